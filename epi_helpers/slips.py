"""Warnings for a run that can be solved, but is unlikely to be the one that was meant.

Each check begins with a quick test, so that an ordinary run does not wait for any algebra.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .cautions import warn
from .model.declaration import Declaration
from .model.expression import Expr, evaluate, factors, names, walk
from .model.schedules import Schedule
from .model.values import Values
from .translation import tr

#: A population size contradicts the compartments if their sum is off by more than this share.
SIZE_MARGIN = 0.05
#: A rate is negative if it lies this share of its largest value below 0. Less is rounding.
ROUNDING = 1e-6
SIGNED_OPERATIONS = ("-", "neg", "sin", "cos", "log", "tanh")


def warn_of_odd_start(model: Declaration, values: Values, runs: np.ndarray) -> None:
    """`runs` has every state, and is shaped (runs, times, states, patches)."""
    first = runs[0, :, : len(model.compartments)]
    if not (first[0, 0].any() and first.any(axis=(0, 2)).all()):
        _warn_of_nobody(model, runs)
    people = float(first[0].sum())
    sizes = [values.params[key] for key in _divisors(model)]
    if any(isinstance(size, float) and abs(size - people) > SIZE_MARGIN * size for size in sizes):
        _warn_of_size(model, values)


@lru_cache(maxsize=64)
def _divisors(model: Declaration) -> list[str]:
    """The parameters that divide something. A population size is one of them."""
    nodes = [node for rate in model.rates.values() for node in walk(rate) if node.op == "/"]
    return [key for key in names(*(node.args[1] for node in nodes)) if key in model.parameters]


def _warn_of_nobody(model: Declaration, runs: np.ndarray) -> None:
    from .analysis.structure import has_infection, structure_of

    if not has_infection(model) or runs.shape[1] < 2:
        return
    structure = structure_of(model, False)
    infected = [model.states.index(key) for key in structure.infected]
    susceptible = [model.states.index(key) for key in structure.susceptible]
    if susceptible and not runs[:, 0, susceptible].any():
        text = tr("Nobody is susceptible at the start. Give {name} in `initial`.")
        warn(text.format(name=structure.susceptible[0]))
    elif not runs[:, :, infected].any():
        text = tr("Nobody is infected, so no epidemic starts. Give {name} in `initial`.")
        warn(text.format(name=structure.infected[-1]))


@lru_cache(maxsize=64)
def _populations(model: Declaration) -> list[tuple[str, list[str], bool]]:
    """For each population whose size is a parameter: that, its compartments, and any births."""
    from .analysis.pools import groups, pools
    from .analysis.structure import has_infection, structure_of

    if model.patches or not has_infection(model):
        return []
    structure = structure_of(model, False)
    born = {flow.target for flow in structure.others if not flow.source}
    return [
        (size.value, group, bool(born & set(group)))
        for key, size in pools(model, structure).items()
        for group in groups(structure, model.compartments)
        if size is not None and size.op == "name" and key in group
    ]


def _warn_of_size(model: Declaration, values: Values) -> None:
    for name, group, births in _populations(model):
        size, people = values.params[name], sum(values.initial[key] for key in group)
        if not (isinstance(size, float) and isinstance(people, float)):
            continue
        # Those who play no further part, such as the recovered, may be left out of a model.
        too_few = people < SIZE_MARGIN * size and not births and values.initial[group[0]] > 0
        if people > (1 + SIZE_MARGIN) * size or too_few:
            text = tr(
                "{name} is {size:,.6g}, but the compartments start with {people:,.6g} people. "
                "In Python a million is 1e6 or 10**6, and 10^6 is 12.",
                name=name,
                size=size,
                people=people,
            )
            warn(text)


@lru_cache(maxsize=64)
def _rates(model: Declaration) -> tuple[dict[str, Expr], list[tuple[Expr, list[str]]]]:
    """Each flow's rate, and their factors that can change sign, with their names.

    Counters are left out: one may well count a net change.
    """
    rates = {flow.label: model.written_out(flow.rate) for flow in model.flows}
    rates = {key: rate for key, rate in rates.items() if all(n.op != "delay" for n in walk(rate))}
    parts = [part for rate in rates.values() for side in factors(rate) for part in side]
    signed = [part for part in parts if any(node.op in SIGNED_OPERATIONS for node in walk(part))]
    return rates, [(part, names(part)) for part in dict.fromkeys(signed)]


def _surely_positive(value: Any) -> bool:
    if isinstance(value, Schedule):
        return value.formula == Schedule.formula and all(map(_surely_positive, value.values))
    return isinstance(value, float) and value >= 0


def _surely_not_negative(part: Expr, used: list[str], params: Mapping[str, Any]) -> bool:
    return all(isinstance(params.get(key), float) for key in used) and evaluate(part, params) >= 0


def warn_of_backward_flows(
    model: Declaration, values: Values, run: np.ndarray, times: np.ndarray
) -> None:
    """`run` is shaped (times, states, patches)."""
    rates, signed = _rates(model)
    with np.errstate(all="ignore"):
        if all(map(_surely_positive, values.params.values())) and all(
            _surely_not_negative(part, used, values.params) for part, used in signed
        ):
            return
        # A compartment below 0 has a warning of its own.
        states = dict(zip(model.states, np.maximum(run, 0).swapaxes(0, 1), strict=True))
        along = values.on(times[:, None]) | states
        for label, rate in rates.items():
            sizes = np.nan_to_num(evaluate(rate, along)) * np.ones((len(times), 1))
            backward = (sizes < -ROUNDING * np.abs(sizes).max()).any(axis=1)
            if backward.any():
                text = tr(
                    "The rate of `{flow}` is negative, first on day {day:g}, so it runs backwards.",
                    flow=label,
                    day=times[backward][0],
                )
                return warn(text)
