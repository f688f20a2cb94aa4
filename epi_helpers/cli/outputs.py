"""A cell's outputs as text, and when two such texts agree."""

import re
from collections.abc import Iterable
from copy import deepcopy
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..environment import write_text

#: Of a rich output, the forms that are compared. The others are pixels, or repeat these.
FORMS = ("text/plain", "text/markdown", "text/latex")
HEADING = "Outputs on simulated stand-in data, not real counts. `epi run --update` writes this."
MARK = "\n@@ cell {}\n"
#: Dates, and digits inside names, come first so that they are never taken for numbers.
TOKEN = re.compile(r"\d{4}-\d\d-\d\d|[^\W\d]\w*|(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?)")
#: A flipped digit is rare, while a real change moves many: one number in this many may flip.
FLIP_RARITY = 10


def as_text(outputs: Iterable[Any]) -> str:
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


def save_simulated(path: Path, notebook: Any) -> None:
    from nbval.plugin import coalesce_streams

    # nbval merges all that a cell prints before it compares, so the text is saved that way.
    code = [cell for cell in deepcopy(notebook).cells if cell.cell_type == "code"]
    cells = [as_text(coalesce_streams(cell.outputs)) for cell in code]
    body = "".join(MARK.format(i) + text for i, text in enumerate(cells) if text)
    if file := simulated_file(path):
        write_text(file, f"{HEADING}{body}\n")


def read_simulated(path: Path) -> dict[int, str] | None:
    """The saved text by the number of the code cell, or None if none was saved."""
    file = simulated_file(path)
    if not (file and file.is_file()):
        return None
    parts = re.split(MARK.format(r"(\d+)"), file.read_text("utf-8").removesuffix("\n"))
    return dict(zip(map(int, parts[1::2]), parts[2::2], strict=True))


def flipped_digits(saved: str, fresh: str) -> list[str] | None:
    """The numbers whose last digit rounded the other way; None if anything else differs."""
    (words, old), (other_words, new) = _split(saved), _split(fresh)
    if words != other_words:
        return None
    changed = [(a, b) for a, b in zip(old, new, strict=True) if a != b]
    flips = set(changed)  # the same number may be shown twice
    if len(flips) > max(1, len(old) // FLIP_RARITY) or not all(_adjacent(*f) for f in flips):
        return None
    return [f"{a} became {b}" for a, b in dict.fromkeys(changed)]


def _split(text: str) -> tuple[str, list[str]]:
    """The text with its numbers blanked out, and the numbers."""
    numbers = [found[1] for found in TOKEN.finditer(text) if found[1]]
    blank = TOKEN.sub(lambda m: "\0" + "%" * m[1].endswith("%") if m[1] else m[0], text)
    return blank, numbers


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
        place = max(0, min(int(number.normalize().as_tuple().exponent), number.adjusted() - 2))
    return Decimal(1).scaleb(place)
