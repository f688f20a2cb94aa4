"""A course folder of an earlier release keeps its own template, which a teacher may have edited."""

from collections.abc import Mapping

from ... import environment
from ..notebooks import Notebook, clear_outputs, tags_of
from ..running import read
from .template import TEMPLATE, has_tag

REMARK = (
    "This folder's template is that of an earlier release. For an article around a model of "
    "your own, add --model seird."
)


def filled(choices: Mapping[str, object], needs_periods: bool) -> Notebook | None:
    """That template with its settings filled in; None if there is none that can serve."""
    path = environment.course_folder() / TEMPLATE
    if not path.is_file():
        return None
    notebook = read(path)
    if has_tag(notebook, "model") or (needs_periods and not has_tag(notebook, "periods")):
        return None

    first_lines = {
        "title": f"# {choices['title']}",
        "assumption": f"{choices['latent_source']} {choices['infectious_source']}",
    }
    settings = {
        "parameters": ["place", "files", "options", "population"],
        "periods": ["latent", "infectious"],
    }
    for cell in notebook.cells:
        for tag in tags_of(cell):
            if tag in first_lines:
                cell.source = "\n".join([first_lines[tag], *cell.source.split("\n")[1:]])
            if tag in settings:
                cell.source = "\n".join(
                    f"{key.upper()} = {choices[key]!r}" for key in settings[tag]
                )
    return clear_outputs(notebook)
