"""Dates and days. A date is the one on the local calendar: a time zone is dropped, not applied."""

import datetime
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .errors import ModelError
from .text import LANGUAGES, squash

ISO = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?(?:[T ].*)?|\d{4}(?:[-/]\d\d?)?|[12]\d{7}")
#: Also what is no ISO date, so that "15/03" is refused rather than taken for a division.
DATE_LIKE = re.compile(
    r"\d{4}[-/.]\d\d?(?:[-/.]|$)|\d\d?([-/.])\d\d?\1|\d\d?[-/](?:\d\d?|\d{4})$|\d{6}(?:\d\d)?$"
)
FULL_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")
CLOCK = re.compile(
    r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?\d\d)?"
)
DAY = np.timedelta64(1, "D")
MONTHS = 12
#: Headings that name a column of dates, squashed, from the surest to the least sure.
DATE_HEADINGS = (
    "date daterep datereported reportdate reporteddate reportingdate observationdate data "
    "fecha datum meldedatum berichtsdatum fechareporte fechadereporte datanotificacao "
    "datadenotificacao weekending weekend datetime timestamp day dia giorno tag jour"
).split()


class DateParts(NamedTuple):
    """If not `settled`, `day` is only the first number and `month` the second."""

    year: int
    month: int
    day: int
    settled: bool = True


@cache
def _calendar() -> tuple[dict[str, int], set[str]]:
    """Month names with their numbers, and the other words that a date may hold."""
    from babel import Locale

    months, others = {"sept": 9, "mrz": 3, "maerz": 3, "setiembre": 9}, {"de", "del", "of", "feira"}
    others |= {"st", "nd", "rd", "th", "º"}
    for locale in map(Locale.parse, LANGUAGES):
        for width in ("wide", "abbreviated"):
            months |= {squash(name): n for n, name in locale.months["format"][width].items()}
            others |= {squash(name.split("-")[0]) for name in locale.days["format"][width].values()}
    return months, others


def date_parts(cell: str, serial: bool = True) -> DateParts | None:
    """The numbers in a date, or None if the text is no date. `serial` allows a plain number."""
    text = CLOCK.sub("", " ".join(cell[:80].lower().split())).strip(" '\"")
    if serial and re.fullmatch(r"[345]\d{4}([.,]\d+)?", text):  # a spreadsheet's day number
        date = datetime.date(1899, 12, 30) + datetime.timedelta(int(text[:5]))
        return DateParts(date.year, date.month, date.day)
    if re.fullmatch(r"(19|20)\d{6}", text):
        return DateParts(int(text[:4]), int(text[4:6]), int(text[6:]))
    numbers = re.findall(r"\d+", text)
    words = [squash(word) for word in re.findall(r"[^\W\dº]+", text)]
    if words and len(numbers) == 2:
        months, others = _calendar()
        named = [months[word] for word in words if word in months]
        if not named or not set(words) <= months.keys() | others:
            return None
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return DateParts(_year(year), named[-1], int(day)) if len(year) in (2, 4) else None
    if len(numbers) != 3 or (words and not set(words) <= _calendar()[1]):
        return None
    first, second, last = numbers
    if len(first) == 4:
        return DateParts(int(first), int(second), int(last))
    return DateParts(_year(last), int(second), int(first), False) if len(last) in (2, 4) else None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def is_date(value: object) -> bool:
    """Whether a value is meant as a date. Other text is an expression."""
    if isinstance(value, str):
        return bool(DATE_LIKE.match(value.strip()) or _written_parts(value))
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def as_date(value: Any, error: type[ValueError] = ModelError) -> pd.Timestamp:
    """A date from any date type, or from text that has one reading only.

    "2020-03-16", "16 March 2020", "16 de março de 2020" and "16/03/2020" all pass, but not
    "01/03/2020". A month, a year or a `Period` stands for its first day.
    """
    date: Any = pd.NaT
    if isinstance(value, pd.Timestamp):
        date = value
    elif isinstance(value, str):
        date = _from_text(str(value).strip())
    elif isinstance(value, pd.Period):
        date = value.start_time
    elif is_date(value):
        date = pd.Timestamp(value)
    if date is pd.NaT:
        raise error(f"{value!r:.60} is not a date, or not just one. Write it as '2020-03-16'.")
    return date if date.tzinfo is None else date.tz_localize(None)


@lru_cache(maxsize=4096)
def _written_parts(text: str) -> DateParts | None:
    """The parts of a date that has its year in full. "March 2020" is the first of that month."""
    if not FULL_YEAR.search(text) or re.search(r"[*^(]|\s[-+/]\s", text):  # that is arithmetic
        return None
    return date_parts(text, serial=False) or date_parts(f"1 {text}", serial=False)


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Any:
    """The moment that the text names, or NaT."""
    if ISO.fullmatch(text):
        return pd.to_datetime(text, format="ISO8601", errors="coerce")
    if not (parts := _written_parts(text)):
        return pd.NaT
    year, month, day, settled = parts
    if not settled and month > MONTHS:
        month, day = day, month
    elif not settled and day <= MONTHS and day != month:
        return pd.NaT  # either number could be the month
    clock = CLOCK.search(text.lower())
    time = clock[0].lstrip("t, ").upper() if clock else ""
    return pd.to_datetime(f"{year}-{month:02}-{day:02} {time}", yearfirst=True, errors="coerce")


def day_of(when: Any, start: pd.Timestamp | None) -> Any:
    """A date as days since `start`, and a duration in days. Anything else is a day already."""
    kind = when.dtype.kind if isinstance(when, np.ndarray | pd.Index | pd.Series) else ""
    if kind == "m" or isinstance(when, np.timedelta64 | datetime.timedelta):
        try:
            return np.asarray(pd.to_timedelta(when) / DAY)[()]
        except ValueError:
            raise ModelError(f"{when!r:.60} has no fixed length. Give it in days.") from None
    if kind == "M":
        return np.array([day_of(one, start) for one in when])
    if isinstance(when, int | float | np.number) and 19_000_000 < when < 21_000_000:
        raise ModelError(f"{when:.0f} looks like a date. Write it as '2020-03-16'.")
    if not is_date(when):
        return when
    if isinstance(when, str) and not (ISO.fullmatch(when.strip()) or re.search("[a-zA-Z]", when)):
        raise ModelError(f"{when!r:.60} is not a date where it could be a sum. Write '2020-03-16'.")
    date = as_date(when)
    if start is None:
        raise ModelError(f"The date {when} is used, so give start=, the date of day 0.")
    return (date - start).total_seconds() / 86400
