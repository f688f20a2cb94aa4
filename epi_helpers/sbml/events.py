"""An SBML file's events, as schedules.

An event fires when its trigger turns from false to true, and then sets some values. If the trigger
depends on time alone, its firings can be listed in advance. A parameter that they set becomes
`steps`. A state that they set gets a pulse, in which everybody leaves and the new value arrives.
Every other event is refused.
"""

import math
from collections import defaultdict
from itertools import chain, permutations
from pathlib import Path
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
    find,
    name,
    names,
    number,
    substitute,
)
from ..model.schedules import number_as_schedule, pulses, steps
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


class NetworkWithEvents(Network):
    """A network with its events. Those that set a state are among its `reactions`.

    Attributes
    ----------
    schedules : dict
        Steps for the parameters that the events set, and a pulse for each firing that sets a state.
    frozen : set of str
        The names whose values went into these as plain numbers.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.frozen: set[str] = set()
        due = self._firings_by_day()

        # Each parameter that an event sets begins as steps without a change.
        targets = {key for firing in chain(*due.values()) for key in firing.sets}
        stepped = targets - self.states
        self.schedules = {key: number_as_schedule(self.values[key]) for key in stepped}

        for day, firings in sorted(due.items()):
            _refuse_if_order_matters(firings)
            # A pulse would see that day's new steps, but an event reads the values from before.
            before = {key: number(self.schedules[key].values[-1]) for key in stepped}
            for firing in firings:
                self._fire(firing, day, before)

    def _fire(self, firing: Firing, day: float, before: dict[str, Expr]) -> None:
        """Reset the states that it sets, and add a step to each parameter that it sets."""
        if self.states.intersection(firing.sets):
            pulse = claim_id("reset", self.taken_ids)
            self.schedules[pulse] = pulses(1.0, day)
        for key, formula in firing.sets.items():
            value = substitute(formula, before)
            if key in self.states:  # at the pulse everybody leaves, and the new value arrives
                self.reactions += [
                    Event(f"{key} ->", call("*", name(pulse), name(key)), {key: -1}),
                    Event(f"-> {key}", call("*", name(pulse), value), {key: 1}),
                ]
            elif self.states.intersection(names(value)):
                raise ModelError(f"{firing.place} sets {key} from a state.")
            else:
                level = _value_at(day, value, self.values)
                so_far = self.schedules[key]
                self.schedules[key] = steps([*so_far.values, level], [*so_far.at, day])
                self.frozen.update(names(formula))

    def _firings_by_day(self) -> dict[float, list[Firing]]:
        """The firings of the events that matter. The others are left out, with a remark."""
        events = self.sbml.getListOfEvents()
        rates = [reaction.rate for reaction in self.reactions]
        # An event matters if it sets a state, or something that a rate, rule or event uses.
        needed = self.states.union(
            names(*rates, *self.where.values(), *self.rate_rules.values()),
            *map(words_in, formulas_in(events)),
        )
        changing = self.states.union(*map(_targets, events))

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
            trigger = self._trigger(event, place, changing)
            sets = {
                each.getId(): substitute(self.assigned(each), self.definitions)
                for each in event.getListOfEventAssignments()
            }
            was_true = event.getTrigger().getInitialValue()
            for day in _firing_times(trigger, was_true, self.values, place):
                due[day].append(Firing(place, sets, event.getUseValuesFromTriggerTime()))
        return due

    def _trigger(self, event: libsbml.Event, place: str, changing: set[str]) -> Expr:
        """The event's condition. It may use no name that is `changing`, and have no delay."""
        trigger = self.formula(event.getTrigger(), place, to_condition)
        trigger = substitute(trigger, self.definitions)
        delay = self.formula(event.getDelay(), place) if event.isSetDelay() else ZERO
        delay = substitute(delay, self.definitions)
        timing = names(trigger, delay)
        has_delay = "t" in names(delay) or evaluate(delay, self.values) != 0
        if has_delay or changing.intersection(timing):
            raise ModelError(f"{place} has a delay, or is not at a given time.")
        self.frozen.update(timing)
        return trigger


def _targets(event: libsbml.Event) -> list[str]:
    """The ids that an event sets."""
    return [assignment.getId() for assignment in event.getListOfEventAssignments()]


def _value_at(t: float, expr: Expr, values: dict[str, float]) -> float:
    """The value of an expression at time `t`."""
    return float(evaluate(expr, values | {"t": t}))


def _firing_times(
    trigger: Expr, was_true: bool, values: dict[str, float], place: str
) -> list[float]:
    """The times at which a condition on time alone turns true.

    It can change only at time 0, or where the two sides of one of its comparisons are equal.
    `was_true` says whether it counts as true before time 0.
    """
    crossings = {0.0}
    for comparison in find(COMPARISONS, trigger):
        if "t" in names(comparison):
            gap = call("-", *comparison.args)
            first, second, third = (_value_at(t, gap, values) for t in (0.0, 1.0, THIRD_TIME))
            slope = second - first
            if not slope or not math.isclose(third - first, THIRD_TIME * slope):
                raise ModelError(f"{place} is not at a given time.")
            crossing = float(f"{-first / slope:.15g}")  # without the division's rounding error
            crossings.add(max(0.0, crossing))

    times = []
    for crossing in sorted(crossings):
        for t in (crossing, crossing + JUST_AFTER * max(crossing, 1)):
            is_true = _value_at(t, trigger, values) != 0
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
