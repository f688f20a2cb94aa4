"""A model's flow diagram."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyBboxPatch

from ..model.declaration import Declaration, Flow
from ..model.notation import latex, latex_name, plain
from ..translation import tr
from .canvas import CourseFigure
from .colours import palette
from .layout import BOX, lay_out

LABEL_SIZE = 11
INK = "#444444"


class Diagram(CourseFigure):
    """Its text form lists the flows, as their places depend on the fonts."""

    flows: list[Flow]
    #: For an article, where the model's name alone would say too little.
    caption: str

    def summary(self) -> list[str]:
        return [f"  {f.source or ''} -> {f.target or ''}: {plain(f.rate)}" for f in self.flows]


def _flows(model: Declaration) -> list[Flow]:
    if model.flows:
        return model.flows
    from ..analysis.flows import flows_of

    return flows_of(model, keep_names=True)


def _size(label: str) -> np.ndarray:
    width, height, *_ = MathTextParser("path").parse(label, 72, FontProperties(size=LABEL_SIZE))
    return np.array([width, height + 2]) / 72


def flow_diagram(model: Declaration, title: str | None = None) -> Any:
    """Boxes for compartments, and arrows labelled with the rate of each flow."""
    flows = _flows(model)
    labels = [f"${latex(flow.rate, inline=True)}$" for flow in flows]
    labels = [label.replace(r"\lt", "<").replace(r"\gt", ">") for label in labels]
    sizes = [_size(label) for label in labels]
    layout = lay_out(model.compartments, [(flow.source, flow.target) for flow in flows], sizes)
    centres = np.array([*layout.boxes.values(), *layout.labels])
    halves = np.array([*[BOX] * len(layout.boxes), *sizes]) / 2
    extent = np.concatenate([centres - halves, centres + halves, *layout.arrows])
    caption = title or tr("Flow diagram of {name}", name=model.name)
    title = title or model.name
    low, high = extent.min(axis=0) - 0.12, extent.max(axis=0) + np.array([0.12, 0.5])
    high[0] = max(high[0], low[0] + 0.105 * len(title) + 0.2)

    canvas = Diagram(figsize=high - low)
    canvas.flows = flows
    canvas.caption = caption
    canvas.set_label(f"flow diagram of {title}")
    ax = canvas.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    ax.set_axis_off()
    heading = ax.text(low[0] + 0.1, high[1] - 0.1, title, va="top", size=11.5, weight="bold")
    heading.set(parse_math=False, gid="title")
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    for name, shade in palette(model.compartments, model.colours).items():
        x, y = layout.boxes[name]
        box = FancyBboxPatch(
            (x - BOX[0] / 2, y - BOX[1] / 2), BOX[0], BOX[1], "round,pad=0,rounding_size=0.08"
        )
        box.set(facecolor=to_rgba(shade, 0.16), edgecolor=shade, linewidth=1.8)
        ax.add_patch(box)
        text = f"${latex_name(name)}$"
        ax.text(x, y, text, size=min(14, LABEL_SIZE * 0.85 * BOX[0] / _size(text)[0]), **centred)
    head = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 13}
    for path, (x, y), label in zip(layout.arrows, layout.labels, labels, strict=True):
        ax.plot(*path[:-1].T, color=INK, linewidth=1.1)
        ax.annotate("", path[-1], path[-3], arrowprops=head)
        ax.text(x, y, label, size=LABEL_SIZE, **centred)
    return canvas
