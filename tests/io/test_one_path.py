"""Every kind of table takes the same layouts and options. All the figures are synthetic."""

import numpy as np
import pandas as pd
import pytest

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of

YEARS = list(range(2014, 2020))
BANDS = {
    "500+": "cd4_500_plus",
    "350-499": "cd4_350_499",
    "200-349": "cd4_200_349",
    "<200": "cd4_under_200",
}
STRATA = pd.DataFrame(
    {
        "year": YEARS,
        "500+": [120, 90, 140, 100, 75, 130],
        "350-499": [80, 66, 60, 95, 50, 70],
        "200-349": [60, 54, 100, 85, 60, 90],
        "<200": [100, 45, 120, 70, 40, 110],
        "Unknown": [40, 45, 80, 150, 25, 100],
        "Total": [400, 300, 500, 500, 250, 500],
    }
)
BY_STRATUM = STRATA.melt("year", var_name="stratum", value_name="cases")
RISKS = pd.DataFrame(
    [
        {"year": year, "age": age, "mortality": round(age * (2030 - year) / 1e5, 5)}
        for year in YEARS
        for age in range(15, 86)
    ]
)
CLIENTS = pd.DataFrame(
    [
        {"year": year, "group": group, "value": clients}
        for group, series in (
            ("east", (410, 380, 455, 390, 402, 371)),
            ("west", (395, 420, 388, 430, 304, 399)),
        )
        for year, clients in zip(YEARS, series, strict=True)
    ]
).sort_values("year", kind="stable")
CASES = pd.DataFrame(
    [
        {"year": year, "route": route, "age": 30, "sex": sex, "count": 20 + year % 7}
        for year in YEARS
        for route in ("IDU", "MSM")
        for sex in ("male", "female")
    ]
)


def read_strata(written):
    return method_of(bayes_idu.load_study({"method": "undiagnosed", "data": {"cases": written}}))


def read_risks(written):
    data = {"cases": CASES, "hiv_prevalence": 0.05}
    study = {"method": "register", "data": data, "priors": {"mortality": written}}
    return method_of(bayes_idu.load_study(study | {"model": {"ages": "all"}}))


def read_clients(written, **data):
    data = {"benchmark": written, "proportion": 0.25} | data
    return method_of(bayes_idu.load_study({"method": "multiplier", "data": data}))


def assert_strata_are_right(method):
    counts = method.data.counts.by_year
    for label, name in (BANDS | {"Total": "diagnoses", "Unknown": "no_cd4"}).items():
        assert counts.loc[YEARS, name].tolist() == STRATA[label].tolist()


def assert_risks_are_right(method):
    by_age_and_year = RISKS.pivot(index="age", columns="year", values="mortality")
    np.testing.assert_allclose(method.data.mortality.risk[..., 0], by_age_and_year)


def assert_clients_are_right(method):
    assert method.inputs.quantities["data.benchmark"].point.ravel().tolist() == [*CLIENTS["value"]]


KINDS = {
    "strata": (BY_STRATUM.sort_values("year", kind="stable"), read_strata, assert_strata_are_right),
    "life table": (RISKS, read_risks, assert_risks_are_right),
    "quantity": (CLIENTS, read_clients, assert_clients_are_right),
}


def as_text(table):
    return table.to_csv(index=False)


def years_across(table):
    _, label, figure = table.columns
    return as_text(table.pivot(index=label, columns="year", values=figure).reset_index()), {}


def year_printed_once(table):
    return as_text(
        table.assign(year=table["year"].astype(str).mask(table["year"].duplicated()))
    ), {}


def stated_fill_down(table):
    return year_printed_once(table)[0], {"fill_down": ["year"]}


def one_of_two_countries(table):
    other = table.assign(**{table.columns[-1]: table.iloc[:, -1] * 2})
    both = pd.concat({"Here": table, "There": other}, names=["country"]).reset_index(level=0)
    return as_text(both), {"where": {"country": "Here"}}


def title_and_footnotes(table):
    note = '"Source: the yearly report, "Table 4", revised"'
    return f"Table 4. Synthetic figures\n\n{as_text(table)}\nNotes:\n{note}\n", {}


def questions(method):
    return [warning for warning in method.understood.warnings if "TO CONFIRM" in warning]


@pytest.fixture
def saved(tmp_path):
    def save(table, **options):
        (tmp_path / "t.csv").write_text(table if isinstance(table, str) else as_text(table))
        return {"file": str(tmp_path / "t.csv"), **options}

    return save


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "layout",
    [years_across, year_printed_once, stated_fill_down, one_of_two_countries, title_and_footnotes],
)
def test_every_kind_of_table_is_read_in_every_layout(kind, layout, saved):
    table, read, assert_right = KINDS[kind]
    text, options = layout(table)
    method = read(saved(text, **options))
    assert_right(method)
    assert questions(method) == []


def test_strata_beside_their_percentages_are_read_from_the_numbers(saved):
    table = STRATA[["year"]].copy()
    for label in STRATA.columns[1:]:
        table[label] = STRATA[label]
        table[f"{label} %"] = 100 * STRATA[label] / STRATA["Total"]
    method = read_strata(saved(table))
    assert_strata_are_right(method)
    assert questions(method) == []


@pytest.mark.parametrize("sign", ["", "%"])
def test_percentages_that_add_up_to_100_with_the_unknown_are_shares_of_the_total(sign, saved):
    shares = STRATA[[*BANDS, "Unknown"]].div(STRATA["Total"], axis=0) * 100
    method = read_strata(saved(STRATA.assign(**shares.round(1).astype(str) + sign)))
    assert_strata_are_right(method)


def test_running_totals_by_stratum_are_asked_about(saved):
    running = STRATA.set_index("year").cumsum().reset_index()
    (question,) = questions(read_strata(saved(running)))
    assert "running total" in question
    assert questions(read_strata(saved(STRATA))) == []


def test_a_total_of_the_measured_cases_gains_the_cases_without_a_count(saved):
    table = STRATA.assign(Total=STRATA["Total"] - STRATA["Unknown"])
    assert_strata_are_right(read_strata(saved(table)))


def test_further_cases_under_a_name_that_is_not_known_are_asked_about(saved):
    table = STRATA.assign(Total=STRATA["Total"] - STRATA["Unknown"])
    (question,) = questions(read_strata(saved(table.rename(columns={"Unknown": "Ei tietoa"}))))
    assert "'Ei tietoa'" in question


def test_strata_by_sex_are_not_added_to_their_own_total(saved):
    counts = STRATA.set_index("year")
    women = counts // 5
    women["Total"] = women.drop(columns="Total").sum(axis=1)
    by_sex = pd.concat({"men": counts - women, "women": women, "all": counts}, names=["sex"])
    assert_strata_are_right(read_strata(saved(by_sex.reset_index())))


def test_the_open_band_of_a_life_table_takes_the_risk_of_its_own_sex(saved):
    yearly = {"male": 0.04, "female": 0.01}
    rows = [
        {"age": age, "sex": sex, "qx": 1 if age == 85 else 1 - (1 - risk) ** 5}
        for age in range(15, 90, 5)
        for sex, risk in yearly.items()
    ]
    mortality = read_risks(saved(pd.DataFrame(rows))).data.mortality
    oldest = dict(zip(mortality.sexes, mortality.risk[-1, 0], strict=True))
    assert oldest == pytest.approx(yearly)


def test_inhabitants_under_dates_are_those_of_each_dates_year(saved):
    inhabitants = saved(",31.12.2018,31.12.2019\nTotal,5138400,5201700\n")
    method = read_clients({"2018": 800, "2019": 820}, inhabitants=inhabitants)
    assert method.inputs.quantities["data.inhabitants"].point.ravel().tolist() == [5138400, 5201700]


@pytest.mark.parametrize(("clients", "is_asked"), [(12, False), (900, True)])
def test_few_inhabitants_are_asked_about_only_if_the_size_is_too_large_for_them(
    clients, is_asked, saved
):
    method = read_clients({"2018": clients}, inhabitants=saved("year,inhabitants\n2018,7204\n"))
    assert bool(questions(method)) == is_asked


def test_a_row_that_is_too_long_is_refused_among_the_data_though_not_in_a_footnote(saved):
    with pytest.raises(InputError, match="row 3"):
        read_clients(saved("year,value\n2017,410\n2018,380,12\n2019,455\n"))


@pytest.mark.parametrize("heading", ["Needle share", "IDU rate unknown", "Total injecting"])
def test_a_column_that_the_study_names_as_a_route_is_read_whatever_its_heading(heading, reader):
    table = pd.DataFrame({"year": [2018, 2019], heading: [52, 47], "IDU": [9, 31], "MSM": [70, 88]})
    method = reader.method("register", table, data__routes__idu=[heading, "IDU"])
    assert method.record.figures["cases"] == 297


WITH_A_SUBTOTAL = pd.DataFrame(
    {
        "year": [2018, 2019],
        "Heroin": [31, 20],
        "Cocaine": [12, 17],
        "Total drugs": [43, 37],
        "MSM": [70, 88],
    }
)


def test_a_stated_route_that_is_called_a_total_is_read_in_place_of_its_ignored_parts(reader):
    routes = {"idu": ["Total drugs"], "ignore": ["Heroin", "Cocaine"]}
    method = reader.method("register", WITH_A_SUBTOTAL, data__routes=routes)
    assert method.record.figures["cases"] == 238
    assert questions(method) == []


def test_a_stated_route_that_may_hold_all_the_others_is_asked_about(reader):
    table = pd.DataFrame(
        {"year": [2018, 2019], "IDU": [9, 31], "MSM": [70, 88], "Total": [95, 140]}
    )
    method = reader.method("register", table, data__routes__other=["Total"])
    assert method.record.figures["cases"] == 433
    assert "totals = " in "".join(questions(method))


@pytest.mark.parametrize("parts", [[], ["Heroin", "Cocaine"]])
def test_the_parts_of_a_stated_total_do_not_fall_to_the_other_routes_in_silence(parts, reader):
    table = WITH_A_SUBTOTAL.assign(IDU=[3, 2])
    routes = {"idu": ["Total drugs", *parts], "other": ["*"]}
    method = reader.method("register", table, data__routes=routes)
    assert method.record.figures["cases"] == 243
    assert ("'Total drugs'" in "".join(questions(method))) == (not parts)


def test_rising_record_numbers_are_not_counts(reader):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "N°": 7000 + rng.integers(1, 30, 60).cumsum(),
            "year": np.repeat(YEARS, 10),
            "route": rng.choice(["IDU", "MSM"], 60),
        }
    )
    method = reader.method("register", table)
    assert method.record.figures["cases"] == 60
    assert questions(method) == []
