"""Matching the name of a place, across case, accents, ISO codes and five languages."""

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


@cache
def _countries() -> dict[str, str]:
    from babel import Locale
    from babel.core import get_global

    codes: dict[str, str] = {}
    for language in reversed(LANGUAGES):
        for code, name in Locale.parse(language).territories.items():
            if code.isalpha() and code not in ("EU", "EZ", "UN", "ZZ", "QO"):
                codes[squash(name)] = codes[code.lower()] = code
    for alias, targets in get_global("territory_aliases").items():
        if len(alias) == 3 and alias.isalpha() and len(targets) == 1:
            codes[alias.lower()] = targets[0]
    return codes | {
        squash(n): code for code, names in OTHER_NAMES.items() for n in names.split("|")
    }


def country_code(name: object) -> str | None:
    """The two-letter ISO code of a country, if `name` is one."""
    return _countries().get(squash(name))


def in_brazil(names: Iterable[str]) -> bool:
    """Whether nearly all of these are Brazil's states, by code or by name."""
    known = {squash(text) for pair in BRAZIL.items() for text in pair}
    found = [squash(name) in known for name in names if squash(name) not in ("", "total")]
    return bool(found) and sum(found) >= 0.9 * len(found)


def find(place: str, options: Iterable[str], countries: bool = True) -> str | None:
    """The option that `place` names. Unless they are `countries`, ISO codes are not matched."""
    options, wanted = list(options), squash(place)
    spelt = {squash(option): option for option in reversed(options)}
    aliases = [wanted, REGIONS_IN_ENGLISH.get(wanted)]
    for pair in (pair for pair in BRAZIL.items() if wanted in map(squash, pair)):
        aliases += map(squash, pair) if in_brazil(options) else ()
    for alias in filter(None, aliases):
        if alias in spelt:
            return spelt[alias]
    code = country_code(place) if countries or len(wanted) > 3 else None
    named = (option for option in options if countries or len(option) > 3)
    return next((option for option in named if code and country_code(option) == code), None)


def one_slip_apart(a: str, b: str) -> bool:
    """Whether two long names differ by one letter, or by two that changed places."""
    a, b = squash(a), squash(b)
    if min(len(a), len(b)) < 5 or a == b or (country_code(a) and country_code(b)):
        return False
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    while a and b and a[-1] == b[-1]:
        a, b = a[:-1], b[:-1]
    return (a + b).isalpha() and (max(len(a), len(b)) == 1 or (len(a) == 2 and a == b[::-1]))


def unknown_place(place: str, options: Iterable[str], where: str) -> DataError:
    """The error for a miss, with the closest names in any of the languages."""
    options = [option for option in dict.fromkeys(options) if option]
    by_code = {country_code(option): option for option in options if len(option) > 3}
    spellings = {name: by_code[code] for name, code in _countries().items() if code in by_code}
    spellings |= {squash(name): name for code, name in BRAZIL.items() if code in options}
    spellings |= {squash(option): option for option in options}
    wanted = squash(place)[:100]
    close = get_close_matches(wanted, spellings, n=8, cutoff=0.7)
    close += [name for name in spellings if len(wanted) > 3 and name.startswith(wanted)]
    offers = list(dict.fromkeys(spellings[name] for name in close))[:3]
    hint = f"Did you mean {' or '.join(map(repr, offers))}?" if offers else listing(options)
    return DataError(f"There is no place {place[:80]!r} in {where}. {hint}")


def listing(options: list[str]) -> str:
    more = f" and {len(options) - 12} more" if len(options) > 12 else ""
    return f"It has {', '.join(options[:12])}{more}."
