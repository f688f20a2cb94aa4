"""Scores `epi.forecast`: `python benchmarks/backtest.py [held_out] [hub] [five] [wide]`.

Needs the real data, for `hub` the hub's tables, and for `held_out` the files in
`other_epidemics.py`. Prints the tables of docs/forecasts.md.
"""

import os
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import hub_data
import numpy as np
import other_epidemics
import pandas as pd

import epi_helpers as epi
from epi_helpers.text import markdown_table

FIVE = ["Argentina", "Brazil", "Germany", "Italy", "Portugal"]
#: Small epidemics whose later months were tuned on, as part of the European hub.
SMALL_IN_THE_HUB = (
    "Cyprus Estonia Finland Iceland Latvia Liechtenstein Luxembourg Malta Norway".split()
)
#: Saturdays. The last week forecast ends on 2021-07-03, the data's last day.
SPRING = pd.date_range("2021-01-02", "2021-06-05", freq="7D")


def epidemics() -> dict[str, dict[str, pd.DataFrame]]:
    """Countries by their cases and deaths at the end of 2020. No small one was tuned on."""
    groups: dict[str, dict[str, pd.DataFrame]] = {"large": {}, "small": {}}
    for place in epi.places():
        data = epi.load(place)
        totals = data.loc["2020-12-31", ["cases", "deaths"]]
        if (totals >= [2_000, 20]).all() and "population" in data.attrs:
            if (totals >= [50_000, 1_000]).all():
                groups["large"][place] = data
            elif place not in SMALL_IN_THE_HUB:
                groups["small"][place] = data
    return groups


def against_the_ensemble(codes: list[str]) -> list[list]:
    """Forecasts from the counts as they stood, scored by the rules in `hub_data.ensemble`."""
    theirs = hub_data.ensemble()
    values, seen = theirs.filter(regex="^q").to_numpy(), theirs["observed"].to_numpy()
    theirs["hub"], theirs["log hub"] = (
        epi.wis(values, seen),
        epi.wis(*map(np.log1p, (values, seen))),
    )
    stood = {code: hub_data.counts_as_of(code, hub_data.MONDAYS) for code in codes}
    ours = epi.backtest(
        {code: hub_data.final_counts(code) for code in codes},
        list(stood[codes[0]]),
        {"model": epi.forecast},
        population=dict(hub_data.populations()),
        as_of=stood,
    ).scores.query("forecaster == 'model'")
    both = ours.join(theirs[["hub", "log hub"]], on=theirs.index.names, how="inner")
    enough = both.groupby(["place", "target"])["wis"].transform("size") >= hub_data.LEAST_FORECASTS

    def ratio(rows: pd.DataFrame, prefix: str = "") -> str:
        sums = rows.groupby("place")[[f"{prefix}wis", f"{prefix}hub"]].sum().to_numpy()
        return f"{np.exp(np.log(sums[:, 0] / sums[:, 1]).mean()):.3f}"

    return [
        [
            *(
                target,
                len(rows),
                ratio(rows),
                ratio(rows, "log "),
                ratio(rows.query("horizon == 1")),
            ),
            *(f"{rows['in 90%'].mean():.1%}", f"{rows['bias'].mean():+.2f}"),
        ]
        for target, rows in both[enough].groupby("target")
    ]


def held_out() -> None:
    """Data that had no part in tuning or design, against the flat baseline."""
    tests = {
        "US influenza admissions": other_epidemics.influenza(),
        "Dengue in Fortaleza": other_epidemics.dengue(),
        "COVID-19 after April 2022": other_epidemics.later_covid(),
        "COVID-19, small epidemics": (epidemics()["small"], SPRING),
    }
    for name, (places, dates) in tests.items():
        result = epi.backtest(places, dates)
        by_place = result.summary("place")["relative WIS"].xs("model", level="forecaster")
        print(f"{name}: {len(places)} place(s), {len(dates)} dates")
        print("Beats flat in", (by_place < 1).groupby("target").sum().to_dict())
        print(epi.table(result.summary().round(3)), end="\n\n", flush=True)


def hub() -> None:
    rows = against_the_ensemble(list(hub_data.populations().index))
    header = ["target", "forecasts", "WIS over the ensemble's", "on logs", "one week ahead"]
    print(markdown_table([*header, "in 90%", "bias"], rows))


def five() -> None:
    places = {place: epi.load(place) for place in FIVE}
    start = time.process_time()
    for date in SPRING:
        epi.forecast(places["Italy"].loc[:date], places["Italy"].attrs["population"])
    print(f"One forecast takes {1000 * (time.process_time() - start) / len(SPRING):.0f} ms.\n")
    result = epi.backtest(places, SPRING)
    print(epi.table(result.summary().round(3)), end="\n\n")
    print(epi.table(result.summary("place").xs("model", level="forecaster").round(3)))


def wide() -> None:
    places = epidemics()["large"]
    summary = epi.backtest(places, SPRING).summary().round(3)
    print(f"{len(places)} large epidemics\n\n{epi.table(summary)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (held_out, hub, five, wide)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
        print(flush=True)
