import re

import numpy as np
import pytest
from scipy import stats

import bayes_idu
from bayes_idu import InputError, load_study

AS_PRINTED = {"size": 21_779, "per_1000": 0.4727, "covered_size": 6_961}


def fit(**data):
    return bayes_idu.fit(load_study("spain", {"data": data}))


def delta(fitted):
    return fitted.classical.query("interval == '95% delta method'").set_index("quantity")


@pytest.fixture(scope="module")
def spain():
    return bayes_idu.compare("spain", workers=1)


def test_2010_is_within_half_a_percent_of_the_slides(spain):
    assert delta(spain.base)["estimate"].to_dict() == pytest.approx(AS_PRINTED, rel=0.005)
    medians = spain.base.estimates.set_index("quantity")["median"].to_dict()
    assert medians == pytest.approx(AS_PRINTED, rel=0.005 + 4 * 1.25 * 0.163 / 200)
    assert set(spain.checks["verdict"]) == {"pass"}


def test_scenarios_give_the_slides_sensitivity_table(spain):
    rows = spain.estimates.query("quantity == 'per_1000'").set_index("scenario")["median"]
    # One seed serves all scenarios, so their ratios to the base have almost no Monte Carlo error.
    printed = {"base": 473, "B": 585, "C": 449, "B+C": 555}
    assert (473 * rows / rows["base"]).to_dict() == pytest.approx(printed, rel=0.005)


def test_error_propagation_adds_squared_relative_errors(spain):
    row = delta(spain.base).loc["size"]
    prevalence = 394 / 1110 / 1504
    margin = stats.norm.ppf(0.975) * np.sqrt(1 / 197 + 1 / 47 + prevalence)
    assert row["upper"] / row["estimate"] - 1 == pytest.approx(margin)


def test_the_posterior_is_a_ratio_of_gammas():
    size = fit(hiv_prevalence=0.262).idata["posterior"]["size"].values.ravel()
    ratio = stats.betaprime(197.5, 47.5, scale=1224 * 3.13 / 0.738)
    assert stats.kstest(size, ratio.cdf).pvalue > 0.001


def test_three_corrections_multiply_and_years_share_the_incidence():
    fitted = fit(
        new_cases={"2009": 120, "2010": 100},
        corrections=[1.2, {"2009": 1.16, "2010": 1.22}, {"2009": 1.12, "2010": 1.35}],
        hiv_prevalence={"2009": 0.3, "2010": 0.25},
    )
    draws = fitted.idata["posterior"]
    cases = np.array([120 * 1.2 * 1.16 * 1.12 / 0.7, 100 * 1.2 * 1.22 * 1.35 / 0.75])
    np.testing.assert_allclose(draws["size"] * draws["incidence"] / cases, 3.13)
    assert re.search("constant[^.]* incidence", fitted.idata.attrs["trend_rests_on"])


def test_without_a_scale_size_is_that_of_the_registers_area():
    rows = delta(fit(scale=None, inhabitants=None))["estimate"]
    assert rows.to_dict() == pytest.approx({"size": 6_961}, rel=0.005)


def test_a_small_cohort_is_accepted_with_a_note():
    checks = fit(incidence={"events": 1, "person_years": 15}).checks.set_index("check")
    assert checks.loc["finite_mean", "value"] <= 2
    assert checks.loc["finite_mean", "advice"]


def test_a_survey_with_no_negatives_has_no_mean_and_few_cases_are_noisy():
    fitted = fit(new_cases=10, hiv_prevalence={"count": 20, "of": 20})
    assert fitted.estimates["mean"][0] == np.inf
    checks = fit(new_cases=10).checks.set_index("check")
    assert checks.loc["count_noise", "verdict"] == "warn"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"hiv_prevalence": 1}, r"data\.hiv_prevalence.*below 1"),
        ({"hiv_prevalence": 26.2}, r"data\.hiv_prevalence: 26\.2 .*fraction"),
        ({"incidence": 0}, "data.incidence: 0 .*above 0"),
        ({"incidence": 3.84}, r"data\.incidence: 3\.84 .*fraction"),
        ({"new_cases": -1}, "data.new_cases"),
        ({"scale": 0}, "data.scale: 0 "),
        (
            {"new_cases": {"2009": 5, "2010": 6}, "scale": {"2010": 3}},
            r"data\.scale.*year 2009",
        ),
    ],
)
def test_bad_input_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        load_study("spain", {"data": data})
