"""What a forecaster is given: running totals, checked and laid out by day or by week."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..data.faults import require_dated
from ..data.series import require_total, stopped_at
from ..errors import DataError

TARGETS = ("cases", "deaths")
#: Two weeks of counts are the fewest that show a change.
LEAST_DAYS = 14
MOST_WEEKS = 26


def daily_totals(counts: Any) -> pd.DataFrame:
    """The running totals of `cases` and `deaths` on every day, with NaN where there is none."""
    require_dated(counts)
    targets = [target for target in TARGETS if target in counts]
    if not targets or len(targets) != counts.columns.isin(TARGETS).sum():
        raise DataError("A forecast needs one column named cases, one named deaths, or both.")
    dates = counts.index.tz_localize(None).normalize()
    if dates.empty:
        raise DataError("The counts have no rows. Are the dates that you chose in the data?")
    if dates.hasnans or dates.has_duplicates:
        raise DataError("Each row needs a date of its own. Are several places mixed together?")
    days = (dates - dates.min()).days
    totals = np.full((days.max() + 1, len(targets)), np.nan)
    for column, target in zip(totals.T, targets, strict=True):
        try:
            column[days] = counts[target].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise DataError(f"The column {target} holds something other than numbers.") from None
        if ((column < 0) | (column > 1e12)).any():
            raise DataError(f"A running total of {target} is negative or impossibly large.")
    index = pd.date_range(dates.min(), periods=len(totals), name="date")
    return pd.DataFrame(totals, index, targets)


def check_weeks(weeks: Any) -> None:
    if (
        isinstance(weeks, bool)
        or not isinstance(weeks, Integral)
        or not 0 < int(weeks) <= MOST_WEEKS
    ):
        raise DataError(f"weeks must be a whole number from 1 to {MOST_WEEKS}, not {weeks!r}.")


def usable_totals(counts: Any, population: Any, weeks: Any) -> dict[str, np.ndarray]:
    """Check a forecaster's arguments. Gives daily totals for each target that can be forecast."""
    check_weeks(weeks)
    if not isinstance(population, Real) or not 1 <= float(population) <= 1e12:
        raise DataError(f"population must be a number of people, not {population!r}.")
    usable = {}
    for target, column in daily_totals(counts).items():
        totals = column.to_numpy(copy=True)
        totals[stopped_at(totals) or len(totals) :] = np.nan
        known = np.flatnonzero(~np.isnan(totals))
        if len(known) and known[-1] - known[0] >= LEAST_DAYS and known[-1] >= len(totals) - 29:
            if totals[known[-1]] > 10 * float(population):
                raise DataError(
                    f"{totals[known[-1]]:,.0f} {target} cannot come from a population of "
                    f"{population:,}. Give it in people, not in thousands or millions."
                )
            require_total(str(target), totals[known])
            usable[str(target)] = totals[known[0] :]
    if not usable:
        raise DataError(
            f"A forecast needs totals that span at least {LEAST_DAYS} days, "
            "and reach into the last four weeks of the rows."
        )
    return usable


def filled(totals: np.ndarray) -> np.ndarray:
    """Daily totals up to the last that is known, with straight lines across the gaps."""
    known = np.flatnonzero(~np.isnan(totals))
    return np.interp(np.arange(known[-1] + 1), known, totals[known])


def weekly_counts(totals: np.ndarray) -> np.ndarray:
    """New counts in whole weeks, oldest first. The last week ends with the last known total."""
    return np.diff(filled(totals)[::-7][::-1])
