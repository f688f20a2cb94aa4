"""`read_sbml` and `write_sbml`: models to and from other tools. They need the sbml extra."""

import os
from pathlib import Path
from typing import Any

from ..api import Model
from ..cautions import warn
from ..environment import write_text
from ..errors import ModelError
from ..model.values import Given, resolve


def read_sbml(path: str | os.PathLike[str]) -> tuple[Model, dict[str, Any], dict[str, Any]]:
    """An SBML file as `(model, params, initial)`, ready for `simulate`.

    Compartments keep their ids, and time keeps the file's unit. An initial assignment comes as an
    expression, such as "N - I", so it follows the values that you change. `model.remarks`, which
    show with the model, give the unit and whatever was renamed or left out. Anything that a model
    here cannot represent is refused by name.
    """
    from .reading import Reading

    try:
        reading = Reading(Path(path))
        model = Model(**reading.declaration)
        params, initial = reading.split(model.states, list(model.known_names))
    except (ModelError, OSError, RecursionError) as error:
        cause = f"{error.strerror}." if isinstance(error, OSError) else error
        raise ModelError(f"Cannot read {Path(path).name}: {cause}") from None
    model.reactions = reading.reactions
    model.remarks = reading.remarks
    model.time_unit = reading.time_unit
    model.file_values = {key: reading.values.get(key) for key in (*params, *initial)}
    for remark in model.remarks:
        if remark not in reading.harmless:
            warn(remark)
    return model, params, initial


def write_sbml(
    path: str | os.PathLike[str],
    model: Model,
    params: Given,
    initial: Given,
    *,
    start: Any = None,
    overwrite: bool = False,
) -> None:
    """Write a model in continuous time, with its values, as SBML Level 3.

    Time is in days, or in the unit of the file that the model was read from.

    start: the date of day 0, if a schedule has dates.
    overwrite: replace a file that this function did not write.
    """
    from .writing import MAKER, Writing

    target = Path(path)
    if target.exists() and not overwrite and MAKER.encode() not in target.read_bytes()[:200]:
        raise ModelError(f"{target} exists already and was left alone. Give overwrite=True.")
    write_text(target, Writing(model, resolve(model, params, initial, start)).text())
