"""Delayed values, such as I(t - tau), for Taylor's method.

Each step stores the series of the states that are delayed. A later step looks up the one that
covers t - tau, and expands it about that time. This is the method of steps (Bellen and Zennaro,
2003): within a step the delayed value is a known function of time, like any other.
"""

from typing import NamedTuple

import numpy as np

from ..aliases import Array
from .cache import inlined
from .recurrences import ORDER, ROW
from .work import INSTANT, LIMIT, NOW

#: A stored step is a series, and then in this place the time at which it began.
START = ROW
#: Two stored steps agree if they differ by this share. A hundredth of the stepper's tolerance.
AGREEMENT = 1e-9


class Delays(NamedTuple):
    """Positions in the work array, for each delay in each patch; and the stored steps."""

    #: Where the delayed value goes, where the state is that it follows, and where its lag is.
    targets: Array
    sources: Array
    lags: Array
    #: Shaped (lanes, steps, delays, START + 1).
    past: Array


@inlined
def store_step(own: Array, delays: Delays, lane: int, step: int) -> None:
    """Store the series of the present step."""
    for delay, source in enumerate(delays.sources):
        stored = delays.past[lane, step, delay]
        stored[START] = own[NOW]
        for k in range(ROW):
            stored[k] = own[source + k]


@inlined
def stored_value(stored: Array, t: float) -> float:
    """The value of a stored step's polynomial at time t, by Horner's rule."""
    value = 0.0
    for k in range(ORDER, -1, -1):
        value = value * (t - stored[START]) + stored[k]
    return value


@inlined
def covering_step(past: Array, then: float) -> np.intp:
    """Which of the stored steps of one delay to use for the time `then`."""
    found = np.searchsorted(past[:, START], then + INSTANT, "right") - 1
    # A later step serves as well if it agrees this far back, and it holds for longer. Without
    # this, every short step would cause another a lag later, and with two lags they would multiply.
    value = stored_value(past[found], then)
    for later in past[found + 1 :]:
        if not abs(stored_value(later, then) - value) <= AGREEMENT * abs(value):
            break
        found += 1
    return found


@inlined
def load_delayed(own: Array, delays: Delays, lane: int, step: int) -> None:
    """Fill in the series of each delayed value, and limit the step to where they all hold."""
    t = own[NOW]
    for delay, at in enumerate(delays.targets):
        then = t - own[delays.lags[delay]]
        if then < -INSTANT or then == t or step == 0:  # the given history, or no lag at all
            continue
        past = delays.past[lane, :step, delay]
        found = covering_step(past, then)
        ended = past[found + 1, START] if found + 1 < step else t
        own[LIMIT] = min(own[LIMIT], ended - then)
        shift = then - past[found, START]
        for k in range(ROW):
            own[at + k] = past[found, k]
        for lowest in range(ORDER):  # expand the polynomial about `then`, by Horner's rule
            for k in range(ORDER - 1, lowest - 1, -1):
                own[at + k] += shift * own[at + k + 1]
