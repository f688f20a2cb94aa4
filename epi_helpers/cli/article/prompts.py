"""The prompts of a hand-in: boxes that tell the student what to write, and are not printed.

A box is a Markdown quotation that begins with set words in bold. A prompt counts as answered if
any prose follows it before the next heading, prompt or code cell.
"""

import re

from ..notebooks import Notebook
from .front_matter import first_prose

#: How a prompt begins in each language, with its topic; and how a note begins.
PROMPT = r"\*\*(?:To write|Escreva): (?P<topic>[^*\n]+?)\.?\*\*"
NOTE = r"\*\*(?:Not printed|Não sai impresso)\.\*\*"
BOX = re.compile(rf"^> ?(?:{PROMPT}|{NOTE}).*(?:\n>.*)*", re.M)
NEXT_PART = re.compile(rf"^#+ |^> ?{PROMPT}", re.M)
#: A key of the title block with nothing after it, on its line or indented below.
EMPTY_KEY = re.compile(r"^(author|abstract): *[|>]?\s*\n(?=[a-z#]|---)", re.M)
#: What the templates of earlier releases asked their students to replace. It is printed.
PLACEHOLDERS = {
    "*Your name, your course and the date.*": "your name",
    "*Replace each question with your answer.*": "the questions",
}


def without_boxes(source: str) -> str:
    """A cell's prose as it is printed: without its prompts and notes."""
    return BOX.sub("", source)


def unanswered(notebook: Notebook) -> list[tuple[int, str]]:
    """The topic of each prompt that has no answer, after the number of its cell."""
    found = []
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type == "code":
            continue
        source = cell.source
        topics = [topic for text, topic in PLACEHOLDERS.items() if text in source]
        if cell is first_prose(notebook):
            topics += EMPTY_KEY.findall(source)
        for box in BOX.finditer(source):
            if box["topic"] and not _prose_after(notebook, index, box.end()):
                topics.append(box["topic"])
        found += [(index + 1, topic) for topic in topics]
    return found


def _prose_after(notebook: Notebook, index: int, position: int) -> str:
    """What is written from that position in a cell, up to the next part of the article."""
    texts = [notebook.cells[index].source[position:]]
    for cell in notebook.cells[index + 1 :]:
        if cell.cell_type == "code":
            break
        texts.append(cell.source)
    answer = NEXT_PART.split("\n".join(texts))[0]
    return without_boxes(answer).strip()
