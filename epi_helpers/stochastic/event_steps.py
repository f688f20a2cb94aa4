"""The compiled methods of stochastic simulation.

- Exact: Gillespie's direct method (1977). The wait for the next event is exponential, and which
  event it is goes by their rates. If the rates change with time, events are proposed at a ceiling
  and the excess is rejected, which is called thinning (Lewis and Shedler, 1979).
- Tau-leaping (Gillespie, 2001): over a short time, the number of each event is drawn from a Poisson
  distribution. Critical events, which involve few people, still come one at a time (Cao, Gillespie
  and Petzold, 2005).
- In discrete time and in a pulse, everybody moves at once, in multinomial numbers.

They share one file because numba notices an edit only to a function's own file.
"""

from functools import partial
from math import inf, sqrt
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from ..aliases import Array
from ..solve.cache import inlined, jit, lean
from ..solve.lanes import Pointer, call_at
from ..solve.work import (
    INSTANT,
    LIMIT,
    NEXT_CHANGE,
    NOW,
    SMALLEST,
    Inputs,
    Output,
    call_generated,
    gather,
    load_inputs,
)

#: An event's floor, and its jump in a pulse, lie this far on from its rate in the work array.
FLOOR = 1
JUMP = 2
#: An event in one patch: its `number`, and the position of its `rate`. In a leap it also has:
#: whether it is `critical`, its rate at the latest of the STAGES, and its `expected` count.
#: Positions are unsigned, so that numba need not allow for one that counts from the end.
EVENT = np.dtype(
    [
        ("number", int),
        ("rate", np.uint32),
        ("critical", bool),
        ("slope", float),
        ("expected", float),
    ],
    align=True,
)
#: One thing that an event does: it adds `step` to the state at the position `at`. That
#: `limits_leap` if it is a loss, or if some rate depends on the state.
CHANGE = np.dtype([("at", np.uintp), ("step", float), ("limits_leap", bool)], align=True)

#: A rate this far below 0, or a probability this far above 1, is put down to rounding error.
ROUNDING = 1e-9
#: The same, for a time.
TIME_ROUNDING = 1e-12
#: Floats hold whole numbers exactly up to 9e15, so counts must stay below this.
MOST_PEOPLE = 1e15

# The next five are judgements.
#: Thinning looks so far ahead that it expects to propose fewer events than this.
MOST_PROPOSALS = 8
#: An event that changes a compartment with fewer people than this is critical.
FEW = 20
#: Near a threshold, this many events come one by one before a leap is tried again.
NEAR_THRESHOLD = 500.0
#: A leap keeps this many standard deviations of its counts away from a threshold.
DEVIATIONS = 6.0
#: A change in a rate does not matter if it comes to this many events in a leap.
NEGLIGIBLE_EVENTS = 0.01

#: The classical Runge-Kutta method: how far into the step each stage looks, and its weight.
STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))
#: What went wrong with a run. Not Python's ints: numba 0.62 would raise the first for all three.
BAD_RATE, TOO_FEW, TOO_MANY = np.arange(1, 4)

#: For a function that only compiled code calls, but that is too long to copy into its callers.
not_inlined = partial(lean, no_cpython_wrapper=True)
#: The same, for one that allocates. It must say so, as numba would otherwise follow its caller.
allocating = partial(not_inlined, _nrt=True)

#: True, or None for "no". numba drops a branch for an argument that is None before it compiles,
#: so that a model never waits for code that it does not need.
Feature = Literal[True] | None


class EventSystem(NamedTuple):
    """A model's compiled events, with the memory in which one thread simulates them.

    The first four fields are as in `System`. Here each event counts once for each patch.
    """

    code: int
    work: Array
    contacts: Array
    patches: int
    #: The address of the generated loop, or 0 if there is none; and room for its random numbers.
    loop: int
    draws: Array
    #: An EVENT for each event, and a row of CHANGE, losses first. Steps of 0 fill up short rows.
    events: Array
    changes: Array
    #: The largest share of a compartment that may enter or leave it in one leap.
    tolerance: float
    #: With no more events than this in a leap, the exact method is used instead.
    least_events: float
    #: For each position: the rates at which it loses and gains, as shares of what it holds.
    turnover: Array
    #: The work array at the start of the leap.
    before: Array


class EventError(Exception):
    """Raised with what went wrong, the event, and the day."""


# What all the methods use


@inlined
def mixed(
    w: Pointer, low: int, high: int, matrix: Pointer, row: int, patches: int, stride: int
) -> float:
    """One row of a matrix times the values at `low` in each patch. A negative entry takes `high`.

    For values that lie between the two, that is the least possible result.
    """
    total = 0.0
    for j in range(patches):
        total += matrix[row + j] * w[j * stride + (low if matrix[row + j] >= 0 else high)]
    return total


@inlined
def find_rates(system: EventSystem, t: float, end: float = 0.0) -> float:
    """Fill in the rates at t, or their ceilings and floors from t to `end`. Gives their sum."""
    w = system.work
    w[NOW] = t
    w[LIMIT] = end
    call_generated(system, int(end > t))
    total = 0.0
    for event in system.events:
        total += w[event.rate]
    return total


@allocating
def fail(kind: int, event: int, t: float) -> None:
    """Raise an EventError, for a function that may not allocate one."""
    raise EventError(kind, event, t)


@allocating
def poisson(rng: Generator, mean: float) -> int:
    """A Poisson count, for a function that may not allocate."""
    return rng.poisson(mean)


@not_inlined
def check_rates(system: EventSystem, t: float) -> None:
    """Fail if a rate is negative, infinite or not a number."""
    for event in system.events:
        if not -ROUNDING < system.work[event.rate] < inf:
            fail(BAD_RATE, event.number, t)


@inlined
def fire(system: EventSystem, number: int, count: float) -> None:
    """Let the event with this number happen `count` times."""
    for change in system.changes[number]:
        system.work[change.at] += count * change.step


# The exact method


@inlined
def fire_by_lot(system: EventSystem, lot: float, t: float) -> None:
    """Lay the rates end to end, and fire the event that `lot` falls on, if any."""
    passed = 0.0
    number = 0
    all_valid = True
    for event in system.events:  # with no `if`, as the processor could not predict it
        rate = system.work[event.rate]
        passed += rate
        number += passed <= lot
        all_valid &= rate >= 0
    if not all_valid:
        check_rates(system, t)
    if number < len(system.events):
        fire(system, number, 1.0)


@not_inlined
def direct_method(system: EventSystem, rng: Generator, t: float, stop: float, most: float) -> float:
    """Gillespie's method up to `stop`, or for about `most` events. Gives the time reached."""
    w = system.work
    draws = system.draws
    count = 0
    while count < most and t < stop:
        total = find_rates(system, t)
        check_rates(system, t)
        if total <= 0:
            return stop
        batch = int(min(1 + total * (stop - t), len(draws) // 2)) if system.loop else 1
        for i in range(batch):
            draws[2 * i] = rng.standard_exponential()
            draws[2 * i + 1] = rng.random()
        if system.loop:
            w[LIMIT] = stop
            call_at(system.loop, w.ctypes.data, draws.ctypes.data, batch, 0)
            t = w[NOW]
        else:
            t = min(t + draws[0] / total, stop)
            if t < stop:
                fire_by_lot(system, draws[1] * total, t)
        count += batch
    return t


@not_inlined
def thinning(system: EventSystem, rng: Generator, t: float, stop: float, most: float) -> float:
    """Like `direct_method`, for rates that change with time."""
    reach = 1.0  # how many days ahead the ceiling holds
    count = 0
    while count < most and t < stop:
        end = min(stop, t + reach)
        ceiling = find_rates(system, t, end)
        if not ceiling * (end - t) < MOST_PROPOSALS and reach > TIME_ROUNDING * max(t, 1):
            reach = (end - t) / 2  # a shorter stretch has a closer ceiling
            continue
        reach = min(1.25 * reach, 1.0)  # and it grows back, up to a day
        if not 0 <= ceiling < inf:
            find_rates(system, t)
            check_rates(system, t)  # which names the event, if it can
            fail(BAD_RATE, 0, t)
        t = min(t + rng.standard_exponential() / ceiling, end)
        if t < end:
            find_rates(system, t)
            fire_by_lot(system, rng.random() * ceiling, t)
            count += 1
    return t


# Tau-leaping


@inlined
def copy(source: Array, target: Array) -> None:
    """The same as `target[:] = source`, which numba is slow to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def longest_leap(system: EventSystem) -> tuple[float, float]:
    """Mark the critical events. Gives the longest leap for the others, and their total rate."""
    w = system.work
    system.turnover.fill(0.0)
    total = fastest = 0.0
    for event in system.events:
        event.critical = False
        for change in system.changes[event.number]:
            event.critical |= change.limits_leap and w[change.at] < FEW * abs(change.step)
        if event.critical:
            continue
        total += w[event.rate]
        for change in system.changes[event.number]:
            if change.limits_leap:
                place = (change.at, int(change.step > 0))
                system.turnover[place] += abs(change.step) * w[event.rate] / w[change.at]
                fastest = max(fastest, system.turnover[place])
    # However slow the turnover is, a leap is at most a day at the default tolerance.
    return min(system.tolerance / fastest, 10 * system.tolerance), total


@inlined
def is_steady(system: EventSystem, t: float, h: float) -> bool:
    """Whether time alone changes no rate by more than the tolerance, in a leap of length h."""
    find_rates(system, t, t + h)
    for event in system.events:
        floor = system.work[event.rate + FLOOR]
        allowed = max(system.tolerance * floor, NEGLIGIBLE_EVENTS / h)
        if not system.work[event.rate] - floor <= allowed:
            return False
    return True


@not_inlined
def may_cross_threshold(system: EventSystem, t: float, h: float, negligible: float) -> bool:
    """Whether a leap of length h could end where some rate is very different.

    Random gains and losses need not balance, so each is tried without the other, and generously.
    A change of under `negligible` events a day is too small to matter.
    """
    w = system.work
    # With no threshold, a product of two compartments changes by twice the tolerance.
    allowed = min(3 * system.tolerance, 0.5)
    jumps = False
    for direction in (1, -1):
        for event in system.events:
            expected = h * system.before[event.rate]
            most = expected + DEVIATIONS * sqrt(expected)
            for change in system.changes[event.number]:
                if change.step * direction > 0:
                    w[change.at] += change.step * most
        find_rates(system, t)
        for event in system.events:
            old = system.before[event.rate]
            new = w[event.rate]
            jumps |= abs(new - old) > max(allowed * max(new, old), negligible)
        copy(system.before, w)
    return jumps


@inlined
def find_expected(system: EventSystem, t: float, h: float) -> None:
    """The expected count of each event in a leap: that of the deterministic model, to order 4."""
    for event in system.events:
        event.slope = event.expected = 0.0
    for ahead, weight in STAGES:
        for event in system.events:
            if not event.critical:
                fire(system, event.number, ahead * h * event.slope)
        find_rates(system, t + ahead * h)
        for event in system.events:
            event.slope = max(system.work[event.rate], 0.0)
            event.expected += weight * h * event.slope
        copy(system.before, system.work)


@inlined
def first_critical(events: Array, rng: Generator) -> tuple[int, float]:
    """The number of the first critical event, and its time as a share of the leap.

    If none comes within the leap, the number is -1.
    """
    total = 0.0
    for event in events:
        if event.critical:
            total += event.expected
    wait = rng.standard_exponential() / total if total > 0 else inf
    chosen = -1
    if wait < 1:
        lot = rng.random() * total
        for event in events:
            if event.critical and event.expected > 0 and lot >= 0:
                chosen = event.number
                lot -= event.expected
    return chosen, wait


@inlined
def leap(system: EventSystem, rng: Generator, t: float, h: float) -> float:
    """Leap by h, or as far as the first critical event. Gives the length of the leap."""
    while True:
        find_expected(system, t, h)
        chosen, wait = first_critical(system.events, rng)
        if wait < 1:
            h *= wait
            find_expected(system, t, h)
        for event in system.events:
            count = event.number == chosen if event.critical else poisson(rng, event.expected)
            fire(system, event.number, count)
        for change in system.changes.flat:
            if system.work[change.at] < 0:
                break
        else:  # no state is negative
            return h
        copy(system.before, system.work)  # very rare: try again, with half the leap
        h /= 2


@not_inlined
def advance(
    system: EventSystem, rng: Generator, t: float, stop: float, timed: Feature, thresholds: Feature
) -> None:
    """Go from t to `stop`: by leaps where one holds enough events, and else exactly."""
    least = system.least_events
    while t < stop:
        total = leaping_rate = find_rates(system, t)
        check_rates(system, t)
        h = longest = left = stop - t
        if total * left > least:  # otherwise no leap could hold enough events
            longest, leaping_rate = longest_leap(system)
            h = left / np.ceil(left / min(longest, left))  # equal leaps up to the stop
            copy(system.work, system.before)
        exact_events = 3 * least  # how many to take one by one, before a leap is tried again
        if thresholds is not None:
            while leaping_rate * h > least and may_cross_threshold(system, t, h, 1 / longest):
                h /= 2
                exact_events = max(exact_events, NEAR_THRESHOLD)
        if leaping_rate * h <= least:
            if timed is not None:
                t = thinning(system, rng, t, stop, exact_events)
            else:
                t = direct_method(system, rng, t, stop, exact_events)
            continue
        if total * h > MOST_PEOPLE:
            fail(TOO_MANY, 0, t)
        if timed is not None:
            while h > INSTANT and not is_steady(system, t, h):
                h /= 2
        h = leap(system, rng, t, h)
        t = stop if h == left else t + h


# Discrete time and pulses


@allocating
def move_at_once(system: EventSystem, rng: Generator, t: float, is_pulse: bool) -> None:
    """Fire the events of a pulse, or of a day. Each person takes at most one way out of a state.

    So the counts are multinomial: each is a binomial draw from those who have not yet left.
    """
    before = system.work.copy()
    remaining = before.copy()
    unspent = np.ones(len(before))  # the probability of not having left by the earlier events
    for event in system.events:
        mean = before[event.rate + JUMP] if is_pulse else before[event.rate]
        first = system.changes[event.number, 0]
        source = first.at
        if not -ROUNDING < mean < MOST_PEOPLE:
            fail(BAD_RATE, event.number, t)
        count = 0.0
        if mean > 0 and first.step >= 0:  # an inflow. That of a pulse is only rounded at random.
            count = np.floor(mean + rng.random()) if is_pulse else rng.poisson(mean)
        elif mean > 0 and before[source] > 0:
            share = mean / before[source]
            if share > unspent[source] + ROUNDING or first.step != -1:
                fail(TOO_FEW, event.number, t)
            count = rng.binomial(int(remaining[source]), min(1.0, share / unspent[source]))
            remaining[source] -= count
            unspent[source] = max(unspent[source] - share, SMALLEST)
        fire(system, event.number, count)


@jit
def simulate_runs(  # noqa: PLR0917 (compiled: numba drops branches only for separate arguments)
    system: EventSystem,
    rng: Generator,
    inputs: Inputs,
    output: Output,
    pulses: Array | None,
    discrete: Feature,
    timed: Feature,
    thresholds: Feature,
) -> None:
    """Simulate the runs of `inputs` into `output`.

    `pulses` has the positions of the pulses' sizes. The features say whether time moves by whole
    days, whether a rate changes with time, and whether one jumps when a state passes a threshold.
    """
    kept, times, out = output
    w = system.work
    for run in range(len(out)):
        t = w[NEXT_CHANGE] = 0.0
        written = 0
        while True:
            if w[NEXT_CHANGE] <= t:
                load_inputs(w, inputs, run, t)
                if pulses is not None and w[pulses].any():
                    find_rates(system, t)
                    w[pulses] = 0.0
                    move_at_once(system, rng, t, True)
            due = t + (TIME_ROUNDING if discrete is None else 1.0)
            while written < len(times) and times[written] < due:
                gather(w, kept, out[run, written])
                written += 1
            if written == len(times):
                break
            if discrete is None:
                stop = min(times[written], w[NEXT_CHANGE])
                advance(system, rng, t, stop, timed, thresholds)
                t = stop
            else:
                find_rates(system, t)
                move_at_once(system, rng, t, False)
                t += 1
