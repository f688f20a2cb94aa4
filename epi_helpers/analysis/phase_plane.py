"""A system seen in the plane of two compartments: its rates on a grid, and some trajectories.

The other compartments follow from the conserved totals, as R = N - S - I does. If the totals do
not fix them, they are held at the last equilibrium, and the plane is a slice of the system.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from ..aliases import Array
from ..errors import ModelError, require_known
from ..model.expression import names
from ..model.thresholds import with_ramps
from .equilibria import Equilibrium
from .numeric_equilibria import EquilibriumSearch
from .vector_field import VectorField

# Each of these numbers is a judgement of what makes a clear picture.
#: Points of the grid along each axis.
GRID = 161
#: Where trajectories begin, as shares of the width and the height.
BEGINNINGS = [(0.9, 0.06), (0.65, 0.3), (0.35, 0.55), (0.12, 0.2), (0.75, 0.8)]
#: A trajectory lasts this many times as long as it takes to cross the plane at the median speed.
CROSSINGS = 25
#: The most points in a trajectory.
MOST_STEPS = 3000
#: In discrete time, the days that a trajectory has at least, and at most.
FEWEST_DAYS = 20
MOST_DAYS = 500
#: The solver's tolerances, tight so that its steps are short enough to draw as straight lines.
#: The absolute one is a share of the width and the height.
RELATIVE_TOLERANCE = 1e-9
ABSOLUTE_TOLERANCE = 1e-12
#: Margins, as shares of what must be shown: to see an axis, around a cycle, and around equilibria.
NARROW_MARGIN = 0.03
CYCLE_MARGIN = 0.2
WIDE_MARGIN = 0.8
#: The search for a cycle begins this share of the width and the height from an equilibrium.
PERTURBATION = 0.05
#: A trajectory is given up this many widths from the centre; when looking for a cycle, further.
LEFT_THE_PICTURE = 2
ESCAPED = 100


class PhasePlane:
    """All that the figure of a phase plane shows. A point is the pair (x, y), along a last axis.

    `limits` has the caller's xlim and ylim. Either may be None, to have it chosen.

    Attributes
    ----------
    names : tuple of str
        The compartments x and y.
    equilibria : list of Equilibrium
        Those of the whole system.
    held : list of str
        The other compartments that matter to x and y, and that are held fixed.
    limits : array
        A row with the two ends of x, and one with those of y.
    grid, rates_on_grid : array
        Points that cover the picture, and the rates there: NaN where no state is possible.
    """

    def __init__(
        self, search: EquilibriumSearch, x: str, y: str, limits: Sequence[Sequence[float] | None]
    ) -> None:
        self.model = search.model
        self.names = (x, y)
        self._field = search.field
        self._size = search.newton.size
        _require_plane(self._field, x, y)
        self.equilibria = search.equilibria()[0]
        rates = [self.model.rates[key] for key in self.names]
        self._rates = [with_ramps(self.model, rate) for rate in rates]

        # Where x and y, and the other compartments, are in a state of the whole system.
        keys = self._field.keys
        self._axes = [keys.index(x), keys.index(y)]
        self._others = np.delete(range(len(keys)), self._axes)

        # The plane passes through the state `_base`, and a unit of x or y adds a row of `_moves`.
        self._base = search.newton.reference[0]
        self._moves = np.eye(len(keys))[self._axes]
        self._initial = self._base[self._axes]

        # To keep the totals, the others must make up for any change in x and y.
        weights = search.newton.conserved
        making_up, _, rank, _ = np.linalg.lstsq(weights[:, self._others], -weights[:, self._axes])
        if rank == len(self._others):  # the totals fix them all
            self._moves[:, self._others] = making_up.T
            self.held = []
        else:
            self.held = [key for key in keys if key in names(*rates) and key not in self.names]
            if self.equilibria:
                self._base = self._field.point(self.equilibria[-1].state)[0]

        # Each frame needs the one before: a cycle is sought at the speeds in the first picture.
        self._frame(self._around_equilibria())
        self._frame(self._around_cycles())
        self._frame(_with_given(self.limits, limits))

    def _frame(self, limits: Array) -> None:
        """Show this part of the plane."""
        self.limits = limits
        self._extent = np.ptp(limits, axis=1)
        ticks = [np.linspace(low, high, GRID) for low, high in limits]
        self.grid = np.dstack(np.meshgrid(*ticks))
        possible = self._possible(self.grid)[..., None]
        self.rates_on_grid = np.where(possible, self.rates(self.grid), np.nan)

    def _around_equilibria(self) -> Array:
        """Limits that take in the equilibria, the initial state and the origin."""
        points = [np.zeros(2), *map(self._position, self.equilibria)]
        # For x and for y: whether some equilibrium is off 0, and so sets the scale.
        has_scale = np.any(points, axis=0)
        points.append(self._initial)
        low = np.min(points, axis=0)
        high = np.max(points, axis=0)
        if self.model.signed:
            span = high - low
            span[span == 0] = span.max(initial=1)
            both_signs = (low < 0) | (high == 0) | ~has_scale
            below = np.where(both_signs, WIDE_MARGIN, NARROW_MARGIN)
            return np.column_stack([low - below * span, high + WIDE_MARGIN * span])
        top = 2 * high  # puts the furthest point in the middle
        if self._size > 1 and high.max() <= self._size:  # all lies within a population
            top = np.minimum(top, self._size)
        # A few first cases say nothing of how large an epidemic gets.
        top = np.where(has_scale, top, top.max(initial=self._size))
        return np.outer(top, [-NARROW_MARGIN, 1 + NARROW_MARGIN])

    def _position(self, point: Equilibrium) -> Array:
        return self._field.point(point.state)[0, self._axes]

    def _around_cycles(self) -> Array:
        """The limits, widened to what circles an unstable equilibrium, unless that escapes."""
        low, high = self.limits.T
        for point in self.equilibria:
            if point.classification not in ("unstable focus", "unstable node"):
                continue
            path = self._path(self._position(point) + PERTURBATION * self._extent, ESCAPED)
            if self._distance(path[-1]) < ESCAPED:
                margin = CYCLE_MARGIN * np.ptp(path, axis=0)
                below = margin if self.model.signed else 0
                low = np.minimum(low, path.min(axis=0) - below)
                high = np.maximum(high, path.max(axis=0) + margin)
        return np.column_stack([low, high])

    def _states(self, points: Array) -> Array:
        """The state of the whole system at each point."""
        return self._base + (points - self._base[self._axes]) @ self._moves

    def _possible(self, points: Array) -> Array:
        """Whether the rest of the population would not have to be negative."""
        others = self._states(points)[..., self._others]
        possible: Any = (others >= 0).all(axis=-1)  # for one point, a NumPy scalar
        nobody_enters = self.model.flows and all(flow.source for flow in self.model.flows)
        if nobody_enters and self._size > 1:
            possible &= points.sum(axis=-1) <= self._size
        return possible | self.model.signed

    def _distance(self, point: Array) -> float:
        """From the centre of the picture, in widths or heights."""
        return np.max(abs(point - self.limits.mean(axis=1)) / self._extent)

    def rates(self, points: Array) -> Array:
        """The rates of change of x and y."""
        states = np.atleast_2d(self._states(points))
        return self._field(states, *self._rates).reshape(points.shape)

    def trajectories(self) -> list[Array]:
        """From a few points spread over the picture, and last from the initial state."""
        starts = list(self.limits[:, 0] + self._extent * BEGINNINGS)
        if self._initial.all():
            starts.append(self._initial)
        return [self._path(start, LEFT_THE_PICTURE) for start in starts if self._possible(start)]

    def _path(self, start: Array, furthest: float) -> Array:
        """The points of one trajectory, until it is `furthest` from the centre or time is up."""
        speed = np.nanmedian(np.linalg.norm(self.rates_on_grid / self._extent, axis=-1))
        duration = CROSSINGS / speed if speed > 0 else 1.0
        path = [start]
        if self.model.discrete:
            days = min(MOST_DAYS, FEWEST_DAYS + duration)
            while len(path) < days and self._distance(path[-1]) < furthest:
                path.append(path[-1] + self.rates(path[-1]))
            return np.array(path)
        solver = LSODA(
            lambda _, point: np.nan_to_num(self.rates(point)),
            t0=0,
            y0=start,
            t_bound=duration,
            rtol=RELATIVE_TOLERANCE,
            atol=ABSOLUTE_TOLERANCE * self._extent,
        )
        while solver.status == "running" and len(path) < MOST_STEPS:
            solver.step()
            path.append(solver.y.copy())
            if not self._distance(solver.y) < furthest:  # which is also so for NaN
                break
        return np.array(path)


def _require_plane(field: VectorField, x: str, y: str) -> None:
    """Raise unless the compartments x and y can be the axes of a phase plane."""
    model = field.model
    if model.patches or model.delays:
        raise ModelError("With patches or a delay, two numbers do not fix where a state goes.")
    require_known([x, y], model.compartments, "{} is not a compartment.")
    if x == y or x not in field.keys or y not in field.keys:
        raise ModelError(f"Choose two compartments that rates depend on: {', '.join(field.keys)}.")


def _with_given(limits: Array, given: Sequence[Sequence[float] | None]) -> Array:
    """`limits`, overwritten with the caller's xlim and ylim where those are not None."""
    for axis, ends in enumerate(given):
        if ends is None:
            continue
        if np.shape(ends) != (2,) or not ends[0] < ends[1]:
            raise ModelError("xlim and ylim each take two numbers, the lower first.")
        limits[axis] = ends
    return limits
