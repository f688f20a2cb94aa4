"""The site's pages that are no notebooks: the manual, the solutions and the reference."""

import html
import inspect
import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import FunctionType

from ... import environment
from ...text import literal
from .. import pages
from .docstrings import as_html
from .layout import Site

#: The results that calls return, by the module that has each. Their methods are public too.
RESULTS = {
    "fitting.result": ["Fit"],
    "fitting.mcmc": ["Posterior", "Bands"],
    "fitting.validation": ["Validation"],
    "fitting.profile": ["Profile"],
    "fitting.comparison": ["Comparison"],
    "sensitivity.sobol": ["Sobol"],
    "forecasting.backtest": ["Backtest"],
    "analysis.equilibria": ["Equilibrium"],
    "analysis.next_generation": ["NextGeneration"],
    "analysis.bifurcation": ["Bifurcation"],
    "api": ["ScaledModel"],
    "course.claims": ["Paper"],
}
PACKAGE = __name__.partition(".")[0]
REFERENCE = "Every public call, from its docstring. In a notebook, `epi.fit?` shows the same."


def write_manual(site: Site, course: Path) -> None:
    """A page for each Markdown file in `docs` and `solutions`, and a list of each folder."""
    # The manual is that of the installed package. The solutions go with the course's notebooks.
    folders = {"Manual": environment.shipped_course() / "docs", "Solutions": course / "solutions"}
    for title, folder in folders.items():
        entries = []
        for path in sorted(folder.glob("*.md")):
            text = path.read_text("utf-8")
            heading = text.partition("\n")[0].lstrip("# ")
            body = _with_github_anchors(pages.markdown(text, folder))
            site.write(f"{folder.name}/{path.stem}.html", heading, body, source=folder.name)
            entries.append(f"- [{heading}](<{path.stem}.html>)")
        listed = pages.markdown("\n".join([f"# {title}\n", *entries]))
        site.write(f"{folder.name}/index.html", title, listed)
    site.write("docs/reference.html", "Reference", _reference())


def _with_github_anchors(body: str) -> str:
    """The manual's links to its own headings are written for GitHub, which spells them so."""

    def respelt(heading: re.Match[str]) -> str:
        words = html.unescape(re.sub(r"<[^>]*>", "", heading[2])).lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        return f'<h{heading[1]} id="{anchor}">{heading[2]}<a class="anchor-link" href="#{anchor}"'

    return re.sub(r'<h(\d) id="[^"]*">(.*?)<a class="anchor-link" href="[^"]*"', respelt, body)


def _reference() -> str:
    """The lines that the examples go on from, `Model`, the other public names, and the results."""
    package = import_module(PACKAGE)
    public = ["Model", *sorted(package.__all__, key=str.casefold)]
    items = {f"epi.{name}": getattr(package, name) for name in public}
    for module, names in RESULTS.items():
        items |= {name: getattr(import_module(f"{PACKAGE}.{module}"), name) for name in names}

    parts = [pages.markdown(f"# Reference\n\n{REFERENCE}")]
    # The first paragraph says what the package is, which a reader of the site knows.
    parts.append(as_html(str(package.__doc__).partition("\n\n")[2]))
    for name, item in items.items():
        parts.append(pages.markdown(f"## {literal(name)}") + _described(name, item))
        for attribute, member in _members(item).items():
            method = f"{name.removeprefix('epi.')}.{attribute}"
            parts.append(pages.markdown(f"### {literal(method)}") + _described(method, member))
    return f'<div class="reference">{"".join(parts)}</div>'


def _members(item: object) -> dict[str, object]:
    """A class's own public methods and properties, those with a docstring."""
    if not inspect.isclass(item):
        return {}
    members: dict[str, object] = {}
    for name, member in vars(item).items():
        # `doubts` only works out what the attribute `warnings` shows.
        public = not name.startswith("_") and name != "doubts"
        if public and isinstance(member, property | FunctionType) and member.__doc__:
            members[name] = member
    return members


def _described(name: str, item: object) -> str:
    """How it is called, and then its docstring. A constant has none, and shows its value."""
    if not callable(item) and not isinstance(item, property):
        return f"<p><code>{html.escape(repr(item))}</code></p>"
    docstring = as_html(inspect.getdoc(item) or "")
    # A user does not call a result's class, an error or a property.
    is_result = isinstance(item, type) and not name.startswith("epi.")
    is_error = isinstance(item, type) and issubclass(item, Exception)
    if is_result or is_error or not callable(item):
        return docstring
    return f'<p class="call"><code>{html.escape(name + _arguments(item))}</code></p>{docstring}'


def _arguments(call: Callable) -> str:
    """A signature without its types, which the docstring gives in words."""
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(call).parameters.values()
        if argument.name != "self"
    ]
    return str(inspect.Signature(arguments))
