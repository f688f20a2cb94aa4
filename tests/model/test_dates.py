"""One parser reads every date that a user gives."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import SIR

import epi_helpers as epi
from epi_helpers.dates import as_date, is_date

PARAMS, INITIAL = {"beta": 0.5, "gamma": 0.2, "N": 1e6}, {"S": "N - I", "I": 10}
RUN = SIR.simulate(PARAMS, INITIAL, 100, "2020-02-01")
DATA = RUN[["C"]].round().set_axis(["cases"], axis=1)
USES = {
    "start": lambda day: SIR.simulate(PARAMS, INITIAL, 3, day).index[0],
    "schedule": lambda day: epi.steps([1, 2], day)([43, 44], "2020-02-01").tolist(),
    "outbreak": lambda day: epi.outbreak(DATA, 8, start=day).index[0],
    "measures": lambda day: repr(epi.plot(RUN, measures={day: "Schools close"})),
    "backtest": lambda day: repr(epi.backtest(DATA, [day], {}, population=1e6)),
    "fans": lambda day: repr(epi.plot_forecast(DATA, {day: epi.flat_forecast(DATA, 1e6)})),
    "until": lambda day: len(epi.fit(SIR, DATA[:30], PARAMS, INITIAL, "C").simulate(day)),
}


@pytest.mark.filterwarnings("ignore::epi_helpers.ModelWarning")
@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("day", ["16 March 2020", "16 de março de 2020", pd.Period("2020-03-16")])
def test_words_and_periods_pass_wherever_a_date_does(use, day):
    assert USES[use](day) == USES[use]("2020-03-16")


@given(
    st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)),
    st.sampled_from(["%d %B %Y", "%b %d, %Y", "%A, %d %b %Y", "%d-%b-%Y", "%Y %B %d", "%Y.%m.%d"]),
)
def test_a_date_in_words_reads_back(day, form):
    assert is_date(f"{day:{form}}") and as_date(f"{day:{form}}").date() == day


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("March 2020", "2020-03-01"),
        ("3rd October 2020", "2020-10-03"),
        ("1º de maio de 2020", "2020-05-01"),
        ("3 Oct 2020 6:30 pm", "2020-10-03 18:30"),
        ("03/25/2020", "2020-03-25"),
        ("25/03/2020", "2020-03-25"),
        ("03/03/2020", "2020-03-03"),
    ],
)
def test_text_with_one_reading(text, moment):
    assert as_date(text) == pd.Timestamp(moment)


@pytest.mark.parametrize(
    "text", ["03/04/2020", "16 March", "20-03-16", "31 February 2020", "13/13/2020", "today", ""]
)
def test_text_with_none_or_several_is_refused(text):
    with pytest.raises(epi.ModelError, match="not a date"):
        as_date(text)


def test_a_parameter_named_like_a_month_is_arithmetic():
    beta = epi.steps([0.5, 0], "2000 - out")
    run = SIR.simulate(PARAMS | {"beta": beta, "out": 1990}, INITIAL, 20)
    assert np.flatnonzero(run["C"].diff() > 1e-6).max() == 10
