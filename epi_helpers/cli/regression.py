"""A pytest plugin that makes nbval a regression test on any machine.

On stand-ins, it compares with the text saved from the simulated run. With either kind of data, a
last printed digit may round the other way, and the summary lists each one that did.
"""

import difflib
from functools import partial
from typing import TYPE_CHECKING

from .. import environment
from .notebooks import Output
from .outputs import as_text, flipped_digits, read_simulated

if TYPE_CHECKING:
    from _pytest.terminal import TerminalReporter
    from nbval.plugin import IPyNbCell

#: The keys of the notes that a cell's test leaves for the summary.
COMPARED = "outputs"
FLIPPED = "flipped digit"


def pytest_collection_modifyitems(items: list["IPyNbCell"]) -> None:
    """Give each notebook cell among the tests our comparison, in place of nbval's own."""
    cells = [item for item in items if hasattr(item, "compare_outputs")]
    saved = {path: read_simulated(path) for path in {item.path for item in cells}}
    for item in cells:
        text = None
        if not environment.simulated():
            verdict = "compared with those on the real data"
            if item.cell.execution_count is None:
                verdict = "NOT compared, as none are saved"
        elif (texts := saved[item.path]) is not None:
            text = texts.get(item.cell_num, "")
            verdict = "compared with those on SIMULATED data"
            item.cell.execution_count = item.cell_num + 1  # nbval passes over a cell without one
        else:
            text = ""
            verdict = "NOT compared, as none are saved from a simulated run"
            item.options["check"] = False
        item.compare_outputs = partial(_compare, item, text)
        item.user_properties.append((COMPARED, verdict))


def _compare(
    item: "IPyNbCell", simulated: str | None, outputs: list[Output], in_notebook: list[Output]
) -> bool:
    """Whether the fresh `outputs` agree with the text from stand-ins, or else with the notebook's.

    nbval gives both lists, each with its printed text merged.
    """
    saved = as_text(in_notebook) if simulated is None else simulated
    fresh = as_text(outputs)
    flips = flipped_digits(saved, fresh)
    item.user_properties += [(FLIPPED, f"{item.nodeid}: {flip}") for flip in flips or ()]
    item.comparison_traceback = list(
        difflib.unified_diff(saved.splitlines(), fresh.splitlines(), "saved", "now", lineterm="")
    )
    return flips is not None


def pytest_terminal_summary(terminalreporter: "TerminalReporter") -> None:
    """Say what the outputs were compared with, and list each digit that flipped."""
    notes: list[tuple[str, str]] = []
    for report in terminalreporter.getreports("passed") + terminalreporter.getreports("failed"):
        notes += getattr(report, "user_properties", [])
    for key, text in dict.fromkeys(note for note in notes if note[0] in (COMPARED, FLIPPED)):
        if key == COMPARED:
            terminalreporter.write_line(f"Outputs of {notes.count((key, text))} cells were {text}.")
        else:
            terminalreporter.write_line(f"A last digit rounded the other way in {text}.")
