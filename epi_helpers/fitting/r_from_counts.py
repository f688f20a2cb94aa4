"""R(t) straight from counts, with no compartments: the method of Cori and others (2013).

Today's cases are Poisson with mean R times the earlier cases, each weighted by the chance that
the serial interval is that long. With a gamma prior, and R held for a window, R is gamma too.
"""

import math
from numbers import Integral, Real

import numpy as np
import pandas as pd
import scipy

from ..cautions import warn
from ..data.faults import anomalies, mend
from ..data.series import require_total, stopped_at
from ..errors import DataError
from ..translation import tr
from .time_axis import by_time

#: EpiEstim's default prior, which has mean 5 and standard deviation 5.
PRIOR_SHAPE, PRIOR_SCALE = 1.0, 5.0
#: With fewer infectious cases than this behind a window, the estimate would be the prior's.
LEAST_INFECTORS = 1.0


def r_from_counts(
    counts: pd.DataFrame | pd.Series, mean: float, sd: float, window: int = 7
) -> pd.DataFrame:
    """R over the `window` days up to each date: its `mean`, and the 95% `low` and `high`.

    counts: running totals of `cases`, by date. Gaps are filled along a straight line.
    mean, sd: of the serial interval, the days from a case to those whom it infects.

    If the totals begin in mid-epidemic, the first dates are left out, as the cases that caused
    theirs are missing. The interval allows for Poisson noise only, so it is narrow on large counts.
    Where no earlier case could have infected anybody, the counts say nothing of R, and it is NaN.
    """
    if not (isinstance(mean, Real) and isinstance(sd, Real) and 1 < mean < 1e3 and 0 < sd < 1e3):
        raise DataError("The serial interval needs a mean above 1 day, and an sd above 0.")
    if not isinstance(window, Integral) or window < 1:
        raise DataError(f"window must be a whole number of days, not {window!r}.")
    totals = _daily_totals(counts)
    new = np.diff(totals.to_numpy(), prepend=0)
    weights = serial_interval(float(mean), float(sd), len(new))
    skipped = 1
    if len(new) > 1 and new[0] > 2 * new[1:8].max():  # a total carried over, not one day's cases
        new[0], skipped = 0, 1 + int(weights.cumsum().searchsorted(0.99))
    pressure = np.convolve(new, weights)[: len(new)]
    sums = pd.DataFrame({"new": new, "pressure": pressure}, totals.index).iloc[skipped:]
    sums = sums.rolling(int(window)).sum().dropna().clip(lower=0)
    if sums.empty:
        raise DataError(
            f"The counts need more than {skipped + window - 1} days from the first case."
        )
    shape, scale = PRIOR_SHAPE + sums["new"], 1 / (1 / PRIOR_SCALE + sums["pressure"])
    low, high = (scale * scipy.special.gammaincinv(shape, level) for level in (0.025, 0.975))
    found = pd.DataFrame({"mean": shape * scale, "low": low, "high": high})
    found[sums["pressure"] < LEAST_INFECTORS] = np.nan
    found.attrs["simulated"] = bool(counts.attrs.get("simulated"))
    return found


def serial_interval(mean: float, sd: float, days: int) -> np.ndarray:
    """The chance of each whole number of days: one day, plus a gamma time shared between two."""
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    x = np.maximum(np.arange(-2, max(days, math.ceil(mean + 9 * sd))), 0)
    # The second differences of the integral of the gamma's distribution function.
    below = scipy.special.gammainc
    integral = x * below(shape, x / scale) - shape * scale * below(shape + 1, x / scale)
    return np.maximum(np.diff(integral, 2), 0)


def _daily_totals(counts: pd.DataFrame | pd.Series) -> pd.Series:
    """From the first case on, with a total for every day."""
    table = by_time(counts.rename("cases") if isinstance(counts, pd.Series) else counts)
    if "cases" not in table or not isinstance(table.index, pd.DatetimeIndex):
        raise DataError("Give running totals of cases by date, as epi.load and epi.read_counts do.")
    if not pd.api.types.is_numeric_dtype(table["cases"]) or not (table["cases"] > 0).any():
        raise DataError("The column of cases has no counts above 0.")
    table = table[["cases"]].dropna().groupby(lambda moment: moment.normalize()).last()
    totals = table["cases"].to_numpy(float)
    require_total("cases", totals[: stopped_at(totals)])
    falls = anomalies(table).dates("fall", "stopped").get("cases", [])
    if falls:
        warn(
            tr(
                "The total falls on {count} day(s). That was mended first: see epi.mend.",
                count=len(falls),
            )
        )
    daily = mend(table, "blank", "rescale")["cases"].dropna().asfreq("D").interpolate()
    return daily[(daily > 0).idxmax() :].rename_axis("date")
