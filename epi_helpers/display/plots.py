"""Figures of runs and of data, and the titled panels that every other figure begins from.

Matplotlib is slow to import, so it is imported only when the first figure is made.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import pandas as pd

from .. import environment
from ..errors import DataError, require_known
from ..text import notices
from ..translation import term, tr
from .colours import GREY, RED, colour, palette
from .measures import KEY_HEIGHT, Measures, mark_measures
from .styles import (
    BESIDE,
    DATA_GREY,
    HOLLOW,
    Style,
    draw_band,
    draw_points,
    panels_across,
    short_number,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import LegendLocType
    from seaborn import FacetGrid, PairGrid

    from .canvas import CourseFigure

#: One curve, or several by their labels.
Curves: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, pd.Series]
#: Of a figure, in inches.
WIDTH = 8.6
#: The room that a title needs: its height in inches, and its letters to an inch. A judgement.
TITLE_HEIGHT = 0.4
LETTERS_PER_INCH = 9.6
#: The fewest and the most dates on an axis, with one, two, or more panels across. A judgement.
DATE_TICKS = [(3, 12), (3, 7), (2, 5)]
#: A legend takes one more column for every so many curves. A judgement.
CURVES_PER_COLUMN = 7


def figure(
    title: str,
    rows: int = 1,
    columns: int = 1,
    *,
    height: float | None = None,
    width: float = WIDTH,
    simulated: bool = False,
    **options: Any,
) -> tuple[CourseFigure, Any]:
    """An empty Matplotlib figure and its axes, in the course's style.

    Parameters
    ----------
    title : str
        The finding that it shows.
    rows, columns : int
        How many panels there are, down and across.
    height, width : float, optional
        In inches. By default the height suits the number of rows.
    simulated : bool
        Whether to stamp it as made from simulated data.
    **options
        For Matplotlib's `Figure.subplots`, such as `sharex=True`.

    Returns
    -------
    figure : Figure
        End the cell with it, to show it.
    axes : Axes, or an array of them
        The panels to draw on.

    Examples
    --------
    >>> figure, ax = epi.figure("Prevalence peaks when a third are still susceptible")
    >>> lines = ax.plot(run["S"], run["I"])
    >>> figure.get_label()
    'Prevalence peaks when a third are still susceptible'
    """
    from .canvas import CourseFigure

    canvas = CourseFigure((width, height or 1.2 + 2.5 * rows), layout="constrained")
    _add_title_and_notice(canvas, title, simulated)
    return canvas, canvas.subplots(rows, columns, **options)


def from_seaborn(grid: FacetGrid | PairGrid, title: str, *, simulated: bool = False) -> Figure:
    """A grid of seaborn's panels as a figure of the course, which nbval and `epi export` can read.

    Parameters
    ----------
    grid : FacetGrid or PairGrid
        What `relplot`, `displot`, `catplot` or `pairplot` returns. seaborn's other functions
        need no help: give them `ax=`, from `epi.figure`.
    title : str
        The finding that it shows.
    simulated : bool
        Whether to stamp it as made from simulated data.

    Returns
    -------
    Figure
        The grid's own figure, with the title above it and any legend on its right.

    Examples
    --------
    >>> import seaborn
    >>> grid = seaborn.relplot(run, x="S", y="I", height=2.5)
    >>> epi.from_seaborn(grid, "One wave").get_label()
    'One wave'
    """
    from seaborn import FacetGrid, PairGrid, move_legend

    from .canvas import adopt

    if not isinstance(grid, FacetGrid | PairGrid):
        raise DataError("Give what seaborn's relplot, displot, catplot or pairplot returns.")
    canvas = adopt(grid.figure)
    canvas.set(layout_engine="constrained", figheight=canvas.get_figheight() + TITLE_HEIGHT)
    if grid.legend:
        move_legend(grid, "outside right center")
    _add_title_and_notice(canvas, title, simulated)
    return canvas


def panel(
    title: str, ax: Axes | None, *, pad: float = 6, simulated: bool = False, **options: Any
) -> tuple[Figure, Axes]:
    """Where to draw: on `ax`, with the title `pad` points above it, or else on a new `figure`."""
    if ax is None:
        return figure(title, simulated=simulated, **options)
    canvas = cast("Figure", ax.figure)
    ax.set_title(title, pad=pad)
    if simulated:
        _stamp(canvas, simulated)
    return canvas, ax


def _add_title_and_notice(canvas: Figure, title: str, simulated: bool) -> None:
    if changed := environment.changed_settings():
        # A title states a finding, which may no longer be true.
        title = tr("Rerun with another {names}: read this figure afresh", names=", ".join(changed))
    set_title(canvas, title)
    _stamp(canvas, simulated)


def set_title(canvas: Figure, title: str) -> None:
    """Put a title over the whole figure, and in its text form."""
    canvas.set_label(title)
    heading = textwrap.fill(title, int(canvas.get_figwidth() * LETTERS_PER_INCH))
    canvas.suptitle(heading, x=0.01, ha="left", size=11.5, weight="bold", parse_math=False)


def _stamp(canvas: Figure, simulated: bool) -> None:
    """Say under the figure, once, if its data are simulated or its settings are not the paper's."""
    notice = ". ".join(notices(simulated))
    label = str(canvas.get_label())
    if notice not in label:
        canvas.supxlabel(notice, x=0.99, ha="right", color=RED, size=10, weight="bold")
        canvas.set_label(f"{label} ({notice})")


def style_axes(
    ax: Axes, index: pd.Index, ylabel: str, log: bool = False, xlabel: str | None = None
) -> None:
    """Set the ticks and the labels of a panel whose curves have this index, of dates or days."""
    from matplotlib.dates import AutoDateLocator

    from .canvas import Dates

    if isinstance(index, pd.DatetimeIndex):
        fewest, most = DATE_TICKS[min(panels_across(ax), len(DATE_TICKS)) - 1]
        locator = AutoDateLocator(minticks=fewest, maxticks=most)
        # Each list is for ticks that are years, months, days, hours, minutes or seconds apart.
        formatter = Dates(
            locator,
            formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"],
            zero_formats=["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
            offset_formats=["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y"],
        )
        ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    else:
        ax.set_xlabel(term(index.name or "day"))
        ax.xaxis.set_major_formatter(short_number)
    if xlabel is not None:
        ax.set_xlabel(xlabel)
    if log:
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_minor_formatter("")
    ax.yaxis.set_major_formatter(short_number)
    ax.set_ylabel(term(ylabel))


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
    # The letters of the measures go between the panel and its title.
    canvas, ax = panel(title, ax, pad=13 if measures else 6, simulated=simulated)
    shades = palette(solid | dashes | reported, colours)
    for label, band in bands.items():
        draw_band(ax, band["low"], band["high"], shades[label])
    for label, curve in solid.items():
        ax.plot(curve, color=shades[label], label=term(label))
    for label, curve in dashes.items():
        ax.plot(curve, "--", color=shades[label], label=None if label in solid else term(label))
    _draw_reported(ax, reported, solid | dashes, shades)
    for label, curve in unseen.items():
        ax.plot(curve, "o", label=term(label or "held out"), zorder=1.5, **HOLLOW)
    if level is not None:
        ax.axhline(level, color=GREY, lw=1)

    style_axes(ax, every[0].index, ylabel, log, xlabel)
    if ylim:
        ax.set_ylim(*ylim)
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
        draw_points(ax, values, shade, alpha=0.55, label=name, zorder=1.5)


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
        # A dictionary that names a kind of curve is arguments; the others are curves by label.
        are_arguments = isinstance(part, dict) and {"lines", "points", "bands", "dashed"} & set(
            part
        )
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
