"""Dimensional analysis.

A unit is a set of exponents, such as {people: 1, day: -1}. An unknown unit is one more base, named
"[beta]". Each term of each equation then gives a linear condition, solved as it is met.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from ..errors import ModelError, nearest
from ..model.declaration import Declaration
from ..model.expression import COMPARISONS, MIXING, ZERO, Expr, factors, name, names, summands, walk
from ..model.notation import latex, latex_name, plain
from ..model.parser import parse
from ..text import Described, markdown_table
from ..translation import tr

Unit = dict[str, Fraction]
SPELLINGS = {"days": "day", "d": "day", "person": "people", "persons": "people"}


def combine(a: Unit, b: Unit, power: Fraction | int = 1) -> Unit:
    """a times b to the given power."""
    both = {base: a.get(base, Fraction()) + power * b.get(base, Fraction()) for base in a | b}
    return {base: exponent for base, exponent in both.items() if exponent}


def parse_unit(text: str) -> Unit:
    """The exponents of a unit written as "1/day" or "1/(people*day)"."""

    def read(expr: Expr) -> Unit:
        if expr.op == "name":
            return {SPELLINGS.get(expr.value, expr.value): Fraction(1)}
        if expr.op == "number" and expr.value == 1:
            return {}
        if expr.op in ("*", "/"):
            return combine(read(expr.args[0]), read(expr.args[1]), 1 if expr.op == "*" else -1)
        if expr.op == "^" and expr.args[1].op == "number":
            return combine({}, read(expr.args[0]), _exponent(expr))
        raise ModelError(f"{text!r} is not a unit. Write it like '1/day', 'people' or '1'.")

    return read(parse(text))


def _exponent(power: Expr) -> Fraction:
    return Fraction(power.args[1].value).limit_denominator(1000)


def unit_text(unit: Unit) -> str:
    """The inverse of `parse_unit`."""
    order = sorted(unit, key=lambda base: (base == "day", base))
    above, below = (
        [
            b if abs(unit[b]) == 1 else f"{b}^{float(abs(unit[b])):g}"
            for b in order
            if sign * unit[b] > 0
        ]
        for sign in (1, -1)
    )
    divisor = "" if not below else f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})"
    return ("*".join(above) or "1") + divisor


def for_show(text: str) -> str:
    """A unit from `unit_text` as a reader sees it."""
    if text == "1":
        return tr("none")
    return text.replace("*", "·").replace("people", tr("people")).replace("day", tr("day"))


def _bearers(expr: Expr) -> set[str]:
    """The names whose units can reach `expr`. Those inside a comparison or an exp cannot."""
    if expr.op in (*COMPARISONS, "exp"):
        return set()
    return {expr.value} if expr.op == "name" else set().union(*map(_bearers, expr.args))


class Step(NamedTuple):
    """How one parameter's unit came out: `term`, in the equation of `state`, must be `wanted`."""

    parameter: str
    state: str
    term: Expr
    wanted: Unit


class Conflict(NamedTuple):
    state: str
    term: Expr
    found: Unit
    wanted: Unit


class UnitSolver:
    """Works through a model's equations. With `lenient`, the 14 in I/14 may stand for 14 days."""

    def __init__(
        self,
        model: Declaration,
        given: Mapping[str, str],
        lenient: bool = True,
        trial: bool = False,
        pure_matrices: bool | None = None,
    ) -> None:
        self.model, self.lenient = model, lenient
        default = "1" if model.fractions else "people"
        fixed = {key: model.units.get(key, default) for key in model.states}
        fixed["t"] = model.units.get("t", "day")
        if "N" in model.parameters:
            fixed["N"] = model.units.get("N", fixed[model.states[0]])
        if pure_matrices is None:  # a matrix has no unit, unless that would be a contradiction
            pure_matrices = not (
                model.matrices and UnitSolver(model, given, pure_matrices=True).conflicts
            )
        for key in model.matrices:
            if pure_matrices or key in model.units:
                fixed[key] = model.units.get(key, "1")
        self.known = {f"[{key}]": parse_unit(text) for key, text in (fixed | dict(given)).items()}
        #: Beside these names alone, a bare number is all that could carry a missing unit.
        self.plain_names = {*fixed, *(model.parameters if trial else ())}
        if not trial:  # first find the pure numbers, such as the f in (1 - f) * I / 14
            first = UnitSolver(model, given, trial=True, pure_matrices=pure_matrices)
            plain_units = (Unit(), first.unit(model.states[0]))  # and sizes, such as K in S + K
            self.plain_names |= {key for key in model.parameters if first.unit(key) in plain_units}
            waves = [n for r in model.rates.values() for n in walk(r) if n.op in ("sin", "cos")]
            if "pi" in names(*waves) or ("pi" in model.parameters and not first.determined("pi")):
                self.known.setdefault("[pi]", {})
                self.plain_names.add("pi")
        self.steps: list[Step] = []
        self.conflicts: list[Conflict] = []
        self.reasons: dict[str, Step] = {}
        self.fresh = 0
        for i, (self.state, rate) in enumerate([*model.rates.items(), *model.history.items()]):
            wanted = combine(self.unit(self.state), self.unit("t"), -(i < len(model.rates)))
            parts = [term for _, term in summands(model.written_out(rate))]
            for term in parts:
                # In discrete time, S(t + 1) - S has terms that cancel.
                if not (model.discrete and term == name(self.state)):
                    self.require(term, wanted)
        for key in given.keys() & model.definitions.keys():
            self.state = key
            self.require(model.definitions[key], parse_unit(given[key]))

    def unit(self, key: str) -> Unit:
        return self.reduced({f"[{key}]": Fraction(1)})

    def reduced(self, unit: Unit) -> Unit:
        for base in unit.keys() & self.known.keys():
            rest = {other: exponent for other, exponent in unit.items() if other != base}
            unit = combine(rest, self.known[base], unit[base])
        return unit

    def determined(self, key: str) -> bool:
        return not any(base.startswith("[") for base in self.unit(key))

    def require(self, term: Expr, wanted: Unit) -> None:
        found, wanted = self.reduced(self.of(term)), self.reduced(wanted)
        gap = combine(found, wanted, -1)
        unknown = [base for base in gap if base.startswith("[")]
        if not unknown:
            if self.model.discrete:  # a step is one day, which the equations leave unwritten
                gap.pop("day", None)
            conflict = Conflict(self.state, term, found, wanted)
            self.conflicts += [conflict] if gap and conflict not in self.conflicts else []
            return
        open_before = [key for key in self.model.parameters if not self.determined(key)]
        base = min(unknown)  # wildcards, named "[#1]", sort first and so absorb what they can
        exponent = gap.pop(base)
        self.known[base] = combine({}, gap, -1 / exponent)
        self.known = {key: self.reduced(unit) for key, unit in self.known.items()}
        for key in names(term):  # the term that last bore on a parameter explains its unit
            self.reasons[key] = Step(key, self.state, term, wanted)
        for key in filter(self.determined, open_before):
            step = self.reasons.get(key, Step(key, self.state, term, wanted))
            self.steps.append(step._replace(wanted=self.reduced(step.wanted)))

    def wildcard(self) -> Unit:
        self.fresh += 1
        return {f"[#{self.fresh}]": Fraction(1)}

    def of(self, expr: Expr) -> Unit:
        """The unit of `expr`, requiring on the way that its parts agree."""
        if expr.op == "name":
            return self.unit(expr.value)
        if expr.op in ("number", "*", "/", "neg"):
            above, below = factors(expr)
            unit: Unit = {}
            for power, side in ((1, above), (-1, below)):
                for factor in side:
                    unit = unit if factor.op == "number" else combine(unit, self.of(factor), power)
            numeric = any(f.op == "number" and abs(f.value) != 1 for f in above + below)
            bare = self.lenient and numeric and _bearers(expr) <= self.plain_names
            return self.wildcard() if bare or expr == ZERO else unit
        first = expr.args[0]
        if expr.op in ("+", "-", "min", "max"):
            unit = self.of(first)
            self.require(expr.args[1], unit)
            return unit
        if expr.op in COMPARISONS:
            self.require(expr.args[1], self.of(first))
            return {}
        if expr.op == "delay":
            self.require(expr.args[1], self.unit("t"))
        if expr.op in MIXING:
            return combine(self.unit(expr.value), self.of(first))
        if expr.op in ("delay", "abs"):
            return self.of(first)
        if expr.op == "sqrt" or expr.args[-1].op == "number":
            return combine(
                {}, self.of(first), Fraction(1, 2) if expr.op == "sqrt" else _exponent(expr)
            )
        self.require(expr.args[-1], {})  # an exponent, or the argument of a function
        if expr.op == "^" and self.reduced(self.of(first)):
            if self.lenient:
                return self.wildcard()
            self.require(first, {})
        return {}


class Units(Described, dict[str, str | None]):
    """Each parameter's unit, or None where the equations leave it open. Shows its reasoning."""

    def __init__(self, model: Declaration, given: Mapping[str, str]) -> None:
        for key in given.keys() - model.known_names.keys():
            raise ModelError(f"{key!r} is not a parameter. {nearest(key, model.known_names)}")
        sizes = {
            key: text
            for key, text in model.units.items()
            if key in model.parameters and parse_unit(text) == {"people": 1}
        }
        self._solver = solver = UnitSolver(model, sizes | dict(given))
        self.steps = solver.steps
        for key in model.parameters:
            self[key] = unit_text(solver.unit(key)) if solver.determined(key) else None

    def _repr_markdown_(self) -> str:
        stepped = {step.parameter for step in self.steps}
        given = [key for key, unit in self.items() if unit and key not in stepped]
        rows = [(key, tr("given"), for_show(self[key] or "")) for key in given]
        for key, state, part, wanted in self.steps:
            unit = for_show(unit_text(wanted))
            if part != name(key):
                need = tr("is in {unit}", unit=unit) if wanted else tr("has no unit")
            elif wanted:
                need = tr("is combined with a term in {unit}", unit=unit)
            else:
                need = tr("is combined with a pure number")
            reason = tr(
                "in the equation for ${state}$, ${term}$ {need}",
                state=latex_name(state),
                term=latex(part, True),
                need=need,
            )
            rows.append((key, reason, for_show(self[key] or "")))
        for key in (key for key, unit in self.items() if unit is None):
            loose = {base for base in self._solver.unit(key) if base.startswith("[")}
            tied = [k for k in self if k != key and loose & self._solver.unit(k).keys()]
            partners = ", ".join(f"${latex_name(k)}$" for k in tied) or tr("a plain number")
            rows.append(
                (
                    key,
                    tr("it appears only together with {partners}", partners=partners),
                    tr("cannot be determined"),
                )
            )
        table = markdown_table(
            [tr("parameter"), tr("because"), "unit"],
            [(f"${latex_name(k)}$", why, u) for k, why, u in rows],
        )
        clashes = [
            tr("**No units fit.** {conflict}", conflict=describe(conflict))
            for conflict in self._solver.conflicts
        ]
        return "\n\n".join([table, *clashes])


def describe(conflict: Conflict) -> str:
    found, wanted = (
        for_show(unit_text(unit)) if unit else "1" for unit in (conflict.found, conflict.wanted)
    )
    return tr(
        "In the equation for {state}, `{term}` has the unit {found} where {wanted} is needed.",
        state=conflict.state,
        term=plain(conflict.term),
        found=found,
        wanted=wanted,
    )
