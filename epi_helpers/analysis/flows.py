"""The flows of a model that was given as equations.

What one equation loses and another gains is a flow between the two. What finds no partner is a
birth or a death. Partners are sought in three passes, each on what the one before has left:

1. Products such as b * I * (N - I) are taken whole, before their brackets are multiplied out.
2. Terms are paired that match letter for letter.
3. Like terms are collected, so that the loss (a + b) * I can supply the gains a * I and b * I.

In a term such as beta * S * I / N, the part S * I that holds the variables is here called its
monomial, even if it is no plain product. The rest is its coefficient.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..aliases import Array
from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..model.expression import Expr, call, factors, names, summands, terms
from ..model.notation import plain
from .probe import names_among, probe, random_points
from .symbolic import from_sympy, tidy, to_sympy, vanishes

#: The right-hand side of each compartment's equation.
Equations = dict[str, Expr]
#: A flow's source and target. None is the world outside.
Arrow = tuple[str | None, str | None]
#: The random points at which a coefficient's sign is tried: a judgement.
SIGN_POINTS = 31


class Balance(NamedTuple):
    """The coefficients with which the equations gain and lose one monomial, by compartment."""

    gains: dict[str, sp.Expr]
    losses: dict[str, sp.Expr]

    def net(self) -> sp.Expr:
        """The gains less the losses."""
        return sum(self.gains.values()) - sum(self.losses.values())


def flows_of(
    model: Declaration, keep_names: bool = False, known: Sequence[Flow] = ()
) -> list[Flow]:
    """The flows of a model's equations. The `known` flows are taken as given, and come first.

    With `keep_names`, the names from `where` are not written out.
    """
    variables = set(model.states)
    variables |= {key for key, expr in model.definitions.items() if names_among(expr, variables)}
    rate_of = model.declared_rate if keep_names else model.rates.__getitem__
    equations = _without({key: rate_of(key) for key in model.compartments}, known)

    products = list(_whole_products(equations, variables))
    equations = _without(equations, products)

    matching = list(_matching_terms(equations, variables))
    equations = _without(equations, matching)

    rates: dict[Arrow, sp.Expr] = defaultdict(int)
    for source, target, rate in matching:
        rates[source, target] += to_sympy(rate, keep_delays=True)
    for monomial, balance in collect_terms(equations, variables).items():
        for arrow, coefficient in _pair_coefficients(balance):
            rates[arrow] += coefficient * monomial
    _merge_false_returns(rates)
    paired = [Flow(*arrow, from_sympy(tidy(rate))) for arrow, rate in rates.items() if rate != 0]
    return [*known, *products, *paired]


def certain_flows(model: Declaration) -> list[Flow]:
    """The flows of equations without delays, if they have one reading only.

    A stochastic simulation depends on each flow, and not only on the net rates. The reading is in
    doubt if one monomial leaves several compartments, or if a rate may be negative.
    """
    known = [flow._replace(rate=model.written_out(flow.rate)) for flow in model.external]
    flows = flows_of(model, known=known)
    first_sources: dict[sp.Expr, str | None] = {}
    for source, _, rate in flows[len(known) :]:
        coefficient, monomial = _separate(rate, model.states)
        first_source = first_sources.setdefault(monomial, source)
        if (source != first_source and monomial != 1) or np.any(_values(coefficient) < 0):
            raise ModelError(
                f"The equations do not show which events make up `{plain(rate)}`, and a "
                "stochastic run depends on that. Declare the model with flows=, or name births "
                "in external=."
            )
    return flows


def collect_terms(equations: Equations, variables: set[str]) -> dict[sp.Expr, Balance]:
    """For each monomial, the equations that gain it and those that lose it."""
    like_terms = defaultdict(list)
    for state, rate in equations.items():
        for sign, term in terms(rate, variables):
            coefficient, monomial = _separate(term, variables)
            like_terms[monomial, state].append((sign, coefficient))

    balances = {monomial: Balance({}, {}) for monomial, _ in like_terms}
    for (monomial, state), parts in like_terms.items():
        net = sum(sign * coefficient for sign, coefficient in parts)
        if vanishes(net):
            continue
        signs = {sign for sign, _ in parts}
        # Where the signs are mixed, the typical value decides.
        likely_sign = signs.pop() if len(signs) == 1 else np.median(_values(net))
        if likely_sign < 0:
            balances[monomial].losses[state] = -net
        else:
            balances[monomial].gains[state] = net
    return balances


def _separate(term: Expr, variables: Collection[str]) -> tuple[sp.Expr, sp.Expr]:
    """A term's coefficient and its monomial."""
    symbols = map(sp.Symbol, variables)
    return to_sympy(term, keep_delays=True).as_independent(*symbols, as_Add=False)


def _values(coefficient: sp.Expr) -> Array:
    """Its values with every parameter between 0 and 1, and every comparison true."""
    expr = from_sympy(coefficient.replace(sp.Heaviside, lambda *_: sp.S.One))
    return probe(expr, random_points(sorted(names(expr)), SIGN_POINTS))


def _without(equations: Equations, flows: Sequence[Flow]) -> Equations:
    """What is left of the equations once these flows are taken out."""
    left = dict(equations)
    for source, target, rate in flows:
        if source:
            left[source] = call("+", left[source], rate)
        if target:
            left[target] = call("-", left[target], rate)
    return left


def _whole_products(equations: Equations, variables: set[str]) -> Iterator[Flow]:
    """Gains such as b * I * (N - I). Multiplied out, each would look like a gain and a loss."""

    def signed_terms(expr: Expr) -> set[tuple[int, tuple[sp.Expr, sp.Expr]]]:
        return {(sign, _separate(term, variables)) for sign, term in terms(expr, variables)}

    def signed_monomials(expr: Expr) -> set[tuple[int, sp.Expr]]:
        return {(sign, monomial) for sign, (_, monomial) in signed_terms(expr)}

    for target, rate in equations.items():
        others = [key for key in equations if key != target]
        for sign, gain in summands(rate):
            if sign < 0 or not _is_mixed_product(gain, variables):
                continue
            loss = call("neg", gain)
            sources = [
                k for k in others if signed_monomials(loss) <= signed_monomials(equations[k])
            ]
            if sources:
                yield Flow(sources[0], target, gain)
            elif not any(signed_terms(loss) & signed_terms(equations[key]) for key in others):
                yield Flow(None, target, gain)  # no equation loses even a part of it


def _is_mixed_product(expr: Expr, variables: set[str]) -> bool:
    """Whether several factors hold variables, and multiplying them out gives both signs."""
    above, _ = factors(expr)
    varying = [factor for factor in above if names_among(factor, variables)]
    signs = {sign for sign, _ in terms(expr, variables)}
    return len(varying) > 1 and len(signs) > 1


def _matching_terms(equations: Equations, variables: set[str]) -> Iterator[Flow]:
    """Terms that one equation gains and another loses, letter for letter."""
    # How many times more often an equation adds a term than it subtracts it.
    surplus: Counter[tuple[str, sp.Expr]] = Counter()
    gains = []
    for state, rate in equations.items():
        for sign, term in terms(rate, variables):
            form = to_sympy(term, keep_delays=True)  # in which S * I and I * S are the same
            surplus[state, form] += sign
            if sign > 0:
                gains.append((state, term, form))
    for target, term, form in gains:
        for source in equations:
            if surplus[source, form] < 0 < surplus[target, form]:
                surplus[source, form] += 1
                surplus[target, form] -= 1
                yield Flow(source, target, term)


def _pair_coefficients(balance: Balance) -> Iterator[tuple[Arrow, sp.Expr]]:
    """Each gain of one monomial comes from a loss that covers it, or else from outside."""
    is_conserved = vanishes(balance.net())
    gains, losses = balance

    def equal_losses(target: str) -> list[str]:
        return [key for key, loss in losses.items() if vanishes(loss - gains[target])]

    def covers(loss: sp.Expr, gain: sp.Expr) -> bool:
        return not vanishes(loss) and (is_conserved or bool(np.all(_values(loss - gain) >= 0)))

    # Gains that have an equal loss choose first.
    for target in sorted(gains, key=lambda target: not equal_losses(target)):
        gain = gains[target]
        sources = equal_losses(target) or [key for key in losses if covers(losses[key], gain)]
        source = sources[0] if sources else None
        yield (source, target), gain
        if source:
            losses[source] -= gain
    for source, loss in losses.items():
        if not vanishes(loss):
            yield (source, None), loss


def _merge_false_returns(rates: dict[Arrow, sp.Expr]) -> None:
    """Subtract from a flow each term that only looks like a flow back.

    The gain S - S * exp(-b * I) of I seems to send S * exp(-b * I) from I to S. But that term
    stops when S is empty, and not when I is. So it is a part of the flow from S to I.
    """

    def needs(term: sp.Expr, state: str | None) -> bool:
        return term.subs(sp.Symbol(state), 0) == 0

    for source, target in rates:
        if source and target and (target, source) in rates:
            for term in sp.Add.make_args(rates[source, target]):
                if needs(term, target) and not needs(term, source):
                    rates[source, target] -= term
                    rates[target, source] -= term
