"""Figures of Sobol indices."""

from typing import Any

import numpy as np

from ..drawable import draw
from ..errors import ModelError
from ..model.notation import latex_name
from ..sensitivity.sobol import Sobol
from ..translation import local, tr
from .colours import BLUE, GREY, ORANGE, SEQUENCE
from .plots import panel, style_axes


def symbol(label: str) -> str:
    """A value's label for a figure: "beta[2]" as β₂. One with more parts stays as it is."""
    name, _, index = label.removesuffix("]").partition("[")
    if name.isidentifier() and (not index or index.isdigit()):
        return f"${{{latex_name(name)}}}_{{{index}}}$" if index else f"${latex_name(name)}$"
    return label


@draw.register(Sobol)
def plot_sobol(indices: Sobol, title: str | None, kind: str = "bars", ax: Any = None) -> Any:
    if kind not in ("bars", "network") or (kind == "network" and indices.over_time):
        raise ModelError("kind is 'bars' or, for one number such as a peak, 'network'.")
    title = title or tr("What decides the {name}", name=indices.name)
    ax = panel(title, ax, height=4.4 if kind == "network" else None)
    (_network if kind == "network" else _over_time if indices.over_time else _bars)(ax, indices)
    return ax.get_figure()


def _bars(ax: Any, indices: Sobol) -> None:
    x = np.arange(len(indices.labels))
    ax.bar(
        x - 0.2,
        indices.first,
        0.4,
        yerr=indices.first_error,
        color=BLUE,
        label=tr("alone (first order)"),
    )
    ax.bar(
        x + 0.2,
        indices.total,
        0.4,
        yerr=indices.total_error,
        color=ORANGE,
        label=tr("with interactions (total)"),
    )
    ax.set_xticks(x, map(symbol, indices.labels), size=11)
    ax.set_ylabel(tr("share of variance\nof the {name}", name=indices.name))
    ax.margins(y=0.25)
    ax.grid(axis="x", visible=False)
    ax.legend()


def _over_time(ax: Any, indices: Sobol) -> None:
    for i, label in enumerate(indices.labels):
        total, error, shade = indices.total[label], indices.total_error[label], SEQUENCE[i % 12]
        ax.plot(total.index, total, color=shade, label=symbol(label))
        ax.fill_between(total.index, total - error, total + error, color=shade, alpha=0.2, lw=0)
    style_axes(
        ax, indices.total.index, tr("share of variance of {name}\n(total index)", name=indices.name)
    )
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _network(ax: Any, indices: Sobol) -> None:
    angles = np.pi / 2 + 2 * np.pi * np.arange(len(indices.labels)) / len(indices.labels)
    places = dict(zip(indices.labels, np.c_[np.cos(angles), np.sin(angles)], strict=True))
    for (a, b), share in indices.second.items():
        clear = share > indices.second_error[a, b]
        ends = np.array([places[a], places[b]])
        style = {"lw": 1 + 60 * share, "alpha": 0.6} if clear else {"lw": 0.8, "ls": ":"}
        ax.plot(*ends.T, color=GREY, zorder=1, **style)
        if clear or len(places) <= 3:
            box = {"fc": "white", "ec": "none", "pad": 1.5}
            ax.text(
                *(0.55 * ends[0] + 0.45 * ends[1]),
                local(share, "z.2f"),
                ha="center",
                va="center",
                bbox=box,
            )
    for label, place in places.items():
        first, total = max(indices.first[label], 0), indices.total[label]
        ax.scatter(*place, s=20 + 3000 * total, color="white", edgecolor=ORANGE, lw=2, zorder=2)
        ax.scatter(*place, s=3000 * first, color=BLUE, lw=0, zorder=3)
        side = -1 if place[0] < -0.01 else 1
        ax.annotate(
            f"{symbol(label)}\n{local(first, '.2f')} / {local(total, '.2f')}",
            *(place, (side * (8 + 28 * total**0.5), 0)),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
        )
    ax.scatter([], [], s=70, color=BLUE, label=tr("first order (area)"))
    ax.scatter([], [], s=70, color="white", edgecolor=ORANGE, lw=2, label=tr("total (area)"))
    ax.plot([], [], color=GREY, lw=4, label=tr("second order (width)"))
    ax.plot([], [], color=GREY, lw=0.8, ls=":", label=tr("not told from 0"))
    ax.set(xlim=(-1.9, 2.9), ylim=(min(p[1] for p in places.values()) - 0.4, 1.4))
    ax.legend(loc="upper right")
    ax.set_axis_off()
