"""Text to expression tree, by a fixed grammar. Nothing is ever run as Python.

The text is split into tokens, and read by recursive descent: a method for each line of the grammar
takes the tokens that it can, and calls the method for the next line to read its operands.

    test    = sum (("<" | "<=" | ">" | ">=") sum)*
    sum     = product (("+" | "-") product)*
    product = signed (("*" | "/") signed)*
    signed  = ("+" | "-") signed | NAME [".T"] "@" signed | atom [("**" | "^") signed]
    atom    = NUMBER | NAME | NAME "(" test ("," test)* ")" | "(" test ")"
"""

import math
import re
from collections import deque
from collections.abc import Mapping
from functools import lru_cache, partial, reduce
from numbers import Real

import numpy as np

from ..errors import ModelError, nearest
from .expression import (
    COMPARISONS,
    TIME,
    ZERO,
    Expr,
    call,
    evaluate,
    multiply,
    name,
    names,
    number,
    substitute,
)

#: The functions whose names nothing else may have.
RESERVED = ("exp", "log", "sqrt", "sin", "cos", "min", "max")
#: Without a bracket after them, the last two are ordinary names.
FUNCTIONS = (*RESERVED, "abs", "tanh")
#: A letter or an underscore, then any of those and digits.
NAME = re.compile(r"[^\W\d]\w*")
#: Digits with or without a decimal point, then any exponent: 3, 0.5, .5 or 1e-6.
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
#: A number, a name, an operator of two characters, or any other character but a space.
TOKEN = re.compile(rf"{NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|\.T\b|\S")
#: Stands after the last token.
END = ""
#: Signs that come with a formula copied from a paper.
TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})

#: Limits on an expression, so that compiling it or doing algebra on it cannot hang, nor pass
#: Python's limit on recursion. They are judgements. The first two are of its text, in characters
#: and levels of brackets. The others are of its tree, with `where` written out.
MAX_LENGTH = 4000
MAX_NESTING = 40
MAX_DEPTH = 120
MAX_NODES = 4000
MAX_POWER = 100


def parse(text: object) -> Expr:
    """The tree of an expression given as text or as a number. A tree is returned as it is."""
    if isinstance(text, Expr):
        return text
    if isinstance(text, Real):
        text = repr(float(text))
    if not isinstance(text, str):
        raise ModelError(f"An expression must be text, such as 'gamma * I', not {text!r}.")
    return _parse(text)


@lru_cache(maxsize=2048)  # a fit reads "N - I" again at every step
def _parse(text: str) -> Expr:
    if len(text) > MAX_LENGTH:
        raise ModelError(f"An expression may have {MAX_LENGTH} characters; this has {len(text)}.")
    parser = _Parser(text)
    try:
        expr = parser.test()
        parser.expect(END)
    except ModelError as error:
        raise ModelError(f"Cannot read the expression {text[:80]!r}: {error}") from None
    return limited(expr, text)


def fill_in(formula: str | float | Expr, /, **parts: Expr) -> Expr:
    """A formula with expressions in place of its names, as in `fill_in("1 - x", x=share)`."""
    return substitute(parse(formula), parts)


def limited(expr: Expr, label: str) -> Expr:
    """`expr`, unless it is so big that compiling it or doing algebra on it would hang."""
    # Each node with its depth, and the power to which the nodes above it raise it.
    nodes = [(expr, 1, 1.0)]
    for node, depth, outer_power in nodes:  # the list grows as it is read
        power = outer_power
        if node.op == "^" and node.args[1].op == "number":
            power *= max(1.0, abs(node.args[1].value))
        if power > MAX_POWER:
            raise ModelError(f"{label[:80]!r} has a power above {MAX_POWER}.")
        if depth > MAX_DEPTH or len(nodes) > MAX_NODES:
            raise ModelError(f"{label[:80]!r} is too long or too deeply nested.")
        nodes += [(arg, depth + 1, power) for arg in node.args]
    return expr


def expand_definitions(definitions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Each named expression written out, so that none refers to another."""
    done: dict[str, Expr] = {}
    while waiting := [key for key in definitions if key not in done]:
        ready = [key for key in waiting if set(waiting).isdisjoint(names(definitions[key]))]
        if not ready:
            raise ModelError(f"These are defined in terms of themselves: {', '.join(waiting)}.")
        for key in ready:
            done[key] = limited(substitute(definitions[key], done), key)
    return done


class _Parser:
    """The tokens that are still to be read, and a method for each line of the grammar."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = deque([*TOKEN.findall(text.translate(TYPOGRAPHY)), END])
        self.nesting = 0

    def take(self, *wanted: str) -> str | None:
        """The next token, if it is one of those wanted. Another is left where it is."""
        return self.tokens.popleft() if self.tokens[0] in wanted else None

    def expect(self, closing: str) -> None:
        """Take the bracket or the END that must follow a whole expression."""
        token = self.tokens.popleft()
        if token == closing:
            return
        if token == END:
            raise ModelError("a ')' is missing.")
        if token in ("=", "==", "!="):
            raise ModelError("compare with <, <=, > or >=. To act at an instant, use epi.pulses.")
        hint = ""
        if re.match(r"\(|\.?\w", token):  # a bracket, a number or a name
            hint = " Write * to multiply."
        elif token == "," and re.search(r"\d,\d", self.text):
            hint = " Write a decimal point, as in 0.5."
        raise ModelError(f"{token!r} was not expected.{hint}")

    def test(self) -> Expr:
        """A comparison is 1 or 0, and `10 < t < 20` is the product of two."""
        left = self.sum()
        tests = []
        while op := self.take(*COMPARISONS):
            right = self.sum()
            tests.append(_apply(op, left, right))
            left = right
        return multiply(tests) if tests else left

    def sum(self) -> Expr:
        expr = self.product()
        while op := self.take("+", "-"):
            expr = _apply(op, expr, self.product())
        return expr

    def product(self) -> Expr:
        expr = self.signed()
        while op := self.take("*", "/"):
            expr = _apply(op, expr, self.signed())
        return expr

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise ModelError("it is too deeply nested.")
        if self.take("+"):
            expr = self.signed()
        elif self.take("-"):
            expr = _apply("neg", self.signed())
        else:
            expr = self.atom()
            if self.take("**", "^"):
                expr = _apply("^", expr, self.signed())
            elif self.tokens[0] in ("@", ".T"):
                op = "T@" if self.take(".T") else "@"
                if expr.op != "name" or not self.take("@"):
                    raise ModelError("a contact matrix is used as 'C @ I' or 'C.T @ I'.")
                expr = Expr(op, (self.signed(),), expr.value)
        self.nesting -= 1
        return expr

    def atom(self) -> Expr:
        token = self.tokens.popleft()
        if token == END:
            raise ModelError("it ends where a name or a number should follow.")
        if token == "(":
            inside = self.test()
            self.expect(")")
            return inside
        if NUMBER.match(token):
            return _finite(float(token))
        if not NAME.match(token):
            raise ModelError(f"{token!r} was not expected.")
        if self.take("("):
            args = [self.test()]
            while self.take(","):
                args.append(self.test())
            self.expect(")")
            return _function("log" if token == "ln" else token, args)
        if token in RESERVED:
            raise ModelError(f"{token} is a function: write {token}(...).")
        return name(token)


def _function(called: str, args: list[Expr]) -> Expr:
    """What a name with brackets after it means: a function, a value at time t, or a delay."""
    if called in ("min", "max"):
        if len(args) == 1:
            raise ModelError(f"{called} needs two or more arguments.")
        return reduce(partial(_apply, called), args)
    if called in FUNCTIONS:
        if len(args) > 1:
            raise ModelError(f"{called} takes one argument.")
        return _apply(called, *args)
    if args == [TIME]:  # Papers write beta(t) for a parameter that changes.
        return name(called)
    match args:
        case [Expr("-", [moment, lag])] if moment == TIME:
            return call("delay", name(called), lag)
    raise ModelError(
        f"{called!r} is not a function. {nearest(called, FUNCTIONS)} "
        f"To multiply, write {called} * (...); for a delay, {called}(t - tau)."
    )


def _apply(op: str, *args: Expr) -> Expr:
    """Arithmetic on plain numbers is done now, in floats, so that 9**9**9 fails at once."""
    if op == "/" and args[1] == ZERO:
        raise ModelError("it divides by zero.")
    if any(arg.op != "number" for arg in args):
        return call(op, *args)
    with np.errstate(all="ignore"):
        return _finite(evaluate(call(op, *args), {}))


def _finite(value: float) -> Expr:
    if not math.isfinite(value):
        raise ModelError("a number in it is too large or is undefined.")
    return number(value)
