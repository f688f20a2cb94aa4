"""One file as text cells: its rows are chosen, and then reshaped to long tables of counts."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..text import squash
from ..translation import term, tr
from .cells import MISSING, is_number, read_numbers
from .headers import MEASURES, best_labels, is_rate, measure_in, measure_of
from .layout import BEST_RANK, Layout, not_counts, rank
from .options import Log, Options, offer
from .rows import Rows, read_rows
from .selection import TOTAL, choose_place, keep_rows
from .times import to_dates

SEPARATOR = "\x1f"


@dataclass
class Long:
    """Rows by line number, with a `date`, a column for each measure, and labels.

    The labels are the file's other columns. `groups` names those that set apart people who add up.
    """

    rows: pd.DataFrame
    kinds: dict[str, str]
    groups: list[str]
    strata: list[str]
    population: str | None
    mainland: bool


class Sheet:
    """`tables()` reads the rows that the options ask for, and `used` says from which columns."""

    def __init__(self, path: Path, options: Options, log: Log) -> None:
        self.path, self.options, self.log = path, options, log
        rows = read_rows(path, partial(rank, options), BEST_RANK, options.encoding)
        header = next(rows)[1]
        self.lines = _lines(rows, len(header))
        sample = [text.split(SEPARATOR) for text in self.lines.iloc[:30]]
        self.layout = Layout(header, sample, options)
        self.place: str | None = None
        self.used: list[str] = []

    def cells(self, columns: list[int], lines: Any = None) -> pd.DataFrame:
        """Some columns of some lines. A large file is split no further than it has to be."""
        chosen = self.lines if lines is None else self.lines[lines]
        known: dict[str, str] = {}  # dates and places repeat: keep one copy of each
        last = max(columns, default=0) + 1
        rows = (text.split(SEPARATOR, last) for text in chosen)
        kept = [
            [known.get(r[i]) or known.setdefault(r[i], r[i].strip()) for i in columns] for r in rows
        ]
        return pd.DataFrame(kept, chosen.index, columns, dtype=object)

    def tables(self) -> list[Long]:
        layout, options = self.layout, self.options
        layout.complain(options)
        lines = keep_rows(self, options, self.log)
        places, self.place = choose_place(self, lines, options.place, self.log)
        table = self.cells(list(range(len(layout.headings))), places.index)
        self._refuse_extra_fields(table)
        table = self._melted(table) if layout.days else self._dated(table)
        counts = {"amount": ("amount", "")} if layout.days else layout.counts
        if options.counts == "rows":
            table["amount"], counts = "1", {"amount": ("amount", "new")}
        groups = {f"level {depth}": names for depth, names in places.items()}
        table = table.assign(**{name: names[table.index] for name, names in groups.items()})
        spent = {*layout.time.values(), *layout.places(), *layout.days}
        parts = self._by_measure(table, counts)
        return [self._long(rows, wanted, list(groups), spent) for rows, wanted in parts]

    def _refuse_extra_fields(self, table: pd.DataFrame) -> None:
        width = len(self.layout.headings)
        for line, text in self.lines[table.index].items():
            fields = text.split(SEPARATOR) if text.count(SEPARATOR) >= width else []
            if fields and any(map(is_number, fields[1:])):
                raise DataError(
                    f"line {line} has {len(fields)} fields but the header has {width}. "
                    "Is there a separator inside a number or a name, without quotes?"
                )

    def _dates(self, cells: pd.Series, every: list[str]) -> pd.Series:
        layout = self.layout
        role = "week" if "week" in layout.time else "date"
        name = layout.names[layout.time[role]] if layout.time else ""
        usual = None  # ECDC and DGS put the day first, JHU not
        if {"daterep", "datadados", "provincestate"} & set(layout.names):
            usual = "provincestate" not in layout.names
        return to_dates(cells, every, role, name, usual, self.options, self.log)

    def _melted(self, table: pd.DataFrame) -> pd.DataFrame:
        days = self.layout.days
        headings = [self.layout.headings[i] for i in days]
        dates = self._dates(pd.Series(headings, dtype=object), headings)
        filled = (table[days] != "").any(axis=1)
        self.log.drop((~filled).sum(), tr("without counts"))
        table = table[filled]
        long = table.drop(columns=days).iloc[np.repeat(np.arange(len(table)), len(days))]
        self.used.append(tr("dates from the headings"))
        amounts = pd.Series(table[days].to_numpy().ravel(), long.index, dtype=object)
        return long.assign(date=np.tile(dates, len(table)), amount=amounts)

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without notes, totals and repeated headers. A garbled date is an error."""
        layout = self.layout
        columns = [layout.time[r] for r in ("year", "month", "week", "date") if r in layout.time]
        texts = table[columns[-1]]
        if len(columns) > 1 and texts.str.len().mode()[0] < 6:
            whole = table[columns].replace(r"\.0+$", "", regex=True)
            texts = whole.agg("-".join, axis=1).astype(object)
        every = self.cells(columns)[columns[0]] if len(columns) == 1 else texts
        dates = self._dates(texts, list(every.unique()))
        last = dates.last_valid_index() or np.inf
        counted = [column for column, _ in layout.counts.values()]
        heading = layout.headings[columns[-1]]
        for line, text in texts[dates.isna()].items():
            if not any(cell[:1].isdigit() for cell in table.loc[line, counted]):
                if (
                    self.options.counts != "rows"
                    or text.lower() in MISSING
                    or not text[:1].isdigit()
                ):
                    continue
            elif squash(text) in TOTAL or not (line < last or text[:1].isdigit()):
                self.log.remarks.append(tr("Line {line} has no date and was left out.", line=line))
                continue
            raise DataError(
                f"line {line} has counts, but {text[:40]!r} is not a date such as 2020-03-31. "
                f"Correct it, or give {offer('without', text, heading)}."
            )
        if dates.isna().all():
            raise DataError("it has a header but no rows with a date.")
        self.log.drop(dates.isna().sum(), tr("without a date"))
        headings = tr(" and ").join(repr(layout.headings[i]) for i in columns)
        self.used.append(tr("dates from {column}", column=headings))
        return table.assign(date=dates)[dates.notna()]

    def _by_measure(self, table: pd.DataFrame, counts: dict[str, Any]) -> list[tuple[Any, Any]]:
        """Rows, with the column and kind of each measure. A measure may be a set of rows."""
        options, name = self.options, self.path.name
        if len({column for column, _ in counts.values()}) < len(counts):
            if (measure := measure_in(name)) not in counts:  # one heading was given for several
                raise DataError("its name does not say which of the measures it counts. Rename it.")
            counts = {measure: counts[measure]}
        if len(counts) > 1:
            return [(table, counts)]
        ((measure, (column, kind)),) = counts.items()
        for i in self.layout.others() if measure == "amount" or self.layout.picked else ():
            if i != column and (found := self._measures_in(table[i])):
                parts = [
                    (table[table[i] == label].drop(columns=i), {name: (column, own or kind)})
                    for name, (label, own) in found.items()
                ]
                used = sum(rows.index.nunique() for rows, _ in parts)
                self.log.drop(table.index.nunique() - used, tr("of other measures"))
                for measure, (label, _) in found.items():
                    text = tr(
                        "{measure} from the rows {label!r}", measure=term(measure), label=label
                    )
                    self.used.append(text)
                return parts
        if measure == "amount":
            measure = options.measure or measure_in(name) or "cases"
            if not (options.measure or measure_in(name) or options.counts == "rows"):
                hint = offer("measure", "deaths")
                self.log.remarks.append(
                    tr("It does not say what it counts: taken as cases, unless {hint}.", hint=hint)
                )
        return [(table, {measure: (column, kind or "new" * ("incident" in name.lower()))})]

    def _measures_in(self, cells: pd.Series) -> dict[str, tuple[str, str]]:
        """If a column says what each row counts: the label and the kind for each measure."""
        labels = list(cells.unique())
        found = best_labels(labels) if len(labels) < 100 else {}
        for measure, label in self.options.columns.items():
            if label in labels:
                found[measure] = label, (measure_of(label) or ("", ""))[1]
        return {measure: one for measure, one in found.items() if measure in MEASURES}

    def _long(self, table: pd.DataFrame, counts: Any, groups: list[str], spent: set[int]) -> Long:
        layout = self.layout
        for measure, (column, _) in counts.items():
            if column != "amount":
                if is_rate(layout.headings[column]):
                    raise not_counts(layout.headings[column])
                text = tr("{measure} from {column!r}")
                self.used.append(text.format(measure=term(measure), column=layout.headings[column]))
        texts = pd.DataFrame(
            {m: table[column].to_numpy() for m, (column, _) in counts.items()},
            table.index,
            dtype=object,
        )
        numbers = read_numbers(texts, self.options.decimal)
        spent = spent | {column for column, _ in counts.values()}
        labels = {
            i: f"{layout.headings[i]} " for i in table if isinstance(i, int) and i not in spent
        }
        labels = {
            i: label
            for i, label in labels.items()
            if i == min(k for k in labels if labels[k] == label)
        }
        rows = table[["date", *groups, *labels]].rename(columns=labels)
        rows = rows.assign(**{m: numbers[m].to_numpy() for m in counts}, file=self.path.name)
        added = [layout.column(name) for name in self.options.add if name not in ("rows", "file")]
        strata = [labels[i] for i in dict.fromkeys([*added, *layout.strata]) if i in labels]
        strata += ["file"] * ("file" in self.options.add)
        kinds = {measure: kind for measure, (_, kind) in counts.items()}
        population = labels.get(layout.population) if layout.population is not None else None
        return Long(
            rows, kinds, groups + strata, strata, population, "provincestate" in layout.names
        )


def _lines(rows: Rows, width: int) -> pd.Series:
    """Each row that is not blank as one string, which takes far less memory than its cells."""
    numbers, texts = [], []
    for number, row in rows:
        if len(row) != width:
            row = row[:width] if not "".join(row[width:]).strip() else row
            row = row + [""] * (width - len(row))
        text = SEPARATOR.join(row)
        if text.count(SEPARATOR) >= len(row):
            text = SEPARATOR.join(cell.replace(SEPARATOR, " ") for cell in row)
        if text.strip():  # the separator counts as white space
            numbers.append(number)
            texts.append(text)
    return pd.Series(texts, numbers, dtype=object)
