import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from bayes_idu import fit, load_study
from bayes_idu.api.study import method_of
from bayes_idu.methods.capture_recapture.classical import two_lists
from bayes_idu.methods.capture_recapture.criticism.checks import strata_check
from bayes_idu.methods.capture_recapture.criticism.ranking import rank_models
from bayes_idu.methods.capture_recapture.lists.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.loglinear.existence import Existence
from bayes_idu.methods.capture_recapture.loglinear.likelihood import (
    RESAMPLES,
    bootstrap_interval,
    maximise,
    profile_interval,
    refit_hidden,
    wald_interval,
)
from bayes_idu.methods.capture_recapture.loglinear.terms import closure, design, parse, up_to

TABLES = ["glasgow_1990", "brussels_pwid", "hepatitis_a_taiwan", "scotland_pwid_2006"]


def fitted(study, formula):
    overlaps = method_of(study).overlaps
    return maximise(parse(formula, overlaps.lists, [])[0], overlaps.pooled)


@pytest.mark.parametrize("name", [*TABLES, "hare", "uk_slavery_5"])
def test_fits_agree_with_rcapture(study_of, peers, name):
    path, results = peers(name, "Rcapture")
    results = [result for result in results if "r_glm" in result]
    assert results
    for result in results:
        ours = fitted(study_of(path), result["settings"]["model"])
        expected = [result[key] for key in ("N", "deviance", "df", "AIC", "BIC")]
        found = [ours.size, ours.deviance, ours.df, ours.aic, ours.bic]
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-5)
        wald = result["r_glm"]["N_wald_log_interval"]
        assert wald_interval(ours, 0.95) == pytest.approx(wald, rel=1e-4)
        assert profile_interval(ours, 0.95) == pytest.approx(result["interval"], rel=1e-3)


@pytest.mark.parametrize("name", TABLES)
def test_ranking_agrees_with_rcapture(study_of, peers, name):
    path, results = peers(name, "Rcapture")
    (result,) = (result for result in results if "n_models" in result)
    ranked = rank_models(method_of(study_of(path)).overlaps, None)
    assert len(ranked) == result["n_models"]
    assert ranked[0].size == pytest.approx(result["best_AIC"][0]["abundance"], rel=1e-5)
    by_bic = sorted(ranked, key=lambda model: model.bic)[:10]
    expected = [row["abundance"] for row in result["table"]]
    assert [model.size for model in by_bic] == pytest.approx(expected, rel=1e-5)


def test_lists_that_never_overlap_agree_with_sparsemse(study_of, peers):
    path, results = peers("uk_slavery_6", "SparseMSE")
    assert results
    for result in results:
        ours = fitted(study_of(path), " + ".join(result["terms"][1:]))
        expected = [result["N"], *result["interval"]]
        assert [ours.size, *wald_interval(ours, 0.95)] == pytest.approx(expected, rel=1e-4)


def test_existence_agrees_with_sparsemse(study_of, peers):
    path, results = peers("artificial_nonexistent_mle", "SparseMSE")
    formulas = {"main": "A+B+C", "A:B": "A*B+C", "A:C": "A*C+B", "all two-way": ".^2"}
    codes = [Existence.EXISTS, Existence.INFINITE, Existence.NOT_IDENTIFIED]
    assert len(results) == len(formulas)
    for result in results:
        ours = fitted(study_of(path), formulas[result["settings"]["model"]])
        assert ours.existence is codes[result["code"]]
        assert np.isnan(ours.size) == (result["code"] > 0)


def test_existence_follows_the_closed_form_for_every_set_of_empty_cells():
    """With all three pairs, hidden = n100 n010 n001 n111 / (n110 n101 n011)."""
    above = np.array([pattern.bit_count() % 2 == 1 for pattern in range(1, 8)])
    expected = {
        (True, True): Existence.EXISTS,
        (True, False): Existence.INFINITE,
        (False, True): Existence.ZERO,
        (False, False): Existence.NOT_IDENTIFIED,
    }
    for filled in list(product((0, 1), repeat=7))[1:]:
        counts = np.array(filled) * np.arange(3, 10)
        state = expected[counts[above].all(), counts[~above].all()]
        assert maximise(up_to(2, 3), counts).existence is state


def test_the_term_of_all_lists_is_not_identified():
    assert maximise(closure([7]), np.arange(5, 12)).existence is Existence.NOT_IDENTIFIED


def test_refits_agree_with_statsmodels_on_sparse_tables():
    terms = closure([3, 12])
    tables = np.random.default_rng(1).poisson(
        60 * 0.1 ** design(up_to(1, 4), 4)[1:, 1:].sum(1) * 5, (30, 15)
    )
    expected = np.array([maximise(terms, table).hidden for table in tables])
    exists = np.isfinite(expected)
    assert exists.sum() > 20
    assert refit_hidden(design(terms, 4)[1:], tables[exists]) == pytest.approx(
        expected[exists], rel=1e-4
    )


def test_bootstrap_is_that_of_lincoln_petersen():
    counts, rng = np.array([389, 137, 40]), np.random.default_rng(2)
    ours = maximise(up_to(1, 2), counts)
    chances = np.r_[ours.hidden, counts] / ours.size
    _, first, second, both = rng.multinomial(round(ours.size), chances, 200_000).T
    direct = (first + both) * (second + both) / both
    levels = [np.mean(direct < limit) for limit in bootstrap_interval(ours, 0.95, rng)]
    assert levels == pytest.approx([0.025, 0.975], abs=4 * np.sqrt(0.025 * 0.975 / RESAMPLES))


def test_bootstrap_has_no_upper_limit_with_one_match():
    ours = maximise(up_to(1, 2), np.array([50, 40, 1]))
    assert bootstrap_interval(ours, 0.95, np.random.default_rng(1))[1] == np.inf


def test_bangkok(warnings_of):
    result = fit("bangkok")
    rows = result.classical.set_index("estimator")
    petersen = rows.loc["Lincoln-Petersen"]
    assert round(petersen["estimate"]) == 36_600
    margin = 1.96 * np.sqrt(1540 * 4064 * 3893 * 1369 / 171**3)
    assert petersen["upper"] - petersen["estimate"] == pytest.approx(margin, rel=1e-4)
    assert rows.loc["Chapman", "estimate"] == pytest.approx(4065 * 1541 / 172 - 1)
    assert not warnings_of(result)


def test_glasgow_picks_the_published_model_and_tests_it():
    result = fit(load_study("glasgow", {"model.terms": "average"}))
    assert result.tables["models"].loc[0, "model"] == "police + needle*hiv*treatment"
    profile = result.classical.set_index("interval").loc["95% profile likelihood"]
    assert profile[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        [8494, 7490, 9720], abs=1
    )
    test = result.tables["likelihood_ratio_tests"].set_index("change").iloc[0]
    # Rcapture's deviances without and with the term are 6.837199 and 2.929179.
    assert test.name == "drop needle:hiv:treatment"
    assert [test["statistic"], test["p"]] == pytest.approx([3.90802, 0.04806], abs=1e-5)


def test_two_lists_without_a_match_give_no_classical_number_but_chapmans(study_of, warnings_of):
    result = fit(study_of(pd.DataFrame({"a": [1, 0], "b": [0, 1], "count": [50, 40]})))
    others = result.classical.query("estimator != 'Chapman'")
    assert others[["estimate", "lower", "upper"]].isna().all(axis=None)
    assert "estimate_exists" in warnings_of(result)


def test_chapmans_estimate_exists_without_any_overlap():
    rows = two_lists(np.array([30, 20, 0]), 0.95)
    assert np.isnan(rows[0].estimate)
    assert rows[1].estimate == 31 * 21 - 1


@pytest.mark.parametrize(("both", "verdict"), [(0, "warn"), (5, "pass")])
def test_a_stratum_without_overlaps_is_named(both, verdict):
    counts = np.array([[300, 200, 100], [40, 0, both]])
    (check,) = strata_check(Overlaps(("a", "b"), counts, pd.DataFrame({"sex": ["m", "x"]})))
    assert check.verdict == verdict
    assert re.findall(r"\b[mx]\b", check.advice) == (["x"] if verdict == "warn" else [])
