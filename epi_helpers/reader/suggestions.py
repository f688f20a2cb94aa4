"""Which options are worth trying on a table whose time or counts were not recognised.

Nothing here decides how a file is read. It only proposes, going by `contents.py`, and `advice.py`
tries each proposal on the file.
"""

import re

import pandas as pd

from ..data.places import country_code
from ..errors import DataError
from ..translation import term, tr
from .contents import Holds, contents
from .headers import is_rate, measure_in, unit_named, window_of
from .label import no_such_place
from .layout import HEADING, Layout
from .options import Doubt, Log, Options, offer
from .selection import is_country
from .times import form_of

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


def require_time(layout: Layout, cells: pd.DataFrame, options: Options) -> None:
    """Raise a Doubt if no column gives the time, or if another column would complete it."""
    roles = list(layout.time)
    if HEADING in layout.time.values() or roles not in ([], ["year"], ["week"]):
        return
    held = _held(layout.spare(), cells)
    year = next(({"year": heading} for heading in held if held[heading] is Holds.YEARS), {})
    dates = [{"date": heading} for heading in held if held[heading] is Holds.DATES]
    periods = [heading for heading in held if held[heading] in (Holds.PERIODS, Holds.SEQUENCE)]
    # Numbers in sequence may be anything, unless their heading names a unit.
    periods.sort(key=lambda heading: not (unit_named(heading) or held[heading] is Holds.PERIODS))
    finer = []
    if periods:
        role = ROLE_OF_UNIT.get(unit_named(periods[0]), "date")
        finer.append(year | {role: periods[0]})

    if roles == ["week"]:
        needs_year = form_of(cells[layout.time["week"]]) == "number" and not options.start
        choices = [year] if year and needs_year else []
    elif roles == ["year"]:
        choices = finer if cells.duplicated([layout.time["year"], *layout.places]).any() else []
    else:
        choices = dates or finer or [year]
    if choices:
        cause = "it is not clear which columns hold the time."
        raise Doubt(cause, [{"columns": columns} for columns in choices if columns])


def require_counts(layout: Layout, cells: pd.DataFrame, label: str | None) -> None:
    """Raise a Doubt if no column has counts. `label` is a place that nothing in the file names."""
    if layout.counts:
        return
    cause = "no heading was recognised as cases, deaths or recovered."
    held = _held(layout.spare(), cells)
    # Where some headings mention a measure, no other is proposed, even if those are of no use.
    worded = {h: held[h] for h in held if measure_in(h) and held[h] in NUMBERS}
    usable = _usable(worded or held, cells)
    rates = [heading for heading in worded or held if held[heading] is Holds.RATES]
    if rates and not usable:
        raise not_counts(rates[0])

    times = list(layout.time.values())
    texts = [*layout.places, *layout.strata, *(h for h in held if held[h] is Holds.TEXT)]
    # In a table of counts, the time and the columns of text tell every row apart.
    keys = times + texts if usable else times
    if not worded and cells.duplicated(keys).any():
        raise Doubt(f"{cause} It appears to have one row per case.", [{"counts": "rows"}])

    many = len(usable) >= MANY_COLUMNS
    if not texts and len(usable) > 1 and (many or not worded):  # a column for each place?
        may_be_the_whole = country_code(label) and not (worded or any(map(is_country, usable)))
        if label and not may_be_the_whole:
            hint = offer(columns={"cases": "HEADING"})
            advice = f" If its columns are not places, name one with {hint}."
            raise no_such_place(label, layout, cells, [], advice)
        if many and not worded:
            cause += " The columns appear to be places: name one, or add all."
            raise Doubt(cause, [{"across": "places"}])
    raise Doubt(cause, [{"columns": {measure_in(h) or "cases": h}} for h in usable[:MOST_PROPOSED]])


def _held(headings: list[str], cells: pd.DataFrame) -> dict[str, Holds]:
    return {heading: contents(heading, cells[heading]) for heading in headings[:MOST_EXAMINED]}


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
    log.note(tr("Columns of numbers that were not used: {names}.", names=names))
    if "amount" in layout.counts:
        return
    for measure in sorted({"cases", "deaths"} - layout.counts.keys()):
        hint = offer(columns={measure: "HEADING"})
        log.note(
            tr(
                "No column was read as {measure}. To name one, give {hint}.",
                measure=term(measure),
                hint=hint,
            )
        )
        fitting = [heading for heading in unused if (measure_in(heading) or "cases") == measure]
        usable = _usable(_held(fitting, cells), cells)
        if usable:
            log.further.append({"columns": {measure: usable[0]}})
