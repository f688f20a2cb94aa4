"""What a user may say about a file, and how a message offers it."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import DataError, nearest

ROLES = ("date", "year", "week", "place", "cases", "deaths", "recovered", "active")
CHOICES = {
    "counts": ("cumulative", "new", "level", "rows", "daily", "weekly"),
    "decimal": (".", ","),
    "measure": ROLES[4:],
    "weeks": ("iso", "epi"),
    "absent": ("carry", "zero"),
}


@dataclass
class Options:
    """`read_counts` describes each."""

    place: str | None = None
    counts: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    measure: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    without: Mapping[str, Any] = field(default_factory=dict)
    add: Sequence[str] = ()
    start: Any = None
    weeks: str | None = None
    absent: str | None = None

    def __post_init__(self) -> None:
        for name, valid in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in valid:
                raise DataError(f"{name}= takes {' or '.join(map(repr, valid))}, not {value!r}.")
        for name in ("columns", "where", "without"):
            if not isinstance(getattr(self, name), Mapping):
                raise DataError(f"{name}= takes a dictionary.")
        for role in self.columns.keys() - set(ROLES):
            raise DataError(f"columns= has {role!r}. {nearest(role, ROLES)}")
        self.counts = {"daily": "new", "weekly": "new"}.get(self.counts or "", self.counts)
        self.add = [self.add] if isinstance(self.add, str) else list(self.add)


def offer(option: str, value: str, heading: str | None = None) -> str:
    """An option as it is typed in a terminal, followed by its form in Python."""
    text = value if heading is None else f"{heading}={value}"
    plain = shlex.quote(text) == text or re.search(r'["$`\\!]', text)
    typed = shlex.quote(text) if plain else f'"{text}"'  # Windows takes double quotes only
    argument = "columns" if option == "column" else option
    given = value if heading is None else {heading: value}
    return f"--{option} {typed} ({argument}={given!r})"


class Log:
    """What was assumed while reading, and how many rows were left out for each reason."""

    def __init__(self) -> None:
        self.remarks: list[str] = []
        self.left_out: dict[str, int] = {}

    def drop(self, count: int, reason: str) -> None:
        if count:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(count)
