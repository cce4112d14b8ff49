"""The layouts of lists and periods. All tables are synthetic."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from bayes_idu.io.drafts.study import draft_study
from bayes_idu.io.lists.period_names import in_order_of_time
from bayes_idu.io.source import Source

COUNTS = [31, 22, 7, 18, 5, 4, 2]
FLAGS = np.repeat([[p >> k & 1 for k in range(3)] for p in range(1, 8)], COUNTS, axis=0)
PEOPLE = pd.DataFrame(FLAGS, columns=["gp", "court", "shelter"])
NAMED = PEOPLE.assign(id=[f"P{at:03}" for at in range(len(PEOPLE))])
HISTORIES = PEOPLE.astype(str).sum(axis=1).rename("ch")
LONG = NAMED.melt("id", var_name="fuente").query("value == 1").drop(columns="value")


def counts_of(method):
    return method.overlaps.pooled.tolist()


def warned_of(record):
    return {check.check: check.advice for check in record.cautions if check.advice}


def marked(yes, no):
    return PEOPLE.map({1: yes, 0: no}.get)


LAYOUTS = {
    **{
        yes: marked(yes, no) for yes, no in [("x", ""), ("Tak", "Nie"), ("да", "нет"), ("是", "否")]
    },
    **{yes + no: marked(yes, no) for yes, no in ["SN", "ON", "XO", "+-"]},
    "histories": HISTORIES.to_frame(),
    "histories without first zeros": HISTORIES.astype(int).value_counts().reset_index(),
    "MARK": "/* a\nstudy */\n"
    + "".join(f"{h} {n};\n" for h, n in HISTORIES.value_counts().items()),
    "long": LONG,
    "long with repeats": pd.concat([LONG, LONG.head(9)]).rename(columns={"id": "Kennung"}),
    "repeated": pd.concat([NAMED, NAMED.head(9)]),
    "a row a list": pd.get_dummies(LONG, columns=["fuente"], dtype=int)[
        ["id", "fuente_gp", "fuente_court", "fuente_shelter"]
    ],
    "constant": NAMED.assign(wave=1),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(reader, layout):
    assert counts_of(reader.method("capture_recapture", LAYOUTS[layout])) == COUNTS
    histories = reader.method("open_population", LAYOUTS[layout]).data.histories
    assert histories.seen.tolist() == FLAGS.sum(axis=0).tolist()


@pytest.mark.parametrize(("yes", "no"), ["12", "21", ("igaz", "hamis")])
def test_advice_on_unknown_codes_is_right(reader, yes, no):
    assert counts_of(reader.following_advice("capture_recapture", marked(yes, no))) == COUNTS


def test_a_list_in_other_codes_is_not_advised_away(reader):
    table = PEOPLE.assign(shelter=marked("in", "out")["shelter"])
    assert re.search("further list.*'shelter'", reader.refusal("capture_recapture", table))
    assert counts_of(reader.following_advice("capture_recapture", table)) == COUNTS


def test_an_empty_cell_beside_zeros_is_no_no(reader):
    table = PEOPLE.astype(str).assign(place="a")
    table.loc[40, "gp"] = ""
    assert "row 42: neither 0 nor 1" in reader.refusal("capture_recapture", table)


def test_repeats_are_warned_of_and_asked_about_under_another_name(reader):
    assert not reader("capture_recapture", NAMED).warnings
    assert "repeated_identifiers" in warned_of(reader("capture_recapture", LAYOUTS["repeated"]))
    table = LAYOUTS["repeated"].rename(columns={"id": "Kennung"}).iloc[:, [3, 0, 1, 2]]
    same, different = (reader.following_advice("capture_recapture", table, at) for at in (0, 1))
    assert (sum(counts_of(same)), sum(counts_of(different))) == (89, 98)


def test_a_list_that_holds_everyone_and_more_is_warned_of(reader):
    warnings = warned_of(reader("capture_recapture", PEOPLE.query("gp == 1")))
    assert "'gp'" in warnings["holds_everyone"]
    assert re.search("everyone.*'gp'", warnings["to_confirm"])


def test_marks_groups_are_asked_about(reader):
    table = "".join(f"{h} {n} {n + 3};\n" for h, n in HISTORIES.value_counts().items())
    method = reader.following_advice("open_population", table, which=1)
    assert method.understood.figures["seen"] == 2 * 89 + 21


@pytest.mark.parametrize(
    "names",
    [
        ["2016", "2017", "2019"],
        ["Nov", "Dec", "Jan", "Feb"],
        ["enero", "febrero", "marzo", "abril"],
        ["wave 1", "wave 2", "wave 10"],
        ["Q4 2018", "Q1 2019", "Q2 2019"],
        ["Dec 2018", "Jan 2019", "Mar 2019"],
        ["15/12/2018", "01/02/2019", "20/02/2019", "03/03/2019"],
    ],
)
def test_periods_are_put_in_order_of_time(names):
    assert in_order_of_time(names) == names
    assert in_order_of_time(sorted(names)) == in_order_of_time(names[::-1]) == names


def test_the_study_may_give_the_order_of_periods(reader):
    table = PEOPLE.set_axis(["2012", "2010", "2011"], axis=1)
    assert reader.method("open_population", table).data.histories.periods == (
        "2010",
        "2011",
        "2012",
    )
    stated = reader.method("open_population", table, data__periods=[2012, 2010, 2011])
    assert stated.data.histories.periods == ("2012", "2010", "2011")
    assert in_order_of_time(["spring", "autumn", "winter"]) == ["spring", "autumn", "winter"]


@pytest.mark.parametrize(
    ("table", "method"),
    [
        (PEOPLE.value_counts().rename("k").reset_index(), "capture_recapture"),
        (LAYOUTS["x"], "capture_recapture"),
        (LAYOUTS["long"], "capture_recapture"),
        (LAYOUTS["histories"], "capture_recapture"),
        (PEOPLE.set_axis(["Jan", "Feb", "Mar"], axis=1), "open_population"),
        (pd.DataFrame({"times seen": [1, 1, 2]}), "truncated_count"),
        (pd.DataFrame({"Year": [2010, 2011], "IDU": [4, 9], "MSM": [7, 8]}), "register"),
    ],
)
def test_the_right_method_is_drafted(table, method):
    assert tomllib.loads(draft_study(Source(table), "t.csv"))["method"] == method
