"""SBML's formulas as our expressions, and back.

SBML writes formulas in MathML, and libSBML holds each as a tree of `ASTNode`s. Our expressions have
no truth values: a condition is 1 or 0, so "and" is a product, and "or" is a maximum.
"""

import math
import re
from collections.abc import Callable, Mapping
from itertools import pairwise

from libsbml import (
    AST_CONSTANT_E,
    AST_CONSTANT_FALSE,
    AST_CONSTANT_PI,
    AST_CONSTANT_TRUE,
    AST_DIVIDE,
    AST_FUNCTION_ABS,
    AST_FUNCTION_COS,
    AST_FUNCTION_DELAY,
    AST_FUNCTION_EXP,
    AST_FUNCTION_LN,
    AST_FUNCTION_LOG,
    AST_FUNCTION_MAX,
    AST_FUNCTION_MIN,
    AST_FUNCTION_PIECEWISE,
    AST_FUNCTION_POWER,
    AST_FUNCTION_ROOT,
    AST_FUNCTION_SIN,
    AST_FUNCTION_TANH,
    AST_LOGICAL_AND,
    AST_LOGICAL_NOT,
    AST_LOGICAL_OR,
    AST_MINUS,
    AST_NAME,
    AST_NAME_TIME,
    AST_PLUS,
    AST_POWER,
    AST_REAL,
    AST_RELATIONAL_EQ,
    AST_RELATIONAL_GEQ,
    AST_RELATIONAL_GT,
    AST_RELATIONAL_LEQ,
    AST_RELATIONAL_LT,
    AST_RELATIONAL_NEQ,
    AST_TIMES,
    ASTNode,
    formulaToL3String,
    parseL3Formula,
)

from ..errors import ModelError
from ..model.expression import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    fold,
    fraction,
    multiply,
    number,
    total,
)
from ..model.parser import fill_in

#: Gives the expression that an id stands for in a formula.
Meaning = Callable[[str], Expr]

#: libSBML's type of node for each of ours.
NODE_TYPES = {
    "number": AST_REAL,
    "name": AST_NAME,
    "+": AST_PLUS,
    "neg": AST_MINUS,
    "-": AST_MINUS,
    "*": AST_TIMES,
    "/": AST_DIVIDE,
    "^": AST_FUNCTION_POWER,
    "exp": AST_FUNCTION_EXP,
    "log": AST_FUNCTION_LN,
    "sin": AST_FUNCTION_SIN,
    "cos": AST_FUNCTION_COS,
    "tanh": AST_FUNCTION_TANH,
    "abs": AST_FUNCTION_ABS,
    "min": AST_FUNCTION_MIN,
    "max": AST_FUNCTION_MAX,
    "delay": AST_FUNCTION_DELAY,
    "<": AST_RELATIONAL_LT,
    "<=": AST_RELATIONAL_LEQ,
    ">": AST_RELATIONAL_GT,
    ">=": AST_RELATIONAL_GEQ,
}
#: The other way round. Of "neg" and "-", the later one stays.
OPERATORS = {kind: op for op, kind in NODE_TYPES.items()}
OPERATORS |= {AST_POWER: "^", AST_LOGICAL_AND: "*", AST_LOGICAL_OR: "max"}
#: What has no operator of ours, by its type and number of arguments, which are called a and b.
#: libSBML fills in the degree of a root and the base of a logarithm, if the file leaves them out.
EQUIVALENTS: dict[tuple[int, int], str | float] = {
    (AST_NAME_TIME, 0): "t",
    (AST_CONSTANT_PI, 0): math.pi,
    (AST_CONSTANT_E, 0): math.e,
    (AST_CONSTANT_TRUE, 0): 1,
    (AST_CONSTANT_FALSE, 0): 0,
    (AST_LOGICAL_OR, 0): 0,
    (AST_LOGICAL_NOT, 1): "1 - a",
    (AST_MINUS, 1): "-a",
    (AST_RELATIONAL_EQ, 2): "(a >= b) * (a <= b)",
    (AST_RELATIONAL_NEQ, 2): "1 - (a >= b) * (a <= b)",
    (AST_FUNCTION_ROOT, 2): "b ^ (1 / a)",
    (AST_FUNCTION_LOG, 2): "log(b) / log(a)",
}
#: A sum of more terms is split in halves, to keep its tree within the parser's limit on depth.
#: The value is a judgement.
MOST_TERMS_IN_A_ROW = 8


def children(node: ASTNode) -> list[ASTNode]:
    """The arguments of a node."""
    return [node.getChild(i) for i in range(node.getNumChildren())]


def words_in(node: ASTNode) -> list[str]:
    """The ids in a formula, among its other words. It need not be one that `to_expr` can read."""
    return re.findall(r"\w+", formulaToL3String(node))


def to_expr(node: ASTNode, meaning: Meaning) -> Expr:
    """A formula as an expression, with each id replaced by its `meaning`."""
    kind = node.getType()
    if kind == AST_NAME:
        return meaning(node.getName())
    if node.isNumber() and math.isfinite(node.getValue()):
        return number(node.getValue())
    if kind == AST_FUNCTION_PIECEWISE:
        return _piecewise(children(node), meaning)

    read = to_condition if node.isLogical() else to_expr
    args = [read(child, meaning) for child in children(node)]
    if kind == AST_FUNCTION_ROOT and args[0] == number(2):
        return call("sqrt", args[1])
    if (kind, len(args)) in EQUIVALENTS:
        return fill_in(EQUIVALENTS[kind, len(args)], **dict(zip("ab", args, strict=False)))
    op = OPERATORS.get(kind)
    if op in ("+", "*") or (op and args):  # only a sum or a product may be empty
        return _apply(op, args)
    raise ModelError(f"`{formulaToL3String(node)[:80]}` has no counterpart in our expressions.")


def to_condition(node: ASTNode, meaning: Meaning) -> Expr:
    """A condition as 1 or 0. In SBML, any number but 0 is true."""
    value = to_expr(node, meaning)
    return value if node.isBoolean() else fill_in("(x < 0) + (x > 0)", x=value)


def _apply(op: str, args: list[Expr]) -> Expr:
    """One of our operators on MathML's arguments, of which there may be more than two."""
    if op == "+":
        return _sum(args)
    if op == "*":
        return multiply(args)
    if op == "/":
        return fraction(args[:1], args[1:])
    if op in ("min", "max"):
        return fold(op, args)
    if op in COMPARISONS:
        return multiply([call(op, *pair) for pair in pairwise(args)])
    match op, args:
        # A concentration is an amount over a fixed size, and only the amount can be delayed.
        case "delay", [Expr("/", [amount, Expr("number") as size]), lag]:
            return call("/", call("delay", amount, lag), size)
    return call(op, *args)


def _sum(parts: list[Expr]) -> Expr:
    """A long sum by halves, so that its tree stays shallow."""
    if len(parts) <= MOST_TERMS_IN_A_ROW:
        return total(parts)
    half = len(parts) // 2
    return call("+", _sum(parts[:half]), _sum(parts[half:]))


def _piecewise(nodes: list[ASTNode], meaning: Meaning) -> Expr:
    """A value, its condition, another value, its condition ... and perhaps a value otherwise."""
    if len(nodes) <= 1:
        return to_expr(nodes[0], meaning) if nodes else ZERO
    value, condition, *rest = nodes
    holds = to_condition(condition, meaning)
    branches = [
        (holds, to_expr(value, meaning)),
        (call("-", ONE, holds), _piecewise(rest, meaning)),
    ]
    return total([multiply([when, then]) for when, then in branches if then != ZERO])


def to_node(expr: Expr, ids: Mapping[str, str]) -> ASTNode:
    """The inverse of `to_expr`. `ids` has the id in the file of each name."""
    if expr == TIME:
        return parseL3Formula("time")
    if expr.op == "sqrt":
        expr = call("^", *expr.args, number(0.5))
    node = ASTNode(NODE_TYPES[expr.op])
    if expr.op == "number":
        node.setValue(expr.value)  # libSBML writes 15 digits, so the file is within 1e-15 of it
    elif expr.op == "name":
        node.setName(ids[expr.value])
    for arg in expr.args:
        node.addChild(to_node(arg, ids))
    if expr.op not in COMPARISONS:
        return node
    one_or_zero = parseL3Formula("piecewise(1.0, comparison, 0.0)")
    one_or_zero.replaceArgument("comparison", node)
    return one_or_zero
