"""How the parts that many figures share are drawn: bands, data points and numbers on an axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..translation import local, tr
from .colours import BLACK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Keyword arguments for one of Matplotlib's calls.
Style = dict[str, Any]
#: A legend outside its panel, on the right.
BESIDE: Style = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
#: Text whose middle is at its position.
CENTRED: Style = {"ha": "center", "va": "center"}
#: The colour of data that belong to no one curve.
DATA_GREY = "#555555"
#: More points than this are drawn smaller, so that they do not run together. A judgement.
MANY_POINTS = 60
THOUSAND = 1e3
MILLION = 1e6
BILLION = 1e9


def draw_band(
    ax: Axes, low: pd.Series, high: pd.Series, shade: str, alpha: float = 0.2, label: str = ""
) -> None:
    """Shade the space between two curves. `alpha` is the opacity, from 0 to 1."""
    ax.fill_between(low.index, low, high, color=shade, alpha=alpha, lw=0, label=label)


def draw_points(ax: Axes, values: pd.Series, label: str = "", shade: str = DATA_GREY) -> None:
    """Draw data as points, under any curves."""
    size = 3 if len(values) > MANY_POINTS else 4.5
    ax.plot(values, "o", color=shade, alpha=0.6, ms=size, mew=0, label=label, zorder=1.5)


def draw_held_out(ax: Axes, values: pd.Series, label: str) -> None:
    """Draw data that a model has not seen, as hollow points."""
    ax.plot(values, "o", color=BLACK, mfc="white", ms=4.5, label=label)


def shorten_numbers(ax: Axes) -> None:
    """Label the ticks of both axes with `short_number`."""
    ax.xaxis.set_major_formatter(short_number)
    ax.yaxis.set_major_formatter(short_number)


def short_number(value: float, _position: float) -> str:
    """25000 as "25,000" and 2.5e7 as "25 M", for an axis. Matplotlib passes the tick's position."""
    size = abs(value)
    if size >= BILLION:
        return tr("{value:.4g} bn", value=value / BILLION)
    if size >= MILLION:
        return tr("{value:.4g} M", value=value / MILLION)
    return local(value, ",.0f" if size >= THOUSAND else "z.4g")


def panels_across(ax: Axes) -> int:
    """How many panels share the width of the figure, this one included."""
    grid = ax.get_gridspec()
    return grid.ncols if grid else 1
