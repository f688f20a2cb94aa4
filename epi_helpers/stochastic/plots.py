"""A figure of stochastic simulations, beside the solution of the deterministic model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..aliases import Array, DateLike
from ..display.colours import BLACK, colour
from ..display.figures import panel, style_axes
from ..display.styles import draw_band
from ..errors import ModelError, require_choice, require_known
from ..model.values import Given
from ..solve.runs import output_times, time_index
from ..translation import tr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: By kind of figure: enough runs for steady quantiles, or few enough to tell apart. Judgements.
DEFAULT_RUNS = {"band": 1000, "threads": 30}
#: The arguments of `model.stochastic` that are passed on.
OPTIONS = ("seed", "method", "tolerance", "threads")


def plot_stochastic(
    model: Any,  # an `epi.Model`, which is defined above this folder and cannot be imported
    params: Given,
    initial: Given,
    days: int | Sequence[float],
    show: str,
    title: str = "",
    *,
    kind: str = "band",
    runs: int | None = None,
    start: DateLike | None = None,
    log: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Figure:
    """Simulate a model stochastically, and draw the runs beside the deterministic solution.

    Parameters
    ----------
    model : Model
        The model to simulate.
    params, initial : dict
        As for `model.stochastic`.
    days : int or list of float
        The length of a run in days, or the times to draw.
    show : str
        The compartment to draw, summed over any patches.
    title : str
        The finding that it shows.
    kind : str
        "band" for the median and the middle 50% and 95% of the runs, or "threads" for each run.
    runs : int, optional
        How many runs to make. By default, 1,000 for a band and 30 for threads.
    start : date, optional
        The date of day 0. Without it, the x axis counts days.
    log : bool
        Whether the y axis is logarithmic.
    ax : Axes, optional
        A panel from `epi.figure` to draw on, which takes the title. By default, a new figure.
    **options
        `seed`, `method`, `tolerance` or `threads`, for `model.stochastic`.

    Returns
    -------
    Figure
        The deterministic solution is its dashed line.

    Examples
    --------
    >>> village = params | {"N": 500}
    >>> figure = epi.plot_stochastic(sir, village, initial, 100, "I", kind="threads", runs=5)
    >>> figure.axes[0].get_legend_handles_labels()[1]
    ['5 simulated runs', 'deterministic']
    """
    require_choice("kind", kind, DEFAULT_RUNS)
    if not isinstance(show, str):
        raise ModelError("show takes one compartment. Draw several with epi.panels.")
    require_known(options, OPTIONS, "plot_stochastic has no option {}.")
    runs = runs or DEFAULT_RUNS[kind]
    index = time_index(output_times(days), start)

    def summed(solved: Array) -> pd.DataFrame:
        """A row for each run and a column for each day, summed over any patches."""
        by_patch = solved.reshape(len(solved), len(index), -1)
        return pd.DataFrame(by_patch.sum(axis=2), columns=index)

    stochastic = summed(
        model.stochastic(params, initial, days, runs, start=start, keep=[show], **options)
    )
    deterministic = summed(model.ensemble(params, initial, days, start, keep=[show]))

    canvas, ax = panel(title, ax)
    shade = colour(model.colours.get(show, show))
    if kind == "threads":
        lines = ax.plot(stochastic.T, color=shade, lw=0.8, alpha=0.45)
        lines[0].set_label(tr("{runs:,} simulated runs", runs=runs))
    else:
        for share, alpha in (0.95, 0.15), (0.5, 0.3):
            low = stochastic.quantile(0.5 - share / 2)
            high = stochastic.quantile(0.5 + share / 2)
            label = tr("{share:.0%} of {runs:,} simulated runs", share=share, runs=runs)
            draw_band(ax, low, high, shade, alpha, label)
        ax.plot(stochastic.median(), color=shade, label=tr("their median"))
    ax.plot(deterministic.mean(), "--", color=BLACK, label=tr("deterministic"))
    style_axes(ax, index, tr("{name} (people)", name=show), log)
    ax.legend()
    return canvas
