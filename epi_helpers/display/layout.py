"""Where the boxes of a flow diagram go.

The drawing is in layers, after Sugiyama, Tagawa and Toda (1981). Each box first gets a column, so
that the flows run from left to right, and then a row, so that few arrows cross. Lengths are in
inches. They, and the weights of the faults of a drawing, are judgements.
"""

import numpy as np

from ..aliases import Array

#: A flow's source and target. None is the world outside the model, as for births and deaths.
Edge = tuple[str | None, str | None]
#: The width and the height of a box.
BOX = np.array([0.62, 0.46])
#: Between the centres of rows, and the least between those of columns.
ROW_GAP = 1.05
COLUMN_GAP = 1.25
#: What a label needs between two columns besides its own width: a box and a margin.
LABEL_ROOM = BOX[0] + 0.3
#: A box is in an arrow's way if its centre is within this many rows of it.
CLEARANCE = 0.55
#: The numbers of boxes that get a longer search: fewer are easy, and more would be slow.
SEARCHED_LONGER = range(5, 13)
#: How many times a search goes through the boxes.
PASSES = 6


def place_boxes(names: list[str], edges: list[Edge], label_sizes: Array) -> dict[str, Array]:
    """The centre of each compartment's box. `label_sizes` has each edge's width and height."""
    # A link is an edge between two boxes, which go by their numbers from here on.
    pairs = []
    widths = []
    for (source, target), (width, _) in zip(edges, label_sizes, strict=True):
        if source and target:
            pairs.append([names.index(source), names.index(target)])
            widths.append(width)
    links = np.array(pairs, int).reshape(-1, 2)
    column = _columns(len(names), links)
    row = _rows(column, links)

    gap_before = np.full(len(names), COLUMN_GAP)
    for (left, right), width in zip(np.sort(column[links]), widths, strict=True):
        if right == left + 1:
            gap_before[right] = max(gap_before[right], width + LABEL_ROOM)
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
    """The row of each box, in steps of a half: the best of several local searches.

    One search begins with every box in row 0, and the others from random rows. Each moves one box
    at a time to its best row, and goes through the boxes several times.
    """
    count = len(column)
    fullest_column = np.bincount(column).max()
    reach = max(2, fullest_column // 2 + 1)
    choices = np.arange(-reach, reach + 0.5, 0.5)
    random_searches = 11 if count in SEARCHED_LONGER else 1
    random_rows = np.random.default_rng(1).choice(choices, (random_searches, count))
    sources, targets = links.T
    forward = links[column[sources] < column[targets]]

    searches = np.vstack([np.zeros(count), random_rows])
    for row in searches:
        for _ in range(PASSES):
            for box in range(count):
                trials = np.tile(row, (len(choices), 1))
                trials[:, box] = choices
                row[:] = _tidiest(trials, column, forward)
    return _tidiest(searches, column, forward)


def _tidiest(trials: Array, column: Array, links: Array) -> Array:
    """Of several trials, each with a row for every box, the one whose faults weigh least.

    Each link is taken to be a straight arrow. All the trials are weighed at once, for speed.
    """
    # From here on, the last axis of every array is the trial.
    row = trials.T
    column = column[:, None]
    sources, targets = links.T
    # For each arrow: how many columns it spans, and how many rows.
    length = column[targets, None] - column[sources, None]
    rise = row[targets, None] - row[sources, None]
    # For each arrow and box: how far the box is along the arrow, and how far above its line.
    along = column - column[sources, None]
    above = row - row[sources, None] - rise * along / length
    in_the_way = (along > 0) & (along < length) & (abs(above) < CLEARANCE)
    # Two arrows cross if each has one end above the other's line, and one end below it.
    straddles = above[:, sources] * above[:, targets] < 0
    crossing = straddles & straddles.swapaxes(0, 1)
    # For each two boxes. That a box overlaps itself adds the same to every trial.
    overlapping = (column == column[:, None]) & (abs(row - row[:, None]) < 1)

    faults = [50 * overlapping, 4 * in_the_way, crossing, 0.3 * rise**2 / length]
    costs = sum(fault.sum(axis=(0, 1)) for fault in faults)
    # A low drawing is better, and of two that are alike, the one nearer to row 0.
    costs += 0.5 * np.ptp(row, axis=0) + 0.02 * abs(row).sum(axis=0)
    return trials[np.round(costs, 6).argmin()]  # rounded, so that the first of equals wins
