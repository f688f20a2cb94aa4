"""What the user sees when a file is not read: the cause, the table, and commands that do read it.

Each choice that a `Doubt` proposes is tried on the file. If it meets another doubt, that one's
choices are tried with it, and so on. So every command shown is whole, and its result is known.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from ..errors import DataError
from .contents import contents
from .options import Choice, Doubt, Options, offer
from .table import Table, printable
from .times import rows_apart

#: Limits that keep a message short, and the wait for it too.
MOST_OFFERS = 6
MOST_TRIALS = 24
SHOWN_ROWS = 3
SHOWN_COLUMNS = 24
SHOWN_CHARACTERS = 24
PREVIEWED_ROWS = 5000
#: The usual days between rows, at the least and at the most, for each name of a spacing.
SPACINGS = {"daily": (1, 1), "weekly": (7, 7), "monthly": (28, 31), "yearly": (365, 366)}

WAY_OUT = "A plain table of date,cases,deaths always reads. docs/your-file.md has recipes for one."
#: Gives the whole command, or the call in Python, that has these options.
Spelling = Callable[[Options], str]


class Offer(NamedTuple):
    """A way to read a file: the choice that it began with, all its options, and what it gave."""

    choice: Choice
    options: Options
    counts: pd.DataFrame


class Adviser:
    """Tries choices with `read`, and words those that work with `spell`."""

    def __init__(self, read: Callable[[Options], pd.DataFrame], spell: Spelling) -> None:
        self.read = read
        self.spell = spell
        self.trials = 0
        self.failures: list[str] = []

    def offers(self, options: Options, choices: Sequence[Choice]) -> list[Offer]:
        """The ways to read the file that begin with these choices, in their order."""
        found: list[Offer] = []
        for choice in choices:
            if self.trials >= MOST_TRIALS or len(found) >= MOST_OFFERS:
                break
            self.trials += 1
            tried = options.plus(choice)
            try:
                found.append(Offer(choice, tried, self.read(tried)))
            except Doubt as doubt:
                further = self.offers(tried, doubt.choices)
                found += [one._replace(choice=choice) for one in further]
            except DataError as error:
                self.failures.append(f"{offer(**choice)} was tried. {error}")
        return found[:MOST_OFFERS]

    def commands(self, offers: list[Offer]) -> str:
        """Each on a line of its own, ready to copy, with its result beneath."""
        return "".join(f"\n  {self.spell(o.options)}\n      {_result(o.counts)}" for o in offers)

    def explain(self, error: DataError, options: Options, table: Table) -> str:
        """The whole message for an error in reading a table."""
        offers = self.offers(options, error.choices if isinstance(error, Doubt) else [])
        if not offers:
            return "\n\n".join([str(error), preview(table), *self.failures[:1], WAY_OUT])
        choices = " or ".join(dict.fromkeys(offer(**one.choice) for one in offers))
        caution = "Each of these was tried on the file. Take one only if it reads what you mean"
        if offers[0].options.start != options.start:
            caution += ". The start is only an example, so put yours in its place"
        return f"{error} Give {choices}.\n\n{preview(table)}\n\n{caution}:{self.commands(offers)}"


def preview(table: Table) -> str:
    """A line for each column: its heading, what it appears to hold, and its first rows."""
    cells = table.cells(table.headings[:SHOWN_COLUMNS], table.lines.index[:PREVIEWED_ROWS])
    shown = cells[:SHOWN_ROWS].map(lambda cell: printable(cell)[:SHOWN_CHARACTERS]).T
    shown = shown.add_prefix("line ")
    shown.insert(0, "appears to hold", [contents(*column).value for column in cells.items()])
    size = f"It has {len(table.lines):,} rows and {len(table.headings):,} columns, and begins:"
    return f"{size}\n{shown.to_string()}"


def _result(counts: pd.DataFrame) -> str:
    """The span, the spacing and the total of what was read."""
    days = rows_apart(counts.index.to_series())
    named = (name for name, (least, most) in SPACINGS.items() if least <= days <= most)
    spacing = next(named, f"every {days:.0f} days" if len(counts) > 1 else "one date")
    totals = [f"{n:,.0f} {name}" for name, n in counts.ffill().iloc[-1].items() if name != "active"]
    if "active" in counts:
        totals.append(f"{counts['active'].max():,.0f} active at the peak")
    span = f"{counts.index[0]:%Y-%m-%d} to {counts.index[-1]:%Y-%m-%d}"
    return f"gives {span}, {spacing}: {', '.join(totals)}"
