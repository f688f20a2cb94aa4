"""R0, R(t) and equilibria on textbook models, against derivations by hand and NumPy."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import epi_helpers as epi
from epi_helpers.analysis import structure
from epi_helpers.model.notation import plain

SIR = {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"}
P = {"beta": 0.5, "gamma": 0.2, "N": 1000}
LEAKY = SIR | {"V -> I": "(1 - e)*beta*V*I/N"}
VITAL = {"-> S": "mu*N", "S ->": "mu*S", "I ->": "mu*I", "R ->": "mu*R"}
WATER = {"S -> I": "b*S*W/(K + W)", "I -> R": "gamma*I", "-> W": "xi*I", "W ->": "d*W"}
VECTOR = {"H -> J": "a*H*Z/N", "J -> H": "gamma*J", "-> M": "B", "M -> Y": "c*M*J/N"}
VECTOR |= {"Y -> Z": "n*Y", "M ->": "m*M", "Y ->": "m*Y", "Z ->": "m*Z"}
GROWING = {"-> S": "b*(S + I + R + V)", "S -> V": "v*S", "S -> I": "beta*S*I/(S + I + R + V)"}
GROWING |= {"I -> R": "gamma*I"} | {f"{key} ->": f"d*{key}" for key in "SIRV"}
TUBERCULOSIS = {"-> S": "mu*N", "S -> L": "(1 - p)*beta*S*I/N", "S -> I": "p*beta*S*I/N"}
TUBERCULOSIS |= {
    "L -> I": "(k + x*beta*I/N)*L",
    "I ->": "(gamma + mu)*I",
    "L ->": "mu*L",
    "S ->": "mu*S",
}
#: flows, params, initial, R0
TEXTBOOK = {
    "the infected are put back": (SIR, P, {"S": 990, "I": 10}, 2.5),
    "the immune stay": (SIR, P, {"S": 590, "I": 10, "R": 400}, 1.5),
    "only a seed is given": (SIR, P, {"I": 1}, 2.5),
    "immunity wanes": (SIR | {"R -> S": "w*R"}, P | {"w": 0.01}, {"S": 1, "R": 999}, 2.5),
    "leaky vaccine": (LEAKY, P | {"e": 0.8}, {"S": 500, "V": 500}, 1.5),
    "vaccine and waning": (
        LEAKY | {"S -> V": "v*S", "V -> S": "w*V"},
        *(P | {"e": 0.8, "v": 0.03, "w": 0.01}, None, 2.5 * (0.25 + 0.2 * 0.75)),
    ),
    "all get vaccinated": (LEAKY | {"S -> V": "v*S"}, P | {"e": 0.8, "v": 0.01}, None, 0.5),
    "nobody does": (LEAKY | {"S -> V": "v*S"}, P | {"e": 0.8, "v": 0}, None, 2.5),
    "reinfection": (SIR | {"R -> I": "k*beta*R*I/N"}, P | {"k": 0.3}, None, 2.5),
    "saturating": (
        SIR | {"S -> I": "beta*S*I/(1 + a*I)"},
        *({"beta": 0.001, "a": 0.01, "gamma": 0.2}, {"S": 999, "I": 1}, 5),
    ),
    "rates as times": (
        {"S -> I": "R0/D*S*I/K", "I -> R": "I/D"},
        *({"R0": 3, "D": 5, "K": 800}, None, 3),
    ),
    "relapse": (
        SIR | VITAL | {"R -> I": "rho*R"},
        *(P | {"beta": 0.1, "mu": 0.01, "rho": 0.05}, None, 0.1 / (0.21 - 0.01 / 0.06)),
    ),
    "reservoir": (
        WATER,
        *({"b": 1, "K": 1e6, "gamma": 0.2, "xi": 10, "d": 0.3}, {"S": 1e4, "W": 5e6}, 1 / 0.6),
    ),
    "vector": (
        VECTOR,
        {"a": 0.2, "c": 0.3, "gamma": 0.1, "n": 0.1, "m": 0.1, "B": 500, "N": 1000},
        *(None, np.sqrt(0.2 / 0.1 * 0.5 * 0.3 * 5 / 0.1)),
    ),
    "a growing population": (
        GROWING,
        {"b": 0.02, "d": 0.01, "v": 0.06, "beta": 0.84, "gamma": 0.2},
        *({"S": 100}, 0.25 * 4),
    ),
    "a threshold": (SIR | {"S -> I": "beta*(1 - 0.9*(I > 50))*S*I/N"}, P, None, 2.5),
    "reactivation mixed with reinfection": (
        TUBERCULOSIS,
        {"mu": 0.02, "N": 1e5, "p": 0.1, "beta": 8, "k": 0.005, "x": 0.3, "gamma": 0.48},
        *(None, 8 / 0.5 * (0.1 + 0.9 * 0.005 / 0.025)),
    ),
    "the same, with everybody latent first": (
        {arrow: rate for arrow, rate in TUBERCULOSIS.items() if arrow != "S -> I"},
        {"mu": 0.02, "N": 1e5, "p": 0, "beta": 8, "k": 0.005, "x": 0.3, "gamma": 0.48},
        *(None, 8 / 0.5 * 0.005 / 0.025),
    ),
    "imports into two classes": (
        {"S -> I": "(beta*I/N + m)*S", "V -> I": "(beta*I/N + m)*V/5", "I -> S": "gamma*I"},
        *(P | {"m": 0}, {"S": 500, "V": 500}, 1.5),
    ),
    "the susceptible implied": (
        {"-> I": "beta*(N - I - R)*I/N", "I -> R": "gamma*I"},
        *(P, {"I": 5, "R": 400}, 1.5),
    ),
    "a delay to infectiousness": (
        {"S -> E": "beta*S*I/N", "E -> I": "beta*S(t - 4)*I(t - 4)/N", "I -> R": "gamma*I"},
        *(P, {"S": 1000}, 2.5),
    ),
}


def as_equations(model, **options):
    step = (lambda key: f"{key} + ") if model.discrete else (lambda key: "")
    rates = {key: step(key) + plain(model.rates[key]) for key in model.compartments}
    return epi.Model(equations=rates, discrete=model.discrete, **options)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_textbook_models_as_flows_and_as_equations(name):
    flows, params, initial, expected = TEXTBOOK[name]
    model, backwards = epi.Model(flows=flows), epi.Model(flows=dict(reversed(flows.items())))
    for form in (model, backwards, as_equations(model)):
        assert form.r0(params, initial) == pytest.approx(expected, rel=1e-6)


def test_the_work_is_shown():
    seir = epi.Model(flows={"S -> E": "beta*S*I/N", "E -> I": "k*E", "I -> R": "gamma*I"})
    work = seir.next_generation(P | {"k": 0.25})
    assert work.infected == ["E", "I"] and work.state == {"S": 1000, "E": 0, "I": 0, "R": 0}
    assert np.allclose(work.F, [[0, 0.5], [0, 0]])
    assert np.allclose(work.V, [[0.25, 0], [-0.25, 0.2]])
    assert (1 + work.growth / 0.25) * (1 + work.growth / 0.2) == pytest.approx(work.r0)
    assert "S = 1{,}000" in repr(work) and "a small infection grows" in repr(work)
    k, gamma = sp.symbols("k gamma")
    assert seir.next_generation().V.tolist() == [[k, 0], [-k, gamma]]


def test_a_size_that_is_not_certain_stays_a_symbol():
    assert str(epi.Model(flows=SIR | {"S -> I": "b*S*I/(1 + a*I)"}).r0()) == "S_0*b/gamma"
    assert {"S_0", "V_0"} < set(map(str, epi.Model(flows=LEAKY).r0().free_symbols))
    assert str(epi.Model(flows=SIR | {"S -> I": "b*S*I"}, fractions=True).r0()) == "b/gamma"


def test_a_compartment_that_fills_only_from_outside_has_a_formula():
    flows = {"-> I": "b*I*(1 - I)", "I ->": "g*I*T", "-> T": "a", "T ->": "d*T"}
    a, b, d, g = sp.symbols("a b d g")
    assert epi.Model(flows=flows, infected=["I"]).r0() == b / (g * a / d)


@pytest.mark.parametrize(
    ("flows", "params", "message"),
    [
        (SIR | {"S -> I": "beta*S*I"}, P, "how many are in S"),
        (LEAKY, P | {"e": 0.8}, "how many are in S and V"),
        (SIR | {"S -> I": "-beta*S*I/N"}, P, "negative"),
        (SIR | {"S -> I": "beta*S*sqrt(I)/N"}, P, "no slope"),
        (SIR | {"I ->": "3*(I > 0)"}, P, "no slope"),
        (SIR | {"I -> R": "beta*S(t - 5)*I(t - 5)/N"}, P, "fixed time"),
        (SIR | {"I -> D": "0.2*I(t - 20)"}, P, "swings below 0"),
        (SIR | {"S -> I": "beta*(1 + cos(2*pi*t/365))*S*I/N"}, P, "seasonal"),
        (SIR, P | {"beta": "0.5 + 0.1*sin(t)"}, "seasonal"),
        (SIR | {"S -> R": "v*S"}, P | {"v": epi.pulses(0.5, [9])}, "pulses"),
        (SIR | {"R -> I": "0.1*R"}, P, "never leave"),
    ],
)
def test_or_it_says_why_not(flows, params, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.Model(flows=flows).r0(params)


def test_a_season_may_be_held_on_one_day():
    model = epi.Model(flows=SIR | {"S -> I": "beta*(1 + cos(2*pi*t/360))*S*I/N"})
    assert model.r0(P, day=60) == pytest.approx(3.75)


def test_the_second_route_catches_steps_that_overshoot():
    model = epi.Model(flows=SIR | {"S -> I": "S*(1 - exp(-beta*I/N))"}, discrete=True)
    assert model.r0(P) == as_equations(model).r0(P) == pytest.approx(2.5)
    escape = "S*exp(-beta*I/N)"
    printed = epi.Model(
        equations={"S": escape, "I": f"S - {escape} + (1 - gamma)*I"}, discrete=True
    )
    assert printed.r0(P) == pytest.approx(2.5)
    with pytest.raises(epi.ModelError, match=r"R0 = 0\.167, but a small infection grows"):
        model.r0(P | {"gamma": 3})


def test_age_groups_with_the_total_as_divisor():
    contact, sizes = np.array([[8, 3], [2, 6]]), np.array([2e5, 6e5])
    model = epi.Model(flows=SIR | {"S -> I": "q*S*(C @ I)/N"}, patches=["young", "old"])
    params = {"q": 0.05, "gamma": 0.2, "C": contact, "N": 8e5}
    expected = max(abs(np.linalg.eigvals(0.25 * contact * sizes[:, None] / 8e5)))
    assert model.r0(params, {"S": sizes[None]}) == pytest.approx(expected)
    with pytest.raises(epi.ModelError, match="initial="):
        model.r0(params)


def test_ross_and_macdonald():
    equations = {"x": "m*a*b*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - g*y"}
    model = epi.Model(equations=equations, fractions=True)
    params = {"m": 10, "a": 0.3, "b": 0.5, "c": 0.5, "r": 0.01, "g": 0.1}
    assert model.r0(params) == pytest.approx(15)
    free, endemic = model.equilibria(params)
    assert not free.stable and endemic.state["x"] == pytest.approx(224 / (225 + 1.5))


def test_equilibria_keep_everybody():
    flows = SIR | {"R -> S": "w*R"}
    model = epi.Model(flows=flows, where={"N": "S + I + R"})
    rates, initial = {"beta": 0.5, "gamma": 0.2, "w": 0.01}, {"S": 600, "I": 10, "R": 390}
    assert model.equilibria(rates, initial)[-1].state == pytest.approx(
        {"S": 400, "I": 600 / 21, "R": 600 * 20 / 21}
    )
    assert "shares" in repr(model.equilibria(rates))
    assert sum(epi.Model(flows=SIR).equilibria(P, initial)[0].state.values()) == 1000


@pytest.mark.parametrize(
    "infection", ["beta*(N - I)*I/N", "beta*S*I/(N + 3*I)", "beta*S*I^2/N/50", "beta*S*I^0.8/N"]
)
def test_the_effective_number_is_inflow_over_outflow(infection):
    model = epi.Model(flows={"S -> I": infection, "I -> S": "gamma*I"})
    run = model.simulate(P, {"S": 950, "I": 50}, 300)
    expected = model.evaluate(f"({infection}) / (gamma*I)", run, P)
    for form in (model, as_equations(model, infected=["I"])):
        assert np.allclose(form.r_effective(run, P), expected)
    assert expected.iloc[-1] == pytest.approx(1, abs=1e-4)


INCIDENCE = {
    "{b}*{S}*{force}/{N}": lambda total: 1 / total,
    "{b}*{S}*{force}": lambda total: 1,
    "{b}*{S}*{force}/({everyone})": lambda total: 1 / total,
    "{b}*{S}*{force}/(1 + {k}*{force})": lambda total: 1,
    "{b}*{S}*{force}/({N} + {force})": lambda total: 1 / total,
}
NAMES = "S E I R N V D M x y n beta gamma S1 Iv K mu Lambda q T A B L a".split()


@settings(max_examples=25)
@given(
    st.permutations(NAMES),
    st.integers(1, 3),
    st.integers(1, 3),
    st.sampled_from(list(INCIDENCE)),
    st.booleans(),
    st.randoms(use_true_random=False),
)
def test_any_staged_model_against_numpy(words, classes, stages, form, relapse, random):
    rng = np.random.default_rng(random.getrandbits(32))
    healthy, ill, (gone, b, N, k), rates = (
        words[:classes],
        words[3:][:stages],
        words[6:10],
        words[10:],
    )
    sizes, weights = rng.uniform(100, 900, classes), rng.uniform(0.1, 1, classes).round(2)
    leaving, shedding = rng.uniform(0.2, 1, stages), rng.uniform(0.1, 1, stages).round(2)
    shedding[0] *= stages == 1  # the first of several stages is latent
    force = f"({' + '.join(f'{c}*{key}' for c, key in zip(shedding, ill, strict=True) if c)})"
    parts = {"b": b, "N": N, "k": k, "force": force, "everyone": " + ".join([*healthy, *ill, gone])}
    flows = {
        f"{key} -> {ill[0]}": f"{weight}*" + form.format(S=key, **parts)
        for key, weight in zip(healthy, weights, strict=True)
    }
    for key, following, rate in zip(ill, [*ill[1:], gone], rates, strict=False):
        flows[f"{key} -> {following}"] = f"{rate}*{key}"
    moves = np.diag(leaving) - np.diag(leaving[:-1], -1)
    if relapse and stages > 1:
        flows[f"{ill[-1]} -> {ill[0]}"] = f"{rates[stages - 1]}*{ill[-1]}/2"
        moves[:, -1] += leaving[-1] / 2 * (np.eye(stages)[-1] - np.eye(stages)[0])
    new = np.outer(np.eye(stages)[0], shedding) * (weights @ sizes) * INCIDENCE[form](sizes.sum())
    wanted = random.choice([0.3, 0.8, 1.3, 4])
    beta = wanted / max(abs(np.linalg.eigvals(new @ np.linalg.inv(moves))))

    model = epi.Model(flows=dict(random.sample(list(flows.items()), len(flows))))
    params = {b: beta, N: sizes.sum(), k: 0.01} | dict(zip(rates, leaving, strict=False))
    params = {key: params[key] for key in model.parameters}
    initial = dict(zip(healthy, sizes, strict=True))
    assert model.r0(params, initial) == pytest.approx(wanted)
    assert as_equations(model).r0(params, initial) == pytest.approx(wanted)
    if random.random() < 0.25:  # each one is compiled
        run = model.simulate(params, initial | {ill[0]: 1e-60}, 60)[ill].sum(axis=1)
        assert (run[60] > run[30]) == (wanted > 1)
    if "N" not in params or N == "N":  # a parameter called N is taken to be in people
        scaled = model.nondimensionalize(f"1/{rates[0]}", N if N in params else 100)
        assert scaled.r0(*scaled.scale(params, initial)[:2]) == pytest.approx(wanted)


@settings(max_examples=30)
@given(st.lists(st.booleans(), min_size=5, max_size=5), st.integers(0, 10**6))
def test_any_model_with_reinfection_relapse_and_travel_against_numpy(features, seed):
    reinfection, relapse, mixed, travel, ageing = features
    rng = np.random.default_rng(seed)
    params = dict(zip("beta p k g r x m".split(), rng.uniform(0.1, 0.9, 7), strict=True))
    flows = {"S -> L": "(1 - p)*beta*S*I/N", "S -> I": "p*beta*S*I/N", "I -> R": "g*I"}
    flows |= {"-> S": "m*N"} | {f"{key} ->": f"m*{key}" for key in "SLIR"}
    for key, rate in {"L": "k", "R": "r" if relapse else "0"}.items():
        contact = "x*beta*I/N" if reinfection else "0"
        if mixed:
            flows[f"{key} -> I"] = f"({rate} + {contact})*{key}"
        else:  # two spellings of an arrow are two flows
            flows |= {f"{key} -> I": f"{rate}*{key}", f"{key}->I": f"{contact}*{key}"}
    flows = {arrow: rate for arrow, rate in flows.items() if not rate.startswith(("0", "(0 + 0"))}
    # M has the rates of moving to each patch from each other. Ageing goes one way only.
    moving = rng.uniform(0.05, 0.3, (2, 2)) * [[0, not ageing], [1, 0]] * travel
    if travel:
        flows |= {f"->{key}": f"M @ {key}" for key in "SLIR"}
        flows |= {f"{key}->": f"out*{key}" for key in "SLIR"}
    model = epi.Model(flows=flows, patches=2)

    beta, p, k, g, r, _, m = params.values()
    sizes, moves = np.array([1e3, 4e3]), np.diag(moving.sum(axis=0)) - moving
    healthy = np.linalg.solve(moves + m * np.eye(2), m * sizes)
    stages = np.array([[k + m, 0, 0], [-k, g + m, -r * relapse], [0, -g, r * relapse + m]])
    new = np.kron(np.outer([1 - p, p, 0], [0, 1, 0]), np.diag(beta * healthy / sizes))
    leaving = np.kron(stages, np.eye(2)) + np.kron(np.eye(3), moves)
    expected = max(abs(np.linalg.eigvals(new @ np.linalg.inv(leaving))))

    params |= {"N": sizes[None], "M": moving, "out": moving.sum(axis=0)[None]}
    params = {key: value for key, value in params.items() if key in model.known_names}
    for form in (model, as_equations(model, patches=2)):
        assert form.r0(params, {"S": sizes[None]}) == pytest.approx(expected, rel=1e-6)


def test_travel_written_as_a_net_flow_infects_nobody():
    rates = {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"}
    equations = {key: f"{rate} + m*(C @ {key} - {key})" for key, rate in rates.items()}
    params = P | {"m": 0.1, "C": [[0, 1], [1, 0]]}
    assert epi.Model(equations=equations, patches=2).r0(params, {"S": 1000}) == pytest.approx(2.5)


def test_the_jacobian_catches_a_list_of_the_infected_that_is_too_short(monkeypatch):
    monkeypatch.setattr(structure, "_with_earlier_stages", lambda infectious, *_: infectious)
    flows, params, *_ = TEXTBOOK["reactivation mixed with reinfection"]
    with pytest.raises(epi.ModelError, match="also passes through L"):
        epi.Model(flows=flows).r0(params)


def test_matrices_steps_and_pi_raise_no_false_alarm_on_units():
    flows = SIR | {"-> I": "M @ I", "I ->": "out*I"}
    for units in ({}, {"M": "1/day"}):
        assert epi.Model(flows=flows, patches=2, units=units).check() == []
    assert epi.Model(flows=flows, patches=2, units={"M": "people"}).check()[0].kind == "units"
    steps = {"S -> I": "S*(1 - exp(-beta*I/N))", "I -> R": "I*(1 - exp(-gamma))"}
    units = {"beta": "1/day", "gamma": "1/day"}
    daily = epi.Model(flows=steps, discrete=True, units=units)
    assert daily.check() == as_equations(daily, units=units).check() == []
    seasons = SIR | {"S -> I": "beta*(1 + cos(2*pi*t/T))*S*I/N"}
    groups = epi.Model(flows=seasons).nondimensionalize("1/gamma", "N").groups
    assert str(groups["T_star"]) == "T*gamma" and "pi_star" not in groups
    with pytest.raises(epi.ModelError, match="give the number in it a name"):
        epi.Model(flows=seasons, where={"T": "365"}).nondimensionalize("1/gamma", "N")


def test_two_spellings_of_an_arrow_both_survive_scaling():
    scaled = epi.Model(flows=SIR | {"I->R": "delta*I"}).nondimensionalize("1/gamma", "N")
    assert scaled.r0(scaled.scale(P | {"delta": 0.1}, {})[0]) == pytest.approx(5 / 3)


def test_a_bare_number_may_carry_a_unit():
    flows = {"S -> I": "beta*S*I/N", "I -> R": "(1 - f)*I/14", "I -> D": "f*I/14"}
    for ordered in (flows, dict(reversed(flows.items()))):
        model = epi.Model(flows=ordered)
        assert model.check() == [] and model.infer_units()["f"] == "1"
    wrong = epi.Model(flows={"S -> I": "2*beta*S*I"}, units={"beta": "1/day"})
    assert {finding.kind for finding in wrong.check()} == {"units"}


def test_check_finds_overdrafts_and_backward_flows():
    daily = epi.Model(flows=SIR, discrete=True)
    assert daily.check() == daily.check(P) == []
    for change, state in (({"gamma": 2}, "I"), ({"beta": 3}, "S")):
        assert [(f.kind, f.equation) for f in daily.check(P | change)] == [("negative", state)]
    (finding,) = epi.Model(flows=SIR | {"S -> I": "-beta*S*I/N"}).check()
    assert "against its arrow" in str(finding)
    assert epi.Model(flows=SIR | {"S -> R": "v*(S > 0)*(t > 30)"}).check() == []
