"""The data of a fit, cut into the numbers that the model is compared with.

Each column goes through the same steps: settle how to read it, check that it can be what it is
said to be, take differences if new counts are wanted, and leave out what cannot be used.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..aliases import Array, DateLike, DayLike
from ..data.series import stopped_at, usual_gap
from ..dates import as_date, day_of
from ..errors import DataError, ModelError, require_choice, require_known
from ..model.declaration import Declaration
from ..model.values import parse_output
from ..solve.runs import time_index
from ..text import rounded
from ..translation import tr
from .losses import root_mean_square
from .meaning import Output, check_meaning
from .observed import WEEK, Observed, readings_of, spans_any
from .time_axis import days_of, require_columns
from .unknowns import Unknowns
from .wording import MOST_LISTED, listed, shown_name

#: What a column measures: an expression such as "rho * C", or that and the name of a patch.
Target = str | tuple[str, str]
#: One day or date, or several.
Days: TypeAlias = DayLike | Iterable[DayLike]

#: For each choice of `counts`, the least days between the readings that are differenced.
#: With None they are used as they are.
SPACING = {"cumulative": None, "level": None, "daily": 1, "weekly": WEEK, "new": 0}
HOLDS = ("total", "new", "level")
#: Choices of both `holds` and `counts`. Given for one, they are the default of the other.
SHARED_CHOICES = ("new", "level")
#: Reports are not made at the same hour each time, so one may be this many days early. A judgement.
EARLY = 0.1


class Options(NamedTuple):
    """The arguments of `epi.fit` on how to read the data: each a value, or a value by column."""

    holds: Any
    counts: Any
    skip: Any
    weights: Any
    #: Whether the loss is one for counts.
    count_loss: bool

    def of_column(self, name: str, table: pd.DataFrame) -> "Options":
        """The options of one column, checked, and with their defaults filled in."""
        holds, counts, skip, weight, count_loss = (_pick(option, name, table) for option in self)
        if holds is not None:
            require_choice("holds", holds, HOLDS)
        elif counts in SHARED_CHOICES:
            holds = counts
        if not counts and holds in SHARED_CHOICES:
            counts = holds
        elif not counts:
            counts = "daily" if count_loss else "cumulative"
        require_choice("counts", counts, SPACING)
        if holds == "level" and SPACING[counts] is not None:
            raise ModelError(
                f"{name!r} is a level, so it has no {counts} counts. Leave out counts=."
            )
        return Options(holds, counts, skip, weight, count_loss)


def _pick(option: Any, name: str, table: pd.DataFrame) -> Any:
    """One column's value of an option that is given for all at once, or in a dictionary."""
    if not isinstance(option, Mapping):
        return option
    require_columns(option, table, ModelError)
    return option.get(name)


class Observations:
    """The columns of a table from `by_time`, ready to be fitted.

    Attributes
    ----------
    series : list of Observed
        One for each observed column.
    start : Timestamp or None
        The date of day 0, if there are dates.
    remarks : list of str
        What was left out, or is doubtful.
    """

    def __init__(
        self,
        model: Declaration,
        table: pd.DataFrame,
        unknowns: Unknowns,
        observe: Mapping[str, Target] | Target | None,
        options: Options,
        start: DateLike | None,
    ) -> None:
        targets = _targets(model, table, observe)
        by_column = {name: options.of_column(name, table) for name in targets}

        index = table.index
        self._row_days = usual_gap(np.diff(days_of(index, index[0])))
        self.start = None
        if start is not None:
            self.start = as_date(start)
        elif isinstance(index, pd.DatetimeIndex):
            self.start = index[0]
            if any(column.holds == "new" for column in by_column.values()):
                # The first count covers the time before its row.
                self.start -= pd.Timedelta(days=self._row_days)
        self._days = days_of(index, self.start)
        if self._days[0] < 0:
            raise DataError("The data begin before day 0. Cut them, or give an earlier start=.")

        self.remarks: list[str] = []
        self.series: list[Observed] = []
        # Columns with the same expression, as for patches, share the runs that check it.
        outputs: dict[str, Output] = {}
        for name, target in targets.items():
            text, place = target if isinstance(target, tuple) else (target, None)
            patch = None
            if place is not None:
                require_known([place], model.patches, "{} is not a patch.")
                patch = model.patches.index(place)
            if text not in outputs:
                expr = parse_output(model, text, unknowns.params)
                outputs[text] = Output(model, expr, unknowns, self.start, self._days[-1])
            self.series.append(self._cut(table[name], by_column[name], outputs[text], patch))

    def _readings(
        self, column: pd.Series, holds: str | None, output: Output
    ) -> tuple[Array, Array, Array]:
        """As `readings_of`, less an end that was no longer reported or a start before day 0."""
        readings, days, missing = readings_of(column, self._days, holds)
        last = stopped_at(readings)
        if last and holds in (None, "total") and not output.falls:
            self.remarks.append(
                tr(
                    "The total of {name} drops to 0 for good, and was left out as no longer "
                    "reported from {date}.",
                    name=shown_name(column),
                    date=self._dates(days[[last]]),
                )
            )
            return readings[:last], days[:last], missing
        if holds == "new" and any(days < 0):
            self.remarks.append(
                tr(
                    "The first count of {name} began before day 0, and was left out. To use "
                    "it, number the days so that it ends later.",
                    name=shown_name(column),
                )
            )
            return readings[1:] - readings[1], days[1:], missing
        return readings, days, missing

    def _cut(
        self, column: pd.Series, options: Options, output: Output, patch: int | None
    ) -> Observed:
        """One column as a series. A count that spans a gap in running totals covers all the gap."""
        name = column.name
        holds, counts, skip, weight, count_loss = options
        spacing = SPACING[counts]
        readings, days, missing = self._readings(column, holds, output)
        holds = check_meaning(name, readings, holds, spacing is not None, output, self.remarks)
        skipped = _skipped_days(skip, self.start)

        if spacing is not None:
            # Each value is the growth from one chosen reading to the next.
            rows = _spaced_rows(days, spacing)
            values = np.diff(readings[rows])
            starts = days[rows[:-1]]
            ends = days[rows[1:]]
            kept = ~spans_any(starts, ends, np.append(skipped, missing))
        elif len(missing):
            raise DataError(f"The new counts of {name!r} have gaps, so they have no total.")
        else:
            values = readings
            ends = days
            # To skip a day is to skip a reading at any hour of it.
            kept = ~np.isin(ends, skipped) & ~np.isin(np.floor(ends), skipped)

        negative = kept & (values < 0)
        if count_loss and negative.any():
            self.remarks.append(
                tr(
                    "Negative counts of {name} were left out, as a count cannot be negative: "
                    "{dates}. See epi.anomalies.",
                    name=shown_name(column),
                    dates=self._dates(ends[negative]),
                )
            )
            kept &= ~negative
        if not kept.any():
            raise DataError(f"The column {name!r} has too few values for {counts} counts.")
        return Observed(
            name,
            holds,
            counts,
            output.expr,
            patch,
            values=values[kept],
            ends=ends[kept],
            starts=None if spacing is None else starts[kept],
            row_days=self._row_days,
            spread=_spread(values[kept], weight),
        )

    def _dates(self, days: Array) -> str:
        """Days as text for a remark: as dates, if there are any."""
        text = listed([rounded(day) for day in time_index(days, self.start)], MOST_LISTED)
        return text if self.start else f"{tr('day')} {text}"


def _targets(
    model: Declaration, table: pd.DataFrame, observe: Mapping[str, Target] | Target | None
) -> Mapping[str, Target]:
    """What each observed column measures. By default, the state that has its name."""
    if isinstance(observe, str | tuple):
        if len(table.columns) > 1:
            raise ModelError(f"Say which column is meant: observe={{'heading': {observe!r}}}.")
        return dict.fromkeys(table, observe)
    observe = observe or {name: name for name in table if name in model.states}
    if not observe:
        raise ModelError("Say what the data's columns measure: observe={'cases': 'C'}.")
    require_columns(observe, table)
    return observe


def _skipped_days(skip: Days | None, start: pd.Timestamp | None) -> Array:
    """The `skip` of one column, as days since `start`."""
    given: Any = skip if is_list_like(skip) else [skip]  # None becomes NaN, which is no day
    days = [day_of(when, start) for when in given]
    try:
        return np.array(days, float)
    except (TypeError, ValueError):
        raise ModelError(
            f"skip= takes days or dates like '2020-03-16', not {skip!r:.60}."
        ) from None


def _spaced_rows(days: Array, spacing: int) -> list[int]:
    """The first row, and then each that comes `spacing` days or more after the last one chosen."""
    rows = []
    due = -np.inf
    for row, day in enumerate(days.tolist()):
        if day >= due:
            rows.append(row)
            due = day + spacing - EARLY
    return rows


def _spread(values: Array, weight: str | float | None) -> float:
    """The size of error that counts as 1 in a series, under least squares."""
    if weight is None:
        return 1.0
    if weight == "balanced":
        return root_mean_square(values) or 1.0
    if not isinstance(weight, int | float) or not 0 < weight < np.inf:
        raise ModelError("weights= takes 'balanced', or a positive number for each series.")
    return 1 / weight
