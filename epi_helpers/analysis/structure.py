"""Who is infected, and which flows are new infections. It is read off the rates, not the names."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import ModelError
from ..model.declaration import Declaration, Flow, is_travel
from ..model.expression import COMPARISONS, MIXING, NUMPY, Expr, evaluate, names, number, walk
from ..translation import for_later

_FOUND: WeakKeyDictionary[Declaration, "Structure"] = WeakKeyDictionary()
GENERIC = NUMPY | dict.fromkeys(COMPARISONS, lambda *_: 0.5) | dict.fromkeys(MIXING, lambda _, x: x)


@dataclass
class Structure:
    """A model's flows, sorted for the next-generation method."""

    infected: list[str]
    susceptible: list[str]
    infections: list[Flow]
    others: list[Flow]


class Probe:
    """Asks what a rate depends on, by trying it with small states and any positive parameters."""

    def __init__(self, model: Declaration) -> None:
        rng = np.random.default_rng(1)
        self.compartments = model.compartments
        self.states = {key: rng.uniform(1e-3, 2e-3) for key in model.states}
        self.matrices = dict.fromkeys(model.matrices)

    def _generic(self, expr: Expr) -> Expr:
        """Whatever holds no state, such as 1 - p or max(0, t - 9), as a positive number."""
        used = names(expr)
        if used and not self.states.keys() & used:
            return number(0.3 + 0.4 / (1 + sum(1 for _ in walk(expr))))
        return expr._replace(args=tuple(map(self._generic, expr.args)))

    def size(self, rate: Expr, empty: Iterable[str] = (), doubled: Iterable[str] = ()) -> float:
        values = self.states | {key: 2 * self.states[key] for key in doubled} | self.matrices
        with np.errstate(all="ignore"):
            found = evaluate(self._generic(rate), values | dict.fromkeys(empty, 0.0), GENERIC)
        return abs(float(np.nan_to_num(found)))

    def drivers(self, flow: Flow) -> list[str]:
        """The compartments, besides its source, that speed a flow up."""
        rising = [
            key
            for key in self.compartments
            if key != flow.source
            and self.size(flow.rate, doubled=[key]) > self.size(flow.rate) * (1 + 1e-9)
        ]
        if self.size(flow.rate, rising):
            return rising
        # The J in I / (N - J) speeds it up too, but cannot keep it going alone.
        alone = [key for key in rising if self.size(flow.rate, set(rising) - {key})]
        return alone or rising


def reachable(starts: Iterable[str], links: Collection[tuple[str | None, str | None]]) -> set[str]:
    """`starts`, and all that the links lead to from there."""
    found = set(starts)
    while more := {b for a, b in links if a in found and b and b not in found}:
        found |= more
    return found


def structure_of(model: Declaration, contagious: bool = True) -> Structure:
    """If the model has to be `contagious`, raises a ModelError when no flow is an infection."""
    if model not in _FOUND:
        _FOUND[model] = _sort_flows(model)
    structure = _FOUND[model]
    if contagious and not structure.infected:
        raise ModelError(
            for_later("Say which compartments carry the infection: infected=['E', 'I'].")
        )
    if contagious and not structure.infections:
        raise ModelError(
            f"In {model.name}, no flow into {', '.join(structure.infected)} from the uninfected "
            "depends on the infected, so it has no reproduction number. See check()."
        )
    return structure


def has_infection(model: Declaration) -> bool:
    """Whether to speak of the model as an epidemic. Predators and prey have contacts too."""
    if model.infected:
        return True
    try:
        structure = structure_of(model, contagious=False)
    except ModelError:  # its equations cannot be read as flows
        return False
    if not structure.infections:
        return False
    if model.fractions or not _may_be_something_else(model, structure):
        return True
    # Predators and prey have the very equations of a disease in a growing host. Only a name tells.
    return any(key.upper().startswith("I") for key in structure.infected)


def _may_be_something_else(model: Declaration, structure: Structure) -> bool:
    """Whether contacts do anything but move the susceptible, one for one, among the infected."""
    if not any(flow.source for flow in structure.infections):
        return True  # the susceptible are implied, as in logistic growth
    probe, states = Probe(model), set(model.states)

    def present(flow: Flow) -> set[str]:
        return set(names(flow.rate)) & states

    contacts = [present(flow) for flow in structure.infections]
    inflows = [flow for flow in structure.others if not flow.source and not is_travel(flow, states)]
    births = [flow for flow in inflows if flow.target in {*structure.susceptible} & present(flow)]
    breeds = any(probe.drivers(flow) == [flow.target] for flow in births)
    if model.flows:  # their author has said who moves where
        return breeds
    wasted = any(not flow.target and present(flow) in contacts for flow in structure.others)
    supplied = any(flow.target in structure.infected and not present(flow) for flow in inflows)
    unaided = any(probe.size(flow.rate, structure.infected) for flow in structure.infections)
    return breeds or wasted or supplied or unaided


def _flows(model: Declaration) -> list[Flow]:
    if model.flows:
        return [flow._replace(rate=model.written_out(flow.rate)) for flow in model.flows]
    from .flows import flows_of  # it needs SymPy, which is slow to import

    return flows_of(model)


def _sort_flows(model: Declaration) -> Structure:
    flows, probe = _flows(model), Probe(model)
    drivers = {flow: probe.drivers(flow) for flow in flows}
    links = [(a, flow.target) for flow in flows for a in (flow.source, *drivers[flow])]
    # A contact is driven by those whom it goes on to make.
    contacts = {
        flow: found
        for flow in flows
        if flow.target and (found := reachable([flow.target], links) & set(drivers[flow]))
    }
    between = {flow: found for flow, found in contacts.items() if flow.source}
    infectious = set(model.infected or set().union(*(between or contacts).values()))
    stages = _with_earlier_stages(infectious, flows, drivers, contacts, probe)
    used = set(names(*(model.rates[key] for key in stages)))
    # One that no infected compartment depends on, such as the recovered, plays no part.
    infected = [key for key in model.compartments if key in stages & used] if contacts else []
    infected = infected or list(model.infected)

    entering = [
        flow
        for flow in flows
        if flow.target in infected
        and flow.source not in infected
        and set(drivers[flow]) & set(infected)
    ]
    entering = [flow for flow in entering if not is_travel(flow, model.states)] or entering
    # An inflow is a new infection if it uses up the susceptible, or joins other new infections as
    # infected births do. Otherwise, like virus shed into water, it carries on a counted infection.
    arrivals = {f.target for f in entering if f.source or _saturates(f, flows, drivers, probe)}
    infections = [flow for flow in entering if flow.target in arrivals] or entering
    needed = {key for flow in infections for key in (flow.source, *drivers[flow])}
    susceptible = [key for key in model.compartments if key in needed and key not in infected]
    return Structure(infected, susceptible, infections, [f for f in flows if f not in infections])


def _with_earlier_stages(
    infectious: set[str],
    flows: list[Flow],
    drivers: dict[Flow, list[str]],
    contacts: Collection[Flow],
    probe: Probe,
) -> set[str]:
    """Adds whoever can become infectious without a new contact: the latent, the relapsing."""
    links = [(a, flow.target) for flow in flows for a in (flow.source, *drivers[flow])]
    after_contact = reachable((flow.target for flow in contacts if flow.target), links)
    stages = set(infectious)
    while True:
        more = set()
        # A flow that goes on while the stages found so far are empty has an earlier one behind it.
        for flow in (f for f in flows if f.target in stages and probe.size(f.rate, stages)):
            if others := set(drivers[flow]) - stages:
                more |= others
            elif flow.source and not _is_import(flow, flows, contacts, stages, probe):
                more.add(flow.source)
        if not more & after_contact - stages:
            return stages
        stages |= more & after_contact


def _is_import(
    flow: Flow, flows: list[Flow], contacts: Collection[Flow], stages: set[str], probe: Probe
) -> bool:
    """Whether a flow without contact starts among the susceptible, not among the latent.

    Contacts may find either. But the latent cannot be all whom they find, and nobody becomes
    latent by birth or by a move among the healthy.
    """
    if not any(other.source == flow.source and other.target == flow.target for other in contacts):
        return False
    unaided = {f.source for f in flows if f.target in stages and probe.size(f.rate, stages)}
    unaided |= {f.source for f in contacts if probe.size(f.rate, stages)}
    healthy = {other.source for other in contacts if other.source} - unaided - stages
    inflows = [f for f in flows if not f.source and not is_travel(f, probe.compartments)]
    born = {inflow.target for inflow in inflows if inflow.target}
    moves = [(f.source, f.target) for f in flows if f not in contacts and f.source not in stages]
    return not healthy or flow.source in reachable(healthy | born - stages, moves)


def _saturates(flow: Flow, flows: list[Flow], drivers: dict[Flow, list[str]], probe: Probe) -> bool:
    """Whether an inflow depends on more than those who drive it, as b * y * (1 - x) does."""
    present = [key for key in names(flow.rate) if key in probe.compartments]
    offset = any(f.source == flow.target and set(drivers[f]) & set(drivers[flow]) for f in flows)
    lone = [key for key in present if probe.size(flow.rate, set(present) - {key})]
    return offset or lone != present or flow.target in present
