"""The European COVID-19 Forecast Hub's forecasts and counts, and its rules for scoring.

The tables are looked for in EPI_HUB_DIR, or else in ../shared/hub beside the course.
"""

import os
import sys
from functools import cache
from pathlib import Path

import pandas as pd

FOLDER = Path(os.environ.get("EPI_HUB_DIR") or Path(__file__).resolve().parents[2] / "shared/hub")
#: No later count is used, so that later dates remain a test.
LAST_COUNT = pd.Timestamp("2022-04-02")
#: The hub's forecasts are dated on Monday, and use the counts up to the Saturday before.
TWO_DAYS, WEEK = pd.Timedelta(days=2), pd.Timedelta(days=7)
MONDAYS = pd.date_range("2021-07-05", "2022-03-07", freq="7D")
#: Its snapshot of the counts is a week old.
STALE = pd.Timestamp("2021-12-20")
LEAST_FORECASTS = 40


@cache
def table(name: str, *dates: str) -> pd.DataFrame:
    if not FOLDER.is_dir():
        sys.exit(f"The hub's tables are not in {FOLDER}. Set EPI_HUB_DIR: see docs/forecasts.md.")
    rows = pd.read_csv(FOLDER / f"{name}.csv", parse_dates=list(dates))
    return rows[rows["date"] <= LAST_COUNT] if "date" in dates else rows


def populations() -> pd.Series:
    return table("locations").set_index("location")["population"]


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    new = rows.set_index("date").sort_index()[["new_cases", "new_deaths"]]
    return new.set_axis(["cases", "deaths"], axis=1).cumsum().clip(lower=0)


def final_counts(code: str) -> pd.DataFrame:
    rows = table("truth_final", "date")
    return _totals(rows[rows["location"] == code])


def counts_as_of(code: str, mondays: pd.DatetimeIndex) -> dict[pd.Timestamp, pd.DataFrame]:
    """By the Saturday before each Monday: the running totals as they stood on that Monday."""
    rows = table("truth_asof", "as_of", "date")
    rows = rows[rows["location"] == code].sort_values("as_of", kind="stable")
    return {
        monday - TWO_DAYS: _totals(
            rows[rows["as_of"] <= monday].drop_duplicates("date", keep="last")
        )
        for monday in mondays.drop(STALE, errors="ignore")
    }


def ensemble() -> pd.DataFrame:
    """The hub's ensemble where it can be scored, by place, date, target and horizon.

    Left out: negative and flagged weeks, and forecasts made just after a flagged week.
    """
    rows = table("ensemble", "forecast_date").rename(columns={"location": "place"})
    rows = rows[rows["forecast_date"] != STALE]
    rows = rows.assign(date=rows["forecast_date"] - TWO_DAYS).drop(columns="forecast_date")
    ends = rows["date"] + rows["horizon"] * WEEK
    weekly = pd.concat({code: final_counts(code).diff(7).stack() for code in populations().index})
    rows["observed"] = weekly.reindex(
        list(zip(rows["place"], ends, rows["target"], strict=True))
    ).to_numpy()
    flagged = table("anomalies", "target_end_date")
    flagged = set(
        zip(flagged["location"], flagged["target"], flagged["target_end_date"], strict=True)
    )
    sound = [
        (place, target, end) not in flagged and (place, target, date) not in flagged
        for place, target, date, end in zip(
            rows["place"], rows["target"], rows["date"], ends, strict=True
        )
    ]
    return rows[sound].query("observed >= 0").set_index(["place", "date", "target", "horizon"])
