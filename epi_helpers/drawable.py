"""Lets a result offer `.plot()` without importing the code that draws it.

`draw` is a generic function: `functools.singledispatch` picks its body by the result's class.
"""

from functools import singledispatch
from typing import TYPE_CHECKING

from .cautions import Doubtful

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@singledispatch
def draw(result: object, title: str | None, **options: object) -> "Figure":
    """A result's figure. `display` has a function for each class, marked `@draw.register`."""
    raise TypeError(f"A {type(result).__name__} has no figure.")


class Drawable:
    """A result with a figure."""

    def plot(self, title: str | None = None, **options: object) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        title : str, optional
            The finding that the figure shows. By default, what kind of figure it is.
        **options
            Those that the result's class lists.

        Returns
        -------
        Figure
            A Matplotlib figure, which shows when it is the last line of a cell.

        Examples
        --------
        >>> figure = fit.plot("The model follows the counts")
        """
        if isinstance(self, Doubtful):
            self.caution()
        return draw(self, title, **options)
