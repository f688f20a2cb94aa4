"""What a column appears to hold, going by its cells. It is shown to the user, and may be wrong."""

import re
from contextlib import suppress
from enum import Enum

import pandas as pd

from ..errors import DataError
from .cells import MISSING, is_number, read_numbers
from .headers import is_rate, unit_named, window_of, words_in
from .times import form_of

#: So many rows, spread over the column, are looked at; and so many of its first, for their order.
ROWS = 200
#: With fewer rows, counts may well be all the same, or go 1, 2, 3.
ENOUGH_ROWS = 4
#: The share of the cells that must be alike, which leaves room for footnotes and slips.
MOSTLY = 0.8
#: The words of a heading that mark identifiers, and the fewest digits of an official code.
IDENTIFIER = re.compile("id|cod.*|fips")
CODE_DIGITS = 4
#: The most weeks that a year can have.
MOST_WEEKS = 53


class Holds(Enum):
    """What a column may hold, in the words that the user sees."""

    NOTHING = "nothing"
    TEXT = "text"
    DATES = "dates"
    YEARS = "years"
    PERIODS = "weeks, months or decimal years"
    SEQUENCE = "numbers in sequence"
    CODES = "codes, or one number throughout"
    RATES = "rates, or sums over several days"
    DECIMALS = "decimals, or differences"
    COUNTS = "whole numbers"


def contents(heading: str, column: pd.Series) -> Holds:
    """What a column of text cells appears to hold."""
    column = column[~column.str.lower().isin(MISSING)]
    if column.empty:
        return Holds.NOTHING
    cells = column[:: 1 + len(column) // ROWS]
    numeric = cells[cells.map(is_number)]
    form = form_of(cells)
    has_form = cells.map(lambda cell: form_of([cell]) == form).mean() >= MOSTLY
    if len(numeric) < len(cells) / 2:
        if form in (None, "number") or not has_form:
            return Holds.TEXT
        return Holds.DATES if form in ("date", "day and month") else Holds.PERIODS
    if is_rate(heading) or window_of(heading):
        return Holds.RATES
    # Small decimals look like years without a century, but only times rise in every row.
    in_order = form != "decimal-year" or numeric.is_monotonic_increasing
    if has_form and in_order and form in ("year", "year and number", "decimal-year"):
        return Holds.YEARS if form == "year" else Holds.PERIODS
    return _numbers_hold(heading, numeric, pd.to_numeric(column[:ROWS], errors="coerce"))


def _numbers_hold(heading: str, cells: pd.Series, first: pd.Series) -> Holds:
    """Of numbers that are no times. `first` has the column's first values, in their order."""
    with suppress(DataError):  # "1.000" may be whole, and trying it will tell
        numbers = read_numbers(cells.to_frame(), None)
        # Counts have a few corrections below 0, but differences have many.
        if (numbers % 1).any(axis=None) or (numbers >= 0).mean(axis=None) < MOSTLY:
            return Holds.DECIMALS
    enough = len(cells) >= ENOUGH_ROWS
    by_ones = enough and first.diff().dropna().abs().eq(1).mean() >= MOSTLY
    names_period = unit_named(heading) in ("week", "month")
    if by_ones or (names_period and first.between(1, MOST_WEEKS).all()):
        return Holds.SEQUENCE
    one_width = cells.str.len().nunique() == 1 and len(cells.iloc[0]) >= CODE_DIGITS
    repeated = cells.nunique() <= (len(cells) / 2 if one_width else 1)
    if (enough and repeated) or any(map(IDENTIFIER.fullmatch, words_in(heading))):
        return Holds.CODES
    return Holds.COUNTS
