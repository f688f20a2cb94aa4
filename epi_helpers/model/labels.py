"""Each single value in `params` and `initial` has a label, by which it is fitted or varied.

A parameter's label is its name, and an initial value's is "I(0)". A value by patch is "E(0)[Lodi]".
The entries of a schedule are "beta[2]", "beta.at[0]" and "beta.rate[0]".
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import ModelError
from .schedules import Schedule, as_schedule
from .values import Given

#: What a label has after the name, for each field of a schedule.
SUFFIXES = {"values": "", "at": ".at", "rates": ".rate"}


def map_values(
    params: Given, initial: Given, change: Callable[[str, Any], Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Copies in which `change(label, value)` replaces every single value."""
    if not isinstance(params, Mapping) or not isinstance(initial, Mapping):
        raise ModelError("params and initial must be dictionaries of names and values.")

    def visit(label: str, value: object) -> object:
        if isinstance(value, Schedule):
            return value.map(lambda field, i, entry: visit(f"{label}{SUFFIXES[field]}[{i}]", entry))
        if isinstance(value, dict):
            return {patch: visit(f"{label}[{patch}]", entry) for patch, entry in value.items()}
        return change(label, value)

    return (
        {key: visit(key, as_schedule(value)) for key, value in params.items()},
        {key: visit(f"{key}(0)", value) for key, value in initial.items()},
    )


def single_values(params: Given, initial: Given) -> dict[str, Any]:
    """Every single value by its label."""
    found: dict[str, Any] = {}
    map_values(params, initial, found.setdefault)
    return found


def check_ranges(vary: object) -> None:
    """Raise unless `vary` maps names to (low, high)."""
    if not isinstance(vary, Mapping) or not vary:
        raise ModelError("vary= takes names and ranges, such as {'beta': (0.2, 0.6)}.")
    for label, limits in vary.items():
        numeric = np.shape(limits) == (2,) and np.asarray(limits).dtype.kind in "iuf"
        if not (numeric and np.isfinite(limits).all() and limits[0] < limits[1]):
            raise ModelError(f"The range of {label} must be (low, high), not {limits!r}.")
