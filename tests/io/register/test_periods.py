"""Periods of several years, and rows that are no route. The tables are synthetic unless named."""

import re

import pandas as pd
import pytest

from bayes_idu.io.table.periods import period_named

SPELLINGS = {
    **dict.fromkeys(["1984-2003", "1984–2003", "1984 to 2003", "1984/2003*"], (1984, 2003)),
    **dict.fromkeys(["<2004", "before 2004", "Pre-2004", "vor 2004", "før 2004"], (1984, 2003)),
    **dict.fromkeys(["up to 2003", "≤2003", "<= 2003", "2003 and earlier"], (1984, 2003)),
    **dict.fromkeys(["Bis 2003", "hasta 2003", "jusqu'en 2003", "t.o.m. 2003"], (1984, 2003)),
    "1990-2003": (1990, 2003),
}


def down(*labels):
    rows = [f"{label},{40 + 7 * at},{90 + 11 * at}" for at, label in enumerate(labels)]
    return "\n".join(["Year,IDU,MSM", *rows]) + "\n"


def across(*labels):
    counts = pd.DataFrame({label: [40 + 7 * at, 90 + 11 * at] for at, label in enumerate(labels)})
    return counts.set_index(pd.Index(["IDU", "MSM"], name="Route")).to_csv()


def by_case(*labels):
    rows = [f"{label},{route}" for label in labels for route in ("IDU", "MSM") * 5]
    return "\n".join(["Year,Route", *rows]) + "\n"


def notes_on_gaps(method):
    return [note for note in method.record.notes if re.search(r"No case[^.]*\d{4}", note)]


def spans(method):
    return [(period.first, period.last) for period in method.data.periods]


@pytest.mark.parametrize("layout", [down, across, by_case])
@pytest.mark.parametrize("label", SPELLINGS)
def test_a_period_is_read_and_none_of_its_years_is_estimated(reader, layout, label):
    method = reader.method("register", layout(label, "2004", "2005"))
    assert spans(method) == [SPELLINGS[label]]
    assert method.years == (2004, 2005)
    assert method.record.figures["idu"] == (15 if layout is by_case else 40 + 47 + 54)
    assert method.record.figures["first_year"] == SPELLINGS[label][0]
    assert not notes_on_gaps(method)


def test_a_year_outside_every_period_is_a_gap(reader):
    (note,) = notes_on_gaps(reader.method("register", down("1984-2003", "2005", "2006")))
    assert "2004" in note


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    ("labels", "periods", "years"),
    [
        (("<1990", "1990-1999", "2000", "2001"), [(1984, 1989), (1990, 1999)], (2000, 2001)),
        (
            ("1985-89", "1990-99", "2000-04", "2005"),
            [(1985, 1989), (1990, 1999), (2000, 2004)],
            (2005,),
        ),
        (("1988", "1989", "1990-1999", "2000", "2001"), [(1990, 1999)], (2000, 2001)),
        (
            ("1995-99", "2000-04", "2005-06", "2007"),
            [(1995, 1999), (2000, 2004), (2005, 2006)],
            (2007,),
        ),
        (("2003", "2004", "2005-09"), [(2005, 2009)], (2003, 2004)),
        (("1988", "1989", "1990-1999"), [(1990, 1999)], (1988, 1989)),
        (("1985-1994", "1995-2004"), [(1985, 1994), (1995, 2004)], (2005,)),
    ],
)
def test_there_may_be_several_periods_anywhere(reader, layout, labels, periods, years):
    method = reader.method("register", layout(*labels))
    assert (spans(method), method.years) == (periods, years)


@pytest.mark.parametrize("label", ["2003", "2003-1990", "1990-2999", "15-24", "<25", "2003-05-17"])
def test_other_labels_are_no_period(label):
    assert period_named(label) is None


def test_months_stay_months(reader):
    method = reader.method("register", by_case("2005-09", "2005-11", "2006-02", "2010"))
    assert not spans(method) and method.years[0] == 2005


def test_reporting_years_stay_single_years(reader):
    assert reader.method("register", down("2003/04", "2004/05", "2005/06")).years == (
        2003,
        2004,
        2005,
    )


@pytest.mark.parametrize("label", ["Total 1984-2003", "Cumulative to 2003", "Total up to 2003"])
def test_a_total_of_years_that_no_other_column_has_is_a_period(reader, label):
    assert reader("register", across(label, "2004", "2005")).figures["idu"] == 40 + 47 + 54


def test_a_year_inside_a_period_cannot_be_asked_for(reader):
    refusal = reader.refusal("register", down("1984-2003", "2004"), model__years=[2003, 2004])
    assert "years = [2004, 2004]" in refusal


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize("labels", [("1984-2004", "2004", "2005"), ("<2000", "1995-2003", "2004")])
def test_a_period_that_shares_years_is_refused(reader, layout, labels):
    advice = rf'unused = \["{labels[0]}"\]' if layout is across else "'Year', rows? 2.*shares"
    assert re.search(advice, reader.refusal("register", layout(*labels)))


def test_an_event_may_fall_anywhere_in_its_cases_period(reader):
    table = "year,route,aids_year,death_year\n1984-2003,IDU,1986,{}\n2004,IDU,,\n2004,MSM,,\n"
    assert reader("register", table.format(1988)).figures["deaths"] == 1
    refusal = reader.refusal("register", table.format(1983))
    assert re.search("'death_year', row 2: .*before diagnosis", refusal)


WITH_AIDS = """\
Route,2010,2011,2012
New HIV,173,201,190
Of which,,,
IDU,21,34,17
Sex,152,167,173
At home,100,104,122
Abroad,52,63,51
Sida,31,28,..
"""
ROUTES = {"other": ["Sex"], "ignore": ["At home", "Abroad", "Sida"]}


def test_ignored_rows_are_left_out_and_named(reader):
    record = reader("register", WITH_AIDS, data__routes=ROUTES)
    assert (record.figures["cases"], record.figures["idu"]) == (564, 72)
    assert "'At home', 'Abroad', 'Sida'" in " ".join(record.notes)


def test_a_heading_is_left_out_even_beside_a_remark(reader):
    table = WITH_AIDS.replace("\n", ",see text\n").replace("2012,see text", "2012,Remark")
    assert reader("register", table, data__routes=ROUTES).figures["cases"] == 564


def test_ignored_columns_are_left_out(reader):
    table = "Year,IDU,MSM,Kinder\n2010,21,80,..\n2011,34,93,7\n"
    assert reader("register", table, data__routes={"ignore": ["Kinder"]}).figures["cases"] == 228


def test_ignored_cases_of_a_line_list_are_counted(reader):
    table = by_case("2010", "2011") + "2011,duplicate\n" * 6
    record = reader("register", table, data__routes={"ignore": ["duplicate"]})
    assert record.figures["cases"] == 20
    assert record.listings[-1].frame["cases"].tolist() == [6]


def test_rows_beyond_the_tables_total_are_no_routes_by_default(reader):
    table = WITH_AIDS.replace("..", "25")
    assert 'ignore = ["Sida"]' in reader.refusal("register", table, data__routes={"other": ["*"]})
    named = {"other": ["Sex", "Sida"], "ignore": ["At home", "Abroad"]}
    checks = reader("register", table, data__routes=named).cautions
    assert {check.check: check.verdict for check in checks}["within_total"] == "warn"
    whole = reader("register", table, data__routes={"other": ["*"], "ignore": ["Sida"]})
    assert whole.figures["cases"] == 564
    assert "within_total" not in {
        check.check for check in whole.cautions if check.verdict == "warn"
    }


@pytest.fixture
def norway(reference_data):
    return (reference_data / "countries" / "norway_hiv_diagnoses.csv").read_bytes()


NO_ROUTES = ["AIDS i alt", "Døde av AIDS 1984-2015"]
PARTS = ["Smittet mens bosatt i Norge", "Smittet før ankomst til Norge"]
OTHERS = ["Heteroseksuell", "Homoseksuell", "Via blod/blodprodukt", "Fra mor til barn"]


@pytest.mark.parametrize(
    "routes",
    [
        {"other": OTHERS, "unknown": ["Annen/ukjent"], "ignore": NO_ROUTES + PARTS},
        {"other": ["*"], "ignore": NO_ROUTES},
        {"other": ["*"], "ignore": [*NO_ROUTES, *PARTS, "HIV i alt", "Av dette"]},
    ],
)
def test_norways_table_is_read_as_published(reader, norway, routes):
    method = reader.method("register", norway, data__routes={"idu": ["Sprøytemisbruk"]} | routes)
    assert (method.record.figures["cases"], method.record.figures["idu"]) == (6064, 627)
    assert method.years == tuple(range(2004, 2017))


@pytest.mark.parametrize("total_of_2004", [b"251", b"252"])
def test_norways_aids_cases_and_deaths_are_no_diagnoses(reader, norway, total_of_2004):
    norway = norway.replace(b",251,", b"," + total_of_2004 + b",")
    routes = {"idu": ["Sprøytemisbruk"], "other": ["*"]}
    refusal = reader.refusal("register", norway, data__routes=routes)
    assert 'ignore = ["AIDS i alt", "Døde av AIDS 1984-2015"]' in refusal
