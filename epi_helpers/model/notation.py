"""Expressions written out, as plain text or LaTeX, in the order in which they were declared."""

import re

from ..translation import local
from .declaration import Declaration
from .expression import MIXING, Expr

GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu "
    "nu xi pi rho sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi "
    "Sigma Phi Psi Omega"
).split()
BINDING = {"+": 1, "-": 1, "neg": 2, "*": 2, "/": 2, "@": 3, "T@": 3, "^": 4}
ATOM = 5
SIGNS = {"<": r"\lt", "<=": r"\leq", ">": r"\gt", ">=": r"\geq"}


def _binding(expr: Expr) -> int:
    return 2 if expr.op == "number" and expr.value < 0 else BINDING.get(expr.op, ATOM)


def _negative(expr: Expr) -> bool:
    return expr.op == "neg" or (expr.op == "number" and expr.value < 0)


def plain(expr: Expr) -> str:
    """Text that parses back to the same value."""

    def arg(i: int, least: int) -> str:
        inner = expr.args[i]
        return plain(inner) if _binding(inner) >= least else f"({plain(inner)})"

    match expr.op:
        case "number":
            return repr(expr.value).removesuffix(".0")
        case "name":
            return expr.value
        case "+" | "-":
            return f"{arg(0, 1)} {expr.op} {arg(1, 2)}"
        case "*" | "/":
            return f"{arg(0, 2)}{expr.op}{arg(1, 3)}"
        case "^":
            return f"{arg(0, ATOM)}^{arg(1, ATOM)}"
        case "neg":
            return f"-{arg(0, 2)}"
        case "<" | "<=" | ">" | ">=":
            return f"({arg(0, 1)} {expr.op} {arg(1, 1)})"
        case "delay":
            return f"{arg(0, 1)}(t - {arg(1, 2)})"
        case "@" | "T@":
            return f"({expr.value}{'.T' * (expr.op == 'T@')} @ {arg(0, ATOM)})"
    return f"{expr.op}({', '.join(map(plain, expr.args))})"


def latex_name(name: str) -> str:
    """beta_a as β with a subscript, beta1 and Ia likewise, and beta_star as β*."""
    if name == "l":  # or it would be read as I
        return r"\ell"
    if name.endswith("_star") and name != "_star":
        return latex_name(name.removesuffix("_star")) + "^{*}"
    found = re.fullmatch(r"([^_]+)_(.+)|([^\W\d_]+)(\d+)|([A-Z])([a-z])", name)
    parts = [name] if name in GREEK or not found else [part for part in found.groups() if part]
    base, *below = (
        f"\\{part}"
        if part in GREEK
        else part
        if (len(part) == 1 and part != "_") or part.isdigit()
        else "\\mathrm{" + part.replace("_", r"\_") + "}"
        for part in parts
    )
    return base + "".join(f"_{{{part}}}" for part in below)


def latex(expr: Expr, inline: bool = False) -> str:
    """LaTeX. With `inline`, fractions are written with a slash."""

    def arg(i: int, least: int = 0) -> str:
        inner = expr.args[i]
        text = latex(inner, inline)
        if _binding(inner) >= least and not (i and least and _negative(inner)):
            return text
        return rf"\left({text}\right)" if r"\frac" in text else f"({text})"

    match expr.op:
        case "number":
            digits, _, power = local(expr.value, ".12g").replace(",", "{,}").partition("e")
            return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
        case "name":
            return latex_name(expr.value)
        case "+" | "-":
            return f"{arg(0, 1)} {expr.op} {arg(1, 1 if expr.op == '+' else 2)}"
        case "*":
            right = arg(1, 2)
            dotted = right[0].isdigit() or (inline and expr.args[0].op == "/")
            return arg(0, 2) + (r" \cdot " if dotted else r"\, ") + right
        case "/":
            return f"{arg(0, 2)}/{arg(1, 3)}" if inline else rf"\frac{{{arg(0)}}}{{{arg(1)}}}"
        case "^":
            return f"{{{arg(0, ATOM)}}}^{{{arg(1)}}}"
        case "neg":
            return f"-{arg(0, 2)}"
        case "<" | "<=" | ">" | ">=":
            return rf"\left[{arg(0)} {SIGNS[expr.op]} {arg(1)}\right]"
        case "abs":
            return rf"\left\vert {arg(0)} \right\vert"
        case "sqrt":
            return rf"\sqrt{{{arg(0)}}}"
        case "delay":
            return f"{arg(0)}(t - {arg(1, 2)})"
    inside = ", ".join(arg(i) for i in range(len(expr.args)))
    if expr.op in MIXING:
        flipped = r"^{\top}" * (expr.op == "T@")
        return rf"\mathbf{{{latex_name(expr.value)}}}{flipped}\left({inside}\right)"
    return rf"\{expr.op}\left({inside}\right)"


def aligned(pairs: list[tuple[str, str]]) -> str:
    """Equations one under another."""
    lines = " \\\\\n".join(f"{left} &= {right}" for left, right in pairs)
    return f"$$\\begin{{aligned}}\n{lines}\n\\end{{aligned}}$$"


def equations(model: Declaration) -> str:
    """The model's equations, then its named sub-expressions."""
    pairs = []
    for state in model.states:
        symbol, rate = latex_name(state), latex(model.declared_rate(state))
        if not model.discrete:
            pairs.append((rf"\frac{{d{symbol}}}{{dt}}", rate))
        elif state in model.printed:
            pairs.append((f"{symbol}(t+1)", latex(model.printed[state])))
        else:
            pairs.append((f"{symbol}(t+1)", f"{symbol} {'' if rate[0] == '-' else '+ '}{rate}"))
    return aligned(pairs + [(latex_name(key), latex(expr)) for key, expr in model.where.items()])
