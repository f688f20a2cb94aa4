"""Finding each picture, and giving it a file format and a width that the output can take."""

import base64
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, unquote_to_bytes

from PIL import Image

from ..pages import data_uri

#: The width of a line of text, 16 cm, and the most height for a picture, in a screen's pixels.
LINE = 605
TALLEST = 760
#: A picture without a size of its own takes this share of the line. A judgement.
USUAL_SHARE = 0.8
#: The units of length of CSS, which has 96 pixels to the inch.
PIXELS_IN = {"": 1, "px": 1, "pt": 96 / 72, "mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96, "em": 15}
PIXELS_IN["%"] = LINE / 100
MIME_TYPES = {"png": "image/png", "jpg": "image/jpeg", "svg": "image/svg+xml"}


class Picture(NamedTuple):
    """A file's content and ending. Only a picture of pixels has a size."""

    content: bytes
    ending: str
    size: tuple[int, int] | None = None


class Pictures:
    """Places the pictures of pandoc's document. `files` has them by their path in the output."""

    def __init__(self, to: str, folder: Path, attachments: dict[str, dict]) -> None:
        self.to = to
        self.folder = folder
        self.attachments = attachments
        self.files: dict[str, bytes] = {}
        self.problems: list[tuple[str, str]] = []

    def place(self, document: dict) -> None:
        """Give each image its new source and its width. One that fails becomes its name."""
        for image in _images(document):
            # In pandoc's JSON, "t" is a node's type and "c" its content. An image's content is
            # [[identifier, classes, attributes], caption, [source, title]].
            (identifier, _, pairs), _, (source, _) = image["c"]
            attributes = dict(pairs)
            try:
                picture = self._converted(self._content(source, attributes["cell"]))
            except (OSError, ValueError, RuntimeError) as error:
                name = "in it" if source.startswith("data:") else unquote(source)
                cause = getattr(error, "strerror", None) or error
                self.problems.append(
                    (attributes["cell"], f"the picture {name} was left out: {cause}.")
                )
                image |= {"t": "Str", "c": f"[{name}]"}
                continue
            image["c"][0] = [identifier, [], [["width", _width(attributes, picture)]]]
            image["c"][2] = [self._stored(picture, attributes.get("name", "")), ""]

    def _content(self, source: str, cell: str) -> bytes:
        """The bytes of a cell's attachment, of a data address, or of a file."""
        if source.startswith("attachment:"):
            bundle = self.attachments[cell].get(unquote(source.removeprefix("attachment:")), {})
            source = data_uri(bundle) or ""
            if not source:
                raise ValueError("the cell has no such attachment")
        if source.startswith("data:"):
            head, _, body = source.partition(",")
            return base64.b64decode(body) if head.endswith("base64") else unquote_to_bytes(body)
        if re.match(r"(https?:)?//", source):
            raise ValueError("an export downloads nothing. Save it beside the notebook")
        return (self.folder / unquote(source)).read_bytes()

    def _converted(self, content: bytes) -> Picture:
        """The kind is read from the content, as a file's name may be wrong."""
        if content.startswith(b"%PDF"):
            if self.to == "html":
                return Picture(_by_typst(content, "pdf", "svg"), "svg")
            return Picture(content, "pdf")
        if b"<svg" in content[:2000]:
            if self.to == "html":
                return Picture(content, "svg")
            return Picture(_by_typst(content, "svg", "pdf"), "pdf")
        try:
            pixels = Image.open(io.BytesIO(content))
            pixels.load()
        except OSError:
            raise ValueError("it is no picture, or is damaged") from None
        if pixels.format in ("PNG", "JPEG"):
            return Picture(content, "png" if pixels.format == "PNG" else "jpg", pixels.size)
        png = io.BytesIO()
        pixels.convert("RGBA").save(png, "PNG")
        return Picture(png.getvalue(), "png", pixels.size)

    def _stored(self, picture: Picture, label: str) -> str:
        """Where the document finds it: within a web page, or else in a file named by its label."""
        if self.to == "html":
            content = base64.b64encode(picture.content).decode()
            return f"data:{MIME_TYPES[picture.ending]};base64,{content}"
        name = re.sub(r"[^a-z0-9]+", "-", label.lower())[:40].strip("-") or "figure"
        path = f"figures/{len(self.files) + 1:02}-{name}.{picture.ending}"
        self.files[path] = picture.content
        return path


def _images(node: object) -> Iterator[dict]:
    """Every image in pandoc's JSON."""
    if isinstance(node, dict) and node.get("t") == "Image":
        yield node
    elif isinstance(node, dict):
        yield from _images(list(node.values()))
    elif isinstance(node, list):
        for child in node:
            yield from _images(child)


def _by_typst(content: bytes, ending: str, wanted: str) -> bytes:
    """One kind of vector graphic as another."""
    import typst

    with tempfile.TemporaryDirectory() as name:
        Path(name, f"picture.{ending}").write_bytes(content)
        page = Path(name, "page.typ")
        page.write_text(
            f'#set page(width: auto, height: auto, margin: 0pt)\n#image("picture.{ending}")'
        )
        return typst.compile(str(page), format=wanted)  # type: ignore[call-overload]


def _pixels(length: str) -> float | None:
    """A length such as "3cm" or "50%" in pixels, or None if it is not understood."""
    found = re.fullmatch(r"(\d*\.?\d+) *([a-z%]*)", length.strip())
    return float(found[1]) * PIXELS_IN[found[2]] if found and found[2] in PIXELS_IN else None


def _width(attributes: dict[str, str], picture: Picture) -> str:
    """As a share of the line: what was asked for or its own size, as far as the page allows."""
    style = dict(re.findall(r"([\w-]+) *: *([^;]+)", attributes.get("style", "")))
    asked = attributes | style
    width = _pixels(asked.get("width", ""))
    height = _pixels(asked.get("height", ""))
    if picture.size:
        aspect = picture.size[0] / picture.size[1]
        if not width:
            width = height * aspect if height else picture.size[0]
        width = min(width, TALLEST * aspect)
    share = width / LINE if width else USUAL_SHARE
    return f"{100 * min(1, share):.3g}%"
