"""R0 as a formula: the next-generation matrix in SymPy (van den Driessche and Watmough, 2002).

F and V come from symbolic derivatives, and so give a route to R0 that is independent of the
numerical one. Both V⁻¹ and the eigenvalue are worked out in blocks of compartments that feed one
another, which keeps the formulas short.
"""

from itertools import product

import sympy as sp

from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..translation import for_later
from .disease_free_formula import NoClosedFormError, disease_free_formula, net_rate
from .flows import vanishes
from .next_generation import NEVER_LEAVE, NextGeneration, refuse_fixed_periods, refuse_seasons
from .stability import blocks, derivatives
from .structure import structure_of
from .symbolic import tidy

#: The most compartments in a block of V that is inverted. A judgement of what can be read.
LARGEST_BLOCK = 4


def r0_formula(model: Declaration) -> NextGeneration:
    """R0 as a SymPy expression: where possible, a sum with one term for each infectious route."""
    if model.patches:
        raise NoClosedFormError(
            for_later("With patches, R0 has no formula. Give values: r0(params).")
        )
    structure = structure_of(model)
    infected = structure.infected
    refuse_seasons(model)
    refuse_fixed_periods(model)
    sizes = disease_free_formula(model)

    def linearised(flows: list[Flow]) -> sp.Matrix:
        gains = [net_rate(flows, key) for key in infected]
        slopes = derivatives(gains, infected).subs(sizes, simultaneous=True)
        return slopes.replace(sp.Heaviside, _decided_step).applyfunc(tidy)

    F = linearised(structure.infections)
    V = -linearised(structure.others)
    if F.row_join(V).has(sp.nan, sp.zoo):
        raise ModelError("R0 is undefined: a rate has no slope where nobody is infected.")
    if any(map(vanishes, V.diagonal())):
        raise ModelError(NEVER_LEAVE)
    state = {key: sizes[key] for key in model.compartments}
    return NextGeneration(infected, state, F, V, _spectral_radius(F, V))


def _decided_step(argument: sp.Expr, at_zero: sp.Expr) -> sp.Expr:
    """A step function, from min, max or a comparison: 0 or 1, if positive parameters decide it."""
    with_positive_symbols, _ = sp.posify(argument)
    step = sp.Heaviside(with_positive_symbols, at_zero)
    return step if step.is_number else sp.Heaviside(argument, at_zero)


def _spectral_radius(F: sp.Matrix, V: sp.Matrix) -> sp.Expr:
    """The largest eigenvalue of F V⁻¹."""
    # Only the compartments that new infections enter add an eigenvalue other than 0.
    entered = [i for i in range(F.rows) if any(F.row(i))]
    if not entered:
        return sp.S.Zero
    time_spent = [_time_spent(V, entry) for entry in entered]

    def new_cases(i: int, j: int) -> sp.Expr:
        """Those of type i from one of type j, with a term for each infectious compartment."""
        return sum(tidy(F[entered[i], k] * time) for k, time in enumerate(time_spent[j]))

    next_generation = sp.Matrix(len(entered), len(entered), new_cases)
    return sp.Max(*map(_largest_eigenvalue, blocks(next_generation)), evaluate=False)


def _time_spent(V: sp.Matrix, entry: int) -> sp.Matrix:
    """Column `entry` of V⁻¹: the mean time in each compartment of someone who enters there."""
    times = sp.zeros(V.rows, 1)
    for rows in V.strongly_connected_components():  # upstream compartments come first
        if len(rows) > LARGEST_BLOCK:
            raise NoClosedFormError(
                for_later("The formula for R0 is too long. Give values: r0(params).")
            )
        block = V[rows, rows]
        determinant = tidy(block.det("berkowitz"))
        if vanishes(determinant):
            raise ModelError(NEVER_LEAVE)
        arriving = sp.eye(V.rows)[rows, entry] - V[rows, :] * times
        for row, time in zip(rows, block.adjugate("berkowitz") * arriving, strict=True):
            times[row] = time / determinant
    return times


def _largest_eigenvalue(block: sp.Matrix) -> sp.Expr:
    """Of a block of the next-generation matrix, in the three cases that have a short formula."""
    size = block.rows
    corner = block[0, 0]
    pairs = product(range(size), repeat=2)
    minors = (block[i, j] * corner - block[i, 0] * block[0, j] for i, j in pairs)
    if size == 1 or (corner != 0 and all(map(vanishes, minors))):
        return block.trace()  # rank one: every infection leads to the same mix of cases
    if block.shape == (2, 2):
        a, b, c, d = block
        return (a + d) / 2 + sp.sqrt((a - d) ** 2 / 4 + b * c)
    nonzero = block.values()
    if len(nonzero) == size:  # one cycle through several hosts
        return sp.root(sp.Mul(*nonzero), size)
    raise NoClosedFormError(
        for_later("R0 is a root of a cubic or worse here. Give values: r0(params).")
    )
