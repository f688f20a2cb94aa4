"""Figures of fits, profile likelihoods, posteriors and held-out weeks.

Each function marked `@draw.register` is what `.plot()` calls for that class of result. The class's
docstring describes its options.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ..drawable import draw
from ..fitting.mcmc import Bands, Posterior
from ..fitting.observations import Observed
from ..fitting.profile import THRESHOLD, Profile
from ..fitting.result import Fit
from ..fitting.validation import Validation
from ..translation import term, tr
from .colours import GREY, RED, colour
from .figures import WIDTH, figure, from_seaborn, style_axes
from .measures import KEY_HEIGHT, Measures, mark_measures
from .plots import plot
from .styles import BESIDE, draw_band, draw_held_out, draw_points, shorten_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: More series than this, as with patches, are too many to draw side by side. A judgement.
MAX_PANELS = 4
#: The most unknowns in a pair plot, unless they are named. A judgement.
MAX_PAIRED = 5
#: A pair plot's draws are thinned to about this many, which fill its histograms. A judgement.
MAX_DRAWS = 10_000


def _axis_label(series: Observed) -> str:
    """What the values of a series count, and over how long."""
    name = str(term(series.name)).replace("$", r"\$")  # or Matplotlib would read mathematics
    if series.kind == "level":
        return tr("{name} (people)", name=name)
    if series.starts is None:
        return tr("total {name}", name=name)
    if series.kind == "daily":
        return tr("new {name} a day", name=name)
    if series.kind == "weekly":
        return tr("new {name} a week", name=name)
    return tr("new {name} in {days:g} days", name=name, days=series.span)


@draw.register(Fit)
def plot_fit(
    fit: Fit, title: str | None, log: bool = False, measures: Measures | None = None
) -> Figure:
    """For each series, the model over the data, and under that the standardised residuals."""
    shown = fit.problem.series[:MAX_PANELS]
    canvas, axes = figure(
        title or tr("{name} against the data", name=fit.model.name),
        rows=2,
        columns=len(shown),
        height=4.8 + KEY_HEIGHT if measures else 4.8,
        height_ratios=[3, 1],
        sharex="col",
        squeeze=False,
        simulated=fit.simulated,
    )
    data_label = tr("simulated data") if fit.simulated else tr("reported")
    for (top, bottom), series in zip(axes.T, shown, strict=True):
        table = fit.residuals[series.name]
        shade = colour(series.name)
        draw_points(top, table["data"], data_label)
        top.plot(table["model"], color=shade, label=tr("model"))
        style_axes(top, table.index, _axis_label(series), log, xlabel="")
        top.legend()
        mark_measures(top, measures)

        # If the model is right, about 95% of the residuals are within 2 standard deviations.
        bottom.axhspan(-2, 2, color=GREY, alpha=0.12, lw=0)
        bottom.axhline(0, color=GREY, lw=0.8)
        draw_points(bottom, table["residual"], shade=shade)
        style_axes(bottom, table.index, tr("data − model\n(standard dev.)"))
    return canvas


@draw.register(Profile)
def plot_profile(profile: Profile, title: str | None, xlabel: str | None = None) -> Figure:
    """The profile likelihood, and the level at which it leaves the confidence interval."""
    title = title or tr("Profile likelihood of {name}", name=profile.name)
    canvas, ax = figure(title, simulated=profile.simulated)
    ax.plot(profile.values, profile.excess, "o-", label=tr("best fit at this value"))
    ax.axhline(THRESHOLD, color=RED, ls="--", label=tr("edge of the 95% interval"))
    ax.set(xlabel=xlabel or profile.name, ylabel=tr("2 × log-likelihood lost"))
    ax.legend()
    return canvas


@draw.register(Posterior)
def plot_pairs(
    posterior: Posterior, title: str | None, names: Sequence[str] | None = None
) -> Figure:
    """Histograms of the posterior: of each unknown on the diagonal, and of each pair below it."""
    from seaborn import pairplot

    from . import canvas  # noqa: F401 (it sets the course's style)

    draws = posterior.draws
    names = list(names or draws.columns[:MAX_PAIRED])
    thinning = max(1, len(draws) // MAX_DRAWS)
    title = title or tr("The posterior, pair by pair")
    if not posterior.converged:
        title += tr(" (not converged)")
    histogram = {"bins": 30}
    grid = pairplot(
        draws[names].iloc[::thinning],
        kind="hist",
        corner=True,
        plot_kws=histogram,
        diag_kws=histogram | {"element": "step"},
        grid_kws={"diag_sharey": False},
    )
    grid.figure.set_size_inches(WIDTH, 0.8 + 1.45 * len(names))
    for ax in grid.figure.axes:
        ax.locator_params(nbins=3)
        shorten_numbers(ax)
        ax.grid(False)
    return from_seaborn(grid, title, simulated=posterior.simulated)


@draw.register(Bands)
def plot_bands(
    bands: Bands, title: str | None, log: bool = False, later: pd.DataFrame | None = None
) -> Figure:
    """The posterior predictive intervals of each series, with its data and any `later` data."""
    shown = bands.series[:MAX_PANELS]
    title = title or tr("Posterior predictive bands")
    canvas, _ = figure(title, columns=len(shown), simulated=bands.simulated)
    for ax, series in zip(canvas.axes, shown, strict=True):
        quantiles = bands.quantiles[series.name]
        fitted = bands.data[series.name]
        shade = colour(series.name)
        draw_band(ax, quantiles[0.025], quantiles[0.975], shade, label="95%")
        draw_band(ax, quantiles[0.25], quantiles[0.75], shade, alpha=0.35, label="50%")
        ax.plot(quantiles[0.5], color=shade, label=tr("median"))
        draw_points(ax, fitted, tr("fitted to"))
        if later is not None:
            counts = pd.Series(series.taken_from(later, bands.start), quantiles.index)
            unseen = counts[counts.index > fitted.index[-1]]
            draw_held_out(ax, unseen, tr("reported later"))
        style_axes(ax, quantiles.index, _axis_label(series), log)
        ax.legend()
    return canvas


@draw.register(Validation)
def plot_validation(validation: Validation, title: str | None, log: bool = False) -> Figure:
    """For each series, the model and the two baselines against the held-out weeks."""
    shown = validation.series[:MAX_PANELS]
    title = title or tr("The fit on weeks that it has not seen")
    canvas, _ = figure(title, columns=len(shown), simulated=validation.simulated)
    for ax, series in zip(canvas.axes, shown, strict=True):
        weeks = validation.weeks[series.name]
        earlier = weeks[~weeks["held out"]]
        later = weeks[weeks["held out"]]
        ax.axvspan(earlier.index[-1], weeks.index[-1], color=GREY, alpha=0.1, lw=0)
        ax.plot(weeks["model"], label=tr("model"))
        for name, dashes in ("flat", "--"), ("trend", ":"):
            ax.plot(later[name], dashes, color=GREY, label=tr("{name} baseline", name=term(name)))
        draw_points(ax, earlier["data"], tr("earlier weeks"))
        draw_held_out(ax, later["data"], tr("held out"))
        style_axes(ax, weeks.index, _axis_label(series), log)
    ax.legend(**BESIDE)  # of the last panel, for them all
    return canvas


def plot_fits(
    fits: Mapping[str, Fit], title: str, held_out: Mapping[str, Validation] | None = None
) -> Figure:
    """Several fits against the data, with a panel for each series that any of them observes.

    Parameters
    ----------
    fits : dict of Fit
        The results of `epi.fit`, by the label that each gets in the legend.
    title : str
        The finding that it shows.
    held_out : dict of Validation, optional
        By the same labels, the results of `fit.validate`, to carry each curve on over later weeks.

    Returns
    -------
    Figure
        Fits share a panel if they observe the same column and count it over the same interval.

    Examples
    --------
    >>> weekly = epi.fit(sir, data, guesses, initial, {"cases": "C"}, counts="weekly")
    >>> figure = epi.plot_fits({"by day": fit, "by week": weekly}, "Both follow the wave")
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['new cases a day', 'new cases a week']
    """
    # Each of these is by panel, and a panel goes by the label of its y axis.
    curves: dict[str, dict[str, pd.Series]] = defaultdict(dict)
    reported: dict[str, pd.Series] = {}
    unseen: dict[str, pd.Series] = {}
    for label, fit in fits.items():
        for series in fit.problem.series[:MAX_PANELS]:
            ylabel = _axis_label(series)
            table = fit.residuals[series.name]
            curve = table["model"]
            reported.setdefault(ylabel, table["data"].rename(tr("reported")))
            if held_out and label in held_out:
                weeks = held_out[label].weeks[series.name]
                later = weeks[weeks["held out"]]
                curve = pd.concat([curve, later["model"]])
                unseen[ylabel] = later["data"].rename("held out")
            curves[ylabel][label] = curve

    simulated = any(fit.simulated for fit in fits.values())
    canvas, _ = figure(title, columns=len(curves), simulated=simulated)
    for ax, ylabel in zip(canvas.axes, curves, strict=True):
        plot(
            curves[ylabel],
            points=reported[ylabel],
            held_out=unseen.get(ylabel),
            ylabel=ylabel,
            ax=ax,
        )
    return canvas
