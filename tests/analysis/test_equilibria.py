"""Equilibria and stability of textbook systems, against what is derived by hand."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from models import SIR, SIRS, TWO_STRAINS

import epi_helpers as epi

LOGISTIC = {"x": "r*x*(1 - x/K)"}
PREY = {"x": "a*x - b*x*y", "y": "d*x*y - c*y"}
ROSENZWEIG = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "2*x*y/(1 + x) - y"}
EYE = 8.48528137  # of Lorenz's butterfly: the root of 72
#: equations, params, initial, and each equilibrium's state and kind
SYSTEMS = {
    "logistic": (LOGISTIC, {"r": 0.5, "K": 2e8}, {}, {0: "unstable node", 2e8: "stable node"}),
    "harvest": (
        {"x": "x*(1 - x/100) - 16"},
        *({}, {}, {20: "unstable node", 80: "stable node"}),
    ),
    "Allee": (
        {"x": "r*x*(x/A - 1)*(1 - x/K)"},
        *({"r": 1, "A": 3, "K": 5e4}, {}),
        {0: "stable node", 3: "unstable node", 5e4: "stable node"},
    ),
    "Gompertz": ({"x": "r*x*log(K/x)"}, {"r": 0.1, "K": 1e9}, {}, {1e9: "stable node"}),
    "pitchfork": (
        {"x": "4*x - x^3"},
        *({}, {}, {-2: "stable node", 0: "unstable node", 2: "stable node"}),
    ),
    "half stable": ({"x": "(x - 3)^2"}, {}, {}, {3: "non-hyperbolic"}),
    "flat": ({"x": "-x^3"}, {}, {}, {0: "non-hyperbolic"}),
    "never at rest": ({"x": "exp(-x)"}, {}, {}, {}),
    "Ricker": (
        {"x": "x*(5*exp(-x/9) - 1)"},
        {},
        {},
        {0: "unstable node", 14.4849412: "stable node"},
    ),
    "a clock": ({"x": "1 + y", "y": "-y"}, {}, {}, {}),
    "Lotka-Volterra": (
        *(PREY, {"a": 1, "b": 0.02, "c": 0.3, "d": 1e-4}, {"x": 40, "y": 9}),
        {(0, 0): "saddle", (3000, 50): "centre"},
    ),
    "predators that turn a share of their prey into young": (
        {"x": "a*x - b*x*y", "y": "e*b*x*y - d*y"},
        *({"a": 1, "b": 0.1, "e": 0.2, "d": 0.5}, {}, {(0, 0): "saddle", (25, 10): "centre"}),
    ),
    "scaled predators": (
        {"x": "x - x*y", "y": "x*y - y"},
        {},
        {},
        {(0, 0): "saddle", (1, 1): "centre"},
    ),
    "a chemostat": (
        {"s": "D*(10 - s) - s*x/(1 + s)/Y", "x": "s*x/(1 + s) - D*x"},
        *({"D": 0.5, "Y": 0.5}, {}, {(1, 4.5): "stable node", (10, 0): "saddle"}),
    ),
    "Rosenzweig-MacArthur": (
        *(ROSENZWEIG, {"K": 4}, {}),
        {(0, 0): "saddle", (1, 1.5): "unstable focus", (4, 0): "saddle"},
    ),
    "competition": (
        {"x": "x*(3 - x - 2*y)", "y": "y*(2 - x - y)"},
        *({}, {}),
        {(0, 0): "unstable node", (0, 2): "stable node", (1, 1): "saddle", (3, 0): "stable node"},
    ),
    "a damped spring": ({"x": "v", "v": "-x - v/5 - 3"}, {}, {}, {(-3, 0): "stable focus"}),
    "van der Pol": ({"x": "v", "v": "(1 - x^2)*v - x"}, {}, {}, {(0, 0): "unstable focus"}),
    "Brusselator": (
        {"x": "a + x^2*y - b*x - x", "y": "b*x - x^2*y"},
        *({"a": 1, "b": 3}, {}, {(1, 3): "unstable focus"}),
    ),
    "Lorenz": (
        {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"},
        *({}, {}),
        {(-EYE, -EYE, 27): "saddle", (0, 0, 0): "saddle", (EYE, EYE, 27): "saddle"},
    ),
    "a weighted total": (
        {"A": "2*B - 2*k*A", "B": "k*A - B"},
        *({"k": 0.5}, {"A": 6, "B": 2}, {(5, 2.5): "stable node"}),
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_textbook_systems(name):
    equations, params, initial, expected = SYSTEMS[name]
    found = epi.Model(equations=equations).equilibria(params, initial)
    assert [str(point.kind) for point in found] == list(expected.values())
    for point, state in zip(found, expected, strict=True):
        assert list(point.state.values()) == pytest.approx(np.ravel(state), rel=1e-6, abs=1e-9)
    assert found.notes and "endemic" not in repr(found)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from([1, 1e3, 1e7]))
def test_any_community_has_the_equilibria_of_its_linear_systems(seed, species, size):
    """x' = x (r - A x) rests where each species is absent, or has its bracket at 0."""
    rng = np.random.default_rng(seed)
    growth, crowding = rng.uniform(0.2, 1, species), rng.uniform(0.2, 1, (species, species)) / size
    equations = {
        f"x{i}": f"x{i}*(r{i} - " + " - ".join(f"a{i}{j}*x{j}" for j in range(species)) + ")"
        for i in range(species)
    }
    params = {f"r{i}": rate for i, rate in enumerate(growth)}
    params |= {f"a{i}{j}": value for (i, j), value in np.ndenumerate(crowding)}
    found = epi.Model(equations=equations).equilibria(params)
    assert len(found) == 2**species
    for point in found:
        x = np.array(list(point.state.values()))
        assert (growth - crowding @ x)[x != 0] == pytest.approx(0, abs=1e-8)
        jacobian = np.diag(growth - crowding @ x) - x[:, None] * crowding
        assert point.jacobian == pytest.approx(jacobian, abs=1e-7)
        assert point.stable == (np.linalg.eigvals(jacobian).real.max() < 0)


def test_an_endemic_state_is_both_endemic_and_a_focus():
    free, endemic = SIRS.equilibria({"beta": 0.3, "gamma": 0.1, "omega": 0.02, "N": 900})
    assert free.kind == "disease-free" and free.kind == "saddle" and free.kind != "endemic"
    assert {point.kind: point for point in (free, endemic)}["endemic"].kind == "stable focus"
    # By hand, with R = N - S - I: the trace is -(omega + beta I / N), at I = 100.
    pair = np.roots([1, 0.02 + 0.1 / 3, 0.1 / 3 * 0.12])
    assert endemic.eigenvalues == pytest.approx([0, *pair])
    assert np.sort_complex(np.linalg.eigvals(endemic.jacobian))[::-1] == pytest.approx([0, *pair])


@pytest.mark.parametrize(("beta", "stable"), [(0.1, None), (0.5, False)])
def test_a_closed_epidemic_is_left_open_below_the_threshold(beta, stable):
    found = SIR.equilibria({"beta": beta, "gamma": 0.2, "N": 1000})
    assert [(point.state["S"], point.stable) for point in found] == [(1000, stable)]
    assert ("cannot decide" in repr(found)) == (stable is None)


def test_each_strain_has_a_state_of_its_own():
    found = TWO_STRAINS.equilibria({"b1": 0.4, "b2": 0.3, "g1": 0.1, "g2": 0.1, "N": 1200})
    assert [(round(p.state["S"]), p.stable) for p in found] == [
        (1200, False),
        (400, False),
        (300, True),
    ]


def test_a_population_that_grows_has_no_state_of_rest():
    flows = {"-> S": "b*N", "S -> I": "beta*S*I/N", "I -> S": "I/10", "S ->": "d*S", "I ->": "d*I"}
    model = epi.Model(flows=flows, where={"N": "S + I"})
    found = model.equilibria({"b": 2e-4, "d": 1e-4, "beta": 0.5}, {"S": 999_999, "I": 1})
    assert found == [] and "No equilibrium" in found.notes[0]
    assert len(model.equilibria({"b": 1e-4, "d": 1e-4, "beta": 0.5}, {"S": 999, "I": 1})) == 2


def test_what_may_be_missed_is_said():
    flows = {"S -> I": "beta*(1 - 0.9*(I > 100))*S*I/N", "I -> S": "I/10"}
    assert "threshold" in repr(epi.Model(flows=flows).equilibria({"beta": 0.3, "N": 1000}))
    pendulum = epi.Model(equations={"x": "v", "v": "-sin(x) - v"}).equilibria({})
    turns = np.array([point.state["x"] for point in pendulum]) / np.pi
    assert {-1, 0, 1} < set(turns.round(9)) and "miss some" in repr(pendulum)
    assert "with time" in repr(epi.Model(equations={"x": "t - x"}).equilibria({}, day=4))


def test_discrete_time_and_patches():
    model = epi.Model(equations={"x": "r*x*(1 - x)"}, discrete=True)
    for r, stable in ((2.5, True), (3.2, False)):
        point = model.equilibria({"r": r})[1]
        assert (point.eigenvalues, point.stable) == (pytest.approx([2 - r]), stable)
    towns = epi.Model(flows={"S -> I": "b*S*(C @ I)/N", "I -> S": "I/10"}, patches=["a", "b"])
    params = {"b": 0.2, "N": {"a": 100, "b": 100}, "C": [[0.5, 0.5], [0.5, 0.5]]}
    free, endemic = towns.equilibria(params, {"S": 100})
    assert endemic.state["I"].tolist() == pytest.approx([50, 50]) and not free.stable


@pytest.mark.parametrize("infected", [(), ["B", "C"]])
def test_two_totals_are_both_kept(infected):
    equations = {"A": "C - A*B", "B": "C - A*B", "C": "A*B - C"}
    found = epi.Model(equations=equations, infected=infected).equilibria({}, {"A": 3, "B": 2})
    (stable,) = (point for point in found if point.stable)
    assert list(stable.state.values()) == pytest.approx([3**0.5, 3**0.5 - 1, 3 - 3**0.5])


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "r*x*ln(K/x)"}, ["K"]),
        ({"x": "a*x - b*x*y", "y": "e*b*x*y - d*y"}, ["0, 0", "d/(b*e), a/b"]),
        ({"S": "a*S - b*S*I", "I": "b*S*I - d*I"}, ["0, 0", "d/b, a/b"]),
    ],
)
def test_a_formula_is_shown_only_if_it_is_at_rest(equations, expected):
    model = epi.Model(equations=equations)
    found = model.equilibria()
    assert sorted(", ".join(map(str, point.state.values())) for point in found) == expected
    assert model.jacobian(found[0]) == found[0].jacobian


def test_formulas():
    a, b, c, d, x, y, z = sp.symbols("a b c d x y lambda")
    model = epi.Model(equations=PREY)
    assert model.jacobian().expand() == sp.Matrix([[a - b * y, -b * x], [d * y, d * x - c]])
    origin, both = sorted(model.equilibria(), key=lambda point: point.state["x"] != 0)
    assert both.state == {"x": c / d, "y": a / b} and set(origin.eigenvalues) == {a, -c}
    assert model.characteristic_polynomial(both.state) == z**2 + a * c
    beta, gamma = sp.symbols("beta gamma")
    at_start = SIR.characteristic_polynomial({"S": "N", "I": 0})
    assert sp.expand(at_start - z**2 * (z - beta + gamma)) == 0
    with pytest.raises(epi.ModelError, match="Did you mean 'S'"):
        SIR.jacobian({"s": 1})


@pytest.mark.parametrize(
    ("equations", "values", "expected"),
    [
        ({"x": "K*x - x^2"}, np.linspace(-1, 1, 40), [(0, "stability")] * 2),
        ({"x": "K*x - x^3"}, np.linspace(-1, 1, 41), [(0, "stability")]),
        ({"x": "K + x - x^3"}, np.linspace(-1, 1, 200), [(-0.385, "fold"), (0.385, "fold")]),
        ({"x": "x*(1 - x/100) - K"}, np.linspace(0, 40, 12), [(25, "fold")]),
        (ROSENZWEIG, np.linspace(1.5, 4, 30), [(3, "stability")]),
    ],
    ids=["transcritical", "pitchfork", "hysteresis", "harvest", "Hopf"],
)
def test_a_bifurcation_diagram_marks_where_stability_changes(equations, values, expected):
    diagram = epi.Model(equations=equations).bifurcation({}, "K", values)
    assert diagram.changes["change"].tolist() == [change for _, change in expected]
    assert diagram.changes["K"].tolist() == pytest.approx([at for at, _ in expected], abs=0.01)
    (marks,) = diagram.plot().axes[0].collections
    assert len(marks.get_offsets()) == len(expected)


def test_a_phase_plane_has_the_nullclines_and_keeps_what_is_conserved():
    params = {"a": 1, "b": 0.1, "c": 0.5, "d": 0.02}
    ax = epi.Model(equations=PREY).phase_plane(params, "x", "y").axes[0]
    x, y = ax.collections[1].get_paths()[0].vertices.T
    assert np.minimum(abs(x), abs(y - 10)).max() < 0.2
    paths = [line.get_xydata().T for line in ax.lines if line.get_label() == "trajectory"]
    for x, y in paths:
        assert np.ptp(0.02 * x - 0.5 * np.log(x) + 0.1 * y - np.log(y)) < 0.01
    assert len(paths) > 3 and ax.figure.png()


def test_a_phase_plane_of_three_compartments():
    params = {"beta": 0.3, "gamma": 0.1, "omega": 0.02, "N": 900}
    ax = SIRS.phase_plane(params, "S", "I").axes[0]
    ends = [line.get_xydata()[-1] for line in ax.lines if line.get_label() == "trajectory"]
    assert np.allclose(ends, [300, 100], rtol=0.02) and not ax.get_legend().get_title().get_text()
    equations, *_ = SYSTEMS["Lorenz"]
    legend = epi.Model(equations=equations).phase_plane({}, "x", "y").axes[0].get_legend()
    assert "z held" in legend.get_title().get_text()
    with pytest.raises(epi.ModelError, match="not a compartment"):
        SIRS.phase_plane(params, "S", "E")


def test_a_phase_plane_shows_a_limit_cycle_and_a_slide_along_a_threshold():
    ax = epi.Model(equations=SYSTEMS["van der Pol"][0]).phase_plane({}, "x", "v").axes[0]
    assert -4 < ax.get_xlim()[0] < -2 and 2 < ax.get_xlim()[1] < 4  # its amplitude is 2
    flows = {"S -> I": "0.3*(1 - 0.9*(I > 50))*S*I/N", "I -> R": "I/10"}
    ax = epi.Model(flows=flows).phase_plane({"N": 1000}, "S", "I", {"S": 990, "I": 10}).axes[0]
    *_, own = (line for line in ax.lines if line.get_label() == "trajectory")
    assert own.get_ydata().max() == pytest.approx(50, rel=1e-5) and own.get_xdata().min() < 333


def test_equations_may_have_negative_states(recwarn):
    run = epi.Model(equations={"x": "v", "v": "-x"}).simulate({}, {"x": -1}, 6)
    assert run["x"].to_numpy() == pytest.approx(-np.cos(np.arange(7)), abs=1e-6) and not recwarn
    with pytest.raises(epi.ModelError, match="negative"):
        SIR.simulate({"beta": 1, "gamma": 1, "N": 1}, {"S": -1}, 1)
