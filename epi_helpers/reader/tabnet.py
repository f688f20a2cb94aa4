"""Tables from TabNet, where Brazil's health ministry publishes its counts.

An export has title lines, a header, rows that end with "Total", and footnotes. The title is like

    DENGUE - Notificações registradas no Sistema de Informação [...] - Santa Catarina
    Casos Prováveis por Município infecção e Semana epidem. 1º Sintomas(s)
    Período:2023

The first column has the rows' labels. Every other cell is a new count, with "-" for 0. Weeks are
epidemiological. `adapt` says all this in the reader's own options, so no other step is special.
"""

import datetime
import re
from dataclasses import replace

from ..errors import DataError
from ..translation import tr
from .headers import measure_in, unit_named
from .options import MEASURES, Choice, Log, Options
from .table import SEPARATOR, Table
from .times import NAMED_UNITS, YEAR, Period, form_of, period_in, time_headings, week_start

PERIOD = re.compile(r"Per[ií]odo ?:", re.I)
WEEK = re.compile(r"Semana \d\d")
TOTAL = "Total"


def has_title(table: Table) -> bool:
    """Whether a table has TabNet's title lines."""
    return any(map(PERIOD.match, table.title))


def adapt(table: Table, options: Options, log: Log) -> tuple[Table, Options]:
    """A TabNet table without its trimmings, and the options that read it. Others pass unchanged."""
    first = table.headings[0]
    if has_title(table):
        log.remarks.append(tr("TabNet's table: {title}", title=" | ".join(table.title)))
    elif not any(map(WEEK.fullmatch, [*table.headings, *table.sample[first]])):
        return table, options
    across = time_headings(table.headings)
    unit = unit_named(first)
    table = _trimmed(table, unit is not None, log)

    content = next((line for line in table.title if " por " in line), table.headings[-1])
    measure = options.measure or measure_in(content.partition(" por ")[0])
    known: Choice = {"counts": "new", "weeks": "epi", "measure": measure}
    columns = {unit.replace("day", "date") if unit else "place": first}
    if table.headings[1:] == table.headings[-1:] and not options.columns.keys() & MEASURES:
        columns[measure or "cases"] = table.headings[-1]
    elif not across and TOTAL in table.headings:
        known["across"] = "places"

    times = [period_in(time) for time in [*across[:1], table.sample[first].iloc[0]]]
    periods = [period for period in times if period and period.form in NAMED_UNITS]
    if len(periods) == 1 and not periods[0].year and has_title(table) and not options.start:
        known["start"] = _first_day(periods[0], table, options.weeks or "epi")
    return table, Options(columns=columns, **known).plus(options.given())


def _trimmed(table: Table, rows_are_times: bool, log: Log) -> Table:
    """Without footnotes, and with 0 for "-". Rows of time lose their Total, and the unknown."""
    labels = table.cells(table.headings[:1], table.lines.index).iloc[:, 0]
    kept = table.lines.str.contains(f"{SEPARATOR}[-0-9]")
    if rows_are_times:
        is_time = labels.map(lambda label: form_of([label])) == form_of(labels)
        for line in labels.index[kept & ~is_time & (labels != TOTAL)]:
            log.remarks.append(tr("Line {line} has no date and was left out.", line=line))
        kept &= is_time
    if not kept.any():
        raise DataError("it has a header but no rows of counts.")
    log.left_out[tr("without a date")] += sum(~kept)
    dash = f"(?<={SEPARATOR})-(?![0-9])"
    return replace(table, lines=table.lines[kept].str.replace(dash, "0", regex=True))


def _first_day(period: Period, table: Table, weeks: str) -> datetime.date:
    """The day on which the first week or month begins, in the year of the title."""
    line = next(filter(PERIOD.match, table.title))
    years = set(map(int, YEAR.findall(line)))
    if len(years) != 1:
        raise DataError(
            f"each {period.form} adds up several years ({line}). In TabNet, choose one year, or "
            f"put the year in the rows (Linha) and the {period.form} in the columns (Coluna)."
        )
    year = years.pop()
    if period.form == "month":
        return datetime.date(year, period.number, 1)
    return week_start(year, period.number, weeks)
