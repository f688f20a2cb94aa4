"""Rows that would count somebody twice: repeats, conflicts, and totals beside their parts."""

from collections.abc import Sequence

import pandas as pd

from ..data.places import country_code, listing
from ..errors import DataError
from ..text import squash
from ..translation import tr
from .cells import is_figure
from .options import Choice, Doubt, Log, Options, offer
from .reshape import Long
from .selection import NAMESAKES, TOTAL, is_country

#: Rows for one date may be reports of the same people if the least is this share of the most.
ALIKE = 0.8
#: A group is the sum of the others if it is within this share of it, as some cases have no region.
SUM_MARGIN = 0.03
#: A row named as a country, or unnamed, is the whole if it has at least this share of the others'
#: sum. In JHU's files, one with more than MAINLAND times their sum is a mainland beside islands.
LEAST_COVERED = 0.9
MAINLAND = 1.1
#: A column that sorts the groups into levels, such as nation and region, has at most so many.
MOST_LEVELS = 6
#: Two levels count the same people if their sums are within this share.
LEVELS_MARGIN = 0.05
#: On average, a group lies in at most so many levels: a city may be both a county and a district.
MOST_VALUES_A_GROUP = 1.5


def drop_repeats(long: Long, options: Options, log: Log) -> bool:
    """Drop rows that repeat another. True if instead each row is a report, and all add up."""
    if options.counts == "rows" or "rows" in options.add:
        return True
    keys = ["date", *long.groups]
    rows = long.rows
    single = rows[~rows.duplicated([name for name in rows if name != "file" or name in keys])]
    twice = single[single.duplicated(keys, keep=False)].sort_values(keys, kind="stable")
    if twice.empty:
        repeats = rows.index.nunique() - single.index.nunique() or len(rows) - len(single)
        log.left_out[tr("repeating another")] += repeats
        long.rows = single
        return False

    labels = rows.columns.difference([*keys, *long.kinds, *long.population], sort=False)
    differing = labels[twice.groupby(keys)[labels].nunique().max() > 1]
    worded = [name for name in differing if not all(map(is_figure, twice[name].unique()))]
    if long.strata and not worded and "cumulative" not in long.kinds.values():
        log.note(tr("Each row was taken as a report of its own, even if another is the same."))
        return True
    # A column of a few codes, such as 0, 1 and 2, can tell rows apart as well as words can.
    few = len(rows) / rows["date"].nunique() + 2
    coded = [name for name in differing if rows[name].nunique() <= few]
    settling = [name for name in worded + coded if not single.duplicated([*keys, name]).any()]
    raise _conflict(single, twice, next(iter(settling or worded), None), next(iter(long.kinds)))


def _conflict(rows: pd.DataFrame, twice: pd.DataFrame, column: str | None, lead: str) -> DataError:
    """The question about two rows for one date. They differ in `column`, if in any."""
    lines = f"lines {twice.index[0]} and {twice.index[1]}"
    date = f"{twice['date'].iloc[0]:%Y-%m-%d}"
    if column is None:
        return DataError(
            f"{lines} give different counts for {date}. Leave one out with "
            f"{offer(without={'line': str(twice.index[0])})}, or add up all such rows with "
            f"{offer(add='rows')}."
        )
    if column == "file":
        return Doubt(f"two files both have counts for {date}.", [{"add": column}])
    # First the value whose rows go on longest, and then count most.
    ends = rows.groupby([column, "date"])[lead].sum().reset_index().groupby(column).last()
    values = list(ends.sort_values(["date", lead], ascending=False, kind="stable").index)
    keep: list[Choice] = [{"where": {column: value}} for value in values[:2]]
    # Two sources give much the same count for a date, and two groups of people do not.
    counts = twice.groupby("date")[lead]
    alike = (counts.min() / counts.max()).median() > ALIKE
    return Doubt(
        f"{lines} are both for {date}, and differ in {column!r}. {listing(values)} Keep one, or "
        "add them up if they are different people.",
        [*keep, {"add": column}] if alike or is_figure(values[0]) else [{"add": column}, *keep[:1]],
    )


def drop_totalled(long: Long, log: Log) -> None:
    """Where one group is the total of the others, keep it and not them."""
    lead = max(long.kinds, key=lambda measure: long.rows[measure].notna().any())

    def pruned(rows: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
        """From the narrowest level to the widest."""
        varying = [name for name in groups if rows[name].nunique() > 1]
        if not varying:
            return rows
        column, *narrower = varying
        if (rows.groupby(column)[narrower].nunique() > 1).any(axis=None):
            rows = pd.concat(pruned(part, narrower) for _, part in rows.groupby(column, sort=False))
        table = rows.groupby(["date", column])[lead].sum(min_count=1).unstack()
        return rows[rows[column].isin(_groups_to_keep(table, long.mainland, log))]

    kept = pruned(long.rows, long.groups)
    log.left_out[tr("that a total already counts")] += (
        long.rows.index.nunique() - kept.index.nunique()
    )
    long.rows = kept
    _refuse_levels(long, lead)


def _groups_to_keep(table: pd.DataFrame, mainland: bool, log: Log) -> Sequence[str]:
    """Of a table with a column for each group: the one that is the total, or else the parts."""
    largest = table.sum().idxmax()
    countries = [name for name in table if is_country(name) and country_code(name) not in NAMESAKES]
    for name in sorted(table, key=lambda name: squash(name) not in TOTAL):
        hinted = not name or [name] == countries
        parts = table.columns.drop(name)
        # One of two equal groups is no total.
        if not (squash(name) in TOTAL or hinted or (name == largest and len(parts) > 1)):
            continue
        rest = table[parts].sum(axis=1, min_count=1).dropna()
        own = table[name][rest.index].dropna()
        throughout = len(own) >= len(rest) / 2
        if squash(name) in TOTAL:
            return [name] if throughout else parts
        theirs = rest[own.index].sum()
        equal = theirs > 0 and (own - rest).abs().sum() <= SUM_MARGIN * theirs
        is_mainland = mainland and own.sum() > MAINLAND * theirs
        covers = hinted and own.sum() >= LEAST_COVERED * theirs and not is_mainland
        if throughout and (equal or covers):
            if name:
                log.note(
                    tr("{name!r} is the sum of the other groups, so it alone was used.", name=name)
                )
            return [name]
    return table.columns


def _refuse_levels(long: Long, lead: str) -> None:
    """Raise if another column sorts the groups into a few and many that have the same sum."""
    rows = long.rows
    labels = rows.columns.difference(["date", "file", *long.groups, *long.kinds], sort=False)
    for column in labels if long.groups else []:
        if not 1 < rows[column].nunique() <= MOST_LEVELS:
            continue
        # How many groups have each value. If it is a level, hardly any group has two.
        sizes = rows.drop_duplicates([*long.groups, column])[column].value_counts()
        if sizes.sum() > MOST_VALUES_A_GROUP * rows.groupby(long.groups).ngroups:
            continue
        sums = rows.groupby(["date", column])[lead].sum().unstack()
        few, many = sizes[sums.sum().nlargest(2).index].sort_values().index
        gap = (sums[few] - sums[many]).abs().sum()
        if sizes[many] > 2 * sizes[few] and gap < LEVELS_MARGIN * sums[few].sum():
            raise Doubt(
                f"the rows with {few!r} and with {many!r} for {column!r} count the same people.",
                [{"where": {column: few}}, {"where": {column: many}}],
            )
