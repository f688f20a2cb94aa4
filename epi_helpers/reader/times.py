"""From the cells that give the time, to dates. A week's counts are as of its last day."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from ..dates import as_date, date_parts
from ..errors import DataError
from ..translation import tr
from .cells import read_dates
from .options import Log, Options, offer

WEEK = re.compile(r"(?P<year>[12]\d{3})(?P<mark>[-/ _]?(?:w|se|kw|s)?[- ]?)(?P<week>\d\d?)")
WEEK_FIRST = re.compile(r"(?P<mark>(?:w|se|kw)? ?)(?P<week>\d\d?)[-/ ](?P<year>[12]\d{3})")
NUMBER = re.compile(r"(?:[a-z]{0,7} ?)?(\d{1,4})(?:\.0*)?")


def week_parts(cell: str, marked: bool = True) -> tuple[int, int] | None:
    """The year and week in "2020-W13"; unless it has to be `marked`, also in "2020-13"."""
    text = cell.strip().lower()
    found = WEEK.fullmatch(text) or WEEK_FIRST.fullmatch(text)
    if found and (re.search("[a-z]", found["mark"]) or not marked) and 0 < int(found["week"]) < 54:
        return int(found["year"]), int(found["week"])
    return None


def week_end(year: int, week: int, system: str) -> datetime.date | None:
    """Week 1 holds 4 January. ISO weeks end on a Sunday, epidemiological ones on a Saturday."""

    def first(year: int) -> datetime.date:
        fourth = datetime.date(year, 1, 4)
        return fourth + datetime.timedelta(((6 if system == "iso" else 5) - fourth.weekday()) % 7)

    end = first(year) + datetime.timedelta(weeks=week - 1)
    return end if end < first(year + 1) else None


def to_dates(
    cells: pd.Series, every: list[str], role: str, name: str, usual: Any, options: Options, log: Log
) -> pd.Series:
    """The date of each cell, or NaT. `every` has all the file's cells, to show their convention.

    role: "date" or "week". name: the heading, squashed.
    usual: whether files of this layout put the day first, if that is known.
    """
    texts = list(cells.unique())
    readings: list[dict[str, Any]] = [
        {text: found for text in every if (found := date_parts(text))},
        {text: week for text in texts if (week := week_parts(text, role != "week"))},
        {text: int(number[1]) for text in texts if (number := NUMBER.fullmatch(text.lower()))},
        {text: found for text in texts if (found := date_parts(f"{text} 2000"))},
    ]
    best = max(range(4), key=lambda i: sum(text in readings[i] for text in texts))
    dates: dict[str, Any]
    if best == 0:
        try:
            dates = read_dates(readings[0], options.dayfirst, usual)
        except DataError:  # the fault may be in rows that were not chosen
            own = {text: readings[0][text] for text in texts if text in readings[0]}
            dates = read_dates(own, options.dayfirst, usual)
    elif best == 1:
        dates = _weeks(readings[1], name, options.weeks, log)
    elif best == 2:
        return _numbered(cells.map(readings[2]), "week" if role == "week" else "day", options)
    else:
        return _without_year(cells.map(read_dates(readings[3], options.dayfirst, usual)), options)
    return _stamps(cells.map(dates))


def _stamps(dates: pd.Series) -> pd.Series:
    moments = {date: np.datetime64(date, "us") for date in dates.dropna().unique()}
    return pd.to_datetime(dates.map(moments)).dt.as_unit("us")


def _weeks(parts: dict[str, Any], name: str, system: str | None, log: Log) -> dict[str, Any]:
    options = {s: {t: week_end(p[0], p[1], s) for t, p in parts.items()} for s in ("iso", "epi")}
    if system is None:
        marked = re.search("[a-z]", next(iter(parts)).lower().replace("se", ""))
        said = (
            "epi" if re.search("epi|mmwr|^se$", name) else "iso" if marked or "iso" in name else ""
        )
        european = re.search("yearweek|woche|kw|settimana|semaine", name)
        likely = said or ("iso" if european else "epi")
        # Few years have a week 53, and the two systems differ on which.
        system = max(options, key=lambda s: (all(options[s].values()), s == likely))
        if system != said:
            other = offer("weeks", "iso" if system == "epi" else "epi")
            words = {
                "iso": tr("ISO weeks, ending on Sunday"),
                "epi": tr("epidemiological, ending on Saturday"),
            }
            log.remarks.append(
                tr(
                    "The weeks were taken as {system}. Otherwise give {other}.",
                    system=words[system],
                    other=other,
                )
            )
    return options[system]


def _numbered(numbers: pd.Series, unit: str, options: Options) -> pd.Series:
    if options.start is None:
        raise DataError(
            f"the time is given as {unit} numbers, not dates. Give the date on which {unit} "
            f"{numbers.min():.0f} begins, as in {offer('start', '2020-01-06')}."
        )
    if unit == "week":  # week 1 may follow week 52
        before = numbers.ffill().shift()
        numbers = (
            numbers + before.where((before >= 52) & (numbers == 1) & _wraps(numbers), 0).cumsum()
        )
    days = (numbers - numbers.min()) * (7 if unit == "week" else 1) + 6 * (unit == "week")
    return (as_date(options.start, DataError) + pd.to_timedelta(days, unit="D")).dt.as_unit("us")


def _wraps(numbers: pd.Series) -> bool:
    """Whether a return to week 1 is a new year, and not the rows of another place."""
    return bool(numbers.dropna().iloc[0] > 1)


def _without_year(dates: pd.Series, options: Options) -> pd.Series:
    if options.start is None:
        raise DataError(
            f"the dates have no year. Give that of the first, as in {offer('start', '2020')}."
        )
    given = str(options.start)
    year = (
        int(given) if re.fullmatch(r"[12]\d{3}", given) else as_date(options.start, DataError).year
    )
    known = _stamps(dates)
    steps = known.ffill().dt.month.diff()
    turns = ((steps <= -10).astype(int) - (steps >= 10)).cumsum()  # December to January, or back
    parts = {"year": year + turns - turns.min(), "month": known.dt.month, "day": known.dt.day}
    return pd.to_datetime(pd.DataFrame(parts), errors="coerce").dt.as_unit("us")
