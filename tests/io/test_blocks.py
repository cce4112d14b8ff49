"""A table that is too wide for its page goes on below, under further years."""

import pandas as pd
import pytest

import bayes_idu
from bayes_idu.api.study import method_of

FIRST = "IDU,10,11,13\nMSM,60,62,66\nOther,20,25,21\n"
SECOND = "IDU,12,9,15\nMSM,70,72,61\nOther,22,28,19\n"


@pytest.fixture
def read(tmp_path):
    def register(text, **options):
        (tmp_path / "t.csv").write_text(text)
        data = {
            "cases": {"file": str(tmp_path / "t.csv")} | options,
            "hiv_prevalence": {"count": 20, "of": 639},
        }
        return method_of(bayes_idu.load_study({"method": "register", "data": data}))

    return register


@pytest.mark.parametrize("between", ["", "\n"])
@pytest.mark.parametrize("corners", [("", ""), ("route", ""), ("route", "route")])
def test_further_years_below_are_years_and_not_people(read, corners, between):
    method = read(
        f"{corners[0]},2015,2016,2017\n{FIRST}{between}{corners[1]},2018,2019,2020\n{SECOND}"
    )
    figures = method.record.figures
    assert (figures["cases"], figures["idu"], figures["last_year"]) == (596, 70, 2020)
    assert not [text for text in method.understood.warnings if "TO CONFIRM" in text]


def test_three_blocks_with_totals_and_a_short_last_one(read):
    table = f"route,2015,2016,2017\n{FIRST}Total,90,98,100\n"
    table += f"route,2018,2019,2020\n{SECOND}Total,104,109,95\n"
    table += "route,2021,,\nIDU,7,,\nMSM,50,,\nOther,20,,\nTotal,77,,\n"
    figures = read(table).record.figures
    assert (figures["cases"], figures["idu"], figures["last_year"]) == (673, 77, 2021)


def test_each_block_may_have_a_column_of_totals(read):
    table = "route,2015,2016,Total\nIDU,10,11,21\nMSM,60,62,122\n"
    method = read(table + "route,2017,2018,Total\nIDU,12,9,21\nMSM,70,72,142\n")
    assert method.record.figures["cases"] == 306


def test_blocks_with_two_columns_of_labels_and_falling_years(read):
    labels = ["M,IDU", "M,Other", "F,IDU", "F,Other"]
    blocks = {
        "2020,2019": ["9,8", "50,61", "3,4", "20,17"],
        "2018,2017": ["7,6", "44,58", "5,2", "19,23"],
    }
    table = "".join(
        f"sex,route,{years}\n" + "".join(f"{a},{b}\n" for a, b in zip(labels, rows, strict=True))
        for years, rows in blocks.items()
    )
    figures = read(table).record.figures
    assert (figures["cases"], figures["idu"], figures["first_year"]) == (336, 44, 2017)


@pytest.mark.parametrize("second", [SECOND.replace("MSM", "Sexual"), SECOND + "Unknown,1,2,3\n"])
def test_blocks_with_other_rows_are_refused(read, second):
    with pytest.raises(bayes_idu.InputError, match=r"(?s)2 blocks.*blocks = 1"):
        read(f",2015,2016,2017\n{FIRST},2018,2019,2020\n{second}")


def test_a_year_may_be_missing_between_blocks_but_may_not_stand_in_two(read):
    first = f",2015,2016,2017\n{FIRST}"
    assert read(f"{first},2019,2020,2021\n{SECOND}").record.figures["cases"] == 596
    with pytest.raises(bayes_idu.InputError, match=r"2 columns.*'2017'"):
        read(f"{first},2017,2018,2019\n{SECOND}")


def test_a_year_may_be_missing_within_a_block(read):
    assert read(f",2015,2016,2017\n{FIRST},2018,2019,2021\n{SECOND}").record.figures["cases"] == 596


@pytest.mark.parametrize("cells", ["yes,no", ",", "x,"])
def test_a_line_list_with_years_in_its_names_is_one_block(read, cells):
    rows = f"IDU,2017,Ann,{cells}\nMSM,2018,Bob,{cells}\nIDU,2017,Cy,{cells}\n"
    table = f"route,year,name,in care 2018,in care 2019\n{rows}"
    assert read(table).record.figures["cases"] == 3
    with pytest.raises(bayes_idu.InputError, match=r"cannot.* 2 blocks") as refusal:
        read(table, blocks=2)
    assert "Bob" not in str(refusal.value)


def test_blocks_side_by_side_with_other_rows_get_no_line(read):
    with pytest.raises(bayes_idu.InputError, match=r"2 columns.*'route'") as refusal:
        read("route,2015,2016,route,2017,2018\nIDU,10,11,MSM,70,72\nMSM,60,62,IDU,12,9\n")
    assert "file =" not in str(refusal.value)


def test_a_case_is_never_taken_for_the_names_of_a_block(read):
    with pytest.raises(bayes_idu.InputError, match=r"cannot.* 2 blocks"):
        read("year,route\n2015,IDU\n2015,MSM\n2016,Other\n2015,IDU\n2015,MSM\n", blocks=2)


def test_counts_that_look_like_years_are_people(read):
    table = pd.DataFrame({"route": ["IDU", "MSM", "Other"], 2015: [90, 2017, 700]})
    table[2016] = [80, 2018, 650]
    assert read(table.to_csv(index=False)).record.figures["cases"] == 5555
    by_sex = "route,sex,2018,2019\nIDU,M,90,80\nMSM,M,2016,2017\nIDU,F,30,20\n"
    assert read(by_sex).record.figures["cases"] == 4253
    repeated = "route,2018,2019\nIDU,90,80\nMSM,2016,2017\nOther,900,950\nIDU,30,20\n"
    assert read(repeated, repeated="add").record.figures["cases"] == 6103


def test_the_rows_of_all_routes_are_not_offered_as_a_register(read):
    with pytest.raises(
        bayes_idu.InputError, match=r"(?s)'Total'.*rows 2, 3, 4.*totals = "
    ) as refusal:
        read("year,IDU,MSM,Total\n2017,10,60,128\n2018,14,55,134\n2019,9,62,130\n")
    assert "where = " not in str(refusal.value) and "across = " not in str(refusal.value)
