"""The disease-free state as a formula.

It comes from `disease_free=`, or else from the equations of the uninfected. If those are linear,
they are solved exactly by Gaussian elimination, with one more equation for each conserved total.
"""

from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.polys.matrices import DomainMatrix

from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..model.expression import ZERO, Expr, names, substitute, total
from .pools import groups, pools
from .structure import structure_of
from .symbolic import tidy, to_sympy

#: A formula for each of some compartments, by name.
Formulas = dict[str, sp.Expr]
#: The most unknowns, and the most symbols, that an exact linear solve is tried on. Both are
#: judgements, which keep SymPy's work short.
MOST_UNKNOWNS = 6
MOST_SYMBOLS = 14


class NoClosedFormError(ModelError):
    """The answer exists only as a number."""


def equations_of(model: Declaration) -> list[Expr]:
    """The rate of change of each compartment. Counters are left out."""
    return [model.rates[key] for key in model.compartments]


def active_compartments(model: Declaration) -> list[str]:
    """Those that some equation depends on. The others, such as the dead, only collect people."""
    used = names(*equations_of(model))
    return [key for key in model.compartments if key in used]


def net_rate(flows: list[Flow], key: str) -> Expr:
    """What `flows` bring to a compartment, less what they take from it."""
    gains = [flow.rate for flow in flows if flow.target == key]
    losses = [flow.rate for flow in flows if flow.source == key]
    return total(gains, losses)


def uninfected_rates(model: Declaration) -> dict[str, Expr]:
    """The rate of change of each uninfected compartment while no infection takes place."""
    structure = structure_of(model)
    nobody = dict.fromkeys(structure.infected, ZERO)
    flows = [
        flow for flow in structure.others if flow.source not in nobody and flow.target not in nobody
    ]
    uninfected = [key for key in model.compartments if key not in nobody]
    return {key: substitute(net_rate(flows, key), nobody) for key in uninfected}


def starting_symbols(model: Declaration) -> Formulas:
    """The size of each pool for a formula: a symbol such as S_0, unless it is certain."""
    return {
        key: sp.Symbol(f"{key}_0") if size is None else to_sympy(size)
        for key, size in pools(model, structure_of(model)).items()
    }


def disease_free_formula(model: Declaration) -> Formulas:
    """The size of each compartment and counter at the disease-free state."""
    zeros = dict.fromkeys(model.states, sp.S.Zero)
    if model.disease_free:
        declared = model.disease_free.items()
        return zeros | {key: to_sympy(model.written_out(size)) for key, size in declared}
    try:
        return zeros | resting_sizes(model, **starting_symbols(model))
    except NoClosedFormError as error:
        raise NoClosedFormError(
            f"The disease-free state has no closed form here. {error} Give parameter values for "
            "a numerical answer, or declare the state, as in disease_free={'S': 'N'}."
        ) from None


@lru_cache(maxsize=64)
def resting_sizes(model: Declaration, /, **start: sp.Expr) -> Formulas:
    """Where the uninfected come to rest from the sizes `start`. Those left out are 0."""
    rates = {key: to_sympy(rate) for key, rate in uninfected_rates(model).items()}
    # Whoever cannot be reached from the start or from outside, the recovered say, stays 0.
    # Each pass follows the flows one step further.
    empty = {key: 0 for key in rates if key not in start}
    for _ in rates:
        empty = {key: 0 for key in empty if rates[key].subs(empty) == 0}
    rates = {key: rates[key].subs(empty) for key in rates if key not in empty}
    if not any(rates.values()):
        return start

    active = {key: rates[key] for key in active_compartments(model) if key in rates}
    found = start | solve_linear(active, start)
    for group in groups(structure_of(model), list(rates)):
        sizes = [found.get(key) for key in group]
        if 0 in sizes and not any(sizes):  # this population is at rest only when it is empty
            first, *others = group
            if others:
                raise NoClosedFormError("The uninfected all leave, or grow without end.")
            # It grows or shrinks as a whole, and is held at its size, as it is with numbers.
            found[first] = start.get(first, sp.S.Zero)
    return found


def solve_linear(rates: Formulas, start: Formulas) -> Formulas:
    """The sizes at which all `rates` are 0, and each conserved total is as it is in `start`."""
    unknowns = sp.symbols(list(rates))
    equations = sp.Matrix(list(rates.values()))
    matrix = equations.jacobian(unknowns)
    if matrix.has(*unknowns, AppliedUndef, sp.Subs):  # the last two come from contact matrices
        raise NoClosedFormError("The equations are not linear.")
    count = len(unknowns)
    if count > MOST_UNKNOWNS or len(matrix.free_symbols) > MOST_SYMBOLS:
        raise NoClosedFormError("There are too many unknowns.")

    constants = -equations.subs(dict.fromkeys(unknowns, 0))
    conserved = DomainMatrix.from_Matrix(matrix.T).to_field().nullspace().to_Matrix()
    totals = conserved * sp.Matrix([start.get(key, 0) for key in rates])
    augmented = matrix.row_join(constants).col_join(conserved.row_join(totals))
    reduced, pivots = DomainMatrix.from_Matrix(augmented).to_field().rref()
    if pivots != tuple(range(count)):
        raise NoClosedFormError("The equations have no single solution.")
    solution = reduced.to_Matrix()
    return {key: tidy(solution[row, -1]) for row, key in enumerate(rates)}
