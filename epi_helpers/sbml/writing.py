"""A model and its values as an SBML Level 3 document."""

import re
import unicodedata
from collections import defaultdict
from typing import Any

from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import ONE, TIME, ZERO, Expr, call, name, names, number, rewrite, substitute
from ..model.parser import parse
from ..model.schedules import Pulses, Schedule, has_pulses
from ..model.values import Values
from .document import libsbml, to_node, validate

#: In every file written, so that a later one knows that it may replace it.
MAKER = "epi_helpers"


class Writing:
    """Flows become reactions, equations and counters rate rules, and changes of value events."""

    def __init__(self, model: Declaration, values: Values) -> None:
        if model.discrete or model.patches or values.runs > 1:
            raise ModelError("SBML takes one run of a model in continuous time, without patches.")
        self.model, self.ids = model, dict[str, str]()
        self.document = libsbml.SBMLDocument(3, 2)
        self.sbml = sbml = self.document.createModel()
        self.due: dict[float, dict[str, Expr]] = defaultdict(dict)
        #: Each schedule that is more than steps, in terms of the coefficients that events set.
        self.formulas: dict[str, Expr] = {}
        used = [key for key in model.known_names if key in values.params]
        for key in (*model.states, *model.where, *used):
            self._id(key)
        sbml.setName(model.name)
        if model.time_unit:
            sbml.setTimeUnits("day" if model.time_unit == Declaration.time_unit else "time_unit")
            unit = _fill(sbml.createUnitDefinition(), Id=sbml.getTimeUnits()).createUnit()
            _fill(unit, Kind=libsbml.UNIT_KIND_SECOND, Exponent=1, Scale=0)
            unit.setMultiplier(model.time_unit)
        place = _fill(sbml.createCompartment(), Id=self._id("#population"), Size=1, Constant=True)
        for key in model.states:
            ruled = key in model.counters or not model.flows
            species = _fill(
                sbml.createSpecies(), Id=self.ids[key], Name=key, Compartment=place.getId()
            )
            _fill(species, InitialAmount=_plain(values.initial[key]), HasOnlySubstanceUnits=True)
            _fill(species, BoundaryCondition=ruled, Constant=False)
            if ruled:
                self._rule(sbml.createRateRule(), key, model.declared_rate(key))
        for key in used:
            self._value(key, values.params[key])
        for key, expr in model.where.items():
            self._parameter(key, None)
            self._rule(sbml.createAssignmentRule(), key, expr)
        for i, flow in enumerate(model.flows):
            self._reaction(i, *flow)
        self._pulses({key: v for key in used if isinstance(v := values.params[key], Pulses)})
        self._events()
        validate(self.document)

    def text(self) -> str:
        writer = libsbml.SBMLWriter()
        writer.setProgramName(MAKER)
        return writer.writeSBMLToString(self.document)

    def _id(self, key: str) -> str:
        """An id has ASCII letters only, so β becomes beta."""
        if key not in self.ids:
            spelt = (
                c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in key
            )
            wanted = re.sub(r"\W", "", "".join(spelt), flags=re.A)
            own = {*self.model.states, *self.model.where, *self.model.known_names} - {key}
            while wanted in own or wanted in self.ids.values():
                wanted += "_"
            self.ids[key] = wanted
        return self.ids[key]

    def _with_history(self, node: Expr) -> Expr:
        """SBML has no history, so it stands in the formula until the delay has passed."""
        if node.op != "delay" or node.args[0].value not in self.model.history:
            return node
        state, lag = node.args
        earlier = substitute(self.model.history[state.value], {"t": call("-", TIME, lag)})
        early = call("<", TIME, lag)
        return call("+", call("*", early, earlier), call("*", call("-", ONE, early), node))

    def _math(self, expr: Expr) -> Any:
        for key in set(names(expr)) - {*self.ids, "t"}:
            raise ModelError(f"{self.model.name} needs a value for {key} in params.")
        return to_node(rewrite(expr, self._with_history), self.ids)

    def _rule(self, rule: Any, key: str, expr: Expr) -> None:
        _fill(rule, Variable=self.ids[key], Math=self._math(expr))

    def _parameter(self, key: str, value: Any, constant: bool = False) -> None:
        parameter = _fill(self.sbml.createParameter(), Id=self._id(key), Constant=constant)
        if value is not None:
            parameter.setValue(_plain(value))

    def _value(self, key: str, value: Any) -> None:
        if isinstance(value, Pulses) or not isinstance(value, Schedule):
            return self._parameter(key, 0.0 if isinstance(value, Pulses) else value, constant=True)
        if has_pulses(value):
            raise ModelError(
                f"To write {key} as SBML, give its pulses as a parameter of their own."
            )
        plain_steps, parts = value.formula == Schedule.formula, {}
        for part, at, piece in value.coefficients():
            own = key if plain_steps else f"{key}_#{part}"
            parts[part] = name(own)
            self._parameter(own, piece[sum(_plain(day) <= 0 for day in at)], constant=not at)
            for day, entry in zip(map(_plain, at), piece[1:], strict=True):
                if day > 0:
                    self.due[day][own] = number(_plain(entry))
        if not plain_steps:
            self._parameter(key, None)
            self.formulas[key] = substitute(parse(value.formula), parts)
            self._rule(self.sbml.createAssignmentRule(), key, self.formulas[key])

    def _pulses(self, pulses: dict[str, Pulses]) -> None:
        sizes: dict[float, dict[str, Expr]] = defaultdict(dict)
        for key, pulse in pulses.items():
            for day, size in zip(pulse.at, pulse.values, strict=True):
                sizes[_plain(day)][key] = number(_plain(size))
        off = dict.fromkeys(pulses, ZERO)
        for day, on in sizes.items():
            # An event reads the values from before it, but a pulse comes after that day's steps.
            stepped = dict(self.due[day])
            for state, rate in self.model.rates.items():
                if on.keys() & names(rate):
                    jump = call("-", substitute(rate, off | on), substitute(rate, off))
                    jump = substitute(substitute(jump, self.formulas), stepped)
                    self.due[day][state] = call("+", name(state), jump)

    def _reaction(self, i: int, source: str | None, target: str | None, rate: Expr) -> None:
        reaction = _fill(
            self.sbml.createReaction(), Id=self._id(f"#flow_{i + 1}"), Reversible=False
        )
        for end, create in ((source, reaction.createReactant), (target, reaction.createProduct)):
            if end:
                _fill(create(), Species=self.ids[end], Stoichiometry=1, Constant=True)
        for key in names(rewrite(rate, self._with_history)):
            if key in self.model.states and key not in (source, target):
                reaction.createModifier().setSpecies(self.ids[key])
        reaction.createKineticLaw().setMath(self._math(rate))

    def _events(self) -> None:
        for day, changes in sorted(self.due.items()):
            event = _fill(self.sbml.createEvent(), UseValuesFromTriggerTime=True)
            when = to_node(call(">=", TIME, number(day)), self.ids, truth=True)
            _fill(event.createTrigger(), InitialValue=False, Persistent=True, Math=when)
            for key, value in changes.items():
                self._rule(event.createEventAssignment(), key, value)


def _plain(value: Any) -> float:
    return float(value.item() if hasattr(value, "item") else value)


def _fill(element: Any, **fields: Any) -> Any:
    """Set the fields of a libSBML object."""
    for field, value in fields.items():
        getattr(element, f"set{field}")(value)
    return element
