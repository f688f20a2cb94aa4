"""What a column's heading means, in English, Portuguese, Spanish, Italian, German or French.

Headings are squashed to plain letters. One counts only if every word in it is known, so that
"new_cases_per_million" and "confirmados_arsnorte" are left alone.
"""

import re
from functools import lru_cache

from ..text import squash

#: In order of precedence: "confirmed deaths" are deaths.
MEASURES = {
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
WEEKS = (
    "yearweek isoweek epiweek mmwrweek epidemiologicalweek semanaepi semanaepidemiologica se week "
    "weeknumber semana settimana woche meldewoche kalenderwoche kw semaine"
).split()
MONTHS = "month mes mese monat mois".split()
YEARS = "year isoyear epiyear mmwryear ano anno jahr meldejahr annee".split()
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

_MEANING = {word: key for key, words in (MEASURES | QUALIFIERS).items() for word in words.split()}
_MEANING |= dict.fromkeys(FILLERS.split(), "") | dict.fromkeys(AMOUNTS.split(), "amount")
_WORD = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))


def plain_name(heading: str) -> str:
    """A heading squashed, without a note on its format such as "(dd/mm/yyyy)"."""
    return squash(re.sub(r"\((utc|[dmyajt/.\- ]+)\)", "", heading[:200].lower()))


@lru_cache(maxsize=4096)
def measure_of(heading: str) -> tuple[str, str] | None:
    """What a column counts, or "amount"; and whether it says "cumulative", "new" or neither."""
    text = squash(heading[:100])
    if text in EXCEPTIONS:
        return EXCEPTIONS[text]
    words = _WORD.findall(text)
    meanings = {_MEANING[word] for word in words}
    measure = next((key for key in (*MEASURES, "amount") if key in meanings), None)
    if measure is None or "".join(words) != text or "%" in heading:
        return None
    kinds = meanings & QUALIFIERS.keys()
    return measure, kinds.pop() if len(kinds) == 1 else ""


def meanings_in(text: str) -> set[str]:
    """The measures and qualifiers among the words of a file's name, or of an unknown heading."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    found = {_MEANING.get(squash(word), "") for word in words}
    return found.union(*filter(None, map(measure_of, words))) - {"", "amount"}


def measure_in(text: str) -> str | None:
    return next((key for key in MEASURES if key in meanings_in(text)), None)


def is_rate(heading: str) -> bool:
    return "%" in heading or bool(RATE.search(squash(heading)))


def best_labels(labels: list[str]) -> dict[str, tuple[str, str]]:
    """For each measure: the label that gives it best, and what kind of counts it has."""
    names = {squash(label) for label in labels}
    found = [(label, *meaning) for label in labels if (meaning := measure_of(label))]
    best = {}
    for measure in ("cases", "deaths", "recovered", "active", "amount"):
        if options := [(label, kind) for label, what, kind in found if what == measure]:
            rank = ["cumulative", "ministry", "", "new"]
            label, kind = min(options, key=lambda option: rank.index(option[1]))
            if kind == "ministry":  # Brazil's ministry keeps a running total under this name
                kind = "cumulative" if "casosacumulado" in names else "new"
            elif not kind and any(other == "new" for _, other in options):
                kind = "beside new"
            elif not kind and "daterep" in names:  # ECDC
                kind = "new"
            best[measure] = (label, kind)
    return best
