"""Other diseases and later dates, for testing the forecaster. Never tune or design on these.

The files are looked for in EPI_SAMPLES_DIR, or else under ../shared/formats beside the course.
docs/forecasts.md says where each comes from. Each function gives places, and dates.
"""

import os
import sys
from pathlib import Path

import pandas as pd

import epi_helpers as epi

BESIDE = Path(__file__).resolve().parents[2] / "shared/formats"
FOLDER = Path(os.environ.get("EPI_SAMPLES_DIR") or BESIDE)
Test = tuple[dict[str, pd.DataFrame], pd.DatetimeIndex]


def _read(name: str, date: str) -> pd.DataFrame:
    path = next(FOLDER.rglob(name), None)
    if path is None:
        sys.exit(f"{name} is not under {FOLDER}. Set EPI_SAMPLES_DIR: see docs/forecasts.md.")
    return pd.read_csv(path, parse_dates=[date], index_col=date).sort_index()


def _totals(new: dict[str, pd.Series], population: float) -> pd.DataFrame:
    totals = pd.DataFrame(new).cumsum()
    totals.attrs["population"] = population
    return totals


def influenza() -> Test:
    """Weekly hospital admissions by US state, in four winters from November to March."""
    rows = _read("flusight.csv", "date").query("location_name != 'US'")
    places = {}
    for state, own in rows.groupby("location_name"):
        population = 1e5 * own["value"].sum() / own["weekly_rate"].sum()
        places[state] = _totals({"cases": own["value"]}, population)
    saturdays = pd.date_range("2022-11-01", "2026-03-31", freq="W-SAT")
    return places, saturdays[saturdays.month.isin([11, 12, 1, 2, 3])]


def dengue() -> Test:
    """Weekly notified cases in Fortaleza, Brazil, from 2015 to 2024."""
    rows = _read("infodengue.csv", "data_iniSE")
    totals = _totals({"cases": rows["casos"]}, float(rows["pop"].iloc[-1]))
    return {"Fortaleza": totals}, totals.loc["2015":"2024-11"].index


def later_covid() -> Test:
    """Germany and Portugal, from after the last count that tuning saw until the series ends."""
    cases = _read("hub_truth_cases.csv", "date")
    deaths = _read("hub_truth_deaths.csv", "date")
    places = {}
    for country in ("Germany", "Portugal"):
        new = {
            "cases": cases.loc[cases["location_name"] == country, "value"],
            "deaths": deaths.loc[deaths["location_name"] == country, "value"],
        }
        places[country] = _totals(new, epi.load(country).attrs["population"])
    return places, pd.date_range("2022-04-09", "2023-02-04", freq="7D")
