"""A claim is a result that a paper printed. Here it is compared with a recomputed value.

Unless the claim says otherwise, the two agree if the value rounds to the printed digits.
docs/adding-a-paper.md explains the five verdicts.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import DateLike, Numbers
from ..errors import DataError
from ..text import rounded

#: These all agree with the paper, but only the first is evidence for it.
AGREEING = ("reproduced", "calibrated", "in the data")
VERDICTS = (*AGREEING, "undetermined", "differs")
#: What is printed or recomputed: a number, a list of numbers, a date, a truth value or text.
Value: TypeAlias = ArrayLike | DateLike


class Interval(NamedTuple):
    """A recomputed value that is only known to lie between two ends, for `Paper.claims`.

    If the ends would get different verdicts, or the printed value is between them, the claim is
    "undetermined".

    Parameters
    ----------
    low, high : float or pandas.Timestamp
        The ends, such as those of a confidence interval.

    Examples
    --------
    >>> epi.Interval(0.9, 1.2)
    Interval(low=0.9, high=1.2)
    """

    low: float | pd.Timestamp
    high: float | pd.Timestamp


def agrees(value: Value, target: Value, tolerance: Numbers = 0.0, relative: float = 0.0) -> bool:
    """Whether a value is near a target: within `tolerance`, plus the share `relative` of it.

    For a date the tolerance is in days. A truth value or text has to be equal.
    """
    if isinstance(target, datetime.date):
        return abs((pd.Timestamp(value) - pd.Timestamp(target)).days) <= tolerance
    if isinstance(target, bool | str):
        return bool(value == target)
    numbers = np.asarray(value, dtype=float)
    if numbers.shape != np.shape(target):
        return False
    return np.allclose(numbers, target, rtol=relative, atol=tolerance)


def half_a_digit(printed: Any) -> Numbers:
    """How far a value may be from a number and still round to it: 0.05 for 2.4, 5e5 for 25e6.

    The number is an int or a Decimal, which keeps its digits. Dates, truth values and text get 0.
    """
    if isinstance(printed, list):
        return np.array([half_a_digit(one) for one in printed])
    if type(printed) in (int, Decimal):
        return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return 0


@dataclass(frozen=True)
class Claim:
    """A printed result. docs/adding-a-paper.md describes the fields."""

    section: str
    what: str
    verdict: str
    printed: Any = None
    between: Any = None
    tolerance: Numbers = 0.0
    relative: float = 0.0
    allowed: str = ""
    shown: str = ""
    digits: int = 3
    reason: str = ""
    needs_data: bool = False
    settings: Sequence[str] = ()
    heading: str = ""

    def __post_init__(self) -> None:
        if self.verdict not in VERDICTS:
            raise DataError(f"The verdict on {self.what!r} must be one of: {', '.join(VERDICTS)}.")
        if self.verdict not in ("reproduced", "in the data") and not self.reason:
            raise DataError(f"The claim {self.what!r} is {self.verdict!r}, so it needs a reason.")
        if (self.printed is None) == (self.between is None):
            raise DataError(f"The claim {self.what!r} needs either printed or between.")

    def holds(self, value: Value) -> bool:
        """Whether a single value agrees with the paper."""
        if self.between is None:
            return agrees(value, self.printed, self.tolerance, self.relative)
        return _in_order(self.between[0], value, self.between[1])

    def judge(self, value: Value | Interval) -> str:
        """The verdict on a value. Whether agreement is evidence is on record, not computed."""
        ends = value if isinstance(value, Interval) else [value]
        if all(map(self.holds, ends)):
            return self.verdict if self.verdict in AGREEING else "reproduced"
        if isinstance(value, Interval):
            claimed = self.between[0] if self.between else self.printed
            if any(map(self.holds, ends)) or _in_order(value.low, claimed, value.high):
                return "undetermined"
        return "differs"

    def text(self, value: Any) -> str:
        """A recomputed value, or a list or an interval of them, to this claim's digits."""
        values = value if pd.api.types.is_list_like(value) else [value]
        separator = " to " if isinstance(value, Interval) else ", "
        return separator.join(rounded(one, self.digits) for one in values)

    def as_printed(self) -> str:
        """The paper's own value, with all its digits."""
        if self.shown:
            return self.shown
        if self.between:
            return self.text(Interval(*self.between))
        values = self.printed if isinstance(self.printed, list) else [self.printed]
        return ", ".join(f"{one:,}" if isinstance(one, float) else rounded(one) for one in values)

    def explained(self) -> str:
        """The verdict on record, with its reason and any wider tolerance, as Markdown."""
        verdict = "**differs**" if self.verdict == "differs" else self.verdict
        notes = [self.reason] if self.reason else []
        if self.allowed:
            notes.append(f"allowed: {self.allowed}")
        return f"{verdict}: {'; '.join(notes)}".rstrip(": ")


def _in_order(low: Any, middle: Any, high: Any) -> bool:
    """Whether low <= middle <= high, for numbers or for dates of any type."""
    if isinstance(low, datetime.date):
        low, middle, high = map(pd.Timestamp, (low, middle, high))
    return low <= middle <= high
