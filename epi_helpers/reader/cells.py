"""Dates and numbers as people write them.

One convention must fit a whole file. So each is tried on every cell, and the user is asked only
if two of them fit and give different values.
"""

import datetime
import re
import unicodedata
from contextlib import suppress

import numpy as np
import pandas as pd

from ..dates import DateParts, date_parts
from ..errors import DataError
from .options import Doubt, offer

MISSING = {"", *"na n/a n.a. nan null none nd n/d n.d. #n/a k.a. s/d - -- – — . .. ... ?".split()}
#: A date outside these years is a slip of the finger.
YEARS = range(1701, 2200)


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any convention."""
    return bool(re.fullmatch(r"[-+−]?[\d.,'’\s]*\d\.?(e[-+]?\d+)?", cell.strip().lower()))


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, a date or empty, and so names nothing."""
    return not cell or is_number(cell) or bool(date_parts(cell))


def read_dates(
    parts: dict[str, DateParts], dayfirst: bool | None, usual: bool | None
) -> dict[str, datetime.date | None]:
    """Each text as a date. `usual` is the order that the publisher uses, to settle a tie."""
    orders = (True, False) if dayfirst is None else (dayfirst,)
    readings = {order: {text: _date(parts[text], order) for text in parts} for order in orders}
    valid = [dates for dates in readings.values() if all(dates.values())]
    if not valid:
        failures = [[text for text in parts if not dates[text]] for dates in readings.values()]
        culprit = min(failures, key=len)[0]
        raise DataError(
            f"{culprit!r} is not a date, or has day and month in another order than the rest."
        )
    if valid[0] == valid[-1]:
        return valid[0]
    if usual is None:
        example = next(text for text in parts if valid[0][text] != valid[1][text])
        raise Doubt(
            f"the dates are ambiguous: no day is above 12, so {example!r} may be day-first or "
            "month-first.",
            [{"dayfirst": True}, {"dayfirst": False}],
        )
    return readings[usual]


def _date(parts: DateParts, dayfirst: bool) -> datetime.date | None:
    """The date, or None if there is no such day."""
    year, month, day, settled = parts
    if not (settled or dayfirst):
        month, day = day, month
    with suppress(ValueError, OverflowError):
        if year in YEARS:
            return datetime.date(year, month, day)
    return None


def read_numbers(cells: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """Columns of text, indexed by line, as numbers. Counts are whole, which settles "1.234"."""
    texts = pd.Series(pd.unique(cells.to_numpy().ravel()), dtype=object)
    cleaned = texts.map(_cleaned)
    readings = [_numbers(cleaned, point) for point in decimal or ".,"]
    failures = [texts[numbers.isna() & ~cleaned.isin(MISSING)] for numbers in readings]
    valid = [numbers for numbers, failed in zip(readings, failures, strict=True) if failed.empty]
    if not valid:
        culprit = min(failures, key=len).iloc[0]
        row, column = np.argwhere(cells.to_numpy() == culprit)[0]
        line = cells.index[row]
        raise DataError(
            f"line {line} has {culprit[:40]!r} for {cells.columns[column]}, which is not a "
            f"number. Correct it, or give {offer(without={'line': str(line)})}."
        )
    likely = [numbers for numbers in valid if not (numbers % 1).any()] or valid
    differing = texts[(likely[0] - likely[-1]).abs() > 0]
    if len(differing):
        raise Doubt(
            f"the numbers are ambiguous: {differing.iloc[0]!r} may hold a decimal mark or a "
            "thousands separator.",
            [{"decimal": ","}, {"decimal": "."}],
        )
    return cells.map(dict(zip(texts, likely[0], strict=True)).get).astype(float)


def _cleaned(cell: str) -> str:
    """Without a spreadsheet's leading apostrophe, or spaces and apostrophes between thousands."""
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("−", "-").lstrip("'")
    return re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", text)


def _numbers(texts: pd.Series, point: str) -> pd.Series:
    """The numbers if `point` is the decimal mark, with NaN for whatever is then no number."""
    group = "," if point == "." else "."
    # India groups by twos before the last three digits.
    whole = rf"[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}}|[0-9]{{1,18}}"
    valid = texts.str.fullmatch(rf"[-+]?(?:{whole})(?:[{point}][0-9]*)?(?:e[-+]?[0-9]{{1,2}})?")
    return texts.where(valid, "nan").str.replace(group, "").str.replace(point, ".").astype(float)
