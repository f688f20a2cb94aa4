"""A notebook's cells as pieces for pandoc to read: prose, code, printed text, HTML and figures."""

import re
from typing import Any

import yaml

from ...text import cell as inert
from ...text import with_warnings
from ..notebooks import Cell, Notebook, Output, prose_of
from ..pages import TERMINAL_COLOURS, data_uri, why_skipped
from .front_matter import FrontMatter, first_prose, is_true, listed
from .kernel import FIGURE
from .prompts import unanswered, without_boxes

#: A piece has a `kind` and its `text`. A figure has a `source`, `caption`, `label` and `width`.
Piece = dict[str, str]
#: A cell as `filters/read.lua` takes it: its `name` for messages, its `pieces`, and the `problems`
#: found so far. A code cell may also have a `label`, and the captions of its `tables`.
Entry = dict[str, Any]
HEADING = re.compile(r"^#+ +(.+?) *(?:\{#.*|\\label.*)?$", re.M)
OPTION = re.compile(r"# ?\| ?(.*)")
KNOWN_OPTIONS = ("label", "fig-cap", "fig-alt", "tbl-cap", "echo", "output", "warning", "include")
FOOTNOTE = re.compile(r"^\[\^([^\]\s]+)\]:.*(?:\n(?!\[\^).+)*", re.M)
#: JupyterLab lets a table follow a line of text. pandoc wants an empty line between them.
TABLE_AFTER_TEXT = re.compile(r"(?<=\S)\n(?=.*\|.*\n *\|? *:?-+:? *\|[-:| ]*$)", re.M)
OUR_WARNING = re.compile(r"^<epi>:0: ModelWarning: (.*)\n?", re.M)
#: A figure of the course's usual width, in inches, fills the line.
FULL_WIDTH = 8.6


def collect(notebook: Notebook, front: FrontMatter, code: bool) -> list[Entry]:
    """An entry for each cell. Without `code`, all code is hidden."""
    prose = prose_of(notebook)
    prompts = unanswered(notebook)
    found = []
    heading = ""  # the latest so far
    for number, cell in enumerate(notebook.cells, 1):
        source = front.rest if front.present and cell is first_prose(notebook) else cell.source
        entry: Entry = {"pieces": [], "problems": []}
        headings = []
        if cell.cell_type == "code":
            entry = _code_cell(cell, front.execute, code)
        elif cell.cell_type == "markdown":
            entry = _markdown_cell(without_boxes(source), prose)
            headings = HEADING.findall(source)
        elif source.strip():
            entry["pieces"] = [{"kind": "printed", "text": source}]
        entry["problems"] += [
            f"unanswered prompt: {topic}." for at, topic in prompts if at == number
        ]
        if headings and HEADING.match(source.lstrip()):  # the cell begins with a heading
            heading = headings[0]
        entry["name"] = f"cell {number}, under '{heading}'" if heading else f"cell {number}"
        if headings:
            heading = headings[-1]
        found.append(entry)
    return found


def _markdown_cell(source: str, prose: str) -> Entry:
    """Each cell is read alone, so it is handed the footnotes that another cell defines."""
    source = TABLE_AFTER_TEXT.sub("\n\n", source)
    own = FOOTNOTE.findall(source)
    borrowed = [
        note[0]
        for note in FOOTNOTE.finditer(prose)
        if note[1] not in own and f"[^{note[1]}]" in source
    ]
    unused = [key for key in own if prose.count(f"[^{key}]") == 1]
    return {
        "pieces": [{"kind": "prose", "text": "\n\n".join([source, *borrowed])}],
        "problems": [
            f"nothing refers to the footnote [^{key}], so it was left out." for key in unused
        ],
    }


def _code_cell(cell: Cell, defaults: dict[str, object], code: bool) -> Entry:
    """Its code and outputs, as far as its `#|` options and the notebook's `defaults` want them."""
    given, source = _options(cell.source)
    options = defaults | given
    problems = [f"the option `{key}` was not used." for key in given if key not in KNOWN_OPTIONS]

    def wanted(key: str) -> bool:
        return is_true(options.get(key, True)) and is_true(options.get("include", True))

    pieces = []
    if code and wanted("echo") and source.strip():
        pieces.append({"kind": "code", "text": source})
    for output in cell.outputs:
        is_warning = output.get("name") == "stderr"
        if wanted("output") and (wanted("warning") or not is_warning):
            pieces += _output(output, problems)

    for piece in pieces:
        if reason := why_skipped(piece.get("text", "")):  # so it has nothing to caption
            return {"pieces": pieces, "problems": [*problems, f"a step was skipped.{reason}"]}

    label = str(options.get("label", ""))
    figures = [piece for piece in pieces if piece["kind"] == "figure"]
    captions = listed(options.get("fig-cap"))
    _caption(figures, captions, label, alt=str(options.get("fig-alt", "")))
    if (captions or label.startswith("fig-")) and not figures and wanted("output"):
        problems.append("it shows no figure, so its label and caption were left out.")
    table_captions = [str(caption) for caption in listed(options.get("tbl-cap"))]
    return {"pieces": pieces, "problems": problems, "label": label, "tables": table_captions}


def _caption(figures: list[Piece], captions: list, label: str, alt: str) -> None:
    """Give a cell's figures its captions in turn, and the labels fig-a, fig-a-2 and so on."""
    for figure, caption in zip(figures, captions, strict=False):
        figure["caption"] = str(caption)
    for number, figure in enumerate(figures, 1):
        if label.startswith("fig-"):
            figure["label"] = label if number == 1 else f"{label}-{number}"
        figure["alt"] = alt


def _options(source: str) -> tuple[dict[str, object], str]:
    """The `#| key: value` lines at the top of a cell, and the code below them."""
    lines = source.strip("\n").split("\n")
    top = []
    while lines and (option := OPTION.fullmatch(lines[0])):
        top.append(option[1])
        del lines[0]
    try:
        options = yaml.load("\n".join(top), yaml.BaseLoader)
    except yaml.YAMLError:
        options = None
    if not isinstance(options, dict):  # as when a caption has a colon: take each line as typed
        pairs = [line.partition(":") for line in top]
        options = {key.strip(): value.strip().strip("\"'") for key, _, value in pairs}
    return options, "\n".join(lines).strip("\n")


def _output(output: Output, problems: list[str]) -> list[Piece]:
    """One output, in the richest of its forms that a page can show."""
    data = output.get("data", {})
    if FIGURE in data:
        width = f"{min(100, 100 * data[FIGURE]['inches'] / FULL_WIDTH):.0f}%"
        return [{"kind": "figure", "width": width, **data[FIGURE]}]
    if source := data_uri(data):
        return [{"kind": "figure", "source": source, "caption": ""}]
    if "text/markdown" in data:
        return [{"kind": "markdown", "text": data["text/markdown"]}]
    if "text/latex" in data:  # SymPy writes a formula of its own as one within a line
        text = re.sub(r"^\$\\displaystyle (.*)\$$", r"$$\1$$", data["text/latex"], flags=re.S)
        return [{"kind": "markdown", "text": text}]
    if "text/html" in data:
        return [{"kind": "html", "text": data["text/html"]}]
    if any(kind.startswith("application/") for kind in data):
        problems.append("an interactive output is shown only as its text.")
    text = TERMINAL_COLOURS.sub("", output.get("text") or data.get("text/plain", ""))
    warnings = with_warnings("", map(inert, OUR_WARNING.findall(text)))
    pieces = [
        {"kind": "printed", "text": OUR_WARNING.sub("", text).rstrip()},
        {"kind": "markdown", "text": warnings},
    ]
    return [piece for piece in pieces if piece["text"].strip()]
