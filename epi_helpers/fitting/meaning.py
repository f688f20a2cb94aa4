"""Whether a column, and the output that it is matched to, can be what the user says they are.

A running total never falls, and nor may the model's output that is fitted to it. The column is
judged by its shape (`data/series.py`), and the output by how it behaves at the initial guess.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from ..aliases import Array
from ..data.series import (
    MANY_FALLS,
    NO_TOTAL,
    Shape,
    deep_readings,
    shape_of,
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
#: People leave an output if this share of them would go during the data. A judgement.
LEAVING_SHARE = 0.1
#: An output falls if it drops by this share of its range, at one of this many times. Judgements.
FALLING_SHARE = 0.05
TIMES_CHECKED = 50
#: The people in the one compartment that is tried, and in each other: not 0, as rates may divide.
FEW = 1e-3
NEXT_TO_NONE = 1e-12
#: For a complex-step derivative, which subtracts nothing and so can take a step this small.
STEP = 1e-30
#: A run must last some time, even if the data are of one moment.
SHORTEST_RUN = 1e-9


@dataclass
class Output:
    """How an observed expression behaves at the initial guess, over `days` from `start`."""

    model: Declaration
    expr: Expr
    unknowns: Unknowns
    start: pd.Timestamp | None
    days: float

    @cached_property
    def _values(self) -> Values:
        guesses = self.unknowns.fill(self.unknowns.guess)
        # Another series may use parameters that this one does not. `Problem` refuses true spares.
        # The output's own names are there for constants such as pi.
        also_used = [*self.unknowns.params, *names(self.expr)]
        return resolve(self.model, *guesses, self.start, also_used=also_used)

    @cached_property
    def empties(self) -> bool:
        """Whether people leave it, when they are alone in one of its compartments."""
        model = self.model
        nobody = self._values.on(0.0) | dict.fromkeys(model.states, NEXT_TO_NONE)
        for state in set(names(self.expr)) & set(model.compartments):
            alone = nobody | {state: FEW}
            with np.errstate(all="ignore"):
                # An imaginary step along the rates gives the output's own rate of change.
                stepped = {
                    name: alone[name] + 1j * STEP * evaluate(model.rates[name], alone)
                    for name in model.states
                }
                rate = self._sum_at(alone | stepped).imag / STEP
                held = self._sum_at(alone) - self._sum_at(alone | {state: 0})
            if held > 0 and -rate * self.days > LEAVING_SHARE * held:
                return True
        return False

    def _sum_at(self, values: dict) -> np.number:
        """The output at these values, summed over any patches."""
        return np.sum(evaluate(self.expr, values))

    @cached_property
    def falls(self) -> bool:
        """Whether it can go down at all."""
        if self.empties:
            return True
        times = np.linspace(0, max(self.days, SHORTEST_RUN), TIMES_CHECKED)
        (curves,) = solve_outputs(self.model, self._values, times, [self.expr])
        curve = curves[0].sum(axis=1)
        return any(np.maximum.accumulate(curve) - curve > FALLING_SHARE * np.ptp(curve))


def _noisy_total(values: Array) -> bool:
    """Whether they could be a running total read with errors: a rising curve, plus noise.

    Isotonic regression gives the nearest curve that never falls. It must explain most of the
    variance, and leave residuals with little autocorrelation, which a real fall would not.
    """
    residuals = values - scipy.optimize.isotonic_regression(values).x
    autocorrelation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    unexplained = residuals.var() / values.var()
    return autocorrelation < MOST_AUTOCORRELATION and unexplained < MOST_UNEXPLAINED


def check_meaning(
    name: str,
    readings: Array,
    holds: str | None,
    differenced: bool,
    output: Output,
    remarks: list[str],
) -> str:
    """What a column holds: "total", "new" or "level". Raises if data or model contradict that.

    `readings` are the column's values, added up if they are new counts. `holds` is what the user
    said, if anything. `differenced` is whether the fit is to the changes between the readings.
    Doubts are added to `remarks`.
    """
    observed = plain(output.expr)
    label = literal(term(name))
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
                    name=label,
                )
            )
    if holds in ("new", "level"):
        return holds
    shape = shape_of(readings)
    falls = np.count_nonzero(np.diff(readings) < 0)
    if shape is not Shape.TOTAL:
        if holds is None and not differenced and output.falls:
            return "level"
        # Small errors on a total that has levelled off do no harm, unless it is differenced.
        harmful = differenced or deep_readings(readings) >= MANY_FALLS
        if shape in NO_TOTAL and harmful and not _noisy_total(readings):
            advice = "" if output.falls else f", and observe a compartment rather than {observed}"
            raise DataError(
                f"The column {name!r} falls {falls} times, so it is no running total. If it "
                "counts the new since the row before, give holds='new'. If it counts who is "
                f"there at the time, such as the ill, give holds='level'{advice}."
            )
        remarks.append(
            tr(
                "{name} is read as a running total with errors, though it falls {falls} "
                "time(s). If it counts the new since the row before, give holds='new'; if it "
                "counts who is there at the time, holds='level'.",
                name=label,
                falls=falls,
            )
        )
    if output.empties and (differenced or not falls):
        remarks.append(
            tr(
                "{name} is read as a running total, but people leave {output}. Match a total "
                "to a counter; or, if it counts who is there now, give holds='level'.",
                name=label,
                output=code(observed),
            )
        )
    return "level" if output.empties and not differenced else "total"
