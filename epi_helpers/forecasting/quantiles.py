"""A forecast as a table of quantiles, in the long form of the COVID-19 forecast hubs, and back."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array
from ..errors import DataError
from .totals import TARGETS

#: The 23 levels of the hubs: the median, and the ends of 11 central intervals.
QUANTILES = np.array([1, 2.5, *range(5, 96, 5), 97.5, 99]) / 100
LEVELS = len(QUANTILES)
#: The position of the median among them.
MEDIAN = LEVELS // 2
COLUMNS = ["target", "horizon", "quantile", "value"]


def quantile_table(values: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """A forecast in the hubs' long form, for a forecaster of your own to return.

    Parameters
    ----------
    values : dict
        For "cases", "deaths" or both, an array with a row for each week ahead and a column for
        each of `epi.QUANTILES`. Negative values become 0.

    Returns
    -------
    DataFrame
        The columns `target`, `horizon`, `quantile` and `value`, as from `epi.forecast`.

    Examples
    --------
    >>> one_week = [1000 * (0.5 + epi.QUANTILES)]  # evenly from 500 to 1,500
    >>> epi.quantile_table({"cases": one_week}).head(2)
      target  horizon  quantile  value
    0  cases        1     0.010  510.0
    1  cases        1     0.025  525.0
    """
    try:
        stacked = np.array(list(values.values()), float)
    except (AttributeError, TypeError, ValueError):
        stacked = np.empty(0)
    if stacked.shape[2:] != QUANTILES.shape:
        raise DataError("Give arrays shaped (weeks, 23) by target, as in {'cases': array}.")
    target, week, level = np.indices(stacked.shape).reshape(3, -1)  # of each value in turn
    columns = {
        "target": np.take(list(values), target),
        "horizon": week + 1,
        "quantile": QUANTILES[level],
        "value": stacked.ravel().clip(0),
    }
    return pd.DataFrame(columns)


def quantile_arrays(table: pd.DataFrame) -> dict[str, Array]:
    """Anyone's forecast, checked, as an array (weeks, 23) for each of its targets."""
    if not isinstance(table, pd.DataFrame) or not set(COLUMNS) <= set(table) or table.empty:
        raise DataError(f"A forecast is a DataFrame with rows of {', '.join(COLUMNS)}.")
    try:
        numbers = np.array([table[column] for column in COLUMNS[1:]], float)
    except (TypeError, ValueError):
        raise DataError("A forecast's horizon, quantile and value must be numbers.") from None
    targets = table["target"].to_numpy()
    found = {}
    for target in dict.fromkeys(targets):
        if target not in TARGETS:
            raise DataError(f"A forecast's target is 'cases' or 'deaths', not {target!r}.")
        horizons, levels, values = numbers[:, targets == target]
        order = np.lexsort([levels, horizons])
        week, level = np.divmod(range(len(order)), LEVELS)
        complete = np.allclose([horizons[order], levels[order]], [week + 1, QUANTILES[level]])
        if len(order) % LEVELS or not complete:
            raise DataError(f"Each horizon of {target}, from 1 on, needs each of epi.QUANTILES.")
        found[target] = values[order].reshape(-1, LEVELS)
        if not np.isfinite(values).all() or np.any(np.diff(found[target]) < 0):
            raise DataError(f"The quantiles of {target} must be finite, and must not fall.")
    return found
