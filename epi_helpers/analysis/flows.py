"""The flows of a model that was given as equations."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..model.expression import (
    Expr,
    evaluate,
    factors,
    names,
    summands,
    terms,
    total,
)
from ..model.notation import plain
from .symbolic import from_sympy, tidy, to_sympy


def vanishes(expr: Any) -> bool:
    """Whether a SymPy expression is 0, judged at random points to 30 digits."""
    if expr == 0:
        return True
    rng = np.random.default_rng(1)
    for _ in range(3):
        # A switch such as (t > 50) is 0 at all these points, so it counts as an unknown too.
        kinds = (sp.Symbol, sp.core.function.AppliedUndef, sp.Heaviside, sp.Max, sp.Min)
        unknown = sorted(expr.atoms(*kinds), key=str)
        point = {atom: sp.Float(rng.uniform(0.1, 0.9), 50) for atom in unknown}
        if not abs(complex(expr.xreplace(point).evalf(50))) < 1e-30:
            return False
    return True


def balance_sheet(
    rates: dict[str, Expr], variables: set[str]
) -> dict[Any, dict[str, tuple[int, Any]]]:
    """For each product of variables: the equations that have it, with its sign and coefficient."""
    symbols = [sp.Symbol(key) for key in variables]
    entries: dict[Any, dict[str, list[tuple[int, Any]]]] = defaultdict(lambda: defaultdict(list))
    for state, rate in rates.items():
        for sign, term in terms(rate, variables):
            size, shape = to_sympy(term, keep_delays=True).as_independent(*symbols, as_Add=False)
            entries[shape][state].append((sign, size))
    sheet: dict[Any, dict[str, tuple[int, Any]]] = defaultdict(dict)
    for shape, by_state in entries.items():
        for state, parts in by_state.items():
            net = sp.Add(*(sign * size for sign, size in parts))
            signs = {sign for sign, _ in parts}
            if not vanishes(net):
                sign = signs.pop() if len(signs) == 1 else _likely_sign(net)
                sheet[shape][state] = (sign, sign * net)
    return sheet


def _samples(coefficient: Any) -> Any:
    """Its values with every parameter between 0 and 1, and every comparison true."""
    expr = from_sympy(coefficient.replace(sp.Heaviside, lambda *_: sp.S.One))
    rng = np.random.default_rng(1)
    with np.errstate(all="ignore"):
        return evaluate(expr, {key: rng.uniform(0.1, 0.9, 31) for key in sorted(names(expr))})


def _likely_sign(coefficient: Any) -> int:
    return -1 if np.median(_samples(coefficient)) < 0 else 1


def flows_of(
    model: Declaration, keep_names: bool = False, known: Sequence[Flow] = ()
) -> list[Flow]:
    """The flows of equations, found by pairing each loss with the matching gains.

    With `keep_names`, the names from `where` are not written out. `known` flows are taken as given.
    """
    rate = model.declared_rate if keep_names else model.rates.__getitem__
    moving = {key for key, expr in model.definitions.items() if {*names(expr)} & {*model.states}}
    variables = {*model.states, *moving}
    rates = _without({key: rate(key) for key in model.compartments}, list(known))
    whole = _whole_products(rates, variables)
    rates, whole = _without(rates, whole), [*known, *whole]
    twins = _twins(rates, variables)
    moved: dict[tuple[str | None, str | None], Any] = defaultdict(int)
    for source, target, term in twins:
        moved[source, target] += to_sympy(term, keep_delays=True)
    for shape, row in balance_sheet(_without(rates, twins), variables).items():
        for ends, size in _paired(row):
            moved[ends] += size * shape
    for source, target in [ends for ends in moved if ends[::-1] in moved and all(ends)]:
        # In S - S * exp(-b * I), the second term is no flow back: it holds no I to take.
        parts = sp.Add.make_args(moved[source, target])
        back = sp.Add(
            *(part for part in parts if _needs(part, target) and not _needs(part, source))
        )
        moved[source, target] -= back
        moved[target, source] -= back
    return whole + [
        Flow(*ends, from_sympy(tidy(size))) for ends, size in moved.items() if size != 0
    ]


def certain_flows(model: Declaration) -> list[Flow]:
    """The flows of equations, if they have one reading. Chance depends on more than net rates."""
    known = [flow._replace(rate=model.written_out(flow.rate)) for flow in model.external]
    flows, symbols = flows_of(model, known=known), [sp.Symbol(key) for key in model.states]
    sources: dict[Any, set[str | None]] = defaultdict(set)
    for flow in flows[len(known) :]:
        size, shape = to_sympy(flow.rate).as_independent(*symbols, as_Add=False)
        sources[shape].add(flow.source)
        if (len(sources[shape]) > 1 and shape != 1) or np.any(_samples(size) < 0):
            raise ModelError(
                f"The equations do not show which events make up `{plain(flow.rate)}`, and chance "
                "depends on that. Declare the model with flows=, or name births in external=."
            )
    return flows


def _needs(term: Any, state: str | None) -> bool:
    return bool(term.subs(sp.Symbol(state), 0) == 0)


def _without(rates: dict[str, Expr], flows: list[Flow]) -> dict[str, Expr]:
    """What is left of the equations once these flows are taken out."""
    return {
        key: total(
            [expr, *(flow.rate for flow in flows if flow.source == key)],
            [flow.rate for flow in flows if flow.target == key],
        )
        for key, expr in rates.items()
    }


def _signed(expr: Expr, variables: set[str]) -> list[Any]:
    return [sign * to_sympy(term, keep_delays=True) for sign, term in terms(expr, variables)]


def _whole_products(rates: dict[str, Expr], variables: set[str]) -> list[Flow]:
    """Gains such as b * I * (N - I). Multiplied out, each would look like a gain and a loss."""
    symbols = [sp.Symbol(key) for key in variables]
    signed = {key: _signed(rate, variables) for key, rate in rates.items()}

    def shapes(expr: Expr, flip: int = 1) -> set[tuple[int, Any]]:
        """Its terms with their signs, but without their coefficients."""
        return {
            (flip * sign, to_sympy(term, True).as_independent(*symbols, as_Add=False)[1])
            for sign, term in terms(expr, variables)
        }

    found = []
    for target, rate in rates.items():
        for gain in (summand for sign, summand in summands(rate) if sign > 0):
            parts = terms(gain, variables)
            varying = [factor for factor in factors(gain)[0] if variables & set(names(factor))]
            if len(varying) < 2 or len({sign for sign, _ in parts}) < 2:
                continue
            others = [key for key in rates if key != target]
            sources = [key for key in others if shapes(gain, -1) <= shapes(rates[key])]
            lost = any(-term in signed[key] for term in _signed(gain, variables) for key in others)
            if sources or not lost:
                found.append(Flow(sources[0] if sources else None, target, gain))
    return found


def _twins(rates: dict[str, Expr], variables: set[str]) -> list[Flow]:
    """Terms that one equation gains and another loses, letter for letter."""
    left = {key: Counter(_signed(rate, variables)) for key, rate in rates.items()}
    found = []
    for target, rate in rates.items():
        for term in (term for sign, term in terms(rate, variables) if sign > 0):
            gain = to_sympy(term, keep_delays=True)
            for source in (key for key, own in left.items() if own[-gain] > own[gain]):
                if left[target][gain] > left[target][-gain]:
                    left[target][gain] -= 1
                    left[source][-gain] -= 1
                    found.append(Flow(source, target, term))
    return found


def _paired(row: dict[str, tuple[int, Any]]) -> Iterator[tuple[tuple[Any, Any], Any]]:
    """One product of variables: each gain comes from a loss that covers it, or from outside."""
    losses = {state: size for state, (sign, size) in row.items() if sign < 0}
    gains = {state: size for state, (sign, size) in row.items() if sign > 0}
    balanced = vanishes(sp.Add(*gains.values()) - sp.Add(*losses.values()))

    def equal(gain: Any) -> list[str]:
        return [state for state, loss in losses.items() if vanishes(loss - gain)]

    def covers(loss: Any, gain: Any) -> bool:
        return not vanishes(loss) and (balanced or bool(np.all(_samples(loss - gain) >= 0)))

    for target in sorted(gains, key=lambda state: not equal(gains[state])):
        gain = gains[target]
        sources = equal(gain) or [state for state, loss in losses.items() if covers(loss, gain)]
        yield (sources[0] if sources else None, target), gain
        if sources:
            losses[sources[0]] -= gain
    yield from (((source, None), loss) for source, loss in losses.items() if not vanishes(loss))
