"""The language of figures, tables, remarks and warnings. Error messages stay in English.

Text is written in English, inside `tr`. Its Portuguese is in `pt.po`, a gettext catalogue.
"""

import calendar
import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from numbers import Real
from string import Formatter

from .environment import PACKAGE, T
from .errors import DataError

#: The names that the package gives to columns, rows and kinds. Code goes on using them in English.
TERMS = frozenset(
    re.split(
        r",\s+",
        """cases, deaths, recovered, active, people, day, date, value, estimate, low, high, mean,
    median, model, residual, flat, trend, held out, target, horizon, quantile, forecaster, place,
    relative WIS, pooled, in 50%, in 90%, bias, on logs, fit, unknowns, days in an interval, daily,
    weekly, cumulative, level, units, leak, negative, no-disease-free-state, none, symbol, meaning,
    in the paper, unit, source, counts, proposed, plain, fitted weeks, held-out weeks,
    population, first day, last day""",
    )
)
#: Portuguese writes 1.234,5 for 1,234.5.
SWAP_MARKS = str.maketrans(",.", ".,")
_chosen = "en"


def supported(code: object) -> bool:
    """Whether `code` is "en" or "pt", with or without a country, as in "pt-BR"."""
    return isinstance(code, str) and bool(re.fullmatch(r"(en|pt)([-_][a-z]{2})?", code.lower()))


def language(code: str) -> None:
    """From now on, write figures, tables, remarks and warnings in this language.

    The names that code uses, such as `data["cases"]`, and error messages stay in English.

    Parameters
    ----------
    code : {"en", "pt"}
        "pt" for Portuguese, with decimal commas, or "en" for English. A country may follow, as in
        "pt-BR", and makes no difference.

    Examples
    --------
    >>> epi.language("pt")
    >>> epi.text.rounded(1234.5, digits=5)
    '1.234,5'
    >>> epi.language("en")
    """
    global _chosen
    if not supported(code):
        raise DataError(f"The language is 'en' or 'pt', not {code!r}.")
    _chosen = code[:2].lower()


@contextmanager
def speaking(code: str) -> Iterator[None]:
    """Another language for one block."""
    before = _chosen
    language(code)
    try:
        yield
    finally:
        language(before)


def in_english() -> bool:
    """Whether the chosen language is English."""
    return _chosen == "en"


@cache
def catalogue() -> dict[str, str]:
    """The Portuguese of each English text."""
    from babel.messages.pofile import read_po

    with open(PACKAGE / "pt.po", "rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id}


def tr(text: str, **values: object) -> str:
    """`text` in the chosen language, with its {fields} filled. Numbers and dates follow suit."""
    if not in_english():
        text = catalogue().get(text, text)
    return _LocalFormatter().format(text, **values) if values else text


def for_later(text: str) -> str:
    """Marks a constant for the catalogue. It is given to `tr` when it is used."""
    return text


def term(name: T) -> T | str:
    """One of the package's own names, such as "deaths", for show. Others stay as they are."""
    return tr(name) if isinstance(name, str) and name in TERMS else name


def local(value: object, spec: str = "") -> str:
    """Python's `format`, with the language's decimal mark, order of dates and names of months."""
    if in_english():
        return format(value, spec)
    if isinstance(value, datetime.date):
        return local_months(format(value, spec.replace("%Y-%m-%d", "%d/%m/%Y")))
    text = format(value, spec)
    return text.translate(SWAP_MARKS) if isinstance(value, Real) else text


def local_months(text: str) -> str:
    """`text` with "Feb" as "fev", and so on."""
    if in_english():
        return text
    from babel.dates import get_month_names

    for number, name in get_month_names("abbreviated", locale=_chosen).items():
        text = text.replace(calendar.month_abbr[number], name.rstrip("."))
    return text


class _LocalFormatter(Formatter):
    """Fills {fields} as `str.format` does, but writes each value with `local`."""

    def format_field(self, value: object, format_spec: str) -> str:
        return local(value, format_spec)
