"""Prints the attributes of each kind of object that `epi.` gives, and their methods' arguments."""

import contextlib
import inspect
import json
import os
import warnings

import epi_helpers as epi

os.environ["EPI_DATA"] = "simulated"
warnings.simplefilter("ignore")
SIR = epi.Model(
    flows={"S -> I": "beta * S * I / N", "I -> R": "gamma * I"}, counters={"C": "beta * S * I / N"}
)
SIS = epi.Model(flows={"S -> I": "beta * S * I / N", "I -> S": "gamma * I"})
TRUE, START = {"beta": 0.3, "gamma": 0.15, "N": 1e5}, {"S": "N - I", "I": 100}
GUESS = TRUE | {"beta": epi.free(0.4, 0.01, 3)}
DATA = SIR.simulate(TRUE, START, 120, "2020-03-01")[["C"]].round().set_axis(["cases"], axis=1)
FIT = epi.fit(SIR, DATA, GUESS, START, {"cases": "C"}, starts=1)
POSTERIOR = FIT.sample(steps=200)
RANGES = {"beta": (0.2, 0.4), "gamma": (0.1, 0.2)}
STOPPED = DATA.assign(cases=[*DATA["cases"][:-20], *[0] * 20])

MAKERS = {
    "model": lambda: SIR,
    "flow": lambda: SIR.flows[0],
    "scaled model": lambda: SIR.nondimensionalize("1/gamma", "N"),
    "findings": SIR.check,
    "finding": lambda: epi.Model(equations={"S": "-b * S", "I": "-g"}).check()[0],
    "units": SIR.infer_units,
    "next generation": lambda: SIR.next_generation(TRUE),
    "next generation formula": lambda: SIR.next_generation(),
    "equilibria": lambda: SIS.equilibria(TRUE, START),
    "equilibrium": lambda: SIS.equilibria(TRUE, START)[0],
    "equilibrium formula": lambda: SIS.equilibria()[0],
    "bifurcation": lambda: SIS.bifurcation(TRUE, "beta", [0.1, 0.2, 0.3], START),
    "steps": lambda: epi.steps([1, 2], 5),
    "linear": lambda: epi.linear([1, 2], [5, 9]),
    "pulses": lambda: epi.pulses(7, 10),
    "free": lambda: GUESS["beta"],
    "fit": lambda: FIT,
    "posterior": lambda: POSTERIOR,
    "bands": lambda: POSTERIOR.predict(),
    "profile": lambda: FIT.profile("beta"),
    "validation": lambda: epi.fit(SIR, DATA[:80], GUESS, START, {"cases": "C"}).validate(DATA),
    "comparison": lambda: epi.compare({"one": FIT, "two": FIT}),
    "sobol": lambda: epi.sobol(SIR, TRUE, START, 100, RANGES, "I", "peak", n=64),
    "backtest": lambda: epi.backtest(DATA, ["2020-04-18"], {}, population=1e5),
    "anomalies": lambda: epi.anomalies(STOPPED),
    "anomaly": lambda: epi.anomalies(STOPPED)[0],
    "paper": lambda: epi.paper("brazil"),
    "interval": lambda: epi.Interval(0, 2),
    "table": lambda: epi.table({"a": 1}),
}


def arguments(item):
    return list(inspect.signature(item).parameters) if inspect.ismethod(item) else []


found = {}
for kind, make in MAKERS.items():
    with contextlib.suppress(Exception):  # what a release could not make, it did not promise
        made = make()
        public = [name for name in dir(made) if not name.startswith("_")]
        found[kind] = {name: [] for name in public}
        methods = [name for name in public if inspect.isfunction(getattr(type(made), name, None))]
        found[kind] |= {name: arguments(getattr(made, name)) for name in methods}
print(json.dumps(found))
