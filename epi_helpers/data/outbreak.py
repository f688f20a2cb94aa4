"""Choosing the stretch of a series that is worth modelling.

The cases are mended and counted by week. Runs of busy weeks are the outbreaks, and the first
large one is taken. All the thresholds are judgements.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..aliases import Array, DateLike
from ..cautions import warn
from ..dates import as_date
from ..errors import DataError, require_whole
from ..translation import tr
from .faults import mend
from .series import gaps_between, require_dated, require_increasing

#: A week with this many cases is busy.
BUSY = 20
#: This many weeks running with fewer end an outbreak.
QUIET_WEEKS = 3
#: The least size and length that can be fitted.
LEAST_CASES = 200
LEAST_WEEKS = 3
#: The size and length from which an outbreak is large.
LARGE_CASES = 1000
LARGE_WEEKS = 6
#: Rows that are more days apart than this cannot follow an epidemic.
LONGEST_GAP = 14
#: The fewest readings of a level that can be fitted.
LEAST_READINGS = 8
WEEK = pd.Timedelta(weeks=1)


def outbreak(
    data: pd.DataFrame,
    weeks: int = 26,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> pd.DataFrame:
    """The rows of the first large outbreak. Nothing in them is mended.

    An outbreak begins with two weeks running of 20 cases or more, and ends after three weeks
    running of fewer. It is large with 1,000 cases over 6 weeks or more; if none is, the one with
    most cases is taken. Under 200 cases or 3 weeks, a DataError says that there is too little.

    Parameters
    ----------
    data : DataFrame
        Running totals of `cases` by date. Data with the level `active` and no `cases` are taken
        from their first count above 0.
    weeks : int
        The most weeks to take, 3 or more.
    start : date, optional
        Take the weeks from this date instead, quiet or not.
    end : date, optional
        Take nothing after this date. With `start`, all the weeks between the two are taken.

    Returns
    -------
    DataFrame
        A copy of those rows of `data`.

    Examples
    --------
    >>> rows = epi.outbreak(data, weeks=6)
    >>> print(rows.index[0].date(), rows.index[-1].date())
    2020-03-01 2020-04-12
    """
    require_whole("weeks", weeks, LEAST_WEEKS, error=DataError)
    require_dated(data)
    begins, ends = _period(data.index, start, end)
    data = data[data.index <= ends]
    if start is not None and end is not None:
        weeks = (ends - begins) // WEEK + 1
    if "active" in data and "cases" not in data:
        return _of_level(data.sort_index(), weeks, begins)

    totals = _mended_cases(data, begins)
    elapsed = (totals.index - totals.index[0]) / WEEK
    # Reading the totals off a line between the rows allows for gaps, and for any spacing.
    weekly = np.diff(np.interp(range(int(elapsed[-1]) + 1), elapsed, totals))
    spans = _outbreaks(weekly, weeks) if start is None else [(0, min(weeks, len(weekly)))]
    most_cases = 0
    for first, last in spans:
        inside = totals[(first <= elapsed) & (elapsed <= last)]
        duration = inside.index.max() - inside.index.min()  # an end may fall in a gap
        if inside.empty or duration < LEAST_WEEKS * WEEK:
            continue
        before = inside.iloc[0]
        cases = inside.iloc[-1] - before
        # The first row of a file holds the first cases of an outbreak that has just begun.
        if inside.index[0] == data["cases"].first_valid_index() and before < cases:
            cases += before
        if cases >= LARGE_CASES and duration >= LARGE_WEEKS * WEEK:
            return _rows_of(data, inside)
        if cases > most_cases:
            largest = inside
            most_cases = cases
    if most_cases < LEAST_CASES:
        raise DataError(
            f"Too few cases to fit a model: {totals.iloc[-1] - totals.iloc[0]:,.0f} new from "
            f"{totals.index[0]:%Y-%m-%d} to {totals.index[-1]:%Y-%m-%d}. It takes {LEAST_CASES} "
            f"in one outbreak of {LEAST_WEEKS} to {weeks} weeks, which starts at {BUSY} a week."
        )
    return _rows_of(data, largest)


def _rows_of(data: pd.DataFrame, stretch: pd.Series) -> pd.DataFrame:
    """The rows of `data` from the first date of `stretch` to its last."""
    return data.loc[stretch.index[0] : stretch.index[-1]].copy()


def _period(
    dates: pd.Index, start: DateLike | None, end: DateLike | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """`start` and `end` as dates. Refuses those that leave nothing, and warns of any beyond."""
    first = dates.min()
    last = dates.max()
    begins = first if start is None else as_date(start, DataError)
    ends = last if end is None else as_date(end, DataError)
    if begins > last or ends < first:
        side = "after that start" if begins > last else "before that end"
        raise DataError(
            f"The data run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, so they have nothing {side}."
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
    return begins, ends


def _of_level(data: pd.DataFrame, weeks: int, begins: pd.Timestamp) -> pd.DataFrame:
    """The rows of the `weeks` weeks from the first day on which anybody is ill."""
    level = data["active"].dropna()
    dates = level.index
    first = dates[(level > 0) & (dates >= begins)].min()
    level = level[(first <= dates) & (dates <= first + weeks * WEEK)]
    if len(level) < LEAST_READINGS:
        raise DataError(
            f"Too few readings to fit a model: {len(level)}. It takes {LEAST_READINGS}."
        )
    return _rows_of(data, level)


def _mended_cases(data: pd.DataFrame, begins: pd.Timestamp) -> pd.Series:
    """Total cases from `begins` on, mended so that no backlog or correction passes for spread."""
    if "cases" not in data or data["cases"].isna().all():
        raise DataError("The data have no cases. Name their column with --column cases=HEADING.")
    require_increasing(data.index)
    totals = mend(data[["cases"]], "blank", "rescale", "spread")["cases"].loc[begins:].dropna()
    gaps = gaps_between(totals.index)
    days = int(gaps.sum())
    if days < 7 * LEAST_WEEKS:
        raise DataError(
            f"Too short a series to fit a model: its cases span {days} days after "
            f"the start, {begins:%Y-%m-%d}. It takes {7 * LEAST_WEEKS}."
        )
    gap = int(np.median(gaps))
    if gap > LONGEST_GAP:
        raise DataError(
            f"The rows are about {gap} days apart, too far to follow an epidemic. "
            f"It takes one every {LONGEST_GAP} days or oftener."
        )
    return totals


def _outbreaks(weekly: Array, weeks: int) -> Iterator[tuple[int, int]]:
    """Each outbreak as a slice of the weekly counts. One longer than `weeks` comes in pieces."""
    busy = weekly >= BUSY
    end = 0
    for first in np.flatnonzero(busy[:-1] & busy[1:]).tolist():
        if first < end:  # still within the outbreak before
            continue
        limit = min(first + weeks, len(weekly))
        end = min(first + QUIET_WEEKS, limit)
        while end < limit and busy[end - QUIET_WEEKS : end].any():
            end += 1
        yield min(first, end - LEAST_WEEKS), end  # one at the very end takes in earlier weeks
