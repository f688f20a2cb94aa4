"""Fan charts of forecasts, and the figure of a backtest."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..aliases import Array, DateLike
from ..data.outbreak import WEEK
from ..dates import is_date
from ..display.colours import GREY, colour, palette
from ..display.figures import figure, panel, style_axes
from ..display.styles import draw_band, draw_held_out
from ..drawable import draw
from ..errors import DataError, require_known
from ..translation import term, tr
from .backtest import BASELINE, Backtest, as_day
from .quantiles import LEVELS, QUANTILES, quantile_arrays
from .totals import daily_totals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The reports that are shown before the first forecast.
LEAD_IN = 8 * WEEK
#: The bands of a fan: the levels of their two edges, and their opacity.
BANDS = [(0.25, 0.75, 0.3), (0.05, 0.95, 0.14)]


def plot_forecast(
    data: pd.DataFrame,
    forecasts: pd.DataFrame | Mapping[DateLike, pd.DataFrame],
    title: str = "",
    *,
    target: str | None = None,
    log: bool = False,
    ax: "Axes | None" = None,
) -> "Figure":
    """Fan charts over the reported weekly counts: the median, and the 50% and 90% intervals.

    Parameters
    ----------
    data : DataFrame
        Running totals by date. They may go on past the forecasts, to show what came.
    forecasts : DataFrame or dict
        One made from the last row of `data`, or a dictionary of them by forecast date.
    title : str
        Let it state the finding.
    target : {"cases", "deaths"}, optional
        By default, a panel for each.
    log : bool
        Whether the counts are on a logarithmic axis.
    ax : Axes, optional
        A panel from `epi.figure`, which takes the title and one target.

    Returns
    -------
    Figure
        End the cell with it.

    Examples
    --------
    >>> ahead = epi.forecast(data[:"2020-04-12"], 100_000)
    >>> chart = epi.plot_forecast(data, {"2020-04-12": ahead}, "The peak is hard to foresee")
    >>> chart.axes[0].get_ylabel()
    'new cases a week'
    """
    totals = daily_totals(data)
    if not isinstance(forecasts, Mapping):
        forecasts = {totals.index[-1]: forecasts}
    if not all(map(is_date, forecasts)):
        raise DataError("Give the forecasts by date, as in {'2020-10-17': forecast}.")
    fans = {as_day(date): quantile_arrays(table) for date, table in forecasts.items()}
    targets = [name for name in totals if all(name in fan for fan in fans.values())]
    if not fans or not targets:
        raise DataError("There is nothing to draw: the data and the forecasts share no target.")
    if target is not None:
        require_known([target], targets, "There is no forecast of {}.", DataError)
        targets = [target]
    simulated = bool(data.attrs.get("simulated"))
    canvas, axes = panel(title, ax, columns=len(targets), simulated=simulated)
    for own_ax, name in zip(np.ravel(axes), targets, strict=False):
        _draw_fans(own_ax, totals[name], {date: fans[date][name] for date in fans}, log)
        if not any(other.get_legend() for other in canvas.axes):  # one is enough for the figure
            own_ax.legend()
    return canvas


def _draw_fans(ax: "Axes", totals: pd.Series, fans: dict[pd.Timestamp, Array], log: bool) -> None:
    """One target's forecasts, by date, over its reported weekly counts."""
    shade = colour(totals.name)
    weekly = totals.interpolate(limit_area="inside").diff(7)
    prefix = ""
    for date, values in fans.items():
        ends = pd.date_range(date, periods=len(values) + 1, freq=WEEK)
        # Each fan opens from the week that its forecaster saw last.
        opening = np.full(LEVELS, np.maximum(weekly.get(date, np.nan), 0))
        curves = pd.DataFrame([opening, *values], ends, QUANTILES)
        ax.plot(curves[0.5], color=shade, label=prefix + tr("median"))
        for low, high, alpha in BANDS:
            label = prefix + tr("{share:.0%} interval", share=high - low)
            draw_band(ax, curves[low], curves[high], shade, alpha, label)
        prefix = "_"  # Matplotlib leaves such labels out of the legend, where one fan is enough
    last = max(date + len(fans[date]) * WEEK for date in fans)
    shown = weekly.reindex(pd.date_range(min(fans) - LEAD_IN, last, freq=WEEK))
    draw_held_out(ax, shown, tr("reported"))
    style_axes(ax, shown.index, tr("new {name} a week", name=term(totals.name)), log)
    if not log:
        ax.set_ylim(bottom=0)


@draw.register(Backtest)
def plot_backtest(backtest: Backtest, title: str | None) -> "Figure":
    """By horizon, relative WIS above and coverage below, with a column for each target."""
    summary = backtest.summary("horizon")
    targets, names, horizons = summary.index.levels
    shades = palette(names.drop(BASELINE)) | {BASELINE: GREY}
    canvas, (top_row, bottom_row) = figure(
        title or tr("Forecast scores by horizon"),
        rows=2,
        columns=len(targets),
        height=5.2,
        sharex=True,
        sharey="row",
        squeeze=False,
        simulated=backtest.simulated,
    )
    for top, bottom, target in zip(top_row, bottom_row, targets, strict=True):
        for name, rows in summary.loc[target].groupby("forecaster"):
            weeks = rows.index.unique("horizon")
            top.plot(weeks, rows["relative WIS"], "o-", color=shades[name], label=term(name))
            bottom.plot(weeks, 100 * rows["in 90%"], "o-", color=shades[name])
        top.set_title(term(target))
        bottom.axhline(90, color=GREY, ls=":")
        bottom.set(xlabel=tr("weeks ahead"), xticks=horizons)
    top_row[0].set(ylabel=tr("WIS relative to flat\n(lower is better)"), ylim=(0, None))
    bottom_row[0].set(ylabel=tr("counts inside the\n90% interval (%)"), ylim=(None, 100))
    top_row[0].legend()
    return canvas
