import os
import shutil
import subprocess

import pytest
from hypothesis import HealthCheck, settings

os.environ["EPI_OFFLINE"] = "1"

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "fuzz", settings.get_profile("quick"), derandomize=False, max_examples=20_000
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def own_choice_of_data(monkeypatch):
    """Each test chooses real or simulated data for itself, and leaves no choice behind."""
    monkeypatch.setenv("EPI_DATA", "")
    monkeypatch.setattr("epi_helpers.environment.changed_settings", list)


@pytest.fixture(scope="session")
def real_data():
    """The path of each pinned file. Skips the test on a machine that lacks them."""
    from epi_helpers import DataError
    from epi_helpers.data.sources import locate, sources

    try:
        return {name: locate(name) for name in sources()}
    except DataError:
        pytest.skip("the real data are not on this machine")


@pytest.fixture
def compile_latex():
    """Compiles a folder as Overleaf would, and gives the PDF's text. Skips without TeX."""
    pypdf = pytest.importorskip("pypdf")
    if not (shutil.which("pdflatex") and shutil.which("bibtex")):
        pytest.skip("TeX is not installed")

    def compiled(folder):
        latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape"]
        cites = b"natbib" in (folder / "main.tex").read_bytes()
        bibtex = [["bibtex"]] if cites else []
        for command in (latex, *bibtex, latex, latex):
            done = subprocess.run([*command, "main"], cwd=folder, capture_output=True)
            assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
        assert b"undefined" not in done.stdout
        return " ".join(page.extract_text() for page in pypdf.PdfReader(folder / "main.pdf").pages)

    return compiled


PAPER = """
[paper]
[claims.size]
section = "§1"
what = "Size"
printed = 100
relative = 0.1
verdict = "reproduced"
needs_data = true
[claims.peak]
section = "§2"
what = "Peak"
between = [2020-04-01, 2020-04-10]
verdict = "differs"
reason = "too early"
"""


@pytest.fixture
def course(tmp_path, monkeypatch):
    """An empty course that pins no files, as the current folder."""
    for folder in ("notebooks", "data/published"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "data/sources.toml").write_text('host = ""\n[files]')
    (tmp_path / "data/published/mine.toml").write_text(PAPER, "utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path
