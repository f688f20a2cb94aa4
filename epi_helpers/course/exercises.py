"""Checking the answer to an exercise, with a hint if it is wrong.

The answers are in data/exercises/<notebook>.toml. A value must be within a tolerance. A formula
must equal the right one at random points, so any form of it passes. A fit must beat a baseline on
held-out weeks. docs/adding-a-paper.md describes the file.
"""

from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from .. import environment
from ..data.loading import load
from ..errors import DataError, ModelError, require_known
from ..fitting.result import Fit
from ..model.expression import names
from ..model.parser import parse
from ..text import Markdown, labelled, literal
from .files import Table, read_course_file
from .verdicts import Value, agrees

if TYPE_CHECKING:
    from sympy import Expr as Formula

#: What an exercise may ask for.
Answer: TypeAlias = "Value | Formula | Fit"
#: Two formulas are the same if they differ by less than this share. That allows for the rounding
#: error of a number such as 1 / 3 in an answer.
ROUNDING = 1e-8
#: Where a formula's value is below this, the share is taken of this instead.
SMALLEST_SCALE = 1e-6
#: The random points at which they are compared: a judgement.
POINTS = 5


def exercise(name: str, answer: "Answer | None") -> Markdown:
    """Check the answer to an exercise. A wrong one gets a hint, and never raises an error.

    Parameters
    ----------
    name : str
        The notebook and the exercise, such as "brazil.doubling".
    answer : number, list, date, bool, str, SymPy expression or Fit
        Whichever the exercise asks for. A formula may be text, such as "1 - 1/R0". None or `...`
        means that it is not answered yet.

    Returns
    -------
    Markdown
        "Correct" with what the exercise teaches, or "Not yet" with a hint.

    Examples
    --------
    A formula passes in whatever form:

    >>> epi.exercise("start.herd", "(beta - gamma) / beta")  # doctest: +ELLIPSIS
    **Correct.**...
    """
    notebook, _, key = name.partition(".")
    exercises = read_course_file("exercises", notebook)
    require_known([key], exercises, f"There is no exercise {name!r}.", DataError)
    spec = exercises[key]
    if answer is None or answer is ...:
        return Markdown("*Not answered yet.* Put your answer in place of `None` and run the cell.")
    if (spec.get("needs_data") or "held_out" in spec) and environment.simulated():
        return Markdown(
            "**Not checked:** this answer rests on the real data, and these are simulated."
        )

    try:
        if "held_out" in spec:
            return _judge_forecast(spec, answer)
        if _matches(answer, spec, spec):
            return _correct(spec)
        slips = [slip for slip in spec.get("slips", []) if _matches(answer, slip, spec)]
        hint = slips[0]["hint"] if slips else spec["hint"]
    except (ModelError, DataError) as error:
        hint = literal(error)
    except (TypeError, ValueError):
        hint = f"The check cannot use this {type(answer).__name__}. {spec['hint']}"
    return Markdown(labelled(f"**Not yet.** Hint: {hint}"))


def _correct(spec: Table, *remarks: str) -> Markdown:
    return Markdown(" ".join(["**Correct.**", *remarks, spec.get("lesson", "")]).rstrip())


def _matches(answer: Answer, target: Table, spec: Table) -> bool:
    """Whether an answer is that of `target`: the exercise `spec` itself, or one of its slips."""
    if "formula" in target:
        return _same_formula(answer, target["formula"], names(parse(spec["formula"])))
    expected = target["answer"]
    if isinstance(answer, str) and isinstance(expected, str):
        return answer.strip().casefold() == expected.casefold()
    return agrees(answer, expected, spec.get("tolerance", 0.0), spec.get("relative", 0.0))


def _same_formula(answer: Answer, formula: str, asked_for: list[str]) -> bool:
    """Whether a SymPy expression, or text, is the formula. It may use the names `asked_for` too."""
    import sympy as sp

    from ..analysis.symbolic import sample, to_sympy

    if isinstance(answer, str | int | float):
        answer = to_sympy(parse(answer))
    if not isinstance(answer, sp.Expr):
        raise TypeError
    wanted = to_sympy(parse(formula))
    spellings = {"e": sp.E}
    for key in asked_for + names(parse(formula)):
        spellings[key.replace("_", "")] = sp.Symbol(key)  # R_0 is as good as R0
    for symbol in sorted(answer.free_symbols, key=str):
        spelling = symbol.name.replace("_", "")
        if spelling not in spellings:
            raise ModelError(f"Write the answer in terms of {', '.join(asked_for)}, not {symbol}.")
        answer = answer.subs(symbol, spellings[spelling])
    error = (answer - wanted) / (abs(wanted) + SMALLEST_SCALE)
    return all(abs(value) <= ROUNDING for value in sample(error, error.free_symbols, POINTS))


def _judge_forecast(spec: Table, fit: Answer) -> Markdown:
    """A fit of the student's own design passes if it beats a baseline on held-out weeks."""
    if not isinstance(fit, Fit):
        raise TypeError
    task = spec["held_out"]
    column = task["column"]
    last = pd.Timestamp(task["after"])
    ends_in_time = fit.start and fit.start + pd.Timedelta(days=fit.problem.times[-1]) <= last
    if not ends_in_time or column not in fit.residuals:
        raise DataError(f"Fit the column {column!r}, by date, up to {last:%Y-%m-%d} at the latest.")
    data = load(task["place"], task.get("source", "jhu"))
    errors = fit.validate(data, task["weeks"], after=last, columns=[column]).wape.loc[column]
    baseline = task.get("baseline", "flat")
    score = (
        f"On the {task['weeks']} weeks after {last:%d %B}, your WAPE is {errors['model']:.2f} and "
        f"the {baseline} baseline's is {errors[baseline]:.2f}."
    )
    if errors["model"] < errors[baseline]:
        return _correct(spec, score)
    return Markdown(f"**Not yet.** Hint: {spec['hint']} {score}")
