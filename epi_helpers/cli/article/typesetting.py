"""From a notebook that has run to a PDF, a LaTeX folder or a web page. No LaTeX is needed."""

import html
import json
import re
import subprocess
import tempfile
import unicodedata
from importlib.util import find_spec
from pathlib import Path

from ...errors import NotebookError
from ...text import SIMULATED
from ...translation import speaking, tr
from .. import pages
from ..formulas import mathematics
from ..notebooks import Notebook
from . import characters
from .cells import collect
from .front_matter import read_front_matter
from .pictures import Pictures

HERE = Path(__file__).parent
NEEDS_EXTRA = (
    "An article needs the pdf extra. `python course.py export ...` installs it; "
    "or run: pip install pypandoc-binary typst"
)
#: By format: pandoc's writer, and our template.
WRITERS = {
    "pdf": ("typst-citations", "article.typ"),
    "tex": ("latex", "article.tex"),
    "html": ("html", "article.html"),
}
#: How the filters mark a line of theirs on stderr, and a formula that is still to be drawn.
PROBLEM = "problem: "
FORMULA = re.compile(r'<x-math cell="([^"]*)" class="(\w+)">(.*?)</x-math>', re.S)
#: Not the %20 in an address.
PERCENTAGE = re.compile(r"(\d ?)%(?![0-9A-Fa-f]{2})")
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def available() -> bool:
    """Whether the pdf extra is installed."""
    return bool(find_spec("pypandoc") and find_spec("typst"))


class Article:
    """A notebook in the format `to`. After `pdf`, `tex` or `html`, see `problems`.

    folder: where the notebook's own pictures and bibliography are.
    code: False hides all code, whatever the notebook says.
    """

    def __init__(self, notebook: Notebook, folder: Path, to: str, code: bool = True) -> None:
        self.to = to
        self.front = read_front_matter(notebook, folder)
        with speaking(self.front.lang):
            self.cells = collect(notebook, self.front, code)
            self.words = {
                "fig": tr("Figure"),
                "tbl": tr("Table"),
                "eq": tr("Equation"),
                "sec": tr("Section"),
                "abstract": tr("Abstract"),
                "keywords": tr("Keywords"),
                "contents": tr("Contents"),
                "references": tr("References"),
                "simulated": tr(SIMULATED) if pages.is_simulated(notebook) else "",
            }
        attachments = {
            entry["name"]: cell.get("attachments", {})
            for entry, cell in zip(self.cells, notebook.cells, strict=True)
        }
        self.pictures = Pictures(to, folder, attachments)
        self._problems = [("cell 1", problem) for problem in self.front.problems]
        for entry in self.cells:
            self._problems += [(entry["name"], problem) for problem in entry["problems"]]
            shown = "".join(piece.get("text", piece.get("caption")) for piece in entry["pieces"])
            self._check_characters(entry["name"], shown)
        self._check_characters("cell 1", str([self.front.texts, self.front.authors]))

    @property
    def problems(self) -> list[str]:
        """What could not be typeset as it was written, by cell."""
        every = dict.fromkeys(self._problems + self.pictures.problems)
        in_order = sorted(every, key=lambda problem: int(re.findall(r"\d+", problem[0])[0]))
        return [f"{cell}: {message}" for cell, message in in_order]

    def pdf(self) -> bytes:
        """The PDF, compiled by Typst."""
        import typst

        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            source = self._source(scratch)
            (scratch / "figures").mkdir()
            for path, content in (self.pictures.files | {"main.typ": source.encode()}).items():
                (scratch / path).write_bytes(content)
            try:
                fonts = [str(characters.FONTS)]
                return typst.compile(str(scratch / "main.typ"), root=name, font_paths=fonts)
            except RuntimeError as error:
                raise NotebookError(
                    f"The notebook ran, but could not be typeset: {error}"
                ) from None

    def tex(self) -> dict[str, bytes]:
        """The folder's files, by path."""
        with tempfile.TemporaryDirectory() as name:
            source = self._source(Path(name))
            texts = {path.name: path.read_text("utf-8") for path in Path(name).glob("*.bib")}
        declared = characters.declarations("".join([source, *texts.values()]))
        texts["main.tex"] = source.replace("%% characters", declared, 1)
        return {path: text.encode() for path, text in texts.items()} | self.pictures.files

    def html(self, fallback_title: str) -> bytes:
        """The web page. Its template puts the title on the first line, and the body under it."""
        with tempfile.TemporaryDirectory() as name:
            title, _, body = self._source(Path(name)).partition("\n")
        body = FORMULA.sub(self._drawn, body)
        title = html.unescape(title) or fallback_title
        return pages.page(title, body, lang=self.front.lang).encode()

    def _drawn(self, formula: re.Match[str]) -> str:
        """A formula that the filter has marked, as SVG."""
        cell, style, tex = map(html.unescape, formula.groups())
        drawn = mathematics(tex, inline=style == "inline")
        if 'class="unrendered"' in drawn:
            self._problems.append((cell, f"the formula `{tex}` is printed as it was typed."))
        return drawn

    def _check_characters(self, cell: str, text: str) -> None:
        if odd := characters.unprintable(unicodedata.normalize("NFC", text), self.to):
            self._problems.append((cell, f"the fonts lack {' '.join(odd)}, which may not show."))

    def _source(self, scratch: Path) -> str:
        """The filled template. For LaTeX, the bibliography is left in `scratch`."""
        front = self.front
        given = {"to": self.to, "cells": self.cells, "texts": front.texts, "authors": front.authors}
        reader = f"--from={HERE / 'filters/read.lua'}"
        document = json.loads(self._pandoc(_tidied(given), scratch, reader, "--to=json"))
        self.pictures.place(document)
        settings = {
            "lang": front.lang,
            "words": self.words,
            "bibliography": [_readable_copy(path, scratch) for path in front.bibliography],
            "csl": str(front.csl or ""),
            "toc": front.toc,
            "article": front.present,
            "number_sections": front.number_sections,
        }
        settings = {key: value for key, value in settings.items() if value is not None}
        document["meta"]["settings"] = {"t": "MetaString", "c": json.dumps(settings)}
        writer, template = WRITERS[self.to]
        return self._pandoc(
            document,
            scratch,
            "--from=json",
            f"--to={writer}",
            f"--template={HERE / 'templates' / template}",
            f"--lua-filter={HERE / 'filters/article.lua'}",
            *(["--natbib", "--columns=100"] if self.to == "tex" else ["--wrap=none"]),
        )

    def _pandoc(self, given: object, folder: Path, *options: str) -> str:
        """Run pandoc on `given` as JSON, and note the problems that the filters report."""
        import pypandoc

        done = subprocess.run(
            [pypandoc.get_pandoc_path(), "--quiet", "--eol=lf", *options],
            input=json.dumps(given),
            cwd=folder,
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
        if done.returncode:
            raise NotebookError(f"The notebook ran, but could not be typeset: {done.stderr[-600:]}")
        for line in done.stderr.split("\n"):
            if line.startswith(PROBLEM):
                self._problems.append(tuple(json.loads(line.removeprefix(PROBLEM))))
        return done.stdout


def _readable_copy(bibliography: Path, scratch: Path) -> str:
    """A copy in UTF-8. pandoc would take the % of "95%" for a comment, and drop the rest."""
    content = bibliography.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if bibliography.suffix.lower() == ".bib":
        text = PERCENTAGE.sub(r"\1\\%", text)
    copy = Path(tempfile.mkdtemp(dir=scratch)) / bibliography.name
    copy.write_text(_printable(text), "utf-8")
    return str(copy)


def _tidied(value: object) -> object:
    """With all the text in it made printable, but for the cells' names, which are keys."""
    if isinstance(value, dict):
        return {key: item if key == "name" else _tidied(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidied(item) for item in value]
    return _printable(value) if isinstance(value, str) else value


def _printable(text: str) -> str:
    """With each accent joined to its letter, and without what no page can print."""
    return CONTROL_CHARACTERS.sub("", unicodedata.normalize("NFC", text))
