"""R0 and the effective reproduction number as numbers, by the next-generation matrix.

Near the disease-free state the infected obey x' = (F - V) x, where F holds the new infections and
V every other move. R0 is the largest eigenvalue of F V⁻¹ (van den Driessche and Watmough, 2002).
Every number is checked by a second route, the Jacobian of the whole system, which knows no flows
and no list of the infected: R0 must be above 1 exactly when a small infection grows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..cautions import warn
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import names, walk
from ..model.notation import latex_name, plain
from ..model.parser import parse
from ..model.schedules import Schedule, has_pulses
from ..text import Described, rounded
from ..translation import tr
from .disease_free import settled, starting_values
from .linearisation import Linearisation
from .stability import ZERO_SHARE
from .structure import Structure, structure_of
from .symbolic import sympy_latex
from .vector_field import VectorField

NEVER_LEAVE = "R0 is undefined, as some of the infected never leave their compartment. See check()."
#: Larger matrices are not written out.
MOST_SHOWN = 10


@dataclass(repr=False)
class NextGeneration(Described):
    """The work behind R0.

    infected: the compartments that carry the infection. state: where everybody is without it.
    F, V: the rates of new infections and of all other moves, with a column for each cause.
    r0: the largest eigenvalue of F V⁻¹.
    growth: with numbers, the rate at which a small infection grows, leaving out any delay.
    """

    infected: list[str]
    state: dict[str, Any]
    F: Any
    V: Any
    r0: Any
    growth: Any = None
    #: Pools whose size was not given and does not matter. `state` has them as 1.
    guessed: list[str] = field(default_factory=list)

    def single(self, patches: list[str]) -> "NextGeneration":
        """The only run of a batch, with labels on its matrices."""
        labels = pd.MultiIndex.from_product([self.infected, patches]) if patches else self.infected
        state = {
            key: pd.Series(np.ravel(size) * np.ones(len(patches)), patches)
            if patches
            else np.asarray(size).item()
            for key, size in self.state.items()
        }
        F, V = (pd.DataFrame(matrix[0], labels, labels) for matrix in (self.F, self.V))
        return replace(
            self, state=state, F=F, V=V, r0=float(self.r0[0]), growth=float(self.growth[0])
        )

    def _repr_markdown_(self) -> str:
        infected = ", ".join(f"${latex_name(key)}$" for key in self.infected)
        if np.ndim(self.r0):
            return tr(
                "Infected: {infected}. For {runs:,} runs, see `.r0`, `.F` and `.V`.",
                infected=infected,
                runs=len(self.r0),
            )
        tex = sympy_latex if self.growth is None else _tex
        sizes = [f"${latex_name(k)} = {tex(v)}$" for k, v in self.state.items() if np.any(v != 0)]
        state = (
            tr("{sizes}, and the rest 0", sizes=", ".join(sizes))
            if sizes
            else tr("every compartment 0")
        )
        state += tr(" (as shares)") * bool(self.guessed)
        parts = [
            tr("Infected: {infected}. Disease-free state: {state}.", infected=infected, state=state)
        ]
        if self.F.shape[0] <= MOST_SHOWN:
            parts += [
                f"$${name} = {_matrix(m, tex)}$$" for name, m in (("F", self.F), ("V", self.V))
            ]
        parts.append(rf"$$R_0 = \rho(F V^{{-1}}) = {tex(self.r0)}$$")
        if self.growth is not None:
            fate = tr("grows") if self.r0 > 1 else tr("does not grow")
            parts.append(
                tr(
                    "Checked against the Jacobian of the whole system: a small infection {fate}.",
                    fate=fate,
                )
            )
        return "\n\n".join(parts)


def _tex(value: Any) -> str:
    return rounded(float(np.sum(value))).replace(",", "{,}").replace("e", r"\,\mathrm{e}")


def _matrix(matrix: Any, tex: Any) -> str:
    rows = (" & ".join(map(tex, row)) for row in np.array(matrix, dtype=object))
    return r"\begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}"


def refuse_seasons(model: Declaration, params: Mapping[str, Any] | None = None) -> None:
    """Rates that go round in cycles have a threshold that no single day gives."""
    used = {k: v for k, v in (params or {}).items() if k in model.parameters}
    formulas = [parse(value.formula) for value in used.values() if isinstance(value, Schedule)]
    exprs = [*(model.rates[key] for key in model.compartments), *formulas]
    waves = any(n.op in ("sin", "cos") and "t" in names(n) for e in exprs for n in walk(e))
    if waves or any(map(has_pulses, used.values())):
        raise ModelError(
            f"With {'seasonal forcing' if waves else 'pulses'} there is no steady state, and the "
            "threshold depends on the whole cycle, not on one day or on the mean rates. Give "
            "params and day= to hold the rates as on that day, or use r_effective along a run."
        )


def refuse_fixed_stays(model: Declaration, structure: Structure) -> None:
    """A compartment that is left a fixed time after it was entered has no rate of leaving."""
    contacts = set(names(*(flow.rate for flow in structure.infections)))
    for source, _, rate in structure.others:
        delayed = {node.args[0].value for node in walk(rate) if node.op == "delay"}
        own = [flow.rate for flow in structure.others if flow.source == source]
        if source in structure.infected and delayed:
            prompt = any(all(node.op != "delay" for node in walk(one)) for one in own)
            if delayed != {source} or not prompt or contacts & {*names(rate)} & {*model.parameters}:
                raise ModelError(
                    f"People leave {source} after a fixed time, by `{plain(rate)}`, and the "
                    "next-generation matrix needs a rate of leaving. Multiply the rate of "
                    "infection by that time yourself, or use a chain of stages."
                )


def ask_for_sizes(keys: list[str]) -> ModelError:
    example = ", ".join(f"{key!r}: ..." for key in keys)
    return ModelError(
        f"The answer depends on how many are in {' and '.join(keys)} when nobody is infected. Give "
        f"initial={{{example}}}, or declare disease_free= or fractions=True in the model."
    )


def at_disease_free(
    model: Declaration, values: Mapping[str, Any], initial: Mapping[str, Any], cases: int
) -> NextGeneration:
    """The work for `cases` sets of values, with a first axis over them."""
    structure = structure_of(model)
    refuse_fixed_stays(model, structure)

    def work(guess: float) -> NextGeneration:
        start, guessed = starting_values(model, structure, values, initial, guess)
        state = settled(model, structure, values, start)
        new, moves = Linearisation(model, structure, {**values, **state}, cases).tangents()
        r0 = _spectral_radius(new, moves)
        growth = _growth(model, {**values, **state}, cases, structure.infected)
        _check(r0, growth, np.abs(moves).max(axis=(1, 2)))
        state = {key: state[key] for key in model.compartments}
        return NextGeneration(structure.infected, state, new, moves, r0, growth, guessed)

    first = work(1.0)
    if first.guessed:  # harmless only if another guess gives the same
        second = work(1234.5)
        if not np.allclose(first.r0, second.r0, rtol=1e-7, atol=0):
            raise ask_for_sizes(first.guessed)
        moved = [k for k in first.guessed if not np.allclose(first.state[k], second.state[k])]
        first.guessed = moved
    return first


def effective_numbers(model: Declaration, values: Mapping[str, Any], days: int) -> np.ndarray:
    """R on each of `days` states, from each flow's rate for each infected person on that day."""
    structure = structure_of(model)
    refuse_fixed_stays(model, structure)
    return _spectral_radius(*Linearisation(model, structure, values, days).per_person())


def _spectral_radius(new: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The largest eigenvalue of F V⁻¹, for a stack of each."""
    if not (np.isfinite(new).all() and np.isfinite(moves).all()):
        raise ModelError("R0 is undefined at these values: a rate is infinite or 0/0.")
    rounding = 1e-6 * np.maximum(np.abs(new), np.abs(moves)).max(axis=(1, 2), keepdims=True)
    if (new < -rounding).any():
        raise ModelError("R0 is undefined, as the rate of new infections is negative. See check().")
    if (np.linalg.cond(moves) > 1e14).any():
        raise ModelError(NEVER_LEAVE)
    days_spent = np.linalg.inv(moves)
    if (days_spent < -1e-9 * np.abs(days_spent).max(axis=(1, 2), keepdims=True)).any():
        raise ModelError(
            "R0 is undefined: the infected multiply without new infections, or a flow among them "
            "is negative. See check()."
        )
    arrivals = np.flatnonzero(new.any(axis=(0, 2)))
    generation = new[:, arrivals] @ days_spent[:, :, arrivals]
    return np.abs(np.linalg.eigvals(generation)).max(axis=1, initial=0.0)


def _growth(
    model: Declaration, values: Mapping[str, Any], cases: int, infected: list[str]
) -> np.ndarray:
    """How fast a few people multiply, if they are put into the compartments that are empty.

    The Jacobian splits into groups that feed one another in a cycle. Only afterwards are those set
    beside the `infected`: a cycle that they share with others means that F and V lack a part of it.
    """
    empty = [key for key in model.compartments if not np.any(values[key])]
    field = VectorField(model, values, empty)
    jacobian = np.nan_to_num(field.jacobian(np.zeros((cases, field.size))))
    count, group = connected_components(np.abs(jacobian).max(axis=0) > 0, connection="strong")
    growth = np.full(cases, -np.inf)
    for rows in (np.flatnonzero(group == i) for i in range(count)):
        rates = np.linalg.eigvals(jacobian[:, rows][:, :, rows])
        fastest = (np.abs(1 + rates) - 1 if model.discrete else rates.real).max(axis=1)
        members = list(dict.fromkeys(empty[row // field.patches] for row in rows))
        unlisted = [key for key in members if key not in infected]
        if not unlisted:
            growth = np.maximum(growth, fastest)
        elif unlisted != members:
            raise ModelError(
                f"By the Jacobian, the infection also passes through {', '.join(unlisted)}, which "
                f"R0 would leave out. Name all who carry it: infected={members}."
            )
        elif (fastest > ZERO_SHARE * np.abs(jacobian).max()).any():
            text = tr("R0 leaves out {names}, which can also grow from a few.")
            warn(text.format(names=", ".join(unlisted)))
    return growth


def _check(r0: np.ndarray, growth: np.ndarray, pace: np.ndarray) -> None:
    clear = (np.abs(r0 - 1) > 1e-6) & (np.abs(growth) > 1e-12 * pace)
    for case in np.flatnonzero(clear & ((r0 > 1) != (growth > 0))):
        raise ModelError(
            f"The next-generation matrix gives R0 = {r0[case]:.3g}, but a small infection "
            f"{'grows' if growth[case] > 0 else 'dies out'}, so that number is no threshold. "
            "See check(params)."
        )
