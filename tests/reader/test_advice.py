"""On a doubt the reader shows the table and tried commands. An option is obeyed or refused."""

import datetime
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epi_helpers as epi
from epi_helpers.cli.main import main

NEW = [12, 31, 27, 66, 58, 140, 121, 90, 97, 41, 45, 13]
DAYS = pd.date_range("2021-03-15", periods=len(NEW)).strftime("%Y-%m-%d")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(header, *columns):
    """A file with these columns. One that is text is the same in every row."""
    rows = max(len(column) for column in columns if not isinstance(column, str))
    full = [[column] * rows if isinstance(column, str) else column for column in columns]
    lines = [",".join(map(str, row)) for row in zip(*full, strict=True)]
    Path("f.csv").write_text("\n".join([header, *lines]), "utf-8")
    return "f.csv"


def refusal(path, place=None, **options):
    with pytest.raises(epi.DataError) as caught:
        epi.read_counts(path, place, **options)
    return str(caught.value)


def offered(message):
    """What each call that a message offers gives, when it is run."""
    return [eval(call) for call in re.findall(r"^  (epi\.read_counts.*)", message, re.M)]


def ends(counts):
    """The first and last dates, and the last total."""
    return *counts.index[[0, -1]].strftime("%Y-%m-%d"), counts.iloc[-1, 0]


def test_a_doubt_shows_the_first_rows_and_what_each_column_holds():
    codes, rates = [3550308] * 12, np.divide(NEW, 7).round(2)
    path = saved("when,Year,muni,serial,speed,n", DAYS, "2021", codes, range(1, 13), rates, NEW)
    message = refusal(path)
    for row in [
        "when +dates +2021-03-15",
        "Year +years",
        "muni +codes",
        "n +whole numbers +12 +31",
    ]:
        assert re.search(f"^{row}", message, re.M), message
    (counts,) = offered(message)
    assert counts["cases"].iloc[-1] == sum(NEW)
    assert "gives 2021-03-15 to 2021-03-26, daily: 741 cases" in message


@given(st.text(st.sampled_from("ab $`'\"\\!&;*é(-"), min_size=1, max_size=8))
def test_each_command_gives_the_result_beside_it_whatever_the_heading(capsys, heading):
    pd.DataFrame({"date": DAYS, f"x{heading}x": NEW}).to_csv("it's $x.csv", index=False)
    assert main(["data", "it's $x.csv"]) == 1
    ((command, total),) = re.findall(r"  epi (.*)\n.*: (\d+) cases", capsys.readouterr().err)
    assert main(shlex.split(command)) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["cases"].iloc[-1] == int(total) == 741


def test_a_hand_in_is_offered_its_own_whole_command(capsys):
    weeks = pd.date_range("2021-03-06", periods=12, freq="7D").strftime("%Y-%m-%d")
    arguments = ["new", "Vila Alfa", "--data", saved("date,n", weeks, NEW), "--population", "9000"]
    assert main([*arguments, "--lang", "pt"]) == 1
    (command,) = re.findall(r"^  epi (.*)", capsys.readouterr().err, re.M)
    assert "--lang pt" in command and main(shlex.split(command)) == 0
    assert Path("vilaalfa.ipynb").is_file()


def test_a_line_list_is_counted_and_its_rows_are_never_totals():
    dates = np.repeat(DAYS[:3], 4)
    towns = ["Alfa", "Alfa", "Beta", "Gama"] * 3  # Alfa has as many as the others together
    path = saved("date,NU_ANO,years_old,city", dates, "2021", NEW, towns)
    assert [ends(counts)[-1] for counts in offered(refusal(path))] == [12]
    assert ends(epi.read_counts(path, "Alfa", counts="rows"))[-1] == 6


def test_a_place_may_be_a_heading_or_a_part_of_one():
    twice = np.multiply(NEW, 2)
    path = saved("date,ALL,Alfa,Beta", DAYS, twice + NEW, NEW, twice)
    assert ends(epi.read_counts(path, "beta"))[-1] == 2 * 741
    assert ends(epi.read_counts(path, across="places"))[-1] == 3 * 741
    assert "has a column of its own" in refusal(path, "Beta", columns={"cases": "ALL"})
    assert "Did you mean 'Beta'" in refusal(path, "Betta", across="places")
    path = saved("date,Cases_Alfa,Cases_Beta,Deaths_Beta", DAYS, NEW, twice, NEW)
    assert epi.read_counts(path, "Beta").iloc[-1].to_dict() == {"cases": 1482, "deaths": 741}


def test_a_misspelt_place_is_never_given_another_column():
    towns = ["Alder", "Birch", "Cedar", "Maple", "Olive", "Rowan"]
    path = saved(",".join(["date", *towns]), DAYS, *[NEW] * 6)
    assert "Did you mean 'Cedar'" in refusal(path, "Ceder")
    assert [ends(counts)[-1] for counts in offered(refusal(path))] == [6 * 741]


def test_a_place_that_can_only_be_a_label_is_said_to_be():
    weekdays = pd.DatetimeIndex(DAYS).day_name()
    counts = epi.read_counts(saved("weekday,date,cases,by", weekdays, DAYS, NEW, "Us"), "Vila")
    assert "only a label" in counts.attrs["remarks"][0] and counts.attrs["place"] == "Vila"
    path = saved("date,cases,area", np.repeat(DAYS, 2), np.repeat(NEW, 2), ["Alfa", "Beta"] * 12)
    assert "no place 'Vila' in its column 'area'" in refusal(path, "Vila")
    assert ends(epi.read_counts(path, "Vila", add="area"))[-1] == 2 * 741


@pytest.mark.parametrize("total", [[], ["Total"]])
def test_a_country_and_its_state_are_both_offered(total):
    names = ["Guatemala", "Peten", "Izabal", *total]
    path = saved("date,area,new cases", "2021-03-15", names, [5, 2, 1, 8][: len(names)])
    assert [ends(counts)[-1] for counts in offered(refusal(path, "Guatemala"))] == [8, 5]


def test_a_place_may_be_a_code_and_a_part_of_a_heading_is_asked_about():
    path = saved("date,ID_MUNICIP", np.repeat(DAYS[:2], 3), [355030, 355030, 350950] * 2)
    assert ends(epi.read_counts(path, "355030", counts="rows"))[-1] == 4
    path = saved("data,casos novos,casos_arsnorte", DAYS, np.multiply(NEW, 3), NEW)
    assert [ends(counts)[-1] for counts in offered(refusal(path, "Norte"))] == [741]


def test_groups_are_first_offered_added_up_and_sources_one_at_a_time():
    for other, first in [(np.multiply(NEW, 3), 4 * 741), (np.subtract(NEW, 1), 741)]:
        path = saved("date,by,new cases", [*DAYS] * 2, ["a"] * 12 + ["b"] * 12, [*NEW, *other])
        assert ends(offered(refusal(path))[0])[-1] == first


def test_a_column_of_years_is_offered_before_any_invented_start():
    path = saved("Current Year,week,new cases", "2023", range(1, 13), NEW)
    assert [ends(one) for one in offered(refusal(path))] == [("2023-01-07", "2023-03-25", 741)]
    assert "start is only an example" in refusal(saved("week,new cases", range(1, 13), NEW))


def test_a_heading_that_the_numbers_contradict_is_asked_about():
    assert ends(offered(refusal(saved("date,total_cases", DAYS, NEW)))[0])[-1] == 741


@pytest.mark.parametrize("space", [" ", "\xa0", "\u202f"])
def test_a_column_of_spaced_thousands_is_one_of_numbers(space):
    path = saved("date,Alfa,Beta", DAYS, NEW, [f"{count}{space}000" for count in NEW])
    assert ends(epi.read_counts(path, "Beta"))[-1] == 741_000


def test_a_header_under_a_title_may_have_numbers():
    path = saved("Counts, by day\ndate,new cases,0.5", DAYS, NEW, NEW)
    assert ends(epi.read_counts(path))[-1] == 741


def test_one_large_country_is_not_the_total_of_others():
    path = saved("date,Brazil,Chile,Peru", DAYS, np.multiply(NEW, 9), NEW, NEW)
    assert ends(epi.read_counts(path, across="places"))[-1] == 11 * 741


def test_unused_columns_are_listed_even_if_nearly_empty():
    days = pd.date_range("2020-01-01", periods=400).strftime("%Y-%m-%d")
    path = saved("date,new cases,gone", days, "5", [""] * 398 + [1, ""])
    assert "not used: 'gone'" in epi.read_counts(path).attrs["remarks"][0]


@pytest.mark.parametrize(
    ("header", "times", "options", "first", "last"),
    [
        ("date", ["Jan/2022", "Feb/2022"], {}, "2022-01-31", "2022-02-28"),
        ("date", ["2022-01", "2022-02"], {"unit": "month"}, "2022-01-31", "2022-02-28"),
        (
            "month",
            ["2022-01", "2022-02"],
            {"columns": {"month": "month"}},
            "2022-01-31",
            "2022-02-28",
        ),
        (
            "date",
            ["202209", "202210"],
            {"unit": "week", "weeks": "iso"},
            "2022-03-06",
            "2022-03-13",
        ),
        ("date", [2013, 2014], {}, "2013-12-31", "2014-12-31"),
        ("date", [2013, 2014], {"start": "2013-01-01"}, "2013-12-31", "2014-12-31"),
        ("date", ["Dec", "Jan"], {"start": "2021-12-01"}, "2021-12-31", "2022-01-31"),
        ("date", ["Week 1", "Week 2"], {"start": "2023-01-01"}, "2023-01-07", "2023-01-14"),
        ("date", [1, 2], {"start": "2023-01-01", "unit": "week"}, "2023-01-07", "2023-01-14"),
        (
            "n_weeks",
            [1, 2],
            {"start": "2023-01-01", "columns": {"date": "n_weeks"}},
            "2023-01-07",
            "2023-01-14",
        ),
        ("date", [1950.5, 1951.0], {"unit": "decimal-year"}, "1950-07-01", "1950-12-31"),
    ],
)
def test_weeks_months_and_years_never_become_days(header, times, options, first, last):
    counts = epi.read_counts(saved(f"{header},new cases", times, [1, 2]), **options)
    assert ends(counts) == (first, last, 3)


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2090, 1, 1)))
def test_a_decimal_year_is_the_day_that_ends_then(date):
    days_in_year = datetime.date(date.year, 12, 31).timetuple().tm_yday
    time = date.year + date.timetuple().tm_yday / days_in_year
    counts = epi.read_counts(saved("date,new cases", [f"{time:.4f}"], [1]), unit="decimal-year")
    assert counts.index[0].date() == date


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        (DAYS[:2], {"unit": "week"}, "take no unit"),
        (["Week 1", "Week 2"], {"unit": "day", "start": "2023-01-01"}, "weeks such as"),
        (DAYS[:2], {"across": "times"}, "headings are not dates"),
        (DAYS[:2], {"across": "places"}, "no columns of numbers"),
        (DAYS[:2], {"columns": {"date": "date", "place": "date"}}, "cannot have two roles"),
        (["here", "there"], {"columns": {"week": "date"}}, "has no dates"),
        ([3, 9000], {"unit": "year", "start": 2020}, "years run from 3 to 9000"),
        (DAYS[:2], {"across": "rows"}, "across='rows' is not known"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(times, options, cause):
    assert cause in refusal(saved("date,new cases", times, [1, 2]), **options)


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"start": "2020-01-01"}, "the start was not used"),
        ({"measure": "deaths"}, "Its headings say what it counts"),
        ({"without": {"date": "never"}}, "No row has 'never'"),
    ],
)
def test_an_option_without_effect_gets_a_remark(options, remark):
    counts = epi.read_counts(saved("date,new cases", DAYS, NEW), **options)
    assert remark in counts.attrs["remarks"][0]


def test_what_the_user_says_is_obeyed_but_doubted():
    with pytest.warns(epi.ModelWarning, match="do not look it"):
        counts = epi.read_counts(saved("date,cases", DAYS, NEW), counts="cumulative")
    assert counts["cases"].tolist() == NEW


def test_a_hand_in_refuses_months_with_the_reason(capsys):
    path = saved("date,new cases", [f"{month}/2022" for month in range(1, 13)], np.multiply(NEW, 9))
    assert main(["new", "Vila", "--data", path, "--population", "1e5", "--unit", "month"]) == 1
    assert "31 days apart" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "name"), [(b"%PDF-1.7", "PDF"), (b'[{"a": 1}]', "JSON"), (b"<html>", "web page")]
)
def test_other_formats_are_named(content, name):
    Path("f.csv").write_bytes(content)
    assert name in refusal("f.csv")
