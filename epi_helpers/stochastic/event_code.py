"""Writes the Python function that gives the rate of each event.

A rate that changes with time also gets a floor and a ceiling over a stretch of time, by interval
arithmetic (Moore, 1966): each part of the formula is carried along as its least and its greatest
value. In the generated code, `w[p + 9]` is position 9 in the patch that begins at p, and `x9` is a
local copy of it.
"""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from ..model.declaration import Declaration
from ..model.expression import MIXING, TIME, Expr, call, fraction, names
from ..solve.cache import fingerprint
from ..solve.layout import Formulas, Layout, factors_of_kind, indented, operation_code
from . import event_steps
from .event_steps import FLOOR, JUMP

#: What an event does: (state, by how much it changes).
Changes = tuple[tuple[str, int], ...]
#: Code for the least value of something, and for its greatest.
Interval = tuple[str, str]

#: Code from event_steps.py is built into the generated code. With that file's fingerprint in the
#: source, an edit to it makes a new source, which is compiled anew.
HEADER = f"""\
from operator import neg

from numpy import cos, exp, inf, log, sin, sqrt, tanh

from epi_helpers.solve.work import LIMIT, NOW

# event_steps.py: {fingerprint(Path(event_steps.__file__).read_bytes())}
from epi_helpers.stochastic.event_steps import ROUNDING, mixed

"""
RATES = """\
STRIDE = {stride}


def generated(w, contacts, patches, bounds):
    if bounds:
        pass
{bounds}
    else:
{rates}
"""
#: Gillespie's direct method for `count` events. Each takes two random numbers from `draws`.
LOOP = """
def generated(w, draws, count, _):
    p = 0
{load}
    t = w[NOW]
    stop = w[LIMIT]
    for i in range(count):
{rates}
        total = {total}
        if not (0 < total < inf and min(total, {each}) > -ROUNDING):
            break
        t = min(t + draws[2 * i] / total, stop)
        if t == stop:
            break
        lot = draws[2 * i + 1] * total
{events}
{save}
    w[NOW] = t
"""
INCREASING = ("exp", "log", "sqrt", "tanh")


class EventCode(Layout):
    """The generated code for some events, which have these `rates` and make these `changes`.

    Attributes
    ----------
    source : str
        Code that fills in each event's rate, and its jump in a pulse. If asked for bounds, it puts
        the rate's ceiling in place of the rate, and fills in its floor.
    loop : str
        Code for Gillespie's whole loop, whose local variables stay in the processor's registers.
        Empty if there are patches, or if a rate changes with time.
    rate_slots : list of int
        The position of each event's rate. Its FLOOR and its JUMP follow.
    timed : bool
        Whether any rate changes with time.
    """

    def __init__(
        self,
        model: Declaration,
        rates: Sequence[Expr],
        changes: Sequence[Changes],
        formulas: Formulas,
    ) -> None:
        super().__init__(model, rates, formulas, state_size=1)
        self.changes = changes
        self.rate_slots = [self.reserve(JUMP + 1) for _ in rates]
        self.timed = "t" in names(*self.rates, *self.jumps)
        self.load = [f"x{at} = w[p + {at}]" for at in self.slots.values()]
        self.each_patch = ["for p in range(0, patches * STRIDE, STRIDE):", indented(self.load, 1)]

        bounds = self._branch(wide=True) if self.timed else ""
        exact = self._branch(wide=False)
        self.source = HEADER + RATES.format(stride=self.size, bounds=bounds, rates=exact)
        self.loop = ""
        if self.patches == 1 and not (self.timed or self.matrices):
            self.loop = HEADER + self._loop()

    def _branch(self, wide: bool) -> str:
        """Code that fills in the bounds of the rates if `wide`, and else the rates and jumps."""
        self.lines = list(self.each_patch)
        self.known: dict[Expr, Interval] = {}
        for event, at in enumerate(self.rate_slots):
            low, high = self._rate(event, wide)
            self._assign(at, high)
            if wide:
                self._assign(at + FLOOR, low)
            elif self.jumps:
                self._assign(at + JUMP, self._interval(self.jumps[event], wide)[0])
        return indented(self.lines, 2)

    def _loop(self) -> str:
        """Code for Gillespie's loop, with a branch for each event."""
        variables = [f"rate{at}" for at in self.rate_slots]
        rates = []
        events = []
        for event, variable in enumerate(variables):
            rates.append(f"{variable} = {self._rate(event, wide=False)[0]}")
            events.append(f"if lot < {' + '.join(variables[: event + 1])}:")
            events += [f"    x{self.slots[state]} += {step}" for state, step in self.changes[event]]
            events.append("    continue")
        save = [f"w[{self.slots[key]}] = x{self.slots[key]}" for key in self.model.states]
        return LOOP.format(
            load=indented(self.load, 1),
            rates=indented(rates, 2),
            total=" + ".join(variables),
            each=", ".join(variables),
            events=indented(events, 2),
            save=indented(save, 1),
        )

    def _rate(self, event: int, wide: bool) -> Sequence[str]:
        """The interval of an event's rate. It is 0 if the event would take more than there are."""
        interval = self._interval(self.rates[event], wide)
        needs = [f"x{self.slots[key]} >= {-step}" for key, step in self.changes[event] if step < 0]
        if not needs:
            return interval
        return [f"{code} if {' and '.join(needs)} else 0.0" for code in interval]

    def _assign(self, at: int, code: str) -> str:
        """Add a line that keeps a value at a position, and give the code that reads it."""
        self.lines.append(f"    w[p + {at}] = {code}")
        return f"w[p + {at}]"

    def _interval(self, expr: Expr, wide: bool) -> Interval:
        """Code for the least and the greatest value of `expr`. They are the same unless `wide`."""
        wide = wide and "t" in names(expr)
        if expr == TIME:
            return "w[NOW]", "w[LIMIT]" if wide else "w[NOW]"
        if not expr.args:
            code = f"({expr.value!r})" if expr.op == "number" else f"x{self.slots[expr.value]}"
            return code, code
        if expr not in self.known:
            op, args, _ = self._constants_first(expr)
            intervals = [self._interval(arg, wide) for arg in args]
            if op in MIXING:
                low, high = self._mix(expr, *intervals[0])
            elif wide:  # kept in the work array, as the code would double with each operation
                low, high = (self._assign(self.reserve(1), end) for end in _bounds(op, intervals))
            else:
                low = high = operation_code(op, *(code for code, _ in intervals))
            self.known[expr] = low, high
        return self.known[expr]

    def _constants_first(self, expr: Expr) -> Expr:
        """`beta * S * I / N` as `(beta / N) * (S * I)`: the division then waits for no event."""

        def has_state(factor: Expr) -> bool:
            return any(key in self.model.states for key in names(factor))

        fixed = factors_of_kind(expr, has_state, False)
        varying = factors_of_kind(expr, has_state, True)
        if expr.op in ("*", "/") and any(fixed) and any(varying):
            return call("*", fraction(*fixed), fraction(*varying))
        return expr

    def _mix(self, expr: Expr, low: str, high: str) -> Interval:
        """The interval of a contact matrix times something that lies between `low` and `high`."""
        at = self.reserve(2)
        self._assign(at, low)
        self._assign(at + 1, high)
        self.lines += self.each_patch  # a new loop, as mixing needs those values in every patch
        first_entry = f"({self.matrix_number(expr)} * patches + p // STRIDE) * patches"
        matrix = f"contacts, {first_entry}, patches, STRIDE"
        least = self._assign(self.reserve(1), f"mixed(w, {at}, {at + 1}, {matrix})")
        if low == high:
            return least, least
        return least, self._assign(self.reserve(1), f"mixed(w, {at + 1}, {at}, {matrix})")


def _bounds(op: str, args: list[Interval]) -> Interval:
    """Code for the least and the greatest result of one operation on intervals."""
    low, high = args[0]
    if op in INCREASING:
        return f"{op}({low})", f"{op}({high})"
    if op in ("sin", "cos"):  # neither changes faster than its argument
        middle = f"{op}(({low} + {high}) / 2)"
        reach = f"({high} - {low}) / 2"
        return f"max(-1.0, {middle} - {reach})", f"min(1.0, {middle} + {reach})"
    # The rest are greatest and least at a corner, or where the first argument is nearest to 0.
    firsts = [low, high]
    if op in ("abs", "^"):
        firsts.append(f"min(max(0.0, {low}), {high})")
    corners = dict.fromkeys(operation_code(op, *corner) for corner in product(firsts, *args[1:]))
    least = operation_code("min", *corners)
    most = operation_code("max", *corners)
    if op == "/":
        may_be_zero = " <= 0 <= ".join(args[1])
        return f"(-inf if {may_be_zero} else {least})", f"(inf if {may_be_zero} else {most})"
    return least, most
