"""`epi new`: look at the data and the options, settle every choice, and write the two files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import pandas as pd

from ... import environment
from ...data.loading import load
from ...data.places import country_code
from ...errors import DataError
from ...reader.advice import Spelling
from ...reader.counts import read_files
from ...reader.options import Choice, Options
from ...text import literal, squash
from ..hosting import for_colab, installed_from
from . import earlier
from .choices import about_counts, days_to_fit, step_days
from .from_sbml import starter_from
from .template import Template

#: Round numbers that suit COVID-19, in days.
PERIODS = {"latent": 3.0, "infectious": 5.0}


class Disease(NamedTuple):
    """What the user said of it. The periods are in days."""

    name: str | None = None
    latent: float | None = None
    infectious: float | None = None


class Plan(NamedTuple):
    """The language, the model to start from (a name or an SBML file), and the days to fit."""

    lang: str = "en"
    model: str | None = None
    start: str | None = None
    end: str | None = None


def new_notebook(
    place: str,
    files: Sequence[Path] = (),
    population: int | None = None,
    output: Path | None = None,
    options: Choice | None = None,
    disease: Disease | None = None,
    plan: Plan | None = None,
    *,
    spell: Spelling = str,
) -> tuple[Path, list[str]]:
    """Write a notebook for `place`; give its path and any remarks. Never overwrites.

    files, options: the user's own counts, and the options of `read_counts`.
    population: the size of the place, if the data do not have it.
    output: the notebook's path. Its bibliography is written beside it.
    spell: words the commands that the file reader offers.
    """
    options = dict(options or {})
    disease = disease or Disease()
    plan = plan or Plan()
    if not files and squash(disease.name or "covid19") not in ("covid", "covid19"):
        raise DataError(
            f"The course's data are of COVID-19. Give counts of {disease.name} with --data."
        )
    if "start" in options and not _dates_need_start(files, place, options):
        plan = plan._replace(start=options.pop("start"))

    remarks = []
    if files:
        data = read_files(files, Options(place, **options), spell)
        remarks += [data.attrs["read"], *data.attrs["remarks"]]
    else:
        data = load(place)
        place = data.attrs["place"]
        if options:
            remarks.append(f"Without --data, there is no file for: {', '.join(options)}.")
    stretch = days_to_fit(data, plan.start, plan.end, remarks)
    _check_population(data, place, population)

    output = output or Path(f"{squash(place)[:60] or 'hand_in'}.ipynb")
    if output.suffix != ".ipynb":
        output = output.with_name(f"{output.name}.ipynb")
    template = Template(plan.lang)
    choices: dict[str, Any] = {
        "place": place if files else _local_name(place, plan.lang),
        "files": [_seen_from(output.parent, file) for file in files],
        "options": options,
        "population": population,
        "region": not country_code(place),
    }
    illness = disease.name or (template.words("An outbreak") if files else "COVID-19")
    choices["title"] = template.words("{disease} in {place}").format(
        disease=literal(illness[:1].upper() + illness[1:]), place=literal(choices["place"])
    )
    choices |= _periods(disease, template) | about_counts(stretch)
    choices["step_days"] = step_days(stretch, choices["generation_days"])

    needs_periods = disease != Disease() or choices["level"]
    if plan == Plan() and (notebook := earlier.filled(choices, needs_periods)):
        _create(output, nbformat.writes(notebook) + "\n")
        return output, [*remarks, earlier.REMARK]

    choices["model"] = (plan.model or "seird").lower()
    if plan.model and (Path(plan.model).is_file() or Path(plan.model).suffix):
        choices["sbml"] = starter_from(Path(plan.model))
    _write(template, choices, output)
    if files and choices["model"] == "seird" and None in (disease.latent, disease.infectious):
        assumed = f"{choices['latent_source']} {choices['infectious_source']}"
        remarks.append(f"{assumed} Give others with --latent DAYS and --infectious DAYS.")
    return output, remarks + template.remarks


def _dates_need_start(files: Sequence[Path], place: str, options: Choice) -> bool:
    """Whether --start is for the reader, as with numbered days. Otherwise it starts the fit."""
    if not files:
        return False
    others = {key: value for key, value in options.items() if key != "start"}
    try:
        read_files(files, Options(place, **others), str)
    except DataError:
        return True
    return False


def _check_population(data: pd.DataFrame, place: str, population: int | None) -> None:
    size = population or data.attrs.get("population")
    if not size:
        raise DataError(f"The population of {place} is not known. Give it with --population.")
    most = data["cases" if "cases" in data else "active"].max()
    if size < most:
        raise DataError(f"A population of {size:,} is less than the {most:,.0f} cases.")


def _local_name(place: str, lang: str) -> str:
    """A country's name in the hand-in's language, provided that it finds the same data."""
    from babel import Locale

    if lang == "en":
        return place
    name = Locale.parse(lang).territories.get(country_code(place) or "", place)
    return name if load(name).attrs["place"] == place else place


def _periods(disease: Disease, template: Template) -> dict[str, Any]:
    """Each period in days, with a sentence on where it comes from."""
    found: dict[str, Any] = {"asked": disease}
    for period, usual in PERIODS.items():
        days = getattr(disease, period)
        if days:
            sentence = f"The {period} period of {{days:g}} days is the author's choice."
        else:
            sentence = (
                f"No {period} period was given, so {{days:g}} days are assumed, as for COVID-19."
            )
        found[period] = days or usual
        found[f"{period}_source"] = template.words(sentence).format(days=found[period])
    found["generation_days"] = found["latent"] + found["infectious"]
    return found


def _seen_from(folder: Path, file: Path) -> str:
    """A relative path, so that the notebook and its data can be handed in together."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return str(file.resolve())


def _write(template: Template, choices: dict[str, Any], output: Path) -> None:
    """The notebook, and its bibliography under the first name that is free."""
    bibliography = output.with_suffix(".bib")
    number = 1
    while bibliography.exists():
        number += 1
        bibliography = output.with_name(f"{output.stem}-{number}.bib")
    notebook = template.filled(choices | {"bibliography": bibliography.name})
    if "COLAB_RELEASE_TAG" in os.environ and (repository := installed_from()):
        notebook = for_colab(notebook, repository)  # it will be opened on a new machine
    _create(output, nbformat.writes(notebook) + "\n")
    _create(bibliography, template.references(notebook))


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
