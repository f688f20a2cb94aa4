"""What was written against, or stored with, a released version works with today's package."""

import io
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

import epi_helpers as epi
from epi_helpers.cli import running
from epi_helpers.cli.main import main

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
RELEASES = ["e03bab1", "bd7dce1"]
#: Prints the arguments of everything that `epi.` reaches, and each command's flags.
INTERFACE = """
import inspect, json, epi_helpers as epi, epi_helpers.text as text
try:
    from epi_helpers.course.cli import main
except ImportError:
    from epi_helpers.cli.main import main

def arguments(item):
    try:
        return [[p.name, p.kind.name] for p in inspect.signature(item).parameters.values()]
    except (TypeError, ValueError):
        return []

found = {f"epi.{name}": getattr(epi, name) for name in epi.__all__}
found |= {f"Model.{k}": getattr(epi.Model, k) for k in dir(epi.Model) if k[0] != "_"}
found |= {f"text.{k}": v for k, v in vars(text).items()
          if k[0] != "_" and getattr(v, "__module__", "") == text.__name__}
found = {name: arguments(item) for name, item in found.items()}
commands = inspect.getmodule(main).parser()._subparsers._group_actions[0].choices
for name, command in commands.items():
    found |= {f"{name} {flag}": [] for flag in ["", *command._option_string_actions]}
print(json.dumps(found))
"""


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """A checkout of the release."""
    command = ["git", "archive", request.param]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True).stdout
    if not archive:
        pytest.skip(f"needs a git checkout with the commit {request.param}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)
    return folder


def python_in(checkout, *arguments):
    """Python with that checkout's package."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=checkout,
        env=os.environ | {"PYTHONUTF8": "1"},
        check=True,
        capture_output=True,
        encoding="utf-8",
    ).stdout


def test_every_name_argument_and_flag_is_still_there(release):
    old, new = (json.loads(python_in(folder, "-c", INTERFACE)) for folder in (release, ROOT))
    assert len(old) > 80 and old.keys() <= new.keys()
    for name, arguments in old.items():
        in_order = [one for one in arguments if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[name][: len(in_order)] == in_order, name
        assert {one[0] for one in arguments} <= {one[0] for one in new[name]}, name


def test_what_a_call_returns_keeps_its_attributes(release):
    script = (ROOT / "tests/project/old_attributes.py").read_text("utf-8")
    old, new = (json.loads(python_in(folder, "-c", script)) for folder in (release, ROOT))
    assert len(old) > 20
    for kind, attributes in old.items():
        assert attributes.keys() <= new[kind].keys(), kind
        for name, arguments in attributes.items():
            assert set(arguments) <= set(new[kind][name]), f"{kind}.{name}"


def test_small_programs_give_what_they_gave(release):
    """Names alone cannot show a break. A program that the release refused promises nothing."""
    programs = (ROOT / "tests/project/old_programs.py").read_text("utf-8")
    old, new = (json.loads(python_in(folder, "-c", programs)) for folder in (release, ROOT))
    assert len(old) > 10 and old == {name: new.get(name) for name in old}


def test_its_sbml_files_read_back(release, tmp_path):
    pytest.importorskip("libsbml")
    if not (release / "epi_helpers/exchange.py").exists():
        pytest.skip("this release had no SBML")
    script = (
        "import sys, epi_helpers as epi;"
        "model = epi.Model(flows={'X ->': 'k * X', '-> X': 'v'});"
        "params = {'k': epi.steps([0.1, 0.2], 5), 'v': epi.pulses(7, 10)};"
        "epi.write_sbml(sys.argv[1], model, params, {'X': 100})"
    )
    python_in(release, "-c", script, tmp_path / "old.xml")
    model, params, initial = epi.read_sbml(tmp_path / "old.xml")
    left = model.simulate(params, initial, 15)["X"].iloc[-1]
    assert left == pytest.approx((100 * math.exp(-1.5) + 7) * math.exp(-1))


def test_its_course_folder_runs_with_its_solutions(release, tmp_path, monkeypatch, real_data):
    import nbformat

    python_in(release, "-m", "epi_helpers", "init", tmp_path)
    asked = 0
    for solution in (tmp_path / "solutions").glob("*.md"):
        path = tmp_path / "notebooks" / f"{solution.stem}.ipynb"
        notebook = nbformat.read(path, 4)
        blocks = re.findall(r"^```python\n(.*?)^```", solution.read_text("utf-8"), re.M | re.S)
        notebook.cells += map(nbformat.v4.new_code_cell, blocks)
        nbformat.write(notebook, path)
        asked += "".join(blocks).count("epi.exercise(")
    monkeypatch.setenv("EPI_DATA_DIR", str(next(iter(real_data.values())).parent))
    monkeypatch.chdir(tmp_path)
    assert main(["run"]) == 0
    pages = "".join(page.read_text("utf-8") for page in tmp_path.glob("build/*.html"))
    assert pages.count("<strong>Correct.</strong>") == asked > 20


def test_its_doc_examples_run(release, tmp_path, monkeypatch):
    monkeypatch.setenv("EPI_DATA", "simulated")
    monkeypatch.chdir(tmp_path)
    ran = 0
    for page in [release / "README.md", *release.glob("docs/*.md")]:
        names = {}
        for block in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
            exec(compile(block, page.name, "exec"), names)
            ran += 1
    assert ran > 10


def test_its_folder_keeps_its_template_until_more_is_asked(release, tmp_path, monkeypatch):
    python_in(release, "-m", "epi_helpers", "init", tmp_path)
    template = tmp_path / "notebooks/hand_in_template.ipynb"
    template.write_text(template.read_text("utf-8").replace("Discussion", "My questions"), "utf-8")
    monkeypatch.setenv("EPI_DATA", "simulated")
    monkeypatch.chdir(tmp_path)
    assert main(["new", "Germany"]) == 0 and main(["new", "Italy", "--lang", "pt"]) == 0
    assert "My questions" in Path("germany.ipynb").read_text("utf-8")
    assert "Discussão" in Path("italy.ipynb").read_text("utf-8")
    assert "PLACE = 'Germany'" in Path("germany.ipynb").read_text("utf-8")


def test_its_hand_in_exports(release, tmp_path, monkeypatch):
    monkeypatch.setenv("EPI_DATA", "simulated")
    monkeypatch.chdir(tmp_path)
    counts = [round(900 * 2 ** -(((day - 40) / 15) ** 2)) for day in range(84)]
    rows = [f"{1 + i % 28}/{3 + i // 28}/2020;{count}" for i, count in enumerate(counts)]
    Path("mine.csv").write_text("\n".join(["dia;n", *rows]))
    own = ["--data", tmp_path / "mine.csv", "--population", "2e6", "--column", "cases=n"]
    for name, options in {"Chile": [], "Vila": [*own, "--counts", "daily"]}.items():
        python_in(release, "-m", "epi_helpers", "new", name, "-o", tmp_path / name, *options)
        assert main(["export", f"{name}.ipynb", "--to", "html"]) == 0
        assert f"{name}: the fit misses" in Path(f"{name}.html").read_text("utf-8")


def test_its_papers_notebooks_run_away_from_their_folder(release, tmp_path, monkeypatch, real_data):
    """As a copy does that someone kept while updating the course: it meets today's claims."""
    copies = [shutil.copy(path, tmp_path) for path in release.glob("notebooks/0[1-5]*.ipynb")]
    monkeypatch.setenv("EPI_DATA_DIR", str(next(iter(real_data.values())).parent))
    monkeypatch.chdir(tmp_path)
    outcomes = running.run_all([(Path(copy), running.read(Path(copy))) for copy in copies])
    assert [outcome.failure for outcome in outcomes] == [""] * 5
