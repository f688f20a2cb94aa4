"""One colour for each compartment, from palettes that colour-blind readers can tell apart.

The first six are Okabe and Ito's, and the next four are from Paul Tol's "muted" scheme.
"""

import re
from collections.abc import Iterable, Mapping

BLUE = "#0072B2"
ORANGE = "#E69F00"
RED = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
WINE = "#882255"
INDIGO = "#332288"
OLIVE = "#999933"
TEAL = "#44AA99"
BLACK = "#222222"
GREY = "#8a8a8a"
#: For thin lines and small letters.
INK = "#444444"
#: The order in which colours go to curves that have none of their own.
SEQUENCE = [BLUE, RED, GREEN, PINK, ORANGE, SKY, INDIGO, OLIVE, WINE, TEAL, GREY, BLACK]

#: The compartments and columns of data that each colour stands for.
MEANINGS = {
    BLUE: {"S", "susceptible"},
    ORANGE: {"E", "exposed"},
    RED: {"I", "Is", "infected", "infectious", "active"},
    GREEN: {"R", "Rs", "recovered"},
    BLACK: {"D", "M", "deaths", "dead"},
    PINK: {"A", "Ia", "U", "asymptomatic"},
    WINE: {"H", "J", "T", "hospitalised", "admissions"},
    SKY: {"Q", "L"},
    INDIGO: {"C", "CR", "cases"},
    OLIVE: {"P"},
    TEAL: {"Ra"},
}


def colour(name: str) -> str:
    """The course's colour for a compartment or a column of data.

    Parameters
    ----------
    name : str
        Such as "I" or "deaths". Only what comes before a comma or a colon counts, so
        "cases, fitted" has the colour of "cases". A name with no colour of its own is blue.

    Returns
    -------
    str
        A hexadecimal code, which Matplotlib and seaborn take as `color=`.

    Examples
    --------
    >>> epi.colour("I"), epi.colour("active")
    ('#D55E00', '#D55E00')
    """
    return palette([name])[name]


def palette(labels: Iterable[str], like: Mapping[str, str] | None = None) -> dict[str, str]:
    """A different colour for each label, as far as the colours go.

    The labels in `like` take the colour of another name. Then each label gets its own colour, if
    it has one that is still free. The rest get the colours left over.
    """
    labels = list(labels)
    like = like or {}
    chosen = {label: colour(like[label]) for label in like if label in labels}
    for label in labels:
        name = re.split("[:,]", str(label))[0].strip()
        for shade, names in MEANINGS.items():
            if names & {name, name.upper()} and shade not in chosen.values():
                chosen.setdefault(label, shade)
    for label in labels:
        unused = [shade for shade in SEQUENCE if shade not in chosen.values()]
        chosen.setdefault(label, unused[0] if unused else SEQUENCE[len(chosen) % len(SEQUENCE)])
    return chosen
