"""Expressions written out, as plain text or LaTeX, in the order in which they were declared.

An argument gets brackets only if its operator binds less tightly than its place demands. SymPy's
printers are not used, because they reorder terms, and a student should see the paper's equation.
"""

import re
from functools import partial

from ..translation import local
from .declaration import Declaration
from .expression import Expr

#: The names that LaTeX has a Greek letter for.
GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu "
    "nu xi pi rho sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi "
    "Sigma Phi Psi Omega"
).split()
#: A name with a subscript: beta_a, beta1 or Ia. Each form has two groups.
SUBSCRIPTED = re.compile(r"([^_]+)_(.+)|([^\W\d_]+)(\d+)|([A-Z])([a-z])")
SIGNS = {"<": r"\lt", "<=": r"\leq", ">": r"\gt", ">=": r"\geq"}

#: Levels of precedence, from the loosest to the tightest. An atom never needs brackets.
ANYTHING, SUM, PRODUCT, FACTOR, ATOM = range(5)
PRECEDENCE = {
    "+": SUM,
    "-": SUM,
    "*": PRODUCT,
    "/": PRODUCT,
    "@": FACTOR,
    "T@": FACTOR,
    "^": FACTOR,
}


def _is_negative(expr: Expr) -> bool:
    """Whether it is written with a minus in front."""
    return expr.op == "neg" or (expr.op == "number" and expr.value < 0)


def _precedence(expr: Expr) -> int:
    return PRODUCT if _is_negative(expr) else PRECEDENCE.get(expr.op, ATOM)


def _plain_argument(expr: Expr, i: int, least: int) -> str:
    """Argument `i`, in brackets unless its precedence is at least `least`."""
    text = plain(expr.args[i])
    return text if _precedence(expr.args[i]) >= least else f"({text})"


def plain(expr: Expr) -> str:
    """Text that parses back to the same value."""
    arg = partial(_plain_argument, expr)
    match expr.op:
        case "number":
            return repr(expr.value).removesuffix(".0")
        case "name":
            return expr.value
        case "+" | "-":
            return f"{arg(0, SUM)} {expr.op} {arg(1, PRODUCT)}"
        case "*" | "/":
            return f"{arg(0, PRODUCT)}{expr.op}{arg(1, FACTOR)}"
        case "^":
            return f"{arg(0, ATOM)}^{arg(1, ATOM)}"
        case "neg":
            return f"-{arg(0, PRODUCT)}"
        case "<" | "<=" | ">" | ">=":
            return f"({arg(0, SUM)} {expr.op} {arg(1, SUM)})"
        case "delay":
            return f"{arg(0, SUM)}(t - {arg(1, PRODUCT)})"
        case "@" | "T@":
            matrix = expr.value if expr.op == "@" else f"{expr.value}.T"
            return f"({matrix} @ {arg(0, ATOM)})"
    return f"{expr.op}({', '.join(map(plain, expr.args))})"


def latex_name(name: str) -> str:
    """beta_a as β with a subscript, beta1 and Ia likewise, and beta_star as β*."""
    if name == "l":  # or it would be read as I
        return r"\ell"
    if name.endswith("_star") and name != "_star":
        return latex_name(name.removesuffix("_star")) + "^{*}"
    found = SUBSCRIPTED.fullmatch(name)
    if name in GREEK or not found:
        return _latex_word(name)
    base, subscript = filter(None, found.groups())
    return f"{_latex_word(base)}_{{{_latex_word(subscript)}}}"


def _latex_word(word: str) -> str:
    """A Greek letter as itself, another letter in italics, and a longer word upright."""
    if word in GREEK:
        return f"\\{word}"
    escaped = word.replace("_", r"\_")
    return word if len(escaped) == 1 or word.isdigit() else rf"\mathrm{{{escaped}}}"


def _latex_argument(expr: Expr, inline: bool, i: int, least: int = ANYTHING) -> str:
    """Argument `i`, in brackets if it binds too loosely, or if its minus would follow a sign."""
    inner = expr.args[i]
    text = latex(inner, inline)
    follows_sign = i > 0 and least != ANYTHING
    if _precedence(inner) >= least and not (follows_sign and _is_negative(inner)):
        return text
    return rf"\left({text}\right)" if r"\frac" in text else f"({text})"


def latex(expr: Expr, inline: bool = False) -> str:
    """LaTeX. With `inline`, fractions are written with a slash."""
    arg = partial(_latex_argument, expr, inline)
    match expr.op:
        case "number":
            digits, _, power = local(expr.value, ".12g").replace(",", "{,}").partition("e")
            return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
        case "name":
            return latex_name(expr.value)
        case "+":
            return f"{arg(0)} + {arg(1, SUM)}"
        case "-":
            return f"{arg(0)} - {arg(1, PRODUCT)}"
        case "*":
            right = arg(1, PRODUCT)
            needs_dot = right[0].isdigit() or (inline and expr.args[0].op == "/")
            times = r" \cdot " if needs_dot else r"\, "
            return f"{arg(0, PRODUCT)}{times}{right}"
        case "/" if inline:
            return f"{arg(0, PRODUCT)}/{arg(1, FACTOR)}"
        case "^":
            return f"{{{arg(0, ATOM)}}}^{{{arg(1)}}}"
        case "neg":
            return f"-{arg(0, PRODUCT)}"
        case "delay":
            return f"{arg(0)}(t - {arg(1, PRODUCT)})"
    return _latex_enclosing(expr, [latex(inner, inline) for inner in expr.args])


def _latex_enclosing(expr: Expr, args: list[str]) -> str:
    """An operator that encloses its arguments, so that they need no brackets of their own."""
    match expr.op:
        case "/":
            return rf"\frac{{{args[0]}}}{{{args[1]}}}"
        case "<" | "<=" | ">" | ">=":
            return rf"\left[{args[0]} {SIGNS[expr.op]} {args[1]}\right]"
        case "abs":
            return rf"\left\vert {args[0]} \right\vert"
        case "sqrt":
            return rf"\sqrt{{{args[0]}}}"
        case "@":
            return rf"\mathbf{{{latex_name(expr.value)}}}\left({args[0]}\right)"
        case "T@":
            return rf"\mathbf{{{latex_name(expr.value)}}}^{{\top}}\left({args[0]}\right)"
    return rf"\{expr.op}\left({', '.join(args)}\right)"


def aligned(pairs: list[tuple[str, str]]) -> str:
    """Equations one under another, from their left and right sides."""
    lines = " \\\\\n".join(f"{left} &= {right}" for left, right in pairs)
    return f"$$\\begin{{aligned}}\n{lines}\n\\end{{aligned}}$$"


def equations(model: Declaration) -> str:
    """The model's equations, then its named sub-expressions."""
    pairs = []
    for state in model.states:
        symbol = latex_name(state)
        left = f"{symbol}(t+1)" if model.discrete else rf"\frac{{d{symbol}}}{{dt}}"
        right = latex(model.printed.get(state) or model.declared_rate(state))
        if model.discrete and state not in model.printed:  # today's value, and the day's change
            right = f"{symbol} {right}" if right.startswith("-") else f"{symbol} + {right}"
        pairs.append((left, right))
    return aligned(pairs + [(latex_name(key), latex(expr)) for key, expr in model.where.items()])
