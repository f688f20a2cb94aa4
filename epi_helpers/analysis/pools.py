"""Where a closed population starts, and its size, when the user has given neither."""

from ..model.declaration import Declaration, Flow
from ..model.expression import MIXING, ONE, Expr, factors, names, summands, walk
from .structure import Structure, has_infection, reachable, structure_of
from .units import UnitSolver


def groups(structure: Structure, compartments: list[str]) -> list[list[str]]:
    """The compartments by population: people can move within one, but never between two."""
    moves = [(flow.source, flow.target) for flow in structure.infections + structure.others]
    links = moves + [(b, a) for a, b in moves]
    found = {frozenset(reachable([key], links)): None for key in compartments}
    return [[key for key in compartments if key in group] for group in found]


def pools(model: Declaration, structure: Structure) -> dict[str, Expr | None]:
    """Each compartment in which the never-infected may start, with its size if that is certain."""
    if model.pool_sizes is not None:
        return model.pool_sizes
    naive, populations = _naive(structure), groups(structure, model.compartments)
    found: dict[str, Expr | None] = dict.fromkeys(naive)
    for group in populations:
        own = [key for key in naive if key in group]
        if len(own) == 1 and model.fractions and len(naive) == 1:
            found[own[0]] = ONE
        elif len(own) == 1 and not model.fractions:
            found[own[0]] = _size(model, structure, group)
    return found


def population_sizes(model: Declaration) -> list[str]:
    """The parameters that are the size of a population, whatever they are called."""
    if not has_infection(model):
        return []
    return names(*filter(None, pools(model, structure_of(model, contagious=False)).values()))


def _naive(structure: Structure) -> list[str]:
    """The susceptible, less the classes that are entered from another: by vaccine or recovery."""
    healthy = [(a, b) for a, b, _ in structure.others if {a, b}.isdisjoint(structure.infected)]
    everywhere = [(a, b) for a, b, _ in structure.others]
    recovered = reachable(structure.infected, everywhere)

    def rates(key: str) -> set[str]:
        return set(names(*(flow.rate for flow in structure.infections if flow.source == key)))

    def follows(key: str, other: str) -> bool:
        # Partial immunity shows as a further factor on the other's rate.
        weakened = rates(other) - {other} < rates(key) - {key}
        if key not in reachable([other], healthy):
            return key in recovered and weakened and other not in reachable([key], healthy)
        return other not in reachable([key], healthy) or weakened

    candidates = structure.susceptible
    firsts = [a for a in candidates if not any(follows(a, b) for b in candidates if b != a)]
    # Of classes that exchange people both ways, any one will do for the start.
    return [a for i, a in enumerate(firsts) if a not in reachable(firsts[:i], healthy)]


def _size(model: Declaration, structure: Structure, group: list[str]) -> Expr | None:
    """The N of beta * S * I / N: the one parameter that turns a compartment into a share."""

    def within(flow: Flow) -> bool:
        return flow.source in group or flow.target in group

    units = UnitSolver(model, model.units)
    flows = structure.infections + structure.others
    foreign = [flow for flow in flows if not within(flow)]
    born = [
        flow
        for flow in structure.others
        if not flow.source and flow.target not in structure.infected
    ]
    # Hosts and vectors share the divisor. It is the hosts' size only if the vectors have their own.
    settles = any(not {*names(f.rate)} & {*model.states} for f in born if not within(f))
    if settles and not any(map(within, born)):
        foreign = [flow for flow in foreign if flow not in structure.infections]
    elsewhere = names(*(flow.rate for flow in foreign))
    divisors = {
        divisor
        for flow in filter(within, structure.infections)
        if len(set(names(flow.rate)) & set(model.parameters)) > 1 or _has_number(flow.rate)
        for divisor in _divisors(flow.rate)
        if divisor.value in model.parameters and divisor.value not in elsewhere
    }
    in_people = {one for one in divisors if units.unit(one.value) == {"people": 1}}
    choices = in_people or {one for one in divisors if not units.determined(one.value)}
    return choices.pop() if len(choices) == 1 else None


def _has_number(expr: Expr) -> bool:
    return any(node.op == "number" for node in walk(expr))


def _divisors(expr: Expr) -> set[Expr]:
    """The plain names that divide a term of `expr`."""
    if expr.op in MIXING:
        return _divisors(expr.args[0])
    found: set[Expr] = set()
    for _, term in summands(expr):
        above, below = factors(term)
        found |= {factor for factor in below if factor.op == "name"}
        for factor in above:
            if factor.op in ("+", "-", "exp", *MIXING):
                found |= _divisors(factor.args[0] if factor.op == "exp" else factor)
    return found


def may_be_total(model: Declaration, structure: Structure, size: Expr) -> bool:
    """Whether a size could as well be that of all the patches together, as in (C @ I) / N."""
    mixed = [node for f in structure.infections for node in walk(f.rate) if node.op in MIXING]
    return len(model.patches) > 1 and bool(mixed) and size.value not in names(*mixed)
