"""`read_counts`: a user's own file as running totals by date.

The steps, each in a module of its own:

1. `rows` and `table` find the table in the file.
2. `layout` finds the columns of time, places and counts. `tabnet` knows one publisher's tables.
3. `selection` chooses the rows, and `label` deals with a place that no row names.
4. `reshape` brings every layout to long form, with `dating` and `measures`. `times` and `cells`
   read the text.
5. `repeats` leaves out what would count twice, `kinds` says what the counts are, and `adding` sums.

A step that meets a doubt does not guess. It raises the choices that would settle it, and `advice`
tries them and shows the table.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..aliases import DateLike
from ..cautions import warn
from ..data.faults import anomalies
from ..data.loading import described
from ..errors import DataError
from ..translation import local, term, tr
from .adding import add_up, population_of
from .advice import Adviser, Spelling
from .kinds import WORDS
from .options import MEASURES, Log, Options, Values, as_keywords, listed
from .reshape import Long, long_form
from .selection import NoSuchPlaceError
from .table import Table, read_table

File = str | os.PathLike[str]
#: Beyond this, a float does not hold every whole number.
LARGEST_EXACT = 2**53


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
    where: Values | None = None,
    without: Values | None = None,
    add: Sequence[str] = (),
    start: DateLike | int | None = None,
    weeks: str | None = None,
    absent: str | None = None,
    across: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    """Read a file of your own as running totals by date.

    Begin with the path and the place alone. If the file leaves something open, the error shows
    the table, and calls that read it, each with its result. docs/your-file.md has the rules.

    Parameters
    ----------
    path : path, or list of paths
        CSV, TSV, gzip or xlsx. Several files are joined.
    place : str, optional
        A cell or a heading: "Chile", "Orange, California" or "São Paulo (estado)". Without it,
        regions are added up. In a file that names no place, it is only a label.
    counts : {"cumulative", "new", "level", "rows"}, optional
        What the counts are. A level is how many are ill at the time, and "rows" counts the rows
        of a list with one for each case. "daily" and "weekly" mean "new".
    dayfirst : bool, optional
        Whether 01/02/2020 is in February.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        For text in neither Unicode nor Windows-1252.
    columns : dict, optional
        The heading for each role that is not recognised: "date", "year", "month", "week",
        "place", "cases", "deaths", "recovered" or "active".
    measure : {"cases", "deaths", "recovered", "active"}, optional
        What a file counts, if neither its headings nor its name say.
    where, without : dict, optional
        The rows to keep or to leave out, as {"sex": "F"} or {"age": ["0-4", "5-14"]}.
    add : list of str
        Other columns whose values are groups to add up. "rows" adds any rows of one date.
    start : date or int, optional
        When the first numbered day or week begins, or the first year of dates without one.
    weeks : {"iso", "epi"}, optional
        Whether weeks end on Sunday or on Saturday.
    absent : {"carry", "zero"}, optional
        Whether a region without a row on some date keeps its last total, or has none.
    across : {"places", "times"}, optional
        What the columns are, if there is one for each place or for each time.
    unit : {"day", "week", "month", "year", "decimal-year"}, optional
        The unit of a time that is no full date.

    Returns
    -------
    DataFrame
        By date, the running totals `cases`, `deaths` and `recovered`, and the level `active`, as
        far as the file has them. `attrs["read"]` says what was read. `attrs["remarks"]` says what
        was assumed or left unused, and lists any faults in the series. Nothing is mended.

    Examples
    --------
    >>> mine = pd.DataFrame({"Data": ["30/03/2020", "31/03/2020"], "Casos novos": [1200, 950]})
    >>> mine.to_csv("mine.csv", sep=";", index=False)
    >>> epi.read_counts("mine.csv")["cases"].tolist()
    [1200, 2150]
    """
    arguments = locals()  # so far, there are no other names
    files = list(map(str, listed(arguments.pop("path"))))
    options = Options(**{name: value for name, value in arguments.items() if value is not None})
    typed = repr(files[0] if len(files) == 1 else files)

    def as_call(options: Options) -> str:
        return f"epi.read_counts({typed}, {as_keywords(options.given())})"

    return read_files(files, options, as_call)


def read_files(files: Sequence[File], options: Options, spell: Spelling) -> pd.DataFrame:
    """As `read_counts`, with `spell` to word each command that it offers."""
    if not files:
        raise DataError("Give at least one file.")
    tables = []
    for path in map(Path, files):
        with _naming(path.name or path):
            tables.append(read_table(path, options))
    adviser = Adviser(lambda tried: _read(tables, tried, Log()), spell)
    log = Log()
    with _naming(", ".join(table.name for table in tables)):
        try:
            result = _read(tables, options, log)
        except DataError as error:
            raise DataError(adviser.explain(error, options, tables[0])) from None
    offers = adviser.offers(options, log.further)
    if offers:
        log.note(tr("If it is what you mean, one of these reads more:") + adviser.commands(offers))
    remarks = dict.fromkeys(log.remarks + log.doubts)
    result.attrs["remarks"] = [*remarks, *map(str, anomalies(result))]
    if options.counts and log.doubts:
        warn(" ".join(log.doubts))
    return result


@contextmanager
def _naming(file: object) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"Cannot read {file}: {error}") from None


def _read(tables: list[Table], options: Options, log: Log) -> pd.DataFrame:
    """The counts, with the attributes that say where they are from."""
    for name in options.columns.values():
        # A measure may also be the label of some rows.
        if not any(t.find(name) or t.lines.str.contains(name, regex=False).any() for t in tables):
            tables[0].column(name)
    series: dict[str, pd.Series] = {}
    population = 0.0
    longs = _in_long_form(tables, options, log)
    for long in _joined(longs):
        series |= add_up(long, options, log)
        population = max(population, population_of(long, log))
    if not series:
        raise DataError("its columns of counts are empty.")

    table = pd.DataFrame(series).filter(MEASURES).rename_axis("date")
    whole = ((table % 1 == 0) & (table.abs() < LARGEST_EXACT)).all()
    table = table.astype(dict.fromkeys(table.columns[whole], "int64"))
    place = longs[0].place or options.place
    result = described(table, place, population, ", ".join(table.name for table in tables))
    result.attrs["read"] = _summary(sum(len(table.lines) for table in tables), place, log)
    return result


def _in_long_form(tables: list[Table], options: Options, log: Log) -> list[Long]:
    """Each file's rows of the place. One that lacks it is passed over, if another has its like."""
    longs = []
    lacking = []
    headers_read = []
    for table in tables:
        try:
            longs += long_form(table, options, log)
            headers_read.append(table.headings)
        except NoSuchPlaceError as error:
            lacking.append((table, error))
    for table, problem in lacking:
        if table.headings not in headers_read:
            raise problem
        log.note(tr("{file} has no rows that were asked for.", file=table.name))
        log.left_out[tr("of other places")] += len(table.lines)
    return longs


def _joined(longs: list[Long]) -> list[Long]:
    """The rows of several files as one set, where they count the same."""
    joined: list[Long] = []
    for long in longs:
        alike = next((one for one in joined if one.kinds.keys() & long.kinds.keys()), None)
        if alike is None:
            joined.append(long)
        elif (alike.kinds, alike.groups) == (long.kinds, long.groups):
            alike.rows = pd.concat([alike.rows, long.rows])
            alike.rows = alike.rows.fillna(dict.fromkeys(alike.rows.columns.drop(long.kinds), ""))
        else:
            raise DataError("they count the same thing in different ways. Give one at a time.")
    return joined


def _summary(total: int, place: str | None, log: Log) -> str:
    """One line on what was read, from `total` rows."""
    left_out = [f"{local(count, ',')} {reason}" for reason, count in log.left_out.items() if count]
    kinds = [
        tr("{name} as {kind}", name=term(name), kind=tr(WORDS[kind]))
        for name, kind in log.kinds.items()
    ]
    return tr(
        "Read {columns}; {meanings}; place: {place}. Used {used:,} of {total:,} rows; "
        "left out {left_out}.",
        columns=", ".join(dict.fromkeys(log.sources)),
        meanings=", ".join(kinds),
        place=place or tr("the whole file"),
        used=total - log.left_out.total(),
        total=total,
        left_out=", ".join(left_out) or tr("none"),
    )
