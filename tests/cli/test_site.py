"""The site's pages and links, and the copies that install the course."""

import html
import inspect
import re
import subprocess
import tomllib
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest
from packaging.requirements import Requirement

import epi_helpers as epi
from epi_helpers.cli import hosting, pages, running, site
from epi_helpers.cli.site import docstrings
from epi_helpers.translation import speaking

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
GITHUB = "https://github.com/someone/course"


@pytest.fixture(autouse=True)
def outside_the_workflow(monkeypatch):
    for name in ("GITHUB_REPOSITORY", "GITHUB_SERVER_URL", "GITHUB_SHA"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("remote", "url"),
    [
        ("git@github.com:someone/course.git", GITHUB),
        ("ssh://git@github.com/someone/course", GITHUB),
        ("https://me:secret@github.com/someone/course.git/", GITHUB),
        ("/home/me/course", None),
        ('https://github.com/a/b"; rm -rf ~; "', None),
    ],
)
def test_the_address_from_the_git_remote(remote, url, tmp_path):
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    assert hosting.find_repository(None, tmp_path) is None
    subprocess.run(["git", "remote", "add", "origin", remote], cwd=tmp_path, check=True)
    assert hosting.find_repository(None, tmp_path) == (url and (url, ""))


def test_the_address_from_the_workflow_or_the_user(monkeypatch):
    monkeypatch.setenv("GITHUB_REPOSITORY", "someone/course")
    monkeypatch.setenv("GITHUB_SHA", "abc123")
    assert hosting.find_repository(None, None) == (GITHUB, "abc123")
    assert hosting.find_repository(f"{GITHUB}2", None) == (f"{GITHUB}2", "")
    with pytest.raises(epi.DataError, match="takes an address"):
        hosting.find_repository("https://x/{open('f')}", None)


def test_no_minimum_is_above_colabs_version():
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / ".ci/colab.txt").read_text("utf-8"), re.M))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [one for one in map(Requirement, project["dependencies"]) if one.name in pins]
    assert len(wanted) > 9 and all(pins[one.name] in one.specifier for one in wanted)


def test_alt_text_has_the_words_of_a_figure_and_none_of_its_numbers():
    run = epi.Model(flows={"A -> B": "A / 3"}).simulate({}, {"A": 700}, 9, "2020-03-01")
    figure = epi.panels("All move on", {"Both: linear": run}, level=350)
    assert (
        pages.describe(repr(figure)) == "All move on. It shows Both: linear, people. Drawn: A, B."
    )


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for path in NOTEBOOKS:
        running.write(running.read(path), folder / "notebooks" / path.name)
    site.publish(folder, NOTEBOOKS, hosting.Repository(GITHUB, "abc123"))
    return folder


def links(page):
    return [html.unescape(url) for url in re.findall(r'<a href="([^"]*)"', page.read_text("utf-8"))]


@pytest.mark.slow
def test_every_link_leads_to_a_file_and_a_heading(build):
    every = list(build.rglob("*.html"))
    ids = {page: re.findall(r' id="([^"]*)"', page.read_text("utf-8")) for page in every}
    broken = []
    for page in every:
        for link in links(page):
            path, _, anchor = link.partition("#")
            target = (page.parent / unquote(path)).resolve() if path else page
            known = [unquote(html.unescape(name)) for name in ids.get(target, [])]
            if ":" not in path and not (target.exists() and unquote(anchor) in ["", *known]):
                broken.append((page.name, link))
    assert broken == [] and len(every) > 30


@pytest.mark.slow
def test_the_manual_solutions_and_every_public_name_are_there(build):
    for path in [*ROOT.glob("docs/*.md"), *ROOT.glob("solutions/*.md")]:
        assert f"{path.stem}.html" in links(build / path.parent.name / "index.html")
    reference = (build / "docs/reference.html").read_text("utf-8")
    assert all(f'id="epi.{name}"' in reference for name in epi.__all__)
    assert "Fit.validate(data, weeks=4" in reference and "Model.jacobian(at=None)" in reference


@pytest.mark.slow
def test_each_page_leads_to_a_copy_that_installs_the_same_commit(build):
    for path in NOTEBOOKS:
        colab = f"https://colab.research.google.com/github/someone/course/blob/colab/{path.name}"
        assert {colab, f"colab/{path.name}"} <= set(links(build / f"{path.stem}.html"))
        copy = nbformat.read(build / "colab" / path.name, 4)
        nbformat.validate(copy)
        assert f'"git+{GITHUB}@abc123"' in copy.cells[0].source
        assert len(copy.cells) == len(running.read(path).cells) + 1


@pytest.mark.parametrize("path", NOTEBOOKS[1:6], ids=lambda path: path.stem)
def test_each_claim_names_a_heading_of_its_notebook(path):
    facts = tomllib.loads((ROOT / f"data/published/{path.stem[3:]}.toml").read_text("utf-8"))
    prose = "\n".join(c.source for c in running.read(path).cells if c.cell_type == "markdown")
    headings = re.findall(r"^#+ (.+)", prose, re.M)
    assert [key for key, claim in facts["claims"].items() if claim["heading"] not in headings] == []


def test_a_docstring_shows_its_arguments_as_a_list_and_its_example_as_code():
    shown = docstrings.as_html(inspect.getdoc(epi.Model))
    assert "<dt><b>flows</b> <i>dict, optional</i></dt>" in shown and "----" not in shown
    assert "beta * S * I / N" in shown and "<code>(I &gt; 100)</code>" in shown
    assert shown.count('class="highlight"') == 1


@pytest.mark.parametrize("language", ["en", "pt"])
def test_a_skipped_step_is_recognised_in_either_language(language, monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", shown.append)
    with speaking(language), epi.if_applicable():
        raise epi.ModelError("No a * b.")
    assert pages.why_skipped(shown[0].text) == " No a * b." and pages.why_skipped("Fine.") is None
