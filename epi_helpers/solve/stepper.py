"""The compiled stepper: Taylor's method of order 16, eight runs side by side.

Each step finds the Taylor series of the solution, and goes as far as its last two terms stay small
(Jorba and Zou, 2005). The same polynomial gives the output on the days that the step passes. Every
run has its own clock, so its result does not depend on the runs beside it.

A difference equation takes steps of one day, with series of order 1. work.py describes the work
array, its named rows, and its views `w`, `work` and `own`.
"""

from math import fabs, inf, sqrt

import numpy as np

from ..aliases import Array
from .cache import inlined, lean
from .delays import Delays, load_delayed, store_step
from .lanes import (
    LANES,
    Lanes,
    Series,
    lane_of,
    lanes_at,
    larger,
    pick,
    row,
    spread,
    store,
    transpose,
)
from .recurrences import ORDER, ROW
from .work import (
    CREDIT,
    INSTANT,
    LENGTH,
    LIMIT,
    NEXT_CHANGE,
    NOW,
    SMALLEST,
    WRITTEN,
    Inputs,
    Output,
    System,
    apply_pulses,
    call_generated,
    load_inputs,
)

#: The relative size of the last terms of a step. The tests hold the resulting error to 1e-6.
TOLERANCE = 1e-7
#: Error is relative to a compartment's own size, so an epidemic can come back from any trough.
#: One that starts from 0 has no size yet, and is given this share of its series' last term.
NEGLIGIBLE = 1e-30
#: The same for exp(...), which is kept accurate until it underflows.
NEGLIGIBLE_EXPONENTIAL = 1e-280
#: In days: the longest step, and the first one if the series says nothing of its error. Judgements.
LONGEST_STEP = 16.0
CAUTIOUS_STEP = 1 / 16
#: A switch is looked for at least this often, in days, so that a pulse of an hour is found.
SEARCH_STEP = 1 / 32
#: A run earns this many steps for each day, and for each change of its inputs. If it needs more,
#: it counts as stiff. Judgements of where the stiff stepper becomes the quicker.
STEPS_A_DAY = 12.0
STEPS_A_CHANGE = 4.0


@inlined
def value_at(series: Series, h: Lanes, stride: int) -> Lanes:
    """A series summed at h. Odd and even terms are summed apart, which halves the wait."""
    squared = h * h
    even = series[ORDER * stride]
    odd = spread(0.0)
    for k in range(ORDER - 2, -1, -2):
        even = even * squared + series[k * stride]
        odd = odd * squared + series[(k + 1) * stride]
    return even + odd * h


@inlined
def accurate_step(w: Series, watched: Array, states: int) -> Lanes:
    """The longest step that keeps the last two terms of each series within the tolerance.

    The first `states` of the series are states. The result is NaN if any series is not finite.
    """
    one = spread(1.0)
    last = second_last = zero_or_nan = spread(0.0)
    for i, at in enumerate(watched):
        series = row(w, at)
        term = fabs(series[ORDER])
        share = NEGLIGIBLE if i < states else NEGLIGIBLE_EXPONENTIAL
        floor = spread(share) * pick(term - one, one, term) + spread(SMALLEST)
        weight = spread(1.0 / TOLERANCE) / (fabs(series[0]) + floor)
        last = larger(last, term * weight)
        second_last = larger(second_last, fabs(series[ORDER - 1]) * weight)
        zero_or_nan += spread(0.0) * (series[0] + series[ORDER])
    # Four square roots make a 16th root. For the second last term, 17/256 stands in for 1/15.
    worst = larger(last, second_last * sqrt(sqrt(sqrt(sqrt(second_last)))))
    return one / sqrt(sqrt(sqrt(sqrt(worst)))) + zero_or_nan


@inlined
def until_switch(series: Series, lane: int, h: float) -> float:
    """Shorten the step h to end just after a series first changes sign, if it does."""
    start = lane_of(series[0], lane)
    reach = 0.0  # the most by which the series can change in the step
    for k in range(ORDER, 0, -1):
        reach = (reach + abs(lane_of(series[k], lane))) * h
    if abs(start) > reach or reach == 0:
        return h
    low = 0.0
    high = h
    stride = min(h / 8, SEARCH_STEP)  # even a short step is searched in several places
    while high - low > INSTANT:  # walk to the first crossing, and then bisect
        probe = min(low + stride, high) if high == h else (low + high) / 2
        if (lane_of(value_at(series, spread(probe), 1), lane) >= 0) == (start >= 0):
            low = probe
        else:
            high = probe if probe < h else h - INSTANT / 4  # below h, as the walk is over
    return min(h, high + INSTANT)


@inlined
def end_of_step(
    w: Series, own: Array, lane: int, h: float, end: float, switches: Array | None
) -> float:
    """The time at which a step of at most h ends: by a switch, a change of inputs, or the `end`."""
    t = own[NOW]
    if h == inf:  # last terms of 0 say nothing about the error, so feel the way
        h = max(t, CAUTIOUS_STEP)
    h = min(h, own[LIMIT], end - t)
    if switches is not None:
        for at in switches:
            h = until_switch(row(w, at), lane, h)
    reached = end if h == end - t else t + h  # as t + (end - t) may not round to end
    return min(reached, own[NEXT_CHANGE])


@inlined
def regroup(w: Series, kept: Array, by_run: Series) -> None:
    """Copy the kept series so that the lanes hold eight states of one run, as the output does."""
    for first in range(0, len(kept), LANES):
        for k in range(ROW):
            transpose(row(w, k), kept[first:].ctypes.data, row(by_run, first * ROW + k * LANES))


@inlined
def write_output(regrouped: Series, times: Array, t: float, out: Array) -> None:
    """Write the states of one run at `times`, from its series at time t."""
    columns = out.shape[1]
    for first in range(0, columns, LANES):
        series = row(regrouped, first * ROW)
        address = out[:, first:].ctypes.data
        for day in range(0, len(times), 2):  # two at once, as each has to wait for its sums
            other = min(day + 1, len(times) - 1)
            a = value_at(series, spread(times[day] - t), LANES)
            b = value_at(series, spread(times[other] - t), LANES)
            store(address + np.uintp(day * out.strides[0]), a, columns - first)
            store(address + np.uintp(other * out.strides[0]), b, columns - first)


@inlined
def move_on(own: Array, inputs: Inputs, run: int, reached: float, most_credit: float) -> None:
    """Move a run's clock to the end of its step, pay for the step, and load what changes then."""
    own[LENGTH] = reached - own[NOW]
    own[NOW] = reached
    own[CREDIT] = min(own[CREDIT] - 1 + STEPS_A_DAY * own[LENGTH], most_credit)
    if own[NEXT_CHANGE] <= reached:
        load_inputs(own, inputs, run, reached)
        own[CREDIT] += STEPS_A_CHANGE


@lean
def integrate(  # noqa: C901, PLR0912, PLR0915, PLR0917 (compiled: each further part compiles again)
    system: System,
    inputs: Inputs,
    output: Output,
    solved: Array,
    settings: tuple[bool, int, float],
    switches: Array | None,
    pulses: Array | None,
    delays: Delays | None,
) -> None:
    """Solve the runs of `inputs` into `output`, and mark in `solved` those that reach the end.

    A run is given up if it meets a NaN or uses up its steps, as a stiff one does.

    output: its positions must fill whole groups of lanes. Any surplus is not written.
    settings: whether time moves by whole days; the most steps of a run in all; and the credit with
        which it begins, beyond which it cannot save up.
    switches: the positions of the series whose change of sign ends a step.
    pulses: the positions of the pulses' sizes.

    Those two and `delays` are None for a model that has none, and numba then leaves that code out.
    """
    kept, times, out = output
    discrete, most_steps, most_credit = settings
    work = system.work
    w = lanes_at(work.ctypes.data)
    by_run = lanes_at(system.scratch.ctypes.data)
    for first in range(0, len(out), LANES):
        runs = min(LANES, len(out) - first)
        w[WRITTEN] = spread(0.0)
        w[CREDIT] = spread(most_credit)
        for lane in range(LANES):  # spare lanes get the inputs of the last run, and never move
            load_inputs(work[:, lane], inputs, first + min(lane, runs - 1), 0.0)

        for step in range(most_steps):
            # Find the series of all eight runs.
            w[LENGTH] = spread(0.0)
            w[LIMIT] = spread(LONGEST_STEP)
            if delays is not None:
                for lane in range(runs):
                    if work[CREDIT, lane] > 0:
                        load_delayed(work[:, lane], delays, lane, step)
            call_generated(system, 1 if discrete else ORDER)
            accurate = accurate_step(w, system.watched, len(system.states))

            # Run by run: choose the step, and write the output that it passes.
            running = 0
            regrouped = False
            for lane in range(runs):
                run = first + lane
                own = work[:, lane]
                t = own[NOW]
                h = lane_of(accurate, lane)
                if not (h > 0 and own[CREDIT] > 0):
                    own[CREDIT] = 0
                    continue
                running += 1
                if delays is not None:
                    store_step(own, delays, lane, step)
                if pulses is not None and apply_pulses(own, system.states, pulses):
                    continue  # the series are those of the states before the pulse
                if discrete:
                    reached = t + 1 if t < times[-1] else t
                else:
                    reached = end_of_step(w, own, lane, h, times[-1], switches)

                shown = reached
                if pulses is not None and reached > t:
                    # The day on which a step ends waits for any pulse on it.
                    shown = np.nextafter(reached, -inf)
                written = due = int(own[WRITTEN])
                while due < len(times) and times[due] <= shown:
                    due += 1
                if due > written:
                    if not regrouped:
                        regroup(w, kept, by_run)
                        regrouped = True
                    write_output(row(by_run, lane), times[written:due], t, out[run, written:])
                    own[WRITTEN] = due

                move_on(own, inputs, run, reached, most_credit)
                if due == len(times):
                    solved[run] = True
                    own[CREDIT] = 0
                    running -= 1

            # Move the states of all eight.
            if running == 0:
                break
            for at in system.states:
                w[at] = value_at(row(w, at), w[LENGTH], 1)
