"""From an SBML file to the arguments of a model, its parameters and its initial state.

This adds the initial assignments to the network and its events. One that stays a formula, such as
"N - I", follows the values that the user changes. What had to be worked out into a number does not,
and a remark says so.
"""

import math
from collections.abc import Iterable
from pathlib import Path

import libsbml
import numpy as np

from ..errors import ModelError
from ..model.expression import ZERO, Expr, evaluate, names, rewrite, substitute
from ..model.notation import plain
from ..model.parser import parse
from ..model.schedules import Schedule
from ..translation import tr
from .events import NetworkWithEvents
from .mathml import words_in
from .reactions import declare


class SbmlFile(NetworkWithEvents):
    """All that a file says.

    Attributes
    ----------
    arguments : dict
        With `where`, the arguments of the model.
    stochastic_reactions : list of Event, or None
        The reactions, if stochastic simulation needs them beside the equations.
    given : dict
        For each name, what goes into `params` or `initial`: a number, a formula or a schedule.
    harmless : list of str
        The remarks that deserve no warning.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.harmless = [tr("Time is in days.")]
        self.given: dict[str, float | str | Schedule] = {**self.values, **self.schedules}
        #: For each initial assignment that stays a formula, the names in it.
        self.sources: dict[str, list[str]] = {}
        for assignment in self.initial_assignments:
            self._add_initial_assignment(assignment)
        self.arguments, self.stochastic_reactions = declare(self)

    def _add_initial_assignment(self, assignment: libsbml.InitialAssignment) -> None:
        """Keep it as a formula if that gives libSBML's number, and nothing in it changes later."""
        key = assignment.getId()
        try:
            expr = substitute(self.assigned(assignment), self.definitions)
            expr = rewrite(substitute(expr, {"t": ZERO}), _without_delay)
            text = plain(expr)
            with np.errstate(all="ignore"):
                value = evaluate(parse(text), self.values)
        except ModelError:  # our expressions cannot write it
            self.frozen.update(words_in(assignment.getMath()))
            return
        used = names(expr)
        changes_later = self.schedules.keys() & {key, *used}
        if changes_later or not math.isclose(value, self.values.get(key, math.nan)):
            self.frozen.update(used)
        elif used:
            self.given[key] = text
            self.sources[key] = used

    def numbers_for(self, wanted: list[str]) -> dict[str, float | None]:
        """The file's numbers for a model's names, and for those that their formulas use.

        The pulse of a reset has none. Remarks are added on what is left out, and what is frozen.
        """
        numbers = {key: self.values.get(key) for key in self._with_sources(wanted)}
        for key in numbers:
            if not math.isfinite(self.values.get(key, 0)):
                raise ModelError(f"{key} has no value.")
        if unused := [key for key in self.values if key not in numbers and key not in self.where]:
            remark = tr(
                "No rate uses these, so they are not in params: {names}.", names=", ".join(unused)
            )
            self.remarks.append(remark)
            self.harmless.append(remark)
        if frozen := sorted(numbers.keys() & self._with_sources(self.frozen)):
            self.remarks.append(
                tr(
                    "An event or an initial assignment was worked out from the file's "
                    "{names}, and will not follow if you change that.",
                    names=", ".join(frozen),
                )
            )
        return numbers

    def _with_sources(self, keys: Iterable[str]) -> list[str]:
        """These names, then those that their initial assignments use, and so on."""
        found = list(keys)
        for key in found:  # the list grows as it is read
            found += [used for used in self.sources.get(key, ()) if used not in found]
        return found


def _without_delay(node: Expr) -> Expr:
    """At time 0 there is no past, so a delayed value is the present one."""
    return node.args[0] if node.op == "delay" else node
