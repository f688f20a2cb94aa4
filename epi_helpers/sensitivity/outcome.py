"""The number that a sensitivity analysis is about, such as the height of a peak."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import ModelError, nearest
from ..model.declaration import Declaration
from ..model.labels import map_values, single_values
from ..model.values import Given, parse_output
from ..solve.runs import output_times, summed_outputs
from ..translation import for_later, tr

Measure = str | Callable[[np.ndarray], np.ndarray]
MEASURES = ("peak", "peak day", "final", "curve")
#: The days of a curve that are looked at.
CURVE_DAYS = 30


class Outcome:
    """A measure of one output, as a function of the values named in `labels`."""

    def __init__(
        self,
        model: Declaration,
        params: Given,
        initial: Given,
        days: Any,
        start: Any,
        labels: Sequence[str],
        output: str,
        measure: Measure,
    ) -> None:
        if not callable(measure) and measure not in MEASURES:
            raise ModelError(f"measure={measure!r} is not known. {nearest(measure, MEASURES)}")
        absent = {label: 0.0 for label in labels if label in model.known_names}
        self.params = absent | dict(params)
        self.initial = dict.fromkeys(model.states, 0.0) | dict(initial)
        self.model, self.start, self.labels, self.measure = model, start, list(labels), measure
        valid = single_values(self.params, self.initial)
        for label in labels:
            if label not in valid:
                raise ModelError(f"There is no value {label!r} to vary. {nearest(label, valid)}")
        self.output = parse_output(model, output, self.params)
        named = {
            "peak": tr("peak of {output}", output=output),
            "peak day": tr("peak day of {output}", output=output),
            "final": tr("final {output}", output=output),
        }
        self.name = output if callable(measure) else named.get(measure, output)
        self.times = output_times(days)
        if measure == "final":
            self.times = self.times[-1:]
        if measure == "curve":
            later = self.times[1:] if len(self.times) > 1 else self.times
            self.times = later[np.unique(np.linspace(0, len(later) - 1, CURVE_DAYS).astype(int))]

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, int]:
        """The measure for each row of values, and how many of the runs end before their peak."""
        changed = dict(zip(self.labels, rows.T, strict=True))
        given = map_values(self.params, self.initial, changed.get)
        (curves,) = summed_outputs(self.model, *given, self.start, self.times, [self.output])
        if callable(self.measure):
            found = np.asarray(self.measure(curves), dtype=float)
            if found.shape != (len(rows),):
                raise ModelError(
                    "measure= must turn an array (runs, days) into one number per run."
                )
        elif self.measure == "peak day":
            found = self._peak_day(curves)
        else:
            found = curves if self.measure == "curve" else curves.max(axis=1)
        if not np.isfinite(found).all():
            raise ModelError(f"The {self.name} is infinite or not a number in some runs.")
        peaks = self.measure in ("peak", "peak day") and len(self.times) > 1
        rising = curves[:, -1] > curves[:, :-1].max(axis=1) * (1 + 1e-6) if peaks else False
        return found, int(np.count_nonzero(rising))

    def unfinished(self, runs: str, error: bool = False) -> str:
        """A warning for a peak that lies beyond `runs`. For an `error`, it stays in English."""
        text = for_later(
            "The output is still rising on day {day:g} in {runs}, so its peak lies beyond the "
            "run. Raise days, or use measure='final'."
        )
        values = {"day": self.times[-1], "runs": runs}
        return text.format(**values) if error else tr(text, **values)

    def _peak_day(self, curves: np.ndarray) -> np.ndarray:
        """Between days, by a parabola through the top three, so that small changes show."""
        top, runs, last = curves.argmax(axis=1), np.arange(len(curves)), curves.shape[1] - 1
        left, mid, right = (curves[runs, np.clip(top + i, 0, last)] for i in (-1, 0, 1))
        bend = np.where((top > 0) & (top < last), left - 2 * mid + right, np.inf)
        shift = np.divide(left - right, 2 * bend, out=np.zeros(len(top)), where=bend != 0)
        return np.interp(top + shift, np.arange(last + 1), self.times)
