"""A batch of runs of one model. Each run goes to the quickest stepper that can finish it.

Taylor's method tries them all. Those that it gives up go to the stiff stepper, if the model suits
it. LSODA gets the rest, and says what is wrong with a run that cannot be solved.
"""

from functools import lru_cache

import numpy as np

from ..aliases import Array
from ..errors import ModelError
from ..model.values import Values
from .delays import START, Delays
from .fallback import LsodaRun
from .lanes import LANES
from .layout import allocate, formulas_of
from .program import Program, program_for
from .recurrences import ROW
from .stepper import integrate
from .stiff import integrate_stiff
from .work import Output

#: Where the stiff stepper can take over, Taylor's method may be this many steps ahead of what it
#: has earned. That sees a run through a short burst of fast change. A judgement.
BURST = 700.0
#: In any case it gets only so many steps, and more for each change of the inputs and for each day.
#: Beyond that, LSODA is the quicker way. With delays, each step takes memory too. Judgements.
BASE_STEPS = 2000
STEPS_A_CHANGE = 8
STEPS_A_DAY = 100
STEPS_A_DAY_WITH_DELAYS = 20


def solve_batch(
    program: Program,
    values: Values,
    runs: range,
    keep: tuple[str, ...],
    times: Array,
    out: Array,
    strict: bool,
) -> None:
    """Solve some of the runs into `out`, which is shaped (runs, times, kept states × patches).

    A run that fails raises a ModelError. If not `strict`, it is filled with NaN instead.
    """
    model = program.model
    inputs = program.inputs(values, runs)
    kept = _kept_rows(program, keep)
    steps_a_day = STEPS_A_DAY_WITH_DELAYS if model.delays else STEPS_A_DAY
    most_steps = BASE_STEPS + STEPS_A_CHANGE * len(inputs.positions) + int(steps_a_day * times[-1])
    delays = None
    if model.delays:
        shape = (min(LANES, len(runs)), most_steps, len(program.lag_rows), START + 1)
        delays = Delays(*program.delay_rows, allocate(shape, times))
    solved = np.zeros(len(runs), bool)
    integrate(
        program.system(values, scratch=len(kept) * ROW),
        inputs,
        (kept, times, out),
        solved,
        (model.discrete, most_steps, BURST if program.suits_stiff else np.inf),
        program.switch_rows if program.switches else None,
        program.pulse_rows if program.pulses else None,
        delays,
    )
    if np.count_nonzero(solved) < len(runs):
        # Perhaps they switched without end at a threshold, so each threshold now gets a ramp.
        program = program_for(model, formulas_of(values), ramps=True)
        _retry(program, values, runs, (program.positions_of(keep), times, out), solved, strict)


@lru_cache
def _kept_rows(program: Program, keep: tuple[str, ...]) -> Array:
    """The positions of the states to keep, padded to whole groups of lanes."""
    rows = program.positions_of(keep)
    return np.pad(rows, (0, -len(rows) % LANES))


def _retry(
    program: Program, values: Values, runs: range, output: Output, solved: Array, strict: bool
) -> None:
    """Solve the runs that Taylor's method gave up."""
    kept, times, out = output
    if program.suits_stiff:
        size = len(program.state_rows)
        system = program.system(values, scratch=size * (size + 2))  # a matrix and two vectors
        inputs = program.inputs(values, runs)
        integrate_stiff(system, inputs, output, solved, program.switch_rows, program.pulse_rows)
    out[~solved] = np.nan
    if not strict and (program.suits_stiff or program.model.discrete):
        return  # LSODA would mostly just find the words for the failure
    for i in np.flatnonzero(~solved):
        try:
            out[i] = LsodaRun(program, values, runs[i]).solve(times, kept)
        except ModelError as error:
            if strict:
                which = f" This is run {runs[i]}." if values.runs > 1 else ""
                raise ModelError(f"{error}{which}") from None
