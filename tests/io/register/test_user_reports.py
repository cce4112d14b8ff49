"""What users of other tools reported, each on a synthetic file."""

import datetime

import openpyxl
import pandas as pd
import pyreadstat

from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import read_register
from bayes_idu.io.source import Source


def cases_in(origin, **options):
    return read_register(Source(origin), RegisterOptions(**options)).cases


def test_repeated_stata_value_labels(tmp_path):
    frame = pd.DataFrame({"year": [2010] * 4, "route": [1, 2, 3, 9]})
    labels = {"route": {1: "IDU", 2: "other", 3: "other", 9: "unknown"}}
    pyreadstat.write_dta(frame, tmp_path / "r.dta", variable_value_labels=labels)
    assert cases_in(tmp_path / "r.dta")["route"].fillna(-1).tolist() == [1, 0, 0, -1]


def test_stata_dates_by_month_and_by_year(tmp_path):
    dates = pd.to_datetime(["2010-12-01", "2011-01-01"])
    frame = pd.DataFrame({"year": dates, "route": "idu", "aids_year": dates, "death_year": dates})
    formats = {"year": "tm", "aids_year": "ty", "death_year": "td"}
    frame.to_stata(tmp_path / "r.dta", convert_dates=formats, write_index=False)
    assert cases_in(tmp_path / "r.dta")[list(formats)].T.to_numpy().tolist() == [[2010, 2011]] * 3


def test_spss_user_missing_codes(tmp_path):
    frame = pd.DataFrame({"year": [2010] * 2, "age": [30, 99], "route": [1, 9], "sex": ["F", "Z"]})
    pyreadstat.write_sav(
        frame,
        tmp_path / "r.sav",
        variable_value_labels={"route": {1: "IDU", 9: "Refused"}},
        missing_ranges={"age": [{"lo": 97, "hi": 99}], "route": [9], "sex": ["Z"]},
    )
    cases = cases_in(tmp_path / "r.sav")[["age", "route", "sex"]]
    assert cases.iloc[0].tolist() == [30, 1, "female"]
    assert cases.iloc[1].isna().all()


def test_excel_serial_numbers_among_typed_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date of diagnosis", "route"])
    for date in (datetime.date(2008, 5, 1), 40178, "40179", "17/03/2011", 2012):
        book.active.append([date, "idu"])
    book.save(tmp_path / "r.xlsx")
    assert cases_in(tmp_path / "r.xlsx")["year"].tolist() == [2008, 2009, 2010, 2011, 2012]


def test_a_semicolon_file(tmp_path):
    (tmp_path / "r.csv").write_text("year;age;route\n2010;30,5;IDU, MSM\n2011;41,0;MSM\n")
    cases = cases_in(tmp_path / "r.csv")[["year", "age", "route"]]
    assert cases.to_numpy().tolist() == [[2010, 30, 1], [2011, 41, 0]]


def test_namibia_is_a_country(tmp_path):
    (tmp_path / "r.csv").write_text("year,route,CountryOfBirth\n2010,NA,NA\n2010,IDU,UK\n")
    cases = cases_in(tmp_path / "r.csv")
    assert cases["nationality"].tolist() == ["NA", "UK"]
    assert cases["route"].isna().tolist() == [True, False]
    as_missing = cases_in(tmp_path / "r.csv", groups={"nationality": {"unknown": ["NA"]}})
    assert as_missing["nationality"].isna().tolist() == [True, False]


def test_na_is_missing_where_r_wrote_it_or_countries_are_spelt_out():
    frame = pd.DataFrame({"year": 2010, "route": "idu", "nationality": ["NA", "BE"]})
    for variant in (frame.assign(age=["NA", "30"]), frame.replace("BE", "Belgium")):
        assert cases_in(variant)["nationality"].isna().tolist() == [True, False]


def test_many_rare_levels_are_all_kept_and_can_be_grouped():
    """Levels with one case, or without any injecting, are the model's to pool."""
    countries = [first + second for first in "BCDEFG" for second in "ABCDEFGHIJ"]
    frame = pd.DataFrame({"year": 2010, "route": "other", "nationality": countries})
    assert list(cases_in(frame)["nationality"].cat.categories) == countries
    grouped = cases_in(frame, groups={"nationality": {"Belgian": ["BE"], "foreign": ["*"]}})
    assert grouped["nationality"].value_counts().to_dict() == {"foreign": 59, "Belgian": 1}
