"""The page of all claims and errata, each linked to its place in a notebook."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from urllib.parse import quote

from ...course.claims import RECORDS, records_table
from ...text import Markdown, literal
from .. import pages
from ..notebooks import Notebook
from .layout import label

HEADER = ["paper", "what it says", "printed", "recomputed", "verdict"]


def claims_page(notebooks: dict[str, Notebook]) -> str:
    """The page's body, from the tables of claims and errata in the notebooks' outputs."""
    rows: list[list] = []
    for name, notebook in notebooks.items():
        rows += _rows(name, notebook)
    if not rows:
        return pages.markdown("# Claims and errata\n\nNo paper has been run yet.")
    verdicts = Counter(row[-1].split(":")[0].strip("*") for row in rows)
    tally = ", ".join(f"{count} “{verdict}”" for verdict, count in verdicts.items())
    heading = pages.markdown(f"# Claims and errata\n\nFrom the notebooks' outputs: {tally}.")
    search = '<p><label>Show only rows with <input id="filter" type="search"></label></p>'
    table = pages.markdown(records_table(HEADER, rows))
    return f'<div class="claims">{heading}{search}{table}</div>'


def _rows(name: str, notebook: Notebook) -> Iterator[list]:
    """A claim leads to the heading that it names. Other rows lead to their own table."""
    anchors: dict[str, str] = {}
    latest = ""  # the anchor of the last heading so far
    tables = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            for line in re.findall(r"^#+ .+", cell.source, re.M):
                latest = "".join(re.findall(r'<h\d id="([^"]*)"', pages.markdown(line)))
                anchors.setdefault(line.lstrip("# ").strip(), latest)
        for output in cell.get("outputs", []):
            if RECORDS in output.get("data", {}):
                tables.append((output["data"][RECORDS], latest))

    for records, own_anchor in tables:
        headings = records.get("headings") or [""] * len(records["rows"])
        for (where, *columns), heading in zip(records["rows"], headings, strict=True):
            anchor = html.unescape(anchors.get(heading, own_anchor))
            address = f"{quote(name)}.html#{quote(anchor, safe='%')}"
            text = literal(f"{html.unescape(label(name))} {where}")
            link = Markdown(f"[{text}]({address})")
            if records["kind"] == "errata":  # these have no printed and recomputed numbers
                yield [link, columns[0], "", "", f"**erratum**: {columns[1]}"]
            else:
                yield [link, *columns]
