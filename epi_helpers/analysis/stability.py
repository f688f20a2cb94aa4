"""What the eigenvalues of the Jacobian say of an equilibrium, and the Jacobian as a formula."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..errors import ModelError, nearest
from ..model.declaration import Declaration
from ..model.parser import parse
from ..translation import for_later
from .symbolic import tidy, to_sympy
from .vector_field import NUDGE

#: An eigenvalue's part counts as 0 below this share of the largest. Rounding is smaller.
ZERO_SHARE = 1e-7
#: The largest block of a Jacobian whose determinant is worked out as a formula.
LARGEST_BLOCK = 7
UNDECIDED = for_later("undecided")


def without_rounding(eigenvalues: np.ndarray, pace: float) -> np.ndarray:
    """With the largest real part first. `pace` is the size of the system's rates."""
    parts = np.array([eigenvalues.real, eigenvalues.imag])
    # Where the true slope is 0, the nudge that measures it leaves a trace smaller than itself.
    real, imaginary = np.where(abs(parts) <= ZERO_SHARE * pace + NUDGE, 0.0, parts)
    return np.sort_complex(real + 1j * imaginary)[::-1]


def classify(growth: np.ndarray, is_complex: np.ndarray) -> tuple[str, bool | None]:
    """The type of an equilibrium, and whether it is stable; None if linearising cannot tell.

    growth: for each eigenvalue, how fast a perturbation grows: in continuous time, its real part.
    is_complex: whether it is complex.
    """
    if (growth > 0).any():
        if (growth < 0).any():
            return for_later("saddle"), False
        if (growth == 0).any():
            return for_later("unstable"), False
        return for_later("unstable focus") if is_complex.any() else for_later(
            "unstable node"
        ), False
    if (growth == 0).any() or not len(growth):
        circles = len(growth) and is_complex[growth == 0].all()
        return for_later("centre") if circles else for_later("non-hyperbolic"), None
    return for_later("stable focus") if is_complex.any() else for_later("stable node"), True


def jacobian_formula(model: Declaration, at: Mapping[str, Any] | None = None) -> Any:
    """In discrete time, of tomorrow's state. `at` has values for compartments or parameters."""
    if model.patches or model.delays:
        raise ModelError(
            for_later(
                "With patches or a delay, the Jacobian is no formula of the compartments. "
                "Each of equilibria(params) has its own, in numbers."
            )
        )
    rates = sp.Matrix([to_sympy(model.rates[key]) for key in model.compartments])
    matrix = rates.jacobian([sp.Symbol(key) for key in model.compartments])
    matrix = matrix.replace(sp.DiracDelta, lambda *_: sp.S.Zero)  # a comparison has no slope
    if model.discrete:
        matrix += sp.eye(matrix.rows)
    valid, point = [*model.states, *model.known_names, "t"], {}
    for key, value in getattr(at, "state", at or {}).items():
        if key not in valid:
            raise ModelError(f"at= has {key!r}, which the model lacks. {nearest(key, valid)}")
        point[sp.Symbol(key)] = value if isinstance(value, sp.Expr) else to_sympy(parse(value))
    return matrix.subs(point, simultaneous=True).applyfunc(tidy)


def characteristic_polynomial(jacobian: Any) -> Any:
    """det(λ I - J), with a factor for each group of compartments that act on one another."""
    taken = {symbol.name for symbol in jacobian.free_symbols}
    unknown = sp.Symbol(next(name for name in ("lambda", "z", "lambda_0") if name not in taken))
    factors = []
    for block in _blocks(jacobian):
        if block.rows > LARGEST_BLOCK:
            raise ModelError("The polynomial is too long. Give numbers: equilibria(params).")
        coefficients = _coefficients(block)
        factors.append(sp.Add(*(c * unknown**i for i, c in enumerate(reversed(coefficients)))))
    return sp.Mul(*factors)


def eigenvalue_formulas(jacobian: Any) -> list[Any] | None:
    """None if some are roots of a cubic or worse."""
    found = []
    for block in _blocks(jacobian):
        if block.rows > 3:
            return None
        coefficients = _coefficients(block)
        while coefficients[-1] == 0:  # as a conserved total gives
            found.append(coefficients.pop())
        if len(coefficients) > 3:
            return None
        if len(coefficients) == 3:
            _, b, c = coefficients
            root = sp.sqrt(tidy(b**2 - 4 * c))
            found += [(-b + root) / 2, (-b - root) / 2]
        elif len(coefficients) == 2:
            found.append(tidy(-coefficients[1]))
    return found


def _blocks(matrix: Any) -> list[Any]:
    return [matrix[rows, rows] for rows in matrix.strongly_connected_components()]


def _coefficients(block: Any) -> list[Any]:
    """Of its characteristic polynomial, highest power first."""
    # Each entry stands in as a symbol, so that SymPy multiplies none of them out.
    stand_ins = {entry: sp.Dummy() for entry in block if entry != 0}
    polynomial = block.applyfunc(lambda entry: stand_ins.get(entry, 0)).charpoly(sp.Dummy())
    entries = {symbol: entry for entry, symbol in stand_ins.items()}
    return [tidy(coefficient.xreplace(entries)) for coefficient in polynomial.all_coeffs()]
