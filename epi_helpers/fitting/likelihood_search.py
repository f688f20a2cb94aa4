"""The search for the most likely values: a model, its unknowns and the data together."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..dates import is_date
from ..errors import DataError, ModelError
from ..model.declaration import Declaration
from ..model.expression import names
from ..model.labels import single_values
from ..model.parser import parse
from ..model.values import Given, resolve
from ..solve.runs import solve_outputs
from .losses import LOSSES, NegativeBinomial
from .observations import Observations, Observed, per_series
from .unknowns import Unknowns

#: Dispersions at which large counts scatter by 100% and by 5%.
LOOSE_DISPERSION, TIGHT_DISPERSION = 1.0, 400.0
#: With more series than this, as with patches, no single one can carry the fit.
MOST_PEAKS = 4


@dataclass
class Optimum:
    """Where one search ended."""

    x: np.ndarray
    noise: np.ndarray
    mean: np.ndarray
    log_likelihood: float
    converged: bool


class Problem:
    """All series lie end to end in `y`; `parts` has each one's slice."""

    def __init__(
        self,
        model: Declaration,
        observations: Observations,
        unknowns: Unknowns,
        loss: str,
        weights: Any,
    ) -> None:
        self.model, self.unknowns, self.loss_name, self.loss = model, unknowns, loss, LOSSES[loss]
        self.series, self.start = observations.series, observations.start
        self.simulated, self.remarks = observations.simulated, observations.remarks
        self.y = np.concatenate([series.values for series in self.series])
        if len(self.y) <= len(unknowns.labels):
            raise DataError(
                f"{len(self.y)} data points cannot determine {len(unknowns.labels)} unknowns."
            )
        self.lengths = [len(series.values) for series in self.series]
        edges = np.cumsum([0, *self.lengths]).tolist()
        self.parts = [slice(a, b) for a, b in itertools.pairwise(edges)]
        self.spread = np.repeat([self._spread(s, weights) for s in self.series], self.lengths)
        #: The labels of the scatter's own parameters.
        self.noises = {
            "dispersion": [f"dispersion[{series.name}]" for series in self.series],
            "sigma": ["sigma (noise)"],
        }.get(self.loss.noise_name, [])
        self.times = _times(self.series)
        self.outputs = list(dict.fromkeys(series.output for series in self.series))
        self.observed_names = names(*self.outputs)

    def _spread(self, series: Observed, weights: Any) -> float:
        """The size of error that counts as 1 in this series, under least squares."""
        if weights is not None and self.loss.counts:
            raise ModelError("weights= goes with loss='least_squares'. Counts weigh themselves.")
        weight = per_series(weights, series.name, 1.0)
        if weight == "balanced":
            return float(np.sqrt(np.mean(series.values**2))) or 1.0
        if not isinstance(weight, int | float) or not 0 < weight < np.inf:
            raise ModelError("weights= takes 'balanced', or a positive number for each series.")
        return 1 / weight

    def for_model(self, params: Given) -> dict[str, Any]:
        """`params` less those that only `observe` uses, which the model would refuse."""
        values = single_values(params, self.unknowns.initial).values()
        formulas = [
            parse(value) for value in values if isinstance(value, str) and not is_date(value)
        ]
        wanted = {*self.model.known_names, *names(*formulas)}
        return {key: value for key, value in params.items() if key in wanted}

    def curves(
        self, params: Given, initial: Given, series: list[Observed], strict: bool
    ) -> np.ndarray:
        """The model's counterpart of `series`, shaped (runs, values)."""
        values = resolve(
            *(self.model, params, initial, self.start),
            also_used=self.observed_names,
            allow_negative=not strict,
        )
        times = self.times if series is self.series else _times(series)
        solved = solve_outputs(self.model, values, times, self.outputs, strict=strict)
        parts = [s.of_model(solved[self.outputs.index(s.output)], times) for s in series]
        found = np.concatenate(parts, axis=1)
        for size in values.initial.values():  # a trial such as S = N - I < 0 is simply ruled out
            if not isinstance(size, float) and size.min() < 0:
                found[np.broadcast_to((size < 0).any(axis=1), len(found))] = np.nan
        return found

    def predict(self, x: np.ndarray) -> np.ndarray:
        """The model's `y` for each row of x, as one batch; NaN where it cannot be solved."""
        try:
            return self.curves(*self.unknowns.fill(x), self.series, strict=False)
        except ModelError:  # the guess was checked, so this is a bad trial: days out of order, say
            if len(x) == 1:
                return np.full((1, len(self.y)), np.nan)
            return np.vstack([self.predict(row[None]) for row in x])

    def best_noise(self, mean: np.ndarray) -> np.ndarray:
        """The most likely scatter about `mean`, for each value."""
        if isinstance(self.loss, NegativeBinomial):
            best = [self.loss.best_noise(self.y[part], mean[part]) for part in self.parts]
            return np.repeat(best, self.lengths)
        return self.spread * max(np.sqrt(np.mean(((mean - self.y) / self.spread) ** 2)), 1e-150)

    def optimum_at(self, x: np.ndarray, converged: bool = True) -> Optimum:
        mean = self.predict(x[None])[0]
        if not np.isfinite(mean).all():
            return Optimum(x, self.spread, mean, -np.inf, False)
        noise = self.best_noise(mean)
        likelihood = float(self.loss.log_likelihood(self.y, mean, noise).sum())
        return Optimum(x, noise, mean, likelihood, converged)

    def search(self, x: np.ndarray, held: int | None = None, noise: Any = None) -> Optimum:
        """The best fit near x, with the unknown number `held` kept where it is."""
        moving = np.flatnonzero(np.arange(len(x)) != held)
        noise = self.spread * self.loss.first_noise if noise is None else noise
        for _ in range(20):  # the dispersion hardly affects the rest, so they take turns
            best = self.optimum_at(*self._descend(x, moving, noise))
            if not isinstance(self.loss, NegativeBinomial) or not best.converged:
                break
            if np.allclose(best.noise, noise, rtol=1e-4):
                break
            x, noise = best.x, best.noise
        return best

    def other_peaks(self, x: np.ndarray) -> list[Optimum]:
        """The best fits near x that follow one series closely, and take the others for noise.

        Each series has its own dispersion. So where a model cannot follow them all, the likelihood
        has a peak for each, and a search that trusts them alike finds the same one every time.
        """
        if not (isinstance(self.loss, NegativeBinomial) and 1 < len(self.parts) <= MOST_PEAKS):
            return []
        found = []
        for part in self.parts:
            noise = np.full(len(self.y), LOOSE_DISPERSION)
            noise[part] = TIGHT_DISPERSION
            found.append(self.search(x, noise=noise))
        return found

    @np.errstate(all="ignore")  # a wild trial may overflow; it is then rejected
    def _descend(self, x: np.ndarray, moving: np.ndarray, noise: Any) -> tuple[np.ndarray, bool]:
        unknowns, x = self.unknowns, x.copy()
        nudged = np.vstack([0 * x, np.eye(len(x))[moving]])
        latest: dict[str, np.ndarray] = {}

        def residuals(trial: np.ndarray) -> np.ndarray:
            # The Jacobian's runs ride along in the same batch, which costs little more.
            x[moving] = trial
            step = 1e-7 * unknowns.scale(x)
            step[x + step > unknowns.high] *= -1
            found = self.loss.residuals(self.y, self.predict(x + nudged * step), noise)
            slopes = (found[1:] - found[0]).T / step[moving]
            slopes[~np.isfinite(slopes)] = 0.0
            latest["jacobian"] = slopes
            return found[0] if np.abs(found[0]).max() < 1e100 else np.full(len(self.y), np.inf)

        if not len(moving):
            return x, True
        if not np.isfinite(residuals(x[moving])).all():
            return x, False
        found = scipy.optimize.least_squares(
            residuals,
            x[moving],
            lambda trial: latest["jacobian"],
            bounds=(unknowns.low[moving], unknowns.high[moving]),
            x_scale=unknowns.scale(x)[moving],
            ftol=1e-10,
            xtol=1e-10,
            gtol=1e-10,
            max_nfev=300 + 20 * len(moving),
        )
        x[moving] = found.x
        return x, found.status > 0


def _times(series: list[Observed]) -> np.ndarray:
    starts = [s.starts for s in series if s.starts is not None]
    return np.unique(np.concatenate([*starts, *(s.ends for s in series)]))
