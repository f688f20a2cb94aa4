"""What a file's column of counts is, by the rule in `data/series.py`, in the reader's words."""

import numpy as np

from ..aliases import Array
from ..data.series import (
    NO_TOTAL,
    Shape,
    deep_readings,
    shape_of,
    stopped_at,
    too_steady_for_new_counts,
)
from ..errors import DataError
from ..translation import for_later, term, tr
from .options import offer

WORDS = {
    "cumulative": for_later("running totals"),
    "new": for_later("new counts"),
    "level": for_later("a level"),
}


def kind_by_shape(measure: str, values: Array, lead: str | None) -> str:
    """The kind, "cumulative" or "new". Raises where two readings are plausible.

    `lead` is the kind of an earlier column. The columns of one file are nearly always alike.
    """
    if lead == "new":
        return "new"
    if lead and shape_of(values[: stopped_at(values)]) not in NO_TOTAL:
        return "cumulative"
    shape = shape_of(values)
    if shape in (Shape.TOTAL, Shape.LIKELY_TOTAL):
        return "cumulative"
    if shape is Shape.NEW and not lead:
        return "new"
    meanings = {
        "new": "the new ones since the row before",
        "level": "how many are ill at the time",
        "cumulative": "running totals with corrections",
    }
    # The likeliest reading is offered first.
    order = meanings if deep_readings(values) or shape in NO_TOTAL else sorted(meanings)
    choices = "; ".join(f"{offer('counts', kind)} for {meanings[kind]}" for kind in order)
    changes = np.diff(values)
    raise DataError(
        f"it is ambiguous whether the {measure} are totals, new counts or a level: they rise "
        f"{sum(changes > 0)} times and fall {sum(changes < 0)} times. Give {choices}."
    )


def doubt_about(measure: str, values: Array, kind: str) -> str | None:
    """A sentence, if `values` are said to be of one `kind` and their shape says otherwise.

    `values` are the file's own numbers in order of time, with no NaN among them.
    """
    if kind == "cumulative" and shape_of(values[: stopped_at(values)]) is not Shape.TOTAL:
        other = "new"
    elif kind == "new" and too_steady_for_new_counts(values):
        other = "cumulative"
    else:
        return None
    return tr(
        "The {measure} were read as {kind}, but their shape puts that in doubt. If they are "
        "{other}, give {option}.",
        measure=term(measure),
        kind=tr(WORDS[kind]),
        other=tr(WORDS[other]),
        option=offer("counts", other),
    )
