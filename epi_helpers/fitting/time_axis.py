"""When each row of a table was observed.

The time is the table's index, unless that only numbers the rows. Then a column of dates or days is
looked for, by its type and its heading. Failing that the rows are taken as days, and the user is
told of any column that may have been meant instead.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..aliases import Array
from ..cautions import warn
from ..data.series import require_increasing
from ..dates import DATE_HEADINGS, DAY, as_date
from ..errors import DataError, require_known
from ..text import code, squash
from ..translation import tr

#: Headings of a column of dates or days, in English, Portuguese, Spanish, Italian and German.
DAY_HEADINGS = DATE_HEADINGS + "dates days dias giorni tage t time tempo tiempo zeit".split()
#: Headings of longer units of time, in the same languages, with or without a plural.
LONGER_UNIT = re.compile(
    r"(epi)?(week|semana|settiman[ae]|woche|month|mes|mese|monat|year|ano|anno|jahr)(s|es|n|e)?"
    r"(epidemiologica|number|no)?"
)
#: A column of numbers above this holds dates written as 20200316.
LARGEST_DAY = 1e7
#: Fewer equal steps than this may well be chance. A judgement.
LEAST_EQUAL_STEPS = 3


def by_time(
    data: pd.DataFrame | pd.Series,
    time: Hashable = None,
    observe: object = None,
    remark: Callable[[str], None] = warn,
) -> pd.DataFrame:
    """`data` as a table whose index is its dates or days.

    `time` and `observe` are those of `epi.fit`. A doubtful choice of column goes to `remark`.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame("counts" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise DataError("The data must be a DataFrame or a Series, with at least one row.")
    if data.columns.has_duplicates:
        raise DataError("Two of the data's columns have the same heading. Rename one.")
    numbered_rows = data.index.name is None and data.index.dtype.kind in "iu"
    if time is None and numbered_rows and len(data.columns) > 1:
        observed = list(observe) if isinstance(observe, Mapping) else []
        time = _time_column(data.drop(columns=observed, errors="ignore"), remark)
    if time is not None:
        require_columns([time], data)
        data = data.set_index(time)
    index = _as_times(data.index)
    require_increasing(index)
    return data.set_axis(index)


def require_columns(
    names: Iterable[Hashable], table: pd.DataFrame, error: type[ValueError] = DataError
) -> None:
    """Raise unless the table has a column for each of the names."""
    require_known(names, table, "The data have no {}.", error)


def days_of(index: pd.Index, origin: pd.Timestamp | None) -> Array:
    """An index from `by_time` as days since `origin`."""
    if not isinstance(index, pd.DatetimeIndex):
        return index.to_numpy(float)
    if origin is None:
        raise DataError("These data have dates, and the fit has days. Give both alike.")
    return (index.to_numpy() - origin.to_datetime64()) / DAY


def _as_times(index: pd.Index) -> pd.Index:
    """Labels of any kind as dates, or as numbers of days."""
    if isinstance(index, pd.TimedeltaIndex):
        return index / DAY
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end").normalize()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if is_numeric_dtype(index) and index.max() > LARGEST_DAY:
        index = index.map("{:.0f}".format)
    if is_numeric_dtype(index):
        return index
    return pd.DatetimeIndex([as_date(label, DataError) for label in index])


def _time_column(spare: pd.DataFrame, remark: Callable[[str], None]) -> Hashable:
    """The one column that holds dates or days. With None, the rows' numbers are the days."""
    dated = [key for key in spare if spare[key].dtype.kind in "mM"]
    named = [key for key in spare if squash(key) in DAY_HEADINGS]
    found = dated or [key for key in named if _days_in(spare[key]) is not None]
    if len(found) == 1:
        (time,) = found
        if np.array_equal(spare[time], spare.index + 1):
            remark(
                tr(
                    "The column {name} is taken as the time, so the initial values hold a day "
                    "before the first row. To say so, give it as time=.",
                    name=code(time),
                )
            )
        return time

    doubtful = found + named + [key for key in spare if LONGER_UNIT.fullmatch(squash(key))]
    for key in doubtful:
        days = _days_in(spare[key])
        if days is not None and all(np.diff(days) > np.diff(spare.index)):
            raise DataError(
                f"The rows are not one day apart, going by {key!r}. If the model's rates are in "
                f"that column's unit, give time={key!r}. If not, make a column that counts days."
            )
    doubtful += [key for key in spare if _rises_evenly(spare[key])]
    if doubtful:
        remark(
            tr(
                "The rows' numbers are taken as days, though {name} may be the time. If it "
                "is, give it as time=. If not, use `data.rename_axis('day')`.",
                name=code(doubtful[0]),
            )
        )
    return None


def _days_in(column: pd.Series) -> Array | None:
    """A column as days, or None if it cannot be a time: a weekday, say, or a day of the month."""
    try:
        times = _as_times(pd.Index(column))
    except DataError:
        return None
    if isinstance(times, pd.DatetimeIndex) or times.is_monotonic_increasing:
        return days_of(times, times[0])
    return None


def _rises_evenly(column: pd.Series) -> bool:
    """Whether it goes up in equal steps, as a time would, and is not just the rows' numbers."""
    if column.dtype.kind not in "iuf" or (column == column.index).all():
        return False
    steps = np.diff(column)
    return len(steps) >= LEAST_EQUAL_STEPS and steps[0] > 0 and all(steps == steps[0])
