"""Text to expression tree, by a fixed grammar. Nothing is ever run as Python.

test    = sum (("<" | "<=" | ">" | ">=") sum)*
sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | NAME [".T"] "@" signed | atom [("**" | "^") signed]
atom    = NUMBER | NAME | NAME "(" test ("," test)* ")" | "(" test ")"
"""

import math
import re
from collections.abc import Mapping
from functools import lru_cache, reduce
from numbers import Real

import numpy as np

from ..errors import ModelError, nearest
from .expression import (
    COMPARISONS,
    NUMPY,
    TIME,
    Expr,
    call,
    multiply,
    name,
    names,
    number,
    substitute,
)

RESERVED = ("exp", "log", "sqrt", "sin", "cos", "min", "max")
#: Without a bracket after them, the last two are ordinary names.
FUNCTIONS = (*RESERVED, "abs", "tanh")
NAME = re.compile(r"[^\W\d]\w*")
TOKEN = re.compile(
    rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}|\*\*|[<>=!]=|\.T\b|\S"
)
TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="})
MAX_LENGTH, MAX_NESTING, MAX_DEPTH, MAX_NODES, MAX_POWER = 4000, 40, 120, 4000, 100


def parse(text: object) -> Expr:
    """The tree of an expression given as text or as a number."""
    if isinstance(text, Expr):
        return text
    if isinstance(text, Real):
        text = repr(float(text))
    if not isinstance(text, str):
        raise ModelError(f"An expression must be text, such as 'gamma * I', not {text!r}.")
    if len(text) > MAX_LENGTH:
        raise ModelError(f"An expression may have {MAX_LENGTH} characters; this has {len(text)}.")
    return _parse(text)


@lru_cache(maxsize=2048)
def _parse(text: str) -> Expr:
    parser = _Parser(text)
    expr = parser.test()
    if extra := parser.peek():
        raise parser.unexpected(extra)
    return limited(expr, text)


def limited(expr: Expr, label: str) -> Expr:
    """`expr`, unless it is so big that compiling it or doing algebra on it would hang."""
    waiting, count = [(expr, 1, 1.0)], 0
    while waiting:
        node, depth, power = waiting.pop()
        count += 1
        if node.op == "^" and node.args[1].op == "number":
            power *= max(1.0, abs(node.args[1].value))
        if power > MAX_POWER:
            raise ModelError(f"{label[:80]!r} has a power above {MAX_POWER}.")
        if depth > MAX_DEPTH or count > MAX_NODES:
            raise ModelError(f"{label[:80]!r} is too long or too deeply nested.")
        waiting.extend((arg, depth + 1, power) for arg in node.args)
    return expr


def expand_definitions(definitions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Each named expression written out, so that none refers to another."""
    done: dict[str, Expr] = {}
    while waiting := [key for key in definitions if key not in done]:
        ready = [key for key in waiting if not set(names(definitions[key])) & set(waiting)]
        if not ready:
            raise ModelError(f"These are defined in terms of themselves: {', '.join(waiting)}.")
        for key in ready:
            done[key] = limited(substitute(definitions[key], done), key)
    return done


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = TOKEN.findall(text.translate(TYPOGRAPHY))[::-1]
        self.nesting = 0

    def error(self, why: str) -> ModelError:
        return ModelError(f"Cannot read the expression {self.text[:80]!r}: {why}")

    def unexpected(self, token: str) -> ModelError:
        hint = ""
        if token == "(" or re.match(r"\.?\w", token):
            hint = " Write * to multiply."
        elif token == "," and re.search(r"\d,\d", self.text):
            hint = " Write a decimal point, as in 0.5."
        return self.error(f"{token!r} was not expected.{hint}")

    def peek(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.peek() in wanted else ""

    def apply(self, op: str, *args: Expr) -> Expr:
        """Arithmetic on plain numbers is done now, in floats, so that 9**9**9 fails at once."""
        if op == "/" and args[1] == number(0):
            raise self.error("it divides by zero.")
        if any(arg.op != "number" for arg in args):
            return call(op, *args)
        with np.errstate(all="ignore"):
            return self.finite(NUMPY[op](*(arg.value for arg in args)))

    def finite(self, value: float) -> Expr:
        if not math.isfinite(value):
            raise self.error("a number in it is too large or is undefined.")
        return number(value)

    def test(self) -> Expr:
        """A comparison is 1 or 0, and `10 < t < 20` is the product of two."""
        left, tests = self.sum(), []
        while op := self.take(*COMPARISONS):
            right = self.sum()
            tests.append(self.apply(op, left, right))
            left = right
        if self.peek() in ("=", "==", "!="):
            raise self.error("compare with <, <=, > or >=. To act at an instant, use epi.pulses.")
        return multiply(tests) if tests else left

    def sum(self) -> Expr:
        expr = self.product()
        while op := self.take("+", "-"):
            expr = self.apply(op, expr, self.product())
        return expr

    def product(self) -> Expr:
        expr = self.signed()
        while op := self.take("*", "/"):
            expr = self.apply(op, expr, self.signed())
        return expr

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise self.error("it is too deeply nested.")
        if sign := self.take("+", "-"):
            expr = self.signed() if sign == "+" else self.apply("neg", self.signed())
        else:
            expr = self.atom()
            if self.take("**", "^"):
                expr = self.apply("^", expr, self.signed())
            elif self.peek() in ("@", ".T"):
                op = "T@" if self.take(".T") else "@"
                if expr.op != "name" or not self.take("@"):
                    raise self.error("a contact matrix is used as 'C @ I' or 'C.T @ I'.")
                expr = Expr(op, (self.signed(),), expr.value)
        self.nesting -= 1
        return expr

    def atom(self) -> Expr:
        if not self.tokens:
            raise self.error("it ends where a name or a number should follow.")
        token = self.tokens.pop()
        if token == "(":
            inside = self.test()
            self.close()
            return inside
        if re.match(r"\.?[0-9]", token):
            return self.finite(float(token))
        if not NAME.fullmatch(token):
            raise self.error(f"{token!r} was not expected.")
        if not self.take("("):
            if token in RESERVED:
                raise self.error(f"{token} is a function: write {token}(...).")
            return name(token)
        args = [self.test()]
        while self.take(","):
            args.append(self.test())
        self.close()
        return self.function("log" if token == "ln" else token, args)

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected(self.peek()) if self.tokens else self.error("a ')' is missing.")

    def function(self, called: str, args: list[Expr]) -> Expr:
        if called in ("min", "max"):
            if len(args) < 2:
                raise self.error(f"{called} needs two or more arguments.")
            return reduce(lambda a, b: self.apply(called, a, b), args)
        if called in FUNCTIONS:
            if len(args) != 1:
                raise self.error(f"{called} takes one argument.")
            return self.apply(called, args[0])
        if args == [TIME]:  # Papers write beta(t) for a parameter that changes.
            return name(called)
        if len(args) == 1 and args[0].op == "-" and args[0].args[0] == TIME:
            return call("delay", name(called), args[0].args[1])
        raise self.error(
            f"{called!r} is not a function. {nearest(called, FUNCTIONS)} "
            f"To multiply, write {called} * (...); for a delay, {called}(t - tau)."
        )
