"""Phase planes and bifurcation diagrams."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.bifurcation import Bifurcation
from ..drawable import draw
from ..errors import ModelError, nearest
from ..translation import tr
from .colours import BLACK, BLUE, GREY, colour, palette
from .plots import panel, short_number
from .sensitivity_plots import symbol

if TYPE_CHECKING:
    from ..analysis.phase_plane import PhasePlane

#: One arrow is drawn for this many points of the grid, each way.
ARROW_SPACING = 8


def _stability(stable: bool | None) -> tuple[str, str, str]:
    """Its word, the style of its line, and the filling of its dot."""
    if stable is None:
        return tr("stability unknown"), ":", GREY
    return (tr("stable"), "-", BLACK) if stable else (tr("unstable"), "--", "white")


def _legend(ax: Any, **place: Any) -> None:
    """With each label once."""
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    ax.legend(once.values(), once.keys(), **place)


def plot_phase_plane(plane: "PhasePlane", title: str | None, ax: Any = None) -> Any:
    x, y = plane.names
    ax = panel(title or tr("Phase plane"), ax, height=4.6)
    grid, rates = plane.grid, plane.rates_on_grid
    # Arrows show direction only, so each is scaled to the same length on the page.
    extent = np.ptp(plane.limits, axis=1)
    sparse = np.s_[ARROW_SPACING // 2 :: ARROW_SPACING, ARROW_SPACING // 2 :: ARROW_SPACING]
    with np.errstate(all="ignore"):
        arrows = rates[sparse] / np.linalg.norm(rates[sparse] / extent, axis=-1, keepdims=True)
    style = {"angles": "xy", "scale_units": "xy", "scale": 30, "width": 0.003, "pivot": "mid"}
    ax.quiver(*grid[sparse].T, *arrows.T, color="#b5b5b5", **style)
    for i, (name, shade) in enumerate(palette([x, y], plane.model.colours).items()):
        ax.contour(*grid.T, rates[..., i].T, [0], colors=shade, linestyles="--", linewidths=1.6)
        ax.plot([], [], "--", color=shade, label=tr("nullcline of {name}", name=symbol(name)))
    for path in plane.trajectories():
        dots = "." if plane.model.discrete else ""
        ax.plot(*path.T, f"{dots}-", color="#444444", lw=1, ms=3, label=tr("trajectory"))
    for point in plane.equilibria:
        dot = {"mfc": _stability(point.stable)[2], "color": BLACK, "ms": 8, "zorder": 3}
        label = tr(point.classification or "")
        ax.plot(point.state.get(x, 0), point.state.get(y, 0), "o", label=label, **dot)
    ax.set(xlim=plane.limits[0], ylim=plane.limits[1], xlabel=symbol(x), ylabel=symbol(y))
    ax.xaxis.set_major_formatter(short_number)
    ax.yaxis.set_major_formatter(short_number)
    ax.grid(False)
    held = tr("a slice: {names} held fixed", names=", ".join(plane.held)) if plane.held else None
    _legend(ax, loc="center left", bbox_to_anchor=(1, 0.5), title=held)
    return ax.get_figure()


@draw.register(Bifurcation)
def plot_bifurcation(
    diagram: Bifurcation,
    title: str | None,
    show: str | None = None,
    against: str | None = None,
    ax: Any = None,
) -> Any:
    points = diagram.points
    if points.empty:
        raise ModelError("There is nothing to draw: no equilibrium was found at any of the values.")
    if show is None:
        infected = [key for key in diagram.infected if key in points]
        show = "I" if "I" in infected else (infected or diagram.compartments[:1])[-1]
    if against is None:  # R0 serves only if there is one, and the parameter moves it
        moves = points["R0"].notna().all() and not np.allclose(points["R0"], points["R0"].iloc[0])
        against = "R0" if moves else diagram.parameter
    for column in (show, against):
        if column not in points:
            raise ModelError(f"{column!r} cannot be drawn. {nearest(column, points.columns)}")
    ax = panel(title or tr("Equilibria as {name} changes", name=diagram.parameter), ax)
    # A line ends where its branch does, or where its stability or its infection changes.
    ordered = points.sort_values("branch", kind="stable")
    marks = ordered[["branch", "stable", *(["kind"] if diagram.infected else [])]].astype(str)
    for _, line in ordered.groupby((marks != marks.shift()).any(axis=1).cumsum()):
        kind, stable = line["kind"].iloc[0], line["stable"].iloc[0]
        if len(line) == 1 and stable is None:  # a value that falls on a bifurcation itself
            continue
        word, style, _ = _stability(stable)
        label = f"{tr(kind)}, {word}" if diagram.infected else word
        shade = BLUE if kind == "disease-free" else colour(show)
        ax.plot(line[against], line[show], style, color=shade, label=label)
    changes = diagram.changes
    if len(changes) and {show, against} <= set(changes):
        dots = {"color": "white", "edgecolor": BLACK, "zorder": 3}
        ax.scatter(changes[against], changes[show], label=tr("stability changes"), **dots)
    ylabel = tr("{name} at equilibrium", name=show)
    ax.set(
        xlabel=symbol(against),
        ylabel=tr("{name} (people)", name=ylabel) if diagram.infected else ylabel,
    )
    ax.yaxis.set_major_formatter(short_number)
    _legend(ax)
    return ax.get_figure()
