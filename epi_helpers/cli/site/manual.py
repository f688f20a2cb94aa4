"""The site's pages that are no notebooks: the manual, the solutions and the reference."""

import html
import inspect
import re
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any

from ... import environment
from ...text import literal
from .. import pages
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
    package = import_module(PACKAGE)
    items = {f"epi.{name}": getattr(package, name) for name in package.__all__}
    for module, names in RESULTS.items():
        items |= {name: getattr(import_module(f"{PACKAGE}.{module}"), name) for name in names}
    parts = [pages.markdown(f"# Reference\n\n{REFERENCE}")]
    for name, item in items.items():
        if not callable(item):  # a constant has no docstring of its own
            parts.append(pages.markdown(f"## {literal(name)}") + _preformatted(repr(item)))
            continue
        parts.append(pages.markdown(f"## {literal(name)}") + _described(name, item))
        for attribute, member in _members(item).items():
            method = f"{name.removeprefix('epi.')}.{attribute}"
            parts.append(pages.markdown(f"### {literal(method)}") + _described(method, member))
    return "".join(parts)


def _members(item: Any) -> dict[str, Any]:
    """A class's own public methods and properties, those with a docstring."""
    if not inspect.isclass(item):
        return {}
    members = {name: value for name, value in vars(item).items() if not name.startswith("_")}
    described = (property, FunctionType)
    return {k: v for k, v in members.items() if isinstance(v, described) and v.__doc__}


def _described(name: str, item: Any) -> str:
    """How it is called, without the types, and then its docstring."""
    call = ""
    if inspect.isfunction(item) or (name.startswith("epi.") and not issubclass(item, Exception)):
        arguments = [
            argument.replace(annotation=inspect.Parameter.empty)
            for argument in inspect.signature(item).parameters.values()
            if argument.name != "self"
        ]
        call = f"<p><code>{html.escape(name + str(inspect.Signature(arguments)))}</code></p>"
    return call + _preformatted(inspect.getdoc(item) or "")


def _preformatted(text: str) -> str:
    return f'<pre class="docstring">{html.escape(text)}</pre>'
