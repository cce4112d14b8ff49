"""Columns as text, numbers and flags."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_idu.errors import InputError
from bayes_idu.io.lists.flags import read_flags
from bayes_idu.io.source import Source
from bayes_idu.io.table.opening import read_table


def table_of(values, decimal=None, **others):
    frame = pd.DataFrame({"x": values, "row": "r", **others})
    return read_table(Source(frame, decimal=decimal))


def from_text(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return read_table(Source(tmp_path / "t.csv"))


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["0,5", "1.5", "−2", "+3", "1e3", ".5", "12%"], [0.5, 1.5, -2, 3, 1000, 0.5, 0.12]),
        (["1 234", "1\u202f234,5", "1'234", "12,34,567"], [1234, 1234.5, 1234, 1234567]),
        (["1.234,5", "1,234.5", "0.123", "1234.567"], [1234.5, 1234.5, 0.123, 1234.567]),
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        ([1.234, "7"], [1.234, 7]),
    ],
)
def test_numbers(texts, expected):
    assert table_of(texts).numbers("x").tolist() == expected


@pytest.mark.parametrize(
    ("texts", "whole"),
    [
        (["1.234"], False),
        (["1,234", "950"], False),
        (["1.234", "0.5", "0,5"], False),
        (["12.000", "3.000"], True),
        (["1.234", "5678"], True),
    ],
)
def test_a_mark_that_could_be_either_is_refused(texts, whole):
    with pytest.raises(InputError, match=r"column 'x', rows? 1.*thousands.*\n.*decimal = "):
        table_of(texts).numbers("x", whole=whole)


def test_what_settles_the_mark():
    assert table_of(["1.234"], decimal=",").numbers("x").tolist() == [1234]
    assert table_of(["1.234"], decimal=".").numbers("x").tolist() == [1.234]
    assert table_of(["1.234"], share=["0,5"]).numbers("x").tolist() == [1234]
    assert table_of(["1,234", "950"]).numbers("x", whole=True).tolist() == [1234, 950]


def test_dates_and_ordinals_do_not_settle_the_mark():
    with pytest.raises(InputError, match="thousands"):
        table_of(["1.234"], month=["03.2010"], rank=["1."]).numbers("x")


def test_commas_between_cells_imply_points_unless_they_look_like_thousands(tmp_path):
    table = from_text(tmp_path, "factor,estimate\n1.125,1.200\n")
    assert table.numbers("factor").tolist() == [1.125]
    with pytest.raises(InputError, match="thousands"):
        table.numbers("estimate")


@given(
    st.lists(st.integers(0, 10**11), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,"])
)
def test_formatted_numbers_come_back(hundredths, marks):
    texts = [f"{n / 100:,.2f}".translate(str.maketrans(",.", marks)) for n in hundredths]
    assert table_of(texts).numbers("x").tolist() == [n / 100 for n in hundredths]


def test_all_of_a_columns_faults_come_in_one_message(tmp_path):
    table = from_text(tmp_path, "Title\n\na;x\nk;many\nk;2,5\nk;-1\nk;99\nk;\nk;inf\nk;1e999\n")
    with pytest.raises(InputError) as refusal:
        table.numbers("x", whole=True, minimum=0, maximum=10)
    for part in (
        "t.csv has 5 faults",
        "rows 4, 9, 10: not a number",
        "row 5: not a whole number",
        "row 6: below 0",
        "row 7: above 10",
        "row 8: no value",
    ):
        assert part in str(refusal.value)


def test_empty_cells():
    table = table_of(["1", "", "NA", None])
    np.testing.assert_array_equal(table.numbers("x", empty_ok=True), [1, np.nan, np.nan, np.nan])
    assert table.text("x").tolist() == ["1", "", "NA", ""]


def test_text_is_the_same_however_accents_and_spaces_were_typed():
    assert set(table_of([" Leo\u0301n norte", "León\u00a0norte "]).text("x")) == {"León norte"}


def test_flags():
    yes, no = ["1", "1.0", "Yes", "TRUE", True], ["0", "0,0", "no", "False", 0.0]
    assert read_flags(table_of(yes + no), "x").tolist() == [True] * 5 + [False] * 5
    with pytest.raises(InputError, match="rows 2, 3: neither 0 nor 1"):
        read_flags(table_of(["1", "2", "", "0"]), "x")


def test_finding_columns(tmp_path):
    table = from_text(tmp_path, "Times seen,COUNT\n1,2\n")
    assert table.find("visits", "times_seen") == "Times seen"
    assert table.find("visits") is None
    with pytest.raises(InputError, match=r"no column 'visits'.*'Times seen', 'COUNT'"):
        table.require("visits")


@pytest.mark.parametrize(
    ("header", "remedy"), [("Count,COUNT", "`unused`"), ("count,count", "2 columns.*'count'")]
)
def test_twin_columns_are_refused_only_when_used(tmp_path, header, remedy):
    table = from_text(tmp_path, f"a,{header}\n1,2,3\n")
    assert table.numbers("a").tolist() == [1]
    with pytest.raises(InputError, match=remedy):
        table.numbers("count")


def test_a_methods_own_refusal_names_the_first_rows():
    table = table_of(range(20))
    with pytest.raises(InputError) as refusal:
        table.refuse("x", table.numbers("x") > 9, "too large", "Lower it.")
    assert str(refusal.value) == (
        "DataFrame, column 'x', rows 11, 12, 13, 14, 15, 16, 17, 18 and 2 more: "
        "too large. Lower it."
    )
