"""What a student sees in a live kernel. `.ci/colab` runs this among Colab's versions too."""

import json
import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

import epi_helpers as epi
from epi_helpers.cli.outputs import as_text

pytestmark = pytest.mark.slow
SIR = """import epi_helpers as epi
sir = epi.Model(flows={"S -> I": "beta * S * I / 100", "I -> R": "I / 5"})
start = {"S": 99, "I": 1}"""


@pytest.fixture
def outputs_of(tmp_path):
    """Runs cells as for a person, and not for a test, and gives the outputs of each."""

    def run(*sources, **variables):
        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
        env = {k: v for k, v in os.environ.items() if k not in ("EPI_BATCH", "PYTEST_CURRENT_TEST")}
        env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        client = NotebookClient(notebook, km=manager, allow_errors=True)
        client.execute(cwd=str(tmp_path), env=env | variables, cleanup_kc=True)
        return [cell.outputs for cell in notebook.cells]

    return run


def shown(outputs):
    (error,) = (output for output in outputs if output.output_type == "error")
    return re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))


def test_an_error_is_the_students_line_and_the_message(outputs_of):
    slip = "def run(beta):\n    return sir.simulate({'betta': beta}, start, 9)\n\n\nrun(0.5)"
    _, short, full, data, own = outputs_of(SIR, slip, "%tb verbose", "epi.mend(3)", "1 / 0")
    assert shown(short).splitlines()[:2] == [
        "Line 5:  run(0.5)",
        "Line 2:  return sir.simulate({'betta': beta}, start, 9)",
    ]
    assert "ModelError: " in shown(short) and "Did you mean 'beta'?" in shown(short)
    assert len(shown(short).splitlines()) <= 10 and "values.py" not in shown(short)
    assert "values.py" in shown(full)
    assert len(shown(data).splitlines()) == 3 and "DataError: Give a DataFrame" in shown(data)
    assert "Traceback" in shown(own)


def test_completion_offers_the_public_names_only(outputs_of):
    asked = """import json
from IPython.core.completer import provisionalcompleter
with provisionalcompleter():
    print(json.dumps([one.text for one in get_ipython().Completer.completions("epi.", 4)]))"""
    _, (printed,) = outputs_of(SIR, asked)
    assert {text.removeprefix("epi.") for text in json.loads(printed.text)} == set(epi.__all__)


def test_a_slider_shows_as_a_widget_and_redraws(outputs_of):
    made = 'sliders = epi.sliders(sir, {"beta": 0.3}, start, 50, {"beta": (0.1, 1)})\nsliders'
    moved = """slider, _, picture = sliders.widget().children
before = picture.value
slider.value = 0.9
print(picture.value != before, sliders.figure.get_suptitle())"""
    _, first, second = outputs_of(SIR, made, moved)
    assert {"application/vnd.jupyter.widget-view+json", "image/png"} <= first[-1].data.keys()
    assert as_text(second) == "True beta = 0.900"


def test_a_long_compilation_says_so_where_nbval_does_not_look(outputs_of, tmp_path):
    # However quick the machine is, it is not this quick.
    impatient = "from epi_helpers.solve import waiting\nwaiting.PATIENCE_SECONDS = 0.5"
    run = 'runs = sir.stochastic({"beta": 0.5}, start, 50, runs=10)'
    *_, first, second = outputs_of(SIR, impatient, run, run, EPI_CACHE_DIR=str(tmp_path / "empty"))
    assert "Compiling" in first[0].data["text/html"] and as_text(first) == ""
    assert second == []


def test_a_hand_in_is_made_and_exported_from_a_cell(outputs_of, tmp_path):
    pytest.importorskip("typst")
    cells = ["!epi new Chile --lang pt", "!epi export chile.ipynb --to pdf"]
    _, exported = outputs_of(*cells, EPI_DATA="simulated", COLAB_RELEASE_TAG="test")
    assert "Wrote chile.pdf" in as_text(exported) and "unanswered prompt: author" in as_text(
        exported
    )
    assert (tmp_path / "chile.pdf").read_bytes().startswith(b"%PDF")
