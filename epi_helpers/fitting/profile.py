"""Profile likelihoods: the best fit that is possible with one value held.

The 95% interval is the set of values that a likelihood-ratio test does not reject (Wilks, 1938).
Unlike a Wald interval it need not be symmetric, and it stays open where the data do not determine
the value (Raue and others, 2009).
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array
from ..cautions import require_memory
from ..drawable import Drawable
from ..errors import ModelError, require_whole
from ..text import Described, code, labelled, rounded
from ..translation import tr
from .likelihood_search import BYTES_PER_SEARCH, likelihood_of, search
from .problem import Optimum, Problem

if TYPE_CHECKING:
    from .result import Fit

#: The 95% point of chi-squared with one degree of freedom.
THRESHOLD = 3.841458820694124
#: By default a profile reaches this many standard errors either way, well past the 95% interval,
#: but no more than this many times the unknown's scale. Judgements.
STANDARD_ERRORS = 3.5
MOST_SCALES = 3
#: A value may pass a bound by this much, which is rounding error.
ROUNDING = 1e-12


class Profile(Described, Drawable):
    """The result of `fit.profile`. `plot(title, xlabel=None)` draws it.

    Attributes
    ----------
    name : str
        The label of the value that was held.
    values : array
        Where it was held, in increasing order.
    fits : list of Fit
        The fit at each value.
    excess : Series
        Twice the log-likelihood that is lost at each. Values below 3.84 form the 95% interval.
    interval : tuple of float
        Its two ends; NaN for an end beyond the values tried.
    simulated : bool
        Whether the data are simulated.
    """

    def __init__(self, name: str, fits: list["Fit"], best: float) -> None:
        self.name = name
        self.fits = fits
        self.simulated = fits[0].simulated
        self.values = values = np.array([fit.estimates[name] for fit in fits])
        likelihoods = np.array([fit.log_likelihood for fit in fits])
        excess = 2 * (max(best, *likelihoods) - likelihoods)
        self.excess = pd.Series(excess, pd.Index(values, name=name), name="excess")
        self.interval = _first_crossing(values, excess), _first_crossing(values[::-1], excess[::-1])

    def _repr_markdown_(self) -> str:
        name = code(self.name)
        low, high = self.interval
        if self.excess.min() > THRESHOLD:
            text = tr(
                "Every value of {name} that was tried lies outside the 95% interval.", name=name
            )
        else:
            text = tr(
                "95% profile interval for {name}: from {low} to {high}.",
                name=name,
                low=_shown_end(low, tr("below"), self.values[0]),
                high=_shown_end(high, tr("above"), self.values[-1]),
            )
        return labelled(text, self.simulated)


def _shown_end(end: float, beyond: str, last_tried: float) -> str:
    """One end of the interval as text: "0.3", or "below 0.2" if it was not reached."""
    return f"{beyond} {rounded(last_tried)}" if np.isnan(end) else rounded(end)


def _first_crossing(values: Array, excess: Array) -> float:
    """Where the excess first comes down to the threshold. NaN if it begins below, or never does."""
    inside = np.argmax(excess <= THRESHOLD)
    if inside == 0:
        return np.nan
    pair = [inside, inside - 1]
    # The root of the excess is close to a straight line.
    return float(np.interp(THRESHOLD**0.5, excess[pair] ** 0.5, values[pair]))


@np.errstate(all="ignore")  # the log of a value below 0 is NaN, which is then refused
def grid_for(fit: "Fit", held: int, values: ArrayLike | None, points: int) -> Array:
    """Where to hold the unknown number `held`, on the scale of the search."""
    unknowns = fit.problem.unknowns
    low = unknowns.low[held]
    high = unknowns.high[held]
    if values is None:
        require_whole("points", points)
        require_memory(BYTES_PER_SEARCH * points, f"{points:,} points", "A few dozen are plenty.")
        x = fit.best.x
        error = fit.uncertainty.errors[held]
        reach = min(STANDARD_ERRORS * error, MOST_SCALES * unknowns.scale(x)[held])
        return np.linspace(max(x[held] - reach, low), min(x[held] + reach, high), points)
    grid = np.unique(np.asarray(values, float))
    if unknowns.logged[held]:
        grid = np.log(grid)
    if not (len(grid) and low - ROUNDING <= grid[0] <= grid[-1] <= high + ROUNDING):
        raise ModelError(f"The values for {unknowns.labels[held]} must lie within its bounds.")
    return grid


def optima_along(problem: Problem, best: Optimum, held: int, grid: Array) -> list[Optimum]:
    """The best fit at each value of the grid, found by walking outwards from `best` both ways."""

    def walk(values: Array) -> Iterator[Optimum]:
        """Each search begins where the one before it ended."""
        before = last = best
        for value in values:
            guesses = [last.x.copy()]
            step = last.x - before.x
            if step[held]:
                # Along a narrow ridge the others must move too: carry on in a straight line.
                ahead = step * (value - last.x[held]) / step[held]
                guesses.append(problem.unknowns.clip(last.x + ahead))
            for guess in guesses:
                guess[held] = value
            likeliest = max(map(problem.optimum_at, guesses), key=likelihood_of)
            before = last
            last = search(problem, last.noise, likeliest.x, held)
            yield last

    below = grid < best.x[held]
    downwards = list(walk(grid[below][::-1]))
    return [*reversed(downwards), *walk(grid[~below])]
