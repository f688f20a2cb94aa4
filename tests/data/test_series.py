"""One rule says what a series is, and every call that takes running totals goes by it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epi_helpers as epi
from epi_helpers.data.series import Shape, shape_of, stopped_at
from epi_helpers.reader.kinds import kind_of
from epi_helpers.reader.options import Log, Options

LINE = epi.Model(flows={"-> C": "rate"})
DAYS = np.arange(60)
TOTAL = np.cumsum(100 + 5 * DAYS)
WAVE = 1000 * np.exp(-(((DAYS - 30) / 12) ** 2))
#: What the warnings of `fit`, `forecast` and `r_from_counts` say when they doubt a total.
DOUBT = "read as (a )?running total"


def table(values):
    return pd.DataFrame({"cases": values}, pd.date_range("2020-03-01", periods=len(values)))


def corrected(days, by):
    return TOTAL - by * np.isin(DAYS, days).cumsum()


def fit(data, **options):
    guesses = {"rate": epi.free(100, 0, 1e9)}
    epi.fit(LINE, data, guesses, {}, "C", loss="poisson", starts=1, **options).caution()


CALLS = {
    "fit": fit,
    "forecast": lambda data: epi.forecast(data, 1e9),
    "r_from_counts": lambda data: epi.r_from_counts(data, 2, 1, window=2),
}


def objects(call, data):
    """Whether a call refuses the data as running totals, or warns that they may be none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", f".*{DOUBT}")
        try:
            call(data)
        except epi.ModelWarning:
            return True
        except epi.DataError as error:
            assert "cumsum" in str(error) or "holds='new'" in str(error)
            return True
    return False


def doubt_about(measure, values, kind):
    """What the reader doubts, if anything, when it is told that the values are of this kind."""
    log = Log()
    kind_of(measure, pd.DataFrame(values), kind, Options(counts=kind), log)
    return log.doubts[0] if log.doubts else None


def objections(values):
    found = {name: objects(call, table(values)) for name, call in CALLS.items()}
    return found | {"reader": bool(doubt_about("cases", np.asarray(values, float), "cumulative"))}


@pytest.mark.parametrize(
    ("values", "shape"),
    [
        ([], Shape.TOTAL),
        ([7], Shape.TOTAL),
        (TOTAL, Shape.TOTAL),
        (corrected([20, 35, 50], 500), Shape.TOTAL),
        ([1794, 1796, 1795, 1797, 1794, 1797, 1796, 1799], Shape.TOTAL),
        ([100, 200, 400, 300, 600, 900], Shape.LIKELY_TOTAL),
        ([5, 9, 4], Shape.UNCLEAR),
        ([0, 0, 1, 0, 0], Shape.UNCLEAR),
        (np.random.default_rng(1).poisson(WAVE), Shape.NEW),
        (np.random.default_rng(1).poisson(5000, 60), Shape.NEW),
        (WAVE, Shape.LEVEL),
        (1e7 - TOTAL, Shape.LEVEL),
    ],
)
def test_shapes(values, shape):
    assert shape_of(np.array(values)) is shape


@given(st.lists(st.integers(-400, 1000), min_size=20, max_size=40), st.integers(0, 400))
def test_the_four_agree_on_whether_a_series_is_a_running_total(changes, lift):
    values = 1 + abs(np.cumsum(np.add(changes, lift)))
    assert set(objections(values).values()) == {shape_of(values) is not Shape.TOTAL}


def test_a_total_with_a_few_corrections_is_not_doubted():
    assert not any(objections(corrected([20, 35, 50], 500)).values())


@pytest.mark.parametrize(
    ("place", "first", "last"),
    [
        ("Italy", "2020-02-24", "2020-03-21"),
        ("Germany", "2020-03-01", "2020-03-27"),
        ("Brazil", "2020-03-15", "2020-05-15"),
        ("Portugal", "2020-03-03", "2020-03-31"),
        ("Argentina", "2020-05-01", "2020-06-30"),
    ],
)
def test_growing_new_counts_never_pass_for_totals(real_data, place, first, last):
    totals = epi.load(place)["cases"]
    assert all(objections(totals.diff()[first:last].to_numpy()).values())
    assert not any(objections(totals[first:last].to_numpy()).values())


@pytest.mark.parametrize("place", ["France", "Spain", "Portugal", "Ecuador"])
def test_real_corrections_are_not_doubted(real_data, place):
    totals = epi.load(place)["cases"]
    assert totals.diff().min() < 0 and not any(objections(totals.to_numpy()).values())


@pytest.mark.parametrize("name", CALLS)
def test_a_doubt_is_a_warning_and_no_refusal(name):
    with pytest.warns(epi.ModelWarning) as said:
        CALLS[name](table(corrected(DAYS[5::5], 450)))
    assert any("running total" in str(warning.message) for warning in said)


def test_totals_that_are_called_new_counts_are_doubted_in_spite_of_a_correction():
    values = corrected([30], 500)
    assert "--counts cumulative" in doubt_about("cases", values, "new")
    with pytest.warns(epi.ModelWarning) as said:
        fit(table(values), holds="new")
    assert any("holds='total'" in str(warning.message) for warning in said)


def test_the_reader_doubts_only_what_the_shape_contradicts():
    assert "--counts new" in doubt_about("cases", WAVE, "cumulative")
    assert doubt_about("cases", WAVE, "new") is None
    assert doubt_about("cases", TOTAL[:5], "new") is None
    assert doubt_about("cases", TOTAL, "level") is None
    assert doubt_about("recovered", np.append(TOTAL, [0, 0]), "cumulative") is None


@pytest.mark.parametrize(
    ("totals", "position"),
    [([1, 2, 3, 0, 0], 3), ([1, 2, 3, np.nan], None), ([1, 2, 0, 3], None), ([0, 1, 0, 0], None)],
)
def test_a_total_has_stopped_when_it_is_0_for_good(totals, position):
    assert stopped_at(np.array(totals)) == position
