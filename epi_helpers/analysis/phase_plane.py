"""A system seen in the plane of two compartments: its rates on a grid, and some trajectories."""

from typing import Any

import numpy as np
from scipy.integrate import LSODA

from ..errors import ModelError, nearest
from ..model.expression import evaluate, names
from ..model.thresholds import with_ramps
from .numeric_equilibria import EquilibriumSearch

GRID = 161
#: Where trajectories begin, as shares of the width and the height.
BEGINNINGS = [(0.9, 0.06), (0.65, 0.3), (0.35, 0.55), (0.12, 0.2), (0.75, 0.8)]
#: A trajectory lasts this many times as long as it takes to cross the plane at a usual speed.
CROSSINGS = 25
MOST_STEPS = 3000
#: In discrete time, the days that a trajectory has at least, and at most.
FEWEST_DAYS, MOST_DAYS = 20, 500
#: Margins of the picture, as shares of what it must show: to see an axis, and to see around.
NARROW_MARGIN, WIDE_MARGIN = 0.03, 0.8
#: A trajectory is given up this many widths from the centre; when looking for a cycle, further.
LEFT_THE_PICTURE, ESCAPED = 2, 100


class PhasePlane:
    """Other compartments follow from the conserved totals; those that cannot are `held`."""

    def __init__(self, search: EquilibriumSearch, x: str, y: str, limits: Any) -> None:
        self.model, self.field, self.names = search.model, search.field, (x, y)
        if self.model.patches or self.model.delays:
            raise ModelError("With patches or a delay, two numbers do not fix where a state goes.")
        keys = self.field.keys
        for key in self.names:
            if key not in self.model.compartments:
                hint = nearest(key, self.model.compartments)
                raise ModelError(f"{key!r} is not a compartment. {hint}")
            if key not in keys or x == y:
                raise ModelError(
                    f"Choose two compartments that rates depend on: {', '.join(keys)}."
                )
        self.equilibria = search.equilibria()[0]
        self._axes = [keys.index(x), keys.index(y)]
        others = [i for i in range(len(keys)) if i not in self._axes]

        # How each compartment moves when x or y does, so that the totals stay as they are.
        conserved = search.conserved
        self._moves = np.eye(len(keys))[self._axes]
        self._moves[:, others] = -(
            np.linalg.pinv(conserved[:, others]) @ conserved[:, self._axes]
        ).T
        follow = len(conserved) and np.linalg.matrix_rank(conserved[:, others]) == len(others)
        self.held = [] if follow or not others else [keys[i] for i in others]
        if self.held:
            self._moves[:, others] = 0
        self._base = search.reference[0]
        if self.held and self.equilibria:
            self._base = self.field.point(self.equilibria[-1].state, 1)[0]

        self._initial = search.reference[0, self._axes]
        rates = [self.model.rates[key] for key in self.names]
        self._rates = [with_ramps(self.model, rate) for rate in rates]
        self.held = [key for key in self.held if key in names(*rates)]
        nobody_enters = self.model.flows and all(flow.source for flow in self.model.flows)
        self._most_people = search.size if nobody_enters and search.size > 1 else np.inf

        self._frame(self._limits(search.size))
        self._frame(self._with_cycles())
        self._frame(_with_given(self.limits, limits))

    def _frame(self, limits: np.ndarray) -> None:
        """Show this part of the plane: a row with the two ends for x, and one for y."""
        self.limits = limits
        ticks = [np.linspace(low, high, GRID) for low, high in limits]
        self.grid = np.stack(np.meshgrid(*ticks), axis=-1)
        self.rates_on_grid = np.where(self._possible(self.grid), self.rates(self.grid), np.nan)

    def _limits(self, size: float) -> np.ndarray:
        """Around the equilibria and the initial state, with a margin that shows the axes."""
        corners = [[point.state[key] for key in self.names] for point in self.equilibria]
        seen = np.array([self._initial, [0, 0], *corners])
        low, high = seen.min(axis=0), seen.max(axis=0)
        # For x and for y: whether some equilibrium is off 0, and so sets the scale.
        has_scale = np.array(corners or [[0, 0]]).any(axis=0)
        if self.model.signed:
            reach = np.where(high > low, high - low, max((high - low).max(), 1))
            both_signs = (low < 0) | (high == 0) | ~has_scale
            below = np.where(both_signs, WIDE_MARGIN, NARROW_MARGIN)
            return np.column_stack([low - below * reach, high + WIDE_MARGIN * reach])
        within_population = size > 1 and high.max() <= size
        high = np.minimum(2 * high, size) if within_population else 2 * high
        # A few first cases say nothing of how large an epidemic gets.
        high = np.where(has_scale, high, max(high.max(), size))
        return np.column_stack([-NARROW_MARGIN * high, (1 + NARROW_MARGIN) * high])

    def _with_cycles(self) -> np.ndarray:
        """The limits, widened to what circles an unstable equilibrium, unless that escapes."""
        limits, extent = self.limits.copy(), np.ptp(self.limits, axis=1)
        for point in self.equilibria:
            if point.classification not in ("unstable focus", "unstable node"):
                continue
            beside = np.array([point.state[key] for key in self.names]) + extent / 20
            path = self._path(beside, ESCAPED)
            if self._distance(path[-1]) < ESCAPED:
                margin = np.ptp(path, axis=0) / 5
                lowest = path.min(axis=0) - margin if self.model.signed else path.min(axis=0)
                limits[:, 0] = np.minimum(limits[:, 0], lowest)
                limits[:, 1] = np.maximum(limits[:, 1], path.max(axis=0) + margin)
        return limits

    def _states(self, points: np.ndarray) -> np.ndarray:
        return self._base + (points - self._base[self._axes]) @ self._moves

    def _possible(self, points: np.ndarray) -> Any:
        """Whether the rest of the population would not have to be negative."""
        others = np.delete(self._states(points), self._axes, axis=-1)
        fits = points.sum(axis=-1, keepdims=True) <= self._most_people
        return (others >= 0).all(axis=-1, keepdims=True) & fits | self.model.signed

    def _distance(self, point: np.ndarray) -> float:
        """From the centre of the picture, in widths or heights."""
        return np.abs((point - self.limits.mean(axis=1)) / np.ptp(self.limits, axis=1)).max()

    def rates(self, points: np.ndarray) -> np.ndarray:
        """The rates of change of x and y."""
        values = self.field.named(self._states(points).reshape(-1, self.field.size))
        with np.errstate(all="ignore"):
            rates = [evaluate(rate, values) for rate in self._rates]
        column = values[self.names[0]].shape  # a constant rate is one number, for all the points
        return np.hstack([np.broadcast_to(rate, column) for rate in rates]).reshape(points.shape)

    def trajectories(self) -> list[np.ndarray]:
        """From the initial state and a few others."""
        starts = [self.limits[:, 0] + np.ptp(self.limits, axis=1) * share for share in BEGINNINGS]
        starts += [self._initial] if self._initial.all() else []
        return [self._path(at, LEFT_THE_PICTURE) for at in starts if self._possible(at).all()]

    def _path(self, start: np.ndarray, furthest: float) -> np.ndarray:
        """The points of one trajectory, until it is `furthest` from the centre or time is up."""
        extent = np.ptp(self.limits, axis=1)
        speed = np.nanmedian(np.linalg.norm(self.rates_on_grid / extent, axis=-1))
        duration = CROSSINGS / speed if speed > 0 else 1.0
        path = [start]
        if self.model.discrete:
            days = min(MOST_DAYS, FEWEST_DAYS + duration)
            while len(path) < days and self._distance(path[-1]) < furthest:
                path.append(path[-1] + self.rates(path[-1]))
            return np.array(path)
        # The tolerance is tight so that the steps are short enough to draw as straight lines.
        solver = LSODA(
            lambda _, point: np.nan_to_num(self.rates(point)),
            t0=0,
            y0=start,
            t_bound=duration,
            rtol=1e-9,
            atol=1e-12 * extent,
        )
        while solver.status == "running" and len(path) < MOST_STEPS:
            solver.step()
            path.append(solver.y.copy())
            if not self._distance(solver.y) < furthest:
                break
        return np.array(path)


def _with_given(limits: np.ndarray, given: Any) -> np.ndarray:
    """With the caller's xlim and ylim, where they are not None."""
    limits = limits.copy()
    for i, ends in enumerate(given):
        if ends is not None:
            if np.shape(ends) != (2,) or not ends[0] < ends[1]:
                raise ModelError("xlim and ylim each take two numbers, the lower first.")
            limits[i] = ends
    return limits
