"""`fit`: estimate a model's free values from data."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import require_memory
from ..errors import ModelError, nearest
from ..model.declaration import Declaration
from ..model.values import Given
from ..parallel import map_jobs
from ..translation import tr
from .diagnosis import SAME_PEAK
from .likelihood_search import Problem
from .losses import LOSSES
from .observations import Observations, Reading
from .result import Fit
from .time_axis import by_time
from .unknowns import Unknowns


def fit(
    model: Declaration,
    data: pd.DataFrame | pd.Series,
    params: Given,
    initial: Given,
    observe: Mapping[str, Any] | str | None = None,
    *,
    loss: str = "negbin",
    counts: str | Mapping[str, str] | None = None,
    holds: str | Mapping[str, str] | None = None,
    time: str | None = None,
    weights: str | Mapping[str, float] | None = None,
    skip: Any = None,
    start: Any = None,
    starts: int = 4,
    seed: int = 1,
    executor: Executor | None = None,
) -> Fit:
    """Estimate every value marked `epi.free(...)` in `params` and `initial`.

    data: a DataFrame or a Series, by date or day: in its index, or in a `date` or `day` column.
        Gaps and NaN are allowed.
    observe: what each column measures, such as {"cases": "rho * C", "deaths": "D"}; for a single
        column, just "C". With patches that is their sum, or one: {"Lodi": ("C", "Lodi")}.
    holds: what a column is: a running "total" (the default), the "new" counts since the row
        before, or a "level" such as the number in bed; one word, or one per column.
    time: the column with the dates or days, if it has another name.
    loss: "negbin", "poisson" or "least_squares".
    counts: compare "daily" or "weekly" new counts, or the values as they are ("cumulative" or
        "level"); one word, or one per column. Totals are compared as new counts from row to
        row, except by least squares.
    weights: for least squares, a factor on each column's errors, or "balanced" to divide each by
        its typical size.
    skip: dates to leave out, such as backlog days; one list, or one per column.
    start: the date of day 0. By default the data's first.
    starts: how many searches to run: from the guesses, then from points scattered by `seed`.
        With more than one, and several series, each series is also tried as the one to follow.
    executor: runs those searches side by side.

    With nothing free, the result scores the given values against the data.
    """
    if not isinstance(starts, int) or starts < 1:
        raise ModelError(f"starts must be a whole number, 1 or more, not {starts!r}.")
    if loss not in LOSSES:
        raise ModelError(f"loss={loss!r} is not known. {nearest(loss, LOSSES)}")
    unknowns = Unknowns(params, initial)
    require_memory(1e4 * starts, f"{starts:,} starts", "A few dozen are plenty.")
    reading = Reading(holds, counts, skip, LOSSES[loss].counts)
    on_time: list[str] = []
    table = by_time(data, time, observe, remark=on_time.append)
    observations = Observations(model, table, unknowns, observe, reading, start)
    observations.remarks += on_time
    for key in weights.keys() - {*observations.columns} if isinstance(weights, Mapping) else ():
        raise ModelError(f"{key!r} is not one of the series. {nearest(key, observations.columns)}")
    problem = Problem(model, observations, unknowns, loss, weights)
    # Any mistake in the values shows now, in its own words, rather than as a failed search.
    at_guess = problem.curves(*unknowns.fill(unknowns.guess), problem.series, strict=True)
    if len(at_guess) > 1:
        raise ModelError("A fit takes one number for each value, not an array of runs.")
    if not np.isfinite(at_guess).all():
        raise ModelError("At the guesses, what observe= asks for is infinite or not a number.")
    points = unknowns.starts(starts if unknowns.labels else 1, seed)
    ends = map_jobs(problem.search, points, executor, "Fitting")
    highest = max(end.log_likelihood for end in ends)
    # The earliest of those that tie, so that rounding does not choose among them.
    best = next(end for end in ends if end.log_likelihood >= highest - 1e-4)
    peaks = problem.other_peaks(best.x) if len(points) > 1 else []
    higher = [peak for peak in peaks if peak.log_likelihood > highest + SAME_PEAK]
    if higher:
        best = max(higher, key=lambda peak: peak.log_likelihood)
        problem.remarks.append(
            tr(
                "The likelihood has more than one peak, as the model cannot follow all the series "
                "at once. This is the highest that was found: it takes some of them for noise."
            )
        )
        ends = [best]
    return Fit(problem, best, ends)
