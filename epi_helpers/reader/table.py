"""A file as a table of text: which row is its header, and what lies above and below it."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from sys import intern
from typing import NamedTuple

import pandas as pd

from ..dates import date_parts
from ..errors import DataError, nearest
from .cells import MISSING, is_figure, is_number
from .headers import measure_of, plain_name, unit_named
from .options import Options
from .rows import Rows, candidates
from .times import time_headings

#: How far down the header may be. Published files have up to a few dozen lines of notes.
HEADER_ROWS = 60
#: So many rows, spread over the file, show what a column holds.
SAMPLE_ROWS = 40
#: Joins a row's cells. It is ASCII's "unit separator", which Python counts as white space.
SEPARATOR = "\x1f"
#: The score of a header whose words name both the time and the counts. None can be better.
SURE = 4


@dataclass
class Table:
    """A table of text.

    Attributes
    ----------
    name
        The file's name.
    title
        The lines above the header.
    headings
        Each column's heading. No two are the same, and none is empty.
    lines
        By line number, each row as one string, which takes far less memory than its cells.
    """

    name: str
    title: list[str]
    headings: list[str]
    lines: pd.Series
    sample: pd.DataFrame = field(init=False)

    def __post_init__(self) -> None:
        every = 1 + len(self.lines) // SAMPLE_ROWS
        self.sample = self.cells(self.headings, self.lines.index[::every])

    def cells(self, headings: list[str], lines: pd.Index) -> pd.DataFrame:
        """Some columns of some lines. A large file is split no further than it has to be."""
        columns = pd.Index(self.headings).get_indexer(headings).tolist()
        splits = max(columns, default=0) + 1
        rows = (text.split(SEPARATOR, splits) for text in self.lines[lines])
        # Dates and places repeat, and `intern` keeps one copy of each.
        kept = [[intern(row[i].strip()) for i in columns] for row in rows]
        return pd.DataFrame(kept, lines, headings, dtype=object)

    def mostly(self, heading: str, test: Callable[[str], object]) -> bool:
        """Whether most of a column's cells pass a test, leaving aside the empty ones."""
        passed = [bool(test(cell)) for cell in self.sample[heading] if cell.lower() not in MISSING]
        return sum(passed) > len(passed) / 2

    def find(self, name: str) -> str | None:
        """The heading that a user means, whatever its case, accents or spacing."""
        if name in self.headings:
            return name
        return next(iter(self.named([plain_name(name)])), None)

    def named(self, words: Collection[str]) -> list[str]:
        """The headings that are one of these plain names, in the order of `words`."""
        by_name = {plain_name(heading): heading for heading in reversed(self.headings)}
        return [by_name[word] for word in words if word and word in by_name]

    def column(self, name: str) -> str:
        """As `find`, but the column must be there."""
        heading = self.find(name)
        if heading is None:
            raise DataError(f"there is no column {name!r}. {nearest(name, self.headings)}")
        return heading


class Header(NamedTuple):
    """A row that may be the header: its score and width, and the rows around it."""

    merit: tuple[int, int]
    above: list[list[str]]
    row: list[str]
    below: list[tuple[int, list[str]]]
    rest: Rows


def read_table(path: Path, options: Options) -> Table:
    """The table under the likeliest header: the first that is sure, or else the best and widest."""
    headers = []
    for header in _possible_headers(path, options):
        headers.append(header)
        if header.merit[0] == SURE:
            break
    if not headers:
        raise DataError("it is empty.")
    (score, _), above, row, below, rest = max(headers, key=lambda header: header.merit)
    if not below:
        raise DataError("it has a header but no rows.")
    # R writes no heading above the names of its rows.
    if score <= 1 and all(_width(cells) == len(row) + 1 for _, cells in below):
        row = ["", *row]
    title = [printable(" ".join(cells)) for cells in above]
    return Table(path.name, title, _distinct(row), _lines(chain(below, rest), len(row)))


def _possible_headers(path: Path, options: Options) -> Iterator[Header]:
    """Each of the first rows, in each sheet or by each separator."""
    named = set(map(plain_name, options.columns.values()))
    for candidate in candidates(path, options.encoding):
        rows = ((number, row) for number, row in candidate if "".join(row).strip())
        head = list(islice(rows, HEADER_ROWS + 1))
        cells = [row for _, row in head]
        for i, row in enumerate(cells[:HEADER_ROWS]):
            score = _score(row, cells[:i], cells[i + 1 :], named)
            yield Header((score, _width(row)), cells[:i], row, head[i + 1 :], rows)


def _width(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _score(row: list[str], above: list[list[str]], below: list[list[str]], named: set[str]) -> int:
    """How surely a row is the header, from 0 to SURE. `named` has the headings in the options."""
    # A row of data can look like a header with numbers or times, but then a header is above it.
    is_widest = _width(row) > max(map(_width, above), default=0)
    if time_headings(row):
        return SURE if is_widest else 0
    next_row = below[0] if below else [""]
    is_title = len(row) == 1 and not date_parts(next_row[0])
    is_data = any(map(date_parts, row)) or (any(map(is_number, row)) and not is_widest)
    if is_title or is_data:
        return 0
    names_time = any(unit_named(cell, whole=True) or plain_name(cell) in named for cell in row)
    names_counts = any(map(measure_of, row))
    above_data = any(is_figure(cell) for cell in next_row if cell)
    return 2 * names_time + names_counts + above_data


def printable(text: str) -> str:
    """On one line, and without anything that a terminal would obey."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def _distinct(header: Iterable[str]) -> list[str]:
    """The headings. One that is empty, or the same as an earlier one, gets its column's number."""
    headings: list[str] = []
    for position, text in enumerate(map(printable, header), 1):
        headings.append(text if text not in ("", *headings) else f"{text} #{position}".strip())
    return headings


def _lines(rows: Rows, width: int) -> pd.Series:
    """Each row as one string of at least `width` cells. Any more than that are not blank."""
    texts = {}
    for number, row in rows:
        if SEPARATOR in "".join(row):
            row[:] = [cell.replace(SEPARATOR, " ") for cell in row]
        text = SEPARATOR.join(row).rstrip()
        texts[number] = text + SEPARATOR * (width - 1 - text.count(SEPARATOR))
    return pd.Series(texts, dtype=object)
