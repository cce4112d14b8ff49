"""Each line that a message offers is pasted, and gives the count that its condition implies."""

import re
import tomllib
from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayes_idu
from bayes_idu.api.study import method_of

SURVEY = {"count": 20, "of": 639}
CASES = pd.DataFrame(
    product([2018, 2019], ["IDU", "MSM"], [28, 44]), columns=["year", "route", "age"]
)
STUDIES = {
    "cases": ("register", {"data.hiv_prevalence": SURVEY}),
    "mortality": ("register", {"data.hiv_prevalence": SURVEY, "data.cases": CASES}),
    "hiv_prevalence": ("register", {"data.cases": CASES}),
    "benchmark": ("multiplier", {"data.proportion": 0.25}),
    "lists": ("capture_recapture", {}),
    "deaths": (
        "back_calculation",
        {
            "priors.overdose_mortality": 0.007,
            "priors.other_mortality": 0.01,
            "priors.cessation": 0.04,
        },
    ),
}


@pytest.fixture
def answer(tmp_path, monkeypatch):
    """Read a table, paste the line whose condition matches a pattern, and return the method."""
    monkeypatch.chdir(tmp_path)

    def read(key, changes):
        method, others = STUDIES[key]
        try:
            found = method_of(bayes_idu.load_study({"method": method}, others | changes))
        except bayes_idu.InputError as error:
            return None, f"REFUSED {error}"
        return found, "\n".join(w for w in found.understood.warnings if "TO CONFIRM" in w)

    def paste(key, table, met, condition, then=None, **changes):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "t.csv").write_text(text, "utf-8")
        own = "priors" if key == "mortality" else "data"
        changes = {f"{own}.{key}": "t.csv"} | {k.replace("__", "."): v for k, v in changes.items()}
        method, message = read(key, changes)
        assert message.startswith(met)
        for chosen in filter(None, (condition, then)):
            (line,) = re.findall(rf"{chosen}[^\n]*write\n(.*)", message)
            ((name, value),) = tomllib.loads(line).items()
            (section,) = re.findall(r"# under \[(.*)\]", line) or [own]
            changes[f"{section}.{name}"] = value
            method, message = read(key, changes)
        assert message == ""
        return method

    return paste


ASKED, REFUSED = "TO CONFIRM", "REFUSED"


@pytest.mark.parametrize("heading", ["Total", "Kaikki tapaukset"])
@pytest.mark.parametrize(("rest", "unknown"), [("other", 0), ("unknown", 275)])
def test_all_cases_beside_the_injectors_give_the_rest(answer, heading, rest, unknown):
    table = f"Year,IDU,{heading}\n2018,9,100\n2019,12,97\n2020,7,106\n"
    figures = answer("cases", table, REFUSED, f"is {rest}").record.figures
    assert (figures["cases"], figures["idu"], figures["route_unknown"]) == (303, 28, unknown)


def test_totals_that_hold_more_than_the_columns_beside_them(answer):
    table = "Route,2018,,2019,\n,razem,kobiety,razem,kobiety\nIDU,36,14,31,17\nMSM,81,1,63,2\n"
    assert answer("cases", table, ASKED, "to read").record.figures["cases"] == 211
    assert answer("cases", table, ASKED, "not.*counted").record.figures["cases"] == 34


def test_an_early_column_in_any_words(answer):
    table = "Route,iki 2014,2015,2016\nIDU,300,14,17\nMSM,810,71,63\n"
    assert answer("cases", table, REFUSED, "up to 2014").record.figures["first_year"] == 1984
    assert answer("cases", table, REFUSED, "2014 alone").record.figures["first_year"] == 2014
    assert answer("cases", table, REFUSED, "other columns").record.figures["cases"] == 165


def test_running_totals_are_seen_by_their_numbers(answer):
    rising = np.random.default_rng(1).poisson([20, 90, 60], (6, 3)).cumsum(axis=0)
    table = pd.DataFrame(rising, columns=["IDU", "MSM", "Other"]).assign(year=range(2015, 2021))
    assert answer("cases", table, ASKED, "new people").record.figures["cases"] == rising.sum()
    deaths = pd.DataFrame({"year": range(2005, 2020), "kuolleet": np.arange(15) * 130 + 112})
    assert answer("deaths", deaths, ASKED, "new people").data.deaths[-1] == 1932


def test_a_yearly_row_of_small_counts_is_not_taken_for_a_person_in_silence(answer):
    table = "year,IDU,MSM\n2015,1,2\n2016,0,2\n2017,1,1\n2018,1,2\n2019,0,1\n"
    assert answer("cases", table, REFUSED, "each route").record.figures["cases"] == 11
    table = table.replace(",2\n", ",1\n")
    assert answer("cases", table, ASKED, "each route").record.figures["cases"] == 8
    assert answer("cases", table, ASKED, "that is so").record.figures["cases"] == 5


PEOPLE = bayes_idu.simulate_register(200, years=(2010, 2014), idu_share=0.2).cases[
    ["year", "route"]
]


@pytest.mark.parametrize(("by", "met"), [("year", REFUSED), ("clinic", ASKED)])
def test_identifiers_that_the_study_names_may_still_restart(answer, by, met):
    people = PEOPLE.sample(frac=1, random_state=1).assign(clinic=np.resize([*"abcd"], 200))
    people["nr"] = people.groupby(by).cumcount() + 1
    for condition, cases in (("different person", 200), ("one person", people["nr"].max())):
        method = answer("cases", people, met, condition, data__columns__id="nr")
        assert method.record.figures["cases"] == cases


PATTERNS = pd.DataFrame([*product([0, 1], repeat=3)][1:], columns=[*"abc"])
ON_LISTS = PATTERNS.loc[PATTERNS.index.repeat([30, 25, 9, 40, 8, 12, 4])].reset_index(drop=True)


def test_identifiers_on_lists_that_restart_each_year(answer):
    people = ON_LISTS.assign(year=np.resize([2019, 2020], 128), id=np.arange(128) // 2 + 1)
    assert answer("lists", people, ASKED, "different person").overlaps.seen == 128
    assert answer("lists", people, ASKED, "one person").overlaps.seen == 64


@pytest.mark.parametrize("values", [[1], ["yes", "no", "no"], [1, 0, 0]])
def test_a_column_that_may_be_no_list_is_asked_about(answer, values):
    people = ON_LISTS.assign(d=np.resize(values, 128))
    assert answer("lists", people, ASKED, "'d' is a list").overlaps.lists == (*"abcd",)
    assert answer("lists", people, ASKED, "'d' is not a list").overlaps.lists == (*"abc",)


def test_a_sum_that_may_be_chance(answer):
    table = "year,route,place,count\n2010,IDU,a,23\n2010,IDU,b,41\n2010,IDU,c,64\n"
    assert answer("cases", table, ASKED, "people.*'c'").record.figures["cases"] == 64
    added = answer("cases", table, ASKED, "by chance", "nobody.*'place'")
    assert added.record.figures["cases"] == 128


def test_a_city_within_its_region(answer):
    rows = {"North": 310, "Its city": 43, "South": 152, "East": 97}
    table = pd.DataFrame({"year": 2018, "route": "IDU", "area": rows.keys(), "n": rows.values()})
    assert (
        answer("cases", table, ASKED, "in other rows", then="nobody.*'area'").record.figures[
            "cases"
        ]
        == 559
    )


def test_a_stratum_may_hold_the_others(answer):
    whole = PATTERNS.assign(count=[90, 80, 30, 120, 25, 40, 11], area="Land")
    table = pd.concat([whole, whole.assign(count=whole["count"] // 3, area="Stadt")])
    method = answer("lists", table, ASKED, "'Land' includes", model__strata="area")
    assert method.overlaps.seen == 396


def test_fewer_inhabitants_than_people_seen_are_refused():
    data = {"lists": ON_LISTS, "inhabitants": pd.DataFrame({"inhabitants": [97]})}
    with pytest.raises(bayes_idu.InputError, match=r'(?s)inhabitants.*smaller.*unit = "thousands"'):
        bayes_idu.load_study({"method": "capture_recapture", "data": data})


@pytest.mark.parametrize(
    ("rows", "met", "condition", "people"),
    [
        (
            "group,n\nMen,655\nWomen,205\nYoung,178\nMiddle,431\nOld,251",
            ASKED,
            "in other rows",
            860,
        ),
        ("group,n\nN,530\na,318\nb,212\nS,407\nc,251\nd,156", ASKED, "in other rows", 937),
        ("year,n\n2020,688\n2021 (provisional),651\n2021 (final),719", REFUSED, "later row", 1407),
        ("year,n\n2020,688\n2021,651\n2021,719", REFUSED, "earlier row", 1339),
        (
            "year,sexo,n\n2020,H,688\n2020,M,213\n2020,Total,901",
            ASKED,
            "nobody.*'sexo'",
            901,
        ),
        ("year,Kliens ezer\n2020,12\n2021,14", ASKED, "thousands", 26_000),
    ],
)
def test_a_benchmark_is_verified_like_any_count(answer, rows, met, condition, people):
    method = answer("benchmark", rows, met, condition)
    assert method.inputs.quantities["data.benchmark"].point.sum() == people


def test_a_line_that_reads_only_everyone_leaves_a_named_column_unused(answer):
    table = "year,route,Sexe,count\n2018,IDU,,40\n2018,IDU,F,11\n2019,IDU,,37\n2019,IDU,F,9\n"
    method = answer("cases", table, ASKED, "everyone", data__columns__sex="Sexe")
    assert method.record.figures["cases"] == 77


def test_two_editions_with_their_routes_across(answer):
    table = "year,PID,MSM\n2016,9,70\n2017,12,81\n2017,13,82\n2018,7,77\n"
    method = answer("cases", table, REFUSED, "later row", data__routes__idu=["PID"])
    assert method.record.figures["cases"] == 258


def test_an_open_band_in_any_words_is_an_age(answer):
    bands = {
        "15 tot 45 jaar": 60,
        "45 tot 60 jaar": 25,
        "60 jaar of ouder": 7,
        "50 jaar of ouder": 19,
    }
    table = pd.DataFrame(
        {"year": 2018, "route": "IDU", "age": bands.keys(), "count": bands.values()}
    )
    assert answer("cases", table, REFUSED, "in other rows").record.figures["cases"] == 92


def test_a_year_of_deaths_that_is_empty_is_asked_about(answer):
    table = 'year,deaths\n2009,\n2010,974\n2011,981\n2012,966\n2013,990\n2014,"1,102"\n'
    known = [974, 981, 966, 990, 1102]
    assert answer("deaths", table, ASKED, "not known").data.deaths.tolist() == known
    assert answer("deaths", table, ASKED, "means 0").data.deaths.tolist() == [0, *known]


def test_a_year_with_a_gap_is_not_the_sum_of_its_other_rows():
    rows = pd.DataFrame(
        {"year": [2019, 2019, 2020, 2020], "site": [*"abab"], "n": [400, 300, 410, ":"]}
    )
    data = {"benchmark": {"file": rows, "sum_over": ["site"]}, "proportion": 0.25}
    assert method_of(bayes_idu.load_study({"method": "multiplier", "data": data})).years == (2019,)


@pytest.mark.parametrize(("value", "met"), [(3.1, REFUSED), (0.8, ASKED)])
def test_a_prevalence_keeps_its_heading_under_a_new_name(answer, value, met):
    written = {"file": "t.csv", "columns": {"value": "osuus"}}
    method = answer(
        "hiv_prevalence", f"osuus\n{value}\n", met, "percent", data__hiv_prevalence=written
    )
    assert method.data.prevalence.level.point == pytest.approx(value / 100)


def test_a_risk_that_was_renamed_may_be_over_five_years(answer):
    table = pd.DataFrame({"age": range(20, 60, 5), "kuolemanvaara": 1 - 0.99**5})
    written = {"file": "t.csv", "columns": {"mortality": "kuolemanvaara"}, "unit": "as_is"}
    for condition, risk in (("whole band", 0.01), ("a year", 1 - 0.99**5)):
        method = answer("mortality", table, ASKED, condition, priors__mortality=written)
        np.testing.assert_allclose(method.data.mortality.risk, risk)


def test_life_tables_side_by_side_may_share_their_ages(answer):
    rows = "".join(f"{age},0.1,2,,0.1,1\n" for age in range(20, 60))
    table = f"Alter,Männer,,,Frauen,\nx,mx,qx,,mx,qx\n{rows}"
    found = pd.concat([CASES.assign(sex="male"), CASES.assign(sex="female")])
    risks = answer("mortality", table, REFUSED, "per 1000,", data__cases=found).data.mortality
    assert dict(zip(risks.sexes, risks.risk[5, 0], strict=True)) == pytest.approx(
        {"male": 0.002, "female": 0.001}
    )


def test_small_counts_by_year_and_sex_are_not_taken_for_people_in_silence(answer):
    rows = "2015,M,1,1\n2015,F,1,0\n2016,M,1,1\n2016,F,0,0\n2017,M,1,1\n2017,F,0,1\n"
    method = answer("cases", f"Year,Sex,IDU,MSM\n{rows}", ASKED, "each route")
    assert method.record.figures["cases"] == 8


def test_routes_and_sexes_side_by_side(answer):
    table = "Year,IDU,MSM,Men,Women\n2018,20,50,61,9\n2019,25,40,54,11\n"
    method = answer("cases", table, ASKED, "in other rows", data__routes__other=["*"])
    assert method.record.figures["cases"] == 135


def test_counts_that_are_near_100_by_chance_are_not_refused(answer):
    table = "year,IDU,MSM,Other\n2017,10,60,28\n2018,14,55,34\n2019,9,62,30\n"
    assert answer("cases", table, ASKED, "not percentages").record.figures["cases"] == 302


@pytest.mark.parametrize(
    ("table", "met", "earlier", "later"),
    [
        (
            "year,route,n,n\n2017,IDU,10,11\n2017,MSM,60,62\n2018,IDU,14,14\n2018,MSM,55,59",
            ASKED,
            139,
            146,
        ),
        ("route,2017,2018,2018\nIDU,10,11,13\nMSM,60,62,66\n", REFUSED, 143, 149),
        ("year,IDU,Other,Other,MSM\n2017,10,5,8,60\n2018,14,7,9,55\n", ASKED, 151, 156),
    ],
)
def test_either_of_two_columns_with_one_name_can_be_read(answer, table, met, earlier, later):
    for condition, cases in (("column 3 is", earlier), ("column 4 is", later)):
        assert answer("cases", table, met, condition).record.figures["cases"] == cases


def test_columns_with_one_name_can_all_be_read_or_all_left_out(answer):
    table = "year,IDU,Other,Other,MSM\n2017,10,5,8,60\n2018,14,7,9,55\n"
    for condition, cases in (
        ("all .*'Other'", 168),
        ("none .*'Other'", 139),
    ):
        method = answer("cases", table, ASKED, condition, data__routes__other=["*"])
        assert method.record.figures["cases"] == cases


@pytest.mark.parametrize("gap", ["", ","])
def test_a_table_that_goes_on_beside_itself(answer, gap):
    table = f"year,IDU,MSM,{gap}year,IDU,MSM\n2015,10,60,{gap}2018,14,70\n"
    table += f"2016,14,55,{gap}2019,12,75\n2017,9,62,{gap},,\n"
    figures = answer("cases", table, REFUSED, "2 blocks").record.figures
    assert (figures["cases"], figures["idu"], figures["last_year"]) == (381, 59, 2019)
    assert answer("cases", table, REFUSED, "first block").record.figures["cases"] == 210


@pytest.mark.parametrize("option", [{"totals": ["Total"]}, {"unit": "thousands"}])
def test_an_option_for_counts_is_not_ignored_on_a_line_list(answer, option):
    method = answer("cases", PEOPLE, ASKED, "one person", data__cases={"file": "t.csv"} | option)
    assert method.record.figures["cases"] == 200


@pytest.mark.parametrize("start", ["Taux,,\nroute", "Yhteenlaskettu"])
def test_a_later_block_with_words_of_its_own_may_be_another_measure(answer, start):
    table = f"route,2015,2016\nIDU,10,11\nMSM,60,62\n{start},2017,2018\nIDU,1,2\nMSM,7,8\n"
    for condition, cases in (("same kind", 161), ("first block", 143)):
        assert answer("cases", table, ASKED, condition).record.figures["cases"] == cases


def test_two_columns_called_total_do_not_make_a_line_list(answer):
    table = "year,route,Total,Total\n2017,IDU,10,11\n2017,MSM,60,62\n2018,IDU,14,14\n2018,MSM,55,59"
    assert answer("cases", table, ASKED, "column 4 is").record.figures["cases"] == 146


def test_shares_that_miss_100_by_rounding_are_refused(answer):
    table = "year,IDU,MSM,Other\n2017,10,60,29\n2018,14,55,32\n2019,9,62,30\n"
    assert answer("cases", table, REFUSED, "not percentages").record.figures["cases"] == 301


@pytest.mark.parametrize("blank", ["", "NA"])
def test_an_empty_route_may_stand_for_all_routes(answer, blank):
    table = "year,route,n\n2017,IDU,10\n2017,MSM,60\n2017,,128\n2018,IDU,14\n2018,MSM,55\n2018,,134"
    table = table.replace(",,", f",{blank},")
    for condition, cases, unknown in (("everyone", 262, 123), ("no other", 401, 262)):
        figures = answer("cases", table, ASKED, condition).record.figures
        assert (figures["cases"], figures["idu"], figures["route_unknown"]) == (cases, 24, unknown)
