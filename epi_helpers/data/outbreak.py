"""Choosing the stretch of a series that is worth modelling."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import warn
from ..dates import as_date
from ..errors import DataError
from ..translation import tr
from .faults import mend, require_dated

#: A week with fewer cases than QUIET is quiet, and LULL such weeks in a row end an outbreak.
QUIET, LULL = 20, 3
#: The least that can be fitted; and the size and length at which an outbreak is preferred.
LEAST_CASES, LEAST_WEEKS = 200, 3
LARGE_CASES, LARGE_WEEKS = 1000, 6
MAX_GAP_DAYS, LEAST_READINGS = 14, 8
WEEK = pd.Timedelta(weeks=1)


def outbreak(
    data: pd.DataFrame, weeks: int = 26, start: Any = None, end: Any = None
) -> pd.DataFrame:
    """The rows of the first large outbreak, for at most `weeks` weeks. Nothing in them is mended.

    An outbreak begins with two weeks running of 20 cases or more, and ends after three weeks
    running of fewer. It is large with 1,000 cases over 6 weeks or more; if none is, the one with
    most cases is taken. Under 200 cases or 3 weeks, a DataError says that there is too little.

    start: take the `weeks` weeks from this date instead, quiet or not.
    end: take nothing after this date. With `start`, all the weeks between the two are taken.

    Data with the level `active` and no `cases` are taken from their first count above 0.
    """
    if not isinstance(weeks, Integral) or weeks < LEAST_WEEKS:
        raise DataError(f"weeks must be a whole number, {LEAST_WEEKS} or more, not {weeks!r}.")
    require_dated(data)
    _check_within(data, start, end)
    if end is not None:
        data = data[data.index <= as_date(end, DataError)]
    if start is not None and end is not None:
        weeks = (as_date(end) - as_date(start)) // WEEK + 1
    if "active" in data and "cases" not in data:
        return _of_level(data, weeks, start)
    totals = _totals(data, start)
    dates = totals.index
    edges = pd.date_range(dates[0], dates[-1], freq="7D")
    new = np.diff(np.interp((edges - dates[0]) / WEEK, (dates - dates[0]) / WEEK, totals))
    spans = list(_outbreaks(new, weeks)) if start is None else [(0, min(weeks, len(new)))]
    sizes = {}
    for first, last in spans:
        inside = totals[edges[first] : edges[last]]  # an edge may fall in a gap
        if len(inside) and inside.index[-1] - inside.index[0] >= LEAST_WEEKS * WEEK:
            size = inside.iloc[-1] - inside.iloc[0]
            # The first row of a file holds the first cases of an outbreak that has just begun.
            from_first_row = start is None or dates[0] == data["cases"].first_valid_index()
            begun = first == 0 and from_first_row and inside.iloc[0] < size
            sizes[inside.index[0], inside.index[-1]] = size + begun * inside.iloc[0]
    if max(sizes.values(), default=0) < LEAST_CASES:
        raise DataError(
            f"Too few cases to fit a model: {totals.iloc[-1] - totals.iloc[0]:,.0f} new from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. It takes {LEAST_CASES} in one outbreak "
            f"of {LEAST_WEEKS} to {weeks} weeks, which starts at {QUIET} a week."
        )
    large = (
        (begin, end)
        for (begin, end), size in sizes.items()
        if size >= LARGE_CASES and end - begin >= LARGE_WEEKS * WEEK
    )
    begin, end = next(large, max(sizes, key=sizes.__getitem__))
    return data.loc[begin:end].copy()


def _check_within(data: pd.DataFrame, start: Any, end: Any) -> None:
    """Refuse dates that leave nothing, and warn of those that lie beyond the data."""
    first, last = data.index.min(), data.index.max()
    begins = first if start is None else as_date(start, DataError)
    ends = last if end is None else as_date(end, DataError)
    if begins > last or ends < first:
        raise DataError(
            f"The data run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, so they have nothing "
            + ("after that start." if begins > last else "before that end.")
        )
    if begins > ends:
        raise DataError(f"The start, {begins:%Y-%m-%d}, is after the end, {ends:%Y-%m-%d}.")
    if begins < first or ends > last:
        warn(
            tr(
                "The dates reach beyond the data, which run from {first:%Y-%m-%d} to "
                "{last:%Y-%m-%d}. Only the days within them are taken.",
                first=first,
                last=last,
            )
        )


def _of_level(data: pd.DataFrame, weeks: int, start: Any) -> pd.DataFrame:
    level = data["active"].dropna().sort_index()
    level = level[None if start is None else as_date(start, DataError) :]
    level = level[(level > 0).cummax()]
    level = level[: level.index.min() + weeks * WEEK] if len(level) else level
    if len(level) < LEAST_READINGS:
        raise DataError(
            f"Too few readings to fit a model: {len(level)}. It takes {LEAST_READINGS}."
        )
    return data.sort_index().loc[level.index[0] : level.index[-1]].copy()


def _totals(data: pd.DataFrame, start: Any) -> pd.Series:
    """Total cases from `start` on, mended so that no backlog or correction passes for spread."""
    if "cases" not in data or data["cases"].isna().all():
        raise DataError("The data have no cases. Name their column with --column cases=HEADING.")
    if not (data.index.is_monotonic_increasing and data.index.is_unique):
        raise DataError("The data's dates must increase, each once. Use data.sort_index().")
    totals = mend(data[["cases"]], "blank", "rescale", "spread")["cases"].dropna()
    if start is not None:
        totals = totals[totals.index >= as_date(start, DataError)]
    days = (totals.index[-1] - totals.index[0]).days if len(totals) else 0
    if days < 7 * LEAST_WEEKS:
        raise DataError(
            f"Too short a series to fit a model: its cases span {days} days"
            f"{'' if start is None else ' after that start'}. It takes {7 * LEAST_WEEKS}."
        )
    if (gap := totals.index.to_series().diff().median().days) > MAX_GAP_DAYS:
        raise DataError(
            f"The rows are about {gap} days apart, too far to follow an epidemic. "
            f"It takes one every {MAX_GAP_DAYS} days or oftener."
        )
    return totals


def _outbreaks(new: np.ndarray, weeks: int) -> Iterator[tuple[int, int]]:
    """Each outbreak as a slice of the weekly counts. A longer one comes in several pieces."""
    busy, end = new >= QUIET, 0
    for first in np.flatnonzero(busy[:-1] & busy[1:]).tolist():
        if first >= end:
            limit = min(first + weeks, len(new))
            lulls = (i for i in range(first + LULL, limit) if not busy[i - LULL : i].any())
            end = next(lulls, limit)
            yield min(first, end - LEAST_WEEKS), end  # one at the very end takes in earlier weeks
