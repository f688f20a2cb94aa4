"""R0 as a formula: the next-generation matrix in SymPy."""

from typing import Any

import sympy as sp

from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..model.expression import Expr, total
from ..translation import for_later
from .disease_free import NoClosedFormError, disease_free
from .flows import vanishes
from .next_generation import NEVER_LEAVE, NextGeneration, refuse_fixed_stays, refuse_seasons
from .structure import structure_of
from .symbolic import tidy, to_sympy


def _gains(flows: list[Flow], key: str) -> Expr:
    return total(
        [flow.rate for flow in flows if flow.target == key],
        [flow.rate for flow in flows if flow.source == key],
    )


def r0_formula(model: Declaration) -> NextGeneration:
    """R0 as a SymPy expression: where possible, a sum with one term for each infectious route."""
    if model.patches:
        raise NoClosedFormError(
            for_later("With patches, R0 has no formula. Give values: r0(params).")
        )
    structure = structure_of(model)
    refuse_seasons(model)
    refuse_fixed_stays(model, structure)
    infected = [sp.Symbol(key) for key in structure.infected]
    state = disease_free(model, structure)
    rest = {sp.Symbol(key): size for key, size in state.items()}

    def linearised(flows: list[Flow]) -> Any:
        gains = sp.Matrix([to_sympy(_gains(flows, key)) for key in structure.infected])
        slopes = gains.jacobian(infected).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
        slopes = slopes.subs(rest, simultaneous=True)
        # From min, max and comparisons. Parameters are positive, which settles most of them.
        sides = {
            h: sp.Heaviside(sp.posify(h.args[0])[0], h.args[1]) for h in slopes.atoms(sp.Heaviside)
        }
        return slopes.xreplace({h: side for h, side in sides.items() if side.is_number}).applyfunc(
            tidy
        )

    new, moves = linearised(structure.infections), -linearised(structure.others)
    if new.has(sp.nan, sp.zoo) or moves.has(sp.nan, sp.zoo):
        raise ModelError("R0 is undefined: a rate has no slope where nobody is infected.")
    if any(vanishes(moves[i, i]) for i in range(len(infected))):
        raise ModelError(NEVER_LEAVE)
    state = {key: state[key] for key in model.compartments}
    return NextGeneration(structure.infected, state, new, moves, _spectral_radius(new, moves))


def _spectral_radius(new: Any, moves: Any) -> Any:
    """The largest eigenvalue of F V⁻¹."""
    arrivals = [i for i in range(new.rows) if any(new[i, :])]
    if not arrivals:
        return sp.S.Zero
    days = {j: _days_spent(moves, j) for j in arrivals}
    generation = sp.Matrix(
        [
            [
                sp.Add(*(tidy(new[i, k] * spent) for k, spent in enumerate(days[j])))
                for j in arrivals
            ]
            for i in arrivals
        ]
    )
    blocks = generation.strongly_connected_components()
    return sp.Max(*(_largest_eigenvalue(generation[b, b]) for b in blocks), evaluate=False)


def _days_spent(moves: Any, entry: int) -> list[Any]:
    """Column `entry` of V⁻¹: the days spent in each compartment by someone who enters there."""
    days = sp.zeros(moves.rows, 1)
    for block in moves.strongly_connected_components():  # upstream compartments come first
        if len(block) > 4:
            raise NoClosedFormError(
                for_later("The formula for R0 is too long. Give values: r0(params).")
            )
        arriving = sp.Matrix([int(i == entry) - (moves[i, :] * days)[0] for i in block])
        square = moves[block, block]
        if vanishes(determinant := tidy(square.det("berkowitz"))):
            raise ModelError(NEVER_LEAVE)
        for i, value in zip(block, square.adjugate("berkowitz") * arriving, strict=True):
            days[i] = value / determinant
    return list(days)


def _largest_eigenvalue(block: Any) -> Any:
    size = block.rows
    pairs = [(i, j) for i in range(size) for j in range(size)]
    if all(vanishes(block[i, j] * block[0, 0] - block[i, 0] * block[0, j]) for i, j in pairs) and (
        block[0, 0] != 0 or size == 1
    ):
        return block.trace()  # rank one: every infection leads to the same mix of cases
    if size == 2:
        (a, b), (c, d) = block.tolist()
        return (a + d) / 2 + sp.sqrt((a - d) ** 2 / 4 + b * c)
    if sum(entry != 0 for entry in block) == size:  # one cycle through several hosts
        return sp.root(sp.Mul(*(entry for entry in block if entry != 0)), size)
    raise NoClosedFormError(
        for_later("R0 is a root of a cubic or worse here. Give values: r0(params).")
    )
