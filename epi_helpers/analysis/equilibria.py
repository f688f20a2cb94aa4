"""An equilibrium, and a list of them as a notebook shows it: tables of numbers, or formulas."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from ..aliases import Array
from ..model.notation import aligned, latex_name
from ..text import Described, markdown_table, rounded
from ..translation import for_later, tr
from .symbolic import sympy_latex

DISEASE_FREE = for_later("disease-free")
ENDEMIC = for_later("endemic")
#: In characters of LaTeX. A longer formula would have to shrink until it could not be read.
LONGEST_FORMULA = 600


class Kind(str):
    """A description in two parts, as in "endemic, stable focus", that equals either part too.

    So `point.kind == "endemic"` and `point.kind == "stable focus"` can both be asked.
    """

    def __eq__(self, other: object) -> bool:
        return other in (str(self), *self.split(", "))

    __ne__ = object.__ne__  # the opposite of __eq__, which that of str would not be

    def __hash__(self) -> int:
        return hash(self.split(", ")[0])


@dataclass
class Equilibrium:
    """A state at rest, from `model.equilibria`: formulas, or with `params` numbers.

    Attributes
    ----------
    infection : str or None
        "disease-free" or "endemic"; None in a model without an infection.
    state : dict
        Each compartment's size: a number, a Series over the patches, or a SymPy expression.
        A compartment that only collects people may be left out.
    stable : bool, SymPy inequality or None
        None where the eigenvalues leave it open. With formulas, the condition for stability.
    growth : float or None
        The largest growth rate of a perturbation that keeps the conserved totals: in continuous
        time, the largest real part of an eigenvalue. None with formulas.
    classification : str or None
        Such as "saddle" or "stable focus". None with formulas.
    jacobian : array, SymPy matrix or None
        Of the whole system, in the order of `model.compartments`.
    eigenvalues : array, list of SymPy expressions or None
        Of that Jacobian. None if they have no formulas.
    kind : str
        `infection` and `classification` together.
    """

    infection: str | None
    state: dict[str, Any]
    stable: bool | sp.Rel | None
    growth: float | None = None
    classification: str | None = None
    jacobian: Array | sp.Matrix | None = field(default=None, repr=False, compare=False)
    eigenvalues: Any = field(default=None, repr=False, compare=False)

    @property
    def kind(self) -> str:
        """Such as "endemic, stable focus", which equals "endemic" and "stable focus" too."""
        return Kind(", ".join(filter(None, [self.infection, self.classification])))


class Equilibria(Described, list[Equilibrium]):
    """A list of equilibria.

    Attributes
    ----------
    notes : list of str
        What the list leaves out, and how far to trust it.
    """

    def __init__(self, found: list[Equilibrium], notes: list[str]) -> None:
        super().__init__(found)
        self.notes = notes

    def _repr_markdown_(self) -> str:
        are_numbers = self and self[0].growth is not None
        parts = _as_tables(self) if are_numbers else map(_as_formula, self)
        return "\n\n".join([*parts, *self.notes])


def _as_tables(points: list[Equilibrium]) -> list[str]:
    """One table of the states, summed over any patches, and one of their stability."""
    keys = dict.fromkeys(key for point in points for key in point.state)
    states = []
    stabilities = []
    for number, point in enumerate(points, 1):
        label = tr(point.infection) if point.infection else number
        sizes = [np.sum(point.state[key]) if key in point.state else None for key in keys]
        states.append([label, *sizes, point.stable])
        stabilities.append([label, _listed(point.eigenvalues), tr(point.classification or "")])
    symbols = [f"${latex_name(key)}$" for key in keys]
    return [
        markdown_table([tr("equilibrium"), *symbols, tr("stable")], states, digits=4),
        markdown_table([tr("equilibrium"), tr("eigenvalues"), tr("type")], stabilities),
    ]


def _listed(eigenvalues: Array) -> str:
    """Eigenvalues as text. A complex pair is written once."""
    return "; ".join(
        f"{rounded(value.real)} ± {rounded(value.imag)}i" if value.imag else rounded(value.real)
        for value in eigenvalues
        if value.imag >= 0
    )


def _as_formula(point: Equilibrium) -> str:
    """A heading, and an equation for each compartment. In an epidemic, the empty are left out."""
    sizes = [(latex_name(key), sympy_latex(size)) for key, size in point.state.items()]
    if point.infection is None:
        return f"**{tr('equilibrium').capitalize()}**:\n\n" + aligned(sizes)
    occupied = [(symbol, size) for symbol, size in sizes if size != "0"]
    rest = tr(", with the rest 0") if occupied != sizes else ""
    if point.infection == DISEASE_FREE:
        parts = [tr(r"**Disease-free**{rest}; stable if $R_0 \lt 1$:", rest=rest)]
    else:
        parts = [tr(r"**Endemic**{rest}; positive if $R_0 \gt 1$:", rest=rest)]
    if any(len(size) > LONGEST_FORMULA for _, size in occupied):
        parts.append(tr("Its formula is too long to print."))
    elif occupied:
        parts.append(aligned(occupied))
    return "\n\n".join(parts)
