"""Phase planes and bifurcation diagrams.

As is usual, a stable equilibrium is a solid line or a filled dot, and an unstable one is a dashed
line or a hollow dot. `analysis/` works out all that is drawn here.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..analysis.bifurcation import Bifurcation
from ..drawable import draw
from ..errors import ModelError, require_known
from ..translation import for_later, tr
from .colours import BLACK, BLUE, GREY, INK, colour, palette
from .figures import panel
from .sensitivity_plots import symbol
from .styles import BESIDE, Style, short_number, shorten_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..analysis.phase_plane import PhasePlane

#: The points of the grid that get an arrow, each way: the middle one of every 8. A judgement.
ARROWS = slice(4, None, 8)
#: By whether an equilibrium is stable: the word for it, and the style of its line.
LINES = {
    True: (for_later("stable"), "-"),
    False: (for_later("unstable"), "--"),
    None: (for_later("stability unknown"), ":"),
}
#: By whether an equilibrium is stable: the filling of its dot.
FILLINGS = {True: BLACK, False: "white", None: GREY}


def plot_phase_plane(plane: PhasePlane, title: str | None, ax: Axes | None = None) -> Figure:
    """The direction field, the nullclines, a few trajectories and the equilibria."""
    x, y = plane.names
    canvas, ax = panel(title or tr("Phase plane"), ax, height=4.6)

    # Arrows show direction only, so each is scaled to the same length on the page.
    rates = plane.rates_on_grid[ARROWS, ARROWS]
    extent = np.ptp(plane.limits, axis=1)
    with np.errstate(all="ignore"):
        directions = rates / np.linalg.norm(rates / extent, axis=-1, keepdims=True)
    ax.quiver(
        *plane.grid[ARROWS, ARROWS].T,
        *directions.T,
        color="#b5b5b5",
        angles="xy",
        scale_units="xy",
        scale=30,
        width=0.003,
        pivot="mid",
    )

    # A nullcline is the contour on which one compartment's rate of change is 0.
    for i, (name, shade) in enumerate(palette(plane.names, plane.model.colours).items()):
        rate = plane.rates_on_grid.T[i]
        ax.contour(*plane.grid.T, rate, [0], colors=shade, linestyles="--")
        # A contour has no entry in a legend, so an empty line stands for it.
        ax.plot([], "--", color=shade, label=tr("nullcline of {name}", name=symbol(name)))
    style = ".-" if plane.model.discrete else "-"
    for path in plane.trajectories():
        ax.plot(*path.T, style, color=INK, lw=1, ms=3, label=tr("trajectory"))
    for point in plane.equilibria:
        ax.plot(
            point.state.get(x, 0),
            point.state.get(y, 0),
            "o",
            color=BLACK,
            mfc=FILLINGS[point.stable],
            ms=8,
            label=tr(point.classification or ""),
        )

    ax.set(xlim=plane.limits[0], ylim=plane.limits[1], xlabel=symbol(x), ylabel=symbol(y))
    shorten_numbers(ax)
    ax.grid(False)
    held = tr("a slice: {names} held fixed", names=", ".join(plane.held)) if plane.held else None
    _legend_without_repeats(ax, BESIDE | {"title": held})
    return canvas


@draw.register(Bifurcation)
def plot_bifurcation(
    diagram: Bifurcation,
    title: str | None,
    show: str | None = None,
    against: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The compartment `show` at each equilibrium, `against` R0 or the parameter."""
    points = diagram.points
    if points.empty:
        raise ModelError("There is nothing to draw: no equilibrium was found at any of the values.")
    if show is None:
        infected = [name for name in diagram.infected if name in points]
        candidates = infected or diagram.compartments[:1]
        show = "I" if "I" in infected else candidates[-1]
    if against is None:
        # R0 serves only if there is one, and the parameter moves it.
        r0 = points["R0"]
        r0_moves = r0.notna().all() and not np.allclose(r0, r0.iloc[0])
        against = "R0" if r0_moves else diagram.parameter
    require_known([show, against], points.columns, "{} cannot be drawn.")
    canvas, ax = panel(title or tr("Equilibria as {name} changes", name=diagram.parameter), ax)

    # A line ends where its branch does, or where its stability or its infection changes.
    traits = ["branch", "stable"]
    ylabel = tr("{name} at equilibrium", name=show)
    if diagram.infected:
        traits.append("kind")
        ylabel = tr("{name} (people)", name=ylabel)
    ordered = points.sort_values("branch", kind="stable")
    described = ordered[traits].astype(str)
    begins_line = (described != described.shift()).any(axis=1)
    for _, line in ordered.groupby(begins_line.cumsum()):
        kind, stable = line[["kind", "stable"]].iloc[0]
        if len(line) == 1 and stable is None:  # a value that falls on a bifurcation itself
            continue
        word, style = LINES[stable]
        label = f"{tr(kind)}, {tr(word)}" if diagram.infected else tr(word)
        shade = BLUE if kind == "disease-free" else colour(show)
        ax.plot(line[against], line[show], style, color=shade, label=label)

    changes = diagram.changes
    if len(changes) and {show, against} <= set(changes):
        label = tr("stability changes")
        ax.scatter(changes[against], changes[show], color="white", ec=BLACK, zorder=3, label=label)
    ax.set(xlabel=symbol(against), ylabel=ylabel)
    ax.yaxis.set_major_formatter(short_number)
    _legend_without_repeats(ax, {})
    return canvas


def _legend_without_repeats(ax: Axes, options: Style) -> None:
    handles, labels = ax.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    ax.legend(by_label.values(), by_label, **options)
