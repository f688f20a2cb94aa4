"""SBML against libRoadRunner's solutions, the stochastic test suite, and files made up here."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from models import ALL, SIDARTHE, SIR

import epi_helpers as epi

libsbml = pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("ignore::epi_helpers.ModelWarning")
ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared" / "sbml"
published = pytest.mark.skipif(not SHARED.is_dir(), reason="the SBML files are not on this machine")
P, START = {"beta": 0.5, "gamma": 0.2, "N": 1000}, {"S": 999, "I": 1}


@published
@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SHARED.glob("models/*.xml")), ids=lambda path: path.stem)
def test_published_models_agree_with_libroadrunner(path):
    model, params, initial = epi.read_sbml(path)
    reference = pd.read_csv(path.with_suffix(".csv"), index_col="time")
    run = model.simulate(params, initial, reference.index.to_numpy(float))
    for heading, curve in reference.items():
        key = heading.strip("[]")
        with np.errstate(invalid="ignore"):
            found = model.evaluate(key, run, params).to_numpy()
        assert (found - curve).abs().max() <= 1e-5 * curve.abs().max(), key


@published
@pytest.mark.slow
@pytest.mark.parametrize("case", [f"{number:05}" for number in range(1, 40)])
def test_the_stochastic_suite(case):
    path = SHARED / "stochastic" / f"{case}-sbml-l3v1.xml"
    if case == "00033":
        with pytest.raises(epi.ModelError, match="not at a given time"):
            epi.read_sbml(path)
        return
    model, params, initial = epi.read_sbml(path)
    exact = pd.read_csv(path.with_name(f"{case}-results.csv"), index_col="time")
    runs = model.stochastic(params, initial, 50, 10_000, method="exact")
    for i, key in enumerate(model.states):
        mean, sd = exact[f"{key}-mean"].to_numpy(), exact[f"{key}-sd"].to_numpy()
        assert (runs[:, sd == 0, i] == mean[sd == 0]).all()
        gaps = (runs[:, sd > 0, i] - mean[sd > 0]) / sd[sd > 0]
        z, y = 100 * gaps.mean(axis=0), np.sqrt(5000) * ((gaps**2).mean(axis=0) - 1)
        if case == "00003":
            # Y takes the counts to be normal, but nearly all of these runs die out. The chance of
            # that, in a linear birth-death process, has a closed form, which is tested instead.
            decay = np.exp((params["Lambda"] - params["Mu"]) * exact.index.to_numpy())
            ended = (params["Mu"] * (decay - 1) / (params["Lambda"] * decay - params["Mu"])) ** 100
            assert (runs[..., i] == 0).mean(axis=0) == pytest.approx(ended, abs=0.015)
            y = np.zeros(1)
        assert (abs(z) >= 3).sum() <= 1 and (abs(y) >= 5).sum() <= 1, (abs(z).max(), abs(y).max())


@published
def test_our_sidarthe_is_the_curated_one():
    model, params, initial = epi.read_sbml(SHARED / "models/BIOMD0000000955_Giordano2020.xml")
    printed = tomllib.loads((ROOT / "data/published/italy.toml").read_text("utf-8"))["values"][
        "giordano"
    ]
    rates = {key: epi.steps(values, printed["days"]) for key, values in printed["phases"].items()}
    first_day = {key: people / 60e6 for key, people in printed["people"].items()}
    # On day 50 the curated file moves to a scenario, with alpha at 0.209 for the paper's 0.210.
    ours = SIDARTHE.simulate(rates, first_day | {"S": "1 - I - D - A - R"}, 50)
    theirs = model.simulate(params, initial, 50)
    for key, name in zip(
        "SIDARTHE",
        "Susceptible Infected Diagnosed Ailing Recognized Threatened Healed Extinct".split(),
        strict=True,
    ):
        assert ours[key].to_numpy() == pytest.approx(theirs[name].to_numpy(), rel=1e-5)
    assert model.r0(params, initial) == pytest.approx(2.38, abs=0.005) and model.check() == []


DELAYED = epi.Model(flows={"-> x": "β * x(t - tau) * (x < 50)"}, history={"x": "exp(t / 5)"})
TRIPS = [
    (model, dict.fromkeys(model.parameters, 0.3), dict.fromkeys(model.states, 0.1)) for model in ALL
]
TRIPS += [
    (SIR, P | {"beta": schedule}, START)
    for schedule in (
        epi.steps([0.1, 0.6, 0.2], [-1, 9.5]),
        epi.linear([0.6, 0.2], [5, 20]),
        epi.exponential([0.6, 0.4], [0.1, 0.02], [3, 12]),
        epi.rational(0.6, 0.7, 4),
        "0.5 + sin(2 * pi * t / 7) / 9",
    )
]
TRIPS += [(SIR, P | {"gamma": epi.pulses([0.5, 0.9], [0, 7.5])}, START)]
TRIPS += [(DELAYED, {"β": 0.3, "tau": 2.5}, {"x": 1})]


@pytest.mark.parametrize(
    ("model", "params", "initial"), TRIPS, ids=lambda v: getattr(v, "name", "")
)
def test_a_written_model_is_valid_and_reads_back_to_the_same_run(model, params, initial, tmp_path):
    epi.write_sbml(tmp_path / "model.xml", model, params, initial)
    document = libsbml.readSBMLFromFile(str(tmp_path / "model.xml"))
    document.checkConsistency()
    assert document.getLevel() == 3 and document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    again, *values = epi.read_sbml(tmp_path / "model.xml")
    run = model.simulate(params, initial, 30)
    assert np.allclose(again.simulate(*values, 30)[model.states], run, rtol=2e-6, atol=1e-9)
    assert bool(again.flows) == bool(model.flows) and again.remarks[0] == "Time is in days."


@pytest.fixture
def edited(tmp_path):
    """Reads our SIR after a change to its text."""

    def edited(old, new, encoding="utf-8"):
        path = tmp_path / "sir.xml"
        epi.write_sbml(path, SIR, P, START, overwrite=True)
        text = path.read_text("utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding)
        return epi.read_sbml(path)

    return edited


def test_a_reserved_id_is_renamed_and_the_unit_of_time_is_said(edited):
    with pytest.warns(epi.ModelWarning, match="exp is reserved here, so it is exp_"):
        assert edited("gamma", "exp")[1]["exp_"] == 0.2
    with pytest.warns(epi.ModelWarning, match="Time is in years"):
        edited("86400", "31536000")
    assert edited("UTF-8", "UTF-16", "utf-16")[1] == P


MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "<ci> gamma </ci>",
            "<apply><floor/><ci> gamma </ci></apply>",
            r"flow_2, `floor\(gamma\)`",
        ),
        ("<ci> gamma </ci>", "<ci> gama </ci>", "not valid SBML"),
        (' value="0.2"', "", "gamma has no value"),
        (
            "<listOfReactions>",
            f"<listOfConstraints><constraint>{MATH.format('<true/>')}</constraint></listOfConstraints><listOfReactions>",
            "constraint",
        ),
        ("</sbml>", "", "cut short"),
        ("<?xml", "date,cases <?xml", "not SBML"),
        ("<sbml ", "<html><sbml ", "begins with <html>"),
        ("<sbml ", '<!DOCTYPE x [<!ENTITY e SYSTEM "note.txt">]><sbml ', "DOCTYPE"),
        ("<ci> gamma </ci>", "<apply><minus/>" * 900 + "<cn>1</cn>" + "</apply>" * 900, "nested"),
        ("</sbml>", "</sbml>" + " " * 20_000_000, "larger than 20 MB"),
    ],
    ids=lambda value: value[:16],
)
def test_what_cannot_be_read_is_refused_by_name(edited, old, new, message):
    with pytest.raises(epi.ModelError, match=f"Cannot read sir.xml: .*{message}"):
        edited(old, new)


def test_writing_replaces_only_its_own_files(tmp_path):
    mine = tmp_path / "mine.xml"
    mine.write_text("my work")
    with pytest.raises(epi.ModelError, match="left alone"):
        epi.write_sbml(mine, SIR, P, START)
    for _ in range(2):
        epi.write_sbml(tmp_path / "new.xml", SIR, P, START)
    assert mine.read_text() == "my work"
    with pytest.raises(epi.ModelError, match="continuous time"):
        epi.write_sbml(tmp_path / "new.xml", epi.Model(flows={"X ->": "X"}, discrete=True), {}, {})


@published
def test_the_manuals_example(tmp_path, monkeypatch, real_data):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SHARED / "models/BIOMD0000000955_Giordano2020.xml", "sidarthe.xml")
    names = {}
    exec((ROOT / "docs/sbml.md").read_text("utf-8").split("```")[1].removeprefix("py"), names)
    assert epi.read_sbml("my_sidarthe.xml")[1]["tau"] == pytest.approx(names["fit"].params["tau"])
