"""Dates and days. A date is the one on the local calendar: a time zone is dropped, not applied.

`date_parts` is lenient, and splits a cell of a file into its numbers. `as_date` is strict, and
reads an argument only if it has one meaning. `day_of` turns a date into the time of a model.
"""

import datetime
import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .aliases import DateLike
from .errors import ModelError
from .text import LANGUAGES, squash

#: A date whose year comes first.
ISO = re.compile(
    r"""
      \d{4} ([-/.]) \d\d? \1 \d\d? (?: [T ] .* )?  # 2020-03-16, and any time of day
    | \d{4} (?: [-/] \d\d? )?                      # 2020, or 2020-03
    | [12] \d{7}                                   # 20200316
    """,
    re.VERBOSE,
)
#: Also what is no ISO date, so that "15/03" is refused rather than taken for a division.
DATE_LIKE = re.compile(
    r"""
      \d{4} [-/.] \d\d? (?: [-/.] | $ )  # 2020-03, alone or before another separator
    | \d\d? ([-/.]) \d\d? \1             # 16/03/, with the same separator twice
    | \d\d? [-/] (?: \d\d? | \d{4} ) $   # 16/03, or 03/2020
    | \d{6} (?: \d\d )? $                # 200316, or 20200316
    """,
    re.VERBOSE,
)
#: A year from 1000 to 2999, with no other digit before or after it.
FULL_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")
#: A time of day in lower case, as in "t18:30:00z" and ", 6:30 pm".
CLOCK = re.compile(
    r"""
    (?: t | ,? [ ]+ )                              # what separates it from the date
    \d\d? : \d\d                                   # hours and minutes
    (?: : \d\d (?: [.,] \d+ )? )?                  # seconds, and a fraction of one
    [ ]? (?: am | pm )?
    [ ]? (?: z | utc | gmt | [-+] \d\d :? \d\d )?  # the time zone
    """,
    re.VERBOSE,
)
DAY = np.timedelta64(1, "D")
MONTHS = 12
#: The digits of a year that is written in full, and of one without its century.
LONG_YEAR = 4
SHORT_YEAR = 2
#: A date has a year, a month and a day.
PARTS = 3
#: The years 69 to 99 are in the 1900s, and the rest in the 2000s, as for Python's `strptime`.
CENTURY_PIVOT = 69
#: A number between these reads as a date, as 20200316 does. No run lasts that many days.
EARLIEST_NUMBER = 19_000_000
LATEST_NUMBER = 21_000_000
#: Headings that name a column of dates, squashed, from the surest to the least sure.
DATE_HEADINGS = (
    "date daterep datereported reportdate reporteddate reportingdate observationdate data "
    "fecha datum meldedatum berichtsdatum fechareporte fechadereporte datanotificacao "
    "datadenotificacao weekending weekend datetime timestamp day dia giorno tag jour"
).split()


class DateParts(NamedTuple):
    """The numbers of a date. If not `settled`, as in 01/03/2020, day and month may be swapped."""

    year: int
    month: int
    day: int
    settled: bool = True


@cache
def _calendar() -> tuple[dict[str, int], set[str]]:
    """Month names with their numbers, and the other words that a date may hold, all squashed."""
    from babel.dates import get_day_names, get_month_names

    months = {"sept": 9, "mrz": 3, "maerz": 3, "setiembre": 9}  # spellings that Babel lacks
    others = set("de del of feira st nd rd th".split())
    for language in LANGUAGES:
        for width in ("wide", "abbreviated"):
            for number, name in get_month_names(width, locale=language).items():
                months[squash(name)] = number
            for name in get_day_names(width, locale=language).values():
                others.add(squash(name.removesuffix("-feira")))
    return months, others


def _tidied(cell: str, serial: bool) -> str:
    """A date's text in lower case, without a time of day. A plain number becomes an ISO date."""
    text = " ".join(cell[:80].lower().split())  # no date is longer, and a cell may be huge
    text = CLOCK.sub("", text).strip(" '\"")
    # A day number from 30000 to 59999, which is from 1982 to 2064. Its decimals are the time.
    if serial and re.fullmatch(r"[345]\d{4}([.,]\d+)?", text):
        return str(np.datetime64("1899-12-30") + int(text[:5]))  # from a spreadsheet's day 0
    if re.fullmatch(r"(19|20)\d{6}", text):  # as in 20200316
        return f"{text[:4]}-{text[4:6]}-{text[6:]}"
    return text


def date_parts(cell: str, serial: bool = True) -> DateParts | None:
    """The numbers in a date, or None if the text is no date.

    `serial` allows a spreadsheet's day number, such as 43906 for 16 March 2020.
    """
    text = _tidied(cell, serial)
    numbers = re.findall(r"\d+", text)
    named_month = None
    # A word is a run of letters, without the º of "1º de maio".
    for word in map(squash, re.findall(r"[^\W\dº]+", text)):
        months, others = _calendar()
        # Beside three numbers a word is no month: "mar" is then the Spanish for Tuesday.
        if word in months and len(numbers) < PARTS:
            named_month = months[word]
        elif word not in others:
            return None
    if named_month:
        numbers.insert(1, named_month)

    if len(numbers) != PARTS:
        return None
    # The year is at one end and the day at the other.
    first, month, last = map(int, numbers)
    if len(numbers[0]) == LONG_YEAR:
        return DateParts(first, month, last)
    if len(numbers[-1]) == SHORT_YEAR:
        last += 2000 if last < CENTURY_PIVOT else 1900
    elif len(numbers[-1]) != LONG_YEAR:
        return None
    return DateParts(last, month, first, settled=bool(named_month))


def is_date(value: object) -> bool:
    """Whether a value is meant as a date. Other text is an expression."""
    if isinstance(value, str):
        return bool(DATE_LIKE.match(value.strip()) or _written_parts(value))
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def as_date(value: object, error: type[ValueError] = ModelError) -> pd.Timestamp:
    """A date from any date type, or from text that has one reading only. Otherwise, `error`.

    "2020-03-16", "16 March 2020", "16 de março de 2020" and "16/03/2020" all pass, but not
    "01/03/2020". A month, a year or a `Period` stands for its first day.
    """
    date = pd.NaT
    if isinstance(value, pd.Timestamp):  # the usual case, which is ten times as quick this way
        date = value
    elif isinstance(value, str):
        date = _from_text(value.strip())
    elif isinstance(value, pd.Period):
        date = value.start_time
    elif is_date(value):
        date = pd.Timestamp(value)
    if date is pd.NaT:
        raise error(f"{value!r:.60} is not a date, or not just one. Write it as '2020-03-16'.")
    return date.tz_localize(None) if date.tzinfo else date


# These two are cached because a fit reads the dates of its schedules again for every run.
@cache
def _written_parts(text: str) -> DateParts | None:
    """The parts of a date that has its year in full. "March 2020" is the first of that month."""
    # Text is arithmetic if it has *, ^ or a bracket, or if it has -, + or / between spaces.
    if not FULL_YEAR.search(text) or re.search(r"[*^(]|\s[-+/]\s", text):
        return None
    return date_parts(text, serial=False) or date_parts(f"1 {text}", serial=False)


@cache
def _from_text(text: str) -> pd.Timestamp:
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


def day_of(when: Any, start: DateLike | None) -> Any:
    """A date as days since `start`, and a duration in days. An array of either gives an array.

    Anything else, such as a number or an expression, is a day already and is left as it is.
    """
    # NumPy's letter for the kind of an array is "m" for durations, and "M" for dates.
    if isinstance(when, np.ndarray | pd.Index | pd.Series) and when.dtype.kind in "mM":
        return np.array([day_of(one, start) for one in when])
    if isinstance(when, np.timedelta64 | datetime.timedelta):
        return _duration_in_days(when)
    if is_date(when):
        return _days_since(when, start)
    if isinstance(when, int | float | np.number) and EARLIEST_NUMBER < when < LATEST_NUMBER:
        raise ModelError(f"{when:.0f} looks like a date. Write it as '2020-03-16'.")
    return when


def _duration_in_days(duration: np.timedelta64 | datetime.timedelta) -> float:
    try:
        return pd.Timedelta(duration) / DAY
    except ValueError:  # a month or a year
        raise ModelError(f"{duration!r:.60} has no fixed length. Give it in days.") from None


def _days_since(when: DateLike, start: DateLike | None) -> float:
    """The days from `start` to a date."""
    # A day may also be an expression, and "16/03/2020" is one. A date with a letter in it is not.
    if isinstance(when, str) and not (ISO.fullmatch(when.strip()) or re.search("[a-zA-Z]", when)):
        raise ModelError(f"{when!r:.60} is not a date where it could be a sum. Write '2020-03-16'.")
    date = as_date(when)
    if start is None:
        raise ModelError(f"The date {when} is used, so give start=, the date of day 0.")
    return (date - as_date(start)).total_seconds() / 86_400
