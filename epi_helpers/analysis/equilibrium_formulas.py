"""Equilibria as formulas, where a model is simple enough to have them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy as sp

from ..errors import ModelError
from ..model.declaration import Declaration
from ..translation import for_later, tr
from .disease_free import (
    NoClosedFormError,
    active_compartments,
    disease_free,
    solve_linear,
    starting_symbols,
)
from .equilibria import DISEASE_FREE, ENDEMIC, Equilibria, Equilibrium
from .flows import vanishes
from .next_generation import refuse_seasons
from .r0_formula import r0_formula
from .stability import eigenvalue_formulas, jacobian_formula
from .structure import Structure, has_infection, structure_of
from .symbolic import expanded_size, tidy, to_sympy

#: The most unknowns, and operations in one equation, for which elimination is tried.
MOST_UNKNOWNS, MOST_OPERATIONS = 4, 60
#: For an endemic formula: the most terms in the rate of infection, and operations in all.
MOST_INFECTION_TERMS, MOST_ENDEMIC_OPERATIONS = 30, 400

NEVER_FREE = for_later(
    "People are infected even when nobody is infectious, so no state is disease-free."
)
MIXED = for_later("With a contact matrix there is no formula. Give numbers: equilibria(params).")
BURNS_OUT = for_later(
    "Nothing refills the susceptible, so there is no endemic equilibrium. Every state with nobody "
    "infected is at rest, and is stable if the effective reproduction number there is below 1."
)


def burns_out(model: Declaration, structure: Structure) -> bool:
    """Whether the susceptible are only ever used up."""
    susceptible = structure.susceptible
    refilled = any(
        f.target in susceptible and f.source not in susceptible for f in structure.others
    )
    return bool(susceptible) and not refilled and all(f.source for f in structure.infections)


def equilibrium_formulas(model: Declaration) -> Equilibria:
    """Each with its Jacobian, and its eigenvalues if they have formulas."""
    refuse_seasons(model)
    found = _formulas(model)
    for point in [] if model.patches or model.delays else found:
        point.jacobian = jacobian_formula(model, point.state)
        point.eigenvalues = eigenvalue_formulas(point.jacobian)
    return found


def _formulas(model: Declaration) -> Equilibria:
    if not has_infection(model):
        return _by_elimination(model)
    try:
        return _of_epidemic(model)
    except NoClosedFormError:
        with suppress(NoClosedFormError):
            return _by_elimination(model)
        raise  # the first refusal says more


def _by_elimination(model: Declaration) -> Equilibria:
    unknowns = [sp.Symbol(key) for key in active_compartments(model)]
    rates = [to_sympy(model.rates[key]) for key in model.compartments]
    small = 0 < len(unknowns) <= MOST_UNKNOWNS and not model.patches
    found = []
    for solution in _solutions(rates, unknowns) if small else []:
        left = [rate.subs(solution, simultaneous=True) for rate in rates]
        state = {symbol.name: tidy(solution[symbol]) for symbol in unknowns}
        inner = [part for rate in rates for part in rate.atoms(sp.log, sp.Pow)]
        defined = not any(part.subs(solution).has(sp.nan, sp.zoo) for part in [*inner, *left])
        if defined and all(map(vanishes, left)) and state not in found:
            found.append(state)
    if not found:
        raise NoClosedFormError(
            for_later("No formula was found. Give numbers: equilibria(params, initial).")
        )
    note = tr("Others may have no formula. For those, and for stability: `equilibria(params)`.")
    return Equilibria([Equilibrium(None, state, None) for state in found], [note])


def _solutions(equations: list[Any], unknowns: list[Any]) -> Iterator[dict[Any, Any]]:
    """A product is 0 where a factor is. Solve each simple factor for one unknown, and go on."""
    equations = [tidy(equation) for equation in equations if equation.has(*unknowns)]
    if not unknowns:
        yield {}
    if not equations or max(map(sp.count_ops, equations)) > MOST_OPERATIONS:
        return
    first, *rest = sorted(equations, key=lambda equation: len(equation.free_symbols & {*unknowns}))
    for factor in sp.Mul.make_args(sp.numer(first)):
        base = factor.base if factor.is_Pow and factor.exp.is_positive else factor
        if isinstance(base, sp.log):  # it is 0 where its argument is 1
            base = sp.numer(sp.together(base.args[0] - 1))
        polynomials = [base.as_poly(unknown) for unknown in unknowns]
        simple = [p for p in polynomials if p is not None and p.degree() in (1, 2)]
        if not simple:
            continue
        polynomial = min(simple, key=lambda p: p.degree())
        others = [unknown for unknown in unknowns if unknown != polynomial.gen]
        for root in sp.roots(polynomial):
            for solution in _solutions([e.subs(polynomial.gen, root) for e in rest], others):
                value = root.subs(solution)
                if value.is_real is not False:
                    yield solution | {polynomial.gen: value}


def _of_epidemic(model: Declaration) -> Equilibria:
    """The disease-free state, and the endemic one if it follows from a linear equation."""
    structure = structure_of(model)
    rest = disease_free(model, structure)
    at_rest = {sp.Symbol(key): size for key, size in rest.items()}
    for key in [*structure.infected, *active_compartments(model)]:
        if not vanishes(to_sympy(model.rates[key]).subs(at_rest, simultaneous=True)):
            if model.matrices:  # SymPy cannot see that mixing nobody gives nobody
                raise NoClosedFormError(MIXED)
            why = NEVER_FREE if key in structure.infected else f"Left alone, {key} keeps changing."
            raise NoClosedFormError(f"{why} Give numbers: equilibria(params).")
    try:
        below_threshold = sp.Lt(r0_formula(model).r0, 1, evaluate=False)
    except NoClosedFormError:
        below_threshold = None
    state = {key: rest[key] for key in model.compartments}
    found = [Equilibrium(DISEASE_FREE, state, below_threshold)]
    if burns_out(model, structure):
        return Equilibria(found, [tr(BURNS_OUT)])
    try:
        endemic = _endemic(model, structure)
    except ModelError:
        return Equilibria(found, [tr("For endemic equilibria give numbers: `equilibria(params)`.")])
    note = tr("For the stability of the endemic one give numbers: `equilibria(params)`.")
    return Equilibria([*found, Equilibrium(ENDEMIC, endemic, None)], [note])


def _endemic(model: Declaration, structure: Structure) -> dict[str, Any]:
    """Given the force of infection, the equations are linear. Then one equation fixes the force."""
    if len(structure.infections) != 1 or not structure.infections[0].source or model.patches:
        raise NoClosedFormError("More than one infection flow.")
    (infection,), active = structure.infections, active_compartments(model)
    if expanded_size(to_sympy(infection.rate)) > MOST_INFECTION_TERMS:
        raise NoClosedFormError("The rate of infection is too long.")
    force, source = sp.Dummy("force"), sp.Symbol(infection.source)
    moves = [(flow, to_sympy(flow.rate)) for flow in structure.others] + [
        (infection, force * source)
    ]
    rates = [
        sp.Add(*(((flow.target == key) - (flow.source == key)) * rate for flow, rate in moves))
        for key in active
    ]
    unknowns = [sp.Symbol(key) for key in active]
    start = {sp.Symbol(key): size for key, size in starting_symbols(model, structure).items()}
    sizes = dict(zip(unknowns, solve_linear(rates, unknowns, start), strict=True))
    mismatch = (to_sympy(infection.rate) / source / force).subs(sizes, simultaneous=True) - 1
    if sp.count_ops(mismatch) > MOST_ENDEMIC_OPERATIONS:
        raise NoClosedFormError("The formula is too long.")
    polynomial = sp.numer(sp.cancel(mismatch)).as_poly(force)
    if polynomial is None or polynomial.degree() != 1:
        raise NoClosedFormError("The force of infection is not the root of a linear equation.")
    slope, offset = polynomial.all_coeffs()
    state = {key.name: size.subs(force, tidy(-offset / slope)) for key, size in sizes.items()}
    if any(vanishes(state.get(key, sp.S.Zero)) for key in structure.infected):
        raise NoClosedFormError("The solution has nobody infected.")
    return {key: tidy(size) for key, size in state.items()}
