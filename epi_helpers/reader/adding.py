"""From the rows of many places and groups to one series, with nobody counted twice."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..data.places import country_code, one_slip_apart
from ..dates import date_parts
from ..errors import DataError
from ..text import squash
from ..translation import tr
from .cells import is_number
from .options import Log, Options, offer
from .selection import TOTAL
from .sheet import Long

#: Rows for cases that have no region yet. They go when their cases are given one.
UNASSIGNED = re.compile(
    r"^$|unknown|unassigned|pending|tobeconfirmed|ignorad|indefinid|indeterminad|desconoc|"
    r"definizione|unbekannt|inconnu"
)


def distinct_rows(long: Long, options: Options, log: Log) -> bool:
    """Drop repeats. True if several rows for one group and date remain, and are to be added up."""
    keys, rows = ["date", *long.groups], long.rows
    if options.counts == "rows" or "rows" in options.add:
        return True
    single = rows[
        ~rows.duplicated([column for column in rows if column != "file" or column in keys])
    ]
    twice = single[single.duplicated(keys, keep=False)].sort_values(keys, kind="stable")
    if twice.empty:
        if repeats := rows.index.nunique() - single.index.nunique() or len(rows) - len(single):
            log.drop(repeats, tr("repeating another"))
        long.rows = single
        return False
    labels = [column for column in rows if column not in (*keys, *long.kinds, long.population)]
    differing = [c for c in labels if (twice.groupby(keys)[c].nunique() > 1).any()]
    worded = [c for c in differing if not all(_is_figure(text) for text in twice[c].unique()[:50])]
    if long.strata and not worded and "cumulative" not in (options.counts, *long.kinds.values()):
        log.remarks.append(
            tr("Each row was taken as a report of its own, even if another is the same.")
        )
        return True
    # A column of a few codes, such as 0, 1 and 2, can tell rows apart as well as words can.
    coded = [c for c in differing if rows[c].nunique() <= len(rows) / rows["date"].nunique() + 2]
    settling = [c for c in dict.fromkeys(worded + coded) if not single.duplicated([*keys, c]).any()]
    raise DataError(_conflict(single, twice, (settling or worded)[:1], next(iter(long.kinds))))


def _is_figure(text: str) -> bool:
    return not text or is_number(text) or bool(date_parts(text))


def _conflict(rows: pd.DataFrame, twice: pd.DataFrame, columns: list[str], lead: str) -> str:
    lines = f"lines {twice.index[0]} and {twice.index[1]}"
    date = f"{twice['date'].iloc[0]:%Y-%m-%d}"
    if not columns:
        return (
            f"{lines} give different counts for {date}. Leave one out with "
            f"{offer('without', str(twice.index[0]), 'line')}, or add up all such rows with "
            f"{offer('add', 'rows')}."
        )
    (column,), heading = columns, columns[0].strip()
    if column == "file":
        return (
            f"two files both have counts for {date}. To add them up, give {offer('add', 'file')}."
        )
    # First the value whose rows go on longest, and then count most.
    sums = rows.groupby([column, "date"])[lead].sum().reset_index().groupby(column).last()
    values = list(sums.sort_values(["date", lead], ascending=False, kind="stable").index)
    return (
        f"{lines} are both for {date}, and differ in {heading!r}, which has "
        f"{', '.join(map(repr, values[:12]))}{' and more' * (len(values) > 12)}. Keep one, as in "
        f"{offer('where', values[0], heading)}; or, if they are different people, add them up "
        f"with {offer('add', heading)}."
    )


def without_totals(long: Long, log: Log) -> None:
    """Where one group is the total of the others, keep it and not them."""
    rows = long.rows.rename_axis("line").reset_index()
    lead = max(long.kinds, key=lambda measure: rows[measure].count() > 0)
    kept = _pruned(rows, long.groups, lead, long.mainland, log)
    log.drop(rows["line"].nunique() - kept["line"].nunique(), tr("that a total already counts"))
    _refuse_levels(kept, long, lead)
    long.rows = kept.set_index("line")


def _pruned(rows: pd.DataFrame, groups: list[str], lead: str, mainland: bool, log: Log) -> Any:
    groups = [column for column in groups if rows[column].nunique() > 1]
    if not groups:
        return rows
    column, *narrower = groups
    if any(rows.groupby(column)[other].nunique().max() > 1 for other in narrower):
        parts = rows.groupby(column, sort=False)
        rows = pd.concat([_pruned(part, narrower, lead, mainland, log) for _, part in parts])
    table = rows.groupby(["date", column])[lead].sum(min_count=1).unstack()
    largest = table.sum().idxmax()
    for name in sorted(table, key=lambda name: squash(name) not in TOTAL):
        said = squash(name) in TOTAL
        hinted = not name or (len(name) > 3 and country_code(name))
        if not (said or hinted or (name == largest and table.shape[1] > 2)):
            continue
        rest = table.drop(columns=name).sum(axis=1, min_count=1)
        both = table[name].notna() & rest.notna()
        mine, theirs = table.loc[both, name], rest[both]
        throughout = both.sum() >= rest.count() / 2
        if said and not throughout:
            return rows[rows[column] != name]
        equal = theirs.sum() > 0 and (mine - theirs).abs().sum() <= 0.03 * theirs.sum()
        # In JHU's files, a row without a region may be the mainland beside its islands.
        covers = mine.sum() >= 0.9 * theirs.sum() and not (
            mainland and mine.sum() > 1.1 * theirs.sum()
        )
        if throughout and (said or equal or (hinted and covers)):
            if name and not said:
                log.remarks.append(
                    tr("{name!r} is the sum of the other groups, so it alone was used.", name=name)
                )
            return rows[rows[column] == name]
    return rows


def _refuse_levels(rows: pd.DataFrame, long: Long, lead: str) -> None:
    """Raise if another column sorts the groups into a few and many that have the same sum."""
    if not long.groups or len(rows.drop_duplicates(long.groups)) < 4:
        return
    for column in (c for c in long.rows if c.endswith(" ") and 2 <= rows[c].nunique() <= 6):
        sizes = rows.drop_duplicates([*long.groups, column])[column].value_counts()
        if column in long.groups or sizes.sum() > 1.5 * len(rows.drop_duplicates(long.groups)):
            continue
        sums = rows.groupby(["date", column])[lead].sum().unstack()
        few, many = sizes[sums.sum().nlargest(2).index].sort_values().index
        gap = (sums[few] - sums[many]).abs().sum()
        if sizes[many] >= 2 * sizes[few] and gap < 0.05 * sums[few].sum():
            raise DataError(
                f"the rows with {few!r} and with {many!r} for {column.strip()!r} count the same "
                f"people. Keep one, as in {offer('where', few, column.strip())}."
            )


def by_group(long: Long, measure: str) -> pd.DataFrame:
    """A row for each date and a column for each group, with NaN where it has no row."""
    rows = long.rows
    if not long.groups:
        return rows.groupby("date")[measure].sum(min_count=1).to_frame("")
    table = rows.groupby(["date", *long.groups])[measure].sum(min_count=1).unstack(long.groups)
    return table.sort_index()


def running_total(table: pd.DataFrame, absent: str | None, log: Log) -> pd.Series:
    """The sum of the groups' running totals, where some have no row on some dates."""
    reported = table.notna().any(axis=1)
    table = _one_spelling(table[reported], log)
    carried = table.ffill()
    gaps = table.isna() & (carried > 0)
    missing = table.columns[gaps.any()]
    for count, group in enumerate(missing):
        how = absent or _absence(table, carried, group)
        if how == "zero":
            carried[group] = table[group]
        elif how == "gone":
            carried[group] = table[group].ffill(limit_area="inside")
        if absent is None and (count < 5 or how != "carry"):
            done = tr("kept at its last total") if how == "carry" else tr("counted as 0")
            other = offer("absent", "zero" if how == "carry" else "carry")
            log.remarks.append(
                tr(
                    "{group!r} lacks some dates, and was {done}. Or give {other}.",
                    group=_label(group),
                    done=done,
                    other=other,
                )
            )
    if len(missing) > 5 and absent is None:
        log.remarks.append(
            tr("In all, {count} regions or groups lack some dates.", count=len(missing))
        )
    return carried.sum(axis=1).reindex(reported.index)


def _last(group: Any) -> str:
    return group[-1] if isinstance(group, tuple) else group


def _label(group: Any) -> str:
    return ", ".join(filter(None, group[::-1])) if isinstance(group, tuple) else group


def _one_spelling(table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Join groups whose names are one slip apart, and that never share a date."""
    present = table.notna().to_numpy()
    partial = np.flatnonzero(~present.all(axis=0))
    shared = present[:, partial].T.astype(np.float32) @ present[:, partial]
    table, groups = table.copy(), list(table.columns)
    for a, b in (
        (groups[partial[i]], groups[partial[j]]) for i, j in np.argwhere(np.triu(shared == 0, 1))
    ):
        if a in table and b in table and one_slip_apart(_label(a), _label(b)):
            table[a] = table[a].fillna(table.pop(b))
            log.remarks.append(
                tr("{one!r} and {other!r} were taken as one place.", one=_label(a), other=_label(b))
            )
    return table


def _absence(table: pd.DataFrame, carried: pd.DataFrame, group: Any) -> str:
    """Whether a group's missing rows are "zero", are late ("carry"), or it is "gone" at the end."""
    if UNASSIGNED.search(squash(_last(group))):
        return "zero"
    last = table.index.get_loc(table[group].last_valid_index())
    if last >= len(table) - 2:
        return "carry"
    size, before = table[group].iloc[last], carried.iloc[last].sum()
    if carried.iloc[last + 1].sum() - before < size:  # the others cannot have taken its cases over
        return "carry"
    if size > 0.05 * before:
        raise DataError(
            f"{_label(group)!r} has no rows after {table.index[last]:%Y-%m-%d}, when the others "
            f"grow by as much as it had. If its cases moved to them, give "
            f"{offer('absent', 'zero')}; if it only stopped reporting, {offer('absent', 'carry')}."
        )
    return "gone"
