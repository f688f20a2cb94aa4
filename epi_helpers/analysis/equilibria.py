"""An equilibrium, and a list of them as a notebook shows it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.notation import aligned, latex_name
from ..text import Described, markdown_table, rounded
from ..translation import for_later, tr
from .symbolic import sympy_latex

DISEASE_FREE, ENDEMIC = for_later("disease-free"), for_later("endemic")
#: In characters of LaTeX. A longer formula would have to shrink until it could not be read.
LONGEST_FORMULA = 600


class Kind(str):
    """A description in two parts, as in "endemic, stable focus", that equals either part too.

    So `point.kind == "endemic"` and `point.kind == "stable focus"` can both be asked.
    """

    def __eq__(self, other: object) -> bool:
        return other in (str(self), *self.split(", "))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.split(", ")[0])


@dataclass
class Equilibrium:
    """A state at rest, as numbers or as formulas.

    infection: "disease-free" or "endemic"; None in a model without an infection.
    state: each compartment's size. One that only collects people may be left out.
    stable: True or False; None where the eigenvalues leave it open. As a formula, a condition.
    growth: the largest real part of an eigenvalue, leaving out those of conserved totals.
    classification: such as "saddle" or "stable focus".
    jacobian, eigenvalues: of the whole system, in the order of `model.compartments`.
    kind: `infection` and `classification` together.
    """

    infection: str | None
    state: dict[str, Any]
    stable: Any
    growth: float | None = None
    classification: str | None = None
    jacobian: Any = field(default=None, repr=False, compare=False)
    eigenvalues: Any = field(default=None, repr=False, compare=False)

    @property
    def kind(self) -> str:
        return Kind(", ".join(filter(None, [self.infection, self.classification])))


class Equilibria(Described, list[Equilibrium]):
    """A list of equilibria, with `notes` on what it leaves out."""

    def __init__(self, found: list[Equilibrium], notes: list[str]) -> None:
        super().__init__(found)
        self.notes = notes

    def _repr_markdown_(self) -> str:
        if self and self[0].growth is not None:
            return "\n\n".join([*self._tables(), *self.notes])
        return "\n\n".join([*(text for point in self for text in _as_formula(point)), *self.notes])

    def _tables(self) -> list[str]:
        """One of the states, summed over any patches, and one of their stability."""
        keys = list(dict.fromkeys(key for point in self for key in point.state))
        states, stabilities = [], []
        for number, point in enumerate(self, 1):
            label = tr(point.infection) if point.infection else number
            sizes = [np.sum(point.state[key]) if key in point.state else None for key in keys]
            states.append([label, *sizes, point.stable])
            stabilities.append([label, _listed(point.eigenvalues), tr(point.classification or "")])
        symbols = [f"${latex_name(key)}$" for key in keys]
        return [
            markdown_table([tr("equilibrium"), *symbols, tr("stable")], states, digits=4),
            markdown_table([tr("equilibrium"), tr("eigenvalues"), tr("type")], stabilities),
        ]


def _listed(eigenvalues: np.ndarray) -> str:
    """A complex pair is written once."""
    return "; ".join(
        f"{rounded(value.real)} ± {rounded(value.imag)}i" if value.imag else rounded(value.real)
        for value in eigenvalues
        if value.imag >= 0
    )


def _as_formula(point: Equilibrium) -> list[str]:
    sizes = [(latex_name(key), sympy_latex(size)) for key, size in point.state.items()]
    if point.infection is None:
        return [f"**{tr('equilibrium').capitalize()}**:", aligned(sizes)]
    sizes = [(symbol, size) for symbol, size in sizes if size != "0"]
    rest = tr(", with the rest 0") if len(sizes) < len(point.state) else ""
    if point.infection == DISEASE_FREE:
        heading = tr(r"**Disease-free**{rest}; stable if $R_0 \lt 1$:", rest=rest)
    else:
        heading = tr(r"**Endemic**{rest}; positive if $R_0 \gt 1$:", rest=rest)
    if any(len(size) > LONGEST_FORMULA for _, size in sizes):
        return [heading, tr("Its formula is too long to print.")]
    return [heading, aligned(sizes)] if sizes else [heading]
