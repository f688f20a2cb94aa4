"""Comparisons of states, such as (I > 100), at which a rate jumps.

If the rates on both sides push the solution back, it slides along the threshold with a rate in
between (Filippov, 1988). A steep ramp in place of the jump gives that rate, to the solver and to
`evaluate` alike.
"""

from .declaration import Declaration
from .expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    call,
    find,
    name,
    names,
    number,
    rewrite,
    total,
)
from .parser import fill_in

#: Rises from 0 to 1 as a passes b, over about 3e-7 of their size: a judgement, which keeps it well
#: above rounding error. Where they are equal it is `equal`, the value of the comparison there.
RAMP = "min(1, max(0, equal + (a - b) / (2e-7 * sqrt(a * a + b * b + 1e-6) + floor)))"
#: A threshold of 0 has no size, so its ramp takes a width from the population instead.
FLOOR = "1e-11 * sqrt(everyone * everyone + 1e-6)"


def thresholds_of(model: Declaration) -> list[Expr]:
    """The comparisons in the rates that depend on a state."""
    tests = find(COMPARISONS, *model.rates.values())
    return [test for test in tests if set(names(test)).intersection(model.states)]


def with_ramps(model: Declaration, expr: Expr) -> Expr:
    """`expr` with a ramp for each of the model's thresholds in it, however it is written.

    (H < beds) and (H >= beds) share one ramp, so that they add up to 1 all along it.
    """
    if model.discrete:  # a step of a day jumps over a threshold, and cannot slide along it
        return expr
    ramps: dict[tuple[Expr, Expr], Expr] = {}
    for test in thresholds_of(model):
        above, below = _sides(test)
        floor = ZERO
        if ZERO in test.args:
            floor = fill_in(FLOOR, everyone=total([name(key) for key in model.compartments]))
        equal = number(test.op in ("<=", ">="))
        ramps.setdefault((above, below), fill_in(RAMP, a=above, b=below, equal=equal, floor=floor))
        ramps.setdefault((below, above), call("-", ONE, ramps[above, below]))

    def ramp_for(node: Expr) -> Expr:
        return ramps.get(_sides(node), node) if node.op in COMPARISONS else node

    return rewrite(expr, ramp_for) if ramps else expr


def _sides(test: Expr) -> tuple[Expr, Expr]:
    """The larger and the smaller side of a comparison that is true."""
    left, right = test.args
    return (left, right) if test.op in (">", ">=") else (right, left)


def staying_empty(model: Declaration, expr: Expr) -> Expr:
    """`expr` in which a compartment that is drained only while (X > 0) never counts as negative.

    The solver finds the moment when it empties to within rounding. A remainder of -1e-15 infected
    would otherwise grow like any other, and bring the epidemic back.
    """
    tests = thresholds_of(model)
    guarded = [
        people
        for people in map(name, model.compartments)
        if call(">", people, ZERO) in tests or call("<", ZERO, people) in tests
    ]
    if not guarded or model.signed:
        return expr

    def floored(node: Expr) -> Expr:
        if node in tests or node.op == "delay":
            return node
        if node in guarded:
            return call("*", node, call(">", node, ZERO))
        return node._replace(args=tuple(map(floored, node.args)))

    return floored(expr)
