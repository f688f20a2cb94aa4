"""Equilibria and their stability as numbers, for any autonomous system.

Newton's method solves f(x) = 0 from many initial guesses, keeping each conserved total. Every
state is checked against the equations. Only then is it called disease-free or endemic.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import evaluate, names, walk
from ..model.thresholds import thresholds_of
from ..translation import for_later, tr
from .disease_free import active_compartments, settled, starting_values
from .equilibria import DISEASE_FREE, ENDEMIC, Equilibria, Equilibrium
from .equilibrium_formulas import BURNS_OUT, NEVER_FREE, burns_out
from .next_generation import ask_for_sizes, at_disease_free
from .stability import UNDECIDED, ZERO_SHARE, classify, without_rounding
from .structure import has_infection, structure_of
from .vector_field import VectorField, size_of_terms

#: Initial guesses for one set of parameters, and for each of many, which also lend theirs.
GUESSES, GUESSES_IN_A_SWEEP = 300, 40
ITERATIONS = 100
#: A state is at rest if each rate is below this share of the terms that make it up.
RESIDUAL = 1e-9
#: Entries below this share of the system's size are 0; states this near are the same.
NEGLIGIBLE, SAME = 1e-11, 1e-4
#: Terms below this have lost their digits.
UNDERFLOW = 1e-150
#: Newton's method stops at a relative step below the first, or at a state beyond the second.
CONVERGED, DIVERGED = 1e-13, 1e30
#: Where states cannot be negative, one step leaves at least a tenth of each.
MOST_SHRINKAGE = 10
#: A sum is conserved if its rate is below this share of the others: a little above rounding.
CONSERVED = 1e-13
#: In half of the guesses, each compartment is empty with this chance.
CHANCE_OF_EMPTY = 0.4
#: In a sweep, this many times, each value tries the solutions of this many on either side.
EXCHANGES, NEIGHBOURS = 3, 2
#: More than this many states with a zero eigenvalue are taken to be a curve of them.
MOST_ISOLATED = 3
MOST_LISTED, MOST_UNKNOWNS = 12, 60

NOTES = {
    "none": for_later(
        "No equilibrium was found. If the population grows or shrinks for ever, only its shares "
        "can settle: write the model in those."
    ),
    "curve": for_later("Whole curves of states are at rest. One state is shown for them all."),
    "more": for_later("There are more. Those nearest to 0 are shown."),
    "open": for_later(
        "Where no push grows but one neither grows nor fades, linearising cannot decide stability."
    ),
    "totals": for_later(
        "A conserved total, or a compartment that only collects people, adds an eigenvalue that "
        "does not count for stability."
    ),
    "collecting": for_later("Compartments that go on collecting people are left out."),
    "shares": for_later("Sizes are shares of the population. For people, give `initial`."),
    "delay": for_later("With a delay, only instability is shown; a dash means not known."),
    "threshold": for_later(
        "A rate jumps at a threshold. The solution may also come to rest on it, and such states "
        "are not listed."
    ),
    "time": for_later("The rates change with time. They are held as they are on one day."),
    "search": for_later("These come from a numerical search, which can miss some."),
}


class EquilibriumSearch:
    """For `cases` sets of parameters at once. `initial` gives the conserved totals."""

    def __init__(
        self, model: Declaration, values: Mapping[str, Any], initial: Mapping[str, Any], cases: int
    ) -> None:
        self.model, self.cases = model, cases
        self.infected = structure_of(model, False).infected if has_infection(model) else []
        self.field = VectorField(model, values, active_compartments(model) or model.compartments)
        if self.field.size > MOST_UNKNOWNS:
            raise ModelError(f"Equilibria are sought for {MOST_UNKNOWNS} unknowns at most. Use r0.")
        #: The keys of the NOTES that apply.
        self.noted: set[str] = set()
        self.r0 = np.full(cases, np.nan)
        self.rng = np.random.default_rng(1)

        #: Rows of weights, one for each total; and as columns, the directions that keep them all.
        self.conserved = self._conserved_totals()
        self.tangent = np.eye(self.field.size)
        if len(self.conserved):
            self.tangent = null_space(self.conserved)

        start, self.first_guess = self._starting_states(initial)
        self.reference = self.field.point(start, cases)
        self.size = float(np.abs(self.reference).sum(axis=1).max()) or 1.0

    def _conserved_totals(self) -> np.ndarray:
        """A total never changes if its weights are at right angles to the rates, in any state."""
        count = 4 * self.field.size + self.cases
        shape = (count, self.field.size)
        field = self.field.of_cases(np.arange(count) % self.cases)
        samples = [self.rng.uniform(0.01, 1, shape)]
        if thresholds_of(self.model):  # a rate may be off in small states, and on in large
            samples.append(10 ** self.rng.uniform(0, 9, shape))
        rates = np.nan_to_num(np.vstack([field(states) for states in samples]))
        lengths = np.linalg.norm(rates, axis=1, keepdims=True)
        directions = rates / np.where(lengths > 0, lengths, 1)
        # The R of a QR decomposition has the same null space, and is small however many the cases.
        return null_space(np.linalg.qr(directions, "r"), rcond=CONSERVED).T

    def _starting_states(self, initial: Mapping[str, Any]) -> tuple[dict, dict]:
        """The state that has the conserved totals, and the one to try first as an equilibrium."""
        model, values, start = self.model, self.field.values, dict(initial)
        structure = structure_of(model, False) if self.infected else None
        if not (structure and structure.infections):
            if len(self.conserved) and not any(np.any(size) for size in start.values()):
                start[model.compartments[0]] = values["N"] if "N" in model.parameters else 1.0
                if "N" not in model.parameters:
                    self.noted.add("shares")
            return start, start
        params = {key: value for key, value in values.items() if key not in model.states}
        healthy, guessed = starting_values(model, structure, params, initial, 1.0)
        missing = [key for key in structure.susceptible if not np.any(start[key])]
        if missing and not np.allclose(sum(healthy.values()), sum(start.values())):
            start = healthy  # a size was filled in
        try:
            work = at_disease_free(model, params, initial, self.cases)
            self.r0, guessed = work.r0, work.guessed
        except ModelError:  # there is no R0, but there may be equilibria
            rests_at_any_size = not self.field(self.field.point(healthy, self.cases)).any()
            if guessed and (len(self.conserved) or rests_at_any_size):
                raise ask_for_sizes(guessed) from None
            guessed = []
        if len(guessed) > 1:
            raise ask_for_sizes(guessed)
        if guessed:
            self.noted.add("shares")
        with suppress(ModelError):
            healthy = settled(model, structure, params, healthy)
        return healthy if model.disease_free else start, healthy

    def _guesses(self, count: int) -> np.ndarray:
        """Over all the sizes that the model's numbers suggest."""
        values = [self.field.values[key] for key in self.model.parameters]
        nodes = [node for rate in self.model.rates.values() for node in walk(rate)]
        values += [node.value for node in nodes if node.op == "number"]
        given = np.abs(np.concatenate([np.ravel(value) for value in [1.0, self.size, *values]]))
        given = np.log10(given[given > 0])
        # An equilibrium is often a parameter, or the ratio of two.
        exponents = self.rng.choice(given, (count, 1)) - self.rng.choice(given, (count, 1))
        exponents[::3] = self.rng.choice(given, (count, 1))[::3]
        exponents[1::3] = np.log10(self.size)
        spread = self.rng.choice([1, 2, 5], (count, 1))
        # Each guess starts a little or well above that, and spreads down over some powers of ten.
        exponents += self.rng.choice([0.7, 0.7, 2], (count, 1))
        x = 10 ** (exponents - spread * self.rng.random((count, self.field.size)))
        return self._varied(x)

    def _guesses_near(self, found: np.ndarray, count: int) -> np.ndarray:
        """The states `found`, and guesses of their size: one equilibrium hints at the others."""
        sizes = np.abs(found[:MOST_LISTED]).max(axis=0, initial=0)
        sizes[sizes == 0] = sizes.max()
        factors = 10 ** self.rng.uniform(-0.5, 1.5, (count, 1))
        guesses = factors * sizes * self.rng.random((count, len(sizes)))
        return np.vstack([found, self._varied(guesses)])

    def _varied(self, x: np.ndarray) -> np.ndarray:
        """With some entries 0, and some negative if the model allows that."""
        lots = self.rng.random(x.shape)
        chance_of_empty = self.rng.choice([0, CHANCE_OF_EMPTY], (len(x), 1))
        x = x * (lots > chance_of_empty)
        return x * self.rng.choice([1, 1, -1], x.shape) if self.model.signed else x

    def _newton(self, x: np.ndarray, case: np.ndarray) -> np.ndarray:
        """Where each guess ends. Row i is for the parameters `case[i]`."""
        x, going = x.copy(), np.arange(len(x))
        for _ in range(ITERATIONS):
            field, now = self.field.of_cases(case[going]), x[going]
            rates, jacobian = field(now), field.jacobian(now)
            # Every other guess solves f(x) / x = 0, the per-capita rates. States with an empty
            # compartment, which draw in most guesses, are no solutions of that.
            odd_guess = going[:, None] % 2 == 1
            per_capita = np.where(odd_guess & (now != 0), rates / now, 0)
            jacobian = jacobian - per_capita[..., None] * np.eye(field.size)
            # The rates along a conserved total are 0 anyway, so the total takes their place.
            gap = (now - self.reference[case[going]]) @ self.conserved.T
            misfit = np.hstack([rates @ self.tangent, gap])
            totals = np.broadcast_to(self.conserved, (len(now), *self.conserved.shape))
            slopes = np.concatenate([self.tangent.T @ jacobian, totals], axis=1)
            slopes, misfit = np.nan_to_num(slopes), np.nan_to_num(misfit)[..., None]
            regular = np.abs(np.linalg.det(slopes)) > 0
            step = np.empty_like(misfit)
            step[regular] = np.linalg.solve(slopes[regular], misfit[regular])
            step[~regular] = np.linalg.pinv(slopes[~regular]) @ misfit[~regular]
            ahead = now - step[..., 0]
            x[going] = ahead if self.model.signed else np.maximum(ahead, now / MOST_SHRINKAGE)
            well_below_negligible = 1e-3 * NEGLIGIBLE * self.size
            moved = np.abs(x[going] - now) > CONVERGED * np.abs(now) + well_below_negligible
            going = going[moved.any(axis=1) & (np.abs(ahead) < DIVERGED).all(axis=1)]
            if not len(going):
                break
        return np.where(np.abs(x) < NEGLIGIBLE * self.size, 0.0, x)

    def _at_rest(self, x: np.ndarray, case: np.ndarray) -> np.ndarray:
        """Whether each state satisfies the equations, and has the right totals."""
        field = self.field.of_cases(case)
        terms = field(x, measure=size_of_terms)
        terms = terms + (np.abs(field.jacobian(x)) @ np.abs(x)[..., None])[..., 0]
        balanced = np.isfinite(terms) & (np.abs(field(x)) <= RESIDUAL * terms)
        # Far out, exp(-x) is 0 to a computer. A rate without any terms needs an empty compartment.
        has_terms = (terms > UNDERFLOW).any(axis=1)
        nothing_can_move = self.tangent.shape[1] == 0
        genuine = has_terms | (x == 0).any(axis=1) | nothing_can_move
        gap = np.abs((x - self.reference[case]) @ self.conserved.T)
        return balanced.all(axis=1) & genuine & (gap <= SAME**2 * self.size).all(axis=1)

    def _solutions(self, guesses: list[np.ndarray]) -> list[np.ndarray]:
        """For each case, the different states at rest that its guesses lead to, in their order."""
        case = np.repeat(np.arange(self.cases), [len(own) for own in guesses])
        with np.errstate(all="ignore"):
            x = np.vstack(guesses)
            moving = ~self._at_rest(x, case)
            x[moving] = self._newton(x[moving], case[moving])
            good = self._at_rest(x, case)
        found = []
        for i in range(self.cases):
            left = x[good & (case == i)]
            kept: list[np.ndarray] = []
            while len(left) and len(kept) < GUESSES:
                kept.append(left[0])
                left = left[~np.isclose(left, left[0], rtol=SAME, atol=0).all(axis=1)]
            found.append(np.reshape(kept, (-1, self.field.size)))
        return found

    def equilibria(self) -> list[list[Equilibrium]]:
        """For each set of parameters: by the number infected, or else by their coordinates."""
        count = GUESSES if self.cases == 1 else GUESSES_IN_A_SWEEP
        guesses = self._guesses(count)
        firsts = self.field.point(self.first_guess, self.cases)
        found = self._solutions([np.vstack([first, 0 * first, guesses]) for first in firsts])
        found = self._solutions([self._guesses_near(own, count) for own in found])
        for _ in range(EXCHANGES if self.cases > 1 else 0):
            found = self._solutions([_with_neighbours(found, i) for i in range(self.cases)])
        return [self._described(case, states) for case, states in enumerate(found)]

    def _described(self, case: int, states: np.ndarray) -> list[Equilibrium]:
        field = self.field.of_cases([case])
        with np.errstate(all="ignore"):
            reduced = np.nan_to_num(self.tangent.T @ field.jacobian(states) @ self.tangent)
        sizes = np.abs(np.linalg.eigvals(reduced))
        singular = sizes.min(axis=1, initial=np.inf) <= ZERO_SHARE * sizes.max(axis=1, initial=0)
        if singular.sum() > MOST_ISOLATED:
            self.noted.add("curve")
            states = np.delete(states, np.flatnonzero(singular)[1:], axis=0)
        if len(states) > MOST_LISTED:
            self.noted.add("more")
            states = states[np.argsort(np.linalg.norm(states, axis=1))[:MOST_LISTED]]
        points = [point for x in states if (point := self._point(field, case, x))]
        if self.infected:
            return sorted(
                points, key=lambda p: sum(np.sum(p.state.get(k, 0)) for k in self.infected)
            )
        return sorted(points, key=lambda p: [float(f"{np.sum(v):.8g}") for v in p.state.values()])

    def _point(self, field: VectorField, case: int, x: np.ndarray) -> Equilibrium | None:
        model, x = self.model, x[None]
        state = {key: field.named(x)[key][0] for key in field.keys}
        infection = None
        if self.infected:
            ill = any(state[key].any() for key in self.infected if key in state)
            infection = ENDEMIC if ill else DISEASE_FREE
        for key in (key for key in model.compartments if key not in field.keys):
            terms = field(x, [key], size_of_terms)
            held = np.broadcast_to(self.first_guess[key], (self.cases, field.patches))[case]
            if (np.abs(field(x, [key])) > RESIDUAL * terms).any():
                if not self.infected:
                    return None
                self.noted.add("collecting")
            elif held.any() and infection != ENDEMIC:
                state[key] = held

        whole = VectorField(model, field.values, model.compartments)
        at = whole.point(dict.fromkeys(model.compartments, 0.0) | state, 1)
        with np.errstate(all="ignore"):
            jacobian = np.nan_to_num(whole.jacobian(at)[0])
            own = np.linalg.eigvals(
                np.nan_to_num(self.tangent.T @ field.jacobian(x)[0] @ self.tangent)
            )
            # Where every eigenvalue is 0, only the slopes nearby show what is small.
            nearby = np.abs(np.linalg.eigvals(np.nan_to_num(field.jacobian(1.1 * x)[0])))
        pace = max(np.abs(own).max(initial=0), nearby.max())
        own = without_rounding(own, pace)
        eigenvalues = np.sort_complex(np.pad(own, (0, len(jacobian) - len(own))))[::-1]
        growth = own.real
        if model.discrete:  # the equations give the change in a day
            jacobian, eigenvalues = jacobian + np.eye(len(jacobian)), eigenvalues + 1
            growth = np.round(np.abs(1 + own) - 1, 9)
        classification, stable = classify(growth, own.imag != 0)
        values = field.named(x)
        sides = [[evaluate(side, values) for side in test.args] for test in thresholds_of(model)]
        on_threshold = any(np.isclose(left, right, atol=0).any() for left, right in sides)
        if on_threshold or (model.delays and stable is not False):
            classification, stable = UNDECIDED, None
        elif stable is None:
            self.noted.add("open")
        if len(own) < len(jacobian):
            self.noted.add("totals")
        sizes = {
            key: pd.Series(state[key], model.patches) if model.patches else float(state[key][0])
            for key in model.compartments
            if key in state
        }
        fastest = float(growth.max()) if len(growth) else 0.0
        return Equilibrium(infection, sizes, stable, fastest, classification, jacobian, eigenvalues)

    def listed(self, scheduled: bool) -> Equilibria:
        """The first case's, with notes. `scheduled` says that a parameter changes with time."""
        model, (points,) = self.model, self.equilibria()
        applies = {
            "none": not points,
            "delay": model.delays,
            "threshold": thresholds_of(model),
            "time": scheduled or "t" in names(*(model.rates[key] for key in model.compartments)),
            "search": True,
        }
        noted = self.noted | {key for key in applies if applies[key]}
        notes = []
        kinds = {point.infection for point in points}
        if kinds == {ENDEMIC}:
            nobody = self.field.point(self.first_guess | dict.fromkeys(self.infected, 0.0), 1)
            notes += [NEVER_FREE] if self.field(nobody, self.infected).any() else []
        elif kinds == {DISEASE_FREE} and burns_out(model, structure_of(model, False)):
            notes.append(BURNS_OUT)
            noted -= {"curve", "search"}
        notes += [note for key, note in NOTES.items() if key in noted]
        return Equilibria(points, [tr(note) for note in notes])


def _with_neighbours(found: list[np.ndarray], case: int) -> np.ndarray:
    """The solutions of one case of a sweep, then those of the cases beside it."""
    beside = found[max(0, case - NEIGHBOURS) : case + NEIGHBOURS + 1]
    return np.vstack([states[:MOST_LISTED] for states in [found[case], *beside]])
