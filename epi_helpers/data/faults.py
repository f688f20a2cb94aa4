"""Faults in reported running totals, and optional remedies.

`anomalies` finds four kinds: a total that falls, a backlog that is reported at once, days without
a figure, and a total that is no longer reported. `mend` has a remedy for each.

The thresholds are judgements. The tests hold them to known backlogs in the pinned series, and to
weekly rhythms of reporting, which are none.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..aliases import Array
from ..cautions import warn
from ..errors import DataError, require_known
from ..text import Described, labelled, markdown_table
from ..translation import for_later, term, tr
from .series import LONG_GAP, gaps_between, is_simulated, require_dated, stopped_at, usual_whole_gap

TOTALS = ("cases", "deaths", "recovered")
#: By kind of fault, in the order in which they are applied.
REMEDIES = {"stopped": "blank", "fall": "rescale", "backlog": "spread", "missing": "interpolate"}
DESCRIPTIONS = {
    "fall": for_later("the total falls by {size:,.0f}"),
    "backlog": for_later("{size:,.0f} are reported at once, likely a backlog"),
    "missing": for_later("no figure for {size:,.0f} day(s) from here"),
    "stopped": for_later("the total drops from {size:,.0f} to 0: no longer reported"),
}
#: A series with more gaps than this has them all in one row of the table.
MOST_GAPS_LISTED = 5
#: The least count that can be a backlog.
LEAST_BACKLOG = 50
#: A count is compared with this many readings on either side.
NEARBY = 10
#: It is a backlog if its daily rate is this many times the largest of theirs.
OVER_LARGEST = 3
#: In daily rows, it is enough to be this many times the second largest, so that two backlogs
#: cannot hide each other, and this many times the same weekday in the fortnight on either side.
OVER_SECOND = 2.5
OVER_WEEKDAY = 2
#: That takes this many of the same weekday, and this many later days.
LEAST_WEEKDAYS = 2
LEAST_DAYS_AFTER = 3
#: Rows that are more days apart than this are treated as weekly.
HALF_WEEK = 3
#: A backlog is moved back over this time.
SPREAD_OVER = pd.Timedelta(days=60)


class Anomaly(NamedTuple):
    """One fault in a running total.

    Attributes
    ----------
    date : Timestamp
        When it shows.
    column : str
        "cases", "deaths" or "recovered".
    kind : str
        "fall", "backlog", "missing" or "stopped".
    size : float
        The change in the total; for "missing", the number of days.
    """

    date: pd.Timestamp
    column: str
    kind: str
    size: float

    @property
    def remedy(self) -> str:
        """What `epi.mend` calls the remedy for this kind of fault."""
        return REMEDIES[self.kind]

    def describe(self) -> str:
        """The fault in words."""
        return tr(DESCRIPTIONS[self.kind], size=abs(self.size))

    def __str__(self) -> str:
        return tr(
            "{date:%Y-%m-%d} {column}: {fault} (remedy: {remedy})",
            date=self.date,
            column=term(self.column),
            fault=self.describe(),
            remedy=self.remedy,
        )


class Anomalies(Described, list[Anomaly]):
    """A list of faults, by date. It shows as a table.

    Attributes
    ----------
    simulated : bool
        Whether the data were simulated.
    """

    simulated = False

    def dates(self, *kinds: str) -> dict[str, list[pd.Timestamp]]:
        """The dates of the faults, ready for `fit(skip=...)`.

        Parameters
        ----------
        *kinds : str
            Any of "fall", "backlog", "missing" and "stopped". By default, all.

        Returns
        -------
        dict
            A list of dates for each column that has such a fault.
        """
        found: dict[str, list[pd.Timestamp]] = {}
        for fault in self:
            if not kinds or fault.kind in kinds:
                found.setdefault(fault.column, []).append(fault.date)
        return found

    def _repr_markdown_(self) -> str:
        missing = self.dates("missing").items()
        many_gaps = {column: dates for column, dates in missing if len(dates) > MOST_GAPS_LISTED}
        rows = [
            (fault.date, term(fault.column), fault.describe(), f"`{fault.remedy}`")
            for fault in self
            if fault.kind != "missing" or fault.column not in many_gaps
        ]
        for column, dates in many_gaps.items():
            text = tr("{count} gaps from here to {last:%Y-%m-%d}", count=len(dates), last=dates[-1])
            rows.append((dates[0], term(column), text, "`interpolate`"))
        table = markdown_table(["date", tr("series"), tr("fault"), tr("remedy")], rows)
        text = table if rows else tr("No falls, backlogs or missing days.")
        return labelled(text, self.simulated)


def anomalies(data: pd.DataFrame) -> Anomalies:
    """Falls, backlogs, missing days and series that stop. Nothing is changed: see `epi.mend`.

    Parameters
    ----------
    data : DataFrame
        Running totals by date. The columns `cases`, `deaths` and `recovered` are checked.

    Returns
    -------
    Anomalies
        A list by date, which shows as a table. Each fault has a `date`, `column`, `kind`, `size`
        and `remedy`. The list's `.dates()` gives the dates for `fit(skip=...)`.

    Examples
    --------
    >>> late = data.copy()
    >>> late.loc["2020-05-01":, "cases"] += 20_000
    >>> [(fault.kind, f"{fault.date:%d %B}") for fault in epi.anomalies(late)]
    [('backlog', '01 May')]
    """
    columns = _columns_of_totals(data)
    if not columns and "active" not in data:
        warn(tr("No column is named cases, deaths or recovered, so no series was checked."))
    found = Anomalies()
    for column in columns:
        found += _faults(column, data[column].dropna())
    found.sort()
    found.simulated = is_simulated(data)
    return found


def _columns_of_totals(data: pd.DataFrame) -> list[str]:
    require_dated(data)
    return [column for column in TOTALS if column in data]


def _faults(column: str, series: pd.Series) -> Iterator[Anomaly]:
    """The faults of one running total. What follows its stop is not looked at."""
    totals = series.to_numpy(float)
    dates = series.index
    if end := stopped_at(totals):
        yield Anomaly(dates[end], column, "stopped", -totals[end - 1])
    new = np.diff(totals[:end])
    gaps = gaps_between(dates[:end])
    usual = usual_whole_gap(gaps)
    for i in np.flatnonzero(gaps > LONG_GAP * usual):
        yield Anomaly(dates[i] + pd.Timedelta(days=usual), column, "missing", gaps[i] - usual)
    for i in np.flatnonzero(new < 0):
        yield Anomaly(dates[i + 1], column, "fall", new[i])
    for i in backlogs(new, gaps):
        yield Anomaly(dates[i + 1], column, "backlog", new[i])


def backlogs(new: Array, gaps: Array) -> Iterator[np.intp]:
    """The positions of the backlogs among new counts that each cover `gaps` days.

    A backlog is a count whose rate a day is far above the rates on either side of it.
    """
    if len(new) <= NEARBY:
        return
    usual = usual_whole_gap(gaps)
    rates = new / np.maximum(gaps, usual)
    second, largest = _two_largest_nearby(rates)
    candidates = (new >= LEAST_BACKLOG) & (rates > OVER_SECOND * second)
    for i in np.flatnonzero(candidates):
        limit = OVER_LARGEST * largest[i]
        if usual > HALF_WEEK and i == len(new) - 1:
            # From one weekly row to the latest, an epidemic can grow severalfold by itself.
            limit *= OVER_LARGEST
        if usual == 1:
            limit = min(limit, _daily_limit(rates, gaps.cumsum(), i, second[i]))
        if rates[i] > limit:
            yield i


def _two_largest_nearby(rates: Array) -> Array:
    """Two rows: for each rate, the second largest and the largest of its neighbours."""
    padded = np.pad(rates, NEARBY, constant_values=-np.inf)
    windows = sliding_window_view(padded, 2 * NEARBY + 1)
    neighbours = np.delete(windows, NEARBY, axis=1)  # the rate itself is in the middle
    return np.sort(neighbours)[:, -2:].T


def _daily_limit(rates: Array, days: Array, i: np.intp, second_largest: float) -> float:
    """The rate above which row `i` of daily rows is a backlog. Infinite if too little is known."""
    same_weekday = rates[np.isin(abs(days - days[i]), (7, 14))]
    if len(same_weekday) < LEAST_WEEKDAYS or len(rates) - i <= LEAST_DAYS_AFTER:
        return np.inf
    # After days without a report, a large count only makes up for them.
    last_report = len(np.trim_zeros(rates[:i], "b")) - 1
    days_covered = i - last_report
    return max(OVER_SECOND * second_largest * days_covered, OVER_WEEKDAY * max(same_weekday))


def mend(data: pd.DataFrame, *remedies: str) -> pd.DataFrame:
    """A copy of `data` with its faults mended. Each remedy keeps the last total.

    Parameters
    ----------
    data : DataFrame
        Running totals by date. The columns `cases`, `deaths` and `recovered` are mended.
    *remedies : str
        Any of these four. By default, all.

        - "blank": a total that dropped to 0 for good becomes NaN from then on.
        - "rescale": before a fall, totals shrink in proportion so that it vanishes. A figure that
          is out of line for one day only is replaced by the mean of its neighbours.
        - "spread": a backlog moves back over the 60 days before it, in proportion to their counts.
        - "interpolate": missing days are filled along a straight line.

    Returns
    -------
    DataFrame
        Its `attrs["mended"]` lists the remedies.

    Examples
    --------
    >>> corrected = pd.DataFrame({"cases": [100, 200, 400, 100, 150]}, data.index[:5])
    >>> epi.mend(corrected, "rescale")["cases"].tolist()
    [25.0, 50.0, 100.0, 100.0, 150.0]
    """
    require_known(remedies, REMEDIES.values(), "{} is not a remedy.", DataError)
    chosen = [remedy for remedy in REMEDIES.values() if not remedies or remedy in remedies]
    columns = _columns_of_totals(data)
    mended = data.copy()
    for column in columns:
        mended[column] = _repaired(data[column].dropna(), chosen)
    if "interpolate" in chosen and len(data):
        dates = data.index
        expected = pd.date_range(
            dates[0], dates[-1], freq=f"{usual_whole_gap(gaps_between(dates))}D"
        )
        mended = mended.reindex(dates.union(expected).rename(dates.name))
        mended[columns] = mended[columns].interpolate("time", limit_area="inside")
    mended.attrs = data.attrs | {"mended": chosen}
    return mended


def _repaired(series: pd.Series, remedies: Collection[str]) -> pd.Series:
    """One running total, after the remedies that add no rows."""
    totals = series.to_numpy(float, copy=True)
    dates = series.index
    end = stopped_at(totals)
    if "blank" in remedies and end:
        totals[end:] = np.nan
    if "rescale" in remedies:
        for i in np.flatnonzero(np.diff(totals[:end]) < 0):
            _rescale(totals, i + 1)
    if "spread" in remedies:
        for i in backlogs(np.diff(totals[:end]), gaps_between(dates[:end])):
            _spread(totals, i + 1, dates)
    return pd.Series(totals, dates)


def _rescale(totals: Array, i: np.intp) -> None:
    """Undo the fall at position `i`, in place."""
    before, after = totals[i - 1 : i + 1]
    if after >= before:  # mended along with the fall before it
        return
    if i + 1 < len(totals) and totals[i + 1] >= before:  # one figure was too low
        totals[i] = (before + totals[i + 1]) / 2
    elif i > 1 and totals[i - 2] <= after:  # one figure was too high
        totals[i - 1] = (totals[i - 2] + after) / 2
    else:
        totals[:i] = np.minimum(totals[:i] * (after / before), after)


def _spread(totals: Array, i: np.intp, dates: pd.Index) -> None:
    """Move the backlog at position `i` to earlier days, in place."""
    earlier = np.diff(totals[:i])
    usual = max(0, earlier[-7:].mean()) if i > 1 else 0
    excess = max(0, totals[i] - totals[i - 1] - usual)
    first = min(i - 1, dates.searchsorted(dates[i] - SPREAD_OVER))
    weights = np.append(np.maximum(earlier[first:], 0), usual)
    if not weights.any():
        weights += 1
    shares = weights.cumsum() / weights.sum()
    totals[first + 1 : i] += excess * shares[:-1]
