"""What a model is: its compartments, flows and equations, read once and checked.

Every rate is parsed into a tree. A compartment's rate of change is then the sum of the flows into
it less the sum of those out of it, and any name in those rates that is no state is a parameter.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple, TypeVar

import numpy as np

from ..cautions import require_memory
from ..errors import ModelError, require_known
from .expression import MIXING, Expr, call, find, names, substitute, total
from .expression import name as named
from .parser import NAME, RESERVED, expand_definitions, limited, parse

#: Expressions by name or by arrow, such as {"I -> R": "gamma * I"}.
Expressions = Mapping[str, str | float | Expr]
T = TypeVar("T")
#: The solver's work array takes about this many bytes for each patch.
BYTES_PER_PATCH = 1e4


class Flow(NamedTuple):
    """People moving at `rate`. A source or target of None is the world outside."""

    source: str | None
    target: str | None
    rate: Expr

    @property
    def label(self) -> str:
        """As it is declared: "S -> I", "-> S" or "I ->"."""
        return f"{self.source or ''} -> {self.target or ''}".strip()


def is_travel(flow: Flow, states: Collection[str]) -> bool:
    """Whether an inflow brings a compartment's own people from other patches, as M @ S does."""
    mixed = names(*find(MIXING, flow.rate))
    used = set(names(flow.rate)) & set(states)
    return not flow.source and flow.target in mixed and used == {flow.target}


class Event(NamedTuple):
    """Something that happens at `rate`, and changes some states by whole numbers."""

    label: str
    rate: Expr
    changes: dict[str, int]


class Declaration:
    """A model as declared. `epi.Model` adds what can be done with one, and lists the arguments.

    Attributes
    ----------
    flows, external : list of Flow
        As declared, with their rates parsed.
    printed, where, counters, history, disease_free : dict
        By name, the expressions as declared. `printed` has those of `equations=`.
    compartments, states : list of str
        In order of first appearance. The states are the compartments, then the counters.
    definitions : dict
        `where`, written out so that none refers to another.
    rates : dict
        The rate of change of each state, written out. In discrete time, its change in a day.
    parameters, matrices : list of str
        The names in the rates that need a number, and those that need a contact matrix.
    delays : list of Expr
        The delayed values in the rates, such as I(t - tau).
    """

    #: Set on a scaled model, whose equations no longer show the size of a closed population.
    pool_sizes: dict[str, Expr | None] | None = None
    #: Set on a model from SBML whose reactions are no flows, as its equations do not show them.
    reactions: list[Event] | None = None
    #: What a reader should know of the file that it came from.
    remarks: Sequence[str] = ()
    #: The numbers in that file. Some only feed its initial assignments, and are in no equation.
    file_values: Mapping[str, float | None] = MappingProxyType({})
    #: Whether its states may be negative. `epi.Model` works that out.
    signed: bool = False
    #: The seconds in one unit of time, or None if it has no unit.
    time_unit: float | None = 86_400

    def __init__(
        self,
        name: str = "Model",
        *,
        flows: Expressions | None = None,
        equations: Expressions | None = None,
        infected: Sequence[str] | None = None,
        units: Mapping[str, str] | None = None,
        where: Expressions | None = None,
        counters: Expressions | None = None,
        external: Expressions | None = None,
        history: Expressions | None = None,
        disease_free: Expressions | None = None,
        patches: Iterable[str] | int | None = None,
        discrete: bool = False,
        fractions: bool = False,
        colours: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise ModelError("The first argument is the model's name. Write flows={...}.")
        if bool(flows) == bool(equations):
            raise ModelError("Declare a model with flows={...} or with equations={...}: one only.")
        if flows and external:
            raise ModelError("external= goes with equations. As flows, write '-> S' or 'I ->'.")

        # The arguments, with their expressions parsed.
        self.name = name
        self.discrete = discrete
        self.fractions = fractions
        self.flows = _flows(flows, "flows")
        self.external = _flows(external, "external")
        self.printed = _named(equations, "equations")
        self.where = _named(where, "where")
        self.counters = _named(counters, "counters")
        self.history = _named(history, "history")
        self.disease_free = _named(disease_free, "disease_free")
        self.units = _dictionary(units, "units")
        self.colours = _dictionary(colours, "colours")
        self.patches = [] if patches is None else _patches(patches)
        self.infected = [infected] if isinstance(infected, str) else list(infected or [])

        # The states, and the rate of change of each.
        self.compartments = list(self.printed or _ends(self.flows))
        self.states = [*self.compartments, *self.counters]
        self.definitions = expand_definitions(self.where)
        self.rates = {key: self.written_out(self.declared_rate(key), key) for key in self.states}

        # What those rates need: past values, contact matrices and parameters.
        rates = self.rates.values()
        histories = map(self.written_out, self.history.values())
        self.delays = find(["delay"], *rates)
        self.matrices = list(dict.fromkeys(node.value for node in find(MIXING, *rates)))
        self.parameters = self._parameters_in(*rates, *histories)

        self._check_names()
        self._check_delays()

    @cached_property
    def known_names(self) -> dict[str, None]:
        """As its keys, all the names that can be given a value."""
        # A name that only `where` or `disease_free` uses may be given a value, but needs none.
        optional = self._parameters_in(*self.definitions.values(), *self.disease_free.values())
        return dict.fromkeys(self.parameters + self.matrices + optional)

    def written_out(self, expr: Expr, label: str = "The expression") -> Expr:
        """`expr` with the named sub-expressions of `where` filled in. An error calls it `label`."""
        return limited(substitute(limited(expr, label), self.definitions), label)

    def declared_rate(self, state: str) -> Expr:
        """A state's rate of change, with the names from `where` left as they are."""
        if state in self.counters:
            return self.counters[state]
        if state in self.printed:
            printed = self.printed[state]
            return call("-", printed, named(state)) if self.discrete else printed
        return total(
            [flow.rate for flow in self.flows if flow.target == state],
            [flow.rate for flow in self.flows if flow.source == state],
        )

    def _parameters_in(self, *exprs: Expr) -> list[str]:
        """The names in these expressions that are neither a state nor the time."""
        return [key for key in names(*exprs) if key not in self.states and key != "t"]

    def _check_names(self) -> None:
        """No name may mean two things, and an argument may name only what the model has."""
        taken = [*self.states, *self.where, *self.parameters, *self.matrices]
        for key in taken:
            if taken.count(key) > 1:
                raise ModelError(f"{key!r} names two things in this model. Rename one.")
        for argument, given, valid in [
            ("infected", self.infected, self.compartments),
            ("external", _ends(self.external), self.compartments),
            ("disease_free", self.disease_free, self.compartments),
            ("colours", self.colours, self.states),
            ("history", self.history, self.states),
            ("units", self.units, [*taken, *self.known_names, "t"]),
        ]:
            require_known(given, valid, f"{argument}= has {{}}, which the model lacks.")
        if any(flow.source and flow.target for flow in self.external):
            raise ModelError("external= takes inflows and outflows only: '-> S' or 'I ->'.")
        if self.matrices and not self.patches:
            raise ModelError(f"{self.matrices[0]} is used as a contact matrix: give patches=.")

    def _check_delays(self) -> None:
        """The solver keeps the past of states only, and looks back by a fixed time."""
        for delay in self.delays:
            delayed, lag = delay.args
            if delayed.value not in self.states:
                raise ModelError(
                    "Only a compartment can be delayed, as in I(t - tau). "
                    "To multiply by (t - tau), write a * before it."
                )
            if set(names(lag)).difference(self.parameters):
                raise ModelError(f"The delay of {delayed.value} must be fixed, made of parameters.")
        for state, history in self.history.items():
            if set(self.states).intersection(names(self.written_out(history))):
                raise ModelError(f"The history of {state} may use t and parameters only.")


def _dictionary(given: Mapping[str, T] | None, argument: str) -> dict[str, T]:
    """A copy of an optional argument that must be a dictionary."""
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{argument}= must be a dictionary, not a {type(given).__name__}.")
    return dict(given or {})


def _valid_name(text: object, place: str) -> str:
    """`text`, if it can name something in a model. An error says that it is in `place`."""
    if not isinstance(text, str) or not NAME.fullmatch(text):
        raise ModelError(
            f"{text!r} in {place} is not a name. Start with a letter; use letters, digits and _."
        )
    if text == "t" or text in RESERVED:
        raise ModelError(f"{text!r} in {place} is reserved for time or a function. Rename it.")
    return text


def _named(given: Expressions | None, argument: str) -> dict[str, Expr]:
    """The parsed expressions of an argument whose keys are names."""
    items = _dictionary(given, argument).items()
    return {_valid_name(key, argument): parse(text) for key, text in items}


def _flows(given: Expressions | None, argument: str) -> list[Flow]:
    """The flows of an argument whose keys are arrows, such as "S -> I"."""
    flows = []
    for arrow, rate in _dictionary(given, argument).items():
        text = str(arrow).replace("→", "->")
        source, _, target = map(str.strip, text.partition("->"))
        if text.count("->") != 1 or source == target:
            raise ModelError(
                f"The flow {arrow!r} is malformed. Write 'S -> I' between two compartments, "
                "'-> S' for an inflow or 'I ->' for an outflow."
            )
        for end in filter(None, [source, target]):
            _valid_name(end, f"the flow {arrow!r}")
        flows.append(Flow(source or None, target or None, parse(rate)))
    return flows


def _ends(flows: list[Flow]) -> dict[str, None]:
    """As keys, the compartments at the ends of the flows, in order of first appearance."""
    return dict.fromkeys(end for flow in flows for end in (flow.source, flow.target) if end)


def _patches(given: Iterable[object] | int) -> list[str]:
    """The names of the patches. A count gives "0", "1" and so on."""
    if isinstance(given, int | np.integer):
        require_memory(BYTES_PER_PATCH * given, f"{given:,} patches", "Use fewer, larger ones.")
        given = range(given)
    labels = list(map(str, given))
    if isinstance(given, str) or not labels or len(set(labels)) < len(labels):
        raise ModelError("patches= takes a count, or a list of names that all differ.")
    return labels
