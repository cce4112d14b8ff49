"""No count of a cell can be solved for from a saved fit. The attacker knows which cells exist."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.methods.register.survival.counts import STEP_3
from bayes_idu.methods.truncated_count import families
from bayes_idu.modelling.draws import flat, stacked

pytestmark = pytest.mark.usefixtures("blank_pictures")
FORMAT_1 = Path(__file__).parents[2] / "format_1"


def solved(terms, sums):
    """The counts that least squares gives, beside any constant."""
    return np.linalg.lstsq(terms - terms.mean(axis=0), sums - sums.mean())[0]


def share_recovered(terms, sums, counts):
    return np.mean(np.abs(solved(terms, sums) - counts) < 0.1)


@pytest.fixture(scope="module")
def cases():
    register = bayes_idu.simulate_register(500, years=(1990, 1992), idu_share=0.3)
    return register.complete[["year", "sex", "nationality"]].assign(route=register.cases["route"])


def saved(study, folder):
    bayes_idu.fit(study).save(folder)
    return bayes_idu.load_fit(folder).idata


@pytest.mark.long
@pytest.mark.parametrize("route_model", ["paper", "full"])
def test_no_saved_density_gives_the_cells(study_of, cases, route_model, tmp_path):
    study = study_of(cases, {"model.route_model": route_model})
    tree, method = saved(study, tmp_path), method_of(study)
    table, draws = method.data.multinomials, stacked(tree["posterior"].to_dataset())
    probability = method._model.value("category_probability", draws, len(draws["size"]))
    used = np.flatnonzero((table.count > 0)[: 2 * len(table.pattern)])
    terms, pattern = np.log(probability[:, used]), used % len(table.pattern)
    year = method.data.cells.codes(method.data.cells.year)[table.pattern[pattern]]
    years = [year == own for own in range(3)]

    def recovered(sums, among):
        """The share of the cells of year, sex and nationality whose people are found."""
        errors = np.bincount(
            pattern[among], solved(terms[:, among], sums) - table.count[used][among]
        )
        return np.mean(np.abs(errors[np.unique(pattern[among])]) < 0.1)

    assert [recovered(terms[:, own] @ table.count[used][own], own) for own in years] == [1, 1, 1]
    by_year = flat(tree["log_likelihood"]["cases"])
    priors = ("route_fixed", "route_spread", "route_pooled", "case_mix")
    of_priors = sum(flat(tree["log_prior"][name]).sum(axis=1) for name in priors)
    of_priors += np.log(draws["route_spread"]).sum(axis=1)  # the Jacobian
    found = [recovered(sums, own) for sums, own in zip(by_year.T, years, strict=True)]
    for name, sign in (("lp", 1), ("energy", -1)):
        found.append(recovered(sign * flat(tree["sample_stats"][name]) - of_priors, year >= 0))
    assert max(found) < 0.15


@pytest.mark.long
def test_the_saved_likelihood_is_that_of_the_yearly_margins(study_of, tmp_path):
    cases = pd.DataFrame({"year": 1990, "route": ["idu", "other", None], "count": [60, 140, 50]})
    tree = saved(study_of(cases), tmp_path)
    share = 1 / (1 + np.exp(-tree["posterior"]["route_fixed"].sel(route_term="intercept")))
    expected = stats.binom.logpmf(60, 200, share)
    np.testing.assert_allclose(tree["log_likelihood"]["cases"].squeeze(), expected, rtol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("group", ["posterior", "prior"])
def test_a_survey_held_against_the_benchmark_does_not_give_the_unknown_routes(
    study_of, cases, tmp_path, group
):
    surveys = [{"count": 30, "of": 600, "year": year} for year in (1990, 1992)]
    changes = {"data.hiv_prevalence": surveys, "priors.size_drift": 0.05, "priors.mortality": 0}
    study = study_of(cases, changes)
    posterior, method = saved(study, tmp_path)[group].to_dataset(), method_of(study)
    draws, candidates = (
        stacked(posterior.drop_vars(STEP_3, errors="ignore")),
        method.data.candidates,
    )
    unknown = candidates.route_unknown
    probability = method._model.value("imputation_probability", draws, len(draws["size"]))
    terms, counts = probability[:, candidates.cell[unknown]], candidates.count[unknown]
    # The surveys' shares and the walk give the benchmark of 1992 over that of 1990.
    share, walk = flat(posterior["surveyed_share"]), 0.05 * draws["size_step"][:, 1:].sum(axis=1)
    ratio = share[:, 1] / share[:, 0] * np.exp(walk)
    known = cases[cases["route"] == "idu"]["year"]
    early = method.data.cells.codes(method.data.cells.year)[candidates.imputations.cells] == 0
    terms = terms * (1 - ratio[:, None] * early[candidates.cell[unknown]])
    sums = ratio * (known == 1990).sum() - len(known)
    usable = share.max(axis=1) < 0.9  # beyond that the model bends the share
    terms, sums = terms[usable], sums[usable]
    assert np.median(np.abs(terms @ counts - sums)) < 5  # the equations are the right ones
    assert share_recovered(terms, sums, counts) < 0.5


@pytest.mark.long
def test_the_rows_of_a_count_of_contacts_cannot_be_solved_for(tmp_path):
    rows = pd.DataFrame(
        {"times_seen": [1, 2, 3] * 2, "sex": list("fffmmm"), "count": [90, 30, 1, 200, 40, 7]}
    )
    keys = {"data": {"frequencies": rows}, "model": {"family": "poisson", "covariates": ["sex"]}}
    study = bayes_idu.load_study({"method": "truncated_count"} | keys)
    tree, data = saved(study, tmp_path), method_of(study).data
    rates, shape = data.parameters(tree["posterior"].to_dataset())
    cell, times = data.frequencies.cell, data.frequencies.times
    terms = np.array(
        [families.log_probability(times, r[cell], shape.at(d)) for d, r in enumerate(rates)]
    )
    exact = terms @ data.frequencies.count
    for sums in (flat(tree["log_likelihood"]["times_seen"]), flat(tree["sample_stats"]["lp"])):
        assert np.abs(solved(terms, sums) - solved(terms, exact)).max() > 5


@pytest.mark.long
def test_users_of_an_earlier_fit_are_told_not_to_share_it(cli, register_study):
    warning = r"not share.*posterior\.nc"
    with pytest.warns(UserWarning, match=warning):
        bayes_idu.load_fit(FORMAT_1).save("old")
    assert re.search(warning, cli("report", "old")[1])
    bayes_idu.fit(register_study).save("new")
    assert not re.search(warning, cli("report", "new")[1])
