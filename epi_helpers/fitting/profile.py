"""Profile likelihoods: the best fit that is possible with one value held."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import require_memory
from ..drawable import Drawable
from ..errors import ModelError, nearest
from ..text import Described, code, labelled, rounded
from ..translation import tr
from .diagnosis import Uncertainty
from .likelihood_search import Optimum, Problem

#: The 95% point of chi-squared with one degree of freedom.
THRESHOLD = 3.841458820694124


class Profile(Described, Drawable):
    """The fit along one value.

    fits: the `Fit` at each value.
    excess: twice the log-likelihood lost there. Values below 3.84 form the 95% interval.
    interval: its two ends; NaN for an end beyond the values tried.
    """

    def __init__(self, name: str, fits: Sequence[Any], best: float) -> None:
        self.name, self.fits, self.simulated = name, list(fits), fits[0].simulated
        self.values = np.array([fit.estimates[name] for fit in fits])
        likelihoods = np.array([fit.log_likelihood for fit in fits])
        lost = max(best, likelihoods.max()) - likelihoods
        self.excess = pd.Series(2 * lost, pd.Index(self.values, name=name), name="excess")
        inside = np.flatnonzero(2 * lost <= THRESHOLD)
        self.interval = (np.nan, np.nan)
        if len(inside):
            self.interval = (self._crossing(inside[0], -1), self._crossing(inside[-1], 1))

    def _crossing(self, inside: int, direction: int) -> float:
        pair = [inside, inside + direction]
        if not 0 <= pair[1] < len(self.values):
            return np.nan
        # The root of the excess is close to a straight line.
        return float(np.interp(THRESHOLD**0.5, self.excess.iloc[pair] ** 0.5, self.values[pair]))

    def _repr_markdown_(self) -> str:
        low, high = (
            f"{side} {rounded(float(edge))}" if np.isnan(end) else rounded(end)
            for side, edge, end in zip(
                (tr("below"), tr("above")), self.values[[0, -1]], self.interval, strict=True
            )
        )
        text = tr(
            "95% profile interval for {name}: from {low} to {high}.",
            name=code(self.name),
            low=low,
            high=high,
        )
        if self.excess.min() > THRESHOLD:
            text = tr(
                "Every value of {name} that was tried lies outside the 95% interval.",
                name=code(self.name),
            )
        return labelled(text, self.simulated)


def profile(
    problem: Problem, best: Optimum, uncertainty: Uncertainty, name: str, values: Any, points: int
) -> list[Optimum]:
    """The optimum at each value, in order. Each search starts from its inner neighbour's end."""
    unknowns = problem.unknowns
    if name not in unknowns.labels:
        raise ModelError(f"{name!r} was not fitted. {nearest(name, unknowns.labels)}")
    i = unknowns.labels.index(name)
    low, high, centre = unknowns.low[i], unknowns.high[i], best.x[i]
    if values is None:
        require_memory(1e4 * points, f"{points:,} points", "A few dozen are plenty.")
        reach = min(3.5 * uncertainty.errors[i], 3 * unknowns.scale(best.x)[i])
        grid = np.linspace(max(centre - reach, low), min(centre + reach, high), points)
    else:
        grid = np.unique(np.asarray(values, dtype=float))
        with np.errstate(all="ignore"):
            grid = np.log(grid) if unknowns.logged[i] else grid
        if not len(grid) or not ((low - 1e-12 <= grid) & (grid <= high + 1e-12)).all():
            raise ModelError(f"The values for {name} must lie within its bounds.")
    found = {}
    for side in (grid[grid < centre][::-1], grid[grid >= centre]):
        path = [best]
        for value in side:
            options = [path[-1].x.copy()]
            if len(path) > 1 and (moved := path[-1].x[i] - path[-2].x[i]):
                # Along a narrow ridge the others must move too: carry on in a straight line.
                ahead = (path[-1].x - path[-2].x) * (value - path[-1].x[i]) / moved
                options.append(np.clip(path[-1].x + ahead, unknowns.low, unknowns.high))
            for x in options:
                x[i] = value
            start = max(options, key=lambda x: problem.optimum_at(x).log_likelihood)
            path.append(problem.search(start, held=i, noise=path[-1].noise))
            found[value] = path[-1]
    return [found[value] for value in grid]
