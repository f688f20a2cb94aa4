"""Numbers and tables as Markdown, with few enough digits to be the same on every machine.

Text from a file or a user may hold characters that Markdown would act on. `literal` and `cell`
write those as HTML character references, such as &#42; for *, which show as the character itself.
"""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

import numpy as np

from . import environment
from .translation import for_later, local, term, tr

SIMULATED = for_later("Simulated stand-in data, not real counts")
OTHER_SETTINGS = for_later("These are not the paper's settings")
#: The languages in which the names of places and months are understood.
LANGUAGES = ("en", "pt", "pt_PT", "es", "it", "de")
#: Numbers of a size from the first up to the second are written without an exponent. The first
#: is where Python's own formats change, and near the second a float runs out of digits.
SMALLEST_PLAIN = 1e-4
LARGEST_PLAIN = 1e15
#: All that a Markdown reader could act on. In these patterns, [^\W_] is a letter or a digit.
SPECIAL = re.compile(
    r"""
      [\\`*{}\[\]<>#|$!~&@]
    | _ (?! [^\W_] )   # an underscore at the end of a word
    | (?<! [^\W_] ) _  # or at its start: one within a word is harmless
    | : (?= // )       # the colon of https://, which would make a link
    | (?<= www ) \.    # and so would the dot after www
    """,
    re.VERBOSE,
)
#: What could start markup. `literal` has none of it left, so its text passes unchanged.
LIVE = re.compile(
    r"""
      [\\`*<|$~@]
    | \] (?= [(\[{] )                   # the end of a link's text, as in [text](address)
    | _ (?! [^\W_] ) | (?<! [^\W_] ) _  # underscores, as above
    | : (?= // ) | (?<= www ) \.        # addresses, as above
    """,
    re.VERBOSE,
)
#: Only what every Markdown reader takes for mathematics or code, and nothing that could end it.
KEPT = re.compile(
    r"""(
      \$ (?! \s )                    # mathematics opens with no space after the dollar sign,
      (?: (?! \]\( | \\href | \\url )  # has no link,
          [^$<|`] )+                 # nor anything that starts a tag, a cell or code,
      (?<! [\s\\] ) \$               # and closes with no space or backslash before the sign,
      (?! [\d$] )                    # and no digit or second sign after it
    | ` [^`|$<]+ ` (?! ` )           # code, between single backticks
    )""",
    re.VERBOSE,
)
#: A cell that holds a number, a dash or nothing.
NUMERIC = re.compile(
    r"""
      [-+−–]? [\d.,% ]* (e [-+] \d+)?  # a sign, the digits and their marks, an exponent
    | -? inf
    """,
    re.VERBOSE,
)


def rounded(value: object, digits: int = 3) -> str:
    """A number to `digits` significant digits; whole numbers in full, and dates as ISO text.

    The decimal mark and the order of a date follow `epi.language`. A missing value is a dash.
    """
    if value is None or value != value:  # only NaN and NaT differ from themselves
        return "–"
    if isinstance(value, bool | np.bool_):
        return tr("yes") if value else tr("no")
    if isinstance(value, datetime.date):
        return local(value, "%Y-%m-%d")
    if isinstance(value, Integral):
        return local(int(value), ",")
    if not isinstance(value, Real):
        return str(value)
    short = float(f"{float(value):.{digits}g}")
    if short == 0 or math.isinf(short):
        return f"{short:zg}"  # z drops the sign of -0
    if not SMALLEST_PLAIN <= abs(short) < LARGEST_PLAIN:
        return local(short, f".{digits - 1}e")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(short))))
    return local(short, f",.{decimals}f")


def literal(text: object) -> str:
    """Text that Markdown shows exactly as it is, whatever it holds.

    Use it for words that you did not write, such as the name of a place from a file.

    Parameters
    ----------
    text : str
        What to show. Its line breaks and runs of spaces become single spaces.

    Returns
    -------
    str
        The text, with a character reference for each character that Markdown would act on.

    Examples
    --------
    >>> epi.literal("*Not* in italics")
    '&#42;Not&#42; in italics'
    """
    return SPECIAL.sub(_reference, " ".join(str(text).split()))


def squash(text: object) -> str:
    """Lower-case letters and digits only, without accents, so that spellings can be compared."""
    spelt = re.sub(r"\bst\.", "saint", str(text).casefold().replace("&", "and"))
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", spelt)))


def code(text: object) -> str:
    """A label in the style of code, or as plain text if it could break out of that."""
    # A backtick, a bar, a dollar sign, a tag or a new line could end the code early.
    return f"`{text}`" if re.fullmatch(r"[^`|$<\n]+", str(text)) else literal(text)


def _reference(character: re.Match[str]) -> str:
    """The character reference that takes its place: &#42; for *."""
    return f"&#{ord(character[0])};"


def cell(value: object, digits: int = 3) -> str:
    """A value as inert text, but for $mathematics$ and `code`. Only `Markdown` stays live."""
    if isinstance(value, Markdown):
        return value.text
    parts = KEPT.split(" ".join(rounded(value, digits).split()))
    # Splitting leaves the mathematics and code at the odd places, and the rest at the even ones.
    parts[::2] = [LIVE.sub(_reference, part) for part in parts[::2]]
    return "".join(parts)


def markdown_table(
    header: Sequence[object], rows: Iterable[Sequence[object]], digits: int = 3
) -> str:
    """A Markdown table, with numbers to `digits` significant digits and aligned to the right."""
    body = []
    for row in rows:
        body.append([cell(value, digits) for value in row])
    headings = [cell(str(term(label))) or " " for label in header]
    alignments = []
    for column in range(len(header)):
        numeric = all(NUMERIC.fullmatch(row[column]) for row in body)
        alignments.append("---:" if numeric else ":---")
    return "\n".join(f"| {' | '.join(line)} |" for line in [headings, alignments, *body])


def notices(is_simulated: bool = False) -> list[str]:
    """What every figure and table must say now, because the prose does not describe it."""
    found = []
    if is_simulated or environment.uses_stand_ins():
        found.append(tr(SIMULATED))
    if environment.changed_settings():
        found.append(tr(OTHER_SETTINGS))
    return found


def labelled(text: str, is_simulated: bool = False) -> str:
    """`text`, with a notice under it if it may rest on simulated data or on other settings."""
    return "\n\n".join([text, *(f"**{notice}.**" for notice in notices(is_simulated))])


def with_warnings(text: str, warnings: Iterable[str]) -> str:
    """`text`, with a paragraph under it for each warning."""
    return "\n\n".join([text, *(f"**{tr('Warning')}.** {warning}" for warning in warnings)])


class Described:
    """A result that shows as Markdown in a notebook, and as the same text elsewhere."""

    def _repr_markdown_(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._repr_markdown_()


class Markdown(Described):
    """Text that a notebook shows as Markdown. Pass anyone else's words through `literal`.

    Parameters
    ----------
    text : str
        Markdown, with any mathematics between dollar signs. In a cell of `epi.table` it keeps its
        markup, where other text is shown as it was typed.

    Attributes
    ----------
    text : str
        As it was given.

    Examples
    --------
    A sentence whose number follows the calculation:

    >>> epi.Markdown(f"So $R_0$ is **{sir.r0(params):.1f}**.")
    So $R_0$ is **3.0**.
    """

    def __init__(self, text: str) -> None:
        self.text = text

    def _repr_markdown_(self) -> str:
        return self.text
