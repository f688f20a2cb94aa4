"""From the rows of many places and groups to one running total for each measure."""

import re

import pandas as pd

from ..data.places import one_slip_apart
from ..errors import DataError
from ..text import squash
from ..translation import term, tr
from .cells import read_numbers
from .kinds import kind_of
from .options import Doubt, Log, Options, offer
from .repeats import drop_repeats, drop_totalled
from .reshape import Long

#: Rows for cases that have no region yet. They go when their cases are given one.
UNASSIGNED = re.compile(
    r"^$|unknown|unassigned|pending|tobeconfirmed|ignorad|indefinid|indeterminad|desconoc|"
    r"definizione|unbekannt|inconnu"
)
#: A region that lacks only so many of the last dates is late, and has not gone.
LATE_DATES = 1
#: If a region with more than this share of the cases ends, the user is asked what became of them.
LARGE_SHARE = 0.05
#: So many late regions are named. The rest are counted.
MOST_NAMED = 5


def add_up(long: Long, options: Options, log: Log) -> dict[str, pd.Series]:
    """Each measure's running total, or for a level the number `active`."""
    reports = drop_repeats(long, options, log)
    if options.counts != "rows":  # the rows of a line list are never totals of each other
        drop_totalled(long, log)
    found = {}
    for measure, said in long.kinds.items():
        table = _by_group(long, measure)
        if table.isna().all(axis=None):
            continue
        if long.complete and said == "new":
            kind = said
            table = _with_every_date(table)
        elif reports and said not in ("cumulative", "level"):
            kind = "new"
        else:
            kind = kind_of(measure, table, said, options, log)
        name = "active" if kind == "level" else measure
        log.kinds[name] = kind
        if kind == "new":
            found[name] = table.sum(axis=1, min_count=1).cumsum()
        else:
            found[name] = _sum_of_totals(table, options.absent, log)
        if (table % 1).any(axis=None):
            log.note(
                tr(
                    "The {measure} are not all whole numbers. Are they rates or means?",
                    measure=term(measure),
                )
            )
        if table.shape[1] > 1:
            log.note(tr("{count} regions or groups were added up.", count=table.shape[1]))
    return found


def population_of(long: Long, log: Log) -> float:
    """The sum over the groups, or 0. A size that each stratum repeats is that of them all."""
    if not long.population:
        return 0
    rows = long.rows.drop_duplicates(long.groups) if long.groups else long.rows[:1]
    sizes = rows.drop_duplicates(long.places + long.population)[long.population]
    try:
        return read_numbers(sizes, None).sum().item()
    except DataError:
        log.note(tr("The population column could not be read."))
        return 0


def _by_group(long: Long, measure: str) -> pd.DataFrame:
    """A row for each date and a column for each group, with NaN where it has no row.

    A group's name runs from the narrowest level to the widest, as in "Orange, California".
    """
    rows = long.rows
    names = pd.Series("", rows.index)
    for column in reversed(long.groups):
        names += rows[column] + ", "
    return rows.groupby(["date", names.str.rstrip(", ")])[measure].sum(min_count=1).unstack()


def _with_every_date(table: pd.DataFrame) -> pd.DataFrame:
    """New counts with a 0 for each day, week, month or year that has no row."""
    dates = table.index
    if dates.is_year_end.all():
        spacing = "YE"
    elif dates.is_month_end.all():
        spacing = "ME"
    else:
        spacing = "7D" if dates.day_of_week.nunique() == 1 else "D"
    every = table.asfreq(spacing, fill_value=0)
    # A whole year without a row is more likely one whose file was not given.
    return every[every.index.year.isin(dates.year)]


def _sum_of_totals(table: pd.DataFrame, absent: str | None, log: Log) -> pd.Series:
    """The sum of the groups' running totals, where some have no row on some dates."""
    reported = _one_spelling(table.dropna(how="all"), log)
    carried = reported.ffill()
    lacking = reported.columns[(reported.isna() & (carried > 0)).any()]
    for count, group in enumerate(lacking):
        how = absent or _absence(reported[group], carried)
        if how == "zero":
            carried[group] = reported[group]
        elif how == "gone":
            carried[group] = reported[group].ffill(limit_area="inside")
        if absent or (how == "carry" and count >= MOST_NAMED):
            continue
        done = tr("kept at its last total") if how == "carry" else tr("counted as 0")
        other = offer(absent="zero" if how == "carry" else "carry")
        log.note(
            tr(
                "{group!r} lacks some dates, and was {done}. Or give {other}.",
                group=group.strip(", "),
                done=done,
                other=other,
            )
        )
    if len(lacking) > MOST_NAMED and not absent:
        log.note(tr("In all, {count} regions or groups lack some dates.", count=len(lacking)))
    return carried.sum(axis=1).reindex(table.index)


def _one_spelling(table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Join groups whose names are one slip apart, and that never share a date."""
    present = table.loc[:, table.isna().any()].notna().astype("float32")
    shared_dates = (present.T @ present).stack()
    table = table.copy()
    for one, other in shared_dates.index[shared_dates == 0]:
        if one in table and other in table and one_slip_apart(one, other):
            table[one] = table[one].fillna(table.pop(other))
            log.note(tr("{one!r} and {other!r} were taken as one place.", one=one, other=other))
    return table


def _absence(own: pd.Series, carried: pd.DataFrame) -> str:
    """Whether a group's missing rows are "zero", are late ("carry"), or it is "gone" at the end."""
    if UNASSIGNED.search(squash(own.name.partition(",")[0])):
        return "zero"
    last = own.last_valid_index()
    totals = carried[last:].sum(axis=1)
    # Unless the others grow by as much at once, they cannot have taken its cases over.
    if len(totals) <= 1 + LATE_DATES or totals.diff().iloc[1] < own[last]:
        return "carry"
    if own[last] > LARGE_SHARE * totals[last]:
        raise Doubt(
            f"{own.name!r} has no rows after {last:%Y-%m-%d}, when the others grow by as much as "
            "it had. Its cases moved to them (zero), or it only stopped reporting (carry).",
            [{"absent": "zero"}, {"absent": "carry"}],
        )
    return "gone"
