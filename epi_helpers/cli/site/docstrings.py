"""A docstring in NumPy's style as HTML: paragraphs, lists of arguments, and coloured examples.

It is not read as Markdown, which would take the stars of "beta * S * I" for emphasis.
"""

import html
import re

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonConsoleLexer

#: A section's heading is underlined with dashes.
HEADING = re.compile(r"(.+)\n-{3,}\n")


def as_html(docstring: str) -> str:
    """Each block between empty lines is an example, a list or a paragraph, under any heading."""
    parts = []
    for block in docstring.split("\n\n"):
        text, prompt, example = block.partition(">>>")
        if heading := HEADING.match(text):
            parts.append(f"<h4>{_inline(heading[1])}</h4>")
            text = text[heading.end() :]
        if "\n " in text:  # what an entry means is indented under its name
            entries = re.split(r"\n(?=\S)", text)
            parts.append(f"<dl>{''.join(map(_entry, entries))}</dl>")
        elif text:
            parts.append(f"<p>{_inline(text)}</p>")
        if example:
            parts.append(highlight(prompt + example, PythonConsoleLexer(), HtmlFormatter()))
    return "".join(parts)


def _entry(text: str) -> str:
    """A line "name : type", with its meaning under it."""
    first_line, _, meaning = text.partition("\n")
    name, _, kind = first_line.partition(" : ")
    return f"<dt><b>{_inline(name)}</b> <i>{_inline(kind)}</i></dt><dd>{_inline(meaning)}</dd>"


def _inline(text: str) -> str:
    """Text as it was typed, but for `code`."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text))
