"""What a forecast reads from one series: its recent weeks, their growth, and how erratic it is.

Faulty days are replaced first. Everything else is measured on the logarithms of seven-day sums,
which have no weekly rhythm. The windows and limits here are judgements, made on the data that
tuned the forecaster and on simulated series (docs/forecasts.md).
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..aliases import Array
from ..data.faults import backlogs
from .totals import filled, known_days

#: The weeks looked back on.
PAST_WEEKS = 16
FORTNIGHT = 14
#: Added to a count before its logarithm is taken, so that 0, 1 and 2 are not far apart.
OFFSET = 3.0
#: The days in which a weight halves: of a day's count in the latest growth, and of a past error.
COUNT_HALF_LIFE = 1.5
ERROR_HALF_LIFE = 21
#: Roughness and jitter: as assumed for a series too short to tell, and the most that is believed.
USUAL_ROUGHNESS = 0.3
MOST_ROUGHNESS = 0.6
USUAL_JITTER = 0.03
MOST_JITTER = 0.3
#: Zeros on this many last days are reports not yet in, if their weekday usually has this count.
LATE_DAYS = 3
USUAL_COUNT = 10
#: A faulty day is filled by the trend of this many days before it, over those a week earlier.
TREND_DAYS = 4
#: Added to both sums of that trend, so that small counts make none.
TREND_OFFSET = 5
#: That trend may at most halve or double a count.
TREND_LIMITS = (0.5, 2)


class Recent(NamedTuple):
    """One series on one date. Each field is an array, so that many can be stacked as rows.

    Attributes
    ----------
    logs
        The logarithm of the count in each of the PAST_WEEKS, newest first. Weeks before the data
        repeat the first.
    growth
        Growth over the same weekdays a week before, with most weight on the last days.
    roughness
        The mean error, in logarithms, of carrying a week's growth on for one more week.
    jitter
        The same for a day's growth in the seven-day sum, which shows erratic reporting.
    weeks_late
        The weeks since the last report.
    counted
        The people counted in the PAST_WEEKS.
    """

    logs: Array
    growth: Array
    roughness: Array
    jitter: Array
    weeks_late: Array
    counted: Array


def read_recent(totals: Array) -> Recent:
    """From daily running totals, with NaN where there is none."""
    days_late = known_days(totals[::-1])[0]  # since the last report
    new = _daily_counts(totals, days_late)[::-1]  # newest first
    logs = np.log(sliding_window_view(new, 7).sum(axis=1) + OFFSET)  # of the week up to each day
    days = min(FORTNIGHT, len(new) - 7)
    now = 7 * _recent_mean(new[:days], COUNT_HALF_LIFE) + OFFSET
    week_before = 7 * _recent_mean(new[7 : 7 + days], COUNT_HALF_LIFE) + OFFSET
    reported = logs[days_late:]
    growth = np.log(now / week_before)
    roughness = min(_past_error(reported, 7, USUAL_ROUGHNESS), MOST_ROUGHNESS)
    jitter = min(_past_error(reported, 1, USUAL_JITTER), MOST_JITTER)
    by_week = logs.take(7 * np.arange(PAST_WEEKS), mode="clip")
    return Recent(by_week, *np.atleast_1d(growth, roughness, jitter, days_late / 7, new.sum()))


def _recent_mean(values: Array, half_life: float) -> float:
    """The exponentially weighted mean of daily values, which come newest first."""
    return np.average(values, weights=0.5 ** (np.arange(len(values)) / half_life))


def _past_error(logs: Array, lag: int, usual: float) -> float:
    """How far off a straight line through two values has lately been at the third."""
    if len(logs) <= 2 * lag:
        return usual
    errors = abs(logs[: -2 * lag] - 2 * logs[lag:-lag] + logs[2 * lag :])
    return _recent_mean(errors, ERROR_HALF_LIFE)


def _daily_counts(totals: Array, days_late: int) -> Array:
    """Recent new counts by day, with falls, backlogs and reports not yet in replaced.

    `epi.mend` keeps the total, by moving a backlog into earlier days. A forecast needs the current
    rate instead, so a faulty day becomes the same weekday a week before, scaled by the trend.
    """
    first = max(0, len(totals) - 1 - 7 * PAST_WEEKS)
    reported = np.diff(filled(totals)[first:])
    faulty = _faulty_days(reported, known_days(totals[first:]))
    # The days since the last report are filled in the same way.
    new = np.append(reported, np.zeros(days_late))
    faulty = np.append(faulty, np.ones(days_late))
    for day in np.flatnonzero(faulty):
        if day < 7 + TREND_DAYS:  # too early to have a trend
            new[day] = np.median(np.maximum(new[:FORTNIGHT], 0))
            continue
        days_before = np.arange(day - TREND_DAYS, day)
        lately = new[days_before].sum() + TREND_OFFSET
        week_before = new[days_before - 7].sum() + TREND_OFFSET
        trend = np.clip(lately / week_before, *TREND_LIMITS)
        if day >= len(reported):  # after the last report nothing would correct a trend, so it fades
            trend **= 0.5
        new[day] = new[day - 7] * trend
    return new


def _faulty_days(new: Array, report_days: Array) -> Array:
    """Whether each day's count is part of a fall or a backlog, or is a report not yet in."""
    edges = np.union1d(0, report_days)
    gaps = np.diff(edges)
    amounts = new[edges[:-1]] * gaps  # what each report added
    faulty_reports = amounts < 0
    faulty_reports[list(backlogs(amounts, gaps))] = True
    faulty = faulty_reports.repeat(gaps)
    for day in range(FORTNIGHT, len(new))[::-1][:LATE_DAYS]:
        if new[day] != 0 or min(new[day - 7], new[day - FORTNIGHT]) < USUAL_COUNT:
            break
        faulty[day] = True
    return faulty
