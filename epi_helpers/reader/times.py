"""From the cells that give the time, to dates.

The unit of time is what the user says, or else what the cells say ("Semana 12", "Jan"), or else
what the heading says. Only plain numbers that nothing speaks for are taken as days. The counts of
a week, a month or a year are dated by its last day.
"""

import datetime
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from ..dates import as_date, date_parts
from ..errors import DataError
from ..text import squash
from ..translation import tr
from .cells import is_number, read_dates
from .headers import unit_named
from .options import Doubt, Log, Options, offer

YEAR = re.compile(r"(?<![\d.])(?:1[89]|20)\d\d(?=\d\d\b|\D|$)")
WORD_AND_NUMBER = re.compile(r"[\W_]*([^\W\d_]*)[\W_]*(\d{0,4})(?:\.0*)?[\W_]*")
#: With fewer decimals, "2020.03" may be a month, and "13.03" a day.
DECIMAL_YEAR = re.compile(r"\d{2,4}[.,]\d{3,}|\d\.\d+e\+0[13]")
#: Stands in for an unknown year. It is a leap year, so that 29 February passes.
ANY_YEAR = 2000
NAMED_UNITS = ("week", "month", "year")
#: The last week or month of a year. Some years have a week 53.
LAST_OF_YEAR = {"week": 52, "month": 12}
#: A step of this many months between rows, such as from December to February, crosses New Year.
MONTHS_OF_A_TURN = 10
CENTURY = 100
#: Among a file's headings, the times lie together but for this share, such as yearly subtotals.
MOST_BETWEEN = 0.2


class Period(NamedTuple):
    """What a cell says of the time, as in "2020-W13", "Jan/2020", "Semana 01", "2020" or "13".

    `form` is "date", "week", "month", "year" or "decimal-year" if the cell says so itself. Or else
    it is "number", "year and number" or "day and month". What the cell does not say is 0.
    """

    form: str
    year: int = 0
    number: int = 0


@lru_cache(maxsize=4096)
def period_in(cell: str) -> Period | None:
    """The time in a cell, or None if it has none."""
    if date_parts(cell):
        return Period("date")
    if DECIMAL_YEAR.fullmatch(cell):
        return Period("decimal-year")
    has_year = YEAR.search(cell)
    year = int(has_year[0]) if has_year else 0
    rest = WORD_AND_NUMBER.fullmatch(YEAR.sub(" ", cell, count=1))
    if not year and date_parts(f"{cell} {ANY_YEAR}") and not cell.endswith(".0"):
        return Period("day and month")
    if not rest:
        return None
    word, digits = rest.groups()
    if digits:
        unit = "week" if word.lower() in ("w", "s") else unit_named(word)
        if unit in LAST_OF_YEAR:
            return Period(unit, year, int(digits))
        return Period("year and number" if year else "number", year, int(digits))
    month = date_parts(f"1 {word} {ANY_YEAR}")
    if month:
        return Period("month", year, month.month)
    return Period("year", year) if year and not word else None


def form_of(cells: Iterable[str]) -> str | None:
    """The commonest `Period.form` among cells."""
    forms = Counter(period.form for period in map(period_in, cells) if period)
    return max(forms, key=forms.__getitem__, default=None)


def time_headings(row: list[str]) -> list[str]:
    """In a table with a column for each time, the headings of those columns. Otherwise none."""
    form = form_of(row)
    if form not in ("date", *NAMED_UNITS):
        return []
    at = [i for i, cell in enumerate(row) if form_of([cell]) == form]
    times = [row[i] for i in at]
    together = at[-1] - at[0] < (1 + MOST_BETWEEN) * len(at)
    # A row of data can have a date among its numbers, or a count that looks like a date.
    has_data = any(is_number(cell) for cell in row if cell not in times)
    mixed = len(set(map(is_number, times))) > 1
    alone = len(at) == 1 and (form != "date" or is_number(times[0]))
    return times if at[0] and together and not (has_data or mixed or alone) else []


def week_start(year: int, week: int, system: str) -> datetime.date:
    """Week 1 holds 4 January. ISO weeks begin on a Monday, and epidemiological ones on a Sunday."""
    fourth = datetime.date(year, 1, 4)
    days_into_week = fourth.weekday() if system == "iso" else fourth.isoweekday() % 7
    return fourth + datetime.timedelta(-days_into_week, weeks=week - 1)


def week_end(year: int, week: int, system: str) -> datetime.date | None:
    """The last day of a week, or None if that year has no such week."""
    start = week_start(year, week, system)
    is_of_year = week > 0 and start < week_start(year + 1, 1, system)
    return start + datetime.timedelta(6) if is_of_year else None


def full_dates(
    cells: pd.Series, every: Iterable[str], dayfirst: bool | None, usual: bool | None
) -> pd.Series:
    """Cells that are dates. `every` has those of all the file's rows, to show their convention."""

    def read(texts: Iterable[str]) -> pd.Series:
        parts = {text: found for text in texts if (found := date_parts(text))}
        return cells.map(read_dates(parts, dayfirst, usual))

    try:
        return read(every)
    except DataError:  # the fault may be in rows that were not chosen
        return read(cells.unique())


def period_ends(
    cells: pd.Series, heading: str, unit: str | None, options: Options, log: Log
) -> pd.Series:
    """Cells that are not full dates. `unit` is given if the column's role or an option says it."""
    form = form_of(cells.unique())
    if unit == "decimal-year":
        return _decimal_years(cells, options)
    if form == "decimal-year":
        raise Doubt("the time is in decimal years.", [{"unit": form}])
    if form == "day and month":
        return _without_year(cells, options)
    if form in NAMED_UNITS:
        if unit not in (None, form):
            raise DataError(f"its times are {form}s such as {cells.iloc[0]!r}, not {unit}s.")
        unit = form
    unit = unit or unit_named(heading)

    found = {text: period_in(text) for text in cells.unique()}
    periods = {text: period for text, period in found.items() if period and period.form == form}
    if not all(period.year for period in periods.values()):
        if not unit:
            log.note(
                tr(
                    "The numbers in {column!r} were taken as days. For weeks, give {hint}.",
                    column=heading,
                    hint=offer(unit="week"),
                )
            )
        numbers = cells.map({text: period.number for text, period in periods.items()})
        return _numbered(numbers, unit or "day", options)
    if unit == "week":
        return cells.map(_week_ends(periods, heading, options.weeks, log))
    if unit == "month" or form == "year":
        return cells.map({text: _last_day(period) for text, period in periods.items()})
    raise Doubt(
        f"its times have a year and a number, such as {cells.iloc[0]!r}: a month, or a week.",
        [{"unit": "month"}, {"unit": "week", "weeks": "iso"}, {"unit": "week", "weeks": "epi"}],
    )


def _last_day(period: Period) -> pd.Timestamp:
    """Of a month, or of a whole year. NaT if there is no such month."""
    month = 12 if period.form == "year" else period.number
    first = pd.to_datetime(f"{period.year}-{month}", format="%Y-%m", errors="coerce")
    return first + pd.offsets.MonthEnd()


def _week_ends(
    periods: dict[str, Period], heading: str, system: str | None, log: Log
) -> dict[str, datetime.date | None]:
    """In the given system of weeks, or else in the one that the file's words point to."""
    systems = {
        "iso": tr("ISO weeks, ending on Sunday"),
        "epi": tr("epidemiological, ending on Saturday"),
    }

    def ends(system: str) -> dict[str, datetime.date | None]:
        return {text: week_end(p.year, p.number, system) for text, p in periods.items()}

    if system:
        return ends(system)
    name = squash(heading)
    if re.search("epi|mmwr|^se$", name):
        said = "epi"
    elif "iso" in name or re.search("[wW]", next(iter(periods))):
        said = "iso"
    else:
        said = ""
    european = re.search("yearweek|woche|kw|settimana|semaine", name)
    likely = said or ("iso" if european else "epi")
    # Few years have a week 53, and the two systems differ on which.
    system = max(systems, key=lambda one: (all(ends(one).values()), one == likely))
    if system != said:
        other = offer(weeks="iso" if system == "epi" else "epi")
        log.note(
            tr(
                "The weeks were taken as {system}. Otherwise give {other}.",
                system=systems[system],
                other=other,
            )
        )
    return ends(system)


def _start(options: Options, cause: str, example: str) -> pd.Timestamp:
    """The option `start`, which only the user can know."""
    if options.start is None:
        raise Doubt(cause, [{"start": example}])
    start = str(options.start) if isinstance(options.start, int) else options.start
    return as_date(start, DataError)


def _numbered(numbers: pd.Series, unit: str, options: Options) -> pd.Series:
    """Days, weeks, months or years that are numbered from some start."""
    cause = (
        f"the time is given as {unit} numbers, not dates, so it needs the date on which "
        f"{unit} {numbers.min():.0f} begins."
    )
    start = _start(options, cause, "2020-01-06" if unit in ("day", "week") else "2020-01-01")
    # A return to 1 is a new year, unless the rows began with 1: then it is another place's.
    if unit in LAST_OF_YEAR and numbers.dropna().iloc[0] > 1:
        before = numbers.ffill().shift()
        new_year = (before >= LAST_OF_YEAR[unit]) & (numbers == 1)
        numbers = numbers + before.where(new_year, 0).cumsum()
    elapsed = numbers - numbers.min() + 1
    if unit == "year" and elapsed.max() > CENTURY:
        raise DataError(f"its years run from {numbers.min():.0f} to {numbers.max():.0f}.")
    after = {n: start + pd.DateOffset(**{f"{unit}s": int(n)}) for n in elapsed.dropna().unique()}
    return elapsed.map(after) - pd.Timedelta(days=1)


def _without_year(cells: pd.Series, options: Options) -> pd.Series:
    """Dates such as "31 Dec", which may run into the next year."""
    texts = cells + f" {ANY_YEAR}"
    dates = pd.to_datetime(full_dates(texts, texts.unique(), options.dayfirst, None)).dt
    first = _start(options, "the dates have no year, so the first one's is needed.", "2020")
    steps = dates.month.ffill().diff().fillna(0)
    years = (-steps / MONTHS_OF_A_TURN).astype(int).cumsum()
    parts = {"year": first.year + years - years.min(), "month": dates.month, "day": dates.day}
    return pd.to_datetime(pd.DataFrame(parts), errors="coerce")


def _decimal_years(cells: pd.Series, options: Options) -> pd.Series:
    """A time such as 1950.019, as the day that ends nearest to it. So 1951.0 is 1950's last."""
    times = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if times.max() < CENTURY:
        example = str(1900 + int(times.min()))
        first = _start(
            options, "the decimal years have no century, so the first is needed.", example
        )
        times += first.year - int(times.min())
    years = pd.to_datetime(times // 1, format="%Y", errors="coerce")
    days = (times % 1 * (365 + years.dt.is_leap_year)).round()
    return years + pd.to_timedelta(days - 1, "D")


def rows_apart(dates: pd.Series) -> float:
    """The usual number of days from one date to the next. NaN if there is only one."""
    return dates.drop_duplicates().sort_values().diff().dt.days.median()
