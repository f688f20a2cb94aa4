"""Faults in reported series, and optional remedies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..cautions import warn
from ..errors import DataError, nearest
from ..text import Described, labelled, markdown_table
from ..translation import term, tr
from .series import stopped_at

TOTALS = ("cases", "deaths", "recovered")
#: A backlog is at least LEAST, and FACTOR times every other rate within NEARBY readings.
FACTOR, NEARBY, LEAST = 3, 10, 50
#: In daily rows a smaller one shows too: this many times the second largest nearby, so that two
#: cannot hide each other, and the same weekday's in the fortnight on either side.
OVER_SECOND, OVER_WEEKDAY = 2.5, 2
SPREAD_DAYS = 60
REMEDIES = {"stopped": "blank", "fall": "rescale", "backlog": "spread", "missing": "interpolate"}


class Anomaly(NamedTuple):
    """One fault. `kind` is "fall", "backlog", "missing" or "stopped"."""

    date: pd.Timestamp
    column: str
    kind: str
    size: float

    @property
    def remedy(self) -> str:
        return REMEDIES[self.kind]

    def describe(self) -> str:
        return {
            "fall": tr("the total falls by {size:,.0f}", size=-self.size),
            "backlog": tr("{size:,.0f} are reported at once, likely a backlog", size=self.size),
            "missing": tr("no figure for {size:,.0f} day(s) from here", size=self.size),
            "stopped": tr(
                "the total drops from {size:,.0f} to 0: no longer reported", size=-self.size
            ),
        }[self.kind]

    def __str__(self) -> str:
        return tr(
            "{date:%Y-%m-%d} {column}: {fault} (remedy: {remedy})",
            date=self.date,
            column=term(self.column),
            fault=self.describe(),
            remedy=self.remedy,
        )


class Anomalies(Described, list[Anomaly]):
    """A list of faults, by date."""

    simulated = False

    def dates(self, *kinds: str) -> dict[str, list[pd.Timestamp]]:
        """The dates of these kinds of fault, or of all, by column: ready for `fit(skip=...)`."""
        found: dict[str, list[pd.Timestamp]] = {}
        for fault in self:
            if fault.kind in (kinds or REMEDIES):
                found.setdefault(fault.column, []).append(fault.date)
        return found

    def _repr_markdown_(self) -> str:
        gaps = {name: dates for name, dates in self.dates("missing").items() if len(dates) > 5}
        rows = [
            (fault.date, term(fault.column), fault.describe(), f"`{fault.remedy}`")
            for fault in self
            if fault.kind != "missing" or fault.column not in gaps
        ]
        for column, dates in gaps.items():
            text = tr("{count} gaps from here to {last:%Y-%m-%d}", count=len(dates), last=dates[-1])
            rows.append((dates[0], term(column), text, f"`{REMEDIES['missing']}`"))
        text = markdown_table(["date", tr("series"), tr("fault"), tr("remedy")], rows)
        return labelled(text if rows else tr("No falls, backlogs or missing days."), self.simulated)


def anomalies(data: pd.DataFrame) -> Anomalies:
    """Falls, backlogs, missing days and series that stop, in `cases`, `deaths` and `recovered`."""
    if not _totals(data) and "active" not in data:
        warn(tr("No column is named cases, deaths or recovered, so no series was checked."))
    found = Anomalies(sorted(fault for column in _totals(data) for fault in _faults(data[column])))
    found.simulated = bool(data.attrs.get("simulated"))
    return found


def require_dated(data: object) -> None:
    """Raise unless `data` is a table indexed by date."""
    if not isinstance(data, pd.DataFrame) or not isinstance(data.index, pd.DatetimeIndex):
        raise DataError("Give a DataFrame indexed by date, as epi.load and epi.read_counts do.")


def _totals(data: pd.DataFrame) -> list[str]:
    require_dated(data)
    return [column for column in TOTALS if column in data]


def _spacing(index: pd.Index) -> int:
    """The usual number of days between readings."""
    gaps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    return max(1, int(np.quantile(gaps, 0.5, method="lower"))) if len(gaps) else 1


def _faults(series: pd.Series) -> Iterator[Anomaly]:
    column, series = str(series.name), series.dropna().astype(float)
    if end := stopped_at(series.to_numpy()):
        yield Anomaly(series.index[end], column, "stopped", -series.iloc[end - 1])
        series = series.iloc[:end]
    dates, new, usual = series.index, np.diff(series.to_numpy()), _spacing(series.index)
    gaps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    for i in np.flatnonzero(gaps > 1.5 * usual).tolist():
        yield Anomaly(dates[i] + pd.Timedelta(days=usual), column, "missing", gaps[i] - usual)
    for i in np.flatnonzero(new < 0).tolist():
        yield Anomaly(dates[i + 1], column, "fall", new[i])
    for i in backlogs(new, gaps).tolist():
        yield Anomaly(dates[i + 1], column, "backlog", new[i])


def backlogs(new: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The positions of the backlogs among new counts that each cover `gaps` days."""
    usual = max(1.0, np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0
    rate, day, found = new / np.maximum(gaps, usual), np.cumsum(gaps), []
    padded = np.pad(rate, NEARBY, constant_values=-np.inf)
    windows = (
        sliding_window_view(padded, 2 * NEARBY + 1) if len(new) else np.empty((0, 2 * NEARBY + 1))
    )
    second, largest = np.sort(np.delete(windows, NEARBY, axis=1))[:, -2:].T
    for i in np.flatnonzero((new >= LEAST) & (rate > OVER_SECOND * second) & (len(new) > NEARBY)):
        weekday = rate[np.isin(abs(day - day[i]), (7, 14))]
        # After days without a report, a large count only makes up for them.
        silent = np.argmax(np.append(rate[:i][::-1], 1) != 0)
        settled = usual == 1 and len(weekday) >= 2 and i < len(new) - 3
        bar = settled and max(OVER_SECOND * second[i] * (1 + silent), OVER_WEEKDAY * weekday.max())
        # From one weekly row to the latest, an epidemic can grow severalfold by itself.
        factor = FACTOR**2 if usual > 3 and i == len(new) - 1 else FACTOR
        if rate[i] > factor * largest[i] or (settled and rate[i] > bar):
            found.append(i)
    return np.array(found, dtype=int)


def mend(data: pd.DataFrame, *remedies: str) -> pd.DataFrame:
    """A copy of `data` with the named remedies applied, or all four. Each keeps the last total.

    "blank": a total that dropped to 0 for good becomes NaN from then on.
    "rescale": before a fall, totals shrink in proportion so that it vanishes. A figure that is
        out of line for one day only is replaced by the mean of its neighbours.
    "spread": a backlog moves back over the 60 days before it, in proportion to their counts.
    "interpolate": missing days are filled along a straight line.
    """
    for remedy in remedies:
        if remedy not in REMEDIES.values():
            raise DataError(f"{remedy!r} is not a remedy. {nearest(remedy, REMEDIES.values())}")
    chosen = [kind for kind, remedy in REMEDIES.items() if remedy in (remedies or [remedy])]
    columns = _totals(data)
    mended = data.astype(dict.fromkeys(columns, float))
    for kind in chosen:
        if kind == "missing" and len(mended):
            every = pd.date_range(*mended.index[[0, -1]], freq=f"{_spacing(mended.index)}D")
            mended = mended.reindex(mended.index.union(every).rename(data.index.name))
            mended[columns] = mended[columns].interpolate("time", limit_area="inside")
            continue
        for column in columns:
            series = mended[column].dropna()
            values = series.to_numpy(copy=True)
            for fault in (fault for fault in _faults(series) if fault.kind == kind):
                _REPAIRS[kind](values, series.index.get_loc(fault.date), series.index)
            mended[column] = pd.Series(values, series.index)
    mended.attrs = data.attrs | {"mended": [REMEDIES[kind] for kind in chosen]}
    return mended


def _blank(values: np.ndarray, i: int, dates: pd.Index) -> None:
    values[i:] = np.nan


def _rescale(values: np.ndarray, i: int, dates: pd.Index) -> None:
    if values[i] >= values[i - 1]:  # mended along with the fall before it
        return
    if i + 1 < len(values) and values[i + 1] >= values[i - 1]:
        values[i] = (values[i - 1] + values[i + 1]) / 2
    elif i >= 2 and values[i - 2] <= values[i]:
        values[i - 1] = (values[i - 2] + values[i]) / 2
    else:
        values[:i] = np.minimum(values[:i] * (values[i] / values[i - 1]), values[i])


def _spread(values: np.ndarray, i: int, dates: pd.Index) -> None:
    usual = max(0.0, np.diff(values[max(0, i - 8) : i]).mean()) if i > 1 else 0.0
    excess = max(0.0, values[i] - values[i - 1] - usual)
    first = min(i - 1, dates.searchsorted(dates[i] - pd.Timedelta(days=SPREAD_DAYS)))
    shape = np.cumsum([*np.maximum(np.diff(values[first:i]), 0), usual])
    shape = shape / shape[-1] if shape[-1] > 0 else np.linspace(0, 1, len(shape) + 1)[1:]
    values[first + 1 : i] += excess * shape[:-1]


_REPAIRS = {"stopped": _blank, "fall": _rescale, "backlog": _spread}
