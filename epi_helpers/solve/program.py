"""A model made ready for the stepper: its compiled code, and its inputs as flat arrays."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import (
    TIME,
    Expr,
    call,
    evaluate,
    name,
    names,
    substitute,
)
from ..model.schedules import Schedule, is_pulse
from ..model.thresholds import staying_empty, thresholds_of, with_ramps
from ..model.values import Values
from .cache import compile_series
from .codegen import UNIT, Code
from .inputs import InputTable, formulas_of, matrices_in, split_pulses, with_inputs
from .lanes import LANES, aligned_zeros
from .recurrences import ROW
from .stepper import NEGLIGIBLE, OWN_ENTRIES

_PROGRAMS: WeakKeyDictionary[Declaration, dict[tuple[Any, ...], "Program"]] = WeakKeyDictionary()


def program_for(model: Declaration, values: Values, ramps: bool = False) -> "Program":
    """The program for these values. Only a new kind of schedule needs new code; steps do not.

    With `ramps`, the solution can slide along a threshold, instead of switching without end.
    """
    formulas = formulas_of(model, values)
    ramps = ramps and bool(thresholds_of(model))
    programs = _PROGRAMS.setdefault(model, {})
    if (key := (ramps, *formulas.items())) not in programs:
        programs[key] = Program(model, formulas, ramps)
    return programs[key]


class Program:
    """Inputs are named "beta.level", "beta.rate" and so on, after a schedule's coefficients."""

    def __init__(self, model: Declaration, formulas: dict[str, str], ramps: bool) -> None:
        self.states, self.delays = model.states, model.delays
        self.histories = {key: model.written_out(expr) for key, expr in model.history.items()}
        self.patches = max(1, len(model.patches))
        rates = [staying_empty(model, rate) for rate in model.rates.values()]
        rates = [with_ramps(model, rate) for rate in rates] if ramps else rates
        rates = [with_inputs(self._without_delays(rate), formulas) for rate in rates]
        inputs = [key for key in names(*rates) if "." in key]
        quiet, jumps = split_pulses(rates)
        pasts = [Expr("past", value=i) for i in range(len(self.delays))]
        by_state = dict(zip(self.states, quiet, strict=True))
        self.matrices = matrices_in(rates)
        self.code = code = Code(by_state, inputs, pasts, self.matrices, jumps)
        self.slots = {key: code.slots[name(key)] for key in inputs}
        self.series = compile_series(code.source)

        self.state_rows = self._everywhere([i * ROW for i in range(len(self.states))])
        self.clock_rows = self._everywhere([code.rows[TIME]])
        self._blank = np.zeros((self.patches * code.size + OWN_ENTRIES, LANES))
        self._blank[self.clock_rows + 1] = self._blank[self._everywhere([code.rows[UNIT]])] = 1.0
        self._kept: dict[tuple[str, ...] | None, tuple[list[int], np.ndarray]] = {}
        self.switch_rows = self._everywhere(code.switches) if code.switches else None
        pulses = [slot for key, slot in self.slots.items() if is_pulse(key)]
        #: The positions of the pulses' sizes, and the row of each state's jump.
        self.pulse_rows = (
            (self._everywhere(pulses), self._everywhere(code.jumps)) if pulses else None
        )
        exponentials = self._everywhere(code.exponentials)
        self.watched = np.concatenate([self.state_rows, exponentials])
        self.floors = np.repeat([NEGLIGIBLE, 1e-280], [len(self.state_rows), len(exponentials)])
        #: For each delay and patch: the row to fill, the row it echoes, the patch, and the
        #: column of the inputs that has the lag.
        self.delay_rows = np.array(
            [
                (offset + code.rows[past], offset + code.rows[delay.args[0]], patch, 1 + i)
                for i, (past, delay) in enumerate(zip(pasts, self.delays, strict=True))
                for patch, offset in enumerate(self._everywhere([0]))
            ],
            dtype=np.intp,
        )

    def _everywhere(self, positions: list[int]) -> np.ndarray:
        offsets = np.arange(self.patches) * self.code.size
        return np.add.outer(np.array(positions, dtype=np.intp), offsets).ravel()

    def _without_delays(self, expr: Expr) -> Expr:
        """A delayed value is the history at first, then a row that the stepper fills."""
        if expr.op != "delay":
            return expr._replace(args=tuple(map(self._without_delays, expr.args)))
        i, (state, lag) = self.delays.index(expr), expr.args
        history = self.histories.get(state.value, name(f"{i}.initial"))
        history = substitute(history, {"t": call("-", TIME, lag)})
        earlier = call("pick", name(f"{i}.early"), history, Expr("past", value=i))
        return call("pick", call("neg", lag), state, earlier)

    def new_work(self, spare: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """A work array, and `spare` more entries, both aligned for vector instructions."""
        memory = aligned_zeros(len(self._blank) + spare)
        memory[spare:] = self._blank
        return memory[spare:], memory[:spare]

    def kept(self, keep: tuple[str, ...]) -> tuple[list[int], np.ndarray]:
        """The numbers of the states to keep, and their rows, padded to whole groups of lanes."""
        if keep not in self._kept:
            chosen = [self.states.index(state) for state in keep]
            rows = self.state_rows.reshape(len(self.states), -1)[chosen].ravel()
            self._kept[keep] = chosen, np.pad(rows, (0, -len(rows) % LANES))
        return self._kept[keep]

    def pack(self, values: Values) -> InputTable:
        """The initial state, the parameters and the delays, each with its position."""
        lags = [self._lag(delay, values) for delay in self.delays]
        table = InputTable(lags)
        for i, state in enumerate(self.states):
            table.change(i * ROW, 0, values.initial[state])
        table.add_parameters(values, self.slots)
        for i, delay in enumerate(self.delays):
            table.change(self.slots[f"{i}.early"], 0, 1.0)
            table.change(self.slots[f"{i}.early"], 1 + i, -1.0)
            if f"{i}.initial" in self.slots:
                table.change(self.slots[f"{i}.initial"], 0, values.initial[delay.args[0].value])
        return table

    @staticmethod
    def _lag(delay: Expr, values: Values) -> Any:
        state, expr = delay.args
        fixed = not any(isinstance(values.params[key], Schedule) for key in names(expr))
        lag = evaluate(expr, values.params) if fixed else -1.0
        if np.any(lag < 0) or np.shape(lag)[1:] > (1,):
            raise ModelError(
                f"The delay of {state.value} must be 0 or more, and the same at all times "
                "and in all patches."
            )
        return lag
