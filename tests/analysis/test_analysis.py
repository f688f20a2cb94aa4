import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from models import (
    ALL,
    HOST_VECTOR,
    SEIASRD,
    SEIR_VITAL,
    SIDARTHE,
    SIR,
    SIRS,
    SLEIJR,
    TWO_STRAINS,
)

import epi_helpers as epi

GOETZ = {
    "S": "-beta*S*I/N",
    "E": "beta*S*I/N - theta*E",
    "I": "theta*E - gamma*I",
    "R": "(1 - mu)*gamma*I",
    "D": "mu*gamma*I",
}
DELAY = {"I": "theta*E - gamma*((1 - mu)*I + mu*I(t - tau))", "D": "mu*gamma*I(t - tau)"}
SIQRD = {
    "S": "-beta*S*I",
    "I": "beta*S*I - alpha*I - gamma1*I",
    "Q": "alpha*I - gamma2*Q - delta*Q",
    "R": "gamma1*I + gamma2*Q",
    "D": "delta*Q",
}
SIRU = {
    "S": "-tau*S*(I + U)",
    "I": "tau*S*(I + U) - nu*I",
    "R": "f*nu*I - eta*R",
    "U": "(1-f)*nu*I - eta*U",
}
GATTO = {
    "S": "-lambda*S",
    "E": "lambda*S - delta_E*E",
    "P": "delta_E*E - delta_P*P",
    "I": "sigma*delta_P*P - (eta + gamma_I + alpha_I)*I",
    "A": "(1 - sigma)*delta_P*P - gamma_A*A",
    "H": "(1 - zeta)*eta*I - (gamma_H + alpha_H)*H",
    "Q": "zeta*eta*I - gamma_Q*Q",
    "R": "gamma_I*I + gamma_A*A + gamma_H*H + gamma_Q*Q",
    "D": "alpha_I*I + alpha_H*H",
}
PORTUGAL = {
    "S": "-beta*(1 - chi)*S*I/N + rho*I",
    "E": "beta*(1 - chi)*S*I/N - alpha*E",
    "I": "alpha*E - rho*I - gamma*I",
    "M": "gamma*I",
}
NO_CONTACT = {key: text.replace("*I/N", "") for key, text in PORTUGAL.items()}


@pytest.mark.parametrize(
    ("sound", "slip", "options", "kind", "equation", "term"),
    [
        (GOETZ, {"E": "beta*S*I/N"}, {}, "leak", "I", "theta*E"),
        (GOETZ, DELAY, {}, "negative", "I", "gamma*mu*I(t - tau)"),
        (SIQRD, {"S": "beta*S*I"}, {"fractions": True}, "leak", "S", "2*beta*I*S"),
        (
            SIRU,
            {"S": "tau*S*(I + U)"},
            {"external": {"R ->": "eta*R", "U ->": "eta*U"}},
            "leak",
            "S",
            "2*tau*I*S",
        ),
        (
            GATTO,
            {"R": "gamma_I*I + gamma_A*A + gamma_H*H"},
            {"where": {"lambda": "(beta_P*P + beta_I*I + beta_A*A) / (S + E + P + I + A + R)"}},
            *("leak", "Q", "gamma_Q*Q"),
        ),
        (
            PORTUGAL,
            NO_CONTACT,
            {"infected": ["E", "I"]},
            "no-disease-free-state",
            "E",
            "beta*(1 - chi)*S",
        ),
        (PORTUGAL, NO_CONTACT, {}, "no-disease-free-state", "E", "beta*(1 - chi)*S"),
        (
            GOETZ,
            {"S": "-beta*S*I", "E": "beta*S*I - theta*E"},
            {"units": {"beta": "1/day"}},
            *("units", "S", "beta*S*I"),
        ),
    ],
)
def test_check_finds_a_slip_and_passes_its_correction(sound, slip, options, kind, equation, term):
    assert epi.Model(equations=sound, **options).check() == []
    findings = epi.Model(equations=sound | slip, **options).check()
    assert {finding.kind for finding in findings} == {kind}
    assert (findings[0].equation, findings[0].term) == (equation, term)
    assert term in str(findings[0]) and f"equation for {equation}" in str(findings[0])


OTHER_SOUND = [
    epi.Model(flows={"S -> I": "b*(1 + a*cos(2*3.14159*t/365))*S*I/N", "I -> R": "I/14"}),
    epi.Model(flows={"S -> I": "b*S*I/(1 + a*I)", "I -> R": "min(g*I, c)", "I ->": "g/(w - 1)*I"}),
    epi.Model(flows={"S -> I": "b*S*I^a", "I -> R": "g*I"}),
    epi.Model(flows={"-> I": "b*(N - I - R)*I/N", "I -> R": "g*I"}),
    epi.Model(flows={"-> E": "b*(N - E - I - R)*I/N", "E -> I": "s*E", "I -> R": "g*I"}),
    epi.Model(flows={"S -> I": "b*S*(C @ (I/N))", "I -> R": "g*I"}, patches=3),
    epi.Model(
        equations={"S": "S - b*S*I/(S+I)", "I": "I + b*S*I/(I+S) - g*I", "R": "R + g*I"},
        discrete=True,
    ),
    epi.Model(flows={"-> E": "b*(1 - E - I)*I", "E -> I": "s*E"}, units={"E": "1", "I": "1"}),
]


@pytest.mark.parametrize("model", ALL + OTHER_SOUND, ids=lambda model: model.name)
def test_textbook_models_have_no_findings(model):
    assert model.check() == []


def test_constant_vaccination_and_impossible_values_drain():
    (finding,) = epi.Model(flows={"S -> V": "v", "V -> S": "w * V"}).check()
    assert (finding.kind, finding.equation, finding.term) == ("negative", "S", "v")
    assert [(f.kind, f.equation) for f in SEIASRD.check({"delta": 1.2})] == [("negative", "D")]


def test_an_inflow_does_not_hide_a_drain():
    flows = {"-> S": "Delta", "S -> I": "beta * I", "I ->": "gamma * I"}
    assert [(f.kind, f.term) for f in epi.Model(flows=flows).check()] == [("negative", "beta*I")]


def test_formulas_keep_one_minus_a_share():
    model = epi.Model(flows={"S -> I": "b * (1 - chi) * S * I / N", "I -> S": "g * I"})
    assert str(model.r0()) == "b*(1 - chi)/g" and len(model.equilibria()) == 2


def test_units_are_inferred_with_reasons():
    units = SEIASRD.infer_units()
    assert {key for key, unit in units.items() if unit == "1"} == {"q", "p", "delta"}
    assert {key for key, unit in units.items() if unit == "1/day"} == {
        "beta",
        "sigma",
        "gamma_a",
        "gamma_s",
    }
    assert r"$p\, \sigma\, E$ is in people/day" in repr(units)
    assert SEIR_VITAL.infer_units()["Delta"] == "people/day"
    assert epi.Model(flows={"S -> I": "k*S*I", "I ->": "I/T"}).infer_units() == {
        "k": "1/(people*day)",
        "T": "day",
    }


def test_a_unit_that_cannot_be_determined():
    model = epi.Model(flows={"S -> I": "c * p * S * I / N"})
    assert model.infer_units() == {"c": None, "p": None, "N": "people"}
    assert "cannot be determined" in repr(model.infer_units())
    assert model.infer_units({"p": "1"})["c"] == "1/day"


@pytest.mark.parametrize(
    ("model", "time", "size", "params", "initial"),
    [
        (
            SIR,
            "gamma",
            "N",
            {"beta": epi.rational(0.5, 0.7, 0, origin=1), "gamma": 0.1, "N": 1e6},
            {"S": 1e6, "I": 9},
        ),
        (
            *(SEIASRD, "1/gamma_a", "N"),
            {"beta": epi.steps([1, 0.4], [30]), "delta": epi.exponential(0.07, 0.01, 20), "N": 8e7}
            | {"q": 0.2, "p": 0.4, "sigma": 0.2, "gamma_a": 1 / 9, "gamma_s": 1 / 15},
            {"S": "N - 1", "Ia": 1},
        ),
        (
            *(SEIR_VITAL, "1/(gamma + mu)", "Delta/mu"),
            {"Delta": 50, "mu": 1e-3, "beta": 0.6, "epsilon": 0.3, "gamma": 0.2, "alpha": 0.01},
            {"S": 4e4, "I": 5},
        ),
        (
            *(epi.Model(equations=GOETZ | DELAY, history={"I": "I0 * exp(r * t)"}), "tau", "N"),
            {
                "beta": 0.4,
                "theta": 0.5,
                "gamma": 0.1,
                "mu": 0.02,
                "tau": 14,
                "N": 1e6,
                "I0": 9,
                "r": 0.2,
            },
            {"S": 1e6, "I": 9},
        ),
    ],
)
def test_the_scaled_model_has_the_same_trajectories(model, time, size, params, initial):
    scaled = model.nondimensionalize(time=time, size=size)
    groups, state, unit = scaled.scale(params, initial)
    back = scaled.scale_back(scaled.simulate(groups, state, np.arange(121) / unit), params)
    assert np.allclose(back, model.simulate(params, initial, 120), rtol=1e-6, atol=1e-6)
    assert np.allclose(back.index, np.arange(121))
    assert set(scaled.infer_units().values()) == {"1"}


def test_sir_has_one_group():
    assert SIR.nondimensionalize("1/gamma", "N").groups == {
        "beta_star": sp.Symbol("beta") / sp.Symbol("gamma")
    }
    with pytest.raises(epi.ModelError, match="unit people"):
        SIR.nondimensionalize(time="N")


def by_hand(text):
    return sp.sympify(text, {name: sp.Symbol(name) for name in ("beta", "gamma", "N")})


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (SEIR_VITAL, "beta*epsilon/((epsilon + mu)*(gamma + alpha + mu))"),
        (SLEIJR, "beta*gamma*(mu + psi + r*l)/((mu + gamma)*(eta + tau1 + mu)*(mu + psi + l))"),
        (HOST_VECTOR, "sqrt(a**2*b*c*Nv/(Nh*gamma*mu))"),
        (TWO_STRAINS, "Max(b1/g1, b2/g2)"),
        (epi.Model(equations=GOETZ | DELAY), "beta/gamma"),
        (
            epi.Model(equations=SIRU, units={"tau": "1/(people*day)"}),
            "tau*S_0/nu*(1 + (1 - f)*nu/eta)",
        ),
        (
            epi.Model(
                flows={"S -> I": "b*S*I/N", "I -> R": "g*I", "R -> I": "k*R", "R ->": "m*R"},
                infected=["I", "R"],
            ),
            "b*(k + m)/(g*m)",
        ),
        (
            epi.Model(
                flows={"S -> I": "b*S*W/N", "I ->": "g*I", "-> W": "x*I", "W ->": "d*W"},
                infected=["I", "W"],
            ),
            "b*x/(g*d)",
        ),
        (OTHER_SOUND[3], "b/g"),
        (epi.Model(flows={"S -> I": "b*S*I/N", "I ->": "min(g*I, c)"}), "b/g"),
        (OTHER_SOUND[6], "b/g"),
    ],
)
def test_r0_formulas(model, formula):
    assert sp.simplify(model.r0() - by_hand(formula)) == 0


@given(st.sampled_from(ALL), st.integers(0, 10**6))
def test_the_formula_and_the_number_agree(model, seed):
    rng = np.random.default_rng(seed)
    params = {key: rng.uniform(0.05, 0.95) for key in model.parameters}
    assert model.r0(params) == pytest.approx(
        float(model.r0().subs({sp.Symbol(k): v for k, v in params.items()}))
    )


def test_sidarthe_first_phase():
    params = {"alpha": 0.57, "beta": 0.011, "delta": 0.011, "gamma": 0.456, "epsilon": 0.171}
    params |= {"theta": 0.371, "zeta": 0.125, "eta": 0.125, "nu": 0.027, "tau": 0.01}
    params |= dict.fromkeys(["mu", "kappa", "xi", "sigma"], 0.017) | {"lambda": 0.034, "rho": 0.034}
    assert SIDARTHE.r0(params) == pytest.approx(2.38, abs=0.005)


def test_r0_with_a_disease_free_state_found_numerically():
    flows = {"-> S": "r*S*(1 - S/K)", "S -> I": "b*S*I", "I ->": "g*I"}
    model = epi.Model(flows=flows, infected=["I"])
    assert model.r0({"r": 0.1, "K": 500, "b": 0.001, "g": 0.2}) == pytest.approx(2.5)
    with pytest.raises(epi.ModelError, match="disease_free="):
        model.r0()


def test_r0_takes_a_size_from_initial_and_reads_schedules():
    model = epi.Model(equations=SIRU, units={"tau": "1/(people*day)"})
    params = {"tau": epi.steps([1e-3, 5e-4], [9]), "nu": 0.5, "f": 1, "eta": 0.1}
    assert model.r0(params, {"S": 1000}, day=10) == pytest.approx(1)
    with pytest.raises(epi.ModelError, match="initial="):
        model.r0(params)


def test_r0_of_patches_is_the_spectral_radius():
    contact = np.random.default_rng(0).random((3, 3))
    params = {"b": 0.3, "g": 0.1, "N": pd.Series([1e3, 5e4, 2e5]), "C": contact}
    assert OTHER_SOUND[5].r0(params) == pytest.approx(3 * max(abs(np.linalg.eigvals(contact))))


def test_the_effective_number_is_r0_times_the_susceptible_share():
    params = {"Delta": 0, "mu": 0, "alpha": 0.02, "epsilon": 0.3, "gamma": 0.1}
    params["beta"] = epi.steps([0.6, 0.3], ["2020-04-01"])
    run = SEIR_VITAL.simulate(params, {"S": 1e4, "I": 50}, 90, start="2020-03-01")
    expected = np.where(run.index < "2020-04-01", 5, 2.5) * run["S"] / run.sum(axis=1)
    assert np.allclose(SEIR_VITAL.r_effective(run, params), expected)
    assert np.allclose(SEIR_VITAL.r_effective(run[40:], params), expected[40:])


def test_sirs_equilibria_as_formulas_numbers_and_limits():
    params = {"beta": 0.3, "gamma": 0.1, "omega": 0.02, "N": 900}
    free, endemic = SIRS.equilibria(params)
    assert (free.stable, endemic.stable) == (False, True) and free.growth == pytest.approx(0.2)
    assert endemic.state == pytest.approx({"S": 300, "I": 100, "R": 500})
    values = {sp.Symbol(key): value for key, value in params.items()}
    assert {
        k: float(v.subs(values)) for k, v in SIRS.equilibria()[1].state.items()
    } == pytest.approx(endemic.state)
    assert [point.stable for point in SIRS.equilibria(params | {"beta": 0.05})] == [True]


def test_without_a_disease_free_state_only_the_endemic_one_is_listed():
    printed = epi.Model(flows={"S -> I": "b * S", "I -> S": "g * I"}, infected=["I"])
    (point,) = printed.equilibria({"b": 0.1, "g": 0.3}, {"S": 100})
    assert point.state == pytest.approx({"S": 75, "I": 25}) and point.stable
    imported = epi.Model(flows={"S -> I": "(b * I / N + m) * S", "I -> S": "g * I"}, infected=["I"])
    (point,) = imported.equilibria({"b": 0.2, "m": 0.1, "g": 0.2, "N": 100})
    assert point.state["I"] == pytest.approx(50)
    with pytest.raises(epi.ModelError, match="no state is disease-free"):
        imported.equilibria()


def test_a_high_power_is_never_multiplied_out():
    model = epi.Model(
        flows={"S -> I": "I * (S + a + b + c + d + e)^90", "I -> S": "g * I"}, infected=["I"]
    )
    assert str(model.r0()) == "(S_0 + a + b + c + d + e)**90/g" and len(model.equilibria()) == 1


BISTABLE = {"Pi": 100, "mu": 0.01, "psi": 0.001, "l": 0.3, "r": 0.05, "gamma": 0.2, "eta": 0.5}
BISTABLE |= {"tau1": 0.01, "tau2": 0.01, "delta": 0.5, "beta": 6.2}


def test_the_backward_bifurcation_of_sleijr():
    points = SLEIJR.equilibria(BISTABLE)
    assert [point.stable for point in points] == [True, False, True]
    assert [point.state["I"] for point in points] == pytest.approx([0, 74.69, 157.04], abs=0.01)
    diagram = SLEIJR.bifurcation(BISTABLE, "beta", np.linspace(5.8, 6.8, 51))
    assert diagram.points.query("kind == 'endemic'")["R0"].min() == pytest.approx(0.915, abs=0.004)
    assert len(diagram.plot().axes[0].lines) == 4


def test_a_large_tangled_model_answers_or_says_why_not():
    stages = [f"I{i}" for i in range(9)]
    flows = {
        "S -> I0": "S * (" + " + ".join(f"b{s} * {s}" for s in stages) + ") / N",
        "I8 -> S": "g * I8",
    }
    flows |= {f"{a} -> {b}": f"k{a}{b} * {a}" for a in stages for b in stages if a != b}
    model = epi.Model(flows=flows, infected=stages)
    with pytest.raises(epi.ModelError, match=r"r0\(params\)"):
        model.r0()
    assert model.r0(dict.fromkeys(model.parameters, 1.0)) > 9
    assert len(model.equilibria()) == 1


@pytest.mark.parametrize("rate", ["0.3 * S * I / (K + I)", "(season > 0) * 0.3 * S * I / N"])
def test_a_bare_number_may_carry_the_unit_beside_a_size_or_a_switch(rate):
    assert epi.Model(flows={"S -> I": rate, "I -> R": "gamma * I"}).check() == []


@pytest.mark.parametrize(
    "rate",
    [
        "0.3 * S * I / (1 + a * I)",
        "0.3 * (1 + a * cos(w * t)) * S * I / N",
        "0.3 * S * I(t - tau) / N",
        "beta * growth^((t - start) / 7) * S * I / N",
    ],
)
def test_a_bare_number_may_carry_the_unit_that_no_parameter_beside_it_can(rate):
    findings = epi.Model(flows={"S -> I": rate, "I -> R": "gamma * I"}).check()
    assert "units" not in {finding.kind for finding in findings}


def test_a_rate_that_is_added_to_a_number_still_gets_its_unit():
    model = epi.Model(flows={"I -> R": "0.5 * (0.1 + gamma) * I"})
    assert model.infer_units() == {"gamma": "1/day"}
