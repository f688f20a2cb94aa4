"""Choosing a file's rows: by any column's value, and by the name of a place."""

import re
from typing import Any, NamedTuple, Protocol

import pandas as pd

from ..data.places import country_code, find, in_brazil, listing, one_slip_apart, unknown_place
from ..dates import date_parts
from ..errors import DataError
from ..text import squash
from ..translation import tr
from .cells import is_number
from .layout import Layout
from .options import Log, Options, offer

TOTAL = {"total", "totale", "totals", "gesamt", "insgesamt", "all", "todos", "national", "nacional"}
TOTAL |= {"nazionale", "bundesgebiet", "summe", "sum", "totalgeral", "grandtotal", "both", "ambos"}
TOTAL |= {"allages", "bothsexes", "alle", "tutti", "tous", "todas"}


class NoSuchPlaceError(DataError):
    """Another of several files may have it."""


class Cells(Protocol):
    layout: Layout
    lines: pd.Series

    def cells(self, columns: list[int], lines: Any = None) -> pd.DataFrame: ...


def keep_rows(sheet: Cells, options: Options, log: Log) -> pd.Index:
    """The lines that `where` and `without` leave. "line" stands for the line's number."""
    lines = sheet.lines.index
    for wanted, rules in ((True, options.where), (False, options.without)):
        for heading, values in rules.items():
            if heading == "line" and sheet.layout.find(heading) is None:
                cells = lines.to_series().astype(str)
            else:
                cells = sheet.cells([sheet.layout.column(heading)], lines).iloc[:, 0]
            present, chosen = list(cells.unique()), []
            for value in map(str, values if pd.api.types.is_list_like(values) else [values]):
                folded = [text for text in present if _fold(text) == _fold(value)]
                if not folded and wanted:
                    raise NoSuchPlaceError(
                        f"no row has {value!r} for {heading!r}. {listing(present)}"
                    )
                chosen += folded
            kept = cells.isin(chosen) == wanted
            log.drop((~kept).sum(), tr("by their {heading!r}", heading=heading))
            lines = lines[kept]
    if lines.empty:
        raise DataError("no row is left.")
    return lines


def _fold(text: str) -> str:
    """Case and accents do not count. Signs do, as in "00+"."""
    return squash(text) + "".join(re.findall("[-+<>]", text) if re.search(r"\d", text) else ())


class Level(NamedTuple):
    """One level of places. `cells` has its columns, and `names` the place of each row."""

    heading: str
    cells: pd.DataFrame
    names: pd.Series
    countries: bool

    def rows_of(self, place: str) -> pd.Series:
        """By name or by code, as either may be mistyped in a row."""
        found = pd.Series(False, self.names.index)
        for _, column in self.cells.items():
            if name := find(place, filter(None, column.unique()), self.countries):
                found |= column == name
        return self.names.isin(self.names[found].unique())


def _level(sheet: Cells, columns: list[int], lines: pd.Index, widest: bool) -> Level:
    cells = sheet.cells(columns, lines)
    for column in columns:
        first: dict[str, str] = {}  # names that differ only in case, accents or spacing
        spelt = {name: first.setdefault(_fold(name), name) for name in cells[column].unique()}
        cells[column] = cells[column].map(spelt)

    def wordy(column: int) -> float:
        return float(
            pd.Series([len(n) * (not is_number(n)) for n in cells[column].unique()]).mean()
        )

    main, *codes = sorted(columns, key=wordy, reverse=True)
    names = cells[main]
    for code in codes:
        names = _by_code(sheet, names, cells[code])
    known = [country_code(name) is not None for name in names.unique() if name]
    named = bool(
        re.search("countr|pais|paese|pays|iso[c23]|geoid|entity", sheet.layout.names[main])
    )
    long = any(len(name) > 3 for name in names.unique())
    countries = widest and (named or sum(known) >= (0.5 if long else 0.9) * len(known))
    return Level(
        sheet.layout.headings[main], cells, names, countries and not in_brazil(names.unique())
    )


def _by_code(sheet: Cells, names: pd.Series, codes: pd.Series) -> pd.Series:
    """Rows with one code, and never the same date, are one place whatever their spelling."""
    names = names.where(names != "", codes)
    pairs = pd.DataFrame({"name": names, "code": codes})[codes != ""].value_counts().reset_index()
    time = list(sheet.layout.time.values())
    for code in pairs["code"][pairs["code"].duplicated()].unique() if time else ():
        own = pairs["name"][pairs["code"] == code]
        dates = sheet.cells(time, names.index[codes == code]).assign(name=names).drop_duplicates()
        if not dates.duplicated(time).any():
            names = names.mask(codes == code, own.iloc[0])
    return names


def choose_place(
    sheet: Cells, lines: pd.Index, place: str | None, log: Log
) -> tuple[pd.DataFrame, str | None]:
    """For the lines of `place`: their names at each narrower level. And its name in the file."""
    layout = sheet.layout
    levels = [_level(sheet, c, lines, i == 0) for i, c in enumerate(layout.levels) if c]
    below = pd.DataFrame(dict(enumerate(level.names for level in levels)), lines)
    if place is None:
        countries = (
            [n for n in levels[0].names.unique() if n] if levels and levels[0].countries else []
        )
        if sum(country_code(name) is not None for name in countries) > 1:
            hint = offer("place", countries[0])
            raise DataError(f"it has many places: choose one, as in {hint}. {listing(countries)}")
        return below, countries[0] if len(countries) == 1 else None
    matches = _matches(place, levels)
    if not matches and (unnamed := _in_another_column(sheet, lines, place)) is not None:
        level = _level(sheet, [unnamed], lines, False)
        rows = level.rows_of(place)
        name = level.names[rows].iloc[0]
        log.remarks.append(
            tr("{name} was found in the column {heading!r}.", name=name, heading=level.heading)
        )
        _note_spellings(name, level, log)
        log.drop((~rows).sum(), tr("of other places"))
        return below[rows], name
    if not matches:
        _require_its_regions(place, levels, below, log)
        return below, place
    depth, rows = _only(place, matches, levels, log)
    name = levels[depth].names[rows].iloc[0]
    _note_spellings(name, levels[depth], log)
    log.drop(len(lines) - len(rows), tr("of other places"))
    return below.loc[rows].iloc[:, depth + 1 :], name


def _matches(place: str, levels: list[Level]) -> list[tuple[int, pd.Index]]:
    """Each place that the name fits: "Orange", "Orange, California" or "Orange (county)"."""
    readings: list[tuple[Any, list[Any], str]] = [(place, [], "")]
    if at_level := re.fullmatch(r"(.+?) *\((.+)\)", place):
        readings.append((at_level[1], [], at_level[2]))
    parts = place.split(",")
    readings += [(",".join(parts[:i]), parts[i:], "") for i in range(len(parts) - 1, 0, -1)]
    for name, homes, heading in readings:
        found = []
        for depth, level in enumerate(levels):
            rows = level.rows_of(name) & (not heading or squash(heading) == squash(level.heading))
            for home in homes if rows.any() else ():
                rows &= sum((above.rows_of(home) for above in levels[:depth]), rows & False) > 0
            if rows.any():
                wider = [above.names[rows] for above in levels[:depth] if above.names[rows].all()]
                parts = [part for _, part in rows[rows].groupby(wider)] if wider else [rows[rows]]
                found += [(depth, part.index) for part in parts]
        if found:
            return found
    return []


def _only(
    place: str, matches: list[tuple[int, pd.Index]], levels: list[Level], log: Log
) -> tuple[int, pd.Index]:
    def full_name(depth: int, rows: pd.Index) -> str:
        homes = [level.names[rows[0]] for level in levels[:depth] if level.names[rows[0]]]
        base = place.partition(",")[0]
        narrowest = depth == matches[-1][0] and homes
        return f"{base}, {homes[-1]}" if narrowest else f"{base} ({levels[depth].heading})"

    (depth, rows), *others = matches
    choices = [offer("place", full_name(*match)) for match in matches]
    spelt_out = squash(levels[depth].names[rows[0]]) == squash(place)
    if others and not (spelt_out and all(inner.isin(rows).all() for _, inner in others)):
        raise DataError(
            f"{place!r} fits {len(matches)} places. Choose {' or '.join(choices[:12])}."
        )
    if others:
        log.remarks.append(
            tr(
                "This is the whole of {place}. For its part of that name, give {option}.",
                place=place,
                option=choices[1],
            )
        )
    return depth, rows


def _in_another_column(sheet: Cells, lines: pd.Index, place: str) -> Any:
    """The first column of text, of those not known to hold places, that has this one."""
    layout = sheet.layout
    known = {*layout.places(), *layout.time.values()}
    texts = [i for i in layout.others() if i not in known and not layout.mostly(i, _no_name)]
    cells = sheet.cells(texts, lines)
    return next((i for i in texts if find(place, filter(None, cells[i].unique()), False)), None)


def _no_name(cell: str) -> bool:
    return is_number(cell) or bool(date_parts(cell))


def _note_spellings(name: str, level: Level, log: Log) -> None:
    for other in level.names.unique():
        if one_slip_apart(name, other) or other.endswith(f" of {name}"):
            log.remarks.append(
                tr(
                    "Rows of {other!r} were left out. If it is the same place, give no place "
                    "but {first} and {second}.",
                    other=other,
                    first=offer("where", name, level.heading),
                    second=offer("where", other, level.heading),
                )
            )


def _require_its_regions(place: str, levels: list[Level], below: pd.DataFrame, log: Log) -> None:
    """Raise unless the file can be taken as all of `place`, which it does not name."""
    every = [name for level in levels for name in level.names.unique() if name]
    if not every:
        return
    code, (top, *lower) = country_code(place), [level for level in levels if level.names.any()]
    # A country's own rows have nothing at the narrower levels, where its regions' rows do.
    alone = top.names[~lower[0].names.astype(bool)].unique() if lower else []
    names_one = top.countries or any(len(name) > 3 and country_code(name) for name in alone)
    foreign = code != "BR" and any(
        in_brazil(lv.names.unique()) and lv.names.nunique() > 9 for lv in levels
    )
    clash = code in top.names.unique() and code != "BR"
    if (
        not code
        or len(squash(place)) < 2
        or names_one
        or foreign
        or clash
        or len(below.drop_duplicates()) < 2
    ):
        raise NoSuchPlaceError(unknown_place(place, every, "it"))
    log.remarks.append(
        tr("The file names no country, so its regions are taken to be {place}'s.", place=place)
    )
