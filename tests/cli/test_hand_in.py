"""`epi.outbreak`, `epi new`, and the notebook that it writes."""

import ast
import html
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import epi_helpers as epi
from epi_helpers import environment
from epi_helpers.cli import pages, running
from epi_helpers.cli.article.front_matter import read_front_matter
from epi_helpers.cli.hand_in.new import Disease, new_notebook
from epi_helpers.cli.main import main

WAVE = [30, 90, 250, 600, 1100, 1400, 1200, 800, 450, 220, 100, 50]
AWKWARD = [
    "Côte d'Ivoire",
    'say "hi" \\',
    "'; open('ran', 'w'); '",
    '"""\nopen("ran", "w")\n# {1/0}',
    r"$\frac{$ <script>x</script> *a* [b](c) | `d` #panic()",
]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPI_DATA", "simulated")
    monkeypatch.setattr(environment, "loaded_stand_ins", set())


def totals(weekly, start="2023-01-02"):
    """Daily running totals with these new cases a week, and a fiftieth as many deaths."""
    cases = np.cumsum([0, *np.repeat(weekly, 7) / 7]).round()
    dates = pd.date_range(start, periods=len(cases), name="date")
    return pd.DataFrame({"cases": cases, "deaths": cases // 50}, dates)


def span(weekly, **options):
    """The weeks at which the chosen stretch begins and ends."""
    data = totals(weekly)
    return tuple((epi.outbreak(data, **options).index[[0, -1]] - data.index[0]).days / 7)


def saved(data, name="counts.csv"):
    data.add_prefix("total_").to_csv(name)
    return Path(name)


def settings(path):
    """What the parameters cell assigns. Anything but a literal raises."""
    cells = nbformat.read(path, 4).cells
    (source,) = (cell.source for cell in cells if "parameters" in cell.metadata.get("tags", []))
    return {line.targets[0].id: ast.literal_eval(line.value) for line in ast.parse(source).body}


def title(path):
    return read_front_matter(nbformat.read(path, 4), Path()).texts["title"]


@pytest.mark.parametrize(
    ("weekly", "expected"),
    [
        pytest.param([0, 3, 0, 5, *WAVE], (4, 16), id="stray cases first"),
        pytest.param([*WAVE, *[2] * 9, *WAVE], (0, 15), id="ends in a lull"),
        pytest.param([*WAVE, 5, 5, *WAVE], (0, 26), id="a short lull is no end"),
        pytest.param([50, 200, 50, *[0] * 10, *WAVE], (13, 25), id="a small outbreak first"),
        pytest.param([90, 150, *[0] * 5, 90, 300, 60], (7, 10), id="the larger of two small ones"),
        pytest.param([*[25] * 26, *WAVE], (26, 38), id="a long trickle first"),
        pytest.param([500] * 60, (0, 26), id="half a year at most"),
        pytest.param([0, 0, 5, 100, 900], (2, 5), id="only just begun"),
    ],
)
def test_the_stretch(weekly, expected):
    assert span(weekly) == expected


def test_a_stretch_of_ones_own():
    assert span([*WAVE, *[0] * 9], weeks=10, start="2023-02-27") == (8, 18)


def test_the_stretch_keeps_its_faults_and_attributes():
    data = totals(WAVE).drop(pd.Timestamp("2023-01-20"))
    data.loc["2023-02-10":, "cases"] -= 400
    data.attrs["population"] = 5
    stretch = epi.outbreak(data)
    pd.testing.assert_frame_equal(stretch, data)
    assert stretch.attrs == data.attrs


def test_a_gap_does_not_lengthen_the_stretch():
    data = totals([500] * 60)
    stretch = epi.outbreak(data.drop(data.index[170:300]))
    assert stretch.index[-1] == data.index[169]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (totals([0] * 30), {}, "Too few cases to fit a model: 0 new"),
        (totals([7] * 100), {}, "Too few cases to fit a model: 700 new"),
        (totals([30, 60, 30, 0, 0, 0]), {}, "It takes 200"),
        (totals([900, 2000]), {}, "span 14 days"),
        (totals(WAVE).iloc[:1], {}, "span 0 days"),
        (totals(WAVE * 3).iloc[::30], {}, "30 days apart"),
        (totals(WAVE)[["deaths"]], {}, "no cases"),
        (totals(WAVE).iloc[:0], {}, "no cases"),
        (totals(WAVE).iloc[::-1], {}, "must increase"),
        (totals(WAVE).reset_index(), {}, "indexed by date"),
        (totals(WAVE), {"start": "2030-01-01"}, "after that start"),
        (totals(WAVE), {"end": "2020-01-01"}, "before that end"),
        (totals(WAVE), {"start": "2023-03-01", "end": "2023-02-01"}, "after the end"),
        (totals(WAVE), {"start": "spring"}, "not a date"),
        (totals(WAVE), {"weeks": 2}, "3 or more"),
    ],
)
def test_what_cannot_be_fitted_is_refused(data, options, message):
    with pytest.raises(epi.DataError, match=message):
        epi.outbreak(data, **options)


def test_a_new_notebook_has_its_place_and_no_trace_of_the_templates():
    assert main(["new", "Germany"]) == 0
    notebook = nbformat.read("germany.ipynb", 4)
    nbformat.validate(notebook)
    assert title("germany.ipynb") == "COVID-19 in Germany"
    assert "Chile" not in nbformat.writes(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.parametrize(
    ("name", "place"),
    [("alemanha", "Germany"), ("BRA", "Brazil"), ("ITÁLIA", "Italy"), ("lombardy", "Lombardia")],
)
def test_names_across_languages(name, place):
    path, _ = new_notebook(name)
    assert (path.name, settings(path)["PLACE"]) == (f"{place.lower()}.ipynb", place)


def test_real_places(real_data, monkeypatch, capsys):
    monkeypatch.delenv("EPI_DATA")
    assert settings(new_notebook("south korea")[0])["PLACE"] == "Korea, South"
    for name, message in (("Chille", "Did you mean 'Chile'"), ("Samoa", "Too few cases")):
        assert main(["new", name]) == 1
        assert message in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["koreasouth.bib", "koreasouth.ipynb"]


@pytest.mark.parametrize("options", [[], ["-o", "chile.ipynb"], ["-o", "chile"]])
def test_it_never_overwrites(options, capsys):
    Path("chile.ipynb").write_text("my work")
    assert main(["new", "Chile", *options]) == 1
    assert "exists already" in capsys.readouterr().err
    assert Path("chile.ipynb").read_text() == "my work"


@pytest.mark.parametrize("name", AWKWARD)
def test_a_name_or_a_path_stays_text(name):
    file = saved(totals(WAVE), "it's {1}; open('ran', 'w') #.csv")
    path, _ = new_notebook(name, [file], 100_000)
    assert path.parent == Path()
    assert settings(path) == {
        "PLACE": name,
        "FILES": [file.name],
        "OPTIONS": {},
        "POPULATION": 100_000,
    }
    heading = pages.markdown(f"# {title(path)}")
    assert f">An outbreak in {' '.join(name.split())}<" in html.unescape(heading)
    assert "<script" not in heading


def test_own_file_with_options_from_another_folder():
    arguments = ["--data", str(saved(totals(WAVE))), "--population", "1e5", "-o", "out/town"]
    assert main(["new", "Town", *arguments, "--counts", "cumulative"]) == 0
    found = settings("out/town.ipynb")
    assert (found["FILES"], found["OPTIONS"]) == (["../counts.csv"], {"counts": "cumulative"})


@pytest.mark.parametrize(
    ("weekly", "population", "message"),
    [([3] * 12, 1000, "Too few cases"), (WAVE, None, "--population"), (WAVE, 500, "less than")],
)
def test_own_file_refused_leaves_nothing(weekly, population, message):
    with pytest.raises(epi.DataError, match=message):
        new_notebook("Town", [saved(totals(weekly))], population)
    assert not list(Path().glob("*.ipynb"))


def test_another_disease_has_its_name_and_periods(capsys):
    own = ["--data", str(saved(totals(WAVE))), "--population", "1e5"]
    assert main(["new", "Town", *own, "--disease", "dengue", "--latent", "6.5"]) == 0
    text = "\n".join(cell.source for cell in nbformat.read("town.ipynb", 4).cells)
    assert title("town.ipynb") == "Dengue in Town" and "LATENT = 6.5\nINFECTIOUS = 5.0" in text
    assumed = "No infectious period was given, so 5 days are assumed"
    assert assumed in text and assumed in capsys.readouterr().err and text.count("COVID") == 1
    assert main(["new", "Chile", "--disease", "dengue"]) == 1


@pytest.mark.slow
def test_a_level_is_fitted_as_a_level():
    flows = {"S -> E": "2.5 * S * I / 800", "E -> I": "E", "I -> R": "I / 2"}
    run = epi.Model(flows=flows).simulate({}, {"S": 797, "E": 1, "I": 2}, 15, "1978-01-20")
    run["I"].round().rename("pupils in bed").to_csv("bed.csv")
    options = {"columns": {"active": "pupils in bed"}}
    path, _ = new_notebook("School", [Path("bed.csv")], 800, None, options, Disease("flu", 1, 2))
    assert float(ran(path).partition("$R_0$ = ")[2][:4]) == pytest.approx(5, rel=0.05)


def faulty():
    data = totals([*WAVE, *WAVE])
    data.loc["2023-02-10":, "cases"] -= 400
    data.loc["2023-04-20":, "cases"] += 3000
    data.loc["2023-05-15":, "deaths"] = 0
    return data[data.index.day_of_week < 5].drop(pd.bdate_range("2023-03-01", "2023-03-17"))


OWN_FILES = {
    "weekly rows": totals(WAVE).iloc[::7],
    "every third day": totals(WAVE).iloc[::3],
    "gaps and faults": faulty(),
    "no deaths column": totals(WAVE, "1918-09-01")[["cases"]],
    "deaths begin late": totals(WAVE * 3).assign(deaths=lambda data: data["deaths"].iloc[200:]),
    "three weeks": totals(WAVE[:3]),
    "most people infected": totals(np.multiply(WAVE, 12)),
    "begins after the peak": totals(WAVE[6:]) + 40_000,
}


def ran(path):
    """The text of a notebook's outputs, from a fresh kernel."""
    notebook = running.read(path)
    assert not running.run_all([(path, notebook)])[0].failure
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    raised = "".join(output["text"] for output in outputs if output.get("name") == "stderr")
    assert all("ModelWarning" in line for line in raised.splitlines())
    return "\n".join(data["text/plain"] for data in pages.outputs_of(notebook))


@pytest.mark.slow
@pytest.mark.parametrize("case", OWN_FILES)
def test_the_notebook_runs_on_own_files(case):
    path, _ = new_notebook("Town", [saved(OWN_FILES[case])], 100_000)
    shown = ran(path)
    assert "Simulated" not in shown
    assert " nan" not in shown
    if case == "gaps and faults":
        # Its cases are damaged and its deaths are not, so the joint fit prefers the deaths.
        assert "more than one peak" in shown
        assert float(re.search(r"deaths \(weekly\) ([\d.]*\d)", shown)[1]) <= 0.30
        both = r"{\"cases\": \"C\", \"deaths\": \"D\"}"
        path.write_text(path.read_text("utf-8").replace(both, r"{\"cases\": \"C\"}"), "utf-8")
        shown = ran(path)
    assert float(re.search(r"WAPE: cases \(weekly\) ([\d.]*\d)", shown)[1]) <= 0.30


@pytest.mark.slow
def test_an_awkward_name_stays_text_when_it_runs():
    name = " ".join(AWKWARD)
    shown = ran(new_notebook(name, [saved(totals(WAVE), "it's $x$.csv")], 100_000)[0])
    assert f"Figure: {name}\n" in shown
    assert not Path("ran").exists()


@pytest.mark.slow
def test_two_commands_make_a_report():
    pytest.importorskip("typst")
    pypdf = pytest.importorskip("pypdf")
    assert main(["new", "alemanha"]) == 0
    assert main(["export", "germany.ipynb", "--to", "pdf", "--no-code"]) == 0
    text = " ".join(page.extract_text() for page in pypdf.PdfReader("germany.pdf").pages)
    assert "COVID-19 in Germany" in text
    assert "Simulated" in text
    assert "epi." not in text
