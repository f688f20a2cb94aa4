"""What a file's column of counts is, by the rule in `data/series.py`, in the reader's words."""

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.series import (
    NO_TOTAL,
    Shape,
    deep_readings,
    shape_of,
    stopped_at,
    too_steady_for_new_counts,
)
from ..translation import for_later, term, tr
from .headers import BESIDE_NEW
from .options import Doubt, Log, Options, offer

WORDS = {
    "cumulative": for_later("running totals"),
    "new": for_later("new counts"),
    "level": for_later("a level"),
}


def kind_of(measure: str, table: pd.DataFrame, said: str, options: Options, log: Log) -> str:
    """The kind that was `said`, or else the one that the shape shows. `table` has the groups."""
    values = table.dropna(how="all").ffill().sum(axis=1).to_numpy()
    shape = shape_of(values[: stopped_at(values)])
    earlier = next(iter(log.kinds.values()), None)
    kind = "cumulative" if said == BESIDE_NEW else said
    if kind == "cumulative" and shape in NO_TOTAL and not (options.counts or earlier):
        raise Doubt(
            f"the heading calls the {measure} totals, but they fall too often for running totals.",
            [{"counts": "new"}, {"counts": "cumulative"}],
        )
    if kind == "cumulative":
        doubtful = shape is not Shape.TOTAL
    else:
        doubtful = kind == "new" and too_steady_for_new_counts(values)
    kind = kind or _by_shape(measure, values, earlier)

    words = {
        "measure": term(measure),
        "kind": tr(WORDS[kind]),
        "other": offer(counts="cumulative" if kind == "new" else "new"),
    }
    if doubtful:
        log.doubts.append(
            tr(
                "The {measure} were read as {kind}, but do not look it. Or give {other}.",
                **words,
            )
        )
    elif not said:
        log.note(tr("By their shape, {measure} were read as {kind}. Or give {other}.", **words))
    return kind


def _by_shape(measure: str, values: Array, earlier: str | None) -> str:
    """Raises where two readings are plausible. The kind of an `earlier` column breaks a tie."""
    shape = shape_of(values[: stopped_at(values)] if earlier else values)
    if earlier == "new" or shape is Shape.NEW:
        return "new"
    if shape in (Shape.TOTAL, Shape.LIKELY_TOTAL) or (earlier and shape not in NO_TOTAL):
        return "cumulative"
    could_be_total = not deep_readings(values) and shape not in NO_TOTAL
    kinds = ["cumulative", "new", "level"] if could_be_total else ["new", "level"]
    changes = np.diff(values)
    raise Doubt(
        f"it is ambiguous whether the {measure} are totals, new counts or a level (how many are "
        f"ill at the time): they rise {sum(changes > 0)} times and fall {sum(changes < 0)} times.",
        [{"counts": kind} for kind in kinds],
    )
