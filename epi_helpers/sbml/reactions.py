"""A network's reactions as the arguments of a model: flows if they can be, and else equations.

A flow moves one person. A reaction such as S -> I + C still does, if C is a counter: a species
that no rate depends on, and that is only ever produced beside another.
"""

from collections import defaultdict
from typing import Any

from ..errors import ModelError
from ..model.declaration import Event
from ..model.expression import Expr, call, multiply, names, number, substitute, total
from .network import Network

#: The sorted changes that a flow makes: an outflow, an inflow, or a move between compartments.
ONE_PERSON = ([-1], [1], [-1, 1])


def declare(network: Network) -> tuple[dict[str, Any], list[Event] | None]:
    """The arguments, and the reactions if stochastic simulation needs them and can use them.

    It needs them with equations, which do not show which changes happen together. It can use them
    if they make every change, and in whole numbers.
    """
    rates = _rates_of_change(network)
    if not rates:
        raise ModelError("nothing in it changes with time.")
    compartments = _compartments(network)
    counters = {key: rate for key, rate in rates.items() if key not in compartments}

    flows: dict[str, Expr] = {}
    external = {}
    all_are_flows = compartments.isdisjoint(network.rate_rules)
    for _, rate, changes in network.reactions:
        moves = {key: change for key, change in changes.items() if key in compartments}
        if sorted(moves.values()) not in ONE_PERSON:
            all_are_flows = False
            continue
        ends = {change: key for key, change in moves.items()}
        arrow = ends.get(-1, "") + " -> " + ends.get(1, "")
        flows[arrow] = call("+", flows[arrow], rate) if arrow in flows else rate
        if len(moves) == 1:
            external[arrow] = flows[arrow]
    if flows and all_are_flows:
        return {"flows": flows, "counters": counters}, None
    return {"equations": rates, "external": external}, _in_whole_numbers(network)


def _rates_of_change(network: Network) -> dict[str, Expr]:
    """For each state: the rate of each reaction times its stoichiometry, and any rate rule."""
    gains: dict[str, list[Expr]] = defaultdict(list)
    losses: dict[str, list[Expr]] = defaultdict(list)
    for _, rate, changes in network.reactions:
        for key, change in changes.items():
            side = gains if change > 0 else losses
            side[key].append(multiply([number(abs(change)), rate]))
    rates = {key: total(gains[key], losses[key]) for key in network.values if key in network.states}
    for key, rule in network.rate_rules.items():
        # SBML gives no reactions to what has a rule, but an event may reset it.
        rates[key] = call("+", rule, rates[key]) if gains[key] else rule
    return rates


def _compartments(network: Network) -> set[str]:
    """The names that cannot be counters."""
    found: set[str] = set()
    for _, rate, changes in network.reactions:
        found.update(names(substitute(rate, network.definitions)))
        products = [key for key in changes if changes[key] > 0]
        found.update(key for key in changes if key not in products or len(products) == 1)
    return found


def _in_whole_numbers(network: Network) -> list[Event] | None:
    """The reactions as stochastic simulation takes them, or None if it cannot."""
    events = []
    for label, rate, changes in network.reactions:
        whole = {key: int(change) for key, change in changes.items()}
        if whole != changes:
            return None
        events.append(Event(label, substitute(rate, network.definitions), whole))
    return None if network.rate_rules else events
