"""Linear stability analysis: the Jacobian as a formula, and what its eigenvalues say.

Near an equilibrium a perturbation x obeys x' = J x, where J is the Jacobian. The equilibrium is
stable if every eigenvalue has a negative real part, and unstable if one has a positive real part.
Formulas are worked out in blocks of compartments that act on one another, which keeps them short.
"""

from collections.abc import Mapping

import sympy as sp

from ..aliases import Array
from ..errors import ModelError, require_known
from ..model.declaration import Declaration
from ..model.expression import Expr
from ..model.parser import parse
from ..translation import for_later
from .disease_free_formula import equations_of
from .equilibria import Equilibrium
from .symbolic import tidy, to_sympy

#: The real or imaginary part of an eigenvalue counts as 0 below this share of the largest
#: eigenvalue. A judgement: rounding error is smaller.
ZERO_SHARE = 1e-7
#: The most rows in a block whose characteristic polynomial is worked out. A judgement.
LARGEST_BLOCK = 7
#: The most rows in a block whose eigenvalues are sought: two from a quadratic, and one that is 0.
LARGEST_SOLVED_BLOCK = 3


def classify(growth: Array, is_complex: Array) -> tuple[str, bool | None]:
    """The type of an equilibrium, and whether it is stable; None if linearising cannot tell.

    For each eigenvalue, `growth` has the growth rate of a perturbation, which in continuous time
    is its real part, and `is_complex` says whether the perturbation oscillates.
    """
    neutral = growth == 0
    if any(growth > 0):
        if any(growth < 0):
            return for_later("saddle"), False
        if any(neutral):
            return for_later("unstable"), False
        kind = for_later("unstable focus") if any(is_complex) else for_later("unstable node")
        return kind, False
    if any(neutral) and all(is_complex[neutral]):
        return for_later("centre"), None
    if any(neutral) or not len(growth):
        return for_later("non-hyperbolic"), None
    kind = for_later("stable focus") if any(is_complex) else for_later("stable node")
    return kind, True


def derivatives(rates: list[Expr], keys: list[str]) -> sp.Matrix:
    """A row for each rate, with its derivative by each of the compartments `keys`."""
    matrix = sp.Matrix(list(map(to_sympy, rates))).jacobian(sp.symbols(keys))
    return matrix.replace(sp.DiracDelta, lambda *_: sp.S.Zero)  # a comparison has no slope


def jacobian_formula(
    model: Declaration, at: Mapping[str, str | float | sp.Expr] | Equilibrium | None = None
) -> sp.Matrix:
    """In discrete time, of tomorrow's state. `at` has values for compartments or parameters."""
    if model.patches or model.delays:
        raise ModelError(
            for_later(
                "With patches or a delay, the Jacobian is no formula of the compartments. "
                "Each of equilibria(params) has its own, in numbers."
            )
        )
    matrix = derivatives(equations_of(model), model.compartments)
    if model.discrete:
        matrix += sp.eye(matrix.rows)
    given = at.state if isinstance(at, Equilibrium) else at or {}
    require_known(
        given, [*model.states, *model.known_names, "t"], "at= has {}, which the model lacks."
    )
    point = {
        key: value if isinstance(value, sp.Expr) else to_sympy(parse(value))
        for key, value in given.items()
    }
    return matrix.subs(point, simultaneous=True).applyfunc(tidy)


def blocks(matrix: sp.Matrix) -> list[sp.Matrix]:
    """The diagonal blocks of a matrix's triangular form. Together they have its eigenvalues."""
    return [matrix[rows, rows] for rows in matrix.strongly_connected_components()]


def characteristic_polynomial(jacobian: sp.Matrix) -> sp.Expr:
    """det(λ I - J), with a factor for each block. If the model has a λ, the unknown is z."""
    unknown = next(symbol for symbol in sp.symbols("lambda z lambda_0") if not jacobian.has(symbol))
    factors = []
    for block in blocks(jacobian):
        if block.rows > LARGEST_BLOCK:
            raise ModelError("The polynomial is too long. Give numbers: equilibria(params).")
        rising = reversed(_coefficients(block))
        factors.append(sum(c * unknown**power for power, c in enumerate(rising)))
    return sp.Mul(*factors)


def eigenvalue_formulas(jacobian: sp.Matrix) -> list[sp.Expr] | None:
    """The eigenvalues, or None if some are roots of a cubic or worse."""
    found = []
    for block in blocks(jacobian):
        if block.rows > LARGEST_SOLVED_BLOCK:
            return None
        coefficients = _coefficients(block)
        while coefficients[-1] == 0:  # the eigenvalue 0, as a conserved total gives
            found.append(coefficients.pop())
        match coefficients:
            case [_, b]:  # λ + b
                found.append(tidy(-b))
            case [_, b, c]:  # λ² + b λ + c
                root = sp.sqrt(tidy(b**2 - 4 * c))
                found += [(-b + root) / 2, (-b - root) / 2]
            case [_, _, _, _]:  # a cubic
                return None
    return found


def _coefficients(block: sp.Matrix) -> list[sp.Expr]:
    """Of its characteristic polynomial, highest power first."""
    # Each entry stands in as a symbol, so that SymPy multiplies none of them out.
    stand_ins = {entry: sp.Dummy() for entry in block.values()}
    polynomial = block.applyfunc(lambda entry: stand_ins.get(entry, 0)).charpoly(sp.Dummy())
    entries = {symbol: entry for entry, symbol in stand_ins.items()}
    return [tidy(coefficient.xreplace(entries)) for coefficient in polynomial.all_coeffs()]
