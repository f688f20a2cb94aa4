"""Expressions along a run."""

import pandas as pd
from models import SIR

PARAMS = {"beta": 0.5, "gamma": 0.2, "N": 1e6}


def test_params_may_be_a_series_as_they_may_for_simulate():
    run = SIR.simulate(pd.Series(PARAMS), {"S": "N - I", "I": 10}, 5)
    assert SIR.evaluate("gamma * I", run, pd.Series(PARAMS)).tolist() == (0.2 * run["I"]).tolist()
