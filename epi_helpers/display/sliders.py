"""Sliders that redraw a model as they move."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..environment import unattended
from ..errors import ModelError, nearest
from ..model.declaration import Declaration
from ..model.labels import check_ranges, map_values, single_values
from ..model.values import Given, parse_output
from ..solve.runs import output_times, summed_outputs, time_index
from ..text import rounded
from ..translation import tr
from .plots import Curves, plot, set_title


class Sliders:
    """The result of `epi.sliders`: live in JupyterLab, and a still figure everywhere else."""

    def __init__(self, figure: Any, curves: Any, values: dict[str, float], vary: Mapping) -> None:
        self.figure, self._curves, self.values, self._vary = figure, curves, values, vary

    def move(self, changes: Mapping[str, float]) -> bytes:
        """Set some values, and give the new figure as PNG."""
        self.values.update(changes)
        # The first title may quote a value or a finding that no longer holds.
        now = [f"{label} = {rounded(value)}" for label, value in self.values.items()]
        set_title(self.figure, "; ".join(now))
        ax = self.figure.axes[0]
        for line, curve in zip(ax.lines, self._curves(self.values).values(), strict=False):
            line.set_ydata(curve)
        ax.relim()
        ax.autoscale_view(scalex=False)
        return self.figure.png()

    def widget(self) -> Any:
        """The sliders above their figure."""
        import ipywidgets

        picture = ipywidgets.Image(value=self.figure.png(), layout={"max_width": "860px"})
        self.figure.set_layout_engine("none")  # laying out again would take most of a redraw
        problem = ipywidgets.Label()

        def moved(change: Any) -> None:
            try:
                picture.value, problem.value = self.move({change.owner.description: change.new}), ""
            except ModelError as error:
                problem.value = str(error)

        controls = [
            ipywidgets.FloatSlider(
                value=self.values[label],
                min=low,
                max=high,
                step=(high - low) / 100,
                description=label,
                readout_format=".3g",
                style={"description_width": "7em"},
                layout={"width": "95%", "max_width": "32em"},
            )
            for label, (low, high) in self._vary.items()
        ]
        for control in controls:
            control.observe(moved, "value")
        return ipywidgets.VBox([*controls, problem, picture])

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        still = {"image/png": self.figure.png(), "text/plain": repr(self)}
        if unattended():
            return still
        # Written out, as ipywidgets 7 has no method that gives it.
        view = {"version_major": 2, "version_minor": 0, "model_id": self.widget().model_id}
        return still | {"application/vnd.jupyter.widget-view+json": view}

    def __repr__(self) -> str:
        return f"Sliders for {', '.join(self.values)}. {self.figure!r}"


def sliders(
    model: Declaration,
    params: Given,
    initial: Given,
    days: Any,
    vary: Mapping[str, tuple[float, float]],
    show: Sequence[str] | Mapping[str, str] | None = None,
    *,
    title: str | None = None,
    points: Curves | None = None,
    start: Any = None,
    **style: Any,
) -> Sliders:
    """A slider for each value in `vary`, named as for `sobol`, over a figure that follows them.

    `show` lists the compartments or expressions to draw, or maps labels to them. `points` are data
    to draw behind them. Other options go to `epi.plot`.
    """
    check_ranges(vary)
    given = single_values(params, initial)
    for label, (low, high) in vary.items():
        if label not in given:
            raise ModelError(f"There is no value {label!r} to vary. {nearest(label, given)}")
        if not (isinstance(given[label], int | float | np.number) and low <= given[label] <= high):
            raise ModelError(f"{label} must start at a number between {low} and {high}.")
    show = [show] if isinstance(show, str) else show or model.compartments
    shown = dict(show) if isinstance(show, Mapping) else {text: text for text in show}
    outputs = [parse_output(model, text, params) for text in shown.values()]
    times = output_times(days)

    def curves(values: Mapping[str, float]) -> dict[str, pd.Series]:
        moved = map_values(params, initial, values.get)
        solved = summed_outputs(model, *moved, start, times, outputs)
        index = time_index(times, start)
        return {k: pd.Series(v[0], index) for k, v in zip(shown, solved, strict=True)}

    values = {label: float(given[label]) for label in vary}
    title = title or tr("{name}: move {values}", name=model.name, values=", ".join(vary))
    return Sliders(plot(curves(values), title, points=points, **style), curves, values, vary)
