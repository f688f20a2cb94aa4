"""What the data decide in a hand-in: the days to fit, the series, the steps of transmission."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...data.faults import TOTALS, anomalies, mend
from ...data.outbreak import LEAST_WEEKS, WEEK, outbreak
from ...dates import as_date
from ...errors import DataError

#: The weeks that are kept back as a test, and the largest share of a short series.
HELD_OUT_WEEKS = 4
MOST_HELD_OUT = 0.25
#: Deaths are fitted if there are this many, over at least LEAST_WEEKS.
LEAST_DEATHS = 20
#: Transmission takes at most this many values, unless the cases turn too sharply for so few.
#: Each further value makes the posterior slower to sample.
USUAL_STEPS = 7
SHORTEST_STEP_WEEKS = 2
#: Steps are short enough if steady growth within each misses the weekly cases by this share.
TOLERATED_ERROR = 0.1


def days_to_fit(
    data: pd.DataFrame, start: str | None, end: str | None, remarks: list[str]
) -> pd.DataFrame:
    """The rows to fit, chosen so that later weeks remain to test on. It adds to `remarks`."""
    if start and as_date(start, DataError) > data.index[-1]:
        raise DataError(
            f"The data run from {data.index[0]:%Y-%m-%d} to {data.index[-1]:%Y-%m-%d}. For a later "
            "start, give counts of your own with --data."
        )
    stretch = outbreak(data, start=start, end=end)
    first = stretch.index[0]
    last = stretch.index[-1]

    weeks_in_all = (data.index[-1] - first) // WEEK
    weeks_after = (data.index[-1] - last) // WEEK
    spared = min(HELD_OUT_WEEKS, int(MOST_HELD_OUT * weeks_in_all))
    # An end that the user chose stands, if it leaves any week at all.
    if weeks_after < spared and (end is None or weeks_after == 0):
        try:
            stretch = outbreak(data, start=first, end=first + (weeks_in_all - spared) * WEEK)
            remarks.append(f"The last {spared} week(s) of the data are kept back as a test.")
        except DataError:
            remarks.append("The data are too short to keep any weeks back as a test.")
    remarks.append(
        f"The days from {stretch.index[0]:%Y-%m-%d} to {stretch.index[-1]:%Y-%m-%d} are fitted. "
        "START and END, in the notebook, change them."
    )
    return stretch


def about_counts(stretch: pd.DataFrame) -> dict[str, Any]:
    """What kind of data these are, so that the notebook need not ask."""
    level = "cases" not in stretch
    series = [key for key in ("active" if level else "cases", "deaths") if key in stretch]
    deaths = mend(stretch)["deaths"].dropna() if "deaths" in stretch else pd.Series()
    enough_deaths = (
        len(deaths) > 0
        and deaths.iloc[-1] - deaths.iloc[0] >= LEAST_DEATHS
        and deaths.index[-1] - deaths.index[0] >= LEAST_WEEKS * WEEK
    )
    days = (stretch.index[-1] - stretch.index[0]).days
    return {
        "start": f"{stretch.index[0]:%Y-%m-%d}",
        "end": f"{stretch.index[-1]:%Y-%m-%d}",
        "held_out_weeks": HELD_OUT_WEEKS,
        "level": level,
        "deaths": enough_deaths,
        "sparse": not level and stretch["cases"].count() <= days,
        "checked": series,
        "faulty": bool(anomalies(stretch[series])),
        "drawn": ["active"] if level else series,
        "counts": {key: "weekly" if key in TOTALS else "level" for key in stretch},
    }


def step_days(stretch: pd.DataFrame, generation_days: float) -> int:
    """How long transmission holds each value: whole weeks, and at least a generation of cases."""
    days = (stretch.index[-1] - stretch.index[0]).days
    shortest = max(SHORTEST_STEP_WEEKS, math.ceil(generation_days / 7))
    weeks = max(shortest, math.ceil(days / 7 / USUAL_STEPS))
    if "cases" in stretch:
        totals = mend(stretch)["cases"].asfreq("D").interpolate()
        weekly = totals.iloc[::7].diff().dropna().clip(lower=0).to_numpy()
        while weeks > shortest and _error_of_steady_growth(weekly, weeks) > TOLERATED_ERROR:
            weeks -= 1
    return 7 * weeks


def _error_of_steady_growth(weekly: np.ndarray, step: int) -> float:
    """The WAPE of a line through the logarithms of the counts that bends every `step` weeks."""
    week = np.arange(len(weekly))
    bends = [np.maximum(week - start, 0) for start in week[::step]]
    design = np.column_stack([np.ones(len(week)), *bends])
    slopes = np.linalg.lstsq(design, np.log1p(weekly))[0]
    return float(np.abs(np.expm1(design @ slopes) - weekly).sum() / weekly.sum())
