"""An expression as a tree, and what can be done with one.

"gamma * I" is a node "*" whose arguments are the names gamma and I. Trees never change, so they can
be compared, and be keys of a dictionary. Most functions here call themselves on the arguments.
"""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Array, Numbers
from ..errors import ModelError

#: Multiplying out brackets stops at this many terms, so that it cannot hang. A judgement.
MAX_TERMS = 1500


class Expr(NamedTuple):
    """One node of an expression.

    `op` is "number", "name", an operator, or a function. Two more: "delay" has the compartment
    and the lag as arguments; "@" and "T@" multiply by the contact matrix named in `value`.
    """

    op: str
    args: tuple["Expr", ...] = ()
    value: Any = None


def number(value: float) -> Expr:
    """The node for a number."""
    return Expr("number", value=float(value))


def name(text: str) -> Expr:
    """The node for a state, a parameter or time."""
    return Expr("name", value=text)


def call(op: str, *args: Expr) -> Expr:
    """The node that applies an operator or a function to `args`."""
    return Expr(op, args)


ZERO = number(0)
ONE = number(1)
TIME = name("t")
#: Multiplication by a contact matrix, and by its transpose.
MIXING = ("@", "T@")
COMPARISONS = ("<", "<=", ">", ">=")


def _mixed(
    matrix: Array | list[tuple[Numbers, Array]], x: Numbers, transposed: bool = False
) -> Numbers:
    """Patches lie along the last axis. A matrix that changes is a list of (weight, matrix)."""
    if isinstance(matrix, list):
        return sum(weight * _mixed(part, x, transposed) for weight, part in matrix)
    return (x * np.ones(len(matrix))) @ (matrix if transposed else matrix.T)


#: What each operator does to numbers and arrays. A comparison gives 1 or 0.
NUMPY: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "neg": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "min": np.minimum,
    "max": np.maximum,
    "abs": lambda x: np.maximum(x, -x),  # unlike np.abs, this keeps an imaginary nudge
    "tanh": np.tanh,
    "<": lambda a, b: 1.0 * np.less(a, b),
    "<=": lambda a, b: 1.0 * np.less_equal(a, b),
    ">": lambda a, b: 1.0 * np.greater(a, b),
    ">=": lambda a, b: 1.0 * np.greater_equal(a, b),
    # At a steady state, and so for R0, the past equals the present.
    "delay": lambda present, lag: present,
    "@": _mixed,
    "T@": partial(_mixed, transposed=True),
}


def fold(op: str, parts: Sequence[Expr]) -> Expr:
    """One or more parts joined by an operator from left to right, as in (a - b) - c."""
    return reduce(partial(call, op), parts)


def total(gains: Sequence[Expr], losses: Sequence[Expr] = ()) -> Expr:
    """The sum of `gains` less the sum of `losses`."""
    if not gains:
        return call("neg", total(losses)) if losses else ZERO
    return fold("-", [fold("+", gains), *losses])


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, parents first and from left to right."""
    waiting = [expr]
    while waiting:
        node = waiting.pop()
        yield node
        waiting.extend(reversed(node.args))


def find(ops: Sequence[str], *exprs: Expr) -> list[Expr]:
    """The different nodes that have one of these operators, in order of first appearance."""
    return list(dict.fromkeys(node for expr in exprs for node in walk(expr) if node.op in ops))


def names(*exprs: Expr) -> list[str]:
    """The names used, in order of first appearance. Contact matrices are not among them."""
    return [node.value for node in find(["name"], *exprs)]


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """`expr` with some names replaced by expressions."""
    if expr.op == "name":
        return replacements.get(expr.value, expr)
    return expr._replace(args=tuple(substitute(arg, replacements) for arg in expr.args))


def rewrite(expr: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """`expr` with `rule` applied to every node, children first."""
    return rule(expr._replace(args=tuple(rewrite(arg, rule) for arg in expr.args)))


def evaluate(
    expr: Expr, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]] = NUMPY
) -> Any:
    """The value of `expr`. Other `operations` give other arithmetic, SymPy's for example."""
    if expr.op == "number":
        return operations["number"](expr.value) if "number" in operations else expr.value
    if expr.op == "name":
        return values[expr.value]
    args = [evaluate(arg, values, operations) for arg in expr.args]
    if expr.op in MIXING:
        args.insert(0, values[expr.value])
    return operations[expr.op](*args)


def summands(expr: Expr, sign: int = 1) -> list[tuple[int, Expr]]:
    """The terms of a sum, each with its sign, +1 or -1."""
    match expr.op, expr.args:
        case "neg", [inner]:
            return summands(inner, -sign)
        case "+", [left, right]:
            return summands(left, sign) + summands(right, sign)
        case "-", [left, right]:
            return summands(left, sign) + summands(right, -sign)
        case "*" | "/", [left, right]:
            leading = summands(left, sign)
            if len(leading) == 1:  # the sign of -a * b is that of its first factor
                sign, first = leading[0]
                expr = call(expr.op, first, right)
    return [(sign, expr)]


def factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors of a product above the line, and those below it."""
    if expr.op == "neg":
        return factors(call("*", number(-1), expr.args[0]))
    if expr.op not in ("*", "/"):
        return [expr], []
    (above, below), (top, bottom) = map(factors, expr.args)
    if expr.op == "/":
        top, bottom = bottom, top
    return above + top, below + bottom


def multiply(parts: Sequence[Expr], op: str = "*") -> Expr:
    """The product of `parts`, without factors of 1. `op` may name another kind of product."""
    parts = [part for part in parts if part != ONE]
    return fold(op, parts) if parts else ONE


def fraction(above: Sequence[Expr], below: Sequence[Expr]) -> Expr:
    """The inverse of `factors`."""
    top = multiply(above)
    bottom = multiply(below)
    return top if bottom == ONE else call("/", top, bottom)


def terms(expr: Expr, variables: set[str]) -> list[tuple[int, Expr]]:
    """Signed terms, with every bracket that holds one of `variables` multiplied out."""
    found: list[tuple[int, Expr]] = []
    for sign, summand in summands(expr):
        above, below = factors(summand)
        choices = []
        for factor in above:
            if factor.op in ("+", "-") and variables.intersection(names(factor)):
                choices.append(terms(factor, variables))
            elif factor.op == "number" and factor.value < 0:
                choices.append([(-1, number(-factor.value))])
            else:
                choices.append([(1, factor)])
        # Multiplying out takes one part from each factor, in every possible way.
        for choice in product(*choices):
            if len(found) == MAX_TERMS:
                raise ModelError("The equations have too many terms to analyse.")
            signs, parts = zip(*choice, strict=True)
            top, bottom = factors(fraction(parts, below))  # without brackets around products
            found.append((sign * prod(signs), fraction(top, bottom)))
    return found
