"""Names and lists as they stand in a fit's tables and warnings."""

import pandas as pd

from ..text import literal
from ..translation import term, tr
from .observed import Observed

#: A list of more items than this is cut short. A judgement: about what fits on a line.
MOST_LISTED = 6


def shown_name(series: Observed | pd.Series) -> str:
    """A series' name in the chosen language, safe to put in Markdown."""
    return literal(term(series.name))


def listed(items: list[str], if_many: int = 4) -> str:
    """The items with commas between. Of many, only the first `if_many`, and a count of the rest."""
    if len(items) <= MOST_LISTED:
        return ", ".join(items)
    first = ", ".join(items[:if_many])
    return tr("{first} and {count} more", first=first, count=len(items) - if_many)
