"""The values given to a model, checked against what it needs.

`resolve` is the way in. It checks the names in `params` and `initial`, and has a `Converter` turn
each value into numbers. The solver and the algebra then see only the `Values` that it returns.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import DateLike, Numbers
from ..errors import ModelError, nearest, require_known
from .conversion import CONSTANTS, Converter, any_run, fixed
from .declaration import Declaration
from .expression import Expr, names
from .parser import parse
from .schedules import Schedule

#: `params` or `initial` as the user gives them. A value may be a number, an array with one for each
#: run, an expression, values by patch, a schedule or a matrix.
Given = Mapping[str, Any]


@dataclass
class Values:
    """Each number is a float, or an array shaped (runs or 1, patches or 1).

    Attributes
    ----------
    params : dict
        For each parameter, a number or a schedule of numbers.
    initial : dict
        For each state, in the model's order, a number.
    matrices : dict
        The contact matrices. One that changes is a list of (weight, matrix), where each weight is
        a schedule.
    runs : int
        How many runs the arrays are for.
    """

    params: dict[str, Any]
    initial: dict[str, Any]
    matrices: dict[str, Any]
    runs: int = 1

    def on(self, day: Numbers) -> dict[str, Any]:
        """Every parameter's value on a day, or on an array of days, ready for `evaluate`."""
        now = self.params | self.matrices
        for key, value in now.items():
            if isinstance(value, Schedule):
                now[key] = value(day)
            elif isinstance(value, list):  # a matrix that changes
                now[key] = [(weight(day), matrix) for weight, matrix in value]
        return now | {"t": day}


def resolve(
    model: Declaration,
    params: Given,
    initial: Given,
    start: DateLike | None = None,
    *,
    also_used: Collection[str] = (),
    required: Iterable[str] | None = None,
    allow_negative: bool = False,
) -> Values:
    """Check what the user gave, and turn it into numbers.

    `start` is the date of day 0. `also_used` names parameters that only the caller needs.
    `required` names those that must be given; by default, all that the rates use.
    `allow_negative` lets an initial value be below 0.
    """
    params = _dictionary(params, "params")
    initial = _dictionary(initial, "initial")
    for key, constant in CONSTANTS.items():
        if key in model.known_names or (key in also_used and key not in model.states):
            params.setdefault(key, constant)
    converter = Converter(model, params, initial, start)
    require_known(initial, model.states, "initial has {}, not a compartment.")

    numbers = {}
    matrices = {}
    for key, given in params.items():
        if key in model.states:
            raise ModelError(f"{key!r} is a compartment: its value goes in initial, not params.")
        if key in model.matrices:
            matrices[key] = converter.matrix(key, given)
        else:
            numbers[key] = converter.lookup(key)

    state = {}
    for key in model.states:
        state[key] = fixed(key, converter.lookup(key))
        if not allow_negative and any_run(state[key] < 0) and not model.signed:
            raise ModelError(f"The initial value of {key} is negative ({np.min(state[key]):g}).")

    if required is None:
        required = model.parameters + model.matrices
    _check_parameters(model, params, required, converter.used.union(also_used))
    return Values(numbers, state, matrices, converter.runs)


def _check_parameters(
    model: Declaration, params: Given, required: Iterable[str], also_used: set[str]
) -> None:
    """Raise if a parameter is given that nothing uses, or if one is missing.

    One message says both, because the first is most often the second, misspelt.
    """
    faults = []
    used = also_used.union(model.known_names, model.file_values)
    if unused := [key for key in params if key not in used]:
        faults.append(
            f"{model.name} has no parameter {unused[0]!r}. {nearest(unused[0], model.known_names)}"
        )
    if missing := [key for key in required if key not in params]:
        faults.append(f"{model.name} needs a value for {', '.join(missing)} in params.")
        faults += [_product_hint(key, [*model.states, *model.where, *params]) for key in missing]
    if faults:
        raise ModelError(" ".join(filter(None, faults)))


def _dictionary(given: Given, argument: str) -> dict[str, object]:
    if not isinstance(given, (Mapping, pd.Series)):
        raise ModelError(f"{argument} must be a dictionary of names and values.")
    return dict(given)


def _product_hint(word: str, known: list[str]) -> str:
    """If a name such as SI is known names written together: a sentence that suggests S*I."""
    longest_first = sorted(map(str, known), key=len, reverse=True)
    parts = re.findall("|".join(map(re.escape, longest_first)), word)
    return f"For {word}, did you mean {'*'.join(parts)}?" if "".join(parts) == word else ""


def parse_output(model: Declaration, text: str, params: Iterable[str]) -> Expr:
    """An expression to compute from a run, such as "I + H" or "rho * C"."""
    expr = model.written_out(parse(text))
    valid = [*model.states, *model.where, *params, *CONSTANTS, "t"]
    require_known(names(expr), valid, f"{text!r} uses {{}}, which is unknown.")
    return expr
