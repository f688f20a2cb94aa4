"""A model's flow diagram: a box for each compartment, and an arrow with a rate for each flow.

`layout.py` places the boxes, and `arrows.py` the arrows and their labels. One unit on the axes is
one inch, and the figure is as large as the drawing needs.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyBboxPatch

from ..aliases import Array
from ..model.declaration import Declaration, Flow
from ..model.notation import latex, latex_name, plain
from ..translation import tr
from .arrows import place_labels, route_arrows
from .canvas import CourseFigure
from .colours import INK, palette
from .figures import LETTERS_PER_INCH, TITLE_HEIGHT, set_title
from .layout import BOX, place_boxes
from .styles import CENTRED

POINTS_PER_INCH = 72
#: The size in points of a rate, and the largest of a compartment's name.
LABEL_SIZE = 11
NAME_SIZE = 14
#: Round the drawing, in inches. A judgement.
MARGIN = 0.12


class Diagram(CourseFigure):
    """A figure of `flows`. In an article it has a `caption`, as a model's name says too little."""

    def __init__(self, size: tuple[float, float], flows: list[Flow], caption: str) -> None:
        super().__init__(size)
        self.flows = flows
        self.caption = caption

    def summary(self) -> list[str]:
        """The flows, and not their places, as those depend on the fonts."""
        return [
            f"  {flow.source or ''} -> {flow.target or ''}: {plain(flow.rate)}"
            for flow in self.flows
        ]


def flow_diagram(model: Declaration, title: str | None = None) -> Diagram:
    """The diagram of a model. If it was given as equations, its flows are worked out."""
    flows = model.flows
    if not flows:
        from ..analysis.flows import flows_of  # only now, as it loads SymPy

        flows = flows_of(model, keep_names=True)
    # Inflows and outflows can point any way, so they are drawn last, where there is room.
    ordered = sorted(flows, key=lambda flow: not (flow.source and flow.target))
    edges = [(flow.source, flow.target) for flow in ordered]
    labels = list(map(_rate_label, ordered))
    sizes = np.reshape([_size(label) for label in labels], (-1, 2))
    boxes = place_boxes(model.compartments, edges, sizes)
    centres = np.array(list(boxes.values()))
    arrows = route_arrows(edges, boxes)
    places = place_labels(arrows, sizes, centres)

    heading = title or model.name
    outline = np.concatenate(
        [centres - BOX / 2, centres + BOX / 2, places - sizes / 2, places + sizes / 2, *arrows]
    )
    left, bottom = outline.min(axis=0) - MARGIN
    right, top = outline.max(axis=0) + MARGIN
    top += TITLE_HEIGHT
    right = max(right, left + len(heading) / LETTERS_PER_INCH + 2 * MARGIN)
    caption = title or tr("Flow diagram of {name}", name=model.name)
    canvas = Diagram((right - left, top - bottom), flows, caption)
    set_title(canvas, heading)
    canvas.set_label(f"flow diagram of {heading}")
    ax = canvas.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    ax.set_axis_off()
    for name, shade in palette(model.compartments, model.colours).items():
        _draw_box(ax, name, boxes[name], shade)
    head = {"arrowstyle": "-|>", "color": INK, "shrinkB": 0, "mutation_scale": 13}
    for arrow, (x, y), label in zip(arrows, places, labels, strict=True):
        ax.plot(*arrow[:-1].T, color=INK, lw=1.1)
        ax.annotate("", arrow[-1], arrow[-4], arrowprops=head)
        ax.text(x, y, label, size=LABEL_SIZE, **CENTRED)
    return canvas


def _rate_label(flow: Flow) -> str:
    """A flow's rate as mathematics, without the two commands that Matplotlib does not know."""
    formula = latex(flow.rate, inline=True).replace(r"\lt", "<").replace(r"\gt", ">")
    return f"${formula}$"


def _size(label: str) -> Array:
    """The width and the height of a label, in inches."""
    font = FontProperties(size=LABEL_SIZE)
    width, height, *_ = MathTextParser("path").parse(label, POINTS_PER_INCH, font)
    return np.array([width, height + 2]) / POINTS_PER_INCH


def _draw_box(ax: Axes, name: str, centre: Array, shade: str) -> None:
    """A compartment's box. A long name is made smaller, to fill 85% of the width."""
    width, height = BOX
    corner = centre - BOX / 2
    outline = "round,pad=0,rounding_size=0.08"
    ax.add_patch(FancyBboxPatch(corner, width, height, outline, fc=(shade, 0.16), ec=shade, lw=1.8))
    text = f"${latex_name(name)}$"
    size_that_fits = LABEL_SIZE * 0.85 * width / _size(text)[0]
    ax.annotate(text, tuple(centre), size=min(NAME_SIZE, size_that_fits), **CENTRED)
