"""Where the arrows of a flow diagram go, and their labels.

Each has a short list of candidates, the most natural first. It takes the one with the least cost,
which is a weighted count of what it hits, plus a little for being late in the list. An arrow is an
array of points. Lengths are in inches. They, and the weights, are judgements.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Array, Numbers
from .layout import BOX, Edge

#: How far along its arrow each point is, from 0 to 1.
ALONG = np.linspace(0, 1, 80)[:, None]
#: How far the middle of an arrow may bend, to its left or (if negative) its right.
BENDS = [0, 0.25, -0.25, 0.6, -0.6, 0.9, -0.9, 1.3, -1.3, 1.8, -1.8]
#: Where the loose end of an outflow may be, from its box: below, above, or on a diagonal.
#: Straight down, it would come NEAR a box in the next row, and so it turns away from one.
OUTFLOW_ENDS = np.array([(0, -1), (0, 1), (-0.9, -0.8), (-0.9, 0.8), (0.9, -0.8), (0.9, 0.8)])
#: The same upside down, so that an inflow comes from above if it can.
INFLOW_ENDS = OUTFLOW_ENDS * (1, -1)
#: How far along its arrow a label may be.
LABEL_POSITIONS = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8]
#: Between a label and its own arrow.
LABEL_GAP = 0.05
#: What is added to the width and height of a thing, to find what touches it and what is near it.
TOUCHING = 0.08
NEAR = 0.25
#: Two arrows run together where one is in a square of this side about a point of the other.
ARROW_WIDTH = 0.14
#: The labels are placed this many times over, so that the first can make room for the last.
LABEL_PASSES = 3


def route_arrows(edges: list[Edge], boxes: dict[str, Array]) -> list[Array]:
    """The points of each edge's arrow. Each keeps clear of the boxes and of the earlier arrows."""
    arrows = []
    drawn = np.empty((0, 2))
    for edge in edges:
        own_boxes = [boxes[name] for name in edge if name]
        other_boxes = [boxes[name] for name in boxes if name not in edge]
        candidates = []
        costs = []
        for rank, route in enumerate(_routes(edge, own_boxes, two_way=edge[::-1] in edges)):
            arrow = route[_count_near(route, own_boxes, BOX + TOUCHING) == 0]
            boxes_hit = _count_near(other_boxes, arrow, BOX + NEAR) > 0
            points_hit = _count_near(drawn, arrow, ARROW_WIDTH) > 0
            candidates.append(arrow)
            costs.append(100 * boxes_hit.sum() + 0.5 * points_hit.sum() + rank)
        best = candidates[np.argmin(costs)]
        arrows.append(best)
        drawn = np.vstack([drawn, best])
    return arrows


def _routes(edge: Edge, own_boxes: list[Array], two_way: bool) -> list[Array]:
    """The candidates for an arrow: parabolas between two centres, or lines from or to one."""
    source, target = edge
    centre = own_boxes[0]
    if not target:
        return [centre + ALONG * end for end in OUTFLOW_ENDS]
    if not source:
        return [centre + (1 - ALONG) * end for end in INFLOW_ENDS]
    step = own_boxes[1] - centre
    bulge = 4 * ALONG * (1 - ALONG) * _normal(step)
    # If another arrow goes the opposite way, neither is straight. Each bends left, so they part.
    bends = BENDS[1:] if two_way else BENDS
    return [centre + ALONG * step + bend * bulge for bend in bends]


def place_labels(arrows: list[Array], sizes: Array, boxes: Array) -> Array:
    """The centre of each arrow's label, from the labels' `sizes` and the `boxes`' centres."""
    labels = np.full_like(sizes, np.nan)  # NaN is near nothing
    for _ in range(LABEL_PASSES):
        for i, arrow in enumerate(arrows):
            size = sizes[i]
            labels[i] = np.nan
            places = _label_places(arrow, size)
            points = np.concatenate(arrows)
            boxes_hit = _count_near(places, boxes, size + BOX + TOUCHING)
            labels_hit = _count_near(places, labels, size + sizes + TOUCHING)
            points_covered = _count_near(places, points, size + TOUCHING / 2)
            # Beside another arrow, the label might be taken for that one's.
            points_near = _count_near(places, points, size + NEAR)
            points_near -= _count_near(places, arrow, size + NEAR)
            rank = np.arange(len(places))
            costs = 2000 * (boxes_hit + labels_hit) + 8 * points_covered + points_near + rank
            labels[i] = places[costs.argmin()]
    return labels


def _label_places(arrow: Array, size: Array) -> list[Array]:
    """The candidates for a label's centre: on the left and the right of points along its arrow."""
    places = []
    for position in LABEL_POSITIONS:
        k = int(position * len(arrow))
        point = arrow[k]
        left = _normal(arrow[k + 1] - point)
        offset = left * (abs(left) @ size / 2 + LABEL_GAP)
        places += [point + offset, point - offset]
    return places


def _normal(step: Array) -> Array:
    """The unit vector at a right angle to `step`, on its left."""
    x, y = step
    return np.array([-y, x]) / np.hypot(x, y)


def _count_near(centres: ArrayLike, points: ArrayLike, size: Numbers) -> Array:
    """For each of the `centres`, how many `points` are in a rectangle of this size about it."""
    offsets = np.reshape(centres, (-1, 1, 2)) - np.reshape(points, (-1, 2))
    return (abs(offsets) < size / 2).all(axis=2).sum(axis=1)
