"""A model, its unknowns and the data together: the likelihood of any trial values.

All series lie end to end in one vector `y`. For a vector x of unknowns the model gives their
means. The noise parameters are not part of x: they are set to their most likely values about
those means.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..aliases import Array, DayLike, Numbers
from ..dates import day_of, is_date
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import names
from ..model.labels import single_values
from ..model.parser import parse
from ..model.values import Given, Values, resolve
from ..solve.runs import solve_outputs, time_index
from .losses import LOSSES, NegativeBinomial, root_mean_square
from .observed import Observed
from .unknowns import Unknowns

#: Keeps the likelihood of an exact fit finite. Its square is still a float above 0.
LEAST_SIGMA = 1e-150


@dataclass
class Optimum:
    """Where one search ended.

    Attributes
    ----------
    x, noise : array
        The unknowns, and the most likely noise parameters there.
    mean : array
        The model's counterpart of `y`.
    log_likelihood : float
        It is -inf if the model cannot be solved at x.
    converged : bool
        Whether the search settled.
    """

    x: Array
    noise: Array
    mean: Array
    log_likelihood: float
    converged: bool


@dataclass
class Problem:
    """What is fitted to what. `replace(problem, series=...)` predicts for other days.

    Attributes
    ----------
    model, unknowns, series
        The model, its free values, and the data.
    loss_name, loss
        The loss, by name and as one of `LOSSES`.
    start : Timestamp or None
        The date of day 0.
    simulated : bool
        Whether the data are simulated.
    remarks : list of str
        What the user should know about how the data were read.
    observed_names : list of str
        The names in `observe`. A parameter among them need not be one of the model's.
    y, times : array
        All the values, and all the days on which the model is needed.
    noise_labels : list of str
        The noise parameters: one for each series, one for all, or none.
    """

    model: Declaration
    unknowns: Unknowns
    series: list[Observed]
    loss_name: str
    start: pd.Timestamp | None
    simulated: bool
    remarks: list[str]
    observed_names: list[str]

    def __post_init__(self) -> None:
        series = self.series
        self.loss = LOSSES[self.loss_name]
        self.y = np.concatenate([one.values for one in series])
        days = [one.ends for one in series]
        days += [one.starts for one in series if one.starts is not None]
        self.times = np.unique(np.concatenate(days))
        self._outputs = list(dict.fromkeys(one.output for one in series))
        self.noise_labels = {
            "negbin": [f"dispersion[{one.name}]" for one in series],
            "least_squares": ["sigma (noise)"],
            "poisson": [],
        }[self.loss_name]

    def split(self, rows: Array) -> Iterator[tuple[Observed, Array]]:
        """Each series, with its part of an array that has a row for each value of `y`."""
        for series in self.series:
            length = len(series.ends)
            yield series, rows[:length]
            rows = rows[length:]

    def tables(self, rows: Array, headings: list) -> dict[str, pd.DataFrame]:
        """The same parts as tables by day or date, under each series' name."""
        return {
            series.name: pd.DataFrame(part, time_index(series.ends, self.start), headings)
            for series, part in self.split(rows)
        }

    def day(self, when: DayLike | None) -> float:
        """A day or date as a day. None stands for the last day that was fitted."""
        return self.times[-1] if when is None else day_of(when, self.start)

    def for_model(self, params: Given) -> dict:
        """`params` less those that only `observe` uses, which the model would refuse."""
        wanted = set(self.model.known_names)
        for value in single_values(params, self.unknowns.initial).values():
            if isinstance(value, str) and not is_date(value):
                wanted.update(names(parse(value)))
        return {key: value for key, value in params.items() if key in wanted}

    def given_at(self, x: Array) -> tuple[dict, dict]:
        """`params` and `initial` at a point or rows of points, ready for the model's methods."""
        params, initial = self.unknowns.fill(x)
        return self.for_model(params), initial

    def curves(
        self, values: Values, times: Array, strict: bool = True
    ) -> Iterator[tuple[Observed, Array]]:
        """Each series, with what it measures in the model, shaped (runs, times)."""
        solved = solve_outputs(self.model, values, times, self._outputs, strict=strict)
        for series in self.series:
            by_patch = solved[self._outputs.index(series.output)]
            if series.patch is None:
                yield series, by_patch.sum(axis=2)
            else:
                yield series, by_patch[..., series.patch]

    def means(self, x: Array, strict: bool = True) -> Array:
        """The model's counterpart of `y`, shaped (runs, values), at a point or rows of points.

        A run that fails raises a ModelError. If not `strict`, it is NaN instead.
        """
        values = resolve(
            self.model,
            *self.unknowns.fill(x),
            self.start,
            also_used=self.observed_names,
            allow_negative=not strict,
        )
        curves = self.curves(values, self.times, strict)
        parts = [series.of_model(curve, self.times) for series, curve in curves]
        means = np.concatenate(parts, axis=1)
        # A trial such as S = N - I < 0 is ruled out here, so that the others stay one ensemble.
        for size in values.initial.values():
            if isinstance(size, np.ndarray) and size.min() < 0 and not self.model.signed:
                means = np.where(size.min(axis=1, keepdims=True) < 0, np.nan, means)
        return means

    def trial_means(self, x: Array) -> Array:
        """The means for rows of points, as one ensemble. A row of NaN marks an impossible one."""
        try:
            return self.means(x, strict=False)
        except ModelError:
            # The guess was checked, so a trial is to blame, as when its days are out of order.
            if len(x) == 1:
                return np.full((1, len(self.y)), np.nan)
            return np.vstack([self.trial_means(row[None]) for row in x])

    def noise_by_value(self, noise: Numbers) -> Array:
        """Noise parameters, or rows of them, as the loss takes them: one for each value of `y`."""
        if not self.noise_labels:
            noise = 1
        by_series = np.multiply(noise, [one.spread for one in self.series])
        return by_series.repeat([len(one.ends) for one in self.series], axis=-1)

    def log_likelihood(self, mean: Array, noise: Array) -> Array:
        """That of all the data, for means and noise parameters, or for rows of both."""
        return self.loss.log_likelihood(self.y, mean, self.noise_by_value(noise)).sum(axis=-1)

    def residuals(self, at: Optimum) -> Array:
        """The data less the model, in standard deviations."""
        return -self.loss.residuals(self.y, at.mean, self.noise_by_value(at.noise))

    def optimum_at(self, x: Array, converged: bool = True) -> Optimum:
        """The point x, with its means, its most likely noise parameters, and its likelihood."""
        (mean,) = self.trial_means(x[None])
        noise = np.ones(len(self.noise_labels))
        if not np.isfinite(mean).all():
            return Optimum(x, noise, mean, -np.inf, converged=False)
        if isinstance(self.loss, NegativeBinomial):
            noise[:] = [self.loss.best_noise(one.values, part) for one, part in self.split(mean)]
        else:
            weighted_errors = (mean - self.y) / self.noise_by_value(1)
            noise[:] = max(root_mean_square(weighted_errors), LEAST_SIGMA)
        return Optimum(x, noise, mean, float(self.log_likelihood(mean, noise)), converged)
