"""The YAML at the top of a notebook: its title block, language, bibliography and options."""

import datetime
import re
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import yaml
from babel.dates import format_date

from ...errors import NotebookError, nearest
from ...translation import supported
from ..notebooks import Cell, Notebook

#: Three dashes, a line that starts with a key, and three more dashes. Not just any ruled line.
BLOCK = re.compile(r"\s*---[ \t]*\n\s*([\w-]+:\s.*?)\n(?:---|\.\.\.)[ \t]*(?:\n|$)", re.S)
TEXTS = ("title", "subtitle", "date", "abstract", "keywords", "nocite")
OPTIONS = ("author", "authors", "lang", "bibliography", "csl", "toc", "number-sections")
#: Quarto's own keys are allowed, so that one notebook serves both.
OTHERS = ("execute", "echo", "warning", "format", "jupyter")


@dataclass
class FrontMatter:
    """`texts` and `authors` are Markdown. `rest` is what follows the YAML in its cell."""

    present: bool = False
    rest: str = ""
    texts: dict[str, str] = field(default_factory=dict)
    authors: list[list[str]] = field(default_factory=list)
    lang: str = "en"
    bibliography: list[Path] = field(default_factory=list)
    csl: Path | None = None
    toc: bool = False
    number_sections: bool | None = None
    #: The defaults for each cell's `#|` options.
    execute: dict[str, object] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def is_true(value: object) -> bool:
    """Whether an option is on. Its value is the text that was typed."""
    return str(value).strip().lower() not in ("false", "no", "off")


def listed(value: object) -> list:
    """YAML lets one item stand for a list of one."""
    if not value:
        return []
    return value if isinstance(value, list) else [value]


def first_prose(notebook: Notebook) -> Cell | None:
    """The cell that may hold the title block. One that installs the course may come before it."""
    return next((cell for cell in notebook.cells if cell.cell_type != "code"), None)


def read_front_matter(notebook: Notebook, folder: Path) -> FrontMatter:
    """From the first cell that is raw or Markdown. Files are looked for from `folder`."""
    first = first_prose(notebook)
    block = BLOCK.match(first.source) if first else None
    if not block:
        return FrontMatter()
    try:
        # BaseLoader leaves every value as the text that was typed.
        given = yaml.load(block[1], yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f" at {block[1].splitlines()[mark.line :][:1]}" if mark else ""
        raise NotebookError(
            f"cell 1: the front matter is not valid YAML{line}. Put text that has a colon or a "
            "backslash, or begins with a bracket, in single quotes."
        ) from None

    problems = [
        f"`{key}:` was left out. {nearest(key, TEXTS + OPTIONS)}"
        for key in given
        if key not in TEXTS + OPTIONS + OTHERS
    ]
    lang = str(given.get("lang") or "en")
    if not supported(lang):
        problems.append(f"lang: {lang} is neither en nor pt, so English was used.")
        lang = "en"
    lang = "pt-BR" if lang.lower() == "pt" else lang.replace("_", "-")

    texts = {key: ", ".join(_lines(given[key])) for key in TEXTS if given.get(key)}
    if "date" in texts:
        texts["date"] = _in_words(texts["date"], lang)
    execute = {key: given[key] for key in ("echo", "warning") if key in given}
    if isinstance(given.get("execute"), dict):
        execute |= given["execute"]

    return FrontMatter(
        present=True,
        rest=block.string[block.end() :],
        texts=texts,
        authors=[_lines(one) for one in listed(given.get("author") or given.get("authors"))],
        lang=lang,
        bibliography=_files(given.get("bibliography"), folder, problems),
        csl=next(iter(_files(given.get("csl"), folder, problems)), None),
        toc=is_true(given.get("toc", False)),
        number_sections=is_true(given["number-sections"]) if "number-sections" in given else None,
        execute=execute,
        problems=problems,
    )


def _lines(value: object) -> list[str]:
    """All the text in a value. An author's name comes before the affiliation and the rest."""
    if isinstance(value, dict):
        value = [value[key] for key in sorted(value, key=lambda key: key != "name")]
    if isinstance(value, list):
        return list(chain(*map(_lines, value)))
    return [str(value)] if value else []


def _in_words(date: str, lang: str) -> str:
    """An ISO date, or "today", is written out. Anything else stays as it was typed."""
    try:
        day = datetime.date.today() if date == "today" else datetime.date.fromisoformat(date)
    except ValueError:
        return date
    return format_date(day, "long", locale="en_GB" if lang.startswith("en") else "pt")


def _files(names: object, folder: Path, problems: list[str]) -> list[Path]:
    """The files that a value names. Each that is missing is added to `problems`."""
    found = []
    for name in _lines(names):
        if (folder / name).is_file():
            found.append((folder / name).resolve())
        else:
            problems.append(f"the file {name} was not found beside the notebook.")
    return found
