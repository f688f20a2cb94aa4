"""Elasticities: how much an output moves when a value does, at one point.

The elasticity of y to p is (p / y) dy/dp, also called the normalised forward sensitivity index
(Chitnis, Hyman and Cushing, 2008). The derivative is a central difference.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..aliases import DateLike
from ..cautions import warn
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.labels import single_values
from ..model.values import Given
from ..solve.runs import time_index
from ..translation import tr
from .outcome import STILL_RISING, Measure, Outcome

#: The share by which each value moves up and down: small, but far above the solver's error.
#: A judgement.
RELATIVE_STEP = 1e-3


def elasticities(
    model: Declaration,
    params: Given,
    initial: Given,
    days: int | Sequence[float],
    vary: Sequence[str],
    output: str,
    measure: Measure = "peak",
    *,
    start: DateLike | None = None,
) -> pd.Series | pd.DataFrame:
    """The percentage by which an output moves when each of some values rises by 1%.

    Parameters
    ----------
    model : Model
        The model to solve.
    params, initial : dict
        As for `model.simulate`: the point at which the elasticities are taken.
    days : int or list of float
        The length of the run in days, or the times at which to look at the output.
    vary : str or list of str
        The labels of the values: "beta", a step's "beta[2]", or an initial "I(0)". Each must be
        given as a number.
    output : str
        A compartment or an expression, summed over any patches.
    measure : str or function
        The output's "peak", "peak day" or "final" value; its whole "curve"; or a function from an
        array shaped (runs, days + 1) to one number for each run.
    start : date, optional
        The date of day 0. It is needed if a value changes on a date.

    Returns
    -------
    Series or DataFrame
        The elasticity to each value. A curve gives a row for each of up to 30 days.

    Examples
    --------
    The height of the peak depends on beta / gamma, so the two have opposite effects.

    >>> epi.elasticities(sir, params, initial, 200, ["beta", "gamma"], "I").round(1).to_dict()
    {'beta': 1.2, 'gamma': -1.2}
    """
    labels = [vary] if isinstance(vary, str) else list(vary)
    outcome = Outcome(model, params, initial, days, labels, output, measure, start=start)
    given = single_values(params, initial)
    for label in labels:
        if not isinstance(given.get(label), int | float | np.number):
            raise ModelError(f"{label} needs a plain number for its elasticity to be taken.")

    point = np.array([given[label] for label in labels], float)
    steps = RELATIVE_STEP * np.diag(point)
    results, still_rising = outcome(np.vstack([point, point + steps, point - steps]))
    if still_rising:
        last_day = outcome.times[-1]
        if measure == "peak day":
            raise ModelError(STILL_RISING.format(day=last_day, runs="this run"))
        warn(tr(STILL_RISING, day=last_day, runs=tr("this run")))

    higher, lower = np.split(results[1:], 2)
    with np.errstate(all="ignore"):  # an output of 0 has no elasticity
        found = (higher - lower) / (2 * RELATIVE_STEP * results[0])
    if measure == "curve":
        return pd.DataFrame(found.T, time_index(outcome.times, start), labels)
    return pd.Series(found, labels, name=outcome.name)
