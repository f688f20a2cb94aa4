"""One observed series: its values, their days, and the same numbers from a model or a table.

New counts are always differences of a running total, in the data as in the model. A column that
holds new counts is first added up, so that one method serves both kinds.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.series import LONG_GAP, numbers_in, usual_gap
from ..model.expression import Expr
from ..translation import tr
from .time_axis import by_time, days_of, require_columns

#: The days in a week.
WEEK = 7
#: Added to the last day of a range, so that rounding error does not leave it out.
ROUNDING = 1e-9


@dataclass
class Observed:
    """One series. Value i is the reading on day ends[i], less that on starts[i] if it has one.

    Attributes
    ----------
    name, holds, counts : str
        The column's heading, what it holds, and how it is compared, as in `epi.fit`.
    output : Expr
        What the column measures in the model.
    patch : int or None
        The number of its patch, or None for the sum of all.
    values, ends, starts : array
        The numbers to fit, and their days. Only new counts have `starts`; else it is None.
    row_days : float
        The days that a row of the table usually covers.
    spread : float
        The size of error that counts as 1 under least squares: the inverse of the weight.
    """

    name: str
    holds: str
    counts: str
    output: Expr
    patch: int | None
    values: Array
    ends: Array
    starts: Array | None
    row_days: float
    spread: float

    @property
    def span(self) -> float:
        """The usual number of days that a new count covers."""
        return 0.0 if self.starts is None else usual_gap(self.ends - self.starts)

    @property
    def kind(self) -> str:
        """What the values are, in a word or a few: "level", "cumulative", "weekly" and so on."""
        if self.starts is None:
            return "level" if self.holds == "level" else self.counts
        names: dict[float, str] = {1: "daily", WEEK: "weekly"}
        return names.get(self.span, tr("new in {days:g} days", days=self.span))

    def of_model(self, curves: Array, times: Array) -> Array:
        """The same numbers from a model's curves, which are shaped (runs, times)."""
        at_ends = curves[:, times.searchsorted(self.ends)]
        if self.starts is None:
            return at_ends
        return at_ends - curves[:, times.searchsorted(self.starts)]

    def taken_from(self, data: pd.DataFrame | pd.Series, origin: pd.Timestamp | None) -> Array:
        """The same numbers from another table like the fitted one; NaN where it has none."""
        table = by_time(data)
        require_columns([self.name], table)
        days = days_of(table.index, origin)
        readings, days, missing = readings_of(table[self.name], days, self.holds)
        at_ends = _interpolate(self.ends, days, readings)
        if self.starts is None:
            return at_ends
        new = at_ends - _interpolate(self.starts, days, readings)
        new[spans_any(self.starts, self.ends, missing)] = np.nan
        return new

    def until(self, last: float) -> "Observed":
        """A copy to predict with: the fitted days, then more of the same kind, up to `last`."""
        last = max(last, self.ends[0]) + ROUNDING
        kept = self.ends <= last
        if self.starts is None:
            every_day = np.arange(self.ends[0], last)
            return replace(self, ends=np.union1d(every_day, self.ends[kept]))
        later = np.arange(self.ends[-1] + self.span, last, self.span)
        starts = np.append(self.starts[kept], later - self.span)
        return replace(self, starts=starts, ends=np.append(self.ends[kept], later))


def spans_any(starts: Array, ends: Array, days: Array) -> Array:
    """For each interval, whether one of the `days` lies after its start and not after its end."""
    days = np.sort(days)
    return days.searchsorted(ends, "right") > days.searchsorted(starts, "right")


def readings_of(column: pd.Series, days: Array, holds: str | None) -> tuple[Array, Array, Array]:
    """A column's readings, their days, and the days on which a stretch of missing counts ends.

    New counts are added up. Their total stands still over missing rows, so it must not be
    differenced across them: that is what the third array is for.
    """
    readings = numbers_in(column)
    present = np.isfinite(readings)
    if holds != "new":
        return readings[present], days[present], np.empty(0)
    span = usual_gap(np.diff(days))
    days = days[present]
    # A count covers the time since the row before; after a missing row, only the usual span.
    after_missing = np.diff(days, prepend=-np.inf) > LONG_GAP * span
    resumed = days[after_missing] - span
    all_days = np.union1d(days, resumed)
    new = pd.Series(readings[present], days).reindex(all_days, fill_value=0)
    return new.to_numpy().cumsum(), all_days, resumed[1:]


def _interpolate(wanted: Array, days: Array, readings: Array) -> Array:
    """The readings on the `wanted` days: on a line between two, but NaN across a missing one."""
    if not len(days):
        return wanted * np.nan
    gaps = np.diff(days, prepend=-np.inf, append=np.inf)
    between_neighbours = gaps[days.searchsorted(wanted)] < 2 * usual_gap(gaps[1:-1])
    known = between_neighbours | np.isin(wanted, days)
    return np.where(known, np.interp(wanted, days, readings), np.nan)
