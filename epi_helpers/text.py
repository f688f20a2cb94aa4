"""Numbers and tables as Markdown, with few enough digits to be the same on every machine."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from . import environment
from .translation import for_later, local, term, tr

SIMULATED = for_later("Simulated stand-in data, not real counts")
OTHER_SETTINGS = for_later("These are not the paper's settings")
#: The languages in which the names of places and months are understood.
LANGUAGES = ("en", "pt", "pt_PT", "es", "it", "de")
SPECIAL = re.compile(r"[\\`*{}\[\]<>#|$!~&]|_(?![^\W_])|(?<![^\W_])_|:(?=//)|(?<=www)\.|@")
#: What could start markup. `literal` has none of it left, so its text passes unchanged.
LIVE = re.compile(r"[\\`*<|$~@]|_(?![^\W_])|(?<![^\W_])_|\](?=[(\[{])|:(?=//)|(?<=www)\.")
#: Only what every Markdown reader takes for mathematics or code, and nothing that could end it.
KEPT = re.compile(
    r"(\$(?!\s)(?:(?!\]\(|\\href|\\url)[^$<|`])+(?<![\s\\])\$(?![\d$])|`[^`|$<]+`(?!`))"
)


def rounded(value: Any, digits: int = 3) -> str:
    """A number to `digits` significant digits; whole numbers in full, and dates as ISO text."""
    if value is None or value != value:
        return "–"
    if isinstance(value, bool | np.bool_):
        return tr("yes") if value else tr("no")
    if isinstance(value, datetime.date):
        return local(value, "%Y-%m-%d")
    if isinstance(value, Integral):
        return local(int(value), ",")
    if not isinstance(value, Real):
        return str(value)
    short = float(f"{float(value):.{digits}g}")
    if short == 0 or math.isinf(short):
        return f"{short + 0.0:g}"
    if not 1e-4 <= abs(short) < 1e15:
        return local(short, f".{digits - 1}e")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(short))))
    return local(short, f",.{decimals}f")


def literal(text: object) -> str:
    """Text that Markdown shows exactly as it is, whatever it holds."""
    return _escaped(SPECIAL, " ".join(str(text).split()))


def squash(text: object) -> str:
    """Lower-case letters and digits only, without accents."""
    spelt = re.sub(r"\bst\.", "saint", str(text).casefold().replace("&", "and"))
    return "".join(c for c in unicodedata.normalize("NFKD", spelt) if c.isalnum())


def code(text: object) -> str:
    """A label in the style of code, or as plain text if it could break out of that."""
    return f"`{text}`" if re.fullmatch(r"[^`|$<\n]+", str(text)) else literal(text)


def _escaped(pattern: re.Pattern[str], text: str) -> str:
    return pattern.sub(lambda found: f"&#{ord(found[0])};", text)


def cell(value: Any, digits: int = 3) -> str:
    """Any value as inert text, but for $mathematics$ and `code`. Only `Markdown` stays live."""
    if isinstance(value, Markdown):
        return value.text
    parts = KEPT.split(" ".join(rounded(value, digits).split()))
    parts[::2] = [_escaped(LIVE, part) for part in parts[::2]]
    return "".join(parts)


def markdown_table(header: Sequence[Any], rows: Iterable[Sequence[Any]], digits: int = 3) -> str:
    """A Markdown table. Columns of numbers are aligned to the right."""
    body = [[cell(value, digits) for value in row] for row in rows]
    numeric = [
        all(re.fullmatch(r"[-+−–]?[\d.,% ]*(e[-+]\d+)?|-?inf", row[i]) for row in body)
        for i in range(len(header))
    ]
    rule = ["---:" if right else ":---" for right in numeric]
    lines = [[cell(str(term(label))) or " " for label in header], rule, *body]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def notices(is_simulated: bool = False) -> list[str]:
    """What every figure and table must say now, because the prose does not describe it."""
    found = []
    if is_simulated or environment.uses_stand_ins():
        found.append(tr(SIMULATED))
    if environment.changed_settings():
        found.append(tr(OTHER_SETTINGS))
    return found


def labelled(text: str, is_simulated: bool = False) -> str:
    """`text`, with a notice under it if it may rest on simulated data or on other settings."""
    return "\n\n".join([text, *(f"**{notice}.**" for notice in notices(is_simulated))])


def with_warnings(text: str, warnings: Iterable[str]) -> str:
    return "\n\n".join([text, *(f"**{tr('Warning')}.** {warning}" for warning in warnings)])


class Described:
    """A result that shows as Markdown in a notebook, and as the same text elsewhere."""

    def _repr_markdown_(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._repr_markdown_()


class Markdown(Described):
    """Text that a notebook shows as Markdown. Pass anyone else's words through `literal`."""

    def __init__(self, text: str) -> None:
        self.text = text

    def _repr_markdown_(self) -> str:
        return self.text
