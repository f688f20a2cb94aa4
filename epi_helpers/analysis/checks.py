"""Mistakes that the equations alone give away."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..model.declaration import Declaration
from ..model.expression import NUMPY, Expr, evaluate, name, summands, terms, total
from ..model.notation import plain
from ..text import Described
from ..translation import term, tr
from .flows import balance_sheet, vanishes
from .structure import structure_of
from .symbolic import from_sympy, tidy, to_sympy
from .units import UnitSolver, describe


@dataclass(frozen=True)
class Finding:
    """One mistake. `kind` is "units", "leak", "negative" or "no-disease-free-state"."""

    kind: str
    equation: str
    term: str
    message: str

    def __str__(self) -> str:
        return self.message.replace("`", "")


class Findings(Described, list[Finding]):
    """A list of findings, empty for a sound model."""

    def _repr_markdown_(self) -> str:
        lines = [f"- **{term(finding.kind)}**: {finding.message}" for finding in self]
        return "\n".join(lines) or tr("No findings: the model passes all four checks.")


def check(model: Declaration, params: Mapping[str, Any]) -> Findings:
    """Every finding. Parameters without a value in `params` may be anything positive."""
    solver = UnitSolver(model, model.units)
    trials = _Trials(model, params, solver)
    units = [
        Finding("units", conflict.state, plain(conflict.term), describe(conflict))
        for conflict in solver.conflicts
    ]
    negative = [*_drains(model, trials), *_backward_flows(model, trials)]
    return Findings([*units, *_leaks(model), *negative, *_imports(model, trials)])


def _leaks(model: Declaration) -> Iterator[Finding]:
    """Flows cannot leak. Equations must add up to the inflows and outflows in `external`."""
    if model.flows:
        return
    rates = {key: model.rates[key] for key in model.compartments}
    outside = total(
        [flow.rate for flow in model.external if flow.source],
        [flow.rate for flow in model.external if flow.target],
    )
    rates["external"] = model.written_out(outside)
    if vanishes(sp.Add(*(to_sympy(rate, keep_delays=True) for rate in rates.values()))):
        return
    for shape, row in balance_sheet(rates, set(model.states)).items():
        net = sp.Add(*(sign * size for sign, size in row.values()))
        if vanishes(net):
            continue
        net = tidy(net) * shape
        lost = net.could_extract_minus_sign()
        rate = plain(from_sympy(-net if lost else net))
        where = [state for state, (sign, _) in row.items() if (sign < 0) == lost] or list(row)
        values = {"rate": rate, "states": tr(" and ").join(where)}
        if lost:
            message = tr(
                "People vanish at the rate `{rate}`: it is taken from the equation for {states}, "
                "and no compartment gains it.",
                **values,
            )
        else:
            message = tr(
                "People appear at the rate `{rate}`: it is added to the equation for {states}, "
                "and no compartment loses it.",
                **values,
            )
        if len(row) == 1:
            message += tr(" If that is meant, name it in `external=`.")
        yield Finding("leak", where[0], rate, message)


class _Trials:
    """The equations at random points: parameter sets along axis 0, states along axis 1."""

    def __init__(self, model: Declaration, params: Mapping[str, Any], units: UnitSolver) -> None:
        self.rng = rng = np.random.default_rng(1)
        sizes = [key for key in model.parameters if units.unit(key) == {"people": 1}]
        # States stay below any population size; and below 1 if the model may be in fractions.
        given = [params[key] / 100 for key in sizes if key in params]
        shares = units.conflicts or not units.unit(model.states[0])
        self.largest = min([0.1 if shares else 1e6, *given])
        self.population = 100 * min(given) if given else self.largest
        self.rounding = 1e-12 * self.largest
        self.values = {key: self.state() for key in model.states}
        self.values["t"] = rng.uniform(0, 1000, (1, 300))
        for key in model.parameters:
            # Mostly below 1, as in 1 - p; sometimes above, as in omega - 1.
            scale = 1e9 if key in sizes else rng.choice([1, 10], (400, 1), p=[0.85, 0.15])
            self.values[key] = params.get(key, rng.uniform(0.05, 0.95, (400, 1)) * scale)
        past = self.state()
        self.operations = NUMPY | {"delay": lambda present, lag: past}
        self.operations |= {"@": lambda matrix, x: x, "T@": lambda matrix, x: x}
        self.values |= dict.fromkeys(model.matrices, np.ones(1))

    def crowded(self, states: list[str]) -> dict[str, np.ndarray]:
        """States in which the whole population is shared out, at times very unevenly."""
        shares = self.rng.dirichlet(np.full(len(states), 0.3), (1, 300))
        return {key: self.population * shares[..., i] for i, key in enumerate(states)}

    def state(self) -> np.ndarray:
        return (
            self.largest
            * 10 ** self.rng.uniform(-8, 0, (1, 300))
            * (self.rng.random((1, 300)) > 0.3)
        )

    def at(self, expr: Expr, empty: list[str], steady: bool = False) -> np.ndarray:
        operations = self.operations | ({"delay": NUMPY["delay"]} if steady else {})
        with np.errstate(all="ignore"):
            values = self.values | dict.fromkeys(empty, 0.0)
            return np.atleast_2d(evaluate(expr, values, operations))


def _drains(model: Declaration, trials: _Trials) -> Iterator[Finding]:
    """An empty compartment that some state drains, whatever the parameters are."""
    for state in model.compartments:
        if not (trials.at(model.rates[state], [state]) < -trials.rounding).any(axis=1).all():
            yield from _overdrafts(model, state, trials) if model.discrete else ()
            continue
        parts = terms(model.rates[state], set(model.states))
        share = [(sign * trials.at(part, [state]) < 0).any(axis=1).mean() for sign, part in parts]
        term = plain(parts[int(np.argmax(share))][1])
        yield Finding(
            "negative",
            state,
            term,
            tr(
                "In the equation for {state}, `{term}` still drains {state} when it is empty, "
                "so {state} can go negative.",
                state=state,
                term=term,
            ),
        )


def _overdrafts(model: Declaration, state: str, trials: _Trials) -> Iterator[Finding]:
    """In discrete time, a day's outflow may also be more than there is."""
    values = trials.values | trials.crowded(model.compartments)
    with np.errstate(all="ignore"):
        tomorrow = values[state] + evaluate(model.rates[state], values, trials.operations)
    if (tomorrow < -trials.rounding).any(axis=1).all():
        losses = [part for sign, part in summands(model.rates[state]) if sign < 0]
        term = plain(total([part for part in losses if part != name(state)] or losses, []))
        message = tr(
            "In one day, `{term}` can take more than {state} holds, so {state} can go negative.",
            term=term,
            state=state,
        )
        yield Finding("negative", state, term, message)


def _backward_flows(model: Declaration, trials: _Trials) -> Iterator[Finding]:
    """A flow that is never positive, as when a minus sign is copied from an equation."""
    for source, target, rate in model.flows:
        values = trials.at(model.written_out(rate), [])
        leading_minus = all(sign < 0 for sign, _ in terms(model.written_out(rate), set()))
        if leading_minus and (values < 0).any() and not (values > 0).any():
            arrow = f"{source or ''} -> {target or ''}".strip()
            message = tr(
                "The flow {arrow} has the rate `{rate}`, which is never positive, so it "
                "runs against its arrow. A flow's rate takes no minus sign.",
                arrow=arrow,
                rate=plain(rate),
            )
            yield Finding("negative", source or target or "", plain(rate), message)


def _imports(model: Declaration, trials: _Trials) -> Iterator[Finding]:
    """Infections that happen while nobody is infected."""
    # Where nothing is contagious, only the usual letters hint at what was meant.
    usual = [key for key in model.compartments if key in ("E", "I")]
    infected = model.infected or structure_of(model, contagious=False).infected or usual
    # A guess may have missed some of the infected, so then all but the first compartment are empty.
    empty = model.infected or [*infected, *model.compartments[1:]]
    for state in infected:
        if not (trials.at(model.rates[state], empty, steady=True) > trials.rounding).any():
            continue
        parts = summands(model.rates[state])
        share = [(sign * trials.at(part, empty, steady=True) > 0).mean() for sign, part in parts]
        term = plain(parts[int(np.argmax(share))][1])
        yield Finding(
            "no-disease-free-state",
            state,
            term,
            tr(
                "In the equation for {state}, `{term}` infects people when nobody is in "
                "{infected}, so the model has no disease-free state.",
                state=state,
                term=term,
                infected=tr(" or ").join(infected),
            ),
        )
