"""How the flows of the infected depend on the infected, as matrices."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import ModelError
from ..model.declaration import Declaration, Flow
from ..model.expression import NUMPY, Expr, evaluate, name, rewrite
from ..model.thresholds import with_ramps
from .structure import Structure
from .vector_field import NUDGE


class Linearisation:
    """At `cases` states at once. A row or column is one infected compartment in one patch."""

    def __init__(
        self, model: Declaration, structure: Structure, values: Mapping[str, Any], cases: int
    ) -> None:
        self.model, self.structure, self.values = model, structure, dict(values)
        self.infected = structure.infected
        self.shape = (cases, max(1, len(model.patches)))
        self.size = len(self.infected) * self.shape[1]
        self.nobody = self.values | dict.fromkeys(self.infected, 0.0)

    def _at(self, expr: Expr, values: Mapping[str, Any]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(evaluate(expr, values), self.shape)

    def slopes(self, expr: Expr, values: Mapping[str, Any], nudge: float = NUDGE) -> np.ndarray:
        """Shaped (cases, patches, columns). All columns are nudged at once, along a new axis."""
        nudges = nudge * 1j * np.eye(self.size).reshape(self.size, len(self.infected), 1, -1)
        nudged = {key: values[key] + nudges[:, i] for i, key in enumerate(self.infected)}
        with np.errstate(all="ignore"):
            found = np.imag(evaluate(expr, {**values, **nudged}, NUMPY)) / nudge
        return np.moveaxis(np.broadcast_to(found, (self.size, *self.shape)), 0, -1)

    def _matrices(self, slopes_of: Callable[[Flow], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """F and V."""
        found = np.zeros((2, self.shape[0], len(self.infected), self.shape[1], self.size))
        for matrix, flows in zip(
            found, (self.structure.infections, self.structure.others), strict=True
        ):
            for flow in flows:
                if flow.source in self.infected or flow.target in self.infected:
                    slopes = slopes_of(flow)
                    for end, sign in ((flow.target, 1), (flow.source, -1)):
                        if end in self.infected:
                            matrix[:, self.infected.index(end)] += sign * slopes
        new, moves = found.reshape(2, -1, self.size, self.size)
        return new, 0.0 - moves

    def tangents(self) -> tuple[np.ndarray, np.ndarray]:
        """F and V where nobody is infected."""

        def slopes_of(flow: Flow) -> np.ndarray:
            slopes, coarser = (self.slopes(flow.rate, self.nobody, n) for n in (NUDGE, NUDGE**0.5))
            few = self._at(flow.rate, self.values | dict.fromkeys(self.infected, NUDGE))
            jump = np.abs(few - self._at(flow.rate, self.nobody)) > 1e-12 + 1e-9 * np.abs(few)
            if jump.any() or (np.abs(slopes) > 1.001 * np.abs(coarser) + 1e-30).any():
                raise ModelError(
                    f"R0 is undefined: the flow {flow.source or ''} -> {flow.target or ''} does "
                    "not shrink in step with the infected, so it has no slope where nobody is."
                )
            return np.where(np.abs(slopes) < 0.5 * np.abs(coarser), 0.0, slopes)  # as for I^2

        self._refuse_overshoot()
        return self._matrices(slopes_of)

    def _refuse_overshoot(self) -> None:
        """A strong outflow that comes late makes the infected swing, whatever R0 is."""
        for flow in self.structure.others:
            for delay in self.model.delays if flow.source in self.infected else ():
                held = _without(flow.rate, delay)
                late = self.slopes(flow.rate, self.nobody) - self.slopes(held, self.nobody)
                if (late.sum(axis=2) * self._at(delay.args[1], self.values) >= 1).any():
                    raise ModelError(
                        f"The delayed outflow from {flow.source} is so strong that {flow.source} "
                        "swings below 0, so R0 would be no threshold. See check()."
                    )

    def per_person(self) -> tuple[np.ndarray, np.ndarray]:
        """F and V such that (F - V) x is the present rate of change, however the flows bend."""
        sizes = np.concatenate([self._at(name(key), self.values) for key in self.infected], axis=1)

        def hold_divisor(node: Expr) -> Expr:
            """So that beta * S * I / N gives beta * S / N, even if N counts the infected."""
            if node.op != "/":
                return node
            divisor = Expr("number", value=self._at(node.args[1], self.values))
            return node._replace(args=(node.args[0], divisor))

        def slopes_of(flow: Flow) -> np.ndarray:
            rate = rewrite(flow.rate, hold_divisor)
            sliding = rewrite(with_ramps(self.model, flow.rate), hold_divisor)
            actual = self._at(sliding, self.values) - self._at(rate, self.nobody)
            result = self.slopes(rate, self.nobody)
            options = [self.slopes(rate, self.values), result]  # the last that can serve is taken
            if flow.source in self.infected:
                options.append(self.slopes(name(flow.source), self.values))
            for shares in options:
                with np.errstate(all="ignore"):
                    scale = (actual / (shares * sizes[:, None]).sum(axis=2))[..., None]
                    usable = (
                        np.isfinite(scale) & (np.abs(sizes).sum(axis=1) > 1e-200)[:, None, None]
                    )
                    result = np.where(usable, shares * scale, result)
            return result

        return self._matrices(slopes_of)


def _without(expr: Expr, part: Expr) -> Expr:
    return rewrite(expr, lambda node: Expr("number", value=0.0) if node == part else node)
