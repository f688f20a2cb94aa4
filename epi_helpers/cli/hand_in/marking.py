"""`epi check`: rerun every hand-in of a class, and give a row for each."""

import csv
import json
import re
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ... import environment
from ...course.any_model import NOT_APPLICABLE
from ...errors import NotebookError
from ...text import SIMULATED
from ...translation import catalogue
from .. import pages, running
from ..article.prompts import unanswered
from . import probe

#: The columns that every table has. Those of the held-out errors go after `model`.
LEADING = ["notebook", "result", "place", "model"]
TRAILING = ["warnings", "unanswered prompts"]
#: Tools' own folders, which hold no hand-in and may be large.
NOT_COPIED = shutil.ignore_patterns(".git", ".venv", "venv", "__pycache__", ".ipynb_checkpoints")
#: A spreadsheet takes a text that begins with one of these for a formula.
FORMULA_MARKS = ("=", "+", "-", "@")
CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
#: The longest text in the printed table. The CSV file has all of it.
SHOWN_LETTERS = 60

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
                readable.append((path, _without_outputs(running.read(path))))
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


def _without_outputs(notebook: running.Notebook) -> running.Notebook:
    """What was saved with it must not pass for a result of this run."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []
    return notebook


def _row(outcome: running.Outcome) -> Row:
    failure = outcome.failure.removeprefix(f"{outcome.path.name} ")
    # The lines of the failing cell are indented. Its number and the cause are enough here.
    lines = [line for line in failure.splitlines() if not line.startswith("    ")]
    row: Row = {"result": " ".join(lines) or "ran"}
    for cell in outcome.notebook.cells:
        for output in cell.get("outputs", []):
            row |= json.loads(output.get("data", {}).get(probe.FINDINGS, "{}"))
    row["warnings"] = _warnings(outcome.notebook)
    row["unanswered prompts"] = [topic for _, topic in unanswered(outcome.notebook)]
    return row


def _warnings(notebook: running.Notebook) -> list[str]:
    """Those under a table, those that were raised, and skipped steps, in either language."""
    under_table = rf"^\*\*(?:Warning|{catalogue()['Warning']})\.\*\* "
    skipped = "|".join(map(re.escape, (NOT_APPLICABLE, catalogue()[NOT_APPLICABLE])))
    warning = re.compile(rf"(?:{under_table}|\wWarning: |^(?={skipped}))(.+)", re.M)
    found = [SIMULATED] if pages.is_simulated(notebook) else []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            text = output.get("text") or output.get("data", {}).get("text/markdown", "")
            found += warning.findall(text)
    return found


def _columns(rows: Sequence[Row]) -> list[str]:
    errors = {key: None for row in rows for key in row if key not in LEADING + TRAILING}
    return [*LEADING, *errors, *TRAILING]


def _inert(value: Any) -> str:
    """One line of text, without the codes that steer a terminal."""
    text = " | ".join(value) if isinstance(value, list) else str(value)
    return CONTROL_CHARACTERS.sub(" ", text).strip()


def as_text(rows: Sequence[Row]) -> str:
    """A table for the terminal, in which lists are counted, and then the failures in full."""
    columns = _columns(rows)
    table = [columns]
    for row in rows:
        values = [row.get(column, "") for column in columns]
        values = [len(value) if isinstance(value, list) else value for value in values]
        table.append([_inert(value) for value in values])
    for line in table:
        line[1] = re.split(r", under|:", line[1])[0]
        line[1:] = [text[:SHOWN_LETTERS] for text in line[1:]]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in table]
    failures = [row for row in rows if row["result"] != "ran"]
    details = [_inert(f"{row['notebook']}: {row['result']}") for row in failures]
    return "\n".join([*lines, "", *details]).rstrip()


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


def _for_spreadsheet(value: Any) -> Any:
    if isinstance(value, float):
        return value
    text = _inert(value)
    return f"'{text}" if text.startswith(FORMULA_MARKS) else text
