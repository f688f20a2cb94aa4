"""Newton's method for f(x) = 0, from many initial guesses at once, keeping the conserved totals.

A conserved total makes the Jacobian singular, as the rate along it is 0 in every state. So that
equation is replaced by one that holds the total at its given value.
"""

import numpy as np
from scipy.linalg import null_space

from ..aliases import Array
from ..model.thresholds import thresholds_of
from .vector_field import VectorField, size_of_terms, without_numpy_warnings

# Unless it says otherwise, each of these numbers is a judgement.
#: Conserved totals are found from this many random states for each unknown.
SAMPLES_PER_UNKNOWN = 4
#: The range of those states; and of the powers of ten of others, if the rates have thresholds.
SMALL_STATES = (0.01, 1)
LARGE_POWERS = (0, 9)
#: A sum is conserved if its rate is below this share of the others: a little above rounding error.
CONSERVED = 1e-13
#: The most steps from one guess. A double root needs many, as each step only halves the error.
MOST_ITERATIONS = 100
#: Where states cannot be negative, one step leaves at least a tenth of each.
MOST_SHRINKAGE = 10
#: A guess has converged at a step below this share of the entry, plus this share of the system's
#: size. Both are near rounding error. Beyond the third it has diverged.
RELATIVE_STEP = 1e-13
ABSOLUTE_STEP = 1e-14
DIVERGED = 1e30
#: An entry below this share of the system's size is 0.
NEGLIGIBLE = 1e-11
#: A state is at rest if each rate is below this share of the terms that make it up.
RESIDUAL = 1e-9
#: Terms below this are near underflow, and have lost their digits.
UNDERFLOW = 1e-150
#: A total is right to within this share of the system's size.
SAME_TOTAL = 1e-8
#: States are the same if no entry differs by more than this share. Multiple roots are not exact.
SAME_STATE = 1e-4
#: The most states kept for one case. Only a system with endless equilibria gives so many.
MOST_KEPT = 300


@without_numpy_warnings
def conserved_totals(field: VectorField, rng: np.random.Generator) -> Array:
    """A row of weights for each weighted sum that never changes.

    Such weights are at right angles to the rates in every state, so random states reveal them.
    """
    count = SAMPLES_PER_UNKNOWN * field.size + field.cases
    field = field.of_cases(np.arange(count) % field.cases)
    shape = (count, field.size)
    samples = [rng.uniform(*SMALL_STATES, shape)]
    if thresholds_of(field.model):  # a rate may be off in small states, and on in large
        samples.append(10 ** rng.uniform(*LARGE_POWERS, shape))
    rates = np.nan_to_num(np.vstack(list(map(field, samples))))
    directions = np.nan_to_num(rates / np.linalg.norm(rates, axis=1, keepdims=True))
    # The R of a QR decomposition has the same null space, and is small however many the cases.
    return null_space(np.linalg.qr(directions, "r"), rcond=CONSERVED).T


class Newton:
    """Finds the roots of `field` whose `conserved` totals are those of the point `reference`.

    In its methods x has a row for each guess, and `case` says which case each row belongs to.
    """

    def __init__(self, field: VectorField, conserved: Array, reference: Array) -> None:
        self.field = field
        self.conserved = conserved
        self.reference = reference
        #: As columns, the directions in which a state can move and keep every total.
        self.tangent = null_space(conserved)
        #: The system's size, such as its population, by which small numbers are judged.
        self.size = abs(reference).sum(axis=1).max() or 1.0

    @without_numpy_warnings
    def roots(self, guesses: list[Array]) -> list[Array]:
        """For each case, the different roots that its guesses lead to, in their order."""
        x = np.vstack(guesses)
        cases = range(len(guesses))
        case = np.repeat(cases, list(map(len, guesses)))
        moving = ~self._is_root(x, case)
        x[moving] = self._iterate(x[moving], case[moving])
        found = self._is_root(x, case)
        return [_distinct(x[found & (case == i)]) for i in cases]

    def _iterate(self, x: Array, case: Array) -> Array:
        """Where each guess ends, whether or not that is a root. Overwrites x."""
        going = np.arange(len(x))
        for _ in range(MOST_ITERATIONS):
            before = x[going]
            after = before - self._step(before, case[going], per_capita=going % 2 == 1)
            bounded = (abs(after) < DIVERGED).all(axis=1)
            if not self.field.model.signed:
                after = np.maximum(after, before / MOST_SHRINKAGE)
            x[going] = after
            moved = abs(after - before) > RELATIVE_STEP * abs(before) + ABSOLUTE_STEP * self.size
            going = going[bounded & moved.any(axis=1)]
            if not len(going):
                break
        return np.where(abs(x) < NEGLIGIBLE * self.size, 0.0, x)

    def _step(self, x: Array, case: Array, per_capita: Array) -> Array:
        """What Newton's method subtracts from x.

        The rows marked `per_capita` solve f(x) / x = 0 instead. States with an empty compartment,
        which draw in most guesses, are no solutions of that.
        """
        field = self.field.of_cases(case)
        rates = field(x)
        # By the quotient rule, dividing by x only takes f(x) / x from the Jacobian's diagonal.
        diagonal = np.where(per_capita[:, None] & (x != 0), rates / x, 0)
        jacobian = field.jacobian(x) - diagonal[..., None] * np.eye(field.size)

        # One equation for each direction in which x can move, and then one for each total.
        residuals = np.hstack([rates @ self.tangent, self._excess(x, case)])
        slopes = np.hstack([self.tangent.T @ jacobian, np.tile(self.conserved, (len(x), 1, 1))])
        return _solve(np.nan_to_num(slopes), np.nan_to_num(residuals)[..., None])[..., 0]

    def _excess(self, x: Array, case: Array) -> Array:
        """By how much each total is above its given value."""
        return (x - self.reference[case]) @ self.conserved.T

    def _is_root(self, x: Array, case: Array) -> Array:
        """Whether each state satisfies the equations, and has the right totals."""
        field = self.field.of_cases(case)
        # A rate is small compared with its terms, and with how far an error in x would move it.
        terms = field(x, measure=size_of_terms) + np.vecdot(abs(field.jacobian(x)), abs(x)[:, None])
        balanced = np.isfinite(terms) & (abs(field(x)) <= RESIDUAL * terms)
        # Far out, exp(-x) is 0 to a computer. A rate without any terms needs an empty compartment.
        genuine = ((terms > UNDERFLOW) | (x == 0)).any(axis=1)
        nothing_can_move = self.tangent.size == 0
        right_totals = abs(self._excess(x, case)) <= SAME_TOTAL * self.size
        return balanced.all(axis=1) & right_totals.all(axis=1) & (genuine | nothing_can_move)


def _solve(A: Array, b: Array) -> Array:
    """The solutions of a stack of systems A x = b; by least squares where A is singular."""
    regular = abs(np.linalg.det(A)) > 0
    x = np.empty_like(b)
    x[regular] = np.linalg.solve(A[regular], b[regular])
    x[~regular] = np.linalg.pinv(A[~regular]) @ b[~regular]
    return x


def _distinct(states: Array) -> Array:
    """Without the rows that repeat an earlier one."""
    kept = states[:0]
    while len(states) and len(kept) < MOST_KEPT:
        first = states[0]
        kept = np.vstack([kept, first])
        repeats = np.isclose(states, first, rtol=SAME_STATE, atol=0).all(axis=1)
        states = states[~repeats]
    return kept
