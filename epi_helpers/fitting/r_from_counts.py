"""R(t) straight from counts, with no compartments: the method of Cori and others (2013).

Today's cases are Poisson with mean R times the earlier cases, each weighted by the chance that
the serial interval is that long. With a gamma prior, and R held for a window, R is gamma too.
"""

import math
from numbers import Real

import numpy as np
import pandas as pd
import scipy
from pandas.api.types import is_numeric_dtype

from ..aliases import Array
from ..cautions import warn
from ..data.faults import mend
from ..data.series import is_simulated, require_total, stopped_at
from ..errors import DataError, require_whole
from ..translation import tr
from .time_axis import by_time

#: EpiEstim's default prior, which has mean 5 and standard deviation 5.
PRIOR_SHAPE = 1.0
PRIOR_SCALE = 5.0
#: The numbers from here on are judgements.
#: With fewer infectious cases than this behind a window, the estimate would be the prior's.
LEAST_INFECTORS = 1.0
#: Days. A serial interval's mean or standard deviation beyond this is a mistake.
LONGEST_INTERVAL = 1000
#: A first total over this many times each count of the next week was carried over from before.
CARRIED_OVER = 2
#: Estimates then begin once this share of the serial interval lies within the data.
KNOWN_SHARE = 0.99
#: The serial interval is followed to this many standard deviations past its mean, or further.
TAIL = 9


def r_from_counts(
    counts: pd.DataFrame | pd.Series, mean: float, sd: float, window: int = 7
) -> pd.DataFrame:
    """The effective reproduction number R(t), from counts and a serial interval alone.

    This is the method of Cori and others (2013). Its interval allows for Poisson noise only, so
    it is narrow on large counts.

    Parameters
    ----------
    counts : DataFrame or Series
        Running totals of `cases`, by date. Gaps are filled along a straight line.
    mean, sd : float
        The mean, above 1, and standard deviation of the serial interval: the days from a case to
        those whom it infects.
    window : int
        R is taken to be constant over this many days, up to each date.

    Returns
    -------
    DataFrame
        By date, R's posterior `mean`, and the `low` and `high` ends of its 95% interval. If the
        totals begin in mid-epidemic, the first dates are left out, as the cases that caused
        theirs are missing. Where no earlier case could have infected anybody, R is NaN.

    Examples
    --------
    >>> r = epi.r_from_counts(data, mean=10, sd=10)["mean"]
    >>> print(r["2020-04-01"] > 1, r["2020-05-15"] > 1)  # before the peak, and after it
    True False
    """
    numbers = isinstance(mean, Real) and isinstance(sd, Real)
    if not (numbers and 1 < mean < LONGEST_INTERVAL and 0 < sd < LONGEST_INTERVAL):
        raise DataError("The serial interval needs a mean above 1 day, and an sd above 0.")
    require_whole("window", window, error=DataError)
    totals = _daily_totals(counts)
    new = np.diff(totals, prepend=0)
    days = len(new)
    weights = serial_interval(float(mean), float(sd), days)
    skipped = 1  # the first cases have no earlier ones to come from
    if days > 1 and new[0] > CARRIED_OVER * new[1:8].max():
        new[0] = 0
        skipped += int(weights.cumsum().searchsorted(KNOWN_SHARE))
    infectors = np.convolve(new, weights)[:days]
    daily = pd.DataFrame({"new": new, "infectors": infectors}, totals.index).iloc[skipped:]
    sums = daily.rolling(window).sum().dropna().clip(lower=0)
    if sums.empty:
        raise DataError(
            f"The counts need more than {skipped + window - 1} days from the first case."
        )
    shape = PRIOR_SHAPE + sums["new"]
    scale = 1 / (1 / PRIOR_SCALE + sums["infectors"])
    found = (shape * scale).to_frame("mean")
    found["low"] = scale * scipy.special.gammaincinv(shape, 0.025)
    found["high"] = scale * scipy.special.gammaincinv(shape, 0.975)
    found[sums["infectors"] < LEAST_INFECTORS] = np.nan
    found.attrs["simulated"] = is_simulated(counts)
    return found


def serial_interval(mean: float, sd: float, days: int) -> Array:
    """The chance of each whole number of days: one day, plus a gamma time shared between two."""
    shape = ((mean - 1) / sd) ** 2
    scale = sd**2 / (mean - 1)
    x = np.maximum(np.arange(-2, max(days, math.ceil(mean + TAIL * sd))), 0)
    # The second differences of the integral of the gamma's distribution function.
    cdf = scipy.special.gammainc
    integral = x * cdf(shape, x / scale) - shape * scale * cdf(shape + 1, x / scale)
    return np.maximum(np.diff(integral, 2), 0)


def _daily_totals(counts: pd.DataFrame | pd.Series) -> pd.Series:
    """From the first case on, with a total for every day."""
    table = by_time(counts.rename("cases") if isinstance(counts, pd.Series) else counts)
    if "cases" not in table or not isinstance(table.index, pd.DatetimeIndex):
        raise DataError("Give running totals of cases by date, as epi.load and epi.read_counts do.")
    if not is_numeric_dtype(table["cases"]) or not (table["cases"] > 0).any():
        raise DataError("The column of cases has no counts above 0.")
    table = table[["cases"]].dropna().groupby(pd.Timestamp.normalize).last()
    totals = table["cases"].to_numpy(float)
    require_total("cases", totals[: stopped_at(totals)])
    if falls := sum(np.diff(totals) < 0):
        warn(
            tr(
                "The total falls on {count} day(s). That was mended first: see epi.mend.",
                count=falls,
            )
        )
    daily = mend(table, "blank", "rescale")["cases"].dropna().asfreq("D").interpolate()
    first_case = (daily > 0).idxmax()
    return daily[first_case:].rename_axis("date")
