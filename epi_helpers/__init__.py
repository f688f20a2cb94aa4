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

# To import a name `as` itself tells editors and type checkers that it is public.
from .api import Model as Model
from .course.any_model import if_applicable as if_applicable
from .course.any_model import parameter_table as parameter_table
from .course.any_model import sensitivity_of as sensitivity_of
from .course.claims import Interval as Interval
from .course.claims import paper as paper
from .course.exercises import exercise as exercise
from .data.faults import anomalies as anomalies
from .data.faults import mend as mend
from .data.loading import load as load
from .data.loading import load_provinces as load_provinces
from .data.loading import places as places
from .data.outbreak import outbreak as outbreak
from .display.colours import colour as colour
from .display.fit_plots import plot_fits as plot_fits
from .display.plots import figure as figure
from .display.plots import from_seaborn as from_seaborn
from .display.plots import panels as panels
from .display.plots import plot as plot
from .display.plots import plot_counts as plot_counts
from .display.sliders import sliders as sliders
from .display.tables import table as table
from .display.tables import with_interval as with_interval
from .errors import DataError as DataError
from .errors import ModelError as ModelError
from .errors import ModelWarning as ModelWarning
from .fitting.comparison import choose_partition as choose_partition
from .fitting.comparison import compare as compare
from .fitting.comparison import warnings_of as warnings_of
from .fitting.fit import fit as fit
from .fitting.r_from_counts import r_from_counts as r_from_counts
from .fitting.unknowns import free as free
from .model.schedules import exponential as exponential
from .model.schedules import linear as linear
from .model.schedules import pulses as pulses
from .model.schedules import rational as rational
from .model.schedules import steps as steps
from .sensitivity.elasticities import elasticities as elasticities
from .sensitivity.sobol import sobol as sobol
from .text import Markdown as Markdown
from .text import literal as literal
from .translation import language as language

if TYPE_CHECKING:  # so that editors know the names that load on first use
    from .forecasting.backtest import backtest as backtest
    from .forecasting.baselines import flat_forecast as flat_forecast
    from .forecasting.baselines import trend_forecast as trend_forecast
    from .forecasting.forecaster import FORECAST_MODEL as FORECAST_MODEL
    from .forecasting.forecaster import forecast as forecast
    from .forecasting.plots import plot_forecast as plot_forecast
    from .forecasting.quantiles import QUANTILES as QUANTILES
    from .forecasting.quantiles import quantile_table as quantile_table
    from .forecasting.scores import wis as wis
    from .reader.counts import read_counts as read_counts
    from .sbml.exchange import read_sbml as read_sbml
    from .sbml.exchange import write_sbml as write_sbml
    from .stochastic.plots import plot_stochastic as plot_stochastic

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

#: The public names: each function and class imported above, and those that load on first use.
__all__ = [name for name in dir() if callable(globals()[name])] + list(_ON_FIRST_USE)


def __getattr__(name: str) -> object:
    """Python calls this for a name that the package does not have yet."""
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_FIRST_USE[name], __name__), name)


def __dir__() -> list[str]:
    """What completion offers after `epi.`: the public names, and not the package's modules."""
    return __all__
