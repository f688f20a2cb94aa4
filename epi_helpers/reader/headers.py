"""What a column's heading means, in English, Portuguese, Spanish, Italian, German or French.

Headings are squashed to plain letters. One counts only if every word in it is known, so that
"new_cases_per_million" and "confirmados_arsnorte" are left alone. These lists are closed: for any
other heading the reader shows the table and asks.
"""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from ..dates import DATE_HEADINGS
from ..text import squash
from .options import MEASURES

#: In order of precedence: "confirmed deaths" are deaths.
MEASURE_WORDS = {
    "deaths": "deaths death dead deceased fatalities obitos obito mortes mortos muertes muertos "
    "fallecidos fallecimientos defunciones decesos deceduti decessi morti todesfalle todesfaelle "
    "todesfall tote verstorbene verstorben gestorbene gestorben deces",
    "recovered": "recovered recoveries recuperados recuperadas curados guariti genesene genesen "
    "gueris",
    "active": "active ativos activos attivi aktive actifs prevalence inbed bedridden",
    "cases": "cases case confirmed infections infected positives positive casos confirmados "
    "infectados infetados contagios positivos casi confermati contagi positivi falle faelle "
    "fallzahlen fallzahl fall infektionen infizierte cas confirmes",
}
QUALIFIERS = {
    "cumulative": "total totals totale totali totales totais cumulative cumulated accumulated cum "
    "acumulado acumulados acumulada acumuladas cumulativi cumulati cumulativo kumuliert kumulierte "
    "kumulativ kumulative gesamt insgesamt cumul cumules",
    "new": "new daily weekly perday perweek incident novos novas diarios diarias semanais nuevos "
    "nuevas semanales nuovi giornalieri settimanali neue neu tagliche taglich wochentliche "
    "nouveaux",
}
#: A heading with one of these and no measure holds counts of something that it does not name.
AMOUNTS = "value valor valore wert count counts anzahl"
FILLERS = (
    "of no number num reported covid19 covid people persons lab de por numero confirmadas di "
    "dimessi der zahl bestatigte bestaetigte gemeldete nombre lastavailable"
)
#: Headings that do not mean what they say.
EXCEPTIONS = {
    "totalepositivi": ("active", ""),
    "recuperadosnovos": ("recovered", "ministry"),
    "emacompanhamentonovos": ("active", ""),
}
#: The headings of each unit of time, from the shortest unit to the longest.
TIME_WORDS = {
    "day": DATE_HEADINGS,
    "week": (
        "yearweek isoweek epiweek mmwrweek epidemiologicalweek semanaepi semanaepidemiologica se "
        "week weeknumber semana settimana woche meldewoche kalenderwoche kw semaine"
    ).split(),
    "month": "month mes mese monat mois".split(),
    "year": "year isoyear epiyear mmwryear ano anno jahr meldejahr annee".split(),
}
#: From the widest to the narrowest. Headings in one group describe the same level.
LEVELS = [
    "country countryregion countryname countriesandterritories location locationname entity nation "
    "place pais paese nazione pays land staat stato local lugar luogo ort isocode iso3 iso2 code "
    "countrycode geoid countryterritorycode",
    "region regiao regione denominazioneregione",
    "state provincestate estado uf bundesland",
    "province provincia denominazioneprovincia codiceprovincia departement",
    "municipio municipality city cidade ciudad comune county landkreis admin2 codmun district",
]
#: Groups of people who add up to everybody.
STRATA = re.compile(
    r"age|age(group|band|class|range)s?|sex[eo]?|gender|genero|sesso|geschlecht|idade|edad|eta|"
    r"alter|altersgruppe|faixaetaria|grupo(de)?edad|fasciaeta|classeeta|classe?dage"
)
POPULATION = re.compile(
    r"(estimated)?population\d*|pop|popdata\d*|populacao(tcu\d*)?|poblacion|popolazione|einwohner|"
    r"bevoe?lkerung"
)
RATE = re.compile(
    r"(per|por|pro|par|je)(100|10000|one|1)?(mill|milh|mio|thousand|capita|100k|100mil|00)"
    r"|100k|100000|percent"
)
#: One, two or four weeks, as in "confirmados_14", "cases_last_7_days" or "Faelle_7-Tage".
WINDOW = re.compile(r"(?:last_?)?(?<!\d)(7|14|28)(?!\d)[-_ ]?(?:d[ai]\w+|d|tage)?", re.I)
#: The kinds that a heading may say, from the one that is read first.
PREFERRED = ("cumulative", "ministry", "", "new")
#: The kind of a plain "cases" beside "new cases": a total, unless each row is a report of its own.
BESIDE_NEW = "beside new"
#: No real heading has more characters. A damaged file's may have millions.
LONGEST = 200

_MEANING = {
    word: key for key, words in (MEASURE_WORDS | QUALIFIERS).items() for word in words.split()
}
_MEANING |= dict.fromkeys(FILLERS.split(), "") | dict.fromkeys(AMOUNTS.split(), "amount")
_WORD = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))


class Column(NamedTuple):
    """Where a measure is found: a column's heading or a row's label, and the kind that it says."""

    label: str
    kind: str


class Meaning(NamedTuple):
    """What a column counts, or "amount" if it does not say; and the kind of counts, or ""."""

    measure: str
    kind: str = ""


@lru_cache(maxsize=4096)
def plain_name(heading: str) -> str:
    """A heading squashed, without a note on its format such as "(dd/mm/yyyy)"."""
    return squash(re.sub(r"\((utc|[dmyajt/.\- ]+)\)", "", heading[:LONGEST].lower()))


def words_in(text: str) -> list[str]:
    """The words of a heading or of a file's name, squashed. "sumTotal" has two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:LONGEST])
    return [squash(word) for word in re.findall(r"[^\W\d_]+", spaced)]


def unit_named(heading: str, whole: bool = False) -> str | None:
    """The unit of time that a heading is named for: as a `whole`, or also by one of its words."""
    names = {plain_name(heading)}
    for word in [] if whole else words_in(heading):
        names |= {word, word.removesuffix("s")}
    return next((unit for unit, words in TIME_WORDS.items() if names.intersection(words)), None)


@lru_cache(maxsize=4096)
def measure_of(heading: str) -> Meaning | None:
    """What a heading means, if every word of it is known."""
    text = plain_name(heading)
    if text in EXCEPTIONS:
        return Meaning(*EXCEPTIONS[text])
    words = _WORD.findall(text)
    meanings = {_MEANING[word] for word in words}
    measures = [key for key in (*MEASURE_WORDS, "amount") if key in meanings]
    if not measures or "".join(words) != text or "%" in heading:
        return None
    kinds = meanings & QUALIFIERS.keys()
    return Meaning(measures[0], kinds.pop() if len(kinds) == 1 else "")


def kind_named(heading: str) -> str:
    """Whether a heading says "cumulative" or "new", or else ""."""
    meaning = measure_of(heading)
    return meaning.kind if meaning else ""


def measure_in(text: str) -> str | None:
    """The measure that any word mentions, in a file's name or in an unknown heading."""
    found = {meaning.measure for meaning in map(measure_of, words_in(text)) if meaning}
    return next((key for key in MEASURE_WORDS if key in found), None)


def is_rate(heading: str) -> bool:
    """Whether a heading speaks of a percentage, or of so many per head of population."""
    return "%" in heading or bool(RATE.search(squash(heading)))


def window_of(heading: str) -> int:
    """The days that each count covers, under a heading such as "cases_14_days". Otherwise 0."""
    window = WINDOW.search(heading)
    return int(window[1]) if window and measure_of(heading.replace(window[0], "")) else 0


def best_labels(labels: Collection[str]) -> dict[str, Column]:
    """For each measure, the label that gives it best: running totals if there are any."""
    meanings = {label: meaning for label in labels if (meaning := measure_of(label))}
    names = set(map(squash, labels))
    best = {}
    for measure in (*MEASURES, "amount"):
        kinds = {label: one.kind for label, one in meanings.items() if one.measure == measure}
        if not kinds:
            continue
        label = min(kinds, key=lambda label: PREFERRED.index(kinds[label]))
        kind = kinds[label]
        if kind == "ministry":  # Brazil's ministry keeps a running total under this name
            kind = "cumulative" if "casosacumulado" in names else "new"
        elif not kind and "new" in kinds.values():
            kind = BESIDE_NEW
        elif not kind and "daterep" in names:  # ECDC
            kind = "new"
        best[measure] = Column(label, kind)
    return best
