import datetime
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import sympy

import epi_helpers as epi

ROOT = Path(__file__).parents[2]
EXERCISES = {
    f"{path.stem}.{key}": spec
    for path in sorted((ROOT / "data" / "exercises").glob("*.toml"))
    for key, spec in tomllib.loads(path.read_text("utf-8")).items()
}


def test_a_changed_verdict_or_a_missing_claim_fails(course):
    paper, late = epi.paper("mine"), datetime.date(2020, 4, 19)
    assert [row[-1] for row in paper.claims(size=109, peak=late).rows] == [
        "reproduced",
        "**differs**: too early",
    ]
    for changed in ({"size": 111}, {"size": np.nan}, {"peak": datetime.date(2020, 4, 5)}):
        with pytest.raises(AssertionError, match=next(iter(changed))):
            paper.claims(**{"size": 100, "peak": late} | changed)
    with pytest.raises(epi.DataError, match="not recomputed: peak"):
        paper.claims(size=100)


def test_claims_about_data_are_not_checked_on_stand_ins(course, monkeypatch):
    monkeypatch.setenv("EPI_DATA", "simulated")
    rows = epi.paper("mine").claims(size=0, peak=datetime.date(2020, 4, 19)).rows
    assert rows[0][-1].startswith("not checked") and "differs" in rows[1][-1]


@pytest.mark.parametrize("name", EXERCISES)
def test_a_wrong_answer_gets_a_hint_and_none_breaks_nothing(name):
    spec = EXERCISES[name]
    right = spec.get("answer", spec.get("formula", ""))
    if isinstance(right, datetime.date):
        wrong = right + datetime.timedelta(14)
    elif isinstance(right, bool | str):
        wrong = not right
    else:
        wrong = np.array(right) * 1.3 + 2 * spec.get("tolerance", 0)
    for answer in (
        wrong,
        "what?",
        object(),
        [1] * 17,
        *(slip.get("answer", slip.get("formula")) for slip in spec.get("slips", [])),
    ):
        assert re.match(r"\*\*Not yet.\*\* Hint: \S+", repr(epi.exercise(name, answer)))
    assert "Not answered" in repr(epi.exercise(name, None))


def claim(course, **fields):
    lines = "\n".join(f"{key} = {value}" for key, value in fields.items())
    text = f'[paper]\n[claims.x]\nsection = ""\nwhat = ""\nreason = "why"\n{lines}'
    (course / "data/published/mine.toml").write_text(text)
    return lambda value: epi.paper("mine").claims(x=value).rows[0][-1]


@pytest.mark.parametrize(
    ("printed", "inside", "outside"),
    [("2.40", 2.404, 2.406), ("25e6", 25.4e6, 25.6e6), ("[103, 0.5]", [103.4, 0.54], [103, 0.56])],
)
def test_the_tolerance_is_half_the_last_printed_digit(course, printed, inside, outside):
    judge = claim(course, printed=printed, verdict='"calibrated"')
    assert judge(inside) == "calibrated: why"
    with pytest.raises(AssertionError, match="differs"):
        judge(outside)


def test_an_interval_that_spans_the_claim_is_undetermined(course):
    judge = claim(course, between="[1, inf]", verdict='"undetermined"')
    assert judge(epi.Interval(0.9, 1.2)) == "undetermined: why"
    for value, verdict in [((1.1, 1.2), "reproduced"), ((0.8, 0.9), "differs")]:
        with pytest.raises(AssertionError, match=verdict):
            judge(epi.Interval(*value))


@pytest.mark.parametrize("path", sorted(ROOT.glob("data/published/*.toml")), ids=lambda p: p.stem)
def test_any_other_tolerance_says_where_it_comes_from(path):
    claims = tomllib.loads(path.read_text("utf-8"))["claims"]
    wider = [key for key, fields in claims.items() if {"tolerance", "relative"} & set(fields)]
    assert [key for key in wider if not claims[key].get("allowed")] == []


def test_a_formula_passes_in_any_form(course):
    (course / "data/exercises").mkdir()
    (course / "data/exercises/mine.toml").write_text('[r]\nformula = "1 - g/b"\nhint = "Think."')
    b, g = sympy.symbols("b g", positive=True)
    for answer in ((b - g) / b, "(b^2 - g^2) / (b * (b + g))"):
        assert "Correct" in repr(epi.exercise("mine.r", answer))
    assert "Think." in repr(epi.exercise("mine.r", g / b))
    assert "in terms of g, b, not x" in repr(epi.exercise("mine.r", "x"))


def test_an_open_fit_must_beat_the_baseline_on_weeks_it_has_not_seen(real_data, monkeypatch):
    task = '{place = "Italy", column = "cases", after = 2020-04-27, weeks = 4}'
    spec = tomllib.loads(f'[fit]\nheld_out = {task}\nhint = "Think."')
    monkeypatch.setattr("epi_helpers.course.exercises.read_course_file", lambda *_: spec)

    def judged(decay, end="2020-04-27"):
        rate = epi.exponential(epi.free(4000), decay)
        data = epi.load("Italy").loc["2020-03-30":end, "cases"]
        fit = epi.fit(epi.Model(flows={"-> C": "k"}), data, {"k": rate}, {}, "C", counts="weekly")
        fit.heeded = True
        return repr(epi.exercise("mine.fit", fit))

    assert "Correct" in judged(epi.free(0.02)) and "Think." in judged(0)
    assert "at the latest" in judged(epi.free(0.02), "2020-05-04")


@pytest.mark.parametrize("answer", ["1 - ln(R0) + exp(r)", "1 - log(R_0) + e**r"])
def test_a_formula_may_use_the_usual_spellings(course, answer):
    (course / "data/exercises").mkdir()
    spec = '[r]\nformula = "1 - log(R0) + exp(r)"\nhint = "Think."'
    (course / "data/exercises/mine.toml").write_text(spec)
    assert "Correct" in repr(epi.exercise("mine.r", answer))
