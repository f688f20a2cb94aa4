"""The search for all the equilibria of a system: Newton's method from many initial guesses.

The first guesses are spread over the sizes that the model's numbers suggest. The next lie near
the roots that those found. In a sweep of a parameter, each value then tries its neighbours' roots.
"""

import numpy as np

from ..aliases import Array
from ..model.expression import walk
from .newton import Newton
from .vector_field import VectorField

# Each of these numbers is a judgement.
#: Guesses in a round for one set of parameters; and for each of many, which also lend theirs.
GUESSES = 300
GUESSES_IN_A_SWEEP = 40
#: In a sweep, this many times, each value tries the roots of this many values on either side.
EXCHANGES = 3
NEIGHBOURS = 2
#: The most roots of one case that lead to further guesses.
MOST_FOLLOWED = 12
#: In powers of ten, drawn from these: how far above its scale a guess begins, and how far down
#: from there its entries spread.
HEADROOMS = [0.7, 0.7, 2]
SPREADS = [1, 2, 5]
#: In powers of ten, the range of a later guess's size relative to the roots found.
NEARBY = (-0.5, 1.5)
#: In half of the guesses, each compartment is empty with this probability.
CHANCE_OF_EMPTY = 0.4
#: Where states may be negative, the sign of each entry is drawn from these.
SIGNS = [1, 1, -1]


def find_roots(newton: Newton, first_guesses: Array, rng: np.random.Generator) -> list[Array]:
    """For each case, a row for each root found. Its row of `first_guesses` is tried first."""
    field = newton.field
    is_sweep = field.cases > 1
    count = GUESSES_IN_A_SWEEP if is_sweep else GUESSES
    guesses = _guesses_at_all_scales(field, newton.size, count, rng)
    found = newton.roots([np.vstack([first, 0 * first, guesses]) for first in first_guesses])
    found = newton.roots([_guesses_near(field, roots, count, rng) for roots in found])
    if is_sweep:
        for _ in range(EXCHANGES):
            found = newton.roots([_with_neighbours(found, case) for case in range(field.cases)])
    return found


def _guesses_at_all_scales(
    field: VectorField, size: float, count: int, rng: np.random.Generator
) -> Array:
    """Guesses of the sizes that the model's numbers, and the system's `size`, suggest."""
    numbers = [1.0, size, *(field.values[key] for key in field.model.parameters)]
    for rate in field.model.rates.values():
        numbers += [node.value for node in walk(rate) if node.op == "number"]
    magnitudes = abs(np.concatenate(numbers, axis=None))
    logs = np.log10(magnitudes[magnitudes > 0])

    # An equilibrium is often near the ratio of two numbers, one number, or the system's size.
    # Each is the scale of a third of the guesses.
    above, below, single = rng.choice(logs, (3, count, 1))
    scale = above - below
    scale[::3] = single[::3]
    scale[1::3] = np.log10(size)

    spread = rng.choice(SPREADS, (count, 1))
    top = scale + rng.choice(HEADROOMS, (count, 1))
    guesses = 10 ** (top - spread * rng.random((count, field.size)))
    return _varied(field, guesses, rng)


def _guesses_near(field: VectorField, roots: Array, count: int, rng: np.random.Generator) -> Array:
    """The `roots`, and guesses of their size: one equilibrium hints at the others."""
    sizes = abs(roots[:MOST_FOLLOWED]).max(axis=0, initial=0)
    sizes[sizes == 0] = sizes.max()
    factors = 10 ** rng.uniform(*NEARBY, (count, 1))
    guesses = factors * sizes * rng.random((count, field.size))
    return np.vstack([roots, _varied(field, guesses, rng)])


def _varied(field: VectorField, guesses: Array, rng: np.random.Generator) -> Array:
    """With some entries 0, and some negative if the model allows that."""
    draws = rng.random(guesses.shape)
    chance_of_empty = rng.choice([0, CHANCE_OF_EMPTY], (len(guesses), 1))
    guesses[draws <= chance_of_empty] = 0
    if field.model.signed:
        guesses *= rng.choice(SIGNS, guesses.shape)
    return guesses


def _with_neighbours(found: list[Array], case: int) -> Array:
    """The roots of one case of a sweep, then those of the cases beside it."""
    beside = found[max(0, case - NEIGHBOURS) : case + NEIGHBOURS + 1]
    return np.vstack([roots[:MOST_FOLLOWED] for roots in [found[case], *beside]])
