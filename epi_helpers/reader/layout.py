"""Which columns of a table hold the time, the places and the counts.

A column has a role if an option gives it one, if its whole heading is known, or if it is the only
one with dates. Nothing else is guessed: `suggestions.py` makes the rest a question.
"""

import pandas as pd

from ..dates import date_parts
from ..errors import DataError
from .cells import is_number
from .headers import (
    LEVELS,
    POPULATION,
    STRATA,
    TIME_WORDS,
    Column,
    best_labels,
    kind_named,
    plain_name,
)
from .options import MEASURES, Options
from .table import Table
from .times import form_of, time_headings

#: When several columns become rows, these two hold their headings and their cells.
HEADING = "(heading)"
AMOUNT = "(amount)"
#: A column of numbers has one among so many different values, whatever its marks for "missing".
FIRST_VALUES = 4


class Layout:
    """The columns that matter, by their headings.

    Attributes
    ----------
    picked
        The column that the options give for each role.
    across
        The columns that each hold the counts of one time, or of one place.
    time
        The columns of the "year", the "month", the "week" and the "date", as far as there are any.
    levels
        From the widest level of places to the narrowest, the columns that name them.
    strata
        The columns of age and sex, whose groups add up.
    counts
        For each measure, its column.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table = table
        found = {role: table.find(name) for role, name in options.columns.items()}
        self.picked = {role: heading for role, heading in found.items() if heading}
        self.levels = [self._known(level.split()) for level in LEVELS]
        if "place" in self.picked:
            self.levels = [[self.picked["place"]]]
        self.places = [heading for level in self.levels for heading in level]
        self.strata = [h for h in table.headings if STRATA.fullmatch(plain_name(h))]
        self.population = [h for h in table.headings if POPULATION.fullmatch(plain_name(h))][:1]

        self.counts = best_labels([h for h in table.headings if h not in self.picked.values()])
        for measure, heading in self.picked.items():
            if measure in MEASURES:
                self.counts[measure] = Column(heading, kind_named(heading))
        if len(self.counts) > 1:
            self.counts.pop("amount", None)

        self.across: list[str] = []
        self.time = self._time_in_rows()
        if options.across != "places":
            self._look_for_times_across(required=options.across == "times")

    def spare(self) -> list[str]:
        """The columns that have no role."""
        counted = [column.label for column in self.counts.values()]
        taken = {*self.time.values(), *self.places, *self.strata, *self.population, *counted}
        taken.update(self.across)
        return [heading for heading in self.table.headings if heading not in taken]

    def numbers(self, cells: pd.DataFrame) -> list[str]:
        """The columns that have no role, and have numbers in some of these rows."""
        return [h for h in self.spare() if any(map(is_number, cells[h].unique()[:FIRST_VALUES]))]

    def dated(self) -> list[str]:
        """The columns that hold dates, whatever their headings."""
        return [h for h in self.table.headings if self.table.mostly(h, _is_written_date)]

    def spread(self, headings: list[str]) -> None:
        """Take these columns as the counts of one measure, each for another time or place."""
        self.across = headings
        self.counts = {"amount": Column(AMOUNT, "")}

    def require_one_role_each(self) -> None:
        """Raise if the options, or a damaged header, leave a column with two roles."""
        counted = {column.label for column in self.counts.values()}
        # Dating the rows makes a column "date", whatever the file's own is used for.
        times = {"date", *self.time.values()}
        used = pd.Index([*times, *self.places, *self.population, *self.across, *counted])
        if used.has_duplicates:
            raise DataError(f"the column {used[used.duplicated()][0]!r} cannot have two roles.")

    def _known(self, words: list[str]) -> list[str]:
        """The columns with one of these plain names, unless an option gives them a role."""
        return [h for h in self.table.named(words) if h not in self.picked.values()]

    def _named(self, role: str) -> dict[str, str]:
        """The role with its column, if it has one."""
        if role in self.picked:
            return {role: self.picked[role]}
        known = self._known(TIME_WORDS["day" if role == "date" else role])
        if role == "date":
            known.sort(key=lambda heading: not self.table.mostly(heading, date_parts))
        return {role: known[0]} if known else {}

    def _time_in_rows(self) -> dict[str, str]:
        """What the options say comes first, then full dates, then numbers that need a year."""
        date, week, month, year = map(self._named, ("date", "week", "month", "year"))
        if "week" in self.picked:
            return year | week
        if "month" in self.picked:
            return year | month | date if "date" in self.picked else year | month
        if "date" in self.picked:
            return year | date
        if "year" in self.picked:
            return year | week
        if date and self.table.mostly(date["date"], date_parts):
            return date
        dated = self.dated()
        if len(dated) == 1:
            return {"date": dated[0]}
        if date and month and year:
            return year | month | date
        if week and not dated:
            return year | week
        return date

    def _look_for_times_across(self, required: bool) -> None:
        """Times in the headings, which a column of years, months or weeks may complete."""
        headings = time_headings(self.table.headings)
        form = form_of(headings)
        if required and not headings:
            raise DataError("its headings are not dates, weeks, months or years.")
        rows_are_dated = "date" in self.time and (form != "date" or "date" in self.picked)
        if not headings or (rows_are_dated and not required):
            return
        self.spread(headings)
        if form == "year":
            self.time = {"year": HEADING} | (self._named("week") or self._named("month"))
        else:
            self.time = self._named("year") | {"date": HEADING}


def _is_written_date(cell: str) -> bool:
    """A plain number is a date only under a heading that says so."""
    return not is_number(cell) and bool(date_parts(cell))
