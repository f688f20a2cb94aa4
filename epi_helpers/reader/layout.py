"""Which row of a file is its header, and which columns hold the time, the places and the counts."""

import re
from collections.abc import Callable

from ..dates import DATE_HEADINGS, date_parts
from ..errors import DataError, nearest
from .cells import MISSING, is_number
from .headers import (
    LEVELS,
    MONTHS,
    POPULATION,
    STRATA,
    WEEKS,
    YEARS,
    best_labels,
    is_rate,
    measure_in,
    measure_of,
    plain_name,
)
from .options import Options, offer
from .times import week_parts

BEST_RANK = 3


class Layout:
    """The columns that matter, by position, as a header and the rows under it show them.

    time: the columns of the "date", or of the "week", "month" and "year".
    days: in a wide file, the columns whose headings are dates.
    counts: for each measure, its column and what kind its heading says that it is.
    """

    def __init__(self, row: list[str], sample: list[list[str]], options: Options) -> None:
        self.headings, self.sample = [cell.strip() for cell in row], sample
        self.names = names = [plain_name(cell) for cell in row]
        found = {role: self.find(heading) for role, heading in options.columns.items()}
        self.picked = picked = {role: i for role, i in found.items() if i is not None}
        self.levels = [[i for i, n in enumerate(names) if n in level.split()] for level in LEVELS]
        if "place" in picked:
            self.levels = [[picked["place"]]]
        self.strata = [i for i, name in enumerate(names) if STRATA.fullmatch(name)]
        self.population = next((i for i, n in enumerate(names) if POPULATION.fullmatch(n)), None)
        spare = [text for i, text in enumerate(self.headings) if i not in picked.values()]
        self.counts = {m: (self.headings.index(h), k) for m, (h, k) in best_labels(spare).items()}
        for role in picked.keys() & {"cases", "deaths", "recovered", "active"}:
            self.counts[role] = picked[role], (measure_of(row[picked[role]]) or ("", ""))[1]
        if self.counts.keys() - {"amount"}:
            self.counts.pop("amount", None)
        self.days = [] if picked.keys() & {"date", "week"} else self._days()
        self.time = {} if self.days else self._time()

    def find(self, heading: str) -> int | None:
        if heading.strip() in self.headings:
            return self.headings.index(heading.strip())
        name = plain_name(heading)
        return self.names.index(name) if name and name in self.names else None

    def column(self, heading: str) -> int:
        if (found := self.find(heading)) is None:
            hint = nearest(heading, [self.headings[i] for i in self.others()])
            raise DataError(f"there is no column {heading!r}. {hint}")
        return found

    def places(self) -> list[int]:
        return [column for level in self.levels for column in level]

    def others(self) -> list[int]:
        days = set(self.days)
        return [i for i in range(len(self.headings)) if i not in days]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most of the column's first cells pass a test."""
        cells = [row[column].strip() for row in self.sample if column < len(row)]
        cells = [cell for cell in cells if cell.lower() not in MISSING]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def _days(self) -> list[int]:
        days = [i for i, cell in enumerate(self.headings) if date_parts(cell) or week_parts(cell)]
        labels = [cell for i, cell in enumerate(self.headings) if cell and i not in days]
        serial = {is_number(self.headings[i]) for i in days}
        together = days and days[-1] - days[0] < 1.2 * len(days) and len(serial) == 1
        alone = len(days) == 1 and not any(self.levels)
        return (
            days if together and days[0] and not alone and not any(map(is_number, labels)) else []
        )

    def _named(self, role: str, words: list[str]) -> list[int]:
        if role in self.picked:
            return [self.picked[role]]
        return [self.names.index(word) for word in words if word in self.names]

    def dated(self) -> list[int]:
        """The columns that hold dates, whatever their headings."""
        counts = {column for column, _ in self.counts.values()}
        spare = [i for i in self.others() if i not in counts]
        return [i for i in spare if self.mostly(i, lambda c: not is_number(c) and date_parts(c))]

    def _time(self) -> dict[str, int]:
        """Full dates come before numbers that need a year or a start."""
        dates, weeks = self._named("date", DATE_HEADINGS), self._named("week", WEEKS)
        year, month = self._named("year", YEARS)[:1], self._named("month", MONTHS)[:1]
        if "week" not in self.picked:
            full = [i for i in dates if "date" in self.picked or self.mostly(i, date_parts)]
            for column in full[:1] or self.dated()[: len(self.dated()) == 1]:
                if "date" not in self.picked or self.names[column] not in WEEKS:
                    return {"date": column}
                weeks = [column]
            if dates and year and month:
                return {"date": dates[0], "month": month[0], "year": year[0]}
        if weeks and ("week" in self.picked or len(self.dated()) < 2):
            return {"week": weeks[0]} | ({"year": year[0]} if year else {})
        return {"date": dates[0]} if dates else {}

    def complain(self, options: Options) -> None:
        """Raise if the time or the counts were not found, and offer the likeliest column."""
        if not self.sample:
            raise DataError("it has a header but no rows.")
        listing = f"The headings are {', '.join(repr(self.headings[i]) for i in self.others())}."
        if not (self.time or self.days):
            guess = [*self.dated(), 0][0]
            hint = offer("column", self.headings[guess], "date")
            how_many = "several columns hold" if self.dated() else "no column was recognised as"
            raise DataError(f"{how_many} the date. Name it, as in {hint}. {listing}")
        if self.days or self.counts or options.counts == "rows":
            return
        used = {*self.time.values(), self.population, *self.strata, *self.places()}
        numbers = [i for i in self.others() if i not in used and self.mostly(i, is_number)]
        rates = [i for i in numbers if is_rate(self.headings[i])]
        likely = [
            i
            for i in numbers
            if i not in rates and not re.search(r"(^|[\W_])id$|[a-z]I[dD]$", self.headings[i], re.I)
        ]
        if rates and not likely:
            raise not_counts(self.headings[rates[0]])
        each = f"If it has one row per case, count the rows with {offer('counts', 'rows')}."
        if not likely:
            raise DataError(f"it has no column of counts. {each} {listing}")
        guess = min(
            likely, key=lambda i: not (measure_in(self.headings[i]) or "total" in self.names[i])
        )
        hint = offer("column", self.headings[guess], measure_in(self.headings[guess]) or "cases")
        raise DataError(
            f"no heading was recognised as cases, deaths or recovered. Name one, as in {hint}. "
            f"{each} {listing}"
        )


def not_counts(heading: str) -> DataError:
    return DataError(
        f"the column {heading!r} holds rates, not counts of people. Get a file of counts, or "
        "multiply the rates by the population first."
    )


def rank(options: Options, row: list[str], above: list[list[str]], below: list[list[str]]) -> int:
    """How surely a row is the header: best if its own words name both the time and the counts."""
    if len(row) < 2 and not (below and date_parts(below[0][0])):
        return 0
    layout, filled = Layout(row, below, options), sum(map(bool, map(str.strip, row)))
    if layout.days:  # a row of data can look like this too, but then a header is above it
        return 0 if any(sum(map(bool, other)) >= filled for other in above) else BEST_RANK
    columns = [*layout.time.values()]
    if not columns or any(date_parts(row[i]) or is_number(row[i]) for i in columns):
        return 0
    named = any(
        layout.names[i] in (*DATE_HEADINGS, *WEEKS) or i in layout.picked.values() for i in columns
    )
    first_is_dated = bool(below) and columns[0] < len(below[0]) and date_parts(below[0][columns[0]])
    return (1 + named + bool(layout.counts)) * bool(named or first_is_dated)
