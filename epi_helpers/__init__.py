"""The toolbox of a course in epidemic modelling. docs/interface.md is the tour.

The examples in the docstrings go on from these lines: a model, one run of it, counts simulated
from that run, and a fit to those counts.

>>> import numpy as np
>>> import pandas as pd
>>> import epi_helpers as epi
>>> sir = epi.Model(
...     "SIR",
...     flows={"S -> I": "beta * S * I / N", "I -> R": "gamma * I"},
...     counters={"C": "beta * S * I / N"},
... )
>>> params = {"beta": 0.3, "gamma": 0.1, "N": 100_000}
>>> initial = {"S": "N - I", "I": 10}
>>> run = sir.simulate(params, initial, 100, start="2020-03-01")
>>> new_cases = np.random.default_rng(1).poisson(run["C"].diff().fillna(0))
>>> data = pd.DataFrame({"cases": new_cases.cumsum()}, index=run.index)
>>> data.attrs = {"population": 100_000, "simulated": True}
>>> guesses = params | {"beta": epi.free(0.5, 0.01, 2)}
>>> fit = epi.fit(sir, data, guesses, initial, {"cases": "C"})
"""

import importlib
from typing import TYPE_CHECKING

from .api import Model
from .course.any_model import if_applicable, parameter_table, sensitivity_of
from .course.claims import Interval, paper
from .course.exercises import exercise
from .data.faults import anomalies, mend
from .data.loading import load, load_provinces, places
from .data.outbreak import outbreak
from .display.colours import colour
from .display.figures import figure, from_seaborn
from .display.fit_plots import plot_fits
from .display.plots import panels, plot, plot_counts
from .display.sliders import sliders
from .display.tables import table, with_interval
from .errors import DataError, ModelError, ModelWarning
from .fitting.comparison import choose_partition, compare, warnings_of
from .fitting.fit import fit
from .fitting.r_from_counts import r_from_counts
from .fitting.unknowns import free
from .model.schedules import exponential, linear, pulses, rational, steps
from .sensitivity.elasticities import elasticities
from .sensitivity.sobol import sobol
from .text import Markdown, literal
from .translation import language

if TYPE_CHECKING:  # so that editors know the names that load on first use
    from .forecasting.backtest import backtest
    from .forecasting.baselines import flat_forecast, trend_forecast
    from .forecasting.forecaster import FORECAST_MODEL, forecast
    from .forecasting.plots import plot_forecast
    from .forecasting.quantiles import QUANTILES, quantile_table
    from .forecasting.scores import wis
    from .reader.counts import read_counts
    from .sbml.exchange import read_sbml, write_sbml
    from .stochastic.plots import plot_stochastic

#: The names that load on first use, with their modules. A paper's notebook runs without them.
_ON_FIRST_USE = {
    "read_counts": ".reader.counts",
    "plot_stochastic": ".stochastic.plots",
    "read_sbml": ".sbml.exchange",
    "write_sbml": ".sbml.exchange",
    "backtest": ".forecasting.backtest",
    "flat_forecast": ".forecasting.baselines",
    "trend_forecast": ".forecasting.baselines",
    "FORECAST_MODEL": ".forecasting.forecaster",
    "forecast": ".forecasting.forecaster",
    "plot_forecast": ".forecasting.plots",
    "QUANTILES": ".forecasting.quantiles",
    "quantile_table": ".forecasting.quantiles",
    "wis": ".forecasting.scores",
}

__all__ = [
    "FORECAST_MODEL",
    "QUANTILES",
    "DataError",
    "Interval",
    "Markdown",
    "Model",
    "ModelError",
    "ModelWarning",
    "anomalies",
    "backtest",
    "choose_partition",
    "colour",
    "compare",
    "elasticities",
    "exercise",
    "exponential",
    "figure",
    "fit",
    "flat_forecast",
    "forecast",
    "free",
    "from_seaborn",
    "if_applicable",
    "language",
    "linear",
    "literal",
    "load",
    "load_provinces",
    "mend",
    "outbreak",
    "panels",
    "paper",
    "parameter_table",
    "places",
    "plot",
    "plot_counts",
    "plot_fits",
    "plot_forecast",
    "plot_stochastic",
    "pulses",
    "quantile_table",
    "r_from_counts",
    "rational",
    "read_counts",
    "read_sbml",
    "sensitivity_of",
    "sliders",
    "sobol",
    "steps",
    "table",
    "trend_forecast",
    "warnings_of",
    "wis",
    "with_interval",
    "write_sbml",
]


def __getattr__(name: str) -> object:
    """Python calls this for a name that the package does not have yet."""
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_FIRST_USE[name], __name__), name)


def __dir__() -> list[str]:
    """What completion offers after `epi.`: the public names, and not the package's modules."""
    return __all__
