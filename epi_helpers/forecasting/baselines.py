"""Two simple forecasters. A model earns its place by beating them."""

import numpy as np
import pandas as pd
import scipy

from ..aliases import Array
from .quantiles import QUANTILES, quantile_table
from .totals import filled, usable_totals

#: The random walks that the flat forecast takes its quantiles from. A judgement.
WALKS = 10_000
#: The last weeks that the trend is drawn through. A judgement.
TREND_WEEKS = 4


def flat_forecast(counts: pd.DataFrame, population: float, weeks: int = 4) -> pd.DataFrame:
    """The forecast hubs' baseline: every week to come is like the last.

    The spread is that of a random walk whose steps are drawn from all past weekly changes, each
    taken both up and down.

    Parameters
    ----------
    counts : DataFrame
        Running totals of `cases`, `deaths` or both, by date, over two weeks or more.
    population : float
        In people. It is only checked against the counts.
    weeks : int
        How far ahead, up to 26.

    Returns
    -------
    DataFrame
        Quantiles, as from `epi.forecast`.

    Examples
    --------
    >>> ahead = epi.flat_forecast(data[:"2020-03-29"], 100_000)
    >>> ahead.query("quantile == 0.5")["value"].nunique()  # the same median in all four weeks
    1
    """
    found = {}
    for target, totals in usable_totals(counts, population, weeks).items():
        past = _weekly_counts(totals)
        changes = np.diff(past)
        steps = np.quantile([*changes, *-changes], np.linspace(0, 1, WALKS))
        shuffled = np.random.default_rng(1).permuted(np.tile(steps, (weeks, 1)), axis=1)
        spread = np.quantile(shuffled.cumsum(axis=0), QUANTILES, axis=1).T
        # Averaging with the mirror image makes the spread exactly symmetric.
        found[target] = max(past[-1], 0) + (spread - spread[:, ::-1]) / 2
    return quantile_table(found)


def trend_forecast(counts: pd.DataFrame, population: float, weeks: int = 4) -> pd.DataFrame:
    """A straight line through the logarithms of the last four weekly counts, carried on.

    The spread is normal, with the regression's own error of prediction. (Student's t on so few
    weeks would put the top quantiles far beyond any epidemic.)

    Parameters
    ----------
    counts : DataFrame
        Running totals of `cases`, `deaths` or both, by date, over two weeks or more.
    population : float
        In people. No forecast count exceeds it.
    weeks : int
        How far ahead, up to 26.

    Returns
    -------
    DataFrame
        Quantiles, as from `epi.forecast`.

    Examples
    --------
    >>> doubling = pd.DataFrame({"cases": [0, 1000, 3000, 7000]}, data.index[:22:7])
    >>> ahead = epi.trend_forecast(doubling, 100_000, weeks=2)
    >>> ahead.query("quantile == 0.5")["value"].round(-2).tolist()
    [8000.0, 16000.0]
    """
    found = {}
    for target, totals in usable_totals(counts, population, weeks).items():
        logs = np.log1p(np.maximum(_weekly_counts(totals)[-TREND_WEEKS:], 0))
        n = len(logs)
        # With time counted from the middle of the past weeks, the intercept is the mean.
        past, future = np.split(np.arange(n + weeks) - (n - 1) / 2, [n])
        slope = past @ logs / (past @ past)
        residuals = logs - logs.mean() - slope * past
        variance = residuals @ residuals / max(n - 2, 1)
        error = np.sqrt(variance * (1 + 1 / n + future**2 / (past @ past)))
        spread = np.outer(error, scipy.special.ndtri(QUANTILES))
        line = logs.mean() + slope * future[:, None]
        found[target] = np.expm1(np.minimum(line + spread, np.log1p(population)))
    return quantile_table(found)


def _weekly_counts(totals: Array) -> Array:
    """New counts in whole weeks, oldest first. The last week ends with the last known total."""
    newest_first = filled(totals)[::-7]
    return np.diff(newest_first[::-1])
