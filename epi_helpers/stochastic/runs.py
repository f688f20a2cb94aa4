"""Stochastic runs: a model's events are made ready, and then simulated across threads."""

from collections.abc import Sequence
from functools import lru_cache
from numbers import Real
from operator import itemgetter

import numpy as np
from numba import float64

from ..aliases import Array
from ..errors import ModelError, require_choice, require_whole
from ..model.declaration import Declaration, Event
from ..model.expression import Expr, names
from ..model.thresholds import thresholds_of
from ..model.values import Values
from ..solve.cache import compile_generated
from ..solve.layout import Formulas, allocate, formulas_of, kept_states, with_fixed_matrices
from ..solve.runs import in_threads
from .event_code import Changes, EventCode
from .event_steps import (
    BAD_RATE,
    CHANGE,
    EVENT,
    MOST_PEOPLE,
    TOO_FEW,
    TOO_MANY,
    EventError,
    EventSystem,
    simulate_runs,
)

#: A leap must hold more events than this, or the exact method is about as quick. A judgement.
LEAST_EVENTS = 10.0
#: By default, a population up to this size leaps only where a leap holds this many events. Both
#: are judgements of how long a user will wait for exact runs.
SMALL_POPULATION = 200_000
MANY_EVENTS = 20_000.0
#: Below this range leaps gain nothing, and above it they mean little. A judgement.
LEAST_TOLERANCE = 1e-4
MOST_TOLERANCE = 0.5
#: An initial value this close to a whole number is one, but for rounding error.
NEARLY_WHOLE = 1e-6
#: Runs that share one stream of random numbers. It is fixed, so that threads change nothing.
CHUNK = 16
#: The generated loop gets up to this many random numbers at a time. A seed's runs depend on it.
DRAWS = 256
#: The words for each kind of EventError. The event's label goes in the braces.
CAUSES = {
    BAD_RATE: "the rate of {!r} is negative, infinite or not a number",
    TOO_FEW: "{!r} takes more than there are",
    TOO_MANY: "it grows without bound",
}


class EventProgram(EventCode):
    """The compiled code of some events, with their positions in every patch."""

    def __init__(
        self,
        model: Declaration,
        rates: Sequence[Expr],
        changes: Sequence[Changes],
        formulas: Formulas,
    ) -> None:
        super().__init__(model, rates, changes, formulas)
        self.address = compile_generated(self.source, float64)
        self.loop_address = compile_generated(self.loop, float64) if self.loop else 0
        self.pulse_rows = self.positions_of(self.pulses) if self.pulses else None

        #: The `events` and the `changes` of an EventSystem.
        self.event_table = np.zeros(len(rates) * self.patches, EVENT)
        self.event_table["number"] = range(len(self.event_table))
        self.event_table["rate"] = self.everywhere(self.rate_slots)
        table = np.zeros((len(rates), self.patches, max(1, *map(len, changes))), CHANGE)
        in_rates = names(*rates)
        for event, own_changes in enumerate(changes):
            for k, (state, step) in enumerate(sorted(own_changes, key=itemgetter(1))):
                limits_leap = step < 0 or state in in_rates
                table[event, :, k] = [(at, step, limits_leap) for at in self.positions_of([state])]
        self.change_table = table.reshape(len(self.event_table), -1)


#: An `EventProgram`, made only if there is none yet for the same arguments.
program_for = lru_cache(EventProgram)


def stochastic_runs(
    model: Declaration,
    events: Sequence[Event],
    values: Values,
    times: Array,
    *,
    runs: int,
    seed: int,
    method: str,
    tolerance: float,
    keep: Sequence[str] | None,
    threads: int | None,
) -> Array:
    """Whole people, shaped (runs, times, states, patches). `Model.stochastic` has the options."""
    require_whole("runs", runs)
    require_whole("seed", seed, least=0)
    if values.runs not in (1, runs):
        raise ModelError(
            f"A value has {values.runs} entries, one for each run: give runs={values.runs}."
        )
    require_choice("method", method, ["auto", "exact", "leaps"])
    if not (isinstance(tolerance, Real) and LEAST_TOLERANCE <= tolerance <= MOST_TOLERANCE):
        raise ModelError(f"tolerance must be from {LEAST_TOLERANCE} to {MOST_TOLERANCE}.")
    _round_initial(values)

    values = with_fixed_matrices(values)
    rates = tuple(event.rate for event in events)
    changes = tuple(tuple(event.changes.items()) for event in events)
    program = program_for(model, rates, changes, formulas_of(values))
    kept = program.positions_of(kept_states(model, keep))
    out = allocate((runs, len(times), len(kept)), times, np.int64)
    contacts = program.contacts(values)
    least_events = _least_events(method, values, program.patches)
    features = [
        True if has else None for has in (model.discrete, program.timed, thresholds_of(model))
    ]
    entries = program.patches * program.size

    def simulate_chunk(chunk: range) -> None:
        system = EventSystem(
            code=program.address,
            work=np.zeros(entries),
            contacts=contacts,
            patches=program.patches,
            loop=program.loop_address,
            draws=np.zeros(DRAWS),
            events=program.event_table.copy(),
            changes=program.change_table,
            tolerance=float(tolerance),
            least_events=least_events,
            turnover=np.zeros((entries, 2)),
            before=np.zeros(entries),
        )
        rng = np.random.default_rng([seed, chunk.start])
        inputs = program.inputs(values, chunk)
        output = (kept, times, out[chunk.start : chunk.stop])
        simulate_runs(system, rng, inputs, output, program.pulse_rows, *features)

    try:
        in_threads(simulate_chunk, runs, CHUNK, threads)
    except EventError as error:
        kind, event, day = error.args
        cause = CAUSES[kind].format(events[event // program.patches].label)
        raise ModelError(f"The stochastic simulation fails: {cause} on day {day:.4g}.") from None
    return out.reshape(runs, len(times), -1, program.patches)


def _round_initial(values: Values) -> None:
    """Take any rounding error out of the initial values, and refuse those that are not whole."""
    fractions = []
    for state, size in values.initial.items():
        values.initial[state] = whole = np.round(size)
        if np.any((abs(size - whole) > NEARLY_WHOLE) | (size > MOST_PEOPLE)):
            fractions.append(state)
    if fractions:
        raise ModelError(
            f"A stochastic simulation moves whole people, but {' and '.join(fractions)} would "
            "start as a fraction. Round the initial values."
        )


def _least_events(method: str, values: Values, patches: int) -> float:
    """With no more events than this in a leap, the exact method is used instead."""
    if method == "exact":
        return np.inf
    by_patch = sum(values.initial.values()) * np.ones((1, patches))
    if method == "auto" and by_patch.sum(axis=1).max() <= SMALL_POPULATION:
        return MANY_EVENTS
    return LEAST_EVENTS
