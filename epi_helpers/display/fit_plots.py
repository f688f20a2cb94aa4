"""Figures of fits, profiles and posteriors."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..drawable import draw
from ..fitting.mcmc import Bands, Posterior
from ..fitting.observations import Observed
from ..fitting.profile import THRESHOLD, Profile
from ..fitting.result import Fit
from ..fitting.validation import Validation
from ..translation import term, tr
from .colours import BLUE, GREY, RED, colour
from .plots import (
    HOLLOW,
    WIDTH,
    figure,
    from_seaborn,
    mark_measures,
    plot,
    short_number,
    style_axes,
)

#: More series than this, as with patches, are too many to draw side by side.
MAX_PANELS = 4
#: The most unknowns in a pair plot, unless they are named, and the most draws that it needs.
MAX_PAIRED, MAX_DRAWS = 5, 10_000


def _axis_label(series: Observed) -> str:
    name = str(term(series.name)).replace("$", r"\$")
    if series.kind == "level":
        return tr("{name} (people)", name=name)
    if series.starts is None:
        return tr("total {name}", name=name)
    if series.kind == "daily":
        return tr("new {name} a day", name=name)
    if series.kind == "weekly":
        return tr("new {name} a week", name=name)
    return tr("new {name} in {days:g} days", name=name, days=series.span)


def _dots(ax: Any, values: pd.Series, **style: Any) -> None:
    style = {"color": "#555555", "alpha": 0.6, "mew": 0} | style
    ax.plot(values.index, values, "o", ms=3 if len(values) > 60 else 4.5, **style)


@draw.register(Fit)
def plot_fit(
    fit: Fit, title: str | None, log: bool = False, measures: Mapping[Any, str] | None = None
) -> Any:
    series, residuals = fit.problem.series[:MAX_PANELS], fit.residuals
    canvas, axes = figure(
        title or tr("{name} against the data", name=fit.model.name),
        *(2, len(series)),
        height=4.8 + 0.5 * bool(measures),
        height_ratios=[3, 1],
        sharex="col",
        squeeze=False,
        simulated=fit.simulated,
    )
    for (top, bottom), one in zip(axes.T, series, strict=True):
        frame = residuals[one.name]
        _dots(top, frame["data"], label=tr("simulated data") if fit.simulated else tr("reported"))
        top.plot(frame.index, frame["model"], color=colour(one.name), label=tr("model"))
        style_axes(top, frame.index, _axis_label(one), log)
        top.set_xlabel("")
        top.legend()
        mark_measures(top, measures)
        bottom.axhspan(-2, 2, color=GREY, alpha=0.12, lw=0)
        bottom.axhline(0, color=GREY, linewidth=0.8)
        _dots(bottom, frame["residual"], color=colour(one.name))
        style_axes(bottom, frame.index, tr("data − model\n(standard dev.)"))
    return canvas


@draw.register(Profile)
def plot_profile(profile: Profile, title: str | None, xlabel: str | None = None) -> Any:
    canvas, ax = figure(
        title or tr("Profile likelihood of {name}", name=profile.name), simulated=profile.simulated
    )
    ax.plot(
        profile.values, profile.excess, "o-", color=BLUE, ms=4, label=tr("best fit at this value")
    )
    ax.axhline(
        THRESHOLD, color=RED, linestyle="--", linewidth=1.2, label=tr("edge of the 95% interval")
    )
    ax.set(xlabel=xlabel or profile.name, ylabel=tr("2 × log-likelihood lost"))
    ax.legend()
    return canvas


@draw.register(Posterior)
def plot_pairs(posterior: Posterior, title: str | None, names: Sequence[str] | None = None) -> Any:
    import seaborn

    from . import canvas  # noqa: F401 (it sets the course's style)

    names = list(names or posterior.draws.columns[:MAX_PAIRED])
    draws = posterior.draws[names].iloc[:: max(1, len(posterior.draws) // MAX_DRAWS)]
    title = title or tr("The posterior, pair by pair")
    if not posterior.converged:
        title += tr(" (not converged)")
    bins = {"bins": 30, "color": BLUE}
    grid = seaborn.pairplot(
        draws,
        kind="hist",
        corner=True,
        plot_kws=bins,
        diag_kws=bins | {"element": "step"},
        grid_kws={"diag_sharey": False},
    )
    grid.figure.set_size_inches(WIDTH, 0.8 + 1.45 * len(names))
    for ax in grid.figure.axes:
        ax.locator_params(nbins=3)
        ax.xaxis.set_major_formatter(short_number)
        ax.yaxis.set_major_formatter(short_number)
        ax.grid(False)
    return from_seaborn(grid, title, simulated=posterior.simulated)


@draw.register(Bands)
def plot_bands(
    bands: Bands, title: str | None, log: bool = False, later: pd.DataFrame | None = None
) -> Any:
    series = bands.series[:MAX_PANELS]
    title = title or tr("Posterior predictive bands")
    canvas, axes = figure(title, 1, len(series), squeeze=False, simulated=bands.simulated)
    for ax, one in zip(axes[0], series, strict=True):
        levels, shade, seen = bands.quantiles[one.name], colour(one.name), bands.data[one.name]
        for low, high, alpha, label in ((0.025, 0.975, 0.18, "95%"), (0.25, 0.75, 0.35, "50%")):
            ax.fill_between(
                levels.index, levels[low], levels[high], color=shade, alpha=alpha, lw=0, label=label
            )
        ax.plot(levels.index, levels[0.5], color=shade, label=tr("median"))
        _dots(ax, seen, label=tr("fitted to"))
        if later is not None:
            counts = pd.Series(one.taken_from(later, bands.start), levels.index)
            counts = counts[counts.index > seen.index[-1]]
            ax.plot(counts.index, counts, "o", label=tr("reported later"), **HOLLOW)
        style_axes(ax, levels.index, _axis_label(one), log)
        ax.legend()
    return canvas


@draw.register(Validation)
def plot_validation(check: Validation, title: str | None, log: bool = False) -> Any:
    series = check.series[:MAX_PANELS]
    title = title or tr("The fit on weeks that it has not seen")
    canvas, axes = figure(title, 1, len(series), squeeze=False, simulated=check.simulated)
    for ax, one in zip(axes[0], series, strict=True):
        weeks = check.weeks[one.name]
        seen, later = weeks[~weeks["held out"]], weeks[weeks["held out"]]
        ax.axvspan(seen.index[-1], weeks.index[-1], color=GREY, alpha=0.1, lw=0)
        ax.plot(weeks.index, weeks["model"], color=BLUE, label=tr("model"))
        for name, style in (("flat", "--"), ("trend", ":")):
            ax.plot(
                later.index,
                later[name],
                style,
                color=GREY,
                label=tr("{name} baseline", name=term(name)),
            )
        _dots(ax, seen["data"], label=tr("earlier weeks"))
        ax.plot(later.index, later["data"], "o", label=tr("held out"), **HOLLOW)
        style_axes(ax, weeks.index, _axis_label(one), log)
    key = axes[0, 0].get_legend_handles_labels()
    axes[0, -1].legend(*key, loc="center left", bbox_to_anchor=(1, 0.5))
    return canvas


def plot_fits(
    fits: Mapping[str, Fit], title: str, held_out: Mapping[str, Validation] | None = None
) -> Any:
    """Several fits side by side, with a panel for each series that any of them observes.

    fits: the results of `epi.fit`, by label.
    title: the finding that it shows.
    held_out: by the same labels, the results of `fit.validate`, to carry each curve on.
    """
    panels: dict[str, dict[str, Any]] = {}
    for label, fit in fits.items():
        for series in fit.problem.series[:MAX_PANELS]:
            weeks = fit.residuals[series.name]
            empty = {"lines": {}, "points": weeks["data"].rename(tr("reported"))}
            part = panels.setdefault(_axis_label(series), empty)
            part["lines"][label] = weeks["model"]
            if held_out and label in held_out:
                later = held_out[label].weeks[series.name].query("`held out`")
                part["lines"][label] = pd.concat([weeks["model"], later["model"]])
                part["held_out"] = later["data"].rename("held out")
    simulated = any(fit.simulated for fit in fits.values())
    canvas, axes = figure(title, 1, len(panels), squeeze=False, simulated=simulated)
    for ax, (ylabel, part) in zip(axes[0], panels.items(), strict=True):
        plot(**part, ylabel=ylabel, ax=ax)
    return canvas
