"""Dimensional analysis: the units of a model's parameters, from its equations.

A unit is a set of exponents, such as {people: 1, day: -1}. An unknown unit is one more base. Terms
that are added must have the same unit, so each gives a linear equation in the exponents. These are
solved by Gaussian elimination, one at a time as they are met, so that each unit and each
contradiction can be traced to a term.
"""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import NamedTuple

from ..errors import ModelError, require_known
from ..model.declaration import Declaration
from ..model.expression import (
    COMPARISONS,
    ZERO,
    Expr,
    factors,
    fraction,
    name,
    names,
    summands,
    walk,
)
from ..model.notation import latex, latex_name, plain
from ..model.parser import parse
from ..text import Described, markdown_table
from ..translation import tr

SPELLINGS = {"days": "day", "d": "day", "person": "people", "persons": "people"}
#: An exponent is read as a fraction with at most this denominator, so that 0.333333 is a third.
LARGEST_DENOMINATOR = 1000
PERIODIC = ("sin", "cos")


class Unknown(str):
    """A base that stands for a unit still to be found, shown as [beta]."""


class Unit(dict[str, Fraction | int]):
    """The exponent of each base, where it is not 0. Units multiply, divide and have powers."""

    def __mul__(self, other: "Unit") -> "Unit":
        sums = {base: self.get(base, 0) + other.get(base, 0) for base in self | other}
        return Unit({base: exponent for base, exponent in sums.items() if exponent})

    def __pow__(self, power: Fraction | int) -> "Unit":
        return Unit({base: self[base] * power for base in self if power})

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def unknowns(self) -> set[str]:
        """The bases that are still to be found."""
        return {base for base in self if isinstance(base, Unknown)}

    def __str__(self) -> str:
        """The inverse of `parse_unit`, as in "1/(people*day)"."""
        above: list[Expr] = []
        below: list[Expr] = []
        for base in sorted(self, key=lambda base: (base == "day", base)):
            size = float(abs(self[base]))
            side = above if self[base] > 0 else below
            side.append(name(base if size == 1 else f"{base}^{size:g}"))
        return plain(fraction(above, below))


PURE = Unit()
PEOPLE = Unit(people=1)
DAY = Unit(day=1)


def _unknown(key: str) -> Unit:
    """The unit of a name, before anything is known of it."""
    return Unit({Unknown(f"[{key}]"): 1})


def _as_fraction(exponent: float) -> Fraction:
    return Fraction(exponent).limit_denominator(LARGEST_DENOMINATOR)


def parse_unit(text: str) -> Unit:
    """The exponents of a unit written as "1/day" or "1/(people*day)"."""

    def read(expr: Expr) -> Unit:
        match expr:
            case Expr("name", _, word):
                return Unit({SPELLINGS.get(word, word): 1})
            case Expr("number", _, 1):
                return PURE
            case Expr("*", (left, right)):
                return read(left) * read(right)
            case Expr("/", (left, right)):
                return read(left) / read(right)
            case Expr("^", (base, Expr("number", _, power))):
                return read(base) ** _as_fraction(power)
        raise ModelError(f"{text!r} is not a unit. Write it like '1/day', 'people' or '1'.")

    return read(parse(text))


def for_show(text: str) -> str:
    """A unit's text as a reader sees it."""
    if text == "1":
        return tr("none")
    return text.replace("*", "·").replace("people", tr("people")).replace("day", tr("day"))


class Step(NamedTuple):
    """How one parameter's unit came out: `term`, in the equation of `state`, must be `wanted`."""

    parameter: str
    state: str
    term: Expr
    wanted: Unit

    def reason(self) -> str:
        """The step in words, as Markdown."""
        unit = for_show(str(self.wanted))
        if self.term != name(self.parameter):
            need = tr("is in {unit}", unit=unit) if self.wanted else tr("has no unit")
        elif self.wanted:
            need = tr("is combined with a term in {unit}", unit=unit)
        else:
            need = tr("is combined with a pure number")
        return tr(
            "in the equation for ${state}$, ${term}$ {need}",
            state=latex_name(self.state),
            term=latex(self.term, inline=True),
            need=need,
        )


class Conflict(NamedTuple):
    """A term, in the equation of `state`, whose unit is not the one that is wanted there."""

    state: str
    term: Expr
    found: Unit
    wanted: Unit

    def describe(self) -> str:
        """The conflict in words, as Markdown."""
        return tr(
            "In the equation for {state}, `{term}` has the unit {found} where {wanted} is needed.",
            state=self.state,
            term=plain(self.term),
            found=for_show(str(self.found)) if self.found else "1",
            wanted=for_show(str(self.wanted)) if self.wanted else "1",
        )


class UnitSolver:
    """One pass through a model's equations, from the `given` units.

    If it is `lenient`, a bare number may carry a unit, as the 14 in I / 14 stands for 14 days. But
    not in a product with one of the `dimensional` names, which can carry that unit themselves.
    """

    def __init__(
        self,
        model: Declaration,
        given: Mapping[str, str],
        lenient: bool = True,
        dimensional: Collection[str] = (),
    ) -> None:
        self.model = model
        self.lenient = lenient
        #: The unknowns of the dimensional names.
        self.dimensional = {f"[{key}]" for key in dimensional}
        #: Each unknown that is eliminated, in terms of the bases that are not.
        self.solved = {f"[{key}]": parse_unit(text) for key, text in given.items()}
        #: For each name, the term that last bore on it.
        self.latest: dict[str, Step] = {}
        self.steps: list[Step] = []
        self.conflicts: list[Conflict] = []
        #: The unknowns that stand for bare numbers, and for powers such as I^a.
        self.wildcards: list[Unit] = []
        #: The equation at hand, which steps and conflicts name.
        self.state: str

        for state, rate in model.rates.items():
            self._add_equation(state, rate, self.unit(state) / self.unit("t"))
        for state, history in model.history.items():
            self._add_equation(state, model.written_out(history), self.unit(state))
        for key, definition in model.definitions.items():
            if key in given:
                self.state = key
                self._require(definition, self.unit(key))

    def unit(self, key: str) -> Unit:
        """A name's unit, as far as it is known."""
        return self.reduced(_unknown(key))

    def determined(self, key: str) -> bool:
        """Whether a name's unit is fully known."""
        return not self.unit(key).unknowns()

    def text(self, key: str) -> str | None:
        """A name's unit as text, or None if it is not fully known."""
        return str(self.unit(key)) if self.determined(key) else None

    def reduced(self, unit: Unit) -> Unit:
        """`unit` with the solution put in for each unknown that has one."""
        product = PURE
        for base, exponent in unit.items():
            product *= self.solved.get(base, Unit({base: 1})) ** exponent
        return product

    def _add_equation(self, state: str, expr: Expr, wanted: Unit) -> None:
        """Require each term of `expr` to have the unit `wanted`."""
        self.state = state
        for _, term in summands(expr):
            # In discrete time, S(t + 1) - S has terms that cancel.
            if not (self.model.discrete and term == name(state)):
                self._require(term, wanted)

    def _require(self, term: Expr, wanted: Unit) -> Unit:
        """Make `term` have the unit `wanted`, or note a conflict. Gives its unit as `of` does."""
        unit = self.of(term)
        found = self.reduced(unit)
        wanted = self.reduced(wanted)
        ratio = found / wanted
        conflict = Conflict(self.state, term, found, wanted)
        # In discrete time a step is one day, which the equations leave unwritten.
        excused = {"day"} if self.model.discrete else set()
        if ratio.unknowns():
            self._eliminate(ratio, term, wanted)
        elif ratio.keys() - excused and conflict not in self.conflicts:
            self.conflicts.append(conflict)
        return unit

    def _eliminate(self, ratio: Unit, term: Expr, wanted: Unit) -> None:
        """Solve `ratio` = 1 for one unknown, and note each parameter that this settles."""
        undetermined = [key for key in self.model.parameters if not self.determined(key)]
        pivot = min(ratio.unknowns())  # a wildcard sorts first, and so absorbs what it can
        exponent = ratio.pop(pivot)
        self.solved[pivot] = ratio ** Fraction(-1, exponent)
        self.solved = {base: self.reduced(unit) for base, unit in self.solved.items()}

        for key in names(term):
            self.latest[key] = Step(key, self.state, term, wanted)
        for key in filter(self.determined, undetermined):
            step = self.latest.get(key, Step(key, self.state, term, wanted))
            self.steps.append(step._replace(wanted=self.reduced(step.wanted)))

    def _wildcard(self) -> Unit:
        """A new unknown, for something that may have any unit."""
        self.wildcards.append(_unknown(f"#{len(self.wildcards) + 1}"))
        return self.wildcards[-1]

    def of(self, expr: Expr) -> Unit:
        """The unit of `expr` in terms of its names' units. Its parts are required to agree."""
        match expr:
            case Expr("name", _, key):
                return _unknown(key)
            case Expr("number" | "*" | "/" | "neg"):
                return self._of_product(expr)
            case Expr(op, (left, right)) if op in ("+", "-", "min", "max", *COMPARISONS):
                unit = self.of(left)
                other = self._require(right, unit)
                if op in COMPARISONS:
                    return PURE
                return other if unit in self.wildcards else unit  # so 0.1 + g is like g
            case Expr("delay", (state, lag)):
                self._require(lag, self.unit("t"))
                return self.of(state)
            case Expr("@" | "T@", (operand,), matrix):
                return self.unit(matrix) * self.of(operand)
            case Expr("abs", (operand,)):
                return self.of(operand)
            case Expr("sqrt", (operand,)):
                return self.of(operand) ** Fraction(1, 2)
            case Expr("^", (base, exponent)):
                return self._of_power(base, exponent)
        self._require(expr.args[0], PURE)  # the argument of exp, log, sin and the like
        return PURE

    def _of_product(self, expr: Expr) -> Unit:
        """The unit of a product. It may be any if a number carries one, or if the product is 0."""
        above, below = factors(expr)
        unit = PURE
        has_number = False
        for power, side in ((1, above), (-1, below)):
            for factor in side:
                if factor.op == "number":
                    has_number |= abs(factor.value) != 1
                else:
                    unit *= self.of(factor) ** power
        number_has_unit = self.lenient and has_number and self.dimensional.isdisjoint(unit)
        return self._wildcard() if number_has_unit or expr == ZERO else unit

    def _of_power(self, base: Expr, exponent: Expr) -> Unit:
        if exponent.op == "number":
            return self.of(base) ** _as_fraction(exponent.value)
        self._require(exponent, PURE)
        if not self.lenient:
            self._require(base, PURE)
        elif self.reduced(self.of(base)):  # the unit of I^a depends on the value of a
            return self._wildcard()
        return PURE


def solve_units(model: Declaration, given: Mapping[str, str], lenient: bool = True) -> UnitSolver:
    """A model's units, from those that are `given`. See `UnitSolver` for `lenient`.

    Unless `given` says otherwise, time is in days, the states are in people or are fractions, and
    a parameter N is like the states.
    """
    known = dict.fromkeys(model.states, "1" if model.fractions else "people")
    known |= {"t": "day", **given}
    if "N" in model.parameters:
        known.setdefault("N", known[model.states[0]])
    # A matrix has no unit, unless that would be a contradiction.
    pure_matrices = dict.fromkeys(model.matrices, "1") | known
    if model.matrices and not _solve_twice(model, pure_matrices, lenient=True).conflicts:
        known = pure_matrices
    return _solve_twice(model, known, lenient)


def _solve_twice(model: Declaration, known: dict[str, str], lenient: bool) -> UnitSolver:
    """A first pass finds the parameters that cannot carry a missing unit.

    They are the pure numbers, such as f in (1 - f) * I / 14, and the sizes, such as K in S + K.
    """
    first = UnitSolver(model, known)
    number_or_size = (PURE, first.unit(model.states[0]))
    dimensional = {key for key in model.known_names if first.unit(key) not in number_or_size}
    # The name pi is the constant, unless the equations make it a rate or the like.
    waves = [node for rate in model.rates.values() for node in walk(rate) if node.op in PERIODIC]
    if "pi" in names(*waves) or not first.determined("pi"):
        known = {"pi": "1"} | known
        dimensional.discard("pi")
    return UnitSolver(model, known, lenient, dimensional - {"N"})


class Units(Described, dict[str, str | None]):
    """Each parameter's unit, or None where the equations leave it open. Shows its reasoning.

    Attributes
    ----------
    steps : list of Step
        For each unit that was worked out, in that order, the term that settled it.
    """

    def __init__(self, model: Declaration, given: Mapping[str, str]) -> None:
        require_known(given, model.known_names, "{} is not a parameter.")
        # The declared units of parameters are to be found again, except for population sizes.
        declared = {
            key: text
            for key, text in model.units.items()
            if key not in model.definitions
            and (key not in model.parameters or key == "N" or parse_unit(text) == PEOPLE)
        }
        self._solver = solve_units(model, {**declared, **given})
        self.steps = self._solver.steps
        for key in model.parameters:
            self[key] = self._solver.text(key)

    def _repr_markdown_(self) -> str:
        derived = {step.parameter: step.reason() for step in self.steps}
        reasons = {key: tr("given") for key in self if self[key] and key not in derived}
        reasons |= derived
        reasons |= {key: self._why_open(key) for key in self if not self[key]}
        rows = []
        for key, reason in reasons.items():
            unit = self[key]
            shown = for_show(unit) if unit else tr("cannot be determined")
            rows.append((f"${latex_name(key)}$", reason, shown))
        text = markdown_table([tr("parameter"), tr("because"), "unit"], rows)
        for conflict in self._solver.conflicts:
            text += "\n\n" + tr("**No units fit.** {conflict}", conflict=conflict.describe())
        return text

    def _why_open(self, key: str) -> str:
        """Names the parameters whose units hang on the same unknowns."""
        unknowns = self._solver.unit(key).unknowns()
        partners = ", ".join(
            f"${latex_name(other)}$"
            for other in self
            if other != key and unknowns & self._solver.unit(other).unknowns()
        )
        return tr(
            "it appears only together with {partners}", partners=partners or tr("a plain number")
        )
