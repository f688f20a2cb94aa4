"""Marking values as free, and putting trial numbers in their places.

A search does not see `params` and `initial`. It sees a vector x, with an entry for each free value:
the value's logarithm if its lower bound is above 0, and otherwise the value itself.
"""

import math
from dataclasses import astuple, dataclass
from numbers import Real

import numpy as np

from ..aliases import Array
from ..errors import ModelError
from ..model.labels import map_values
from ..model.values import Given

#: A value whose guess is 0 has no size to go by, so its range is cut in this many parts.
#: A judgement.
PARTS_OF_RANGE = 100
#: The standard deviation of further initial guesses, on a log scale: about a factor of two.
SCATTER = 0.7
#: A scattered guess goes at most this share of the way to a bound, where a search could stick.
#: A judgement.
SHORT_OF_BOUND = 0.9


@dataclass(frozen=True)
class Free:
    """A value for `fit` to estimate. See `free`.

    Attributes
    ----------
    guess, low, high : float
        The initial guess, and the bounds.
    """

    guess: float
    low: float
    high: float


def free(guess: float, low: float = 0.0, high: float = math.inf) -> Free:
    """Mark a value for `epi.fit` to estimate.

    It may stand for a parameter, an initial value, or any entry of a schedule.

    Parameters
    ----------
    guess : float
        The initial guess, where the search begins.
    low : float
        The lower bound. If it is above 0 the search is on a log scale, which suits anything that
        may span orders of magnitude.
    high : float
        The upper bound. By default there is none.

    Returns
    -------
    Free
        A mark to put in `params` or `initial`, in place of the number.

    Examples
    --------
    >>> unknown_start = initial | {"I": epi.free(50, 1, 1000)}
    >>> found = epi.fit(sir, data, params, unknown_start, {"cases": "C"})
    >>> round(found.initial["I"])
    10
    """
    numeric = all(isinstance(value, Real) for value in (guess, low, high))
    if not (numeric and math.isfinite(guess) and low <= guess <= high and low < high):
        raise ModelError(
            f"free({guess!r}, {low!r}, {high!r}) needs numbers with low <= guess <= high."
        )
    return Free(float(guess), float(low), float(high))


class SearchSpace:
    """The vectors x that a search may try.

    Attributes
    ----------
    free : list of Free
        What each entry of x stands for.
    logged : array of bool
        Which entries are logarithms.
    guess, low, high : array
        The initial guess and the bounds, as vectors x.
    """

    def __init__(self, free: list[Free]) -> None:
        self.free = free
        self.logged = np.array([value.low > 0 for value in free], bool)
        natural = np.reshape([astuple(value) for value in free], (-1, 3)).T
        self.guess, self.low, self.high = np.log(natural, out=natural, where=self.logged)
        width = self.high - self.low
        size_if_zero = np.where(np.isfinite(width), width / PARTS_OF_RANGE, 1)
        self._least_scale = np.where(self.guess == 0, size_if_zero, abs(self.guess))

    @np.errstate(over="ignore")
    def to_natural(self, x: Array) -> Array:
        """The values that x stands for."""
        return np.where(self.logged, np.exp(x), x)

    def scale(self, x: Array) -> Array:
        """What counts as a large change in each entry: 1 on a log scale, and else its own size."""
        return np.where(self.logged, 1, np.maximum(abs(x), self._least_scale))

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds."""
        return x.clip(self.low, self.high)

    def difference_steps(self, x: Array, share: float) -> Array:
        """Steps for forward differences: a `share` of each scale, backwards at an upper bound."""
        steps = share * self.scale(x)
        return np.where(x + steps > self.high, -steps, steps)

    def initial_guesses(self, count: int, seed: int) -> list[Array]:
        """The user's guess, then random points about it, within the bounds."""
        guess = self.guess
        noise = np.random.default_rng(seed).normal(0, SCATTER, (count - 1, len(guess)))
        # A value that cannot be negative is multiplied by a factor, even if it is not logged.
        positive = ~self.logged & (self.low == 0) & (guess > 0)
        x = np.where(positive, guess * np.exp(noise), guess + self.scale(guess) * noise)
        allowed = self.clip(x)
        pulled_back = guess + (allowed - guess) * np.tanh(abs(noise)) * SHORT_OF_BOUND
        return [guess, *np.where(x == allowed, x, pulled_back)]


class Unknowns(SearchSpace):
    """The free values among `params` and `initial`. Each has one of the `labels`, as "I(0)"."""

    def __init__(self, params: Given, initial: Given) -> None:
        by_label: dict[str, object] = {}
        self.params, self.initial = map_values(params, initial, by_label.setdefault)
        marked = {label: value for label, value in by_label.items() if isinstance(value, Free)}
        self.labels = list(marked)
        super().__init__(list(marked.values()))

    def fill(self, x: Array) -> tuple[dict, dict]:
        """`params` and `initial` at one point x. For rows of points, each value is an array."""
        natural = self.to_natural(x)
        entries = natural.T if x.ndim > 1 else natural.tolist()
        trial = dict(zip(self.labels, entries, strict=True))
        # `trial.get(label, value)` is the trial number if there is one, and else the value.
        return map_values(self.params, self.initial, trial.get)
