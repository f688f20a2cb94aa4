"""The catalogue is whole, and a report made in Portuguese has no English left in it."""

import ast
import re
import warnings
from pathlib import Path
from string import Formatter
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from models import SIR

import epi_helpers as epi
from epi_helpers.translation import TERMS, catalogue, speaking


def marked_texts():
    """All that the package's source gives to `tr` or `for_later`, then its terms."""
    found = []
    for path in sorted(Path(epi.__file__).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("tr", "for_later"):
                assert not isinstance(node.args[0], ast.JoinedStr), f"an f-string in {path.name}"
                if isinstance(node.args[0], ast.Constant):
                    found.append(node.args[0].value)
    return list(dict.fromkeys([*found, *sorted(TERMS)]))


def fields(text):
    return {part[1:] for part in Formatter().parse(text) if part[1] is not None}


def test_the_catalogue_has_all_that_is_marked_and_nothing_else():
    assert len(marked_texts()) > 200 and set(catalogue()) == set(marked_texts())
    assert [text for text, ours in catalogue().items() if fields(text) != fields(ours)] == []
    assert all(catalogue().values())


TRUE, START = {"beta": 0.4, "gamma": 0.2, "N": 3e6}, {"S": "N - I", "I": 30}
GUESS = TRUE | {"beta": epi.free(0.5, 0.1, 2), "gamma": epi.free(0.25, 0.21, 1)}
RANGES = {"beta": (0.3, 0.5), "gamma": (0.1, 0.3)}
#: Common in the package's English, and no words of Portuguese.
ENGLISH = re.compile(
    r"\b(the|of|and|are|to|in|with|not|from|day|days|week|weeks|cases|deaths|people|runs|model|"
    r"interval|median|value|fit|flat|trend|Warning|Feb|Apr|May|Aug|Sep|Oct|Dec)\b|\d\.\d\d?\b"
)


def counts():
    run = SIR.simulate(TRUE, START, 120, "2020-02-01")
    new = np.random.default_rng(1).poisson(run["C"].diff().fillna(0))
    new[40] = -50
    data = pd.DataFrame({"cases": new.cumsum(), "deaths": new.cumsum() // 50}, run.index)
    data.attrs |= {"population": 3e6, "simulated": True}
    return data


def report():
    """One of everything that a report can show."""
    data = counts()
    fit = epi.fit(SIR, data[:80], GUESS, START, {"cases": "C"}, loss="poisson", starts=1)
    posterior, profile = fit.sample(30), fit.profile("beta", points=3)
    indices = epi.sobol(SIR, TRUE, START, 60, RANGES, "I", n=8)
    backtest = epi.backtest(data, ["2020-04-04"])
    faulty = epi.Model(
        equations={"S": "-b * S - c", "I": "b * S * I - I * I"}, units={"b": "1/day"}
    )
    data[["cases"]].diff().dropna().abs().to_csv("new.csv")
    read = epi.read_counts("new.csv", counts="new")
    drawn = [fit, fit.validate(data), posterior, profile, indices, backtest]
    return [
        *drawn,
        *(result.plot() for result in [*drawn, posterior.predict(count=20)]),
        indices.plot(kind="network"),
        epi.compare({"A": fit, "B": fit}),
        epi.table(fit.r_effective()[:3]),
        epi.table(backtest.summary("horizon")),
        epi.anomalies(data),
        epi.plot_counts(data, "Dados", measures={"2020-04-01": "escolas"}),
        epi.plot(data[["cases"]], points=data[["cases"]], log=True),
        epi.plot_forecast(data, epi.forecast(data, 3e6)),
        epi.plot_stochastic(SIR, TRUE | {"N": 500}, START, 20, "I", runs=10),
        epi.sliders(SIR, TRUE, START, 50, RANGES).figure,
        SIR.infer_units(),
        SIR.check(),
        faulty.check(),
        SIR.next_generation(TRUE),
        SIR.equilibria(),
        SIR.equilibria(TRUE),
        SIR.bifurcation(TRUE, "beta", [0.1, 0.5]).plot(),
        epi.Markdown(SIR.nondimensionalize("1/gamma").latex()),
        epi.Markdown(" ".join([read.attrs["read"].replace("'cases'", ""), *read.attrs["remarks"]])),
    ]


def words_of(item):
    if not hasattr(item, "png"):
        return item._repr_markdown_()
    with mock.patch.object(RendererAgg, "draw_text") as drawn:
        item.png()
    return "\n".join(call.args[3] for call in drawn.call_args_list)


def test_a_report_in_portuguese_has_no_english_and_no_decimal_point(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with speaking("pt"), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", epi.ModelWarning)
        texts = [words_of(item) for item in report()]
    texts += [str(one.message) for one in raised if one.category is epi.ModelWarning]
    # What one would type in code stays as it is.
    prose = re.sub(r"`[^`]*`|\w+=\S+|model\.\w+|Aumente days", "", "\n".join(texts))
    assert [line for line in prose.splitlines() if ENGLISH.search(line)] == []
    assert all(part in prose for part in ("**Aviso.**", "novos casos por dia", "abr", "0,4"))


def test_numbers_and_dates_change_and_change_back():
    row = {"a": 1234.5, "b": 12345, "c": pd.Timestamp("2020-03-16"), "d": True}
    with speaking("pt-BR"):
        assert re.findall(r"\| \w \| (.*) \|", repr(epi.table(row, 5))) == [
            *("1.234,5", "12.345", "16/03/2020", "sim")
        ]
        with pytest.raises(epi.ModelError, match="needs a value for gamma"):
            SIR.simulate({"beta": 1, "N": 1}, {}, 1)
    assert "1,234.5" in repr(epi.table(row, 5))
    with pytest.raises(epi.DataError, match="'en' or 'pt'"):
        epi.language("de")
