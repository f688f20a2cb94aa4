"""Mistakes that the equations alone give away. docs/methods.md defines the four kinds.

Units and leaks are found by algebra. Compartments that go negative, and infection without the
infected, are found by trying the equations at many random states and parameter sets.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..aliases import Array, Numbers
from ..model.declaration import Declaration
from ..model.expression import Expr, name, summands, terms, total
from ..model.notation import plain
from ..text import Described
from ..translation import for_later, term, tr
from .flows import collect_terms
from .probe import ONE_PATCH, probe
from .structure import structure_of
from .symbolic import from_sympy, tidy, to_sympy, vanishes
from .units import PEOPLE, UnitSolver, solve_units

# All the numbers in this file are judgements. With them, the tests' sound models pass and their
# slips are caught.

#: The shapes of the random values: 400 parameter sets down, and 300 states across.
PARAMETER_SETS = (400, 1)
STATES = (1, 300)
#: The most that a compartment holds at a random state: in people, or as a fraction.
MOST_PEOPLE = 1e6
LARGEST_FRACTION = 0.1
#: The scale of a population whose size is not given: far above any compartment.
LARGE_POPULATION = 1e9
#: A population whose size is given is at least this many times any compartment.
HEADROOM = 100
#: The chance that a compartment is empty at a random state.
CHANCE_OF_EMPTY = 0.3
#: The parameter of the Dirichlet distribution that shares out a population. Below 1, it is uneven.
CONCENTRATION = 0.3
#: Time runs up to this day.
LAST_DAY = 1000
#: A rate below this share of the largest compartment is rounding error.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Finding:
    """One mistake in a model.

    Attributes
    ----------
    kind : str
        "units", "leak", "negative" or "no-disease-free-state".
    equation : str
        The compartment in whose equation it is.
    term : str
        The term at fault.
    message : str
        What is wrong, as Markdown.
    """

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


def check(model: Declaration, params: Mapping[str, float]) -> Findings:
    """Every finding. Parameters without a value in `params` may be anything positive."""
    units = solve_units(model, model.units)
    trials = _Trials(model, params, units)
    findings = Findings(
        Finding("units", conflict.state, plain(conflict.term), conflict.describe())
        for conflict in units.conflicts
    )
    if not model.flows:  # flows cannot leak
        findings += _leaks(model)
    findings += _negative_compartments(model, trials)
    findings += _backward_flows(model, trials)
    findings += _spontaneous_infections(model, trials)
    return findings


def _leaks(model: Declaration) -> Iterator[Finding]:
    """Equations must add up to the inflows and outflows in `external`."""
    equations = {key: model.rates[key] for key in model.compartments}
    outflows = [flow.rate for flow in model.external if flow.source]
    inflows = [flow.rate for flow in model.external if flow.target]
    equations["external"] = model.written_out(total(outflows, inflows))
    if vanishes(sum(to_sympy(rate, keep_delays=True) for rate in equations.values())):
        return
    for monomial, balance in collect_terms(equations, set(model.states)).items():
        if vanishes(balance.net()):
            continue
        net = tidy(balance.net()) * monomial
        if net.could_extract_minus_sign():
            net = -net
            states = list(balance.losses or balance.gains)
            message = for_later(
                "People vanish at the rate `{rate}`: it is taken from the equation for {states}, "
                "and no compartment gains it."
            )
        else:
            states = list(balance.gains or balance.losses)
            message = for_later(
                "People appear at the rate `{rate}`: it is added to the equation for {states}, "
                "and no compartment loses it."
            )
        rate = plain(from_sympy(net))
        message = tr(message, rate=rate, states=tr(" and ").join(states))
        if len(balance.gains | balance.losses) == 1:
            message += tr(" If that is meant, name it in `external=`.")
        yield Finding("leak", states[0], rate, message)


class _Trials:
    """Random parameter sets and states, at which to try the equations."""

    def __init__(self, model: Declaration, params: Mapping[str, float], units: UnitSolver) -> None:
        rng = np.random.default_rng(1)
        self.rng = rng
        sizes = [key for key in model.parameters if units.unit(key) == PEOPLE]
        given_sizes = [params[key] for key in sizes if key in params]
        may_be_fractions = units.conflicts or not units.unit(model.states[0])
        largest = LARGEST_FRACTION if may_be_fractions else MOST_PEOPLE
        #: The number of people to share out among the compartments, in discrete time.
        self.population = min(given_sizes, default=largest)
        if given_sizes:
            largest = min(largest, self.population / HEADROOM)
        self.rounding = ROUNDING * largest

        def compartment() -> Array:
            """Sizes over eight orders of magnitude, and some of 0."""
            size = largest * 10 ** rng.uniform(-8, 0, STATES)
            return np.where(rng.random(STATES) > CHANCE_OF_EMPTY, size, 0)

        self.points: dict[str, Numbers] = {key: compartment() for key in model.states}
        self.points["t"] = rng.uniform(0, LAST_DAY, STATES)
        for key in model.parameters:
            scale: Numbers
            if key in sizes:
                scale = LARGE_POPULATION
            else:  # mostly below 1, as in 1 - p; sometimes above, as in omega - 1
                scale = rng.choice([1, 10], PARAMETER_SETS, p=[0.85, 0.15])
            self.points[key] = params.get(key, scale * rng.uniform(0.05, 0.95, PARAMETER_SETS))
        self.points |= dict.fromkeys(model.matrices, 1)
        past = compartment()
        #: A delayed value has nothing to do with the present one.
        self.operations = ONE_PATCH | {"delay": lambda present, lag: past}

    def at(self, expr: Expr, empty: Iterable[str] = ()) -> Array:
        """The values of `expr`, with a row for each parameter set and a column for each state."""
        return np.atleast_2d(probe(expr, self.points, self.operations, empty))

    def goes_negative(self, values: Array) -> np.bool_:
        """Whether every parameter set has a state at which the values are below 0."""
        return (values < -self.rounding).any(axis=1).all()


def _negative_compartments(model: Declaration, trials: _Trials) -> Iterator[Finding]:
    """A compartment that loses more than it holds at some state, whatever the parameters are.

    The finding names the term that drains it for the most parameter sets.
    """
    for state in model.compartments:
        rate = model.rates[state]
        if trials.goes_negative(trials.at(rate, empty=[state])):
            parts = terms(rate, set(model.states))
            drains = [sign * trials.at(part, empty=[state]) < 0 for sign, part in parts]
            _, culprit = parts[np.argmax([where.any(axis=1).mean() for where in drains])]
            message = for_later(
                "In the equation for {state}, `{term}` still drains {state} when it is empty, "
                "so {state} can go negative."
            )
        elif model.discrete and trials.goes_negative(_next_day(model, state, trials)):
            losses = [part for sign, part in summands(rate) if sign < 0]
            # The rate is S(t + 1) - S, and that last S is no loss.
            culprit = total([part for part in losses if part != name(state)] or losses)
            message = for_later(
                "In one day, `{term}` can take more than {state} holds, so {state} can go negative."
            )
        else:
            continue
        text = plain(culprit)
        yield Finding("negative", state, text, tr(message, state=state, term=text))


def _next_day(model: Declaration, state: str, trials: _Trials) -> Array:
    """A compartment a day after the whole population is shared out, at times very unevenly."""
    shares = trials.rng.dirichlet([CONCENTRATION] * len(model.compartments), STATES)
    points = dict(trials.points)
    for i, key in enumerate(model.compartments):
        points[key] = trials.population * shares[..., i]
    return points[state] + probe(model.rates[state], points, trials.operations)


def _backward_flows(model: Declaration, trials: _Trials) -> Iterator[Finding]:
    """A flow that is never positive, as when a minus sign is copied from an equation."""
    for flow in model.flows:
        rate = model.written_out(flow.rate)
        values = trials.at(rate)
        has_minus_sign = all(sign < 0 for sign, _ in terms(rate, set()))
        if has_minus_sign and np.any(values < 0) and not np.any(values > 0):
            text = plain(flow.rate)
            message = tr(
                "The flow {arrow} has the rate `{rate}`, which is never positive, so it "
                "runs against its arrow. A flow's rate takes no minus sign.",
                arrow=flow.label,
                rate=text,
            )
            yield Finding("negative", flow.source or flow.target or "", text, message)


def _spontaneous_infections(model: Declaration, trials: _Trials) -> Iterator[Finding]:
    """Infections that happen while nobody is infected, now or in the past.

    The finding names the term that infects at the most points.
    """
    # Where nothing is contagious, only the usual letters hint at what was meant.
    usual = [key for key in model.compartments if key in ("E", "I")]
    infected = model.infected or structure_of(model, contagious=False).infected or usual
    # A guess may have missed some of the infected, so then all but the first compartment are empty.
    empty = model.infected or infected + model.compartments[1:]
    for state in infected:
        rate = model.rates[state]
        if np.any(probe(rate, trials.points, empty=empty) > trials.rounding):
            parts = summands(rate)
            infects = [sign * probe(part, trials.points, empty=empty) > 0 for sign, part in parts]
            _, culprit = parts[np.argmax([np.mean(where) for where in infects])]
            text = plain(culprit)
            message = tr(
                "In the equation for {state}, `{term}` infects people when nobody is in "
                "{infected}, so the model has no disease-free state.",
                state=state,
                term=text,
                infected=tr(" or ").join(infected),
            )
            yield Finding("no-disease-free-state", state, text, message)
