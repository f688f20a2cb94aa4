"""Elasticities: how much an output moves when a value does, at one point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..cautions import warn
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.labels import single_values
from ..model.values import Given
from ..solve.runs import time_index
from ..translation import tr
from .outcome import Measure, Outcome


def elasticities(
    model: Declaration,
    params: Given,
    initial: Given,
    days: Any,
    vary: Sequence[str],
    output: str,
    measure: Measure = "peak",
    *,
    start: Any = None,
) -> Any:
    """The percentage by which an output moves when each value in `vary` rises by 1%.

    The arguments are those of `sobol`, but `vary` lists names. A curve gives a row per day.
    """
    vary = [vary] if isinstance(vary, str) else list(vary)
    outcome = Outcome(model, params, initial, days, start, vary, output, measure)
    given = single_values(params, initial)
    for label in vary:
        if not isinstance(given.get(label), int | float | np.number):
            raise ModelError(f"{label} needs a plain number for its elasticity to be taken.")
    point, step = np.array([given[label] for label in vary], dtype=float), 1e-3
    nudges = step * np.diag(point)
    results, rising = outcome(np.vstack([point, point + nudges, point - nudges]))
    if rising and measure == "peak day":
        raise ModelError(outcome.unfinished("this run", error=True))
    if rising:
        warn(outcome.unfinished(tr("this run")))
    higher, lower = np.split(results[1:], 2)
    with np.errstate(all="ignore"):
        found = (higher - lower) / (2 * step * results[0])
    if measure == "curve":
        return pd.DataFrame(found.T, time_index(outcome.times, start), vary)
    return pd.Series(found, vary, name=outcome.name)
