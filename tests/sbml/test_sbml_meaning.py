"""Small made-up SBML files, against the closed form that the specification gives each."""

import warnings

import numpy as np
import pytest
from models import SIR

import epi_helpers as epi

libsbml = pytest.importorskip("libsbml")
pytestmark = pytest.mark.filterwarnings("ignore::epi_helpers.ModelWarning")


def filled(element, **fields):
    for field, value in fields.items():
        if value is not None:
            math = field == "Math"
            getattr(element, f"set{field}")(libsbml.parseL3Formula(value) if math else value)
    return element


@pytest.fixture
def read(tmp_path):
    """Reads a file in which 100 people leave I for R at `rate`."""

    def read(rate, params, events=(), initial=None, size=1, seconds=86400):
        document = libsbml.SBMLDocument(3, 2)
        model = filled(document.createModel(), TimeUnits="T" if seconds else None)
        unit = filled(model.createUnitDefinition(), Id="T").createUnit()
        filled(unit, Kind=libsbml.UNIT_KIND_SECOND, Exponent=1, Scale=0, Multiplier=seconds or 1)
        filled(model.createCompartment(), Id="c", Size=size, Constant=True)
        reaction = filled(model.createReaction(), Id="r", Reversible=False)
        filled(reaction.createKineticLaw(), Math=rate)
        for key, amount, end in (("I", 100, "Reactant"), ("R", 0, "Product")):
            species = filled(model.createSpecies(), Id=key, Compartment="c", InitialAmount=amount)
            filled(species, HasOnlySubstanceUnits=False, BoundaryCondition=False, Constant=False)
            filled(getattr(reaction, f"create{end}")(), Species=key, Stoichiometry=1, Constant=True)
        for key, value in params.items():
            filled(model.createParameter(), Id=key, Value=value, Constant=False)
        for key, formula in (initial or {}).items():
            filled(model.createInitialAssignment(), Symbol=key, Math=formula)
        for trigger, sets, earlier_values, priority in events:
            event = filled(model.createEvent(), UseValuesFromTriggerTime=earlier_values)
            filled(event.createTrigger(), InitialValue=False, Persistent=True, Math=trigger)
            if priority:
                filled(event.createPriority(), Math=priority)
            for key, formula in sets.items():
                filled(event.createEventAssignment(), Variable=key, Math=formula)
        libsbml.writeSBMLToFile(document, str(tmp_path / "model.xml"))
        return epi.read_sbml(tmp_path / "model.xml")

    return read


def left(model, params, initial):
    return model.simulate(params, initial, 20)["I"].iloc[-1]


def test_initial_assignments_follow_what_they_are_made_of(read):
    values = {"g": 0.02, "m": None, "share": 1 / 3, "N": 300}
    formulas = {"m": "4 * g", "I": "share * N", "R": "N - I"}
    model, params, initial = read("(g + m) * I", values, initial=formulas)
    assert left(model, params, initial) == pytest.approx(100 * np.exp(-2))
    changed = params | {"g": 0.01, "N": 600}
    assert left(model, changed, initial) == pytest.approx(200 * np.exp(-1))
    assert model.simulate(changed, initial | {"I": 50}, 1)["R"][0] == 550
    # With the formulas replaced by numbers, their sources are spare, and that is no error.
    assert left(model, params | {"m": 0.03}, {"I": 10}) == pytest.approx(10 * np.exp(-1))


def test_a_parameter_made_of_the_initial_state(read):
    model, params, initial = read("k * I^2 / N", {"k": 0.1, "N": None}, initial={"N": "I + R"})
    run = model.simulate(params, initial | {"I": 500}, 20)
    assert run["I"].iloc[-1] == pytest.approx(500 / 3)
    assert model.evaluate("I / N", run, params).iloc[-1] == pytest.approx(1 / 3)
    assert model.check(params) == []


@pytest.mark.parametrize(
    ("events", "initial", "exponent"),
    [
        ([], {"m": "floor(100 * g) / 25"}, 2),
        ([("time >= 10", {"g": "0"}, True, None)], {"m": "4 * g"}, 1.8),
        ([("time >= 10", {"m": "4 * g"}, True, None)], {}, 1.2),
        ([("time >= 500 * g", {"m": "0.08"}, True, None)], {}, 1.2),
    ],
)
def test_what_cannot_follow_a_parameter_says_so(read, events, initial, exponent):
    with pytest.warns(epi.ModelWarning, match="from the file's g, and will not follow"):
        found = read("(g + m) * I", {"g": 0.02, "m": 0}, events, initial)
    assert left(*found) == pytest.approx(100 * np.exp(-exponent))


@pytest.mark.parametrize("order", [1, -1])
def test_simultaneous_events_use_the_values_from_before(read, order):
    sets = [{"a": "0.3"}, {"b": "a"}, {"I": "I + 1000 * a"}][::order]
    found = read("b * I", {"a": 0.01, "b": 0.05}, [("time >= 10", s, True, None) for s in sets])
    assert left(*found) == pytest.approx((100 * np.exp(-0.5) + 10) * np.exp(-0.1))


@pytest.mark.parametrize("second", [{"b": "a"}, {"a": "0.1"}, {"I": "a"}])
def test_events_whose_order_matters_are_refused(read, second):
    events = [("time >= 10", {"a": "0.3"}, False, "2"), ("time >= 10", second, False, "1")]
    with pytest.raises(epi.ModelError, match=r"simultaneous and both concern a.*priority"):
        read("a * b * I", {"a": 0.01, "b": 0.05}, events)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        *[(text, True) for text in ("on", "-on", "on && 0.5", "on || 3", "and()", "times()")],
        *[(text, False) for text in ("on - 2", "!on", "on && 0", "or()", "plus()")],
    ],
)
def test_any_number_but_0_is_true(read, condition, holds):
    found = read(f"piecewise(0.1, {condition}, 0.01) * I", {"on": 2})
    assert left(*found) == pytest.approx(100 * np.exp(-2 if holds else -0.2))


@pytest.mark.parametrize("empty", ["min", "max", "xor", "eq", "minus", "divide", "not", "root"])
def test_an_operator_that_needs_arguments_is_refused_without(read, tmp_path, empty):
    read("k * I", {"k": 0.1})
    path = tmp_path / "model.xml"
    path.write_text(path.read_text().replace("<ci> k </ci>", f"<apply><{empty}/></apply>"))
    with pytest.raises(epi.ModelError, match="Cannot read"):
        epi.read_sbml(path)


def test_the_delay_of_a_concentration(read):
    model, params, initial = read("k * delay(I, 2)", {"k": 0.02}, size=2)
    assert model.simulate(params, initial, 2)["I"].iloc[-1] == pytest.approx(98)


@pytest.mark.parametrize("seconds", [1, 3600, 86400, None])
def test_a_file_keeps_its_unit_of_time(read, tmp_path, seconds):
    model, params, initial = read("k * I", {"k": 0.02}, seconds=seconds)
    epi.write_sbml(tmp_path / "again.xml", model, params, initial)
    again = epi.read_sbml(tmp_path / "again.xml")
    assert again[0].remarks[0] == model.remarks[0] and again[1] == params


@pytest.mark.parametrize(
    ("share", "moved"),
    [
        (epi.steps([0.1, 0.6], 10), 600),
        (epi.exponential([0.9, 0.6], [0.1, 0.2], [0, 10]), 600),
        ("2 * e0", 600),
        (epi.steps([0.1, 0.6], 11), 100),
    ],
)
def test_a_written_pulse_comes_after_the_step_of_its_day(tmp_path, share, moved):
    model = epi.Model(flows={"S -> V": "v * e * S"})
    params = {"v": epi.pulses(1, at=10), "e": share}
    if isinstance(share, str):
        params["e0"] = epi.steps([0.1, 0.3], 10)
    epi.write_sbml(tmp_path / "pulse.xml", model, params, {"S": 1000})
    again, *values = epi.read_sbml(tmp_path / "pulse.xml")
    assert again.simulate(*values, 20)["V"].iloc[-1] == pytest.approx(moved)


def test_a_file_of_ours_reads_without_a_warning(tmp_path):
    params = {"beta": epi.linear([0.5, 0.1], [3, 9]), "gamma": epi.pulses(0.2, 9), "N": 1000}
    epi.write_sbml(tmp_path / "sir.xml", SIR, params, {"S": 999, "I": 1})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert epi.read_sbml(tmp_path / "sir.xml")[0].remarks[0] == "Time is in days."
