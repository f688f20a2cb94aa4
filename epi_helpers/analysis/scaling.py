"""A model in dimensionless form (Buckingham, 1914).

In equations whose units agree, the choice of units changes nothing. So measuring people in `size`
and time in `time` leaves the equations as they are, with each parameter replaced by its value in
those units: a dimensionless group. The groups that come out as 1 disappear.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import sympy as sp

from ..aliases import DateLike, Numbers
from ..errors import ModelError, require_known
from ..model.declaration import Declaration, Flow
from ..model.expression import ONE, Expr, call, evaluate, multiply, name, names, substitute
from ..model.notation import plain
from ..model.parser import parse
from ..model.schedules import Combined, Pulses, Rational, Schedule, is_pulse
from ..model.values import Given, Values, resolve
from ..translation import for_later, speaking, tr
from .pools import pools, population_sizes
from .structure import structure_of
from .symbolic import from_sympy, to_sympy
from .units import DAY, PEOPLE, Unit, solve_units


class Scaling:
    """The link between a model and its dimensionless form.

    `time` and `size` are as `Model.nondimensionalize` takes them, and are kept as SymPy
    expressions. `groups` has each parameter of the scaled model in terms of the original ones.
    """

    def __init__(self, model: Declaration, time: str | float | None, size: str | None) -> None:
        if model.discrete:
            raise ModelError(
                for_later("A model in discrete time has a fixed step, so time cannot be scaled.")
            )
        self.model = model
        populations = population_sizes(model) if time is None else []
        given = dict.fromkeys(populations, "people") | model.units
        self.units = solve_units(model, given, lenient=False)
        self._require_scalable()

        if size is None and any("people" in self.units.unit(key) for key in model.states):
            if time is None:  # the population; or another parameter in people; or a new symbol
                size = populations[0] if populations else self._last_in([PEOPLE], "N_0")
            elif "N" in model.parameters:
                size = "N"
        if time is None:
            time = self._last_in([DAY, DAY**-1], "1")
        self.time = self._read_scale("time", time, DAY)
        self.size = self._read_scale("size", 1 if size is None else size, PEOPLE)

        self.groups: dict[str, sp.Expr] = {}
        #: What takes the place of each original parameter: its group's name, or 1.
        self.renamed: dict[str, Expr] = {}
        for key in model.known_names:
            group = sp.Symbol(key) / self._scale_of(key)
            if group == 1:
                self.renamed[key] = ONE
            elif key not in model.matrices:
                new = key if self._scale_of(key) == 1 else f"{key}_star"
                self.renamed[key] = name(new)
                self.groups[new] = group

    def _require_scalable(self) -> None:
        """Scaling rests on the units, so they must agree. A bare number has none here."""
        if self.units.conflicts:
            with speaking("en"):
                raise ModelError(
                    f"{self.units.conflicts[0].describe()} A model is scaled by its units: mend "
                    "the term, or give the number in it a name."
                )
        if any(map(self.units.unit, self.model.matrices)):
            raise ModelError("A matrix with a unit cannot be scaled. Write it as rate * (C @ x).")

    def _last_in(self, units: list[Unit], default: str) -> str:
        """The last parameter that has one of these units."""
        found = [key for key in self.model.parameters if self.units.unit(key) in units]
        return found[-1] if found else default

    def _read_scale(self, argument: str, text: str | float, wanted: Unit) -> sp.Expr:
        """The scale that an argument gives, which must have the unit `wanted`."""
        expr = self.model.written_out(parse(text))
        unit = self.units.reduced(self.units.of(expr))
        if wanted == DAY:
            complaint = argument + "= uses {}, which is not a parameter."
            require_known(names(expr), self.model.parameters, complaint)
            if unit == DAY**-1:  # a rate stands for its mean waiting time
                return 1 / to_sympy(expr)
        if unit != wanted and names(expr) and not unit.unknowns():
            raise ModelError(f"{argument}={text!r} has the unit {unit}, not {wanted}.")
        return to_sympy(expr)

    def _scale_of(self, key: str) -> sp.Expr:
        """What a parameter or compartment is divided by. Units left open are taken as none."""
        unit = self.units.unit(key)
        return self.size ** unit.get("people", 0) * self.time ** unit.get("day", 0)

    def declaration(self) -> dict[str, Any]:
        """The arguments that declare the scaled model."""
        model = self.model

        def scaled(exprs: Mapping[str, Expr]) -> dict[str, Expr]:
            return {key: _without_ones(substitute(exprs[key], self.renamed)) for key in exprs}

        return {
            "name": tr("{name}, dimensionless", name=model.name),
            "flows": scaled(_by_arrow(model.flows)),
            "external": scaled(_by_arrow(model.external)),
            "equations": scaled(model.printed),
            "where": scaled(model.where),
            "counters": scaled(model.counters),
            "history": scaled(model.history),
            "disease_free": scaled(model.disease_free),
            "infected": model.infected,
            "units": {"t": "1"},
            "patches": model.patches or None,
            "fractions": True,
        }

    def pool_sizes(self) -> dict[str, Expr | None]:
        """The size of each closed population, in the new units. None where it is not known."""
        try:
            sizes = pools(self.model, structure_of(self.model))
        except ModelError:
            return {}
        # A unit of people that the equations do not have can only be the population itself.
        is_new = any(symbol.name not in self.model.known_names for symbol in self.size.free_symbols)
        default = ONE if is_new and len(sizes) == 1 else None
        return {
            key: substitute(size, self.renamed) if size else default for key, size in sizes.items()
        }

    def forward(
        self, params: Given, initial: Given, start: DateLike | None = None
    ) -> tuple[dict, dict, Numbers]:
        """The scaled parameters, the scaled initial state, and the days in one unit of time."""
        values = resolve(self.model, params, initial, start, also_used=params)
        days = _value_of(self.time, values)
        scaled = {}
        for key, matrix in values.matrices.items():
            scaled[key] = params[key]
            if isinstance(params[key], Schedule):
                # The weight of each of its matrices is the same schedule, with days for dates.
                weight, _ = matrix[0]
                scaled[key] = replace(_divided(weight, 1, days), values=params[key].values)
        for key, new in self.renamed.items():
            if new != ONE and key in values.params:
                scale = _value_of(self._scale_of(key), values)
                scaled[new.value] = _divided(values.params[key], scale, days)
        state = {
            key: people / _value_of(self._scale_of(key), values)
            for key, people in values.initial.items()
        }
        return scaled, state, days

    def back(self, run: pd.DataFrame, params: Given, start: DateLike | None = None) -> pd.DataFrame:
        """A run of the scaled model in people and days."""
        values = resolve(self.model, params, {}, start, also_used=params)
        restored = run.copy()
        for key in self.model.states:
            restored[key] = run[key] * _value_of(self._scale_of(key), values)
        restored.index = run.index.rename("day") * _value_of(self.time, values)
        return restored


def _value_of(scale: sp.Expr, values: Values) -> Numbers:
    """A scale in numbers. Each parameter in it must have a value that does not change."""
    expr = from_sympy(scale)
    for key in names(expr):
        if key not in values.params or isinstance(values.params[key], Schedule):
            raise ModelError(f"{key} sets the scale, so it needs one fixed value in params.")
    return evaluate(expr, values.params)


def _divided(value: Any, scale: Numbers, days: Any) -> Any:
    """A number, an array or a schedule in units of `scale`, with time in units of `days`."""
    if not isinstance(value, Schedule):
        return value / scale
    if isinstance(value, Combined):
        return _divided_formula(value, scale, days)
    multipliers = {"values": 1 / scale, "at": 1 / days, "rates": days}
    if isinstance(value, Pulses):  # a pulse is a rate times a duration
        multipliers["values"] = 1 / (scale * days)
    if isinstance(value, Rational):  # its rates are pure numbers
        multipliers["rates"] = 1
        value = replace(value, origin=value.origin / days)
    return value.map(lambda field, _, entry: entry * multipliers[field])


def _divided_formula(schedule: Combined, scale: Numbers, days: Numbers) -> Combined:
    """A formula f(t) as f(t * days) / scale. Its coefficients have no known units, so they stay."""
    formula = substitute(parse(schedule.formula), {"t": parse("t * days")})
    parts = []
    for key, changes, entries in schedule.parts:
        divisor = days if is_pulse(key) else 1
        scaled_changes = tuple(day / days for day in changes)
        parts.append((key, scaled_changes, [entry / divisor for entry in entries]))
    parts += [("days", (), [days]), ("size", (), [scale])]
    return replace(schedule, formula=plain(call("/", formula, name("size"))), parts=tuple(parts))


def _by_arrow(flows: list[Flow]) -> dict[str, Expr]:
    """The total rate along each arrow. Two spellings of one arrow are two flows."""
    rates: dict[str, Expr] = {}
    for flow in flows:
        before = rates.get(flow.label)
        rates[flow.label] = call("+", before, flow.rate) if before else flow.rate
    return rates


def _without_ones(expr: Expr) -> Expr:
    """`expr` with 1 * x and x / 1 as x."""
    args = [_without_ones(arg) for arg in expr.args]
    if expr.op == "*" or (expr.op == "/" and args[1] == ONE):
        return multiply(args)
    return expr._replace(args=tuple(args))
