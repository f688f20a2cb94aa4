"""What every page of the site shares: the menu, the contents, folded appendices, and links."""

import html
import posixpath
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from ...environment import write_text
from .. import pages
from ..hosting import Repository

HERE = Path(__file__).parent
#: A page with fewer sections needs no list of contents. A judgement.
FEWEST_SECTIONS = 3
HEADING = re.compile(r'<h[12] id="([^"]*)">(.*?)<a class="anchor-link"', re.S)
#: An appendix runs from its heading to the next of that rank, or to the end.
APPENDIX = re.compile(r'(<h2 id="Appendix.*?</h2>)(.*?)(?=<h2 id=|\Z)', re.S)
#: A link within the course: it has no scheme, and is more than an anchor.
LOCAL_LINK = re.compile(
    r'<a href="(?P<address>[^"#:]+)(?P<anchor>#[^"]*|)"(?P<options>[^>]*)>(?P<text>.*?)</a>', re.S
)


def label(name: str) -> str:
    """A notebook's name for a menu: "01_brazil" as "Brazil"."""
    return html.escape(re.sub(r"^\d+_", "", name).replace("_", " ").capitalize())


@dataclass
class Site:
    """A site in the folder `build`. `names` are those of the notebooks that have a page."""

    build: Path
    names: list[str]
    repository: Repository | None

    def write(self, path: str, title: str, body: str, source: str = "", footer: str = "") -> None:
        """Write one page. `source` is the course's folder from which the body's links lead."""
        root = "../" * path.count("/")  # from this page up to the top of the site
        if source:
            body = LOCAL_LINK.sub(lambda link: self._relinked(link, source, root), body)
        navigation = self._menu(path, root) + _contents(body)
        body = APPENDIX.sub(r'<details class="appendix"><summary>\1</summary>\2</details>', body)
        script = f"<script>{(HERE / 'site.js').read_text('utf-8')}</script>"
        style = (HERE / "site.css").read_text("utf-8")
        page = pages.page(title, body + footer + script, navigation, style=style)
        write_text(self.build / path, page)

    def _menu(self, current: str, root: str) -> str:
        entries = {
            "index.html": "Course",
            **{f"{name}.html": label(name) for name in self.names},
            "claims.html": "All claims",
            "docs/index.html": "Manual",
            "docs/reference.html": "Reference",
            "solutions/index.html": "Solutions",
        }
        links = []
        for path, text in entries.items():
            mark = ' aria-current="page"' if path == current else ""
            links.append(f'<a href="{root}{quote(path)}"{mark}>{text}</a>')
        return f"<nav>{''.join(links)}</nav>"

    def _relinked(self, link: re.Match[str], source: str, root: str) -> str:
        """A link to a file of the course leads to its page, or else to the repository."""
        address, anchor, options, text = link.groups()
        if address.endswith(".html") or " download" in options:  # it is within the site already
            return link[0]
        path = posixpath.normpath(posixpath.join(source, address))
        if page := _page_of(path):
            return f'<a href="{root}{page}{anchor}">{text}</a>'
        if self.repository and (url := self.repository.file(path)):
            return f'<a href="{url}">{text}</a>'
        return text  # with nowhere to lead, it is no link


def _page_of(path: str) -> str | None:
    """The site's page for one of the course's files or folders, if it has one."""
    folder, _, name = path.partition("/")
    stem, suffix = posixpath.splitext(name)
    if folder == "notebooks" and suffix == ".ipynb":
        return f"{stem}.html"
    if folder in ("docs", "solutions") and suffix in (".md", ""):
        return f"{folder}/{stem or 'index'}.html"
    return None


def _contents(body: str) -> str:
    """It stays in view: beside the text on a wide screen, and folded above it on a narrow one."""
    sections = HEADING.findall(body)[1:]  # the first heading is the page's title
    links = [f'<a href="#{anchor}">{text}</a>' for anchor, text in sections]
    if len(links) < FEWEST_SECTIONS:
        return ""
    listed = "".join(links)
    return f'<details class="toc"><summary>On this page</summary><div>{listed}</div></details>'
