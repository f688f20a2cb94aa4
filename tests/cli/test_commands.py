"""The commands that run and export notebooks."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from epi_helpers.cli.main import main

ROOT = Path(__file__).parents[2]


def write(path, *sources):
    cells = [new_markdown_cell(s) if s.startswith("#") else new_code_cell(s) for s in sources]
    nbformat.write(new_notebook(cells=cells), path)
    return path


def test_run_writes_a_site_and_only_update_touches_the_notebook(course):
    claims = "import epi_helpers as epi\nepi.paper('mine').claims(size=100, peak='2020-05-01')"
    path = write(
        course / "notebooks/01_mine.ipynb", "# Mine é $x^2$\n\nA line.", "print(6 * 7)", claims
    )
    before = path.read_bytes()
    assert main(["run"]) == 0 and path.read_bytes() == before
    pages = {
        name: (course / f"build/{name}.html").read_text("utf-8")
        for name in ("index", "01_mine", "claims")
    }
    assert 'href="01_mine.html"' in pages["index"] and "A line." in pages["index"]
    assert "<svg" in pages["01_mine"] and re.search(r"<pre>\s*42", pages["01_mine"])
    assert "A line." in pages["01_mine"] and "too early" in pages["claims"]
    assert main(["run", "mine", "--update"]) == 0
    assert nbformat.read(path, 4).cells[1].outputs[0].text == "42\n"


def test_without_the_data_run_falls_back_and_update_refuses(course, monkeypatch, capsys):
    (course / "data/sources.toml").write_bytes((ROOT / "data/sources.toml").read_bytes())
    monkeypatch.setenv("EPI_DATA_DIR", "")
    monkeypatch.setenv("EPI_CACHE_DIR", str(course / "cache"))
    path = write(
        course / "notebooks/a.ipynb", "import epi_helpers as epi\nepi.plot(epi.load('Chile'))"
    )
    before = path.read_bytes()
    assert main(["run", "--update"]) == 1 and path.read_bytes() == before
    assert main(["run"]) == 0 and "SIMULATED" in capsys.readouterr().out
    assert all('class="banner"' in page.read_text("utf-8") for page in course.glob("build/*.html"))


def test_a_failing_cell_is_named_and_the_earlier_export_kept(course, capsys):
    path = write(course / "mine.ipynb", "# Title", "hidden_name = 6\nprint(hidden_name * 7)")
    assert main(["export", "mine.ipynb", "--to", "html", "--no-code"]) == 0
    earlier = (course / "mine.html").read_text("utf-8")
    assert re.search(r"<pre>\s*42", earlier) and "hidden_name" not in earlier
    assert "Title<a" in earlier
    write(path, "x = 1", "## The fit", "x / 0")
    assert main(["export", "mine.ipynb", "--to", "html"]) == 1
    assert re.search(
        r"code cell 2, under 'The fit'.*x / 0.*ZeroDivision", capsys.readouterr().err, re.S
    )
    assert (course / "mine.html").read_text("utf-8") == earlier
    before = path.read_bytes()
    assert main(["export", "mine.ipynb", "--to", "html", "-o", "mine.ipynb"]) == 1
    assert path.read_bytes() == before
    (course / "mine.pdf").write_text("a paper that I downloaded")
    assert main(["export", "mine.ipynb", "--to", "pdf"]) == 1
    assert capsys.readouterr().err.count("left alone") == 2


@pytest.mark.slow
def test_a_pdf_has_the_text_and_runs_none_of_it(course):
    pypdf = pytest.importorskip("pypdf")
    pytest.importorskip("typst")
    prose = "# São Tomé #panic() @x\n\n$$\\frac{dS}{dt} = -\\beta S$$\n\n```{=typst}\n#panic()\n```"
    frame = "import pandas as pd\npd.DataFrame({'óbitos': [1234]})"
    write(
        course / "mine.ipynb",
        prose,
        "import epi_helpers as epi\nepi.Model(flows={'S -> I': 'k*S'})",
        frame,
    )
    assert main(["export", "mine.ipynb", "--to", "pdf"]) == 0
    (page,) = pypdf.PdfReader(course / "mine.pdf").pages
    assert all(part in page.extract_text() for part in ("São Tomé #panic() @x", "óbitos", "1234"))
    assert "Figure 1: Flow diagram" in page.extract_text().replace("\xa0", " ") and not page.images
    assert main(["export", "mine.ipynb", "--to", "pdf"]) == 0  # its own export may be replaced


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
def test_ctrl_c_leaves_no_kernel_and_no_half_written_notebook(course):
    source = "import os, time\nopen('pid', 'w').write(str(os.getpid()) + '.')\ntime.sleep(600)"
    path, marker = write(course / "notebooks/a.ipynb", source), course / "notebooks/pid"
    before = path.read_bytes()
    process = subprocess.Popen(
        [sys.executable, "-m", "epi_helpers", "run", "--update"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not (marker.exists() and marker.read_text()):
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == 130
    with pytest.raises(ProcessLookupError):
        os.kill(int(marker.read_text().rstrip(".")), 0)
    assert path.read_bytes() == before and sorted(marker.parent.iterdir()) == [path, marker]


def test_init_never_overwrites(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    mine = tmp_path / "notebooks/01_brazil.ipynb"
    mine.write_text("my work")
    assert main(["init", str(tmp_path)]) == 1 and mine.read_text() == "my work"
