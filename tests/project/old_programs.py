"""Small programs, as users wrote them for a release. Prints what each gives, unless it raises."""

import contextlib
import json
import warnings

import numpy as np
import pandas as pd

import epi_helpers as epi

warnings.simplefilter("ignore")
SIR = epi.Model(
    flows={"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}, counters={"C": "beta * S * I / N"}
)
TRUE, START = {"beta": 0.3, "gamma": 0.15, "N": 1e5}, {"S": "N - I", "I": 100}
GUESS = TRUE | {"beta": epi.free(0.4, 0.01, 3)}
RUN = SIR.simulate(TRUE, START, 120, "2020-03-01")
DATA = RUN[["C"]].round().set_axis(["cases"], axis=1)
ROWS, DAYS = DATA.reset_index(drop=True), np.arange(121)
NOISY = (DATA * np.random.default_rng(0).lognormal(0, 0.2, (121, 1))).round()
FAN = epi.flat_forecast(DATA[:"2020-04-18"], 1e5)


def beta(data, **options):
    found = epi.fit(SIR, data, GUESS, START, {"cases": "C"}, starts=1, **options)
    return round(found.estimates["beta"], 3)


def first_origin(date):
    return epi.backtest(DATA, [date], {}, population=1e5).scores["date"].iloc[0]


def key(measures):
    """The date and the words of a measure. Its mark was a number, and is now a letter."""
    entry = epi.plot(RUN, "Title", measures=measures).legends[0].get_texts()[0].get_text()
    return entry.split(maxsplit=1)[1]


PROGRAMS = {
    "backtest from words": lambda: first_origin("18 April 2020"),
    "backtest from US figures": lambda: first_origin("04/18/2020"),
    "backtest from ISO": lambda: first_origin("2020-04-18"),
    "measures in words": lambda: key({"March 16, 2020": "schools"}),
    "measures by day": lambda: key({pd.Timestamp("2020-03-16"): "schools"}),
    "fans in words": lambda: epi.plot_forecast(DATA, {"18 Apr 2020": FAN}, "Fan").get_label(),
    "outbreak from a Period": lambda: epi.outbreak(DATA, 8, start=pd.Period("2020-03-09")).index[0],
    "steps by date": lambda: epi.steps([1, 2], "2020/03/16")([14, 15], "2020-03-01"),
    "steps by duration": lambda: epi.steps([1, 2], pd.Timedelta(days=15))([14, 15]),
    "numbered rows": lambda: beta(ROWS),
    "spare week": lambda: beta(ROWS.assign(week=DAYS // 7)),
    "spare year": lambda: beta(ROWS.assign(year=2020)),
    "spare message": lambda: beta(ROWS.assign(message=0)),
    "spare even column": lambda: beta(ROWS.assign(tests=100 * DAYS)),
    "spare day and date": lambda: beta(ROWS.assign(day=DAYS, date=RUN.index.strftime("%F"))),
    "spare dates": lambda: beta(ROWS.assign(date=RUN.index)),
    "time named": lambda: beta(ROWS.assign(x=DAYS)[::3], time="x"),
    "new counts": lambda: beta(DATA.diff().dropna(), holds="new"),
    "noisy total": lambda: beta(NOISY, loss="least_squares"),
    "noisy total, as counts": lambda: beta(NOISY, loss="poisson", counts="cumulative"),
    "R0": lambda: round(SIR.r0(TRUE), 6),
    "R(t)": lambda: SIR.r_effective(RUN, TRUE | {"beta": "2 * gamma"}).round(4).iloc[-1],
    "equilibria": lambda: SIR.equilibria(TRUE)[0].state,
    "table": lambda: epi.table({"cases": 1234.5, "day": RUN.index[0]}),
}

results = {}
for name, program in PROGRAMS.items():
    with contextlib.suppress(ValueError, TypeError):
        results[name] = str(program())
print(json.dumps(results))
