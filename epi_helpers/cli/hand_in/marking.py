"""`epi check`: rerun every hand-in of a class, and give a row for each."""

import csv
import json
import re
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ... import environment
from ...errors import NotebookError
from ...text import SIMULATED
from ...translation import catalogue
from .. import pages, running
from ..article.prompts import unanswered
from ..notebooks import Notebook, all_outputs, clear_outputs
from . import probe

#: The columns that every table has. Those of the held-out errors go after `model`.
LEADING = ["notebook", "result", "place", "model"]
TRAILING = ["warnings", "unanswered prompts"]
#: Tools' own folders, which hold no hand-in and may be large.
NOT_COPIED = shutil.ignore_patterns(".git", ".venv", "venv", "__pycache__", ".ipynb_checkpoints")
#: A spreadsheet takes a text that begins with one of these for a formula.
FORMULA_MARKS = ("=", "+", "-", "@")
CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
#: The longest text in the printed table. The CSV file has all of it. A judgement.
SHOWN_LETTERS = 60

#: What was found of one hand-in, by column: text, a held-out error, or a list of texts.
Row = dict[str, Any]


def check_all(folder: Path, seconds: float, jobs: int | None = None) -> list[Row]:
    """Run each notebook beneath `folder` for at most `seconds`, in a copy of the folder."""
    if not folder.is_dir():
        raise NotebookError(f"{folder} is not a folder.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = _working_copy(folder.resolve(), Path(scratch) / "copy")
        paths = [
            path
            for path in sorted(copy.rglob("*.ipynb"))
            if not any(part.startswith(".") for part in path.relative_to(copy).parts)
        ]
        if not paths:
            raise NotebookError(f"There is no notebook in or beneath {folder}.")

        rows = {path: {"notebook": path.relative_to(copy).as_posix()} for path in paths}
        readable = []
        for path in paths:
            try:
                # What was saved with it must not pass for a result of this run.
                readable.append((path, clear_outputs(running.read(path))))
            except NotebookError:
                rows[path]["result"] = "cannot be read as a notebook"
        outcomes = running.run_all(readable, jobs, probe.INSTALL, seconds=seconds)
        for outcome in outcomes:
            rows[outcome.path] |= _row(outcome)
    return list(rows.values())


def _working_copy(folder: Path, root: Path) -> Path:
    """A copy to run in, so that a notebook that saves a file changes nothing of its author's.

    The folders above it are filled with links, so that a path such as ../counts.csv still works.
    """
    for above in reversed(folder.parents):
        mirror = root / above.relative_to(folder.anchor)
        mirror.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # Windows may forbid links
            for entry in above.iterdir():
                if not folder.is_relative_to(entry):
                    (mirror / entry.name).symlink_to(entry)
    if root.is_relative_to(folder):
        raise NotebookError(f"{folder} holds the temporary files. Name a folder within it.")
    copy = root / folder.relative_to(folder.anchor)
    return shutil.copytree(folder, copy, symlinks=True, ignore=NOT_COPIED)


def _row(outcome: running.Outcome) -> Row:
    """How a hand-in ran, what the probe found last, and what its author should look at."""
    failure = outcome.failure.removeprefix(f"{outcome.path.name} ")
    # The lines of the failing cell are indented. Its number and the cause are enough here.
    lines = [line for line in failure.splitlines() if not line.startswith("    ")]
    row: Row = {"result": " ".join(lines) or "ran"}
    for data in pages.outputs_of(outcome.notebook):
        row |= json.loads(data.get(probe.FINDINGS, "{}"))
    row["warnings"] = _warnings(outcome.notebook)
    row["unanswered prompts"] = [topic for _, topic in unanswered(outcome.notebook)]
    return row


def _warnings(notebook: Notebook) -> list[str]:
    """Those under a table, those that were raised, and skipped steps, in either language."""
    under_table = rf"^\*\*(?:Warning|{catalogue()['Warning']})\.\*\* "
    raised = r"\wWarning: "
    found = [SIMULATED] if pages.is_simulated(notebook) else []
    for output in all_outputs(notebook):
        text = output.get("text") or output.get("data", {}).get("text/markdown", "")
        if pages.why_skipped(text):
            found.append(text)
        else:
            found += re.findall(f"(?:{under_table}|{raised})(.+)", text, re.M)
    return found


def _columns(rows: Sequence[Row]) -> list[str]:
    """The headings of the table. Which held-out errors there are depends on the hand-ins."""
    errors = [key for key in dict.fromkeys(chain(*rows)) if key not in LEADING + TRAILING]
    return LEADING + errors + TRAILING


def _inert(value: object) -> str:
    """One line of text, without the codes that steer a terminal."""
    text = " | ".join(value) if isinstance(value, list) else str(value)
    return CONTROL_CHARACTERS.sub(" ", text).strip()


def as_text(rows: Sequence[Row]) -> str:
    """A table for the terminal, in which lists are counted, and then the failures in full."""
    columns = _columns(rows)
    table = [[column[:SHOWN_LETTERS] for column in columns]]
    for row in rows:
        table.append([_in_short(row, column) for column in columns])
    widths = [max(map(len, texts)) for texts in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, texts, widths)).rstrip() for texts in table]

    failed = [row for row in rows if row["result"] != "ran"]
    details = [_inert(f"{row['notebook']}: {row['result']}") for row in failed]
    return "\n".join([*lines, "", *details]).rstrip()


def _in_short(row: Row, column: str) -> str:
    """One entry of the table for the terminal."""
    value = row.get(column, "")
    text = _inert(len(value) if isinstance(value, list) else value)
    if column == "result":  # the failing cell's number, without its heading or the cause
        text = re.split(r", under|:", text)[0]
    return text if column == "notebook" else text[:SHOWN_LETTERS]


def write_csv(rows: Sequence[Row], path: Path) -> None:
    """With a byte order mark, by which a spreadsheet knows that the accents are UTF-8."""
    columns = _columns(rows)
    with (
        environment.replacing(path) as scratch,
        scratch.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_for_spreadsheet, columns))
        for row in rows:
            writer.writerow(_for_spreadsheet(row.get(column, "")) for column in columns)


def _for_spreadsheet(value: object) -> float | str:
    """A number, or text that a spreadsheet will not take for a formula."""
    if isinstance(value, float):
        return value
    text = _inert(value)
    return f"'{text}" if text.startswith(FORMULA_MARKS) else text
