"""SciPy's LSODA, for what both compiled steppers give up. It also says why a run fails.

LSODA switches between a method for stiff equations and one for others (Petzold, 1983). It is
restarted wherever the solution is not smooth, and its steps are kept for looking up delayed values.
"""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from warnings import catch_warnings

import numpy as np

from ..aliases import Array
from ..errors import ModelError
from ..model.values import Values
from .cache import lean
from .program import Program
from .work import HUGE, NOW, SLOPE, System, apply_pulses, call_generated, load_inputs

#: A run is given up after this many steps. A judgement of how long a user will wait.
MOST_STEPS = 200_000
#: The relative error of a step. The tests hold the resulting error to 1e-6.
TOLERANCE = 1e-11
#: A difference of this share, of a time or of the smallest state, is little more than rounding.
ROUNDING = 1e-12


@lean
def find_slopes(system: System) -> None:
    """Put the derivative of each state in the work array."""
    call_generated(system, 1)


class LsodaRun:
    """One run, stepped from Python in the first lane. The generated code gives its derivatives."""

    def __init__(self, program: Program, values: Values, run: int) -> None:
        self.model = program.model
        self.program = program
        self.system = program.system(values)
        self.inputs = program.inputs(values, range(run, run + 1))
        self.own = self.system.work[:, 0]
        self.states = program.state_rows
        #: The time at which each step ends, and the states during it as a function of time.
        self.ends: list[float] = []
        self.pieces: list[Callable[[float], Array]] = []

    def solve(self, times: Array, kept: Array) -> Array:
        """The states at the positions `kept`, or a ModelError that names a state and a day."""
        y = self._load_changes(0.0)
        at_stops = {0.0: y}
        lags = self.own[self.program.lag_rows]
        for t, stop in pairwise(self._stops(times[-1], lags)):
            y = self._day(t, y) if self.model.discrete else self._stretch(t, stop, y, lags)
            self.own[self.states] = y
            y = at_stops[stop] = self._load_changes(stop)
        states = np.array([at_stops[t] if t in at_stops else self._at(t) for t in times])
        columns = [list(self.states).index(at) for at in kept]
        return states[:, columns]

    def _stops(self, end: float, lags: Array) -> Array:
        """The times at which to restart, from 0 to the end."""
        if self.model.discrete:
            return np.arange(end + 1)
        # A delay repeats each kink a lag later. Each repeat is smoother, so three are enough.
        shifts = np.append(0, np.outer(lags, [1, 2, 3]))
        kinks = np.add.outer(np.maximum(self.inputs.days, 0), shifts)
        return np.union1d(np.minimum(kinks, end), end)

    def _load_changes(self, t: float) -> Array:
        """Load what changes at time t, apply any pulse, and give the states."""
        # py_func is the uncompiled function. The compiled one cannot be called from Python.
        load_inputs.py_func(self.own, self.inputs, 0, t)
        if self.program.pulses:
            self._slope(t, self.own[self.states])
            apply_pulses.py_func(self.own, self.states, self.program.pulse_rows)
        return self.own[self.states]

    def _at(self, t: float) -> Array:
        """The states at an earlier time."""
        return self.pieces[min(bisect_left(self.ends, t), len(self.ends) - 1)](t)

    def _slope(self, t: float, y: Array) -> Array:
        """The derivatives of the states y at time t, if all is finite."""
        own = self.own
        own[NOW] = t
        own[self.states] = y
        for target, source, lag in zip(*self.program.delay_rows, strict=True):
            earlier = self._at(max(t - own[lag], 0.0)) if self.pieces else y
            (own[target],) = earlier[self.states == source]
        find_slopes(self.system)
        slope = own[self.states + SLOPE]
        if not np.abs(y).max() < HUGE:
            raise self._failure(t, np.abs(y), "grows without bound")
        if np.isinf(slope).any():
            reason = "has an infinite rate of change (a division by 0, or a blow-up?)"
            raise self._failure(t, np.isinf(slope), reason)
        if np.isnan(slope).any():
            reason = "has a rate of change that is not a number (0/0, or a root or log below 0?)"
            raise self._failure(t, np.isnan(slope), reason)
        return slope

    def _failure(self, t: float, blame: Array, what: str) -> ModelError:
        """An error that names the state for which `blame` is largest."""
        state, patch = divmod(int(np.argmax(blame)), self.program.patches)
        culprit = self.model.states[state]
        if self.model.patches:
            culprit += f" in {self.model.patches[patch]}"
        return ModelError(f"The model cannot be solved: {culprit} {what} on day {t:.4g}.")

    def _day(self, t: float, y: Array) -> Array:
        """The states a day later, in discrete time."""
        change = self._slope(t, y)
        self.ends.append(t + 1)
        self.pieces.append(lambda when: y + (when - t) * change)
        return y + change

    def _stretch(self, t: float, stop: float, y: Array, lags: Array) -> Array:
        """The states at `stop`, in continuous time."""
        from scipy.integrate import LSODA  # slow to import, and seldom needed

        if stop - t < ROUNDING * max(1.0, stop):
            return y
        smallest = np.abs(y[y != 0]).min(initial=1.0)
        floor = ROUNDING * max(smallest, ROUNDING)
        longest = lags[lags > 0].min(initial=1.0)  # so that a delayed value is always in the past
        solver = LSODA(self._slope, t, y, stop, rtol=TOLERANCE, atol=floor, max_step=longest)
        while solver.status == "running":
            before = solver.t
            with catch_warnings(action="ignore"):  # the error below says it better
                solver.step()
            if solver.status == "failed" or solver.t == before or len(self.ends) > MOST_STEPS:
                pace = np.abs(self._slope(solver.t, solver.y)) / (np.abs(solver.y) + 1)
                raise self._failure(solver.t, pace, "grows without bound or changes too fast")
            self.ends.append(solver.t)
            self.pieces.append(solver.dense_output())
        return solver.y
