"""A synthetic register, saved in any dialect, gives back the cases it was made from."""

import csv
import datetime
import gzip
import io

import pandas as pd
import pyreadstat
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_idu.errors import InputError
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import read_register
from bayes_idu.io.source import Source

HEADERS = (
    ["year", "age", "sex", "nationality", "route", "death_year"],
    ["DateOfHIVDiagnosis", "Age", "Gender", "CountryOfBirth", "Transmission", "DateOfDeath"],
    ["Diagnosis year", "Age at diagnosis", "Sex", "Country", "Risk Group", "Year of death"],
)
SEXES = {"Female": "female", "Male": "male", None: None}
ROUTES = {"IDU": 1, "MSM, IDU": 1, "IDU;HETERO": 1, "HETERO": 0, "UNK": None, None: None}
DATES = ("%Y", "%Y-%m", "%Y-%m-%d", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%Y", "%Y-Q1", "%Y-W05", "serial")

dates = st.dates(datetime.date(1985, 1, 1), datetime.date(2015, 12, 31))
people = st.lists(
    st.tuples(
        dates,
        st.none() | st.integers(0, 99),
        st.sampled_from(list(SEXES)),
        st.sampled_from(["España", "Côte d'Ivoire", "Congo, Rep.", "Perú", None]),
        st.sampled_from(list(ROUTES)),
        st.none() | st.dates(datetime.date(2016, 1, 1), datetime.date(2024, 1, 1)),
    ),
    min_size=1,
    max_size=8,
)


def expected(rows):
    return [
        [date.year, age, SEXES[sex], country and country.upper(), ROUTES[route], end and end.year]
        for date, age, sex, country, route, end in rows
    ]


def read_back(path):
    cases = read_register(Source(path), RegisterOptions()).cases[HEADERS[0]].astype(object)
    return cases.where(cases.notna(), None).to_numpy().tolist()


@st.composite
def text_files(draw, rows):
    def choose(*options):
        return draw(st.sampled_from(options))

    spelling, missing = choose(*DATES), choose("", "NA", "unknown")
    case, pad, age = (
        choose(str, str.upper, str.lower),
        choose("{}", " {} "),
        choose("{}", "{}.0", "{},0"),
    )

    def typed(value):
        if isinstance(value, datetime.date):
            serial = (value - datetime.date(1899, 12, 30)).days
            return str(serial) if spelling == "serial" else value.strftime(spelling)
        return missing if value is None else age.format(value) if isinstance(value, int) else value

    header = choose(*HEADERS)
    missing = "" if "CountryOfBirth" in header else missing  # there, NA is Namibia
    order = draw(st.permutations(range(6)))
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=choose(",", ";", "\t", "|"),
        lineterminator=choose("\n", "\r\n", "\r"),
        quoting=choose(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows(choose([], [["HIV cases, all years"], []], [["Export", *[""] * 5]]))
    for row in [header, *rows]:
        writer.writerow([pad.format(case(typed(row[at]))) for at in order])
        writer.writerows(choose([], [[]], [[""] * 6]))
    content = text.getvalue().encode(choose("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    return choose(bytes, gzip.compress)(content)


@settings(max_examples=150)
@given(people, st.data())
def test_text_dialects(tmp_path_factory, rows, data):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(data.draw(text_files(rows)))
    assert read_back(path) == expected(rows)


@given(people, st.sampled_from(["xlsx", "parquet", "sav", "dta", "DataFrame"]))
def test_typed_formats(tmp_path_factory, rows, kind):
    frame = pd.DataFrame(rows, columns=HEADERS[1]).astype({"Age": float})
    path = tmp_path_factory.getbasetemp() / f"typed.{kind}"
    writers = {
        "xlsx": frame.to_excel,
        "parquet": frame.to_parquet,
        "sav": lambda path: pyreadstat.write_sav(frame, path),
        "dta": lambda path: pyreadstat.write_dta(frame, path),
    }
    if kind in writers:
        writers[kind](path)
    assert read_back(path if kind in writers else frame) == expected(rows)


@settings(max_examples=150)
@given(st.text('0129,;.-/"\n\r é%eQ', max_size=40))
def test_damaged_text_is_read_or_refused(tmp_path_factory, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(f"route,year,age\nidu,2010,30\nidu,{damage}", encoding="utf-8")
    try:
        cases = read_register(Source(path), RegisterOptions(invalid_rows="set_aside")).cases
    except InputError as refusal:
        assert str(refusal).startswith("damaged.csv")
    else:
        assert cases.loc[0, ["year", "age", "route"]].tolist() == [2010, 30, 1]
