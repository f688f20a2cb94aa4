"""Confidence intervals for a fit's estimates, and for anything computed from them.

They are Wald intervals, on the scale of the search. The Fisher information is JᵀJ, where J is the
Jacobian of the model's means, each divided by its standard deviation. The singular value
decomposition of J gives the directions in which the estimates vary independently, and those that
the data do not determine at all. The delta method carries the errors over to other quantities.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ..aliases import Array
from .problem import Optimum, Problem

#: The quantiles at the ends of a 95% interval.
LOWER = 0.025
UPPER = 0.975
#: The steps of finite differences, as shares of each unknown's scale: central ones for the
#: Jacobian, and forward ones for a derived quantity. Judgements.
CENTRAL_STEP = 1e-4
FORWARD_STEP = 1e-5
#: A singular value below this share of the largest is the solver's rounding error, however little
#: noise the data have. A judgement.
NEGLIGIBLE = 1e-7
#: A quantity has no finite error if more than this share of its gradient lies along directions
#: that the data do not determine. A judgement.
MOST_UNDETERMINED_SHARE = 0.01
#: On a log scale, a value is not determined if its interval reaches this far: a factor of 10.
WIDEST_LOG_MARGIN = np.log(10)
#: An estimate is on a bound if it is within this share of its scale or its range. A judgement.
NEAR_BOUND = 1e-4
#: The slope of the log-likelihood, over that scale or range, that holds a value against a bound;
#: and the share of it that is stepped to measure the slope. Judgements.
LEAST_SLOPE = 0.05
INWARD_STEP = 1e-6
#: Pairs of opposite random draws of the estimates, for a quantity that has no gradient.
#: A judgement: each draw may cost a run of the model.
PAIRS_OF_DRAWS = 100


class Uncertainty:
    """How well the data determine each unknown.

    Attributes
    ----------
    errors : array
        The standard errors, on the scale of the search.
    limits : array
        Two rows, with the ends of the 95% intervals on that scale.
    undetermined : array of bool
        Whether the interval reaches a factor of 10 either way, the value's own size, or half its
        range.
    on_bound : list of str
        "lower" or "upper" for an estimate that a bound holds back, and else "".
    """

    def __init__(self, problem: Problem, best: Optimum) -> None:
        self._unknowns = unknowns = problem.unknowns
        self._x = x = best.x
        self._scale = scale = unknowns.scale(x)
        self._axes, self._null_space = _principal_axes(problem, best, scale)

        # An unknown's own gradient is a row of the identity matrix.
        self.errors = self._errors_of(np.eye(len(x)))
        #: The standard errors that a 95% interval reaches either way, by Student's t.
        self._factor = scipy.special.stdtrit(len(problem.y) - len(x), UPPER)
        margin = self._factor * self.errors
        self.limits = unknowns.clip(np.array([x - margin, x + margin]))

        width = unknowns.high - unknowns.low
        widest = np.where(unknowns.logged, WIDEST_LOG_MARGIN, scale)
        self.undetermined = margin > np.minimum(widest, width / 2)
        self.on_bound = self._bounds_reached(problem, best, np.minimum(scale, width))

    def _bounds_reached(self, problem: Problem, best: Optimum, size: Array) -> list[str]:
        """The list `on_bound`. Distances are judged against each unknown's `size`."""
        x = best.x
        lower = x - problem.unknowns.low < NEAR_BOUND * size
        upper = problem.unknowns.high - x < NEAR_BOUND * size
        sides = np.select([lower, upper], ["lower", "upper"], "").tolist()
        # Where the likelihood is flat, rounding decides whether a search ends on a bound. So a
        # bound counts only if a step away from it makes the fit worse.
        inwards = np.diag(INWARD_STEP * np.where(lower, size, -size))
        for i in np.flatnonzero((lower | upper) & self.undetermined):
            lost = best.log_likelihood - problem.optimum_at(x + inwards[i]).log_likelihood
            if lost / INWARD_STEP <= LEAST_SLOPE:
                sides[i] = ""
        return sides

    def _errors_of(self, gradients: Array) -> Array:
        """The standard errors of quantities with these rows of gradients in the unknowns."""
        scaled = gradients * self._scale
        undetermined = _lengths(scaled @ self._null_space.T)
        infinite = undetermined > MOST_UNDETERMINED_SHARE * _lengths(scaled)
        return np.where(infinite, np.inf, _lengths(scaled @ self._axes.T))

    def limits_of(self, function: Callable[[Array], Array], value: Array, log_scale: bool) -> Array:
        """Two rows, with the ends of the 95% intervals of some quantities.

        `function` gives the quantities at any x within the bounds, and `value` at the best fit.
        """

        def changes(steps: Array) -> Array:
            """A row for each step away from the best fit: how it changes the quantities."""
            moved = [function(x) for x in self._unknowns.clip(self._x + steps)]
            return np.reshape(moved, (len(steps), len(value))) - value

        # The delta method: each quantity's error follows from its gradient.
        steps = self._unknowns.difference_steps(self._x, FORWARD_STEP)
        gradients = changes(np.diag(steps)).T / steps
        errors = self._errors_of(gradients)
        margins = np.outer([-1, 1], self._factor * errors)
        with np.errstate(all="ignore"):
            limits = value * np.exp(margins / value) if log_scale else value + margins
        if errors.all():
            return limits

        # A quantity that moves in jumps has no gradient, so draw the estimates at random instead.
        drawn = np.quantile(changes(self._random_steps()), [LOWER, UPPER], axis=0, method="nearest")
        # It has no limits if it changes along a direction that the data do not determine.
        undetermined = changes(self._null_space * self._scale / 2).any(axis=0)
        drawn[:, undetermined] = [[-np.inf], [np.inf]]
        return np.where(errors == 0, value + drawn, limits)

    def _random_steps(self) -> Array:
        """Rows of normal errors in the estimates, widened so that 95% lie within the intervals."""
        normal = np.random.default_rng(1).standard_normal((PAIRS_OF_DRAWS, len(self._axes)))
        widening = self._factor / scipy.special.ndtri(UPPER)
        return np.vstack([normal, -normal]) @ self._axes * widening * self._scale


def _lengths(rows: Array) -> Array:
    return np.linalg.norm(rows, axis=1)


def _principal_axes(problem: Problem, best: Optimum, scale: Array) -> tuple[Array, Array]:
    """Two sets of directions, as rows, in units of each unknown's `scale`.

    Along the first the estimates vary independently, and each is one standard error long. Along
    the second, the null space of the Jacobian, the model's means do not change.
    """
    x = best.x
    if not len(x):
        return np.eye(0), np.eye(0)
    steps = np.diag(CENTRAL_STEP * scale)
    above = problem.unknowns.clip(x + steps)
    below = problem.unknowns.clip(x - steps)
    higher, lower = np.split(problem.trial_means(np.vstack([above, below])), 2)
    jacobian = np.nan_to_num(higher - lower).T / np.diag(above - below) * scale
    variance = problem.loss.variance(best.mean, problem.noise_by_value(best.noise))
    jacobian /= np.sqrt(variance)[:, None]
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
    determined = singular_values > NEGLIGIBLE * singular_values[0]
    axes = directions[determined] / singular_values[determined, None]
    if problem.noise_labels:  # the noise was estimated from the same residuals
        count = len(problem.y)
        axes *= np.sqrt(count / (count - len(x)))
    return axes, directions[~determined]
