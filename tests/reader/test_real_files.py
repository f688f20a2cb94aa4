"""Each file of counts reads right: as it is, or with the option that its own message names."""

import csv
import io
import re
import shlex
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from epi_helpers.cli.main import main

MADE_UP = Path(__file__).with_name("files")
CASES = tomllib.loads((MADE_UP / "expected.toml").read_text("utf-8"))
FORMATS = Path(__file__).parents[3] / "shared" / "formats"
REAL, MORE = FORMATS / "real", FORMATS / "more"


def listed_in(folder):
    """By name, the right results of the public files in a folder."""
    sources = folder / "SOURCES.tsv"
    lines = sources.read_text("utf-8").splitlines() if sources.is_file() else []
    rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    return {row["file"]: row for row in rows if (folder / row["file"]).is_file()}


PUBLIC, MORE_PUBLIC = listed_in(REAL), listed_in(MORE)
#: Where only the reader knows which of the options offered is true.
KNOWN = {"bs_flu.csv": "--counts level"}


@pytest.fixture
def follow(capsys):
    """Runs `epi data`, taking the advice of each refusal. Gives the counts and the messages."""

    def follow(files, options, prefer=""):
        said = []
        for _ in range(4):
            status = main(["data", *map(str, files), *options])
            out, message = capsys.readouterr()
            said.append(message)
            if status == 0:
                assert re.match(r"Read .*; place: .* Used [\d,]+ of [\d,]+ rows; left out", message)
                return pd.read_csv(io.StringIO(out), index_col="date"), said
            offers = re.findall(r"""--dayfirst|--\w+ (?:"[^"]*"|\S+)""", message)
            if not offers:
                return None, said
            options = [*options, *shlex.split(prefer if prefer in offers else offers[0])]
        pytest.fail(f"The advice leads nowhere: {said}")

    return follow


@pytest.mark.parametrize("name", CASES)
def test_made_up_files(follow, name):
    case = CASES[name]
    counts, said = follow([MADE_UP / file for file in case["files"]], case["options"])
    assert case["cause"] in said[0] if "cause" in case else len(said) == 1, said
    assert case.get("remark", "") in said[-1]
    if "last_date" in case:
        expected = {key: case[key] for key in ("cases", "deaths", "active") if key in case}
        assert counts.iloc[-1][list(expected)].to_dict() == expected
        assert counts.index[0] == case.get("first_date", counts.index[0])
        assert counts.index[-1] == case["last_date"] and ("cases" in counts) == ("cases" in case)


@pytest.mark.skipif(not PUBLIC, reason="the public sample files are not on this machine")
@pytest.mark.parametrize("name", PUBLIC)
def test_public_files(follow, name):
    row = PUBLIC[name]
    counts, said = follow([REAL / name], shlex.split(row["place_and_options"]), KNOWN.get(name))
    assert len(said) == 1 or row["at_e03bab1"] != "right", said
    if name == "owid_grapher.csv":
        assert counts is None and "rates, not counts" in said[0] and "right-aligned)'" in said[0]
    elif name == "bs_flu.csv":
        assert list(counts) == ["active"] and counts["active"].max() < 512
    elif name == "in_case_time_series.csv":
        assert (
            "no year" in said[0]
            and counts["cases"].iloc[-1] == pd.read_csv(REAL / name)["Conf"].sum()
        )
    else:
        assert counts is not None, said
        last = counts.loc[row["right_date"]] if "week" not in row["right_date"] else counts.iloc[-1]
        for measure in ("cases", "deaths"):
            assert not row[f"right_{measure}"] or last[measure] == int(row[f"right_{measure}"]), (
                said
            )


#: The files that hold no counts which can be read, with the cause that must be named.
UNREADABLE = {"dengue_ufs.parquet": "Parquet", "dssg_concelhos_new.csv": "14-day sums"}


@pytest.mark.skipif(not MORE_PUBLIC, reason="the public sample files are not on this machine")
@pytest.mark.parametrize("name", MORE_PUBLIC)
def test_a_place_and_the_first_command_offered_are_enough(name, capsys, tmp_path):
    row, path = MORE_PUBLIC[name], MORE / name
    if name == "ew_measles.zip":
        path = zipfile.ZipFile(path).extract("ewM4494.csv", tmp_path)
    status = main(["data", str(path), *shlex.split(row["place_and_options"])[:2]])
    out, message = capsys.readouterr()
    commands = re.findall(r"^  epi (data .*)", message, re.M)
    if name in UNREADABLE:
        assert status == 1 and UNREADABLE[name] in message and not commands
        return
    if commands:
        assert main(shlex.split(commands[0])) == 0
        out, message = capsys.readouterr()
    last = pd.read_csv(io.StringIO(out)).iloc[-1]
    assert last["date"].startswith(row["right_date"].removesuffix(", last week"))
    assert last["cases"] == int(row["right_cases"])
    if name == "dgs_diarios.xlsx":  # nothing in it says that this column has the deaths
        assert "not used: 'day_ob_abs_num'" in message and "No column was read as deaths" in message
    elif row["right_deaths"]:
        assert last["deaths"] == int(row["right_deaths"])
