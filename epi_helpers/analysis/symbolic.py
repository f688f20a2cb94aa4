"""Between expression trees and SymPy.

SymPy is asked only for work of bounded size. `simplify` and `solve` are never called, as either
can run for hours on an ordinary model.
"""

import math
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy as sp

from ..errors import ModelError
from ..model.expression import NUMPY, Expr, call, evaluate, fraction, name, number, total, walk
from ..model.notation import latex_name
from ..translation import in_english

FUNCTIONS = {"exp": sp.exp, "log": sp.log, "sin": sp.sin, "cos": sp.cos}
FUNCTIONS |= {"min": sp.Min, "max": sp.Max, "tanh": sp.tanh, "abs": lambda x: sp.Max(x, -x)}
FUNCTIONS |= {
    ">": lambda a, b: sp.Heaviside(a - b, 0),
    ">=": lambda a, b: sp.Heaviside(a - b, 1),
    "<": lambda a, b: sp.Heaviside(b - a, 0),
    "<=": lambda a, b: sp.Heaviside(b - a, 1),
}
#: Operations in an expression above which it is left unfactored.
FACTOR_LIMIT = 120
#: The same for its terms, as factoring and cancelling first multiply everything out.
TERM_LIMIT = 20_000


def _opaque(op: str) -> Any:
    """A linear operation that SymPy only carries along. It acts on the argument given last."""
    return lambda *args: sp.Function(op)(*args) if args[-1] != 0 else sp.S.Zero


STEADY = NUMPY | FUNCTIONS
STEADY |= {
    "number": lambda value: sp.Rational(Fraction(repr(value))),
    "/": lambda a, b: a / b,
    "^": sp.Pow,
    "sqrt": sp.sqrt,
    "@": _opaque("@"),
    "T@": _opaque("T@"),
}
EXACT = STEADY | {"delay": lambda state, lag: _opaque("delay")(lag, state)}


def to_sympy(expr: Expr, keep_delays: bool = False) -> Any:
    """The SymPy form. Unless delays are kept, I(t - tau) becomes I, as at a steady state."""
    symbols = {n.value: sp.Symbol(n.value) for n in walk(expr) if isinstance(n.value, str)}
    return evaluate(expr, symbols, EXACT if keep_delays else STEADY)


def from_sympy(expr: Any) -> Expr:
    """The tree of a SymPy expression."""
    if expr.is_Symbol:
        return name(expr.name)
    if expr.is_number:
        if not expr.is_real:
            raise ModelError(
                "The model divides by zero, or is undefined, where nobody is infected."
            )
        return number(float(expr))
    if expr.is_Add:
        terms = [(term.could_extract_minus_sign(), term) for term in expr.as_ordered_terms()]
        return total(
            [from_sympy(term) for minus, term in terms if not minus],
            [from_sympy(-term) for minus, term in terms if minus],
        )
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_negative):
        if expr.could_extract_minus_sign():
            return call("neg", from_sympy(-expr))
        # Parameters before compartments, as in beta*S*I.
        parts = sorted(expr.as_ordered_factors(), key=lambda f: f.is_Symbol and f.name[0].isupper())
        below = [f for f in parts if f.is_Pow and f.exp.is_negative]
        above = [from_sympy(f) for f in parts if f not in below]
        return fraction(above, [from_sympy(1 / f) for f in below])
    if isinstance(expr, sp.Heaviside):
        parts = sp.Add.make_args(expr.args[0])
        left = sp.Add(*(part for part in parts if not part.could_extract_minus_sign()))
        op = ">=" if expr.args[1] == 1 else ">"
        return call(op, from_sympy(left), from_sympy(left - expr.args[0]))
    args = [from_sympy(arg) for arg in expr.args]
    op = "^" if expr.is_Pow else expr.func.__name__
    if op in ("@", "T@"):
        return Expr(op, (args[1],), args[0].value)
    if op in ("Min", "Max"):
        return reduce(lambda a, b: call(op.lower(), a, b), args)
    return call(op, *(args[::-1] if op == "delay" else args))


def expanded_size(expr: Any) -> int:
    """At most how many terms there would be if every bracket were multiplied out."""
    sizes = [expanded_size(arg) for arg in expr.args]
    if expr.is_Pow and expr.exp.is_Rational:
        return int(sizes[0] ** max(1, abs(int(expr.exp))))
    return sum(sizes) if expr.is_Add else math.prod(sizes)


def tidy(expr: Any) -> Any:
    """Factored, if it is small enough for that to be quick."""
    small = sp.count_ops(expr) <= FACTOR_LIMIT and len(expr.free_symbols) <= 12
    small = small and expanded_size(expr) <= TERM_LIMIT
    factored = sp.factor(expr) if small else sp.factor_terms(expr)
    if not factored.is_Mul:
        return factored
    # SymPy writes -(p - 1); a reader expects (1 - p).
    sign, parts = factored.as_coeff_mul()
    powers = [list(part.as_base_exp()) for part in parts]
    mixed = [
        power
        for power in powers
        if power[0].is_Add
        and power[1] in (1, -1)
        and any(term.could_extract_minus_sign() for term in power[0].args)
    ]
    for power in sorted(
        mixed, key=lambda power: (bool(power[0].as_coeff_Add()[0] >= 0), int(power[1]))
    ):
        if power[0].as_coeff_Add()[0] < 0 or (sign < 0 and power[0].as_coeff_Add()[0] == 0):
            power[0], sign = -power[0], -sign
    return sp.Mul(sign, *(base**exponent for base, exponent in powers))


def sympy_latex(expr: Any) -> str:
    """LaTeX with the same symbols as the model's equations."""
    symbols = {symbol: latex_name(symbol.name) for symbol in expr.free_symbols}
    mark = "period" if in_english() else "comma"
    return sp.latex(expr, symbol_names=symbols, decimal_separator=mark)
