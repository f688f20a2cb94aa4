"""Showing things: figures, flow diagrams, tables and sliders."""

from . import equilibrium_plots, fit_plots, sensitivity_plots

# Importing these gives each result its `.plot()`.
__all__ = ["equilibrium_plots", "fit_plots", "sensitivity_plots"]
