import math
import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import SEIASRD, SIR
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import erf

import epi_helpers as epi
from epi_helpers.solve import batch, cache, fallback, stepper, stiff


def error(found, reference):
    return np.max(np.abs(np.asarray(found) - reference) / (np.abs(reference) + 1))


def reference(slopes, y, edges, method="DOP853", atol=1e-24):
    """SciPy, restarted at each edge. `slopes` also gets the day on which its stretch began."""
    rows = [np.array(y, dtype=float)]
    for first, last in pairwise(edges):
        days = np.arange(first + 1, last + 1)
        found = solve_ivp(
            slopes, (first, last), rows[-1], method, days, args=(first,), rtol=1e-12, atol=atol
        )
        rows += list(found.y.T)
    return np.array(rows)


@pytest.fixture
def compiled_only(monkeypatch):
    """Fails a test whose runs reach another solver, which would hide a fault in the stepper."""
    monkeypatch.setattr(batch, "_retry", lambda *_: pytest.fail("the stepper gave up"))


def test_germany_workload_is_within_1e_6(compiled_only):
    rng, at = np.random.default_rng(0), [15, 21, 50, 66, 106, 153]
    betas = np.array([1, 0.7, 0.35, 0.4, 0.5, 0.6, 0.9])[:, None] * rng.uniform(0.5, 1, (7, 19))
    rates = np.array([0.2, 0.4, 1 / 5, 1 / 9, 1 / 15, 0.07])[:, None] * rng.uniform(
        0.8, 1.2, (6, 19)
    )
    params = dict(zip(["q", "p", "sigma", "gamma_a", "gamma_s"], rates, strict=False))
    params |= {
        "N": 83.2e6,
        "beta": epi.steps(betas, at),
        "delta": epi.exponential([rates[5]], 0.01, 60),
    }
    found = SEIASRD.ensemble(params, {"S": "N - 1", "Ia": 1}, 300)
    assert found.shape == (19, 301, 7)
    for run in range(19):

        def slopes(t, y, first, run=run):
            q, p, sigma, ga, gs, delta = rates[:, run]
            delta *= math.exp(-0.01 * max(t - 60, 0))
            new = (
                betas[np.searchsorted(at, first, "right"), run] * y[0] * (y[2] + q * y[3]) / 83.2e6
            )
            onset, dying = sigma * y[1], gs * delta * y[3] / (1 - delta)
            severe = (1 - p) * onset - gs * y[3] - dying
            return [-new, new - onset, p * onset - ga * y[2], severe, ga * y[2], gs * y[3], dying]

        truth = reference(
            slopes, [83.2e6 - 1, 0, 1, 0, 0, 0, 0], sorted([0, 60, 300, *at]), atol=1e-12
        )
        assert error(found[run], truth) < 1e-6


@given(st.sampled_from([1, 1e3, 1e9]), st.floats(0.01, 3), st.floats(0.01, 1), st.integers(2, 12))
def test_sir_is_accurate_at_any_population(size, beta, gamma, rarity):
    seed = 10.0**-rarity

    def slopes(t, y, _):
        return [-beta * y[0] * y[1], (beta * y[0] - gamma) * y[1], gamma * y[1]]

    truth = reference(slopes, [1 - seed, seed, 0], [0, 200])
    params = {"beta": beta, "gamma": gamma, "N": size}
    run = SIR.simulate(params, {"S": "N - I", "I": seed * size}, 200)[["S", "I", "R"]]
    assert error(run * (1e9 / size), truth * 1e9) < 1e-6
    assert np.allclose(run.sum(axis=1), size, rtol=1e-12)


def test_a_wave_after_a_deep_trough_is_accurate(compiled_only):
    params = {"beta": epi.steps([0, 1], [80]), "gamma": 0.5, "N": 1e30}
    run = SIR.simulate(params, {"S": 1e30, "I": 1}, 200)
    assert run["I"].iloc[-1] == pytest.approx(math.exp(20), rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "start", "exact"),
    [
        ("x * (1 - x)", 0.01, lambda t: 1 / (1 + 99 * np.exp(-t))),
        ("cos(t) * x", 1, lambda t: np.exp(np.sin(t))),
        ("sin(x)", 1, lambda t: 2 * np.arctan(np.tan(0.5) * np.exp(t))),
        ("exp(-x)", 0, np.log1p),
        ("-x * log(x)", 0.1, lambda t: 0.1 ** np.exp(-t)),
        ("sqrt(x)", 1, lambda t: (1 + t / 2) ** 2),
        ("-x^1.5", 1, lambda t: (1 + t / 2) ** -2),
        ("-x^3", 1, lambda t: (1 + 2 * t) ** -0.5),
        ("x^-2", 1, lambda t: (1 + 3 * t) ** (1 / 3)),
        ("1 / x", 1, lambda t: (1 + 2 * t) ** 0.5),
        ("0.5^t", 0, lambda t: (1 - 0.5**t) / np.log(2)),
        ("t^20 / 30^20", 0, lambda t: 30 * (t / 30) ** 21 / 21),
        ("max(0, t - 7.3)", 0, lambda t: np.maximum(0, t - 7.3) ** 2 / 2),
        ("min(x, 5)", 1, lambda t: np.where(t < np.log(5), np.exp(t), 5 + 5 * (t - np.log(5)))),
        ("max(0, 1 - 16 * (t - 20.5)^2)", 0, lambda t: (t > 20.5) / 3),
        ("exp(-100 * (t - 20.5)^2)", 0, lambda t: np.pi**0.5 / 20 * (1 + erf(10 * (t - 20.5)))),
    ],
)
def test_each_function_against_a_closed_form(compiled_only, rate, start, exact):
    run = epi.Model(equations={"x": rate}).simulate({}, {"x": start}, 30)
    assert error(run["x"], exact(np.arange(31.0))) < 1e-6


def test_a_root_of_zero_goes_to_lsoda():
    model = epi.Model(equations={"x": "1", "y": "sqrt(x)"})
    assert error(model.simulate({}, {}, 9)["y"], np.arange(10) ** 1.5 / 1.5) < 1e-6


DECAY = epi.Model(flows={"X ->": "k * X"})


@pytest.mark.parametrize(
    ("schedule", "integral"),
    [
        (epi.steps([0, 4, 0], at=[40.25, 40.75]), 2),
        (epi.steps([9, 0.01], at=[-3]), 1),
        (epi.steps([0.01, 0.03], at=["2020-04-20"]), 2),
        (epi.linear([0, 0.04], at=[50, 100]), 1),
        (epi.exponential(0.02, 0.1, at=50), 1 + 0.2 * (1 - math.exp(-5))),
        (epi.rational(0.02, 0.5, at=10), 0.2 + 0.01 * (90 + 10 * math.log(10))),
    ],
)
def test_schedules_are_integrated_exactly(compiled_only, schedule, integral):
    run = DECAY.simulate({"k": schedule}, {"X": 1e6}, 100, start="2020-03-01")
    assert run.index[-1] == pd.Timestamp("2020-06-09")
    assert run["X"].iloc[-1] == pytest.approx(1e6 * math.exp(-integral), rel=1e-7)


def test_each_run_may_have_its_own_days_and_start():
    days = np.linspace(1.5, 19.5, 11)
    found = DECAY.ensemble({"k": epi.steps([0, 0.1], at=[days])}, {"X": days}, 20)
    assert found[:, -1, 0] == pytest.approx(days * np.exp(-0.1 * (20 - days)), rel=1e-7)


def test_a_run_does_not_depend_on_its_neighbours_or_on_threads():
    beta, initial = np.linspace(0.1, 2, 1003), {"S": 999, "I": 1}
    params = {"beta": beta, "gamma": 0.1, "N": 1000}
    together = SIR.ensemble(params, initial, 200, threads=2)
    assert np.array_equal(together, SIR.ensemble(params, initial, 200, threads=1))
    assert np.array_equal(
        together[..., [3, 1]], SIR.ensemble(params, initial, 200, keep=["C", "I"])
    )
    for run in (0, 517, 1002):
        assert np.array_equal(
            together[run], SIR.simulate(params | {"beta": beta[run]}, initial, 200)
        )


def test_a_decay_takes_arrays_of_runs():
    k = np.array([0.1, 0.2])
    found = DECAY.ensemble({"k": epi.exponential(k, 2 * k)}, {"X": 1}, 9)
    assert found[:, -1, 0] == pytest.approx(np.exp((np.exp(-18 * k) - 1) / 2))


def test_day_zero_alone():
    assert DECAY.simulate({"k": 1}, {"X": 3}, 0)["X"].tolist() == [3]


def test_a_long_chain_is_erlang(compiled_only):
    from scipy.stats import poisson

    model = epi.Model(flows={f"X{i} -> X{i + 1}": f"k * X{i}" for i in range(20)})
    run = model.simulate({"k": 0.5}, {"X0": 1e9}, 80).to_numpy()[:, :20]
    assert error(run, 1e9 * poisson.pmf(np.arange(20), 0.5 * np.arange(81)[:, None])) < 1e-6


def test_a_stiff_run_is_right_beside_easy_ones():
    model = epi.Model(
        flows={"S -> E": "0.4 * S * I / 1e6", "E -> I": "sigma * E", "I ->": "I / 10"}
    )
    sigmas = [0.2, 1e4, 30]
    found = model.ensemble({"sigma": sigmas}, {"S": 1e6, "I": 1}, 150)
    for run, sigma in zip(found, sigmas, strict=True):

        def slopes(t, y, _, sigma=sigma):
            new = 0.4 * y[0] * y[2] / 1e6
            return [-new, new - sigma * y[1], sigma * y[1] - y[2] / 10]

        assert error(run, reference(slopes, [1e6, 0, 1], [0, 150], "BDF", 1e-12)) < 1e-6


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("x^2 / 5", r"x grows without bound.* on day 5\."),
        ("10 * x", r"x grows without bound on day 3\d"),
        ("sqrt(3 - t)", r"x .* on day 3"),
        ("y / y", r"x .*not a number.* on day 0"),
        ("max(y / y, 1)", r"x .*not a number.* on day 0"),
    ],
)
def test_a_failure_names_the_compartment_and_day(rate, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.Model(equations={"y": "0", "x": rate}).simulate({}, {"x": 1}, 100)


def test_discrete_time_is_the_plain_loop(compiled_only):
    flows = epi.Model(flows={"S -> I": "b*S*I/(S + I)", "I ->": "g*I"}, discrete=True)
    printed = epi.Model(
        equations={"S": "S - b*S*I/(S+I)", "I": "I + b*S*I/(S+I) - g*I"}, discrete=True
    )
    rows = [(990.0, 10.0)]
    for day in range(40):
        s, i = rows[-1]
        new = (0.5 if day < 12 else 0.2) * s * i / (s + i)
        rows.append((s - new, i + new - 0.1 * i))
    for model in (flows, printed):
        run = model.simulate({"b": epi.steps([0.5, 0.2], [12]), "g": 0.1}, {"S": 990, "I": 10}, 40)
        assert np.allclose(run, rows, rtol=1e-12)


def test_discrete_delay_is_fibonacci(compiled_only):
    model = epi.Model(equations={"x": "x + x(t - 1)"}, discrete=True, history={"x": 0})
    assert model.simulate({}, {"x": 1}, 7)["x"].tolist() == [1, 1, 2, 3, 5, 8, 13, 21]


DELAYED = epi.Model(equations={"x": "-a * x(t - tau)"})


def delayed_decay(t, a, tau):
    """x' = -a x(t - tau) with x = 1 before day 0, by the method of steps."""
    if tau == 0:
        return math.exp(-a * t)
    count = min(int(t / tau) + 2, 60)
    return sum((-a * (t - (n - 1) * tau)) ** n / math.factorial(n) for n in range(count))


def test_delay_against_its_closed_form(compiled_only):
    taus = [0, 0.3, 1, 2.7, 14, 50]
    found = DELAYED.ensemble({"a": 0.2, "tau": taus}, {"x": 1}, 30)[..., 0]
    assert error(found, [[delayed_decay(t, 0.2, tau) for t in range(31)] for tau in taus]) < 1e-7


def test_a_given_history_keeps_growth_exponential(compiled_only):
    model = epi.Model(equations={"x": "r * exp(r * tau) * x(t - tau)"}, history={"x": "exp(r * t)"})
    run = model.simulate({"r": 0.1, "tau": 6.5}, {"x": 1}, 200)
    assert error(run["x"], np.exp(0.1 * np.arange(201))) < 1e-6


def test_two_delays_and_many_breaks_need_few_steps(request, monkeypatch):
    model = epi.Model(equations={"x": "a * x(t - u) - 0.1 * x(t - v)", "y": "x(t - w)"})
    params = {
        "a": epi.steps([0.12, 0.05] * 4, range(15, 100, 13)),
        "u": 3.137,
        "v": 5.719,
        "w": 1.1,
    }
    with monkeypatch.context() as patch:
        patch.setattr(batch, "integrate", lambda *_: None)  # so that LSODA does it all
        slow = model.simulate(params, {"x": 1e6}, 300)
    request.getfixturevalue("compiled_only")
    assert error(model.simulate(params, {"x": 1e6}, 300), slow.to_numpy()) < 1e-6


def test_a_stiff_delay_goes_to_lsoda():
    model = epi.Model(equations={"x": "-a * x(t - tau)", "y": "1e4 * (x - y)"})
    run = model.simulate({"a": 0.2, "tau": 2.7}, {"x": 1, "y": 1}, 20)
    assert error(run["x"], [delayed_decay(t, 0.2, 2.7) for t in range(21)]) < 1e-6


def test_one_patch_is_the_plain_model(compiled_only):
    flows = {"S -> I": "beta * S * (C @ (I / N))", "I -> R": "gamma * I"}
    params, initial = {"beta": 0.3, "gamma": 0.1, "N": 1e5}, {"S": "N - I", "I": 3}
    run = epi.Model(flows=flows, patches=1).simulate(params | {"C": [[1]]}, initial, 200)
    plain = epi.Model(flows=flows | {"S -> I": "beta * S * I / N"})
    assert np.allclose(run, plain.simulate(params, initial, 200), rtol=1e-9)


def test_patches_against_the_matrix_exponential(compiled_only):
    moves = np.random.default_rng(0).dirichlet(np.ones(5), 5)
    model = epi.Model(equations={"x": "C.T @ (k * x) - k * x"}, patches=list("abcde"))
    k = pd.Series([0.5, 0.4, 0.3, 0.2, 0.1], list("edcba"))
    run = model.simulate({"C": moves, "k": k}, {"x": {"b": 1e6}}, 20)
    truth = expm(20 * (moves.T - np.eye(5)) * k.sort_index().to_numpy())[:, 1] * 1e6
    assert error(run["x"].iloc[-1], truth) < 1e-6


def test_commuting_patches_against_scipy(compiled_only):
    rng = np.random.default_rng(0)
    contact, sizes = rng.dirichlet(np.full(107, 0.05), 107), rng.uniform(1e4, 1e6, 107)
    model = epi.Model(
        flows={"S -> I": "beta * S * (C @ ((C.T @ I) / (C.T @ (S + I))))", "I ->": "I / 5"},
        patches=107,
    )
    params = {"beta": np.array([0.3, 0.5]), "C": contact}
    found = model.ensemble(params, {"S": sizes[None], "I": {0: 10}}, 60)
    assert found.shape == (2, 61, 2, 107)

    def slopes(t, y, _):
        s, i = y.reshape(2, -1)
        new = 0.5 * s * (contact @ (contact.T @ i / (contact.T @ (s + i))))
        return np.concatenate([-new, new - i / 5])

    truth = reference(slopes, [*sizes, 10, *[0] * 106], [0, 60], atol=1e-12)
    assert error(found[1].reshape(61, -1), truth) < 1e-6


@pytest.mark.parametrize("module", [stepper, stiff, fallback])
def test_what_a_stepper_inlines_from_another_file_is_in_the_caches_fingerprint(module):
    homes = {f.py_func.__module__ for f in vars(module).values() if hasattr(f, "py_func")}
    files = {home.rpartition(".")[2] + ".py" for home in homes - {module.__name__}}
    assert files and files <= set(cache.LINKED)


def test_parallel_kernels_share_the_cache_and_survive_damage(tmp_path):
    code = (
        "import epi_helpers as e;"
        "print(round(e.Model(flows={'X ->': 'X * X'}).simulate({}, {'X': 1}, 3).X[3], 6))"
    )

    def launch():
        env = os.environ | {"EPI_CACHE_DIR": str(tmp_path)}
        return subprocess.Popen(
            [sys.executable, "-c", code], env=env, stdout=subprocess.PIPE, text=True
        )

    assert [process.communicate()[0] for process in [launch(), launch(), launch()]] == [
        "0.25\n"
    ] * 3
    (compiled,) = tmp_path.rglob("model_*.nbc")
    written = compiled.stat().st_mtime_ns
    assert launch().communicate()[0] == "0.25\n" and compiled.stat().st_mtime_ns == written
    compiled.write_bytes(b"damaged")
    assert launch().communicate()[0] == "0.25\n"
    indexes = list(tmp_path.rglob("*.nbi"))
    for index in indexes:
        index.write_bytes(b"")
    assert launch().communicate()[0] == "0.25\n"
    assert len(indexes) > 2 and next(tmp_path.rglob("*.integrate-*.nbi")).stat().st_size > 0


@pytest.mark.slow
def test_a_kernel_solves_while_another_is_in_its_first_long_run():
    """The other run would take hours, so this ends only if nothing waits for it."""
    head = "import epi_helpers as e; m = e.Model(flows={'-> X': 'k', 'X ->': 'X'});"
    endless = "print(flush=True); m.stochastic({'k': 1e9}, {}, 1000, 1, method='exact')"
    quick = "print(round(m.simulate({'k': 1}, {}, 50).X[50]))"
    subprocess.run([sys.executable, "-c", head + "m.stochastic({'k': 1}, {}, 1)"], check=True)
    with subprocess.Popen([sys.executable, "-c", head + endless], stdout=subprocess.PIPE) as other:
        try:
            other.stdout.readline()
            assert (
                subprocess.check_output([sys.executable, "-c", head + quick], timeout=300).strip()
                == b"1"
            )
            assert other.poll() is None
        finally:
            other.kill()


some_days = st.lists(st.integers(-3, 12), min_size=1, max_size=4, unique=True).map(sorted)


@given(some_days, some_days)
def test_a_large_ensemble_loads_each_change_as_one_run_does(first, second):
    beta = epi.steps([0.3 + 0.1 * i for i in range(len(first) + 1)], first)
    gamma = epi.steps([0.4 - 0.05 * i for i in range(len(second) + 1)], second)
    params = {"beta": beta, "gamma": gamma, "N": 1000}
    runs = SIR.ensemble(params, {"S": 990, "I": np.full(70, 10.0)}, 15)
    assert (runs == SIR.simulate(params, {"S": 990, "I": 10}, 15).to_numpy()).all()
