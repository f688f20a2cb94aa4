"""Dates and numbers as people write them. One convention must fit the whole file."""

import datetime
import re

import numpy as np
import pandas as pd

from ..dates import DateParts
from ..errors import DataError
from .options import offer

MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nd",
    "n/d",
    "n.d.",
    "#n/a",
    "k.a.",
    "s/d",
}
MISSING |= {"-", "--", "–", "—", ".", "..", "...", "?"}


def read_dates(
    parts: dict[str, DateParts], dayfirst: bool | None, usual: bool | None
) -> dict[str, datetime.date]:
    """Each text as a date. `usual` is the layout's own order, to settle a tie."""
    readings, failures = {}, []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        dates = {}
        for text, (year, month, day, settled) in parts.items():
            month, day = (month, day) if settled or order else (day, month)
            try:
                dates[text] = datetime.date(year if 1700 < year < 2200 else 0, month, day)
            except (ValueError, OverflowError):
                failures.append((len(dates), text))
                break
        else:
            readings[order] = dates
    if not readings:
        culprit = max(failures)[1]
        raise DataError(
            f"{culprit!r} is not a date, or has day and month in another order than the rest."
        )
    if len(readings) == 1 or readings[True] == readings[False]:
        return next(iter(readings.values()))
    if usual is None:
        example = next(text for text in parts if readings[True][text] != readings[False][text])
        raise DataError(
            f"the dates are ambiguous: no day is above 12, so {example!r} may be day-first or "
            "month-first. Give --dayfirst or --monthfirst (dayfirst=True or False)."
        )
    return readings[usual]


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[\d.,' ]*\d\.?(e[-+]?\d+)?", cell.strip().lower()))


def read_numbers(cells: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """Columns of text, indexed by line, as numbers. Counts are whole, which settles "1.234"."""
    texts = pd.Series(pd.unique(cells.to_numpy().ravel()), dtype=object)
    cleaned = (
        texts.str.normalize("NFKC").str.strip().str.lower().str.replace("−", "-").str.lstrip("'")
    )
    cleaned = cleaned.str.replace(r"(?<=\d)[\s'’](?=\d{3})", "", regex=True)
    blank = cleaned.isin(MISSING)
    readings, failures = [], []
    for point in decimal or ".,":
        group = "," if point == "." else "."
        whole = rf"[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{2,3}})*[{group}][0-9]{{3}}|[0-9]{{1,18}}"
        valid = cleaned.str.fullmatch(
            rf"[-+]?(?:{whole})(?:[{point}][0-9]*)?(?:e[-+]?[0-9]{{1,2}})?"
        )
        if (valid | blank).all():
            digits = cleaned.where(valid, "nan").str.replace(group, "").str.replace(point, ".")
            readings.append(digits.astype(float).to_numpy())
        else:
            failures.append(texts[~(valid | blank)])
    if not readings:
        culprit = min(failures, key=len).iloc[0]
        row, column = np.argwhere(cells.to_numpy() == culprit)[0]
        raise DataError(
            f"line {cells.index[row]} has {culprit[:40]!r} for {cells.columns[column]}, which is "
            f"not a number. Correct it, or give {offer('without', str(cells.index[row]), 'line')}."
        )
    likely = [r for r in readings if not (np.nan_to_num(r) % 1).any()] or readings
    if not np.array_equal(likely[0], likely[-1], equal_nan=True):
        example = texts[(likely[0] != likely[-1]) & ~blank].iloc[0]
        raise DataError(
            f"the numbers are ambiguous: {example!r} may hold a decimal mark or a thousands "
            f"separator. Give {offer('decimal', ',')} or {offer('decimal', '.')}."
        )
    lookup = dict(zip(texts, likely[0], strict=True))
    return cells.apply(lambda column: column.map(lookup)).astype(float)
