"""What a panel plots, in a few numbers that do not depend on the machine."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.dates import ConciseDateFormatter, num2date
from matplotlib.patches import Rectangle
from matplotlib.quiver import Quiver

from ..text import rounded

#: The kinds whose first coordinate is a place on the x axis, and not a count.
ALONG_X = ("lines", "marks", "points", "bands", "bars", "shapes")


def summarise(ax: Any) -> list[str]:
    """The panel's heading, and a line for each labelled thing in it. The rest share lines."""
    groups: dict[tuple[str, str], list[np.ndarray]] = defaultdict(list)
    for kind, label, points in _drawn(ax):
        points = np.ma.filled(np.ma.asarray(points, dtype=float), np.nan).reshape(-1, 2)
        points = points[np.isfinite(points).all(axis=1)]
        if len(points):
            groups[kind, kind if not label or label.startswith("_") else label].append(points)
    if not groups or ax.get_label() == "<colorbar>":
        return []
    dated = isinstance(ax.xaxis.get_major_formatter(), ConciseDateFormatter)
    heading = " ".join(f"{ax.get_title('left')} [{ax.get_ylabel()}]".split()).removesuffix("[]")
    lines = [f"  {heading.strip()}"] if heading else []
    for (kind, label), parts in groups.items():
        x, y = np.concatenate(parts).T
        facts = [_heights(y)] * (kind != "marks")
        facts += [_centre(x, y, dated and kind in ALONG_X)] * (kind != "levels")
        lines.append(f"    {' '.join(label.split())}: {', '.join(facts)}")
    return lines


def _drawn(ax: Any) -> Iterator[tuple[str, Any, Any]]:
    """The kind, label and points of everything that shows data."""
    for line in ax.lines:
        # A line right across the panel has one coordinate only.
        kinds = {id(ax.get_xaxis_transform()): "marks", id(ax.get_yaxis_transform()): "levels"}
        yield kinds.get(id(line.get_transform()), "lines"), line.get_label(), line.get_xydata()
    for shapes in ax.collections:
        if isinstance(shapes, Quiver):  # its arrows' outlines depend on the size of the page
            yield "arrows", "", np.column_stack([shapes.U, shapes.V])
        elif isinstance(shapes, QuadMesh):
            yield "cells", "", _grid(shapes.get_array())
        elif isinstance(shapes, PathCollection):
            yield "points", shapes.get_label(), shapes.get_offsets()
            for kind, values in (("colours", shapes.get_array()), ("sizes", shapes.get_sizes())):
                if values is not None and values.size > 1:
                    yield kind, "", _grid(values)
        else:
            for path in shapes.get_paths():
                yield "bands", shapes.get_label(), path.vertices
    labels = {bar: bars.get_label() for bars in ax.containers for bar in bars}
    for patch in ax.patches:
        kind = "bars" if isinstance(patch, Rectangle) else "shapes"
        corners = patch.get_patch_transform().transform(patch.get_path().vertices)
        yield kind, labels.get(patch, patch.get_label()), corners
    for image in ax.images:
        yield "cells", "", _grid(image.get_array())


def _grid(values: Any) -> Any:
    return np.ma.column_stack([np.arange(np.size(values)), np.ma.ravel(values)])


def _to_scale(value: float, scale: float) -> str:
    """`value` to the third digit of `scale`: what is too small to see is left out."""
    if not scale > 1e-300:
        return "0"
    last = math.floor(math.log10(float(f"{scale:.3g}"))) - 2
    short = round(float(value), -last)
    return rounded(short, math.floor(math.log10(abs(short)) + 1e-9) - last + 1) if short else "0"


def _heights(y: np.ndarray) -> str:
    size = np.abs(y).max()
    low, high = (_to_scale(end, max(abs(end), size / 100)) for end in (y.min(), y.max()))
    return low if low == high else f"{low} to {high}, mean {_to_scale(y.mean(), np.abs(y).mean())}"


def _centre(x: np.ndarray, y: np.ndarray, dated: bool) -> str:
    """The centre of mass along x. Unlike the place of a peak, it is well defined on a plateau."""
    centre = np.average(x, weights=np.abs(y) if y.any() else None)
    if dated:  # the small offset keeps the middle of an even span of days off a tie
        return f"centre {num2date(np.floor(centre + 0.501)):%Y-%m-%d}"
    return f"centre {_to_scale(centre * (1 + 1e-9), max(abs(centre), np.abs(x).max() / 10))}"
