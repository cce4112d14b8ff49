"""Reporting triangles in the forms in which they are published."""

import datetime

import numpy as np
import pandas as pd
import pytest

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of
from bayes_idu.io.drafts.study import draft_study
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import read_register
from bayes_idu.io.source import Source

END = datetime.date(2021, 12, 31)
UNDATED = {"extracted": None, "further": []}


def square(per_year, years=6):
    """Every period's cases by delay, whether or not they are reported by the end of 2021."""
    period, delay = np.indices((years * per_year, 5)).reshape(2, -1)
    count = 1 + np.random.default_rng(1).poisson(np.array([30, 40, 14, 6, 3])[delay])
    period += (2022 - years) * per_year
    cells = pd.DataFrame({"year": period // per_year, "part": period % per_year + 1})
    cells["delay"], cells["count"] = delay, count
    cells["report_year"] = (period + delay) // per_year
    cells["report_part"] = (period + delay) % per_year + 1
    return cells


def observed(per_year):
    return square(per_year).query("report_year <= 2021")


def read(tmp_path, frame, options=None, **source):
    frame.to_csv(tmp_path / "t.csv", index=False)
    stated = {"needs_route": False, "extracted": END, "further": ["reported"]} | (options or {})
    options = RegisterOptions(**stated)
    return read_register(Source(tmp_path / "t.csv", **source), options)


def assert_is_triangle(register, per_year):
    assert register.questions == ()
    found = register.diagnoses.copy()
    for prefix in ("", "reported_"):
        part = {1: 1, 4: found[f"{prefix}quarter"] + 1, 12: found[f"{prefix}month"]}[per_year]
        found[f"{prefix}part"] = part
    cells = found.groupby(["year", "part", "reported_year", "reported_part"])["count"].sum()
    expected = observed(per_year).set_index(["year", "part", "report_year", "report_part"])
    assert cells.to_dict() == expected["count"].to_dict()


def long(per_year, cells=None):
    cells = observed(per_year) if cells is None else cells
    part = {1: {}, 4: {"quarter": cells["part"]}, 12: {"month": cells["part"]}}[per_year]
    return pd.DataFrame(
        {"year": cells["year"], **part, "delay": cells["delay"], "count": cells["count"]}
    )


def wide(per_year):
    frame = long(per_year)
    table = frame.pivot(index=list(frame.columns[:-2]), columns="delay", values="count")
    return table.astype("Int64").reset_index()


def label(year, part, per_year):
    marks = {1: "", 4: "-Q" + part.astype(str), 12: part.map("-{:02}".format)}
    return year.astype(str) + marks[per_year]


def by_report(per_year, cells=None):
    cells = observed(per_year) if cells is None else cells
    diagnosed = label(cells["year"], cells["part"], per_year)
    reported = label(cells["report_year"], cells["report_part"], per_year)
    return pd.DataFrame({"year": diagnosed, "reported": reported, "cases": cells["count"]})


def with_zeros_in_the_corner(per_year):
    cells = square(per_year)
    return long(per_year, cells.assign(count=cells["count"] * (cells["report_year"] <= 2021)))


def with_an_empty_corner(per_year):
    cells = square(per_year)
    count = cells["count"].astype("Int64").where(cells["report_year"] <= 2021)
    return long(per_year, cells.assign(count=count))


def with_first_days(per_year):
    cells = observed(per_year)
    month = (cells["part"] - 1) * 12 // per_year + 1
    day = cells["year"].astype(str) + month.map("-{:02}-01".format)
    return pd.DataFrame({"period": day, "Reporting delay": cells["delay"], "n": cells["count"]})


def cumulative(per_year):
    table = wide(per_year)
    table[list(range(5))] = table[list(range(5))].cumsum(axis=1)
    return table


def so_far(cells):
    return cells.assign(count=cells.groupby(["year", "part"])["count"].cumsum())


def diagnoses_across(per_year):
    cells = observed(per_year)
    cells = cells.assign(diagnosed=label(cells["year"], cells["part"], per_year))
    table = cells.pivot(index="delay", columns="diagnosed", values="count")
    return table.astype("Int64").reset_index()


def with_totals(per_year):
    table = wide(per_year).rename(columns=lambda c: f"delay {c}" if isinstance(c, int) else c)
    table["Total"] = table.filter(like="delay").sum(axis=1)
    last = table.filter(regex="delay|Total").sum().to_frame().T.assign(year="Total")
    return pd.concat([table.astype(object), last.astype(object)])


FORMS = {
    "long": long,
    "wide": wide,
    "by period of report": by_report,
    "reports across": lambda n: (
        by_report(n)
        .pivot(index="year", columns="reported", values="cases")
        .astype("Int64")
        .reset_index()
    ),
    "zeros in the corner": with_zeros_in_the_corner,
    "empty corner": with_an_empty_corner,
    "first days": with_first_days,
    "cumulative": cumulative,
    "totals": with_totals,
    "dashes": lambda n: wide(n).astype(object).fillna("-").rename(columns={4: "4+"}),
    "numbered from 1": lambda n: long(n).eval("delay = delay + 1"),
    "in months": lambda n: long(n).eval(f"delay = delay * {12 // n}"),
    "unit in the heading": lambda n: (
        long(n).eval(f"delay = delay * {12 // n}").rename(columns={"delay": "Delay (months)"})
    ),
    "cumulative and long": lambda n: long(n, so_far(observed(n))),
    "cumulative by period of report": lambda n: by_report(n, so_far(observed(n))),
    "cumulative, repeated in the corner": lambda n: cumulative(n).ffill(axis=1),
    "diagnoses across": diagnoses_across,
    "shuffled": lambda n: long(n).sample(frac=1, random_state=1),
}


@pytest.mark.parametrize("per_year", [1, 4, 12])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(tmp_path, form, per_year):
    assert_is_triangle(read(tmp_path, FORMS[form](per_year)), per_year)


def test_either_kind_of_option_names_the_delay(tmp_path):
    frame = long(4).rename(columns={"delay": "Verzug"}).eval("Verzug = 3 * Verzug")
    assert_is_triangle(read(tmp_path, frame, columns={"delay_months": "Verzug"}), 4)
    assert_is_triangle(read(tmp_path, frame, {"columns": {"delay_months": "Verzug"}}), 4)
    assert_is_triangle(read(tmp_path, wide(4), headings=["delay_quarters"]), 4)


def test_a_year_that_is_printed_once_holds_for_its_quarters(tmp_path):
    table = wide(4)
    table["year"] = table["year"].astype("Int64").where(table["quarter"] == 1)
    assert_is_triangle(read(tmp_path, table), 4)


def test_routes_keep_their_own_counts(tmp_path):
    both = [long(4).assign(route="IDU"), long(4).assign(route="MSM").eval("count = 2 * count + 1")]
    register = read(tmp_path, pd.concat(both))
    assert register.questions == ()
    assert register.cases.query("route == 1")["count"].sum() == observed(4)["count"].sum()


def test_the_edge_may_be_later_than_the_last_diagnoses(tmp_path):
    assert read(tmp_path, long(1).query("year <= 2019"), UNDATED).extracted == END


@pytest.mark.parametrize("form", ["long", "wide", "reports across", "cumulative"])
def test_without_a_day_of_extraction_the_edge_is_offered(tmp_path, form):
    register = read(tmp_path, FORMS[form](4), UNDATED)
    (question,) = register.questions
    assert register.extracted == END
    assert 'extracted = "2021-12-31"' in question


@pytest.mark.parametrize("form", ["wide", "cumulative", "cumulative by period of report"])
def test_the_correction_can_be_switched_off(tmp_path, form):
    register = read(tmp_path, FORMS[form](1), UNDATED | {"columns": {"reported": ""}})
    assert (register.extracted, register.questions) == (None, ())
    assert register.cases["count"].sum() == observed(1)["count"].sum()


def test_cumulative_counts_may_fall_when_duplicates_are_removed(tmp_path):
    table = cumulative(1)
    table.loc[0, 4] = table.loc[0, 3] - 2
    cases = read(tmp_path, table).cases
    assert cases.query("year == 2016")["count"].sum() == table.loc[0, 4]


def test_two_delays_do_not_settle_whether_counts_are_cumulative(tmp_path):
    cells = so_far(observed(1)).query("delay < 2")
    (question,) = read(tmp_path, long(1, cells)).questions
    assert 'triangle = "cumulative"' in question
    last = cells.groupby("year")["count"].last()
    for kind, people in (("cumulative", last.sum()), ("incremental", cells["count"].sum())):
        register = read(tmp_path, long(1, cells), {"triangle": kind})
        assert (register.cases["count"].sum(), register.questions) == (people, ())


def test_a_few_scattered_cases_are_not_taken_for_cumulative(tmp_path):
    frame = long(4).assign(count=1).query("delay < 2 or (year + quarter + delay) % 4 == 0")
    register = read(tmp_path, frame)
    assert (register.cases["count"].sum(), register.questions) == (len(frame), ())


def test_counts_as_of_a_day_in_each_year_keep_that_month(tmp_path):
    cells = so_far(observed(1))
    frame = by_report(1, cells).assign(reported=(cells["report_year"] + 1).astype(str) + "-06-30")
    register = read(tmp_path, frame, UNDATED)
    assert register.extracted == datetime.date(2022, 6, 30)
    assert register.cases["count"].sum() == observed(1)["count"].sum()


def test_half_years_are_read(tmp_path):
    cells = observed(2)
    frame = cells.assign(year=cells["year"].astype(str) + "-H" + cells["part"].astype(str))
    found = read(tmp_path, frame[["year", "delay", "count"]]).diagnoses
    by_years = ["year", "reported_year"]
    expected = cells.rename(columns={"report_year": "reported_year"}).groupby(by_years)["count"]
    assert found.groupby(by_years)["count"].sum().to_dict() == expected.sum().to_dict()


def test_an_empty_cell_inside_the_triangle_is_asked_about(tmp_path):
    table = wide(1)
    table.loc[0, 3] = pd.NA
    (question,) = read(tmp_path, table).questions
    assert "empty = 0" in question
    assert read(tmp_path, table, empty=0).questions == ()


@pytest.mark.parametrize("shape", [wide, long])
@pytest.mark.parametrize("cell", ["<5", "-3", "2.5"])
def test_a_cell_that_is_no_count_is_refused(tmp_path, shape, cell):
    table = shape(1).astype(object)
    table.iloc[1, 2] = cell
    with pytest.raises(InputError, match="row 3"):
        read(tmp_path, table)


def test_a_cell_that_is_no_delay_is_refused(tmp_path):
    table = long(1, so_far(observed(1))).astype(object)
    table.loc[1, "delay"] = "one"
    with pytest.raises(InputError, match="'delay', row 3"):
        read(tmp_path, table)


@pytest.mark.parametrize("written", ["%d/%m/%Y", "%m/%d/%Y"])
def test_first_days_are_read_in_either_order(tmp_path, written):
    table = with_first_days(4)
    table["period"] = pd.to_datetime(table["period"]).dt.strftime(written)
    assert_is_triangle(read(tmp_path, table), 4)


def test_percentages_are_refused(tmp_path):
    cells = observed(1).assign(count=1)
    rest = 101 - cells.groupby("year")["count"].transform("size")
    frame = long(1, cells.assign(count=rest.where(cells["delay"] == 0, 1)))
    with pytest.raises(InputError, match="percentages"):
        read(tmp_path, frame)


@pytest.mark.parametrize("form", ["long", "cumulative", "reports across"])
def test_the_draft_of_a_triangle_reads_it(tmp_path, form):
    FORMS[form](1).assign(route="IDU").to_csv(tmp_path / "t.csv", index=False)
    (tmp_path / "study.toml").write_text(draft_study(Source(tmp_path / "t.csv"), "t.csv"))
    method = method_of(bayes_idu.load_study(tmp_path / "study.toml", {"data.hiv_prevalence": 0.1}))
    assert method.record.figures["cases"] == observed(1)["count"].sum()
    assert method.data.unseen.unreported


def test_where_chooses_one_triangle(tmp_path):
    both = pd.concat([cumulative(4).assign(region="North"), wide(4).assign(region="South")])
    assert_is_triangle(read(tmp_path, both, where={"region": "North"}), 4)


def test_routes_may_run_across_the_top(tmp_path):
    frame = long(1).rename(columns={"count": "IDU"}).eval("MSM = 2 * IDU + 1")
    found = read(tmp_path, frame, {"needs_route": True}).diagnoses.query("route == 1")
    cells = found.groupby(["year", "reported_year"])["count"].sum()
    assert cells.to_dict() == observed(1).set_index(["year", "report_year"])["count"].to_dict()


def test_cells_that_are_partly_observed_are_left_out_with_a_note(tmp_path):
    """A delay of 2 months from the last quarter is observed for only some of its cases."""
    cells = square(4).query("report_year <= 2021 or (report_year == 2022 and report_part == 1)")
    frame = long(4, cells.query("year <= 2021")).eval("delay = 3 * delay - 1").clip(lower=0)
    register = read(tmp_path, frame.rename(columns={"delay": "delay_months"}))
    assert_is_triangle(register, 4)
    assert any("partly" in note and str(END) in note for note in register.record.notes)


def test_delays_in_years_from_a_quarter_are_refused_if_stated(tmp_path):
    frame = long(4).assign(delay=observed(4)["delay"] // 4)
    frame = frame.groupby(["year", "quarter", "delay"], as_index=False).sum()
    with pytest.raises(InputError, match=r'(?s)quarter.*years.*reported = ""'):
        read(tmp_path, frame, {"columns": {"delay_years": "delay"}})


@pytest.mark.parametrize("kind", ["no corner", "line list"])
def test_other_tables_with_a_delay_are_read_as_before(tmp_path, kind):
    frame = long(1, square(1))
    people = frame["count"].sum()
    if kind == "line list":
        frame = long(1).loc[lambda t: t.index.repeat(t["count"])].drop(columns="count")
        frame, people = frame.assign(age=np.resize(range(20, 60), len(frame))), len(frame)
    register = read(tmp_path, frame, UNDATED)
    assert register.extracted is None
    assert register.cases["count"].sum() == people


def test_a_delay_that_is_named_in_a_line_list_is_refused(tmp_path):
    frame = pd.DataFrame({"year": [2020, 2020, 2021], "lag": [0, 0, 1]})
    with pytest.raises(InputError, match=r"triangle.*`year`.*`count`.*`delay`"):
        read(tmp_path, frame, {"columns": {"delay": "lag"}})


@pytest.mark.parametrize("where", [None, {"incomplete": [0]}])
def test_england_and_wales_as_published(reference_data, where):
    file = reference_data / "undiagnosed" / "england_wales_aids_delay.csv"
    register = read_register(Source(file, where=where), RegisterOptions(needs_route=False))
    assert register.extracted == datetime.date(1992, 12, 31)
    assert len(register.questions) == 1
    assert register.cases.query("year == 1992")["count"].sum() == 941


def with_delays_headed(*headings):
    return wide(1).rename(columns=dict(enumerate(headings)))


@pytest.mark.parametrize(
    "headings",
    [
        ("Same year", "1 year later", "2 years later", "3 years later", "4 years later"),
        ("No delay", "1 year", "2 years", "3 years", "4 or more years"),
        ("Délai 0", "Délai 1", "Délai 2", "Délai 3", "Délai 4"),
        ("0", "1", "2", "3", ">3"),
    ],
)
def test_delays_may_be_in_words(tmp_path, headings):
    assert_is_triangle(read(tmp_path, with_delays_headed(*headings)), 1)
    frame = long(1).assign(delay=observed(1)["delay"].map(dict(enumerate(headings))))
    assert_is_triangle(read(tmp_path, frame), 1)


def test_a_total_before_delays_that_are_numbered_from_1_is_no_delay(tmp_path):
    table = with_delays_headed(1, 2, 3, 4, 5)
    table.insert(1, "Cases", table[[1, 2, 3, 4, 5]].sum(axis=1))
    assert_is_triangle(read(tmp_path, table), 1)


@pytest.mark.parametrize("words", ["Reported in ", "As of 31 Dec "])
def test_words_may_stand_before_the_periods_of_report(tmp_path, words):
    table = FORMS["reports across"](1).set_index("year").add_prefix(words).reset_index()
    found = read(tmp_path, table).diagnoses.groupby(["year", "reported_year"])["count"].sum()
    assert found.to_dict() == observed(1).set_index(["year", "report_year"])["count"].to_dict()


@pytest.mark.parametrize(
    "labels", [("I", "II", "III", "IV"), ("Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec")]
)
def test_quarters_may_be_numerals_or_months(tmp_path, labels):
    frame = long(4).assign(quarter=observed(4)["part"].map(dict(enumerate(labels, start=1))))
    assert_is_triangle(read(tmp_path, frame), 4)


def test_years_that_run_from_1_to_4_have_quarters(tmp_path):
    frame = long(4)
    frame["year"] = frame["year"].astype(str) + "/" + frame.pop("quarter").astype(str)
    assert_is_triangle(read(tmp_path, frame), 4)


@pytest.mark.parametrize("shape", [long, wide])
@pytest.mark.parametrize(("per_year", "part"), [(4, "quarter"), (12, "month")])
def test_the_part_of_the_year_is_found_under_any_heading(tmp_path, shape, per_year, part):
    assert_is_triangle(read(tmp_path, shape(per_year).rename(columns={part: "p"})), per_year)


def test_other_columns_that_name_years_are_no_periods_of_report(tmp_path):
    frame = pd.DataFrame({"year": np.resize(range(2010, 2019), 40), "route": "IDU"})
    for year in (2019, 2020, 2021):
        frame[f"Weight in {year}"] = np.arange(50, 90)
    assert read(tmp_path, frame, count="").cases["count"].sum() == 40


def test_a_code_for_groups_is_no_part_of_the_year(tmp_path):
    frame = pd.concat([long(1).assign(clinic=clinic) for clinic in (1, 2, 3, 4)])
    found = read(tmp_path, frame, sum_over=["clinic"]).diagnoses
    assert found["quarter"].isna().all()


def test_a_delay_under_any_heading_is_found_and_asked_about(tmp_path):
    frame = long(4).rename(columns={"delay": "Verzug"})
    register = read(tmp_path, frame)
    (question,) = register.questions
    assert 'delay = "Verzug"' in question
    assert register.diagnoses["reported_year"].notna().all()
    assert read(tmp_path, frame, UNDATED).extracted is None


def test_periods_of_report_may_have_two_columns_and_a_delay_beside_them(tmp_path):
    names = {"part": "quarter", "report_part": "report_quarter"}
    assert_is_triangle(read(tmp_path, observed(4).rename(columns=names)), 4)


def test_delays_may_be_numbered_from_1_in_a_triangle_that_was_extracted_later(tmp_path):
    later = {"extracted": datetime.date(2022, 2, 15)}
    assert_is_triangle(read(tmp_path, FORMS["numbered from 1"](4), later), 4)


@pytest.mark.parametrize("has_zeros", [True, False])
def test_a_small_triangle_may_lack_cases_on_its_edge(tmp_path, has_zeros):
    cells = observed(4)
    is_empty = cells.eval("year == 2021 and (part == 4 or (report_part == 4 and delay > 1))")
    frame = long(4, cells.assign(count=(cells["count"] // 10 + 1) * ~is_empty))
    register = read(tmp_path, frame if has_zeros else frame.query("count > 0"))
    assert register.questions == ()
    assert register.diagnoses["reported_year"].notna().all()
