"""Tables for notebooks."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..text import Markdown, labelled, markdown_table, rounded
from ..translation import term, tr


def table(rows: Any, digits: int = 3, *, index: str | None = None) -> Markdown:
    """A DataFrame, Series or dictionary as a table with `digits` significant digits.

    Integers and text are shown in full, and text may hold $mathematics$ or `code`.
    Any other markup shows as it is, unless the cell is an `epi.Markdown`. A dictionary of lists or
    of dictionaries gives columns, as in pandas. `index` is the heading of the first column.
    """
    if isinstance(rows, Mapping) and not any(map(pd.api.types.is_list_like, rows.values())):
        rows = pd.Series(rows, dtype=object)
    if isinstance(rows, pd.Series):
        rows = rows.to_frame(rows.name or "value")
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows, dtype=object)
    marked = bool(frame.attrs.get("simulated"))
    header = [
        " ".join(str(term(part)) for part in c) if isinstance(c, tuple) else c
        for c in frame.columns
    ]
    body = [list(row) for row in frame.itertuples(index=False)]
    if index or frame.index.name or not isinstance(frame.index, pd.RangeIndex):
        header = [index or name or "" for name in frame.index.names] + header
        labels = [list(key) if isinstance(key, tuple) else [key] for key in frame.index]
        body = [[*map(term, label), *row] for label, row in zip(labels, body, strict=True)]
    return Markdown(labelled(markdown_table(header, body, digits), marked))


def with_interval(found: Any, digits: int = 2) -> str:
    """An estimate, its low end and its high end, as text such as "1.2 (0.9 to 1.5)"."""
    estimate, low, high = (rounded(float(value), digits) for value in found)
    return tr("{estimate} ({low} to {high})", estimate=estimate, low=low, high=high)
