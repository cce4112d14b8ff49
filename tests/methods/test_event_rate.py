from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_idu
from bayes_idu import InputError, load_study
from bayes_idu.api.study import method_of

DATA = Path(__file__).parents[2] / "data"
PEOPLE = 8_000
MEAN_VISITS = {"cells": 1.0, "shelter": 4.0, "exchange": 9.0}


def synthetic_city(seed, interviews=200):
    """A year's arrests, and interviews at random visits, among people who differ in activity."""
    rng = np.random.default_rng(seed)
    activity = rng.gamma(4, 1 / 4, (PEOPLE, 1)) * rng.gamma(3, 1 / 3, (PEOPLE, 3))
    visits = pd.DataFrame(
        rng.poisson(activity * list(MEAN_VISITS.values())), columns=[*MEAN_VISITS]
    )
    visits["events"] = visits["cells"]
    samples = [
        visits.iloc[rng.choice(PEOPLE, interviews, p=visits[venue] / visits[venue].sum())]
        for venue in MEAN_VISITS
    ]
    table = pd.concat(samples, ignore_index=True)
    table.insert(0, "venue", np.repeat([*MEAN_VISITS], interviews))
    return int(visits["events"].sum()), table


def study(interviews, events=1000, draws=500, **data):
    data = {"events": events, "interviews": interviews, **data}
    return load_study({"method": "event_rate", "data": data, "sampler": {"draws": draws}})


def size(fit):
    return fit.estimates.set_index("quantity").loc["size"]


def verdicts(fit):
    return fit.checks.set_index("check")["verdict"]


@pytest.fixture(scope="module")
def bundled():
    return bayes_idu.fit("event_rate_synthetic")


def test_bundled_data_come_from_the_simulator():
    events, table = synthetic_city(1)
    pd.testing.assert_frame_equal(pd.read_csv(DATA / "event_rate_synthetic_interviews.csv"), table)
    assert load_study("event_rate_synthetic").settings["data"]["events"] == events


def test_recovers_a_truth_that_the_unweighted_rate_misses(bundled):
    classical = bundled.classical.set_index("estimator")
    assert size(bundled)["lower"] < PEOPLE < size(bundled)["upper"]
    assert classical.loc["reweighted", "lower"] < PEOPLE < classical.loc["reweighted", "upper"]
    assert classical.loc["unweighted", "estimate"] < 0.7 * PEOPLE
    assert set(verdicts(bundled)) == {"pass"}


def test_one_venue_has_weights_of_one_over_visits():
    table = pd.DataFrame({"visits": [1, 2, 4], "events": [0, 1, 6], "count": [10, 20, 40]})
    fit = bayes_idu.fit(study(table, coverage=0.5, reach=0.8, inhabitants=1e5))
    rate = (0 + 1 + 6) / 3  # each answer stands for 10 people
    assert fit.classical["estimate"].tolist() == pytest.approx(
        [1000 / 0.4 / rate, 1000 / 0.4 / (260 / 70)]
    )
    posterior = fit.idata["posterior"]
    np.testing.assert_allclose(posterior["per_1000"], 1000 / 0.4 / posterior["rate"] / 100)


def test_venues_sampled_at_very_different_fractions_give_back_the_population():
    # Three kinds of people, equally common; each sample has exactly its expected make-up.
    kinds = pd.DataFrame({"a": [1, 0, 3], "b": [0, 5, 1], "events": [0, 9, 3]})
    parts = [kinds.assign(venue=v, count=kinds[v] * n) for v, n in (("a", 200), ("b", 5))]
    fit = bayes_idu.fit(study(pd.concat(parts).query("count > 0"), events=400))
    assert fit.classical["estimate"][0] == pytest.approx(400 / 4, rel=1e-4)


def test_posterior_of_a_share_is_beta():
    table = pd.DataFrame({"visits": [3, 3], "events": [1, 0], "count": [30, 70]})
    rate = bayes_idu.fit(study(table, draws=5000)).idata["posterior"]["rate"].values
    sd = np.sqrt(0.3 * 0.7 / 101)
    assert rate.mean() == pytest.approx(0.3, abs=4 * sd / np.sqrt(rate.size))
    assert rate.std() == pytest.approx(sd, rel=4 / np.sqrt(2 * rate.size))


def test_the_pymc_model_has_the_same_posterior(bundled):
    import pymc as pm

    model = load_study("event_rate_synthetic").build()
    draws = pm.draw(model["size"], 400, random_seed=1, mode="FAST_COMPILE")
    row = size(bundled)
    assert draws.mean() == pytest.approx(row["mean"], abs=4 * row["sd"] / 20)
    assert draws.std() == pytest.approx(row["sd"], rel=4 / np.sqrt(800))


def test_checks_fire_on_few_interviews_and_on_many_single_visits():
    table = pd.DataFrame({"visits": [1, 2, 9], "events": [1, 1, 4], "count": [12, 6, 10]})
    found = verdicts(bayes_idu.fit(study(table)))
    assert found["effective_interviews"] == found["never_attend"] == "warn"
    assert "never_attend" not in verdicts(bayes_idu.fit(study(table, reach=0.5)))


def test_simulated_interviews_are_read_without_a_question(bundled):
    own = load_study("event_rate_synthetic")
    truth = bundled.idata["posterior"].to_dataset().isel(chain=0, draw=0)
    simulation = method_of(own).simulate(truth, np.random.default_rng(1))
    again = method_of(own.with_changes(simulation.changes))
    assert again.data.interviews.counts.sum() == 600
    assert not again.inputs.questions


def test_calibrate_simulates_new_interviews():
    done = bayes_idu.calibrate(study(synthetic_city(2)[1], draws=200), 5, workers=1)
    rows = done.replicates.query("estimator == 'posterior'")
    assert not done.refused
    assert rows["estimate"].nunique() == 5
    assert (abs(rows["estimate"] - rows["truth"]) < rows["upper"] - rows["lower"]).all()


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"visits": [1, 0], "events": [1, 1]}, "'visits', row 2:.*no visit"),
        ({"visits": [1, 2], "events": [1, -1]}, "'events', row 2:.*below 0"),
        ({"visits": [1, 2], "events": [0, 0]}, "no respondent"),
        ({"visits": [1], "events": [1]}, "single interview"),
        ({"events": [1, 2]}, "no column 'visits'"),
        ({"venue": ["a", "b"], "a": [1, 1], "events": [1, 1]}, "'venue', row 2:.*no column"),
        (
            {"venue": ["a", "b"], "a": [1, 1], "b": [0, 2], "events": [1, 1], "count": [5, 5]},
            "'a' attends 'b'",
        ),
    ],
)
def test_bad_interviews_are_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        study(pd.DataFrame(columns))


@pytest.mark.slow
def test_intervals_cover_over_new_cities():
    held = 0
    for seed in range(100):
        events, table = synthetic_city(seed)
        row = size(bayes_idu.fit(study(table, events, draws=250)))
        held += row["lower"] < PEOPLE < row["upper"]
    assert held >= stats.binom.ppf(0.005, 100, 0.95)
