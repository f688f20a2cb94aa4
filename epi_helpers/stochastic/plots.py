"""Stochastic runs, beside the deterministic solution."""

from typing import Any

import numpy as np
import pandas as pd

from ..display.colours import BLACK, colour
from ..display.plots import panel, style_axes
from ..errors import ModelError
from ..model.values import Given
from ..solve.runs import output_times, time_index
from ..translation import tr


def plot_stochastic(
    model: Any,
    params: Given,
    initial: Given,
    days: Any,
    show: str,
    title: str = "",
    *,
    kind: str = "band",
    runs: int | None = None,
    start: Any = None,
    log: bool = False,
    ax: Any = None,
    **options: Any,
) -> Any:
    """Make runs by chance, and draw the compartment `show`, summed over any patches.

    kind: "band", for the median and the middle 50% and 95% of 1,000 runs; or "threads", for each
        of 30 runs. Other options, such as `seed`, go to `model.stochastic`.
    """
    if kind not in ("band", "threads"):
        raise ModelError(f"kind is 'band' or 'threads', not {kind!r}.")
    if not isinstance(show, str):
        raise ModelError("show takes one compartment. Draw several with epi.panels.")
    for option in options.keys() - {"seed", "method", "tolerance", "threads"}:
        raise ModelError(f"plot_stochastic has no option {option!r}.")
    runs = runs or (1000 if kind == "band" else 30)
    found, smooth = (
        curves.reshape(*curves.shape[:2], -1).sum(axis=2)
        for curves in (
            model.stochastic(params, initial, days, runs, start=start, keep=[show], **options),
            model.ensemble(params, initial, days, start, keep=[show]),
        )
    )
    index: pd.Index = time_index(output_times(days), start)
    ax, shade = panel(title, ax), colour(model.colours.get(show, show))
    if kind == "threads":
        lines = ax.plot(index, found.T, color=shade, linewidth=0.8, alpha=0.45)
        lines[0].set_label(tr("{runs:,} simulated runs", runs=runs))
    else:
        for share, alpha in ((0.95, 0.15), (0.5, 0.3)):
            low, high = np.quantile(found, [0.5 - share / 2, 0.5 + share / 2], axis=0)
            label = tr("{share:.0%} of {runs:,} simulated runs", share=share, runs=runs)
            ax.fill_between(index, low, high, color=shade, alpha=alpha, lw=0, label=label)
        ax.plot(index, np.median(found, axis=0), color=shade, label=tr("their median"))
    ax.plot(index, smooth.mean(axis=0), "--", color=BLACK, linewidth=1.3, label=tr("deterministic"))
    style_axes(ax, index, tr("{name} (people)", name=show), log)
    ax.legend()
    return ax.get_figure()
