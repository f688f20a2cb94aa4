"""Characters beyond ASCII: what pdflatex is to print for each, and which a PDF's fonts have."""

import unicodedata
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

from ...model.notation import GREEK

#: Matplotlib's fonts fill the gaps in Typst's own, so that a PDF is the same on every machine.
FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
#: What LaTeX knows without being told, besides the letters of European languages.
KNOWN = "‐‑‒–—‘’‚“”„†‡•…‰‹›€™№℃"
#: Latin letters that the T1 encoding lacks.
UNKNOWN_LETTERS = "ĦħĸĿŀŉŦŧſ"
SYMBOLS = dict(
    pair.split("=")
    for pair in r"""
    −=- ≤=\leq ≥=\geq ≠=\neq ≈=\approx ≃=\simeq ∼=\sim ≡=\equiv ≪=\ll ≫=\gg ∝=\propto ∞=\infty
    ±=\pm ∓=\mp ×=\times ÷=\div ·=\cdot ⋅=\cdot ∗=\ast ∘=\circ √=\surd ∑=\sum ∏=\prod ∫=\int
    ∂=\partial ∇=\nabla ∆=\Delta ∈=\in ∉=\notin ⊂=\subset ⊆=\subseteq ∪=\cup ∩=\cap ∅=\emptyset
    ∀=\forall ∃=\exists ∴=\therefore →=\rightarrow ←=\leftarrow ↔=\leftrightarrow ↑=\uparrow
    ↓=\downarrow ⇒=\Rightarrow ⇐=\Leftarrow ⇔=\Leftrightarrow ‖=\| ′=' ″='' ⋯=\cdots ℓ=\ell
    ℝ=\mathbb{R} ℕ=\mathbb{N} ℤ=\mathbb{Z} ℛ=\mathcal{R} ✓=\checkmark ✔=\checkmark ☐=\square
    ☒=\boxtimes λ=\lambda Λ=\Lambda µ=\mu ε=\varepsilon ϵ=\epsilon φ=\varphi ϕ=\phi ϑ=\vartheta
    ς=\varsigma ο=o
    """.split()
)
#: The Greek capitals that look like Latin ones have no command.
SYMBOLS |= {
    greek: rf"\mathrm{{{latin}}}"
    for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧΥ", "ABEZHIKMNOPTXY", strict=True)
}


def in_mathematics(character: str) -> str | None:
    """LaTeX for a symbol, a Greek letter, or a small raised or lowered character."""
    if character in SYMBOLS:
        return SYMBOLS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", size, _, letter]:  # as in GREEK SMALL LETTER BETA
            command = letter.capitalize() if size == "CAPITAL" else letter.lower()
            return f"\\{command}" if command in GREEK else None
    form = unicodedata.decomposition(character).split(" ")[0]  # "²" is "<super> 0032"
    position = {"<super>": "^", "<sub>": "_"}.get(form)
    plain = unicodedata.normalize("NFKC", character).replace("−", "-")
    if position and plain.isascii() and character not in "ªº™":
        return f"{{}}{position}{{{plain}}}"
    return None


def _known_to_latex(character: str) -> bool:
    latin = "\xa0" <= character <= "\u017f" and character not in UNKNOWN_LETTERS
    return character.isascii() or latin or character in KNOWN


def _invisible(character: str) -> bool:
    """Odd spaces, and marks such as the one that asks for an emoji's coloured form."""
    return unicodedata.category(character) in ("Zs", "Cf") or "\ufe00" <= character <= "\ufe0f"


def declarations(source: str) -> str:
    """Lines for the preamble, with which pdflatex takes every character of `source` as it is."""
    lines = []
    for character in sorted(set(source)):
        if symbol := in_mathematics(character):
            meaning = rf"\ensuremath{{{symbol}}}"
        elif _known_to_latex(character):
            continue
        elif _invisible(character):
            meaning = r"\," if character.isspace() else ""
        else:
            meaning = rf"\mbox{{[U+{ord(character):04X}]}}"
        lines.append(rf"\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{meaning}}}")
    return "\n".join(lines)


@cache
def _in_fonts() -> set[int]:
    return set(FT2Font(str(FONTS / "DejaVuSans.ttf")).get_charmap())


def unprintable(text: str, to: str) -> str:
    """The characters of `text` that the format `to` cannot be relied on to print."""
    odd = [one for one in dict.fromkeys(text) if not (one.isascii() or _invisible(one))]
    if to == "tex":
        return "".join(one for one in odd if not (_known_to_latex(one) or in_mathematics(one)))
    if to == "pdf":
        return "".join(one for one in odd if ord(one) not in _in_fonts())
    return ""  # a browser finds its own fonts
