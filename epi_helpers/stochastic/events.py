"""A model as events that move whole people, for stochastic simulation.

Each flow is one event. A counter should rise with the very events that it counts, so that the
total of infections equals the number who left S. So its rate is matched to the flows:

1. If it is a sum of flows, each of those events adds 1 to it.
2. If it is a multiple of a flow, that event is split by how much it adds (Poisson thinning).
3. Failing both, each term of a flow becomes an event, and the two are tried again.
4. A counter that still has no match gets events of its own.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from ..aliases import Numbers
from ..analysis.probe import ONE_PATCH, names_among, probe, random_points
from ..cautions import warn
from ..errors import ModelError
from ..model.declaration import Declaration, Event, Flow, is_travel
from ..model.expression import (
    ONE,
    Expr,
    call,
    evaluate,
    factors,
    fraction,
    multiply,
    names,
    number,
    terms,
)
from ..model.values import Values
from ..translation import tr

#: The most sums of flows that a counter is compared with: a judgement of what stays quick.
MOST_SUMS = 20_000
#: Two rates are the same if they agree at this many random points, to within rounding error.
POINTS = 3
ROUNDING = 1e-9


def _blurred_less(a: Numbers, b: Numbers) -> Numbers:
    """Stands in for (a < b). It is never 0 or 1, and with its (b < a) it adds up to 1."""
    return 0.5 + 0.4 * np.sin(b - a)


def _blurred_min(a: Numbers, b: Numbers) -> Numbers:
    """Stands in for min(a, b). It always depends on both, in either order."""
    return (a + b) / 2 - 0.1 * np.cos(a - b)


#: Arithmetic for telling rates apart: no comparison or limit may hide a part of one.
BLURRED = ONE_PATCH | {
    "<": _blurred_less,
    "<=": _blurred_less,
    ">": lambda a, b: _blurred_less(b, a),
    ">=": lambda a, b: _blurred_less(b, a),
    "min": _blurred_min,
    "max": lambda a, b: a + b - _blurred_min(a, b),
}


class Part(NamedTuple):
    """An event that makes up a share of a flow, or of one term of a flow."""

    label: str
    changes: dict[str, int]
    #: The position of that flow. Two flows may have the same rate.
    flow: int
    #: The rate of the whole flow or term.
    whole: Expr
    share: Expr = ONE

    def rate(self) -> Expr:
        """How often this event happens."""
        return multiply([self.share, self.whole])

    def counted(self, counter: str, count: int, chance: Expr = ONE) -> "Part":
        """The share `chance` of these events, each of which adds `count` more to `counter`."""
        changes = dict(self.changes)
        if count:
            changes[counter] = changes.get(counter, 0) + count
        return self._replace(changes=changes, share=multiply([chance, self.share]))


def refuse_what_has_no_events(model: Declaration) -> None:
    """Raise if a model cannot be simulated stochastically."""
    if model.delays:
        raise ModelError("A stochastic run cannot have a fixed delay. Use a chain of stages.")
    if model.fractions:
        raise ModelError("A stochastic run moves whole people, but this model is in fractions.")


def events_of(model: Declaration, flows: Sequence[Flow], values: Values) -> list[Event]:
    """The events that make up the flows, each with the counters that it adds to."""
    _refuse_travel(model, flows)
    parts = []
    for position, flow in enumerate(flows):
        changes = {end: step for end, step in [(flow.source, -1), (flow.target, 1)] if end}
        parts.append(Part(flow.label, changes, position, flow.rate))
    for counter in model.counters:
        rate = model.rates[counter]
        if names_among(rate, model.counters):
            raise ModelError(
                f"The counter {counter} depends on a counter. For a stochastic run, use flows."
            )
        parts = (
            _with_counter(counter, parts, model, values)
            or _with_counter(counter, _split_by_terms(parts, model), model, values)
            or [*parts, Part(f"-> {counter}", {counter: 1}, len(parts), rate)]
        )
    return [Event(part.label, part.rate(), part.changes) for part in parts]


def _refuse_travel(model: Declaration, flows: Sequence[Flow]) -> None:
    """Travel is an inflow and an outflow. As two events, they would not move the same people."""
    has_transfers = any(flow.source and flow.target for flow in flows)
    for arrival in flows:
        leaving = [flow for flow in flows if flow.source == arrival.target and not flow.target]
        if not (leaving and is_travel(arrival, model.states)):
            continue
        same_rate = any(set(names(flow.rate)) <= set(names(arrival.rate)) for flow in leaving)
        if same_rate or has_transfers:
            raise ModelError(
                f"As travel between patches, '{arrival.target} ->' and '-> {arrival.target}' would "
                "be unrelated events, and lose people. Mix the patches by their contacts instead."
            )
        # With no other flows, they may as well be births and deaths.
        text = tr("`-> {name}` and `{name} ->` are taken as births and deaths, not as travel.")
        warn(text.format(name=arrival.target))


def _positive_terms(rate: Expr, model: Declaration) -> list[Expr]:
    """The terms of a sum, if none is subtracted. Otherwise the rate is one term."""
    signs, found = zip(*terms(rate, set(model.states)), strict=True)
    return [rate] if -1 in signs else list(found)


def _split_by_terms(parts: list[Part], model: Declaration) -> list[Part]:
    """With an event for each term of a flow, so that a counter can follow one of them."""
    split = []
    for part in parts:
        pieces = _positive_terms(part.whole, model)
        if len(pieces) == 1:
            pieces = [part.whole]  # as it was written
        split += [part._replace(whole=piece) for piece in pieces]
    return split


def _with_counter(
    counter: str, parts: list[Part], model: Declaration, values: Values
) -> list[Part]:
    """The parts, with a counter that follows a sum of them or multiples of them. Or else none."""
    rate = model.rates[counter]
    if chosen := _adding_up_to(rate, parts, model):
        return [part.counted(counter, int(i in chosen)) for i, part in enumerate(parts)]
    for pieces in ([rate], _positive_terms(rate, model)):
        multiples = [_as_multiple(piece, parts, model) for piece in pieces]
        if all(multiples):
            for followed, factor in filter(None, multiples):
                parts = _thinned(parts, followed, factor, counter, values)
            return parts
    return []


def _thinned(
    parts: list[Part], followed: Part, factor: Expr, counter: str, values: Values
) -> list[Part]:
    """The parts, where each event of the `followed` flow adds `factor` to a counter on average.

    A factor of 2.3 adds 3 with the chance 0.3, and otherwise 2.
    """
    least = max(0, math.ceil(np.max(evaluate(factor, values.on(0.0)))) - 1)
    chance = call("-", factor, number(least)) if least else factor
    split = []
    for part in parts:
        if part.whole == followed.whole and part.flow == followed.flow:
            split.append(part.counted(counter, least + 1, chance))
            split.append(part.counted(counter, least, call("-", ONE, chance)))
        else:
            split.append(part)
    return split


def _adding_up_to(rate: Expr, parts: list[Part], model: Declaration) -> tuple[int, ...]:
    """The positions of the fewest parts whose rates add up to `rate`, if there are any."""
    points = random_points([*model.known_names, *model.states, "t"], POINTS)
    wanted = probe(rate, points, BLURRED)
    # A part that depends on other states than `rate` does cannot be among them.
    candidates = {
        i: probe(part.rate(), points, BLURRED)
        for i, part in enumerate(parts)
        if names_among(part.whole, model.states) <= set(names(rate))
    }
    counts = range(1, len(candidates) + 1)
    subsets = chain.from_iterable(combinations(candidates, count) for count in counts)
    for chosen in islice(subsets, MOST_SUMS):
        if np.allclose(sum(candidates[i] for i in chosen), wanted, rtol=ROUNDING, atol=0):
            return chosen
    return ()


def _as_multiple(rate: Expr, parts: list[Part], model: Declaration) -> tuple[Part, Expr] | None:
    """A part and a factor without states, such that `rate` is the factor times `part.whole`."""
    above, below = map(Counter, factors(rate))
    for part in parts:
        top, bottom = map(Counter, factors(part.whole))
        factor = fraction(list((above - top).elements()), list((below - bottom).elements()))
        divides = top <= above and bottom <= below
        if divides and not names_among(factor, model.states):
            return part, factor
    return None
