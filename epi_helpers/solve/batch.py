"""Runs of one model. Each goes to the quickest solver that can finish it: Taylor, stiff, LSODA."""

import math
from collections.abc import Sequence

import numpy as np

from ..cautions import require_memory
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.values import Values
from .fallback import SlowRun
from .inputs import contact_array, kept_states
from .lanes import LANES, aligned_zeros
from .program import program_for
from .recurrences import ROW
from .stepper import BURST, integrate
from .stiff import MOST_STATES, integrate_stiff

#: The size of the last terms of a step. The solver's tests hold the resulting error to 1e-6.
TOLERANCE = 1e-7


class Batch:
    """`solve` fills `out`, a chunk of runs at a time. If not `strict`, a failed run is NaN."""

    def __init__(
        self,
        model: Declaration,
        values: Values,
        times: np.ndarray,
        keep: Sequence[str] | None,
        strict: bool,
    ) -> None:
        self.model, self.values, self.times, self.strict = model, values, times, strict
        self.program = program = program_for(model, values)
        self.table = program.pack(values)
        self.changes = self.table.changes(values.runs)
        self.keep = kept_states(model, keep)
        self.chosen, self.rows = program.kept(self.keep)
        self.contacts = contact_array(values, program.matrices)
        small = len(program.state_rows) <= MOST_STATES
        self.may_be_stiff = small and not (model.delays or model.discrete)
        # Past this many steps a day, LSODA is the quicker way.
        self.budget = int(2000 + len(self.changes) * 8 + (20 if model.delays else 100) * times[-1])
        shape = (values.runs, len(times), len(self.chosen) * program.patches)
        self.past_shape = (min(LANES, values.runs), self.budget, len(program.delay_rows), ROW + 1)
        if (size := 8.0 * (math.prod(shape) + math.prod(self.past_shape))) > 1e8:
            require_memory(
                size,
                f"{values.runs:,} run(s) of {times[-1]:,.0f} days",
                "Take fewer days or runs, give a list of the days wanted, or use keep=.",
            )
        self.out = np.empty(shape)

    def solve(self, runs: range) -> None:
        program, model = self.program, self.model
        inputs, solved = self.table.rows(runs, program.patches), np.zeros(len(runs), dtype=bool)
        work, spare = program.new_work(len(self.rows) * ROW)
        layout = (program.state_rows, program.clock_rows, program.watched, program.floors)
        delays = (program.delay_rows, np.empty(self.past_shape)) if model.delays else (None, None)
        settings = (TOLERANCE, self.budget, model.discrete, BURST if self.may_be_stiff else np.inf)
        integrate(
            *(program.series.address, work, spare, (*layout, self.changes)),
            *(program.switch_rows, program.pulse_rows, *delays, self.contacts, inputs),
            *(self.rows, self.times, settings, self.out[runs.start : runs.stop], solved),
        )
        if np.count_nonzero(solved) < len(runs):
            self._retry(runs, solved)

    def _retry(self, runs: range, solved: np.ndarray) -> None:
        model, out = self.model, self.out[runs.start : runs.stop]
        program = program_for(model, self.values, ramps=not model.discrete)
        table = program.pack(self.values)
        inputs, changes = table.rows(runs, program.patches), table.changes()
        if self.may_be_stiff:
            size, none = len(program.state_rows), program.state_rows[:0]
            switches = none if program.switch_rows is None else program.switch_rows
            integrate_stiff(
                *(program.series.address, program.new_work()[0], aligned_zeros(size * (size + 2))),
                (program.state_rows, program.clock_rows, switches, changes),
                *(program.pulse_rows or (none, none), self.contacts, inputs),
                *(program.kept(self.keep)[1], self.times, out, solved),
            )
        for run in np.flatnonzero(~solved):
            out[run] = np.nan
            if not self.strict and (self.may_be_stiff or model.discrete):
                continue  # LSODA would mostly just find the words for the failure
            try:
                slow = SlowRun(program, inputs[run], changes, self.contacts, _labels(model))
                states = slow.solve(self.times, model.discrete)
            except ModelError as error:
                if self.strict:
                    which = f" This is run {runs[run]}." if self.values.runs > 1 else ""
                    raise ModelError(f"{error}{which}") from None
            else:
                states = states.reshape(len(self.times), len(model.states), -1)
                out[run] = states[:, self.chosen].reshape(len(self.times), -1)


def _labels(model: Declaration) -> list[str]:
    if not model.patches:
        return model.states
    return [f"{state} in {patch}" for state in model.states for patch in model.patches]
