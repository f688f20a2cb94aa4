"""Figures of Sobol indices: as bars, as curves over time, or as a network of interactions."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from ..drawable import draw
from ..errors import ModelError
from ..model.notation import latex_name
from ..sensitivity.sobol import Sobol
from ..translation import local, tr
from .colours import BLUE, GREY, ORANGE, SEQUENCE
from .figures import panel, style_axes
from .styles import BESIDE, CENTRED, Style, draw_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: In a network of up to this many values, there is room for the index of every pair. A judgement.
FEW_VALUES = 3
#: The area of the disc for an index of 1, in square points.
FULL_AREA = 3000
#: From a disc outwards to the middle of its text, across and up, in points: past the largest ring.
TEXT_OFFSET = (66, 44)
#: The ring for a total index, and the line for an interaction that may be 0.
RING: Style = {"color": "white", "edgecolor": ORANGE, "lw": 2}
DOTTED: Style = {"lw": 0.8, "ls": ":"}


def symbol(label: str) -> str:
    """A value's label for a figure: "beta[2]" as β₂. One with more parts stays as it is."""
    name, _, index = label.removesuffix("]").partition("[")
    if name.isidentifier() and not index:
        return f"${latex_name(name)}$"
    if name.isidentifier() and index.isdigit():
        return f"${{{latex_name(name)}}}_{{{index}}}$"
    return label


@draw.register(Sobol)
def plot_sobol(
    indices: Sobol, title: str | None, kind: str = "bars", ax: Axes | None = None
) -> Figure:
    """What `Sobol.plot` draws. The indices of a curve are lines, not bars."""
    title = title or tr("What decides the {name}", name=indices.name)
    is_network = kind == "network" and not indices.over_time
    if kind != "bars" and not is_network:
        raise ModelError("kind is 'bars' or, for one number such as a peak, 'network'.")
    canvas, ax = panel(title, ax, height=4.4 if is_network else None)
    if is_network:
        _draw_network(ax, indices)
    elif indices.over_time:
        _draw_over_time(ax, indices)
    else:
        _draw_bars(ax, indices)
    return canvas


def _draw_bars(ax: Axes, indices: Sobol) -> None:
    """The first-order and the total index of each value, with their 95% intervals."""
    x = np.arange(len(indices.labels))
    alone = tr("alone (first order)")
    together = tr("with interactions (total)")
    ax.bar(x - 0.2, indices.first, 0.4, yerr=indices.first_error, color=BLUE, label=alone)
    ax.bar(x + 0.2, indices.total, 0.4, yerr=indices.total_error, color=ORANGE, label=together)
    ax.set_xticks(x, map(symbol, indices.labels), size=11)
    ax.set_ylabel(tr("share of variance\nof the {name}", name=indices.name))
    ax.margins(y=0.25)  # room for the legend
    ax.grid(False, axis="x")
    ax.legend()


def _draw_over_time(ax: Axes, indices: Sobol) -> None:
    """The total index of each value on each day, with its 95% interval."""
    for label, shade in zip(indices.labels, cycle(SEQUENCE)):
        total = indices.total[label]
        error = indices.total_error[label]
        ax.plot(total, color=shade, label=symbol(label))
        draw_band(ax, total - error, total + error, shade)
    ylabel = tr("share of variance of {name}\n(total index)", name=indices.name)
    style_axes(ax, total.index, ylabel)
    ax.legend(**BESIDE)


def _draw_network(ax: Axes, indices: Sobol) -> None:
    """The values round a circle, each a disc within a ring, joined by their interactions."""
    labels = indices.labels
    angles = np.pi / 2 + np.linspace(0, 2 * np.pi, len(labels), endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    places = dict(zip(labels, circle, strict=True))

    for pair, share in indices.second.items():
        ends = np.array([places[label] for label in pair])
        is_significant = share > indices.second_error[pair]
        style = {"lw": 1 + 60 * share, "alpha": 0.6} if is_significant else DOTTED
        ax.plot(*ends.T, color=GREY, zorder=0, **style)
        if is_significant or len(labels) <= FEW_VALUES:
            x, y = [0.55, 0.45] @ ends  # off the middle, where lines cross
            backing = {"fc": "white", "ec": "none", "pad": 1.5}
            ax.text(x, y, local(share, "z.2f"), bbox=backing, **CENTRED)

    for label, place in places.items():
        first = max(indices.first[label], 0)  # an estimate can fall just below 0
        total = indices.total[label]
        x, y = place
        ax.scatter(x, y, 20 + FULL_AREA * total, **RING)
        ax.scatter(x, y, FULL_AREA * first, color=BLUE, lw=0)
        text = f"{symbol(label)}\n{local(first, '.2f')} / {local(total, '.2f')}"
        ax.annotate(text, place, place * TEXT_OFFSET, textcoords="offset points", **CENTRED)

    # These draw nothing, and are there for the legend.
    ax.scatter([], [], 70, color=BLUE, label=tr("first order (area)"))
    ax.scatter([], [], 70, label=tr("total (area)"), **RING)
    ax.plot([], color=GREY, lw=4, label=tr("second order (width)"))
    ax.plot([], color=GREY, label=tr("not told from 0"), **DOTTED)
    ax.set(xlim=(-1.9, 2.9), ylim=(circle[:, 1].min() - 0.7, 1.7))
    ax.legend(loc="upper right")
    ax.set_axis_off()
