"""Comparisons of states, such as (I > 100), at which a rate jumps.

If the rates on both sides push the solution back, it slides along the threshold with a rate in
between. A steep ramp in place of the jump gives that rate, to the solver and to `evaluate` alike.
"""

from .declaration import Declaration
from .expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    call,
    name,
    names,
    number,
    rewrite,
    substitute,
    total,
    walk,
)
from .parser import parse

#: About 3e-7 of the threshold wide. A threshold of 0 takes its width from the population instead.
RAMP = parse("min(1, max(0, equal + (a - b) / (2e-7 * sqrt(a * a + b * b + 1e-6) + floor)))")
FLOOR = parse("1e-11 * sqrt(everyone * everyone + 1e-6)")


def thresholds_of(model: Declaration) -> list[Expr]:
    """The comparisons in the rates that depend on a state."""
    nodes = [node for rate in model.rates.values() for node in walk(rate)]
    states = set(model.states)
    return [n for n in dict.fromkeys(nodes) if n.op in COMPARISONS and states & set(names(n))]


def with_ramps(model: Declaration, expr: Expr) -> Expr:
    """`expr` with a ramp for each of the model's thresholds in it, however it is written.

    (H < beds) and (H >= beds) share one ramp, so that they add up to 1 all along it.
    """
    ramps: dict[tuple[Expr, Expr], Expr] = {}
    everyone = total([name(key) for key in model.compartments], [])
    for test in [] if model.discrete else thresholds_of(model):
        above, below = _sides(test)
        floor = substitute(FLOOR, {"everyone": everyone}) if ZERO in test.args else ZERO
        parts = {"a": above, "b": below, "equal": number("=" in test.op), "floor": floor}
        ramps.setdefault((above, below), substitute(RAMP, parts))
        ramps.setdefault((below, above), call("-", ONE, ramps[above, below]))

    def ramp_for(node: Expr) -> Expr:
        return ramps.get(_sides(node), node) if node.op in COMPARISONS else node

    return rewrite(expr, ramp_for) if ramps else expr


def _sides(test: Expr) -> tuple[Expr, Expr]:
    """The larger and the smaller side of a comparison that is true."""
    left, right = test.args
    return (left, right) if test.op[0] == ">" else (right, left)


def staying_empty(model: Declaration, expr: Expr) -> Expr:
    """`expr` in which a compartment that is drained only while (X > 0) never counts as negative.

    The solver finds the moment when it empties to within rounding. A remainder of -1e-15 infected
    would otherwise grow like any other, and bring the epidemic back.
    """
    tests = set(thresholds_of(model))
    guarded = [
        key
        for key in model.compartments
        if tests & {call(">", name(key), ZERO), call("<", ZERO, name(key))}
    ]
    if not guarded or model.signed:
        return expr

    def floored(node: Expr) -> Expr:
        if node in tests or node.op == "delay":
            return node
        if node.op == "name" and node.value in guarded:
            return call("*", node, call(">", node, ZERO))
        return node._replace(args=tuple(map(floored, node.args)))

    return floored(expr)
