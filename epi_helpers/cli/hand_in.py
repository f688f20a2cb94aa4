"""A new hand-in notebook, made from the template."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from .. import environment
from ..data.loading import load
from ..data.outbreak import outbreak
from ..data.reader import read_counts
from ..errors import DataError
from ..text import literal, squash

TEMPLATE = "hand_in_template.ipynb"


#: Round numbers that suit COVID-19, in days.
PERIODS = {"latent": 3.0, "infectious": 5.0}


class Disease(NamedTuple):
    """What the user said of it. The periods are in days."""

    name: str | None = None
    latent: float | None = None
    infectious: float | None = None


def new_notebook(
    place: str,
    files: Sequence[Path] = (),
    population: int | None = None,
    output: Path | None = None,
    options: Mapping[str, Any] | None = None,
    disease: Disease | None = None,
) -> tuple[Path, list[str]]:
    """Write a notebook for `place`; give its path and any remarks on the data. Never overwrites."""
    options, disease = dict(options or {}), disease or Disease()
    if not files and squash(disease.name or "covid19") not in ("covid", "covid19"):
        raise DataError(
            f"The course's data are of COVID-19. Give counts of {disease.name} with --data."
        )
    data = read_counts(files, place, **options) if files else load(place)
    outbreak(data)
    if not (size := population or data.attrs.get("population")):
        raise DataError(f"The population of {place} is not known. Give it with --population.")
    if size < (most := data["cases" if "cases" in data else "active"].max()):
        raise DataError(f"A population of {size:,} is less than the {most:,.0f} cases.")
    name = place if files else data.attrs["place"]
    output = output or Path(f"{squash(name)[:60] or 'hand_in'}.ipynb")
    if output.suffix != ".ipynb":
        output = output.with_name(f"{output.name}.ipynb")
    illness = disease.name or ("An outbreak" if files else "COVID-19")
    periods, assumption = _periods(disease)
    settings: dict[str, dict[str, Any]] = {
        "parameters": {
            "PLACE": name,
            "FILES": [_seen_from(output.parent, file) for file in files],
            "OPTIONS": options,
            "POPULATION": population,
        },
        "periods": periods,
    }
    remarks = [data.attrs["read"], *data.attrs["remarks"]] if files else []
    notebook = _template(needs_periods=disease != Disease() or "cases" not in data, remarks=remarks)
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "title" in tags:
            title = f"# {literal(illness[:1].upper() + illness[1:])} in {literal(name)}"
            cell.source = "\n".join([title, *cell.source.split("\n")[1:]])
        for tag in settings.keys() & tags:  # as Python literals, so that they stay text
            cell.source = "\n".join(f"{key} = {value!r}" for key, value in settings[tag].items())
        if "assumption" in tags:
            cell.source = "\n".join([assumption, *cell.source.split("\n")[1:]])
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    _create(output, nbformat.writes(notebook) + "\n")
    if files and None in disease[1:]:
        remarks.append(f"{assumption} Give others with --latent DAYS and --infectious DAYS.")
    return output, remarks


def _periods(disease: Disease) -> tuple[dict[str, float], str]:
    """The notebook's settings, and a sentence on where each comes from."""
    given = {"latent": disease.latent, "infectious": disease.infectious}
    sentences = [
        f"The {key} period of {days:g} days is the author's choice."
        if days
        else f"No {key} period was given, so {PERIODS[key]:g} days are assumed, as for COVID-19."
        for key, days in given.items()
    ]
    return {key.upper(): days or PERIODS[key] for key, days in given.items()}, " ".join(sentences)


def _template(needs_periods: bool, remarks: list[str]) -> Any:
    """The course folder's own template, unless it is too old for what was asked."""
    own = environment.course_folder() / "notebooks" / TEMPLATE
    if own.is_file():
        notebook = nbformat.read(own, 4)
        if not needs_periods or any(
            "periods" in c.metadata.get("tags", []) for c in notebook.cells
        ):
            return notebook
        remarks.append(f"{own} has no cell for the periods, so the package's template was used.")
    return nbformat.read(environment.shipped_course() / "notebooks" / TEMPLATE, 4)


def _seen_from(folder: Path, file: Path) -> str:
    """A relative path, so that the notebook and its data can be handed in together."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return str(file.resolve())


def _create(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.touch(exist_ok=False)  # claims the name, even against another process
    except FileExistsError:
        raise DataError(
            f"{path} exists already and was left alone. Choose a name with -o."
        ) from None
    try:
        environment.write_text(path, text)
    except BaseException:
        path.unlink()
        raise
