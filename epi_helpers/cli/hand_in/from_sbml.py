"""A published model, written out so that it can be fitted to another place.

An SBML file says nothing of reported cases, and its numbers are those of its own epidemic. So its
flows are kept, and four names are added: a factor on every infection and the number first
infected, which are fitted; the people for each unit of its population; and a counter of infections.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...aliases import Numbers
from ...analysis.pools import groups
from ...analysis.structure import has_infection, structure_of
from ...api import Model
from ...errors import DataError, ModelError
from ...model.expression import ZERO, Expr, call, name, names, number, substitute, total
from ...model.notation import plain
from ...model.values import Given, resolve
from ...sbml.exchange import read_sbml

SECONDS_IN_A_DAY = 86_400
#: The fit starts from slow growth, whatever the file's own epidemic did. A judgement.
INITIAL_GUESS_OF_R0 = 1.25


class Starter(NamedTuple):
    """What `data/hand_in/cells/sbml.jinja` fills in."""

    name: str
    flows: dict[str, str]
    incidence: str
    infected: list[str]
    params: dict[str, float]
    #: The names of the factor on infections, the seed, the scale and the counter.
    added: list[str]
    #: The initial guess of the factor on infections.
    contact: float
    #: Of the population whose cases are counted: its size, and who starts where.
    population: float
    susceptible: str
    seeded: list[str]
    #: The initial values of any other populations, such as mosquitoes.
    others: dict[str, float]


def starter_from(path: Path) -> Starter:
    """Read an SBML file, or say why it cannot start a hand-in."""
    try:
        model, params, initial = read_sbml(path)
        if not has_infection(model):
            raise ModelError("No infection was found in it, so it has no cases to fit.")
        starter = _starter(model, params, initial)
        # Written out, a very large model may pass the limit on an expression's length.
        Model(flows=starter.flows, counters={starter.added[-1]: starter.incidence})
    except ModelError as error:
        raise DataError(f"{path.name} cannot start a hand-in. {error}") from None
    return starter


def _starter(model: Model, params: Given, initial: Given) -> Starter:
    """The file's flows and numbers, with what a fit to reported cases needs besides."""
    structure = structure_of(model)
    given = resolve(model, params, initial, also_used=params)
    day_0 = {key: _number(value) for key, value in (given.on(0.0) | given.initial).items()}
    added = [_unused(wanted, day_0) for wanted in ("contact", "seed", "scale", "C")]

    # The cases are those of the first population in the file that has any.
    infected = set(structure.infected)
    hosts = next(filter(infected.intersection, groups(structure, model.compartments)))
    healthy = [key for key in hosts if key not in infected]
    population = sum(day_0[key] for key in hosts)
    if not healthy or not population:
        raise ModelError(f"{model.name} has no susceptible to start from.")

    # Every flow is put in days, and every infection gets the factor that is fitted.
    factor = name(added[0])
    infections = [
        flow._replace(rate=call("*", factor, _per_day(flow.rate, model)))
        for flow in structure.infections
    ]
    flows = infections + [
        flow._replace(rate=_per_day(flow.rate, model)) for flow in structure.others
    ]
    incidence = [flow.rate for flow in infections if flow.target in hosts]

    rates: dict[str, list[Expr]] = defaultdict(list)  # two flows may have one arrow
    moving = set()
    for flow in flows:
        rates[flow.label].append(flow.rate)
        moving |= {flow.source, flow.target}
    summed = {arrow: total(parts) for arrow, parts in rates.items()}
    # A compartment that no flow enters or leaves becomes a parameter.
    constants = [key for key in names(*summed.values()) if key in day_0 and key not in moving]

    return Starter(
        name=model.name,
        flows={arrow: plain(rate) for arrow, rate in summed.items()},
        incidence=plain(total(incidence)),
        infected=structure.infected,
        params={key: day_0[key] for key in constants},
        added=added,
        contact=_initial_guess(model, params, initial),
        population=_number(population),
        susceptible=max(healthy, key=lambda key: day_0[key]),
        seeded=[key for key in hosts if key in infected],
        others={key: day_0[key] for key in model.compartments if key in moving - set(hosts)},
    )


def _number(value: Numbers) -> float:
    """To ten digits, so that no rounding error is written into the notebook."""
    return float(f"{np.ravel(value)[0]:.10g}")


def _unused(wanted: str, taken: dict[str, float]) -> str:
    """A name like `wanted` that the file does not have."""
    while wanted in taken:
        wanted += "_new"
    return wanted


def _per_day(rate: Expr, model: Model) -> Expr:
    """A rate as it is on day 0, since later changes belong to the dates of another place."""
    rate = substitute(rate, {"t": ZERO})
    if model.time_unit in (None, SECONDS_IN_A_DAY):
        return rate
    return call("*", number(SECONDS_IN_A_DAY / model.time_unit), rate)


def _initial_guess(model: Model, params: Given, initial: Given) -> float:
    """The factor on infections that gives slow growth, or 1 if the model has no R0."""
    try:
        r0 = float(model.r0(params, initial, day=0))
    except ModelError:
        return 1.0
    return INITIAL_GUESS_OF_R0 / r0 if r0 > 0 else 1.0
