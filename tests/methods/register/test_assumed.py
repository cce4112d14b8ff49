"""Competing risks, periods, whom the survey sampled, and the priors that a study leaves out."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from synthetic_country import simulate_country

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.methods.register.criticism.checks import first_year_check, register_checks
from bayes_idu.methods.register.method import RegisterMethod
from bayes_idu.report.masking import Masked
from bayes_idu.report.page import render

COLUMNS = ["year", "route", "aids_year", "death_year", "count"]
COHORT = pd.DataFrame(
    [
        (1986, "idu", None, None, 500),
        (1986, "idu", 1990, 1992, 300),
        (1986, "idu", 1994, None, 200),
        (1998, "other", None, None, 50),
    ],
    columns=COLUMNS,
)
UNDYING = pd.DataFrame({"year": [1986, 1998], "route": "idu", "count": [600, 400]})
QUICK = {"sampler.draws": 1000}
EXACT = QUICK | {"model.years": [1998, 1998], "priors.mortality": 0, "data.hiv_prevalence": 0.05}


def last(fit, quantity="size"):
    return fit.estimates.query("quantity == @quantity").iloc[-1]


def warned(fit):
    return set(fit.checks.query("verdict == 'warn'")["check"])


def first_screen(fit):
    return render(Masked(fit._result), {}).split('<h2 id="trust">')[0]


@pytest.mark.parametrize("first", [1986, 1991, 1998])
def test_by_default_aids_and_unrecorded_death_compete(study_of, by_year, first):
    years = np.arange(first, 1999)
    changes = {"model.years": [first, 1998], "priors.mortality": 0.05}
    study = study_of(COHORT, changes | QUICK)

    def survival(since):
        return 0.95 ** np.maximum(years - since, 0)

    without_aids = 1000 * survival(1986) - 300 * survival(1990) - 200 * survival(1994)
    expected = without_aids + 300 * (years <= 1992) + 200
    fit = bayes_idu.fit(study)
    error = by_year(fit, "benchmark", "sd") / np.sqrt(4000)
    assert (np.abs(by_year(fit, "benchmark") - expected) <= 4 * error).all()
    classical = fit.classical.query("estimator == 'complete_case' and quantity == 'benchmark'")
    np.testing.assert_allclose(classical["estimate"], expected)


def test_the_benchmark_is_never_below_those_known_to_be_alive(study_of):
    cases = COHORT.assign(count=[1, 300, 200, 50])
    fit = bayes_idu.fit(study_of(cases, {"priors.mortality": 0.1} | QUICK))
    assert (last(fit, "benchmark")[["lower", "upper"]] == 200).all()


@pytest.fixture(scope="module")
def country():
    return simulate_country("early_epidemic", 1_000)


def test_competing_risks_find_the_benchmark_of_a_simulated_country(study_of, country):
    truth = country.truth
    risk = 1 - (1 - truth["mortality"]) * (1 - truth["emigration"])
    changes = QUICK | {"priors.mortality": risk.to_dict(), "model.ages": "all"}
    cases, true = country.register(np.random.default_rng(1)), truth["benchmark_of_all_ages"][2016]
    ours = last(bayes_idu.fit(study_of(cases, changes)), "benchmark")
    papers = last(
        bayes_idu.fit(study_of(cases, changes | {"model.follow_up": "aids"})), "benchmark"
    )
    assert ours["lower"] <= true <= ours["upper"]
    assert true < papers["lower"]


def test_the_simulated_register_has_no_aids_after_an_unrecorded_death():
    def aids_cases(rule):
        register = bayes_idu.simulate_register(5000, mortality=0.5, follow_up=rule)
        return register.cases["aids_year"].count()

    # AIDS comes after a geometric wait with probability 0.3: the sum of 0.3 (0.7 x 0.5)^k is 0.46.
    assert aids_cases("competing") / aids_cases("aids") == pytest.approx(0.46, abs=0.06)


def test_the_years_within_a_period_widen_the_interval(study_of):
    cases = pd.DataFrame({"year": ["1984-2003", "2004"], "route": "idu", "count": [100_000, 1]})
    fit = bayes_idu.fit(study_of(cases, {"priors.mortality": 0.05}))
    tilts = stats.norm(0, 4).ppf([0.5, 0.025, 0.975])
    shares = special.softmax(np.outer(tilts, np.linspace(0, 1, 20)), axis=1)
    expected = 100_000 * shares @ 0.95 ** np.arange(20, 0, -1)
    found = last(fit, "benchmark")[["median", "lower", "upper"]].astype(float)
    np.testing.assert_allclose(found, expected, rtol=0.015)
    assert set(fit.estimates["year"].dropna()) == {2004}


def test_risks_compete_within_a_period_too(study_of):
    cases = pd.DataFrame(
        [
            ("1985-2003", "idu", None, None, 6000),
            ("1985-2003", "idu", 1987, 1988, 4000),
            ("2004", "other", None, None, 9),
        ],
        columns=COLUMNS,
    )
    fit = bayes_idu.fit(study_of(cases, {"priors.mortality": 0.02}))
    expected = 10_000 * np.mean(0.98 ** np.arange(1, 20)) - 4000 * 0.98**17
    assert last(fit, "benchmark")["median"] == pytest.approx(expected, rel=0.005)


def test_early_mortality_serves_the_years_before_1996(study_of):
    changes = EXACT | {"priors.early_mortality": 0.1, "priors.mortality": 0.02}
    benchmark = last(bayes_idu.fit(study_of(UNDYING, changes)), "benchmark")
    assert benchmark["mean"] == pytest.approx(400 + 600 * 0.9**10 * 0.98**2, abs=1)


def test_a_survey_of_current_injectors_gives_their_number(study_of):
    changes = EXACT | {"data.surveyed": "current", "priors.still_injecting": 0.3}
    changes |= {"priors.diagnosed_share": 0.8}
    fit = bayes_idu.fit(study_of(UNDYING, changes))
    assert last(fit)["median"] == last(fit, "current_size")["median"] == pytest.approx(7500)
    assert "ever_size" not in set(fit.estimates["quantity"])
    assert fit.classical.query("quantity == 'size'")["estimate"].tolist() == pytest.approx(
        [7500] * 3
    )
    assert "who currently inject drugs" in repr(fit)
    who_is_counted = first_screen(fit).split('<h2 id="rests-on">')[0]
    by_default = first_screen(bayes_idu.fit(study_of(UNDYING, EXACT)))
    for words in ("ever injected", "no longer inject"):
        assert words in by_default and words not in who_is_counted
    assert fit.plot().axes[0].get_title(loc="left").startswith("People who currently inject")
    assert "currently inject" in fit.tables["assumptions"]["assumption"][0]
    both = bayes_idu.fit(study_of(UNDYING, changes | {"priors.current_share": 0.25}))
    assert last(both, "ever_size")["median"] == pytest.approx(30_000)


@pytest.mark.parametrize(
    ("changes", "warnings"),
    [
        ({}, {"surveyed"}),
        ({"data.surveyed": "ever"}, set()),
        ({"data.surveyed": "current"}, {"still_injecting"}),
        ({"data.surveyed": "current", "priors.still_injecting": 0.3}, set()),
    ],
)
def test_what_is_not_said_of_the_survey_gets_a_warning(study_of, changes, warnings):
    checks = register_checks(method_of(study_of(UNDYING, EXACT | changes)).data)
    assert {check.check for check in checks if check.verdict == "warn"} == warnings


@pytest.mark.parametrize("drift", [{}, {"priors.size_drift": 0.03}])
@pytest.mark.long
def test_a_survey_bias_is_a_log_odds_ratio(study_of, drift):
    survey = {"count": 20_000, "of": 100_000, "year": 1998}
    changes = EXACT | {"data.hiv_prevalence": survey, "priors.survey_bias": np.log(2)} | drift
    size = last(bayes_idu.fit(study_of(UNDYING, changes)))
    assert size["median"] == pytest.approx(9000, rel=0.005)  # odds of 1 to 4 become 1 to 8


@pytest.fixture(scope="module")
def under(study_of):
    changes = {"model.years": [1997, 1998], "data.surveyed": "ever", "sampler.draws": 5000}
    return {
        unstated: bayes_idu.fit(study_of(COHORT, changes | {"priors.unstated": unstated}))
        for unstated in ("paper", "wide")
    }


def test_wide_priors_stand_in_for_those_that_are_not_given(study_of):
    changes = EXACT | {"priors.unstated": "wide", "priors.emigration": 0, "priors.survey_bias": 0}
    changes |= {"priors.diagnosed_share": 1, "sampler.draws": 5000}
    fit = bayes_idu.fit(study_of(UNDYING, changes))
    limits = 20_000 / last(fit)[["upper", "lower"]].astype(float)
    error = np.sqrt(0.025 * 0.975 / 20_000)
    np.testing.assert_allclose(stats.beta(4, 0.8).cdf(limits), [0.025, 0.975], atol=4 * error)
    assert fit.tables["assumed_priors"]["prior"].tolist() == ["priors.route_recorded"]


def test_without_dates_of_aids_or_death_the_wide_mortality_is_of_all_causes(study_of):
    def medians(cases):
        method = method_of(study_of(cases, {"priors.unstated": "wide"}))
        risks = filter(None, (method.data.mortality, method.data.early_mortality))
        return [risk.beliefs[0].quantile(0.5) for risk in risks]

    assert medians(COHORT) == pytest.approx([0.018], rel=0.01)
    assert medians(COHORT.drop(columns="death_year")) == pytest.approx([0.018], rel=0.01)
    assert medians(COHORT[["year", "route", "count"]]) == pytest.approx([0.03, 0.07], rel=0.01)


@pytest.mark.long
def test_the_papers_priors_come_with_the_wide_interval(under):
    companion = under["paper"].tables["wide_interval"].iloc[-1][["estimate", "lower", "upper"]]
    wide = last(under["wide"])[["median", "lower", "upper"]]
    np.testing.assert_allclose(companion.astype(float), wide.astype(float), rtol=0.04)
    for text in (repr(under["paper"]), first_screen(under["paper"])):
        assert re.search(r"supplied[^.]*mortality[^.]*diagnosed[^.]*bias[^.]*default", text)
        assert re.search(r"wide range.* interval [\d,]+ to [\d,]+", text)
    assert "wide_interval" not in under["wide"].tables


def test_a_study_that_gives_every_prior_has_one_interval(study_of):
    given = {"priors.emigration": 0, "priors.survey_bias": 0, "priors.diagnosed_share": 1}
    fit = bayes_idu.fit(study_of(UNDYING, EXACT | given | {"priors.route_recorded": 1}))
    assert not {"assumed_priors", "wide_interval"} & set(fit.tables)
    assert "supplied" not in repr(fit)


@pytest.mark.long
def test_the_variance_is_shared_out_among_the_wide_priors(under):
    shares = under["wide"].tables["variance"].set_index("source")["percent"]
    # On the log scale, a bias with an sd of 0.25 and a count of 20 add about 0.059 and 0.047.
    assert shares["priors.survey_bias"] / shares["data.hiv_prevalence"] == pytest.approx(
        1.25, abs=0.1
    )
    assert {"priors.mortality", "priors.diagnosis_delay", "priors.emigration"} <= set(shares.index)
    assert set(under["paper"].tables["wide_variance"]["source"]) == set(shares.index)


@pytest.mark.long
def test_a_narrow_prior_that_no_data_inform_is_not_called_harmless(under):
    verdicts = under["paper"].tables["power_scaling"].set_index("prior")["verdict"]
    assert verdicts.to_dict() == {
        "mortality": "untested: no data inform it",
        "hiv_prevalence": "sensitive",
    }


def states_a_change(fit):
    return re.search(r"From \d{4} to \d{4}", first_screen(fit)) is not None


@pytest.mark.long
def test_a_change_is_stated_only_if_data_speak_to_it(under, study_of):
    assert not states_a_change(under["paper"])
    assert "size_change" in set(under["paper"].estimates["quantity"])
    by_year = {1997: {"count": 20, "of": 639}, 1998: {"count": 30, "of": 600}}
    changes = QUICK | {"model.years": [1997, 1998], "data.hiv_prevalence": by_year}
    assert states_a_change(bayes_idu.fit(study_of(COHORT, changes)))


@pytest.mark.long
def test_the_change_is_that_between_the_years_that_were_surveyed(study_of):
    surveys = [{"count": 500, "of": 10_000, "year": year} for year in (1996, 1998)]
    changes = {"data.hiv_prevalence": surveys, "priors.size_drift": 0.5, "priors.mortality": 0}
    said = first_screen(bayes_idu.fit(study_of(UNDYING, changes | {"model.years": [1995, 1998]})))
    assert re.search(r"From 1996 to 1998 .* rose by 6[5-8]%", said)


def test_one_rate_for_all_years_measures_no_change():
    data = {"benchmark": {2009: 40, 2010: 60}, "proportion": {"events": 30, "person_years": 3000}}
    assert not states_a_change(bayes_idu.fit({"method": "multiplier", "data": data}))


def test_a_published_prevalence_stays_the_median(study_of):
    survey = {"estimate": 0.004, "lower": 0.001, "upper": 0.016, "year": 1998}
    size = last(bayes_idu.fit(study_of(UNDYING, EXACT | {"data.hiv_prevalence": survey})))
    assert size["median"] == pytest.approx(1000 / 0.004, rel=0.05)


@pytest.mark.parametrize(("start", "verdict"), [(0, "pass"), (1992, "warn"), (1996, "warn")])
def test_a_register_that_misses_the_early_epidemic_warns(study_of, country, start, verdict):
    cases = country.register(np.random.default_rng(1)).query("year >= @start")
    assert first_year_check(method_of(study_of(cases)).data).verdict == verdict


@pytest.mark.parametrize(
    ("counts", "verdict"),
    [
        ({1993: 3, 1994: 9, 1995: 30, 1996: 200, 1997: 400}, "pass"),  # a late epidemic
        ({1985: 1, 1996: 380, 1997: 400}, "warn"),  # one stray case
        (dict.fromkeys(range(1985, 1996), 2) | {1996: 500, 1997: 500}, "warn"),  # dated back
        ({"<1996": 900, 1996: 380, 1997: 400}, "pass"),
        ({"1992-1995": 1500, 1996: 380, 1997: 400}, "warn"),
    ],
)
def test_the_start_is_judged_by_the_run_up(study_of, counts, verdict):
    cases = pd.DataFrame({"year": map(str, counts), "route": "idu", "count": counts.values()})
    assert first_year_check(method_of(study_of(cases)).data).verdict == verdict


def test_a_complete_table_can_say_so_without_changing_its_estimate(study_of):
    def fitted(counts):
        cases = pd.DataFrame({"year": map(str, counts), "route": "idu", "count": counts.values()})
        fit = bayes_idu.fit(study_of(cases))
        return fit.checks.set_index("check").loc["register_first_year"], last(fit)

    counts = {"1992-1995": 1500, 1996: 380, 1997: 400}
    doubted, before = fitted(counts)
    assert '"<1992"' in doubted["advice"] and "a count of 0" in doubted["advice"]
    confirmed, after = fitted({"<1992": 0} | counts)
    assert confirmed["verdict"] == "pass"
    error = np.hypot(*(size["sd"] / np.sqrt(size["ess_bulk"]) for size in (before, after)))
    assert abs(after["mean"] - before["mean"]) < 4 * error


@pytest.mark.parametrize(("early", "warns"), [(3, False), (300, True)])
def test_a_handful_of_early_cases_is_no_moving_benchmark(study_of, early, warns):
    cases = pd.DataFrame({"year": [1981, 1985, 1990], "route": "idu", "count": [early, 900, 50]})
    fit = bayes_idu.fit(study_of(cases, QUICK | {"priors.mortality": 0}))
    assert ("benchmark_moved" in warned(fit)) == warns


@pytest.mark.parametrize(
    "prevalence", [0.03, {"dist": "Beta", "alpha": 2, "beta": 60}, {"count": 20, "of": 639}]
)
def test_advice_names_only_keys_that_the_study_would_take(study_of, prevalence):
    study = study_of(UNDYING, QUICK | {"data.hiv_prevalence": prevalence})
    fit = bayes_idu.fit(study)
    page = render(Masked(fit._result), {}).split('id="data"')[0]
    advice = re.sub(r"its year[^.,]*priors\.size_drift", "", page)
    for key in ("priors.size_drift", "priors.setting_spread"):
        with pytest.raises(bayes_idu.InputError):
            study_of(UNDYING, {"data.hiv_prevalence": prevalence, key: 0.05})
        assert key not in advice
    assert "priors.prevalence_drift" in advice


def test_the_methods_paragraph_has_only_the_terms_of_this_fit(study_of):
    by_year = pd.DataFrame({"year": [2000, 2001] * 3, "route": ["idu", "other", None] * 2})
    plain = method_of(study_of(by_year)).description
    rich = method_of(bayes_idu.load_study("belgium", {"model.follow_up": "competing"})).description
    for term in ("interactions", "AIDS, death or loss", "covariates", "competing"):
        assert term in rich.summary
        assert term not in " ".join([plain.summary, *plain.formulas])


@pytest.mark.long
def test_a_prevalence_with_limits_serves_as_its_count_would(study_of):
    lower, upper = stats.binomtest(60, 1200).proportion_ci(method="wilson")
    sizes = [
        last(bayes_idu.fit(study_of(UNDYING, EXACT | {"priors.size_drift": 0.03} | survey)))
        for survey in (
            {
                "data.hiv_prevalence": {
                    "estimate": 0.05,
                    "lower": lower,
                    "upper": upper,
                    "year": 1998,
                }
            },
            {"data.hiv_prevalence": {"count": 60, "of": 1200, "year": 1998}},
        )
    ]
    pd.testing.assert_series_equal(*sizes)


@pytest.mark.long
def test_norway_runs_on_its_published_figures():
    fit = bayes_idu.fit("norway")
    assert fit.passed and not warned(fit)
    assert last(fit, "registered")["median"] == pytest.approx(627 * 6064 / (6064 - 121), abs=4)
    assert fit.estimates["year"].min() == 2004


def living_in_2016(cases, mortality, emigration):
    """The expected benchmark under follow_up = "events", for each draw of the two risks.

    The mortality before 1996 is 5%. About 2% of the routes are missing completely at random, and
    are counted at the overall share. That errs by less than the size's Monte Carlo error.
    """
    is_idu = cases["route"] == "idu"
    weight = is_idu + cases["route"].isna() * is_idu.sum() / cases["route"].count()
    recorded_exit = cases[["death_year", "lost_year"]].astype(float).min(axis=1)
    is_present = (recorded_exit >= 2016) | (cases["aids_year"].astype(float) >= 2016)
    living = weight[is_present].sum()
    at_risk = weight[~is_present & recorded_exit.isna()].groupby(cases["year"]).sum()
    for year, people in at_risk.items():
        survival = 0.95 ** max(1996 - year, 0) * (1 - mortality) ** (2016 - max(year, 1996))
        living += people * survival * (1 - emigration) ** (2016 - year)
    return living


@pytest.mark.long
@pytest.mark.parametrize(("surveyed", "still_injecting"), [("ever", None), ("current", 0.4)])
def test_a_table_with_a_period_and_wide_priors_can_be_calibrated(
    surveyed, still_injecting, monkeypatch
):
    """Each replicate's true size and posterior median are worked out again, in plain NumPy."""
    simulated = []
    simulate = RegisterMethod.simulate

    def recording(method, truth, rng):
        simulation = simulate(method, truth, rng)
        simulated.append((truth, simulation.changes))
        return simulation

    monkeypatch.setattr(RegisterMethod, "simulate", recording)
    changes = {
        "data.surveyed": surveyed,
        "priors.still_injecting": still_injecting,
        "priors.early_mortality": 0.05,
        "priors.diagnosed_share": {"dist": "Beta", "alpha": 14, "beta": 2},
        "priors.route_recorded": 1,
        "model.follow_up": "events",
        "simulation.cases": 1500,
        "simulation.missing": "completely_at_random",
        "sampler.draws": 500,
    }
    study = bayes_idu.load_study("norway", changes)
    rows = bayes_idu.calibrate(study, replicates=3, workers=1).replicates
    rows = rows.query("estimator == 'posterior'")
    assert (rows["quantity"] == "size").sum() == 3 * 13
    in_2016 = rows.query("year == 2016").set_index(["replicate", "quantity"])

    def size_from(benchmark, diagnosed_share, surveyed_prevalence, bias):
        prevalence = special.expit(special.logit(surveyed_prevalence) - bias)
        return benchmark * (still_injecting or 1) / diagnosed_share / prevalence

    rng = np.random.default_rng(1)
    n = 200_000
    assert len(simulated) == 3
    for replicate, (truth, new) in enumerate(simulated):
        size = in_2016.loc[replicate, "size"]
        benchmark = in_2016.loc[replicate, "benchmark"]["truth"]
        inputs = [
            truth[name].item() for name in ("diagnosed_share", "hiv_prevalence", "survey_bias")
        ]
        assert size["truth"] == pytest.approx(size_from(benchmark, *inputs))

        # The wide priors of docs/priors.md, for a register that records no deaths.
        mortality = rng.lognormal(np.log(0.03), 0.4, n)
        emigration = rng.lognormal(np.log(0.003), 0.8, n)
        living = living_in_2016(new["data.cases"], mortality, emigration)
        positives = new["data.hiv_prevalence"].beliefs[0].count
        # The truth was drawn given Norway's survey, 91 of 6,000, so that is the refit's prior.
        prevalence = rng.beta(1 + 91 + positives, 1 + (6000 - 91) + (6000 - positives), n)
        draws = size_from(living, rng.beta(14, 2, n), prevalence, rng.normal(0, 0.25, n))
        # The standard error of the median of 2,000 draws, on the log scale.
        error = np.sqrt(np.pi / 2) * np.log(draws).std() / np.sqrt(2000)
        assert np.log(size["estimate"]) == pytest.approx(np.log(np.median(draws)), abs=4 * error)
