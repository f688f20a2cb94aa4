"""A model's table of symbols: meaning, the paper's own term, value, unit and source."""

from collections.abc import Mapping
from numbers import Real

from ..errors import DataError
from ..fitting.unknowns import Free
from ..model.declaration import Declaration
from ..model.notation import latex, latex_name
from ..model.parser import parse
from ..model.schedules import Schedule
from ..model.values import Given
from ..text import Markdown, markdown_table, rounded
from ..translation import tr
from .files import Table

#: The fields that a row may have, with the headings of their columns.
HEADINGS = {
    "meaning": "meaning",
    "term": "in the paper",
    "value": "value",
    "unit": "unit",
    "source": "source",
}


def symbol_table(rows: Mapping[str, Table], model: Declaration, params: Given) -> Markdown:
    """The `rows`, by symbol. Where one has no value or unit, `params` and the model give them."""
    from ..analysis.units import for_show, solve_units

    if missing := [key for key in model.parameters if key not in rows]:
        raise DataError(f"The table of {model.name} does not explain {', '.join(missing)}.")
    solver = solve_units(model, model.units)
    units = {key: for_show(solver.text(key) or "") for key in model.states + model.parameters}
    filled = [
        {"value": _shown(params.get(key, "")), "unit": units.get(key, ""), **row}
        for key, row in rows.items()
    ]
    columns = {"symbol": [f"${latex_name(key)}$" for key in rows]}
    for field, heading in HEADINGS.items():
        cells = [row.get(field, "") for row in filled]
        if any(cells):
            columns[heading] = cells
    return Markdown(markdown_table(list(columns), zip(*columns.values(), strict=True)))


def _shown(value: object) -> str:
    """A parameter's value as the table shows it."""
    if isinstance(value, Schedule):
        distinct = dict.fromkeys(map(_shown, value.values))
        return ", ".join(distinct)
    if isinstance(value, Free):
        return tr("fitted")
    if isinstance(value, Real):
        return rounded(value)
    if not isinstance(value, str):
        return tr("varies")
    if not value:
        return ""
    expr = parse(value)
    return rounded(expr.value) if expr.op == "number" else f"${latex(expr, inline=True)}$"
