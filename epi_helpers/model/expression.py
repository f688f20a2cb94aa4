"""An expression as a tree, and what can be done with one."""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..errors import ModelError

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
    return Expr("number", value=float(value))


def name(text: str) -> Expr:
    return Expr("name", value=text)


def call(op: str, *args: Expr) -> Expr:
    return Expr(op, args)


ZERO, ONE, TIME = number(0), number(1), name("t")
MIXING = ("@", "T@")
COMPARISONS = ("<", "<=", ">", ">=")


def _mixed(matrix: Any, x: Any, transposed: bool) -> Any:
    """Patches lie along the last axis. A matrix that changes is a list of (weight, matrix)."""
    if isinstance(matrix, list):
        return sum(weight * _mixed(part, x, transposed) for weight, part in matrix)
    return (x * np.ones(len(matrix))) @ (matrix if transposed else matrix.T)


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
    "@": lambda matrix, x: _mixed(matrix, x, False),
    "T@": lambda matrix, x: _mixed(matrix, x, True),
}


def total(gains: list[Expr], losses: list[Expr]) -> Expr:
    """The sum of `gains` less the sum of `losses`."""
    if not gains:
        return call("neg", total(losses, [])) if losses else ZERO
    gained = reduce(lambda a, b: call("+", a, b), gains)
    return reduce(lambda a, b: call("-", a, b), losses, gained)


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, parents first and from left to right."""
    waiting = [expr]
    while waiting:
        node = waiting.pop()
        yield node
        waiting.extend(reversed(node.args))


def names(*exprs: Expr) -> list[str]:
    """The names used, in order of first appearance. Contact matrices are not among them."""
    return list(dict.fromkeys(n.value for e in exprs for n in walk(e) if n.op == "name"))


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
    if expr.op == "neg":
        return summands(expr.args[0], -sign)
    if expr.op in ("*", "/") and len(leading := summands(expr.args[0])) == 1:  # as in -a * b
        return [(sign * leading[0][0], call(expr.op, leading[0][1], expr.args[1]))]
    if expr.op in ("+", "-"):
        left, right = expr.args
        return summands(left, sign) + summands(right, sign if expr.op == "+" else -sign)
    return [(sign, expr)]


def factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors of a product above the line, and those below it."""
    if expr.op == "neg":
        return factors(call("*", number(-1), expr.args[0]))
    if expr.op not in ("*", "/"):
        return [expr], []
    (above, below), (top, bottom) = map(factors, expr.args)
    return (above + top, below + bottom) if expr.op == "*" else (above + bottom, below + top)


def multiply(parts: list[Expr], op: str = "*") -> Expr:
    """The product of `parts`."""
    parts = [part for part in parts if part != ONE]
    return reduce(lambda a, b: call(op, a, b), parts) if parts else ONE


def fraction(above: list[Expr], below: list[Expr]) -> Expr:
    """The inverse of `factors`."""
    top, bottom = multiply(above), multiply(below)
    return top if bottom == ONE else call("/", top, bottom)


def terms(expr: Expr, variables: set[str]) -> list[tuple[int, Expr]]:
    """Signed terms, with every bracket that holds one of `variables` multiplied out."""
    found: list[tuple[int, Expr]] = []
    for sign, summand in summands(expr):
        above, below = factors(summand)
        partial: list[tuple[int, list[Expr]]] = [(sign, [])]
        for factor in above:
            if factor.op in ("+", "-") and variables & set(names(factor)):
                options = terms(factor, variables)
            elif factor.op == "number" and factor.value < 0:
                options = [(-1, number(-factor.value))]
            else:
                options = [(1, factor)]
            partial = [(s * flip, [*done, part]) for s, done in partial for flip, part in options]
            if len(found) + len(partial) > MAX_TERMS:
                raise ModelError("The equations have too many terms to analyse.")
        for s, done in partial:
            top, bottom = factors(fraction(done, below))  # without brackets around products
            found.append((s, fraction(top, bottom)))
    return found
