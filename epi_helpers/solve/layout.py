"""What deterministic and stochastic code share: where numbers lie, and how inputs reach them.

Generated code knows a model's numbers only as positions in a work array. A schedule is compiled as
its formula, such as `level * exp(rate * (since - t))`. Its coefficients get positions, under names
such as "beta.level", and the stepper loads new values into them on the days when they change. So
only a new kind of schedule needs new code: new values, or more steps, do not.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from math import inf, prod
from textwrap import indent

import numpy as np

from ..aliases import Array, Numbers
from ..cautions import require_memory
from ..errors import require_known
from ..model.declaration import Declaration
from ..model.expression import (
    COMPARISONS,
    MIXING,
    ZERO,
    Expr,
    call,
    factors,
    name,
    names,
    rewrite,
    substitute,
    total,
    walk,
)
from ..model.parser import parse
from ..model.schedules import Schedule, is_pulse
from ..model.values import Values
from .work import OWN_ROWS, Inputs

#: The name and the formula of each parameter that is a schedule.
Formulas = tuple[tuple[str, str], ...]
#: The day of a value that holds from the beginning. Any change, even before day 0, comes later.
ALWAYS = -inf


def with_fixed_matrices(values: Values) -> Values:
    """A copy in which a changing matrix C is the sum of fixed ones, C#0, C#1 ..., with weights.

    The weight of each is a parameter of the same name.
    """
    params = dict(values.params)
    matrices = dict(values.matrices)
    for key, matrix in values.matrices.items():
        if isinstance(matrix, list):
            for i, part in enumerate(matrix):
                params[f"{key}#{i}"], matrices[f"{key}#{i}"] = part
    return Values(params, values.initial, matrices, values.runs)


def formulas_of(values: Values) -> Formulas:
    """The formulas of the schedules. Values with the same formulas share their compiled code."""
    params = values.params.items()
    return tuple((key, value.formula) for key, value in params if isinstance(value, Schedule))


def _with_formulas(expr: Expr, formulas: dict[str, str]) -> Expr:
    """`expr` with each schedule as its formula, and each changing matrix as its weighted sum."""

    def rule(node: Expr) -> Expr:
        if node.op == "name" and node.value in formulas:
            formula = parse(formulas[node.value])
            parts = {part: name(f"{node.value}.{part}") for part in names(formula) if part != "t"}
            return substitute(formula, parts)
        if node.op in MIXING and f"{node.value}#0" in formulas:
            keys = [key for key in formulas if key.startswith(f"{node.value}#")]
            return total([call("*", rule(name(key)), node._replace(value=key)) for key in keys])
        return node

    return rewrite(expr, rule)


class Layout:
    """The positions in one patch's part of the work array. Each code generator builds on this.

    Attributes
    ----------
    size : int
        How many entries the part has so far.
    slots : dict
        The position of each state, parameter and coefficient. A state has `state_size` entries.
    rates : list of Expr
        The given rates in terms of those, as they are between pulses.
    jumps : list of Expr
        What a pulse adds for each rate. Empty if there are no pulses.
    pulses : dict
        The name of each pulse's size, with the value that it has between pulses.
    matrices : list of str
        The names of the contact matrices.
    """

    def __init__(
        self, model: Declaration, given: Sequence[Expr], formulas: Formulas, state_size: int
    ) -> None:
        rates = [_with_formulas(rate, dict(formulas)) for rate in given]
        self.model = model
        self.patches = max(1, len(model.patches))
        self.size = OWN_ROWS
        self.slots = {state: self.reserve(state_size) for state in model.states}
        inputs = [key for key in names(*rates) if key not in (*model.states, "t")]
        self.slots |= {key: self.reserve(1) for key in inputs}

        coefficients = set(inputs) - set(names(*given))
        self.pulses = dict.fromkeys(filter(is_pulse, coefficients), ZERO)
        self.rates = [substitute(rate, self.pulses) for rate in rates]
        self.jumps = []
        if self.pulses:
            for during, between in zip(rates, self.rates, strict=True):
                self.jumps.append(ZERO if during == between else call("-", during, between))
        used = {node.value for rate in rates for node in walk(rate) if node.op in MIXING}
        self.matrices = sorted(used)

    def reserve(self, count: int) -> int:
        """The position of `count` new entries."""
        self.size += count
        return self.size - count

    def everywhere(self, positions: Sequence[int]) -> Array:
        """Each of the positions in every patch, as positions in the whole work array."""
        offsets = np.arange(self.patches) * self.size
        return np.add.outer(np.array(positions, dtype=np.intp), offsets).ravel()

    def positions_of(self, keys: Iterable[str]) -> Array:
        """The positions of some states or inputs, in every patch."""
        return self.everywhere([self.slots[key] for key in keys])

    def contacts(self, values: Values) -> Array:
        """The contact matrices, each followed by its transpose, as one flat array."""
        pairs = [(values.matrices[key], values.matrices[key].T) for key in self.matrices]
        return np.array(pairs, dtype=float).ravel()

    def matrix_number(self, mixing: Expr) -> int:
        """Which of the matrices in `contacts` is meant by `C @ x` or `C.T @ x`."""
        return 2 * self.matrices.index(mixing.value) + MIXING.index(mixing.op)

    def inputs(self, values: Values, runs: range) -> Inputs:
        """The initial values and the parameters of some of the runs, as changes."""
        changes: list[tuple[int, Numbers, Numbers]] = []  # position, day, value from that day
        for key, value in (values.initial | values.params).items():
            if isinstance(value, Schedule):
                for part, at, pieces in value.coefficients():
                    if slot := self.slots.get(f"{key}.{part}"):
                        changes += zip(repeat(slot), (ALWAYS, *at), pieces)
            elif key in self.slots:
                changes.append((self.slots[key], ALWAYS, value))
        positions, days, entries = zip(*changes, strict=True)
        if all(isinstance(day, float) for day in days):  # all runs share them, and one sort will do
            calendars = np.array([days])
        else:
            calendars = _table(days, runs, 1)[:, 0]
        order = calendars.argsort(kind="stable")
        return Inputs(np.array(positions), calendars, order, _table(entries, runs, self.patches))


def _table(entries: Sequence[Numbers], runs: range, patches: int) -> Array:
    """Numbers from `Values` for some of the runs, shaped (runs, patches, entries)."""
    table = np.empty((len(runs), patches, len(entries)))
    table[:] = [entry if isinstance(entry, float) else 0.0 for entry in entries]
    for i, entry in enumerate(entries):
        if not isinstance(entry, float):
            table[:, :, i] = entry[runs.start : runs.stop] if len(entry) > 1 else entry
    return table


def kept_states(model: Declaration, keep: Sequence[str] | None) -> tuple[str, ...]:
    """The states that `keep` names: one, several, or by default all."""
    if keep is None:
        return tuple(model.states)
    chosen = (keep,) if isinstance(keep, str) else tuple(keep)
    require_known(chosen, model.states, "{} is not a compartment.")
    return chosen


def allocate(shape: tuple[int, ...], times: Array, dtype: type = float) -> Array:
    """An empty array of 8-byte numbers with a row for each run, if there is memory for it."""
    require_memory(
        8.0 * prod(shape),
        f"{shape[0]:,} run(s) of {round(times.item(-1)):,} days",
        "Take fewer days or runs, give a list of the days wanted, or use keep=.",
    )
    return np.empty(shape, dtype)


def operation_code(op: str, *args: str) -> str:
    """Python code for one operation of an expression, given the code of its arguments."""
    if op in COMPARISONS:
        return f"(1.0 if {args[0]} {op} {args[1]} else 0.0)"
    if op in ("+", "-", "*", "/"):
        return f"({args[0]} {op} {args[1]})"
    function = "pow" if op == "^" else op
    return f"{function}({', '.join(args)})"


def indented(lines: Iterable[str], levels: int) -> str:
    """Lines of generated code as one block."""
    return indent("\n".join(lines), "    " * levels)


def factors_of_kind(product: Expr, kind_of: Callable[[Expr], int], kind: int) -> list[list[Expr]]:
    """Those factors of a product that are of one kind: the ones above the line, and below it."""
    above, below = factors(product)
    return [
        [factor for factor in above if kind_of(factor) == kind],
        [factor for factor in below if kind_of(factor) == kind],
    ]
