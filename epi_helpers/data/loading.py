"""The course's own data, by place.

Each source's table is cut to one place, and given the course's headings and an index of dates.
With EPI_DATA=simulated, stand-ins of the same layout are read instead.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from .. import environment
from ..errors import DataError, require_choice
from ..translation import for_later, tr
from .places import country_code, find, unknown_place
from .sources import locate, sources

WORLD = "countries-aggregated.csv"
REGIONS = "dpc-covid19-ita-regioni.csv"
NATIONAL = {
    "BR": "COVID-19_Brazil_CONF_DEATH.csv",
    "IT": "dpc-covid19-ita-andamento-nazionale.csv",
    "PT": "dgs-portugal.csv",
}
#: The sources' headings, and ours.
HEADINGS = {
    "Confirmed": "cases",
    "totale_casi": "cases",
    "confirmados": "cases",
    "Deaths": "deaths",
    "Death": "deaths",
    "deceduti": "deaths",
    "obitos": "deaths",
    "Recovered": "recovered",
    "dimessi_guariti": "recovered",
    "recuperados": "recovered",
    "totale_positivi": "active",
    "ativos": "active",
    "totale_ospedalizzati": "hospitalised",
    "internados": "hospitalised",
    "terapia_intensiva": "intensive_care",
    "internados_uci": "intensive_care",
}
STAND_IN = for_later("simulated stand-in, made by data/simulated/make.py")
#: MATLAB's number for 1970-01-01, from which pandas counts days.
MATLAB_EPOCH = 719_529

_read_once = cache(pd.read_csv)


def _pinned(name: str) -> pd.DataFrame:
    return _read_once(locate(name))


def _stand_in(name: str, dated: bool = False) -> pd.DataFrame:
    """A simulated table, indexed by its first column. Figures will say that one was loaded."""
    environment.loaded_stand_ins.add(name)
    path = environment.shipped_course() / "data/simulated" / name
    return pd.read_csv(path, index_col=0, parse_dates=dated)


def places() -> list[str]:
    """The countries that `load` knows.

    Returns
    -------
    list of str
        Their names, as the source spells them. Only a few countries have simulated stand-ins.

    Examples
    --------
    >>> "Portugal" in epi.places()
    True
    """
    if environment.simulated():
        return list(filter(country_code, _stand_in("places.csv").index))
    return list(_pinned(WORLD)["Country"].unique())


def load(place: str, source: str = "jhu") -> pd.DataFrame:
    """Running totals of COVID-19 by date, for a country or an Italian region.

    Parameters
    ----------
    place : str
        A name in English, Portuguese, Spanish, Italian or German, or a country's ISO code. Case
        and accents do not matter.
    source : {"jhu", "national"}
        For a country: Johns Hopkins' series, from 2020-01-22 to 2021-07-03; or the source of
        Brazil (to 2020-06-07), Portugal or Italy itself.

    Returns
    -------
    DataFrame
        The columns `cases`, `deaths` and `recovered`, where the source has them. Italy's and
        Portugal's own sources add the levels `active`, `hospitalised` and `intensive_care`.
        `attrs` has `place`, `population`, `source` and `simulated`.

    Examples
    --------
    >>> germany = epi.load("Alemanha")
    >>> germany.attrs["place"], list(germany.columns)
    ('Germany', ['cases', 'deaths', 'recovered'])
    """
    require_choice("source", source, ["jhu", "national"], DataError)
    place = str(place)
    if environment.simulated():
        return _simulated(place, source)
    world = _pinned(WORLD)
    if found := find(place, world["Country"].unique()):
        sizes = _pinned("reference.csv")
        population = sizes["Population"][sizes["Combined_Key"] == found].max()
        if source == "jhu":
            file = WORLD
            rows = world[world["Country"] == found]
        else:
            file = _national_file(found)
            rows = _pinned(file)
    else:
        file = REGIONS
        regions = _pinned(file)
        names = regions["denominazione_regione"]
        found = find(place, names.unique(), countries=False)
        if not found:
            raise unknown_place(place, [*places(), *names], "the data")
        rows = regions[names == found]
        sizes = _pinned("popolazione-istat-regione-range.csv")  # a row for each age group
        in_region = sizes["codice_regione"].isin(rows["codice_regione"])
        population = sizes["totale_generale"][in_region].sum()

    written = rows.get("Date", rows.get("data")).str[:10]  # without the time of day
    dates = pd.to_datetime(written, dayfirst=file == NATIONAL["PT"]).rename("date")
    counts = rows.filter(list(HEADINGS)).rename(columns=HEADINGS).groupby(dates).sum(min_count=1)
    return described(counts, found.rstrip("*"), population, sources()[file].credit)


def _national_file(country: str) -> str:
    code = country_code(country)
    if code not in NATIONAL:
        raise DataError(f"Brazil, Italy and Portugal have a national source; {country} has none.")
    return NATIONAL[code]


def described(
    counts: pd.DataFrame, place: str | None, population: float, source: str
) -> pd.DataFrame:
    """`counts` with the attributes that every data set has. A population of 0 is not known."""
    simulated = source == STAND_IN
    credit = tr(source) if simulated else source.replace(", through ", tr(", through "))
    counts.attrs = {"place": place, "source": credit, "simulated": simulated}
    if population > 0:
        counts.attrs["population"] = int(population)
    return counts


def _simulated(place: str, source: str) -> pd.DataFrame:
    """A stand-in with the real source's columns and dates, so that a notebook runs on both."""
    sizes = _stand_in("places.csv")["population"]
    found = find(place, sizes.index)
    if not found:
        raise DataError(
            f"There is no simulated stand-in for {place!r}, only for {', '.join(sizes.index)}. "
            "Other places need the real data, or a file of your own."
        )
    rows = _stand_in("counts.csv", dated=True)
    counts = rows[rows.pop("place") == found]
    code = country_code(found)
    if code and source == "jhu":
        counts = counts[["cases", "deaths", "recovered"]]
    elif code and _national_file(found) == NATIONAL["BR"]:
        counts = counts.loc["2020-02-25":"2020-06-07", ["cases", "deaths"]]
    elif code == "PT":
        counts = counts.loc["2020-02-26":"2021-06-30"]
    else:
        counts = counts.loc["2020-02-24":"2021-01-01"]
    return described(counts.copy(), found, sizes[found], STAND_IN)


class Provinces(NamedTuple):
    """Italy's 107 provinces.

    Attributes
    ----------
    table : DataFrame
        `population`, `mobile` (the share who commute), `latitude` and `longitude`.
    commuting : DataFrame
        Of the commuters who live in each row's province, the share going to each column's.
    admissions : DataFrame
        New hospital admissions a day, which the authors smoothed over a week.
    """

    table: pd.DataFrame
    commuting: pd.DataFrame
    admissions: pd.DataFrame


def load_provinces() -> Provinces:
    """The data of the SEPIAHQRD authors' follow-up study, with Protezione Civile's coordinates.

    Returns
    -------
    Provinces
        Three tables: `table`, of each province's size and position; `commuting`, of the shares
        of its commuters who go to each other one; and `admissions` to hospital, by date.

    Examples
    --------
    >>> table, commuting, admissions = epi.load_provinces()
    >>> print(len(table), commuting.loc["Lodi"].sum().round(6))
    107 1.0
    """
    if environment.simulated():
        credit = STAND_IN
        commuters = _stand_in("commuting.csv")
        tables = [
            _stand_in("provinces.csv"),
            commuters.div(commuters.sum(axis=1), axis=0),
            _stand_in("admissions.csv", dated=True),
        ]
    else:
        credit = sources()["Epi_data.mat"].credit
        tables = _real_provinces()
    return Provinces._make(described(table, "Italy", 0, credit) for table in tables)


def _real_provinces() -> list[pd.DataFrame]:
    """The three tables of `Provinces`, from the authors' MATLAB files."""
    people, epidemic = (
        scipy.io.loadmat(locate(f"{name}.mat"), simplify_cells=True)[name]
        for name in ("Population_data", "Epi_data")
    )
    provinces = _pinned("dpc-covid19-ita-province.csv").groupby("codice_provincia").first()
    provinces = provinces.loc[people["prov_IDprov"].astype(int)]
    names = pd.Index(provinces["denominazione_provincia"], name="province")
    columns = {
        "population": people["N"].astype(np.int64),
        "mobile": people["p"],
        "latitude": provinces["lat"].to_numpy(),
        "longitude": provinces["long"].to_numpy(),
    }
    days = epidemic["Date"][1:].astype(int)  # there is one date more than there are daily changes
    dates = pd.to_datetime(days - MATLAB_EPOCH, unit="D").as_unit("us").rename("date")
    return [
        pd.DataFrame(columns, names),
        pd.DataFrame(people["q"].toarray(), names, list(names)),
        pd.DataFrame(epidemic["prov_Hnew"].T, dates, list(names)),
    ]
