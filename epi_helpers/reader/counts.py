"""`read_counts`: a user's own file as running totals by date.

The steps: find the header (`rows`, `layout`), choose rows (`selection`), reshape them to one long
table (`sheet`), add up (`adding`), and decide what the counts are (`kinds`).
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.faults import TOTALS, anomalies
from ..data.loading import described
from ..errors import DataError
from ..translation import local, term, tr
from .adding import by_group, distinct_rows, running_total, without_totals
from .cells import read_numbers
from .kinds import WORDS, kind_by_shape
from .options import Log, Options, offer
from .selection import NoSuchPlaceError
from .sheet import Long, Sheet

File = str | os.PathLike[str]


def read_counts(
    path: File | Sequence[File],
    place: str | None = None,
    *,
    counts: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    measure: str | None = None,
    where: Mapping[str, Any] | None = None,
    without: Mapping[str, Any] | None = None,
    add: Sequence[str] = (),
    start: Any = None,
    weeks: str | None = None,
    absent: str | None = None,
) -> pd.DataFrame:
    """Running totals of `cases`, `deaths` and `recovered`, and the level `active`, by date.

    It reads CSV, TSV, gzip and xlsx, and joins several files. `attrs["read"]` says what was read,
    and `attrs["remarks"]` what was assumed and any faults in the series; nothing is mended. Where a
    file leaves something open, the error names the option that settles it:

    place: "Chile", "Orange, California" or "São Paulo (estado)". Without it, regions are added up.
    counts: "cumulative"; "new" ("daily" and "weekly" mean the same); "level", for how many are ill
        at the time; or "rows", for a list with one row per case.
    dayfirst: whether 01/02/2020 is in February.
    decimal: the decimal mark, "." or ",".
    encoding: for text in neither Unicode nor Windows-1252.
    columns: headings that are not recognised, as {"date": ..., "cases": ..., "place": ...}.
    measure: what a file counts, if neither its headings nor its name say.
    where, without: the rows to keep or leave out, as {"sex": "F"} or {"age": ["0-4", "5-14"]}.
    add: other columns whose values are groups to add up; "rows" adds any rows of one date.
    start: the date on which numbered days or weeks begin, or the year of dates without one.
    weeks: "iso" weeks end on Sunday, and "epi" ones on Saturday.
    absent: a region without a row on some date keeps its last total ("carry"), or has "zero".
    """
    options = Options(
        *(place, counts, dayfirst, decimal, encoding, columns or {}, measure),
        *(where or {}, without or {}, add, start, weeks, absent),
    )
    files = [Path(file) for file in ([path] if isinstance(path, str | os.PathLike) else path)]
    if not files:
        raise DataError("Give at least one file.")
    log = Log()
    sheets, tables = _read(files, options, log)
    source = ", ".join(file.name for file in files)
    with _naming(source):
        series, kinds, population = _add_up(tables, options, log)
    joined = pd.concat(series, axis=1, sort=True).rename_axis("date")
    joined = joined[[name for name in (*TOTALS, "active") if name in joined]]
    whole = [c for c in joined if (joined[c] % 1 == 0).all() and joined[c].abs().max() < 2**53]
    joined = joined.astype(dict.fromkeys(whole, np.int64))
    name = next((sheet.place for sheet in sheets if sheet.place), place)
    result = described(joined, name, population, source)
    result.attrs["read"] = _summary(sheets, name, kinds, log)
    result.attrs["remarks"] = [*dict.fromkeys(log.remarks), *map(str, anomalies(result))]
    return result


@contextmanager
def _naming(file: object) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise type(error)(f"Cannot read {file}: {error}") from None


def _read(files: list[Path], options: Options, log: Log) -> tuple[list[Sheet], list[Long]]:
    """Each file's rows of the place. One that lacks it is passed over, if another has its like."""
    sheets, tables, lacking = [], [], []
    for file in files:
        with _naming(file.name or file):
            sheets.append(Sheet(file, options, log))
    for role, heading in options.columns.items():
        in_rows = any(sheet.layout.days or "amount" in sheet.layout.counts for sheet in sheets)
        if not any(
            role in sheet.layout.picked
            or (in_rows and sheet.lines.str.contains(heading, regex=False).any())
            for sheet in sheets
        ):
            with _naming(files[0].name):
                sheets[0].layout.column(heading)
    for sheet in sheets:
        try:
            with _naming(sheet.path.name):
                tables += sheet.tables()
        except NoSuchPlaceError as error:
            lacking.append((sheet, error))
    for sheet, problem in lacking:
        if not any(s.used and s.layout.names == sheet.layout.names for s in sheets):
            raise DataError(str(problem))
        log.remarks.append(tr("{file} has no rows that were asked for.", file=sheet.path.name))
        log.drop(len(sheet.lines), tr("of other places"))
    return sheets, tables


def _joined(tables: list[Long]) -> Iterator[Long]:
    """The tables of several files as one, where they count the same."""
    left = list(tables)
    while left:
        first = left[0]
        alike = [table for table in left if table.kinds.keys() & first.kinds.keys()]
        left = [table for table in left if not table.kinds.keys() & first.kinds.keys()]
        if any((t.kinds, t.groups) != (first.kinds, first.groups) for t in alike):
            raise DataError("they count the same thing in different ways. Give one at a time.")
        rows = pd.concat([table.rows for table in alike]) if len(alike) > 1 else first.rows
        yield replace(first, rows=rows.fillna({c: "" for c in rows if c.endswith(" ")}))


def _add_up(
    tables: list[Long], options: Options, log: Log
) -> tuple[dict[str, pd.Series], dict[str, str], float]:
    """Each measure's series, what kind of counts it was made from, and the population."""
    series, kinds, population, lead = {}, {}, 0.0, None
    for long in _joined(tables):
        reports = distinct_rows(long, options, log)
        without_totals(long, log)
        population = max(population, _population(long, log))
        for measure, said in long.kinds.items():
            table = by_group(long, measure)
            if not table.notna().any(axis=None):
                continue
            kind = _kind(measure, said, reports, options)
            if not kind:
                values = table.ffill().sum(axis=1)[table.notna().any(axis=1)].to_numpy()
                kind = kind_by_shape(measure, values, lead)
                lead = lead or kind
                other = offer("counts", "new" if kind == "cumulative" else "cumulative")
                log.remarks.append(
                    tr(
                        "By their shape, {measure} were read as {kind}. Or give {other}.",
                        measure=term(measure),
                        kind=tr(WORDS[kind]),
                        other=other,
                    )
                )
            name = "active" if kind == "level" else measure
            series[name], kinds[name] = _series(table, kind, options, log), kind
            if (table.fillna(0) % 1).any(axis=None):
                log.remarks.append(
                    tr(
                        "The {measure} are not all whole numbers. Are they rates or means?",
                        measure=term(measure),
                    )
                )
            if table.shape[1] > 1:
                log.remarks.append(
                    tr("{count} regions or groups were added up.", count=table.shape[1])
                )
    if not series:
        raise DataError("its columns of counts are empty.")
    return series, kinds, population


def _kind(measure: str, said: str, reports: bool, options: Options) -> str:
    """What the options, the heading or the rows say that the counts are, if any does."""
    if measure == "active" or (options.counts == "level" and measure == "cases"):
        return "level"
    if options.counts in ("cumulative", "new"):
        return options.counts
    if reports and said != "cumulative":
        return "new"
    return "cumulative" if said == "beside new" else said


def _series(table: pd.DataFrame, kind: str, options: Options, log: Log) -> pd.Series:
    if kind != "new":
        return running_total(table, options.absent, log)
    total = table.sum(axis=1).cumsum().where(table.notna().any(axis=1))
    return total.asfreq("D").ffill() if options.counts == "rows" else total


def _population(long: Long, log: Log) -> float:
    """The sum over the groups. A size that is the same in each stratum is that of them all."""
    if long.population is None:
        return 0.0
    places = [column for column in long.groups if column not in long.strata]
    rows = long.rows.assign(whole="").drop_duplicates(["whole", *long.groups])
    sizes = rows.drop_duplicates(["whole", *places, long.population])[[long.population]]
    try:
        return float(np.nan_to_num(read_numbers(sizes, None).to_numpy().sum()))
    except DataError:
        log.remarks.append(tr("The population column could not be read."))
        return 0.0


def _summary(sheets: list[Sheet], place: str | None, kinds: dict[str, str], log: Log) -> str:
    total = sum(len(sheet.lines) for sheet in sheets)
    columns = ", ".join(dict.fromkeys(part for sheet in sheets for part in sheet.used))
    meanings = ", ".join(
        tr("{name} as {kind}", name=term(name), kind=tr(WORDS[kind]))
        for name, kind in kinds.items()
    )
    left_out = ", ".join(f"{local(count, ',')} {reason}" for reason, count in log.left_out.items())
    return tr(
        "Read {columns}; {meanings}; place: {place}. Used {used:,} of {total:,} rows; "
        "left out {left_out}.",
        columns=columns,
        meanings=meanings,
        place=place or tr("the whole file"),
        used=total - sum(log.left_out.values()),
        total=total,
        left_out=left_out or tr("none"),
    )
