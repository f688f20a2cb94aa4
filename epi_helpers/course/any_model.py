"""Steps of a report that know no name in the model, so that a hand-in can take any model.

Each works from the model's declaration and the values given to it. A step that does not suit the
model says so, and the report goes on.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from ..cautions import warn
from ..errors import DataError, ModelError
from ..fitting.result import Fit
from ..fitting.unknowns import Free, Unknowns
from ..model.declaration import Declaration
from ..model.expression import names
from ..model.labels import single_values
from ..model.notation import plain
from ..model.schedules import Schedule
from ..model.values import Given, resolve
from ..sensitivity.sobol import Sobol, sobol
from ..text import Markdown, cell, rounded
from ..translation import for_later, term, tr
from .symbols import symbol_table

NOT_APPLICABLE = for_later("*This step does not apply here.*")


@contextmanager
def if_applicable() -> Iterator[None]:
    """Run a step that suits only some models or data. If it is refused, show why and go on.

    Any error but a `ModelError` or a `DataError` still stops the notebook.

    Returns
    -------
    context manager
        For a `with` block around the step.

    Examples
    --------
    >>> daily = epi.Model(flows={"I -> R": "gamma * I"}, discrete=True)
    >>> with epi.if_applicable():  # doctest: +ELLIPSIS
    ...     daily.nondimensionalize()
    *This step does not apply here.* A model in discrete time has a fixed step, ...
    """
    from IPython.display import display

    try:
        yield
    except (ModelError, DataError) as refusal:
        reason = cell(tr(str(refusal)))
        display(Markdown(f"{tr(NOT_APPLICABLE)} {reason}"))


def parameter_table(
    model: Declaration,
    params: Given,
    initial: Given,
    meanings: Mapping[str, str],
    sources: Mapping[str, str],
) -> Markdown:
    """Each compartment and parameter, with its meaning, value, unit and source.

    Parameters
    ----------
    model : Model
        Its equations give the units.
    params : dict
        The parameters' values, as `epi.fit` takes them.
    initial : dict
        The compartments' values on day 0. One that is left out is 0.
    meanings : dict
        By name, what each stands for. A warning lists those that have none.
    sources : dict
        By name, where a value comes from, in Markdown, so that it may cite: "[@li2020]". Any
        other is "fitted here", with its bounds, or "assumed".

    Returns
    -------
    Markdown
        A table with a row for each symbol.

    Examples
    --------
    >>> table = epi.parameter_table(sir, guesses, initial, {"N": "population"}, {"N": "census"})
    >>> print(str(table).splitlines()[-1])
    | $N$ | population | 100,000 | people | census |
    """
    unknowns = Unknowns(params, initial)
    # Any date will do for day 0. This is only to name a value that is missing or misspelt.
    resolve(model, *unknowns.fill(unknowns.guess), "2020-01-01", also_used=params)
    values = {**dict.fromkeys(model.states, 0), **initial, **params}
    rows = {}
    for name, value in values.items():
        source = sources.get(name) or _default_source(value)
        in_one_cell = " ".join(source.replace("|", "&#124;").split())
        rows[name] = {"meaning": meanings.get(name, ""), "source": Markdown(in_one_cell)}
    if unexplained := [name for name in values if name not in meanings]:
        warn(tr("`meanings` does not explain {names}.", names=", ".join(unexplained)))
    return symbol_table(rows, model, values)


def _default_source(value: object) -> str:
    """A value is fitted if any entry of it is free, and is otherwise assumed."""
    free = [one for one in single_values({"": value}, {}).values() if isinstance(one, Free)]
    if not free:
        return tr("assumed")
    low = min(one.low for one in free)
    high = max(one.high for one in free)
    return tr("fitted here, between {low} and {high}", low=rounded(low, 2), high=rounded(high, 2))


def sensitivity_of(fit: Fit, spread: float = 0.1, n: int = 2048) -> Iterator[Sobol]:
    """For each fitted series, the Sobol indices of its rise over the fitted days, on a log scale.

    Parameters
    ----------
    fit : Fit
        The result of `epi.fit`.
    spread : float
        Every parameter varies by this share of its value, either way. One that changes with time,
        such as beta, is multiplied by a factor k_beta. Population sizes are held.
    n : int
        The base sample, as for `epi.sobol`.

    Returns
    -------
    iterator of Sobol
        The indices of each series in turn.

    Examples
    --------
    >>> (cases,) = epi.sensitivity_of(fit, n=256)
    >>> sorted(cases.total.index)  # N is a population size, so it is held
    ['beta', 'gamma']
    """
    fitted, initial = fit.problem.unknowns.fill(fit.best.x)
    days = np.ceil(fit.problem.times[-1])
    for series in fit.problem.series:
        # A parameter that only one series uses, such as the share reported, is left to that one.
        own = {name: fitted[name] for name in names(series.output) if name in fitted}
        params, ranges = _varied(fit.model, fit.problem.for_model(fitted) | own, spread)
        output = plain(series.output)
        indices = sobol(
            fit.model, params, initial, days, ranges, output, _log_of_rise, n=n, start=fit.start
        )
        indices.name = term(series.name)
        yield indices


def _varied(model: Declaration, given: Given, spread: float) -> tuple[Given, Given]:
    """The parameters, with a factor on each schedule; and the range of each number."""
    from ..analysis.pools import population_sizes

    params = dict(given)
    ranges = {}
    for name, value in given.items():
        if isinstance(value, Schedule):
            params |= {name: f"k_{name} * {name}_fitted", f"{name}_fitted": value, f"k_{name}": 1}
            ranges[f"k_{name}"] = (1 - spread, 1 + spread)
        elif isinstance(value, int | float) and value > 0 and name not in population_sizes(model):
            high = (1 + spread) * value
            if value <= 1:  # it may be a share, which cannot pass 1
                high = min(high, 1)
            ranges[name] = ((1 - spread) * value, high)
    return params, ranges


def _log_of_rise(curves: np.ndarray) -> np.ndarray:
    """For each run, log(1 + its highest value less its lowest)."""
    return np.log1p(np.ptp(curves, axis=1))
