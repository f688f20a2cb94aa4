"""A fit on weeks that it has not seen, beside two baselines that need no model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..dates import day_of
from ..drawable import Drawable
from ..errors import DataError, nearest
from ..solve.runs import time_index
from ..text import Described, labelled, markdown_table
from ..translation import local, term, tr
from .likelihood_search import Optimum, Problem
from .observations import Observed

#: The weeks that the trend is drawn through, and the most fitted weeks that are shown.
TREND_WEEKS, SHOWN_WEEKS = 4, 12
FORECASTS = ["model", "flat", "trend"]


class Validation(Described, Drawable):
    """The result of `fit.validate`: new counts by week, or a level at the end of each week.

    wape: for each series, the error on the held-out weeks of the `model`; of `flat`, which repeats
        the last week; and of `trend`, a straight line through the logarithms of the last four.
    weeks: for each series, those three and the `data`, with a row for each week.

    `plot(title, log=False)` draws them.
    """

    def __init__(
        self,
        problem: Problem,
        best: Optimum,
        data: Any,
        weeks: int,
        after: Any,
        columns: Sequence[str] | None,
    ) -> None:
        if not isinstance(weeks, int) or not 0 < weeks <= 520:
            raise DataError(f"weeks must be a whole number from 1 to 520, not {weeks!r}.")
        last = problem.times[-1] if after is None else day_of(after, problem.start)
        if last < problem.times[-1]:
            raise DataError("The fit has seen days beyond after=, so they would be no test of it.")
        fitted = {series.name: series for series in problem.series}
        for name in set(columns or ()) - set(fitted):
            raise DataError(f"{name!r} was not fitted. {nearest(name, fitted)}")
        before = min(SHOWN_WEEKS, int((last - problem.times[0]) // 7))
        ends = last + 7.0 * np.arange(1 - before, weeks + 1)
        self.series = [_weekly(fitted[name], ends) for name in columns or fitted]
        self.simulated = problem.simulated
        means = problem.curves(*problem.unknowns.fill(best.x), self.series, strict=True)
        self.weeks = {
            series.name: _table(
                series, series.taken_from(data, problem.start), mean, before
            ).set_axis(time_index(ends, problem.start))
            for series, mean in zip(self.series, means.reshape(-1, len(ends)), strict=True)
        }
        self.wape = pd.DataFrame({name: _errors(table) for name, table in self.weeks.items()}).T

    def _repr_markdown_(self) -> str:
        rows, notes = [], ""
        for name, table in self.weeks.items():
            later = table[table["held out"]].dropna()
            if not later["data"].sum():
                rows.append([term(name), len(later), *[None] * 4])
                notes = tr(
                    "\n\nWhere nothing was reported in those weeks, no error can be a share of it."
                )
                continue
            lean = later["model"].sum() / later["data"].sum()
            rows.append(
                [term(name), len(later), *(local(v, ".2f") for v in (*self.wape.loc[name], lean))]
            )
        header = [
            "held out",
            tr("weeks"),
            *(f"WAPE {term(name)}" for name in FORECASTS),
            tr("model ÷ data"),
        ]
        return labelled(markdown_table(header, rows) + notes, self.simulated)


def _weekly(series: Observed, ends: np.ndarray) -> Observed:
    return replace(series, ends=ends, starts=None if series.holds == "level" else ends - 7)


def _table(series: Observed, data: np.ndarray, mean: np.ndarray, before: int) -> pd.DataFrame:
    week = np.arange(len(data))
    known = np.flatnonzero(~np.isnan(data[:before]))[-TREND_WEEKS:]
    if len(known) < 2 or np.isnan(data[before:]).all():
        raise DataError(
            f"The data need two whole weeks of {series.name!r} up to the end of the fit, and at "
            "least one after it. Give the whole table, not only the part that was fitted."
        )
    line = np.polyfit(known, np.log1p(np.maximum(data[known], 0)), 1)
    baselines = {"flat": max(data[known[-1]], 0), "trend": np.expm1(np.polyval(line, week)).clip(0)}
    return pd.DataFrame({"data": data, "model": mean, **baselines, "held out": week >= before})


def _errors(table: pd.DataFrame) -> pd.Series:
    later = table[table["held out"]].dropna()
    return later[FORECASTS].sub(later["data"], axis=0).abs().sum() / later["data"].abs().sum()
