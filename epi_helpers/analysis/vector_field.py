"""A model's right-hand side f(x) and its Jacobian, as numbers, for many states at once.

Slopes come from complex-step differentiation. A tiny imaginary nudge loses no digits to a
subtraction, as f(x + iε) = f(x) + iε f'(x).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.declaration import Declaration
from ..model.expression import Expr, evaluate

NUDGE = 1e-100


def size_of_terms(expr: Expr, values: Mapping[str, Any]) -> Any:
    """What an expression would come to if none of its terms cancelled."""
    if expr.op in ("+", "-", "neg"):
        return sum(size_of_terms(arg, values) for arg in expr.args)
    if expr.op == "*":
        return math.prod(size_of_terms(arg, values) for arg in expr.args)
    if expr.op == "/":
        return size_of_terms(expr.args[0], values) / np.abs(evaluate(expr.args[1], values))
    return np.abs(evaluate(expr, values))


class VectorField:
    """A point x has an entry for each of `keys` in each patch, along its last axis.

    values: the parameters, and any other compartments. An array has a row for each point.
    """

    def __init__(self, model: Declaration, values: Mapping[str, Any], keys: list[str]) -> None:
        self.model, self.keys = model, keys
        self.values: dict[str, Any] = dict.fromkeys(model.states, 0.0) | dict(values)
        self.patches = max(1, len(model.patches))
        self.size = len(keys) * self.patches

    def of_cases(self, cases: Any) -> "VectorField":
        """The same field, with row i of each array taken from its row `cases[i]`."""
        chosen = {
            key: value[cases]
            for key, value in self.values.items()
            if key not in self.model.matrices and np.ndim(value) == 2 and len(value) > 1
        }
        return VectorField(self.model, self.values | chosen, self.keys)

    def point(self, state: Mapping[str, Any], rows: int) -> np.ndarray:
        """A state by name as `rows` points."""
        return np.hstack([np.broadcast_to(state[key], (rows, self.patches)) for key in self.keys])

    def named(self, x: np.ndarray) -> dict[str, Any]:
        """The values, with the points x among them by name."""
        parts = np.split(x, len(self.keys), axis=-1)
        return self.values | dict(zip(self.keys, parts, strict=True))

    def __call__(self, x: np.ndarray, keys: Any = None, measure: Any = evaluate) -> np.ndarray:
        """The rates of change of `keys`, by default the field's own, or another `measure`."""
        values, shape = self.named(x), (*x.shape[:-1], self.patches)
        with np.errstate(all="ignore"):
            rates = [measure(self.model.rates[key], values) for key in keys or self.keys]
        return np.concatenate([np.broadcast_to(rate, shape) for rate in rates], axis=-1)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Shaped (points, rates, entries). All entries are nudged at once, along a new axis."""
        nudges = NUDGE * 1j * np.eye(self.size)[:, None, :]
        return np.moveaxis(self(x + nudges).imag / NUDGE, 0, -1)
