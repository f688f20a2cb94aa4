"""A place that no cell of a file names: it is in the headings, or it is a label, or it is wrong."""

import pandas as pd

from ..data.places import country_code, in_brazil, unknown_place
from ..text import squash
from ..translation import tr
from . import tabnet
from .cells import is_figure
from .headers import Column, best_labels, measure_of, plain_name
from .layout import Layout
from .options import MEASURES, Log, Options, offer
from .selection import Level, NoSuchPlaceError, in_title, is_country, matching

#: Many other countries' regions have codes like Brazil's states, but not this many of them.
SURELY_BRAZILS = 10


def take_columns_of(place: str, layout: Layout, cells: pd.DataFrame) -> bool:
    """Use the place's own columns, such as "Tokyo" or "Cases_Guinea". True if it has any."""
    picked = {layout.picked[measure] for measure in layout.picked if measure in MEASURES}
    headings = [*layout.numbers(cells), *picked]
    # Each such heading, under what is left of it without the place.
    own = {plain_name(h).replace(squash(place), ""): h for h in headings if not measure_of(h)}
    for heading in matching(place, headings):
        own["value"] = heading
    found = {key: Column(own[rest], kind) for key, (rest, kind) in best_labels(own).items()}
    if found and not picked:
        layout.counts = found
    elif found and picked.isdisjoint(column.label for column in found.values()):
        raise NoSuchPlaceError(f"{place!r} has a column of its own, which is not {min(picked)!r}.")
    return bool(found)


def require_label(
    place: str, layout: Layout, levels: list[Level], cells: pd.DataFrame, options: Options, log: Log
) -> None:
    """Raise unless the whole file can be of `place`; and then say that nothing shows it to be."""
    if tabnet.has_title(layout.table):
        if in_title(place, layout.table.title):
            return
        allowed = False
    elif country_code(place) and len(squash(place)) > 1:
        allowed = options.counts == "rows" or _may_be_its_regions(place, levels)
        allowed &= not (levels and levels[0].countries)
    else:
        allowed = options.across != "places"
    added = set(map(layout.table.find, [*options.add, *options.where]))
    named = [h for h in _columns_of_names(layout, cells) if h not in added]
    if allowed and (country_code(place) or not named):
        text = tr("Nothing in the file names {place}, so that is only a label for all its rows.")
        log.remarks.append(text.format(place=place))
        return

    names = [*pd.unique(cells[named or layout.places].to_numpy().ravel()), *layout.across]
    where = f"its column {named[0]!r}" if named else "it"
    message = str(unknown_place(place, names, where))
    if tabnet.has_title(layout.table):
        message = f"{message} Its title is: {' | '.join(layout.table.title)}"
    elif allowed:
        message += f" If all its rows are of {place}, say so with {offer(add=named[0])}."
    raise NoSuchPlaceError(message)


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
