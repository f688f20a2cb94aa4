"""Mathematics drawn as SVG, so that a page needs no network."""

import hashlib
import html
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ..environment import cache_folder, write_text

SIZE = 18.5  # pixels: this font looks as large as the text around it


@cache
def _folder() -> Path:
    """Where drawn formulas are kept, for this version of the code that draws them."""
    drawer = Path(__file__).read_bytes() + version("ziamath").encode()
    return cache_folder() / "formulas" / hashlib.sha256(drawer).hexdigest()[:12]


def mathematics(tex: str, inline: bool) -> str:
    """LaTeX as an SVG element; or, if it cannot be drawn, as marked source.

    Drawing would take most of the time that the site needs, so each formula is kept on disk.
    """
    kept = _folder() / hashlib.sha256(ascii((tex, inline)).encode()).hexdigest()
    with suppress(OSError):
        return kept.read_text("utf-8")
    drawn = _draw(tex, inline)
    with suppress(OSError):
        write_text(kept, drawn)
    return drawn


def _draw(tex: str, inline: bool) -> str:
    """A formula as HTML, not from the cache."""
    import ziamath

    rows = re.fullmatch(r"\s*\\begin\{(aligned|align\*?)\}(.*)\\end\{\1\}\s*", tex, re.S)
    if rows and r"\begin" not in rows[2]:
        return _as_grid(rows[2])
    ziamath.config.precision = 2
    ziamath.config.svg2 = False
    try:
        drawn = ziamath.Latex(
            tex.replace(r"\lt", "<").replace(r"\gt", ">"), size=SIZE, inline=inline
        )
        svg = drawn.svgxml()
    except Exception:  # the converter fails in many ways on LaTeX that it does not know
        return f'<code class="unrendered">{html.escape(tex)}</code>'
    _, top, _, height = map(float, svg.attrib["viewBox"].split())
    attributes = (
        f'role="img" aria-label="{html.escape(tex)}" style="vertical-align:{-top - height:.1f}px"'
    )
    element = re.sub(r' xmlns\S*="[^"]*"', "", drawn.svg())  # HTML needs no namespace
    return element.replace("<svg ", f'<svg class="math" {attributes} ', 1)


def _as_grid(rows: str) -> str:
    """Aligned equations, with each side drawn alone. That keeps their fractions at full size."""
    cells = ""
    for row in filter(str.strip, rows.split(r"\\")):
        left, _, right = row.partition("&")
        for side in (left.strip(), right.replace("&", " ").strip()):
            drawn = mathematics(side, inline=False) if side else ""
            cells += f"<span>{drawn}</span>"
    return f'<span class="aligned">{cells}</span>'
