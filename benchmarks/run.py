"""Measures the solver against its peers, in one run: `python benchmarks/run.py [PART ...]`.

Needs the `bench` extra. Prints the tables of docs/performance.md. Leave the machine idle.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import peers
import workloads
from scipy.optimize import least_squares
from workloads import RUNS, WORKLOADS, Workload

import epi_helpers as epi
from epi_helpers.data.sources import download_folder
from epi_helpers.text import markdown_table

ALLOWED, CHECKED = 1e-6, 64
TOLERANCES = [scale * 10.0**-power for power in range(5, 15) for scale in (1, 0.3)]
HERE = Path(__file__).resolve().parent
#: Each peer's settings to choose from, and the runs it is timed on.
PEERS = {
    "heyoka": (peers.with_heyoka, [16, 32, 64], RUNS),
    "diffrax": (peers.with_diffrax, ["Tsit5", "Dopri8"], 256),
    "odeint": (peers.with_scipy, ["odeint"], CHECKED),
    "solve_ivp": (peers.with_scipy, ["RK45", "DOP853"], 16),
}


def seconds(action: Callable[[], Any], repeat: int = 9, number: int = 1) -> float:
    """The best of several timings, after one call to warm up."""
    action()
    return min(timeit.repeat(action, repeat=repeat, number=number)) / number


def side_by_side(*actions: Callable[[], Any], rounds: int, number: int = 1) -> list[float]:
    """The best time of each, taking turns, so that a slow spell of the machine hits all alike."""
    return np.min([[seconds(a, 1, number) for a in actions] for _ in range(rounds)], 0).tolist()


@contextmanager
def one_core() -> Iterator[None]:
    """Threads made in here, such as JAX's, share one core. Only Linux can enforce that."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {min(cores)})
    yield
    if cores:
        os.sched_setaffinity(0, cores)


def error(found: np.ndarray, reference: np.ndarray) -> float:
    found = found.reshape(-1, *reference.shape[1:])[: len(reference)]
    return float(np.max(np.abs(found - reference) / (np.abs(reference) + 1)))


def reference(work: Workload) -> np.ndarray:
    return peers.with_scipy(work, "DOP853", 1e-12)(CHECKED)


def loosest(make: Callable[[float], peers.Solver], truth: np.ndarray) -> tuple[float, peers.Solver]:
    """The loosest tolerance that keeps the error allowed, by bisection."""
    low, high = -1, len(TOLERANCES) - 1
    while high - low > 1:
        middle = (low + high) // 2
        good = error(make(TOLERANCES[middle])(CHECKED), truth) <= ALLOWED
        low, high = (low, middle) if good else (middle, high)
    return TOLERANCES[high], make(TOLERANCES[high])


def ours(work: Workload, threads: int = 1) -> Callable[[], np.ndarray]:
    return partial(work.model.ensemble, work.params, work.initial, work.days, threads=threads)


def ensemble() -> str:
    rows = []
    with one_core():
        for name, build in WORKLOADS.items():
            work = build()
            truth = reference(work)
            entries = [("ours", "", ours(work), RUNS)]
            for peer, (make, settings, runs) in PEERS.items():
                options = []
                for setting in settings:
                    tolerance, solve = loosest(partial(make, work, setting), truth)
                    options.append(
                        (peer, f"{setting}, {tolerance:.0e}", partial(solve, runs), runs)
                    )
                times = side_by_side(*(option[2] for option in options), rounds=2)
                entries.append(options[int(np.argmin(times))])
            times = side_by_side(*(entry[2] for entry in entries), rounds=7)
            own = times[0] / RUNS
            for (solver, setting, action, runs), took in zip(entries, times, strict=True):
                off, each = error(action(), truth[:runs]), took / runs
                rows.append(
                    [
                        name * (solver == "ours"),
                        solver,
                        setting,
                        each * 1e6,
                        f"{off:.0e}",
                        each / own,
                    ]
                )
    return markdown_table(
        ["model", "solver", "best setting", "µs a run", "error", "times ours"], rows
    )


def single() -> str:
    rows = []
    for name, build in WORKLOADS.items():
        work = build()
        tolerance, _ = loosest(partial(peers.with_scipy, work, "odeint"), reference(work))
        own, peer = side_by_side(
            partial(work.model.simulate, work.of_run(0), work.initial, work.days),
            partial(peers.scipy_run, work, work.pieces[0], "odeint", tolerance),
            rounds=200,
            number=10,
        )
        cores = np.divide(*side_by_side(ours(work), ours(work, threads=2), rounds=40))
        rows.append([name, own * 1e6, peer * 1e6, peer / own, cores])
    header = ["model", "`simulate`, µs", "`odeint`, µs", "ratio", "`ensemble`, two cores over one"]
    return markdown_table(header, rows)


def stiff() -> str:
    work = workloads.stiff(256)
    truth = peers.with_scipy(work, "odeint", 1e-12)(CHECKED)
    tolerance, many = loosest(partial(peers.with_scipy, work, "odeint"), truth)
    one = partial(work.model.simulate, work.of_run(0), work.initial, work.days)
    rows = []
    for label, own, theirs, runs in (
        ("`simulate`", one, partial(many, 1), 1),
        ("`ensemble`, one core", ours(work), partial(many, 256), 256),
    ):
        quick, slow = side_by_side(own, theirs, rounds=100 if runs == 1 else 5)
        off = error(np.asarray(own()), truth[:runs])
        rows.append([label, quick / runs * 1e6, f"{off:.0e}", slow / runs * 1e6, slow / quick])
    header = ["stiff SEIRS", "µs a run", "error", f"`odeint` at {tolerance:.0e}, µs", "ratio"]
    return markdown_table(header, rows)


def straying() -> str:
    """Fits to one simulated epidemic. Its true sigma is 1 / 4, or so fast that E cannot be seen."""
    model, initial = workloads.stiff(1).model, {"S": "N - I", "I": 10}

    def fitting(truth: float, beta: Any, sigma: Any) -> Callable[[], Any]:
        run = model.simulate({"beta": 0.5, "sigma": truth, "N": 1e6}, initial, 150)
        seen = run[["I"]].assign(I=np.random.default_rng(1).poisson(run["I"]))
        params = {"beta": beta, "sigma": sigma, "N": 1e6}
        return partial(epi.fit, model, seen, params, initial, "I", loss="poisson", holds="level")

    usual, wide = epi.free(0.4, 0.1, 2), epi.free(0.4, 1e-3, 1e6)
    fits = {
        "narrow bounds": fitting(0.25, usual, epi.free(0.3, 0.1, 2)),
        "bounds up to a million": fitting(0.25, wide, wide),
        "a guess of 5,000 a day": fitting(0.25, wide, epi.free(5000, 1e-3, 1e6)),
        "a best value that is stiff": fitting(5000, wide, wide),
    }
    times = side_by_side(*fits.values(), rounds=5)
    rows = [[name, took * 1e3, took / times[0]] for name, took in zip(fits, times, strict=True)]
    return markdown_table(["SEIRS fit", "ms", "times the first"], rows)


def chance() -> str:
    import rebop

    rows, sir, work = [], workloads.sir(1).model, workloads.seiasrd(1)
    for size, runs in ((1000, 1000), (100_000, 50)):
        peer, initial = rebop.Gillespie(), {"S": size - 10, "I": 10}
        peer.add_reaction(0.5 / size, ["S", "I"], ["I", "I"])
        peer.add_reaction(0.2, ["I"], ["R"])
        params = {"beta": 0.5, "gamma": 0.2, "N": size}
        own, theirs = side_by_side(
            partial(sir.stochastic, params, initial, 200, runs, method="exact", threads=1),
            lambda: [peer.run(initial, tmax=200, nb_steps=200, rng=i) for i in range(50)],  # noqa: B023
            rounds=7,
        )
        own, theirs = own / runs * 1e6, theirs / 50 * 1e6
        rows.append([f"exact SIR, {size:,} people", own, theirs, theirs / own])
    leaps = partial(work.model.stochastic, work.of_run(0), work.initial, 300, 1000, threads=1)
    rows.append(["SEIASRD in leaps, 83 million", seconds(leaps, 3) * 1e3, None, None])
    return markdown_table(["stochastic, one core", "µs a run", "rebop, µs", "ratio"], rows)


def scaling() -> str:
    rows = []
    for runs, days in ((RUNS, 300), (10 * RUNS, 300), (RUNS, 3000)):
        action = ours(workloads.seiasrd(runs, days))
        took = seconds(action, 7)
        tracemalloc.start()
        size = action().nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            [runs, days, took * 1e3, took * 1e3 / (rows[0][2] if rows else took * 1e3), peak / size]
        )
    return markdown_table(
        ["runs", "days", "ms", "times the first", "peak memory over output"], rows
    )


def fit() -> str:
    """Germany's seven betas, fatality, its decay and the seed, on weekly cases and deaths."""
    work, data = workloads.seiasrd(1, 186), epi.load("Germany").loc["2020-03-01":"2020-09-03"]
    weekly = np.diff(data[["cases", "deaths"]].to_numpy(float)[::7], axis=0)
    weights = 1 / np.sqrt((weekly**2).mean(axis=0))
    guess = np.array([1, 0.7, 0.35, 0.4, 0.5, 0.6, 0.9, 0.07, 0.01, 100])
    low, high = np.zeros(10), np.array([*[5] * 7, 0.5, 0.1, 1e5])
    fixed = {"q": 0.2, "p": 0.4, "sigma": 1 / 5, "gamma_a": 1 / 9, "gamma_s": 1 / 15}

    def residuals(x: np.ndarray) -> np.ndarray:
        work.initial = {"S": 83.2e6 - x[9], "Ia": x[9]}
        pieces = [
            [
                x[np.searchsorted(workloads.GERMANY_STEPS, day, "right")],
                *fixed.values(),
                x[7],
                x[8] * (day >= 60),
            ]
            for day in workloads.GERMANY_EDGES
        ]
        y = peers.scipy_run(work, np.array(pieces), "odeint", 3e-8)[::7]
        return (
            (np.diff(np.c_[y[:, 3] + y[:, 5] + y[:, 6], y[:, 6]], axis=0) - weekly) * weights
        ).ravel()

    def theirs() -> float:
        return 2 * least_squares(residuals, guess, bounds=(low, high), x_scale=guess).cost

    def own() -> float:
        free = list(map(epi.free, guess, low, high))
        params = fixed | {"N": 83.2e6, "beta": epi.steps(free[:7], workloads.GERMANY_STEPS)}
        params["delta"] = epi.exponential(free[7], free[8], 60)
        found = epi.fit(
            *(work.model, data, params, {"S": "N - Ia", "Ia": free[9]}),
            {"cases": "Is + Rs + D", "deaths": "D"},
            **{"loss": "least_squares", "counts": "weekly", "weights": "balanced", "starts": 1},
        )
        return float(len(weekly) * ((found.rmse * weights) ** 2).sum())

    slow, quick = side_by_side(theirs, own, rounds=10)
    rows = [
        ["`least_squares` over `odeint`", slow * 1e3, f"{theirs():.6f}", slow / quick],
        ["`epi.fit`", quick * 1e3, f"{own():.6f}", None],
    ]
    return markdown_table(["Germany's fit", "ms", "loss", "times ours"], rows)


def provinces() -> str:
    data = epi.load_provinces()
    flows = {"S -> E": "beta * S * (C @ ((C.T @ I) / (C.T @ (S + E + I + R))))"}
    model = epi.Model(
        flows=flows | {"E -> I": "E / 4", "I -> R": "I / 6"}, patches=data.table.index
    )
    params, initial = (
        {"beta": 0.5, "C": data.commuting},
        {"S": data.table["population"], "E": {"Lodi": 1}},
    )
    one = seconds(partial(model.ensemble, params, initial, 100))
    many = seconds(
        partial(
            model.ensemble, params | {"beta": np.linspace(0.4, 0.6, 64)}, initial, 100, threads=1
        )
    )
    rows = [["one run", one * 1e3], ["each of 64 runs, one core", many / 64 * 1e3]]
    return markdown_table(["SEIR in 107 provinces, 100 days", "ms"], rows, digits=2)


def reader() -> str:
    """Made-up files with as many columns as Our World in Data's."""
    rows, others = [], ",".join(["0.5"] * 60)
    dates = np.datetime64("2020-01-01") + np.arange(1500)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.csv"
        for places in (60, 240, 960):
            with path.open("w") as file:
                file.write(f"location,date,total_cases,total_deaths,{others}\n")
                for place in range(places):
                    file.writelines(
                        f"Place {place},{d},{i * place},{i},{others}\n" for i, d in enumerate(dates)
                    )
            action = partial(epi.read_counts, path, "Place 7")
            took = seconds(action, 1)
            tracemalloc.start()
            action()
            rows.append([path.stat().st_size / 1e6, took, tracemalloc.get_traced_memory()[1] / 1e6])
            tracemalloc.stop()
    return markdown_table(["`read_counts`: file, MB", "seconds", "peak memory, MB"], rows, digits=2)


FIRST_USE = """
import sys, time
began = time.perf_counter()
import epi_helpers
imported = time.perf_counter()
import workloads
work = workloads.WORKLOADS[sys.argv[1]](1)
work.model.simulate(work.of_run(0), work.initial, work.days)
print(imported - began, time.perf_counter() - imported)
"""


@contextmanager
def empty_cache() -> Iterator[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        data = {"EPI_DATA_DIR": os.environ.get("EPI_DATA_DIR") or str(download_folder())}
        yield os.environ | data | {"EPI_CACHE_DIR": folder, "NUMBA_CACHE_DIR": folder}


def startup() -> str:
    def use(name: str, env: dict[str, str]) -> list[float]:
        command = [sys.executable, "-c", FIRST_USE, name]
        return list(map(float, subprocess.check_output(command, cwd=HERE, env=env).split()))

    with empty_cache() as env:
        rows = [
            ["SEIASRD, with the stepper compiled too (once per install)", use("SEIASRD", env)[1]]
        ]
        rows += [[f"first use of {name}", use(name, env)[1]] for name in list(WORKLOADS)[1:]]
        imported, cached = np.median([use("SEIASRD", env) for _ in range(7)], axis=0)
    rows += [["SEIASRD, cached, in a new process", cached], ["`import epi_helpers`", imported]]
    return markdown_table(["start-up", "seconds"], rows, digits=2)


def notebooks() -> str:
    rows = []
    with empty_cache() as env:
        for label in ("from an empty cache", "compiled"):
            began = time.perf_counter()
            command = [sys.executable, "-m", "epi_helpers", "run"]
            log = subprocess.run(
                command, cwd=HERE, env=env, capture_output=True, text=True, check=True
            )
            rows.append([f"`epi run`, {label}", round(time.perf_counter() - began)])
    each = sorted(
        line.split(": ran in ") for line in log.stderr.splitlines() if ": ran in " in line
    )
    rows += [[f"`{name}`, compiled", int(took.removesuffix(" s"))] for name, took in each]
    return markdown_table(["notebooks, two at a time", "seconds"], rows)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (single, stiff, straying, chance, scaling, fit, provinces, reader)
    } | {part.__name__: part for part in (startup, notebooks, ensemble)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown: {', '.join(unknown)}. The parts are {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        print(parts[name](), end="\n\n", flush=True)
