"""The values at which a model's expressions are worked out: on one day, or along a run.

R0 and the equilibria take the parameters as they stand on one day. `Model.evaluate` and
`Model.r_effective` take them, with the compartments, on every day of a run.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .aliases import DateLike, DayLike
from .dates import DAY, as_date, day_of
from .errors import ModelError
from .model.declaration import Declaration
from .model.expression import Expr, evaluate
from .model.values import CONSTANTS, Given, Values, resolve
from .solve.runs import solve


def resolve_with_spares(
    model: Declaration,
    params: Given,
    initial: Given | None,
    start: DateLike | None,
    required: Sequence[str] | None = None,
) -> Values:
    """Check the values as `resolve` does, but let parameters that the model does not use pass.

    They are refused while one is missing, as a spare one may be that one misspelt. `required`
    names those that must be there, if not all.
    """
    may_be_misspelt = required is None and set(model.parameters).difference(params, CONSTANTS)
    spares = () if may_be_misspelt else params
    return resolve(model, params, initial or {}, start, also_used=spares, required=required)


def values_on(
    model: Declaration, given: Values, day: DayLike | None = None, start: DateLike | None = None
) -> Given:
    """The parameters as they stand on one day. Day 0 is assumed only if no rate is periodic."""
    from .analysis.next_generation import refuse_seasons

    if day is None:
        refuse_seasons(model, given.params)
    return given.on(day_of(day or 0, start))


def values_along(
    model: Declaration, run: pd.DataFrame, params: Given, required: Sequence[str] | None = None
) -> dict:
    """The time, parameters and states on each day of a run, shaped (days, patches)."""
    if not isinstance(run, pd.DataFrame) or not all(key in run for key in model.states):
        raise ModelError(f"Give a run from simulate, with columns {', '.join(model.states)}.")
    start = None
    days = run.index
    if isinstance(days, pd.DatetimeIndex):
        start = as_date(run.attrs.get("start", days[0]))
        days = (days.tz_localize(None) - start) / DAY
    states = {key: run[key].to_numpy().reshape(len(run), -1) for key in model.states}

    # A parameter may be a formula of the initial state, as in {"N": "S + I + R"}.
    initial = None
    if days[0] == 0 and any(isinstance(value, str) for value in dict(params).values()):
        initial = _first_row(model, states)
    given = resolve_with_spares(model, params, initial, start, required)
    return given.on(np.array(days, float)[:, None]) | states


def _first_row(model: Declaration, values: Given) -> Given:
    """The initial state, from the values along a run."""
    return {key: values[key][:1] for key in model.states}


def delayed_value(
    model: Declaration, node: Expr, run: pd.DataFrame, params: Given, values: Given
) -> Expr:
    """A node such as I(t - tau) as its numbers along a run. Other nodes stay as they are.

    `values` are those of `values_along`. The earlier times may fall between the rows of the run,
    so it is solved again.
    """
    if node.op != "delay":
        return node
    compartment, lag = node.args
    state = compartment.value
    days = values["t"]
    earlier = days - evaluate(lag, values)
    if state not in model.states or days[0] != 0 or np.any(earlier > days):
        raise ModelError("A delay needs a compartment, a lag of 0 or more, and a run from day 0.")

    given = resolve_with_spares(model, params, _first_row(model, values), run.attrs.get("start"))
    # Before day 0 a compartment has its initial value, unless the model gives it a history.
    times, rows = np.unique(earlier.clip(0).ravel(), return_inverse=True)
    past = solve(model, given, times, [state])[0, rows, 0]
    if state in model.history:
        history = evaluate(model.written_out(model.history[state]), given.on(earlier))
        past = np.where(earlier < 0, history, past)
    return Expr("number", value=past)
