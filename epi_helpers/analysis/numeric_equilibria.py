"""Equilibria and their stability as numbers, for any autonomous system.

`multistart` finds the states at rest, knowing nothing of epidemics. This module chooses the
conserved totals that it must keep, and then describes each state: disease-free or endemic, and
stable or not by the eigenvalues of the Jacobian, with the totals held.
"""

from contextlib import suppress

import numpy as np

from ..aliases import Array
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import names
from ..model.thresholds import thresholds_of
from ..model.values import Given
from ..translation import for_later, tr
from .disease_free import settled, starting_values
from .disease_free_formula import active_compartments, equations_of
from .equilibria import DISEASE_FREE, ENDEMIC, Equilibria, Equilibrium
from .equilibrium_formulas import BURNS_OUT, NEVER_FREE, burns_out
from .multistart import find_roots
from .newton import RESIDUAL, Newton, conserved_totals
from .next_generation import ask_for_sizes, at_disease_free
from .stability import ZERO_SHARE, classify
from .structure import has_infection, structure_of
from .vector_field import (
    COMPLEX_STEP,
    NamedValues,
    VectorField,
    by_patch,
    size_of_terms,
    without_numpy_warnings,
)

UNDECIDED = for_later("undecided")
#: The most unknowns, which keeps the search quick, and the most states listed. Both are judgements.
MOST_UNKNOWNS = 60
MOST_LISTED = 12
#: More than this many states with a zero eigenvalue are taken to be a curve of them. A judgement.
MOST_ISOLATED = 3
#: A state near an equilibrium is this multiple of it. Any factor a little above 1 would do.
NEARBY = 1.1
#: In discrete time, the decimals kept of |eigenvalue| - 1. The rest is rounding error.
GROWTH_DECIMALS = 9


class EquilibriumSearch:
    """The equilibria of `cases` sets of parameters at once. `initial` gives the conserved totals.

    Attributes
    ----------
    infected : list of str
        The compartments that carry the infection. Empty if the model is no epidemic.
    r0 : array
        R0 in each case, or NaN if there is none.
    field : VectorField
        The equations to solve. They leave out the compartments that only collect people.
    first_guess : dict
        The state to try first: in an epidemic, the disease-free state.
    newton : Newton
        The solver, which holds the conserved totals.
    """

    # What the search has met, for the notes of `listed`.
    in_shares = False
    found_curve = False
    found_more = False
    found_collectors = False

    def __init__(self, model: Declaration, values: Given, initial: NamedValues, cases: int) -> None:
        self.model = model
        values = dict(values)
        self.infected = []
        if has_infection(model):
            self.infected = structure_of(model, contagious=False).infected
        self.r0 = np.full(cases, np.nan)

        unknowns = active_compartments(model) or model.compartments
        self.field = VectorField(model, values, unknowns, cases)
        if self.field.size > MOST_UNKNOWNS:
            raise ModelError(f"Equilibria are sought for {MOST_UNKNOWNS} unknowns at most. Use r0.")
        self.rng = np.random.default_rng(1)
        conserved = conserved_totals(self.field, self.rng)

        if self.infected and structure_of(model, contagious=False).infections:
            start, self.first_guess = self._start_of_epidemic(values, initial, conserved)
        else:
            start = dict(initial)
            if len(conserved) and not any(map(np.any, initial.values())):
                # A total is needed and none is given: take N if there is one, and otherwise 1.
                self.in_shares = "N" not in model.parameters
                start[model.compartments[0]] = 1.0 if self.in_shares else values["N"]
            self.first_guess = start
        self.newton = Newton(self.field, conserved, self.field.point(start))

    def _start_of_epidemic(
        self, values: NamedValues, initial: NamedValues, conserved: Array
    ) -> tuple[NamedValues, NamedValues]:
        """The state that has the conserved totals, and the disease-free state."""
        model = self.model
        uninfected, guessed = starting_values(model, values, initial, guess=1.0)
        try:
            work = at_disease_free(model, values, initial, self.field.cases)
            self.r0 = work.r0
            self.in_shares = bool(work.guessed)
            # One unknown size only sets the unit. With more, their ratios would be made up.
            needed = work.guessed if len(work.guessed) > 1 else []
        except ModelError:  # there is no R0, but there may be equilibria
            rests_at_any_size = not self.field(self.field.point(uninfected)).any()
            needed = guessed if len(conserved) or rests_at_any_size else []
        if needed:
            raise ask_for_sizes(needed)

        disease_free = uninfected
        with suppress(ModelError):  # as a first guess, a state that never settles will do
            disease_free = settled(model, values | uninfected)
        if model.disease_free:
            return disease_free, disease_free
        # `initial` has the totals, unless a size that it lacks had to be filled in.
        all_given = all(np.any(initial[key]) for key in structure_of(model).susceptible)
        same_total = np.allclose(sum(uninfected.values()), sum(initial.values()))
        start = initial if all_given or same_total else uninfected
        return start, disease_free

    def equilibria(self) -> list[list[Equilibrium]]:
        """For each set of parameters: in order of prevalence, or else of their coordinates."""
        found = find_roots(self.newton, self.field.point(self.first_guess), self.rng)
        return [self._described(case, states) for case, states in enumerate(found)]

    @without_numpy_warnings
    def _described(self, case: int, states: Array) -> list[Equilibrium]:
        """The equilibria to list for one case, from its states at rest."""
        field = self.field.of_cases([case])
        tangent = self.newton.tangent
        with_totals_held = tangent.T @ field.jacobian(states) @ tangent
        eigenvalues = np.linalg.eigvals(np.nan_to_num(with_totals_held))
        sizes = abs(eigenvalues)
        singular = sizes.min(axis=1, initial=np.inf) <= ZERO_SHARE * sizes.max(axis=1, initial=0)

        rows = np.arange(len(states))
        if singular.sum() > MOST_ISOLATED:
            self.found_curve = True
            rows = np.delete(rows, rows[singular][1:])  # one stands for them all
        if len(rows) > MOST_LISTED:
            self.found_more = True
            nearest_first = np.argsort(np.linalg.norm(states[rows], axis=1))
            rows = rows[nearest_first[:MOST_LISTED]]

        points = []
        for row in rows:
            x = states[[row]]
            infection, state = self._named_state(field, case, x)
            if state:
                points.append(_with_stability(field, x, eigenvalues[row], infection, state))
        return sorted(points, key=self._order)

    def _order(self, point: Equilibrium) -> list[float]:
        """The prevalence, or else the coordinates to 8 digits, as the rest is rounding error."""
        if self.infected:
            return [sum(np.sum(point.state.get(key, 0)) for key in self.infected)]
        return [float(f"{np.sum(size):.8g}") for size in point.state.values()]

    def _named_state(
        self, field: VectorField, case: int, x: Array
    ) -> tuple[str | None, NamedValues]:
        """Whether x is endemic, and each compartment's size. No sizes, if it is no equilibrium.

        A compartment that only collects people was no unknown of the search. If it goes on
        filling, as the dead of an endemic state do, only an epidemic counts as being at rest.
        If it does not, it keeps the size that it had at the start, except in an endemic state.
        """
        model = self.model
        values = field.named(x)
        infection = None
        if self.infected:
            is_endemic = any(np.any(values[key]) for key in self.infected)
            infection = ENDEMIC if is_endemic else DISEASE_FREE

        state = {}
        shape = (self.field.cases, field.patches)
        for key in model.compartments:
            rate = model.rates[key]
            at_start = np.broadcast_to(self.first_guess[key], shape)[case]
            if key in field.keys:
                state[key] = by_patch(values[key], model.patches)
            elif np.any(abs(field(x, rate)) > RESIDUAL * size_of_terms(rate, values)):
                if not self.infected:
                    return None, {}
                self.found_collectors = True
            elif at_start.any() and infection != ENDEMIC:
                state[key] = by_patch(at_start, model.patches)
        return infection, state

    def listed(self, scheduled: bool) -> Equilibria:
        """The equilibria of the only case, with notes. `scheduled`: a parameter changes in time."""
        model = self.model
        (points,) = self.equilibria()
        kinds = {point.infection for point in points}
        nobody = self.field.point(self.first_guess | dict.fromkeys(self.infected, 0.0))
        imported = any(self.field(nobody, model.rates[key]).any() for key in self.infected)
        burnt_out = kinds == {DISEASE_FREE} and burns_out(model)
        left_open = any(
            point.stable is None and point.classification != UNDECIDED for point in points
        )
        free_directions = self.newton.tangent.shape[1]

        # Each note, and whether it applies.
        applies = {
            tr(NEVER_FREE): kinds == {ENDEMIC} and imported,
            tr(BURNS_OUT): burnt_out,
            tr(
                "No equilibrium was found. If the population grows or shrinks for ever, only its "
                "shares can settle: write the model in those."
            ): not points,
            tr("Whole curves of states are at rest. One state is shown for them all."): (
                self.found_curve and not burnt_out
            ),
            tr("There are more. Those nearest to 0 are shown."): self.found_more,
            tr(
                "Where no push grows but one neither grows nor fades, linearising cannot decide "
                "stability."
            ): left_open,
            tr(
                "A conserved total, or a compartment that only collects people, adds an eigenvalue "
                "that does not count for stability."
            ): points and len(points[0].eigenvalues) > free_directions,
            tr("Compartments that go on collecting people are left out."): self.found_collectors,
            tr("Sizes are shares of the population. For people, give `initial`."): self.in_shares,
            tr("With a delay, only instability is shown; a dash means not known."): model.delays,
            tr(
                "A rate jumps at a threshold. The solution may also come to rest on it, and such "
                "states are not listed."
            ): thresholds_of(model),
            tr("The rates change with time. They are held as they are on one day."): (
                scheduled or "t" in names(*equations_of(model))
            ),
            tr("These come from a numerical search, which can miss some."): not burnt_out,
        }
        return Equilibria(points, [note for note in applies if applies[note]])


def _with_stability(
    field: VectorField, x: Array, eigenvalues: Array, infection: str | None, state: NamedValues
) -> Equilibrium:
    """The equilibrium at x. Its `eigenvalues` are those of the directions that keep the totals."""
    model = field.model
    whole = VectorField(model, field.named(x), model.compartments)
    jacobian = np.nan_to_num(whole.jacobian(whole.point())[0])

    # Where every eigenvalue is 0, only those nearby show what is small. And where a true
    # derivative is 0, the step that measures it leaves a trace smaller than itself.
    nearby = np.linalg.eigvals(np.nan_to_num(field.jacobian(NEARBY * x)))
    rounding = ZERO_SHARE * abs(np.append(eigenvalues, nearby)).max() + COMPLEX_STEP
    parts = np.array([eigenvalues.real, eigenvalues.imag])
    growth, frequency = np.where(abs(parts) <= rounding, 0.0, parts)
    eigenvalues = growth + 1j * frequency

    # Each conserved total, and each compartment that only collects people, adds a 0.
    padded = np.pad(eigenvalues, (0, whole.size - len(eigenvalues)))
    if model.discrete:  # the equations give the change in a day, and not tomorrow's state
        jacobian += np.eye(whole.size)
        padded += 1
        growth = np.round(abs(1 + eigenvalues) - 1, GROWTH_DECIMALS)

    classification, stable = classify(growth, frequency != 0)
    sides = [test.args for test in thresholds_of(model)]
    on_threshold = any(np.isclose(field(x, a), field(x, b), atol=0).any() for a, b in sides)
    if on_threshold or (model.delays and stable is not False):
        classification = UNDECIDED
        stable = None
    return Equilibrium(
        infection,
        state,
        stable,
        growth=float(max(growth, default=0)),
        classification=classification,
        jacobian=jacobian,
        eigenvalues=np.sort(padded)[::-1],
    )
