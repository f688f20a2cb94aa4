"""An SBML file's events, as schedules.

An event fires when its trigger turns from false to true, and then sets some values. If the trigger
depends on time alone, its firings can be listed in advance. A parameter that they set becomes
`steps`. A state that they set gets a pulse, in which everybody leaves and the new value arrives.
Every other event is refused.
"""

import math
from collections import defaultdict
from itertools import chain, permutations
from typing import NamedTuple

import libsbml

from ..errors import ModelError
from ..model.declaration import Event
from ..model.expression import (
    COMPARISONS,
    ZERO,
    Expr,
    call,
    evaluate,
    name,
    names,
    number,
    substitute,
    walk,
)
from ..model.schedules import Schedule, pulses, steps
from ..translation import tr
from .document import claim_id, formulas_in
from .mathml import to_condition, words_in
from .network import Network

#: A strict comparison turns true just after its sides are equal, so a trigger is also tried this
#: much later, as a share of the time. A judgement: well above rounding error, and no real delay.
JUST_AFTER = 1e-9
#: A comparison is taken to be linear in time if the line through times 0 and 1 also fits at this
#: time, which is arbitrary.
THIRD_TIME = 9.0


class Firing(NamedTuple):
    """An event as it happens: how a message names it, and the new value of each id that it sets."""

    place: str
    sets: dict[str, Expr]
    uses_values_from_trigger_time: bool


class TimedEvents:
    """What a network's events come to.

    Attributes
    ----------
    schedules : dict
        Steps for the parameters that the events set, and pulses for the `resets`.
    resets : list of Event
        The reactions by which the events set states.
    frozen : set of str
        The names whose values went into these as plain numbers.
    remarks : list of str
        A sentence for each event that was left out.
    """

    def __init__(self, network: Network) -> None:
        self.schedules: dict[str, Schedule] = {}
        self.resets: list[Event] = []
        self.frozen: set[str] = set()
        self.remarks: list[str] = []
        due = self._firings_by_day(network)
        stepped = {key for firing in chain(*due.values()) for key in firing.sets} - network.states
        # For each parameter that events set: its new value on each of their days.
        history: dict[str, dict[float, float]] = defaultdict(dict)
        now = dict(network.values)
        for day, firings in sorted(due.items()):
            _refuse_if_order_matters(firings)
            before = now | {"t": day}
            # A pulse would see that day's new steps, but an event reads the values from before.
            as_before = {key: number(before[key]) for key in stepped}
            for place, sets, _ in firings:
                if sets.keys() & network.states:
                    pulse = claim_id("reset", network.taken_ids)
                    self.schedules[pulse] = pulses(1.0, day)
                for key, value in sets.items():
                    if key in network.states:
                        self._reset(key, substitute(value, as_before), name(pulse))
                    elif network.states.intersection(names(value)):
                        raise ModelError(f"{place} sets {key} from a state.")
                    else:
                        history[key][day] = now[key] = float(evaluate(value, before))
                        self.frozen.update(names(value))
        for key, by_day in history.items():
            self.schedules[key] = steps([network.values[key], *by_day.values()], list(by_day))

    def _reset(self, state: str, value: Expr, pulse: Expr) -> None:
        """At the pulse everybody leaves the state, and its new value arrives."""
        self.resets += [
            Event(f"{state} ->", call("*", pulse, name(state)), {state: -1}),
            Event(f"-> {state}", call("*", pulse, value), {state: 1}),
        ]

    def _firings_by_day(self, network: Network) -> dict[float, list[Firing]]:
        """The firings of the events that matter. One that is not at a given time is refused."""
        events = network.sbml.getListOfEvents()
        rates = [reaction.rate for reaction in network.reactions]
        # An event matters if it sets a state, or something that a rate, rule or event uses.
        needed = network.states.union(
            names(*rates, *network.where.values(), *network.rate_rules.values()),
            *map(words_in, formulas_in(events)),
        )
        changing = network.states.union(*map(_targets, events))
        due = defaultdict(list)
        for event in events:
            label = event.getId() or event.getName()
            if needed.isdisjoint(_targets(event)):
                self.remarks.append(
                    tr(
                        "Nothing depends on what the event {name} sets, so it was left out.",
                        name=label,
                    )
                )
                continue
            place = f"the event {label}".strip()
            trigger = network.formula(event.getTrigger(), place, to_condition)
            trigger = substitute(trigger, network.definitions)
            delay = network.formula(event.getDelay(), place) if event.isSetDelay() else ZERO
            delay = substitute(delay, network.definitions)
            timing = names(trigger, delay)
            has_delay = "t" in names(delay) or evaluate(delay, network.values) != 0
            if has_delay or changing.intersection(timing):
                raise ModelError(f"{place} has a delay, or is not at a given time.")
            self.frozen.update(timing)
            sets = {
                each.getId(): substitute(network.assigned(each), network.definitions)
                for each in event.getListOfEventAssignments()
            }
            firing = Firing(place, sets, event.getUseValuesFromTriggerTime())
            was_true = event.getTrigger().getInitialValue()
            for day in _firing_times(trigger, was_true, network.values, place):
                due[day].append(firing)
        return due


def _targets(event: libsbml.Event) -> list[str]:
    """The ids that an event sets."""
    return [assignment.getId() for assignment in event.getListOfEventAssignments()]


def _firing_times(
    trigger: Expr, was_true: bool, values: dict[str, float], place: str
) -> list[float]:
    """The times at which a condition on time alone turns true.

    It can change only at time 0, or where the two sides of one of its comparisons are equal.
    `was_true` says whether it counts as true before time 0.
    """

    def at(t: float, expr: Expr) -> float:
        return float(evaluate(expr, values | {"t": t}))

    crossings = {0.0}
    for node in walk(trigger):
        if node.op in COMPARISONS and "t" in names(node):
            gap = call("-", *node.args)
            first = at(0.0, gap)
            slope = at(1.0, gap) - first
            if not slope or not math.isclose(at(THIRD_TIME, gap) - first, THIRD_TIME * slope):
                raise ModelError(f"{place} is not at a given time.")
            crossing = float(f"{-first / slope:.15g}")  # without the division's rounding error
            crossings.add(max(0.0, crossing))
    times = []
    for crossing in sorted(crossings):
        for t in (crossing, crossing + JUST_AFTER * max(crossing, 1)):
            is_true = at(t, trigger) != 0
            if is_true and not was_true:
                times.append(crossing)
            was_true = is_true
    return times


def _refuse_if_order_matters(firings: list[Firing]) -> None:
    """Events at one time are all worked out from the values just before, so none may go first."""
    for one, other in permutations(firings, 2):
        concerns = set(one.sets)
        if not one.uses_values_from_trigger_time:
            concerns.update(names(*one.sets.values()))
        if shared := concerns.intersection(other.sets):
            raise ModelError(
                f"{one.place} and {other.place} are simultaneous and both concern {min(shared)}. "
                "That takes an order or a priority, which a model here cannot represent."
            )
