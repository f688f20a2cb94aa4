"""`read_sbml` and `write_sbml`: models to and from other tools.

SBML is the Systems Biology Markup Language (Hucka et al., 2003), in which BioModels keeps published
models. It needs python-libsbml, an optional extra, which is imported only when a call needs it.
"""

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..aliases import DateLike
from ..api import Model
from ..cautions import warn
from ..environment import write_text
from ..errors import ModelError
from ..model.schedules import Schedule
from ..model.values import Given, resolve

if TYPE_CHECKING:
    from .reading import SbmlFile

#: `params` or `initial` from a file: numbers, expressions and schedules.
FileValues = dict[str, float | str | Schedule]
#: A file's mark of its maker is on its second line, and so within this many bytes.
HEADER_BYTES = 200


class SbmlModel(Model):
    """A model that keeps what its file says beyond the equations. `Declaration` describes each."""

    def __init__(self, file: "SbmlFile") -> None:
        name = file.sbml.getName() or file.sbml.getId() or "SBML model"
        super().__init__(name, where=file.where, **file.arguments)
        self.reactions = file.stochastic_reactions
        self.time_unit = file.time_unit
        self.file_values = file.numbers_for([*self.known_names, *self.states])
        self.remarks = file.remarks


def read_sbml(path: str | os.PathLike[str]) -> tuple[Model, FileValues, FileValues]:
    """An SBML file as `(model, params, initial)`, ready for `simulate`.

    Compartments keep their ids, and time keeps the file's unit. Anything that a model here cannot
    represent is refused by name. This needs the sbml extra.

    Parameters
    ----------
    path : str or Path
        The file, of at most 20 MB.

    Returns
    -------
    model : Model
        Its `remarks`, which show with it, give the unit of time and whatever was renamed or left
        out.
    params : dict
        The value of each parameter. One that the file's events set is a schedule.
    initial : dict
        The initial state. Here and in `params`, an initial assignment comes as an expression, such
        as "N - I", so it follows the values that you change.

    Examples
    --------
    >>> epi.write_sbml("sir.xml", sir, params, initial)
    >>> model, values, state = epi.read_sbml("sir.xml")
    >>> model.remarks
    ['Time is in days.']
    >>> round(model.r0(values, state), 2)
    3.0
    """
    _require_libsbml()
    from .reading import SbmlFile

    path = Path(path)
    try:
        file = SbmlFile(path)
        model = SbmlModel(file)
    except (ModelError, OSError, RecursionError) as error:
        cause = f"{error.strerror}." if isinstance(error, OSError) else error
        raise ModelError(f"Cannot read {path.name}: {cause}") from None
    for remark in model.remarks:
        if remark not in file.harmless:
            warn(remark)
    params = {key: file.given[key] for key in model.file_values if key not in model.states}
    initial = {key: file.given[key] for key in model.states}
    return model, params, initial


def write_sbml(
    path: str | os.PathLike[str],
    model: Model,
    params: Given,
    initial: Given,
    *,
    start: DateLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write a model in continuous time, with its values, as SBML Level 3.

    Time is in days, or in the unit of the file that the model was read from. This needs the sbml
    extra.

    Parameters
    ----------
    path : str or Path
        The file to write.
    model : Model
        A model in continuous time, without patches.
    params : dict
        The parameters of one run. A schedule is written as events.
    initial : dict
        The initial state. An expression, such as "N - I", is written as its value.
    start : date, optional
        The date of day 0. It is needed only if a schedule has dates.
    overwrite : bool
        Whether to replace a file that this function did not write. Its own it always replaces.

    Examples
    --------
    >>> lockdown = params | {"beta": epi.steps([0.3, 0.1], at="2020-03-21")}
    >>> epi.write_sbml("lockdown.xml", sir, lockdown, initial, start="2020-03-01")
    >>> epi.read_sbml("lockdown.xml")[1]["beta"].at
    (20.0,)
    """
    _require_libsbml()
    from .writing import MAKER, Writer

    path = Path(path)
    if path.exists() and not overwrite and MAKER.encode() not in path.read_bytes()[:HEADER_BYTES]:
        raise ModelError(f"{path} exists already and was left alone. Give overwrite=True.")
    write_text(path, Writer(model, resolve(model, params, initial, start)).text())


def _require_libsbml() -> None:
    try:
        import_module("libsbml")
    except ImportError:
        raise ModelError(
            "SBML needs the sbml extra. `python course.py lab` installs it; or run: "
            "pip install python-libsbml"
        ) from None
