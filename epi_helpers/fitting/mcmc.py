"""The posterior by MCMC: emcee's walkers move together, each move being one ensemble run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import Doubtful, require_memory
from ..dates import day_of
from ..drawable import Drawable
from ..environment import progress
from ..errors import ModelError, nearest
from ..solve.runs import time_index
from ..text import Described, code, labelled, markdown_table, with_warnings
from ..translation import local, tr
from .likelihood_search import Optimum, Problem
from .losses import NegativeBinomial
from .observations import Observed

#: A chain has converged if it is this many autocorrelation times long, and R-hat is below this.
MIN_LENGTH, MAX_RHAT = 25, 1.05


@dataclass(repr=False)
class Bands(Drawable):
    """Predictive quantiles for each series, in `quantiles`, beside the `data` that were fitted.

    `plot(title, log=False, later=None)` draws them; `later` has more of the data, to check against.
    """

    series: list[Observed]
    quantiles: dict[str, pd.DataFrame]
    data: dict[str, pd.Series]
    simulated: bool
    start: pd.Timestamp | None = None

    def __repr__(self) -> str:
        return f"Predictive bands for {', '.join(self.quantiles)}: see .quantiles and .plot()"


class Target:
    """The log-posterior. A point is the unknowns on the search's scale, then the log noise."""

    def __init__(self, problem: Problem, priors: Mapping[str, Any]) -> None:
        self.problem, self.priors, unknowns = problem, priors, problem.unknowns
        for name, prior in priors.items():
            if name not in unknowns.labels:
                raise ModelError(f"{name!r} was not fitted. {nearest(name, unknowns.labels)}")
            if not hasattr(prior, "logpdf"):
                raise ModelError(f"The prior of {name} must be like scipy.stats.norm(0.2, 0.05).")
        self.size = len(unknowns.labels)
        self.noises = problem.noises
        dispersed = isinstance(problem.loss, NegativeBinomial)
        least, most = np.log(NegativeBinomial.bounds) if dispersed else (-np.inf, np.inf)
        self.low = np.concatenate([unknowns.low, [least] * len(self.noises)])
        self.high = np.concatenate([unknowns.high, [most] * len(self.noises)])

    def noise(self, points: np.ndarray, series: list[Observed]) -> np.ndarray:
        """The noise of each value of `series`, for each point."""
        levels = np.exp(points[:, self.size :]) if self.noises else np.ones((len(points), 1))
        spreads = [self.problem.spread[part.start] for part in self.problem.parts]
        return np.repeat(levels * spreads, [len(s.ends) for s in series], axis=1)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        problem, unknowns = self.problem, self.problem.unknowns
        result = np.full(len(points), -np.inf)
        inside = ((self.low <= points) & (points <= self.high)).all(axis=1)
        if inside.any():
            x = points[inside, : self.size]
            noise = self.noise(points[inside], problem.series)
            with np.errstate(all="ignore"):
                density = problem.loss.log_likelihood(problem.y, problem.predict(x), noise).sum(1)
            density += x[:, unknowns.logged].sum(axis=1)  # priors are on the values, not their logs
            for name, prior in self.priors.items():
                density += prior.logpdf(unknowns.to_natural(x)[:, unknowns.labels.index(name)])
            result[inside] = np.where(np.isnan(density), -np.inf, density)
        return result


class Posterior(Described, Drawable, Doubtful):
    """Draws from a posterior.

    draws: a row for each draw. summary: median, 95% interval, effective sample size and R-hat.
    converged, warnings: whether the chain is long enough to trust.

    `plot(title, names=None)` is the pair plot.
    """

    def __init__(self, target: Target, chain: np.ndarray) -> None:
        from emcee.autocorr import integrated_time

        self._target, self.simulated = target, target.problem.simulated
        unknowns = target.problem.unknowns
        self._points = points = chain.reshape(-1, chain.shape[-1])
        natural = [unknowns.to_natural(points[:, : target.size]), np.exp(points[:, target.size :])]
        self.draws = pd.DataFrame(np.hstack(natural), columns=unknowns.labels + target.noises)
        with np.errstate(all="ignore"):
            memory = integrated_time(chain, tol=0)
            self.summary = self.draws.quantile([0.5, 0.025, 0.975]).T.set_axis(
                ["median", "low", "high"], axis=1
            )
            self.summary["ess"], self.summary["rhat"] = len(points) / memory, _split_rhat(chain)
        good = (len(chain) >= MIN_LENGTH * memory) & (self.summary["rhat"] < MAX_RHAT)
        self.converged = bool(good.all())
        unsettled = ", ".join(code(name) for name in good.index[~good])
        warning = tr(
            "The chain has not converged for {names}: it should be {length} "
            "autocorrelation times long, with R-hat below {rhat}. Do not trust these "
            "intervals. Take more steps, or give priors.",
            names=unsettled,
            length=MIN_LENGTH,
            rhat=MAX_RHAT,
        )
        self._doubts = [] if self.converged else [warning]

    def doubts(self) -> list[str]:
        return self._doubts

    def _chosen(self, count: int) -> np.ndarray:
        self.caution()
        size = 40.0 * count * (len(self._target.problem.y) + self._points.shape[1])
        require_memory(size, f"{count:,} draws", "Lower count=.")
        rng = np.random.default_rng(1)
        return self._points[rng.choice(len(self._points), count, replace=count > len(self._points))]

    def values(self, count: int = 500) -> tuple[dict[str, Any], dict[str, Any]]:
        """`params` and `initial` with arrays of `count` draws, ready for `model.ensemble`."""
        problem = self._target.problem
        params, initial = problem.unknowns.fill(self._chosen(count)[:, : self._target.size])
        return problem.for_model(params), initial

    def predict(self, until: Any = None, count: int = 1000, seed: int = 1) -> Bands:
        """Bands for the fitted counts up to a day or date, with reporting noise included."""
        target, problem = self._target, self._target.problem
        last = problem.times[-1] if until is None else day_of(until, problem.start)
        series = [_continued(one, last) for one in problem.series]
        points = self._chosen(count)
        mean = problem.curves(*problem.unknowns.fill(points[:, : target.size]), series, strict=True)
        noisy = problem.loss.draw(np.random.default_rng(seed), mean, target.noise(points, series))
        levels = [0.025, 0.25, 0.5, 0.75, 0.975]
        edges = np.cumsum([len(one.ends) for one in series])[:-1]
        parts = np.split(np.quantile(noisy, levels, axis=0).T, edges)
        return Bands(
            series,
            {
                one.name: pd.DataFrame(part, time_index(one.ends, problem.start), levels)
                for one, part in zip(series, parts, strict=True)
            },
            {
                s.name: pd.Series(s.values, time_index(s.ends, problem.start))
                for s in problem.series
            },
            self.simulated,
            problem.start,
        )

    def _repr_markdown_(self) -> str:
        rows = [
            [code(name), median, low, high, float(f"{ess:.2g}"), local(rhat, ".2f")]
            for name, median, low, high, ess, rhat in self.summary.itertuples()
        ]
        header = [
            tr("sampled here"),
            "median",
            tr("2.5%"),
            tr("97.5%"),
            tr("effective draws"),
            "R-hat",
        ]
        return labelled(with_warnings(markdown_table(header, rows), self.warnings), self.simulated)


def _continued(series: Observed, last: float) -> Observed:
    """The counts that were fitted, then more of the same kind up to `last`."""
    if series.starts is None:
        daily = np.arange(series.ends[0], max(series.ends[0], last) + 1e-9)
        return replace(series, ends=np.union1d(daily, series.ends[series.ends <= last]))
    later = np.arange(series.ends[-1] + series.span, last + 1e-9, series.span)
    kept = series.ends <= max(last, series.ends[0])
    return replace(
        series,
        ends=np.append(series.ends[kept], later),
        starts=np.append(series.starts[kept], later - series.span),
    )


def _split_rhat(chain: np.ndarray) -> np.ndarray:
    """Gelman and Rubin's ratio, with each half of each walker as a chain."""
    half = len(chain) // 2
    halves = np.concatenate([chain[:half], chain[-half:]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    return np.sqrt((half - 1) / half + halves.mean(axis=0).var(axis=0, ddof=1) / within)


def sample(
    problem: Problem,
    best: Optimum,
    steps: int,
    priors: Mapping[str, Any],
    walkers: int | None,
    seed: int,
) -> Posterior:
    import emcee

    target = Target(problem, priors)
    noise = [best.noise[part.start] / problem.spread[part.start] for part in problem.parts]
    # Walkers magnify any difference in where they start, so start alike on every machine.
    centre = np.array([float(f"{v:.3g}") for v in [*best.x, *np.log(noise)[: len(target.noises)]]])
    walkers = walkers or max(32, 16 * int(np.ceil(len(centre) / 6)))
    if not target.size or steps < 30 or walkers < 2 * len(centre) + 2:
        raise ModelError(
            "MCMC needs a free value, 30 steps, and over twice as many walkers as values."
        )
    require_memory(32.0 * steps * walkers * len(centre), f"{steps:,} steps", "Take fewer.")
    scale = np.concatenate(
        [problem.unknowns.scale(centre[: target.size]), np.ones(len(target.noises))]
    )
    points = centre + 2e-3 * scale * np.random.default_rng(seed).normal(size=(walkers, len(centre)))
    points = np.where(points < target.low, 2 * target.low - points, points)
    points = np.where(points > target.high, 2 * target.high - points, points)
    if not np.isfinite(target(points)).all():
        raise ModelError(
            "The priors rule out the best fit. Give free() the same bounds as they have."
        )
    moves = [(emcee.moves.DEMove(), 0.9), (emcee.moves.StretchMove(), 0.1)]
    sampler = emcee.EnsembleSampler(walkers, len(centre), target, moves=moves, vectorize=True)
    state = emcee.State(points, random_state=np.random.RandomState(seed).get_state())
    for _ in progress(sampler.sample(state, iterations=steps), "Sampling", steps):
        pass
    return Posterior(target, sampler.get_chain(discard=steps // 3))
