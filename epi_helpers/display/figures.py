"""The titled, empty panels that every figure begins from, and the style of their axes.

Matplotlib is slow to import, so it is imported only when the first figure is made.
"""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from .. import environment
from ..errors import DataError
from ..text import notices
from ..translation import term, tr
from .colours import RED
from .styles import panels_across, shorten_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from seaborn import FacetGrid, PairGrid

    from .canvas import CourseFigure

#: Of a figure, in inches.
WIDTH = 8.6
#: The room that a title needs: its height in inches, and its letters to an inch. A judgement.
TITLE_HEIGHT = 0.4
LETTERS_PER_INCH = 9.6
#: The fewest and the most dates on an axis, with one, two, or more panels across. A judgement.
DATE_TICKS = [(3, 12), (3, 7), (2, 5)]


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

    canvas = CourseFigure((width, height or 1.2 + 2.5 * rows))
    _prepare(canvas, title, simulated)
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
    canvas.set_figheight(canvas.get_figheight() + TITLE_HEIGHT)
    if grid.legend:
        move_legend(grid, "outside right center")
    _prepare(canvas, title, simulated)
    return canvas


def panel(
    title: str, ax: Axes | None, *, simulated: bool = False, **options: Any
) -> tuple[Figure, Any]:
    """Where to draw: on `ax`, which takes the title, or else on a new `figure` with `options`."""
    if ax is None:
        return figure(title, simulated=simulated, **options)
    canvas = cast("Figure", ax.figure)
    ax.set_title(title)
    if simulated:
        _stamp(canvas, simulated)
    return canvas, ax


def _prepare(canvas: Figure, title: str, simulated: bool) -> None:
    """Give a figure its title and any notice, and let Matplotlib make room for them."""
    canvas.set_layout_engine("constrained")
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

    if log:
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_minor_formatter("")
    shorten_numbers(ax)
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
    if xlabel is not None:
        ax.set_xlabel(xlabel)
    ax.set_ylabel(term(ylabel))
