"""Registers on which the paper's model goes wrong, from a generator that is not the package's."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.methods.register.criticism.checks import gaps_check
from bayes_idu.report import wording

pytestmark = pytest.mark.long

YEARS = np.arange(1980, 2006)
KEYS = {"model.ages": "all", "model.follow_up": "all", "model.years": [1997, 2005]}
PAPER = {"model.route_model": "paper"}


def register(kind):
    """Fifteen thousand synthetic cases, and their true benchmark by year."""
    rng = np.random.default_rng(1)
    year, abroad = rng.choice(YEARS, 15_000), rng.uniform(size=15_000) < 0.3
    log_odds, hidden = np.full(len(year), -2.0), np.full(len(year), 0.45)
    if kind == "outbreak":
        log_odds = np.where(year == 2000, 0.5, -3.5)
        hidden = np.where(year == 2000, 0.7, 0.2)
    if kind == "migrants":
        log_odds = np.where(abroad, np.where(year > 1999, -0.3, -3.5), -2.5)
        hidden = np.where(abroad & (year > 1999), 0.75, 0.15)
    if kind == "early_gap":
        log_odds += 0.35 * np.maximum(1984 - year, 0)
        hidden = np.where(year < 1984, 1, 0.2)
    idu = rng.uniform(size=len(year)) < expit(log_odds)
    death = np.full(len(year), np.nan)
    for t in YEARS if kind == "deaths" else ():
        risk = np.where(idu, 0.12, 0.01) if t > 1997 else 0.04
        death[(year <= t) & np.isnan(death) & (rng.uniform(size=len(year)) < risk)] = t
    route = pd.Series(np.where(idu, "idu", "other")).mask(rng.uniform(size=len(year)) < hidden)
    origin = np.where(abroad, "abroad", "home")
    cases = pd.DataFrame({"year": year, "nationality": origin, "route": route, "death_year": death})
    return cases, pd.Series(
        {t: (idu & (year <= t) & ~(death < t)).sum() for t in range(1997, 2006)}
    )


@pytest.fixture(scope="module")
def errors(by_year):
    def in_standard_deviations(fit, truth):
        return (by_year(fit, "benchmark") - truth).abs() / by_year(fit, "benchmark", "sd")

    return in_standard_deviations


@pytest.mark.parametrize(
    ("kind", "place"),
    [
        ("deaths", "died|not known to have left|death or loss"),
        ("outbreak", "2000"),
        ("migrants", "nationality"),
    ],
)
def test_the_full_model_is_right_where_the_papers_is_wrong_and_says_so(
    study_of, errors, kind, place
):
    cases, truth = register(kind)
    full, paper = (bayes_idu.fit(study_of(cases, KEYS | keys)) for keys in ({}, PAPER))
    assert full.passed and errors(full, truth).max() < 3 < errors(paper, truth).max()
    quiet, loud = (fit.checks.set_index("check").loc["route_fit"] for fit in (full, paper))
    assert (quiet["verdict"], loud["verdict"]) == ("pass", "warn")
    assert re.search(place, loud["advice"])
    assert full.checks.set_index("check").loc["routes_known", "verdict"] == "pass"


def test_years_without_routes_widen_the_interval_and_are_named(study_of, errors):
    cases, truth = register("early_gap")
    fit = bayes_idu.fit(study_of(cases, KEYS))
    assert fit.passed and errors(fit, truth).max() < 2
    assert "year 1980 to 1983." in fit.checks.set_index("check").loc["routes_known", "advice"]


def test_so_does_a_level_without_routes(study_of, by_year):
    cases, _ = register("plain")
    blind = cases.assign(route=cases["route"].mask(cases["nationality"] == "abroad"))
    seeing, fit = (bayes_idu.fit(study_of(table, KEYS)) for table in (cases, blind))
    assert fit.passed
    assert "nationality ABROAD." in fit.checks.set_index("check").loc["routes_known", "advice"]
    assert by_year(fit, "benchmark", "sd")[2005] > 5 * by_year(seeing, "benchmark", "sd")[2005]


def test_the_papers_model_has_the_papers_terms_and_prior(study_of):
    cases = bayes_idu.simulate_register(500, years=(1990, 1995)).cases
    study = study_of(cases, PAPER)
    assert study.settings["priors"]["route_spread"] == 0.6
    assert set(study.build().coords["route_block"]) == {"year", "age", "sex", "nationality"}
    assert (
        study_of(cases, PAPER | {"priors.route_spread": 2}).settings["priors"]["route_spread"] == 2
    )


def test_injectors_by_year_of_diagnosis_add_up_and_are_plotted(study_of, by_year):
    cases, _ = register("plain")
    fit = bayes_idu.fit(study_of(cases, KEYS))
    recorded = cases.query("route == 'idu'").groupby("year").size()
    assert by_year(fit, "new_diagnoses_recorded").to_dict() == recorded.to_dict()
    posterior = fit.idata["posterior"]
    assert (
        posterior["new_diagnoses"].sum("year_registered") == posterior["registered"][..., -1]
    ).all()
    assert {"recorded", "imputed"} <= set(
        fit.plot("new_diagnoses").axes[0].get_legend_handles_labels()[1]
    )
    assert "From 1997 to 2005" in wording.trend(fit.estimates)


@pytest.mark.parametrize(
    ("feature", "shows"),
    [
        (
            "outbreak",
            lambda idu, _: idu["year"].value_counts().max() > 3 * idu.eval("year == 2003").sum(),
        ),
        (
            "prevalence",
            lambda idu, _: idu.eval("year == 2010").sum() > 3 * idu.eval("year == 2008").sum(),
        ),
        (
            "migrants",
            lambda idu, _: idu.query("year > 2005").eval("nationality == 'european'").mean() > 0.6,
        ),
        (
            "faster_aids",
            lambda idu, rest: (
                idu["aids_year"].notna().mean() > 1.8 * rest["aids_year"].notna().mean()
            ),
        ),
        (
            "older_injectors",
            lambda idu, _: (
                idu.query("year > 2005")["age"].mean() > idu.query("year < 1990")["age"].mean() + 7
            ),
        ),
        (
            "deaths",
            lambda idu, rest: (
                idu.eval("last_year_alive < 2010").mean()
                > 1.5 * rest.eval("last_year_alive < 2010").mean()
            ),
        ),
        (
            "ageing_mortality",
            lambda _, rest: (
                rest.query("age > 55").eval("last_year_alive < 2010").mean()
                > 2 * rest.query("age < 30").eval("last_year_alive < 2010").mean()
            ),
        ),
    ],
)
def test_the_simulator_makes_each_feature_only_when_asked(feature, shows):
    for features, expected in (([feature], True), ([], False)):
        people = bayes_idu.simulate_register(idu_share=0.1, features=features).complete
        idu = people["route"] == "idu"
        assert shows(people[idu], people[~idu]) == expected


def test_the_simulators_early_gap_has_no_routes_and_a_misspelt_feature_is_refused():
    cases = bayes_idu.simulate_register(3000, features=["early_gap"]).cases
    assert cases.dropna(subset="route")["year"].min() == 1990
    with pytest.raises(bayes_idu.InputError, match=r"'outbraek'.*'outbreak'"):
        bayes_idu.simulate_register(features=["outbraek"])


def test_small_years_without_routes_count_together(study_of):
    rows = [(year, None, 6) for year in range(1990, 1994)] + [(1999, None, 6)]
    rows += [(year, route, 5) for year in range(1994, 1999) for route in ("idu", "other")]
    cases = pd.DataFrame(rows, columns=["year", "route", "count"])
    check = gaps_check(method_of(study_of(cases)).data)
    assert check.value == 4 and "year 1990 to 1993." in check.advice
