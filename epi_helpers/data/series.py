"""What a series of counts is, going by its shape: a running total, new counts, or a level.

This is the one rule that `read_counts`, `fit`, `forecast` and `r_from_counts` all go by. A
running total falls only when it is corrected, which is seldom and by little. New counts fall in
about every other row. A level, such as the number who are ill, rises and falls smoothly.

Counts that have only risen so far look like a total whatever they are: no shape can tell.

The thresholds are judgements. `python benchmarks/series_shapes.py` shows how often they err on
windows of the pinned series.
"""

from enum import Enum
from statistics import median_low

import numpy as np
import pandas as pd

from ..aliases import Array
from ..cautions import warn
from ..dates import DAY
from ..errors import DataError
from ..translation import term, tr

#: A reading is missing where a gap is over this many usual ones: nearer to two than to one.
LONG_GAP = 1.5
#: Corrections are rare: one, or at most this share of the rows in which the series changes.
RARE_SHARE = 0.15
#: Together they undo at most this share of its rises.
MOST_UNDONE = 0.5
#: In spite of them, a total ends at this share of its peak or higher.
LEAST_KEPT = 0.8
#: Corrections are small: on average a row loses at most this share of the series' height.
SMALL_LOSS = 0.02
#: Under this share they need not be rare: a total that has levelled off changes by little else.
NEGLIGIBLE_LOSS = 0.001
#: Added to that height, so that a fall from 3 to 2 does not count as the loss of a third.
SMALL_COUNT = 10
#: Falls are frequent from this number, if they are this share of the changes.
MANY_FALLS = 3
FREQUENT_SHARE = 0.25
#: Frequent falls must also undo this share of the rises, or else they may be many small repairs.
LEAST_UNDONE = 0.2
#: A series whose falls undo more than this share of its rises is hardly growing.
MOSTLY_UNDONE = 0.7
#: A deep fall loses more than this share of the peak so far, and more than this many people.
DEEP_SHARE = 0.35
DEEP_COUNT = 2
#: New counts turn from rising to falling, or back, this many times and in this share of changes.
MANY_TURNS = 4
TURNING_SHARE = 0.2
#: New counts may well rise for a few rows running. From this many rows, that is suspect.
LONG_RISE = 10
#: A total has stopped only after this many readings above 0. Fewer may be a case withdrawn.
LEAST_REPORTED = 3


class Shape(Enum):
    """What a series looks like, from surely a running total to surely none."""

    TOTAL = "it never falls, or its falls are rare and small"
    LIKELY_TOTAL = "its falls are rare, but large for corrections"
    UNCLEAR = "it falls too much for corrections, but too little to rule a total out"
    NEW = "it falls often and far, and turns every few rows"
    LEVEL = "it falls often and far, but smoothly"


#: The shapes that no corrections explain.
NO_TOTAL = (Shape.NEW, Shape.LEVEL)


def shape_of(values: Array) -> Shape:
    """The shape of readings in order of time, with no NaN among them."""
    changes = np.diff(values)
    losses = np.maximum(-changes, 0)
    falls = np.count_nonzero(losses)
    if not falls:
        return Shape.TOTAL
    directions = np.sign(changes[changes != 0])
    share = falls / len(directions)
    lost = losses.sum()
    gained = changes.sum() + lost

    rare = falls == 1 or share <= RARE_SHARE
    like_corrections = rare and values[-1] >= LEAST_KEPT * values.max()
    mean_loss = np.mean(losses / (abs(values[:-1]) + SMALL_COUNT))
    negligible = mean_loss <= NEGLIGIBLE_LOSS and lost <= gained
    if negligible or (like_corrections and mean_loss <= SMALL_LOSS):
        return Shape.TOTAL
    if like_corrections and lost <= MOST_UNDONE * gained:
        return Shape.LIKELY_TOTAL

    often = falls >= MANY_FALLS and share >= FREQUENT_SHARE and lost >= LEAST_UNDONE * gained
    far = deep_readings(values) or lost > MOSTLY_UNDONE * gained
    if not (often and far):
        return Shape.UNCLEAR
    turns = np.count_nonzero(np.diff(directions))
    return Shape.NEW if turns >= max(MANY_TURNS, TURNING_SHARE * len(directions)) else Shape.LEVEL


def deep_readings(values: Array) -> int:
    """How many readings are far below the highest before them."""
    peak = np.maximum.accumulate(values)
    return np.sum(peak - values > np.maximum(DEEP_SHARE * peak, DEEP_COUNT))


def too_steady_for_new_counts(values: Array) -> bool:
    """Whether what are said to be new counts rise like a running total, and for long."""
    return len(values) >= LONG_RISE and values[-1] > values[0] and shape_of(values) is Shape.TOTAL


def require_total(name: str, values: Array) -> None:
    """Refuse what is clearly no running total, and warn of what may be none."""
    shape = shape_of(values)
    if shape in NO_TOTAL:
        raise DataError(
            f"The {name} fall so often that they look like new counts, or like the number who are "
            "ill. Give running totals: for new counts, counts.cumsum()."
        )
    if shape is not Shape.TOTAL:
        warn(
            tr(
                "The {name} are read as running totals, but they fall more than corrections "
                "usually do. If they are new counts, give `counts.cumsum()`.",
                name=term(name),
            )
        )


def stopped_at(totals: Array) -> int | None:
    """The position from which a running total is 0 for good, as it is no longer reported."""
    positive = np.flatnonzero(totals > 0)
    if len(positive) >= LEAST_REPORTED and 0 in totals[positive[-1] :]:
        return positive[-1] + 1
    return None


def require_dated(data: object) -> None:
    """Raise unless `data` is a table indexed by date."""
    if not isinstance(data, pd.DataFrame) or not isinstance(data.index, pd.DatetimeIndex):
        raise DataError("Give a DataFrame indexed by date, as epi.load and epi.read_counts do.")


def require_increasing(times: pd.Index) -> None:
    """Raise unless each date or day comes after the one before."""
    if not (times.is_monotonic_increasing and times.is_unique):
        raise DataError(
            "The data's dates must increase, each once. Use data.sort_index(), or pick one place."
        )


def numbers_in(column: pd.Series) -> Array:
    """A column as floats, with NaN for each missing value."""
    try:
        return column.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise DataError(f"The column {column.name!r} holds something other than numbers.") from None


def is_simulated(data: pd.DataFrame | pd.Series) -> bool:
    """Whether the data are marked as simulated, which all that is made from them must then say."""
    return bool(data.attrs.get("simulated"))


def gaps_between(dates: pd.Index) -> Array:
    """The days from each date to the next."""
    return np.diff(dates.to_numpy("datetime64[us]")) / DAY


def usual_gap(gaps: Array) -> float:
    """The median of the days between readings. It is a day if there is only one reading."""
    return float(median_low(gaps)) if len(gaps) else 1.0


def usual_whole_gap(gaps: Array) -> int:
    """The same in whole days: 1 for daily rows, and 7 for weekly ones."""
    return max(1, int(usual_gap(gaps)))
