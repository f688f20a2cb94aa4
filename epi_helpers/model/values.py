"""The numbers given to a model: checked, with dates as days and expressions worked out."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..dates import as_date, day_of
from ..errors import ModelError, nearest
from .declaration import Declaration
from .expression import MIXING, Expr, evaluate, names, walk
from .parser import parse
from .schedules import Pulses, Schedule, as_schedule, combine

Given = Mapping[str, Any]
#: Values that need not be given.
CONSTANTS = {"pi": math.pi}


@dataclass
class Values:
    """Each number is a float, or an array shaped (runs or 1, patches or 1).

    A matrix that changes is a list of (weight, matrix), and each weight is a schedule.
    """

    params: dict[str, Any] = field(default_factory=dict)
    initial: dict[str, Any] = field(default_factory=dict)
    matrices: dict[str, Any] = field(default_factory=dict)
    runs: int = 1

    def on(self, day: Any) -> dict[str, Any]:
        """Every parameter's value on a day, or on an array of days, ready for `evaluate`."""
        now = {key: v(day) if isinstance(v, Schedule) else v for key, v in self.params.items()}
        for key, matrix in self.matrices.items():
            changing = isinstance(matrix, list)
            now[key] = [(weight(day), part) for weight, part in matrix] if changing else matrix
        return now | {"t": day}


def resolve(
    model: Declaration,
    params: Given,
    initial: Given,
    start: Any = None,
    *,
    also_used: Iterable[str] = (),
    required: Iterable[str] | None = None,
    allow_negative: bool = False,
) -> Values:
    """Check what the user gave. `also_used` names parameters that only the caller needs."""
    for label, given in (("params", params), ("initial", initial)):
        if not isinstance(given, (dict, Mapping, pd.Series)):
            raise ModelError(f"{label} must be a dictionary of names and values.")
    params, initial = dict(params), dict(initial)
    for key, constant in CONSTANTS.items():
        if key in model.known_names or (key in also_used and key not in model.states):
            params.setdefault(key, constant)
    reader = _Reader(model, params, initial, None if start is None else as_date(start))
    for key in initial:
        if key not in model.states:
            raise ModelError(
                f"initial has {key!r}, not a compartment. {nearest(key, model.states)}"
            )
    values = Values()
    for key, given in params.items():
        if key in model.states:
            raise ModelError(f"{key!r} is a compartment: its value goes in initial, not params.")
        if key in model.matrices:
            values.matrices[key] = reader.matrix(key, given)
        else:
            values.params[key] = reader.lookup(key)
    for key in model.states:
        value = values.initial[key] = reader.fixed(key, reader.lookup(key))
        if allow_negative:
            continue
        lowest = value if isinstance(value, float) else value.min()
        if lowest < 0 and not model.signed:
            raise ModelError(f"The initial value of {key} is negative ({lowest:g}).")

    needed = [*model.parameters, *model.matrices] if required is None else required
    missing = [key for key in needed if key not in params]
    wanted = ", ".join(missing)
    hints = "".join(_product_hint(key, [*model.states, *model.where, *params]) for key in missing)
    for key in params:
        in_model = key in model.known_names or key in model.file_values
        if not (in_model or key in reader.used or key in also_used):
            raise ModelError(
                f"{model.name} has no parameter {key!r}. {nearest(key, model.known_names)}"
                + (f" No value is given for {wanted}.{hints}" if missing else "")
            )
    if missing:
        raise ModelError(f"{model.name} needs a value for {wanted} in params.{hints}")
    values.runs = reader.runs
    return values


def _product_hint(word: str, known: list[str]) -> str:
    """If a name such as SI is known names written together: a sentence that suggests S*I."""
    one = "|".join(re.escape(str(key)) for key in sorted(known, key=lambda key: -len(str(key))))
    parts = re.findall(one, word)
    return f" For {word}, did you mean {'*'.join(parts)}?" if "".join(parts) == word else ""


def parse_output(model: Declaration, text: str, params: Iterable[str]) -> Expr:
    """An expression to compute from a run, such as "I + H" or "rho * C"."""
    expr = model.written_out(parse(text))
    valid = [*model.states, *model.where, *params, *CONSTANTS, "t"]
    for key in names(expr):
        if key not in valid:
            raise ModelError(f"{text!r} uses {key!r}, which is unknown. {nearest(key, valid)}")
    return expr


@lru_cache(maxsize=1024)
def _formula(text: str) -> tuple[Expr, list[str]]:
    expr = parse(text)
    if any(node.op in (*MIXING, "delay") for node in walk(expr)):
        raise ModelError(f"The value {text!r} cannot use a matrix or a delay. Put it in the model.")
    return expr, names(expr)


class _Reader:
    """Turns each given value into numbers, following expressions such as "N - I"."""

    def __init__(
        self, model: Declaration, params: Given, initial: Given, start: pd.Timestamp | None
    ) -> None:
        self.model, self.start = model, start
        self.given = {**CONSTANTS, **dict.fromkeys(model.states, 0.0), **initial, **params}
        #: Algebra may be given no initial state, though a file's parameter is a formula of it.
        self.assumed = {} if initial else model.file_values
        self.known: dict[str, Any] = {}
        self.used: set[str] = set()
        self.runs = 1
        self.per_run: tuple[tuple[int, ...], ...] = ()

    def lookup(self, key: str) -> Any:
        if key not in self.known:
            self.known[key] = None
            self.known[key] = self.value(key, self.given[key])
        if self.known[key] is None:
            raise ModelError(f"The value of {key} is defined in terms of itself.")
        return self.known[key]

    def value(self, key: str, given: Any) -> Any:
        """A number or a schedule."""
        if isinstance(given, pd.Series):
            given = as_schedule(given)
        if isinstance(given, Schedule):
            return self.schedule(key, given)
        if isinstance(given, str) and isinstance(given := self.expression(key, given), Schedule):
            return given
        return self.number(key, given)

    @staticmethod
    def fixed(key: str, value: Any) -> Any:
        if isinstance(value, Schedule):
            raise ModelError(f"{key} needs a fixed number here, not one that changes with time.")
        return value

    def matrix(self, key: str, given: Any) -> Any:
        """Every schedule is linear in its values, so each matrix gets one as its weight."""
        if not isinstance(given, Schedule):
            return _matrix(key, given, self.model.patches)
        if isinstance(given, Pulses):
            raise ModelError(f"{key} is a matrix, so it cannot come in pulses.")
        weights = np.eye(len(given.values)).tolist()
        return [
            (
                self.schedule(key, given.with_entries(row, list(given.at), list(given.rates))),
                _matrix(key, part, self.model.patches),
            )
            for row, part in zip(weights, given.values, strict=True)
        ]

    def schedule(self, key: str, schedule: Schedule) -> Schedule:
        resolved = schedule.with_entries(
            [self.number(key, value) for value in schedule.values],
            [self.number(key, day_of(when, self.start)) for when in schedule.at],
            [self.number(key, rate) for rate in schedule.rates],
        )
        if any(np.shape(day)[1:] > (1,) for day in resolved.at if not isinstance(day, float)):
            raise ModelError(f"{key} must change on the same days in every patch.")
        for before, after in pairwise(resolved.at):
            disordered = before >= after
            if disordered if isinstance(disordered, bool) else disordered.any():
                raise ModelError(f"The days on which {key} changes must increase.")
        if isinstance(resolved, Pulses):
            if np.any(resolved.at[0] < 0):
                raise ModelError(f"{key} has a pulse before day 0. Put its effect in initial.")
            if self.model.discrete and any(np.any(day % 1) for day in resolved.at):
                raise ModelError(f"In discrete time, the pulses of {key} need whole days.")
        return resolved

    def number(self, key: str, value: Any) -> Any:
        if isinstance(value, (float, int)) and abs(value) < 1e308:
            return float(value)
        if isinstance(value, str):
            value = self.expression(key, value)
        per_run = type(value) is np.ndarray and value.shape in self.per_run
        if per_run and value.dtype.char == "d" and math.isfinite(np.vdot(value, value)):
            return value.reshape(-1, 1)  # the usual case in a fit, quickly
        self.fixed(key, value)
        if self.model.patches and isinstance(value, Mapping | pd.Series):
            value = self.by_patch(key, value)
        try:
            if np.asarray(value).dtype.kind in "mM":
                raise TypeError  # NumPy would count in the unit of the date or duration
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise ModelError(f"{key} must be a number, not {value!r:.80}.") from None
        if not np.isfinite(array).all():
            raise ModelError(f"{key} must be a finite number, but is NaN or infinite.")
        if array.ndim == 0:
            return float(array)
        array = array[:, None] if array.ndim == 1 else array
        if array.ndim > 2 or not array.size or array.shape[1] not in (1, len(self.model.patches)):
            raise ModelError(f"{key} has shape {np.shape(value)}; give one number per run.")
        if len(array) != 1 and self.runs not in (1, len(array)):
            raise ModelError(f"{key} has {len(array)} runs, but another value has {self.runs}.")
        self.runs = max(self.runs, len(array))
        self.per_run = ((self.runs,), (self.runs, 1))
        return array

    def expression(self, key: str, text: str) -> Any:
        expr, used = _formula(text)
        needed = [other for other in used if other != "t"]
        for other in needed:
            if other not in self.given:
                raise ModelError(
                    f"{key} = {text!r} uses {other!r}, which has no value. "
                    + nearest(other, self.given)
                )
        self.used.update(needed)
        found = {other: self.lookup(other) for other in needed}
        for other in needed:
            if other in self.assumed and other in self.model.states:
                found[other] = self.assumed[other]
        if "t" in used or any(isinstance(value, Schedule) for value in found.values()):
            return combine(expr, found)
        with np.errstate(all="ignore"):
            return evaluate(expr, found)

    def by_patch(self, key: str, value: Any) -> np.ndarray:
        given = {str(patch): entry for patch, entry in value.items()}
        patches = self.model.patches
        for patch in given.keys() - set(patches):
            raise ModelError(f"{key} names the unknown patch {patch!r}. {nearest(patch, patches)}")
        if key not in self.model.states and len(given) < len(patches):
            raise ModelError(f"{key} needs a value for each of the {len(patches)} patches.")
        columns = [self.number(key, given.get(patch, 0.0)) for patch in patches]
        if all(isinstance(column, float) for column in columns):
            return np.array([columns])
        return np.stack(np.broadcast_arrays(*map(np.ravel, columns)), axis=-1)


def _matrix(key: str, given: Any, patches: list[str]) -> np.ndarray:
    problem = f"{key} must be a {len(patches)} by {len(patches)} matrix of finite numbers"
    if isinstance(given, pd.DataFrame):
        given = given.rename(index=str, columns=str).reindex(index=patches, columns=patches)
        problem += ", with the patches as row and column labels"
    try:
        matrix = np.ascontiguousarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{problem}.") from None
    if matrix.shape != (len(patches), len(patches)) or not np.isfinite(matrix).all():
        raise ModelError(f"{problem}.")
    return matrix
