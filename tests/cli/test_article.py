"""`epi export`: what reaches the page in each format, what is reported, and what is left alone."""

import html
import io
import re
import unicodedata
from pathlib import Path

import nbformat
import pytest
import sample_article
from hypothesis import given, settings
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

import epi_helpers as epi
from epi_helpers.cli.article import saving, typesetting
from epi_helpers.cli.article.typesetting import Article
from epi_helpers.cli.main import main
from epi_helpers.errors import NotebookError

pytest.importorskip("pypandoc")
pytest.importorskip("typst")
pypdf = pytest.importorskip("pypdf")
FORMATS = ["pdf", "tex", "html"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPI_DATA", "simulated")


def squeezed(text):
    """Without spaces and hyphens, which depend on where the lines break."""
    return re.sub(r"[\s\xad-]", "", unicodedata.normalize("NFKC", text))


def pdf_text(content):
    return " ".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(content)).pages)


def html_text(content):
    return html.unescape(re.sub(r"<[^>]*>", "", content.decode().partition("<main>")[2]))


@pytest.fixture
def typeset(request):
    """The text and the problems of some cells, which are not run."""

    def typeset(to, *cells):
        cells = [new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        article = Article(new_notebook(cells=cells), Path(), to)
        if to == "tex":
            saving.save_folder(Path("out"), article.tex())
            text = request.getfixturevalue("compile_latex")(Path("out"))
        else:
            text = pdf_text(article.pdf()) if to == "pdf" else html_text(article.html("Title"))
        return squeezed(text), "\n".join(article.problems)

    return typeset


def showing(*results):
    bundles = [{"text/markdown": result._repr_markdown_()} for result in results]
    return new_code_cell(outputs=[new_output("display_data", bundle) for bundle in bundles])


@pytest.mark.slow
@pytest.mark.parametrize("to", FORMATS)
def test_the_sample_has_the_same_numbers_and_references_in_every_format(to, request, capsys):
    path = sample_article.write(Path("meu trabalho"))
    assert main(["export", str(path), "--to", to, "-o", "out"]) == 0
    assert "cell " not in capsys.readouterr().err
    if to == "tex":
        text = request.getfixturevalue("compile_latex")(Path("out"))
        assert len(list(Path("out/figures").glob("*.pdf"))) == 3
    elif to == "pdf":
        text, reader = pdf_text(Path("out").read_bytes()), pypdf.PdfReader("out")
        assert reader.metadata.author == "Primeira autoria, Segunda autoria"
        assert reader.root_object["/Lang"] == "pt" and not reader.pages[2].images
    else:
        text = html_text(Path("out").read_bytes())
        assert Path("out").read_bytes().count(b"data:image/svg+xml") == 3
    expected = [
        *("6 de dezembro de 2020", "Resumo", "Palavras-chave", "1 Introdução", "Referências"),
        *("2.1 Valores supostos", "A Seção 2 descreve o modelo, e a Seção 3,"),
        "R$ 600 por mês, depois de R$ 300, pago a 5% da população & sem fila (o #1",
        *("De (2), a infecção", "Dividindo (1) pela", "usando a Equação 3", "a Equação 4 não"),
        *("(A)", "sistema (5)", "A Tabela 2 e a Figura 3 mostram", "Tabela 1: Valores supostos"),
        *("Figura 1: Um esboço", "Figura 2: Diagrama de fluxo", "Figura 3: O modelo acompanha"),
        *("Figura 4: Índices de Sobol", "Tabela 3: Rótulos", "McKendrick (1927)", "Epidemiology"),
        *("95% de confiança", "Uma nota de rodapé", "fit = epi.fit(", r"\input{a}_b"),
    ]
    assert [part for part in expected if squeezed(part) not in squeezed(text)] == []
    assert squeezed(text).count(squeezed("O modelo acompanha")) == 1
    unwanted = ["epi.language", "Um título trocado", "#|", "@fig", r"\ref", r"\begin", "image.png"]
    assert [part for part in unwanted if squeezed(part) in squeezed(text)] == []


@pytest.mark.parametrize("to", FORMATS)
def test_what_cannot_be_shown_is_reported_by_cell(typeset, to):
    Path("bad.png").write_text("no picture")
    faults = {
        "[@nobody]": "no entry nobody",
        r"\cite{none}": "no entry none",
        "@fig-none": "label fig-none",
        r"$\eqref{eq:none}$": "label eq:none",
        "![a](gone.png)": "gone.png",
        '<img src="bad.png">': "bad.png was left out: it is no picture",
        "![a](https://example.invalid/a.png)": "downloads nothing",
        "![a](attachment:a.png)": "no such attachment",
        '<video src="a.mp4"></video>': "<video>",
        r"\begin{itemize}\item a\end{itemize}": "itemize",
        r"$\nonsense{x}$": "nonsense",
        "$ x $": "no space inside",
        "$$a\n\nb$$": "no empty line",
        "```mermaid\ngraph A\n```": "Mermaid",
        "[^1]: Unused.": "footnote",
        "$$a$$ {#eq-a} $$b$$ {#eq-a}": "used twice",
    }
    lines = typeset(to, *faults)[1].splitlines()
    assert len(lines) == len(faults)
    for number, (line, words) in enumerate(zip(lines, faults.values(), strict=True), 1):
        assert line.startswith(f"cell {number}:") and words in line


@pytest.mark.parametrize("to", FORMATS)
def test_what_jupyterlab_shows_reaches_the_page(typeset, to):
    Image.new("RGB", (20, 10), "red").save("a.gif")
    Path("b.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    text, problems = typeset(
        to,
        "Above\n| left | right |\n|--|--|\n| one | two |",
        "<table><caption>Spans</caption><tr><td rowspan=2>tall</td><td>top</td></tr>"
        "<tr><td>low</td></tr></table>",
        "<details><summary>Open</summary>Inside, **bold**</details> Noted[^n]",
        "Before\n![First](a.gif){#fig-a}\n![Second](b.svg){#fig-b}\nSee @fig-b.",
        "An unclosed <!-- comment\n\n```\nand fence",
        r"[^n]: Elsewhere. C:\Users\ana",
        "After --> it\n\n```\n\\end{verbatim}\n```",
    )
    assert problems == "" and "|" not in text
    for part in [
        "Table1:Spans",
        "tall",
        "top",
        "low",
        "OpenInside,bold",
        "Figure1:First",
        "SeeFigure2.",
    ]:
        assert part in text
    assert all(part in text for part in [r"C:\Users\ana", "andfence", "After", r"\end{verbatim}"])


AWKWARD = ["R$ 600 & 5% #1", r"\input{x}", "#panic() @a", "<b>x</b>", "![a](b)", "a^b~c_d", "[x]"]


@pytest.mark.parametrize("to", FORMATS)
def test_text_from_data_stays_text(typeset, to):
    table = epi.table({f"row {i}": text for i, text in enumerate(AWKWARD)})
    text, problems = typeset(to, showing(table))
    assert problems == "" and [part for part in AWKWARD if squeezed(part) not in text] == []
    Path("secret.tex").write_text("Hidden")
    formulas = {"a": r"$\input{../secret}$", "b": r"$\text{\input{../secret}}$"}
    text, problems = typeset(to, showing(epi.table(formulas)))
    assert "Hidden" not in text and problems.count("printed as it was typed") == 2


@settings(max_examples=15)
@given(st.text("ab1 \\#$%&@_^~*=+/<>[]{}()!:;.|é", min_size=1, max_size=25))
def test_any_literal_text_comes_through_typst_and_html(text):
    notebook = new_notebook(cells=[showing(epi.Markdown(f"x{epi.literal(text)}x"))])
    assert squeezed(text) in squeezed(pdf_text(Article(notebook, Path(), "pdf").pdf()))
    assert squeezed(text) in squeezed(html_text(Article(notebook, Path(), "html").html("Title")))


def test_sections_are_numbered_in_an_article_unless_they_have_numbers_already(typeset):
    front = "---\ntitle: Mine\n---"
    assert typeset("html", front, "## One\n### Two")[0].endswith("1One1.1Two")
    assert typeset("html", front, "## 1. One\n### Two")[0].endswith("1.OneTwo")
    assert typeset("html", "# Mine\n## One", "---\nA rule.\n\n---")[0] == "Mine¶OneArule."


def test_faults_in_the_front_matter_are_named(typeset):
    Path("cut.bib").write_text("@article{a, title = {Never closed")
    front = "---\nabstact: x\nlang: de\nbibliography: [none.bib, cut.bib]\n---"
    problems = typeset("html", front)[1]
    assert all(
        part in problems for part in ("'abstract'", "lang: de", "none.bib", "cannot be read")
    )
    with pytest.raises(NotebookError, match=r"COVID-19: a model.*single quotes"):
        typeset("html", "---\ntitle: COVID-19: a model\n---")


def export(to, *options, text="Text"):
    nbformat.write(new_notebook(cells=[new_markdown_cell(text)]), "mine.ipynb")
    return main(["export", "mine.ipynb", "--to", to, *options])


@pytest.mark.slow
@pytest.mark.parametrize("to", FORMATS)
def test_only_an_unedited_export_is_replaced(to):
    file = Path("mine-tex/main.tex" if to == "tex" else f"mine.{to}")
    assert export(to) == 0
    first = file.read_bytes()
    assert export(to, text="Other words") == 0 and file.read_bytes() != first
    edited = file.read_bytes() + b"\n% mine"
    file.write_bytes(edited)
    assert export(to) == 1 and export(to, "-o", file.parts[0]) == 1
    assert file.read_bytes() == edited


def test_a_folder_keeps_what_the_export_did_not_write():
    folder = Path("out")
    saving.save_folder(folder, {"main.tex": b"1", "figures/old.pdf": b"2"})
    (folder / "main.pdf").write_text("compiled")
    saving.save_folder(folder, {"main.tex": b"3"})
    assert {path.name for path in folder.rglob("*.*")} == {"main.tex", "main.pdf", ".epi-export"}
    (folder / "references.bib").write_text("mine")
    for target in (folder, Path(), folder / "main.pdf"):
        with pytest.raises(NotebookError, match="left alone"):
            saving.save_folder(target, {"main.tex": b"4", "references.bib": b"5"})
    assert (folder / "main.tex").read_text() == "3"


def test_an_export_of_an_earlier_release_is_kept_beside_the_new_one():
    Path("a.html").write_bytes(old := b'<meta name="generator" content="epi_helpers-export">')
    saving.save_file(Path("a.html"), b"new", "html")
    assert Path("a-earlier.html").read_bytes() == old and Path("a.html").read_bytes()[:3] == b"new"


@pytest.mark.slow
def test_without_pandoc_a_web_page_is_still_written(monkeypatch, capsys):
    monkeypatch.setattr(typesetting, "available", lambda: False)
    assert export("html") == 0 and "Text" in Path("mine.html").read_text("utf-8")
    assert export("tex") == 1 and capsys.readouterr().err.count("pdf extra") == 2
