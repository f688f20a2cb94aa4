"""Where a closed population starts, and its size, when the user has given neither.

A pool is a compartment in which the never-infected start, such as S. Its size is the N of
beta * S * I / N, whatever that is called: the parameter that turns a compartment into a share. It
is taken only where no other parameter could be meant.
"""

from ..model.declaration import Declaration, Flow
from ..model.expression import MIXING, ONE, Expr, factors, name, names, summands, walk
from .probe import names_among
from .structure import Structure, has_infection, reachable, structure_of
from .units import PEOPLE, solve_units


def groups(structure: Structure, compartments: list[str]) -> list[list[str]]:
    """The compartments by population: people can move within one, but never between two."""
    moves = [(flow.source, flow.target) for flow in structure.infections + structure.others]
    links = moves + [(target, source) for source, target in moves]
    found = []
    for first in compartments:
        linked = reachable([first], links)
        group = [key for key in compartments if key in linked]
        if group[0] == first:
            found.append(group)
    return found


def pools(model: Declaration, structure: Structure) -> dict[str, Expr | None]:
    """Each compartment in which the never-infected may start, with its size if that is certain."""
    if model.pool_sizes is not None:
        return model.pool_sizes
    naive = _immunologically_naive(structure)
    if model.fractions:
        return dict.fromkeys(naive, ONE if len(naive) == 1 else None)
    sizes: dict[str, Expr | None] = dict.fromkeys(naive)
    for group in groups(structure, model.compartments):
        own = set(naive) & set(group)
        if len(own) == 1:
            sizes[own.pop()] = _size(model, structure, group)
    return sizes


def population_sizes(model: Declaration) -> list[str]:
    """The parameters that are the size of a population, whatever they are called."""
    if not has_infection(model):
        return []
    sizes = pools(model, structure_of(model, contagious=False))
    return names(*filter(None, sizes.values()))


def _immunologically_naive(structure: Structure) -> list[str]:
    """The susceptible, less the classes that are entered from another: by vaccine or recovery."""
    moves = [(flow.source, flow.target) for flow in structure.others]
    healthy_moves = [move for move in moves if set(move).isdisjoint(structure.infected)]
    recovered = reachable(structure.infected, moves)

    def force_of_infection(key: str) -> set[str]:
        """The names in the rate at which each person in a class is infected."""
        return set(names(*(f.rate for f in structure.infections if f.source == key))) - {key}

    def comes_after(key: str, other: str) -> bool:
        # Partial immunity shows as a further factor on the other's rate.
        is_protected = force_of_infection(other) < force_of_infection(key)
        leads_back = other in reachable([key], healthy_moves)
        if key in reachable([other], healthy_moves):
            return is_protected or not leads_back
        return key in recovered and is_protected and not leads_back

    naive: list[str] = []
    for key in structure.susceptible:
        is_first = not any(comes_after(key, other) for other in structure.susceptible)
        # Of classes that exchange people both ways, any one will do for the start.
        if is_first and key not in reachable(naive, healthy_moves):
            naive.append(key)
    return naive


def _size(model: Declaration, structure: Structure, group: list[str]) -> Expr | None:
    """The one parameter that divides a population's rate of infection and could be its size."""

    def is_own(flow: Flow) -> bool:
        return flow.source in group or flow.target in group

    # A parameter that another population uses too may be the size of either. But hosts and vectors
    # share the divisor of their infections, and if only the vectors are born, at a steady rate that
    # sets their own number, then it is the hosts' size.
    births = [f for f in structure.others if not f.source and f.target not in structure.infected]
    has_steady_births = any(not names_among(flow.rate, model.states) for flow in births)
    flows = structure.others
    if any(map(is_own, births)) or not has_steady_births:
        flows = flows + structure.infections
    shared = names(*(flow.rate for flow in flows if not is_own(flow)))

    divisors = set()
    for flow in filter(is_own, structure.infections):
        parameters = names_among(flow.rate, model.parameters)
        # A lone parameter, as in S * I / T, has to be the transmission rate.
        if len(parameters) > 1 or any(node.op == "number" for node in walk(flow.rate)):
            divisors |= _divisors(flow.rate) & parameters
    divisors -= set(shared)

    units = solve_units(model, model.units)
    in_people = [key for key in divisors if units.unit(key) == PEOPLE]
    choices = in_people or [key for key in divisors if not units.determined(key)]
    return name(choices[0]) if len(choices) == 1 else None


def _divisors(expr: Expr) -> set[str]:
    """The names that divide a term of `expr`, or of a bracket or an exponent in it."""
    found = set()
    for _, term in summands(expr):
        above, below = factors(term)
        found |= {factor.value for factor in below if factor.op == "name"}
        for factor in above:
            if factor.op in ("+", "-", "exp", *MIXING):
                found.update(*map(_divisors, factor.args))
    return found


def may_be_total(model: Declaration, structure: Structure, size: Expr) -> bool:
    """Whether a size could as well be that of all the patches together, as in (C @ I) / N."""
    mixed = [node for f in structure.infections for node in walk(f.rate) if node.op in MIXING]
    return len(model.patches) > 1 and bool(mixed) and size.value not in names(*mixed)
