"""Which options are worth trying on a table whose time or counts were not recognised.

Nothing here decides how a file is read. It only proposes, going by `contents.py`, and `advice.py`
tries each proposal on the file.
"""

import re

import pandas as pd

from ..data.places import country_code, unknown_place
from ..errors import DataError
from ..translation import term, tr
from .contents import Holds, contents
from .headers import is_rate, measure_in, unit_named, window_of
from .layout import Layout
from .options import Choice, Doubt, Log, offer
from .selection import is_country

#: So many columns of counts are more likely to be places than measures. A judgement.
MANY_COLUMNS = 6
#: Limits that keep the wait and the message short: columns examined, proposed and listed.
MOST_EXAMINED = 60
MOST_PROPOSED = 3
MOST_LISTED = 20
NUMBERS = (Holds.COUNTS, Holds.DECIMALS, Holds.RATES)
ROLE_OF_UNIT: dict[str | None, str] = {"week": "week", "month": "month"}
#: A heading without digits, but for those of "COVID-19".
NO_NUMBER = re.compile(r"\D*(19)?\D*")


def require_time_and_counts(layout: Layout, cells: pd.DataFrame, label: str | None) -> None:
    """Raise a Doubt if either is unknown. `label` is a place that nothing in the file names."""
    times = list(layout.time.values())
    # Several rows for a year have a week or a month somewhere.
    lacks_time = not times or (
        [*layout.time] == ["year"]
        and not layout.across
        and cells.duplicated(times + layout.places).any()
    )
    if layout.counts and not lacks_time:
        return
    held = _held(layout.spare(), cells)
    if lacks_time and (_for_time(held) or not times):
        raise Doubt("it is not clear which column holds the time.", _for_time(held))
    if not layout.counts:
        _ask_for_counts(layout, cells, held, label)


def _ask_for_counts(
    layout: Layout, cells: pd.DataFrame, held: dict[str, Holds], label: str | None
) -> None:
    cause = "no heading was recognised as cases, deaths or recovered."
    # Where some headings mention a measure, no other is proposed, even if those are of no use.
    worded = {h: held[h] for h in held if measure_in(h) and held[h] in NUMBERS}
    usable = _usable(worded or held, cells)
    rates = [heading for heading in worded or held if held[heading] is Holds.RATES]
    if rates and not usable:
        raise not_counts(rates[0])

    times = list(layout.time.values())
    texts = [*layout.places, *layout.strata, *(h for h in held if held[h] is Holds.TEXT)]
    # In a table of counts, the time and the columns of text tell every row apart.
    if not worded and cells.duplicated(times + texts if usable else times).any():
        raise Doubt(f"{cause} It appears to have one row per case.", [{"counts": "rows"}])
    many = len(usable) >= MANY_COLUMNS
    may_be_places = not texts and (many or (len(usable) > 1 and not worded))
    if (
        may_be_places
        and label
        and (worded or not country_code(label) or any(map(is_country, usable)))
    ):
        hint = offer(columns={"cases": "HEADING"})
        missing = unknown_place(label, layout.spare(), "its headings")
        raise DataError(f"{missing} If its columns are not places, name one with {hint}.")
    if may_be_places and many and not worded:
        cause += " The columns appear to be places: name one, or add all."
        raise Doubt(cause, [{"across": "places"}])
    raise Doubt(cause, [{"columns": {measure_in(h) or "cases": h}} for h in usable[:MOST_PROPOSED]])


def _held(headings: list[str], cells: pd.DataFrame) -> dict[str, Holds]:
    return {heading: contents(heading, cells[heading]) for heading in headings[:MOST_EXAMINED]}


def _for_time(held: dict[str, Holds]) -> list[Choice]:
    """Columns that could give the time: dates, or else weeks or months, or else years."""
    year = next(({"year": heading} for heading in held if held[heading] is Holds.YEARS), {})
    dates = [{"date": heading} for heading in held if held[heading] is Holds.DATES]
    periods = [
        year | {ROLE_OF_UNIT.get(unit_named(heading), "date"): heading}
        for heading in held
        if held[heading] in (Holds.PERIODS, Holds.SEQUENCE)
    ]
    periods.sort(key=lambda roles: "date" in roles)
    return [{"columns": roles} for roles in dates or periods or [year] if roles]


def _usable(held: dict[str, Holds], cells: pd.DataFrame) -> list[str]:
    """The columns that may be counts: first those of cases, then any "total", then the larger.

    A number in a heading marks a part, such as an age group or a phase, so it rules a column out.
    """

    def rank(heading: str) -> tuple[bool, bool, float]:
        digits = cells[heading].str.count(r"\d").mean()
        return measure_in(heading) == "cases", "total" in heading.lower(), digits

    whole = [heading for heading in held if held[heading] is Holds.COUNTS]
    return sorted(filter(NO_NUMBER.fullmatch, whole), key=rank, reverse=True)


def not_counts(heading: str) -> DataError:
    """The error for a column of rates, or of sums over more days than lie between the rows."""
    if is_rate(heading):
        return DataError(
            f"the column {heading!r} holds rates, not counts of people. Get a file of counts, or "
            "multiply the rates by the population first."
        )
    return DataError(
        f"the column {heading!r} holds {window_of(heading)}-day sums. In rows that are closer "
        "together than that they overlap, and cannot be added up. Get a file of plain counts."
    )


def note_unused(layout: Layout, cells: pd.DataFrame, log: Log) -> None:
    """List the columns of numbers that go unused, and propose one for missing cases or deaths."""
    unused = sorted(layout.numbers(cells), key=lambda heading: not measure_in(heading))
    if not unused:
        return
    names = ", ".join(map(repr, unused[:MOST_LISTED]))
    if len(unused) > MOST_LISTED:
        names = tr("{names} and {count} more", names=names, count=len(unused) - MOST_LISTED)
    log.remarks.append(tr("Columns of numbers that were not used: {names}.", names=names))
    for measure in [] if "amount" in layout.counts else ["cases", "deaths"]:
        if measure not in layout.counts:
            text = tr("No column was read as {measure}. To name one, give {hint}.")
            hint = offer(columns={measure: "HEADING"})
            log.remarks.append(text.format(measure=term(measure), hint=hint))
            fitting = [heading for heading in unused if (measure_in(heading) or "cases") == measure]
            log.further += [
                {"columns": {measure: h}} for h in _usable(_held(fitting, cells), cells)[:1]
            ]
