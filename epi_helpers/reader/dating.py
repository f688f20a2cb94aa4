"""Giving each row its date, from one column or several, and accounting for rows without one."""

import pandas as pd

from ..errors import DataError
from ..text import squash
from ..translation import tr
from .layout import AMOUNT, HEADING, Layout
from .options import Log, Options, offer
from .selection import TOTAL
from .times import YEAR, form_of, full_dates, period_ends

#: Whether a publisher puts the day first, by a heading that only it uses: ECDC, DGS and JHU.
USUAL_ORDER = {"daterep": True, "datadados": True, "provincestate": False}


def dated_rows(cells: pd.DataFrame, layout: Layout, options: Options, log: Log) -> pd.DataFrame:
    """The rows that have a date, with `date` in place of the columns of time and of places."""
    *wider, heading = layout.time.values()
    texts = cells[heading]
    if form_of(texts.unique()) == "date" or any(map(YEAR.search, texts.unique())):
        wider = []  # it needs no year from another column
    for other in reversed(wider):
        texts = cells[other].str.replace(r"\.0+$", "", regex=True) + "-" + texts

    form = form_of(texts.unique())
    if form is None:
        dates = pd.Series(pd.NaT, texts.index)
    elif form != "date":
        role = list(layout.time)[-1]
        unit = None if role == "date" else role
        dates = period_ends(texts, heading, options.unit or unit, options, log)
    elif wider or layout.across:
        dates = _whole_dates(texts, texts, layout, options, log)
    else:
        every = layout.table.cells([heading], layout.table.lines.index)[heading]
        dates = _whole_dates(texts, every, layout, options, log)
    dates = pd.to_datetime(dates).dt.as_unit("us")
    if dates.isna().all():
        raise DataError(f"its column {heading!r} has no dates, such as 2020-03-31.")
    _account_for(cells[dates.isna()], heading, dates.last_valid_index(), layout, log)

    if HEADING in layout.time.values():
        log.sources.append(tr("dates from the headings"))
    else:
        columns = tr(" and ").join(map(repr, [*wider, heading]))
        log.sources.append(tr("dates from {column}", column=columns))
    spent = {*layout.time.values(), *layout.places} - {"date"}
    return cells.assign(date=dates).drop(columns=spent)[dates.notna()]


def _whole_dates(
    texts: pd.Series, every: pd.Series, layout: Layout, options: Options, log: Log
) -> pd.Series:
    """Times that have a year, a month and a day. `every` has those of all the file's rows."""
    if options.unit not in (None, "day"):
        raise DataError(f"its dates are whole, such as {texts.iloc[0]!r}, so they take no unit.")
    if options.start:
        log.note(tr("The dates are whole, so the start was not used."))
    usual = next((first for name, first in USUAL_ORDER.items() if layout.table.find(name)), None)
    return full_dates(texts, every.unique(), options.dayfirst, usual)


def _account_for(undated: pd.DataFrame, heading: str, last: int, layout: Layout, log: Log) -> None:
    """Notes, totals and repeated headers have no date, and go. A garbled date is an error.

    `last` is the last line that has a date.
    """
    for line, row in undated.iterrows():
        text = row[heading]
        like_a_date = text[:1].isdigit()
        if layout.across:  # such as week 53, in a year that has none
            has_counts = row[AMOUNT].strip("0").isdigit()
        elif AMOUNT in row:  # a line list
            has_counts = like_a_date
        else:
            has_counts = any(row[label][:1].isdigit() for label, _ in layout.counts.values())
        if not has_counts:
            continue
        is_total_or_note = squash(text) in TOTAL or (line > last and not like_a_date)
        if not (is_total_or_note or layout.across):
            raise DataError(
                f"line {line} has counts, but {text[:40]!r} is not a date such as 2020-03-31. "
                f"Correct it, or give {offer(without={heading: text})}."
            )
        log.note(tr("Line {line} has no date and was left out.", line=line))
    if not layout.across:
        log.left_out[tr("without a date")] += len(undated)
