"""What the comparison of outputs lets through, and how set-up explains a failure."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat import v4

from epi_helpers.cli import regression, running
from epi_helpers.cli.outputs import as_text, flipped_digits, save_simulated
from epi_helpers.text import rounded

ROOT = Path(__file__).parents[2]


@given(st.floats(1e-9, 1e12), st.sampled_from([1, -1]))
def test_a_value_on_the_edge_may_round_either_way(value, sign):
    power = 10.0 ** (int(f"{value:e}".split("e")[1]) - 2)
    edge = sign * (int(value / power) + 0.5) * power
    below, above = rounded(edge * (1 - 1e-9)), rounded(edge * (1 + 1e-9))
    assert len(flipped_digits(f"R is {below}.", f"R is {above}.")) == (below != above)


@pytest.mark.parametrize(
    ("saved", "fresh"),
    [
        ("0.123", "0.125"),
        ("1.00", "0.990"),
        ("25,200,000", "25,400,000"),
        ("20,000", "21,000"),
        ("10,601", "10,611"),
        ("7 unknowns", "8 unknowns"),
        ("2020-04-15", "2020-04-16"),
        ("beta100", "beta101"),
        ("0.5", "-0.5"),
        ("46%", "46"),
        ("stable", "unstable"),
        ("1.23 and 4.56", "1.24 and 4.57"),
        ("1.23", "1.23 1.23"),
    ],
)
def test_anything_else_is_a_change(saved, fresh):
    assert flipped_digits(saved, fresh) is None


def test_set_up_blames_the_network_only_when_it_is_the_cause():
    advice = runpy.run_path(str(ROOT / "course.py"))["advice_for"]
    missing = "ERROR: No matching distribution found for llvmlite==0.50.0; extra"
    assert "No wheel of llvmlite==0.50.0" in advice(missing) and "network" not in advice(missing)
    assert "network" in advice(f"WARNING: Retrying (Retry(total=4\n{missing}")


@pytest.mark.slow
def test_the_compiled_stepper_follows_an_edit_to_the_code_that_it_inlines(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "epi_helpers", tmp_path / "epi_helpers")
    monkeypatch.setenv("EPI_CACHE_DIR", str(tmp_path / "cache"))
    script = (
        "import math, epi_helpers as epi\n"
        "run = epi.Model(flows={'I ->': 'I * I'}).simulate({}, {'I': 1}, 3)\n"
        "assert math.isclose(run['I'][3], 0.25, rel_tol=1e-4), run"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    edited = tmp_path / "epi_helpers/solve/recurrences.py"
    edited.write_text(edited.read_text("utf-8").replace("ORDER = 16", "ORDER = 18"), "utf-8")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_warning_counts_wherever_it_arrives():
    printed, warned = {"name": "stdout", "text": "3 cases"}, {"name": "stderr", "text": "Careful"}
    assert as_text([printed, warned]) == as_text([warned, printed]) == "3 cases\nCareful"


@pytest.mark.slow
@pytest.mark.parametrize("data", ["real", "simulated"])
@pytest.mark.parametrize(("last", "status"), [("deaths", 0), ("births", 1)])
def test_a_cell_that_prints_displays_and_prints(tmp_path, monkeypatch, data, last, status):
    outputs = [
        v4.new_output("stream", name="stdout", text="cases\n"),
        v4.new_output("display_data", {"text/plain": "5"}),
        v4.new_output("stream", name="stdout", text="deaths\n"),
    ]
    source = f'print("cases", flush=True); display(5); print("{last}")'
    notebook = v4.new_notebook(cells=[v4.new_code_cell(source, execution_count=1, outputs=outputs)])
    path = tmp_path / "notebooks/mine.ipynb"
    (tmp_path / "data/simulated").mkdir(parents=True)
    running.write(notebook, path)
    save_simulated(path, notebook)
    monkeypatch.setenv("EPI_DATA", data)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", path]
    result = subprocess.run([*command, "-p", regression.__name__], capture_output=True)
    assert result.returncode == status and b"were compared" in result.stdout
