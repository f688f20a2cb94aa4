"""Who is infected, and which flows are new infections. It is read off the rates, not the names.

The next-generation method needs both (van den Driessche and Watmough, 2002). Each rate is tried
at a random state, to find the compartments that drive it: those that speed it up. Then:

- A contact is a flow that is driven by the very people whom it goes on to make.
- The infectious are those who drive contacts.
- The infected are they, and whoever can become one of them without a new contact.
- A new infection is a flow from the uninfected to the infected that the infected drive.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import ModelError
from ..model.declaration import Declaration, Flow, is_travel
from ..model.expression import COMPARISONS, Expr, names, number, walk
from ..translation import for_later
from .probe import ONE_PATCH, names_among, probe, random_points

#: The range of the random state. It is small, so that 1 - x and N - I are positive.
LOW_STATE = 1e-3
HIGH_STATE = 2e-3
#: A rate has risen if it has grown by more than this factor, which allows for rounding error.
LEAST_RISE = 1 + 1e-9
#: Every comparison counts as half true, so that neither side of a switch is hidden.
HALF_TRUE = ONE_PATCH | dict.fromkeys(COMPARISONS, lambda *_: 0.5)


@dataclass
class Structure:
    """A model's compartments and flows, sorted for the next-generation method."""

    infected: list[str]
    susceptible: list[str]
    infections: list[Flow]
    #: Every flow that is no new infection.
    others: list[Flow]
    #: Whether the rates look like an epidemic's. Predators and prey have contacts too.
    is_epidemic: bool


def structure_of(model: Declaration, contagious: bool = True) -> Structure:
    """If the model has to be `contagious`, raises a ModelError when no flow is an infection."""
    structure = _sort_flows(model)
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
    """Whether to speak of the model as an epidemic."""
    try:
        return bool(model.infected) or _sort_flows(model).is_epidemic
    except ModelError:  # its equations cannot be read as flows
        return False


def reachable(
    starts: Iterable[str | None], links: Collection[tuple[str | None, str | None]]
) -> set[str]:
    """`starts`, and all that the links lead to from there. None, the outside, is a dead end."""
    found = set(filter(None, starts))
    while more := {b for a, b in links if a in found and b} - found:
        found |= more
    return found


class Network:
    """A model's flows, and how their rates depend on the compartments."""

    def __init__(self, model: Declaration) -> None:
        self.model = model
        self.point = random_points(model.states, low=LOW_STATE, high=HIGH_STATE)
        self.flows = _flows(model)
        #: The flows from outside, apart from travel between patches.
        self.births = [f for f in self.flows if not f.source and not is_travel(f, model.states)]
        self.drivers = {flow: self._drivers(flow) for flow in self.flows}
        #: A compartment links to each other that it fills, as a flow's source or as its driver.
        self.links = []
        for flow, drivers in self.drivers.items():
            self.links += [(key, flow.target) for key in (flow.source, *drivers)]

    def rate(self, flow: Flow, empty: Iterable[str] = (), doubled: str | None = None) -> float:
        """The size of a flow at the random state, with some compartments empty or one doubled."""
        point = self.point | dict.fromkeys(self.model.matrices, 1)
        if doubled:
            point[doubled] *= 2
        rate = probe(self._with_positive_parameters(flow.rate), point, HALF_TRUE, empty)
        return abs(np.nan_to_num(rate))

    def _with_positive_parameters(self, expr: Expr) -> Expr:
        """Whatever holds no state, such as 1 - p or max(0, t - 9), becomes a positive number."""
        if names(expr) and not names_among(expr, self.point):
            # Its value hardly matters. It is from 0.3 to 0.5, and differs between p and 1 - p.
            return number(0.3 + 0.4 / (1 + len(list(walk(expr)))))
        return expr._replace(args=tuple(map(self._with_positive_parameters, expr.args)))

    def _drivers(self, flow: Flow) -> set[str]:
        """The compartments, besides its source, that speed a flow up."""
        candidates = names_among(flow.rate, self.model.compartments) - {flow.source}
        threshold = LEAST_RISE * self.rate(flow)
        rising = {key for key in candidates if self.rate(flow, doubled=key) > threshold}
        if self.rate(flow, empty=rising):
            return rising
        # The J in I / (N - J) speeds it up too, but cannot keep it going alone.
        return self.sufficient(flow, rising) or rising

    def sufficient(self, flow: Flow, keys: set[str]) -> set[str]:
        """Those of `keys` that can keep a flow going while the rest of them are empty."""
        return {key for key in keys if self.rate(flow, empty=keys - {key})}


def _flows(model: Declaration) -> list[Flow]:
    """The flows, declared or worked out, with the names from `where` written out."""
    if model.flows:
        return [flow._replace(rate=model.written_out(flow.rate)) for flow in model.flows]
    from .flows import flows_of  # it needs SymPy, which is slow to import

    return flows_of(model)


@lru_cache(maxsize=64)  # every R0 and equilibrium of a model asks for this
def _sort_flows(model: Declaration) -> Structure:
    """Takes the steps at the top of this file."""
    network = Network(model)
    infected = _infected(network)
    infections = _new_infections(network, set(infected))
    others = [flow for flow in network.flows if flow not in infections]

    involved = set()
    for flow in infections:
        involved |= {flow.source, *network.drivers[flow]}
    susceptible = [key for key in model.compartments if key in involved and key not in infected]

    # Predators and prey have the very equations of a disease in a growing host. Only a name tells.
    has_usual_name = any(key.upper().startswith("I") for key in infected)
    is_epidemic = bool(infections) and (
        has_usual_name
        or model.fractions
        or _only_moves_people(network, infected, susceptible, infections)
    )
    return Structure(infected, susceptible, infections, others, is_epidemic)


def _infected(network: Network) -> list[str]:
    """The infected compartments, in the model's order."""
    model = network.model
    contacts = {}  # for each contact, the infectious who drive it
    for flow, drivers in network.drivers.items():
        if flow.target and (infectious := drivers & reachable([flow.target], network.links)):
            contacts[flow] = infectious
    # Births are contacts too, by that definition. They count only if there are no others.
    spreaders = [keys for flow, keys in contacts.items() if flow.source] or contacts.values()
    infectious = set(model.infected) or set().union(*spreaders)
    stages = _with_earlier_stages(infectious, network, contacts)
    # One that no infected compartment depends on, such as the recovered, plays no part.
    stages &= set(names(*(model.rates[key] for key in stages)))
    if not (contacts and stages):
        return list(model.infected)
    return [key for key in model.compartments if key in stages]


def _with_earlier_stages(
    infectious: set[str], network: Network, contacts: Collection[Flow]
) -> set[str]:
    """Adds whoever can become infectious without a new contact: the latent, the relapsing."""
    # A flow that goes on while the stages found so far are empty has an earlier one behind it.
    ongoing = [flow for flow in network.flows if network.rate(flow, empty=infectious)]
    earlier: set[str | None] = set()
    for flow in ongoing:
        if flow.target not in infectious:
            continue
        if drivers := network.drivers[flow] - infectious:
            earlier |= drivers
        elif not _is_importation(flow, network, contacts, ongoing, infectious):
            earlier.add(flow.source)
    after_contact = reachable([flow.target for flow in contacts], network.links)
    stages = infectious | after_contact.intersection(earlier)
    if stages == infectious:
        return stages
    return _with_earlier_stages(stages, network, contacts)


def _is_importation(
    flow: Flow, network: Network, contacts: Collection[Flow], ongoing: list[Flow], stages: set[str]
) -> bool:
    """Whether a flow into `stages` that needs no contact starts among the susceptible.

    Both imported cases and the latent's falling ill need none, and contacts may find the
    susceptible and the latent alike. But the latent cannot be all whom contacts find, and nobody
    becomes latent by birth or by a move among the healthy.
    """
    if not any(other.label == flow.label for other in contacts):
        return False
    in_doubt = {other.source for other in ongoing if other.target in stages or other in contacts}
    healthy = {other.source for other in contacts if other.source} - in_doubt - stages
    newborn = {birth.target for birth in network.births} - stages
    moves = [
        (other.source, other.target)
        for other in network.flows
        if other not in contacts and other.source not in stages
    ]
    return not healthy or flow.source in reachable(healthy | newborn, moves)


def _new_infections(network: Network, infected: set[str]) -> list[Flow]:
    """Of the flows that the infected drive into their own ranks, those that make new cases."""
    entering = [
        flow
        for flow, drivers in network.drivers.items()
        if flow.target in infected and flow.source not in infected and drivers & infected
    ]
    entering = [flow for flow in entering if flow.source or flow in network.births] or entering
    # An inflow is a new infection if it uses up the susceptible, or joins other new infections as
    # infected births do. Otherwise, like virus shed into water, it carries on a counted infection.
    targets = {flow.target for flow in entering if flow.source or _saturates(flow, network)}
    return [flow for flow in entering if flow.target in targets] or entering


def _saturates(inflow: Flow, network: Network) -> bool:
    """Whether an inflow depends on more than those who drive it, as b * y * (1 - x) does."""
    used = names_among(inflow.rate, network.model.compartments)
    if inflow.target in used or network.sufficient(inflow, used) != used:
        return True
    # Multiplied out, that rate is an inflow b * y and an outflow b * y * x with the same driver.
    return any(
        flow.source == inflow.target and drivers & network.drivers[inflow]
        for flow, drivers in network.drivers.items()
    )


def _only_moves_people(
    network: Network, infected: list[str], susceptible: list[str], infections: list[Flow]
) -> bool:
    """Whether contacts do nothing but move the susceptible, one for one, among the infected."""

    def states_in(flow: Flow) -> set[str]:
        return names_among(flow.rate, network.model.states)

    if not any(flow.source for flow in infections):
        return False  # the susceptible are implied, as in logistic growth
    for flow in network.births:
        if flow.target in susceptible and network.drivers[flow] == {flow.target}:
            return False  # they breed, as prey do
    if network.model.flows:
        return True  # their author has said who moves where

    # The flows were worked out from equations, which may as well be those of a chemical reaction.
    meeting = [states_in(flow) for flow in infections]
    contacts_kill = any(not flow.target and states_in(flow) in meeting for flow in network.flows)
    has_supply = any(flow.target in infected and not states_in(flow) for flow in network.births)
    is_spontaneous = any(network.rate(flow, empty=infected) for flow in infections)
    return not (contacts_kill or has_supply or is_spontaneous)
