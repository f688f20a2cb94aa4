"""The data of a fit, cut into the numbers that the model is compared with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..dates import as_date, day_of
from ..errors import DataError, ModelError, nearest
from ..model.declaration import Declaration
from ..model.expression import Expr
from ..model.values import parse_output
from ..solve.runs import time_index
from ..text import literal, rounded
from ..translation import term, tr
from .meaning import Output, check_meaning, last_reported
from .time_axis import by_time, days_of
from .unknowns import Unknowns

#: The least days between the readings that are differenced; None: they are used as they are.
SPACING = {"cumulative": None, "level": None, "daily": 1, "weekly": 7, "new": 0}
HOLDS = ("total", "new", "level")


class Reading(NamedTuple):
    """The user's options on how to read the columns, and whether the loss is one for counts."""

    holds: Any
    counts: Any
    skip: Any
    of_counts: bool


@dataclass
class Observed:
    """One series. Value i is the reading at ends[i], less that at starts[i] if it has one."""

    name: str
    holds: str
    counts: str
    output: Expr
    patch: int | None
    values: np.ndarray
    ends: np.ndarray
    starts: np.ndarray | None
    #: For a column of new counts, the days that each row covers.
    row_days: float = 0.0

    @property
    def span(self) -> float:
        """The usual number of days that a new count covers."""
        return 0.0 if self.starts is None else _usual(self.ends - self.starts)

    @property
    def kind(self) -> str:
        if self.starts is None:
            return "level" if self.holds == "level" else self.counts
        return {1.0: "daily", 7.0: "weekly"}.get(
            self.span, tr("new in {days:g} days", days=self.span)
        )

    def in_patch(self, curves: np.ndarray) -> np.ndarray:
        """From curves shaped (runs, times, patches): this series' patch, or the sum of all."""
        summed = self.patch is None and curves.shape[2] > 1
        return curves.sum(axis=2) if summed else curves[:, :, self.patch or 0]

    def of_model(self, curves: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The same numbers from model curves shaped (runs, times, patches)."""
        curve = self.in_patch(curves)
        ends = curve[:, times.searchsorted(self.ends)]
        return ends if self.starts is None else ends - curve[:, times.searchsorted(self.starts)]

    def taken_from(self, data: Any, origin: pd.Timestamp | None) -> np.ndarray:
        """The same numbers from another table like the fitted one; NaN where it has none."""
        table = by_time(data)
        if self.name not in table:
            raise DataError(
                f"The data have no {self.name!r}. {nearest(self.name, map(str, table))}"
            )
        readings, days, unknown = _readings(
            table[self.name], days_of(table.index, origin), self.holds
        )
        ends = _read_off(self.ends, days, readings)
        if self.starts is None:
            return ends
        new = ends - _read_off(self.starts, days, readings)
        return np.where(_spans_any(self.starts, self.ends, unknown), np.nan, new)


def per_series(setting: Any, name: str, default: Any) -> Any:
    """A setting given for all series at once, or by series in a dictionary."""
    value = setting.get(name) if isinstance(setting, Mapping) else setting
    return default if value is None else value


class Observations:
    """Every observed `series`, the date of day 0, and `remarks` on what was left out."""

    def __init__(
        self,
        model: Declaration,
        data: pd.DataFrame,
        unknowns: Unknowns,
        observe: Mapping[str, Any] | str | None,
        reading: Reading,
        start: Any,
    ) -> None:
        self.reading, self.simulated = reading, bool(data.attrs.get("simulated"))
        self.columns, self.remarks = list(data.columns), list[str]()
        if isinstance(observe, str | tuple):
            if len(data.columns) > 1:
                raise ModelError(f"Say which column is meant: observe={{'heading': {observe!r}}}.")
            observe = {data.columns[0]: observe}
        observe = observe or {key: key for key in data.columns if key in model.states}
        if not observe:
            raise ModelError("Say what the data's columns measure: observe={'cases': 'C'}.")
        for setting in (observe, *reading[:3]):
            for key in setting.keys() - {*data.columns} if isinstance(setting, Mapping) else ():
                error = DataError if setting is observe else ModelError
                raise error(f"The data have no {key!r}. {nearest(key, map(str, data.columns))}")
        self.start = None if start is None else as_date(start)
        if self.start is None and isinstance(data.index, pd.DatetimeIndex):
            self.start = data.index[0]
            if "new" in map(self._holds, observe):  # day 0 is where the first count begins
                self.start -= pd.Timedelta(days=_usual(np.diff(days_of(data.index, self.start))))
        days = days_of(data.index, self.start)
        if days[0] < 0:
            raise DataError("The data begin before day 0. Cut them, or give an earlier start=.")
        self.series: list[Observed] = []
        outputs: dict[Expr, Output] = {}
        for key, target in observe.items():
            text, patch = target if isinstance(target, tuple) else (target, None)
            if patch is not None and patch not in model.patches:
                raise ModelError(f"{patch!r} is not a patch. {nearest(patch, model.patches)}")
            expr = parse_output(model, text, unknowns.params)
            output = outputs.setdefault(expr, Output(model, expr, unknowns, self.start, days[-1]))
            series = self._cut(data[key], days, output)
            place = None if patch is None else model.patches.index(patch)
            row_days = _usual(np.diff(days)) if series.holds == "new" else 0.0
            self.series.append(self._usable(replace(series, patch=place, row_days=row_days)))

    def _holds(self, name: str) -> str | None:
        implied = {"level": "level", "new": "new"}.get(per_series(self.reading.counts, name, ""))
        holds = per_series(self.reading.holds, name, implied)
        if holds is not None and holds not in HOLDS:
            raise ModelError(f"holds={holds!r} is not known. {nearest(holds, HOLDS)}")
        return holds

    def _cut(self, column: pd.Series, days: np.ndarray, output: Output) -> Observed:
        """A count that spans a gap in running totals covers the whole gap."""
        name: Any = column.name
        holds = self._holds(name)
        usual = {"level": "level", "new": "new"}.get(holds or "")
        counts = per_series(self.reading.counts, name, usual)
        counts = counts or ("daily" if self.reading.of_counts else "cumulative")
        if counts not in SPACING:
            raise ModelError(f"counts={counts!r} is not known. {nearest(counts, SPACING)}")
        spacing = SPACING[counts]
        if holds == "level" and spacing is not None:
            raise ModelError(
                f"{name!r} is a level, so it has no {counts} counts. Leave out counts=."
            )
        readings, days, unknown = _readings(column, days, holds)
        if holds in (None, "total") and (last := last_reported(readings)) and not output.falls:
            self.remarks.append(
                tr(
                    "The total of {name} drops to 0 for good, and was left out as no longer "
                    "reported from {date}.",
                    name=literal(term(name)),
                    date=self._dates(days[last:][:1]),
                )
            )
            readings, days = readings[:last], days[:last]
        if holds == "new" and len(days) and days[0] < 0:
            self.remarks.append(
                tr(
                    "The first count of {name} began before day 0, and was left out. To use "
                    "it, number the days so that it ends later.",
                    name=literal(term(name)),
                )
            )
            readings, days = readings[1:] - readings[1], days[1:]
        holds = check_meaning(name, readings, holds, spacing is not None, output, self.remarks)
        skip = per_series(self.reading.skip, name, [])
        listed = list(skip) if pd.api.types.is_list_like(skip) else [skip]
        left_out = np.array([day_of(when, self.start) for when in listed], float)
        if spacing is None:
            if len(unknown):
                raise DataError(f"The new counts of {name!r} have gaps, so they have no total.")
            kept = ~np.isin(days, left_out) & ~np.isin(np.floor(days), left_out)
            return Observed(
                name, holds, counts, output.expr, None, readings[kept], days[kept], None
            )
        chosen = [0] if len(days) else []
        for i, day in enumerate(days.tolist()[1:], 1):
            if day >= days[chosen[-1]] + spacing - 0.1 * bool(spacing):  # reports vary by the hour
                chosen.append(i)
        starts, ends = days[chosen[:-1]], days[chosen[1:]]
        kept = ~_spans_any(starts, ends, np.append(left_out, unknown))
        new = np.diff(readings[chosen])[kept]
        return Observed(name, holds, counts, output.expr, None, new, ends[kept], starts[kept])

    def _dates(self, days: np.ndarray) -> str:
        shown = ", ".join(map(rounded, time_index(days[:6], self.start)))
        if len(days) > 6:
            shown = tr("{first} and {count} more", first=shown, count=len(days) - 6)
        return shown if self.start else f"{tr('day')} {shown}"

    def _usable(self, series: Observed) -> Observed:
        kept = series.values >= 0
        if self.reading.of_counts and not kept.all():
            self.remarks.append(
                tr(
                    "Negative counts of {name} were left out, as a count cannot be negative: "
                    "{dates}. See epi.anomalies.",
                    name=literal(term(series.name)),
                    dates=self._dates(series.ends[~kept]),
                )
            )
            starts = None if series.starts is None else series.starts[kept]
            series = replace(
                series, values=series.values[kept], ends=series.ends[kept], starts=starts
            )
        if not len(series.values):
            raise DataError(
                f"The column {series.name!r} has too few values for {series.counts} counts."
            )
        return series


def _usual(gaps: np.ndarray) -> float:
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0


def _read_off(wanted: np.ndarray, days: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """The readings on the `wanted` days: on a line between two, but NaN across a missing one."""
    if len(days) < 2:
        return pd.Series(readings, days).reindex(wanted).to_numpy()
    gaps = np.diff(days)
    around = gaps[np.clip(days.searchsorted(wanted) - 1, 0, len(gaps) - 1)]
    usable = np.isin(wanted, days) | (around < 2 * _usual(gaps))
    return np.where(usable, np.interp(wanted, days, readings, left=np.nan, right=np.nan), np.nan)


def _spans_any(starts: np.ndarray, ends: np.ndarray, days: np.ndarray) -> np.ndarray:
    days = np.sort(days)
    return days.searchsorted(ends, "right") > days.searchsorted(starts, "right")


def _readings(
    column: pd.Series, days: np.ndarray, holds: str | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The readings, their days, and the days that end a gap. New counts are added up."""
    try:
        readings = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise DataError(f"The column {column.name!r} has values that are not numbers.") from None
    present, span = np.isfinite(readings), _usual(np.diff(days))
    readings, days = readings[present], days[present]
    if holds != "new" or not len(days):
        return readings, days, days[:0]
    # A count covers the time since the row before; after a missing row, only the usual span.
    after_gap = np.diff(days, prepend=-np.inf) > 1.5 * span
    begins = days[after_gap] - span
    every = np.union1d(days, begins)
    return (
        np.cumsum(pd.Series(readings, days).reindex(every, fill_value=0).to_numpy()),
        every,
        begins[1:],
    )
