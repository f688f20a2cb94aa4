"""R0 and the effective reproduction number as numbers, by the next-generation matrix.

Near the disease-free state the infected obey x' = (F - V) x, where F holds the new infections and
V every other move. R0 is the largest eigenvalue of F V⁻¹ (van den Driessche and Watmough, 2002).
Every R0 is checked by a second route, the Jacobian of the whole system, which knows no flows
and no list of the infected: R0 must be above 1 exactly when a small infection grows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..aliases import Array, Numbers
from ..cautions import warn
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import Expr, names, walk
from ..model.notation import latex_name, plain
from ..model.parser import parse
from ..model.schedules import Schedule, has_pulses
from ..model.values import Given
from ..text import Described, rounded
from ..translation import tr
from .disease_free import settled, starting_values
from .disease_free_formula import equations_of
from .linearisation import linearise, slopes_at_zero, slopes_per_person
from .stability import ZERO_SHARE
from .structure import structure_of
from .symbolic import sympy_latex
from .vector_field import NamedValues, VectorField, by_patch

NEVER_LEAVE = "R0 is undefined, as some of the infected never leave their compartment. See check()."
#: Matrices with more rows are not written out. A judgement of what fits on a page.
MOST_ROWS_SHOWN = 10
#: A size that was not given is tried as 1, and then as this. Any number far from 1 would do.
SECOND_GUESS = 1234.5
#: The two values of R0 are the same to within this share. A judgement, above rounding error.
SAME_R0 = 1e-7
#: An entry of F, or of V⁻¹, is negative only beyond this share of the largest entry. Less is
#: taken for rounding error.
ROUNDING_IN_F = 1e-6
ROUNDING_IN_INVERSE = 1e-9
#: With a larger condition number V counts as singular, as its inverse has two digits left.
SINGULAR = 1e14
#: The two routes are compared only if R0 is this far from 1, and the growth rate is above this
#: share of V's largest entry. Nearer to the threshold, rounding error could decide.
CLEAR_OF_ONE = 1e-6
CLEAR_OF_ZERO = 1e-12


@dataclass(repr=False)
class NextGeneration(Described):
    """The work behind R0, from `model.next_generation`: formulas, or with `params` numbers.

    For arrays of runs, the numbers are arrays with a first axis over the runs.

    Attributes
    ----------
    infected : list of str
        The compartments that carry the infection.
    state : dict
        Each compartment's size when nobody is infected.
    F, V : DataFrame, array or SymPy matrix
        The rates of new infections, and of all other moves. A column is the infected
        compartment that causes them, and a row the one that they change.
    r0 : float, array or SymPy expression
        The largest eigenvalue of F V⁻¹.
    growth : float, array or None
        The growth rate of a small infection, leaving out any delay. None with formulas.
    guessed : list of str
        The compartments whose size was not given and does not matter. `state` has them as 1.
    """

    infected: list[str]
    state: NamedValues
    F: Any
    V: Any
    r0: Any
    growth: Any = None
    guessed: list[str] = field(default_factory=list)

    def single(self, patches: list[str]) -> "NextGeneration":
        """The work for a batch of one run, as plain numbers and labelled matrices.

        `model.next_generation` calls this whenever it is given one value for each parameter.

        Parameters
        ----------
        patches : list of str
            The model's patches, or an empty list if it has none.

        Returns
        -------
        NextGeneration
            With F and V as DataFrames, and with `r0` and `growth` as floats.

        Examples
        --------
        >>> sir.next_generation(params).V
             I
        I  0.1
        """
        labels = pd.MultiIndex.from_product([self.infected, patches]) if patches else self.infected
        return replace(
            self,
            state={key: by_patch(size, patches) for key, size in self.state.items()},
            F=pd.DataFrame(self.F[0], labels, labels),
            V=pd.DataFrame(self.V[0], labels, labels),
            r0=self.r0.item(),
            growth=self.growth.item(),
        )

    def _repr_markdown_(self) -> str:
        infected = ", ".join(f"${latex_name(key)}$" for key in self.infected)
        if np.ndim(self.r0):
            return tr(
                "Infected: {infected}. For {runs:,} runs, see `.r0`, `.F` and `.V`.",
                infected=infected,
                runs=len(self.r0),
            )
        latex = sympy_latex if self.growth is None else _number_latex
        sizes = ", ".join(
            f"${latex_name(key)} = {latex(size)}$"
            for key, size in self.state.items()
            if np.any(size != 0)
        )
        state = tr("{sizes}, and the rest 0", sizes=sizes) if sizes else tr("every compartment 0")
        if self.guessed:
            state += tr(" (as shares)")

        parts = [
            tr("Infected: {infected}. Disease-free state: {state}.", infected=infected, state=state)
        ]
        if self.F.shape[0] <= MOST_ROWS_SHOWN:
            parts.append(f"$$F = {_matrix_latex(self.F, latex)}$$")
            parts.append(f"$$V = {_matrix_latex(self.V, latex)}$$")
        parts.append(rf"$$R_0 = \rho(F V^{{-1}}) = {latex(self.r0)}$$")
        if self.growth is not None:
            check = tr(
                "Checked against the Jacobian of the whole system: a small infection {fate}.",
                fate=tr("grows") if self.r0 > 1 else tr("does not grow"),
            )
            parts.append(check)
        return "\n\n".join(parts)


def _number_latex(value: Numbers) -> str:
    """A number, or its sum over the patches."""
    return rounded(np.sum(value)).replace(",", "{,}").replace("e", r"\,\mathrm{e}")


def _matrix_latex(matrix: pd.DataFrame, latex: Callable[..., str]) -> str:
    rows = [" & ".join(map(latex, row)) for row in np.array(matrix)]
    return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"


def refuse_seasons(model: Declaration, params: Mapping[str, object] | None = None) -> None:
    """Raise for periodic rates, which have a threshold that no single day gives."""
    values = [value for key, value in (params or {}).items() if key in model.parameters]
    schedules = [parse(value.formula) for value in values if isinstance(value, Schedule)]
    seasonal = any(map(_is_seasonal, equations_of(model) + schedules))
    if seasonal or any(map(has_pulses, values)):
        cause = "seasonal forcing" if seasonal else "pulses"
        raise ModelError(
            f"With {cause} there is no steady state, and the "
            "threshold depends on the whole cycle, not on one day or on the mean rates. Give "
            "params and day= to hold the rates as on that day, or use r_effective along a run."
        )


def _is_seasonal(rate: Expr) -> bool:
    return any(node.op in ("sin", "cos") and "t" in names(node) for node in walk(rate))


def refuse_fixed_periods(model: Declaration) -> None:
    """Raise if the infected leave a fixed time after they enter, as V needs a rate of leaving."""
    structure = structure_of(model)
    in_infections = names(*(flow.rate for flow in structure.infections))
    contact_parameters = set(in_infections) & set(model.parameters)
    for source, _, rate in structure.others:
        delayed = _delayed_in(rate)
        if source not in structure.infected or not delayed:
            continue
        only_late = all(
            _delayed_in(flow.rate) for flow in structure.others if flow.source == source
        )
        repeats_infection = contact_parameters & set(names(rate))
        if delayed != {source} or only_late or repeats_infection:
            raise ModelError(
                f"People leave {source} after a fixed time, by `{plain(rate)}`, and the "
                "next-generation matrix needs a rate of leaving. Multiply the rate of "
                "infection by that time yourself, or use a chain of stages."
            )


def _delayed_in(rate: Expr) -> set[str]:
    """The compartments whose past a rate uses."""
    return {node.args[0].value for node in walk(rate) if node.op == "delay"}


def ask_for_sizes(keys: list[str]) -> ModelError:
    """The error for an answer that depends on sizes that were not given."""
    example = ", ".join(f"{key!r}: ..." for key in keys)
    return ModelError(
        f"The answer depends on how many are in {' and '.join(keys)} when nobody is infected. Give "
        f"initial={{{example}}}, or declare disease_free= or fractions=True in the model."
    )


def at_disease_free(
    model: Declaration, values: Given, initial: NamedValues, cases: int
) -> NextGeneration:
    """The work for `cases` sets of values, with a first axis over them."""
    refuse_fixed_periods(model)
    infected = structure_of(model).infected
    values = dict(values)

    def with_unknown_sizes_as(guess: float) -> NextGeneration:
        start, guessed = starting_values(model, values, initial, guess)
        state = settled(model, values | start)
        F, V = linearise(model, values | state, cases, slopes_at_zero)
        r0 = _spectral_radius(F, V)
        growth = _growth_rate(model, values | state, cases, infected)
        _require_threshold(r0, growth, V)
        return NextGeneration(infected, state, F, V, r0, growth, guessed)

    first = with_unknown_sizes_as(1.0)
    if first.guessed:  # a guess is harmless only if another gives the same R0
        second = with_unknown_sizes_as(SECOND_GUESS)
        if not np.allclose(first.r0, second.r0, rtol=SAME_R0, atol=0):
            raise ask_for_sizes(first.guessed)
        # A size that births and deaths settle is no guess any more.
        first.guessed = [
            key for key in first.guessed if not np.allclose(first.state[key], second.state[key])
        ]
    return first


def effective_numbers(model: Declaration, values: NamedValues, days: int) -> Array:
    """R on each of `days` states, from each flow's rate for each infected person on that day."""
    refuse_fixed_periods(model)
    return _spectral_radius(*linearise(model, values, days, slopes_per_person))


def _largest_entry(matrices: Array) -> Array:
    """Of each matrix in a stack, in absolute value."""
    return abs(matrices).max(axis=(1, 2))


def _spectral_radius(F: Array, V: Array) -> Array:
    """The largest eigenvalue of F V⁻¹, for a stack of each. Raises if it is no R0."""
    both = np.hstack([F, V])
    if not np.isfinite(both).all():
        raise ModelError("R0 is undefined at these values: a rate is infinite or 0/0.")
    if any(F.min(axis=(1, 2)) < -ROUNDING_IN_F * _largest_entry(both)):
        raise ModelError("R0 is undefined, as the rate of new infections is negative. See check().")
    if any(np.linalg.cond(V) > SINGULAR):
        raise ModelError(NEVER_LEAVE)
    time_spent = np.linalg.inv(V)
    if any(time_spent.min(axis=(1, 2)) < -ROUNDING_IN_INVERSE * _largest_entry(time_spent)):
        raise ModelError(
            "R0 is undefined: the infected multiply without new infections, or a flow among them "
            "is negative. See check()."
        )
    # Only the compartments that new infections enter add an eigenvalue other than 0.
    entered = F.any(axis=(0, 2))
    next_generation = F[:, entered] @ time_spent[:, :, entered]
    return abs(np.linalg.eigvals(next_generation)).max(axis=1, initial=0.0)


def _growth_rate(model: Declaration, values: NamedValues, cases: int, infected: list[str]) -> Array:
    """How fast a few people multiply, if they are put into the compartments that are empty.

    The Jacobian splits into groups that feed one another in a cycle. Only afterwards are those set
    beside the `infected`: a cycle that they share with others means that F and V lack a part of it.
    """
    empty = [key for key in model.compartments if not np.any(values[key])]
    field = VectorField(model, values, empty, cases)
    jacobian = np.nan_to_num(field.jacobian(field.point()))
    count, cycle_of_row = connected_components(jacobian.any(axis=0), connection="strong")
    growth = np.full(cases, -np.inf)
    for cycle in range(count):
        rows = np.flatnonzero(cycle_of_row == cycle)
        eigenvalues = np.linalg.eigvals(jacobian[:, rows[:, None], rows])
        rates = abs(1 + eigenvalues) - 1 if model.discrete else eigenvalues.real
        members = [empty[i] for i in np.unique(rows // field.patches)]
        unlisted = ", ".join(key for key in members if key not in infected)
        if not unlisted:
            growth = np.maximum(growth, rates.max(axis=1))
        elif set(members) & set(infected):
            raise ModelError(
                f"By the Jacobian, the infection also passes through {unlisted}, which "
                f"R0 would leave out. Name all who carry it: infected={members}."
            )
        elif rates.max() > ZERO_SHARE * abs(jacobian).max():
            warn(tr("R0 leaves out {names}, which can also grow from a few.", names=unlisted))
    return growth


def _require_threshold(r0: Array, growth: Array, V: Array) -> None:
    """Raise unless R0 is above 1 in exactly those cases in which a small infection grows."""
    clear = (abs(r0 - 1) > CLEAR_OF_ONE) & (abs(growth) > CLEAR_OF_ZERO * _largest_entry(V))
    wrong = r0[clear & ((r0 > 1) != (growth > 0))]
    if len(wrong):
        fate = "dies out" if wrong[0] > 1 else "grows"
        raise ModelError(
            f"The next-generation matrix gives R0 = {wrong[0]:.3g}, but a small infection "
            f"{fate}, so that number is no threshold. See check(params)."
        )
