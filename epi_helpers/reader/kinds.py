"""What a series of counts is, going by its shape: running totals, new counts, or a level."""

import numpy as np

from ..errors import DataError
from ..translation import for_later
from .options import offer

WORDS = {
    "cumulative": for_later("running totals"),
    "new": for_later("new counts"),
    "level": for_later("a level"),
}


def kind_by_shape(measure: str, values: np.ndarray, lead: str | None) -> str:
    """Raises where two readings are plausible. `lead` is what an earlier column was."""
    values = np.trim_zeros(values, "b") if lead else values
    moves = np.diff(values)
    moves = moves[moves != 0]
    falls, rises = -moves[moves < 0], moves[moves > 0]
    share = len(falls) / max(1, len(moves))
    jagged = len(falls) >= 3 and share >= 0.25 and falls.sum() >= 0.2 * rises.sum()
    if lead == "new":
        return "new"
    # Corrections are small beside the total, and undo only a part of its growth.
    top = np.maximum.accumulate(values)
    shallow = (top - values <= np.maximum(0.35 * top, 2)).all() and falls.sum() <= 0.7 * rises.sum()
    rare = (share <= 0.15 or len(falls) == 1) and falls.sum() <= 0.5 * rises.sum()
    if not len(falls) or (
        (shallow or not jagged) if lead else rare and values[-1] >= 0.8 * top[-1]
    ):
        return "cumulative"
    # New counts are noisy. How many are ill at one time rises and falls smoothly.
    noisy = np.count_nonzero(np.diff(np.sign(moves))) >= max(4, 0.2 * len(moves))
    if jagged and noisy and not shallow and not lead:
        return "new"
    meanings = {
        "new": "the new ones since the row before",
        "cumulative": "running totals with corrections",
        "level": "how many are ill at the time",
    }
    order = ["cumulative", "new", "level"] if shallow else ["new", "level", "cumulative"]
    choices = "; ".join(f"{offer('counts', kind)} for {meanings[kind]}" for kind in order)
    raise DataError(
        f"it is ambiguous whether the {measure} are totals, new counts or a level: they rise "
        f"{len(rises)} times and fall {len(falls)} times. Give {choices}."
    )
