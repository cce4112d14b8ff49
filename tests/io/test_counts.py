"""People or counts, and the totals among the counts. All tables are synthetic."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_idu
from bayes_idu.io.counts.counting import read_counted
from bayes_idu.io.source import Source
from bayes_idu.io.table.opening import read_table


def crossed(seed=0, **levels):
    table = pd.DataFrame(product(*levels.values()), columns=list(levels))
    return table.assign(count=np.random.default_rng(seed).integers(3, 200, len(table)))


YEARS, ROUTES = [2011, 2012, 2013], ["IDU", "MSM", "HETERO", "UNK"]
TABLES = {
    "register": (crossed(year=YEARS, route=ROUTES, place=["a", "b", "c"]), "cases"),
    "capture_recapture": (crossed(p=[1, 0], q=[1, 0], r=[1, 0], place=["a", "b"])[:-2], "seen"),
    "open_population": (crossed(p=[1, 0], q=[1, 0], r=[1, 0], place=["a", "b"])[:-2], "seen"),
    "truncated_count": (crossed(times_seen=[1, 2, 3, 4], place=["a", "b", "c"]), "seen"),
}


def with_margin(table, column, label):
    others = [name for name in table if name not in (column, "count")]
    margin = table.groupby(others, sort=False)["count"].sum().reset_index()
    return pd.concat([table, margin.assign(**{column: label})], ignore_index=True)


@pytest.mark.parametrize("method", TABLES)
@pytest.mark.parametrize("name", ["Zakażenia", "OBS_VALUE", "例"])
def test_counts_under_any_name_are_asked_about_and_the_advice_is_right(reader, method, name):
    table, figure = TABLES[method]
    record = reader.following_advice(method, table.rename(columns={"count": name})).understood
    assert record.figures[figure] == table["count"].sum()
    assert any("of counts" in n and f"'{name}'" in n for n in record.notes)
    assert any("place" in note for note in record.notes)


@pytest.mark.parametrize("method", TABLES)
def test_a_name_that_the_shape_confirms_needs_no_question(reader, method):
    table, figure = TABLES[method]
    written = table.assign(count=table["count"].map("{:,} (1.5%)".format), rate=table["count"] / 7)
    record = reader(method, written.rename(columns={"count": "Anzahl"}))
    assert record.figures[figure] == table["count"].sum()


@pytest.mark.parametrize("rows", [12, 60, 2000])
@pytest.mark.parametrize("name", ["CD4", "Limfocyty", "score"])
def test_a_line_list_with_measurements_is_not_asked_about(reader, rows, name):
    rng = np.random.default_rng(rows)
    people = pd.DataFrame(
        {
            "year": rng.integers(2000, 2010, rows),
            "route": np.resize(ROUTES, rows),
            "age": rng.integers(18, 60, rows),
            name: rng.integers(10, 1200, rows),
        }
    )
    record = reader("register", people)
    assert record.figures["cases"] == rows
    assert any("t.csv" in note and "one person" in note for note in record.notes)
    (unused,) = [note for note in record.notes if "not used" in note]
    assert re.findall("'(.*?)'", unused) == [name]


def test_a_column_called_cases_that_numbers_them_is_no_count(reader):
    people = pd.DataFrame({"Cases": range(1, 41), "year": 2010, "route": ROUTES * 10})
    assert reader("register", people).figures["cases"] == 40


def test_counts_of_several_groups_side_by_side(reader):
    table = TABLES["capture_recapture"][0]
    wide = table.pivot(index=["p", "q", "r"], columns="place", values="count").reset_index()
    method = reader.following_advice("capture_recapture", wide, which=1)
    assert method.understood.figures["seen"] == table["count"].sum()


@pytest.mark.parametrize("method", TABLES)
@pytest.mark.parametrize("label", ["Total", "Ogółem", "Whole country", "", "00"])
def test_totals_are_left_out_whatever_they_are_called(reader, method, label):
    table, figure = TABLES[method]
    record = reader(method, with_margin(table, "place", label).sample(frac=1, random_state=1))
    assert record.figures[figure] == table["count"].sum()
    assert any("left out" in note and "totals" in note for note in record.notes)


@given(
    st.permutations(["year", "route", "place"]),
    st.integers(1, 3),
    st.booleans(),
    st.integers(0, 99),
)
def test_any_set_of_margins_is_found(order, number, named, seed):
    table = whole = crossed(seed, year=YEARS, route=ROUTES, place=["a", "b", "c"])
    for column in order[:number]:
        whole = with_margin(whole, column, "Total" if named else "Kaikki")
    counted = read_counted(read_table(Source(whole)), ["year", "route"])
    assert counted.people.tolist() == table["count"].tolist()


def test_regions_that_sum_their_districts(reader):
    table = crossed(year=YEARS, route=ROUTES, place=["a", "b", "c", "d", "e"])
    by_place = table.pivot(index=["year", "route"], columns="place", values="count")
    by_place.insert(0, "North", by_place[["a", "b"]].sum(axis=1))
    by_place.insert(3, "South", by_place[["c", "d", "e"]].sum(axis=1))
    by_place.insert(0, "Nation", by_place["North"] + by_place["South"])
    nested = by_place.stack().rename("count").reset_index()
    assert reader("register", nested).figures["cases"] == table["count"].sum()


def test_round_numbers_and_the_rest_are_no_totals(reader):
    table = "year,route,place,count\n2010,IDU,a,100\n2010,IDU,b,200\n2010,IDU,All other,300\n"
    assert reader("register", table).figures["cases"] == 600


def test_a_total_that_is_more_than_its_parts_is_refused(reader):
    table = with_margin(TABLES["register"][0], "place", "Total").drop(index=0)
    assert re.search(
        r"(?s)'Total'.*'place'.*row 37\b.*totals = ", reader.refusal("register", table)
    )


@pytest.mark.parametrize("method", TABLES)
@pytest.mark.parametrize("mark", ["<5", "≤ 3", "*", "[c]", "1-4", "Suppressed"])
@pytest.mark.parametrize("name", ["count", "k"])
def test_a_suppressed_cell_is_named_and_no_wrong_remedy_is_given(reader, method, mark, name):
    table = TABLES[method][0].astype(str)
    table.loc[2, "count"] = mark
    message = reader.refusal(method, table.rename(columns={"count": name}))
    assert re.search(rf"row 4: .*suppressed.*\({re.escape(mark)}\)", message)
    assert 'count = ""' not in message


def test_a_total_among_a_quantitys_groups_and_its_years_across_the_top():
    table = pd.DataFrame(
        {"region": ["a", "Land", "b"], "2010": [117, 520, 403], "2011": [121, 532, 411]}
    )
    study = {"method": "multiplier", "data": {"benchmark": table, "proportion": 0.5}}
    sizes = bayes_idu.fit(study).estimates.query("quantity == 'size' and group.isna()")
    assert sizes["median"].tolist() == [1040, 1064]
