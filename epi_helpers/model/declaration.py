"""What a model is: its compartments, flows and equations, read once and checked."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple

from ..cautions import require_memory
from ..errors import ModelError, nearest
from .expression import MIXING, Expr, call, names, substitute, total, walk
from .expression import name as named
from .parser import NAME, RESERVED, expand_definitions, limited, parse

Expressions = Mapping[str, str | float | Expr]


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
    mixed = names(*(node for node in walk(flow.rate) if node.op in MIXING))
    used = set(names(flow.rate)) & set(states)
    return not flow.source and flow.target in mixed and used == {flow.target}


class Event(NamedTuple):
    """Something that happens at `rate`, and changes some states by whole numbers."""

    label: str
    rate: Expr
    changes: dict[str, int]


class Declaration:
    """A model as declared. `epi.Model` adds what can be done with one, and lists the arguments."""

    #: Set on a scaled model, whose equations no longer show the size of a closed population.
    pool_sizes: dict[str, Expr | None] | None = None
    #: Set on a model from SBML whose reactions are no flows, as its equations do not show them.
    reactions: list[Event] | None = None
    #: What a reader should know of the file that it came from.
    remarks: Sequence[str] = ()
    #: The numbers in that file. Some only feed its initial assignments, and are in no equation.
    file_values: Mapping[str, Any] = MappingProxyType({})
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
        self.name, self.discrete, self.fractions = name, discrete, fractions
        self.flows = _flows(flows, "flows")
        self.external = _flows(external, "external")
        self.printed = _named(equations, "equations")
        self.where = _named(where, "where")
        self.counters = _named(counters, "counters")
        self.history = _named(history, "history")
        self.disease_free = _named(disease_free, "disease_free")
        self.units = dict(_items(units, "units"))
        self.colours = dict(_items(colours, "colours"))
        self.patches = _patches(patches)

        ends = (end for flow in self.flows for end in (flow.source, flow.target) if end)
        self.compartments = list(self.printed or dict.fromkeys(ends))
        self.states = [*self.compartments, *self.counters]
        self.infected = [infected] if isinstance(infected, str) else list(infected or [])

        self.definitions = expand_definitions(self.where)
        #: The rate of change of each state; in discrete time, its change in a day.
        self.rates = {
            state: self.written_out(self.declared_rate(state), state) for state in self.states
        }
        nodes = [node for rate in self.rates.values() for node in walk(rate)]
        self.delays = list(dict.fromkeys(node for node in nodes if node.op == "delay"))
        self.matrices = list(dict.fromkeys(node.value for node in nodes if node.op in MIXING))
        used = names(*self.rates.values(), *map(self.written_out, self.history.values()))
        self.parameters = [key for key in used if key not in self.states and key != "t"]
        self._check_names()
        self._check_delays()

    def written_out(self, expr: Expr, label: str = "The expression") -> Expr:
        """`expr` with the named sub-expressions of `where` filled in."""
        return limited(substitute(limited(expr, label), self.definitions), label)

    @cached_property
    def known_names(self) -> dict[str, None]:
        """Every name that can be given a value, including those only `where` uses."""
        extra = names(*self.definitions.values(), *self.disease_free.values())
        every = [*self.parameters, *self.matrices, *extra]
        return dict.fromkeys(key for key in every if key not in self.states and key != "t")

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

    def _check_names(self) -> None:
        taken = [*self.states, *self.where, *self.parameters, *self.matrices]
        for key in taken:
            if taken.count(key) > 1:
                raise ModelError(f"{key!r} names two things in this model. Rename one.")
        ends = [end for flow in self.external for end in (flow.source, flow.target) if end]
        for argument, given, valid in [
            ("infected", self.infected, self.compartments),
            ("external", ends, self.compartments),
            ("disease_free", self.disease_free, self.compartments),
            ("colours", self.colours, self.states),
            ("history", self.history, self.states),
            ("units", self.units, [*taken, *self.known_names, "t"]),
        ]:
            for key in given:
                if key not in valid:
                    raise ModelError(
                        f"{argument}= has {key!r}, which the model lacks. {nearest(key, valid)}"
                    )
        if any(flow.source and flow.target for flow in self.external):
            raise ModelError("external= takes inflows and outflows only: '-> S' or 'I ->'.")
        if self.matrices and not self.patches:
            raise ModelError(f"{self.matrices[0]} is used as a contact matrix: give patches=.")

    def _check_delays(self) -> None:
        for delay in self.delays:
            delayed, lag = delay.args
            if delayed.op != "name" or delayed.value not in self.states:
                raise ModelError(
                    "Only a compartment can be delayed, as in I(t - tau). "
                    "To multiply by (t - tau), write a * before it."
                )
            if not set(names(lag)) <= set(self.parameters):
                raise ModelError(f"The delay of {delayed.value} must be fixed, made of parameters.")
        for state, history in self.history.items():
            if set(names(self.written_out(history))) & set(self.states):
                raise ModelError(f"The history of {state} may use t and parameters only.")


def _items(given: object, argument: str) -> list[tuple[Any, Any]]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise ModelError(f"{argument}= must be a dictionary, not a {type(given).__name__}.")
    return list(given.items())


def _valid_name(text: object, place: str) -> str:
    if not isinstance(text, str) or not NAME.fullmatch(text):
        raise ModelError(
            f"{text!r} in {place} is not a name. Start with a letter; use letters, digits and _."
        )
    if text == "t" or text in RESERVED:
        raise ModelError(f"{text!r} in {place} is reserved for time or a function. Rename it.")
    return text


def _named(given: object, argument: str) -> dict[str, Expr]:
    return {_valid_name(key, argument): parse(text) for key, text in _items(given, argument)}


def _flows(given: object, argument: str) -> list[Flow]:
    flows = []
    for arrow, rate in _items(given, argument):
        ends = [end.strip() for end in str(arrow).replace("→", "->").split("->")]
        if len(ends) != 2 or ends[0] == ends[1]:
            raise ModelError(
                f"The flow {arrow!r} is malformed. Write 'S -> I' between two compartments, "
                "'-> S' for an inflow or 'I ->' for an outflow."
            )
        source, target = (_valid_name(end, f"the flow {arrow!r}") if end else None for end in ends)
        flows.append(Flow(source, target, parse(rate)))
    return flows


def _patches(given: Any) -> list[str]:
    if given is None:
        return []
    if isinstance(given, Integral):
        # The solver's work array takes about this many bytes for each patch.
        require_memory(1e4 * int(given), f"{given:,} patches", "Use fewer, larger ones.")
    labels = [str(label) for label in (range(given) if isinstance(given, Integral) else given)]
    if isinstance(given, str) or not labels or len(set(labels)) < len(labels):
        raise ModelError("patches= takes a count, or a list of names that all differ.")
    return labels
