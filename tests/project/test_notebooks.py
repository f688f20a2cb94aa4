"""Slow checks on the notebooks themselves. `epi test` runs nbval on them as well."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from epi_helpers.cli import pages, regression, running
from epi_helpers.cli.article import saving
from epi_helpers.cli.article.typesetting import Article
from epi_helpers.course.claims import RECORDS

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
X86 = ("x86_64", "AMD64")
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def nbval(path, **env):
    command = [sys.executable, "-m", "pytest", "-q", "--nbval", "--nbval-current-env", str(path)]
    return subprocess.run(
        [*command, "-p", regression.__name__],
        env=os.environ | running.KERNEL_SETTINGS | env,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def another_processor():
    """No vector instructions in our code, an older BLAS kernel, and one thread."""
    older = {"OPENBLAS_CORETYPE": "Sandybridge"} if platform.machine() in X86 else {}
    return {"NUMBA_CPU_NAME": "generic", "NUMBA_NUM_THREADS": "1"} | older


class TestNbval:
    @pytest.mark.parametrize(
        ("old", "new", "data"),
        [
            ('"I -> R": "gamma * I"', '"I -> R": "gamma * I * S / N"', "simulated"),
            ('"gamma": 0.2}', '"gamma": 0.202}', "real"),
            ('"gamma": 0.2}', '"gamma": 0.202}', "simulated"),
            ("at=[28, 70]", "at=[28, 72]", "real"),
            ("[0.5, 0.15, 0.5]", "[0.5, 0.16, 0.5]", "simulated"),
        ],
    )
    def test_it_bites(self, request, tmp_path, old, new, data):
        """An equation, 1% in a parameter, and changes that show only in a figure."""
        if data == "real":
            request.getfixturevalue("real_data")
        notebook = running.read(NOTEBOOKS[0])
        changed = next(i for i, cell in enumerate(notebook.cells) if old in cell.source)
        notebook.cells[changed].source = notebook.cells[changed].source.replace(old, new)
        del notebook.cells[changed + 4 :]
        shutil.copytree(ROOT / "data", tmp_path / "data")
        running.write(notebook, tmp_path / "notebooks" / NOTEBOOKS[0].name)
        result = nbval(tmp_path / "notebooks", EPI_DATA=data)
        assert result.returncode == 1 and "Cell outputs differ" in result.stdout

    @each_notebook
    def test_it_is_steady_on_another_processor(self, real_data, path):
        result = nbval(path, **another_processor())
        assert result.returncode == 0, result.stdout


class TestNbvalOffline:
    @each_notebook
    def test_it_compares_with_the_simulated_run(self, path):
        result = nbval(path, EPI_DATA="simulated", **another_processor())
        assert result.returncode == 0, result.stdout
        assert "SIMULATED data" in result.stdout and "NOT compared" not in result.stdout


class TestSolutions:
    @pytest.mark.parametrize(
        "path",
        [p for p in NOTEBOOKS if "epi.exercise(" in p.read_text("utf-8")],
        ids=lambda path: path.stem,
    )
    def test_each_passes_its_check(self, real_data, path):
        notebook = running.read(path)
        asked = re.findall(
            r'epi\.exercise\("(\S+)"', "\n".join(cell.source for cell in notebook.cells)
        )
        text = (ROOT / "solutions" / f"{path.stem}.md").read_text("utf-8")
        blocks = re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)
        assert re.findall(r'epi\.exercise\("(\S+)"', "\n".join(blocks)) == asked
        notebook.cells += map(nbformat.v4.new_code_cell, blocks)
        assert running.run_all([(path, notebook)])[0].failure == ""
        shown = [data.get("text/markdown", "") for data in pages.outputs_of(notebook)]
        assert sum(text.startswith("**Correct.**") for text in shown) == len(asked)


def faults_of(article, path):
    """All its problems, but for the template's 14 prompts, which are meant to be unanswered."""
    prompts = [problem for problem in article.problems if ": unanswered prompt: " in problem]
    assert len(prompts) == (14 if path.stem == "hand_in_template" else 0)
    return [problem for problem in article.problems if problem not in prompts]


class TestTypesetting:
    @each_notebook
    def test_all_mathematics_is_drawn_and_stays_on_the_page(self, path, tmp_path):
        pypdf = pytest.importorskip("pypdf")
        notebook = running.read(path)
        assert 'class="unrendered"' not in pages.notebook_body(notebook, path.parent)
        article = Article(notebook, path.parent, "pdf")
        (tmp_path / "report.pdf").write_bytes(article.pdf())
        assert faults_of(article, path) == []
        starts, words = [], ""

        def note(text, matrix, position, *_):
            starts.append(position[4] * matrix[0] + matrix[4] if text.strip() else 100)

        for page in pypdf.PdfReader(tmp_path / "report.pdf").pages:
            words += page.extract_text(visitor_text=note)
        assert min(starts) > 40 and max(starts) < 555  # A4 is 595 points wide
        assert r"\begin{" not in words and r"\frac" not in words

    @each_notebook
    def test_its_latex_compiles(self, path, tmp_path, compile_latex):
        article = Article(running.read(path), path.parent, "tex")
        saving.save_folder(tmp_path, article.tex())
        assert faults_of(article, path) == [] and r"\frac" not in compile_latex(tmp_path)


class TestOtherSettings:
    @pytest.mark.parametrize("path", NOTEBOOKS[1:6], ids=lambda path: path.stem)
    def test_a_later_end_runs_and_leaves_no_finding(self, real_data, path):
        saved, notebook = running.read(path), running.read(path)
        (cell,) = (c for c in notebook.cells if "parameters" in c.metadata.get("tags", []))
        cell.source += '\nEND = "2020-12-31"'
        assert running.run_all([(path, notebook)])[0].failure == ""
        assert "not the paper's settings" in pages.banners(notebook)

        figures = [data["text/plain"] for data in pages.outputs_of(notebook) if "image/png" in data]
        titles = [text.partition("\n")[0] for text in figures]
        assert all("Rerun with another END" in title or "flow diagram" in title for title in titles)

        def claims(one):
            tables = [data[RECORDS] for data in pages.outputs_of(one) if RECORDS in data]
            return next(table["rows"] for table in tables if table["kind"] == "claims")

        for before, after in zip(claims(saved), claims(notebook), strict=True):
            assert after == before or after[-1] == "not checked: it rests on END"
