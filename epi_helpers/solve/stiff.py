"""The compiled stepper for stiff runs: the linearly implicit Euler method, extrapolated.

An implicit step, (1 - h J) Δ = h f, is stable however fast a rate is, but only of first order.
So each stretch is crossed eight ways at once, one in each lane: in 2, 3, ... 9 equal substeps. The
eight results are extrapolated to a substep of 0, which gives order 8 and an estimate of the error
(Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.9).

Here all lanes work on one run. work.py describes the work array and its views `w` and `work`.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from ..aliases import Array
from .cache import inlined, jit
from .lanes import LANES, Lanes, Series, lanes_at, pick, row, spread
from .work import (
    HUGE,
    INSTANT,
    NEXT_CHANGE,
    NOW,
    SLOPE,
    SMALLEST,
    Inputs,
    Output,
    System,
    apply_pulses,
    call_generated,
    gather,
    load_inputs,
)

#: The relative error of a step. The tests hold the resulting error to 1e-6.
TOLERANCE = 1e-8
#: A state that starts from 0 has no size yet, and is given this share of the largest. A judgement.
NEGLIGIBLE = 1e-20
#: The matrix J is dense, so a larger system is better off with LSODA. A judgement.
MOST_STATES = 120
#: In days. Any short step will do, as the next ones adapt.
FIRST_STEP = 1e-3
#: A run gets so many steps, and more for each change of its inputs and for each day. If it needs
#: more, it is left to LSODA. Judgements.
BASE_STEPS = 20_000
STEPS_A_CHANGE = 200
STEPS_A_DAY = 50
#: The relative nudge for a difference quotient: about the square root of the rounding error.
NUDGE = 1e-8
#: The number of substeps in the last lane, and in each lane.
MOST_SUBSTEPS = LANES + 1
SUBSTEPS = np.arange(2.0, MOST_SUBSTEPS + 1)


def _weights(counts: Array) -> Array:
    """Lagrange's weights, which carry results with substeps of 1 / counts to a substep of 0."""
    return np.array([np.prod(n / (n - counts[counts != n])) for n in counts])


#: The weights of the best result, and of its difference from the best without the first lane.
BEST = _weights(SUBSTEPS)
ERROR = BEST - np.append(0.0, _weights(SUBSTEPS[1:]))


class Start(NamedTuple):
    """What is known at the start of a step. It serves every attempt at that step."""

    y: Array
    slope: Array
    #: It has one more column, for the derivatives by time.
    jacobian: Array
    #: The value of each switch.
    switches: Array


@inlined
def set_state(system: System, y: Array, t: float) -> None:
    """Put one state and one time in every lane."""
    w = lanes_at(system.work.ctypes.data)
    w[NOW] = spread(t)
    for i, at in enumerate(system.states):
        w[at] = spread(y[i])


@inlined
def differentiate(system: System, start: Start, t: float, h: float) -> None:
    """Find the Jacobian by forward differences, a column in each lane."""
    y, slope, jacobian, _ = start
    work = system.work
    states = system.states
    size = len(y)
    for first in range(0, size + 1, LANES):
        columns = range(first, min(first + LANES, size + 1))
        set_state(system, y, t)
        for lane, j in enumerate(columns):  # the small last terms keep a nudge from vanishing
            if j < size:
                work[states[j], lane] += NUDGE * (abs(y[j]) or h * abs(slope[j])) + 1e-100
            else:
                work[NOW, lane] += NUDGE * h + 1e-12 * t
        call_generated(system, 1)
        for lane, j in enumerate(columns):
            nudge = work[states[j], lane] - y[j] if j < size else work[NOW, lane] - t
            for i, at in enumerate(states):
                jacobian[i, j] = (work[at + SLOPE, lane] - slope[i]) / nudge


@inlined
def lu_factorise(matrix: Series, jacobian: Array, h: Lanes) -> None:
    """Fill `matrix` with the LU factors of 1 - h J, with the diagonal inverted.

    There is no pivoting: a poor pivot shows as a large error, and the step is then shortened.
    """
    size = len(jacobian)
    for i in range(size):
        for j in range(size):
            matrix[i * size + j] = spread(1.0 if i == j else 0.0) - h * spread(jacobian[i, j])
    for k in range(size):
        pivot_row = row(matrix, k * size)
        pivot_row[k] = spread(1.0) / pivot_row[k]
        for i in range(k + 1, size):
            lower_row = row(matrix, i * size)
            lower_row[k] = factor = lower_row[k] * pivot_row[k]
            for j in range(k + 1, size):
                lower_row[j] -= factor * pivot_row[j]


@inlined
def lu_solve(matrix: Series, x: Series, size: int) -> None:
    """Replace x by the solution of (1 - h J) Δ = x, by forward and back substitution."""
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


@inlined
def has_switched(work: Array, switches: Array, before: Array) -> bool:
    """Whether a switch has changed sign, even in the last lane, which has the shortest substeps."""
    switched = False
    for i, at in enumerate(switches):
        switched |= (before[i] >= 0) != (work[at, -1] >= 0)
    return switched


@inlined
def attempt(system: System, start: Start, t: float, h: float, switches: Array) -> bool:
    """Cross from t to t + h in every lane, and leave each state's change in `system.scratch`.

    Says whether the very first substep passed a switch. The extrapolation would hide that: if each
    lane overshoots a threshold by one of its substeps, then a substep of 0 seems never to reach it.
    """
    y, slope, jacobian, before = start
    size = len(y)
    w = lanes_at(system.work.ctypes.data)
    # The rows of the scratch array: the change so far, that in one substep, and the LU factors.
    change = lanes_at(system.scratch.ctypes.data)
    delta = row(change, size)
    matrix = row(delta, size)

    for lane in range(LANES):  # the way to get eight different numbers into one entry
        system.scratch[0, lane] = SUBSTEPS[lane]
    counts = change[0]
    substep = spread(h) / counts
    lu_factorise(matrix, jacobian, substep)
    for i, at in enumerate(system.states):
        change[i] = spread(0.0)
        w[at + SLOPE] = spread(slope[i])
    switched = False
    for done in range(1, MOST_SUBSTEPS + 1):
        for i, at in enumerate(system.states):
            delta[i] = substep * (w[at + SLOPE] + substep * spread(jacobian[i, size]))
        lu_solve(matrix, delta, size)
        for i, at in enumerate(system.states):
            change[i] += pick(counts - spread(done), delta[i], spread(0.0))  # 0 once it is across
            w[at] = spread(y[i]) + change[i]
        if done < MOST_SUBSTEPS:
            w[NOW] = spread(t) + substep * spread(done)
            call_generated(system, 1)
        if done == 1:
            switched = has_switched(system.work, switches, before)
    return switched


@inlined
def extrapolate(changes: Array, y: Array, new: Array) -> float:
    """Fill in the `new` state, and give the largest error as a multiple of what is allowed."""
    largest = worst = 0.0
    for value in y:
        largest = max(largest, abs(value))
    for i, old in enumerate(y):
        change = error = 0.0
        for lane in range(LANES):
            change += BEST[lane] * changes[i, lane]
            error += ERROR[lane] * changes[i, lane]
        new[i] = old + change
        if not abs(new[i]) < HUGE:
            return inf
        floor = SMALLEST if old else NEGLIGIBLE * largest + SMALLEST
        worst = max(worst, abs(error) / (TOLERANCE * (max(abs(old), abs(new[i])) + floor)))
    return worst


@inlined
def judge(step: float, error: float, switched: bool) -> tuple[bool, float]:
    """Whether to accept a step, and how long the next attempt should be."""
    # The usual rule for order 8: a safety factor, and limits on how fast the step may change.
    proposed = step * min(4.0, max(0.1, 0.85 * error**-0.125))
    if not switched:
        return error <= 1, proposed
    accepted = step <= INSTANT and error < inf  # close in on the switch, and then step across
    return accepted, max(min(proposed, step / 4), INSTANT if accepted else 0.0)


@jit
def integrate_stiff(  # noqa: C901 (compiled: each further part compiles again)
    system: System, inputs: Inputs, output: Output, solved: Array, switches: Array, pulses: Array
) -> None:
    """Solve into `output` each run that is not yet `solved`, and mark those that reach the end.

    `switches` and `pulses` are as for `stepper.integrate`, but empty if there are none.
    """
    kept, times, out = output
    own = system.work[:, 0]  # between attempts, only the first lane is read
    size = len(system.states)
    y, slope, new = np.empty((3, size))
    start = Start(y, slope, np.empty((size, size + 1)), np.empty(len(switches)))
    longest = 1.0 if len(switches) else inf  # a longer step could switch on and off unseen
    most_steps = (
        BASE_STEPS
        + STEPS_A_CHANGE * len(inputs.positions)
        + len(times)
        + int(STEPS_A_DAY * times[-1])
    )
    for run in range(len(out)):
        if solved[run]:
            continue
        t = own[NEXT_CHANGE] = 0.0
        h = FIRST_STEP
        written = 0
        accepted = True
        for _ in range(most_steps):
            if t == own[NEXT_CHANGE]:
                for lane in range(LANES):
                    load_inputs(system.work[:, lane], inputs, run, t)
                call_generated(system, 1)
                if apply_pulses(own, system.states, pulses):
                    call_generated(system, 1)
            if t == times[written]:
                gather(own, kept, out[run, written])
                written += 1
                if written == len(times):
                    solved[run] = True
                    break
            stop = min(times[written], own[NEXT_CHANGE])
            step = min(h, stop - t, longest)
            reached = stop if step == stop - t else t + step
            if reached == t:
                break
            if accepted:  # the work array has the state at t, with its slopes
                gather(own, system.states, y)
                gather(own[SLOPE:], system.states, slope)
                gather(own, switches, start.switches)
                differentiate(system, start, t, step)

            switched = attempt(system, start, t, step, switches)
            error = extrapolate(system.scratch, y, new)
            set_state(system, new, reached)
            call_generated(system, 1)
            switched |= has_switched(system.work, switches, start.switches)
            accepted, proposed = judge(step, error, switched)
            # A step that was cut short by a stop is no reason to shorten the next.
            h = max(h, proposed) if accepted and reached == stop else proposed
            if accepted:
                t = reached
