"""Stochastic runs against closed forms. A bound on a mean is four standard errors."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import SEIASRD, SIR
from scipy import integrate, stats

import epi_helpers as epi
from epi_helpers.solve.cache import fingerprint
from epi_helpers.stochastic import event_code, event_steps

P, START = {"beta": 0.5, "gamma": 0.2, "N": 1000}, {"S": "N - I", "I": 1}
COUNT, DECAY = epi.Model(flows={"-> X": "k"}), epi.Model(flows={"X -> Y": "k * X"})
each_method = pytest.mark.parametrize("method", ["exact", "leaps"])


def follows(sample, distribution):
    """A chi-squared test of whole numbers, over ten bins of about equal chance."""
    edges = np.unique(distribution.ppf(np.linspace(0.1, 0.9, 9)))
    expected = np.diff([0, *distribution.cdf(edges), 1]) * len(sample)
    seen = np.bincount(np.searchsorted(edges, sample), minlength=len(expected))
    return stats.chisquare(seen, expected).pvalue > 1e-4


@pytest.mark.parametrize(("size", "seeds"), [(5000, 1), (5000, 3), (10**8, 1)])
def test_the_chance_of_extinction(size, seeds):
    runs = SIR.stochastic(P | {"N": size}, START | {"I": seeds}, [0, 45], 4000, keep=["C"])
    expected = 0.4**seeds
    error = 4 * np.sqrt(expected * (1 - expected) / 4000)
    assert (runs[:, -1, 0] < 100).mean() == pytest.approx(expected, abs=error)


def test_the_final_sizes_of_a_household():
    @cache
    def chances(s, i):
        if not (s and i):
            return np.eye(5)[s]
        infection = 0.5 * s / 5 / (0.5 * s / 5 + 0.2)
        return infection * chances(s - 1, i + 1) + (1 - infection) * chances(s, i - 1)

    left = SIR.stochastic(P | {"N": 5}, START, [0, 500], 20_000)[:, -1, 0]
    assert stats.chisquare(np.bincount(left), 20_000 * chances(4, 1)).pvalue > 1e-4


@each_method
@pytest.mark.parametrize("size", [1, 300])
@pytest.mark.parametrize(
    "rate",
    [
        "steps * (1 + sin(3 * t))",
        "steps * exp(-t / 2) / (1 + t)",
        "50 * exp(-900 * (t - 3.3)^2)",
        "30 * (4.21 < t < 4.33) + abs(t - 2) * ramp",
    ],
)
def test_a_count_under_a_changing_rate_is_poisson(method, size, rate):
    parts = {"steps": epi.steps([0, 9, 2], [0.5, 2.25]), "ramp": epi.linear([0, 1], [1, 4])}
    params = {key: parts[key] for key in parts if key in rate} | {"k": f"{size} * ({rate})"}
    mean = COUNT.simulate(params, {}, 6)["X"][6]
    sample = COUNT.stochastic(params, {}, [0, 6], 3000, method=method)[:, -1, 0]
    assert follows(sample, stats.poisson(mean))


def test_survivors_under_a_changing_rate_are_binomial():
    rate = epi.rational(0.3, 0.9, at=1)
    staying = np.exp(-integrate.quad(rate, 0, 8, points=[1])[0])
    runs = DECAY.stochastic({"k": rate}, {"X": 60}, 8, 5000)
    assert follows(runs[:, -1, 0], stats.binom(60, staying))


def test_the_error_of_leaps_shrinks_with_the_tolerance():
    """Births and deaths from 10,000, whose mean and variance are known."""
    model, growth = epi.Model(flows={"-> X": "0.5 * X", "X ->": "0.2 * X"}), np.exp(0.3 * 10)
    mean, variance = 1e4 * growth, 1e4 * growth * (growth - 1) * 0.7 / 0.3
    for tolerance, allowed in ((0.1, 0.05), (0.01, 0.005)):
        last = model.stochastic({}, {"X": 1e4}, [0, 10], 4000, method="leaps", tolerance=tolerance)[
            :, -1, 0
        ]
        assert last.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / 4000))
        assert last.std() == pytest.approx(variance**0.5, rel=allowed + 4 / np.sqrt(8000))


def test_leaps_agree_with_exact_runs_and_keep_a_whole_country():
    params = {"beta": epi.steps([1, 0.3], [40]), "delta": epi.exponential(0.07, 0.01, 20), "N": 3e4}
    params |= {"q": 0.2, "p": 0.4, "sigma": 0.2, "gamma_a": 1 / 9, "gamma_s": 1 / 15}
    initial = {"S": "N - Ia", "Ia": 3}
    exact, leapt = (
        SEIASRD.stochastic(params, initial, 70, 300, method=m) for m in ("exact", "leaps")
    )
    assert stats.ks_2samp(exact[:, -1, -1], leapt[:, -1, -1]).pvalue > 1e-3
    country = SEIASRD.stochastic(params | {"N": 83_200_000}, initial, 300, 50)
    assert country.dtype == np.int64 and country.min() == 0
    assert (country.sum(axis=2) == 83_200_000).all()


@given(
    st.sampled_from([3, 100, 10**4, 10**9]),
    st.floats(0.1, 30),
    st.floats(0.05, 30),
    st.integers(0, 99),
)
def test_nobody_is_lost_and_the_counter_counts(size, beta, gamma, seed):
    params = {"beta": beta, "gamma": gamma, "N": size}
    runs = SIR.stochastic(params, START | {"I": 2}, 20, 3, seed, method="leaps")
    assert runs.min() >= 0 and (runs[..., :3].sum(axis=2) == size).all()
    assert (runs[..., 3] == size - 2 - runs[..., 0]).all()


def test_counters_of_a_sum_and_of_a_share():
    flows = {"X -> A": "p * k * X", "X -> B": "(1 - p) * k * X"}
    model = epi.Model(
        flows=flows, counters={"all": "k * X", "seen": "rho * p * k * X", "days": "X"}
    )
    last = model.stochastic({"p": 0.5, "k": 1, "rho": 0.4}, {"X": 50}, [0, 99], 3000)[:, -1]
    assert (last[:, 3] == 50).all() and (last[:, 4] <= last[:, 1]).all()
    assert follows(last[:, 4], stats.binom(50, 0.2))
    assert last[:, 5].mean() == pytest.approx(50, abs=4 * np.sqrt(100 / 3000))


def test_discrete_time_is_reed_and_frosts_chain():
    flows = {"S -> I": "S * (1 - (1 - p)^I)", "I -> R": "I"}
    runs = epi.Model(flows=flows, discrete=True).stochastic({"p": 0.3}, {"S": 2, "I": 1}, 4, 20_000)
    expected = np.array([0.3**2 + 2 * 0.3**2 * 0.7, 2 * 0.3 * 0.7**2, 0.7**2])
    assert stats.chisquare(np.bincount(runs[:, -1, 0]), 20_000 * expected).pvalue > 1e-4


@each_method
def test_patches_have_the_mean_of_a_linear_model(method):
    model = epi.Model(flows={"-> X": "b * (C @ X)", "X ->": "g * X"}, patches=["a", "b", "c"])
    contact = np.array([[0.5, 0, 0], [0.3, 0.2, 0], [0, 0.9, 0.1]])
    params = {"b": epi.exponential(1, 0.1), "g": {"a": 0.2, "b": 0.1, "c": 0.4}, "C": contact}
    runs = model.stochastic(params, {"X": {"a": 200}}, 4, 1500, method=method)
    smooth = model.ensemble(params, {"X": {"a": 200}}, 4)[0]
    assert runs.shape == (1500, 5, 1, 3)
    assert (abs(runs.mean(axis=0) - smooth) <= 4 * runs.std(axis=0) / np.sqrt(1500)).all()


def test_a_pulse_takes_a_binomial_share_and_brings_whole_people():
    runs = DECAY.stochastic({"k": epi.pulses(0.3, [2])}, {"X": 40}, 3, 4000)
    assert (runs[:, 1, 1] == 0).all() and follows(runs[:, 2, 1], stats.binom(40, 0.3))
    assert (COUNT.stochastic({"k": epi.pulses(5, [0, 2])}, {}, 2, 9)[..., 0] == [5, 5, 10]).all()


def test_equations_with_one_reading_run_as_their_flows():
    equations = {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"}
    runs = epi.Model(equations=equations).stochastic(P, START, 50, 40)
    assert np.array_equal(runs, SIR.stochastic(P, START, 50, 40)[..., :3])


@pytest.mark.parametrize(
    ("declared", "initial", "message"),
    [
        ({"flows": {"X ->": "X(t - 1)"}}, 5, "delay"),
        ({"flows": {"X ->": "X"}, "fractions": True}, 1, "fractions"),
        ({"flows": {"X ->": "X"}}, 0.5, "whole people, but X"),
        ({"flows": {"X -> Y": "X - 9"}}, 5, "'X -> Y' is negative"),
        ({"flows": {"X -> Y": "2 * X"}, "discrete": True}, 5, "more than there are"),
        ({"flows": {"-> X": "X^2"}}, 1e6, "without bound"),
        ({"equations": {"X": "(a - b) * X"}}, 5, "which events"),
        ({"equations": {"X": "-X*Y", "Y": "-X*Y", "Z": "X*Y"}}, 5, "which events"),
        ({"flows": {"X ->": "a * X", "-> X": "C.T @ (a * X)"}, "patches": 1}, 5, "travel"),
    ],
)
def test_what_cannot_be_simulated_stochastically(declared, initial, message):
    model = epi.Model(**declared)
    params = dict.fromkeys(model.parameters, 0.5) | dict.fromkeys(model.matrices, np.eye(1))
    with pytest.raises(epi.ModelError, match=message):
        model.stochastic(params, {"X": initial}, 5, 2)


@each_method
def test_a_seed_gives_the_same_runs_on_any_threads(method):
    def runs(**options):
        return SIR.stochastic(P | {"N": 9000}, START, 60, method=method, **{"runs": 70} | options)

    assert np.array_equal(runs(threads=1), runs(threads=3))
    assert np.array_equal(runs()[:20], runs(runs=20)) and not np.array_equal(runs(), runs(seed=2))


def test_generated_code_changes_with_the_file_that_it_inlines():
    assert fingerprint(Path(event_steps.__file__).read_bytes()) in event_code.HEADER


@pytest.mark.slow
def test_a_seed_gives_the_same_runs_on_another_processor():
    code = (
        "import epi_helpers as e; m = e.Model(flows={'S -> I': 'b*S*I/1e7', 'I ->': 'I/5'});"
        "print(m.stochastic({'b': e.exponential(.6, .005)}, {'S': 1e7, 'I': 2}, 99, 64).sum(0))"
    )
    found = {
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | settings)
        for settings in ({}, {"NUMBA_CPU_NAME": "generic"})
    }
    assert len(found) == 1


@pytest.mark.parametrize(("kind", "lines"), [("band", 2), ("threads", 31)])
def test_one_call_draws_the_runs_beside_the_smooth_solution(kind, lines):
    ax = epi.plot_stochastic(SIR, P, START, 60, "I", kind=kind).axes[0]
    assert len(ax.lines) == lines
    assert np.allclose(ax.lines[-1].get_ydata(), SIR.simulate(P, START, 60)["I"])
