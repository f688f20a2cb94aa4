"""Matching the name of a place, across case, accents, ISO codes and five languages.

Names are compared squashed: as lower-case letters and digits only. Two names are the same country
if the Unicode CLDR, which Babel carries, gives them the same ISO code.
"""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache

from ..errors import DataError
from ..text import LANGUAGES, squash

#: Spellings in public data files, and everyday ones, that the Unicode CLDR does not have.
OTHER_NAMES = {
    "BN": "Brunei Darussalam",
    "BO": "Bolivia (Plurinational State of)",
    "CD": "Congo (Kinshasa)|Democratic Republic of the Congo|Democratic Republic of Congo|DR Congo",
    "CG": "Congo (Brazzaville)|Republic of the Congo",
    "CI": "Ivory Coast",
    "CV": "Cabo Verde",
    "CZ": "Czech Republic|República Tcheca|República Checa",
    "GB": "UK|The United Kingdom|Great Britain",
    "IR": "Iran (Islamic Republic of)",
    "KR": "Korea, South|Korea|Republic of Korea|Coreia",
    "LA": "Lao People's Democratic Republic",
    "MD": "Republic of Moldova",
    "MM": "Burma|Myanmar|Mianmar|Birmânia",
    "NL": "Holland|Holanda",
    "PS": "West Bank and Gaza|Palestine|Palestina",
    "RU": "Russian Federation",
    "SY": "Syrian Arab Republic",
    "SZ": "Swaziland",
    "TL": "East Timor",
    "TR": "Turkey",
    "TZ": "United Republic of Tanzania",
    "US": "United States of America|EUA",
    "VA": "Holy See|Vatican|Vaticano",
    "VE": "Venezuela (Bolivarian Republic of)",
}
#: Files from Brazil give its states by code, or by name.
BRAZIL = dict(
    pair.split(" ", 1)
    for pair in "AC Acre|AL Alagoas|AM Amazonas|AP Amapá|BA Bahia|CE Ceará|DF Distrito Federal|"
    "ES Espírito Santo|GO Goiás|MA Maranhão|MG Minas Gerais|MS Mato Grosso do Sul|MT Mato Grosso|"
    "PA Pará|PB Paraíba|PE Pernambuco|PI Piauí|PR Paraná|RJ Rio de Janeiro|RN Rio Grande do Norte|"
    "RO Rondônia|RR Roraima|RS Rio Grande do Sul|SC Santa Catarina|SE Sergipe|SP São Paulo|"
    "TO Tocantins".split("|")
)
#: Squashed, each state's name by its code, and its code by its name.
STATES = {squash(code): squash(name) for code, name in BRAZIL.items()}
STATES |= {name: code for code, name in STATES.items()}
#: Italy's regions: other names, and those in the data.
REGIONS_IN_ENGLISH = {
    "lombardy": "lombardia",
    "piedmont": "piemonte",
    "tuscany": "toscana",
    "sicily": "sicilia",
    "sardinia": "sardegna",
    "apulia": "puglia",
    "aostavalley": "valledaosta",
    "emiliaromanha": "emiliaromagna",
    "bolzano": "pabolzano",
    "trento": "patrento",
}
#: An ISO code has two letters or three. Anything longer is a name.
LONGEST_CODE = 3
#: The numbers from here on are judgements. A list is of Brazil's states if this share of it is.
NEARLY_ALL = 0.9
#: Names shorter than this often differ by one letter without any slip, as Iran and Iraq do.
LONG_NAME = 5
#: A name is offered for a miss from this similarity, on difflib's scale of 0 to 1.
LEAST_SIMILARITY = 0.7
#: A message lists at most this many options.
MOST_LISTED = 12


@cache
def _countries() -> dict[str, str]:
    """The two-letter ISO code for each squashed name or code of a country."""
    from babel import Locale
    from babel.core import get_global

    codes: dict[str, str] = {}
    for language in reversed(LANGUAGES):  # so that the first language has the last word
        for code, name in Locale.parse(language).territories.items():
            if code.isalpha() and code not in ("EU", "EZ", "UN", "ZZ", "QO"):  # no countries
                codes[squash(name)] = codes[code.lower()] = code
    for alias, targets in get_global("territory_aliases").items():
        if len(alias) == LONGEST_CODE and alias.isalpha() and len(targets) == 1:
            codes[alias.lower()] = targets[0]
    for code, names in OTHER_NAMES.items():
        for name in names.split("|"):
            codes[squash(name)] = code
    return codes


def country_code(name: object) -> str | None:
    """The two-letter ISO code of a country, if `name` is one."""
    return _countries().get(squash(name))


def in_brazil(names: Iterable[str]) -> bool:
    """Whether nearly all of these are Brazil's states, by code or by name."""
    found = [name in STATES for name in map(squash, names) if name not in ("", "total")]
    return any(found) and sum(found) >= NEARLY_ALL * len(found)


def find(place: str, options: Iterable[str], countries: bool = True) -> str | None:
    """The option that `place` names. Unless they are `countries`, ISO codes are not matched."""
    options = list(options)
    wanted = squash(place)
    spellings = [wanted, REGIONS_IN_ENGLISH.get(wanted)]
    if wanted in STATES and in_brazil(options):
        spellings.append(STATES[wanted])
    for spelling in filter(None, spellings):
        for option in options:
            if squash(option) == spelling:
                return option
    if code := country_code(place):
        for option in options:
            both_are_names = min(len(wanted), len(option)) > LONGEST_CODE
            if (countries or both_are_names) and country_code(option) == code:
                return option
    return None


def one_slip_apart(a: str, b: str) -> bool:
    """Whether two long names differ by one letter, or by two that changed places."""
    a, b = squash(a), squash(b)
    if min(len(a), len(b)) < LONG_NAME or (country_code(a) and country_code(b)):
        return False
    # Strip what they share at either end, which leaves the slip.
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    while a and b and a[-1] == b[-1]:
        a, b = a[:-1], b[:-1]
    letters_allowed = 2 if a == b[::-1] else 1
    return (a + b).isalpha() and max(len(a), len(b)) <= letters_allowed


def unknown_place(place: str, options: Iterable[str], where: str) -> DataError:
    """The error for a miss, with up to three close names in any of the languages."""
    options = list(filter(None, dict.fromkeys(options)))
    by_code = {country_code(option): option for option in options if len(option) > LONGEST_CODE}
    spellings = {name: by_code[code] for name, code in _countries().items() if code in by_code}
    spellings |= {squash(name): name for code, name in BRAZIL.items() if code in options}
    spellings |= {squash(option): option for option in options}
    wanted = squash(place)[:100]  # difflib is slow on long text
    close = get_close_matches(wanted, spellings, n=8, cutoff=LEAST_SIMILARITY)
    if len(wanted) > LONGEST_CODE:
        close += [name for name in spellings if name.startswith(wanted)]
    offers = list(dict.fromkeys(repr(spellings[name]) for name in close))[:3]
    hint = f"Did you mean {' or '.join(offers)}?" if offers else listing(options)
    return DataError(f"There is no place {place[:80]!r} in {where}. {hint}")


def listing(options: list[str]) -> str:
    """A sentence that lists the first of the options."""
    more = f" and {len(options) - MOST_LISTED} more" if len(options) > MOST_LISTED else ""
    return f"It has {', '.join(options[:MOST_LISTED])}{more}."
