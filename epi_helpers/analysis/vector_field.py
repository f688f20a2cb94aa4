"""A model's right-hand side f(x) and its Jacobian, as numbers, for many states at once.

Derivatives come from complex-step differentiation (Squire and Trapp, 1998). A tiny imaginary
step loses no digits to a subtraction, as f(x + iε) = f(x) + iε f'(x).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array, Numbers
from ..model.declaration import Declaration
from ..model.expression import Expr, evaluate

#: Parameters and states by name. Each is a float or an array shaped (cases or 1, patches or 1).
#: A contact matrix is a square array, or a list of (weight, matrix) if it changes with time.
NamedValues = dict[str, Any]
#: The imaginary step ε: so small that ε² is lost in rounding, and still far above underflow.
COMPLEX_STEP = 1e-100

#: A decorator. A rate may be infinite or 0/0 in a state that is only being tried, so the results
#: are tested, and NumPy's own warnings would be noise.
without_numpy_warnings = np.errstate(all="ignore")


class VectorField:
    """The rates of change of the compartments `keys`, for `cases` sets of values at once.

    A point x has an entry for each of `keys` in each patch, along its last axis, and a row for
    each case. `values` has the parameters and the states. A state that it lacks is 0.
    """

    def __init__(
        self, model: Declaration, values: NamedValues, keys: list[str], cases: int = 1
    ) -> None:
        self.model = model
        self.values: NamedValues = dict.fromkeys(model.states, 0.0) | values
        self.keys = keys
        self.cases = cases
        self.patches = max(1, len(model.patches))
        self.size = len(keys) * self.patches

    def of_cases(self, cases: Array | list[int]) -> "VectorField":
        """The same field, in which row i has the values of case `cases[i]`."""
        chosen = {
            key: value[cases]
            for key, value in self.values.items()
            if key not in self.model.matrices and len(np.atleast_2d(value)) > 1
        }
        return VectorField(self.model, self.values | chosen, self.keys, len(cases))

    def point(self, state: NamedValues | None = None) -> Array:
        """A state by name as a point x. By default, the state in the field's own values."""
        state = state or self.values
        zeros = np.zeros((self.cases, self.patches))
        return np.hstack([state[key] + zeros for key in self.keys])

    def named(self, x: Array) -> NamedValues:
        """The values, with the entries of x among them by name."""
        width = self.patches
        entries = {key: x[..., i * width : (i + 1) * width] for i, key in enumerate(self.keys)}
        return self.values | entries

    @without_numpy_warnings
    def __call__(
        self, x: Array, *rates: Expr, measure: Callable[[Expr, NamedValues], Numbers] = evaluate
    ) -> Array:
        """f(x), or else the `rates` at x, side by side. `measure` turns a rate into numbers."""
        values = self.named(x)
        zeros = np.zeros((*x.shape[:-1], self.patches))  # gives a constant rate its full shape
        wanted = rates or [self.model.rates[key] for key in self.keys]
        return np.concatenate([measure(rate, values) + zeros for rate in wanted], axis=-1)

    def jacobian(self, x: Array, *rates: Expr, step: float = COMPLEX_STEP) -> Array:
        """The derivatives of f, or else of the `rates`, shaped (cases, rates, entries of x)."""
        steps = step * 1j * np.eye(self.size)[:, None]  # every entry's at once, along a new axis
        return np.moveaxis(self(x + steps, *rates).imag / step, 0, -1)


def size_of_terms(expr: Expr, values: NamedValues) -> Numbers:
    """What an expression would come to if none of its terms cancelled."""
    if expr.op in ("+", "-", "neg"):
        return sum(size_of_terms(arg, values) for arg in expr.args)
    if expr.op == "*":
        return math.prod(size_of_terms(arg, values) for arg in expr.args)
    if expr.op == "/":
        above, below = expr.args
        return size_of_terms(above, values) / np.abs(evaluate(below, values))
    return abs(evaluate(expr, values))


def by_patch(size: Numbers, patches: list[str]) -> float | pd.Series:
    """A compartment's size in one case, as a result shows it: a number, or one for each patch."""
    if patches:
        return pd.Series(np.resize(size, len(patches)), patches)
    return np.asarray(size).item()
