"""Fan charts, and figures of backtests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..dates import as_date
from ..display.colours import GREY, colour, palette
from ..display.plots import figure, style_axes
from ..drawable import draw
from ..errors import DataError, nearest
from ..translation import term, tr
from .backtest import BASELINE, Backtest
from .quantiles import QUANTILES, quantile_arrays
from .totals import daily_totals

#: Weeks of reports shown before the first forecast.
LEAD_IN = 8


def plot_forecast(
    data: pd.DataFrame,
    forecasts: pd.DataFrame | Mapping[Any, pd.DataFrame],
    title: str = "",
    *,
    target: str | None = None,
    log: bool = False,
    ax: Any = None,
) -> Any:
    """Fan charts over the reported weekly counts: the median, and the 50% and 90% intervals.

    forecasts: one made from the last row of `data`, or a dictionary of them by forecast date.
    target: "cases" or "deaths". By default, a panel for each.
    ax: a panel from `epi.figure`, which takes the title and one target.
    """
    totals = daily_totals(data)
    dated = forecasts if isinstance(forecasts, Mapping) else {totals.index[-1]: forecasts}
    try:
        dates = pd.DatetimeIndex([as_date(date) for date in dated]).normalize()
    except (TypeError, ValueError):
        raise DataError("Give the forecasts by date, as in {'2020-10-17': forecast}.") from None
    fans = dict(zip(dates, map(quantile_arrays, dated.values()), strict=True))
    targets = [str(name) for name in totals if fans and all(name in fan for fan in fans.values())]
    if not targets:
        raise DataError("There is nothing to draw: the data and the forecasts share no target.")
    if target is not None and target not in targets:
        raise DataError(f"There is no forecast of {target!r}. {nearest(target, targets)}")
    targets = [target] if target else targets
    if ax is None:
        marked = bool(data.attrs.get("simulated"))
        axes = figure(title, 1, len(targets), squeeze=False, simulated=marked)[1][0]
    else:
        axes = [ax]
        ax.set_title(title)
    for panel, name in zip(axes, targets, strict=False):
        _fans(panel, totals[name], {date: fan[name] for date, fan in fans.items()}, log)
    if not any(panel.get_legend() for panel in axes[0].get_figure().axes):
        axes[0].legend()
    return axes[0].get_figure()


def _fans(ax: Any, totals: pd.Series, fans: dict[pd.Timestamp, np.ndarray], log: bool) -> None:
    week, shade = pd.Timedelta(days=7), colour(str(totals.name))
    weekly = totals.interpolate(limit_area="inside").diff(7)
    for i, (date, values) in enumerate(fans.items()):
        ends = pd.date_range(date, periods=len(values) + 1, freq=week)
        # Each fan opens from the week that its forecaster saw last.
        opening = np.full(len(QUANTILES), np.maximum(weekly.get(date, np.nan), 0))
        at = dict(zip(QUANTILES, np.vstack([opening, values]).T, strict=True))
        hidden = "_" * bool(i)  # Matplotlib leaves such labels out of the legend
        ax.plot(ends, at[0.5], color=shade, label=hidden + tr("median"))
        for low, high, alpha in ((0.25, 0.75, 0.3), (0.05, 0.95, 0.14)):
            label = hidden + tr("{share:.0%} interval", share=high - low)
            ax.fill_between(ends, at[low], at[high], color=shade, alpha=alpha, lw=0, label=label)
    last = max(date + len(values) * week for date, values in fans.items())
    shown = weekly.reindex(pd.date_range(min(fans) - LEAD_IN * week, last, freq=week))
    ax.plot(shown.index, shown, "o", ms=4, mfc="white", color="#444444", label=tr("reported"))
    style_axes(ax, shown.index, tr("new {name} a week", name=term(totals.name)), log)
    if not log:
        ax.set_ylim(bottom=0)


@draw.register(Backtest)
def plot_backtest(backtest: Backtest, title: str | None) -> Any:
    summary = backtest.summary("horizon")
    targets, names = (summary.index.unique(level) for level in ("target", "forecaster"))
    shades = palette(name for name in names if name != BASELINE) | {BASELINE: GREY}
    canvas, axes = figure(
        title or tr("Forecast scores by horizon"),
        *(2, len(targets)),
        height=5.2,
        sharex=True,
        sharey="row",
        squeeze=False,
        simulated=backtest.simulated,
    )
    for (top, bottom), target in zip(axes.T, targets, strict=True):
        for name, rows in summary.loc[target].groupby("forecaster"):
            weeks = rows.index.get_level_values("horizon")
            top.plot(weeks, rows["relative WIS"], "o-", color=shades[name], label=term(name))
            bottom.plot(weeks, 100 * rows["in 90%"], "o-", color=shades[name])
        top.set_title(term(target))
        bottom.axhline(90, color="#444444", linewidth=1, linestyle=":")
        bottom.set(xlabel=tr("weeks ahead"), xticks=summary.index.unique("horizon"))
    axes[0, 0].set(ylabel=tr("WIS relative to flat\n(lower is better)"), ylim=(0, None))
    axes[1, 0].set(ylabel=tr("counts inside the\n90% interval (%)"), ylim=(None, 100))
    axes[0, 0].legend()
    return canvas
