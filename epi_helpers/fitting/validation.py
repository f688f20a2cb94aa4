"""A fit on weeks that it has not seen, beside two baselines that need no model.

The model runs on with its fitted values. The flat baseline repeats the last week, and the trend
is a straight line through the logarithms of the last four. Each is scored by its WAPE.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..aliases import Array, DayLike
from ..drawable import Drawable
from ..errors import DataError, require_known, require_whole
from ..solve.runs import time_index
from ..text import Described, labelled, markdown_table
from ..translation import local, term, tr
from .losses import wape
from .observed import WEEK
from .problem import Problem

#: The weeks that the trend is drawn through, and the most fitted weeks that are shown. Judgements.
TREND_WEEKS = 4
SHOWN_WEEKS = 12
#: A line needs two points.
LEAST_KNOWN_WEEKS = 2
#: Ten years. More must be a mistake.
MOST_WEEKS = 520
FORECASTS = ["model", "flat", "trend"]


class Validation(Described, Drawable):
    """The result of `fit.validate`. `plot(title, log=False)` draws it.

    It compares new counts by week, or a level at the end of each week.

    Attributes
    ----------
    wape : DataFrame
        For each series, the error on the held-out weeks of the `model`; of `flat`, which repeats
        the last week; and of `trend`, a straight line through the logarithms of the last four.
    weeks : dict of DataFrame
        For each series, a row for each week: those three, the `data`, and whether it is `held out`.
    series : list of Observed
        What each series measures, and on which days.
    simulated : bool
        Whether the fitted data are simulated.
    """

    def __init__(
        self,
        problem: Problem,
        x: Array,
        data: pd.DataFrame | pd.Series,
        weeks: int,
        after: DayLike | None,
        columns: Sequence[str] | None,
    ) -> None:
        require_whole("weeks", weeks, most=MOST_WEEKS, error=DataError)
        last = problem.day(after)
        if last < problem.times[-1]:
            raise DataError("The fit has seen days beyond after=, so they would be no test of it.")
        fitted = {series.name: series for series in problem.series}
        chosen = columns or fitted
        require_known(chosen, fitted, "{} was not fitted.", DataError)

        earlier = min(SHOWN_WEEKS, int((last - problem.times[0]) // WEEK))
        ends = last + WEEK * np.arange(1.0 - earlier, weeks + 1)
        self.series = []
        for name in chosen:
            starts = None if fitted[name].holds == "level" else ends - WEEK
            self.series.append(replace(fitted[name], starts=starts, ends=ends))
        self.simulated = problem.simulated

        weekly = replace(problem, series=self.series)
        self.weeks = {}
        errors = {}
        for series, mean in weekly.split(weekly.means(x)[0]):
            name = series.name
            table = _with_baselines(name, series.taken_from(data, problem.start), mean, earlier)
            self.weeks[name] = table.set_axis(time_index(ends, problem.start))
            later = _held_out(table)
            with np.errstate(all="ignore"):  # the data may be all 0
                errors[name] = {key: wape(later["data"], later[key]) for key in FORECASTS}
        self.wape = pd.DataFrame(errors).T

    def _repr_markdown_(self) -> str:
        headings = [f"WAPE {term(name)}" for name in FORECASTS] + [tr("model ÷ data")]
        rows = []
        note = ""
        for name, table in self.weeks.items():
            later = _held_out(table)
            reported = later["data"].sum()
            if reported:
                ratio = later["model"].sum() / reported
                scores = [local(score, ".2f") for score in (*self.wape.loc[name], ratio)]
            else:
                scores = ["–"] * len(headings)
                note = tr(
                    "\n\nWhere nothing was reported in those weeks, no error can be a share of it."
                )
            rows.append([term(name), len(later), *scores])
        text = markdown_table(["held out", tr("weeks"), *headings], rows)
        return labelled(text + note, self.simulated)


def _with_baselines(name: str, data: Array, mean: Array, earlier: int) -> pd.DataFrame:
    """One series by week. The baselines see only the first `earlier` weeks."""
    week = np.arange(len(data))
    held_out = week >= earlier
    reported = ~np.isnan(data)
    known = week[reported & ~held_out][-TREND_WEEKS:]
    if len(known) < LEAST_KNOWN_WEEKS or not any(reported & held_out):
        raise DataError(
            f"The data need two whole weeks of {name!r} up to the end of the fit, and at "
            "least one after it. Give the whole table, not only the part that was fitted."
        )
    recent = data[known].clip(0)
    line = np.polyfit(known, np.log1p(recent), 1)
    trend = np.expm1(np.polyval(line, week)).clip(0)
    return pd.DataFrame(
        {"data": data, "model": mean, "flat": recent[-1], "trend": trend, "held out": held_out}
    )


def _held_out(table: pd.DataFrame) -> pd.DataFrame:
    """The held-out weeks for which there are data."""
    return table[table["held out"]].dropna()
