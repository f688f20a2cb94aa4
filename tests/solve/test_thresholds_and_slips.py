"""Thresholds that hold a solution, counters and travel by chance, and runs that were not meant."""

import warnings

import numpy as np
import pytest
from models import SIR
from scipy.integrate import solve_ivp

import epi_helpers as epi

FLOWS = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}
P = {"beta": 0.3, "gamma": 0.1, "N": 1e5}
HOSPITAL = epi.Model(flows=FLOWS | {"I -> H": "h*I*(H < beds)", "H -> R": "H/10"})
BEDS, START = P | {"h": 0.01, "beds": 2000, "N": 1e6}, {"S": 999_900, "I": 100}


@pytest.mark.parametrize("treated", ["r*(I > 0)", "(0 < I)*r"])
@pytest.mark.parametrize("as_flows", [True, False])
@pytest.mark.parametrize(("size", "r"), [(1e5, 60), (2e8, 45.5)])
def test_an_epidemic_that_treatment_ends_stays_ended(treated, as_flows, size, r):
    if as_flows:
        model = epi.Model(flows=FLOWS | {"I -> R": f"gamma*I + {treated}"})
    else:
        model = epi.Model(equations={"S": "-beta*S*I/N", "I": f"beta*S*I/N - gamma*I - {treated}"})
    run = model.simulate(P | {"r": r, "N": size}, {"S": size - 100, "I": 100}, 730)

    def rates(_, y):
        return [
            0.3 * (size - 100 - y[0]) * y[1] / size,
            0.3 * (size - 100 - y[0]) * y[1] / size - 0.1 * y[1] - r,
        ]

    ended = solve_ivp(rates, (0, 30), [0, 100], events=lambda _, y: y[1], rtol=1e-10, atol=1e-10)
    assert size - 100 - run["S"][730] == pytest.approx(ended.y_events[0][0, 0], abs=0.01)
    assert run["I"][10:].abs().max() < 1e-6


@pytest.mark.parametrize("size", [1e3, 1e6, 2e8, 1.4e9])
@pytest.mark.parametrize("births", [0, 4e-5])
def test_a_fixed_number_of_doses_a_day_in_any_population(size, births):
    model = epi.Model(flows=FLOWS | {"-> S": "b*N", "S -> V": "v*(S > 0)", "V -> S": "b*V"})
    params = P | {"N": size, "b": births, "v": size / 90}
    run = model.simulate(params, {"S": "N - I", "I": size / 1e6}, 200)
    assert run["S"][100:].abs().max() < 1e-8 * size
    assert run.iloc[-1].sum() == pytest.approx(size * (1 + 200 * births), rel=1e-7)
    doses = model.evaluate("v*(S > 0)", run, params)
    assert doses[150] == pytest.approx(births * (size + run["V"][150]), rel=0.01, abs=1e-9 * size)


def test_rates_along_a_threshold_are_those_that_hold_the_solution_on_it():
    run = HOSPITAL.simulate(BEDS, START, 150)
    full = (run["H"] - 2000).abs() < 0.01
    assert full.sum() > 20
    assert HOSPITAL.evaluate("h*I*(H < beds)", run, BEDS)[full].to_numpy() == pytest.approx(
        200, rel=0.01
    )
    model = epi.Model(flows=FLOWS | {"S -> I": "beta*(1 - 0.9*(I > 500))*S*I/N"})
    run = model.simulate(P, {"S": 99_990, "I": 10}, 100)
    assert model.r_effective(run, P)[30:].to_numpy() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("full", ["H >= beds", "H > beds", "beds < H"])
def test_a_comparison_and_its_opposite_share_a_flow(full):
    flows = FLOWS | {"I -> H": "h*I*(H < beds)", "H -> R": "H/10"}
    counters = {"ill": "h*I", "admitted": "h*I*(H < beds)", "refused": f"h*I*({full})"}
    model = epi.Model(flows=flows, counters=counters)
    last = model.simulate(BEDS, START, 200).iloc[-1]
    assert last["admitted"] + last["refused"] == pytest.approx(last["ill"])
    daily = HOSPITAL.evaluate(counters["refused"], HOSPITAL.simulate(BEDS, START, 200), BEDS)
    assert daily.sum() == pytest.approx(last["refused"], rel=0.01)
    # Whole people fill the beds exactly, so only >= is ever true of them.
    expected = [last["admitted"], last["refused"] if "=" in full else 0]
    by_chance = model.stochastic(BEDS, START, 200, runs=8, keep=["admitted", "refused"])
    assert by_chance[:, -1].mean(axis=0) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("method", ["auto", "leaps"])
def test_leaps_stop_at_a_threshold(method):
    runs = HOSPITAL.stochastic(BEDS, START, 150, runs=16, keep=["H", "R"], method=method)
    smooth = HOSPITAL.simulate(BEDS, START, 150)
    assert runs[..., 0].max() == 2000
    assert runs[:, -1, 1].mean() == pytest.approx(smooth["R"][150], rel=0.002)


@pytest.mark.parametrize(
    ("infection", "counter", "least", "most"),
    [
        ("beta*S*I/N + eps*S", "beta*S*I/N", 0, 1),
        ("(beta*I/N + eps)*S", "beta*S*I/N", 0, 1),
        ("(beta*I/N + eps)*S", "0.9*beta*S*I/N + eps*S", 0, 1),
        ("beta*S*I/N + eps*S", "3*(beta*S*I/N + eps*S)", 3, 3),
        ("beta*S*I/N + eps*S", "k*(beta*S*I/N + eps*S)", 2, 3),
    ],
)
def test_a_counter_follows_the_events_of_its_flow(infection, counter, least, most):
    flows, counters = FLOWS | {"S -> I": infection}, {"half": f"({infection})/2", "C": counter}
    model = epi.Model(flows=flows, counters=counters)
    params = P | {"N": 1000, "eps": 1e-3} | ({"k": 2.4} if "k" in model.parameters else {})
    last = model.stochastic(params, {"S": 990, "I": 10}, 200, runs=300)[:, -1]
    infected, counted = 990 - last[:, 0], last[:, -1]
    assert (least * infected <= counted).all() and (counted <= most * infected).all()
    smooth = model.simulate(params, {"S": 990, "I": 10}, 200)
    assert counted.mean() == pytest.approx(smooth["C"][200], rel=0.01)


def test_travel_by_chance_is_refused():
    flows = FLOWS | {"-> I": "M @ I", "I ->": "out*I"}
    params = P | {"out": 0.1, "M": [[0, 0.1], [0.1, 0]]}
    with pytest.raises(epi.ModelError, match="travel"):
        epi.Model(flows=flows, patches=2).stochastic(params, {"S": 999, "I": 1}, 9)


FALLS = {"a": epi.steps([0, 0.6], 20), "b": epi.steps([0, 0.6], 25)}


@pytest.mark.parametrize(
    ("infection", "changes", "initial", "message"),
    [
        ("beta*S*I/N", {}, {"I": 10}, "Nobody is susceptible"),
        ("beta*S*I/N", {}, {"S": 1e5}, "Nobody is infected"),
        ("beta*S*I/N", {"N": 10 ^ 6}, {"S": 999_990, "I": 10}, "N is 12, but"),
        ("beta*S*I/N", {}, {"S": 10 ^ 5, "I": 1}, "start with 16 people"),
        (
            "beta*(1 - a - b)*S*I/N",
            FALLS,
            {"S": "N - I", "I": 9},
            "`S -> I` is negative, first on day 25",
        ),
        ("beta*(1 - a)*S*I/N", {"a": 1.2}, {"S": "N - I", "I": 9}, "negative, first on day 0"),
        ("beta*S*I/N", {"beta": "0.3 - t/100"}, {"S": "N - I", "I": 9}, "first on day 31"),
    ],
)
def test_a_slip_gets_a_warning(infection, changes, initial, message):
    model = epi.Model(flows=FLOWS | {"S -> I": infection})
    with pytest.warns(epi.ModelWarning, match=message):
        model.simulate(P | changes, initial, 60)


SOUND = {"S": "N - I", "I": 9}


def test_sound_runs_get_none():
    imported = epi.Model(flows=FLOWS | {"-> I": "v"})
    durations = epi.Model(flows={"S -> I": "R0/D*S*I/N", "I -> R": "(1 - f)*I/D"})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        epi.Model(flows=FLOWS, counters={"net": "beta*S*I/N - gamma*I"}).simulate(P, SOUND, 200)
        imported.simulate(P | {"v": epi.pulses(5, 10)}, {"S": 1e5}, 30)
        durations.simulate({"R0": 2, "D": 5, "f": 0.1, "N": 1e3}, {"S": 600, "I": 1}, 30)
        assert np.isfinite(SIR.ensemble(P, {"S": 1e5, "I": np.array([0, 1])}, 30)).all()


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("beta*SI/N", r"did you mean S\*I\?"),
        ("betaS*I/N", r"did you mean beta\*S\?"),
        ("(beta S)*I/N", r"Write \* to multiply"),
        ("exp(2 beta)*S*I", r"Write \* to multiply"),
        ("0,5*S*I/N", "decimal point"),
        ("(beta*S*I/N", r"'\)' is missing"),
    ],
)
def test_a_slip_in_a_rate_is_named(rate, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.Model(flows=FLOWS | {"S -> I": rate}).simulate(P, {"S": 9, "I": 1}, 1)


def test_ln_is_the_natural_logarithm():
    run = epi.Model(flows={"X ->": "ln(2)*X", "-> Y": "ln(t + 1)"}).simulate({}, {"X": 8}, 3)
    assert run.iloc[-1].tolist() == pytest.approx([1, 4 * np.log(4) - 3])
