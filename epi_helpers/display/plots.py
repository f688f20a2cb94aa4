"""Figures of runs and of data: curves over time, in one panel or several."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from ..errors import DataError, require_known
from ..translation import term, tr
from .colours import GREY, colour, palette
from .figures import figure, panel, style_axes
from .measures import KEY_HEIGHT, Measures, mark_measures
from .styles import BESIDE, DATA_GREY, Style, draw_band, draw_held_out, draw_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import LegendLocType

#: One curve, or several by their labels.
Curves: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, pd.Series]
#: A legend takes one more column for every so many curves. A judgement.
CURVES_PER_COLUMN = 7
#: A dictionary with one of these keys holds arguments for `plot`, and not curves by their labels.
KINDS_OF_CURVE = {"lines", "points", "bands", "dashed"}


def plot(
    lines: Curves | None,
    title: str = "",
    *,
    points: Curves | None = None,
    dashed: Curves | None = None,
    ylabel: str = "people",
    xlabel: str | None = None,
    log: bool = False,
    ylim: tuple[float | None, float | None] | None = None,
    level: float | None = None,
    measures: Measures | None = None,
    bands: Mapping[str, pd.DataFrame] | None = None,
    held_out: Curves | None = None,
    colours: Mapping[str, str] | None = None,
    legend: LegendLocType | None = "best",
    ax: Axes | None = None,
) -> Figure:
    """Curves over time.

    A label has the same colour in `lines`, `dashed` and `points`, and a compartment has its own.

    Parameters
    ----------
    lines : DataFrame, Series, dict of Series, or None
        The solid curves, by date or by day.
    title : str
        The finding that it shows.
    points : DataFrame, Series or dict of Series, optional
        Data, drawn as points.
    dashed : DataFrame, Series or dict of Series, optional
        The dashed curves.
    ylabel, xlabel : str
        The labels of the axes. By default, dates have none, and days have the name of their index.
    log : bool
        Whether the y axis is logarithmic.
    ylim : (float, float), optional
        The ends of the y axis. An end that is None fits the curves.
    level : float, optional
        The height of a horizontal line, such as 1 for a reproduction number.
    measures : dict, optional
        What was done, by date or by day, as in {"2020-03-16": "Schools close"}. Each gets a
        lettered line, and an entry in a key under the figure.
    bands : dict of DataFrame, optional
        By label, tables with a central curve in their first column, and columns `low` and `high`.
    held_out : DataFrame, Series or dict of Series, optional
        Data that the model has not seen, drawn as hollow points.
    colours : dict, optional
        By label, the name whose colour to take, as in {"E": "deaths"}.
    legend : str or None
        "best", a corner such as "upper left", "right" for outside the panel, or None for none.
    ax : Axes, optional
        A panel from `epi.figure` to draw on, which takes the title. By default, a new figure.

    Returns
    -------
    Figure
        A notebook shows it as a picture. As text, it sums up each curve.

    Examples
    --------
    >>> epi.plot(run["I"], "Prevalence peaks in April")
    Figure: Prevalence peaks in April
      [people]
        I: 10 to 30,000, mean 9,190, centre 2020-04-25
    """
    solid = _by_label(lines)
    dashes = _by_label(dashed)
    reported = _by_label(points)
    unseen = _by_label(held_out)
    bands = bands or {}
    solid |= {label: _central_curve(label, band) for label, band in bands.items()}
    every = [*solid.values(), *reported.values(), *dashes.values(), *unseen.values()]
    if not every:
        raise DataError("There is nothing to draw.")

    simulated = any(curve.attrs.get("simulated") for curve in every)
    canvas, ax = panel(title, ax, simulated=simulated)
    shades = palette(solid | dashes | reported, colours)
    for label, band in bands.items():
        draw_band(ax, band["low"], band["high"], shades[label])
    for label, curve in solid.items():
        ax.plot(curve, color=shades[label], label=term(label))
    for label, curve in dashes.items():
        ax.plot(curve, "--", color=shades[label], label=None if label in solid else term(label))
    _draw_reported(ax, reported, solid | dashes, shades)
    for label, curve in unseen.items():
        draw_held_out(ax, curve, term(label or "held out"))
    if level is not None:
        ax.axhline(level, color=GREY, lw=1)

    style_axes(ax, every[0].index, ylabel, log, xlabel)
    if ylim:
        ax.set_ylim(ylim)
    mark_measures(ax, measures)
    if legend == "right":
        ax.legend(**BESIDE)
    elif legend and len(_legend_labels(ax)) > 1:
        ax.legend(loc=legend, ncols=1 + len(every) // CURVES_PER_COLUMN)
    return canvas


def _by_label(curves: Curves | None) -> dict[str, pd.Series]:
    """Curves, however they were given, as a dictionary of Series."""
    if curves is None:
        return {}
    if isinstance(curves, pd.Series):
        return {str(curves.name or ""): curves}
    found = {str(label): curve for label, curve in curves.items()}
    if not all(isinstance(curve, pd.Series) for curve in found.values()):
        raise DataError("To be drawn, each curve must be a pandas Series, such as run['I'].")
    return found


def _central_curve(label: str, band: pd.DataFrame) -> pd.Series:
    if not isinstance(band, pd.DataFrame) or not {"low", "high"} <= set(band):
        raise DataError(f"The band {label!r} must be a DataFrame with columns low and high.")
    return band.iloc[:, 0]


def _draw_reported(
    ax: Axes, reported: dict[str, pd.Series], curves: dict[str, pd.Series], shades: dict[str, str]
) -> None:
    """Data, under the `curves`. A lone series that has no curve of its own name is grey."""
    for label, values in reported.items():
        name = term(label)
        shade = shades[label]
        if label in curves:
            name = tr("{label}, reported", label=name)
        elif curves and len(reported) == 1:
            shade = DATA_GREY
        draw_points(ax, values, name, shade)


def _legend_labels(ax: Axes) -> list[str]:
    return ax.get_legend_handles_labels()[1]


def panels(
    title: str,
    parts: Mapping[str, Curves | Style],
    *,
    rows: int = 1,
    share: bool = False,
    **common: Any,
) -> Figure:
    """Several panels under one title. A legend that repeats an earlier panel's is left out.

    Parameters
    ----------
    title : str
        The finding that it shows.
    parts : dict
        By the title of each panel: its curves, or a dictionary of arguments for `epi.plot`.
    rows : int
        How many rows of panels there are.
    share : bool
        Whether all the panels have one y scale.
    **common
        Arguments for `epi.plot` that go to every panel, such as `log=True`.

    Returns
    -------
    Figure
        The panels are its `axes`, row by row.

    Examples
    --------
    >>> parts = {"Prevalence": run["I"], "Cases": {"lines": run["C"], "points": data}}
    >>> figure = epi.panels("Growth is exponential at first", parts, log=True)
    >>> [ax.get_yscale() for ax in figure.axes]
    ['log', 'log']
    """
    columns = math.ceil(len(parts) / rows)
    height = 1.2 + 2.5 * rows**0.8  # the more rows, the lower each
    if common.get("measures"):
        height += KEY_HEIGHT
    canvas, _ = figure(title, rows, columns, height=height, sharey=share)
    earlier_legends = []
    for ax, (heading, part) in zip(canvas.axes, parts.items(), strict=False):
        are_arguments = isinstance(part, dict) and KINDS_OF_CURVE.intersection(part)
        own = part if are_arguments else {"lines": part}
        arguments: Style = {"lines": None, **common, **own}
        plot(title=heading, ax=ax, **arguments)
        legend = ax.get_legend()
        labels = _legend_labels(ax)
        if legend and labels in earlier_legends:
            legend.remove()
        earlier_legends.append(labels)
    for ax in canvas.axes[len(parts) :]:
        ax.set_visible(False)
    return canvas


def plot_counts(
    data: pd.DataFrame,
    title: str,
    columns: Sequence[str] = ("cases", "deaths"),
    measures: Measures | None = None,
) -> Figure:
    """Reported counts: the new ones each day with their 7-day mean, and the running total.

    Parameters
    ----------
    data : DataFrame
        Running totals by date, as from `epi.load`.
    title : str
        The finding that it shows.
    columns : list of str
        The columns to draw. `["active"]` is a prevalence, not a total, and is drawn as it is.
    measures : dict, optional
        What was done, by date, as for `epi.plot`.

    Returns
    -------
    Figure
        With a row of two panels for each column.

    Examples
    --------
    >>> figure = epi.plot_counts(data, "One wave", ["cases"], {"2020-04-01": "Schools close"})
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['new cases a day', 'total cases']
    """
    require_known(columns, data.columns, "The data have no {}.", DataError)
    if list(columns) == ["active"]:
        return plot(None, title, points=data["active"], ylabel=tr("people ill"), measures=measures)
    simulated = bool(data.attrs.get("simulated"))
    canvas, axes = figure(title, len(columns), 2, sharex=True, squeeze=False, simulated=simulated)
    for (left, right), column in zip(axes, columns, strict=True):
        total = data[column].dropna().astype(float)
        dates = total.index
        daily = total.diff() / dates.diff().days
        mean = daily.rolling("7D", center=True).mean()
        shade = colour(column)
        name = term(column)
        left.fill_between(
            dates, daily, step="mid", color=shade, alpha=0.25, lw=0, label=tr("each day")
        )
        left.plot(mean, color=shade, label=tr("7-day mean"))
        left.legend()
        right.plot(total, color=shade)
        style_axes(left, dates, tr("new {name} a day", name=name))
        style_axes(right, dates, tr("total {name}", name=name))
        mark_measures(left, measures)
        mark_measures(right, measures)
    return canvas
