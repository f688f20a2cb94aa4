"""Carrying recent weeks on by a damped trend in their logarithms.

1. Estimate today's level and growth. The noisier the counts, the more weeks they are taken over.
2. Each week ahead keeps a share of the growth, less a brake if many people are being infected.
3. Deaths also follow the cases of the weeks before.
4. The spread grows with the horizon, and with the errors that this place has caused before.

The idea of damping a trend is Gardner and McKenzie's (1985).
Nothing pushes a forecast up: cases that have been level or falling are never expected to rise.
Every array may have rows, one for each place and date. That is how `benchmarks/tune_forecast.py`
tunes the constants on this very code. docs/forecasts.md says what each of them does.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..aliases import Array
from .quantiles import QUANTILES
from .recent_counts import OFFSET, Recent

#: The tuned constants, by their names in constants.json.
Constants = Mapping[str, float]
CONSTANTS_FILE = Path(__file__).with_name("constants.json")
#: These three are judgements, made on the data that tuned the constants.
#: Of the errors' Student's t. Few degrees of freedom give heavy tails, for sudden turns.
DEGREES_OF_FREEDOM = 4
#: A week's deaths come from the cases of this many weeks, its own included.
WEEKS_TO_DEATH = 4
#: The case fatality ratio is that of this many last weeks.
RECENT_WEEKS = 2


class Projection(NamedTuple):
    """By week ahead, the median and the scale of the logarithm; and the largest possible count."""

    centre: Array
    spread: Array
    ceiling: Array


@cache
def constants(target: str) -> Constants:
    """The tuned constants for "cases" or "deaths"."""
    tuned = json.loads(CONSTANTS_FILE.read_text("utf-8"))
    return tuned["both"] | tuned[target]


def quantiles(path: Projection) -> Array:
    """The counts at QUANTILES, shaped (..., weeks, 23)."""
    errors = path.spread[..., None] * scipy.special.stdtrit(DEGREES_OF_FREEDOM, QUANTILES)
    highest = np.log(path.ceiling[..., None] + OFFSET)
    return _counts(np.minimum(path.centre[..., None] + errors, highest))


def damped_trend(series: Recent, population: Array, weeks: int, tuned: Constants) -> Projection:
    """One series, carried on from its own past alone."""
    logs = series.logs
    # Signal over signal plus noise, as in a Kalman filter: near 1 for large and regular counts.
    signal = tuned["signal"] ** 2
    weight = signal / (signal + _noise(series, _mean(logs[..., :2]), tuned))
    # tanh leaves ordinary growth as it is, and holds a wild one under a factor of e a week.
    growth = weight * np.tanh(series.growth) + (1 - weight) * np.tanh(_monthly_growth(series))
    level = weight * logs[..., :1] + (1 - weight) * _mean(logs[..., :3])

    uncounted = ceiling = np.maximum(population - series.counted, 1)
    levels = []
    for _ in range(weeks):
        brake = tuned["crowding"] * np.sqrt(np.exp(level) / population)
        growth = tuned["damping"] * growth - brake
        exposures = _counts(level + growth)
        # Nobody is counted twice, which is what ends an outbreak in a school.
        new = -uncounted * np.expm1(-exposures / uncounted)
        uncounted = np.maximum(uncounted - new, 1)
        level = np.log(new + OFFSET)
        levels.append(level)
    centre = np.hstack(levels)
    return Projection(centre, _spread(series, centre, tuned), ceiling)


def following_cases(
    deaths: Recent, cases: Recent, cases_ahead: Projection, population: Array, tuned: Constants
) -> Projection:
    """Deaths, between their own trend and what the cases of the weeks before would give."""
    weeks = cases_ahead.centre.shape[-1]
    cases_by_week = np.exp(np.hstack([np.flip(cases.logs, -1), cases_ahead.centre]))  # oldest first
    # The cases at risk of dying in a week are the mean of that week's and of those just before.
    at_risk = sliding_window_view(cases_by_week, WEEKS_TO_DEATH, axis=-1).mean(axis=-1)
    at_risk_before, at_risk_ahead = np.split(at_risk, [-weeks], axis=-1)
    recent_deaths = _mean(np.exp(deaths.logs[..., :RECENT_WEEKS]))
    fatality_ratio = recent_deaths / _mean(at_risk_before[..., -RECENT_WEEKS:])
    from_cases = np.log(fatality_ratio * at_risk_ahead)

    # Deaths are few, so their own trend is read from the last month and not from the last days.
    smoothed = deaths._replace(growth=_monthly_growth(deaths))
    from_trend = damped_trend(smoothed, population, weeks, tuned).centre
    centre = tuned["own trend"] * from_trend + (1 - tuned["own trend"]) * from_cases
    return Projection(centre, _spread(deaths, centre, tuned), population)


def _counts(logs: Array) -> Array:
    """The counts that these logarithms stand for."""
    return np.maximum(np.exp(logs) - OFFSET, 0)


def _mean(values: Array) -> Array:
    """The mean of each row, as a column."""
    return values.mean(axis=-1, keepdims=True)


def _monthly_growth(series: Recent) -> Array:
    """Growth a week, from the last fortnight and the one before."""
    return (_mean(series.logs[..., :2]) - _mean(series.logs[..., 2:4])) / 2


def _noise(series: Recent, logs: Array, tuned: Constants) -> Array:
    """The variance in the logarithm of one week's count: of erratic reporting, and Poisson's."""
    count = _counts(logs).clip(1)
    poisson = count / (count + OFFSET) ** 2  # by the delta method, for log(count + OFFSET)
    return (tuned["by jitter"] * series.jitter) ** 2 + poisson


def _spread(series: Recent, centre: Array, tuned: Constants) -> Array:
    """An error in the growth adds up week by week, while each week has its own noise."""
    weeks_ahead = np.arange(1, centre.shape[-1] + 1) + series.weeks_late
    # Fast growth is less certain than slow, and so is that of a series that has often turned.
    growth_variance = (
        tuned["growth error"] ** 2
        + (tuned["by speed"] * np.tanh(series.growth)) ** 2
        + (tuned["by roughness"] * series.roughness) ** 2
    )
    variance = growth_variance * weeks_ahead**2 + _noise(series, centre, tuned)
    return tuned["width"] * np.sqrt(variance)
