"""Each value that a user gives, turned into numbers: dates as days, and expressions worked out.

An expression such as "N - I" may use other values, which may be expressions too. So each value is
converted when it is first needed, and then remembered. A fit does all this at every step, which is
why a plain number takes the shortest way.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from ..aliases import Array, DateLike, Numbers
from ..dates import as_date, day_of
from ..errors import ModelError, require_known
from .declaration import Declaration
from .expression import MIXING, Expr, evaluate, find, names
from .parser import parse
from .schedules import Entry, Pulses, Schedule, as_schedule, combined

if TYPE_CHECKING:
    from .values import Given

T = TypeVar("T")
#: Values that need not be given.
CONSTANTS = {"pi": math.pi}
#: Near the largest float. Python's whole numbers go beyond it.
LARGEST = 1e308


class Converter:
    """Converts the values for one call, and keeps count of the runs that their arrays are for."""

    def __init__(
        self, model: Declaration, params: "Given", initial: "Given", start: DateLike | None
    ) -> None:
        self.model = model
        self.start = None if start is None else as_date(start)
        self.given = CONSTANTS | dict.fromkeys(model.states, 0.0) | {**initial, **params}
        #: Algebra may be given no initial state, though a file's parameter is a formula of it.
        self.assumed: Given = {} if initial else model.file_values
        #: The values so far. None marks one that is being worked out.
        self.converted: dict[str, Numbers | Schedule | None] = {}
        #: The names that expressions have used.
        self.used: set[str] = set()
        self.runs = 1

    def lookup(self, key: str) -> Numbers | Schedule:
        """The converted value of a parameter or a state."""
        if key not in self.converted:
            self.converted[key] = None
            given = as_schedule(self.given[key])
            if isinstance(given, Schedule):
                self.converted[key] = self._schedule(key, given)
            elif isinstance(given, str):
                self.converted[key] = self._expression(key, given)
            else:
                self.converted[key] = self._number(key, given)
        value = self.converted[key]
        if value is None:
            raise ModelError(f"The value of {key} is defined in terms of itself.")
        return value

    def matrix(self, key: str, given: Entry | Schedule) -> Array | list[tuple[Schedule, Array]]:
        """A contact matrix, or for a schedule of them a list of (weight, matrix).

        Every schedule is linear in its values. So the weight of a matrix is the same schedule with
        1 in its place, and 0 in that of the others.
        """
        if not isinstance(given, Schedule):
            return _matrix(key, given, self.model.patches)
        if isinstance(given, Pulses):
            raise ModelError(f"{key} is a matrix, so it cannot come in pulses.")
        weighted = []
        for row, matrix in zip(np.eye(len(given.values)), given.values, strict=True):
            weight = self._schedule(key, given.with_entries(row, given.at, given.rates))
            weighted.append((weight, _matrix(key, matrix, self.model.patches)))
        return weighted

    def _schedule(self, key: str, schedule: Schedule) -> Schedule:
        values = [self._number(key, value) for value in schedule.values]
        days = [self._number(key, day_of(when, self.start)) for when in schedule.at]
        rates = [self._number(key, rate) for rate in schedule.rates]
        if any(isinstance(day, np.ndarray) and day.shape[1] > 1 for day in days):
            raise ModelError(f"{key} must change on the same days in every patch.")
        if any(any_run(before >= after) for before, after in pairwise(days)):
            raise ModelError(f"The days on which {key} changes must increase.")
        if isinstance(schedule, Pulses):
            if any_run(days[0] < 0):
                raise ModelError(f"{key} has a pulse before day 0. Put its effect in initial.")
            if self.model.discrete and any(np.any(day % 1) for day in days):
                raise ModelError(f"In discrete time, the pulses of {key} need whole days.")
        return schedule.with_entries(values, days, rates)

    def _expression(self, key: str, text: str) -> Numbers | Schedule:
        """Its value, or a schedule if anything in it changes with time."""
        expr, used = _formula(text)
        needed = [other for other in used if other != "t"]
        require_known(needed, self.given, f"{key} = {text!r} uses {{}}, which has no value.")
        self.used.update(needed)
        found: dict[str, Numbers | Schedule] = {}
        for other in needed:
            found[other] = self.lookup(other)
            if other in self.assumed and other in self.model.states:
                found[other] = self.assumed[other]
        if "t" in used or any(isinstance(value, Schedule) for value in found.values()):
            return combined(expr, found)
        with np.errstate(all="ignore"):  # a result that is not finite is refused by name
            return self._number(key, evaluate(expr, found))

    def _number(self, key: str, value: Entry) -> Numbers:
        """A float, or an array shaped (runs or 1, patches or 1)."""
        if isinstance(value, (float, int)) and abs(value) < LARGEST:
            return float(value)
        if isinstance(value, str):
            return fixed(key, self._expression(key, value))
        if self.model.patches and isinstance(value, Mapping | pd.Series):
            value = self._by_patch(key, value)
        array = _finite_array(key, fixed(key, value))
        shape = array.shape
        if array.ndim == 0:
            return float(array)
        if array.ndim == 1:
            array = array[:, None]
        runs = len(array)
        if not array.size or array.shape[1:] not in [(1,), (len(self.model.patches),)]:
            raise ModelError(f"{key} has shape {shape}; give one number per run.")
        if runs > 1:
            if self.runs not in (1, runs):
                raise ModelError(f"{key} has {runs} runs, but another value has {self.runs}.")
            self.runs = runs
        return array

    def _by_patch(self, key: str, value: Mapping[object, Entry] | pd.Series) -> Array:
        """A column for each patch. A compartment is empty in the patches that are left out."""
        given = {str(patch): entry for patch, entry in value.items()}
        patches = self.model.patches
        require_known(given, dict.fromkeys(patches), f"{key} names the unknown patch {{}}.")
        if key not in self.model.states and len(given) < len(patches):
            raise ModelError(f"{key} needs a value for each of the {len(patches)} patches.")
        columns = [self._number(key, given.get(patch, 0.0)) for patch in patches]
        if all(isinstance(column, float) for column in columns):  # the usual case, quickly
            return np.array([columns])
        # An entry such as "N - 1" may have a value for every patch. Only its own patch's counts.
        _, *tables = np.broadcast_arrays(np.zeros((1, len(patches))), *columns)
        return np.column_stack([table[:, i] for i, table in enumerate(tables)])


def fixed(key: str, value: T | Schedule) -> T:
    """The value, unless it changes with time."""
    if isinstance(value, Schedule):
        raise ModelError(f"{key} needs a fixed number here, not one that changes with time.")
    return value


def any_run(condition: bool | Array) -> bool:
    """Whether a condition holds in any run or patch. On one bool, `np.any` is far slower."""
    return condition if isinstance(condition, bool) else bool(np.count_nonzero(condition))


@lru_cache(maxsize=1024)
def _formula(text: str) -> tuple[Expr, list[str]]:
    """The tree of a value that is given as an expression, and the names in it."""
    expr = parse(text)
    if find([*MIXING, "delay"], expr):
        raise ModelError(f"The value {text!r} cannot use a matrix or a delay. Put it in the model.")
    return expr, names(expr)


def _finite_array(key: str, value: Entry) -> Array:
    try:
        if np.asarray(value).dtype.kind in "mM":
            raise TypeError  # a duration or a date, which NumPy would count in its own unit
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{key} must be a number, not {value!r:.80}.") from None
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than `all` on a short array
        raise ModelError(f"{key} must be a finite number, but is NaN or infinite.")
    return array


def _matrix(key: str, given: Entry, patches: list[str]) -> Array:
    """One matrix. The rows and columns of a DataFrame are put in the order of the patches."""
    size = len(patches)
    if isinstance(given, pd.DataFrame):
        given = given.rename(index=str, columns=str).reindex(index=patches, columns=patches)
    with suppress(TypeError, ValueError):
        matrix = np.ascontiguousarray(given, dtype=float)
        if matrix.shape == (size, size) and np.isfinite(matrix).all():
            return matrix
    raise ModelError(
        f"{key} must be a {size} by {size} matrix of finite numbers. "
        "A DataFrame needs the patches as row and column labels."
    )
