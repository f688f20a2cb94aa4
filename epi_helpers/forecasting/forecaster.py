"""`forecast`: the counts are read by `recent_counts` and carried on by `projection`."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.series import is_simulated
from ..errors import DataError, require_whole
from .projection import constants, damped_trend, following_cases, quantiles
from .quantiles import quantile_table
from .recent_counts import read_recent
from .totals import usable_totals

#: A model in reported cases, to build a forecaster of your own on. `forecast` does not use it.
FORECAST_MODEL: dict[str, Any] = {
    "name": "SEIRHD",
    "flows": {
        "S -> E": "beta * S * I / N",
        "E -> I": "sigma * E",
        "I -> R": "(1 - f) * gamma * I",
        "I -> H": "f * gamma * I",
        "H -> D": "delta * H",
    },
    "counters": {"C": "sigma * E"},
    "infected": ["E", "I"],
    "units": {"N": "people", "f": "1"},
}


def forecast(
    counts: pd.DataFrame, population: float, weeks: int = 4, *, seed: int = 1
) -> pd.DataFrame:
    """New cases and deaths in each of the weeks after the last row of `counts`, as quantiles.

    The method is a damped trend in the logarithms of weekly counts: see docs/forecasts.md.

    Parameters
    ----------
    counts : DataFrame
        Running totals of `cases`, `deaths` or both, by date, over two weeks or more. Gaps, weekly
        rows, backlogs and falls are allowed. A column without recent totals is left out.
    population : float
        In people.
    weeks : int
        How far ahead, up to 26. The method was tuned and scored up to 4.
    seed : int
        Has no effect, as nothing is drawn at random.

    Returns
    -------
    DataFrame
        The columns `target`, `horizon` (1 is the next seven days), `quantile` (the 23 levels in
        `epi.QUANTILES`) and `value`. Draw it with `epi.plot_forecast`.

    Examples
    --------
    After the peak, each week's median is below the one before:

    >>> ahead = epi.forecast(data[:"2020-05-17"], population=100_000)
    >>> ahead.query("quantile == 0.5")["value"].is_monotonic_decreasing
    True
    """
    totals = usable_totals(counts, population, weeks)
    require_whole("seed", seed, least=0, error=DataError)
    recent = {target: read_recent(totals[target]) for target in totals}
    size = np.array([population], float)
    # Deaths without cases are carried on as cases would be.
    first = "cases" if "cases" in recent else "deaths"
    paths = {first: damped_trend(recent[first], size, weeks, constants("cases"))}
    if len(recent) > 1:
        paths["deaths"] = following_cases(
            recent["deaths"], recent["cases"], paths["cases"], size, constants("deaths")
        )
    table = quantile_table({target: quantiles(paths[target]).round() for target in paths})
    table.attrs["simulated"] = is_simulated(counts)
    return table
