"""The warnings that go with a fit: on its estimates, on its searches, and on its residuals."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from ..text import code
from ..translation import tr
from .likelihood_search import SAME_PEAK
from .problem import Optimum, Problem
from .uncertainty import Uncertainty
from .wording import MOST_LISTED, listed, shown_name

#: The model is flat if it moves by less than this share of what the data do. A judgement.
FLAT = 0.05
#: Residuals are autocorrelated if their autocorrelation at lag 1 is above this, and also above so
#: many standard errors, which for n independent values are 1/√n. Judgements.
MOST_AUTOCORRELATION = 0.3
STANDARD_ERRORS = 3
#: Counts are overdispersed if their mean squared deviance residual is above this. For Poisson
#: counts it is about 1. A judgement.
MOST_POISSON_DEVIANCE = 2


def warnings_for(
    problem: Problem, best: Optimum, ends: Sequence[Optimum], uncertainty: Uncertainty
) -> Iterator[str]:
    """What a reader should know before trusting the estimates."""
    yield from problem.remarks
    labels = [code(label) for label in problem.unknowns.labels]
    if any(uncertainty.on_bound):
        yield tr(
            "On a bound: {names}. The bound set this value, not the data, and other "
            "estimates may shift with it.",
            names=listed(list(compress(labels, uncertainty.on_bound))),
        )
    if any(uncertainty.undetermined):
        yield tr(
            "The data do not determine {names}: very different values fit about as well. "
            "Fix one from another source, or look at its profile.",
            names=listed(list(compress(labels, uncertainty.undetermined))),
        )
    agreeing = sum(end.log_likelihood > best.log_likelihood - SAME_PEAK for end in ends)
    if len(ends) > 1 and agreeing <= len(ends) / 2:
        yield tr(
            "The starts disagree: half or more of the initial guesses led to a worse fit, so "
            "a better one may exist. Try more `starts` or better guesses."
        )
    if not best.converged:
        yield tr("The search ran out of steps before it settled.")
    if labels:
        # The residuals of a fit that failed are not worth a warning of their own.
        yield from list(failures(problem, best)) or _residual_warnings(problem, best)


def failures(problem: Problem, best: Optimum) -> Iterator[str]:
    """The warnings for a fit so poor that its estimates mean nothing."""
    flat = []
    failed = []
    for series, mean in problem.split(best.mean):
        y = series.values
        movement = np.ptp if series.starts is None else np.sum
        # A fit has failed if both the constant 0 and the data's own mean would do better.
        constant_error = max(abs(y).sum(), abs(y - y.mean()).sum())
        if movement(mean) < FLAT * movement(y):
            flat.append(shown_name(series))
        elif abs(mean - y).sum() > constant_error:
            failed.append(shown_name(series))
    # Among many series, as with patches, a few poor ones are to be expected.
    count = len(problem.series)
    few_series = count <= MOST_LISTED
    if len(flat) > count / 2:
        yield tr(
            "The fitted epidemic never starts: the model stays flat while the data move. "
            "Check that somebody is infected in `initial`, and that the guesses give an "
            "R0 above 1."
        )
    elif flat and few_series:
        yield tr("The model stays flat while the data of {names} move.", names=listed(flat))
    if failed and (few_series or len(failed) > count / 2):
        yield tr(
            "The fit failed for {names}: its errors are larger than the counts.",
            names=listed(failed),
        )


def _residual_warnings(problem: Problem, best: Optimum) -> Iterator[str]:
    """Where the residuals are not what the intervals assume: independent, and of known variance."""
    residuals = problem.residuals(best)
    autocorrelated = []
    for series, part in problem.split(residuals):
        limit = max(MOST_AUTOCORRELATION, STANDARD_ERRORS / np.sqrt(len(part)))
        if part[1:] @ part[:-1] > limit * (part @ part):
            autocorrelated.append(shown_name(series))
    if autocorrelated:
        yield tr(
            "The residuals of {names} are autocorrelated: they run in streaks of one sign. "
            "The intervals assume independent errors, so they are too narrow.",
            names=listed(autocorrelated),
        )
    if problem.loss_name == "poisson" and np.mean(residuals**2) > MOST_POISSON_DEVIANCE:
        yield tr(
            "The data scatter far more than Poisson counts do, so the intervals are too "
            "narrow. Use loss='negbin'."
        )
