"""How data scatter about a model.

Each loss gives residuals whose sum of squares is, up to a constant, -2 log-likelihood. So one
least-squares search serves all three. For counts they are the deviance residuals of McCullagh and
Nelder (1989). `noise` is the scatter's own parameter, for each value.
"""

import numpy as np
import scipy

from ..aliases import Array

#: A count model's mean is kept above this, so that a count where it expects none is only unlikely.
LEAST_MEAN = 1e-8
#: The float next above -1, where log(1 + x) is still finite.
ABOVE_MINUS_ONE = -1 + 1e-16
#: The precision of log k. A judgement: far finer than any data determine it.
DISPERSION_TOLERANCE = 1e-6


class LeastSquares:
    """Normal errors. `noise` is their standard deviation, one for all the weighted series."""

    #: Whether the data must be counts.
    counts = False
    #: The initial guess of the noise, and its bounds. Here it need only be above 0.
    first_noise = 1.0
    bounds = (1e-300, np.inf)

    def residuals(self, y: Array, mean: Array, noise: Array) -> Array:
        """The errors in standard deviations."""
        return (mean - y) / noise

    def log_likelihood(self, y: Array, mean: Array, noise: Array) -> Array:
        """The log of the normal density at each value."""
        return -0.5 * ((mean - y) / noise) ** 2 - np.log(noise * np.sqrt(2 * np.pi))

    def variance(self, mean: Array, noise: Array) -> Array:
        """The variance of each value."""
        return noise**2

    def draw(self, rng: np.random.Generator, mean: Array, noise: Array) -> Array:
        """Random data about `mean`."""
        return rng.normal(mean, noise)


class Poisson(LeastSquares):
    """Counts with variance equal to their mean."""

    counts = True

    def half_deviance(self, y: Array, mean: Array, noise: Array) -> Array:
        """The log-likelihood that each count loses against a model that hits it exactly."""
        return _log_ratio(y, mean) - (y - mean)

    def residuals(self, y: Array, mean: Array, noise: Array) -> Array:
        """The deviance residuals: each value's signed root of its share of the deviance."""
        mean = np.maximum(mean, LEAST_MEAN)
        return np.sign(mean - y) * np.sqrt(2 * np.maximum(self.half_deviance(y, mean, noise), 0))

    def log_likelihood(self, y: Array, mean: Array, noise: Array) -> Array:
        """The log of each count's probability."""
        mean = np.maximum(mean, LEAST_MEAN)
        return y * np.log(mean) - mean - scipy.special.gammaln(y + 1)

    def variance(self, mean: Array, noise: Array) -> Array:
        """The variance of each value."""
        return np.maximum(mean, LEAST_MEAN)

    def draw(self, rng: np.random.Generator, mean: Array, noise: Array) -> Array:
        """Random counts about `mean`."""
        return rng.poisson(np.maximum(mean, 0))


class NegativeBinomial(Poisson):
    """Counts with variance mean + mean² / k. `noise` is the dispersion k, one for each series."""

    #: Judgements. Large counts scatter by about 30% at the guess, 1000% and 0.1% at the bounds.
    first_noise = 10.0
    bounds = (1e-2, 1e6)

    def half_deviance(self, y: Array, mean: Array, noise: Array) -> Array:
        """The log-likelihood that each count loses against a model that hits it exactly."""
        return _log_ratio(y, mean) - _log_ratio(y + noise, mean + noise)

    def log_likelihood(self, y: Array, mean: Array, noise: Array) -> Array:
        """The log of each count's probability."""
        mean = np.maximum(mean, LEAST_MEAN)
        ways = -scipy.special.betaln(y + 1, noise) - np.log(y + noise)
        return ways - noise * np.log1p(mean / noise) - y * np.log1p(noise / mean)

    def variance(self, mean: Array, noise: Array) -> Array:
        """The variance of each value."""
        mean = np.maximum(mean, LEAST_MEAN)
        return mean + mean**2 / noise

    def draw(self, rng: np.random.Generator, mean: Array, noise: Array) -> Array:
        """Random counts: Poisson, with a mean that has a gamma distribution."""
        return rng.poisson(rng.gamma(noise, np.maximum(mean, 0) / noise))

    def best_noise(self, y: Array, mean: Array) -> float:
        """The most likely dispersion."""
        found = scipy.optimize.minimize_scalar(
            lambda log_k: -self.log_likelihood(y, mean, np.exp(log_k)).sum(),
            bounds=np.log(self.bounds),
            options={"xatol": DISPERSION_TOLERANCE},
        )
        return float(np.exp(found.x))


def _log_ratio(y: Array, mean: Array) -> Array:
    """The term y log(y / mean), accurate when the two are close and 0 when y is."""
    return scipy.special.xlog1py(y, np.maximum((y - mean) / mean, ABOVE_MINUS_ONE))


def root_mean_square(values: Array) -> float:
    """The typical size of some values, whatever their signs."""
    return np.sqrt(np.mean(values**2))


def wape(y: Array, mean: Array) -> float:
    """The weighted absolute percentage error, as a share: Σ|mean - y| / Σ|y|."""
    return abs(mean - y).sum() / abs(y).sum()


LOSSES = {"least_squares": LeastSquares(), "poisson": Poisson(), "negbin": NegativeBinomial()}
