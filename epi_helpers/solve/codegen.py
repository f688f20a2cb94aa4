"""Writes the Python function that finds a model's Taylor series.

If x' = f(x), then x[k + 1] = f(x)[k] / (k + 1), and f(x)[k] needs only x[0..k]. So a loop over
k, with one line for each product, quotient or function in the model, gives the whole series
(Jorba and Zou, 2005). Sums need no line of their own, and whatever is constant during a step is
worked out before the loop. The code holds positions in the work array only, never text that a user
wrote. For X' = -k X², the loop has two lines like these, where `now[i]` is coefficient k of row i:

    now[60] = product(row(w, 7), row(w, 7), k)
    now[8] = (w[77] * now[60]) * share

Here an expression may have five more operations: "pick" for every choice; "product", "quotient"
and "pow" for the recurrences of those names; and "past" for a delayed value.
"""

from collections.abc import Sequence

from ..model.declaration import Declaration
from ..model.expression import (
    COMPARISONS,
    MIXING,
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    fraction,
    multiply,
    name,
    number,
    rewrite,
    walk,
)
from .layout import Formulas, Layout, factors_of_kind, indented, operation_code
from .recurrences import ROW
from .work import JUMP, SLOPE

SOURCE = """\
from math import cos, exp, log, sin, sqrt, tanh
from operator import neg

from epi_helpers.solve.lanes import pick, row, spread
from epi_helpers.solve.recurrences import chain, mix, product, quotient
from epi_helpers.solve.work import NOW

STRIDE = {stride}


def generated(work, contacts, patches, order):
    for patch in range(patches):
        w = row(work, patch * STRIDE)
        w[{time}] = work[NOW]
        w[{time} + 1] = w[{unit}] = spread(1.0)
{constants}
    for k in range(order):
        share = spread(1.0 / (k + 1))
{loop}
"""
EACH_PATCH = """\
for patch in range(patches):
    w = row(work, patch * STRIDE)
    now = row(w, k)"""

#: The series 1, 0, 0, ...
UNIT = Expr("unit")
#: The functions whose series come from the chain rule.
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "pow")
#: What an expression changes with, during a step.
NOTHING, TIME_ALONE, STATES = range(3)
#: Further from 0 than this, tanh is within 3e-7 of ±1: so flat that a step could miss its rise.
TANH_EDGE = 8
#: exp(-600) is 3e-261. Not far below, exp underflows to 0, and its series says nothing.
EXP_EDGE = 600


class TaylorCode(Layout):
    """The generated code for the rates of a model's states.

    Attributes
    ----------
    source : str
        The code.
    rows : dict
        The position of the series of each expression that has one.
    switches : list of int
        The rows whose change of sign ends a step, as the series do not hold beyond it.
    exponentials : list of int
        The rows of exp(...), kept accurate however small, so that a far-off pulse is noticed.
    """

    def __init__(self, model: Declaration, rates: Sequence[Expr], formulas: Formulas) -> None:
        super().__init__(model, rates, formulas, state_size=JUMP + 1)
        self.rows = {name(state): self.slots[state] for state in model.states}
        for expr in (TIME, UNIT, *map(past, model.delays)):
            self.rows[expr] = self.reserve(ROW)
        self.changes_with = dict.fromkeys(self.rows, STATES) | {TIME: TIME_ALONE}
        self.constants = {name(key): at for key, at in self.slots.items()}
        self.switches: list[int] = []
        self.exponentials: list[int] = []
        self.before_loop: list[str] = []
        self.loop = [EACH_PATCH]

        for state, rate in zip(model.states, self.rates, strict=True):
            code = self._coefficient(rewrite(rate, _as_pick))
            self.loop.append(f"    now[{self.slots[state] + SLOPE}] = {code} * share")
        for state, jump in zip(model.states, self.jumps, strict=False):
            at = self._row(rewrite(jump, _as_pick))
            self.loop.append(f"    w[{self.slots[state] + JUMP}] = w[{at}]")
        self.source = SOURCE.format(
            stride=self.size,
            time=self.rows[TIME],
            unit=self.rows[UNIT],
            constants=indented(self.before_loop, 2),
            loop=indented(self.loop, 2),
        )

    def _varies(self, expr: Expr) -> int:
        """What `expr` changes with: NOTHING, which is false, TIME_ALONE or STATES."""
        # Mixing needs every patch, so it is done in the loop even for constants.
        return max(
            TIME_ALONE if node.op in MIXING else self.changes_with.get(node, NOTHING)
            for node in walk(expr)
        )

    def _is_linear_in_time(self, expr: Expr) -> bool:
        """Whether `expr` is a + b * t, so that its series has two terms."""
        if expr == TIME or not self._varies(expr):
            return True
        varying = list(filter(self._varies, expr.args))
        is_multiple = expr.op == "*" and len(varying) == 1
        is_fraction = expr.op == "/" and not self._varies(expr.args[1])
        keeps_linear = is_multiple or is_fraction or expr.op in ("+", "-", "neg")
        return keeps_linear and all(map(self._is_linear_in_time, varying))

    def _constant(self, expr: Expr) -> str:
        """Code for something that is fixed during a step."""
        if expr.op == "number":
            return f"spread({expr.value!r})"
        if expr not in self.constants:
            code = operation_code(expr.op, *map(self._constant, expr.args))
            self.constants[expr] = self.reserve(1)
            self.before_loop.append(f"w[{self.constants[expr]}] = {code}")
        return f"w[{self.constants[expr]}]"

    def _coefficient(self, expr: Expr) -> str:
        """Code for coefficient k of `expr`."""
        if expr in self.rows:
            return f"now[{self.rows[expr]}]"
        if not self._varies(expr):
            return f"({self._constant(expr)} * now[{self.rows[UNIT]}])"
        match expr.op:
            case "+" | "-" | "neg":
                return operation_code(expr.op, *map(self._coefficient, expr.args))
            case "*" | "/":
                return self._product(expr)
            case "^":
                return self._coefficient(self._power(*expr.args))
            case "pick":
                return self._pick(*expr.args)
        return f"now[{self._row(expr)}]"

    def _product(self, expr: Expr) -> str:
        """Gather the constant factors, so that beta * S * I / N costs one series product."""
        fixed = fraction(*factors_of_kind(expr, self._varies, NOTHING))
        varying = ONE
        for kind in (TIME_ALONE, STATES):  # what depends on time alone need not wait for the states
            above, below = factors_of_kind(expr, self._varies, kind)
            varying = multiply([varying, *above], "product")
            if below:
                varying = call("quotient", varying, multiply(below, "product"))
        code = self._coefficient(varying)
        return code if fixed == ONE else f"({self._constant(fixed)} * {code})"

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        """A power, in terms of what has a recurrence."""
        if self._varies(exponent):
            return call("exp", call("*", exponent, call("log", base)))
        if exponent.op == "number" and exponent.value % 1 == 0:  # this way, the base may be 0
            whole = multiply([base] * abs(int(exponent.value)))
            return whole if exponent.value >= 0 else call("/", ONE, whole)
        return call("pow", base, exponent)

    def _pick(self, test: Expr, a: Expr, b: Expr) -> str:
        """Code for coefficient k of a choice, which the start of the step decides."""
        if not self._varies(test):
            return f"pick({self._constant(test)}, {self._coefficient(a)}, {self._coefficient(b)})"
        at = self._row(test)
        self.switches.append(at)
        chosen = f"pick(w[{at}], {self._coefficient(a)}, {self._coefficient(b)})"
        return f"({chosen} + spread(0.0) * w[{at}])"  # a NaN in the test shows

    def _row(self, expr: Expr) -> int:
        """The position of a row that holds the series of `expr`, adding the lines to fill it."""
        if expr in self.rows:
            return self.rows[expr]
        at = self.reserve(ROW)
        if expr.op in FUNCTIONS and self._varies(expr):
            self._function(expr, at)
        elif expr.op in MIXING:  # it needs every patch, so it stands between two loops over them
            rows = f"row(work, {at} + k), row(work, {self._row(expr.args[0])} + k)"
            matrix = f"contacts, {self.matrix_number(expr)} * patches * patches"
            self.loop += [f"mix({rows}, {matrix}, patches, STRIDE)", EACH_PATCH]
        elif expr.op == "product":
            a, b = map(self._row, expr.args)
            self.loop.append(f"    now[{at}] = product(row(w, {a}), row(w, {b}), k)")
        elif expr.op == "quotient":
            top = self._coefficient(expr.args[0])
            b = self._row(expr.args[1])
            self.loop.append(f"    now[{at}] = quotient(row(w, {at}), {top}, row(w, {b}), k)")
        else:
            self.loop.append(f"    now[{at}] = {self._coefficient(expr)}")
        self.rows[expr] = at
        return at

    def _function(self, expr: Expr, at: int) -> None:
        """Add the line that fills the row of f(u) by the chain rule, and any switches it needs."""
        u, *exponent = expr.args
        inner = self._row(u)
        first = operation_code(expr.op, f"w[{inner}]", *map(self._constant, exponent))
        is_linear = self._is_linear_in_time(u)
        terms = 1 if is_linear else "k"
        # The derivative's row may need this one, and this one needs the derivative only up to
        # k - 1. So this line comes first, though it can be written only afterwards.
        self.rows[expr] = at
        line = len(self.loop)
        self.loop.append("")
        later = f"chain(row(w, {inner}), row(w, {self._row(_derivative(expr))}), k, {terms})"
        self.loop[line] = f"    now[{at}] = {first} if k == 0 else {later}"

        edges = []
        if expr.op in ("sqrt", "pow"):  # the series would go on through 0, and the root does not
            self.switches.append(at)
        elif expr.op == "tanh":
            edges = [-TANH_EDGE, TANH_EDGE]
        elif expr.op == "exp":
            self.exponentials.append(at)
            if self._varies(u) == TIME_ALONE and not is_linear:
                edges = [EXP_EDGE]  # a narrow pulse: stop where it comes into range
        self.switches += [self._row(call("+", u, number(edge))) for edge in edges]


def past(delay: Expr) -> Expr:
    """Stands for a delayed value, in a row that the stepper fills."""
    return Expr("past", value=delay)


def _derivative(function: Expr) -> Expr:
    """f'(u), for one of the FUNCTIONS f(u)."""
    u = function.args[0]
    match function.op:
        case "exp":
            return function
        case "log":
            return call("/", ONE, u)
        case "tanh":
            return call("-", ONE, call("*", function, function))
        case "sin":
            return call("cos", u)
        case "cos":
            return call("neg", call("sin", u))
    exponent = number(0.5) if function.op == "sqrt" else function.args[1]
    return call("/", call("*", exponent, function), u)


def _as_pick(expr: Expr) -> Expr:
    """Any choice as pick(test, a, b), which is a where test >= 0, and else b."""
    if expr.op == "abs":
        expr = call("max", *expr.args, call("neg", *expr.args))
    if expr.op not in ("min", "max", *COMPARISONS):
        return expr
    a, b = expr.args
    test = call("-", a, b) if expr.op in ("max", ">=", "<") else call("-", b, a)
    if expr.op in (">=", "<="):
        return call("pick", test, ONE, ZERO)
    if expr.op in (">", "<"):
        return call("pick", test, ZERO, ONE)
    return call("pick", test, a, b)
