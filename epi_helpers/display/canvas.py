"""The figure class and the course's style.

Importing this imports Matplotlib and sets its defaults, so that what a notebook draws by itself,
or with seaborn, has the same style.
"""

import io
from collections.abc import Sequence

import matplotlib
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ..translation import in_english, local_months
from .colours import SEQUENCE
from .styles import short_number
from .summary import summarise

DOTS_PER_INCH = 100

matplotlib.rcParams.update(
    {
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.titlepad": 13,  # the letters of any measures go between a panel and its title
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.edgecolor": "#666666",
        "axes.prop_cycle": cycler(color=SEQUENCE),
        "grid.color": "#ebebeb",
        "lines.linewidth": 1.8,
        "legend.fontsize": 9,
        "legend.framealpha": 0.85,
        "legend.edgecolor": "none",
        "date.converter": "concise",
    }
)


class Dates(ConciseDateFormatter):
    """Dates on an axis, with the months of the chosen language."""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """The label of each tick."""
        return [local_months(label) for label in super().format_ticks(values)]

    def get_offset(self) -> str:
        """What all the ticks share, such as the year. It stands at the end of the axis."""
        return local_months(super().get_offset())


class CourseFigure(Figure):
    """A figure that shows once, as the value of a cell, and whose text form sums it up."""

    def __init__(self, size: tuple[float, float]) -> None:
        super().__init__(size, DOTS_PER_INCH)
        FigureCanvasAgg(self)  # so that it can be drawn without pyplot or a screen

    def draw(self, renderer: RendererBase) -> None:
        """Matplotlib's own ticks are in English, so in another language ours take their place."""
        if not in_english():
            for axis in self.findobj(Axis):
                kind = type(axis.get_major_formatter())
                if kind is ScalarFormatter:
                    axis.set_major_formatter(short_number)
                elif kind is ConciseDateFormatter:
                    axis.set_major_formatter(Dates(axis.get_major_locator()))
        super().draw(renderer)

    def png(self) -> bytes:
        """The picture, as the contents of a PNG file."""
        image = io.BytesIO()
        # savefig would draw it twice.
        FigureCanvasAgg(self).print_png(image, metadata={"Software": None})
        return image.getvalue()

    _repr_png_ = png

    def __repr__(self) -> str:
        return "\n".join([f"Figure: {self.get_label()}", *self.summary()])

    def summary(self) -> list[str]:
        """A line for each thing plotted, so that nbval, which ignores pixels, sees a change."""
        return [line for ax in self.axes for line in summarise(ax)]


def adopt(figure: Figure) -> Figure:
    """Make one of pyplot's figures a `CourseFigure`: seaborn's grids cannot draw on a given one."""
    from matplotlib import pyplot

    pyplot.close(figure)  # or a notebook would show it twice
    figure.__class__ = CourseFigure
    FigureCanvasAgg(figure)
    figure.set_dpi(DOTS_PER_INCH)
    return figure
