"""The number that a sensitivity analysis is about, such as the height of a peak.

An `Outcome` turns a model into a function from a few of its values to that number. It solves the
model for many sets of values at once, and can be sent to another process.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..aliases import Array, DateLike
from ..errors import ModelError, require_choice, require_known
from ..model.declaration import Declaration
from ..model.labels import map_values, single_values
from ..model.values import Given, parse_output
from ..solve.runs import output_times, summed_outputs
from ..translation import for_later, tr

#: One of MEASURES, or a function from curves shaped (runs, times) to one number for each run.
Measure = str | Callable[[Array], Array]
#: What each measure of an output is called in tables and figures.
MEASURES = {
    "peak": for_later("peak of {output}"),
    "peak day": for_later("peak day of {output}"),
    "final": for_later("final {output}"),
    "curve": "{output}",
}
#: How many evenly spaced days of a curve are analysed: enough to draw it. A judgement.
CURVE_DAYS = 30
#: A smaller relative rise at the end of a run may be the solver's error on a plateau. A judgement.
LEAST_RISE = 1e-6
#: For a warning, in the chosen language, or for an error, in English.
STILL_RISING = for_later(
    "The output is still rising on day {day:g} in {runs}, so its peak lies beyond the "
    "run. Raise days, or use measure='final'."
)


class Outcome:
    """A measure of one output, as a function of the values named in `labels`.

    The other arguments are those of `epi.sobol`. `name` says what is measured, and `times` are the
    days on which the model's output is needed.
    """

    def __init__(
        self,
        model: Declaration,
        params: Given,
        initial: Given,
        days: int | Sequence[float],
        labels: list[str],
        output: str,
        measure: Measure,
        *,
        start: DateLike | None,
    ) -> None:
        self.name = output
        if not callable(measure):
            require_choice("measure", measure, MEASURES)
            self.name = tr(MEASURES[measure], output=output)
        self.model = model
        self.start = start
        self.labels = labels
        self.measure = measure

        # A value that is varied need not be given: 0 holds its place.
        placeholders = {label: 0.0 for label in labels if label in model.known_names}
        self.params = placeholders | dict(params)
        self.initial = dict.fromkeys(model.states, 0.0) | dict(initial)
        valid = single_values(self.params, self.initial)
        require_known(labels, valid, "There is no value {} to vary.")
        self.output = parse_output(model, output, self.params)

        times = output_times(days)
        if measure == "final":
            times = times[-1:]
        elif measure == "curve" and len(times) > 1:
            later = times[1:]  # on day 0, the parameters have had no effect yet
            spaced = np.linspace(0, len(later) - 1, CURVE_DAYS, dtype=int)
            times = np.unique(later[spaced])
        self.times = times

    def __call__(self, rows: Array) -> tuple[Array, int]:
        """The measure for each row of values, and how many of the runs end before their peak."""
        changes = dict(zip(self.labels, rows.T, strict=True))
        changed = map_values(self.params, self.initial, changes.get)
        [curves] = summed_outputs(self.model, *changed, self.start, self.times, [self.output])
        measure = self.measure
        if callable(measure):
            found = np.asarray(measure(curves), float)
            if found.shape != (len(rows),):
                raise ModelError(
                    "measure= must turn an array (runs, days) into one number per run."
                )
        elif measure == "peak day":
            found = _peak_day(curves, self.times)
        elif measure == "curve":
            found = curves
        else:  # the peak; or the final value, which is the only one solved for
            found = curves.max(axis=1)
        if not np.isfinite(found).all():
            raise ModelError(f"The {self.name} is infinite or not a number in some runs.")

        if measure not in ("peak", "peak day") or len(self.times) == 1:
            return found, 0
        still_rising = curves[:, -1] > curves[:, :-1].max(axis=1) * (1 + LEAST_RISE)
        return found, still_rising.sum()


def _peak_day(curves: Array, times: Array) -> Array:
    """When each curve peaks: at the vertex of a parabola through its top and the two neighbours.

    The highest day alone would move in whole days, and hide a small change in a parameter.
    """
    top = curves.argmax(axis=1)
    runs = np.arange(len(curves))
    steps = np.arange(len(times))
    # An end has its one neighbour on both sides, so a peak there stays there.
    padded = np.pad(steps, 1, "reflect")
    before = curves[runs, padded[top]]
    after = curves[runs, padded[top + 2]]
    curvature = before - 2 * curves[runs, top] + after
    curvature[curvature == 0] = np.inf  # a flat top has no vertex to move to
    return np.interp(top + (before - after) / (2 * curvature), steps, times)
