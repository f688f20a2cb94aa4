"""A fit's intervals, and the warnings that go with them."""

from collections.abc import Sequence

import numpy as np
import scipy

from ..text import code, literal
from ..translation import term, tr
from .likelihood_search import Optimum, Problem

#: The slope of the log-likelihood, over a value's typical size, that holds it against a bound.
LEAST_PRESSURE = 0.05

#: Two searches whose log-likelihoods differ by less than this found the same fit.
SAME_PEAK = 0.5

#: Random draws of the estimates, for the interval of a quantity that has no slopes.
DRAWS = 200


class Uncertainty:
    """Wald intervals, from the Fisher information at the best fit, on the scale of the search."""

    def __init__(self, problem: Problem, best: Optimum) -> None:
        unknowns, x = problem.unknowns, best.x
        scale = unknowns.scale(x)
        self._scale, self._axes, self._blind = scale, np.eye(0), np.eye(0)
        if len(x):
            self._find_axes(problem, best)
        self.errors = self.errors_of(np.eye(len(x)))
        #: The standard errors that a 95% interval reaches either way.
        self.factor = scipy.special.stdtrit(len(problem.y) - len(x), 0.975)
        reach = self.factor * self.errors
        self.limits = np.maximum(x - reach, unknowns.low), np.minimum(x + reach, unknowns.high)
        # Open by a factor of 10 either way, by more than its own size, or over its whole range.
        wide = np.where(unknowns.logged, np.log(10), scale)
        self.undetermined = reach > np.minimum(wide, (unknowns.high - unknowns.low) / 2)
        near = 1e-4 * np.minimum(scale, unknowns.high - unknowns.low)
        side = np.select([x - unknowns.low < near, unknowns.high - x < near], [-1, 1], 0)
        # Where the likelihood is flat, rounding decides whether a search ends on a bound.
        for i in np.flatnonzero((side != 0) & self.undetermined):
            inside = x.copy()
            inside[i] -= side[i] * near[i] / 100
            lost = best.log_likelihood - problem.optimum_at(inside).log_likelihood
            side[i] *= lost * 1e6 > LEAST_PRESSURE
        self.on_bound = [("", "upper", "lower")[one] for one in side]

    def errors_of(self, slopes: np.ndarray) -> np.ndarray:
        """The standard errors of quantities with these rows of slopes in the unknowns."""
        slopes = slopes * self._scale
        unseen = ((slopes @ self._blind.T) ** 2).sum(axis=1) > 1e-4 * (slopes**2).sum(axis=1)
        return np.where(unseen, np.inf, np.linalg.norm(slopes @ self._axes.T, axis=1))

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows of changes in the unknowns: draws of their errors, and those that go unseen."""
        normal = np.random.default_rng(1).standard_normal((DRAWS // 2, len(self._axes)))
        draws = np.vstack([normal, -normal]) @ self._axes * self.factor / scipy.special.ndtri(0.975)
        return draws * self._scale, self._blind * self._scale

    def _find_axes(self, problem: Problem, best: Optimum) -> None:
        """The directions in which the estimates vary independently, each one error long."""
        x, unknowns, scale = best.x, problem.unknowns, self._scale
        above = np.minimum(x + np.diag(1e-4 * scale), unknowns.high)
        below = np.maximum(x - np.diag(1e-4 * scale), unknowns.low)
        higher, lower = np.split(problem.predict(np.vstack([above, below])), 2)
        slopes = np.nan_to_num(higher - lower).T / np.diag(above - below) * scale
        slopes /= np.sqrt(problem.loss.variance(best.mean, best.noise))[:, None]
        _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
        # A direction this weak is the solver's rounding, however little noise the data have.
        blind = strengths <= 1e-7 * strengths[0]
        self._axes, self._blind = directions[~blind] / strengths[~blind, None], directions[blind]
        if problem.loss.noise_name:  # the noise was estimated from the same residuals
            self._axes *= np.sqrt(len(problem.y) / (len(problem.y) - len(x)))


def _listed(names: list[str]) -> str:
    return (
        ", ".join(names)
        if len(names) <= 6
        else tr("{first} and {count} more", first=", ".join(names[:4]), count=len(names) - 4)
    )


def warnings_for(
    problem: Problem, best: Optimum, ends: Sequence[Optimum], uncertainty: Uncertainty
) -> list[str]:
    """What a reader should know before trusting the estimates."""
    found = list(problem.remarks)
    labels = [code(label) for label in problem.unknowns.labels]
    bounded = [label for label, bound in zip(labels, uncertainty.on_bound, strict=True) if bound]
    loose = [label for label, open_ in zip(labels, uncertainty.undetermined, strict=True) if open_]
    if bounded:
        found.append(
            tr(
                "On a bound: {names}. The bound set this value, not the data, and other "
                "estimates may shift with it.",
                names=_listed(bounded),
            )
        )
    if loose:
        found.append(
            tr(
                "The data do not determine {names}: very different values fit about as well. "
                "Fix one from another source, or look at its profile.",
                names=_listed(loose),
            )
        )
    agreeing = sum(end.log_likelihood > best.log_likelihood - SAME_PEAK for end in ends)
    if len(ends) > 1 and agreeing <= len(ends) / 2:
        found.append(
            tr(
                "The starts disagree: half or more of the initial guesses led to a worse fit, so "
                "a better one may exist. Try more `starts` or better guesses."
            )
        )
    if not best.converged:
        found.append(tr("The search ran out of steps before it settled."))
    if labels:
        found += failures(problem, best) or _residual_warnings(problem, best)
    return found


def failures(problem: Problem, best: Optimum) -> list[str]:
    """Fits so poor that their estimates mean nothing."""
    flat, failed = [], []
    for series, part in zip(problem.series, problem.parts, strict=True):
        y, mean = problem.y[part], best.mean[part]
        size = np.ptp if series.starts is None else np.sum
        if size(mean) < 0.05 * size(y):
            flat.append(literal(term(series.name)))
        elif np.abs(mean - y).sum() > max(np.abs(y).sum(), np.abs(y - y.mean()).sum()):
            failed.append(literal(term(series.name)))
    found = []
    if len(flat) > len(problem.series) / 2:
        found.append(
            tr(
                "The fitted epidemic never starts: the model stays flat while the data move. "
                "Check that somebody is infected in `initial`, and that the guesses give an "
                "R0 above 1."
            )
        )
    elif flat and len(problem.series) <= 6:
        found.append(
            tr("The model stays flat while the data of {names} move.", names=", ".join(flat))
        )
    if failed and (len(problem.series) <= 6 or len(failed) > len(problem.series) / 2):
        found.append(
            tr(
                "The fit failed for {names}: its errors are larger than the counts.",
                names=_listed(failed),
            )
        )
    return found


def _residual_warnings(problem: Problem, best: Optimum) -> list[str]:
    found = []
    gaps = problem.loss.residuals(problem.y, best.mean, best.noise)
    autocorrelated = [
        literal(term(series.name))
        for series, part in zip(problem.series, problem.parts, strict=True)
        if (gaps[part][1:] @ gaps[part][:-1])
        > max(0.3, 3 / np.sqrt(len(series.values))) * (gaps[part] @ gaps[part])
    ]
    if autocorrelated:
        found.append(
            tr(
                "The residuals of {names} are autocorrelated: they run in streaks of one sign. "
                "The intervals assume independent errors, so they are too narrow.",
                names=_listed(autocorrelated),
            )
        )
    if problem.loss_name == "poisson" and np.mean(gaps**2) > 2:
        found.append(
            tr(
                "The data scatter far more than Poisson counts do, so the intervals are too "
                "narrow. Use loss='negbin'."
            )
        )
    return found
