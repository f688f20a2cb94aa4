"""Choosing a file's rows: by any column's value, and by the name of a place."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from statistics import fmean
from typing import NamedTuple

import pandas as pd

from ..data.places import country_code, find, in_brazil, listing, one_slip_apart
from ..errors import DataError
from ..text import squash
from ..translation import tr
from .cells import is_figure, is_number
from .layout import Layout
from .options import Doubt, Log, Options, listed, offer
from .table import Table

#: What a group is called if it is all the others together.
TOTAL = set(
    "total totale totals gesamt insgesamt all todos national nacional nazionale bundesgebiet summe "
    "sum totalgeral grandtotal both ambos allages bothsexes alle tutti tous todas".split()
)
#: The countries that have a state, province or district of their own name.
NAMESAKES = ("BZ", "DJ", "GT", "MX", "PA")
#: An official code before a name, as in "420910 JOINVILLE", or dots that indent it.
CODE = re.compile(r"^[. ]*(\d{2,7} (?=\D))?")
#: The longest ISO code of a country.
CODE_LETTERS = 3
#: A column holds countries if this share of its names are some. Many regions' codes are also
#: countries' codes, so a column of codes needs more. Both are judgements.
SHARE_OF_NAMES = 0.5
SHARE_OF_CODES = 0.9


class NoSuchPlaceError(DataError):
    """Another of several files may have it."""


def is_country(name: str) -> bool:
    """Whether a name is a country's, spelt out. A code may as well be a region's."""
    return len(name) > CODE_LETTERS and bool(country_code(name))


def keep_rows(table: Table, options: Options, log: Log) -> pd.Index:
    """The lines that `where` and `without` leave. "line" stands for the line's number."""
    lines = table.lines.index
    for wanted, rules in ((True, options.where), (False, options.without)):
        for heading, values in rules.items():
            if heading == "line" and not table.find(heading):
                cells = lines.to_series().astype(str)
            else:
                cells = table.cells([table.column(heading)], lines).iloc[:, 0]
            folded = cells.map(cache(_fold))
            asked = {_fold(str(value)): value for value in listed(values)}
            for missing in asked.keys() - set(folded):
                cause = f"no row has {asked[missing]!r} for {heading!r}."
                if wanted:
                    raise NoSuchPlaceError(f"{cause} {listing(list(cells.unique()))}")
                log.note(
                    tr(
                        "No row has {value!r} for {heading!r}, so none was left out for that.",
                        value=asked[missing],
                        heading=heading,
                    )
                )
            kept = folded.isin(list(asked)) == wanted
            log.left_out[tr("by their {heading!r}", heading=heading)] += sum(~kept)
            lines = lines[kept]
    if lines.empty:
        raise DataError("no row is left.")
    return lines


def _fold(text: str) -> str:
    """Case and accents do not count. Beside digits signs do, as in the age group "00+"."""
    signs = re.findall("[-+<>]", text) if re.search(r"\d", text) else []
    return "".join([squash(text), *signs])


@dataclass
class Level:
    """One level of places. `cells` has its columns, and `names` the place of each row."""

    heading: str
    cells: pd.DataFrame
    names: pd.Series
    countries: bool

    def rows_of(self, place: str) -> pd.Series:
        """Which rows are of a place: by name or by code, as either may be mistyped in a row."""
        found = pd.Series(False, self.names.index)
        for _, column in self.cells.items():
            found |= column.isin(matching(place, column.unique(), self.countries))
        return self.names.isin(self.names[found].unique())


def matching(place: str, names: Collection[str], countries: bool = False) -> list[str]:
    """The names that `place` stands for. There may be several, each with another code in front."""
    if place in names:
        return [place]
    bare = {name: CODE.sub("", name) for name in names if name}
    found = find(place, bare.values(), countries)
    if found:
        return [name for name in bare if squash(bare[name]) == squash(found)]
    # With its code, or by its code alone.
    return [name for name in bare if squash(place) in (squash(name), squash(CODE.findall(name)[0]))]


def read_level(layout: Layout, headings: list[str], lines: pd.Index, widest: bool) -> Level:
    """The level that these columns describe. Only the `widest` may hold countries."""
    cells = layout.table.cells(headings, lines)
    for heading in headings:
        first: dict[str, str] = {}  # of names that differ only in case, accents or spacing
        spellings = {name: first.setdefault(_fold(name), name) for name in cells[heading].unique()}
        cells[heading] = cells[heading].map(spellings)

    def mean_letters(heading: str) -> float:
        return fmean(0 if is_number(name) else len(name) for name in cells[heading].unique())

    main, *codes = sorted(headings, key=mean_letters, reverse=True)
    names = cells[main]
    for code in codes:
        names = _one_name_for_each_code(layout, names, cells[code])
    distinct = list(filter(None, names.unique()))
    spelt_out = any(len(name) > CODE_LETTERS for name in distinct)
    needed = len(distinct) * (SHARE_OF_NAMES if spelt_out else SHARE_OF_CODES)
    said = re.search("countr|pais|paese|pays|iso[c23]|geoid|entity", squash(main))
    countries = bool(said) or sum(bool(country_code(name)) for name in distinct) >= needed
    return Level(main, cells, names, widest and countries and not in_brazil(distinct))


def _one_name_for_each_code(layout: Layout, names: pd.Series, codes: pd.Series) -> pd.Series:
    """Rows with one code, and never the same date, are one place whatever their spelling."""
    names = names.where(names != "", codes)
    if layout.across or not layout.time:
        return names
    for code, own in names.groupby(codes):
        if code and own.nunique() > 1:
            times = layout.table.cells(list(layout.time.values()), own.index)
            if len(times.drop_duplicates()) == len(times.assign(name=own).drop_duplicates()):
                names[own.index] = own.mode()[0]
    return names


class Match(NamedTuple):
    """A place that a name fits: its level's position among the levels, its name and its lines."""

    depth: int
    name: str
    lines: pd.Index


def choose_place(
    layout: Layout, lines: pd.Index, whole: str, options: Options, log: Log
) -> tuple[list[Level], pd.Index, str | None]:
    """The levels of places within `options.place`, its lines, and its name in the file.

    The name is None, and all the lines are kept, if no cell has that place. `whole` is the place
    that the file says it is of, or "".
    """
    levels = [read_level(layout, h, lines, i == 0) for i, h in enumerate(layout.levels) if h]
    place = options.place
    if not place:
        return levels, lines, _only_country(levels)
    matches = _matches(place, levels)
    if matches:
        match = _only(place, matches, levels, log)
        level = levels[match.depth]
        within = levels[match.depth + 1 :]
    else:
        for heading in layout.spare() + layout.strata:
            if layout.table.mostly(heading, is_figure) and not place.isdigit():
                continue
            level = read_level(layout, [heading], lines, widest=False)
            if matches := _matches(place, [level]):
                break
        else:
            return levels, lines, None
        match = _only(place, matches, [level], log)
        within = levels
        log.note(
            tr("{name} was found in the column {heading!r}.", name=match.name, heading=heading)
        )

    if _may_be_the_whole(place, level, whole):
        if level.heading in map(layout.table.find, options.add):
            return levels, lines, None
        raise Doubt(
            f"{place!r} is both the whole, a country or a state, and a part of it in "
            f"{level.heading!r}.",
            [{"add": level.heading}, {"place": f"{match.name} ({level.heading})"}],
        )
    _note_other_names(match.name, level, log)
    log.left_out[tr("of other places")] += len(lines) - len(match.lines)
    return within, match.lines, CODE.sub("", match.name)


def _only_country(levels: list[Level]) -> str | None:
    """Without a place, regions are added up, but countries are not."""
    if not (levels and levels[0].countries):
        return None
    names = list(filter(None, levels[0].names.unique()))
    countries = list(filter(country_code, names))
    if len(countries) > 1:
        raise Doubt(f"it has many places. {listing(names)}", [{"place": countries[0]}])
    return names[0] if len(names) == 1 else None


def _matches(place: str, levels: list[Level]) -> list[Match]:
    """Each place that the name fits: "Orange", "Orange (county)" or "Orange, California"."""
    found = _fitting(place, levels)
    at_level = re.fullmatch(r"(.+?) *\((.+)\)", place)
    if at_level and not found:
        fitting = _fitting(at_level[1], levels)
        found = [m for m in fitting if squash(levels[m.depth].heading) == squash(at_level[2])]
    name, _, home = place.rpartition(",")
    if name and not found:
        for match in _matches(name, levels):
            if any(wider.rows_of(home)[match.lines].all() for wider in levels[: match.depth]):
                found.append(match)
    return found


def _fitting(name: str, levels: list[Level]) -> list[Match]:
    """The places of that name at any level. Those in different wider places are different."""
    found = []
    for depth, level in enumerate(levels):
        names = level.names[level.rows_of(name)]
        homes = [wider.names[names.index] for wider in levels[:depth]]
        for _, own in names.groupby([*(home for home in homes if home.all()), names]):
            found.append(Match(depth, own.iloc[0], own.index))
    return found


def _only(place: str, matches: list[Match], levels: list[Level], log: Log) -> Match:
    """The one match, or the one that is spelt out and holds all the others, as New York does."""

    def full_name(match: Match) -> str:
        """A name that fits this match alone."""
        if CODE.sub("", match.name) != match.name:
            return match.name
        name = place.partition(",")[0]
        homes = list(filter(None, (wider.names[match.lines[0]] for wider in levels[: match.depth])))
        if homes and match.depth == matches[-1].depth:
            return f"{name}, {homes[-1]}"
        return f"{name} ({levels[match.depth].heading})"

    first, *others = matches
    if not others:
        return first
    holds_all = all(other.lines.isin(first.lines).all() for other in others)
    if not (holds_all and squash(first.name) == squash(place)):
        choices = [{"place": full_name(match)} for match in matches]
        raise Doubt(f"{place!r} fits {len(matches)} places.", choices)
    log.note(
        tr(
            "This is the whole of {place}. For its part of that name, give {option}.",
            place=place,
            option=offer(place=full_name(others[0])),
        )
    )
    return first


def _may_be_the_whole(place: str, level: Level, whole: str) -> bool:
    """Whether the name of one of several regions is also that of the place which they make up."""
    regions = set(level.names) - {""}
    countries = list(filter(country_code, regions))
    if len(regions) == 1 or len(countries) > SHARE_OF_NAMES * len(regions):
        return False
    return country_code(place) in NAMESAKES or bool(matching(place, [whole]))


def _note_other_names(name: str, level: Level, log: Log) -> None:
    """Remark on rows that were left out, but may be what the user meant."""
    for other in level.names.unique():
        if one_slip_apart(name, other) or other.endswith(f" of {name}"):
            both = offer(where={level.heading: [name, other]})
            log.note(
                tr(
                    "Rows of {other!r} were left out. To join them, give no place but {both}.",
                    other=other,
                    both=both,
                )
            )
        if squash(other) in TOTAL and is_country(name):
            log.note(
                tr(
                    "{name} is one of the file's parts. For the whole, give {option}.",
                    name=name,
                    option=offer(place=other),
                )
            )
