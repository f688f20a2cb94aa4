"""Figures of runs and of data."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from numbers import Real
from string import ascii_uppercase
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .. import environment
from ..dates import as_date
from ..errors import DataError, nearest
from ..text import notices
from ..translation import local, term, tr
from .colours import GREY, RED, colour, palette

Curves: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, pd.Series]
#: Of a figure and of its title, in inches.
WIDTH, TITLE_HEIGHT = 8.6, 0.4
LETTERS_PER_INCH = 9.6
#: The room that the letter of a measure needs, as a share of the figure's width.
MARK_WIDTH = 0.017
#: The mark of data that a model has not seen.
HOLLOW: dict[str, Any] = {"ms": 4.5, "mfc": "white", "mew": 1, "color": "#222222"}


def figure(
    title: str,
    rows: int = 1,
    columns: int = 1,
    *,
    height: float | None = None,
    width: float = WIDTH,
    simulated: bool = False,
    **options: Any,
) -> tuple[Any, Any]:
    """A Matplotlib figure and its axes, in the course's style. End the cell with the figure.

    `simulated` stamps it as made from simulated data. Other options go to `Figure.subplots`.
    """
    from .canvas import CourseFigure

    canvas = CourseFigure(figsize=(width, height or 1.2 + 2.5 * rows), layout="constrained")
    _entitle(canvas, title, simulated)
    return canvas, canvas.subplots(rows, columns, **options)


def from_seaborn(grid: Any, title: str, *, simulated: bool = False) -> Any:
    """A grid of seaborn's panels as a figure of the course, which nbval and `epi export` can read.

        grid = seaborn.relplot(table, x="date", y="cases", col="place", kind="line", height=2.5)
        epi.from_seaborn(grid, "Every country had a second wave")

    grid: what `relplot`, `displot`, `catplot` or `pairplot` returns. seaborn's other functions
        need no help: give them `ax=`, from `epi.figure`.
    title: the finding that it shows.
    simulated: stamps it as made from simulated data.
    """
    import seaborn

    from .canvas import CourseFigure

    if not isinstance(grid, seaborn.FacetGrid | seaborn.PairGrid):
        raise DataError("Give what seaborn's relplot, displot, catplot or pairplot returns.")
    canvas = CourseFigure.adopt(grid.figure)
    canvas.set_layout_engine("constrained")
    canvas.set_figheight(canvas.get_figheight() + TITLE_HEIGHT)
    if grid.legend:
        seaborn.move_legend(grid, "outside right center")
    _entitle(canvas, title, simulated)
    return canvas


def _entitle(canvas: Any, title: str, simulated: bool) -> None:
    if changed := environment.changed_settings():
        # A title states a finding, which may no longer be true.
        title = tr("Rerun with another {names}: read this figure afresh", names=", ".join(changed))
    set_title(canvas, title)
    _stamp(canvas, simulated)


def set_title(canvas: Any, title: str) -> None:
    """Put a title over the whole figure, and in its text form."""
    canvas.set_label(title)
    heading = textwrap.fill(title, int(canvas.get_figwidth() * LETTERS_PER_INCH))
    canvas.suptitle(heading, x=0.01, ha="left", size=11.5, weight="bold", parse_math=False)


def panel(title: str, ax: Any = None, pad: float = 6, **options: Any) -> Any:
    """Axes to draw on: `ax`, which takes the title, or else those of a new figure."""
    if ax is None:
        return figure(title, **options)[1]
    ax.set_title(title, pad=pad)
    if options.get("simulated"):
        _stamp(ax.get_figure(), simulated=True)
    return ax


def _stamp(canvas: Any, simulated: bool) -> None:
    notice = ". ".join(notices(simulated))
    if notice not in canvas.get_label():
        canvas.supxlabel(notice, x=0.99, ha="right", color=RED, size=10, weight="bold")
        canvas.set_label(f"{canvas.get_label()} ({notice})")


def short_number(value: float, _: Any = None) -> str:
    """25000 as "25,000" and 2.5e7 as "25 M", for an axis."""
    if abs(value) >= 1e9:
        return tr("{value:.4g} bn", value=value / 1e9)
    if abs(value) >= 1e6:
        return tr("{value:.4g} M", value=value / 1e6)
    return local(value, ",.0f" if abs(value) >= 1000 else "z.4g")


def style_axes(ax: Any, index: pd.Index, ylabel: str, log: bool = False) -> None:
    """Label the axes for a series with this index."""
    from matplotlib.dates import AutoDateLocator

    from .canvas import Dates

    if isinstance(index, pd.DatetimeIndex):
        panels = ax.get_subplotspec().get_gridspec().ncols
        locator = AutoDateLocator(minticks=2 + (panels < 3), maxticks={1: 12, 2: 7}.get(panels, 5))
        ax.xaxis.set_major_locator(locator)
        year = ["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y"]
        days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
        zeros = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        ax.xaxis.set_major_formatter(Dates(locator, None, days, year, zeros))
    else:
        ax.set_xlabel(term(index.name or "day"))
        ax.xaxis.set_major_formatter(short_number)
    if log:
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_minor_formatter("")
    ax.yaxis.set_major_formatter(short_number)
    ax.set_ylabel(term(ylabel))


def mark_measures(ax: Any, measures: Mapping[Any, str] | None) -> None:
    """Lettered lines on the dates of the measures, with their key under the figure.

    The letters follow the order in time, so a measure has the same one in every figure.
    """
    from matplotlib.dates import date2num

    marks: list[tuple[Any, str]] = []
    for when, label in (measures or {}).items():
        if isinstance(when, Real):
            marks.append((when, label))
        else:
            date = as_date(when)
            marks.append((date2num(date), f"{date.day} {local(date, '%b')}: {label}"))

    low, high = ax.get_xlim()
    least_gap = MARK_WIDTH * (high - low) * ax.get_subplotspec().get_gridspec().ncols
    key: list[str] = []
    previous, raised = -np.inf, False
    for letter, (x, label) in zip(cycle(ascii_uppercase), sorted(marks)):
        if not low <= x <= high:
            continue
        key.append(f"({letter}) {label}")
        ax.axvline(x, color=GREY, linewidth=0.8, linestyle=":", zorder=1)
        raised = x - previous < least_gap and not raised  # crowded letters take turns in two rows
        previous = x
        place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
        ax.annotate(letter, (x, 1), (0, -9 * raised), ha="center", size=8, color="#444444", **place)
    canvas = ax.get_figure()
    if key and not canvas.legends:
        from matplotlib.lines import Line2D

        blanks = [Line2D([], [], linestyle="")] * len(key)
        columns = 3 if max(map(len, key)) < 42 else 2
        style: dict[str, Any] = {"handlelength": 0, "handletextpad": 0, "fontsize": 8.5}
        legend = canvas.legend(blanks, key, loc="outside lower left", ncols=columns, **style)
        if stamp := canvas.get_supxlabel():  # the key takes its place under the figure
            canvas.supxlabel("")
            legend.set_title(stamp, {"weight": "bold"})
            legend.get_title().set_color(RED)


def _named(curves: Curves | None) -> dict[str, pd.Series]:
    if curves is None:
        return {}
    if isinstance(curves, pd.Series):
        return {str(curves.name or ""): curves}
    found = {str(label): curve for label, curve in curves.items()}
    if not all(isinstance(curve, pd.Series) for curve in found.values()):
        raise DataError("To be drawn, each curve must be a pandas Series, such as run['I'].")
    return found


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
    measures: Mapping[Any, str] | None = None,
    bands: Mapping[str, pd.DataFrame] | None = None,
    held_out: Curves | None = None,
    colours: Mapping[str, str] | None = None,
    legend: str | None = "best",
    ax: Any = None,
) -> Any:
    """Curves over time. Each argument is a DataFrame, a Series, or a dictionary of Series.

    `lines` are solid, `dashed` are dashed, and `points` are for data. The same label has the same
    colour in all three, and a compartment has its own. `level` adds a horizontal line, `measures`
    lettered dates. With `ax`, from `epi.figure`, the title goes on that panel.

    bands: by label, tables with a centre in their first column, and `low` and `high`.
    held_out: data that the model has not seen, as hollow points.
    colours: by label, the name whose colour to take, as in {"E": "deaths"}.
    legend: "best", a corner such as "upper left", "right" for outside the panel, or None.
    """
    solid, dots, dashes = _named(lines), _named(points), _named(dashed)
    unseen = _named(held_out)
    for label, band in (bands or {}).items():
        if not isinstance(band, pd.DataFrame) or not {"low", "high"} <= set(band):
            raise DataError(f"The band {label!r} must be a DataFrame with columns low and high.")
        solid[label] = band.iloc[:, 0]
    every = [*solid.values(), *dots.values(), *dashes.values(), *unseen.values()]
    if not every:
        raise DataError("There is nothing to draw.")
    marked = any(curve.attrs.get("simulated") for curve in every)
    ax = panel(title, ax, simulated=marked, pad=13 if measures else 6)
    shades = palette(dict.fromkeys([*solid, *dashes, *dots]), colours)
    for label, band in (bands or {}).items():
        ax.fill_between(band.index, band["low"], band["high"], color=shades[label], alpha=0.2, lw=0)
    for label, curve in solid.items():
        ax.plot(curve.index, curve, color=shades[label], label=term(label))
    for label, curve in dashes.items():
        shown = None if label in solid else term(label)
        ax.plot(curve.index, curve, "--", color=shades[label], label=shown)
    for label, curve in dots.items():
        twin = label in solid or label in dashes
        shade = shades[label] if twin or len(dots) > 1 or not (solid or dashes) else "#555555"
        name = tr("{label}, reported", label=term(label)) if twin else term(label)
        size = 3 if len(curve) > 60 else 4.5
        ax.plot(
            curve.index, curve, "o", ms=size, mew=0, alpha=0.55, color=shade, label=name, zorder=1.5
        )
    for label, curve in unseen.items():
        ax.plot(curve.index, curve, "o", label=term(label or "held out"), zorder=1.5, **HOLLOW)
    if level is not None:
        ax.axhline(level, color=GREY, linewidth=1)
    style_axes(ax, every[0].index, ylabel, log)
    if xlabel is not None:
        ax.set_xlabel(xlabel)
    if ylim:
        ax.set_ylim(*ylim)
    mark_measures(ax, measures)
    if legend == "right":
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    elif legend and len(ax.get_legend_handles_labels()[1]) > 1:
        ax.legend(loc=legend, ncols=1 + len(every) // 7)
    return ax.get_figure()


def panels(
    title: str, parts: Mapping[str, Any], *, rows: int = 1, share: bool = False, **common: Any
) -> Any:
    """Several panels under one title. Each part, by its own title, is curves or `plot`'s options.

        epi.panels("Title", {"Cases": {"lines": model, "points": data}, "R": r}, log=True)

    `common` options go to every panel. With `share`, all have one y scale. A legend that repeats
    an earlier panel's is left out.
    """
    columns = -(-len(parts) // rows)
    height = 1.2 + 2.5 * rows**0.8 + 0.5 * bool(common.get("measures"))
    canvas, axes = figure(title, rows, columns, height=height, sharey=share, squeeze=False)
    keys: list[list[str]] = []
    for ax, (heading, part) in zip(axes.flat, parts.items(), strict=False):
        options = isinstance(part, dict) and {"lines", "points", "bands", "dashed"} & part.keys()
        given: dict[str, Any] = {"lines": None} | common | (part if options else {"lines": part})
        plot(
            **given,
            title=heading,
            ax=ax,
        )
        if (key := ax.get_legend_handles_labels()[1]) in keys and ax.get_legend():
            ax.get_legend().remove()
        keys.append(key)
    for ax in axes.flat[len(parts) :]:
        ax.set_visible(False)
    return canvas


def plot_counts(
    data: pd.DataFrame,
    title: str,
    columns: Sequence[str] = ("cases", "deaths"),
    measures: Mapping[Any, str] | None = None,
) -> Any:
    """For each column of running totals: new counts a day with their 7-day mean, and the total.

    The level `active` is drawn as it is.
    """
    for column in columns:
        if column not in data:
            raise DataError(f"The data have no {column!r}. {nearest(column, data.columns)}")
    if list(columns) == ["active"]:
        return plot(None, title, points=data["active"], ylabel=tr("people ill"), measures=measures)
    marked = bool(data.attrs.get("simulated"))
    canvas, axes = figure(title, len(columns), 2, sharex=True, squeeze=False, simulated=marked)
    for (left, right), column in zip(axes, columns, strict=True):
        total = data[column].dropna().astype(float)
        daily = total.diff() / total.index.to_series().diff().dt.days
        mean = daily.rolling("7D", center=True).mean()
        left.fill_between(
            daily.index,
            daily,
            step="mid",
            color=colour(column),
            alpha=0.25,
            lw=0,
            label=tr("each day"),
        )
        left.plot(mean.index, mean, color=colour(column), label=tr("7-day mean"))
        right.plot(total.index, total, color=colour(column))
        style_axes(left, total.index, tr("new {name} a day", name=term(column)))
        style_axes(right, total.index, tr("total {name}", name=term(column)))
        left.legend()
        for ax in (left, right):
            mark_measures(ax, measures)
    return canvas
