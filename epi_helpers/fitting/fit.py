"""`fit`: estimate a model's free values from data, by maximum likelihood.

It reads the data (observations.py), sets them against the model (problem.py), searches from
several initial guesses (likelihood_search.py), and hands back a `Fit` (result.py).
"""

from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from ..aliases import DateLike
from ..cautions import require_memory
from ..data.series import is_simulated
from ..errors import DataError, ModelError, require_choice, require_whole
from ..model.declaration import Declaration
from ..model.expression import names
from ..model.values import Given
from .likelihood_search import BYTES_PER_SEARCH, multistart
from .losses import LOSSES
from .observations import Days, Observations, Options, Target
from .problem import Problem
from .result import Fit
from .time_axis import by_time
from .unknowns import Unknowns


def fit(
    model: Declaration,
    data: pd.DataFrame | pd.Series,
    params: Given,
    initial: Given,
    observe: Mapping[str, Target] | Target | None = None,
    *,
    loss: str = "negbin",
    counts: str | Mapping[str, str] | None = None,
    holds: str | Mapping[str, str] | None = None,
    time: str | None = None,
    weights: str | Mapping[str, float] | None = None,
    skip: Days | Mapping[str, Days] | None = None,
    start: DateLike | None = None,
    starts: int = 4,
    seed: int = 1,
    executor: Executor | None = None,
) -> Fit:
    """Estimate every value marked `epi.free(...)`, by maximum likelihood.

    With nothing free, the result scores the given values against the data.

    Parameters
    ----------
    model : Model
        The model to fit.
    data : DataFrame or Series
        The observations by date or day: in the index, or in a `date` or `day` column. Gaps and
        NaN are allowed.
    params, initial : dict
        As for `model.simulate`, with `epi.free(...)` in place of each unknown number.
    observe : dict or str, optional
        What each column measures, such as {"cases": "rho * C", "deaths": "D"}; for a single
        column, just "C". With patches that is their sum, or one: {"Lodi": ("C", "Lodi")}. By
        default, each column that is named after a compartment or a counter measures that.
    loss : {"negbin", "poisson", "least_squares"}
        How the data scatter about the model: as negative binomial counts, as Poisson counts, or
        with normal errors.
    counts : str or dict, optional
        Compare "daily" or "weekly" new counts, or the values as they are ("cumulative" or
        "level"); one word, or one for each column. By default totals are compared as new counts
        from row to row, except by least squares.
    holds : str or dict, optional
        What a column is: a running "total" (the default), the "new" counts since the row before,
        or a "level" such as the number in bed; one word, or one for each column.
    time : str, optional
        The column with the dates or days, if it has another name.
    weights : dict or "balanced", optional
        For least squares, a factor on each column's errors. "balanced" divides each by its
        typical size. By default all are 1.
    skip : list or dict, optional
        Days or dates to leave out, such as those of a backlog; one list, or one for each column.
    start : date, optional
        The date of day 0. By default, where the data begin.
    starts : int
        How many searches to run: from the initial guesses, then from random points about them.
        With more than one, and several series, each series is also tried as the one to follow.
    seed : int
        The seed of those random points.
    executor : concurrent.futures.Executor, optional
        Runs the searches side by side. By default they run one after another.

    Returns
    -------
    Fit
        The estimates, with their intervals, the errors of the fit, and any warnings.

    Examples
    --------
    The counts were simulated with beta = 0.3 and gamma = 0.1.

    >>> both = guesses | {"gamma": epi.free(0.2, 0.01, 1)}
    >>> found = epi.fit(sir, data, both, initial, {"cases": "C"}, counts="weekly")
    >>> found.estimates.round(2).to_dict()
    {'beta': 0.3, 'gamma': 0.1}
    """
    require_whole("starts", starts)
    require_memory(BYTES_PER_SEARCH * starts, f"{starts:,} starts", "A few dozen are plenty.")
    require_choice("loss", loss, LOSSES)
    count_loss = LOSSES[loss].counts
    if weights is not None and count_loss:
        raise ModelError("weights= goes with loss='least_squares'. Counts weigh themselves.")

    unknowns = Unknowns(params, initial)
    time_remarks: list[str] = []
    table = by_time(data, time, observe, time_remarks.append)
    options = Options(holds, counts, skip, weights, count_loss)
    observed = Observations(model, table, unknowns, observe, options, start)
    problem = Problem(
        model,
        unknowns,
        observed.series,
        loss,
        start=observed.start,
        simulated=is_simulated(table),
        remarks=observed.remarks + time_remarks,
        observed_names=names(*(series.output for series in observed.series)),
    )
    size = len(unknowns.labels)
    if len(problem.y) <= size:
        raise DataError(f"{len(problem.y)} data points cannot determine {size} unknowns.")

    # Any mistake in the values shows now, in its own words, rather than as a failed search.
    at_guess = problem.means(unknowns.guess)
    if len(at_guess) > 1:
        raise ModelError("A fit takes one number for each value, not an array of runs.")
    if not np.isfinite(at_guess).all():
        raise ModelError("At the guesses, what observe= asks for is infinite or not a number.")

    guesses = unknowns.initial_guesses(starts if size else 1, seed)
    best, ends = multistart(problem, guesses, executor)
    return Fit(problem, best, ends)
