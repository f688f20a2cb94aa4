"""The course's own data, by place."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from .. import environment
from ..errors import DataError, nearest
from ..translation import for_later, tr
from .places import country_code, find, unknown_place
from .sources import locate, sources

WORLD, POPULATIONS = "countries-aggregated.csv", "reference.csv"
REGIONS, REGION_SIZES = "dpc-covid19-ita-regioni.csv", "popolazione-istat-regione-range.csv"
NATIONAL = {
    "BR": "COVID-19_Brazil_CONF_DEATH.csv",
    "IT": "dpc-covid19-ita-andamento-nazionale.csv",
    "PT": "dgs-portugal.csv",
}
COLUMNS = {
    "cases": ("Confirmed", "totale_casi", "confirmados"),
    "deaths": ("Deaths", "Death", "deceduti", "obitos"),
    "recovered": ("Recovered", "dimessi_guariti", "recuperados"),
    "active": ("totale_positivi", "ativos"),
    "hospitalised": ("totale_ospedalizzati", "internados"),
    "intensive_care": ("terapia_intensiva", "internados_uci"),
}
STAND_IN = for_later("simulated stand-in, made by data/simulated/make.py")


@cache
def _table(path: Path) -> pd.DataFrame:
    return pd.read_csv(path)


def _pinned(name: str) -> pd.DataFrame:
    return _table(locate(name))


def _stand_in(name: str) -> pd.DataFrame:
    environment.loaded_stand_ins.add(name)
    return _table(environment.shipped_course() / "data" / "simulated" / name)


def places() -> list[str]:
    """The countries that `load` knows."""
    if environment.simulated():
        return [place for place in _stand_in("places.csv")["place"] if country_code(place)]
    return list(_pinned(WORLD)["Country"].unique())


def load(place: str, source: str = "jhu") -> pd.DataFrame:
    """Running totals by date, for a country or an Italian region.

    Columns are `cases`, `deaths` and `recovered`, where the source has them. Italy's and Portugal's
    own sources add the levels `active`, `hospitalised` and `intensive_care`. `attrs` has `place`,
    `population`, `source` and `simulated`.

    source: "jhu", for Johns Hopkins' series from 2020-01-22 to 2021-07-03; or "national", for the
        source of Brazil (to 2020-06-07), Portugal or Italy itself.
    """
    if source not in ("jhu", "national"):
        raise DataError(f"source={source!r} is not known. {nearest(source, ['jhu', 'national'])}")
    place = str(place)
    if environment.simulated():
        return _simulated(place, source)
    world = _pinned(WORLD)
    if country := find(place, world["Country"].unique()):
        sizes = _pinned(POPULATIONS)
        population = sizes.loc[sizes["Combined_Key"] == country, "Population"].max()
        name = WORLD if source == "jhu" else _national_file(country)
        rows = world[world["Country"] == country] if source == "jhu" else _pinned(name)
    else:
        name, regions, sizes = REGIONS, _pinned(REGIONS), _pinned(REGION_SIZES)
        known = regions["denominazione_regione"].unique()
        if not (country := find(place, known, countries=False)):
            raise unknown_place(place, [*places(), *known], "the data")
        rows = regions[regions["denominazione_regione"] == country]
        here = sizes["codice_regione"] == rows["codice_regione"].iloc[0]
        population = sizes.loc[here, "totale_generale"].sum()
    text = rows["Date" if "Date" in rows else "data"].str[:10]
    dates = pd.to_datetime(text, format="%d-%m-%Y" if name == NATIONAL["PT"] else "%Y-%m-%d")
    names = {
        theirs: ours for ours, options in COLUMNS.items() for theirs in options if theirs in rows
    }
    counts = rows[list(names)].rename(columns=names).groupby(dates.rename("date")).sum(min_count=1)
    return described(counts, country.rstrip("*"), population, sources()[name].credit)


def _national_file(country: str) -> str:
    if (code := country_code(country)) not in NATIONAL:
        raise DataError(f"Brazil, Italy and Portugal have a national source; {country} has none.")
    return NATIONAL[code]


def described(
    counts: pd.DataFrame, place: str | None, population: float, source: str
) -> pd.DataFrame:
    """`counts` with the attributes that every data set has."""
    credit = tr(source) if source == STAND_IN else source.replace(", through ", tr(", through "))
    counts.attrs = {"place": place, "source": credit, "simulated": source == STAND_IN}
    if population > 0:
        counts.attrs["population"] = int(population)
    return counts


def _simulated(place: str, source: str) -> pd.DataFrame:
    sizes = _stand_in("places.csv").set_index("place")["population"]
    if not (found := find(place, sizes.index)):
        raise DataError(
            f"There is no simulated stand-in for {place!r}, only for {', '.join(sizes.index)}. "
            "Other places need the real data, or a file of your own."
        )
    rows = _stand_in("counts.csv")
    rows = rows[rows["place"] == found].drop(columns="place")
    counts = rows.set_index(pd.to_datetime(rows["date"])).drop(columns="date")
    # The same columns and dates as the real source, so that a notebook runs alike on both.
    code = country_code(found)
    if code and source == "jhu":
        counts = counts[["cases", "deaths", "recovered"]]
    elif code and _national_file(found) == NATIONAL["BR"]:
        counts = counts.loc["2020-02-25":"2020-06-07", ["cases", "deaths"]]
    else:
        first, last = ("2020-02-26", "2021-06-30") if code == "PT" else ("2020-02-24", "2021-01-01")
        counts = counts.loc[first:last]
    return described(counts.copy(), found, sizes[found], STAND_IN)


class Provinces(NamedTuple):
    """Italy's 107 provinces.

    table: `population`, `mobile` (the share who commute), `latitude` and `longitude`.
    commuting: of the commuters who live in each row's province, the share going to each column's.
    admissions: new hospital admissions a day, which the authors smoothed over a week.
    """

    table: pd.DataFrame
    commuting: pd.DataFrame
    admissions: pd.DataFrame


def load_provinces() -> Provinces:
    """The data of the SEPIAHQRD authors' follow-up study, with Protezione Civile's coordinates."""
    if environment.simulated():
        table, commuting, admissions = (
            _stand_in(f"{name}.csv").set_index(index)
            for name, index in (
                ("provinces", "province"),
                ("commuting", "province"),
                ("admissions", "date"),
            )
        )
        found = Provinces(
            table,
            commuting.div(commuting.sum(axis=1), axis=0),
            admissions.set_axis(pd.to_datetime(admissions.index)),
        )
    else:
        found = _real_provinces()
    credit = STAND_IN if environment.simulated() else sources()["Epi_data.mat"].credit
    return Provinces(*(described(frame, "Italy", 0, credit) for frame in found))


def _real_provinces() -> Provinces:
    people, epidemic = (
        scipy.io.loadmat(locate(f"{name}.mat"), simplify_cells=True)[name]
        for name in ("Population_data", "Epi_data")
    )
    spots = _pinned("dpc-covid19-ita-province.csv").drop_duplicates("codice_provincia")
    spots = spots.set_index("codice_provincia").loc[people["prov_IDprov"].astype(int)]
    names = pd.Index(spots["denominazione_provincia"], name="province")
    columns = {
        "population": people["N"].astype(np.int64),
        "mobile": people["p"],
        "latitude": spots["lat"].to_numpy(),
        "longitude": spots["long"].to_numpy(),
    }
    # MATLAB's day 719,529 is 1970-01-01. There is one date more than there are daily changes.
    dates = pd.to_datetime(epidemic["Date"][1:].astype(int) - 719_529, unit="D").as_unit("us")
    return Provinces(
        pd.DataFrame(columns, names),
        pd.DataFrame(people["q"].toarray(), names, list(names)),
        pd.DataFrame(epidemic["prov_Hnew"].T, dates.rename("date"), list(names)),
    )
