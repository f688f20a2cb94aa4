"""The hand-in's template, filled in and translated.

The template is `notebooks/hand_in_template.ipynb`. A cell whose tag names a file in
`data/hand_in/cells` depends on the data, and is written afresh from that file by Jinja. The cell
tagged `model` comes from `data/hand_in/models`. All others are copied. Prose, comments and
captions are then translated by `data/hand_in/pt.po`, so both languages have the same code.
"""

import io
import json
import re
import tokenize
from collections.abc import Mapping
from pathlib import Path

import jinja2
import nbformat
from babel.messages.pofile import read_po

from ... import environment
from ...errors import DataError, nearest
from ..notebooks import Notebook, clear_outputs, prose_of, tags_of
from ..running import read

TEMPLATE = "notebooks/hand_in_template.ipynb"
#: The words of a comment, or of a caption among a cell's options.
COMMENT = re.compile(r"(# |#\| \w+-cap: |#\| +- )(.+)")
BIBTEX_ENTRY = re.compile(r"^@\w+\{([^,]+),.*?^\}\n", re.M | re.S)


def has_tag(notebook: Notebook, tag: str) -> bool:
    """Whether any cell has this tag."""
    return any(tag in tags_of(cell) for cell in notebook.cells)


def quoted(value: object) -> str:
    """A value as a literal of Python, so that it stays text. YAML reads a quoted text alike."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{quoted(key)}: {quoted(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(quoted, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


class Template:
    """In the language `lang`. Each file is the course folder's own, or else the shipped one."""

    def __init__(self, lang: str) -> None:
        self.lang = lang
        self.remarks: list[str] = []
        self.folders = [environment.course_folder(), environment.shipped_course()]
        loader = jinja2.FileSystemLoader([folder / "data/hand_in" for folder in self.folders])
        self.jinja = jinja2.Environment(loader=loader, trim_blocks=True)
        self.jinja.filters["quoted"] = quoted
        self.jinja.globals["_"] = self.words
        self.catalogue = {}
        if lang != "en":
            entries = read_po(io.StringIO(self._text_of(f"{lang}.po")))
            self.catalogue = {entry.id: entry.string for entry in entries if entry.id}

    def _text_of(self, name: str) -> str:
        paths = [folder / "data/hand_in" / name for folder in self.folders]
        return next(path for path in paths if path.is_file()).read_text("utf-8")

    def words(self, english: str) -> str:
        """A paragraph, comment or phrase in the hand-in's language."""
        if self.lang != "en" and english not in self.catalogue:
            self.remarks.append(f"data/hand_in/{self.lang}.po has no entry for: {english[:60]}")
        return str(self.catalogue.get(english, english))

    def filled(self, choices: Mapping[str, object]) -> Notebook:
        """The notebook for these choices, without outputs."""
        notebook = clear_outputs(self._notebook())
        pieces = self.jinja.list_templates(extensions=["jinja"])
        model = "cells/sbml.jinja" if "sbml" in choices else f"models/{choices['model']}.jinja"
        if model not in pieces:
            names = [Path(piece).stem for piece in pieces if piece.startswith("models/")]
            raise DataError(
                f"{choices['model']!r} is no SBML file, and no model of the course. "
                + nearest(choices["model"], names)
            )
        for cell in notebook.cells:
            for tag in tags_of(cell):
                piece = model if tag == "model" else f"cells/{tag}.jinja"
                if piece in pieces:
                    cell.source = self.jinja.get_template(piece).render(choices, lang=self.lang)
            cell.source = self._translated(cell.source.strip(), cell.cell_type)
        nbformat.validate(notebook)
        return notebook

    def _notebook(self) -> Notebook:
        """The course folder's own template, unless it is missing or of an earlier release."""
        own = self.folders[0] / TEMPLATE
        if own.is_file():
            notebook = read(own)
            if has_tag(notebook, "model"):
                return notebook
            self.remarks.append(f"{own} is too old for this, so the package's template was used.")
        return read(self.folders[1] / TEMPLATE)

    def _translated(self, source: str, cell_type: str) -> str:
        """A cell in the hand-in's language: its prose by paragraph, or its comments by line."""
        if cell_type == "markdown":
            paragraphs = source.split("\n\n") if source else []
            return "\n\n".join(map(self.words, paragraphs))
        lines = source.split("\n")
        for row, column in _comments(source, cell_type):
            if comment := COMMENT.fullmatch(lines[row], column):
                lines[row] = lines[row][:column] + comment[1] + self.words(comment[2])
        return "\n".join(lines)

    def references(self, notebook: Notebook) -> str:
        """The BibTeX entries of the works that the notebook cites."""
        prose = prose_of(notebook)
        entries = BIBTEX_ENTRY.finditer(self._text_of("references.bib"))
        return "\n".join(entry[0] for entry in entries if f"@{entry[1]}" in prose)


def _comments(source: str, cell_type: str) -> list[tuple[int, int]]:
    """The row and column at which each comment begins. A # within quotes begins none."""
    if cell_type == "raw":
        return [(row, 0) for row, line in enumerate(source.split("\n")) if line.startswith("#")]
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    return [
        (token.start[0] - 1, token.start[1]) for token in tokens if token.type == tokenize.COMMENT
    ]
