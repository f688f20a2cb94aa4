"""Which measure each count is of. A heading may say it, or a row's label, or the file's name."""

import pandas as pd

from ..errors import DataError, require_known
from ..translation import term, tr
from .headers import Column, best_labels, is_rate, kind_named, measure_in, window_of
from .layout import AMOUNT, Layout
from .options import MEASURES, Log, Options, offer
from .suggestions import not_counts
from .times import rows_apart

#: A column with more values than this does not say what each row counts. A judgement.
MOST_MEASURE_LABELS = 100
#: Some rows, and the column of each measure in them.
Part = tuple[pd.DataFrame, dict[str, Column]]


def by_measure(cells: pd.DataFrame, layout: Layout, options: Options, log: Log) -> list[Part]:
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
            log.note(
                tr(
                    "It does not say what it counts: taken as cases, unless {hint}.",
                    hint=offer(measure="deaths"),
                )
            )
        # The forecast hubs call new counts "incident".
        kind = "new" if "incident" in name.lower() else ""
        counts = {said or "cases": Column(column.label, column.kind or kind)}
    elif options.measure not in (None, *counts):
        hint = offer(columns={options.measure: column.label})
        log.note(tr("Its headings say what it counts. To overrule, give {hint}.", hint=hint))
    for key, (label, _) in counts.items():
        if label != AMOUNT:
            log.sources.append(tr("{measure} from {column!r}", measure=term(key), column=label))
    return [(cells, counts)]


def _measures_in_rows(
    cells: pd.DataFrame, heading: str, counts: Column, options: Options, log: Log
) -> list[Part]:
    """If the column `heading` says what each row counts: the rows of each measure."""
    labels = cells[heading].astype(str).unique()  # a spare column "date" has the dates by now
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


def kind_said(measure: str, column: Column, rows: pd.DataFrame, options: Options) -> str:
    """What the options, or else the heading, say that counts are. Refuses rates and overlaps."""
    if is_rate(column.label) or window_of(column.label) > rows_apart(rows["date"]):
        raise not_counts(column.label)
    if measure == "active" or (options.counts == "level" and measure == "cases"):
        return "level"
    if options.counts == "rows":
        return "new"
    return options.counts if options.counts in ("cumulative", "new") else column.kind
