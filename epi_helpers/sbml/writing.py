"""A model and its values as an SBML Level 3 document.

States become species, flows reactions, equations and counters rate rules, and `where` assignment
rules. Each day on which a schedule changes becomes an event.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import libsbml
import numpy as np

from ..aliases import Numbers
from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..model.expression import TIME, ZERO, Expr, call, name, names, number, rewrite, substitute
from ..model.parser import fill_in
from ..model.schedules import Pulses, Schedule, has_pulses, number_as_schedule
from ..model.values import Values
from .document import claim_id, validate
from .mathml import to_node

#: In every file written, so that a later call knows that it may replace it.
MAKER = "epi_helpers"


class Writer:
    """Builds the document, and gives it as `text`."""

    def __init__(self, model: Declaration, values: Values) -> None:
        if model.discrete or model.patches or values.runs > 1:
            raise ModelError("SBML takes one run of a model in continuous time, without patches.")
        self.model = model
        self.document = libsbml.SBMLDocument(3, 2)
        self.sbml = self.document.createModel()
        self.sbml.setName(model.name)
        #: By day, the new values that the event on that day sets, and the size of each pulse.
        self.due: dict[float, dict[str, Expr]] = defaultdict(dict)
        self.pulses_due: dict[float, dict[str, Expr]] = defaultdict(dict)
        #: Each schedule that is more than steps, in terms of the coefficients that events set.
        self.formulas: dict[str, Expr] = {}

        parameters = [key for key in model.known_names if key in values.params]
        self.taken_ids = {*model.states, *model.where, *model.known_names}
        #: The id in the file of each name that has a value.
        self.ids = {
            key: key if key.isascii() else self._new_id(key)
            for key in (*model.states, *model.where, *parameters)
        }
        if model.time_unit:
            self._add_time_unit(model.time_unit)
        self._add_species(values.initial)
        for key in parameters:
            self._add_parameter(key, number_as_schedule(values.params[key]))
        for key, expr in model.where.items():
            self._add_definition(key, expr)
        for i, flow in enumerate(model.flows, start=1):
            self._add_reaction(f"flow_{i}", flow)
        self._add_jumps()
        self._add_events()

    def text(self) -> str:
        """The document as XML, once libSBML has found it valid."""
        validate(self.document)
        writer = libsbml.SBMLWriter()
        writer.setProgramName(MAKER)
        return writer.writeSBMLToString(self.document)

    def _add(self, kind: str, **fields: object) -> None:
        """Add an element: `_add("Species", Id="S")` is libSBML's `createSpecies().setId("S")`.

        A part of a reaction, an event or a unit definition goes into the latest of those.
        """
        element = getattr(self.sbml, f"create{kind}")()
        for field, value in fields.items():
            set_field = getattr(element, f"set{field}")
            set_field(self._math(value) if isinstance(value, Expr) else value)

    def _new_id(self, wanted: str) -> str:
        """An id that is not yet taken. It has ASCII letters only, so β becomes beta."""
        return claim_id(re.sub(r"[^\x00-\x7f]", _spelt_out, wanted), self.taken_ids)

    def _math(self, expr: Expr) -> libsbml.ASTNode:
        try:
            return to_node(rewrite(expr, self._with_history), self.ids)
        except KeyError as error:  # a run needs no value for a name that only `where` uses
            missing = error.args[0]
            raise ModelError(f"{self.model.name} needs a value for {missing} in params.") from None

    def _with_history(self, node: Expr) -> Expr:
        """SBML has no history, so it stands in the formula until the delay has passed."""
        if node.op != "delay" or node.args[0].value not in self.model.history:
            return node
        state, lag = node.args
        history = fill_in(self.model.history[state.value], t=call("-", TIME, lag))
        return fill_in(
            "(t < lag) * history + (1 - (t < lag)) * delayed",
            lag=lag,
            history=history,
            delayed=node,
        )

    def _add_time_unit(self, seconds: float) -> None:
        unit = "day" if seconds == Declaration.time_unit else "time_unit"
        self.sbml.setTimeUnits(unit)
        self._add("UnitDefinition", Id=unit)
        self._add("Unit", Kind=libsbml.UNIT_KIND_SECOND, Exponent=1, Scale=0, Multiplier=seconds)

    def _add_species(self, initial: dict[str, Numbers]) -> None:
        """Every state, in one vessel of size 1. What follows a rate rule is on the "boundary"."""
        vessel = self._new_id("population")
        self._add("Compartment", Id=vessel, Size=1, Constant=True)
        for key, amount in initial.items():
            has_rule = key in self.model.counters or not self.model.flows
            self._add(
                "Species",
                Id=self.ids[key],
                Name=key,
                Compartment=vessel,
                InitialAmount=_single(amount),
                HasOnlySubstanceUnits=True,
                BoundaryCondition=has_rule,
                Constant=False,
            )
            if has_rule:
                self._add("RateRule", Variable=self.ids[key], Math=self.model.declared_rate(key))

    def _add_definition(self, key: str, expr: Expr) -> None:
        """A parameter that always equals an expression."""
        self._add("Parameter", Id=self.ids[key], Constant=False)
        self._add("AssignmentRule", Variable=self.ids[key], Math=expr)

    def _add_parameter(self, key: str, schedule: Schedule) -> None:
        """Pulses are 0 between their days. Other schedules are steps, or formulas of steps."""
        if isinstance(schedule, Pulses):
            self._add_steps(key, (), [0.0])
            for day, size in zip(schedule.at, schedule.values, strict=True):
                self.pulses_due[_single(day)][key] = number(_single(size))
        elif has_pulses(schedule):
            raise ModelError(
                f"To write {key} as SBML, give its pulses as a parameter of their own."
            )
        elif schedule.formula == Schedule.formula:
            self._add_steps(key, schedule.at, schedule.values)
        else:
            coefficients = {}
            for coefficient, at, levels in schedule.coefficients():
                new_id = self._new_id(f"{key}_{coefficient}")
                self.ids[new_id] = new_id
                self._add_steps(new_id, at, levels)
                coefficients[coefficient] = name(new_id)
            self.formulas[key] = fill_in(schedule.formula, **coefficients)
            self._add_definition(key, self.formulas[key])

    def _add_steps(self, key: str, at: Sequence[Numbers], levels: Sequence[Numbers]) -> None:
        """A parameter with its value on day 0. Events will set the later ones."""
        on_day_0, *later = map(_single, levels)
        for day, level in zip(map(_single, at), later, strict=True):
            if day > 0:
                self.due[day][key] = number(level)
            else:
                on_day_0 = level
        self._add("Parameter", Id=self.ids[key], Value=on_day_0, Constant=not at)

    def _add_reaction(self, label: str, flow: Flow) -> None:
        """SBML calls any other species in the rate a modifier, and wants it listed."""
        source, target, rate = flow
        self._add("Reaction", Id=self._new_id(label), Reversible=False)
        for role, end in (("Reactant", source), ("Product", target)):
            if end:
                self._add(role, Species=self.ids[end], Stoichiometry=1, Constant=True)
        for key in names(rate):
            if key in self.model.states and key not in (source, target):
                self._add("Modifier", Species=self.ids[key])
        self._add("KineticLaw", Math=rate)

    def _add_jumps(self) -> None:
        """A state jumps by its rate with that day's pulses on, less its rate with them off."""
        off = dict.fromkeys(chain(*self.pulses_due.values()), ZERO)
        for day, on in self.pulses_due.items():
            # An event reads the values from before it, but a pulse comes after that day's steps.
            stepped = dict(self.due[day])
            for state, rate in self.model.rates.items():
                if on.keys() & names(rate):
                    jump = call("-", substitute(rate, off | on), substitute(rate, off))
                    jump = substitute(substitute(jump, self.formulas), stepped)
                    self.due[day][state] = call("+", name(state), jump)

    def _add_events(self) -> None:
        for day, changes in sorted(self.due.items()):
            self._add("Event", UseValuesFromTriggerTime=True)
            when = libsbml.parseL3Formula(f"time >= {day!r}")
            self._add("Trigger", InitialValue=False, Persistent=True, Math=when)
            for key, value in changes.items():
                self._add("EventAssignment", Variable=self.ids[key], Math=value)


def _spelt_out(letter: re.Match[str]) -> str:
    """The last word of a letter's name in Unicode, such as GREEK SMALL LETTER BETA."""
    return unicodedata.name(letter[0], "x").split()[-1].replace("-", "").lower()


def _single(value: Numbers) -> float:
    """The value for the one run, which may have come as an array."""
    return np.asarray(value).item()
