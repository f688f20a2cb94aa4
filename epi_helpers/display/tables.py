"""Tables for notebooks, as Markdown with few enough digits to be the same on every machine."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import pandas as pd

from ..text import Markdown, labelled, markdown_table, rounded
from ..translation import term, tr


def table(
    rows: pd.DataFrame | pd.Series | Mapping | Sequence,
    digits: int = 3,
    *,
    index: str | None = None,
) -> Markdown:
    """Anything tabular as a table, with its numbers rounded.

    Parameters
    ----------
    rows : DataFrame, Series, dict or list
        A dictionary of lists or of dictionaries gives columns, as in pandas. Text may hold
        $mathematics$ or `code`. Other markup shows as it is, unless the cell is an
        `epi.Markdown`.
    digits : int
        The significant digits of each number. Integers and text are shown in full.
    index : str, optional
        The heading of the first column, which has the labels of the rows.

    Returns
    -------
    Markdown
        End the cell with it, to show it.

    Examples
    --------
    >>> epi.table({"R0": 0.3 / 0.11, "N": 100_000}, index="quantity")
    | quantity | value |
    | :--- | ---: |
    | R0 | 2.73 |
    | N | 100,000 |
    """
    # With dtype=object, pandas leaves an integer among other numbers as it is.
    if isinstance(rows, Mapping) and not any(map(pd.api.types.is_list_like, rows.values())):
        rows = pd.Series(rows, dtype=object)
    if isinstance(rows, pd.Series):
        rows = rows.to_frame(rows.name or "value")
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows, dtype=object)

    header = [" ".join(map(str, _levels(column))) for column in frame]
    body = frame.itertuples(index=False)
    rows_have_labels = frame.index.name or not isinstance(frame.index, pd.RangeIndex)
    if index or rows_have_labels:
        header = [index or name or "" for name in frame.index.names] + header
        body = [_levels(label) + values for label, *values in frame.itertuples()]
    simulated = bool(frame.attrs.get("simulated"))
    return Markdown(labelled(markdown_table(header, body, digits), simulated))


def _levels(label: Hashable) -> list[Hashable]:
    """A row's or a column's label in the chosen language: a part for each level of its index."""
    parts = label if isinstance(label, tuple) else [label]
    return list(map(term, parts))


def with_interval(found: Iterable[float], digits: int = 2) -> str:
    """An estimate and its interval, as text for a table or a sentence.

    Parameters
    ----------
    found : three numbers
        The estimate, its low end and its high end.
    digits : int
        The significant digits of each.

    Returns
    -------
    str
        In the chosen language.

    Examples
    --------
    >>> epi.with_interval([1.234, 0.912, 1.547])
    '1.2 (0.91 to 1.5)'
    """
    estimate, low, high = (rounded(float(value), digits) for value in found)
    return tr("{estimate} ({low} to {high})", estimate=estimate, low=low, high=high)
