"""Comparisons, pulses, and parameters made of other schedules, against closed forms."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from models import SIR
from scipy.linalg import expm

import epi_helpers as epi
from epi_helpers.solve import batch

DECAY = epi.Model(flows={"X -> Y": "k * X"})
P, START = {"beta": 0.5, "gamma": 0.2, "N": 1000}, {"S": 999, "I": 1}


@pytest.fixture(params=["Taylor", "stiff", "LSODA"])
def each_solver(request, monkeypatch):
    skipped = {"Taylor": 0, "stiff": 1, "LSODA": 2}[request.param]
    for name in ("integrate", "integrate_stiff")[:skipped]:
        monkeypatch.setattr(batch, name, lambda *_: None)
    if request.param != "LSODA":
        monkeypatch.setattr(batch, "LsodaRun", lambda *_: pytest.fail("it was left to LSODA"))


@pytest.mark.parametrize(
    ("rate", "start", "exact"),
    [
        ("x * (x < 5) + 1 * (x >= 5)", 1, lambda t: np.minimum(np.exp(t), 5 + abs(t - np.log(5)))),
        ("t > 0", 0, lambda t: t),
        ("2.5 < t <= 7", 0, lambda t: np.clip(t - 2.5, 0, 4.5)),
        ("abs(t - 3.3)", 0, lambda t: (3.3**2 + (t - 3.3) * abs(t - 3.3)) / 2),
        ("tanh(40 * (t - 9))", 10, lambda t: 1 + np.logaddexp(40 * (t - 9), 40 * (9 - t)) / 40),
        ("cos(pi * t / 3)", 2, lambda t: 2 + 3 / np.pi * np.sin(np.pi * t / 3)),
    ],
)
def test_functions_and_comparisons(each_solver, rate, start, exact):
    run = epi.Model(equations={"x": rate}).simulate({}, {"x": start}, 20)
    assert run["x"].to_numpy() == pytest.approx(exact(np.arange(21.0)), rel=1e-6, abs=1e-6)


def test_pi_abs_and_tanh_may_still_be_parameters():
    model = epi.Model(flows={"-> S": "pi * abs * tanh"})
    assert model.simulate({"pi": 2, "abs": 3, "tanh": 1}, {}, 1)["S"][1] == pytest.approx(6)


def test_a_threshold_that_pushes_back_holds_the_epidemic_at_it(monkeypatch):
    monkeypatch.setattr(batch, "LsodaRun", lambda *_: pytest.fail("it was left to LSODA"))
    flows = {"S -> I": "beta * (1 - 0.9 * (I > 20)) * S * I / N", "I -> R": "gamma * I"}
    run = epi.Model(flows=flows).simulate(P, START, 300)
    assert run["I"][15:130].to_numpy() == pytest.approx(20, rel=1e-6)
    assert np.diff(run["S"][15:130]) == pytest.approx(-0.2 * 20, rel=1e-5)
    assert run["I"].max() == pytest.approx(20, rel=1e-6) and run["I"][300] < 1


def test_doses_stop_when_nobody_is_left(recwarn):
    model = epi.Model(flows={"-> S": "b", "S -> V": "v * (S > 0)"})
    run = model.simulate({"b": 1, "v": 11}, {"S": 95}, 30)
    assert run["S"].to_numpy() == pytest.approx(np.maximum(95 - 10 * np.arange(31), 0), abs=1e-6)
    assert run["V"][30] == pytest.approx(125) and not recwarn


def test_pulses_move_people_at_an_instant(each_solver):
    model = epi.Model(flows={"X -> V": "v * X", "X ->": "k * X"}, counters={"doses": "v * X"})
    params = {"k": 0.1, "v": epi.pulses([0.5, 0.2, 0.1, 1], at=[0, 2.5, 4, 6])}
    run = model.simulate(params, {"X": 100}, 6)
    left = 100 * np.exp(-0.1 * np.arange(7)) * [0.5, 0.5, 0.5, 0.4, 0.36, 0.36, 0]
    moved = 50 + 10 * math.exp(-0.25) + 4 * math.exp(-0.4) + 36 * math.exp(-0.6)
    assert run["X"].to_numpy() == pytest.approx(left, abs=1e-6)
    assert run["V"][6] == run["doses"][6] == pytest.approx(moved)


def test_pulses_in_ensembles_patches_and_discrete_time():
    days = np.linspace(0.5, 9.5, 11)
    found = DECAY.ensemble({"k": epi.pulses(days / 10, [days])}, {"X": 1}, 10, keep=["Y"])[..., 0]
    assert found == pytest.approx((np.arange(11) >= days[:, None]) * days[:, None] / 10)
    towns = epi.Model(flows={"-> X": "k"}, patches=["a", "b"], discrete=True)
    run = towns.simulate({"k": epi.pulses({"a": 0, "b": 5}, [2, 3])}, {}, 4)["X"]
    assert run["b"].tolist() == [0, 0, 5, 10, 10] and not run["a"].any()


@pytest.mark.parametrize("each_solver", ["Taylor", "LSODA"], indirect=True)
def test_a_change_within_a_day_counts_from_the_next_in_discrete_time(each_solver):
    model = epi.Model(flows={"-> X": "k"}, discrete=True)
    run = model.simulate({"k": epi.steps([1, 10], [1.5])}, {}, 3)
    assert run["X"].tolist() == [0, 1, 2, 12]


def test_a_dated_series_is_a_parameter():
    rate = pd.Series([0.1, 0.3, 0.2], pd.to_datetime(["2020-03-01", "2020-03-03", "2020-03-04"]))
    run = DECAY.simulate({"k": rate}, {"X": 1}, 5, start="2020-03-01")
    assert run["X"].iloc[-1] == pytest.approx(math.exp(-0.9))


def test_an_expression_of_schedules_is_a_schedule():
    params = P | {"R0": epi.linear([3, 1], [5, 25]), "beta": "R0 * gamma"}
    run = SIR.simulate(params, START, 60)
    assert np.allclose(run, SIR.simulate(P | {"beta": epi.linear([0.6, 0.2], [5, 25])}, START, 60))
    assert SIR.r0(params, day=15) == pytest.approx(2)
    scaled = SIR.nondimensionalize("1/gamma", "N")
    groups, state, unit = scaled.scale(params, START)
    assert np.allclose(
        scaled.scale_back(scaled.simulate(groups, state, np.arange(61) / unit), P), run
    )
    both = {"a": epi.steps([1, 2], [1]), "b": epi.steps([0.1, 0.3], [2]), "k": "a * b + t / 9"}
    assert DECAY.simulate(both, {"X": 1}, 3)["X"][3] == pytest.approx(math.exp(-0.9 - 0.5))


@pytest.mark.parametrize("patches", [2, 3, 4, 5, 6])
def test_a_contact_matrix_that_changes(patches):
    rng = np.random.default_rng(patches)
    before, after = rng.random((2, patches, patches)) / 9
    start, rate = rng.random(patches), rng.random(patches)
    model = epi.Model(equations={"x": "C @ x - k * x"}, patches=patches)
    params = {"C": epi.steps([before, after], [4]), "k": rate[None]}
    run = model.simulate(params, {"x": start[None]}, 9)
    exact = expm(5 * (after - np.diag(rate))) @ expm(4 * (before - np.diag(rate))) @ start
    assert run["x"].iloc[-1].to_numpy() == pytest.approx(exact, rel=1e-6)
    assert model.r0(params, day=5) == pytest.approx(max(abs(np.linalg.eigvals(after / rate))))


def test_a_second_wave_rises_from_any_trough():
    params = {"beta": epi.steps([0.1, 1.0], at=[365]), "gamma": 0.5, "N": 1e6}
    assert abs(SIR.simulate(params, {"S": "N - I", "I": 100}, 1460)["I"].idxmax() - 675) <= 1


def test_evaluate_reads_a_delay_from_the_past():
    model = epi.Model(flows={"-> x": "a * x(t - tau)"}, history={"x": "exp(t / 10)"})
    params = {"a": 0.1 * math.exp(0.25), "tau": 2.5}
    run = model.simulate(params, {"x": 1}, 20, start="2020-03-01")
    found = model.evaluate("x(t - tau)", run, params).to_numpy()
    assert found == pytest.approx(np.exp((np.arange(21) - 2.5) / 10))
    with pytest.raises(epi.ModelError, match="from day 0"):
        model.evaluate("x(t - tau)", run[5:], params)


@pytest.mark.parametrize(
    "when",
    [
        *("20200315", "2020/3/15", np.timedelta64(2, "W"), datetime.timedelta(14)),
        *(np.datetime64("2020-03-15"), pd.Timestamp("2020-03-15", tz="Asia/Tokyo"), "7 * 2"),
        *("2020-03-15T00:00-03:00", np.array(["2020-03-15"], "datetime64[ns]")),
    ],
)
def test_every_way_to_say_day_14(when):
    start = pd.Timestamp("2020-03-01", tz="America/Sao_Paulo")
    run = DECAY.simulate({"k": epi.steps([0.1, 0], [when])}, {"X": 1}, 20, start)
    assert run["X"].iloc[-1] == pytest.approx(math.exp(-1.4))
    assert run.index[0] == pd.Timestamp("2020-03-01")


@pytest.mark.parametrize("when", ["15/03", "15-3", "03/2020", "2020-15-03", "200315", 20200315])
def test_what_may_be_another_day_is_refused(when):
    with pytest.raises(epi.ModelError, match="2020-03-16"):
        DECAY.simulate({"k": epi.steps([0.1, 0], [when])}, {"X": 1}, 20, "2020-03-01")


def test_a_negative_compartment_is_reported_and_not_clipped():
    model = epi.Model(flows={"X ->": "k"})
    with pytest.warns(epi.ModelWarning, match="X goes negative, first on day 3"):
        assert model.simulate({"k": 1}, {"X": 2}, 5)["X"][5] == pytest.approx(-3)
    with pytest.warns(epi.ModelWarning, match="in 1 of 2 runs"):
        model.ensemble({"k": [0.1, 1]}, {"X": 2}, 5)


def test_what_cannot_fit_in_memory_is_refused_at_once():
    delayed = epi.Model(flows={"-> x": " + ".join(f"x(t - {lag})" for lag in range(1, 60))})
    for request in (
        lambda: SIR.ensemble(P | {"beta": np.full(5_000_000, 0.5)}, START, 100_000),
        lambda: delayed.simulate({}, {}, 10**7),
        lambda: epi.sobol(SIR, P, START, 9, {"beta": (0, 1)}, "I", n=2**36),
        lambda: epi.Model(flows={"X ->": "X"}, patches=10**9),
    ):
        with pytest.raises(epi.ModelError, match=r"would take [\d,.]+ GB .* is free\. \w+"):
            request()


def test_a_peak_beyond_the_run_is_no_result():
    with pytest.raises(epi.ModelError, match="still rising on day 9"):
        epi.elasticities(SIR, P, START, 9, ["beta"], "I", "peak day")
    indices = epi.sobol(SIR, P, START, 25, {"beta": (0.3, 0.9)}, "I", n=256)
    assert "beyond the run" in indices.warnings[-1]
