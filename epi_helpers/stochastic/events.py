"""A model as events that move whole people, for runs by chance."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

from ..cautions import warn
from ..errors import ModelError
from ..model.declaration import Declaration, Event, Flow, is_travel
from ..model.expression import (
    MIXING,
    NUMPY,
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


def _blurred_less(a: Any, b: Any) -> Any:
    """Stands in for (a < b): between 0 and 1, never either, and 1 less the same for (b < a)."""
    return 0.5 + 0.4 * np.sin(b - a)


#: For telling rates apart: no comparison or limit may hide a part of one.
TRIAL = NUMPY | dict.fromkeys(MIXING, lambda matrix, x: matrix * x)
TRIAL |= dict.fromkeys(("<", "<="), _blurred_less)
TRIAL |= dict.fromkeys((">", ">="), lambda a, b: _blurred_less(b, a))
TRIAL |= {"min": lambda a, b: (a + b) / 2 - 0.1 * np.cos(a - b)}
TRIAL |= {"max": lambda a, b: (a + b) / 2 + 0.1 * np.cos(a - b)}
#: The most sums of flows that a counter is compared with.
MOST_SUMS = 20_000


class Part(NamedTuple):
    """An event, and the rate of the whole flow, or term of one, that it is a part of."""

    event: Event
    whole: Expr
    #: The position of that flow. Two flows may have the same rate.
    flow: int


def as_event(flow: Flow) -> Event:
    changes = {end: step for end, step in ((flow.source, -1), (flow.target, 1)) if end}
    return Event(flow.label, flow.rate, changes)


def refuse_what_has_no_events(model: Declaration) -> None:
    if model.delays:
        raise ModelError("A fixed delay cannot be run by chance. Use a chain of stages instead.")
    if model.fractions:
        raise ModelError("Chance moves whole people, but this model is in fractions. Count people.")


def events_of(model: Declaration, flows: Sequence[Flow], values: Values) -> list[Event]:
    """One event for each flow, with the counters that it adds to."""
    _refuse_travel(model, flows)
    parts = [Part(as_event(flow), flow.rate, i) for i, flow in enumerate(flows)]
    for counter in model.counters:
        rate = model.rates[counter]
        if set(names(rate)) & set(model.counters):
            raise ModelError(
                f"The counter {counter} depends on a counter. For chance, make it flows."
            )
        parts = (
            _counting(counter, model, parts, values)
            or _counting(counter, model, _by_terms(parts, model), values)
            or [*parts, Part(Event(f"-> {counter}", rate, {counter: 1}), rate, len(parts))]
        )
    return [part.event for part in parts]


def _refuse_travel(model: Declaration, flows: Sequence[Flow]) -> None:
    for arrival in (flow for flow in flows if is_travel(flow, model.states)):
        leaving = [flow for flow in flows if flow.source == arrival.target and not flow.target]
        same_rate = any(set(names(flow.rate)) <= set(names(arrival.rate)) for flow in leaving)
        if same_rate or (leaving and any(flow.source and flow.target for flow in flows)):
            raise ModelError(
                f"As travel between patches, '{arrival.target} ->' and '-> {arrival.target}' would "
                "be unrelated events, and lose people. Mix the patches by their contacts instead."
            )
        if leaving:  # with no other flows, they may as well be births and deaths
            text = tr("`-> {name}` and `{name} ->` are taken as births and deaths, not as travel.")
            warn(text.format(name=arrival.target))


def _positive_terms(rate: Expr, model: Declaration) -> list[Expr]:
    """The terms of a sum, if none is subtracted. Otherwise the rate is one term."""
    found = terms(rate, set(model.states))
    return [term for _, term in found] if all(sign > 0 for sign, _ in found) else [rate]


def _by_terms(parts: list[Part], model: Declaration) -> list[Part]:
    """With an event for each term of a flow, so that a counter can follow one of them."""
    split = []
    for event, whole, flow in parts:
        pieces = _positive_terms(whole, model)
        if len(pieces) == 1:
            split.append(Part(event, whole, flow))
            continue
        share = _share(event.rate, whole) or ONE
        for piece in pieces:
            split.append(Part(event._replace(rate=multiply([share, piece])), piece, flow))
    return split


def _counting(counter: str, model: Declaration, parts: list[Part], values: Values) -> list[Part]:
    """The parts, with a counter that follows a sum of them or multiples of them. Or else none."""

    def counted(part: Part, count: int, share: Expr = ONE) -> Part:
        event, step = part.event, part.event.changes.get(counter, 0) + count
        changes = event.changes | {counter: step} if step else event.changes
        return part._replace(event=Event(event.label, multiply([share, event.rate]), changes))

    rate = model.rates[counter]
    if chosen := _adding_up_to(rate, [part.event.rate for part in parts], model):
        return [counted(part, int(i in chosen)) for i, part in enumerate(parts)]
    for pieces in ([rate], _positive_terms(rate, model)):
        followed = [_multiple_of(piece, parts, model) for piece in pieces]
        if not all(followed):
            continue
        for (_, whole, flow), factor in filter(None, followed):
            # A factor of 2.3 counts 2 each time, and one more with the chance 0.3.
            least = max(0, math.ceil(np.max(evaluate(factor, values.on(0.0)))) - 1)
            chance = call("-", factor, number(least)) if least else factor
            ways = [(least + 1, chance), (least, call("-", ONE, chance))]
            split = []
            for part in parts:
                same = part.whole == whole and part.flow == flow
                split += [counted(part, *way) for way in ways] if same else [part]
            parts = split
        return parts
    return []


def _adding_up_to(rate: Expr, rates: list[Expr], model: Declaration) -> tuple[int, ...]:
    """The positions of some `rates` whose sum is `rate` at random points, if there are any."""
    rng = np.random.default_rng(1)
    point = {key: rng.uniform(0.2, 0.8, 3) for key in (*model.known_names, *model.states, "t")}
    with np.errstate(all="ignore"):
        wanted, *sizes = (evaluate(expr, point, TRIAL) * np.ones(3) for expr in (rate, *rates))
    near = [i for i, own in enumerate(rates) if {*names(own)} & {*model.states} <= {*names(rate)}]
    subsets = (chosen for count in range(len(near)) for chosen in combinations(near, count + 1))
    for chosen in islice(subsets, MOST_SUMS):
        if np.allclose(sum(sizes[i] for i in chosen), wanted, rtol=1e-9, atol=0):
            return chosen
    return ()


def _multiple_of(rate: Expr, parts: list[Part], model: Declaration) -> tuple[Part, Expr] | None:
    """A part and a factor without states, such that `rate` is the factor times `part.whole`."""
    for part in parts:
        factor = _share(rate, part.whole)
        if factor is not None and not set(names(factor)) & set(model.states):
            return part, factor
    return None


def _share(whole: Expr, part: Expr) -> Expr | None:
    """The factors that `whole` has besides all those of `part`."""
    mine, theirs = ([Counter(side) for side in factors(expr)] for expr in (whole, part))
    if any(b - a for a, b in zip(mine, theirs, strict=True)):
        return None
    return fraction(*(list((a - b).elements()) for a, b in zip(mine, theirs, strict=True)))
