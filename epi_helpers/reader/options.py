"""What a user may say about a file, how that is spelt in a terminal, and what the reader notes."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pandas.api.types import is_list_like

from ..aliases import DateLike
from ..errors import DataError, require_choice, require_known

MEASURES = ("cases", "deaths", "recovered", "active")
ROLES = ("date", "year", "month", "week", "place", *MEASURES)
CHOICES = {
    "counts": ("cumulative", "new", "level", "rows", "daily", "weekly"),
    "decimal": (".", ","),
    "measure": MEASURES,
    "weeks": ("iso", "epi"),
    "absent": ("carry", "zero"),
    "across": ("places", "times"),
    "unit": ("day", "week", "month", "year", "decimal-year"),
}
#: Some options by name, such as {"counts": "new"} or {"columns": {"cases": "n"}}.
Choice = dict[str, Any]
#: For each heading, one value of its column or a list of them.
Values = Mapping[str, object]


@dataclass
class Options:
    """The options of `read_counts`, which describes each."""

    place: str | None = None
    counts: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    measure: str | None = None
    where: Values = field(default_factory=dict)
    without: Values = field(default_factory=dict)
    add: Sequence[str] = ()
    start: DateLike | int | None = None
    weeks: str | None = None
    absent: str | None = None
    across: str | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            if name in CHOICES:
                require_choice(name, value, CHOICES[name], DataError)
            if name in ("columns", "where", "without") and not isinstance(value, Mapping):
                raise DataError(f"{name}= takes a dictionary.")
        require_known(self.columns, ROLES, "columns= has {}.", DataError)
        if self.counts in ("daily", "weekly"):
            self.counts = "new"
        self.add = listed(self.add)

    def given(self) -> Choice:
        """The options that are set."""
        return {name: value for name, value in vars(self).items() if value or value is False}

    def plus(self, choice: Choice) -> "Options":
        """These options and some more. Those that may be repeated keep their earlier values."""
        changed = dict(choice)
        for name in choice.keys() & {"columns", "where", "without"}:
            changed[name] = {**getattr(self, name), **choice[name]}
        changed["add"] = [*self.add, *listed(choice.get("add", []))]
        return replace(self, **changed)


def listed(value: Any) -> list[Any]:
    """One value, or several, as a list."""
    return list(value) if is_list_like(value) else [value]


def quoted(words: Iterable[object]) -> str:
    """Words of a command, so that a shell takes each as one piece of plain text."""
    typed = []
    for word in map(str, words):
        # Windows knows double quotes only, but other shells expand these characters within them.
        if shlex.quote(word) == word or re.search(r'["$`\\!]', word):
            typed.append(shlex.quote(word))
        else:
            typed.append(f'"{word}"')
    return " ".join(typed)


def as_flags(choice: Choice) -> str:
    """Options as they are typed in a terminal."""
    words = []
    for name, value in choice.items():
        flag = "--column" if name == "columns" else f"--{name}"
        if name == "dayfirst":
            words.append(flag if value else "--monthfirst")
        elif isinstance(value, Mapping):
            for heading, values in value.items():
                for one in listed(values):
                    words += [flag, f"{heading}={one}"]
        else:
            for one in listed(value):
                words += [flag, one]
    return quoted(words)


def as_keywords(choice: Choice) -> str:
    """Options as they are typed in Python."""
    return ", ".join(f"{name}={value!r}" for name, value in choice.items())


def offer(**choice: Any) -> str:
    """Options for a message: as in a terminal, and then as in Python."""
    return f"{as_flags(choice)} ({as_keywords(choice)})"


class Doubt(DataError):
    """The file can be read in several ways. Each of `choices` would settle it, likeliest first."""

    def __init__(self, cause: str, choices: Sequence[Choice] = ()) -> None:
        super().__init__(cause)
        self.choices = choices


@dataclass
class Log:
    """What is noted while reading.

    Attributes
    ----------
    sources
        Where the dates and each measure came from.
    kinds
        What each measure's counts were taken to be.
    remarks
        What was assumed, and what went unused.
    doubts
        The remarks that doubt what the user said.
    left_out
        The number of rows that were left out for each reason.
    further
        Options that would read a measure which is still missing.
    """

    sources: list[str] = field(default_factory=list)
    kinds: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    further: list[Choice] = field(default_factory=list)

    def note(self, remark: str) -> None:
        """Add a remark."""
        self.remarks.append(remark)
