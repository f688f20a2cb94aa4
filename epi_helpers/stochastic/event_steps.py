"""The compiled steps of a run by chance: Gillespie's exact method, leaps, and whole days.

A `system` holds the generated code, its work array `w`, and for each event: the position of its
rate, and the positions and sizes of the changes that it makes, its source's first.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from ..solve.cache import NOT_FROM_PYTHON, jit
from ..solve.lanes import call_series
from ..solve.stepper import Array, load_inputs

#: An event that changes a compartment with fewer people than this is never leapt over.
FEW = 20
#: Near a threshold, this many events come one by one before a leap is tried again.
NEAR_THRESHOLD = 500.0
#: A leap keeps this many standard deviations of its counts away from a threshold.
DEVIATIONS = 6.0
#: What went wrong with a run. Not Python's ints: numba 0.62 would raise the first for all three.
BAD_RATE, OVERDRAWN, TOO_MANY = np.arange(1, 4)
# Counting references to the arrays would take as long as the events themselves, so only what
# allocates does it (_nrt).
lean = jit(_nrt=False, **NOT_FROM_PYTHON)
inner = jit(_nrt=False, forceinline=True, **NOT_FROM_PYTHON)
counted = jit(_nrt=True, **NOT_FROM_PYTHON)

#: True, or None for "no". numba drops a branch for an argument that is None before it compiles,
#: so that a model never waits for code that it does not need.
Feature = Literal[True] | None


class System(NamedTuple):
    code: int
    #: The generated loop, if there is one, and room for its random numbers.
    loop: int
    draws: Array
    w: Array
    contacts: Array
    clocks: Array
    rates: Array
    places: Array
    steps: Array
    #: The states that some rate depends on.
    active: Array
    timed: bool


class EventError(Exception):
    """Raised with what went wrong, the event, and the day."""


@inner
def mixed(w: Any, low: int, high: int, matrix: Any, row: int, patches: int, stride: int) -> float:
    """One row of a matrix times a value in each patch. Negative entries take its other end."""
    total = 0.0
    for j in range(patches):
        total += matrix[row + j] * w[j * stride + (low if matrix[row + j] >= 0 else high)]
    return total


@inner
def evaluate(s: System, t: float, end: float = 0.0) -> float:
    """Fill in the rates at t, or their ceilings from t to `end`, and give their sum."""
    if s.timed:
        for at in s.clocks:
            s.w[at], s.w[at + 1] = t, end
    call_series(s.code, s.w.ctypes.data, s.contacts.ctypes.data, len(s.clocks), int(end > t))
    total = 0.0
    for at in s.rates:
        total += s.w[at]
    return total


@counted
def fail(kind: int, event: int, t: float) -> None:
    raise EventError(kind, event, t)


@counted
def poisson(rng: Any, mean: float) -> int:
    return rng.poisson(mean)


@lean
def check(s: System, t: float) -> None:
    for event in range(len(s.rates)):
        if not -1e-9 < s.w[s.rates[event]] < np.inf:
            fail(BAD_RATE, event, t)


@inner
def happen(s: System, event: int, count: float) -> None:
    for k in range(s.places.shape[1]):
        s.w[s.places[event, k]] += count * s.steps[event, k]


@inner
def choose(s: System, lot: float, t: float) -> None:
    """Lay the rates end to end, and let the event happen that `lot` falls on, if any."""
    passed, event, sound = 0.0, np.uintp(0), True
    for at in s.rates:
        passed += s.w[at]
        event += np.uintp(passed <= lot)
        sound &= s.w[at] >= 0
    if not sound:
        check(s, t)
    if event < len(s.rates):
        happen(s, event, 1.0)


@lean
def exact(s: System, rng: Any, t: float, stop: float, most: float) -> float:
    """Gillespie's method up to `stop`, or for `most` events. Gives the time reached."""
    count = 0
    while count < most and t < stop:
        pace = evaluate(s, t)
        check(s, t)
        if pace <= 0:
            return stop
        batch = int(min(1 + pace * (stop - t), len(s.draws) // 2)) if s.loop else 1
        for i in range(batch):
            s.draws[2 * i], s.draws[2 * i + 1] = rng.standard_exponential(), rng.random()
        if s.loop:
            s.w[s.clocks[0]], s.w[s.clocks[0] + 1] = t, stop
            call_series(s.loop, s.w.ctypes.data, s.draws.ctypes.data, batch, 0)
            t = s.w[s.clocks[0]]
        else:
            t = min(t + s.draws[0] / pace, stop)
            if t < stop:
                choose(s, s.draws[1] * pace, t)
        count += batch
    return t


@lean
def thinned(s: System, rng: Any, t: float, stop: float, most: float) -> float:
    """`exact` for rates that change with time: events come at their ceiling, less the excess."""
    reach, count = 1.0, 0
    while count < most and t < stop:
        end = min(stop, t + reach)
        pace = evaluate(s, t, end)
        if not pace * (end - t) < 8 and reach > 1e-12 * max(t, 1):
            reach = (end - t) / 2  # a shorter stretch has a closer ceiling
            continue
        reach = min(1.25 * reach, 1.0)
        if not 0 <= pace < np.inf:
            evaluate(s, t)
            check(s, t)
            fail(BAD_RATE, 0, t)
        t = min(t + rng.standard_exponential() / pace, end)
        if t < end:
            evaluate(s, t)
            choose(s, rng.random() * pace, t)
            count += 1
    return t


@inner
def leap_size(s: System, tolerance: float, critical: Array, turnover: Array) -> float:
    """Mark the events that must come one by one, and give the longest leap for the others."""
    turnover.fill(0.0)
    for event in range(len(s.rates)):
        critical[event] = False
        for k in range(s.places.shape[1]):
            at, step = s.places[event, k], s.steps[event, k]
            critical[event] |= (
                step != 0 and (s.active[at] or step < 0) and s.w[at] < FEW * abs(step)
            )
        for k in range(0 if critical[event] else s.places.shape[1]):
            at, step = s.places[event, k], s.steps[event, k]
            if step < 0 or (step > 0 and s.active[at]):
                turnover[2 * np.intp(at) + (step > 0)] += abs(step) * s.w[s.rates[event]] / s.w[at]
    fastest = 0.0
    for value in turnover:
        fastest = max(fastest, value)
    return tolerance / fastest


@inner
def is_steady(s: System, t: float, h: float, tolerance: float) -> bool:
    """Whether time alone changes no rate by more than the tolerance, or a hundredth of an event."""
    evaluate(s, t, t + h)
    steady = True
    for at in s.rates:
        steady &= s.w[at] - s.w[at + 1] <= max(tolerance * s.w[at + 1], 0.01 / h)
    return steady


@lean
def may_jump(s: System, t: float, h: float, tolerance: float, before: Array, least: float) -> bool:
    """Whether a leap at the rates in `before` could end where some rate is very different.

    Chance need not balance gains and losses, so each is tried without the other, and generously.
    A change of under `least` events a day is too small to matter.
    """
    jumps = False
    for direction in (1, -1):
        for event in range(len(s.rates)):
            expected = h * before[s.rates[event]]
            most = expected + DEVIATIONS * np.sqrt(expected)
            for k in range(s.places.shape[1]):
                if s.steps[event, k] * direction > 0:
                    s.w[s.places[event, k]] += s.steps[event, k] * most
        evaluate(s, t)
        for at in s.rates:
            # With no threshold, a product of two compartments changes by twice the tolerance.
            change = abs(s.w[at] - before[at])
            jumps |= change > max(min(3 * tolerance, 0.5) * max(s.w[at], before[at]), least)
        for at in range(len(before)):
            s.w[at] = before[at]
    return jumps


@inner
def expect(s: System, t: float, h: float, critical: Array, before: Array, means: Array) -> None:
    """How many of each event the smooth model has in a leap, by Runge and Kutta's four stages."""
    means.fill(0.0)
    slopes = means[len(s.rates) :]
    for ahead, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        for event in range(len(s.rates)):
            if not critical[event]:
                happen(s, event, ahead * h * slopes[event])
        evaluate(s, t + ahead * h)
        for event in range(len(s.rates)):
            slopes[event] = max(s.w[s.rates[event]], 0.0)
            means[event] += weight * h * slopes[event]
        for at in range(len(before)):
            s.w[at] = before[at]


@lean
def advance(
    s: System,
    rng: Any,
    t: float,
    stop: float,
    settings: tuple[float, float],
    scratch: Any,
    timed: Feature,
    switches: Feature,
) -> None:
    """From t to `stop`: by leaps where one holds over `least` events, and else exactly."""
    tolerance, least = settings
    critical, turnover, before, means = scratch
    events = len(s.rates)
    while t < stop:
        total = evaluate(s, t)
        check(s, t)
        h = min(leap_size(s, tolerance, critical, turnover), 10 * tolerance)
        one_a_leap = 1 / h
        h = min(h, stop - t)
        h = (stop - t) / np.ceil((stop - t) / h)
        leaping = 0.0
        for event in range(events):
            leaping += 0.0 if critical[event] else s.w[s.rates[event]]
        for at in range(len(before)):
            before[at] = s.w[at]
        exact_events = 3 * least
        if switches is not None:
            while leaping * h > least and may_jump(s, t, h, tolerance, before, one_a_leap):
                h /= 2
                exact_events = max(exact_events, NEAR_THRESHOLD)
        if leaping * h <= least:
            if timed is not None:
                t = thinned(s, rng, t, stop, exact_events)
            else:
                t = exact(s, rng, t, stop, exact_events)
            continue
        if total * h > 1e15:
            fail(TOO_MANY, 0, t)
        if timed is not None:
            while h > 1e-9 and not is_steady(s, t, h, tolerance):
                h /= 2
        while True:
            expect(s, t, h, critical, before, means)
            rare = 0.0
            for event in range(events):
                rare += means[event] if critical[event] else 0.0
            wait = rng.standard_exponential() / rare if rare > 0 else np.inf
            chosen = -1
            if wait < 1:  # the leap ends at the first critical event
                lot = rng.random() * rare
                for event in range(events):
                    if critical[event] and means[event] > 0 and lot >= 0:
                        chosen, lot = event, lot - means[event]
                h *= wait
                expect(s, t, h, critical, before, means)
            for event in range(events):
                happen(
                    s, event, (event == chosen) if critical[event] else poisson(rng, means[event])
                )
            lowest = 0.0
            for event in range(events):
                for k in range(s.places.shape[1]):
                    lowest = min(lowest, s.w[s.places[event, k]])
            if lowest == 0:
                break
            for at in range(len(before)):  # very rare: try again, with half the leap
                s.w[at] = before[at]
            h /= 2
        t = stop if h == stop - t else t + h


@counted
def at_once(s: System, rng: Any, t: float, amounts: Array, pulse: bool) -> None:
    """Move these expected numbers. Each person in a source takes at most one of its ways out."""
    left, chance, counts = s.w.copy(), np.ones(len(s.w)), np.zeros(len(amounts))
    for event in range(len(amounts)):
        amount, source = s.w[amounts[event]], s.places[event, 0]
        if not -1e-9 < amount < 1e15:
            fail(BAD_RATE, event, t)
        if s.steps[event, 0] >= 0 and amount > 0:
            counts[event] = np.floor(amount + rng.random()) if pulse else rng.poisson(amount)
        elif amount > 0 and s.w[source] > 0:
            share = amount / s.w[source]
            if share > chance[source] + 1e-9 or s.steps[event, 0] != -1:
                fail(OVERDRAWN, event, t)
            counts[event] = rng.binomial(int(left[source]), min(1.0, share / chance[source]))
            left[source] -= counts[event]
            chance[source] = max(chance[source] - share, 1e-300)
    for event in range(len(amounts)):
        happen(s, event, counts[event])


def scratch_for(s: System) -> tuple[Array, Array, Array, Array]:
    """The work arrays of `advance`. NumPy makes them, as numba would have to compile that."""
    events = len(s.rates)
    return np.zeros(events, np.bool_), np.zeros(2 * len(s.w)), s.w.copy(), np.zeros(2 * events)


@jit(nogil=True)
def run_by_chance(
    s: System,
    rng: Any,
    inputs: Array,
    changes: Array,
    settings: tuple[float, float],
    kept: Array,
    times: Array,
    out: Array,
    scratch: tuple[Array, Array, Array, Array],
    pulses: tuple[Array, Array] | None,
    discrete: Feature,
    timed: Feature,
    switches: Feature,
) -> None:
    """A run for each row of `inputs`, written to `out`.

    settings: the tolerance of a leap, and the fewest events that it must hold.
    scratch: work arrays, from `scratch_for`.
    pulses: the positions of the pulses' sizes, and of what each event then moves.
    discrete, timed, switches: whether time moves by whole days, whether a rate changes with time,
        and whether one jumps when a state passes a threshold.
    """
    w = s.w
    for run in range(len(inputs)):
        t, following, written = 0.0, 0.0, 0
        while True:
            while following <= t:
                following = load_inputs(w.reshape(-1, 1), 0, inputs[run], changes, following)
                if pulses is not None:
                    sizes, jumps = pulses
                    if w[sizes].any():
                        evaluate(s, t)
                        w[sizes] = 0.0
                        at_once(s, rng, t, jumps, True)
            due = t + (1e-12 if discrete is None else 1.0)
            while written < len(times) and times[written] < due:
                for column in range(len(kept)):
                    out[run, written, column] = w[kept[column]]
                written += 1
            if written == len(times):
                break
            if discrete is not None:
                stop = t + 1
                evaluate(s, t)
                at_once(s, rng, t, s.rates, False)
            else:
                stop = min(times[written], following)
                advance(s, rng, t, stop, settings, scratch, timed, switches)
            t = stop
