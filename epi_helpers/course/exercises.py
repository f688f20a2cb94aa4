"""Checking the answer to an exercise, with a hint if it is wrong."""

from typing import Any

import numpy as np
import pandas as pd

from .. import environment
from ..data.loading import load
from ..errors import DataError, ModelError, nearest
from ..fitting.result import Fit
from ..model.expression import Expr, names
from ..model.parser import parse
from ..text import Markdown, labelled, literal
from .claims import agrees, read_course_file


def exercise(name: str, answer: Any) -> Markdown:
    """Check `answer` to an exercise such as "brazil.doubling". It never raises on a wrong one."""
    notebook, _, key = name.partition(".")
    keys = read_course_file("exercises", notebook)
    if key not in keys:
        raise DataError(f"There is no exercise {name!r}. {nearest(key, keys)}")
    spec = keys[key]
    if answer is None or answer is ...:
        return Markdown("*Not answered yet.* Put your answer in place of `None` and run the cell.")
    if (spec.get("needs_data") or "held_out" in spec) and environment.simulated():
        return Markdown(
            "**Not checked:** this answer rests on the real data, and these are simulated."
        )

    try:
        if "held_out" in spec:
            return _judge_forecast(spec, answer)
        if _matches(spec, spec, answer):
            return _correct(spec)
        hints = [slip["hint"] for slip in spec.get("slips", []) if _matches(spec, slip, answer)]
    except (ModelError, DataError) as error:
        hints = [literal(error)]
    except (TypeError, ValueError):
        hints = [f"The check cannot use this {type(answer).__name__}. {spec['hint']}"]
    return Markdown(labelled(f"**Not yet.** Hint: {(hints or [spec['hint']])[0]}"))


def _correct(spec: dict[str, Any], score: str = "") -> Markdown:
    return Markdown(" ".join(filter(None, ["**Correct.**", score, spec.get("lesson")])))


def _matches(spec: dict[str, Any], target: dict[str, Any], answer: Any) -> bool:
    if "formula" in target:
        return _same_formula(answer, target["formula"], parse(spec["formula"]))
    if isinstance(answer, str) and isinstance(target["answer"], str):
        return answer.strip().casefold() == target["answer"].casefold()
    return agrees(answer, target["answer"], spec.get("tolerance", 0.0), spec.get("relative", 0.0))


def _same_formula(answer: Any, formula: str, right: Expr) -> bool:
    """Whether a SymPy expression, or text, is the formula in any form: equal at random points."""
    import sympy as sp

    from ..analysis.symbolic import to_sympy

    if not isinstance(answer, str | int | float | sp.Expr):
        raise TypeError
    given = answer if isinstance(answer, sp.Expr) else to_sympy(parse(answer))
    wanted, known = to_sympy(parse(formula)), sorted({*names(right, parse(formula))})
    spellings = {name.replace("_", ""): name for name in known}  # R_0 is as good as R0
    for symbol in given.free_symbols:
        if name := spellings.get(symbol.name.replace("_", "")):
            given = given.subs(symbol, sp.Symbol(name))
        elif symbol.name == "e":
            given = given.subs(symbol, sp.E)
        else:
            raise ModelError(
                f"Write the answer in terms of {', '.join(names(right))}, not {symbol}."
            )
    for point in np.random.default_rng(1).uniform(0.1, 0.9, (5, len(known))):
        values = dict(zip(known, point, strict=True))
        a, b = (
            complex(e.subs({s: values[s.name] for s in e.free_symbols})) for e in (given, wanted)
        )
        if not np.isclose(a, b, rtol=1e-8, atol=1e-14):
            return False
    return True


def _judge_forecast(spec: dict[str, Any], fit: Any) -> Markdown:
    """An open fit passes if it beats a baseline on weeks that it has not seen."""
    if not isinstance(fit, Fit):
        raise TypeError
    task = spec["held_out"]
    data = load(task["place"], task.get("source", "jhu"))
    column, last = task["column"], pd.Timestamp(task["after"])
    seen = fit.start + pd.Timedelta(days=fit.problem.times[-1]) if fit.start else None
    if seen is None or seen > last or column not in fit.residuals:
        raise DataError(f"Fit the column {column!r}, by date, up to {last:%Y-%m-%d} at the latest.")
    errors = fit.validate(data, task["weeks"], after=last, columns=[column]).wape.loc[column]
    baseline = task.get("baseline", "flat")
    score = (
        f"On the {task['weeks']} weeks after {last:%d %B}, your WAPE is {errors['model']:.2f} and "
        f"the {baseline} baseline's is {errors[baseline]:.2f}."
    )
    if errors["model"] < errors[baseline]:
        return _correct(spec, score)
    return Markdown(f"**Not yet.** Hint: {spec['hint']} {score}")
