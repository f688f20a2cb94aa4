"""What a forecaster is given: running totals, checked and laid out by day."""

from numbers import Real

import numpy as np
import pandas as pd

from ..aliases import Array
from ..data.series import numbers_in, require_dated, require_total, stopped_at
from ..errors import DataError, require_whole

TARGETS = ("cases", "deaths")
#: Two weeks of counts are the fewest that show a change.
LEAST_DAYS = 14
#: The limits from here on are judgements. The furthest horizon is half a year.
MOST_WEEKS = 26
#: A column is forecast only if it has a total in this many last rows: four weeks and a day.
RECENT_DAYS = 29
#: No count or population is larger.
MOST_PEOPLE = 1e12
#: People can be infected again, but more counts a head than this mean a population in other units.
MOST_PER_HEAD = 10


def _calendar_days(counts: pd.DataFrame) -> pd.DatetimeIndex:
    """The rows' dates, without a time of day or a time zone."""
    require_dated(counts)
    return counts.index.tz_localize(None).normalize()


def by_day(counts: pd.DataFrame) -> pd.DataFrame:
    """The rows in order, indexed by their calendar days."""
    return counts.set_axis(_calendar_days(counts)).sort_index()


def daily_totals(counts: pd.DataFrame) -> pd.DataFrame:
    """The running totals of `cases` and `deaths` on every day, with NaN where there is none."""
    days = _calendar_days(counts)
    targets = [target for target in TARGETS if target in counts]
    if not targets or len(targets) != counts.columns.isin(TARGETS).sum():
        raise DataError("A forecast needs one column named cases, one named deaths, or both.")
    if days.empty:
        raise DataError("The counts have no rows. Are the dates that you chose in the data?")
    if days.hasnans or days.has_duplicates:
        raise DataError("Each row needs a date of its own. Are several places mixed together?")
    columns = {}
    for target in targets:
        columns[target] = totals = numbers_in(counts[target])
        if np.any((totals < 0) | (totals > MOST_PEOPLE)):
            raise DataError(f"A running total of {target} is negative or impossibly large.")
    return pd.DataFrame(columns, days).asfreq("D")


def check_weeks(weeks: int) -> None:
    """Raise unless `weeks` is a horizon that can be forecast."""
    if isinstance(weeks, bool):
        raise DataError(f"weeks must be a whole number, not {weeks}.")
    require_whole("weeks", weeks, most=MOST_WEEKS, error=DataError)


def usable_totals(counts: pd.DataFrame, population: float, weeks: int) -> dict[str, Array]:
    """Check a forecaster's arguments. Gives daily totals for each target that can be forecast."""
    check_weeks(weeks)
    if not isinstance(population, Real) or not 1 <= population <= MOST_PEOPLE:
        raise DataError(f"population must be a number of people, not {population!r}.")
    usable = {}
    for target, column in daily_totals(counts).items():
        totals = column.to_numpy(copy=True)
        if end := stopped_at(totals):
            totals[end:] = np.nan
        known = known_days(totals)
        if np.isnan(totals[-RECENT_DAYS:]).all() or np.ptp(known) < LEAST_DAYS:
            continue
        latest = totals[known[-1]]
        if latest > MOST_PER_HEAD * population:
            raise DataError(
                f"{latest:,.0f} {target} cannot come from a population of {population:,}. "
                "Give it in people, not in thousands or millions."
            )
        require_total(target, totals[known])
        usable[target] = totals[known[0] :]
    if not usable:
        raise DataError(
            f"A forecast needs totals that span at least {LEAST_DAYS} days, "
            "and reach into the last four weeks of the rows."
        )
    return usable


def known_days(totals: Array) -> Array:
    """The positions of the totals that are not NaN."""
    return np.flatnonzero(~np.isnan(totals))


def filled(totals: Array) -> Array:
    """Daily totals up to the last that is known, with straight lines across the gaps."""
    known = known_days(totals)
    return np.interp(np.arange(known[-1] + 1), known, totals[known])
