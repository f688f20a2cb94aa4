"""What a forecast reads from one series: its recent weeks, their growth, and how erratic it is."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..data.faults import backlogs
from .totals import filled

#: The weeks looked back on.
PAST = 16
#: Added to a count before its logarithm is taken, so that 0, 1 and 2 are not far apart.
OFFSET = 3.0
#: The days in which a weight halves: of a day's count in `latest`, and of a past error.
FRESH, MEMORY = 1.5, 21
#: Roughness and jitter: as assumed for a series too short to tell, and the most that is believed.
USUAL_ROUGHNESS, MOST_ROUGHNESS = 0.3, 0.6
USUAL_JITTER, MOST_JITTER = 0.03, 0.3


class Recent(NamedTuple):
    """One series on one date. Each field is an array, so that many can be stacked as rows.

    logs: of the count in each of the PAST weeks, newest first. Weeks before the data repeat
        the first.
    latest: growth over the same weekdays a week before, with most weight on the last days.
    roughness: the mean error, in logarithms, of carrying a week's growth on for one more week.
    jitter: the same for a day's growth in the seven-day sum, which shows erratic reporting.
    late: the weeks since the last report.
    counted: the people counted in the PAST weeks.
    """

    logs: np.ndarray
    latest: np.ndarray
    roughness: np.ndarray
    jitter: np.ndarray
    late: np.ndarray
    counted: np.ndarray


def read_recent(totals: np.ndarray) -> Recent:
    """From daily running totals, with NaN where there is none."""
    new = daily_counts(totals)[::-1]
    by_day = np.log(sliding_window_view(new, 7).sum(axis=1) + OFFSET)
    weights = 0.5 ** (np.arange(min(14, len(new) - 7)) / FRESH)
    now, before = (
        7 * np.average(new[ago : ago + len(weights)], weights=weights) + OFFSET for ago in (0, 7)
    )
    late = int((~np.isnan(totals[::-1])).argmax())
    numbers = (
        np.log(now / before),
        min(_past_error(by_day[late:], 7, USUAL_ROUGHNESS), MOST_ROUGHNESS),
        min(_past_error(by_day[late:], 1, USUAL_JITTER), MOST_JITTER),
        late / 7,
        new.sum(),
    )
    logs = by_day[np.minimum(7 * np.arange(PAST), len(by_day) - 1)]
    return Recent(logs, *(np.array([number]) for number in numbers))


def _past_error(logs: np.ndarray, lag: int, usual: float) -> float:
    """How far off a straight line through two values has lately been at the third."""
    if len(logs) <= 2 * lag:
        return usual
    errors = abs(logs[: -2 * lag] - 2 * logs[lag:-lag] + logs[2 * lag :])
    return float(np.average(errors, weights=0.5 ** (np.arange(len(errors)) / MEMORY)))


def daily_counts(totals: np.ndarray) -> np.ndarray:
    """Recent new counts by day, with falls, backlogs and reports not yet in replaced.

    `epi.mend` keeps the total, by moving a backlog into earlier days. A forecast needs the current
    rate instead, so a faulty day becomes the same weekday a week before, scaled by the trend.
    """
    first = max(0, len(totals) - 1 - 7 * PAST)
    new = np.diff(filled(totals)[first:])
    starts = np.union1d(0, np.flatnonzero(~np.isnan(totals[first:])))
    spans = np.diff(starts)
    amounts = new[starts[:-1]] * spans
    faulty = amounts < 0
    faulty[backlogs(amounts, spans.astype(float))] = True
    faulty = np.repeat(faulty, spans)
    for day in range(len(new) - 1, max(len(new) - 4, 13), -1):
        if new[day] != 0 or min(new[day - 7], new[day - 14]) < 10:
            break
        faulty[day] = True
    reported = len(new)
    new = np.pad(new, (0, len(totals) - 1 - first - reported))
    for day in [*np.flatnonzero(faulty).tolist(), *range(reported, len(new))]:
        if day < 11:
            new[day] = np.median(np.maximum(new[:14], 0))
        else:
            trend = (new[day - 4 : day].sum() + 5) / (new[day - 11 : day - 7].sum() + 5)
            # After the last report nothing would correct a trend, so it fades.
            new[day] = new[day - 7] * np.clip(trend, 0.5, 2) ** (1 if day < reported else 0.5)
    return new
