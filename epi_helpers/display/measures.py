"""Public-health measures on a figure: a lettered line on each one's date, and a key below."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from numbers import Real
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dates import as_date
from ..translation import local
from .colours import GREY, RED
from .styles import panels_across

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase
    from matplotlib.lines import Line2D

#: What was done, by its date or by its day of the run.
Measures = Mapping[Any, str]
#: The room that a letter needs, as a share of the figure's width. A judgement.
LETTER_WIDTH = 0.017
#: An entry of this many characters is too long for a key in three columns. A judgement.
LONG_ENTRY = 42
#: The inches by which a figure grows to make room for the key.
KEY_HEIGHT = 0.5


def mark_measures(ax: Axes, measures: Measures | None) -> None:
    """Mark those measures that fall within the panel, and give the figure a key if it has none.

    The letters follow the order in time, so a measure has the same one in every figure.
    """
    from matplotlib.dates import date2num

    if not measures:
        return
    marks: list[tuple[float, str]] = []
    for when, label in measures.items():
        if isinstance(when, Real):
            marks.append((float(when), label))
        else:
            date = as_date(when)
            marks.append((date2num(date), f"{date.day} {local(date, '%b')}: {label}"))

    left, right = ax.get_xlim()
    least_gap = LETTER_WIDTH * (right - left) * panels_across(ax)
    key = {}
    previous = -np.inf
    lowered = False
    for letter, (x, label) in zip(cycle(ascii_uppercase), sorted(marks)):
        if left <= x <= right:
            line = ax.axvline(x, color=GREY, lw=0.8, ls=":", zorder=1)
            key[line] = f"({letter}) {label}"
            # Crowded letters take turns above and below the top edge of the panel.
            lowered = x - previous < least_gap and not lowered
            previous = x
            side = "top" if lowered else "bottom"
            ax.text(x, 1, letter, transform=line.get_transform(), ha="center", va=side, size=8)
    if key and not ax.figure.legends:
        _add_key(ax.figure, key)


def _add_key(canvas: FigureBase, key: dict[Line2D, str]) -> None:
    """A legend under the figure, with the text of each line but no sample of it."""
    longest = max(map(len, key.values()))
    legend = canvas.legend(
        key,
        key.values(),
        loc="outside lower left",
        ncols=3 if longest < LONG_ENTRY else 2,
        handlelength=0,
        handletextpad=0,
        fontsize=8.5,
    )
    # A notice, as of simulated data, is in the same place. It becomes the heading of the key.
    notice = canvas.get_supxlabel()
    if notice:
        canvas.supxlabel("")
        legend.set_title(notice)
        legend.get_title().set(color=RED, weight="bold")
