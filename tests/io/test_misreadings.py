"""Tables that could be read in a wrong way without a sign of it. All are synthetic."""

import re
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_idu
from bayes_idu.io.lists.period_names import in_order_of_time
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import read_register
from bayes_idu.io.register.route_words import is_plain_route
from bayes_idu.io.source import Source
from bayes_idu.io.table.headings import describes_a_person

YEARS, ROUTES = [2011, 2012, 2013, 2014], ["IDU", "MSM", "HETERO"]
CASES = pd.DataFrame(product(YEARS, ROUTES), columns=["year", "route"]).assign(
    count=[31, 112, 77, 28, 130, 64, 19, 141, 83, 22, 109, 91]
)
ALL = 907
WIDE = CASES.pivot(index="route", columns="year", values="count").reset_index()
LISTS = pd.DataFrame(product([1, 0], repeat=3), columns=["a", "b", "c"])[:-1].assign(
    count=[9, 25, 31, 140, 22, 95, 110]
)
PEOPLE = LISTS.loc[LISTS.index.repeat(LISTS["count"]), ["a", "b", "c"]].reset_index(drop=True)


def cases(method):
    return method.understood.figures["cases"]


@pytest.mark.parametrize(
    "name", ["Quantidade", "Total nacional", "Enfermedad", "Vlaanderen", "Identificados", "Patient"]
)
def test_counts_whose_name_holds_another_word_are_asked_about(reader, name):
    assert cases(reader.following_advice("register", CASES.rename(columns={"count": name}))) == ALL


def test_words_for_a_person_are_whole_words():
    assert all(map(describes_a_person, ["AgeAtDiagnosis", "NU_IDADE_N", "first CD4", "dt_nasc"]))
    assert not any(map(describes_a_person, ["Age 15-24", "Agency", "Coverage", "Nacionales"]))


@pytest.mark.parametrize(
    "table",
    [
        CASES.assign(id=[f"k{n}" for n in range(12)]),
        CASES.assign(count=CASES["count"].astype(str) + " p"),
        CASES.assign(tested=CASES["count"] * 9 + CASES["year"]),
    ],
    ids=["row keys", "status flags", "a second number"],
)
def test_what_stands_beside_counts_does_not_make_them_people(reader, table):
    assert cases(reader.following_advice("register", table.rename(columns={"count": "x"}))) == ALL


def test_a_name_alone_does_not_choose_between_two_columns_of_counts(reader):
    table = CASES.rename(columns={"count": "positive"}).assign(N=CASES["count"] * 9 + 1)
    assert "'positive'" in reader.refusal("register", table)


def test_one_repeated_row_or_intervals_do_not_make_counts_people(reader):
    table = CASES.rename(columns={"count": "x"})
    assert 'count = "x"' in reader.refusal("register", pd.concat([table, table[:1]]))
    estimates = table.assign(x=table["x"].map("{} (10-200)".format))
    assert re.search(r"(?s)'x'.*count = ", reader.refusal("register", estimates))


def test_a_line_list_with_a_frequency_or_numbered_cases(reader):
    people = CASES.loc[CASES.index.repeat(5), ["year", "route"]]
    assert reader("register", people.assign(Cases=range(1001, 1061))).figures["cases"] == 60
    injecting = people.assign(Frequency=np.resize([2, 7, 14], 60))
    assert cases(reader.method("register", injecting)) == 60


def stacked(column, *parts):
    return pd.concat(CASES.assign(**{column: label}, count=counts) for label, counts in parts)


RUNNING = CASES.groupby("route")["count"].cumsum()
PERCENT = (100 * CASES["count"] / CASES.groupby("year")["count"].transform("sum")).round()


@pytest.mark.parametrize(
    "table",
    [
        stacked("Indicator", ("New diagnoses", CASES["count"]), ("Deaths", 3)),
        stacked("Rodzaj", ("Nowe", CASES["count"]), ("Od początku", RUNNING)),
        stacked("Jednostka", ("Liczba", CASES["count"]), ("Odsetek", PERCENT)),
        stacked("kind", ("HIV", CASES["count"]), ("AIDS", CASES["count"] // 4)),
        stacked("age", ("15-64", CASES["count"]), ("20-24", CASES["count"] // 4)),
    ],
    ids=["named", "running total", "percentages", "aids", "overlapping ages"],
)
def test_different_measures_are_not_added(reader, table):
    assert cases(reader.following_advice("register", table)) == ALL


def test_where_with_every_value_adds_them_and_says_so(reader):
    table = stacked("kind", ("HIV", CASES["count"]), ("AIDS", 5))
    record = reader.following_advice("register", table, which=-1).understood
    assert record.figures["cases"] == ALL + 60
    assert any("added" in note and "'kind'" in note for note in record.notes)
    message = reader.refusal("register", table, {"where": {"kind": "x"}})
    assert re.search("`where`.*'x'.*'kind'", message)


@pytest.mark.parametrize("everyone", ["", "All"])
@pytest.mark.parametrize("which", [0, 1])
def test_breakdowns_one_below_the_other(reader, everyone, which):
    third, fifth = CASES["count"] // 3, CASES["count"] // 5
    by_sex = stacked("sex", ("F", third), ("M", CASES["count"] - third)).assign(age=everyone)
    by_age = stacked("age", ("15-29", fifth), ("30-64", CASES["count"] - fifth))
    table = pd.concat([by_sex, by_age.assign(sex=everyone)])
    assert cases(reader.following_advice("register", table, which)) == ALL


def test_a_total_that_misses_its_sum_by_one_is_asked_about(reader):
    third = CASES["count"] // 3
    parts = ("north", third), ("south", CASES["count"] - third)
    table = stacked("place", *parts, ("Kraj", CASES["count"] + (CASES.index == 4)))
    assert cases(reader.following_advice("register", table)) == ALL


def test_a_benchmarks_total_that_is_no_sum_is_refused():
    table = pd.DataFrame({"group": ["a", "b", "Total"], "value": [117, 403, 560]})
    with pytest.raises(bayes_idu.InputError, match=r"(?s)'Total'.*row 3.*totals = "):
        bayes_idu.load_study(
            {"method": "multiplier", "data": {"benchmark": table, "proportion": 0.5}}
        )


@pytest.mark.parametrize(
    "names",
    [
        ["2011", "2012", "2013", "2014 p"],
        [f"{year} год" for year in YEARS],
        [f"Año {year}" for year in YEARS],
        [f"{year} Ergebnis" for year in YEARS],
    ],
)
def test_years_among_words(reader, names):
    assert reader("register", WIDE.set_axis(["route", *names], axis=1)).figures["cases"] == ALL


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["Kuni 2011", "2012", "2013", "2014"], "'Kuni 2011'.*several years"),
        (["1980 a 2012", "2012", "2013", "2014"], "'1980 a 2012'.*several years"),
        (["2011", "2012", "2013", "Unknown year"], "'Unknown year'.*heading"),
        (["2011", "2012", "2013", "2013"], "2 columns.*'2013'"),
    ],
)
def test_no_column_of_cases_is_dropped(reader, names, cause):
    assert re.search(cause, reader.refusal("register", WIDE.set_axis(["route", *names], axis=1)))


def test_a_column_that_is_all_suppressed_is_refused_as_that(reader):
    table = WIDE.astype(str)
    table[2014] = "<5"
    assert "suppressed" in reader.refusal("register", table)


def test_a_dash_is_none_where_the_total_below_proves_it(reader):
    table = "route,2011,2012\nIDU,-,28\nMSM,112,130\nHETERO,77,64\nTotal,189,222\n"
    assert reader("register", table).figures["cases"] == 411


def test_other_measures_across_the_top(reader):
    table = (
        "year,IDU,,MSM,\n,HIV,AIDS,HIV,AIDS\n2011,31,4,112,20\n2012,28,9,130,31\n2013,19,5,141,17\n"
    )
    assert reader("register", table).figures["cases"] == 461
    by_year = "route,2011,,2012,\n,HIV,AIDS,HIV,AIDS\nIDU,31,4,28,9\nMSM,112,20,130,31\n"
    assert cases(reader.following_advice("register", by_year)) == 301
    deaths = "year,IDU,MSM,Deaths\n2011,31,112,8\n2012,28,130,9\n"
    assert reader("register", deaths, data__routes={"other": ["*"]}).figures["cases"] == 301
    everyone = "year,HIV,PWID\n2011,220,31\n2012,222,28\n"
    assert 'rest = { column = "route", of = "HIV"' in reader.refusal("register", everyone)
    shares = "year,IDU,MSM,HETERO\n2011,14,51,35\n2012,13,59,29\n2013,9,61,30\n"
    assert "percentages" in reader.refusal("register", shares)


def test_labels_are_filled_down_behind_a_constant_column(reader):
    table = CASES.sort_values(["route", "year"])[["route", "year", "count"]]
    table["route"] = table["route"].mask(table["route"].duplicated(), "")
    table.insert(0, "place", "Ruritania")
    assert reader.method("register", table).data.cases.query("route == 1")["count"].sum() == 100


def test_a_merged_count_is_refused(reader, tmp_path):
    book = openpyxl.Workbook()
    for row in [list(CASES), *CASES.to_numpy().tolist()]:
        book.active.append(row)
    book.active.merge_cells("C3:C4")
    book.save(tmp_path / "merged.xlsx")
    content = (tmp_path / "merged.xlsx").read_bytes()
    assert re.search("'count'.* merged ", reader.refusal("register", content))


@pytest.mark.parametrize(
    ("band", "ages"),
    [
        ("[15,25)", (15, 24)),
        ("15 bis unter 25", (15, 24)),
        ("A15..19", (15, 19)),
        ("20歳未満", (15, 19)),
        ("Mayor de 49 años", (50, 64)),
        ("12-23 months", (1, 1)),
        ("<18 months", (0, 1)),
    ],
)
def test_age_bands(band, ages):
    read = read_register(Source(CASES.assign(age=band)), RegisterOptions()).cases["age"]
    assert (read.min(), read.max()) == ages


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"age": [1, 2, 3, 4, 5, 6] * 2}, "'age'.*codes"),
        (
            {"death_year": np.repeat(["2010-14", "2015-19", "2020", "2021"], 3)},
            "'death_year'.*several years",
        ),
        ({"year": CASES["year"] + 543}, "'year'.* 543"),
    ],
)
def test_ages_and_years_that_are_something_else(reader, changes, cause):
    assert re.search(cause, reader.refusal("register", CASES.assign(**changes)))


def overlaps(reader, table, **changes):
    return reader.method("capture_recapture", table, **changes).overlaps


def test_a_row_for_each_person_and_list_with_a_column_that_says_whether(reader):
    long = PEOPLE.rename_axis("id").reset_index().melt("id", var_name="source", value_name="on")
    assert sorted(overlaps(reader, long).pooled) == sorted(LISTS["count"])
    only = long.query("on == 1").drop(columns="on")
    dated = only.rename(columns={"source": "agency"}).assign(
        year=np.resize([2018, 2019], len(only))
    )
    assert overlaps(reader, dated).lists == ("a", "b", "c")
    named = only.set_axis(["codigo", "fuente"], axis=1).assign(sexo=only["id"] % 2 + 1)
    assert overlaps(reader, named).seen == len(PEOPLE)
    slip = only.assign(source=["a.", *only["source"][1:]])
    assert "column 'source', row 2" in reader.refusal("capture_recapture", slip)
    padded = only.assign(
        id=(only["id"] + 1).astype(str).str.zfill(5).where(only["source"] == "a", only["id"] + 1)
    )
    assert re.search("'id'.*zeros", reader.refusal("capture_recapture", padded))


def test_a_trait_is_no_list(reader):
    trait = np.resize([1, 0, 0], len(PEOPLE))
    for values in (np.where(trait, "yes", "no"), ["x"] + [""] * (len(PEOPLE) - 1), "F"):
        assert overlaps(reader, PEOPLE.assign(other=values)).lists == ("a", "b", "c")
    record = reader("capture_recapture", PEOPLE.assign(female=trait))
    question, warning = [check for check in record.cautions if check.advice]
    assert warning.check == "nobody_alone" and "'female'" in warning.advice
    assert 'unused = ["female"]' in question.advice
    assert reader("capture_recapture", PEOPLE).warnings == []


def test_the_unknown_cell_and_rings_for_yes(reader):
    assert overlaps(reader, LISTS.to_csv(index=False) + "0,0,0,NA\n").seen == len(PEOPLE)
    rings = PEOPLE.replace({1: "O", 0: "X"})
    read = reader.following_advice("capture_recapture", rings).overlaps
    assert read.pooled.tolist() == overlaps(reader, PEOPLE).pooled.tolist()


def test_a_person_twice_among_frequencies(reader):
    table = "id,times_seen\na,1\nb,2\nc,1\na,3\n"
    assert re.search(r"(?s)'id', row 5: .*same.*id = ", reader.refusal("truncated_count", table))


@pytest.mark.parametrize(
    "names", [["week 51", "week 52", "week 1"], ["Q3", "Q4", "Q1"], ["15.11.", "15.12.", "15.01."]]
)
def test_periods_that_run_over_new_year_keep_their_order(names):
    assert in_order_of_time(names) == names


def test_names_are_no_routes():
    assert not any(map(is_plain_route, ["Anna", "JK", "partner Andersen", "Sharon", "Manning"]))
    assert all(map(is_plain_route, ["Transfusión", "Sexual contact", "UDVP", "3"]))


@pytest.mark.parametrize("label", ["Persons", "0", ""])
def test_a_total_that_holds_some_people_of_unknown_sex(reader, label):
    third, unknown = CASES["count"] // 3, np.resize([0, 2, 0, 5], 12)
    parts = ("f", third), ("m", CASES["count"] - third), (label, CASES["count"] + unknown)
    assert cases(reader.following_advice("register", stacked("who", *parts))) == ALL


def test_a_level_with_half_of_the_people_is_seldom_asked_about():
    rng, asked = np.random.default_rng(1), 0
    for _ in range(50):
        shares = {"men": 1, "women": 0.9, "unknown": 0.1}
        table = stacked(
            "who", *((who, rng.poisson(s * CASES["count"])) for who, s in shares.items())
        )
        try:
            read_register(Source(table), RegisterOptions())
        except bayes_idu.InputError:
            asked += 1
    assert asked <= 5


@pytest.mark.parametrize(
    "table",
    [
        "Year,IDU,MSM,Unknown\n2019,28,60,n.d.\n2020,31,55,13\n2021,25,58,17\n",
        "Year,IDU,MSM,Unknown\n2019,28,60,*\n2020,31,55,*\n",
        "route,2019,2020\nIDU,k.A.,31\nMSM,60,55\n",
        "route,Earlier,2019,2020\nIDU,300,28,31\nMSM,580,60,55\n",
    ],
)
def test_a_published_column_is_refused_before_it_is_lost(reader, table):
    assert any(
        c in reader.refusal("register", table)
        for c in ("not a number", "suppressed", "is not a year")
    )


@pytest.mark.parametrize(
    "table",
    [
        CASES.replace("MSM", "HETERO").rename(columns={"count": "x"}),
        CASES.assign(year=CASES["year"].astype(str).mask(CASES["year"].duplicated(), "")).rename(
            columns={"count": "x"}
        ),
        CASES.rename(columns={"count": "Casos por edad"}),
        CASES.assign(Cumulative=RUNNING, x=CASES["count"]).drop(columns="count"),
        stacked("kind", ("HIV diagnoses", CASES["count"]), ("AIDS diagnoses", 3)),
        stacked("place", ("Germany", CASES["count"]), ("of which Berlin", 3)),
    ],
    ids=["merged labels", "years once", "by age", "running total first", "aids", "a part"],
)
def test_the_first_advice_is_right(reader, table):
    assert cases(reader.following_advice("register", table)) == ALL


def test_a_few_patterns_of_many_lists_are_counts(reader):
    table = pd.DataFrame(np.eye(6, dtype=int), columns=list("abcdef")).assign(
        Osoby=range(50, 350, 50)
    )
    table.loc[6] = [1, 1, 0, 0, 0, 0, 12]
    assert reader.following_advice("capture_recapture", table).overlaps.seen == 1062


def test_months_in_other_languages():
    assert in_order_of_time(["luty", "marzec", "styczeń"]) == ["styczeń", "luty", "marzec"]
    assert in_order_of_time(["апрель", "май", "март"]) == ["март", "апрель", "май"]


def test_days_in_the_first_column_are_no_identifiers(reader):
    days = pd.date_range("2020-01-01", periods=len(PEOPLE)).astype(str).to_numpy(copy=True)
    days[1::4] = days[0]
    assert overlaps(reader, PEOPLE.assign(date=days)[["date", "a", "b", "c"]]).seen == len(PEOPLE)
