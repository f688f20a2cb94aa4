"""A model's table of symbols: meaning, the paper's own term, value, unit and source."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..errors import DataError
from ..fitting.unknowns import Free
from ..model.declaration import Declaration
from ..model.notation import latex, latex_name
from ..model.parser import parse
from ..model.schedules import Schedule
from ..model.values import Given
from ..text import Markdown, markdown_table, rounded
from ..translation import tr

COLUMNS = {
    "meaning": "meaning",
    "term": "in the paper",
    "value": "value",
    "unit": "unit",
    "source": "source",
}


def symbol_table(rows: Mapping[str, Any], model: Declaration, params: Given) -> Markdown:
    from ..analysis.units import Units, for_show

    if missing := [key for key in model.parameters if key not in rows]:
        raise DataError(f"The table of {model.name} does not explain {', '.join(missing)}.")
    units: dict[str, str | None] = dict.fromkeys(model.states, "1" if model.fractions else "people")
    units |= Units(model, {k: v for k, v in model.units.items() if k in model.parameters})
    filled = []
    for key, row in rows.items():
        unit = for_show(units.get(key) or "")
        filled.append({"value": _value(params.get(key, "")), "unit": unit} | row)
    shown = [column for column in COLUMNS if any(row.get(column) for row in filled)]
    body = [
        [f"${latex_name(key)}$", *(row.get(column, "") for column in shown)]
        for key, row in zip(rows, filled, strict=True)
    ]
    return Markdown(markdown_table(["symbol", *map(COLUMNS.get, shown)], body))


def _value(value: Any) -> str:
    if isinstance(value, Schedule):
        return ", ".join(dict.fromkeys(map(_value, value.values)))
    if isinstance(value, Free):
        return tr("fitted")
    if isinstance(value, str):
        expr = parse(value or "x")
        return value and (rounded(expr.value) if expr.op == "number" else f"${latex(expr, True)}$")
    return rounded(value) if isinstance(value, Real) else tr("varies")
