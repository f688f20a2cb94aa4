"""The toolbox of a course in epidemic modelling. docs/interface.md is the tour."""

from .api import Model
from .course.any_model import if_applicable, parameter_table, sensitivity_of
from .course.claims import Interval, paper
from .course.exercises import exercise
from .data.faults import anomalies, mend
from .data.loading import load, load_provinces, places
from .data.outbreak import outbreak
from .data.reader import read_counts
from .display.chance_plots import plot_stochastic
from .display.colours import colour
from .display.fit_plots import plot_fits
from .display.forecast_plots import plot_forecast
from .display.plots import figure, from_seaborn, panels, plot, plot_counts
from .display.sliders import sliders
from .display.tables import table, with_interval
from .errors import DataError, ModelError, ModelWarning
from .exchange import read_sbml, write_sbml
from .fitting.comparison import choose_partition, compare, warnings_of
from .fitting.fit import fit
from .fitting.r_from_counts import r_from_counts
from .fitting.unknowns import free
from .forecasting.backtest import backtest
from .forecasting.baselines import flat_forecast, trend_forecast
from .forecasting.forecaster import FORECAST_MODEL, forecast
from .forecasting.quantiles import QUANTILES, quantile_table
from .forecasting.scores import wis
from .model.schedules import exponential, linear, pulses, rational, steps
from .sensitivity.elasticities import elasticities
from .sensitivity.sobol import sobol
from .text import Markdown, literal
from .translation import language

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


def __dir__() -> list[str]:
    """What completion offers after `epi.`: the public names, and not the package's modules."""
    return __all__
