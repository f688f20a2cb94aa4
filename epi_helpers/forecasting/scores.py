"""How good a forecast was, once the count is known.

The weighted interval score is that of Bracher, Ray, Gneiting and Reich (2021).
"""

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Array, Numbers
from ..errors import DataError
from .quantiles import MEDIAN, QUANTILES


def wis(values: ArrayLike, observed: ArrayLike, levels: ArrayLike = QUANTILES) -> Numbers:
    """The weighted interval score of a forecast in quantiles. Lower is better.

    Parameters
    ----------
    values : array
        The forecast's quantiles. With many forecasts, the last axis runs over the levels.
    observed : float or array
        The count that came, one for each forecast.
    levels : array
        The quantiles' levels in rising order: the median, and the ends of central intervals. By
        default, `epi.QUANTILES`.

    Returns
    -------
    float or array
        In the unit of the count. For a forecast of one number, it is the absolute error.

    Examples
    --------
    >>> print(epi.wis([80, 100, 130], observed=150, levels=[0.25, 0.5, 0.75]).round(2))
    38.33
    """
    try:
        values = np.asarray(values, float)
        levels = np.asarray(levels, float)
        errors = np.asarray(observed, float)[..., None] - values
    except (TypeError, ValueError):
        raise DataError("Give numbers: quantiles, and one observed count a forecast.") from None
    if levels.ndim != 1 or values.shape[-1:] != levels.shape:
        raise DataError(f"Give one value for each of the {levels.size} levels.")
    rising = all(np.diff(levels, prepend=0) > 0)
    paired = len(levels) % 2 == 1 and np.allclose(levels + levels[::-1], 1)
    if not (rising and paired):
        raise DataError("levels must rise, and pair up around 0.5, as in [0.25, 0.5, 0.75].")
    if not np.isfinite(errors).all() or np.any(np.diff(values) < 0):
        raise DataError("Counts and quantiles must be finite, and quantiles must not fall.")
    # The weighted sum of interval scores equals twice the mean quantile loss.
    return 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)


def covered(values: Array, observed: Array, share: float) -> Array:
    """Whether the central interval of this share holds the count, its ends included."""
    low = abs(QUANTILES - (1 - share) / 2).argmin()
    return (values[..., low] <= observed) & (observed <= values[..., -1 - low])


def bias(values: Array, observed: Array) -> Array:
    """From -1, when every quantile was too low, through 0 at the median, to 1: all too high."""
    median = values[..., MEDIAN]
    level_below = np.where(values <= observed[..., None], QUANTILES, 0).max(axis=-1)
    level_above = np.where(values >= observed[..., None], QUANTILES, 1).min(axis=-1)
    level = np.select([observed < median, observed > median], [level_below, level_above], 0.5)
    return 1 - 2 * level
