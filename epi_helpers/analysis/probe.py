"""Questions about a formula, answered by evaluating it at random points.

Two different formulas almost never agree at a random point, so a few evaluations can stand in for
algebra that might take hours (Schwartz, 1980). The points are seeded, so an answer never changes
from one run to the next. Nothing here needs SymPy, which is slow to import.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from ..aliases import Array, Numbers
from ..model.expression import MIXING, NUMPY, Expr, evaluate, names

#: A name, or a part of a SymPy expression that counts as one.
Key = TypeVar("Key")
#: The arithmetic of a single patch, in which a contact matrix is a plain number.
ONE_PATCH = NUMPY | dict.fromkeys(MIXING, np.multiply)


def names_among(expr: Expr, wanted: Iterable[str]) -> set[str]:
    """Those of the `wanted` names that `expr` uses."""
    return set(names(expr)).intersection(wanted)


def random_points(
    keys: Iterable[Key], count: int | None = None, low: float = 0.1, high: float = 0.9
) -> dict[Key, Array]:
    """For each key, `count` values from `low` to `high`. Without a count, a single number.

    The usual limits keep both a share p and its complement 1 - p well above 0.
    """
    rng = np.random.default_rng(1)
    return {key: rng.uniform(low, high, count) for key in keys}


def probe(
    expr: Expr,
    points: Mapping[str, Numbers],
    operations: Mapping[str, Callable[..., Numbers]] = ONE_PATCH,
    empty: Iterable[str] = (),
) -> Array:
    """The values of `expr` at `points`, but with nobody in the `empty` compartments.

    A point may lie where `expr` is undefined. That gives NaN or infinity, and no warning.
    """
    with np.errstate(all="ignore"):
        return evaluate(expr, dict(points) | dict.fromkeys(empty, 0.0), operations)
