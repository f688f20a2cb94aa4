"""Every file here is made up, in the layouts that the public sources use."""

import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epi_helpers as epi
from epi_helpers.cli.main import main
from epi_helpers.reader import rows
from epi_helpers.reader.times import week_end

DATES = pd.date_range("2020-03-05", periods=40, name="date", unit="us")
NEW = np.random.default_rng(0).integers([200, 0], [3000, 90], (40, 2))
CLEAN = pd.DataFrame(NEW.cumsum(axis=0), DATES, ["cases", "deaths"])
DAYS = list(zip(DATES, *CLEAN.to_numpy().T, *NEW.T, strict=True))
MONTHS = {3: ("März", "março", "mar."), 4: ("Apr.", "abril", "abr.")}


@pytest.fixture
def read(tmp_path):
    def read(content, place=None, name="counts.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return epi.read_counts(path, place, **options)

    return read


def text(header, *templates):
    """A row for each day and template: d is the date, c and m totals, nc and nm new counts."""
    lines = [
        row(d, c, m, nc, nm) if callable(row) else row.format(d=d, c=c, m=m, nc=nc, nm=nm)
        for row in templates
        for d, c, m, nc, nm in DAYS
    ]
    return "\n".join([header, *lines]) + "\n"


def same(found, expected=CLEAN):
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_freq=False)


PLAIN = text("date,cases,deaths", "{d:%Y-%m-%d},{c},{m}")
PORTUGUESE = text(
    "Data;Casos;Óbitos", lambda d, c, m, *_: f"{d:%d/%m/%Y};{c:,};{m:,}".replace(",", ".")
)
HEAD, *BODY = PLAIN.splitlines()
FORMS = {
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PORTUGUESE.encode("utf-16"),
    "utf-16 unmarked": PORTUGUESE.encode("utf-16-be"),
    "windows": PORTUGUESE.replace("\n", "\r\n").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "gzip": gzip.compress(PORTUGUESE.encode()),
    "tabs": PLAIN.replace(",", "\t").upper(),
    "padded": PLAIN.replace(",", " , "),
    "titles": f"sep=,\nCOVID-19 cases, by date\n\n{HEAD}\n,,\n"
    + "\n\n".join(BODY)
    + "\nTotal,1,2\nSource: us, 2020\n",
    "shuffled": "\n".join([HEAD, *np.random.default_rng(0).permutation(BODY)]),
    "pasted twice": PLAIN + PLAIN,
    "american": text("Date,Confirmed,Deaths", '{d.month}/{d.day}/{d:%y} 6:00 PM,"{c:,}",{m}'),
    "month names": text("Day,Total cases,Total deaths", '"{d:%A, %B %d, %Y}",{c}.0,{m}.0'),
    "german": text(
        "Datum;Fälle;Todesfälle",
        lambda d, c, m, *_: f"{d.day}. {MONTHS[d.month][0]} 2020;{c},00;{m},00",
    ),
    "portuguese": text(
        "data,casos novos,óbitos novos",
        lambda d, c, m, a, b: f"{d.day} de {MONTHS[d.month][1]} de 2020,{a},{b}",
    ),
    "spanish": text(
        "fecha|casos acumulados|fallecidos",
        lambda d, c, m, *_: f"{d.day}-{MONTHS[d.month][2]}-20|{c:,}|{m}".replace(",", "\xa0"),
    ),
    "italian": text("giorno,casi,decessi", "{d:%Y%m%d},{nc},{nm}"),
    "saved index": text(",cases,deaths", "{d:%Y-%m-%d},{c},{m}"),
    "serial days": text(
        "date,cases,deaths", lambda d, c, m, *_: f"{(d - pd.Timestamp('1899-12-30')).days},{c},{m}"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_as_people_save_them(read, form):
    same(read(FORMS[form]))


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [
        ["My counts"],
        [],
        ["Date", "Cases", "Deaths"],
        *([d, float(c), m] for d, c, m, *_ in DAYS),
    ]:
        sheet.append(row)
    book.save(tmp_path / "counts.xlsx")
    same(epi.read_counts(tmp_path / "counts.xlsx"))


def halves(template):
    """Two regions that add up to the whole."""
    return [
        lambda d, c, m, *_: template.format(d=d, c=c // 2, m=m // 2, r="Norte", s="AC"),
        lambda d, c, m, *_: template.format(d=d, c=c - c // 2, m=m - m // 2, r="Sul", s="PR"),
    ]


LAYOUTS = {
    "owid": text(
        "iso_code,continent,location,date,total_cases,new_cases,new_cases_smoothed,"
        "total_deaths,total_cases_per_million,population",
        "BRA,South America,Brazil,{d:%Y-%m-%d},{c}.0,{nc}.0,1.5,{m}.0,0.125,2000000.0",
        "CHL,South America,Chile,{d:%Y-%m-%d},{m}.0,1.0,1.5,1.0,0.125,19.0",
        "OWID_WRL,,World,{d:%Y-%m-%d},{c}9.0,1.0,1.5,1.0,0.125,99.0",
    ),
    "who": text(
        "Date_reported, Country_code, Country, WHO_region, New_cases, Cumulative_cases, "
        "New_deaths, Cumulative_deaths",
        "{d:%Y-%m-%d},BR,Brazil,AMRO,{nc},{c},{nm},{m}",
        "{d:%Y-%m-%d},NA,Namibia,AFRO,0,1,0,0",
    ),
    "ecdc": text(
        "dateRep,day,month,year,cases,deaths,countriesAndTerritories,geoId,countryterritoryCode,popData2019",
        "{d:%d/%m/%Y},{d.day},{d.month},2020,{nc},{nm},Brazil,BR,BRA,2000000",
        "{d:%d/%m/%Y},{d.day},{d.month},2020,1,0,United_Kingdom,UK,GBR,66",
    ),
    "ministry": text(
        "regiao;estado;municipio;coduf;codmun;data;semanaEpi;casosAcumulado;casosNovos;obitosAcumulado;obitosNovos",
        "Brasil;;;76;;{d:%Y-%m-%d};9;{c};{nc};{m};{nm}",
        *halves("{r};{s};;12;;{d:%Y-%m-%d};9;{c};0;{m};0"),
        *halves("{r};{s};Vila {s};12;1200;{d:%Y-%m-%d};9;{c};0;{m};0"),
    ),
    "states alone": text(
        "Region,State,Date,Confirmed,Death", *halves("{r},{s},{d:%Y-%m-%d},{c},{m}")
    ),
    "states and total": text(
        "state,date,cases,deaths", "TOTAL,{d:%Y-%m-%d},{c},{m}", *halves("{s},{d:%Y-%m-%d},{c},{m}")
    ),
    "nation and regions": text(
        "country,region,date,cases,deaths",
        "Brazil,,{d:%Y-%m-%d},{c},{m}",
        *halves("Brazil,{r},{d:%Y-%m-%d},{c},{m}"),
    ),
    "protezione civile": text(
        "data,stato,denominazione_regione,totale_positivi,nuovi_positivi,deceduti,totale_casi",
        *halves("{d:%Y-%m-%d}T18:00:00,BRA,{r},5,1,{m},{c}"),
    ),
    "dgs": text(
        "data,data_dados,confirmados,confirmados_arsnorte,confirmados_novos,obitos",
        "{d:%d-%m-%Y},x,{c},1,{nc},{m}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    found = read(LAYOUTS[layout], "brasil")
    same(found)
    assert found.attrs.get("population") == (2e6 if layout in ("owid", "ecdc") else None)


@pytest.mark.parametrize(
    "layout", ["ministry", "states alone", "states and total", "nation and regions"]
)
def test_a_nation_is_counted_once_and_a_region_can_be_chosen(read, layout):
    same(read(LAYOUTS[layout]))
    same(read(LAYOUTS[layout], "norte" if layout == "nation and regions" else "ac"), CLEAN // 2)


def test_wide_files_join_and_a_mainland_is_no_total(tmp_path):
    for column, name in (("cases", "confirmed"), ("deaths", "deaths")):
        island = CLEAN[column] // 50
        lines = [
            ["Province/State,Country/Region,Lat,Long", *(f"{d.month}/{d.day}/20" for d in DATES)],
            [",France,1,2", *(CLEAN[column] - island)],
            ["Isle,France,1,2", *island],
            [',"Korea, South",1,2', *island],
        ]
        (tmp_path / f"series_{name}.csv").write_text(
            "\n".join(",".join(map(str, line)) for line in lines)
        )
    files = sorted(tmp_path.iterdir())
    same(epi.read_counts(files, "FRA"))
    same(epi.read_counts(files[1], "south korea"), CLEAN[["deaths"]] // 50)


@pytest.mark.parametrize("slip", ["BRAZIL", "Brazil\0", "Bra\xa0zil", "Brazli"])
def test_a_place_spelt_otherwise_in_one_row_loses_no_day(read, slip):
    same(read(LAYOUTS["who"].replace("Brazil", slip, 1), "Brazil"))


def test_a_nul_in_a_number_is_named(read):
    with pytest.raises(epi.DataError, match="line 5"):
        read(PLAIN.replace(BODY[3], "2020-03-08,5\x006,1"))


def test_weekly_counts(read):
    weekly = CLEAN[3::7]
    new = weekly.diff().fillna(weekly).astype(int)
    lines = [f"{d:%G-W%V},{c},{m}" for d, c, m in new.itertuples()]
    found = read("\n".join(["week,weekly cases,weekly deaths", *lines]))
    same(found, weekly)
    assert found.attrs["remarks"] == []


@pytest.mark.parametrize(
    ("content", "cause", "option", "last"),
    [
        (
            "date,cases\n01/02/2020,1\n02/02/2020,2\n03/02/2020,4",
            "--dayfirst",
            {"dayfirst": True},
            ("2020-02-03", 4),
        ),
        (
            "date,cases\n2020-02-01,5\n2020-02-02,9\n2020-02-03,4",
            "--counts",
            {"counts": "daily"},
            ("2020-02-03", 18),
        ),
        (
            "date;cases\n2020-02-01;1.000\n2020-02-02;2.000",
            "--decimal",
            {"decimal": ","},
            ("2020-02-02", 2000),
        ),
        (
            "when,n\n2020-02-01,7",
            "--column",
            {"columns": {"date": "When", "cases": "n"}},
            ("2020-02-01", 7),
        ),
        (LAYOUTS["who"], "--place", {"place": "NAM"}, ("2020-04-13", 1)),
    ],
    ids=["dates", "counts", "decimal", "columns", "place"],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, cause, option, last):
    with pytest.raises(epi.DataError, match=cause):
        read(content)
    assert list(read(content, **option)["cases"].items())[-1] == (pd.Timestamp(last[0]), last[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "no rows"),
        (PLAIN.replace(BODY[3], "2020-03-08,many,1"), "line 5 has 'many' for cases"),
        (PLAIN.replace("2020-03-08", "2020-02-30"), "'2020-02-30' is not a date"),
        (PLAIN.replace("2020-03-08", "soon"), "line 5 has counts"),
        (PLAIN.replace(BODY[3], "2020-03-08,4,567,89"), "line 5 has 4 fields"),
        (PLAIN.replace(BODY[3], '2020-03-08,"4567,89'), "line 5 is never closed"),
        (PLAIN + "2020-03-08,1,1", "lines 5 and 42 give different counts"),
        (gzip.compress(PLAIN.encode())[:-20], "damaged"),
        (b"PK\x03\x04 and no more", "workbook"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
    ],
    ids=lambda value: str(value)[-16:],
)
def test_a_broken_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(epi.DataError, match=message):
        read(content)


def test_missing_files_and_places(read, tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(epi.DataError, match="Cannot read"):
            epi.read_counts(path)
    with pytest.raises(epi.DataError, match="Did you mean 'Brazil'"):
        read(LAYOUTS["owid"], "Brazill")
    with pytest.raises(epi.DataError, match="no place 'Germany'"):
        read(LAYOUTS["ministry"], "Germany")


def test_the_size_limit_counts_what_is_unpacked(read, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MAX_BYTES", 100_000)
    big = PLAIN.encode() * 200
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", big)
    for content in (big, gzip.compress(big), (tmp_path / "big.xlsx").read_bytes()):
        with pytest.raises(epi.DataError, match="the limit"):
            read(content)


def test_the_command_prints_clean_csv_and_reports_faults(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(PORTUGUESE, encoding="cp1252")
    assert main(["data", str(tmp_path / "a.csv")]) == 0
    assert capsys.readouterr().out == PLAIN
    faulty = PLAIN.replace(BODY[20] + "\n", "").replace(BODY[9], "2020-03-14,9000,")
    (tmp_path / "b.csv").write_text(faulty)
    assert main(["data", str(tmp_path / "b.csv")]) == 0
    out, remarks = capsys.readouterr()
    assert out == faulty
    assert (
        "2020-03-14 cases: the total falls" in remarks and "2020-03-25 cases: no figure" in remarks
    )
    assert main(["data", str(tmp_path / "c.csv")]) == 1


SAMPLES = [f if isinstance(f, bytes) else f.encode() for f in [*FORMS.values(), *LAYOUTS.values()]]
SAMPLES += [b"Country/Region,1/22/20,1/23/20\nChile,1,2\n"]
SCRAPS = [
    b",",
    b";",
    b"\n",
    b'"',
    b"-",
    b".",
    b"/",
    b"\0",
    b"9" * 30,
    b"e99",
    b"date",
    b"total",
    b"W",
    b"",
]


@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(
            st.integers(0, 400), st.integers(0, 12), st.sampled_from(SCRAPS) | st.binary(max_size=3)
        ),
        max_size=5,
    ),
    st.sampled_from([None, 60, 200, 400]),
    st.sampled_from([None, "Brazil", "AC", ""]),
)
def test_any_damage_gives_counts_or_a_data_error(tmp_path, content, edits, end, place):
    for at, length, scrap in edits:
        content = content[:at] + scrap + content[at + length :]
    (tmp_path / "damaged.csv").write_bytes(content[:end])
    try:
        found = epi.read_counts(tmp_path / "damaged.csv", place)
    except epi.DataError as error:
        assert "damaged.csv" in str(error)
    else:
        assert found.index.is_monotonic_increasing and found.index.is_unique and len(found)


@given(
    st.dates(datetime.date(1990, 1, 1), datetime.date(2060, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y.%m.%d"]),
)
def test_a_month_of_dates_is_never_misread(read, first, form):
    dates = pd.date_range(first, periods=31)
    found = read("date,total cases\n" + "".join(f"{d:{form}},{i}\n" for i, d in enumerate(dates)))
    assert found.index.tolist() == dates.tolist()


@pytest.mark.parametrize(
    ("file", "place", "source"),
    [
        ("countries-aggregated.csv", "France", "jhu"),
        ("dgs-portugal.csv", "Portugal", "national"),
        ("dpc-covid19-ita-andamento-nazionale.csv", "Italy", "national"),
        ("dpc-covid19-ita-regioni.csv", "Lombardy", "national"),
    ],
)
def test_the_public_files_read_as_they_load(real_data, file, place, source):
    loaded = epi.load(place, source)[["cases", "deaths", "recovered"]]
    assert np.array_equal(
        epi.read_counts(real_data[file], place)[list(loaded)], loaded, equal_nan=True
    )


def test_the_public_samples(real_data):
    formats = real_data["reference.csv"].parent.parent / "formats"
    if not formats.is_dir():
        pytest.skip("the sample files are not on this machine")
    wide = formats / "time_series_covid19_confirmed_global.csv"
    assert epi.read_counts(wide, "Germany").loc["2020-05-10", "cases"] == 171_879
    assert epi.read_counts(wide, "Australia").loc["2020-05-10", "cases"] == 6_948
    assert (
        epi.read_counts(formats / "owid-covid-data.csv.gz", "DEU").loc["2020-05-14", "deaths"]
        == 7_723
    )


def last(found, column="cases"):
    return found[column].iloc[-1]


def table(header, *rows):
    """Three days of each row, in which {n} is 1, 2 and 3, and {d} the date."""
    lines = [row.format(d=f"2020-04-{13 + n}", n=n) for n in (1, 2, 3) for row in rows]
    return "\n".join([header, *lines])


def test_a_name_at_two_levels_is_refused_with_choices_that_work(read):
    content = table(
        "data,estado,municipio,casos", "{d},SP,,{n}00", "{d},SP,São Paulo,{n}0", "{d},BA,,{n}"
    )
    with pytest.raises(epi.DataError, match=r'"São Paulo \(estado\)".*"São Paulo, SP"'):
        read(content, "São Paulo")
    for place, total in {"São Paulo (estado)": 300, "sao paulo, SP": 30, "Bahia": 3}.items():
        assert last(read(content, place)) == total


def test_a_region_is_no_country(read):
    content = table("ccaa,fecha,casos", "CL,{d},{n}", "MD,{d},{n}0", "CT,{d},{n}00")
    assert last(read(content, "Spain", columns={"place": "ccaa"})) == 333
    with pytest.raises(epi.DataError, match="no place 'Chile'"):
        read(content, "Chile", columns={"place": "ccaa"})


def test_strata_add_up_but_never_with_their_total(read):
    content = table(
        "date,sex,age,total cases",
        *(
            f"{{d}},{sex},{age},{{n}}{zeros}"
            for sex, age, zeros in [("F", "0-9", ""), ("M", "0-9", ""), ("F", "10+", "0")]
        ),
    )
    assert last(read(content)) == 36 and last(read(content, where={"sex": "f"})) == 33
    assert last(read(content, without={"age": ["10+"]})) == 6
    coded = table("date,group,total cases", "{d},0,{n}{n}", "{d},1,{n}0", "{d},2,{n}")
    with pytest.raises(epi.DataError, match=r"--where group=0 .* --add group"):
        read(coded)
    assert last(read(coded, add="group")) == 33


def test_rows_that_differ_in_any_column_are_no_repeats(read):
    content = table("date,ward,new cases", "{d},A,{n}", "{d},B,{n}")
    with pytest.raises(epi.DataError, match="differ in 'ward'"):
        read(content)
    assert last(read(content, add=["ward"])) == 12


def test_a_misspelt_or_late_region_is_counted_once_and_named(read):
    content = table("date,state,total cases", "{d},Norland,{n}00", "{d},Sudmark,{n}0")
    found = read(content.replace("16,Sudmark", "16,Sudmrak"))
    assert last(found) == 330 and "one place" in found.attrs["remarks"][0]
    found = read(content.rpartition("\n")[0])
    assert last(found) == 320 and "'Sudmark' lacks some dates" in found.attrs["remarks"][0]
    assert (
        "Sudmrak"
        in read(content.replace("16,Sudmark", "16,Sudmrak"), "Sudmark").attrs["remarks"][0]
    )


def test_one_series_in_several_files(tmp_path):
    parts = {"a.csv": BODY[:25], "b.csv": BODY[20:]}
    for name, lines in parts.items():
        (tmp_path / name).write_text("\n".join([HEAD, *lines]))
    found = epi.read_counts([tmp_path / name for name in parts])
    same(found)
    assert "Used 40 of 45 rows; left out 5 repeating another" in found.attrs["read"]


@given(st.dates(datetime.date(1990, 1, 1), datetime.date(2060, 1, 1)))
def test_weeks_end_where_the_calendars_say(date):
    year, week, _ = date.isocalendar()
    assert week_end(year, week, "iso") == datetime.date.fromisocalendar(year, week, 7)
    # An epidemiological week belongs to the year of its Wednesday.
    wednesday = date + datetime.timedelta((2 - date.weekday()) % 7)
    number = (wednesday.timetuple().tm_yday + 6) // 7
    assert week_end(wednesday.year, number, "epi") == wednesday + datetime.timedelta(3)


@pytest.mark.parametrize(
    ("content", "options", "dates"),
    [
        ("SE,casos novos\n202053,1\n202101,2", {}, ["2021-01-02", "2021-01-09"]),
        ("Jahr;KW;Fälle neu\n2020;53;1\n2021;1;2", {}, ["2021-01-03", "2021-01-10"]),
        ("year,week,new cases\n2021,1,1\n2021,2,2", {"weeks": "iso"}, ["2021-01-10", "2021-01-17"]),
        ("week,new cases\n52,1\n1,2", {"start": "2019-12-23"}, ["2019-12-29", "2020-01-05"]),
        ("day,new cases\n0,1\n3,2", {"start": "1978-01-22"}, ["1978-01-22", "1978-01-25"]),
        ("date,new cases\n31 Dec,1\n1 Jan,2", {"start": 2019}, ["2019-12-31", "2020-01-01"]),
        ("year,month,day,new cases\n2020,2,3,1\n2020,2,4,2", {}, ["2020-02-03", "2020-02-04"]),
    ],
)
def test_other_ways_to_give_the_time(read, content, options, dates):
    found = read(content, **options)
    assert found.index.strftime("%Y-%m-%d").tolist() == dates and last(found) == 3


def test_a_level_is_never_summed_and_a_rate_is_no_count(read):
    hump = enumerate([1, 6, 26, 73, 222, 293, 258, 236, 191, 124, 69, 26])
    content = "date,cases\n" + "\n".join(f"1978-01-{10 + i},{count}" for i, count in hump)
    with pytest.raises(epi.DataError, match="--counts level"):
        read(content)
    assert read(content, counts="level").max().to_dict() == {"active": 293}
    with pytest.raises(epi.DataError, match="rates, not counts"):
        read(content.replace("cases", "cases per 100k"), columns={"cases": "cases per 100k"})
