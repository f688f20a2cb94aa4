"""From any layout to long form: a row for each date and group, and a column for each measure."""

from dataclasses import dataclass

import pandas as pd

from ..errors import DataError
from ..translation import tr
from . import suggestions, tabnet
from .cells import is_number, read_numbers
from .dating import dated_rows
from .label import no_such_place, require_label, take_columns_of
from .layout import AMOUNT, HEADING, Layout
from .measures import by_measure, kind_said
from .options import Log, Options
from .selection import choose_place, keep_rows, matching
from .table import SEPARATOR, Table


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
    complete
        Whether a date without a row had no cases, as in a line list or in TabNet's tables.
    place
        The name that the file has for all these rows.
    """

    rows: pd.DataFrame
    kinds: dict[str, str]
    places: list[str]
    strata: list[str]
    population: list[str]
    mainland: bool
    complete: bool
    place: str | None

    @property
    def groups(self) -> list[str]:
        """All the columns that set people apart."""
        return self.places + self.strata


def long_form(table: Table, options: Options, log: Log) -> list[Long]:
    """The rows that the options ask for. There are several sets if each measure has its own."""
    whole = ""
    complete = options.counts == "rows"
    if tabnet.is_export(table):
        table, options = tabnet.adapt(table, options, log)
        whole = tabnet.place_of(table)
        complete = True
    layout = Layout(table, options)
    cells, places, place = _of_place(layout, whole, options, log)
    suggestions.note_unused(layout, cells, log)

    if layout.across:
        others = cells.columns.drop(layout.across)
        cells = cells.melt(others, var_name=HEADING, value_name=AMOUNT, ignore_index=False)
        if options.across == "places":
            places.append(HEADING)
    cells = dated_rows(cells, layout, options, log)

    added = [table.column(name) for name in options.add if name not in ("rows", "file")]
    strata = [name for name in dict.fromkeys(added + layout.strata) if name not in layout.places]
    if "file" in options.add:
        strata.append("file")
    mainland = bool(table.named(["provincestate"]))
    found = []
    for rows, counts in by_measure(cells, layout, options, log):
        texts = pd.DataFrame({key: rows[column.label] for key, column in counts.items()})
        # The copy joins the pieces that dropping columns leaves, of which pandas would warn.
        labels = rows.drop(columns=[column.label for column in counts.values()]).copy()
        long = labels.assign(**read_numbers(texts, options.decimal), file=table.name)
        kinds = {key: kind_said(key, column, rows, options) for key, column in counts.items()}
        found.append(
            Long(long, kinds, places, strata, layout.population, mainland, complete, place)
        )
    return found


def _of_place(
    layout: Layout, whole: str, options: Options, log: Log
) -> tuple[pd.DataFrame, list[str], str | None]:
    """The cells of the place, the added columns that name its regions, and its name in the file.

    It settles the layout's columns of counts, as a place may have its own.
    """
    table = layout.table
    levels, lines, place = choose_place(layout, keep_rows(table, options, log), whole, options, log)
    _refuse_extra_fields(table, lines)
    cells = table.cells(table.headings, lines)

    label = None if place else options.place
    if label and not layout.across and take_columns_of(label, layout, cells):
        place, label = label, None
    elif options.across == "places":
        layout.spread(layout.numbers(cells))
        if not layout.across:
            raise DataError("it has no columns of numbers that could be places.")
    if label and whole and not matching(label, [whole]):
        raise no_such_place(label, layout, cells, layout.places, f" All of it is of {whole}.")
    if label and not whole:
        require_label(label, layout, levels, cells, options)
        log.note(
            tr(
                "Nothing in the file names {place}, so that is only a label for all its rows.",
                place=label,
            )
        )
    if options.counts == "rows" and layout.across:
        raise DataError("it has a column for each time or place, so its rows are not cases.")
    if options.counts == "rows":
        cells[AMOUNT] = "1"
        layout.spread([])
    suggestions.require_time(layout, cells, options)
    suggestions.require_counts(layout, cells, label)
    layout.require_one_role_each()
    regions = {f"(level {depth})": level.names[lines] for depth, level in enumerate(levels)}
    return cells.assign(**regions), list(regions), place


def _refuse_extra_fields(table: Table, lines: pd.Index) -> None:
    for line, text in table.lines[lines].items():
        fields = text.split(SEPARATOR)
        if len(fields) > len(table.headings) and any(map(is_number, fields[1:])):
            raise DataError(
                f"line {line} has {len(fields)} fields but the header has {len(table.headings)}. "
                "Is there a separator inside a number or a name, without quotes?"
            )
