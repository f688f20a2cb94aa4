"""A model made ready for the deterministic steppers: its compiled code, and its positions."""

from functools import lru_cache, partial

import numpy as np

from ..aliases import Numbers
from ..errors import ModelError
from ..model.declaration import Declaration
from ..model.expression import TIME, Expr, call, evaluate, name, names, rewrite, substitute
from ..model.schedules import Schedule
from ..model.thresholds import staying_empty, with_ramps
from ..model.values import Values
from .cache import compile_generated
from .codegen import TaylorCode, past
from .lanes import aligned_zeros, lanes
from .layout import Formulas
from .stiff import MOST_STATES
from .work import System


class Program(TaylorCode):
    """A model's compiled code, with the positions that the steppers need, in every patch.

    With `ramps`, the solution can slide along a threshold, instead of switching without end.
    """

    def __init__(self, model: Declaration, formulas: Formulas, ramps: bool) -> None:
        rates = [staying_empty(model, rate) for rate in model.rates.values()]
        if ramps:
            rates = [with_ramps(model, rate) for rate in rates]
        rates = [rewrite(rate, partial(_without_delay, model)) for rate in rates]
        super().__init__(model, rates, formulas)
        self.address = compile_generated(self.source, lanes)

        self.state_rows = self.positions_of(model.states)
        self.watched_rows = np.append(self.state_rows, self.everywhere(self.exponentials))
        self.switch_rows = self.everywhere(self.switches)
        self.pulse_rows = self.positions_of(self.pulses)
        is_small = len(self.state_rows) <= MOST_STATES
        self.suits_stiff = is_small and not (model.delays or model.discrete)
        self.lag_rows = self.positions_of(f"lag {i}" for i in range(len(model.delays)))
        #: The targets, the sources and the lags of `Delays`.
        self.delay_rows = (
            self.everywhere([self.rows[past(delay)] for delay in model.delays]),
            self.positions_of(delay.args[0].value for delay in model.delays),
            self.lag_rows,
        )

    def system(self, values: Values, scratch: int = 0) -> System:
        """The code with a new work array, and with `scratch` more entries for the stepper."""
        memory = aligned_zeros(scratch + self.patches * self.size)
        return System(
            code=self.address,
            work=memory[scratch:],
            contacts=self.contacts(values),
            patches=self.patches,
            states=self.state_rows,
            watched=self.watched_rows,
            scratch=memory[:scratch],
        )


#: A `Program`, made only if there is none yet for the same arguments: that takes longer than a run.
program_for = lru_cache(Program)


def _without_delay(model: Declaration, node: Expr) -> Expr:
    """A delayed value in terms of `delay_inputs`. Any other node stays as it is.

    It is the history at first, and then a row that the stepper fills. With no lag it is the state.
    """
    if node.op != "delay":
        return node
    i = model.delays.index(node)
    state = node.args[0]
    lag = name(f"lag {i}")
    history = name(f"initial {i}")
    if state.value in model.history:
        given = model.written_out(model.history[state.value])
        history = substitute(given, {"t": call("-", TIME, lag)})
    earlier = call("pick", name(f"early {i}"), history, past(node))
    return call("pick", call("neg", lag), state, earlier)


def delay_inputs(model: Declaration, values: Values) -> dict[str, Numbers | Schedule]:
    """More parameters for each delay: its lag, its state's initial value, and whether t < lag."""
    inputs = {}
    for i, delay in enumerate(model.delays):
        state, expr = delay.args
        varies = any(isinstance(values.params[key], Schedule) for key in names(expr))
        lag = np.nan if varies else evaluate(expr, values.params)
        by_patch = np.shape(lag)[1:] > (1,)
        if varies or by_patch or np.count_nonzero(lag < 0):
            raise ModelError(
                f"The delay of {state.value} must be 0 or more, and the same at all times "
                "and in all patches."
            )
        inputs[f"lag {i}"] = lag
        inputs[f"initial {i}"] = values.initial[state.value]
        inputs[f"early {i}"] = Schedule(values=(1.0, -1.0), at=(lag,))
    return inputs
