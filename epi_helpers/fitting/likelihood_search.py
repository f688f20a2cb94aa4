"""The search for the most likely values.

SciPy's trust-region reflective method (Branch, Coleman and Li, 1999) minimises the squared
residuals within the bounds. It finds the nearest peak of the likelihood only, so it is run from
several initial guesses.
"""

from concurrent.futures import Executor
from functools import lru_cache, partial
from operator import attrgetter

import numpy as np
import scipy

from ..aliases import Array, Numbers
from ..parallel import map_jobs
from ..translation import tr
from .problem import Optimum, Problem

#: Two searches whose log-likelihoods differ by less than this found the same fit. A judgement:
#: a 95% interval reaches down by 1.92.
SAME_PEAK = 0.5
#: Log-likelihoods this close are a tie. A judgement, to allow for the error of a search.
TIE = 1e-4
#: Dispersions at which large counts scatter by 100% and by 5%.
LOOSE_DISPERSION = 1.0
TIGHT_DISPERSION = 400.0
#: With more series than this, as with patches, no single one can carry the fit. A judgement.
MOST_PEAKS = 4
#: The dispersion is refitted until it changes by less than this share, or this often. Judgements.
DISPERSION_SETTLED = 1e-4
MOST_ROUNDS = 20
#: The step of the Jacobian's forward differences, as a share of each unknown's scale. It is a
#: little above the square root of a float's precision, which is the textbook choice.
JACOBIAN_STEP = 1e-7
#: No search begins where a residual is larger than this, as the sum of squares could overflow.
LARGEST_RESIDUAL = 1e100
#: SciPy stops when the cost, the step or the gradient is this small. A judgement.
TOLERANCE = 1e-10
#: It gives up after this many trials, and so many more for each unknown. Judgements.
BASE_TRIALS = 300
TRIALS_PER_UNKNOWN = 20
#: The memory allowed for the result of one search. A rough figure, to refuse absurd requests.
BYTES_PER_SEARCH = 1e4

likelihood_of = attrgetter("log_likelihood")


def multistart(
    problem: Problem, guesses: list[Array], executor: Executor | None
) -> tuple[Optimum, list[Optimum]]:
    """The best fit from several initial guesses, and where each of the searches ended."""
    ends = map_jobs(
        partial(search, problem, problem.loss.first_noise), guesses, executor, "Fitting"
    )
    highest = max(map(likelihood_of, ends))
    # The earliest of those that tie, so that rounding does not choose among them.
    best = next(end for end in ends if end.log_likelihood >= highest - TIE)
    count = len(problem.series)
    if len(guesses) > 1 and problem.loss_name == "negbin" and 1 < count <= MOST_PEAKS:
        # Each series has its own dispersion. So where a model cannot follow them all, the
        # likelihood has a peak for each, and a search that trusts them alike finds the same one
        # every time. Each row here trusts one series, and takes the others for noise.
        dispersions = np.where(np.eye(count), TIGHT_DISPERSION, LOOSE_DISPERSION)
        peak = max((search(problem, row, best.x) for row in dispersions), key=likelihood_of)
        if peak.log_likelihood > highest + SAME_PEAK:
            problem.remarks.append(
                tr(
                    "The likelihood has more than one peak, as the model cannot follow all the "
                    "series at once. This is the highest that was found: it takes some of them "
                    "for noise."
                )
            )
            return peak, [peak]
    return best, ends


def search(problem: Problem, noise: Numbers, x: Array, held: int | None = None) -> Optimum:
    """The best fit near `noise` and x, with the unknown number `held` kept where it is."""
    moving = np.arange(len(x)) != held
    for _ in range(MOST_ROUNDS):  # the dispersion hardly affects the rest, so they take turns
        x, converged = _least_squares(problem, x.copy(), moving, problem.noise_by_value(noise))
        best = problem.optimum_at(x, converged)
        if problem.loss_name != "negbin" or not best.converged:
            break
        if np.allclose(best.noise, noise, rtol=DISPERSION_SETTLED):
            break
        noise = best.noise
    return best


@np.errstate(all="ignore")  # a wild trial may overflow; it is then rejected
def _least_squares(problem: Problem, x: Array, moving: Array, noise: Array) -> tuple[Array, bool]:
    """Move the entries of x that are `moving` to the least sum of squares. Say if it converged."""
    unknowns = problem.unknowns
    # The Jacobian's runs are solved in one ensemble with the trial, which costs little more.
    # So the first row is the trial, and each of the others takes a step in one unknown.
    directions = np.vstack([0 * x, np.eye(len(x))[moving]])

    @lru_cache(maxsize=1)  # SciPy asks for the residuals, and then for the Jacobian at that point
    def linearise(*trial: float) -> tuple[Array, Array]:
        """The residuals at a trial, and their Jacobian."""
        x[moving] = trial
        steps = unknowns.difference_steps(x, JACOBIAN_STEP)
        means = problem.trial_means(x + directions * steps)
        rows = problem.loss.residuals(problem.y, means, noise)
        jacobian = (rows[1:] - rows[0]).T / steps[moving]
        jacobian[~np.isfinite(jacobian)] = 0
        return rows[0], jacobian

    if not moving.any():
        return x, True
    residuals, _ = linearise(*x[moving])
    if not abs(residuals).max() < LARGEST_RESIDUAL:  # NaN fails this too
        return x, False
    found = scipy.optimize.least_squares(
        lambda trial: linearise(*trial)[0],
        x[moving],
        jac=lambda trial: linearise(*trial)[1],
        bounds=(unknowns.low[moving], unknowns.high[moving]),
        x_scale=unknowns.scale(x)[moving],
        ftol=TOLERANCE,
        xtol=TOLERANCE,
        gtol=TOLERANCE,
        max_nfev=BASE_TRIALS + TRIALS_PER_UNKNOWN * moving.sum(),
    )
    x[moving] = found.x
    return x, found.success
