"""The values, rules and reactions of an SBML file, as our expressions.

SBML's words are chemistry's. A "species" is one of our compartments, and a "compartment" is a
vessel with a size. In a formula, a species' id may stand for its concentration, the amount over
that size. Here every species is an amount, so that a reaction moves whole people.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import libsbml

from ..errors import ModelError
from ..model.declaration import Event
from ..model.expression import ONE, Expr, fraction, multiply, name, number
from ..model.parser import RESERVED, expand_definitions
from ..translation import for_later, tr
from .document import claim_id, load
from .mathml import Meaning, to_expr

#: The seconds in each unit of time. A year has 365.25 days, and a month is a twelfth of it.
SECONDS = {
    for_later("seconds"): 1,
    for_later("minutes"): 60,
    for_later("hours"): 3600,
    "days": 86400,
    for_later("weeks"): 604800,
    for_later("months"): 2629800,
    for_later("years"): 31557600,
}
#: A unit this near to one of those, as a share, takes its name. A judgement, by which a month may
#: have 30 or 31 days.
UNIT_TOLERANCE = 0.02


class Network:
    """A file's reaction network. Its events and initial assignments are read elsewhere.

    Attributes
    ----------
    values : dict
        The number for each parameter and species, or NaN if the file gives none.
    where, rate_rules : dict
        By id, the expressions of the assignment rules and of the rate rules.
    definitions : dict
        `where`, written out so that none refers to another.
    reactions : list of Event
        The reactions that change something.
    states : set of str
        What the reactions and rate rules change.
    remarks : list of str
        What the user should know of how the file was read.
    """

    def __init__(self, path: Path) -> None:
        # The document is kept because it owns the memory of its model.
        self.document, self.initial_assignments = load(path)
        self.sbml = sbml = self.document.getModel()
        self.time_unit = _time_unit(sbml)
        self.remarks = [_remark_on_time(self.time_unit)]
        self.taken_ids = {element.getId() for element in sbml.getListOfAllElements()}
        for reserved in sorted(self.taken_ids & {"t", *RESERVED}):
            self._rename(reserved)

        self.values: dict[str, float] = {
            parameter.getId(): parameter.getValue() if parameter.isSetValue() else math.nan
            for parameter in sbml.getListOfParameters()
        }
        #: For each species whose id stands for a concentration, the size that divides its amount.
        self.volumes: dict[str, Expr] = {}
        for species in sbml.getListOfSpecies():
            self._add_species(species)

        self.where: dict[str, Expr] = {}
        self.rate_rules: dict[str, Expr] = {}
        for rule in sbml.getListOfRules():
            rules = self.rate_rules if rule.isRate() else self.where
            rules[rule.getId()] = self.assigned(rule)
        self.definitions = expand_definitions(self.where)

        self.states = set(self.rate_rules)
        self.reactions: list[Event] = []
        for reaction in sbml.getListOfReactions():
            self._add_reaction(reaction)

    def formula(
        self,
        element: libsbml.SBase | None,
        place: str,
        read: Callable[[libsbml.ASTNode, Meaning], Expr] = to_expr,
    ) -> Expr:
        """The formula of an element. An error says that it is in `place`."""
        if not (element and element.isSetMath()):
            raise ModelError(f"{place} has no formula.")
        try:
            return read(element.getMath(), self._meaning)
        except ModelError as error:
            raise ModelError(f"in {place}, {error}") from None

    def assigned(self, rule: libsbml.SBase) -> Expr:
        """What a rule or an assignment gives its variable: an amount, not a concentration."""
        key = rule.getId()  # for these elements, libSBML gives the id of the variable
        return multiply([self.volumes.get(key, ONE), self.formula(rule, f"the rule for {key}")])

    def _meaning(self, key: str) -> Expr:
        """What an id stands for in a formula. That of a reaction stands for its rate."""
        if key in self.values:
            return fraction([name(key)], [self.volumes.get(key, ONE)])
        if self.sbml.getCompartment(key):
            return number(self._size(key))
        if reaction := self.sbml.getReaction(key):
            return self.formula(reaction.getKineticLaw(), f"the reaction {key}")
        raise ModelError(f"{key} is not a species or a parameter.")

    def _size(self, compartment: str) -> float:
        size = self.sbml.getCompartment(compartment).getSize()
        return 1.0 if math.isnan(size) else size

    def _rename(self, old: str) -> None:
        """Change an id that our expressions reserve, wherever the file uses it."""
        new = claim_id(old, self.taken_ids)
        for element in (*self.sbml.getListOfAllElements(), *self.initial_assignments):
            element.renameSIdRefs(old, new)
            if element.getId() == old:
                element.setId(new)
        self.remarks.append(tr("The id {old} is reserved here, so it is {new}.", old=old, new=new))

    def _add_species(self, species: libsbml.Species) -> None:
        key = species.getId()
        size = self._size(species.getCompartment())
        if size != 1:
            self.remarks.append(
                tr("{name} is an amount: {size:g} times its concentration.", name=key, size=size)
            )
        if not species.getHasOnlySubstanceUnits():
            self.volumes[key] = number(size)
        if species.isSetInitialConcentration():
            self.values[key] = species.getInitialConcentration() * size
        else:
            self.values[key] = (
                species.getInitialAmount() if species.isSetInitialAmount() else math.nan
            )

    def _add_reaction(self, reaction: libsbml.Reaction) -> None:
        """Record its rate and its net change in each species. One on the boundary never changes."""
        label = reaction.getId()
        net: dict[str, int] = defaultdict(int)
        for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in side:
                if part.isSetStoichiometryMath() or math.isnan(part.getStoichiometry()):
                    raise ModelError(f"the reaction {label} has no fixed stoichiometry.")
                if not self.sbml.getSpecies(part.getSpecies()).getBoundaryCondition():
                    net[part.getSpecies()] += sign * part.getStoichiometry()
        changes = {key: change for key, change in net.items() if change}
        if changes:
            self.reactions.append(Event(label, self._meaning(label), changes))
            self.states.update(changes)
        else:
            self.remarks.append(
                tr("The reaction {name} changes nothing, and was left out.", name=label)
            )


def _time_unit(sbml: libsbml.Model) -> float | None:
    """The unit of time in seconds, if the file gives one."""
    declared = sbml.getTimeUnits() or "time"  # before Level 3, a file defines the unit "time"
    definition = sbml.getUnitDefinition(declared)
    if definition and definition.getNumUnits() == 1:
        unit = definition.getUnit(0)
        if unit.isSecond():
            return unit.getMultiplier() * 10.0 ** unit.getScale()
    return 1.0 if declared == "second" else None


def _remark_on_time(seconds: float | None) -> str:
    if not seconds:
        return tr("The file gives no unit of time. What is called a day here is one of its steps.")
    unit = tr("units of {seconds:g} s", seconds=seconds)
    for word, length in SECONDS.items():
        if math.isclose(seconds, length, rel_tol=UNIT_TOLERANCE):
            unit = word
    if unit == "days":
        return tr("Time is in days.")
    return tr("Time is in {unit}, also where it is called a day here.", unit=tr(unit))
