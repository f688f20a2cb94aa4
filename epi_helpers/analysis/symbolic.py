"""Between expression trees and SymPy: converting, testing for zero, and factoring.

SymPy is asked only for work of bounded size. `simplify` and `solve` are never called, as either
can run for hours on an ordinary model.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce

import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import ModelError
from ..model.expression import (
    MIXING,
    NUMPY,
    Expr,
    call,
    evaluate,
    fraction,
    name,
    number,
    total,
    walk,
)
from ..model.notation import latex_name
from ..translation import in_english
from .probe import random_points

#: An expression with more operations or symbols than these is not factored. Factoring multiplies
#: everything out first, so the terms that this would give are limited too. All three are
#: judgements of what stays quick.
MOST_OPERATIONS = 120
MOST_SYMBOLS = 12
MOST_TERMS = 20_000
#: The digits with which an expression is evaluated at a random point.
DIGITS = 50
#: A value below this counts as 0. It leaves 20 of those digits to rounding error.
NEGLIGIBLE = 1e-30
#: At how many random points a 0 is confirmed: a judgement, as one nearly always tells.
POINTS = 3


def _linear_operator(op: str) -> Callable[[sp.Expr, sp.Expr], sp.Expr]:
    """A delay or a contact matrix. SymPy only carries it along, and knows that it takes 0 to 0."""
    return lambda given, operand: sp.Function(op)(given, operand) if operand != 0 else operand


#: SymPy's arithmetic at a steady state, where I(t - tau) equals I.
STEADY: dict[str, Callable[..., sp.Expr]] = NUMPY | {
    "number": lambda value: sp.Rational(repr(value)),  # so 0.1 is exactly 1/10
    "/": operator.truediv,
    "^": sp.Pow,
    "sqrt": sp.sqrt,
    "exp": sp.exp,
    "log": sp.log,
    "sin": sp.sin,
    "cos": sp.cos,
    "tanh": sp.tanh,
    "min": sp.Min,
    "max": sp.Max,
    "abs": lambda x: sp.Max(x, -x),
    # The second argument of Heaviside is its value at 0.
    ">": lambda a, b: sp.Heaviside(a - b, 0),
    ">=": lambda a, b: sp.Heaviside(a - b, 1),
    "<": lambda a, b: sp.Heaviside(b - a, 0),
    "<=": lambda a, b: sp.Heaviside(b - a, 1),
    "@": _linear_operator("@"),
    "T@": _linear_operator("T@"),
}
WITH_DELAYS = STEADY | {"delay": lambda state, lag: _linear_operator("delay")(lag, state)}


def to_sympy(expr: Expr, keep_delays: bool = False) -> sp.Expr:
    """The SymPy form. Unless delays are kept, I(t - tau) becomes I, as at a steady state."""
    texts = [node.value for node in walk(expr) if isinstance(node.value, str)]
    symbols = {text: sp.Symbol(text) for text in texts}
    return evaluate(expr, symbols, WITH_DELAYS if keep_delays else STEADY)


def from_sympy(expr: sp.Expr) -> Expr:
    """The tree of a SymPy expression, with subtractions and fractions as a person writes them."""
    if expr.is_Symbol:
        return name(expr.name)
    if expr.is_number:
        if not expr.is_real:
            raise ModelError(
                "The model divides by zero, or is undefined, where nobody is infected."
            )
        return number(float(expr))
    if expr.is_Add:
        subtracted, added = _split_by_sign(expr)
        return total(list(map(from_sympy, added)), [from_sympy(-term) for term in subtracted])
    if expr.is_Mul or _is_divisor(expr):
        return _from_product(expr)
    if isinstance(expr, sp.Heaviside):
        difference, value_at_zero = expr.args
        subtracted, added = _split_by_sign(difference)
        op = ">=" if value_at_zero == 1 else ">"
        return call(op, from_sympy(sp.Add(*added)), from_sympy(-sp.Add(*subtracted)))
    return _from_function(expr)


def _split_by_sign(expr: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The terms of a sum that have a minus sign, and the others."""
    terms = expr.as_ordered_terms()
    return sp.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)


def _is_divisor(factor: sp.Expr) -> bool:
    """SymPy has no division: it writes a / b as a * b^-1."""
    return bool(factor.is_Pow and factor.exp.is_negative)


def _from_product(product: sp.Expr) -> Expr:
    if product.could_extract_minus_sign():
        return call("neg", from_sympy(-product))
    below, above = sp.sift(product.as_ordered_factors(), _is_divisor, binary=True)
    # Capitals go last, so that parameters come before compartments, as in beta*S*I.
    above.sort(key=lambda factor: factor.is_Symbol and factor.name[0].isupper())
    return fraction(list(map(from_sympy, above)), [from_sympy(1 / factor) for factor in below])


def _from_function(expr: sp.Expr) -> Expr:
    """The tree of a power, a function, a delay or a product with a contact matrix."""
    args = list(map(from_sympy, expr.args))
    op = "^" if expr.is_Pow else expr.func.__name__
    if op in MIXING:
        matrix, operand = args
        return Expr(op, (operand,), matrix.value)
    if op in ("Min", "Max"):  # SymPy's take any number of arguments, and ours two
        return reduce(lambda a, b: call(op.lower(), a, b), args)
    if op == "delay":
        args.reverse()
    return call(op, *args)


def sample(expr: sp.Expr, unknowns: Iterable[sp.Expr], count: int) -> Iterator[complex]:
    """`count` values of `expr`, each with random numbers in place of the `unknowns`."""
    points = random_points(sorted(unknowns, key=str), count)
    for i in range(count):
        point = {unknown: sp.Float(values[i], DIGITS) for unknown, values in points.items()}
        yield complex(expr.xreplace(point).evalf(DIGITS))


def vanishes(expr: sp.Expr) -> bool:
    """Whether an expression is identically 0, judged at random points."""
    if expr == 0:
        return True
    # A switch such as (t > 50) is 0 at all these points, so it counts as an unknown too.
    unknowns = expr.atoms(sp.Symbol, AppliedUndef, sp.Heaviside, sp.Max, sp.Min)
    return all(abs(value) < NEGLIGIBLE for value in sample(expr, unknowns, POINTS))


def expanded_size(expr: sp.Expr) -> int:
    """At most how many terms there would be if every bracket were multiplied out."""
    sizes = [expanded_size(arg) for arg in expr.args]
    if expr.is_Pow and expr.exp.is_Rational:
        return sizes[0] ** max(1, abs(int(expr.exp)))
    return sum(sizes) if expr.is_Add else math.prod(sizes)


def tidy(expr: sp.Expr) -> sp.Expr:
    """`expr` factored. If that could be slow, only its common factors are taken out."""
    is_small = (
        sp.count_ops(expr) <= MOST_OPERATIONS
        and len(expr.free_symbols) <= MOST_SYMBOLS
        and expanded_size(expr) <= MOST_TERMS
    )
    factored = sp.factor(expr) if is_small else sp.factor_terms(expr)
    return _with_usual_signs(factored) if factored.is_Mul else factored


def _with_usual_signs(product: sp.Expr) -> sp.Expr:
    """SymPy writes -(p - 1) and -(a - b), where a reader expects (1 - p) and (b - a)."""

    def priority(factor: sp.Expr) -> tuple[bool, bool]:
        """Each p - 1 is turned round first. A divisor then takes any minus sign that is left."""
        base, exponent = factor.as_base_exp()
        return not base.as_coeff_Add()[0].is_negative, exponent != -1

    coefficient, factors = product.as_coeff_mul()
    turned = []
    for factor in sorted(factors, key=priority):
        base, exponent = factor.as_base_exp()
        constant, _ = base.as_coeff_Add()
        is_difference = base.is_Add and exponent in (1, -1) and _split_by_sign(base)[0]
        if is_difference and (constant < 0 or (constant == 0 and coefficient < 0)):
            base = -base
            coefficient = -coefficient
        turned.append(base**exponent)
    return sp.Mul(coefficient, *turned)


def sympy_latex(expr: sp.Expr) -> str:
    """LaTeX with the same symbols as the model's equations."""
    symbols = {symbol: latex_name(symbol.name) for symbol in expr.free_symbols}
    mark = "period" if in_english() else "comma"
    return sp.latex(expr, symbol_names=symbols, decimal_separator=mark)
