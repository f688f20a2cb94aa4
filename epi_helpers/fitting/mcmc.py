"""The posterior distribution, by Markov chain Monte Carlo (MCMC).

The sampler is emcee (Foreman-Mackey and others, 2013). Its walkers move together, so each move is
one ensemble run. A walker's position is the vector x of the search, followed by the logarithms of
the noise parameters. Convergence is judged by the integrated autocorrelation time and by split
R-hat (Gelman and others, 2013).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..aliases import Array, DayLike
from ..cautions import Doubtful, require_memory
from ..drawable import Drawable
from ..environment import progress
from ..errors import ModelError, require_known
from ..solve.runs import time_index
from ..text import Described, code, labelled, markdown_table, with_warnings
from ..translation import local, tr
from .observed import Observed
from .problem import Optimum, Problem
from .uncertainty import LOWER, UPPER
from .unknowns import Free, SearchSpace

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

#: SciPy distributions, such as `scipy.stats.norm(0.2, 0.05)`, by the label of an estimate.
Priors = Mapping[str, "rv_frozen"]

#: A chain has converged if it is this many autocorrelation times long, and R-hat is below this.
#: Judgements. The walkers are not independent, so R-hat alone would be too kind.
MIN_LENGTH = 25
MAX_RHAT = 1.05
#: A shorter chain leaves too little to work out those two. A judgement.
LEAST_STEPS = 30
#: By default the walkers come in groups of 16: one for every 6 values, and at least two.
#: emcee needs twice as many walkers as values.
WALKERS_IN_GROUP = 16
VALUES_PER_GROUP = 6
#: The walkers begin this close to the best fit, as a share of each value's scale. A judgement.
INITIAL_SCATTER = 2e-3
#: The shares of differential-evolution moves and of stretch moves. A judgement.
EVOLUTION_SHARE = 0.9
STRETCH_SHARE = 0.1
#: The memory allowed for each number in a chain and in a prediction: 4 and 5 copies of a float.
BYTES_IN_CHAIN = 32.0
BYTES_IN_PREDICTION = 40.0
#: The quantiles of predictive bands: the median, and the ends of the 50% and 95% intervals.
BAND_LEVELS = [LOWER, 0.25, 0.5, 0.75, UPPER]


@dataclass(repr=False)
class Bands(Drawable):
    """The result of `posterior.predict`.

    `plot(title, log=False, later=None)` draws it; `later` has more of the data, to check against.

    Attributes
    ----------
    series : list of Observed
        What each series measures, and on which days.
    quantiles : dict of DataFrame
        For each series, the predictive quantiles 0.025, 0.25, 0.5, 0.75 and 0.975, by day or date.
    data : dict of Series
        For each series, the values that were fitted.
    simulated : bool
        Whether those are simulated.
    start : Timestamp or None
        The date of day 0.
    """

    series: list[Observed]
    quantiles: dict[str, pd.DataFrame]
    data: dict[str, pd.Series]
    simulated: bool
    start: pd.Timestamp | None

    def __repr__(self) -> str:
        return f"Predictive bands for {', '.join(self.quantiles)}: see .quantiles and .plot()"


class Posterior(Described, Drawable, Doubtful):
    """The result of `fit.sample`. `plot(title, names=None)` is the pair plot.

    Attributes
    ----------
    draws : DataFrame
        A row for each draw, and a column for each estimate and noise parameter.
    summary : DataFrame
        For each of those: the `median`, the 95% interval from `low` to `high`, the effective
        sample size `ess`, and `rhat`.
    converged : bool
        Whether the chain is long enough to trust.
    warnings : list of str
        For which values it is not.
    simulated : bool
        Whether the data are simulated.
    """

    def __init__(self, problem: Problem, space: SearchSpace, chain: Array) -> None:
        """`chain` is shaped (steps, walkers, values)."""
        from emcee.autocorr import integrated_time

        self._problem = problem
        self._points = points = np.concatenate(chain)
        self.simulated = problem.simulated
        labels = problem.unknowns.labels + problem.noise_labels
        self.draws = pd.DataFrame(space.to_natural(points), columns=labels)
        with np.errstate(all="ignore"):
            autocorrelation_time = integrated_time(chain, tol=0)
            rhat = _split_rhat(chain)
            quantiles = self.draws.quantile([0.5, LOWER, UPPER]).set_axis(["median", "low", "high"])
            self.summary = quantiles.T.assign(ess=len(points) / autocorrelation_time, rhat=rhat)
        good = (len(chain) >= MIN_LENGTH * autocorrelation_time) & (rhat < MAX_RHAT)
        self.converged = all(good)
        self._not_converged = self.summary.index[~good]

    def doubts(self) -> list[str]:
        """The warning that the chain is too short, if it is."""
        if self.converged:
            return []
        warning = tr(
            "The chain has not converged for {names}: it should be {length} "
            "autocorrelation times long, with R-hat below {rhat}. Do not trust these "
            "intervals. Take more steps, or give priors.",
            names=", ".join(map(code, self._not_converged)),
            length=MIN_LENGTH,
            rhat=MAX_RHAT,
        )
        return [warning]

    def _choose(self, count: int) -> tuple[Array, Array]:
        """The unknowns x and the noise parameters of `count` draws, the same ones every time."""
        self.caution()
        available, size = self._points.shape
        memory = BYTES_IN_PREDICTION * count * (len(self._problem.y) + size)
        require_memory(memory, f"{count:,} draws", "Lower count=.")
        chosen = np.random.default_rng(1).choice(self._points, count, replace=count > available)
        return _x_and_noise(self._problem, chosen)

    def values(self, count: int = 500) -> tuple[dict, dict]:
        """Draws from the posterior, ready for `model.ensemble`.

        Parameters
        ----------
        count : int
            How many draws.

        Returns
        -------
        params, initial : dict
            As they were given to `epi.fit`, with an array of draws for each free value.

        Examples
        --------
        >>> drawn_params, drawn_initial = fit.sample(100).values(20)
        >>> sir.ensemble(drawn_params, drawn_initial, 100).shape
        (20, 101, 4)
        """
        x, _ = self._choose(count)
        return self._problem.given_at(x)

    def predict(self, until: DayLike | None = None, count: int = 1000, seed: int = 1) -> Bands:
        """Posterior predictive bands for the fitted counts, with the reporting noise included.

        Parameters
        ----------
        until : day or date, optional
            Where the bands end. By default, on the last day that was fitted.
        count : int
            How many draws the bands are made from.
        seed : int
            The seed of the reporting noise.

        Returns
        -------
        Bands
            The quantiles of each series, which `plot()` draws beside the data.

        Examples
        --------
        >>> bands = fit.sample(100).predict("2020-06-30", count=200)
        >>> bands.quantiles["cases"].columns.tolist()
        [0.025, 0.25, 0.5, 0.75, 0.975]
        """
        fitted = self._problem
        start = fitted.start
        ahead = replace(fitted, series=[one.until(fitted.day(until)) for one in fitted.series])
        x, noise = self._choose(count)
        rng = np.random.default_rng(seed)
        counts = ahead.loss.draw(rng, ahead.means(x), ahead.noise_by_value(noise))
        quantiles = ahead.tables(np.quantile(counts, BAND_LEVELS, axis=0).T, BAND_LEVELS)
        data = {
            one.name: pd.Series(one.values, time_index(one.ends, start)) for one in fitted.series
        }
        return Bands(ahead.series, quantiles, data, self.simulated, start)

    def _repr_markdown_(self) -> str:
        header = [
            tr("sampled here"),
            "median",
            tr("2.5%"),
            tr("97.5%"),
            tr("effective draws"),
            "R-hat",
        ]
        rows = [
            [code(name), *quantiles, float(f"{ess:.2g}"), local(rhat, ".2f")]
            for name, *quantiles, ess, rhat in self.summary.itertuples()
        ]
        return labelled(with_warnings(markdown_table(header, rows), self.warnings), self.simulated)


def _split_rhat(chain: Array) -> Array:
    """Gelman and Rubin's ratio of variances, with each half of each walker as a chain."""
    half = len(chain) // 2
    halves = np.hstack([chain[:half], chain[-half:]])
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    between = halves.mean(axis=0).var(axis=0, ddof=1)
    return np.sqrt((half - 1) / half + between / within)


def _x_and_noise(problem: Problem, points: Array) -> tuple[Array, Array]:
    """Rows of walkers' positions, as rows of unknowns and rows of noise parameters."""
    size = len(problem.unknowns.labels)
    return points[:, :size], np.exp(points[:, size:])


def _log_posterior(problem: Problem, space: SearchSpace, priors: Priors, points: Array) -> Array:
    """The log of the posterior density at rows of positions, up to a constant."""
    unknowns = problem.unknowns
    result = np.full(len(points), -np.inf)
    inside = np.all(space.clip(points) == points, axis=1)
    if inside.any():
        x, noise = _x_and_noise(problem, points[inside])
        with np.errstate(all="ignore"):
            density = problem.log_likelihood(problem.trial_means(x), noise)
        # Priors are on the values, not their logs. This is the Jacobian of that change of variable.
        density += x[:, unknowns.logged].sum(axis=1)
        for name, prior in priors.items():
            density += prior.logpdf(unknowns.to_natural(x)[:, unknowns.labels.index(name)])
        result[inside] = np.fmax(density, -np.inf)  # NaN, from an impossible run, becomes -inf
    return result


def _initial_positions(space: SearchSpace, best: Optimum, walkers: int, seed: int) -> Array:
    """A row for each walker, scattered closely about the best fit."""
    exact = np.append(best.x, np.log(best.noise))
    # Walkers magnify any difference in where they begin, so round it to be alike on every machine.
    centre = np.array([float(f"{value:.3g}") for value in exact])
    normal = np.random.default_rng(seed).normal(size=(walkers, len(centre)))
    points = centre + INITIAL_SCATTER * space.scale(centre) * normal
    # A walker that lands beyond a bound is reflected in it.
    points = np.maximum(points, 2 * space.low - points)
    return np.minimum(points, 2 * space.high - points)


def sample(
    problem: Problem, best: Optimum, steps: int, priors: Priors, walkers: int | None, seed: int
) -> Posterior:
    """Run the chain. `Fit.sample` describes the arguments."""
    from emcee import EnsembleSampler, State
    from emcee.moves import DEMove, StretchMove

    unknowns = problem.unknowns
    require_known(priors, unknowns.labels, "{} was not fitted.")
    for name, prior in priors.items():
        if not hasattr(prior, "logpdf"):
            raise ModelError(f"The prior of {name} must be like scipy.stats.norm(0.2, 0.05).")

    # The noise parameters are sampled too. Their bounds are above 0, so they are on a log scale.
    space = SearchSpace(unknowns.free + [Free(noise, *problem.loss.bounds) for noise in best.noise])
    size = len(space.free)
    walkers = walkers or WALKERS_IN_GROUP * max(2, math.ceil(size / VALUES_PER_GROUP))
    if not unknowns.free or steps < LEAST_STEPS or walkers < 2 * size + 2:
        raise ModelError(
            f"MCMC needs a free value, {LEAST_STEPS} steps, and over twice as many walkers as "
            "values."
        )
    require_memory(BYTES_IN_CHAIN * steps * walkers * size, f"{steps:,} steps", "Take fewer.")

    points = _initial_positions(space, best, walkers, seed)
    log_posterior = partial(_log_posterior, problem, space, priors)
    if not np.isfinite(log_posterior(points)).all():
        raise ModelError(
            "The priors rule out the best fit. Give free() the same bounds as they have."
        )

    moves = [(DEMove(), EVOLUTION_SHARE), (StretchMove(), STRETCH_SHARE)]
    sampler = EnsembleSampler(walkers, size, log_posterior, moves=moves, vectorize=True)
    state = State(points, random_state=np.random.RandomState(seed).get_state())
    for _ in progress(sampler.sample(state, iterations=steps), "Sampling", steps):
        pass  # the sampler keeps each step itself
    burn_in = steps // 3
    return Posterior(problem, space, sampler.get_chain(discard=burn_in))
