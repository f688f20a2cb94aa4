"""Writes the Python function that gives the rate of each event.

A rate that changes with time also gets a ceiling over a stretch of time, by interval arithmetic:
each part of the formula is carried along as its least and its greatest value.
"""

import re
from collections.abc import Sequence

from ..model.declaration import Event
from ..model.expression import COMPARISONS, MIXING, TIME, Expr, call, factors, fraction, name, names

HEADER = """\
import numpy as np

from epi_helpers.stochastic.event_steps import mixed


def series(w, contacts, patches, ceilings):
"""
LOOP_HEADER = "import numpy as np\n\n\ndef series(w, draws, count, _):\n"
END = name("t.end")
RISING = {"exp", "log", "sqrt", "tanh"}


class EventCode:
    """The generated `source`, and the `slots` in each patch's part of the work array.

    The function fills in `rates` and `jumps`; or, if asked for `ceilings`, puts those in `rates`,
    each followed by its floor.
    """

    def __init__(
        self,
        states: Sequence[str],
        events: Sequence[Event],
        jumps: Sequence[Expr],
        matrices: Sequence[str],
    ) -> None:
        self.states, self.matrices = set(states), list(matrices)
        used = names(*(event.rate for event in events), *jumps)
        self.slots = {key: i for i, key in enumerate(dict.fromkeys([*states, "t", "t.end", *used]))}
        self.size, self.timed = len(self.slots), "t" in used
        self.rates = [(self._reserve(), self._reserve())[0] for _ in events]
        self.jumps = [self._reserve() for _ in jumps]
        branches = []
        for ceilings in (True, False)[not self.timed :]:
            self.passes: list[list[str]] = [[]]
            self.known: dict[tuple[Expr, bool], tuple[str, str]] = {}
            for at, event in zip(self.rates, events, strict=True):
                self._write(at, event.rate, ceilings, event.changes)
            for at, jump in zip(self.jumps, () if ceilings else jumps, strict=False):
                self._write(at, jump, False, {})
            branches += [f"if ceilings == {int(ceilings)}:"]
            for lines in self.passes:  # a contact matrix needs the pass before it to be complete
                branches += ["    for p in range(0, patches * STRIDE, STRIDE):"]
                branches += [f"        {line}" for line in lines]
        self.source = HEADER + "".join(f"    {line}\n" for line in branches).replace(
            "STRIDE", str(self.size)
        )
        #: Gillespie's whole loop, where one patch and steady rates let it be written out.
        self.loop = "" if self.timed or matrices else self._loop(events)

    def _loop(self, events: Sequence[Event]) -> str:
        """The same lines on local variables, which stay in the processor's registers."""
        rates = [f"w[p + {at}]" for at in self.rates]
        body = [*self.passes[0][: len(events)], f"pace = {' + '.join(rates)}"]
        body += [
            f"if not (0 < pace < np.inf and min(pace, {', '.join(rates)}) > -1e-9):",
            "    break",
        ]
        body += ["t = min(t + draws[2 * i] / pace, stop)", "if t == stop:", "    break"]
        body += ["lot = draws[2 * i + 1] * pace"]
        for i, event in enumerate(events):
            body += [f"{'elif' if i else 'if'} lot < {' + '.join(rates[: i + 1])}:"]
            changes = event.changes.items()
            body += [f"    w[p + {self.slots[key]}] += {step}" for key, step in changes] or [
                "    pass"
            ]
        clock = self.slots["t"]
        lines = [f"x{at} = w[{at}]" for at in self.slots.values()]
        lines += [f"t, stop = w[{clock}], w[{clock + 1}]", "for i in range(count):"]
        lines += [re.sub(r"w\[p \+ (\d+)\]", r"x\1", f"    {line}") for line in body]
        lines += [*(f"w[{at}] = x{at}" for at in range(len(self.states))), f"w[{clock}] = t"]
        return LOOP_HEADER + "".join(f"    {line}\n" for line in lines)

    def _reserve(self) -> int:
        self.size += 1
        return self.size - 1

    def _write(self, at: int, rate: Expr, ceilings: bool, changes: dict[str, int]) -> None:
        low, high = self._span(rate, ceilings)
        # Nobody leaves an empty compartment.
        needs = [
            f"w[p + {self.slots[key]}] >= {-step}" for key, step in changes.items() if step < 0
        ]
        for position, code in ((at, high), (at + 1, low))[: 1 + ceilings]:
            guarded = f"{code} if {' and '.join(needs)} else 0.0" if needs else code
            self.passes[-1].append(f"w[p + {position}] = {guarded}")

    def _stored(self, code: str) -> str:
        at = self._reserve()
        self.passes[-1].append(f"w[p + {at}] = {code}")
        return f"w[p + {at}]"

    def _span(self, expr: Expr, wide: bool) -> tuple[str, str]:
        """Code for the least and the greatest value. They are the same unless `wide`."""
        wide = wide and "t" in names(expr)
        if expr.op == "number":
            return (f"({expr.value!r})",) * 2
        if expr.op == "name":
            low, high = (
                self.slots[e.value] for e in (expr, END if wide and expr == TIME else expr)
            )
            return f"w[p + {low}]", f"w[p + {high}]"
        if (expr, wide) not in self.known:
            args = [self._span(arg, wide) for arg in self._constants_first(expr).args]
            op = self._constants_first(expr).op
            if op in MIXING:
                self.known[expr, wide] = self._mix(expr, *args[0])
            elif wide:
                least, most = _bounds(op, args)
                self.known[expr, wide] = self._stored(least), self._stored(most)
            else:
                self.known[expr, wide] = (_apply(op, *(arg[0] for arg in args)),) * 2
        return self.known[expr, wide]

    def _constants_first(self, expr: Expr) -> Expr:
        """beta * S * I / N as (beta / N) * (S * I): the division then waits for no event."""
        if expr.op not in ("*", "/"):
            return expr
        fixed, moving = (
            [
                [f for f in side if bool(self.states & {*names(f)}) == moves]
                for side in factors(expr)
            ]
            for moves in (False, True)
        )
        return (
            call("*", fraction(*fixed), fraction(*moving)) if any(fixed) and any(moving) else expr
        )

    def _mix(self, expr: Expr, low: str, high: str) -> tuple[str, str]:
        first, second = (self._stored(code).removeprefix("w[p + ")[:-1] for code in (low, high))
        self.passes.append([])
        index = 2 * self.matrices.index(expr.value) + MIXING.index(expr.op)
        row = f"contacts, ({index} * patches + p // STRIDE) * patches, patches, STRIDE"
        least = self._stored(f"mixed(w, {first}, {second}, {row})")
        return least, least if low == high else self._stored(f"mixed(w, {second}, {first}, {row})")


def _apply(op: str, *args: str) -> str:
    if op in COMPARISONS:
        return f"(1.0 if {args[0]} {op} {args[1]} else 0.0)"
    if op in ("+", "-", "*", "/", "^"):
        return f"({args[0]} {op.replace('^', '**')} {args[1]})"
    function = {"neg": "-", "min": "min", "max": "max", "abs": "abs"}.get(op, f"np.{op}")
    return f"({function}({', '.join(args)}))"


def _bounds(op: str, args: list[tuple[str, str]]) -> tuple[str, str]:
    """Code for the least and the greatest result of one operation on intervals."""
    (a, b), (c, d) = args[0], args[-1]
    if op in RISING:
        return _apply(op, a), _apply(op, b)
    if op in ("sin", "cos"):  # neither changes faster than its argument
        middle, reach = _apply(op, f"({a} + {b}) / 2"), f"({b} - {a}) / 2"
        return f"max(-1.0, {middle} - {reach})", f"min(1.0, {middle} + {reach})"
    # The rest are greatest and least at a corner, or where an argument is nearest to 0.
    firsts = [a, b, *[f"min(max(0.0, {a}), {b})"] * (op in ("abs", "^"))]
    corners = [_apply(op, x) for x in firsts] if len(args) == 1 else []
    corners = corners or list(dict.fromkeys(_apply(op, x, y) for x in firsts for y in (c, d)))
    low, high = (f"{pick}({', '.join(corners)}, {corners[0]})" for pick in ("min", "max"))
    if op == "/":
        return (
            f"(-np.inf if {c} <= 0 <= {d} else {low})",
            f"(np.inf if {c} <= 0 <= {d} else {high})",
        )
    return low, high
