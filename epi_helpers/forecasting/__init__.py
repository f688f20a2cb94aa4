"""The forecaster, its baselines, and how forecasts are scored."""

from . import plots as plots  # importing it gives a backtest its `.plot()`
