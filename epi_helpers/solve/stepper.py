"""The compiled stepper: Taylor's method of order 16, eight runs side by side.

Each step finds the Taylor series of the solution and goes as far as its last terms stay small.
The same polynomial gives the output on the days that the step passes. Every run has its own
clock, so its result does not depend on the runs beside it.

The work array has two views: `w[i]` is entry i of all eight runs, `work[i, lane]` of one.
"""

from typing import Any

import numpy as np

from .cache import NOT_FROM_PYTHON, jit
from .lanes import (
    LANES,
    absolute,
    call_series,
    lane_of,
    lanes_at,
    larger,
    pick,
    row,
    spread,
    sqrt,
    store,
    transpose,
)
from .recurrences import ORDER, ROW, Lanes, Series

LONGEST_STEP = 16.0
#: Error is relative to a compartment's own size, so an epidemic can come back from any trough.
#: One that starts from 0 has no size yet, and is given this share of its series' last term.
NEGLIGIBLE, SMALLEST = 1e-30, 1e-290
#: A run may take this many steps a day, and this many more in a burst. Then it counts as stiff.
DAILY_STEPS, BURST = 12.0, 700.0
#: The entries at the end of the work array that are the stepper's own.
OWN_ENTRIES = 5
#: Times closer than this, in days, count as the same.
INSTANT = 1e-9
Array = np.ndarray

# Nothing here allocates, so reference counting (_nrt) can be left out.
compiled = jit(_nrt=False, no_cfunc_wrapper=True, nogil=True)
inner = jit(_nrt=False, forceinline=True, **NOT_FROM_PYTHON)


@inner
def value_at(series: Series, h: Lanes, stride: int) -> Lanes:
    """A series summed at h. Odd and even terms are summed apart, which halves the wait."""
    squared, even, odd = h * h, series[ORDER * stride], spread(0.0)
    for k in range(ORDER - 2, -1, -2):
        even = even * squared + series[k * stride]
        odd = odd * squared + series[(k + 1) * stride]
    return even + odd * h


@inner
def step_size(w: Series, rows: Array, floors: Array, tolerance: float) -> Lanes:
    """The longest step that keeps the last two terms of each series within the tolerance."""
    last = before = poison = spread(0.0)
    for i in range(len(rows)):
        series = row(w, rows[i])
        term = absolute(series[ORDER])
        floor = spread(floors[i]) * pick(term - spread(1.0), spread(1.0), term) + spread(SMALLEST)
        weight = spread(1.0 / tolerance) / (absolute(series[0]) + floor)
        last = larger(last, term * weight)
        before = larger(before, absolute(series[ORDER - 1]) * weight)
        poison += spread(0.0) * (series[0] + series[ORDER])  # NaN if either is not finite
    worst = larger(last, before * sqrt(sqrt(sqrt(sqrt(before)))))
    return spread(1.0) / sqrt(sqrt(sqrt(sqrt(worst)))) + poison


@inner
def load_inputs(work: Array, lane: int, inputs: Array, changes: Array, t: float) -> float:
    """Load what changes at time t (at 0: all that is due by then), and give the next break."""
    stride = (len(work) - OWN_ENTRIES) // len(inputs)
    following, i = np.inf, 0
    while i < len(changes):
        when = inputs[0, changes[i, 1]]
        if when > t:
            following, i = min(following, when), changes[i, 3]
        elif when < t and t != 0.0:
            i = changes[i, 4]
        else:
            for patch in range(len(inputs)):
                work[patch * stride + changes[i, 0], lane] = inputs[patch, changes[i, 2]]
            i += 1
    return following


@inner
def apply_pulses(work: Array, lane: int, states: Array, pulses: tuple[Array, Array]) -> bool:
    """If a pulse has been loaded: move the people, put its size back to 0, and say so."""
    sizes, jumps = pulses
    due = False
    for at in sizes:
        due |= work[at, lane] != 0.0
        work[at, lane] = 0.0
    if due:
        for i in range(len(states)):
            work[states[i], lane] += work[jumps[i], lane]
    return due


@inner
def regroup(w: Series, kept: Array, by_run: Series) -> None:
    """Copy the kept series so that the lanes hold eight compartments of one run."""
    for first in range(0, len(kept), LANES):
        rows = kept.ctypes.data + np.uintp(8 * first)
        for k in range(ROW):
            transpose(row(w, k), rows, row(by_run, first * ROW + k * LANES))


@inner
def record(series: Series, times: Array, t: float, out: Array) -> None:
    """Write one run's output at `times`, from its regrouped series."""
    columns = out.shape[1]
    for first in range(0, columns, LANES):
        own, width = row(series, first * ROW), min(LANES, columns - first)
        for day in range(0, len(times), 2):  # two at once, as each has to wait for its sums
            other = min(day + 1, len(times) - 1)
            a = value_at(own, spread(times[day] - t), LANES)
            b = value_at(own, spread(times[other] - t), LANES)
            store(out.ctypes.data + np.uintp(8 * (day * columns + first)), a, width)
            store(out.ctypes.data + np.uintp(8 * (other * columns + first)), b, width)


@inner
def until_switch(w: Series, lane: int, switches: Array, h: float) -> float:
    """Shorten a step to end just after the first change of sign, where a rate bends or jumps."""
    for at in switches:
        series = row(w, at)
        start, reach = lane_of(series[0], lane), 0.0
        for k in range(ORDER, 0, -1):
            reach = (reach + abs(lane_of(series[k], lane))) * h
        if abs(start) > reach or reach == 0.0:
            continue
        low, high, stride = 0.0, h, min(h / 8, 1 / 32)
        while high - low > INSTANT:  # walk to the first crossing, then halve the gap
            probe = min(low + stride, high) if high == h else (low + high) / 2
            if (lane_of(value_at(series, spread(probe), 1), lane) >= 0) == (start >= 0):
                low = probe
            else:
                high = probe if probe < h else h - INSTANT / 4
        if low < h:
            h = min(h, high + INSTANT)
    return h


@inner
def remembered(step: Array, t: float) -> float:
    """The value at time t of an earlier step: its series, followed by its start."""
    value = 0.0
    for k in range(ORDER, -1, -1):
        value = value * (t - step[ROW]) + step[k]
    return value


@inner
def recall(
    work: Array, lane: int, inputs: Array, delays: Array, past: Array, step: int, t: float
) -> float:
    """Fill each delayed row from the earlier step that covers t - lag; give how long it holds.

    past[s, d] has the series of delay d in step s, and then that step's start.
    """
    holds = np.inf
    for d in range(len(delays)):
        then = t - inputs[delays[d, 2], delays[d, 3]]
        if then < -INSTANT or then == t or step == 0:  # the given history, or no lag at all
            continue
        s, beyond = 0, step
        while beyond - s > 1:
            middle = (s + beyond) // 2
            s, beyond = (middle, beyond) if past[middle, d, ROW] <= then + INSTANT else (s, middle)
        # A later step serves as well if it agrees this far back, and it holds for longer. Without
        # this, every short step would have echoes, and with two delays they would multiply.
        value = remembered(past[s, d], then)
        while s + 1 < step and abs(remembered(past[s + 1, d], then) - value) <= 1e-9 * abs(value):
            s += 1
        holds = min(holds, (past[s + 1, d, ROW] if s + 1 < step else t) - then)
        at, shift = delays[d, 0], then - past[s, d, ROW]
        for k in range(ROW):
            work[at + k, lane] = past[s, d, k]
        for lowest in range(ORDER):  # re-centre the polynomial on `then`
            for k in range(ORDER - 1, lowest - 1, -1):
                work[at + k, lane] += shift * work[at + k + 1, lane]
    return holds


@compiled
def integrate(
    series: int,
    work: Array,
    spare: Array,
    layout: tuple[Array, Array, Array, Array, Array],
    switches: Any,
    pulses: Any,
    delays: Any,
    past: Any,
    contacts: Array,
    inputs: Array,
    kept: Array,
    times: Array,
    settings: tuple[float, int, bool, float],
    out: Array,
    solved: Array,
) -> None:
    """Solve every run in `inputs` into `out`, and mark in `solved` those that reached the end.

    A run is given up if it meets a NaN or uses up its steps, as a stiff one does. `switches`,
    `pulses` and `delays` are None for a model that has none, and numba then leaves that code out.
    """
    states, clocks, watched, floors, changes = layout
    tolerance, budget, discrete, burst = settings
    w, by_run, count = lanes_at(work.ctypes.data), lanes_at(spare.ctypes.data), out.shape[1]
    end = times[count - 1]
    credit, now, length, breaks, written = work[-5], work[-4], work[-3], work[-2], work[-1]
    for block in range(0, len(inputs), LANES):
        running = min(LANES, len(inputs) - block)
        for lane in range(LANES):
            run = block + min(lane, running - 1)  # spare lanes copy the last run
            breaks[lane] = load_inputs(work, lane, inputs[run], changes, 0.0)
            now[lane], length[lane], written[lane] = 0.0, 0.0, 0 if lane < running else count
            credit[lane] = burst
        for step in range(budget):
            for at in clocks:
                w[at] = w[len(work) - 4]
            for lane in range(LANES):
                length[lane] = 0.0 if written[lane] == count else LONGEST_STEP
                if delays is not None and written[lane] < count:
                    given = inputs[block + lane]
                    holds = recall(work, lane, given, delays, past[lane], step, now[lane])
                    length[lane] = min(length[lane], holds)
            call_series(series, w, contacts.ctypes.data, len(clocks), 1 if discrete else ORDER)
            accurate = step_size(w, watched, floors, tolerance)
            regrouped = False

            for lane in range(LANES):
                if written[lane] == count:
                    continue
                run, t, h = block + lane, now[lane], lane_of(accurate, lane)
                if not (h > 0 and credit[lane] > 0):
                    written[lane], length[lane] = count, 0.0
                    running -= 1
                    continue
                if h == np.inf:  # last terms of 0 say nothing about the error, so feel the way
                    h = max(t, 1 / 16)
                h = 1.0 if discrete else min(h, length[lane], end - t)
                if switches is not None and not discrete:
                    h = until_switch(w, lane, switches, h)
                if pulses is not None and t >= end:
                    h = 0.0
                reached = end if h == end - t else t + h
                if not discrete:
                    reached = min(reached, breaks[lane])
                if delays is not None:
                    for d in range(len(delays)):
                        past[lane, step, d, ROW] = t
                        for k in range(ROW):
                            past[lane, step, d, k] = work[delays[d, 1] + k, lane]
                first = last = int(written[lane])
                shown = reached
                if pulses is not None:
                    if apply_pulses(work, lane, states, pulses):
                        length[lane] = 0.0
                        continue
                    if reached > t:  # the day on which a step ends waits for any pulse on it
                        shown = np.nextafter(reached, -np.inf)
                while last < count and times[last] <= shown:
                    last += 1
                if last > first:
                    if not regrouped:
                        regroup(w, kept, by_run)
                        regrouped = True
                    record(row(by_run, lane), times[first:last], t, out[run, first:])
                now[lane], length[lane], written[lane] = reached, reached - t, last
                credit[lane] = min(credit[lane] - 1 + DAILY_STEPS * (reached - t), burst)
                if last == count:
                    solved[run] = True
                    running -= 1
                while breaks[lane] <= reached:
                    breaks[lane] = load_inputs(work, lane, inputs[run], changes, breaks[lane])
                    credit[lane] += 4
            if running == 0:
                break
            for at in states:
                w[at] = value_at(row(w, at), w[len(work) - 3], 1)


@compiled
def slopes(series: int, work: Array, contacts: Array, patches: int) -> None:
    """Only the first derivative of each state, for other steppers to use."""
    call_series(series, lanes_at(work.ctypes.data), contacts.ctypes.data, patches, 1)
