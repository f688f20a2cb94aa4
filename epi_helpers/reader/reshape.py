"""From any layout to long form: a row for each date and group, and a column for each measure."""

from dataclasses import dataclass

import pandas as pd

from ..errors import DataError, require_known
from ..text import squash
from ..translation import term, tr
from . import suggestions, tabnet
from .cells import is_number, read_numbers
from .headers import Column, best_labels, is_rate, kind_named, measure_in, window_of
from .label import require_label, take_columns_of
from .layout import AMOUNT, HEADING, Layout
from .options import MEASURES, Log, Options, offer
from .selection import TOTAL, choose_place, keep_rows
from .table import SEPARATOR, Table
from .times import YEAR, form_of, full_dates, period_ends, rows_apart

#: A column with more values than this does not say what each row counts.
MOST_MEASURE_LABELS = 100
#: Whether a publisher puts the day first, by a heading that only it uses: ECDC, DGS and JHU.
USUAL_ORDER = {"daterep": True, "datadados": True, "provincestate": False}
#: Some rows, and the column of each measure in them.
Part = tuple[pd.DataFrame, dict[str, Column]]


@dataclass
class Long:
    """Counts in long form.

    Attributes
    ----------
    rows
        By line number: the `date`, the `file`, each measure, and the file's other columns as text.
    kinds
        For each measure, what kind of counts the options or the heading say that it is, or "".
    places, strata
        The columns that set apart people who add up: by where they are, and otherwise.
    population
        The column of the population, if there is one.
    mainland
        Whether a row without a region may be a mainland beside its islands, as in JHU's files.
    place
        The name that the file has for all these rows.
    """

    rows: pd.DataFrame
    kinds: dict[str, str]
    places: list[str]
    strata: list[str]
    population: list[str]
    mainland: bool
    place: str | None

    @property
    def groups(self) -> list[str]:
        """All the columns that set people apart."""
        return self.places + self.strata


def long_form(table: Table, options: Options, log: Log) -> list[Long]:
    """The rows that the options ask for. There are several sets if each measure has its own."""
    table, options = tabnet.adapt(table, options, log)
    layout = Layout(table, options)
    levels, lines, place = choose_place(layout, keep_rows(table, options, log), options, log)
    _refuse_extra_fields(table, lines)
    cells = table.cells(table.headings, lines)
    places = {f"(level {depth})": level.names[lines] for depth, level in enumerate(levels)}

    label = None if place else options.place
    if label and not layout.across and take_columns_of(label, layout, cells):
        place, label = label, None
    elif options.across == "places":
        layout.spread(layout.numbers(cells))
        if not layout.across:
            raise DataError("it has no columns of numbers that could be places.")
    if label:
        require_label(label, layout, levels, cells, options, log)
    if options.counts == "rows":
        cells[AMOUNT] = "1"
        layout.spread([])
    suggestions.require_time_and_counts(layout, cells, label)
    suggestions.note_unused(layout, cells, log)

    cells = cells.assign(**places)
    if layout.across:
        cells = cells.melt(cells.columns.drop(layout.across), None, HEADING, AMOUNT, None, False)
    if layout.across and HEADING not in layout.time.values():
        places[HEADING] = cells[HEADING]
    cells = _dated(cells, layout, options, log)

    added = [table.column(name) for name in options.add if name not in ("rows", "file")]
    strata = [h for h in dict.fromkeys(added + layout.strata) if h not in layout.places]
    if "file" in options.add:
        strata.append("file")
    mainland = bool(table.named(["provincestate"]))
    found = []
    for rows, counts in _by_measure(cells, layout, options, log):
        kinds = {key: _kind(key, column, rows, options) for key, column in counts.items()}
        texts = pd.DataFrame({key: rows[column.label] for key, column in counts.items()})
        labels = rows.drop(columns=[column.label for column in counts.values()])
        long = labels.copy().assign(**read_numbers(texts, options.decimal), file=table.name)
        found.append(Long(long, kinds, list(places), strata, layout.population, mainland, place))
    return found


def _refuse_extra_fields(table: Table, lines: pd.Index) -> None:
    for line, text in table.lines[lines].items():
        fields = text.split(SEPARATOR)
        if len(fields) > len(table.headings) and any(map(is_number, fields[1:])):
            raise DataError(
                f"line {line} has {len(fields)} fields but the header has {len(table.headings)}. "
                "Is there a separator inside a number or a name, without quotes?"
            )


def _dated(cells: pd.DataFrame, layout: Layout, options: Options, log: Log) -> pd.DataFrame:
    """With a `date` in place of the columns of time and of places, and only rows that have one."""
    *wider, (role, heading) = layout.time.items()
    texts = cells[heading]
    if form_of(texts.unique()) == "date" or any(map(YEAR.search, texts.unique())):
        wider = []
    for _, other in reversed(wider):
        texts = cells[other].str.replace(r"\.0+$", "", regex=True) + "-" + texts
    if form_of(texts.unique()) != "date":
        unit = options.unit or (None if role == "date" else role)
        dates = period_ends(texts, heading, unit, options, log)
    elif options.unit not in (None, "day"):
        raise DataError(f"its dates are whole, such as {texts.iloc[0]!r}, so they take no unit.")
    else:
        table = layout.table
        every = texts if wider or layout.across else table.cells([heading], table.lines.index)
        usual = next((first for name, first in USUAL_ORDER.items() if table.named([name])), None)
        dates = full_dates(texts, pd.unique(every.to_numpy().ravel()), options.dayfirst, usual)
        if options.start:
            log.remarks.append(tr("The dates are whole, so the start was not used."))

    dates = pd.to_datetime(dates).dt.as_unit("us")
    if dates.isna().all():
        raise DataError(f"its column {heading!r} has no dates, such as 2020-03-31.")
    _account_for(cells[dates.isna()], heading, dates.last_valid_index(), layout, log)
    used = [name for _, name in wider] + [heading]
    if HEADING in used:
        log.sources.append(tr("dates from the headings"))
    else:
        log.sources.append(tr("dates from {column}", column=tr(" and ").join(map(repr, used))))
    spent = {*layout.time.values(), *layout.places}
    return cells.assign(date=dates).drop(columns=spent - {"date"})[dates.notna()]


def _account_for(undated: pd.DataFrame, heading: str, last: int, layout: Layout, log: Log) -> None:
    """Notes, totals and repeated headers have no date, and go. A garbled date is an error."""
    for line, row in undated.iterrows():
        text = row[heading]
        counted = any(row[column.label][:1].isdigit() for column in layout.counts.values())
        is_line_list = AMOUNT in row and not layout.across
        if not counted or (is_line_list and not text[:1].isdigit()) or row.get(AMOUNT) == "0":
            continue
        if layout.across or squash(text) in TOTAL or not (line < last or text[:1].isdigit()):
            log.remarks.append(tr("Line {line} has no date and was left out.", line=line))
        else:
            raise DataError(
                f"line {line} has counts, but {text[:40]!r} is not a date such as 2020-03-31. "
                f"Correct it, or give {offer(without={heading: text})}."
            )
    if not layout.across:
        log.left_out[tr("without a date")] += len(undated)


def _by_measure(cells: pd.DataFrame, layout: Layout, options: Options, log: Log) -> list[Part]:
    """Sets of rows, each with the column of its measures. A measure may have rows of its own."""
    counts = layout.counts
    name = layout.table.name
    if len({column.label for column in counts.values()}) < len(counts):
        # One heading was given for several measures, as for a file of cases and one of deaths.
        require_known([measure_in(name)], counts, "its name must say what it counts.", DataError)
        counts = {key: column for key, column in counts.items() if key == measure_in(name)}
    measure, column = next(iter(counts.items()))
    if len(counts) == 1 and (measure == "amount" or layout.picked):
        for heading in layout.spare():
            if parts := _measures_in_rows(cells, heading, column, options, log):
                return parts
    if measure == "amount":
        said = options.measure or measure_in(name)
        if not said and options.counts != "rows":
            text = tr("It does not say what it counts: taken as cases, unless {hint}.")
            log.remarks.append(text.format(hint=offer(measure="deaths")))
        # The forecast hubs call new counts "incident".
        kind = "new" if "incident" in name.lower() else ""
        counts = {said or "cases": Column(column.label, column.kind or kind)}
    elif options.measure not in (None, *counts):
        hint = offer(columns={options.measure: column.label})
        log.remarks.append(
            tr("Its headings say what it counts. To overrule, give {hint}.", hint=hint)
        )
    for key, (label, _) in counts.items():
        if label != AMOUNT:
            log.sources.append(tr("{measure} from {column!r}", measure=term(key), column=label))
    return [(cells, counts)]


def _measures_in_rows(
    cells: pd.DataFrame, heading: str, counts: Column, options: Options, log: Log
) -> list[Part]:
    """If the column `heading` says what each row counts: the rows of each measure."""
    labels = cells[heading].unique()
    found = best_labels(labels) if len(labels) < MOST_MEASURE_LABELS else {}
    for measure, label in options.columns.items():
        if measure in MEASURES and label in labels:
            found[measure] = Column(label, kind_named(label))
    found.pop("amount", None)
    parts = []
    for measure, (label, kind) in found.items():
        rows = cells[cells[heading] == label].drop(columns=heading)
        parts.append((rows, {measure: Column(counts.label, kind or counts.kind)}))
        text = tr("{measure} from the rows {label!r}", measure=term(measure), label=label)
        log.sources.append(text)
    if parts:
        used = sum(rows.index.nunique() for rows, _ in parts)
        log.left_out[tr("of other measures")] += cells.index.nunique() - used
    return parts


def _kind(measure: str, column: Column, rows: pd.DataFrame, options: Options) -> str:
    """What the options, or else the heading, say that counts are. Refuses rates and overlaps."""
    if is_rate(column.label) or window_of(column.label) > rows_apart(rows["date"]):
        raise suggestions.not_counts(column.label)
    if measure == "active" or (options.counts == "level" and measure == "cases"):
        return "level"
    if options.counts == "rows":
        return "new"
    return options.counts if options.counts in ("cumulative", "new") else column.kind
