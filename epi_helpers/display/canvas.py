"""The figure class and the course's style. Importing this imports Matplotlib."""

import io
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ..translation import in_english, local_months
from .colours import SEQUENCE
from .plots import short_number
from .summary import summarise

DOTS_PER_INCH = 100

matplotlib.rcParams.update(
    {
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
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

    def format_ticks(self, values: Any) -> list[str]:
        return [local_months(label) for label in super().format_ticks(values)]

    def get_offset(self) -> str:
        return local_months(super().get_offset())


class CourseFigure(Figure):
    """A figure that shows once, as the value of a cell, and whose text form sums it up."""

    def __init__(self, **options: Any) -> None:
        super().__init__(dpi=DOTS_PER_INCH, **options)
        FigureCanvasAgg(self)

    @classmethod
    def adopt(cls, figure: Any) -> "CourseFigure":
        """Make one of pyplot's figures ours. seaborn's grids cannot draw on a given figure."""
        from matplotlib import pyplot

        pyplot.close(figure)  # or a notebook would show it twice
        figure.__class__ = cls
        FigureCanvasAgg(figure)
        figure.set_dpi(DOTS_PER_INCH)
        return figure

    def draw(self, renderer: Any) -> None:
        """Matplotlib's own ticks are in English, so in another language ours take their place."""
        for axis in [] if in_english() else self.findobj(Axis):
            formatter = axis.get_major_formatter()
            if type(formatter) is ScalarFormatter:
                axis.set_major_formatter(short_number)
            elif type(formatter) is ConciseDateFormatter:
                axis.set_major_formatter(Dates(axis.get_major_locator()))
        super().draw(renderer)

    def png(self) -> bytes:
        image = io.BytesIO()
        # savefig would draw it twice.
        FigureCanvasAgg(self).print_png(image, metadata={"Software": None})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()

    def __repr__(self) -> str:
        return "\n".join([f"Figure: {self.get_label()}", *self.summary()])

    def summary(self) -> list[str]:
        """A line for each thing plotted, so that nbval, which ignores pixels, sees a change."""
        return [line for ax in self.axes for line in summarise(ax)]
