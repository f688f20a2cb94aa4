"""A notebook as one web page. Mathematics is drawn as SVG, so that it needs no network."""

import copy
import html
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import ziamath
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments.formatters import HtmlFormatter

from ..text import SIMULATED
from ..translation import catalogue
from .running import Notebook

STYLE = Path(__file__).with_name("page.css")
SIZE = 18.5  # pixels: this font looks as large as the text around it
BANNER = (
    f'<p class="banner">{SIMULATED}. Figures and tables on this page come from a simulated '
    "epidemic; the prose describes the real one, and claims about it are not checked.</p>"
)


@lru_cache(maxsize=4096)
def mathematics(tex: str, inline: bool) -> str:
    """LaTeX as an SVG element; or, if it cannot be drawn, as marked source."""
    rows = re.fullmatch(r"\s*\\begin\{(aligned|align\*?)\}(.*)\\end\{\1\}\s*", tex, re.S)
    if rows and rows[2].count(r"\begin") == 0:  # a grid keeps fractions at full size
        cells = [
            f"<span>{part.strip() and mathematics(part.replace('&', ' ').strip(), False)}</span>"
            for line in rows[2].split(r"\\")
            if line.strip()
            for part in line.partition("&")[::2]
        ]
        return f'<span class="aligned">{"".join(cells)}</span>'
    ziamath.config.precision, ziamath.config.svg2 = 2, False
    try:
        drawn = ziamath.Latex(
            tex.replace(r"\lt", "<").replace(r"\gt", ">"), size=SIZE, inline=inline
        )
        svg = drawn.svgxml()
    except Exception:  # the converter fails in many ways on LaTeX that it does not know
        return f'<code class="unrendered">{html.escape(tex)}</code>'
    _, top, _, height = map(float, svg.attrib["viewBox"].split())
    attributes = (
        f'role="img" aria-label="{html.escape(tex)}" style="vertical-align:{-top - height:.1f}px"'
    )
    # HTML needs no namespace, and nbconvert would garble one inside a heading.
    return re.sub(r' xmlns\S*="[^"]*"', "", drawn.svg()).replace(
        "<svg ", f'<svg class="math" {attributes} ', 1
    )


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return mathematics(body, True)

    def block_math(self, body: str) -> str:
        return f'<span class="display">{mathematics(body, False)}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(f"\\begin{{{name}}}{body}\\end{{{name}}}")


def markdown(source: str, folder: Path | None = None, attachments: Any = None) -> str:
    """Markdown as HTML, with images from `folder` embedded."""
    renderer = _Renderer(
        escape=False, embed_images=True, path=str(folder or ""), attachments=attachments or {}
    )
    return _scrolling(MarkdownWithMath(renderer=renderer).render(source))


def _scrolling(text: str) -> str:
    """A wide table scrolls by itself, so that the page does not."""
    return text.replace("<table", '<div class="scroll"><table').replace(
        "</table>", "</table></div>"
    )


def outputs_of(notebook: Notebook) -> list[dict[str, Any]]:
    """The data of every rich output, by type."""
    return [
        out["data"] for cell in notebook.cells for out in cell.get("outputs", []) if "data" in out
    ]


def is_simulated(notebook: Notebook) -> bool:
    """Whether the notebook ran on stand-ins."""
    texts = [data.get("text/plain", "") for data in outputs_of(notebook)]
    return any(SIMULATED in text or catalogue()[SIMULATED] in text for text in texts)


def title_of(notebook: Notebook, fallback: str) -> str:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    found = re.search(r"^# +(.+)", prose, re.M)
    return html.unescape(found[1]) if found else fallback


def notebook_body(notebook: Notebook, folder: Path, code: bool = True) -> str:
    """The cells as HTML. nbconvert lays them out; Markdown and mathematics are rendered first."""
    banner = BANNER * is_simulated(notebook)
    notebook, pieces = copy.deepcopy(notebook), []

    def held(piece: str) -> str:
        """A place holder, as nbconvert would parse all the SVG again and spoil its case."""
        pieces.append(piece)
        return f"<!--piece {len(pieces) - 1}-->"

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = held(markdown(cell.source, folder, cell.pop("attachments", None)))
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if text := data.get("text/markdown") or data.get("text/latex"):
                output["data"] = {"text/html": held(markdown(text))}
            elif "image/png" in data:
                output["data"] = {"text/html": held(picture(data))}
            elif "text/html" in data:
                output["data"] = {"text/html": held(_scrolling(data["text/html"]))}
    exporter = HTMLExporter(
        template_name="basic",
        exclude_input=not code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
    )
    body, _ = exporter.from_notebook_node(notebook)
    return banner + re.sub(r"<!--piece (\d+)-->", lambda found: pieces[int(found[1])], body)


def picture(data: dict[str, Any]) -> str:
    """A PNG output as an image, described by its text form."""
    source = "".join(data["image/png"].split())
    description = html.escape(data.get("text/plain", ""))
    return f'<img alt="{description}" src="data:image/png;base64,{source}">'


def page(title: str, body: str, navigation: str = "", lang: str = "en") -> str:
    """A whole document."""
    style = STYLE.read_text(encoding="utf-8") + HtmlFormatter().get_style_defs(".highlight")
    return (
        f'<!doctype html>\n<html lang="{lang}">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{html.escape(title)}</title>\n'
        f"<style>\n{style}\n</style>\n</head>\n<body>\n{navigation}\n<main>\n{body}\n</main>\n"
        "</body>\n</html>\n"
    )
