"""Runs inside the notebook's kernel during an export, so that plots come out as vector graphics."""

import base64
import io
from functools import partial
from typing import TYPE_CHECKING, Any

from ...environment import notebook_shell
from ...text import cell, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.text import Text

#: A figure's output carries its picture, width and title under this type.
FIGURE = "application/vnd.epi.figure+json"
MIME_TYPES = {"pdf": "application/pdf", "svg": "image/svg+xml"}


def install(file_format: str) -> None:
    """Have IPython show every Matplotlib figure as "pdf" or "svg" too."""
    shell: Any = notebook_shell()
    register = shell.display_formatter.mimebundle_formatter.for_type_by_name
    as_vector = partial(_vector, file_format)
    register("matplotlib.figure", "Figure", as_vector)
    register("epi_helpers.display.sliders", "Sliders", lambda sliders: as_vector(sliders.figure))


def _vector(file_format: str, figure: "Figure") -> dict[str, dict]:
    """A figure's output for an export: drawn without its title, which becomes the caption."""
    import matplotlib

    title = _own_title(figure)
    caption = ""
    if title:
        # The course's titles are plain text. In one of pyplot's, $ starts mathematics.
        as_markdown = cell if title.get_parse_math() else literal
        caption = as_markdown(getattr(figure, "caption", "") or title.get_text())
        title.set_visible(False)
    picture = io.BytesIO()
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # TrueType, so that text can be searched
            figure.savefig(picture, format=file_format, bbox_inches="tight", dpi=200)
    finally:
        if title:
            title.set_visible(True)
    content = base64.b64encode(picture.getvalue()).decode()
    source = f"data:{MIME_TYPES[file_format]};base64,{content}"
    return {FIGURE: {"source": source, "inches": figure.get_figwidth(), "caption": caption}}


def _own_title(figure: "Figure") -> "Text | None":
    """The text that heads the whole figure: its own, or that of its only panel."""
    from matplotlib.text import Text

    texts = [text for text in figure.findobj(Text) if text.get_text()]
    for text in texts:
        if text in figure.texts and text.get_text() == figure.get_suptitle():
            return text
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    if len(panels) != 1:
        return None
    titles = [panels[0].get_title(side) for side in ("left", "center", "right")]
    own = [text for text in texts if text.get_text() in titles and text.axes is panels[0]]
    return own[-1] if own else None
