import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import SIR

import epi_helpers as epi
from epi_helpers.model.expression import evaluate
from epi_helpers.model.notation import latex, plain
from epi_helpers.model.parser import parse

PARAMS, INITIAL = {"beta": 0.3, "gamma": 0.1, "N": 1000}, {"S": 999, "I": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2**x**2", 512),
        ("x^-1", 1 / 3),
        ("12 / x / 2", 2),
        ("10 - x - 2", 5),
        ("max(1, x, 2) + min(x, 2)", 5),
        ("exp(log(x)) * sqrt(4) + sin(0) + cos(0)", 7),
        ("1e-1 * x − .3", 0),
        ("lambda * β * zeta(t)", 30),
    ],
)
def test_grammar(text, expected):
    values = {"x": 3.0, "lambda": 2.0, "β": 3.0, "zeta": 5.0}
    assert evaluate(parse(text), values) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        *("9**9**9**9", "x**1000", "((x^50)^50)", "1e999", "x/0", "", "2 x", "x +", "(x", "x)"),
        *("__import__('os')", "x.real", "x[0]", "tan(x)", "exp", "max(x)", "x; y", "x @", "2 @ x"),
        "(" * 1000 + "x" + ")" * 1000,
        "-" * 3000 + "x",
        "x+" * 1500 + "x",
        "x" * 10**6,
        None,
    ],
    ids=lambda text: str(text)[:20],
)
def test_bad_expressions_are_refused(text):
    with pytest.raises(epi.ModelError):
        parse(text)


def test_definitions_that_double_are_refused():
    where = {f"a{i}": f"a{i + 1} + a{i + 1}" for i in range(60)}
    with pytest.raises(epi.ModelError, match="too long"):
        epi.Model(flows={"S ->": "a0"}, where=where)


PIECES = [
    *"+-*/^(),@. ",
    "**",
    "S",
    "I",
    "t",
    "x",
    "exp",
    "max",
    "sqrt",
    "0",
    "9",
    "1e308",
    ".T",
    "٣",
]


@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=25).map("".join))
def test_any_text_gives_a_model_or_a_model_error(text):
    try:
        model = epi.Model(flows={"S -> I": text})
    except epi.ModelError as error:
        assert str(error)
    else:
        assert model.compartments == ["S", "I"] and "frac" in model.latex()


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5"]),
    lambda inner: (
        st.builds("({}) {} ({})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("-({})".format, inner)
        | st.builds("({}) / (x * y)".format, inner)
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_plain_text_keeps_the_value(text):
    values, expr = {"x": 1.3, "y": 0.7}, parse(text)
    assert math.isclose(evaluate(parse(plain(expr)), values), evaluate(expr, values), abs_tol=1e-9)


def test_latex():
    assert latex(parse("gamma_a*Ia/(1 - delta)")) == r"\frac{\gamma_{a}\, I_{a}}{1 - \delta}"
    assert latex(parse("a - (b - c)")) == "a - (b - c)"
    assert r"\frac{dI}{dt} &= \frac{\beta\, S\, I}{N} - \gamma\, I" in SIR.latex()


def test_compartments_are_in_order_of_first_appearance():
    model = epi.Model(flows={"E -> I": "E", "-> S": "b", "S -> E": "lambda * Q * S"})
    assert model.compartments == ["E", "I", "S"]
    assert set(model.parameters) == {"b", "lambda", "Q"}


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"flows": {"S > I": "S"}}, "malformed"),
        ({"flows": {"S -> E -> I": "S"}}, "malformed"),
        ({"flows": {"S -> S": "S"}}, "malformed"),
        ({"flows": {"S -> 2I": "S"}}, "not a name"),
        ({"flows": {"S -> t": "S"}}, "reserved"),
        ({"flows": ["S -> I"]}, "dictionary"),
        ({}, "flows"),
        ({"flows": {"S -> Is": "S"}, "infected": ["IS"]}, "Did you mean 'Is'"),
        ({"flows": {"S -> I": "beta*S"}, "units": {"betta": "1/day"}}, "Did you mean 'beta'"),
        ({"flows": {"S -> I": "a"}, "where": {"a": "b", "b": "a"}}, "in terms of themselves"),
        ({"flows": {"S -> I": "S"}, "counters": {"I": "S"}}, "two things"),
        ({"flows": {"S -> I": "beta(t - 3) * S"}}, "Only a compartment"),
        ({"flows": {"S -> I": "S(t - I)"}}, "must be fixed"),
        ({"flows": {"S -> I": "C @ S"}}, "patches"),
    ],
)
def test_bad_declarations(declared, message):
    with pytest.raises(epi.ModelError, match=message):
        epi.Model(**declared)


@pytest.mark.parametrize(
    ("params", "initial", "message"),
    [
        ({"betta": 0.3, "gamma": 0.1, "N": 1}, INITIAL, "Did you mean 'beta'"),
        ({"beta": 0.3, "N": 1}, INITIAL, "needs a value for gamma"),
        (PARAMS, {"i": 1}, "Did you mean 'I'"),
        (PARAMS, {"I": -1}, "initial value of I is negative"),
        (PARAMS, {"I": 2000, "S": "N - I"}, "initial value of S is negative"),
        (PARAMS, {"S": "S + 1"}, "in terms of itself"),
        (PARAMS | {"beta": float("nan")}, INITIAL, "finite"),
        (PARAMS | {"N": 10**400}, INITIAL, "N must be a number"),
        (PARAMS | {"beta": None}, INITIAL, "beta must be a"),
        (PARAMS | {"beta": epi.free(1)}, INITIAL, "beta must be a number"),
        (PARAMS | {"beta": [0.1, 0.2]}, INITIAL, "ensemble"),
        (PARAMS | {"beta": [1, 2], "gamma": [1, 2, 3]}, INITIAL, "3 runs"),
        (PARAMS | {"beta": epi.steps([1, 2], ["2020-03-01"])}, INITIAL, "start="),
        (PARAMS | {"beta": epi.steps([1, 2, 3], [5, 2])}, INITIAL, "must increase"),
        (PARAMS | {"beta": epi.rational(1, 0.5, 0)}, INITIAL, "divides by t"),
    ],
)
def test_bad_values(params, initial, message):
    with pytest.raises(epi.ModelError, match=message):
        SIR.simulate(params, initial, 10)


@pytest.mark.parametrize("date", ["15/03/2020", "03-15-2020", "1.3.20", "2020-02-30"])
def test_a_date_in_another_form_is_not_taken_for_arithmetic(date):
    with pytest.raises(epi.ModelError, match="not a date"):
        SIR.simulate(PARAMS | {"beta": epi.steps([1, 2], [date])}, INITIAL, 9, start="2020-03-01")


@pytest.mark.parametrize("days", [-1, 2.5, "10", None, [3, 1]])
def test_bad_days(days):
    with pytest.raises(epi.ModelError):
        SIR.simulate(PARAMS, INITIAL, days)


def test_a_schedule_of_expressions_needs_a_model():
    with pytest.raises(epi.ModelError, match="evaluate"):
        epi.steps(["b", "b / 2"], [5])(3)
    params = PARAMS | {"b": 0.4, "beta": epi.steps(["b", "b / 2"], [5])}
    assert SIR.evaluate("beta", SIR.simulate(params, INITIAL, 6), params).tolist()[4:6] == [
        0.4,
        0.2,
    ]


def test_schedules_have_their_stated_values():
    assert epi.steps([3, 1], at=["2020-03-03"])([1, 2], start="2020-03-01").tolist() == [3, 1]
    assert epi.linear([1, 3], at=[10, 20])([0, 15, 30]).tolist() == [1, 2, 3]
    carried, restarted = (epi.exponential(v, [0.1, 0.2], at=[5, 10]) for v in (2, [2, 7]))
    assert carried([0, 12]) == pytest.approx([2, 2 * np.exp(-0.9)])
    assert restarted(12) == pytest.approx(7 * np.exp(-0.4))
    assert epi.rational(2, [0.5, 0.5], [0, 3], origin=1)(7) == pytest.approx(2 * 0.625 * 0.75)


def test_an_expression_for_one_patch_uses_the_values_of_that_patch():
    model = epi.Model(flows={"S -> I": "beta * S / N"}, patches=["a", "b"])
    params = {"beta": 0, "N": {"a": 100, "b": 200}}
    runs = model.ensemble(params, {"S": {"a": "N - 1", "b": "N"}}, 1)
    assert runs[:, 0, 0].tolist() == [[99, 200]]
    runs = model.ensemble(params, {"S": {"a": [1, 2, 3], "b": "N"}}, 1)
    assert runs[:, 0, 0].tolist() == [[1, 200], [2, 200], [3, 200]]
