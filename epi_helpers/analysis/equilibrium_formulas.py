"""Equilibria as formulas, where a model is simple enough to have them.

In an epidemic, the endemic state is found through the force of infection: given that, the
equations are linear. Any other small system is solved by elimination, one unknown at a time.
SymPy's `solve` is not used, as it can run for hours.
"""

from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import call, name
from ..translation import for_later, tr
from .disease_free_formula import (
    Formulas,
    NoClosedFormError,
    active_compartments,
    disease_free_formula,
    equations_of,
    net_rate,
    solve_linear,
    starting_symbols,
)
from .equilibria import DISEASE_FREE, ENDEMIC, Equilibria, Equilibrium
from .flows import vanishes
from .next_generation import refuse_seasons
from .r0_formula import r0_formula
from .stability import eigenvalue_formulas, jacobian_formula
from .structure import has_infection, structure_of
from .symbolic import expanded_size, tidy, to_sympy

#: The most unknowns, and operations in one equation, for which elimination is tried. These limits
#: and the next are judgements, which keep SymPy's work short.
MOST_UNKNOWNS = 4
MOST_OPERATIONS = 60
#: For an endemic formula: the most terms in the rate of infection, and operations in all.
MOST_INFECTION_TERMS = 30
MOST_ENDEMIC_OPERATIONS = 400

NEVER_FREE = for_later(
    "People are infected even when nobody is infectious, so no state is disease-free."
)
BURNS_OUT = for_later(
    "Nothing refills the susceptible, so there is no endemic equilibrium. Every state with nobody "
    "infected is at rest, and is stable if the effective reproduction number there is below 1."
)


def burns_out(model: Declaration) -> bool:
    """Whether the susceptible are only ever used up."""
    structure = structure_of(model, contagious=False)
    susceptible = structure.susceptible
    refilled = any(
        target in susceptible and source not in susceptible
        for source, target, _ in structure.others
    )
    used_up = all(flow.source for flow in structure.infections)
    return bool(susceptible) and used_up and not refilled


def equilibrium_formulas(model: Declaration) -> Equilibria:
    """The equilibria, each with its Jacobian, and its eigenvalues if they have formulas."""
    refuse_seasons(model)
    try:
        found = _of_epidemic(model) if has_infection(model) else _by_elimination(model)
    except NoClosedFormError:
        # An epidemic may still be small enough for elimination. If not, its refusal says more.
        found = _by_elimination(model)
        if not found:
            raise
    if not found:
        raise NoClosedFormError(
            for_later("No formula was found. Give numbers: equilibria(params, initial).")
        )
    if not (model.patches or model.delays):
        for point in found:
            point.jacobian = jacobian_formula(model, point)
            point.eigenvalues = eigenvalue_formulas(point.jacobian)
    return found


def _by_elimination(model: Declaration) -> Equilibria:
    """The equilibria that elimination finds, each checked against the equations. May be empty."""
    note = tr("Others may have no formula. For those, and for stability: `equilibria(params)`.")
    found = Equilibria([], [note])
    unknowns = sp.symbols(active_compartments(model))
    if model.patches or not 0 < len(unknowns) <= MOST_UNKNOWNS:
        return found
    rates = sp.Tuple(*map(to_sympy, equations_of(model)))
    # These are tried by themselves, as 0 * log(0) could pass for 0.
    logs_and_powers = sp.Tuple(*rates.atoms(sp.log, sp.Pow))
    for solution in _solutions(rates, unknowns):
        residuals = rates.subs(solution, simultaneous=True)
        undefined = (residuals + logs_and_powers.subs(solution)).has(sp.nan, sp.zoo)
        state = {unknown.name: tidy(solution[unknown]) for unknown in unknowns}
        point = Equilibrium(None, state, stable=None)
        if not undefined and all(map(vanishes, residuals)) and point not in found:
            found.append(point)
    return found


def _solutions(rates: sp.Tuple, unknowns: list[sp.Symbol]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Candidates for rates = 0: solve the simplest equation for one unknown, and go on."""
    if not unknowns:
        yield {}
    equations = [tidy(rate) for rate in rates if rate.has(*unknowns)]
    if not equations or max(map(sp.count_ops, equations)) > MOST_OPERATIONS:
        return
    first, *rest = sorted(equations, key=lambda equation: sum(map(equation.has, unknowns)))
    for unknown, root in _roots(first, unknowns):
        others = [other for other in unknowns if other != unknown]
        for solution in _solutions(sp.Tuple(*rest).subs(unknown, root), others):
            value = root.subs(solution)
            if value.is_real is not False:  # None means that it depends on the parameters
                yield solution | {unknown: value}


def _roots(equation: sp.Expr, unknowns: list[sp.Symbol]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """A product is 0 where a factor is. Solve each that is linear or quadratic in an unknown."""
    for factor in sp.Mul.make_args(sp.numer(equation)):
        base = factor.base if factor.is_Pow and factor.exp.is_positive else factor
        if isinstance(base, sp.log):  # it is 0 where its argument is 1
            base = sp.numer(sp.together(base.args[0] - 1))
        polynomials = map(base.as_poly, unknowns)  # None where it is no polynomial
        solvable = [poly for poly in polynomials if poly and poly.degree() in (1, 2)]
        if solvable:
            simplest = min(solvable, key=sp.Poly.degree)
            for root in sp.roots(simplest):
                yield simplest.gen, root


def _of_epidemic(model: Declaration) -> Equilibria:
    """The disease-free state, and the endemic one if it follows from a linear equation."""
    infected = structure_of(model).infected
    sizes = disease_free_formula(model)
    for key in infected + active_compartments(model):
        if vanishes(to_sympy(model.rates[key]).subs(sizes, simultaneous=True)):
            continue
        if model.matrices:  # SymPy cannot see that mixing nobody gives nobody
            raise NoClosedFormError(
                for_later(
                    "With a contact matrix there is no formula. Give numbers: equilibria(params)."
                )
            )
        why = NEVER_FREE if key in infected else f"Left alone, {key} keeps changing."
        raise NoClosedFormError(f"{why} Give numbers: equilibria(params).")

    below_threshold = None
    with suppress(NoClosedFormError):
        below_threshold = sp.Lt(r0_formula(model).r0, 1, evaluate=False)
    state = {key: sizes[key] for key in model.compartments}
    found = [Equilibrium(DISEASE_FREE, state, stable=below_threshold)]
    if burns_out(model):
        return Equilibria(found, [tr(BURNS_OUT)])
    try:
        found.append(Equilibrium(ENDEMIC, _endemic_state(model), stable=None))
        note = tr("For the stability of the endemic one give numbers: `equilibria(params)`.")
    except ModelError:
        note = tr("For endemic equilibria give numbers: `equilibria(params)`.")
    return Equilibria(found, [note])


def _endemic_state(model: Declaration) -> Formulas:
    """Given the force of infection, the equations are linear. Then one equation fixes the force."""
    structure = structure_of(model)
    infection, *more = structure.infections
    if more or not infection.source or model.patches:
        raise NoClosedFormError("More than one infection flow.")
    incidence = to_sympy(infection.rate)
    if expanded_size(incidence) > MOST_INFECTION_TERMS:
        raise NoClosedFormError("The rate of infection is too long.")

    force = name("force of infection")
    linear_incidence = call("*", force, name(infection.source))
    flows = [*structure.others, infection._replace(rate=linear_incidence)]
    rates = {key: to_sympy(net_rate(flows, key)) for key in active_compartments(model)}
    sizes = solve_linear(rates, starting_symbols(model))

    # The force that these sizes exert must be the one that was assumed.
    mismatch = (incidence / to_sympy(linear_incidence)).subs(sizes, simultaneous=True) - 1
    if sp.count_ops(mismatch) > MOST_ENDEMIC_OPERATIONS:
        raise NoClosedFormError("The formula is too long.")
    polynomial = sp.numer(sp.cancel(mismatch)).as_poly(to_sympy(force))
    if polynomial is None or polynomial.degree() != 1:
        raise NoClosedFormError("The force of infection is not the root of a linear equation.")
    slope, offset = polynomial.all_coeffs()
    root = tidy(-offset / slope)
    state = {key: size.subs(polynomial.gen, root) for key, size in sizes.items()}
    if any(vanishes(state.get(key, 0)) for key in structure.infected):
        raise NoClosedFormError("The solution has nobody infected.")
    return {key: tidy(size) for key, size in state.items()}
