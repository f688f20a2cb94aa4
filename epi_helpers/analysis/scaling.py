"""A model in dimensionless form.

In equations whose units agree, the choice of units changes nothing. So measuring people in `size`
and time in `time` leaves the equations as they are, with each parameter replaced by its value in
those units: a dimensionless group. The groups that come out as 1 disappear.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import sympy as sp

from ..dates import as_date, day_of
from ..errors import ModelError, nearest
from ..model.declaration import Declaration, Flow
from ..model.expression import (
    ONE,
    Expr,
    call,
    evaluate,
    fraction,
    name,
    names,
    substitute,
    total,
)
from ..model.notation import plain
from ..model.parser import parse
from ..model.schedules import Combined, Pulses, Rational, Schedule, is_pulse
from ..model.values import Given, Values, resolve
from ..translation import for_later, speaking, tr
from .pools import pools, population_sizes
from .structure import structure_of
from .symbolic import from_sympy, to_sympy
from .units import Unit, UnitSolver, describe, unit_text


class Scaling:
    """The link between a model and its dimensionless form."""

    def __init__(self, model: Declaration, time: str | float | None, size: str | None) -> None:
        if model.discrete:
            raise ModelError(
                for_later("A model in discrete time has a fixed step, so time cannot be scaled.")
            )
        self.model = model
        populations = population_sizes(model) if time is None else []
        given_units = dict.fromkeys(populations, "people") | model.units
        self.units = UnitSolver(model, given_units, lenient=False)
        if self.units.conflicts:
            with speaking("en"):
                conflict = describe(self.units.conflicts[0])
            raise ModelError(
                f"{conflict} A model is scaled by its units: mend the term, or give the number in "
                "it a name."
            )
        if any(self.units.unit(key) for key in model.matrices):
            raise ModelError("A matrix with a unit cannot be scaled. Write it as rate * (C @ x).")
        in_people = any("people" in self.units.unit(key) for key in model.states)
        if time is None:
            time = self._last_in({"day": -1}, {"day": 1}) or 1
            if size is None and in_people:
                size = self._default_size(populations)
        self.time = self._scale("time", time, "day")
        if size is None and in_people and "N" in model.parameters:
            size = "N"
        self.size = self._scale("size", 1 if size is None else size, "people")
        #: Each parameter of the scaled model, in terms of the original ones.
        self.groups: dict[str, Any] = {}
        self.renamed: dict[str, Expr] = {}
        for key in (key for key in model.known_names if key not in model.matrices):
            group = sp.Symbol(key) / self.measure(key)
            new = key if group == sp.Symbol(key) else f"{key}_star"
            self.renamed[key] = ONE if group == 1 else name(new)
            self.groups |= {} if group == 1 else {new: group}

    def _default_size(self, populations: list[str]) -> str:
        """The population's size; or another parameter in people; or else a new symbol."""
        if populations:
            return populations[0]
        return self._last_in({"people": 1}) or "N_0"

    def _last_in(self, *units: dict[str, int]) -> str | None:
        """The last parameter that has one of these units."""
        found = [key for key in self.model.parameters if self.units.unit(key) in units]
        return found[-1] if found else None

    def _scale(self, argument: str, text: str | float, base: str) -> Any:
        expr = self.model.written_out(parse(text))
        for key in names(expr):
            if key not in self.model.parameters and base == "day":
                hint = nearest(key, self.model.parameters)
                raise ModelError(f"{argument}= uses {key!r}, which is not a parameter. {hint}")
        unit: Unit = self.units.reduced(self.units.of(expr))
        if base == "day" and unit == {base: -1}:  # a rate stands for its mean waiting time
            return 1 / to_sympy(expr)
        if unit != {base: 1} and names(expr) and not any(b.startswith("[") for b in unit):
            raise ModelError(f"{argument}={text!r} has the unit {unit_text(unit)}, not {base}.")
        return to_sympy(expr)

    def measure(self, key: str) -> Any:
        """What a parameter or compartment is divided by. Units left open are taken as none."""
        unit = self.units.unit(key)
        people, days = (sp.Rational(unit.get(base, 0)) for base in ("people", "day"))
        return self.size**people * self.time**days

    def declaration(self) -> dict[str, Any]:
        """The arguments that declare the scaled model."""
        model = self.model

        def each(exprs: Mapping[str, Expr]) -> dict[str, Expr]:
            return {key: _without_ones(substitute(e, self.renamed)) for key, e in exprs.items()}

        def arrows(flows: list[Flow]) -> dict[str, Expr]:
            rates: dict[str, list[Expr]] = defaultdict(list)  # one arrow may be spelt in two ways
            for flow in flows:
                rates[f"{flow.source or ''} -> {flow.target or ''}"].append(flow.rate)
            return each({arrow: total(parts, []) for arrow, parts in rates.items()})

        return {
            "name": tr("{name}, dimensionless", name=model.name),
            "flows": arrows(model.flows),
            "external": arrows(model.external),
            "equations": each(model.printed),
            "where": each(model.where),
            "counters": each(model.counters),
            "history": each(model.history),
            "disease_free": each(model.disease_free),
            "infected": model.infected,
            "units": {"t": "1"},
            "patches": model.patches or None,
            "fractions": True,
        }

    def pool_sizes(self) -> dict[str, Expr | None]:
        """The size of each closed population, in the new units. None where it is not known."""
        try:
            found = pools(self.model, structure_of(self.model))
        except ModelError:
            return {}
        scaled = {key: size and substitute(size, self.renamed) for key, size in found.items()}
        # A unit of people that the equations do not have can only be the population itself.
        foreign = {symbol.name for symbol in self.size.free_symbols} - set(self.model.known_names)
        if foreign and len(found) == 1:
            return {key: size or ONE for key, size in scaled.items()}
        return scaled

    def _number(self, scale: Any, values: Values) -> Any:
        expr = from_sympy(scale)
        for key in names(expr):
            if isinstance(values.params.get(key, Schedule((), ())), Schedule):
                raise ModelError(f"{key} sets the scale, so it needs one fixed value in params.")
        return evaluate(expr, values.params)

    def _resolve(self, params: Given, initial: Given, start: Any) -> Values:
        return resolve(self.model, params, initial, start, also_used=params)

    def forward(self, params: Given, initial: Given, start: Any = None) -> tuple[dict, dict, Any]:
        """The scaled parameters, the scaled initial state, and the days in one unit of time."""
        values = self._resolve(params, initial, start)
        days = self._number(self.time, values)
        scaled: dict[str, Any] = {}
        for key in values.matrices:
            scaled[key] = _matrix_in_time(params[key], days, start)
        for key, new in self.renamed.items():
            if new != ONE and key in values.params:
                measure = self._number(self.measure(key), values)
                scaled[new.value] = _divided(values.params[key], measure, days)
        state = {k: v / self._number(self.measure(k), values) for k, v in values.initial.items()}
        return scaled, state, days

    def back(self, run: pd.DataFrame, params: Given, start: Any = None) -> pd.DataFrame:
        """A run of the scaled model in people and days."""
        values = self._resolve(params, {}, start)
        restored = run.copy()
        for key in self.model.states:
            restored[key] = run[key] * self._number(self.measure(key), values)
        return restored.set_axis((run.index * self._number(self.time, values)).rename("day"))


def _divided(value: Any, measure: Any, days: Any) -> Any:
    if not isinstance(value, Schedule):
        return value / measure
    if isinstance(value, Combined):
        formula = call(
            "/", substitute(parse(value.formula), {"t": parse("t * days")}), name("size")
        )
        parts = [
            (
                part,
                tuple(day / days for day in at),
                [v / days if is_pulse(part) else v for v in piece],
            )
            for part, at, piece in value.parts
        ]
        parts += [("days", (), [days]), ("size", (), [measure])]
        return replace(value, formula=plain(formula), parts=tuple(parts))
    if isinstance(value, Pulses):  # a pulse is a rate times a duration
        measure = measure * days
    rational = isinstance(value, Rational)
    factor = {"values": 1 / measure, "at": 1 / days, "rates": 1 if rational else days}
    scaled = value.map(lambda field, _, entry: entry * factor[field])
    return replace(scaled, origin=scaled.origin / days) if isinstance(scaled, Rational) else scaled


def _matrix_in_time(matrix: Any, days: Any, start: Any) -> Any:
    if not isinstance(matrix, Schedule):
        return matrix
    origin = None if start is None else as_date(start)
    dated = replace(matrix, at=tuple(day_of(when, origin) for when in matrix.at))
    return replace(_divided(replace(dated, values=()), 1, days), values=matrix.values)


def _without_ones(expr: Expr) -> Expr:
    args = tuple(map(_without_ones, expr.args))
    if expr.op in ("*", "/"):
        return fraction(list(args), []) if expr.op == "*" else fraction([args[0]], [args[1]])
    return expr._replace(args=args)
