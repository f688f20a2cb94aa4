"""Sliders that redraw a model as they move.

The figure is drawn once. Each move solves the model again, gives the lines their new heights, and
sends the notebook a new picture.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ..aliases import DateLike
from ..environment import unattended
from ..errors import ModelError, require_known
from ..model.declaration import Declaration
from ..model.labels import check_ranges, map_values, single_values
from ..model.values import Given, parse_output
from ..solve.runs import output_times, summed_outputs, time_index
from ..text import rounded
from ..translation import tr
from .figures import set_title
from .plots import Curves, plot

if TYPE_CHECKING:
    from ipywidgets import VBox
    from traitlets import Bunch

    from .canvas import CourseFigure

#: The steps of a slider from one end to the other.
STEPS = 100


@dataclass(eq=False)
class Sliders:
    """The result of `epi.sliders`: live in JupyterLab, and a still figure everywhere else.

    Attributes
    ----------
    figure : Figure
        The curves at the present values.
    values : dict
        Where each slider is, by its label.
    """

    figure: CourseFigure
    values: dict[str, float]
    _ranges: Mapping[str, tuple[float, float]]
    _solve: Callable[[Mapping[str, float]], pd.DataFrame]

    def move(self, changes: Mapping[str, float]) -> bytes:
        """Set some values, by their labels, and give the new figure as PNG."""
        self.values.update(changes)
        # The first title may quote a value or a finding that no longer holds.
        settings = [f"{label} = {rounded(value)}" for label, value in self.values.items()]
        set_title(self.figure, "; ".join(settings))
        ax = self.figure.axes[0]
        curves = self._solve(self.values)
        # The model's curves are the first lines. The rest, such as data, stay as they are.
        for line, label in zip(ax.lines, curves, strict=False):
            line.set_ydata(curves[label])
        ax.relim()
        ax.autoscale_view(scalex=False)
        return self.figure.png()

    def widget(self) -> VBox:
        """The sliders, a line for any error, and the figure."""
        from ipywidgets import FloatSlider, Image, Label, VBox

        picture = Image(value=self.figure.png(), layout={"max_width": "860px"})
        self.figure.set_layout_engine("none")  # laying out again would take most of a redraw
        message = Label()

        def redraw(change: Bunch) -> None:
            try:
                picture.value = self.move({change.owner.description: change.new})
                message.value = ""
            except ModelError as error:
                message.value = str(error)

        controls = []
        for label, (low, high) in self._ranges.items():
            slider = FloatSlider(
                self.values[label],
                min=low,
                max=high,
                step=(high - low) / STEPS,
                description=label,
                readout_format=".3g",
                style={"description_width": "7em"},
                layout={"width": "95%", "max_width": "32em"},
            )
            slider.observe(redraw, "value")
            controls.append(slider)
        return VBox([*controls, message, picture])

    def _repr_mimebundle_(self, **_: object) -> Mapping[str, object]:
        """What a notebook may show. It takes the widget if it can, and otherwise the picture."""
        forms = {"image/png": self.figure.png(), "text/plain": repr(self)}
        if unattended():
            return forms
        # Written out, as ipywidgets 7 has no method that gives it.
        view = {"version_major": 2, "version_minor": 0, "model_id": self.widget().model_id}
        return forms | {"application/vnd.jupyter.widget-view+json": view}

    def __repr__(self) -> str:
        return f"Sliders for {', '.join(self.values)}. {self.figure!r}"


def sliders(
    model: Declaration,
    params: Given,
    initial: Given,
    days: int | Sequence[float],
    vary: Mapping[str, tuple[float, float]],
    show: Sequence[str] | Mapping[str, str] | None = None,
    *,
    title: str | None = None,
    points: Curves | None = None,
    start: DateLike | None = None,
    **style: Any,
) -> Sliders:
    """A slider for each of some values, over a figure of the model that follows them.

    Parameters
    ----------
    model : Model
        The model to solve.
    params, initial : dict
        As for `model.simulate`. Each slider begins at its value here.
    days : int or list of float
        The length of the run in days, or the times to draw.
    vary : dict
        The (low, high) of each slider, by label: "beta", a step's "beta[2]", or an initial "I(0)".
    show : str, list of str or dict, optional
        The compartments or expressions to draw, or a dictionary of them by their labels in the
        legend. Each is summed over any patches. By default, every compartment.
    title : str, optional
        Shown until a slider moves. From then on, the title gives the values.
    points : DataFrame, Series or dict of Series, optional
        Data to draw behind the curves.
    start : date, optional
        The date of day 0. Without it, the x axis counts days.
    **style
        Other arguments for `epi.plot`, such as `log=True`.

    Returns
    -------
    Sliders
        End the cell with it. It is live in JupyterLab, and a still figure everywhere else.

    Examples
    --------
    >>> shown = epi.sliders(sir, params, initial, 200, {"beta": (0.1, 0.6)}, show="I")
    >>> picture = shown.move({"beta": 0.2})
    >>> shown.figure.get_suptitle()
    'beta = 0.200'
    """
    check_ranges(vary)
    given = single_values(params, initial)
    require_known(vary, given, "There is no value {} to vary.")
    values = {}
    for label, (low, high) in vary.items():
        value = given[label]
        if not (isinstance(value, int | float | np.number) and low <= value <= high):
            raise ModelError(f"{label} must start at a number between {low} and {high}.")
        values[label] = float(value)

    show = show or model.compartments
    if isinstance(show, str):
        show = [show]
    if not isinstance(show, Mapping):
        show = {text: text for text in show}
    outputs = [parse_output(model, text, params) for text in show.values()]
    times = output_times(days)

    def solve(values: Mapping[str, float]) -> pd.DataFrame:
        moved = map_values(params, initial, values.get)
        solved = summed_outputs(model, *moved, start, times, outputs)
        first_run = np.array(solved)[:, 0]
        return pd.DataFrame(first_run.T, time_index(times, start), list(show))

    title = title or tr("{name}: move {values}", name=model.name, values=", ".join(vary))
    figure = plot(solve(values), title, points=points, **style)
    return Sliders(cast("CourseFigure", figure), values, vary, solve)
