"""The hand-in takes any model, starts from a paper's or an SBML file's, and speaks Portuguese."""

import ast
import io
import re
import shutil
from pathlib import Path

import nbformat
import numpy as np
import own_models
import pandas as pd
import pytest
from babel.messages.pofile import read_po
from test_hand_in import OWN_FILES, WAVE, empty_folder, ran, saved, totals  # noqa: F401

import epi_helpers as epi
from epi_helpers.cli.article.prompts import unanswered, without_boxes
from epi_helpers.cli.hand_in.new import Disease, Plan, new_notebook
from epi_helpers.cli.hand_in.template import Template
from epi_helpers.cli.main import main

ROOT = Path(__file__).parents[2]
PAPERS = {"brazil": "SIR", "argentina": "SEIR", "portugal": "SEIS"}
PAPERS |= {"germany": "SEIASRD", "italy": "fSEIRD"}
SKIPPED = "does not apply here.* "


def cells(path, kind="code"):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def tagged(path, tag):
    (source,) = (cell.source for cell in cells(path) if tag in cell.metadata.get("tags", []))
    return source


def model_of(path, data, population):
    """What the model's cell defines, given nothing but the data and the population."""
    names = {"epi": epi, "data": data, "N": population}
    exec(tagged(path, "model"), names)
    return names


def with_model(source):
    path, _ = new_notebook("Chile")
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if "model" in cell.metadata.get("tags", []):
            cell.source = source
    nbformat.write(notebook, path)
    return path


def test_the_template_is_what_new_writes_for_chile(real_data, monkeypatch):
    monkeypatch.delenv("EPI_DATA")
    path, _ = new_notebook("Chile", output=Path("hand_in_template.ipynb"))
    template = ROOT / "notebooks" / path.name
    written, kept = (nbformat.read(one, 4).cells for one in (path, template))
    assert [cell.source for cell in written] == [cell.source for cell in kept]
    assert path.with_suffix(".bib").read_bytes() == template.with_suffix(".bib").read_bytes()


def test_no_later_cell_knows_a_name_or_asks_what_kind_of_data_it_has():
    path, _ = new_notebook("Chile")
    sources = [cell.source for cell in cells(path)]
    model = model_of(path, epi.load("Chile"), 1e7)["model"]
    later = ast.parse("\n".join(sources[sources.index(tagged(path, "model")) + 1 :]))
    texts = [node.value for node in ast.walk(later) if isinstance(node, ast.Constant)]
    words = set(re.findall(r"\w+", " ".join(map(str, texts)).replace("R(t)", "")))
    assert not words & {*model.states, *model.parameters}
    whole = ast.parse("\n".join(sources))
    assert not any(isinstance(node, ast.If | ast.IfExp) for node in ast.walk(whole))


@pytest.mark.parametrize("paper", PAPERS)
def test_a_papers_model_takes_the_places_population_and_no_dates(paper):
    path, _ = new_notebook("Chile", plan=Plan(model=paper))
    assert not re.search(r"20\d\d-\d\d", tagged(path, "model"))
    data = epi.outbreak(epi.load("Chile"))
    found = model_of(path, data, 7_654_321)
    fit = epi.fit(
        found["model"], data, found["params"], found["initial"], found["observe"], counts="weekly"
    )
    assert found["model"].name == PAPERS[paper] and list(fit.wape.index) == ["cases", "deaths"]
    assert not fit.failed and fit.warnings is not None
    assert fit.simulate(0)[fit.model.compartments].sum(axis=1).iloc[0] == pytest.approx(7_654_321)
    assert {*fit.model.states, *found["params"]} == set(found["meanings"])


def test_an_unknown_model_leaves_nothing(capsys):
    for name, message in (("germani", "Did you mean 'germany'"), ("no.xml", "Cannot read no.xml")):
        assert main(["new", "Chile", "--model", name]) == 1
        assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_an_sbml_model_keeps_its_dynamics_and_loses_its_dates():
    pytest.importorskip("libsbml")
    flows = {"X -> C": "seed * X * C / size", "C -> Z": "C / stay"}  # names that we would add
    theirs = epi.Model('say "hi"', flows=flows, infected=["C"])
    params = {"seed": epi.steps([0.5, 0.1], at=[20]), "size": 1000, "stay": 5}
    epi.write_sbml("theirs.xml", theirs, params, {"X": 990, "C": 10})
    path, _ = new_notebook("Chile", plan=Plan(model="theirs.xml"))
    found = model_of(path, epi.outbreak(epi.load("Chile")), 2e6)
    values = found["params"] | {"contact": 1, "seed_new": 10}
    assert values.pop("scale") == 2000
    ours = found["model"].simulate(values, found["initial"], 60)
    expected = theirs.simulate(params | {"seed": 0.5}, {"X": 990, "C": 10}, 60)
    assert np.allclose(ours[["X", "C", "Z"]], expected, rtol=1e-4)
    assert np.allclose(ours["C_new"], 990 - expected["X"], rtol=1e-4)
    assert found["observe"] == {"cases": "scale * C_new"}


def dates(path):
    names = {}
    exec(tagged(path, "dates"), names)
    return names["START"], names["END"]


@pytest.mark.parametrize(
    ("options", "expected", "remark"),
    [
        (["--start", "2020-10-01"], ("2020-10-01", "2021-04-01"), "are fitted"),
        (["--start", "2020-10-01", "--end", "2021-05-05"], ("2020-10-01", "2021-04-29"), "fitted"),
        (["--start", "2021-02-06", "--end", "2022-01-01"], ("2021-02-06", "2021-06-05"), "beyond"),
    ],
)
def test_the_dates_to_fit(options, expected, remark, capsys):
    assert main(["new", "Germany", *options]) == 0
    assert dates("germany.ipynb") == expected and remark in capsys.readouterr().err


def test_a_start_beyond_the_data_says_where_they_end(capsys):
    assert main(["new", "Germany", "--start", "2021-12-01"]) == 1
    assert re.search("to 2021-07-03.*--data", capsys.readouterr().err)


def test_with_a_file_the_start_goes_to_whichever_needs_it():
    dated = ["--data", str(saved(totals(WAVE * 2))), "--population", "1e5", "-o", "dated"]
    assert main(["new", "Town", *dated, "--start", "2023-02-06"]) == 0
    assert dates("dated.ipynb")[0] == "2023-02-06"
    saved(totals(WAVE).reset_index(drop=True).rename_axis("day"), "days.csv")
    numbered = ["--data", "days.csv", "--population", "1e5", "-o", "numbered"]
    assert main(["new", "Town", *numbered, "--start", "1918-09-01"]) == 0
    assert '"start": "1918-09-01"' in tagged("numbered.ipynb", "parameters")


def test_a_bibliography_that_is_there_is_left_alone():
    Path("chile.bib").write_text("my references")
    path, _ = new_notebook("Chile", plan=Plan(model="germany"))
    assert Path("chile.bib").read_text() == "my references"
    assert 'bibliography: "chile-2.bib"' in cells(path, "raw")[0].source
    prose = without_boxes("\n".join(cell.source for cell in cells(path, "markdown")))
    entries = re.findall(r"^@\w+\{(\w+)", Path("chile-2.bib").read_text("utf-8"), re.M)
    assert sorted(entries) == sorted(re.findall(r"@([a-z]+\d{4})", prose))
    assert {"dong2020", "araujo2020"} <= set(entries)


def every_kind_of_hand_in(lang):
    """Notebooks that between them use every piece of the template."""
    level = pd.Series(WAVE * 2, pd.date_range("2023-01-02", periods=24), name="in bed")
    level.to_csv("level.csv")
    own = {"files": [saved(OWN_FILES["gaps and faults"])], "population": 100_000}
    ill = {"files": [Path("level.csv")], "population": 5000}
    ill |= {"options": {"columns": {"active": "in bed"}}, "disease": Disease("flu", 1, 2)}
    plans = [("Chile", {}, name) for name in PAPERS]
    plans += [("Lombardia", {}, None), ("Town", own, None), ("Town", ill, None)]
    plans += [("Town", ill, "sir.xml")]
    sir = epi.Model(flows={"S -> I": "b * S * I", "I -> R": "I / 4"})
    epi.write_sbml("sir.xml", sir, {"b": 0.5}, {"S": 1, "I": 1e-3})
    for number, (place, given, model) in enumerate(plans):
        output = Path(lang, f"{number}.ipynb")
        yield new_notebook(place, output=output, plan=Plan(lang, model), **given)[0]


def test_the_catalogue_has_every_text_and_nothing_else(monkeypatch):
    pytest.importorskip("libsbml")
    asked, words = set(), Template.words
    monkeypatch.setattr(Template, "words", lambda self, text: asked.add(text) or words(self, text))
    assert len(list(every_kind_of_hand_in("pt"))) == 9
    entries = read_po(io.BytesIO((ROOT / "data/hand_in/pt.po").read_bytes()))
    assert asked == {entry.id for entry in entries if entry.id and entry.string}


def test_both_languages_have_the_same_code_and_prompts():
    pytest.importorskip("libsbml")
    for english, portuguese in zip(*map(every_kind_of_hand_in, ("en", "pt")), strict=True):
        for one, other in zip(cells(english), cells(portuguese), strict=True):
            # The meanings of the symbols are words, and so is the name of the language.
            parts = [cell.source.partition("meanings = {\n")[0] for cell in (one, other)]
            assert ast.dump(ast.parse(parts[0])) == ast.dump(
                ast.parse(parts[1].replace('"pt"', '"en"'))
            )
        prompts = [unanswered(nbformat.read(path, 4)) for path in (english, portuguese)]
        assert [at for at, _ in prompts[0]] == [at for at, _ in prompts[1]]
        assert len(prompts[0]) == 14


def test_a_teachers_edit_to_the_template_is_kept_and_its_translation_asked_for():
    for part in ("data", "notebooks"):
        shutil.copytree(ROOT / part, part)
    template = Path("notebooks/hand_in_template.ipynb")
    template.write_text(template.read_text("utf-8").replace("# Conclusion", "# Outlook"), "utf-8")
    path, remarks = new_notebook("Chile", plan=Plan("pt"))
    assert "# Outlook" in path.read_text("utf-8") and "no entry for: # Outlook" in remarks[-1]


PROMPT = "> **To write: the data.** Say\n> why."


@pytest.mark.parametrize(
    ("sources", "topics"),
    [
        ([PROMPT, ""], ["the data"]),
        ([PROMPT, " ", "# Next\n\nOther prose."], ["the data"]),
        ([PROMPT, "> **Not printed.** A note.", None, "Prose after code."], ["the data"]),
        ([f"{PROMPT}\n\n> **Escreva: o resto** (4 pontos).\n\nPronto."], ["the data"]),
        ([PROMPT, "", "Mine."], []),
        ([f"{PROMPT}\nMine, on the next line."], []),
        ([PROMPT, "> A quotation of my own."], []),
        (["---\ntitle: x\nauthor:\nabstract: |\n\nlang: en\n---"], ["author", "abstract"]),
        (["---\nauthor:\n- Ana\nabstract: |\n\n  Short.\n---"], []),
        (["# Old\n\n*Your name, your course and the date.*"], ["your name"]),
    ],
)
def test_which_prompts_are_unanswered(sources, topics):
    new = nbformat.v4
    made = [
        new.new_code_cell() if text is None else new.new_markdown_cell(text) for text in sources
    ]
    assert [topic for _, topic in unanswered(new.new_notebook(cells=made))] == topics


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reasons"),
    [
        ("HOSPITAL", []),
        ("WANING", []),
        ("DISCRETE", ["discrete time"]),
        ("DELAYED", ["a delay"] * 2),
        ("TWO_AGES", ["With patches", "With patches", "contact matrix"]),
        ("NO_INFECTION", ["R0 is undefined"] * 3),
        ("NOTHING_FREE", ["scaled by its units", "seasonal", "seasonal", "needs a free value"]),
    ],
)
def test_another_model_runs_to_the_end_and_each_skipped_step_says_why(name, reasons):
    shown = ran(with_model(getattr(own_models, name)))
    given = [text.partition("\n")[0] for text in shown.split(SKIPPED)[1:]]
    assert len(given) == len(reasons) and all(map(str.__contains__, given, reasons))
    assert "| held-out weeks | proposed |" in shown and "What decides the cases" in shown


@pytest.mark.slow
def test_a_portuguese_article_prints_answers_and_lists_the_other_prompts(capsys):
    pytest.importorskip("typst")
    pypdf = pytest.importorskip("pypdf")
    assert main(["new", "Germany", "--lang", "pt", "--model", "brazil"]) == 0
    notebook = nbformat.read("germany.ipynb", 4)
    notebook.cells[-2].source = "Concluímos como em @fig-comparison."
    nbformat.write(notebook, "germany.ipynb")
    capsys.readouterr()
    assert main(["export", "germany.ipynb", "--to", "pdf"]) == 0
    remarks = [line for line in capsys.readouterr().err.splitlines() if line.startswith("cell")]
    assert len(remarks) == 13 and all("unanswered prompt" in line for line in remarks)
    assert "a conclusão" not in str(remarks)
    text = " ".join(page.extract_text() for page in pypdf.PdfReader("germany.pdf").pages)
    body = re.sub(r"dispersion\[\w+\]", "", text.rpartition("Referências")[0])  # a name in code
    assert "COVID-19: Alemanha" in body and "Concluímos como em Figura" in body
    assert not re.findall(r"Escreva|impresso|\b(?:the|of|with|cases|deaths|week|model)\b", body)


def test_the_notebook_accepts_the_days_that_new_chose():
    """These reach 200 cases only with those of the first row."""
    data = totals([40, 60, 50, 40])[["cases"]] + 20
    start, end = dates(new_notebook("Town", [saved(data)], 5000)[0])
    assert len(epi.outbreak(data, start=start, end=end)) == len(data)
