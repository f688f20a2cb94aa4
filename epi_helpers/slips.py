"""Warnings for a run that can be solved, but is unlikely to be the one that was meant.

They are of four slips: nobody is susceptible, nobody is infected, the compartments do not add up
to the population, or a flow runs backwards. Each check begins with a quick test, and what it needs
to know of a model is cached, so that an ordinary run does not wait for any algebra.
"""

from functools import lru_cache

import numpy as np

from .aliases import Array, Numbers
from .cautions import warn
from .model.declaration import Declaration
from .model.expression import Expr, evaluate, factors, find, names
from .model.schedules import Schedule
from .model.values import Values
from .translation import tr

#: The compartments contradict a population size if they hold more than this share above it, or
#: less than this share of it. A judgement: the first cases may be added on top of N.
SIZE_MARGIN = 0.05
#: A rate is negative if it lies this share of its largest value below 0. Less is rounding error.
ROUNDING = 1e-6
#: The operations that can turn positive numbers into a negative one.
SIGNED_OPERATIONS = ("-", "neg", "sin", "cos", "log", "tanh")


def warn_of_odd_start(model: Declaration, values: Values, runs: Array) -> None:
    """Warn if nobody is susceptible or infected, or if the population has the wrong size.

    `runs` has every state, and is shaped (runs, times, states, patches).
    """
    run = runs[0, :, : len(model.compartments)]
    # In most epidemics the first compartment starts with people, and all have some in the end.
    if not (run[0, 0].any() and run.any(axis=(0, 2)).all()):
        _warn_of_nobody(model, runs)

    people = float(run[0].sum())
    for key in _divisors(model):
        size = values.params.get(key)
        if isinstance(size, float) and abs(size - people) > SIZE_MARGIN * size:
            _warn_of_size(model, values)
            return


@lru_cache
def _divisors(model: Declaration) -> list[str]:
    """The names that divide something in the equations. A population size is one of them."""
    divisions = find(["/"], *model.rates.values())
    return names(*(division.args[1] for division in divisions))


def _warn_of_nobody(model: Declaration, runs: Array) -> None:
    """Warn if no run starts with anybody susceptible, or none ever has anybody infected."""
    from .analysis.structure import has_infection, structure_of

    if not has_infection(model) or runs.shape[1] == 1:  # one time alone shows no epidemic
        return
    structure = structure_of(model, contagious=False)
    susceptible = [model.states.index(key) for key in structure.susceptible]
    infected = [model.states.index(key) for key in structure.infected]
    if susceptible and not runs[:, 0, susceptible].any():
        warn(
            tr(
                "Nobody is susceptible at the start. Give {name} in `initial`.",
                name=structure.susceptible[0],
            )
        )
    elif not runs[:, :, infected].any():
        warn(
            tr(
                "Nobody is infected, so no epidemic starts. Give {name} in `initial`.",
                name=structure.infected[-1],
            )
        )


@lru_cache
def _populations(model: Declaration) -> list[tuple[str, list[str], bool]]:
    """For each population whose size is a parameter: that, its compartments, and any births."""
    from .analysis.pools import groups, pools
    from .analysis.structure import has_infection, structure_of

    if model.patches or not has_infection(model):
        return []
    structure = structure_of(model, contagious=False)
    found = []
    for susceptible, size in pools(model, structure).items():
        for group in groups(structure, model.compartments):
            if size and size.op == "name" and susceptible in group:
                births = any(not flow.source and flow.target in group for flow in structure.others)
                found.append((size.value, group, births))
    return found


def _warn_of_size(model: Declaration, values: Values) -> None:
    """Warn of each population whose compartments contradict its size."""
    for name, group, births in _populations(model):
        size = values.params[name]
        people = sum(values.initial[key] for key in group)
        if not (isinstance(size, float) and isinstance(people, float)):
            continue
        too_many = people > (1 + SIZE_MARGIN) * size
        # Those who play no further part, such as the recovered, may be left out of a model.
        # Births may fill a population later, and an empty start has a warning of its own.
        too_few = people < SIZE_MARGIN * size and not births and values.initial[group[0]] > 0
        if too_many or too_few:
            warn(
                tr(
                    "{name} is {size:,.6g}, but the compartments start with {people:,.6g} people. "
                    "In Python a million is 1e6 or 10**6, and 10^6 is 12.",
                    name=name,
                    size=size,
                    people=people,
                )
            )


@np.errstate(all="ignore")
def warn_of_backward_flows(model: Declaration, values: Values, run: Array, times: Array) -> None:
    """Warn of the first flow with a negative rate. `run` is shaped (times, states, patches)."""
    if not _may_run_backwards(model, values):
        return
    # A compartment below 0 has a warning of its own.
    states = dict(zip(model.states, run.clip(0).swapaxes(0, 1), strict=True))
    along = values.on(times[:, None]) | states
    for label, rate in _rates(model).items():
        # A row for each time and a column for each patch; one row if the rate is constant.
        sizes = np.atleast_2d(np.nan_to_num(evaluate(rate, along)))
        backward = (sizes < -ROUNDING * np.abs(sizes).max()).any(axis=1)
        if backward.any():
            warn(
                tr(
                    "The rate of `{flow}` is negative, first on day {day:g}, so it runs backwards.",
                    flow=label,
                    day=times[backward.argmax()],
                )
            )
            return


def _may_run_backwards(model: Declaration, values: Values) -> bool:
    """The quick test: a rate is safe if no parameter is negative, and no factor such as (1 - p)."""
    if not all(map(_never_negative, values.params.values())):
        return True
    constants = {key: value for key, value in values.params.items() if isinstance(value, float)}
    try:
        return any(evaluate(factor, constants) < 0 for factor in _signed_factors(model))
    except KeyError:  # a factor has a compartment, the time or a schedule in it
        return True


def _never_negative(value: Numbers | Schedule) -> bool:
    """Whether that is certain of a parameter. Of the schedules, only steps are looked into."""
    if isinstance(value, Schedule):
        return value.formula == Schedule.formula and all(map(_never_negative, value.values))
    return isinstance(value, float) and value >= 0


@lru_cache
def _rates(model: Declaration) -> dict[str, Expr]:
    """The rate of each flow without a delay. Counters are left out: one may count a net change."""
    rates = {}
    for flow in model.flows:
        rate = model.written_out(flow.rate)
        if not find(["delay"], rate):
            rates[flow.label] = rate
    return rates


@lru_cache
def _signed_factors(model: Declaration) -> set[Expr]:
    """The factors of the rates that can be negative though every name in them is positive."""
    found: set[Expr] = set()
    for rate in _rates(model).values():
        found.update(*factors(rate))
    return {factor for factor in found if find(SIGNED_OPERATIONS, factor)}
