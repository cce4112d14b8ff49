"""Dates of report that show no delay, rhythms of reporting, and checks of the correction."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import reporting
from reporting import as_line_list, simulate

from bayes_idu import InputError
from bayes_idu.modelling.delay import Delays, delay_checks

END = datetime.date(2019, 12, 31)
METHODS = ["register", "undiagnosed"]


def warnings_of(delays, cases, last_year=2019):
    checks = delay_checks(delays, cases, last_year)
    return {check.check for check in checks if check.verdict == "warn"}


def cautions_of(method):
    return {check.check for check in method.understood.cautions if check.verdict == "warn"}


@pytest.mark.parametrize(
    "kind",
    [
        *reporting.SOUND,
        *("change to yearly returns", "change from yearly returns", "early move", "recent move"),
        *("move of some cases", "move in three batches", "move with yearly returns"),
        *("dates kept since some year", "copies until some year", "old cases dated by the export"),
    ],
)
def test_the_unreported_are_found(kind):
    """The error is within three standard deviations, and those are a small part of a year."""
    cases, extracted, unreported = simulate(kind, 0, per_year=600)
    late = Delays.fit(cases, extracted).unreported(cases)
    truth = unreported[unreported.index <= cases["year"].max()].sum()
    deviation = np.sqrt(late.variance.sum())
    assert abs(late.mean.sum() - truth) <= 3 * deviation
    assert deviation < 0.2 * 600 * (4 if kind == "outbreak" else 1)


@pytest.mark.parametrize("method", METHODS)
def test_complete_yearly_returns_leave_nothing_to_add(read, method):
    cases, extracted, _ = simulate("yearly returns, complete", 0, per_year=100)
    data = read(as_line_list(cases), method, data__extracted=extracted).data
    assert not (data.unseen if method == "register" else data.counts).unreported


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("kind", "cause"), [("date of export", "2019-12-31"), ("date of last update", "last updated")]
)
def test_dates_that_show_no_delay_are_refused_on_reading(read, method, kind, cause):
    cases, extracted, _ = simulate(kind, 0, per_year=100)
    with pytest.raises(InputError, match=f'{cause}.*reported = ""'):
        read(as_line_list(cases), method, data__extracted=extracted)
    read(as_line_list(cases), method, data__extracted=extracted, data__columns={"reported": ""})


@pytest.mark.parametrize("method", METHODS)
def test_true_long_delays_are_corrected_once_the_study_confirms_them(read, method):
    """Of each year's 1,000 cases, 25 are reported in each of the eight years that follow."""
    years = range(2000, 2020)
    rows = [
        (year, "idu", year + delay, 25 if delay else 800)
        for year in years
        for delay in range(min(9, 2020 - year))
    ]
    cases = pd.DataFrame(rows, columns=["year", "route", "reported", "count"])
    with pytest.raises(InputError, match="first_reports = true"):
        read(cases, method, data__extracted=END)
    data = read(cases, method, data__extracted=END, data__first_reports=True).data
    unreported = (data.unseen if method == "register" else data.counts).unreported
    assert unreported.mean.sum() == pytest.approx(
        1000 * len(years) - cases["count"].sum(), rel=0.02
    )


def test_the_latest_cases_need_dates():
    cases, extracted, _ = simulate("continuous", 0, per_year=100)
    cases.loc[cases["year"] >= 2018, cases.filter(like="reported").columns] = np.nan
    with pytest.raises(InputError, match=r'latest.*no date.*reported = ""'):
        Delays.fit(cases, extracted)


@pytest.mark.parametrize("method", METHODS)
def test_copied_dates_correct_nothing_and_warn(read, method):
    cases, extracted, _ = simulate("all copies", 0, per_year=100)
    assert not Delays.fit(cases, extracted).unreported(cases)
    assert "dates_of_report" in cautions_of(
        read(as_line_list(cases), method, data__extracted=extracted)
    )


def test_a_note_names_the_day_of_a_move_but_not_that_of_the_last_report(read):
    table = as_line_list(simulate("early move", 0, per_year=100)[0])
    table = table[table["reported"] < "2019-11-20"]
    notes = str(read(table, data__extracted="2020-09-30").understood.notes)
    days = table["reported"].value_counts()
    assert days.index[0] in notes
    assert not [day for day in days.index[days < 5] if day in notes]


def test_sound_registers_raise_no_warning():
    for kind in ("continuous", "monthly returns", "half-yearly returns"):
        cases, extracted, _ = simulate(kind, 0, per_year=600)
        assert warnings_of(Delays.fit(cases, extracted), cases) == set()


def by_year(reported):
    """`reported` has, for each year up to 2019, its cases with a delay of 0 and of 1 year."""
    rows = [
        (year, year + delay, count)
        for year, counts in enumerate(reported, start=2020 - len(reported))
        for delay, count in enumerate(counts)
    ]
    return pd.DataFrame(rows, columns=["year", "reported_year", "count"])


def test_a_correction_that_creates_a_rise_gets_a_warning():
    """Half of each year used to come late. The last year has as many as a whole earlier one."""
    cases = by_year([(200, 200)] * 9 + [(400,)])
    delays = Delays.fit(cases, END)
    assert warnings_of(delays, cases) == {"large_correction"}
    assert warnings_of(delays, cases, last_year=2018) == set()
    usual = by_year([(200, 200)] * 9 + [(200,)])
    assert warnings_of(Delays.fit(usual, END), usual) == set()


def test_an_absurd_correction_is_refused():
    with pytest.raises(InputError, match=r'unreported.* 3 times.*reported = ""'):
        Delays.fit(by_year([(4, 396)] * 9 + [(400,)]), END)


def test_the_checks_reach_each_method(read):
    table = by_year([(200, 200)] * 9 + [(400,)]).rename(columns={"reported_year": "reported"})
    for method in METHODS:
        study = read(table.assign(route="idu"), method, data__extracted=END)
        assert "large_correction" in cautions_of(study)


def test_reports_that_slow_down_year_by_year_get_a_warning():
    """The check notices about a third of these registers, so 12 all pass once in 100 times."""
    registers = (simulate("gradually slower", seed, per_year=600)[0] for seed in range(12))
    assert any("steady_delays" in warnings_of(Delays.fit(own, END), own) for own in registers)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("keys", [{}, {"data__extracted": END, "data__triangle": "cumulative"}])
def test_a_cumulative_triangle_is_completed(read, method, keys):
    """A quarter of each year's cases come a year late, so 300 so far mean 100 still to come."""
    table = pd.DataFrame({"year": range(2010, 2020), "route": "idu", "0": 300})
    table["1"] = table["year"].map(lambda year: "400" if year < 2019 else "")
    table["2"] = table["year"].map(lambda year: "400" if year < 2018 else "")
    study = read(table, method, **keys)
    late = (study.data.unseen if method == "register" else study.data.counts).unreported
    assert dict(zip(late.years, late.mean, strict=True)) == pytest.approx({2019: 100}, rel=0.01)
    assert ("to_confirm" in cautions_of(study)) == (not keys)


def test_erratic_delays_get_a_warning():
    cases = by_year([(350, 50), (100, 300)] * 4 + [(350, 50), (220,)])
    assert "uncertain_correction" in warnings_of(Delays.fit(cases, END), cases)


@pytest.mark.parametrize("method", METHODS)
def test_a_note_says_how_much_of_the_last_year_is_observed(read, method):
    table = by_year([(300, 100)] * 9 + [(300,)]).rename(columns={"reported_year": "reported"})
    notes = str(read(table.assign(route="idu"), method, data__extracted=END).understood.notes)
    assert re.search("2019[^.]* 75%", notes)


def test_a_register_that_is_cut_within_its_last_year_gets_a_warning(read):
    table = as_line_list(simulate("continuous", 0, per_year=100)[0])
    assert "last_year_whole" not in cautions_of(read(table, "register", data__extracted=END))
    table = table[table["reported"] < "2019-09"]
    for cases in (table, table.drop(columns="reported")):
        keys = {"data__extracted": "2019-08"}
        assert "last_year_whole" in cautions_of(read(cases, "register", **keys))
        earlier = read(cases, "register", model__years=[2010, 2018], **keys)
        assert "last_year_whole" not in cautions_of(earlier)


@pytest.mark.parametrize("precision", ["day", "month", "quarter", "year"])
def test_tiny_and_odd_registers_get_an_answer_or_a_refusal(precision):
    for seed, kind in enumerate(list(reporting.KINDS)[::3]):
        cases, extracted, _ = simulate(kind, seed, per_year=12)
        parts = ["year", "quarter", "month", "day"]
        for part in parts[parts.index(precision) + 1 :]:
            cases[[part, f"reported_{part}"]] = np.nan
        cases = cases[cases["year"] >= 2019 - seed]
        try:
            delays = Delays.fit(cases, extracted)
        except InputError:
            continue
        late = delays.unreported(cases)
        assert np.isfinite([late.mean, late.shape, late.log_share_sd]).all()
        assert np.isfinite([check.value for check in delay_checks(delays, cases, 2019)]).all()


def by_day(first="2010-01-01", last="2019-12-31", per_day=2):
    """Return the days of diagnosis and of report, with a mean delay of 100 days."""
    diagnosed = pd.Series(pd.date_range(first, last).repeat(per_day))
    delay = np.random.default_rng(1).exponential(100, len(diagnosed)).astype(int)
    return diagnosed, diagnosed + pd.to_timedelta(delay, "D")


def as_diagnoses(diagnosed, reported):
    cases = pd.DataFrame({"count": 1}, index=diagnosed.index)
    for prefix, days in (("", diagnosed.dt), ("reported_", reported.dt)):
        parts = {"year": days.year, "quarter": days.quarter - 1, "month": days.month}
        for name, values in (parts | {"day": days.day}).items():
            cases[prefix + name] = values
    return cases


def test_a_move_that_dates_all_earlier_diagnoses_does_not_shorten_the_delays():
    """The cases of the day of the move keep their own, later, dates of report."""
    diagnosed, reported = by_day(per_day=20)
    move = pd.Timestamp("2018-06-30")
    reported = reported.where(diagnosed >= move, move)
    is_seen = reported <= pd.Timestamp(END)
    cases = as_diagnoses(diagnosed, reported)[is_seen]
    late = Delays.fit(cases, END).unreported(cases)
    # By Little's law, 20 cases a day that wait for 100 days leave 2,000 unreported.
    assert abs(late.mean.sum() - 2000) < 3 * np.sqrt(late.variance.sum()) < 400


def test_same_day_reports_of_the_last_day_are_not_taken_for_copies():
    diagnosed, reported = by_day(last="2019-12-01", per_day=10)
    reported = reported.where(diagnosed < "2019-12-01", diagnosed)
    cases = as_diagnoses(diagnosed, reported)[reported <= "2019-12-01"]
    late = Delays.fit(cases, datetime.date(2019, 12, 1)).unreported(cases)
    assert abs(late.mean.sum() - 1000) <= 3 * np.sqrt(late.variance.sum())


def test_a_young_register_cannot_show_the_long_delays():
    diagnosed, reported = by_day(first="2019-01-01")
    cases = as_diagnoses(diagnosed, reported)[reported <= pd.Timestamp(END)]
    assert "uncertain_correction" in warnings_of(Delays.fit(cases, END), cases)
