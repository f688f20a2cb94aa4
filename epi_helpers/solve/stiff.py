"""The compiled stepper for stiff runs: the linearly implicit Euler method, extrapolated.

An implicit step, (1 - h J) Δ = h f, is stable however fast a rate is, but only of first order.
So each stretch is crossed eight ways at once, one in each lane: in 2, 3, ... 9 equal steps. The
eight results are extrapolated to a step of 0, which gives order 8 and an estimate of the error
(Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.9).
"""

from typing import Any

import numpy as np

from .cache import jit
from .lanes import LANES, call_series, lanes_at, pick, row, spread
from .recurrences import Lanes, Series
from .stepper import INSTANT, SMALLEST, Array, apply_pulses, inner, load_inputs

TOLERANCE = 1e-8
#: The matrix J is dense, so a larger system is better off with LSODA.
MOST_STATES = 120
SUBSTEPS = np.arange(2.0, 2 + LANES)


def _weights(counts: Array) -> Array:
    """Lagrange's weights, which carry results with steps of 1 / counts to a step of 0."""
    return np.array([np.prod([n / (n - m) for m in counts if m != n]) for n in counts])


BEST = _weights(SUBSTEPS)
ERROR = BEST - np.append(0.0, _weights(SUBSTEPS[1:]))


@inner
def evaluate(system: Any, y: Array, t: float) -> None:
    """Put one state in every lane, and find its slopes."""
    series, w, _, states, clocks, contacts = system
    for i in range(len(states)):
        w[states[i]] = spread(y[i])
    for at in clocks:
        w[at] = spread(t)
    call_series(series, w, contacts, len(clocks), 1)


@inner
def differentiate(system: Any, y: Array, slope: Array, t: float, h: float, jacobian: Array) -> None:
    """The Jacobian by differences, a column in each lane. The last column is for time."""
    series, w, work, states, clocks, contacts = system
    size = len(states)
    for first in range(0, size + 1, LANES):
        columns = range(first, min(first + LANES, size + 1))
        for i in range(size):
            w[states[i]] = spread(y[i])
        for at in clocks:
            w[at] = spread(t)
        for j in columns:
            if j < size:
                work[states[j], j - first] += 1e-8 * (abs(y[j]) or h * abs(slope[j])) + 1e-100
            else:
                for at in clocks:
                    work[at, j - first] += 1e-8 * h + 1e-12 * t
        call_series(series, w, contacts, len(clocks), 1)
        for j in columns:
            nudge = (
                work[states[j], j - first] - y[j] if j < size else work[clocks[0], j - first] - t
            )
            for i in range(size):
                jacobian[i, j] = (work[states[i] + 1, j - first] - slope[i]) / nudge


@inner
def factorise(matrix: Series, jacobian: Array, h: Lanes) -> None:
    """The LU factors of 1 - h J, with the diagonal inverted.

    There is no pivoting: a poor pivot shows as a large error, and the step is then shortened.
    """
    size = len(jacobian)
    for i in range(size):
        for j in range(size):
            matrix[i * size + j] = spread(1.0 if i == j else 0.0) - h * spread(jacobian[i, j])
    for k in range(size):
        matrix[k * size + k] = spread(1.0) / matrix[k * size + k]
        for i in range(k + 1, size):
            matrix[i * size + k] = factor = matrix[i * size + k] * matrix[k * size + k]
            for j in range(k + 1, size):
                matrix[i * size + j] -= factor * matrix[k * size + j]


@inner
def substitute(matrix: Series, x: Series, size: int) -> None:
    """Solve in place, with the factors."""
    for i in range(size):
        value = x[i]
        for j in range(i):
            value -= matrix[i * size + j] * x[j]
        x[i] = value
    for i in range(size - 1, -1, -1):
        value = x[i]
        for j in range(i + 1, size):
            value -= matrix[i * size + j] * x[j]
        x[i] = value * matrix[i * size + i]


@inner
def has_switched(work: Array, switches: Array, signs: Array) -> bool:
    """Whether a switch has lost its sign, even in the last lane, which has the shortest steps."""
    switched = False
    for i in range(len(switches)):
        switched |= signs[i] != (work[switches[i], LANES - 1] >= 0)
    return switched


@inner
def attempt(
    system: Any, scratch: Array, start: Any, t: float, h: float, switches: Array, signs: Array
) -> bool:
    """Cross from t to t + h in every lane. The first rows of `scratch` get each state's change.

    Says whether the very first step passed a switch. The extrapolation would hide that: if each
    lane overshoots a threshold by one of its steps, then a step of 0 seems never to reach it.
    """
    series, w, work, states, clocks, contacts = system
    y, slope, jacobian = start
    switched = False
    size, change = len(states), lanes_at(scratch.ctypes.data)
    delta, matrix = row(change, size), row(change, 2 * size)
    for lane in range(LANES):
        scratch[0, lane] = SUBSTEPS[lane]
    counts = change[0]
    step = spread(h) / counts
    factorise(matrix, jacobian, step)
    for i in range(size):
        change[i], w[states[i] + 1] = spread(0.0), spread(slope[i])
    for done in range(1, int(SUBSTEPS[-1]) + 1):
        for i in range(size):
            delta[i] = step * (w[states[i] + 1] + step * spread(jacobian[i, size]))
        substitute(matrix, delta, size)
        for i in range(size):
            change[i] += pick(counts - spread(done), delta[i], spread(0.0))
            w[states[i]] = spread(y[i]) + change[i]
        if done < SUBSTEPS[-1]:
            for at in clocks:
                w[at] = spread(t) + step * spread(done)
            call_series(series, w, contacts, len(clocks), 1)
            switched |= done == 1 and has_switched(work, switches, signs)
    return switched


@inner
def extrapolate(changes: Array, y: Array, new: Array) -> float:
    """Fill `new`, and give the largest error as a multiple of what is allowed."""
    largest = worst = 0.0
    for value in y:
        largest = max(largest, abs(value))
    for i in range(len(y)):
        change = error = 0.0
        for lane in range(LANES):
            change += BEST[lane] * changes[i, lane]
            error += ERROR[lane] * changes[i, lane]
        new[i] = y[i] + change
        if not abs(new[i]) < 1e150:
            return np.inf
        floor = SMALLEST if y[i] else 1e-20 * largest + SMALLEST  # what starts from 0 has no size
        worst = max(worst, abs(error) / (TOLERANCE * (max(abs(y[i]), abs(new[i])) + floor)))
    return worst


@jit(nogil=True)
def integrate_stiff(
    series: int,
    work: Array,
    scratch: Array,
    layout: tuple[Array, Array, Array, Array],
    pulses: tuple[Array, Array],
    contacts: Array,
    inputs: Array,
    kept: Array,
    times: Array,
    out: Array,
    solved: Array,
) -> None:
    """Solve into `out` each run that is not yet `solved`, and mark those that reach the end."""
    states, clocks, switches, changes = layout
    system = (series, lanes_at(work.ctypes.data), work, states, clocks, contacts.ctypes.data)
    size = len(states)
    y, new, slope = np.empty(size), np.empty(size), np.empty(size)
    jacobian, signs = np.empty((size, size + 1)), np.empty(len(switches), np.bool_)
    for run in range(len(inputs)):
        if solved[run]:
            continue
        t, h, following, written, moved = 0.0, 1e-3, 0.0, 0, True
        for _ in range(20_000 + 200 * len(changes) + len(times) + int(50 * times[-1])):
            if t == following:
                for lane in range(LANES):
                    following = load_inputs(work, lane, inputs[run], changes, t)
                if t == 0.0:
                    for i in range(size):
                        y[i] = work[states[i], 0]
                evaluate(system, y, t)
                for lane in range(LANES):
                    apply_pulses(work, lane, states, pulses)
                for i in range(size):
                    y[i] = work[states[i], 0]
                evaluate(system, y, t)
            if t == times[written]:
                for column in range(out.shape[2]):
                    out[run, written, column] = work[kept[column], 0]
                written += 1
                if written == len(times):
                    solved[run] = True
                    break
            stop = min(times[written], following)
            step = min(h, stop - t, 1.0 if len(switches) else np.inf)
            reached = stop if step == stop - t else t + step
            if reached == t:
                break
            if moved:
                for i in range(size):
                    slope[i] = work[states[i] + 1, 0]
                for i in range(len(switches)):
                    signs[i] = work[switches[i], 0] >= 0
                differentiate(system, y, slope, t, step, jacobian)
            switched = attempt(system, scratch, (y, slope, jacobian), t, step, switches, signs)
            error = extrapolate(scratch, y, new)
            evaluate(system, new, reached)
            proposed = step * min(4.0, max(0.1, 0.85 * error**-0.125))
            moved = error <= 1
            if switched or has_switched(work, switches, signs):  # close in, and then step across
                moved = step <= INSTANT and error < np.inf
                proposed = max(min(proposed, step / 4), INSTANT if moved else 0.0)
            h = max(h, proposed) if moved and reached == stop else proposed
            if moved:
                t = reached
                for i in range(size):
                    y[i] = new[i]
