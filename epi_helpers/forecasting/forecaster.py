"""`forecast`: the counts are read by `recent_counts` and carried on by `projection`."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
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

        data = epi.load("Italy")
        epi.forecast(data.loc[:"2020-10-17"], data.attrs["population"])

    counts: running totals of `cases`, `deaths` or both, by date, over two weeks or more. Gaps,
        weekly rows, backlogs and falls are allowed. A column without recent totals is left out.
    population: in people.
    weeks: how far ahead. The method was tuned and scored up to 4.
    seed: has no effect, as nothing is drawn at random.

    The result has the columns `target`, `horizon` (1 is the next seven days), `quantile` (the 23
    levels in `epi.QUANTILES`) and `value`. Draw it with `epi.plot_forecast`.
    """
    totals = usable_totals(counts, population, weeks)
    if not isinstance(seed, Integral) or seed < 0:
        raise DataError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    recent = {target: read_recent(column) for target, column in totals.items()}
    size = np.array([float(population)])
    # Deaths without cases are carried on as cases would be.
    first = "cases" if "cases" in recent else "deaths"
    paths = {first: damped_trend(recent[first], size, weeks, constants("cases"))}
    if first == "cases" and "deaths" in recent:
        paths["deaths"] = following_cases(
            recent["deaths"], recent["cases"], paths["cases"], size, constants("deaths")
        )
    table = quantile_table({target: quantiles(path).round() for target, path in paths.items()})
    table.attrs["simulated"] = bool(counts.attrs.get("simulated"))
    return table
