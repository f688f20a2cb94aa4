"""The repository keeps its own rules."""

import ast
import doctest
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import epi_helpers as epi

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
#: What each layer may import besides itself. Modules outside any layer serve them all.
BELOW = {
    "model": set(),
    "data": set(),
    "solve": {"model"},
    "analysis": {"model"},
    "sensitivity": {"model", "solve"},
    "fitting": {"model", "solve", "data"},
}
BELOW["display"] = set(BELOW)
BELOW["course"] = set(BELOW)
#: These load on first use. None of the layers above imports them, and they not each other.
ON_FIRST_USE = {
    "reader": {"data"},
    "stochastic": {"model", "solve", "analysis", "display"},
    "forecasting": {"data", "display"},
    "sbml": {"model", "api"},
}
BELOW |= ON_FIRST_USE
BELOW["cli"] = {*BELOW, "api"}
SHARED = {"errors", "environment", "text", "drawable", "parallel", "dates", "cautions"}
SHARED |= {"translation", "aliases"}


def imported_parts(path):
    """The top-level parts of the package that a module imports."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level = getattr(node, "level", 0)
            base = [*package[: len(package) - level + 1]] if level else []
            base += filter(None, (getattr(node, "module", None) or "").split("."))
            for alias in node.names:
                first, *rest = [*base, *alias.name.split(".")]
                if first == "epi_helpers":
                    yield rest[0] if rest else "__init__"


def test_imports_run_one_way():
    for layer, below in BELOW.items():
        modules = list((ROOT / "epi_helpers" / layer).rglob("*.py"))
        used = {part for path in modules for part in imported_parts(path)}
        assert layer in used and used <= {layer, *below, *SHARED}, layer
    for name in SHARED:
        assert set(imported_parts(ROOT / "epi_helpers" / f"{name}.py")) <= SHARED


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_use_only_the_public_names(path):
    code = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code")
    assert "epi_helpers" not in code.replace("import epi_helpers as epi\n", "")
    assert set(re.findall(r"\bepi\.(\w+)", code)) <= set(epi.__all__)


@pytest.mark.parametrize(
    "package", ["jupyterlab", "numpy", "scipy", "pandas", "matplotlib", "seaborn", "nbval"]
)
def test_the_courses_stack_stays(package):
    assert package in {Requirement(line).name for line in PROJECT["dependencies"]}
    assert f"- {package}>=" in (ROOT / "environment.yml").read_text("utf-8")
    assert f"\n{package}==" in (ROOT / "requirements.lock").read_text("utf-8")


def test_importing_the_package_loads_nothing_that_draws_or_does_algebra():
    script = "import sys, epi_helpers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded and not {"seaborn", "matplotlib", "sympy", "babel"} & set(loaded)


def test_the_toolbox_of_a_paper_stands_alone(tmp_path):
    """A copy of the package without the folders that load on first use still fits and draws."""
    left_out = shutil.ignore_patterns(*ON_FIRST_USE, "cli", "__pycache__")
    shutil.copytree(ROOT / "epi_helpers", tmp_path / "epi_helpers", ignore=left_out)
    script = doctest.script_from_examples(epi.__doc__)
    script += "fit.plot(); sir.r0(); sir.equilibria(); print(epi.__file__)"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert Path(printed.strip()).is_relative_to(tmp_path)


def test_an_unknown_name_is_an_attribute_error():
    assert all(hasattr(epi, name) for name in epi.__all__) and not hasattr(epi, "forcast")


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_conda_has_the_same_packages():
    lines = (ROOT / "environment.yml").read_text("utf-8").splitlines()
    listed = {line.strip().removeprefix("- ") for line in lines if line.strip().startswith("- ")}
    wanted = {*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["test"]}
    wanted = {line for line in wanted if ";" not in line}  # those are limits of PyPI's wheels
    assert listed - {"conda-forge", "pip", "pip:", "-e ."} == {"python>=3.11", *wanted}


def test_the_locks_have_names_and_versions_that_meet_the_project():
    text = "".join(
        (ROOT / f"requirements{part}.lock").read_text("utf-8") for part in ("", "-extras")
    )
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/@]+)?", line) for line in text.splitlines())
    pins = re.findall(r"^(\S+)==(\S+)", text, re.M)
    extras = [
        r for key, rs in PROJECT["optional-dependencies"].items() if key != "bench" for r in rs
    ]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        met = [v in wanted.specifier for name, v in pins if name == canonicalize_name(wanted.name)]
        assert any(met) and (wanted.marker or all(met)), wanted


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_saved_outputs_are_from_one_whole_run_on_real_data(path):
    """nbval would pass a notebook without outputs, or with cells marked to be skipped."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert sum(bool(cell.outputs) for cell in cells) > len(cells) / 2
    outputs = [output for cell in cells for output in cell.outputs]
    assert not any(o.output_type == "error" for o in outputs)
    raised = [line for o in outputs if o.get("name") == "stderr" for line in o.text.splitlines()]
    assert all(line.startswith("<epi>:0: ModelWarning") for line in raised)
    text = path.read_text("utf-8")
    assert not re.search(r"NBVAL_|nbval-|Simulated stand-in data|site-packages", text)
    assert (ROOT / "data/simulated/outputs" / f"{path.stem}.txt").is_file()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.stem
)
def test_the_docs_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.setenv("EPI_DATA", "simulated")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.M | re.S):
        exec(compile(block, page.name, "exec"), names)
    prose = re.sub(r"`!\[[^`]*`", "", text)  # how to write a picture, shown as code, is no link
    links = re.findall(r"\]\((?!http)([^)#\s]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_students_meet_seaborn_in_three_notebooks():
    assert sum("sns." in path.read_text("utf-8") for path in NOTEBOOKS) >= 3
