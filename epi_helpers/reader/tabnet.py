"""Tables from TabNet, where Brazil's health ministry publishes its counts.

An export has title lines, a header, rows that end with "Total", and footnotes. The title is like

    DENGUE - Notificações registradas no Sistema de Informação [...] - Santa Catarina
    Casos Prováveis por Município infecção e Semana epidem. 1º Sintomas(s)
    Período:2023

The first column has the rows' labels. Every other cell is a new count, with "-" for 0. Weeks are
epidemiological, and one without cases is left out. `adapt` says this in the reader's own options.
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
#: A title line that keeps only some place, such as "Município de residência: 420910 JOINVILLE".
PLACE_FILTER = re.compile(r"(?:Munic|UF|Unidade|Regi|M[ai]cro|Capital)[^:]*:(.*)")
TOTAL = "Total"
#: The row of totals is among so many last lines. Dengue's exports have about 30 of footnotes.
MOST_FOOTNOTES = 100


def is_export(table: Table) -> bool:
    """Whether a table is TabNet's: it has its title or its weeks, and a Total."""
    labels = table.cells(table.headings[:1], table.lines.index[-MOST_FOOTNOTES:]).iloc[:, 0]
    texts = [*table.headings, *labels]
    has_mark = any(map(PERIOD.match, table.title)) or any(map(WEEK.fullmatch, texts))
    has_counts = len(table.headings) > 1
    return has_mark and has_counts and TOTAL in texts and unit_named(table.headings[0]) != "day"


def place_of(table: Table) -> str:
    """The place that all of an export is of: its last filter of places, or else its title's end."""
    filters = [found[1] for found in map(PLACE_FILTER.match, table.title) if found]
    if filters:
        return filters[-1].strip()
    return table.title[0].rpartition(" - ")[-1] if table.title else ""


def adapt(table: Table, options: Options, log: Log) -> tuple[Table, Options]:
    """An export without its trimmings, and the options that read it."""
    if table.title:
        log.note(tr("TabNet's table: {title}", title=" | ".join(table.title)))
    first, *_, last = table.headings
    across = time_headings(table.headings)
    unit = unit_named(first)
    table = _trimmed(table, unit is not None, log)

    # The line that says what is counted: "Óbitos p/Residênc por Município e Ano".
    content = next((line for line in table.title if " por " in line), last)
    measure = options.measure or measure_in(content.partition(" por ")[0])
    known: Choice = {"counts": "new", "weeks": "epi", "measure": measure}
    columns = {unit or "place": first}
    picked = [options.columns[role] for role in MEASURES if role in options.columns]
    if not (across or picked) and last == TOTAL:
        known["across"] = "places"
    elif not across and last in (TOTAL, table.headings[1]) and last not in map(table.find, picked):
        columns[measure or "cases"] = last

    times = map(period_in, [*across[:1], table.sample[first].iloc[0]])
    periods = [period for period in times if period and period.form in NAMED_UNITS]
    years_line = next(filter(PERIOD.match, table.title), "")
    if len(periods) == 1 and not periods[0].year and years_line and not options.start:
        known["start"] = _first_day(periods[0], years_line, options.weeks or "epi")
    return table, Options(columns=columns, **known).plus(options.given())


def _trimmed(table: Table, rows_are_times: bool, log: Log) -> Table:
    """Without footnotes, and with 0 for "-". Rows of time lose their Total, and the unknown."""
    labels = table.cells(table.headings[:1], table.lines.index).iloc[:, 0]
    kept = table.lines.str.contains(f"{SEPARATOR}[-0-9]")
    if rows_are_times:
        is_time = labels.map(lambda label: form_of([label])) == form_of(labels)
        for line in labels.index[kept & ~is_time & (labels != TOTAL)]:
            log.note(tr("Line {line} has no date and was left out.", line=line))
        kept &= is_time
    if not kept.any() or table.lines[kept].str.contains(r"\d,\d").any():
        raise DataError("it has no counts of people. In TabNet, choose another Conteúdo.")
    log.left_out[tr("without a date")] += sum(~kept)
    dash = f"(?<={SEPARATOR})-(?![0-9])"
    return replace(table, lines=table.lines[kept].str.replace(dash, "0", regex=True))


def _first_day(period: Period, line: str, weeks: str) -> datetime.date:
    """The day on which the first week or month begins, in the year of the title's `line`."""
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
