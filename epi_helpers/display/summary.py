"""What a panel plots, in a few numbers that do not depend on the machine.

nbval compares a figure's text and not its pixels. So the points of each thing drawn are read back
from Matplotlib, and summed up by their range, their mean and their centre of mass along x.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.dates import ConciseDateFormatter, num2date
from matplotlib.patches import Rectangle
from matplotlib.quiver import Quiver
from numpy.typing import ArrayLike

from ..aliases import Array
from ..text import rounded

#: Something in a panel: its kind, its label in Matplotlib (any object may be one), and its points.
Drawn = tuple[str, object, ArrayLike]
#: The kinds whose first coordinate is not a place on the x axis, and so is never a date.
NOT_ALONG_X = ("arrows", "cells", "colours", "sizes")
#: A scale below this is 0 but for rounding error: floating-point numbers end near 1e-308.
LEAST_SCALE = 1e-300


def summarise(ax: Axes) -> list[str]:
    """The panel's heading, and a line for each labelled thing in it. The rest share one by kind."""
    groups = defaultdict(list)
    for kind, label, drawn in _things_drawn(ax):
        points: Array = np.ma.asarray(drawn, float).filled(np.nan).reshape(-1, 2)
        points = points[np.isfinite(points).all(axis=1)]
        name = str(label or kind)
        if name.startswith("_"):  # Matplotlib's label for what was given none
            name = kind
        if len(points):
            groups[kind, name].append(points)
    if not groups or ax.get_label() == "<colorbar>":
        return []

    heading = _one_line(f"{ax.get_title('left')} [{ax.get_ylabel()}]".removesuffix("[]"))
    lines = [f"  {heading}"] if heading else []
    has_dates = isinstance(ax.xaxis.get_major_formatter(), ConciseDateFormatter)
    for (kind, name), parts in groups.items():
        x, y = np.concatenate(parts).T
        facts = []
        if kind != "marks":
            facts.append(_heights(y))
        if kind != "levels":
            facts.append(_centre(x, y, has_dates and kind not in NOT_ALONG_X))
        lines.append(f"    {_one_line(name)}: {', '.join(facts)}")
    return lines


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _things_drawn(ax: Axes) -> Iterator[Drawn]:
    """Everything in a panel that shows data."""
    for line in ax.lines:
        # A line right across the panel has one coordinate only: x for a mark, and y for a level.
        kind = "lines"
        if line.get_transform() is ax.get_xaxis_transform():
            kind = "marks"
        elif line.get_transform() is ax.get_yaxis_transform():
            kind = "levels"
        yield kind, line.get_label(), line.get_xydata()
    for collection in ax.collections:
        yield from _things_in(collection)
    # A bar's label belongs to the set of bars that it was drawn with.
    labels = {bar: bars.get_label() for bars in ax.containers for bar in bars}
    for patch in ax.patches:
        kind = "bars" if isinstance(patch, Rectangle) else "shapes"
        corners = patch.get_patch_transform().transform(patch.get_path().vertices)
        yield kind, labels.get(patch, patch.get_label()), corners
    for image in ax.images:
        yield "cells", "", _numbered(image.get_array())


def _things_in(collection: Collection) -> Iterator[Drawn]:
    """What a field of arrows, a heat map, a scatter plot or a set of filled shapes shows."""
    label = collection.get_label()
    colours = collection.get_array()
    if isinstance(collection, Quiver):  # its arrows' outlines depend on the size of the page
        yield "arrows", "", np.column_stack([collection.U, collection.V])
    elif isinstance(collection, QuadMesh):
        yield "cells", "", _numbered(colours)
    elif isinstance(collection, PathCollection):
        yield "points", label, collection.get_offsets()
        for kind, values in ("colours", colours), ("sizes", collection.get_sizes()):
            if values is not None and values.size > 1:
                yield kind, "", _numbered(values)
    else:
        for path in collection.get_paths():
            yield "bands", label, path.vertices


def _numbered(values: ArrayLike | None) -> Array:
    """An array of values that have no x, as points whose x is 0, 1, 2 and so on."""
    flat: Array = np.ma.array(values).ravel()
    return np.ma.column_stack([range(len(flat)), flat])


def _to_scale(value: float, scale: float) -> str:
    """`value` to the third digit of `scale`: what is too small to see is left out."""
    if not scale > LEAST_SCALE:
        return "0"
    decimals = 2 - _exponent(scale)
    short = round(float(value), decimals)
    return rounded(short, _exponent(short) + decimals + 1) if short else "0"


def _exponent(value: float) -> int:
    """The power of ten of a number that is rounded to three digits: 2 for 994, and 3 for 999.6."""
    return int(f"{value:.2e}".partition("e")[2])


def _heights(y: Array) -> str:
    """The range and the mean. An end near 0 is rounded as if it were 1% of the largest value."""
    least_scale = abs(y).max() / 100
    low, high = (_to_scale(end, max(abs(end), least_scale)) for end in (y.min(), y.max()))
    if low == high:
        return low
    return f"{low} to {high}, mean {_to_scale(y.mean(), np.abs(y).mean())}"


def _centre(x: Array, y: Array, is_date: bool) -> str:
    """The centre of mass along x. Unlike the place of a peak, it is well defined on a plateau."""
    centre = np.average(x, weights=abs(y) if y.any() else None)
    # The small offsets keep the middle of an even span off a tie, which rounding error would break.
    if is_date:
        return f"centre {num2date(np.floor(centre + 0.501)):%Y-%m-%d}"
    scale = max(abs(centre), abs(x).max() / 10)
    return f"centre {_to_scale(centre * (1 + 1e-9), scale)}"
