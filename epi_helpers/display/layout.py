"""Where the boxes of a flow diagram go.

The drawing is in layers, after Sugiyama, Tagawa and Toda (1981). Each box first gets a column, so
that the flows run from left to right, and then a row, near those that flow into it. Lengths are in
inches. They are judgements.
"""

import numpy as np

from ..aliases import Array

#: A flow's source and target. None is the world outside the model, as for births and deaths.
Edge = tuple[str | None, str | None]
#: The width and the height of a box.
BOX = np.array([0.62, 0.46])
#: Between the centres of rows, and the least between those of columns.
ROW_GAP = 1.35
COLUMN_GAP = 1.4
#: What a label needs between two columns besides its own width: a box and a margin.
LABEL_ROOM = BOX[0] + 0.3


def place_boxes(names: list[str], edges: list[Edge], label_sizes: Array) -> dict[str, Array]:
    """The centre of each compartment's box. `label_sizes` has each edge's width and height."""
    # A link is an edge between two boxes, which go by their numbers from here on.
    is_link = [all(edge) for edge in edges]
    pairs = [
        (names.index(source), names.index(target)) for source, target in edges if source and target
    ]
    links = np.array(pairs, int).reshape(-1, 2)
    column = _columns(len(names), links)
    row = _rows(column, links)

    # The gap before a column is wide enough for the label of each link that reaches it.
    gap_before = np.full(len(names), COLUMN_GAP)
    right_ends = column[links].max(axis=1)
    np.maximum.at(gap_before, right_ends, label_sizes[is_link, 0] + LABEL_ROOM)
    centres = np.column_stack([gap_before.cumsum()[column], -ROW_GAP * row])
    return dict(zip(names, centres, strict=True))


def _columns(count: int, links: Array) -> Array:
    """The length of the longest path to each box, without any link that would close a cycle."""
    # longest[a, b] counts the links on the longest path from a to b. It is -inf if there is none.
    longest = np.where(np.eye(count), 0, -np.inf)
    # A link that goes against the order of the compartments is tried last.
    for source, target in sorted(links, key=lambda link: link[0] > link[1]):
        if longest[target, source] < 0:  # no way back
            by_this_link = longest[:, source, None] + 1 + longest[target]
            longest = np.maximum(longest, by_this_link)
    return longest.max(axis=0).astype(int)


def _rows(column: Array, links: Array) -> Array:
    """The row of each box, by the barycentre heuristic, one column at a time from the left.

    A box's barycentre is the mean row of the boxes that flow into it. A column's boxes are stacked
    in that order, about the mean of their barycentres.
    """
    sources, targets = links.T
    row = np.zeros(len(column))
    for number in np.unique(column):
        barycentres = {}
        for box in np.flatnonzero(column == number):
            upstream = row[sources[targets == box]]
            barycentres[box] = upstream.mean() if len(upstream) else 0
        stack = sorted(barycentres, key=barycentres.__getitem__)
        middle = np.mean(list(barycentres.values()))
        row[stack] = middle + np.arange(len(stack)) - (len(stack) - 1) / 2
    return row
