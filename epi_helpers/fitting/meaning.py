"""Whether a column, and the output that it is matched to, can be what the user says they are."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ..data.series import (
    MANY_FALLS,
    NO_TOTAL,
    Shape,
    deep_readings,
    shape_of,
    stopped_at,
    too_steady_for_new_counts,
)
from ..errors import DataError, ModelError
from ..model.declaration import Declaration
from ..model.expression import Expr, evaluate, names
from ..model.notation import plain
from ..model.values import Values, resolve
from ..solve.runs import solve_outputs
from ..text import code, literal
from ..translation import term, tr
from .unknowns import Unknowns

#: Limits for `_noisy_total`, each halfway between pure noise and none.
MOST_AUTOCORRELATION = 0.5
MOST_UNEXPLAINED = 0.5


class Output:
    """How an observed expression behaves at the guesses, over `days`."""

    def __init__(
        self, model: Declaration, expr: Expr, unknowns: Unknowns, start: Any, days: float
    ) -> None:
        self.model, self.expr, self.unknowns = model, expr, unknowns
        self.start, self.days = start, max(days, 1e-9)

    @cached_property
    def _values(self) -> Values:
        guesses = self.unknowns.fill(self.unknowns.guess)
        # Another series may use parameters that this one does not. `Problem` refuses true spares.
        return resolve(self.model, *guesses, self.start, also_used=self.unknowns.params)

    @cached_property
    def empties(self) -> bool:
        """Whether people leave it: left alone in it, a tenth or more would go during the data."""
        model, values = self.model, self._values.on(0.0)
        for state in set(names(self.expr)) & set(model.compartments):
            alone = values | dict.fromkeys(model.states, 1e-12) | {state: 1e-3}
            with np.errstate(all="ignore"):
                ahead = {
                    k: alone[k] + 1e-30j * evaluate(model.rates[k], alone) for k in model.states
                }
                change = np.imag(np.sum(evaluate(self.expr, values | ahead))) * 1e30
                held = np.sum(evaluate(self.expr, alone) - evaluate(self.expr, alone | {state: 0}))
            if held > 0 and change * self.days < -0.1 * held:
                return True
        return False

    @cached_property
    def falls(self) -> bool:
        """Whether it can go down at all."""
        if self.empties:
            return True
        times = np.linspace(0, self.days, 50)
        (curves,) = solve_outputs(self.model, self._values, times, [self.expr])
        curve = curves[0].sum(axis=1)
        return bool((np.maximum.accumulate(curve) - curve).max() > 0.05 * np.ptp(curve))


#: The name by which a fit asks whether a total has stopped.
last_reported = stopped_at


def _noisy_total(values: np.ndarray) -> bool:
    """Whether they could be a running total read with errors: a rising curve, plus noise.

    Isotonic regression gives the nearest curve that never falls. It must explain most of the
    variance, and leave residuals with little autocorrelation, which a real fall would not.
    """
    residuals = values - scipy.optimize.isotonic_regression(values).x
    autocorrelation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    unexplained = residuals.var() / values.var()
    return bool(autocorrelation < MOST_AUTOCORRELATION and unexplained < MOST_UNEXPLAINED)


def check_meaning(
    name: str,
    readings: np.ndarray,
    holds: str | None,
    differenced: bool,
    output: Output,
    remarks: list[str],
) -> str:
    """What the column holds. Raises if the data or the model contradict that."""
    observed = plain(output.expr)
    if holds == "new":
        if output.falls:
            raise ModelError(
                f"New counts are the growth of a running total, but {observed} can fall. Add a "
                "counter for the flow to the model, and observe that; or give holds='level'."
            )
        if too_steady_for_new_counts(np.diff(readings)):
            remarks.append(
                tr(
                    "The new counts of {name} hardly ever fall. If they are running totals, "
                    "give holds='total'.",
                    name=literal(term(name)),
                )
            )
        return holds
    if holds == "level":
        return holds
    shape = shape_of(readings)
    falls = np.count_nonzero(np.diff(readings) < 0)
    if shape is not Shape.TOTAL:
        if not (differenced or holds) and output.falls:
            return "level"
        # Small errors on a total that has levelled off do no harm, unless it is differenced.
        harmful = differenced or deep_readings(readings) >= MANY_FALLS
        if shape in NO_TOTAL and harmful and not _noisy_total(readings):
            raise DataError(
                f"The column {name!r} falls {falls} times, so it is no running total. If it "
                "counts the new since the row before, give holds='new'. If it counts who is "
                "there at the time, such as the ill, give holds='level'"
                + ("." if output.falls else f", and observe a compartment rather than {observed}.")
            )
        remarks.append(
            tr(
                "{name} is read as a running total with errors, though it falls {falls} "
                "time(s). If it counts the new since the row before, give holds='new'; if it "
                "counts who is there at the time, holds='level'.",
                name=literal(term(name)),
                falls=falls,
            )
        )
    if output.empties and (differenced or not falls):
        remarks.append(
            tr(
                "{name} is read as a running total, but people leave {output}. Match a total "
                "to a counter; or, if it counts who is there now, give holds='level'.",
                name=literal(term(name)),
                output=code(observed),
            )
        )
    return "level" if output.empties and not differenced else "total"
