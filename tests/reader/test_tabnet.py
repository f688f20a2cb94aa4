"""TabNet's tables need no option but the place. All the numbers here are invented."""

import pytest

import epi_helpers as epi

NOTES = (
    " Fonte: inventada\n Notas:\n Dados de 2023 atualizados em 01/02/2024; sujeitos à revisão.\n&"
)
TOWNS = """"Município de residência";"Em Branco/ign";"Semana 01";"Semana 03";"Total"
"990010 BOM JESUS";-;4;9;13
"990020 BOM JESUS";1;-;2;3
"990030 SAO PEDRO";-;-;5;5
"990040 TERRA NOVA";-;1;1;2
"Total";1;5;17;23"""
WEEKS = """"Semana epidem. notificação";"99 Norte";"98 Sul";"Total"
"Em Branco/ign";1;-;1
"Semana 02";-;4;4
"Semana 03";2;3;5
"Total";3;7;10"""
YEARS_BY_WEEK = """"Ano 1º Sintoma(s)";"Semana 52";"Semana 53";"Total"
"2020";4;2;6
"2021";3;-;3
"Total";7;2;9"""
MONTHS_BY_YEAR = """"Mês notificação";"2022";"2023";"Total"
"Jan";1;2;3
"Fev";-;4;4
"Total";1;6;7"""
REGIONS = """"Região/UF de notificação";"2023/Jan";"2023/Fev";"Total"
"Região Sul";3;4;7
".. Paraná";1;-;1
".. Santa Catarina";2;4;6
"Total";3;4;7"""
MONTHS = """"Mês do Óbito";"Óbitos_p/Residênc"
"Fevereiro";2
"Março";3
"Total";5"""


@pytest.fixture
def read(tmp_path):
    def read(table, place=None, period="2023", content="Casos Prováveis", **options):
        title = f"DENGUE - Notificações - Terra Nova\n{content} por A e B\nPeríodo:{period}"
        path = tmp_path / "sinannet.csv"
        path.write_text(f"{title}\n{table}\n{NOTES}", "cp1252", newline="\r\n")
        return epi.read_counts(path, place, **options)

    return read


def by_date(counts):
    """The running total on each date that has new counts."""
    totals = counts.iloc[:, 0]
    grown = totals[totals.diff().fillna(totals) > 0]
    return dict(zip(grown.index.strftime("%Y-%m-%d"), grown, strict=True))


@pytest.mark.parametrize(
    ("table", "place", "expected"),
    [
        (TOWNS, "São Pedro", {"2023-01-21": 5}),
        (TOWNS, "990020 Bom Jesus", {"2023-01-21": 2}),
        (TOWNS, None, {"2023-01-07": 5, "2023-01-21": 22}),
        (WEEKS, "Sul", {"2023-01-14": 4, "2023-01-21": 7}),
        (WEEKS, "Terra Nova", {"2023-01-14": 4, "2023-01-21": 9}),
        (YEARS_BY_WEEK, None, {"2020-12-26": 4, "2021-01-02": 6, "2022-01-01": 9}),
        (
            MONTHS_BY_YEAR,
            None,
            {"2022-01-31": 1, "2023-01-31": 3, "2023-02-28": 7},
        ),
        (REGIONS, "Paraná", {"2023-01-31": 1}),
        (REGIONS, None, {"2023-01-31": 3, "2023-02-28": 7}),
    ],
    ids=lambda value: str(value)[:12],
)
def test_its_layouts(read, table, place, expected):
    assert by_date(read(table, place)) == expected


def test_the_title_says_what_is_counted(read):
    counts = read(MONTHS, content="Óbitos p/Residênc")
    assert list(counts) == ["deaths"] and by_date(counts) == {"2023-02-28": 2, "2023-03-31": 5}


def test_a_week_that_is_left_out_had_no_cases(read):
    assert read(TOWNS)["cases"].tolist() == [5, 5, 22]


def test_a_column_that_is_named_is_read(read):
    counts = read(WEEKS, columns={"deaths": "99 Norte"})
    assert counts.iloc[-1].to_dict() == {"cases": 9, "deaths": 2}
    assert read(WEEKS, columns={"cases": "99 Norte"})["cases"].iloc[-1] == 2


def test_of_several_contents_only_those_with_a_known_heading_are_read(read):
    table = '"Ano/mês";"Internações";"Óbitos"\n"2023";9;3\n"..Janeiro/2023";4;1\n"..Março/2023";5;2'
    counts = read(table + '\n"Total";9;3', content="Internações, Óbitos")
    assert counts.iloc[-1].to_dict() == {"deaths": 3}
    assert "'cases': 'Internações'" in counts.attrs["remarks"][-1]


def test_a_filter_in_the_title_narrows_the_place(read):
    filtered = {"period": "2023\nMunicípio de residência: 990010 BOM JESUS"}
    assert by_date(read(MONTHS, "Bom Jesus", **filtered))["2023-03-31"] == 5
    with pytest.raises(epi.DataError, match="All of it is of 990010 BOM JESUS"):
        read(MONTHS, "Terra Nova", **filtered)


def test_a_title_alone_does_not_make_totals_into_new_counts(read):
    table = "Data;Casos acumulados\n2023-01-01;5\n2023-01-02;9"
    assert read(table)["cases"].tolist() == [5, 9]


def test_counts_of_unknown_week_are_remarked_on(read):
    assert "'Em Branco/ign'" in " ".join(read(TOWNS).attrs["remarks"])
    assert "Line 5 has no date" in " ".join(read(WEEKS).attrs["remarks"])


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (TOWNS, {"place": "Bom Jesus"}, "fits 2 places(?s:.*) 13 cases(?s:.*) 2 cases"),
        (TOWNS, {"place": "Terra Nova"}, "both the whole(?s:.*)22 cases(?s:.*) 2 cases"),
        (TOWNS, {"place": "Brasil"}, "no place 'Brasil'.*Terra Nova"),
        (MONTHS, {"place": "Joinville"}, "no place 'Joinville'"),
        (TOWNS, {"period": "2022-2023"}, "each week adds up several years"),
        (MONTHS.replace(";2", ";2,5"), {}, "no counts of people"),
    ],
    ids=["namesakes", "whole and part", "wider place", "other place", "several years", "rates"],
)
def test_what_it_cannot_give_is_refused(read, table, options, cause):
    with pytest.raises(epi.DataError, match=cause):
        read(table, **options)


def test_an_export_for_each_year_joins(tmp_path):
    for year in (2022, 2023):
        (tmp_path / f"{year}.csv").write_text(f"Dengue\nPeríodo:{year}\n{WEEKS}\n{NOTES}", "cp1252")
    counts = epi.read_counts(sorted(tmp_path.iterdir()), "Sul")
    assert by_date(counts) == {"2022-01-15": 4, "2022-01-22": 7, "2023-01-14": 11, "2023-01-21": 14}


def test_weeks_without_any_counts_are_refused(tmp_path):
    (tmp_path / "weeks.csv").write_text("Semana\nSemana 01\nSemana 02\nTotal")
    with pytest.raises(epi.DataError):
        epi.read_counts(tmp_path / "weeks.csv")
