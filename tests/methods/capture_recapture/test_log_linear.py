import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp, softmax

from bayes_idu import fit, load_study


@pytest.mark.long
def test_glasgow_under_the_published_model(warnings_of):
    changes = {"model.terms": "police + needle*hiv*treatment", "model.hold_out_lists": False}
    result = fit(load_study("glasgow", changes))
    assert not warnings_of(result)
    assert result.classical["estimate"].round().tolist() == [8494] * 3
    # The paper's interval is 7,500 to 9,700; the priors are weak beside these data.
    found = result.estimates.loc[0, ["median", "lower", "upper"]].tolist()
    assert found == pytest.approx([8494, 7500, 9700], rel=0.03)


@pytest.mark.long
def test_posterior_against_importance_sampling_of_the_complete_table(study_of, peers):
    """The size is not summed out here: it has prior 1/N and enters a multinomial."""
    path, _ = peers("brussels_pwid", "Rcapture")
    terms = "fieldwork_study*crisis_intervention + low_threshold"
    result = fit(study_of(path, {"model.terms": terms}))
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    rows = np.vstack([np.zeros(4), np.c_[table[:, :3], table[:, 0] * table[:, 2]]])
    ours = result.idata["posterior"]
    draws = np.dstack([ours["main_effect"], ours["interaction"], np.log(ours["hidden"])])
    draws = draws.reshape(-1, 5)
    proposal = stats.multivariate_t(draws.mean(axis=0), 1.5 * np.cov(draws.T), df=5, seed=1)
    sample = proposal.rvs(100_000)
    hidden, seen = np.exp(sample[:, 4]), table[:, 3].sum()
    log_cell = sample[:, :4] @ rows.T
    log_cell -= logsumexp(log_cell, axis=1, keepdims=True)
    log_weight = (
        stats.norm([-2, -2, -2, 0], [3, 3, 3, 1]).logpdf(sample[:, :4]).sum(axis=1)
        + gammaln(seen + hidden)
        - gammaln(hidden + 1)
        + np.log(hidden)
        + hidden * log_cell[:, 0]
        + log_cell[:, 1:] @ table[:, 3]
        - proposal.logpdf(sample)
    )
    row = result.estimates.iloc[0]
    error = row["sd"] / np.sqrt(row["ess_bulk"])
    assert row["mean"] == pytest.approx(seen + softmax(log_weight) @ hidden, abs=4 * error)
    # Rcapture gives this model a deviance of 13.4 on 2 degrees of freedom.
    assert result.checks.set_index("check").loc["model_fit", "value"] < 0.05


def test_a_model_that_does_not_fit_is_warned_of(study_of, peers, warnings_of):
    path, _ = peers("brussels_pwid", "Rcapture")
    terms = "fieldwork_study + low_threshold*crisis_intervention"
    assert "model_fit" in warnings_of(fit(study_of(path, {"model.terms": terms})))


def test_an_estimate_that_does_not_exist_gives_a_warning_and_no_number(
    study_of, peers, warnings_of
):
    path, _ = peers("artificial_nonexistent_mle", "Rcapture")
    result = fit(study_of(path, {"model.terms": "A*B + C"}))
    assert warnings_of(result) == {"estimate_exists"}
    assert result.classical[["estimate", "lower", "upper"]].isna().all(axis=None)
    assert result.tables["models"]["estimate"].max() == pytest.approx(539.0939)
    assert not warnings_of(fit(study_of(path, {"model.terms": "A*C + B"})))


@pytest.mark.slow
def test_six_lists_hold_the_estimate_of_sparsemse(study_of, peers, warnings_of):
    path, results = peers("uk_slavery_6", "SparseMSE")
    result = fit(study_of(path))
    assert not warnings_of(result)
    assert result.estimates.loc[0, "lower"] < results[-1]["N"] < result.estimates.loc[0, "upper"]
