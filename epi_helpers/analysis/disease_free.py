"""The disease-free state as numbers: the population when nobody is infected.

It comes from `disease_free=`, or else from letting `initial` settle without infection, keeping
everybody. With neither, a size is used only where it has one possible reading. Linear equations
settle by their exact formula, for all cases at once. Others are integrated until they rest.
"""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import scipy
import sympy as sp

from ..aliases import Array
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import Expr, evaluate, names
from .disease_free_formula import (
    NoClosedFormError,
    active_compartments,
    resting_sizes,
    uninfected_rates,
)
from .pools import groups, may_be_total, pools
from .structure import Structure, reachable, structure_of
from .symbolic import from_sympy
from .vector_field import NamedValues, VectorField, without_numpy_warnings

#: Each further pool of unknown size gets the guess to a power that is higher by this much, so
#: that a new guess changes their ratios too. Any small number would do.
POWER_STEP = 0.3
#: The uninfected are followed for this long, far longer than any model's time scale.
SETTLING_TIME = 1e8
#: The solver's tolerances, a little above rounding error. The absolute one is a share of the
#: largest compartment.
RELATIVE_TOLERANCE = 1e-11
ABSOLUTE_TOLERANCE = 1e-13
#: A size is steady if it changes by less than this share in the second half of that time, and is 0
#: below this share of the largest. Both are judgements, well above the solver's tolerances.
STEADY = 1e-6
NEGLIGIBLE = 1e-10
#: Rates are in proportion to the state if they double with it, to within this rounding error.
ROUNDING = 1e-12


def starting_values(
    model: Declaration, values: NamedValues, initial: NamedValues, guess: float
) -> tuple[NamedValues, list[str]]:
    """Who is where before settling, and the pools for whose size `guess` had to stand in."""
    structure = structure_of(model)
    start = _nobody_infected(structure, initial)
    guessed: list[str] = []
    for group in groups(structure, model.compartments):
        if any(np.any(initial[key]) for key in group if key not in structure.infected):
            continue  # the size of this population is given
        start |= dict.fromkeys(group, 0.0)
        for key, size in pools(model, structure).items():
            if key not in group:
                continue
            if size is not None:
                start[key] = evaluate(size, values)
                given_by_patch = np.shape(start[key])[1:] > (1,)
                if given_by_patch or not may_be_total(model, structure, size):
                    continue
            start[key] = guess ** (1 + POWER_STEP * len(guessed))
            guessed.append(key)
    return start, guessed


@without_numpy_warnings
def _nobody_infected(structure: Structure, initial: NamedValues) -> NamedValues:
    """`initial` with the infected put back among the susceptible that they can have come from."""
    start = initial | dict.fromkeys(structure.infected, 0.0)
    stages = [(a, b) for a, b, _ in structure.others if {a, b} <= set(structure.infected)]
    for key in structure.infected:
        sources = {
            source
            for source, target, _ in structure.infections
            if source and target and key in reachable([target], stages)
        }
        everyone = sum(initial[source] for source in sorted(sources))
        for source in sources:
            # In proportion to their sizes, or equally if they are all empty.
            share = np.where(everyone > 0, np.divide(initial[source], everyone), 1 / len(sources))
            start[source] = start[source] + initial[key] * share
    return start


@without_numpy_warnings
def settled(model: Declaration, values: NamedValues) -> NamedValues:
    """Each compartment's disease-free size. `values` has the parameters and `starting_values`."""
    sizes = _declared(model, values) if model.disease_free else _left_to_settle(model, values)
    return {key: sizes.get(key, 0.0) for key in model.compartments}


def _declared(model: Declaration, values: NamedValues) -> NamedValues:
    """The sizes that `disease_free=` gives."""
    declared = model.disease_free.items()
    try:
        return {key: evaluate(model.written_out(size), values) for key, size in declared}
    except KeyError as missing:
        raise ModelError(
            f"disease_free= uses {missing.args[0]}, so it needs a value in params."
        ) from None


def _left_to_settle(model: Declaration, values: NamedValues) -> NamedValues:
    """Where the uninfected come to rest: where they are, by a formula, or by integration."""
    rates = uninfected_rates(model)
    if not any(np.any(evaluate(rate, values)) for rate in rates.values()):
        return values

    used = names(*rates.values())
    # Where a parameter is 0, the general formula may be 0/0, or hold no longer.
    if all(np.all(values[key]) for key in used if key in model.parameters):
        # In the formulas, a compartment's symbol stands for its size at the start.
        start = {key: sp.Symbol(key) for key in rates if np.any(values[key])}
        with suppress(NoClosedFormError):
            formulas = resting_sizes(model, **start)
            sizes = {key: evaluate(from_sympy(size), values) for key, size in formulas.items()}
            if all(np.all(np.isfinite(size) & (size >= 0)) for size in sizes.values()):
                return sizes

    # Cases that differ only in values that do not matter here share one integration.
    cases = max(len(np.atleast_2d(values[key])) for key in [*rates, *used])
    field = VectorField(model, values, list(rates))
    ends = [_integrate(field.of_cases([case]), rates.values()) for case in range(cases)]
    return field.named(np.array(ends))


def _integrate(field: VectorField, rates: Collection[Expr]) -> Array:
    """The point at which the uninfected of one case come to rest under these `rates`.

    A population whose births and deaths are all in proportion to it would grow or shrink for
    ever. It is held at its size, so that only its shares settle.
    """
    zeros = np.zeros(field.patches)

    def change(x: Array) -> Array:
        """As `field` would give it, but quicker for one point, as the solver asks very often."""
        values = field.named(x)
        return np.concatenate([evaluate(rate, values) + zeros for rate in rates], axis=None)

    start = field.point()[0]
    compartment = np.repeat(field.keys, field.patches)  # of each entry of x
    trial = start + 1
    proportional = np.isclose(change(2 * trial), 2 * change(trial), rtol=ROUNDING, atol=0)
    populations = [
        np.isin(compartment, group) for group in groups(structure_of(field.model), field.keys)
    ]
    held = [rows for rows in populations if proportional[rows].all() and start[rows].any()]

    def change_at_fixed_size(_: float, x: Array) -> Array:
        dx = change(x)
        for rows in held:
            dx[rows] -= x[rows] * dx[rows].sum() / x[rows].sum()
        return dx

    largest = start.max(initial=1)
    solution = scipy.integrate.solve_ivp(
        change_at_fixed_size,
        (0, SETTLING_TIME),
        start,
        method="LSODA",
        t_eval=[SETTLING_TIME / 2, SETTLING_TIME],
        rtol=RELATIVE_TOLERANCE,
        atol=ABSOLUTE_TOLERANCE * largest,
    )
    if solution.success:
        halfway, end = solution.y.T
        steady = np.isclose(halfway, end, rtol=STEADY, atol=NEGLIGIBLE * largest)
        # A compartment that only collects people need not settle. If it does not, it is given as 0.
        if steady[np.isin(compartment, active_compartments(field.model))].all():
            return np.where(steady & (end > NEGLIGIBLE * largest), end, 0.0)
    raise ModelError("Without infection the population never settles. Declare disease_free=.")
