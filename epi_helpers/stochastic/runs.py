"""Runs by chance: a model's events made ready for the compiled steps, and shared among threads."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..cautions import require_memory
from ..errors import ModelError, nearest
from ..model.declaration import Declaration, Event
from ..model.expression import names
from ..model.schedules import is_pulse
from ..model.thresholds import thresholds_of
from ..model.values import Values
from ..solve.cache import compile_series
from ..solve.inputs import (
    InputTable,
    contact_array,
    formulas_of,
    kept_states,
    matrices_in,
    split_pulses,
    with_inputs,
)
from ..solve.lanes import RATES
from ..solve.runs import in_threads
from ..solve.stepper import OWN_ENTRIES
from .event_code import EventCode
from .event_steps import BAD_RATE, OVERDRAWN, EventError, System, run_by_chance, scratch_for

#: The fewest events that a leap must hold, for each method.
LEAST_EVENTS = {"exact": np.inf, "leaps": 10.0}
#: By default, a population up to this size leaps only where a leap holds this many events.
SMALL_POPULATION, MANY_EVENTS = 200_000, 20_000.0
#: Runs that share one stream of random numbers. It is fixed, so that threads change nothing.
CHUNK = 16
_CODES: WeakKeyDictionary[Declaration, dict[Any, EventCode]] = WeakKeyDictionary()


def stochastic_runs(
    model: Declaration,
    events: Sequence[Event],
    values: Values,
    times: np.ndarray,
    *,
    runs: int,
    seed: int,
    method: str,
    tolerance: float,
    keep: Sequence[str] | None,
    threads: int | None,
) -> np.ndarray:
    """Whole people, shaped (runs, times, states, patches)."""
    _check(model, values, runs, seed, method, tolerance)
    code, patches = _code_for(model, events, values), max(1, len(model.patches))
    offsets = np.arange(patches) * code.size

    def everywhere(positions: Any) -> np.ndarray:
        return np.add.outer(np.array(positions, dtype=np.intp), offsets).ravel()

    kept = everywhere([code.slots[state] for state in kept_states(model, keep)])
    size = 8.0 * runs * len(times) * len(kept)
    require_memory(size, f"{runs:,} run(s) of {times[-1]:,.0f} days", "Take fewer, or use keep=.")
    out = np.empty((runs, len(times), len(kept)), dtype=np.int64)

    table = InputTable()
    for state in model.states:
        table.change(code.slots[state], 0, values.initial[state])
    table.add_parameters(values, code.slots)
    places, steps = _changes(events, code.slots)
    work, active = np.zeros(patches * code.size + OWN_ENTRIES), np.zeros(patches * code.size, bool)
    active[
        everywhere([code.slots[k] for k in names(*(e.rate for e in events)) if k in model.states])
    ] = True
    system = System(
        compile_series(code.source, RATES).address,
        compile_series(code.loop, RATES).address if code.loop and patches == 1 else 0,
        np.empty(256),
        work,
        contact_array(values, code.matrices),
        everywhere([code.slots["t"]]),
        everywhere(code.rates).astype(np.uintp),
        (places[:, None] + offsets[:, None]).reshape(-1, places.shape[1]).astype(np.uintp),
        steps.repeat(patches, axis=0),
        active,
        code.timed,
    )
    sizes = [slot for key, slot in code.slots.items() if "." in key and is_pulse(key)]
    people = np.max(np.sum(sum(values.initial.values()) * np.ones((1, patches)), axis=1))
    least = LEAST_EVENTS.get(
        method, MANY_EVENTS if people <= SMALL_POPULATION else LEAST_EVENTS["leaps"]
    )
    changes = table.changes()
    pulses = (everywhere(sizes), everywhere(code.jumps)) if sizes else None
    features = [True if has else None for has in (model.discrete, code.timed, thresholds_of(model))]

    def run_chunk(chunk: range) -> None:
        try:
            run_by_chance(
                system._replace(w=work.copy(), draws=system.draws.copy()),
                np.random.default_rng([seed, chunk.start]),
                table.rows(chunk, patches),
                changes,
                (float(tolerance), least),
                kept,
                times,
                out[chunk.start : chunk.stop],
                scratch_for(system),
                pulses,
                *features,
            )
        except EventError as error:
            kind, event, day = error.args
            raise _failure(kind, events[event // patches], day) from None

    in_threads(run_chunk, runs, CHUNK, threads)
    return out.reshape(runs, len(times), -1, patches)


def _check(
    model: Declaration, values: Values, runs: Any, seed: Any, method: str, tolerance: Any
) -> None:
    if not (all(isinstance(n, Integral) for n in (runs, seed)) and runs > 0 and seed >= 0):
        raise ModelError("runs must be a whole number, 1 or more, and seed one of 0 or more.")
    if values.runs not in (1, runs):
        raise ModelError(
            f"A value has {values.runs} entries, one for each run: give runs={values.runs}."
        )
    if method not in ("auto", *LEAST_EVENTS):
        raise ModelError(
            f"method={method!r} is not known. {nearest(method, ['auto', *LEAST_EVENTS])}"
        )
    if not (isinstance(tolerance, Real) and 1e-4 <= float(tolerance) <= 0.5):
        raise ModelError("tolerance must be from 0.0001 to 0.5.")
    if broken := [
        state
        for state, size in values.initial.items()
        if np.any(np.abs(size - np.round(size)) > 1e-6) or np.any(size > 1e15)
    ]:
        raise ModelError(
            f"Chance moves whole people, but {' and '.join(broken)} would start as a fraction. "
            "Round the initial values."
        )
    for state, size in values.initial.items():
        values.initial[state] = np.round(size) if np.ndim(size) else float(round(size))


def _code_for(model: Declaration, events: Sequence[Event], values: Values) -> EventCode:
    formulas, codes = formulas_of(model, values), _CODES.setdefault(model, {})
    if (key := (*formulas.items(), *(event.rate for event in events))) not in codes:
        rates = [with_inputs(event.rate, formulas) for event in events]
        quiet, jumps = split_pulses(rates)
        steady = [event._replace(rate=rate) for event, rate in zip(events, quiet, strict=True)]
        codes[key] = EventCode(model.states, steady, jumps, matrices_in(rates))
    return codes[key]


def _changes(events: Sequence[Event], slots: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """A row for each event: the positions that it changes, and by how much. Losses come first."""
    shape = (len(events), max(1, *(len(event.changes) for event in events)))
    places, steps = np.full(shape, slots["t.end"], dtype=np.intp), np.zeros(shape)
    for i, event in enumerate(events):
        for k, (state, step) in enumerate(sorted(event.changes.items(), key=lambda item: item[1])):
            places[i, k], steps[i, k] = slots[state], step
    return places, steps


def _failure(kind: int, event: Event, day: float) -> ModelError:
    if kind == BAD_RATE:
        cause = f"the rate of {event.label!r} is negative, infinite or not a number"
    elif kind == OVERDRAWN:
        cause = f"{event.label!r} takes more than there are"
    else:
        cause = "it grows without bound"
    return ModelError(f"The model cannot be run by chance: {cause} on day {day:.4g}.")
