"""Habits that make code hard to read, and that ruff has no rule for, stay out of the package."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "epi_helpers"
FILES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))
MOST_USES_OF_ANY = 200


def is_condition(node):
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    is_bool_call = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool"
    return is_negation or is_bool_call or isinstance(node, ast.Compare | ast.BoolOp)


def is_text_or_list(node):
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_text or isinstance(node, ast.JoinedStr | ast.List | ast.Tuple)


def names_in(node):
    return {ast.unparse(part) for part in ast.walk(node) if isinstance(part, ast.expr)}


def habit_of(node):
    """What is wrong with this piece of syntax, if anything."""
    match node:
        case ast.For(body=[ast.Raise() | ast.Return()]):
            return "a loop that never goes round"
        case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple() as value):
            is_swap = {ast.unparse(target) for target in targets} & names_in(value)
            return None if is_swap else "several assignments on one line"
        case ast.Slice(lower=lower, upper=upper) if is_condition(lower) or is_condition(upper):
            return "a slice by a condition"
        case ast.BinOp(op=ast.Mult()) if is_text_or_list(node.left) and is_condition(node.right):
            return "text or a list multiplied by a condition"
        case ast.Subscript(value=ast.Tuple() | ast.List()) if is_condition(node.slice):
            return "a choice by index"
        case ast.Starred(value=ast.Tuple()):
            return "arguments grouped with *(...)"
    return None


def habits_in(source):
    nodes = ast.walk(ast.parse(source))
    return [f"line {node.lineno}: {habit}" for node in nodes if (habit := habit_of(node))]


@pytest.mark.parametrize("file", FILES)
def test_a_choice_is_written_with_if_and_a_step_has_its_line(file):
    assert habits_in((PACKAGE / file).read_text("utf-8")) == []


@pytest.mark.parametrize(
    "puzzle",
    [
        "for key in unknown: raise KeyError(key)",
        "rows, name = [], ''",
        "dated[: len(dated) == 1]",
        "' and more' * (len(values) > 12)",
        "('no', 'yes')[not empty]",
        "solve(*(a, b), c)",
    ],
)
def test_each_habit_is_noticed(puzzle):
    assert len(habits_in(puzzle)) == 1


def test_few_types_are_left_as_any():
    source = "".join((PACKAGE / file).read_text("utf-8") for file in FILES)
    assert len(re.findall(r"\bAny\b", source)) < MOST_USES_OF_ANY
