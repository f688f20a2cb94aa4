"""The steps of a report that know no name in the model."""

import numpy as np
import pandas as pd
import pytest

import epi_helpers as epi


def test_only_a_refusal_lets_the_notebook_go_on(capsys):
    with epi.if_applicable():
        epi.Model(flows={"A -> B": "k * A"}, discrete=True).nondimensionalize()
    assert "does not apply here.* A model in discrete time" in capsys.readouterr().out
    with pytest.raises(KeyError), epi.if_applicable():
        raise KeyError("a slip")


def test_the_table_says_what_is_fitted_and_warns_of_what_has_no_meaning():
    model = epi.Model(flows={"A -> B": "k * A / tau"}, units={"k": "1"})
    params = {"k": epi.steps([1, epi.free(1)], at=[5]), "tau": 4}
    with pytest.warns(epi.ModelWarning, match="does not explain B, k"):
        shown = epi.parameter_table(model, params, {"A": 9}, {"A": "ill", "tau": "*"}, {"A": "WHO"})
    assert repr(shown).splitlines()[2:] == [
        "| $A$ | ill | 9 | people | WHO |",
        "| $B$ |  | 0 | people | assumed |",
        "| $k$ |  | 1, fitted | none | fitted here, between 0 and inf |",
        r"| $\tau$ | &#42; | 4 | day | assumed |",
    ]


def test_sensitivity_of_a_product_goes_by_the_squares_of_its_powers():
    """On a log scale, a * b^2 is a sum. So b has four times the share of a, and c has its own."""
    model = epi.Model(flows={"-> X": "a * b^2"})
    data = pd.DataFrame({"x": np.arange(30) * 4000.0, "y": np.arange(30) * 8000.0}, range(30))
    params = {"a": epi.steps([1000, 1000], at=[9]), "b": 2, "c": 2}
    fit = epi.fit(model, data, params, {}, {"x": "X", "y": "c * X"})
    first, second = epi.sensitivity_of(fit, spread=0.01)
    assert dict(first.total) == pytest.approx({"k_a": 1 / 5, "b": 4 / 5}, abs=0.01)
    assert dict(second.total) == pytest.approx({"k_a": 1 / 6, "b": 4 / 6, "c": 1 / 6}, abs=0.01)


@pytest.mark.parametrize(
    ("rate", "groups"),
    [("c * U * J / size", {"c_star": "c*stay"}), ("c * U * J", {"c_star": "N_0*c*stay"})],
)
def test_scales_are_found_whatever_the_names(rate, groups):
    scaled = epi.Model(flows={"U -> J": rate, "J -> W": "J / stay"}).nondimensionalize()
    assert {name: str(group) for name, group in scaled.groups.items()} == groups


def test_the_table_names_a_forgotten_value():
    model = epi.Model(flows={"A -> B": "gama * A"})
    with pytest.raises(epi.ModelError, match="needs a value for gama"):
        epi.parameter_table(model, {"gamma": epi.free(1)}, {"A": 9}, {}, {})


def test_the_table_shows_the_unit_that_a_compartment_was_given():
    model = epi.Model(flows={"W ->": "d * W"}, units={"W": "virions"})
    shown = epi.parameter_table(model, {"d": 0.3}, {"W": 9}, {"W": "virus", "d": "decay"}, {})
    assert "| $W$ | virus | 9 | virions | assumed |" in repr(shown)
