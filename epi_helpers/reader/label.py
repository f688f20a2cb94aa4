"""A place that no cell of a file names: it is in the headings, or it is a label, or it is wrong."""

import pandas as pd

from ..data.places import country_code, in_brazil, unknown_place
from ..errors import DataError
from ..text import squash
from .cells import is_figure
from .headers import Column, best_labels, measure_in, plain_name
from .layout import AMOUNT, Layout
from .options import MEASURES, Doubt, Options, offer
from .selection import CODE, CODE_LETTERS, Level, NoSuchPlaceError, is_country, matching

#: Many other countries' regions have codes like Brazil's states, but not this many of them.
SURELY_BRAZILS = 10


def take_columns_of(place: str, layout: Layout, cells: pd.DataFrame) -> bool:
    """Use the place's own columns, such as "Tokyo" or "Cases_Guinea". True if it has any."""
    picked = [layout.picked[measure] for measure in MEASURES if measure in layout.picked]
    headings = layout.numbers(cells) + picked
    name = squash(place)
    mentions = [heading for heading in headings if name in plain_name(heading)]
    # Each such heading, by what is left of it without the place.
    by_rest = {plain_name(heading).replace(name, ""): heading for heading in mentions}
    for heading in matching(place, headings):
        by_rest["value"] = heading  # the place alone: it does not say what it counts
    if picked and set(picked) & set(by_rest.values()):
        return True
    own = {key: Column(by_rest[rest], kind) for key, (rest, kind) in best_labels(by_rest).items()}
    if own and picked:
        raise NoSuchPlaceError(f"{place!r} has a column of its own, which is not {picked[0]!r}.")
    if own:
        layout.counts = own
    elif mentions and len(name) > CODE_LETTERS and not (picked or country_code(place)):
        columns = {measure_in(heading) or "cases": heading for heading in reversed(mentions)}
        raise Doubt(f"{place!r} is only a part of {mentions[0]!r}.", [{"columns": columns}])
    return bool(own)


def require_label(
    place: str, layout: Layout, levels: list[Level], cells: pd.DataFrame, options: Options
) -> None:
    """Raise unless the whole file can be of `place`, though nothing in it says so."""
    settled = set(map(layout.table.find, [*options.add, *options.where]))
    named = [heading for heading in _columns_of_names(layout, cells) if heading not in settled]
    advice = ""
    if country_code(place) and len(squash(place)) > 1:
        lists_countries = levels and levels[0].countries
        # In a line list, a column such as "Estado" may be about the patient.
        fits = not lists_countries and (
            options.counts == "rows" or _may_be_its_regions(place, levels)
        )
    elif named:
        fits = False
        advice = f" If all its rows are of {place}, say so with {offer(add=named[0])}."
    else:
        fits = options.across != "places"
    if not fits:
        raise no_such_place(place, layout, cells, named, advice)


def no_such_place(
    place: str, layout: Layout, cells: pd.DataFrame, named: list[str], advice: str
) -> DataError:
    """The error, with the nearest names: those in the `named` columns first, or in the headings."""
    texts = [heading for heading in layout.spare() if layout.table.mostly(heading, _is_name)]
    names = layout.table.headings
    if named:
        names = list(cells[named + texts].melt(value_name=AMOUNT)[AMOUNT].unique())
    where = f"its column {named[0]!r}" if named else "its headings"
    missing = unknown_place(place, [CODE.sub("", name) for name in names], where)
    return NoSuchPlaceError(f"{missing}{advice}")


def _may_be_its_regions(country: str, levels: list[Level]) -> bool:
    """Whether a file's places, if it has any, could together be a country that it does not name."""
    filled = [level.names for level in levels if level.names.any()]
    if not filled:
        return True
    top, *lower = filled
    # A country's own rows have nothing at the narrower levels, where its regions' rows do.
    alone = top[lower[0] == ""].unique() if lower else []
    if any(map(is_country, alone)):
        return False
    code = country_code(country)
    brazilian = any(in_brazil(n.unique()) and n.nunique() >= SURELY_BRAZILS for n in filled)
    if code != "BR" and (brazilian or code in top.unique()):
        return False
    return top.nunique() > 1 or any(names.nunique() > 1 for names in lower)


def _columns_of_names(layout: Layout, cells: pd.DataFrame) -> list[str]:
    """The columns that may name places, whatever their headings.

    Such a column has capitalised words. It tells apart the rows of one date, which a column of
    weekdays does not; or it is the same throughout, and stands before the counts as notes do not.
    """
    headings = layout.table.headings
    counted = [*layout.across, *(column.label for column in layout.counts.values())]
    leading = headings[: min(map(headings.index, set(counted) & set(headings)), default=0)]
    keys = cells.columns.intersection([*layout.time.values(), *layout.strata])
    repeated = counted and (keys.empty or cells.duplicated(keys).any())
    found = [heading for heading in layout.places if cells[heading].any()]
    for heading in layout.spare():
        values = cells[heading].unique()
        is_key = repeated if len(values) > 1 else heading in leading
        if is_key and layout.table.mostly(heading, _is_name) and not best_labels(values):
            found.append(heading)
    return found


def _is_name(cell: str) -> bool:
    return cell[0].isupper() and not is_figure(cell)
