"""The work array, and what every stepper does with it: load inputs, and call the generated code.

The work array holds every number of a run. It has a part for each patch, whose positions `Layout`
hands out. The deterministic steppers keep eight runs side by side in it, and see it in three ways:
`w[i]` is entry i of all eight, `work[i, lane]` that of one, and `own[i]` the same, where `own` is
that lane's column.
"""

from math import inf
from typing import NamedTuple

from ..aliases import Array
from .cache import inlined
from .lanes import call_at
from .recurrences import ROW

#: The first rows of the work array are the stepper's own:
#: NOW: the time. The generated code reads it.
#: LIMIT: the most that the step may take in Taylor's method; in a stochastic run, when it ends.
#: LOADED: how many of the changes in `Inputs` have been loaded.
#: NEXT_CHANGE: the time of the next one.
#: Only Taylor's method uses the rest:
#: LENGTH: the length of the step that has just been taken.
#: WRITTEN: for how many of the output's times the states have been written.
#: CREDIT: how many more steps the run may take. At 0, it has ended or has been given up.
OWN_ROWS = 7
NOW, LIMIT, LOADED, NEXT_CHANGE, LENGTH, WRITTEN, CREDIT = range(OWN_ROWS)
#: From a state's position, its derivative lies this far on; and so does its jump in a pulse.
SLOPE = 1
JUMP = ROW

#: Times closer than this, in days, count as the same. It is well above the rounding of a day.
INSTANT = 1e-9
#: Errors are relative to sizes down to this one, which is close to where floats underflow.
SMALLEST = 1e-290
#: A state beyond this grows without bound: its square would be about to overflow.
HUGE = 1e150


class System(NamedTuple):
    """A compiled model, with the memory in which one thread solves it."""

    #: The address of the generated code.
    code: int
    work: Array
    #: The contact matrices, from `Layout.contacts`.
    contacts: Array
    patches: int
    #: The position of each state in each patch.
    states: Array
    #: The positions of the series that must be accurate: the states, and then the exponentials.
    watched: Array
    #: More entries like those of `work`, for the stepper to use as it likes.
    scratch: Array


class Inputs(NamedTuple):
    """The changes to the work array that some runs are given, their initial values included."""

    #: For each change, the position that it sets within a patch.
    positions: Array
    #: Shaped (runs, changes): the day of each. If all runs share their days, there is one row.
    days: Array
    #: Shaped like `days`: the numbers of the changes, sorted by day.
    order: Array
    #: Shaped (runs, patches, changes): the new values.
    values: Array


#: What is wanted of some runs: the positions of the states to keep, the times, and the array to
#: fill, which is shaped (runs, times, kept).
Output = tuple[Array, Array, Array]


@inlined
def call_generated(system: System, option: int) -> None:
    """Call the model's generated code. For Taylor series, `option` is their order."""
    work = system.work.ctypes.data
    call_at(system.code, work, system.contacts.ctypes.data, system.patches, option)


@inlined
def load_inputs(own: Array, inputs: Inputs, run: int, t: float) -> None:
    """Set the time to t, and load the run's changes that are due by then. Time 0 begins a run."""
    positions, days, order, values = inputs
    patches = values.shape[1]
    stride = len(own) // patches
    calendar = min(run, len(days) - 1)
    if t == 0:
        own[LOADED] = 0
    own[NOW] = t
    own[NEXT_CHANGE] = inf
    for change in order[calendar, int(own[LOADED]) :]:
        if days[calendar, change] > t:
            own[NEXT_CHANGE] = days[calendar, change]
            break
        for patch in range(patches):
            own[patch * stride + positions[change]] = values[run, patch, change]
        own[LOADED] += 1


@inlined
def apply_pulses(own: Array, states: Array, pulses: Array) -> bool:
    """If a pulse has been loaded: move the people, put its size back to 0, and say so.

    `pulses` has the positions of the sizes. The generated code must have worked out the jumps.
    """
    due = False
    for at in pulses:
        due |= own[at] != 0
        own[at] = 0
    if due:
        for at in states:
            own[at] += own[at + JUMP]
    return due


@inlined
def gather(own: Array, positions: Array, into: Array) -> None:
    """The same as `into[:] = own[positions[: len(into)]]`, which numba is slow to compile."""
    for i in range(len(into)):
        into[i] = own[positions[i]]
