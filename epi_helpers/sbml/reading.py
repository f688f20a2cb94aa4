"""From an SBML document to the arguments of a model, its parameters and its initial state."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import ModelError
from ..model.declaration import Event
from ..model.expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    call,
    evaluate,
    fraction,
    multiply,
    name,
    names,
    number,
    rewrite,
    substitute,
    total,
    walk,
)
from ..model.notation import plain
from ..model.parser import RESERVED, expand_definitions, parse
from ..model.schedules import pulses, steps
from ..translation import for_later, tr
from .document import libsbml, load, to_condition, to_expr

SECONDS = {
    for_later("seconds"): 1,
    for_later("minutes"): 60,
    for_later("hours"): 3600,
    "days": 86400,
    for_later("weeks"): 604800,
    for_later("months"): 2629800,
    for_later("years"): 31557600,
}


class Firing(NamedTuple):
    """One of the file's events as it happens: its name, and the new values that it sets."""

    place: str
    sets: dict[str, Expr]
    uses_earlier_values: bool


class Reading:
    """`declaration` has the model's arguments, and `reactions` any events that are no flows."""

    def __init__(self, path: Path) -> None:
        self.document, assignments = load(path)  # the document owns the memory of the model
        self.sbml = sbml = self.document.getModel()
        self._refuse_the_rest()
        self.time_unit = self._time_unit()
        self.remarks = [_remark_on_time(self.time_unit)]
        #: The remarks that deserve no warning.
        self.harmless = [tr("Time is in days.")]
        self.taken = {element.getId() for element in sbml.getListOfAllElements()}
        self.ids = {key: self._fresh(key) for key in sorted(self.taken & {"t", *RESERVED})}
        self.remarks += [
            tr("The id {old} is reserved here, so it is {new}.", old=old, new=new)
            for old, new in self.ids.items()
        ]
        self.values = {
            self._id(p): p.getValue() if p.isSetValue() else math.nan
            for p in sbml.getListOfParameters()
        }
        self.species = {self._id(s): self._amount(s) for s in sbml.getListOfSpecies()}
        self.values |= self.species
        rules = sbml.getListOfRules()
        self.where = {self._id(r): self._assigned(r) for r in rules if r.isAssignment()}
        self.driven = {self._id(r): self._assigned(r) for r in rules if r.isRate()}
        self.events = [event for event in map(self._reaction, sbml.getListOfReactions()) if event]
        self.schedules: dict[str, Any] = {}
        #: The names whose values were used up, as numbers, in events and initial assignments.
        self.used_up: set[str] = set()
        self._timed_events()
        self.formulas = self._initial_formulas(assignments)
        self.declaration, self.reactions = self._declared()

    def _fresh(self, wanted: str) -> str:
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    def _id(self, element: Any) -> str:
        key = element.getVariable() if hasattr(element, "getVariable") else element.getId()
        return self.ids.get(key, key)

    def _refuse_the_rest(self) -> None:
        sbml = self.sbml
        targets = [rule.getVariable() for rule in sbml.getListOfRules()]
        targets += [
            a.getVariable() for e in sbml.getListOfEvents() for a in e.getListOfEventAssignments()
        ]
        found = {
            "an algebraic rule": any(rule.isAlgebraic() for rule in sbml.getListOfRules()),
            "a constraint": sbml.getNumConstraints(),
            "a fast reaction": any(
                r.isSetFast() and r.getFast() for r in sbml.getListOfReactions()
            ),
            "a conversion factor": any(
                e.isSetConversionFactor() for e in (sbml, *sbml.getListOfSpecies())
            ),
            "a size or a stoichiometry that changes": any(
                key and not (sbml.getSpecies(key) or sbml.getParameter(key)) for key in targets
            ),
            "an initial assignment that cannot be worked out": sbml.getNumInitialAssignments(),
        }
        for what in filter(found.get, found):
            raise ModelError(f"it has {what}, which a model here cannot represent.")

    def _time_unit(self) -> float | None:
        """The unit of time in seconds, if the file gives one."""
        declared = self.sbml.getTimeUnits() or "time"
        definition = self.sbml.getUnitDefinition(declared)
        if definition and definition.getNumUnits() == 1 and definition.getUnit(0).isSecond():
            unit = definition.getUnit(0)
            return unit.getMultiplier() * 10.0 ** unit.getScale()
        return 1.0 if declared == "second" else None

    def _size(self, compartment: str) -> float:
        size = self.sbml.getCompartment(compartment).getSize()
        return 1.0 if math.isnan(size) else size

    def _amount(self, species: Any) -> float:
        if (size := self._size(species.getCompartment())) != 1:
            self.remarks.append(
                tr(
                    "{name} is an amount: {size:g} times its concentration.",
                    name=species.getId(),
                    size=size,
                )
            )
        if species.isSetInitialConcentration():
            return species.getInitialConcentration() * size
        return species.getInitialAmount() if species.isSetInitialAmount() else math.nan

    def _volume(self, key: str) -> Expr:
        """What a species' amount is divided by where its id stands in a formula."""
        species = self.sbml.getSpecies(key)
        concentration = species and not species.getHasOnlySubstanceUnits()
        return number(self._size(species.getCompartment())) if concentration else ONE

    def _symbol(self, key: str) -> Expr:
        if self.sbml.getCompartment(key):
            return number(self._size(key))
        if reaction := self.sbml.getReaction(key):
            return self._math(reaction.getKineticLaw(), f"the reaction {key}")
        if self.ids.get(key, key) not in self.values:
            raise ModelError(f"{key} is not a species or a parameter.")
        return fraction([name(self.ids.get(key, key))], [self._volume(key)])

    def _math(self, element: Any, place: str, read: Callable[..., Expr] = to_expr) -> Expr:
        if element is None or element.getMath() is None:
            raise ModelError(f"{place} has no formula.")
        try:
            return read(element.getMath(), self._symbol)
        except ModelError as error:
            raise ModelError(f"in {place}, {error}") from None

    def _assigned(self, rule: Any) -> Expr:
        key = rule.getVariable()
        return multiply([self._volume(key), self._math(rule, f"the rule for {key}")])

    def _reaction(self, reaction: Any) -> Event | None:
        changes: dict[str, Any] = defaultdict(int)
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in side:
                if part.isSetStoichiometryMath() or math.isnan(part.getStoichiometry()):
                    raise ModelError(f"the reaction {reaction.getId()} has no fixed stoichiometry.")
                if not (species := self.sbml.getSpecies(part.getSpecies())).getBoundaryCondition():
                    changes[self._id(species)] += sign * part.getStoichiometry()
        if not any(changes.values()):
            self.remarks.append(
                tr("The reaction {name} changes nothing, and was left out.", name=reaction.getId())
            )
            return None
        rate = self._symbol(reaction.getId())
        return Event(reaction.getId(), rate, {key: step for key, step in changes.items() if step})

    def _initial_formulas(self, assignments: dict[str, Any]) -> dict[str, Expr]:
        """The initial assignments that can stay formulas. The others stay libSBML's numbers."""
        written = expand_definitions(self.where)
        formulas = {}
        for symbol, node in assignments.items():
            key = self.ids.get(symbol, symbol)
            try:
                expr = multiply([self._volume(symbol), to_expr(node, self._symbol)])
                expr = substitute(substitute(expr, written), {"t": ZERO})
                expr = rewrite(expr, lambda part: part.args[0] if part.op == "delay" else part)
                with np.errstate(all="ignore"):
                    found = evaluate(parse(plain(expr)), self.values)
            except ModelError:
                self.used_up |= {self.ids.get(word, word) for word in _words(node)}
                continue
            changes_later = {key, *names(expr)} & self.schedules.keys()
            if changes_later or not math.isclose(found, self.values.get(key, math.nan)):
                self.used_up |= set(names(expr))
            elif names(expr):
                formulas[key] = expr
        return formulas

    def _timed_events(self) -> None:
        """A parameter that events set becomes steps, and a state that they set gets pulses."""
        states = {*self.driven, *(key for event in self.events for key in event.changes)}
        now = dict(self.values)
        history: dict[str, dict[float, float]] = defaultdict(dict)
        due = self._firings_by_day(states)
        stepped = {key for firings in due.values() for f in firings for key in f.sets} - states
        for day, firings in sorted(due.items()):
            _refuse_if_order_matters(firings)
            before = now | {"t": day}
            for firing in firings:
                for key in firing.sets.keys() - states:
                    value = firing.sets[key]
                    if {*names(value)} & states:
                        raise ModelError(f"{firing.place} sets {key} from a state.")
                    history[key][day] = now[key] = float(evaluate(value, before))
                    self.used_up |= set(names(value))
                if reset := {key: value for key, value in firing.sets.items() if key in states}:
                    self._reset(day, reset, {key: number(before[key]) for key in stepped})
        for key, by_day in history.items():
            self.schedules[key] = steps([self.values[key], *by_day.values()], list(by_day))

    def _firings_by_day(self, states: set[str]) -> dict[float, list[Firing]]:
        """The events that matter. One that is not at a given time is refused."""
        events = list(self.sbml.getListOfEvents())
        assignments = [a for event in events for a in event.getListOfEventAssignments()]
        changing = states | {self._id(assignment) for assignment in assignments}
        needed = states | set(
            names(*self.where.values(), *self.driven.values(), *(e.rate for e in self.events))
        )
        for part in (*assignments, *(event.getTrigger() for event in events)):
            if part and part.isSetMath():
                needed |= {self.ids.get(word, word) for word in _words(part.getMath())}
        written = expand_definitions(self.where)
        due = defaultdict(list)
        for event in events:
            place = f"the event {event.getId() or event.getName()}".strip()
            own = event.getListOfEventAssignments()
            if not {self._id(assignment) for assignment in own} & needed:
                self.remarks.append(
                    tr(
                        "Nothing depends on what the event {name} sets, so it was left out.",
                        name=event.getId() or event.getName(),
                    )
                )
                continue
            trigger = substitute(self._math(event.getTrigger(), place, to_condition), written)
            delay = self._math(event.getDelay(), place) if event.isSetDelay() else ZERO
            delay = substitute(delay, written)
            timing = set(names(trigger, delay))
            if timing & changing or "t" in names(delay) or evaluate(delay, self.values):
                raise ModelError(f"{place} has a delay, or is not at a given time.")
            self.used_up |= timing
            sets = {self._id(a): substitute(self._assigned(a), written) for a in own}
            for day in self._firings(trigger, event, place):
                due[day].append(Firing(place, sets, event.getUseValuesFromTriggerTime()))
        return due

    def _firings(self, trigger: Expr, event: Any, place: str) -> list[float]:
        """The times at which a condition on time alone turns true."""
        edges = {0.0}
        for test in (
            node for node in walk(trigger) if node.op in COMPARISONS and "t" in names(node)
        ):
            gap = call("-", *test.args)
            at_0, at_1, at_9 = (
                float(evaluate(gap, self.values | {"t": t})) for t in (0.0, 1.0, 9.0)
            )
            if at_1 == at_0 or not math.isclose(at_9 - at_0, 9 * (at_1 - at_0), rel_tol=1e-9):
                raise ModelError(f"{place} is not at a given time.")
            edges.add(max(0.0, float(f"{at_0 / (at_0 - at_1):.15g}")))
        found, was = list[float](), event.getTrigger().getInitialValue()
        for edge in sorted(edges):
            for t in (edge, edge + 1e-9 * max(edge, 1)):
                holds = bool(evaluate(trigger, self.values | {"t": t}))
                if holds and not was:
                    found.append(edge)
                was = holds
        return found

    def _reset(self, day: float, values: dict[str, Expr], before: dict[str, Expr]) -> None:
        """At one instant everybody leaves each state, and its new value arrives."""
        pulse = self._fresh("reset")
        self.schedules[pulse] = pulses(1.0, [day])
        for key, value in values.items():
            self.events.append(Event(f"{key} ->", call("*", name(pulse), name(key)), {key: -1}))
            self.events.append(
                Event(f"-> {key}", call("*", name(pulse), substitute(value, before)), {key: 1})
            )

    def _declared(self) -> tuple[dict[str, Any], list[Event] | None]:
        """Flows if every reaction moves one person, besides what it only counts; else equations."""
        events, written = self.events, expand_definitions(self.where)
        moved = dict.fromkeys(key for event in events for key in event.changes)
        rates = {
            key: _net(key, events) for key in self.values if key in moved or key in self.driven
        }
        rates |= {
            key: total([rule, *[rates[key]] * (key in moved)], [])
            for key, rule in self.driven.items()
        }
        felt = set(names(*(substitute(event.rate, written) for event in events)))

        def only_counts(key: str) -> bool:
            own = [event.changes for event in events if key in event.changes]
            return key not in felt and all(
                c[key] > 0 and sum(s > 0 for s in c.values()) > 1 for c in own
            )

        counters = {key: rate for key, rate in rates.items() if only_counts(key)}
        arrows: dict[str, list[Expr]] = defaultdict(list)
        for event in events:
            ends = {step: key for key, step in event.changes.items() if key not in counters}
            simple = (
                ends
                and set(ends) <= {1, -1}
                and len(ends) == len(event.changes.keys() - counters.keys())
            )
            arrows[f"{ends.get(-1, '')} -> {ends.get(1, '')}".strip() if simple else ""].append(
                event.rate
            )
        flows = {arrow: total(parts, []) for arrow, parts in arrows.items()}
        common = {
            "name": self.sbml.getName() or self.sbml.getId() or "SBML model",
            "where": self.where,
        }
        if not rates:
            raise ModelError("nothing in it changes with time.")
        if flows and "" not in flows and self.driven.keys() <= counters.keys():
            return common | {"flows": flows, "counters": counters}, None
        outside = {
            arrow: rate
            for arrow, rate in flows.items()
            if arrow.startswith("->") or arrow.endswith("->")
        }
        whole = not self.driven and not any(step % 1 for e in events for step in e.changes.values())
        exact = [
            Event(
                label, substitute(rate, written), {key: int(step) for key, step in changes.items()}
            )
            for label, rate, changes in events
        ]
        return common | {"equations": rates, "external": outside}, exact if whole else None

    def split(self, states: list[str], known: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
        """`params` and `initial` for a model with these states and parameters."""
        parameters = [key for key in self._with_sources([*known, *states]) if key not in states]
        for key in (*states, *parameters):
            if key in self.values and not np.isfinite(self.values[key]):
                raise ModelError(f"{key} has no value.")
        given = {*states, *parameters}
        if unused := [key for key in self.values if key not in {*given, *self.where}]:
            text = tr(
                "No rate uses these, so they are not in params: {names}.", names=", ".join(unused)
            )
            self.remarks.append(text)
            self.harmless.append(text)
        if fixed := sorted(given.intersection(self._with_sources(self.used_up))):
            self.remarks.append(
                tr(
                    "An event or an initial assignment was worked out from the file's "
                    "{names}, and will not follow if you change that.",
                    names=", ".join(fixed),
                )
            )
        formulas = {key: plain(expr) for key, expr in self.formulas.items()}
        values: dict[str, Any] = self.values | formulas | self.schedules
        return {key: values[key] for key in parameters}, {key: values[key] for key in states}

    def _with_sources(self, keys: Iterable[str]) -> list[str]:
        """These names, then those that their initial assignments use, and so on."""
        found = list(keys)
        for key in found:  # the list grows as it is read
            found += [used for used in names(self.formulas.get(key, ZERO)) if used not in found]
        return found


def _remark_on_time(seconds: float | None) -> str:
    if not seconds:
        return tr("The file gives no unit of time. What is called a day here is one of its steps.")
    near = [unit for unit, size in SECONDS.items() if math.isclose(seconds, size, rel_tol=0.02)]
    unit = near[0] if near else tr("units of {seconds:g} s", seconds=seconds)
    if unit == "days":
        return tr("Time is in days.")
    return tr("Time is in {unit}, also where it is called a day here.", unit=tr(unit))


def _refuse_if_order_matters(firings: list[Firing]) -> None:
    """Events at one time are all worked out from the values just before, so none may go first."""
    for one, other in permutations(firings, 2):
        waits_for = () if one.uses_earlier_values else names(*one.sets.values())
        if shared := sorted({*one.sets, *waits_for} & other.sets.keys()):
            raise ModelError(
                f"{one.place} and {other.place} are simultaneous and both concern {shared[0]}. "
                "That takes an order or a priority, which a model here cannot represent."
            )


def _words(node: Any) -> list[str]:
    return re.findall(r"\w+", libsbml.formulaToL3String(node))


def _net(key: str, events: list[Event]) -> Expr:
    own = [(event.changes[key], event.rate) for event in events if key in event.changes]
    gains, losses = (
        [multiply([number(abs(s)), r]) for s, r in own if s * sign > 0] for sign in (1, -1)
    )
    return total(gains, losses)
