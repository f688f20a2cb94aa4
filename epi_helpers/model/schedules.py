"""Parameters that change with time.

Every schedule is a formula whose coefficients jump on given days. For steps the formula is just
"level", and for straight lines it is "level + slope * (t - since)". The solver compiles the formula
into the model, stops on each of those days, and loads the next coefficients.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, repeat
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, DateLike, DayLike, Numbers
from ..dates import as_date, day_of, is_date
from ..errors import ModelError
from .expression import Expr, evaluate, name, names, substitute
from .notation import plain
from .parser import fill_in, parse

T = TypeVar("T")
#: A value, a day or a rate as the user gives it: a number, an array with a number for each run, an
#: expression, a date, values by patch or a matrix. For a fit, `epi.free(...)` may stand for one.
Entry: TypeAlias = Numbers | DayLike | Mapping[str, Numbers | str] | pd.Series | pd.DataFrame
#: One entry, or a sequence of them.
Entries = Entry | Sequence[Entry]
#: The entries in a schedule: first as they were given, and after `values.resolve` as numbers.
Stored = tuple[Any, ...]
#: For each coefficient of a formula: its value before the first change, then from each change on.
Pieces = dict[str, list[Numbers]]
#: A name in a formula, the days on which it jumps, and its value before and from each.
Coefficient = tuple[str, Stored, list[Numbers]]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A parameter that changes with time. Call it with days to see its values.

    This class is for steps. Each other kind of schedule has its own `formula` and `pieces`.

    Attributes
    ----------
    values, at, rates : tuple
        The values, the days or dates of the changes, and for a decay its rates.
    formula : str
        The parameter in terms of t and of coefficients.
    """

    values: Stored
    at: Stored
    rates: Stored = ()
    formula: ClassVar[str] = "level"

    def pieces(self) -> Pieces:
        """For each coefficient of the formula: its value before `at[0]`, then from each `at`."""
        return {"level": list(self.values)}

    def coefficients(self) -> list[Coefficient]:
        """The pieces, each with the days on which it jumps."""
        return [(key, self.at, piece) for key, piece in self.pieces().items()]

    def with_entries(
        self, values: Iterable[Entry], at: Iterable[Entry], rates: Iterable[Entry]
    ) -> "Schedule":
        """The same kind of schedule with other entries."""
        return replace(self, values=tuple(values), at=tuple(at), rates=tuple(rates))

    def map(self, change: Callable[[str, int, Any], Any]) -> "Schedule":
        """A copy in which `change(field, index, entry)` replaces every entry."""

        def changed(field: str) -> list[Entry]:
            return [change(field, i, entry) for i, entry in enumerate(getattr(self, field))]

        return self.with_entries(changed("values"), changed("at"), changed("rates"))

    def __call__(self, days: ArrayLike, start: DateLike | None = None) -> Array:
        """The values on the given days. If the schedule has dates, `start` is day 0."""
        day_0 = None if start is None else as_date(start)
        timed = replace(self, at=tuple(day_of(when, day_0) for when in self.at))
        if any(isinstance(entry, str) for entry in timed.values + timed.at + timed.rates):
            raise ModelError("This schedule depends on other parameters: use model.evaluate.")
        t = np.asarray(days, dtype=float)
        current = {"t": t}
        for key, at, (first, *later) in timed.coefficients():
            current[key] = first + 0 * t  # in the shape of t
            if not is_pulse(key):
                for day, value in zip(at, later, strict=True):
                    current[key] = np.where(t >= day, value, current[key])
        return evaluate(parse(self.formula), current)


class Linear(Schedule):
    """Straight lines between the values, and level before the first and after the last."""

    formula = "level + slope * (t - since)"

    def pieces(self) -> Pieces:
        """Each line begins at `level` on the day `since`."""
        points = pairwise(zip(self.at, self.values, strict=True))
        slopes = [(y1 - y0) / (t1 - t0) for (t0, y0), (t1, y1) in points]
        return {
            "level": [self.values[0], *self.values],
            "slope": [0.0, *slopes, 0.0],
            "since": [0.0, *self.at],
        }


class Exponential(Schedule):
    """A value that holds until the first of `at`, and then decays at a new rate from each."""

    formula = "level * exp(rate * (since - t))"

    def shift(self) -> Pieces:
        """Coefficients of the formula besides level, rate and since."""
        return {}

    def pieces(self) -> Pieces:
        """Each decay begins at `level` on the day `since`."""
        levels = [self.values[0], *self.values]
        pieces = {"level": levels, "rate": [0.0, *self.rates], "since": [0.0, *self.at]}
        pieces |= self.shift()
        # An interval without a value of its own carries on from where the one before it ended.
        for k in range(len(self.values), len(self.at)):
            ending = {key: piece[k] for key, piece in pieces.items()}
            levels.append(evaluate(parse(self.formula), ending | {"t": self.at[k]}))
        return pieces


@dataclass(frozen=True, eq=False)
class Rational(Exponential):
    """A decay that levels off. `origin` is the number by which its formula calls day 0."""

    origin: float = 0.0
    formula = "level * (1 - rate * (t - since) / (t + origin))"

    def shift(self) -> Pieces:
        """The origin, as a coefficient."""
        if np.any(self.at[0] + self.origin <= 0):
            raise ModelError(
                "A rational decay divides by t, so it cannot begin at t = 0. "
                "Begin it later, or count days from 1 with origin=1."
            )
        # Before the decay its rate is 0, and any divisor but 0 will do.
        return {"origin": [1.0, *repeat(self.origin, len(self.at))]}


class Pulses(Schedule):
    """0 on every day, as a pulse takes no time."""

    formula = "pulse"

    def pieces(self) -> Pieces:
        """The size of each pulse."""
        return {"pulse": [0.0, *self.values]}


def is_pulse(coefficient: str) -> bool:
    """Whether it is the coefficient of `Pulses`, perhaps with its parameter's name in front."""
    return coefficient.endswith("pulse")


def has_pulses(value: object) -> bool:
    """Whether a value is pulses, or an expression of them."""
    return isinstance(value, Schedule) and any(map(is_pulse, names(parse(value.formula))))


@dataclass(frozen=True, eq=False)
class Combined(Schedule):
    """An expression of schedules and numbers, such as "R0 * gamma". Its days are no dates."""

    formula: str = ""  # type: ignore[misc]
    parts: tuple[Coefficient, ...] = ()

    def coefficients(self) -> list[Coefficient]:
        """Those of all its schedules, each of which has its own days."""
        return list(self.parts)


def number_as_schedule(value: Numbers | Schedule) -> Schedule:
    """A number as steps that never change. A schedule as it is."""
    return value if isinstance(value, Schedule) else Schedule((value,), ())


def combined(expr: Expr, values: Mapping[str, Numbers | Schedule]) -> Combined:
    """`expr` as one schedule. Each coefficient is named after the value that it came from."""
    formulas = {}
    parts = []
    for key, value in values.items():
        schedule = number_as_schedule(value)
        renamed = {}
        for coefficient, at, piece in schedule.coefficients():
            new_name = f"{key}__{coefficient}"
            renamed[coefficient] = name(new_name)
            parts.append((new_name, at, piece))
        formulas[key] = fill_in(schedule.formula, **renamed)
    return Combined((), (), formula=plain(substitute(expr, formulas)), parts=tuple(parts))


def steps(values: Entries, at: Entries) -> Schedule:
    """A parameter that jumps on given days, and is constant in between.

    Parameters
    ----------
    values : list
        The value before the first change, then the value from each change on.
    at : day or date, or a list of them
        When it changes, in order: one fewer than `values`. With dates, give the run a `start`.

    Returns
    -------
    Schedule
        Use it as a value in `params`, or call it with days to see its values.

    Notes
    -----
    In every kind of schedule, an entry may be an expression of other parameters. For `ensemble`,
    it may be an array with one number for each run. For `fit`, it may be `epi.free(...)`.

    Examples
    --------
    >>> lockdown = epi.steps([0.3, 0.1], at=20)
    >>> lockdown([19, 20]).tolist()
    [0.3, 0.1]
    >>> slower = sir.simulate(params | {"beta": lockdown}, initial, 100)
    >>> int(slower["I"].idxmax())
    20
    """
    values = _entries(values)
    at = _entries(at)
    if len(values) != len(at) + 1:
        raise ModelError(
            f"steps needs one more value than changes, but has {len(values)} values "
            f"and {len(at)} in at=."
        )
    return Schedule(values, at)


def linear(values: Entries, at: Entries) -> Schedule:
    """A parameter that follows straight lines between points, and is level before and after.

    Parameters
    ----------
    values : list
        The value at each point.
    at : list of days or dates
        When each value is reached, in order. With dates, give the run a `start`.

    Returns
    -------
    Schedule
        Use it as a value in `params`, or call it with days to see its values.

    Examples
    --------
    >>> epi.linear([0.3, 0.1], at=[10, 20])([0, 15, 30]).round(2).tolist()
    [0.3, 0.2, 0.1]
    """
    values = _entries(values)
    at = _entries(at)
    if not at or len(values) != len(at):
        raise ModelError("linear needs one value for each entry of at=.")
    return Linear(values, at)


def exponential(value: Entries, rate: Entries, at: Entries = 0) -> Schedule:
    """A parameter that holds `value` until `at`, then is `value * exp(-rate * (t - at))`.

    Parameters
    ----------
    value : number or list
        The value at which the decay begins. A single value carries on from one interval to the
        next. A list, with one for each `at`, restarts each interval.
    rate : number or list
        The rate of decay, per day: one for each `at`. A negative rate gives growth.
    at : day or date, or a list of them
        When each rate begins. By default there is one, from day 0.

    Returns
    -------
    Schedule
        Use it as a value in `params`, or call it with days to see its values.

    Examples
    --------
    From day 10, this halves every week:

    >>> epi.exponential(0.4, np.log(2) / 7, at=10)([0, 10, 17, 24]).round(2).tolist()
    [0.4, 0.4, 0.2, 0.1]
    """
    return Exponential(*_decay(value, rate, at))


def rational(
    value: Entries,
    rate: Entries,
    at: Entries,
    origin: float = 0.0,
) -> Schedule:
    """Like `exponential`, but `value * (1 - rate * (t - at) / (t + origin))`.

    Parameters
    ----------
    value : number or list
        The value at which the decay begins. A single value carries on from one interval to the
        next. A list, with one for each `at`, restarts each interval.
    rate : number or list
        The share of the value that would be lost in the long run: one for each `at`.
    at : day or date, or a list of them
        When each rate begins.
    origin : float
        The number by which the formula calls day 0. Give 1 for a paper that counts days from 1.
        The formula divides by `t + origin`, so with the default a decay cannot begin on day 0.

    Returns
    -------
    Schedule
        Use it as a value in `params`, or call it with days to see its values.

    Examples
    --------
    >>> epi.rational(0.4, 0.5, at=10)([10, 20, 10_000]).round(2).tolist()
    [0.4, 0.3, 0.2]
    """
    return Rational(*_decay(value, rate, at), origin=float(origin))


def pulses(value: Entries, at: Entries) -> Schedule:
    """A parameter that acts only at given instants, moving people all at once.

    Each flow that has it then moves what its rate comes to with the parameter at `value`. With the
    flow "S -> V": "v * S", `pulses(0.3, at=[30, 60])` vaccinates 30% of S on each of those days.
    With "-> I": "v", `pulses(5, at=10)` brings in five cases.

    Parameters
    ----------
    value : number or list
        The size of every pulse, or a list with the size of each. An array has a size for each run.
    at : day or date, or a list of them
        When the pulses come, in order, and not before day 0.

    Returns
    -------
    Schedule
        Use it as a value in `params`.

    Examples
    --------
    >>> campaign = epi.Model(flows={"S -> V": "v * S"})
    >>> doses = campaign.simulate({"v": epi.pulses(0.3, at=[30, 60])}, {"S": 1000}, 90)
    >>> doses["V"].loc[[29, 30, 60]].round().tolist()
    [0.0, 300.0, 510.0]
    """
    at = _entries(at)
    is_list = isinstance(value, list | tuple | pd.Series)
    sizes = _entries(value) if is_list else (value,) * len(at)
    if not at or len(sizes) != len(at):
        raise ModelError("pulses needs one value, or a value for each entry of at=.")
    return Pulses(sizes, at)


def as_schedule(value: T) -> T | Schedule:
    """A Series by date as steps: each value holds from its date. Anything else as it is."""
    if isinstance(value, pd.Series) and len(value) and is_date(value.index[0]):
        return steps(value, value.index[1:])
    return value


def _entries(given: Any) -> Stored:
    """One entry, or a sequence of them, as a tuple."""
    # NumPy cannot count the dimensions of a list that mixes arrays and numbers.
    is_sequence = isinstance(given, list | tuple) or np.ndim(given) > 0
    return tuple(given) if is_sequence else (given,)


def _decay(value: Entries, rate: Entries, at: Entries) -> tuple[Stored, Stored, Stored]:
    """The values, days and rates of a decay, checked against each other."""
    days = _entries(at)

    def by_interval(given: Entries) -> Stored:
        # With one interval, an array can only mean one number for each run.
        return (given,) if len(days) == 1 and isinstance(given, np.ndarray) else _entries(given)

    values = by_interval(value)
    rates = by_interval(rate)
    if not days or len(rates) != len(days) or len(values) not in (1, len(days)):
        raise ModelError(
            "A decay needs a rate for each entry of at=, and one value or a value for each."
        )
    return values, days, rates
