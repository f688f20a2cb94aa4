"""The browsable site. Every page is whole in itself, so it also works from a folder.

index.html, claims.html, and a page for each notebook
docs/       the manual, and the reference of every public call
solutions/  the worked answers
notebooks/  the notebooks as they ran, to download
colab/      copies that install the course, if the repository's address is known
"""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from ... import environment
from ...text import literal
from .. import pages
from ..hosting import Repository, for_colab
from ..notebooks import Notebook, prose_of, tags_of
from ..running import read, write
from .claims import claims_page
from .layout import Site, label
from .manual import write_manual

TITLE = "Epidemic modelling in five papers"
INTRODUCTION = """\
Five student papers from 2020 modelled COVID-19. Each notebook here rebuilds one of them, and sets
[every printed number](claims.html) beside the recomputed one.

## How to run the course

{browser}

- **On your own computer.** You need Python 3.11 to 3.14, and about 1 GB.
  {clone}, run `python course.py lab`.
  It installs what it needs, gets the data and opens JupyterLab.
- **To hand in.** `python course.py new Chile` writes an article around a model of your own:
  see [Handing in](docs/handing-in.html).

## The notebooks
"""
IN_A_BROWSER = (
    "- **In a browser.** Each notebook's page has a link that opens it in Colab, and one for "
    "Binder. [Running in a browser](docs/hosting.html) has more."
)


def publish(build: Path, fresh: Sequence[Path], repository: Repository | None = None) -> Path:
    """Write the pages of the `fresh` notebooks, and list everything that has been run so far."""
    paths = sorted((build / "notebooks").glob("[!.]*.ipynb"))
    notebooks = {path.stem: read(path) for path in paths}
    site = Site(build, list(notebooks), repository)
    write_manual(site, environment.course_folder())
    for path in fresh:
        _write_notebook(site, path, notebooks[path.stem])

    banners = pages.banners(*notebooks.values())
    cards = "".join(_card(name, notebook) for name, notebook in notebooks.items())
    index = f'{_introduction(repository)}<div class="cards">{cards}</div>'
    site.write("index.html", TITLE, banners + index)
    site.write("claims.html", "Claims and errata", banners + claims_page(notebooks))
    return build / "index.html"


def _introduction(repository: Repository | None) -> str:
    clone = "In the course's folder"
    if repository:
        clone = f"After `git clone {repository.url}`, in the new folder"
    browser = IN_A_BROWSER if repository and repository.colab("") else ""
    text = INTRODUCTION.format(browser=browser, clone=clone).replace("\n\n-", "\n-")
    return pages.markdown(f"# {TITLE}\n\n{text}")


def _write_notebook(site: Site, path: Path, notebook: Notebook) -> None:
    """A notebook's page, with its buttons; and its copy for Colab, if there is a repository."""
    name = path.stem
    title = pages.title_of(notebook, name)
    links: dict[str, str | None] = {"Download": f"notebooks/{quote(name)}.ipynb"}
    if site.repository:
        copy = for_colab(notebook, site.repository)
        for cell in copy.cells:
            if cell.cell_type == "markdown":
                cell.source = _linked_for_colab(cell.source, site.repository)
        write(copy, site.build / "colab" / path.name)
        links["Download"] = f"colab/{quote(name)}.ipynb"
        links["Open in Colab"] = site.repository.colab(name)
        links["Open in Binder"] = site.repository.binder(name)
    if (site.build / "solutions" / f"{name}.html").is_file():
        links["Solutions"] = f"solutions/{quote(name)}.html"

    actions = []
    for text, url in links.items():
        download = " download" if text == "Download" else ""
        if url:
            actions.append(f'<a href="{html.escape(url)}"{download}>{text}</a>')
    actions.append('<button type="button" id="fold-code">Hide code</button>')
    body = pages.notebook_body(notebook, path.parent)
    if notebook.cells and notebook.cells[0].cell_type == "raw":  # an article's title block
        body = pages.markdown(f"# {literal(title)}") + body
    body = f'<p class="actions">{"".join(actions)}</p>{body}'
    site.write(f"{name}.html", title, body, source="notebooks", footer=_turn(site.names, name))


def _linked_for_colab(source: str, repository: Repository) -> str:
    """A copy stands alone, so its links to other notebooks must lead to their copies."""

    def relinked(link: re.Match[str]) -> str:
        address = repository.colab(link[1])
        return f"]({address})" if address else link[0]

    return re.sub(r"\]\((\w+)\.ipynb[^)]*\)", relinked, source)


def _turn(names: list[str], name: str) -> str:
    """Links to the notebooks before and after this one."""
    place = names.index(name)
    before = after = "<span></span>"
    if place > 0:
        earlier = names[place - 1]
        before = f'<a href="{quote(earlier)}.html">← {label(earlier)}</a>'
    if place + 1 < len(names):
        later = names[place + 1]
        after = f'<a href="{quote(later)}.html">{label(later)} →</a>'
    return f'<p class="turn">{before}{after}</p>'


def _card(name: str, notebook: Notebook) -> str:
    """The figure of the cell tagged "cover", or else the first; and the first paragraph."""
    covers = [cell for cell in notebook.cells if "cover" in tags_of(cell)]
    shown = pages.outputs_of(Notebook(cells=covers + notebook.cells))
    image = next((pages.picture(data) for data in shown if "image/png" in data), "")

    prose = re.sub(r"^>( \*\*.+?\*\*)? ?", "", prose_of(notebook), flags=re.M)  # the marks of a box
    paragraphs = (part for part in prose.split("\n\n") if part.strip() and part[0] != "#")
    # The whole card is a link, which cannot hold another.
    first = re.sub(r"</?(a|strong)\b[^>]*>", "", pages.markdown(next(paragraphs, "")))
    title = html.escape(pages.title_of(notebook, name))
    return f'<a href="{quote(name)}.html">{image}<h2>{title}</h2>{first}</a>'
