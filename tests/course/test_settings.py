"""A paper's notebook, rerun with other settings."""

import pandas as pd
import pytest

import epi_helpers as epi

PAPER = """
[paper]
[settings]
END = "2020-08-31"
STEPS = [14, 28]
[claims.size]
section = "§1"
what = "Size"
printed = 100
verdict = "reproduced"
settings = ["END"]
[claims.ratio]
section = "§2"
what = "Ratio"
printed = 2
verdict = "reproduced"
"""
NOTICE = "not the paper's settings"
CURVE = pd.Series([1.0, 2.0, 4.0])


@pytest.fixture
def paper(course):
    (course / "data/published/mine.toml").write_text(PAPER, "utf-8")
    return epi.paper("mine")


def test_the_papers_settings_leave_no_mark(paper):
    assert NOTICE not in repr(paper.settings({"END": "2020-08-31", "STEPS": (14, 28)}))
    assert repr(epi.plot(CURVE, "Cases double")).startswith("Figure: Cases double\n")
    assert NOTICE not in repr(epi.table(CURVE))
    with pytest.raises(AssertionError, match="size"):
        paper.claims(size=7, ratio=2)


def test_other_settings_are_named_and_drop_the_findings(paper):
    banner = repr(paper.settings({"END": "2020-12-31", "STEPS": [14, 28]}))
    assert NOTICE in banner and "| END | 2020-12-31 | 2020-08-31 |" in banner
    assert "STEPS" not in banner
    figure = epi.plot(CURVE, "Cases double", measures={1: "Lockdown"})
    assert NOTICE in repr(figure) and "Cases double" not in repr(figure) + figure.get_suptitle()
    assert NOTICE in figure.legends[0].get_title().get_text()
    assert NOTICE in repr(epi.table(CURVE))


def test_only_the_claims_that_rest_on_a_changed_setting_go_unchecked(paper):
    paper.settings({"END": "2020-12-31", "STEPS": [14, 28]})
    verdicts = [row[-1] for row in paper.claims(size=7, ratio=2).rows]
    assert verdicts == ["not checked: it rests on END", "reproduced"]
    with pytest.raises(AssertionError, match="ratio"):
        paper.claims(size=7, ratio=3)


def test_a_setting_that_is_changed_in_a_later_cell_is_seen(paper):
    variables = {"END": "2020-08-31", "STEPS": [14, 28]}
    paper.settings(variables)
    variables["STEPS"] = [14, 28, 42]
    assert NOTICE in repr(epi.table(CURVE))
    variables["STEPS"] = [14, 28]
    assert NOTICE not in repr(epi.table(CURVE))


def test_a_missing_setting_is_named(paper):
    with pytest.raises(epi.DataError, match="STEPS has no value"):
        paper.settings({"END": "2020-08-31"})
