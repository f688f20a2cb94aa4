"""`epi new`: look at the data and the options, settle every choice, and write the two files."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import numpy as np
import pandas as pd

from ... import environment
from ...data.faults import TOTALS, anomalies, mend
from ...data.loading import load
from ...data.outbreak import LEAST_WEEKS, WEEK, outbreak
from ...data.places import country_code
from ...data.reader import read_counts
from ...errors import DataError
from ...text import literal, squash
from ..hosting import for_colab, installed_from
from . import earlier
from .from_sbml import starter_from
from .template import Template

#: Round numbers that suit COVID-19, in days.
PERIODS = {"latent": 3.0, "infectious": 5.0}
HELD_OUT_WEEKS = 4
#: Deaths are fitted if there are this many, over at least LEAST_WEEKS.
LEAST_DEATHS = 20
#: Transmission takes at most this many values, unless the cases turn too sharply for so few.
#: Each further value makes the posterior slower to sample.
USUAL_STEPS = 7
SHORTEST_STEP_WEEKS = 2
#: Steps are short enough if steady growth within each misses the weekly cases by this share.
TOLERATED_ERROR = 0.1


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
    options: Mapping[str, Any] | None = None,
    disease: Disease | None = None,
    plan: Plan | None = None,
) -> tuple[Path, list[str]]:
    """Write a notebook for `place`; give its path and any remarks. Never overwrites.

    files, options: the user's own counts, and the options of `read_counts`.
    population: the size of the place, if the data do not have it.
    output: the notebook's path. Its bibliography is written beside it.
    """
    options, disease, plan = dict(options or {}), disease or Disease(), plan or Plan()
    if not files and squash(disease.name or "covid19") not in ("covid", "covid19"):
        raise DataError(
            f"The course's data are of COVID-19. Give counts of {disease.name} with --data."
        )
    if "start" in options and not _dates_need_start(files, place, options):
        plan = plan._replace(start=options.pop("start"))

    remarks = []
    if files:
        data = read_counts(files, place, **options)
        remarks += [data.attrs["read"], *data.attrs["remarks"]]
    else:
        data = load(place)
        place = data.attrs["place"]
        if options:
            remarks.append(f"Without --data, there is no file for: {', '.join(options)}.")
    stretch = _stretch(data, plan, remarks)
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
    choices |= _periods(disease, template) | _about_counts(stretch)
    choices["step_days"] = _step_days(stretch, choices["generation_days"])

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


def _dates_need_start(files: Sequence[Path], place: str, options: Mapping[str, Any]) -> bool:
    """Whether --start is for the reader, as with numbered days. Otherwise it starts the fit."""
    if not files:
        return False
    others = {key: value for key, value in options.items() if key != "start"}
    try:
        read_counts(files, place, **others)
    except DataError:
        return True
    return False


def _stretch(data: pd.DataFrame, plan: Plan, remarks: list[str]) -> pd.DataFrame:
    """The days to fit. Unless the user chose their end, they leave later weeks to test on."""
    try:
        stretch = outbreak(data, start=plan.start, end=plan.end)
    except DataError as error:
        if "The data run from" in str(error):
            raise DataError(f"{error} For other dates, give counts of your own: --data.") from None
        raise
    first, last = stretch.index[0], stretch.index[-1]
    if plan.end is None or pd.Timestamp(last) == data.index[-1]:
        weeks_in_all = (data.index[-1] - first) // WEEK
        spared = min(HELD_OUT_WEEKS, weeks_in_all // 4)  # a quarter of a short series at most
        try:
            if spared and (data.index[-1] - last) // WEEK < spared:
                stretch = outbreak(data, start=first, end=first + (weeks_in_all - spared) * WEEK)
                remarks.append(f"The last {spared} week(s) of the data are kept back as a test.")
        except DataError:
            remarks.append("The data are too short to keep any weeks back as a test.")
    remarks.append(
        f"The days from {stretch.index[0]:%Y-%m-%d} to {stretch.index[-1]:%Y-%m-%d} are fitted. "
        "START and END, in the notebook, change them."
    )
    return stretch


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


def _about_counts(stretch: pd.DataFrame) -> dict[str, Any]:
    """What kind of data these are, so that the notebook need not ask."""
    level = "cases" not in stretch
    series = [key for key in ("active" if level else "cases", "deaths") if key in stretch]
    deaths = mend(stretch)["deaths"].dropna() if "deaths" in stretch else pd.Series()
    enough_deaths = (
        len(deaths) > 0
        and deaths.iloc[-1] - deaths.iloc[0] >= LEAST_DEATHS
        and deaths.index[-1] - deaths.index[0] >= LEAST_WEEKS * WEEK
    )
    days = (stretch.index[-1] - stretch.index[0]).days
    return {
        "start": f"{stretch.index[0]:%Y-%m-%d}",
        "end": f"{stretch.index[-1]:%Y-%m-%d}",
        "held_out_weeks": HELD_OUT_WEEKS,
        "level": level,
        "deaths": enough_deaths,
        "sparse": not level and stretch["cases"].count() <= days,
        "checked": series,
        "faulty": bool(anomalies(stretch[series])),
        "drawn": ["active"] if level else series,
        "counts": {key: "weekly" if key in TOTALS else "level" for key in stretch},
    }


def _step_days(stretch: pd.DataFrame, generation_days: float) -> int:
    """How long transmission holds each value: whole weeks, and at least a generation of cases."""
    days = (stretch.index[-1] - stretch.index[0]).days
    shortest = max(SHORTEST_STEP_WEEKS, math.ceil(generation_days / 7))
    weeks = max(shortest, math.ceil(days / 7 / USUAL_STEPS))
    if "cases" in stretch:
        totals = mend(stretch)["cases"].asfreq("D").interpolate()
        weekly = totals.iloc[::7].diff().dropna().clip(lower=0).to_numpy()
        while weeks > shortest and _error_of_steady_growth(weekly, weeks) > TOLERATED_ERROR:
            weeks -= 1
    return 7 * weeks


def _error_of_steady_growth(weekly: np.ndarray, step: int) -> float:
    """The WAPE of a line through the logarithms of the counts that bends every `step` weeks."""
    week = np.arange(len(weekly))
    bends = [np.maximum(week - start, 0) for start in week[::step]]
    design = np.column_stack([np.ones(len(week)), *bends])
    slopes = np.linalg.lstsq(design, np.log1p(weekly))[0]
    return float(np.abs(np.expm1(design @ slopes) - weekly).sum() / weekly.sum())


def _seen_from(folder: Path, file: Path) -> str:
    """A relative path, so that the notebook and its data can be handed in together."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return str(file.resolve())


def _write(template: Template, choices: dict[str, Any], output: Path) -> None:
    """The notebook, and its bibliography under the first name that is free."""
    bibliography, number = output.with_suffix(".bib"), 1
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
