"""A notebook as one web page, which needs no other file and no network."""

import base64
import html
import re
from pathlib import Path

from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ..course.any_model import NOT_APPLICABLE
from ..text import OTHER_SETTINGS, SIMULATED
from ..translation import catalogue
from .formulas import mathematics
from .notebooks import Notebook, Output, all_outputs

STYLE = Path(__file__).with_name("page.css")
#: What a page says at its top, if a notice is in its outputs.
BANNERS = {
    SIMULATED: "Figures and tables on this page come from a simulated epidemic; the prose "
    "describes the real one, and claims about it are not checked.",
    OTHER_SETTINGS: "The prose describes the paper's settings, and may not hold for these.",
}
TERMINAL_COLOURS = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
PICTURES = ("image/svg+xml", "image/png", "image/jpeg", "image/gif", "image/webp")
#: What the text form of a figure calls the things that have no label.
UNLABELLED = "lines marks levels points bands bars shapes cells arrows colours sizes".split()
CAPTION = re.compile(r"^#\| *fig-(?:alt|cap): *(.+)", re.M)

#: The forms of one output or attachment, by their MIME types, such as "text/plain".
Bundle = dict[str, str]


class _Renderer(IPythonRenderer):
    """Reads Markdown as Jupyter does, but draws the formulas, which Jupyter leaves to a script."""

    def inline_math(self, body: str) -> str:
        return mathematics(body, inline=True)

    def block_math(self, body: str) -> str:
        return f'<span class="display">{mathematics(body, inline=False)}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(f"\\begin{{{name}}}{body}\\end{{{name}}}")


def markdown(source: str, folder: Path | None = None, attachments: dict | None = None) -> str:
    """Markdown as HTML, with images from `folder` embedded."""
    renderer = _Renderer(
        escape=False, embed_images=True, path=str(folder or ""), attachments=attachments or {}
    )
    return _scrolling(MarkdownWithMath(renderer=renderer).render(source))


def _scrolling(text: str) -> str:
    """A wide table scrolls by itself, so that the page does not."""
    opened = text.replace("<table", '<div class="scroll"><table')
    return opened.replace("</table>", "</table></div>")


def outputs_of(notebook: Notebook) -> list[Bundle]:
    """The data of every rich output."""
    return [output["data"] for output in all_outputs(notebook) if "data" in output]


def _says(notebook: Notebook, notice: str) -> bool:
    """Whether any output has this notice, in either language."""
    shown = "\n".join(data.get("text/plain", "") for data in outputs_of(notebook))
    return notice in shown or catalogue()[notice] in shown


def why_skipped(text: str) -> str | None:
    """If an output's text is that of a step that `epi.if_applicable` skipped: the reason."""
    for opening in (NOT_APPLICABLE, catalogue()[NOT_APPLICABLE]):
        if text.startswith(opening):
            return html.unescape(text.removeprefix(opening))
    return None


def is_simulated(notebook: Notebook) -> bool:
    """Whether the notebook ran on stand-ins."""
    return _says(notebook, SIMULATED)


def banners(*notebooks: Notebook) -> str:
    """A notice for each way in which the outputs are not those that the prose describes."""
    return "".join(
        f'<p class="banner">{notice}. {meaning}</p>'
        for notice, meaning in BANNERS.items()
        if any(_says(notebook, notice) for notebook in notebooks)
    )


def title_of(notebook: Notebook, fallback: str) -> str:
    """From the title block of an article, or else from the first heading."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type != "code")
    found = re.search(r"^(?:title:|#) +(.+)", prose, re.M)
    return html.unescape(found[1].strip("\"'")) if found else fallback


def notebook_body(notebook: Notebook, folder: Path, code: bool = True) -> str:
    """The cells as HTML. Each code cell can be folded away, or with `code=False` is left out."""
    parts = [banners(notebook)]
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown(cell.source, folder, cell.get("attachments")))
        elif cell.cell_type == "raw":
            parts.append(_printed(cell.source))
        elif cell.source.strip():
            if code:
                coloured = highlight(cell.source, PythonLexer(), HtmlFormatter())
                parts.append(
                    f'<details class="code" open><summary>code</summary>{coloured}</details>'
                )
            parts += [_output(output, cell.source) for output in cell.outputs]
    return "\n".join(parts)


def _printed(text: str) -> str:
    return f'<div class="output"><pre>{html.escape(TERMINAL_COLOURS.sub("", text))}</pre></div>'


def _output(output: Output, source: str) -> str:
    """One output of the cell `source`, in the richest of its forms that a page can show."""
    data = output.get("data", {})
    if text := data.get("text/markdown") or data.get("text/latex"):
        shown = markdown(text)
    elif data_uri(data):
        shown = picture(data, source)
    elif "text/html" in data:
        shown = _scrolling(data["text/html"])
    else:
        return _printed(output.get("text") or output.get("evalue") or data.get("text/plain", ""))
    return f'<div class="output">{shown}</div>'


def data_uri(bundle: Bundle) -> str | None:
    """The picture in an output or an attachment, if it has one."""
    for kind in PICTURES:
        if kind in bundle:
            content = bundle[kind]
            if content.lstrip().startswith("<"):  # SVG is saved as text
                content = base64.b64encode(content.encode()).decode()
            return f"data:{kind};base64,{''.join(content.split())}"
    return None


def picture(data: Bundle, source: str = "") -> str:
    """An output as an image, described by the caption in its cell's `source` or by its title."""
    description = describe(data.get("text/plain", ""))
    if caption := CAPTION.search(source):
        description = f"{caption[1]} {description}"
    return f'<img alt="{html.escape(description)}" src="{data_uri(data)}">'


def describe(text_form: str) -> str:
    """A figure's title, panels and legend, without the numbers that its text form has for nbval."""
    title, *lines = text_form.split("\n")
    panels = []
    drawn = []
    for line in lines:
        if line.startswith("    "):  # a thing that is drawn, as "label: numbers"
            drawn.append(line.strip().rpartition(": ")[0])
        else:  # a panel, as "title [label of the y axis]"
            panels.append(line.strip().strip("[]").replace(" [", ", "))
    sentences = [title.replace("Figure: ", "").rstrip(".")]
    if panels:
        sentences.append(f"It shows {'; '.join(dict.fromkeys(panels))}")
    if labels := [label for label in dict.fromkeys(drawn) if label not in UNLABELLED]:
        sentences.append(f"Drawn: {', '.join(labels)}")
    return re.sub(r"[$\\{}]", "", ". ".join(sentences)) + "."


def page(title: str, body: str, navigation: str = "", lang: str = "en", style: str = "") -> str:
    """A whole document. `navigation` comes before the body, and `style` after the usual one."""
    style = STYLE.read_text("utf-8") + HtmlFormatter().get_style_defs(".highlight") + style
    return (
        f'<!doctype html>\n<html lang="{lang}">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{html.escape(title)}</title>\n'
        f"<style>\n{style}\n</style>\n</head>\n<body>\n{navigation}\n<main>\n{body}\n</main>\n"
        "</body>\n</html>\n"
    )
