"""A cell's outputs as text, and when two such texts agree."""

import re
from collections.abc import Iterable
from copy import deepcopy
from decimal import Decimal
from pathlib import Path

from ..environment import write_text
from .notebooks import Notebook, Output, code_cells

#: Of a rich output, the forms that are compared. The others are pixels, or repeat these.
FORMS = ("text/plain", "text/markdown", "text/latex")
HEADING = "Outputs on simulated stand-in data, not real counts. `epi run --update` writes this."
MARK = "\n@@ cell {}\n"
#: Dates, and digits inside names, come first so that they are never taken for numbers.
TOKEN = re.compile(r"\d{4}-\d\d-\d\d|[^\W\d]\w*|(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?)")
#: A flipped digit is rare, while a real change moves many: one number in this many may flip.
#: It is a judgement.
FLIP_RARITY = 10


def as_text(outputs: Iterable[Output]) -> str:
    """All the text of a cell's outputs, for comparing."""
    parts = []
    # Warnings go last: where they arrive among the other outputs is a matter of timing.
    for output in sorted(outputs, key=lambda output: output.get("name") == "stderr"):
        data = output.get("data", {})
        forms = [output.get("text"), output.get("evalue"), *map(data.get, FORMS)]
        parts += [text.strip("\n") for text in dict.fromkeys(forms) if text]
    return "\n".join(parts)


def simulated_file(notebook: Path) -> Path | None:
    """Where a course's notebook keeps its outputs on stand-ins. None for any other notebook."""
    folder = notebook.resolve().parent
    kept = folder.parent / "data" / "simulated"
    in_course = folder.name == "notebooks" and kept.is_dir()
    return kept / "outputs" / f"{notebook.stem}.txt" if in_course else None


def save_simulated(path: Path, notebook: Notebook) -> None:
    """Keep the text of a run on stand-ins, if `path` is one of the course's notebooks."""
    from nbval.plugin import coalesce_streams

    # nbval merges all that a cell prints before it compares, so the text is saved that way.
    cells = [as_text(coalesce_streams(cell.outputs)) for cell in code_cells(deepcopy(notebook))]
    body = "".join(MARK.format(i) + text for i, text in enumerate(cells) if text)
    if file := simulated_file(path):
        write_text(file, f"{HEADING}{body}\n")


def read_simulated(path: Path) -> dict[int, str] | None:
    """The saved text by the number of the code cell, or None if none was saved."""
    file = simulated_file(path)
    if not (file and file.is_file()):
        return None
    # After the heading, a cell's number and its text take turns.
    parts = re.split(MARK.format(r"(\d+)"), file.read_text("utf-8").removesuffix("\n"))
    return dict(zip(map(int, parts[1::2]), parts[2::2], strict=True))


def flipped_digits(saved: str, fresh: str) -> list[str] | None:
    """The numbers whose last digit rounded the other way; None if anything else differs."""
    if TOKEN.sub(_blanked, saved) != TOKEN.sub(_blanked, fresh):
        return None
    old = _numbers(saved)
    pairs = dict.fromkeys(zip(old, _numbers(fresh), strict=True))  # one may be shown twice
    flips = [(before, after) for before, after in pairs if before != after]
    allowed = max(1, len(old) // FLIP_RARITY)
    if len(flips) > allowed or not all(_adjacent(*flip) for flip in flips):
        return None
    return [f"{before} became {after}" for before, after in flips]


def _numbers(text: str) -> list[str]:
    return [number for number in TOKEN.findall(text) if number]


def _blanked(token: re.Match[str]) -> str:
    """A word or a date as it is. A number leaves only a mark, and any percent sign."""
    if not token[1]:
        return token[0]
    return "\0%" if token[1].endswith("%") else "\0"


def _adjacent(a: str, b: str) -> bool:
    """Whether some value between two printed numbers could round to either."""
    if all(re.fullmatch(r"-?\d\d?", text) for text in (a, b)):  # a count, not a rounded number
        return False
    x, y = (Decimal(text.replace(",", "").rstrip("%")) for text in (a, b))
    return abs(x - y) <= min(_last_place(x), _last_place(y))


def _last_place(number: Decimal) -> Decimal:
    """The unit of the last printed digit: 100 for 25,200, which has three digits and padding."""
    place = int(number.as_tuple().exponent)
    if place == 0:
        last_nonzero = int(number.normalize().as_tuple().exponent)
        third_digit = number.adjusted() - 2
        place = max(0, min(last_nonzero, third_digit))
    return Decimal(1).scaleb(place)
