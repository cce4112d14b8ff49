import json
import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from bundled_data import synthetic_contacts
from scipy import stats
from scipy.special import logsumexp

import bayes_idu
from bayes_idu import InputError, load_study
from bayes_idu.api.study import method_of
from bayes_idu.check import Check
from bayes_idu.engine.run import Run
from bayes_idu.inference.fitting import estimate
from bayes_idu.methods.truncated_count import checks, classical, families
from bayes_idu.methods.truncated_count.families import Family, Shape
from bayes_idu.methods.truncated_count.simulate import simulate_frequencies
from bayes_idu.study.files import BUNDLED

BANGKOK, DUTCH = "bangkok_methamphetamine_freq", "netherlands_immigrant_freq"
ROTTERDAM, COTTONTAIL = "rotterdam_opiate_freq", "cottontail_freq"
DUTCH_COVARIATES = "netherlands_immigrant_covariates"
POISSON = {"family": "poisson"}
PEER = {
    "chao": classical.chao,
    "zelterman": classical.zelterman,
    "ztpoisson": lambda data: classical.horvitz_thompson(data, Family("poisson")),
    "ztgeom": lambda data: classical.horvitz_thompson(data, Family("geometric")),
    "ztnegbin": lambda data: classical.horvitz_thompson(data, Family("negative_binomial")),
    "oiztpoisson": lambda data: classical.horvitz_thompson(data, Family("poisson", True)),
}


def study(table, priors=None, **model):
    written = {"data": {"frequencies": table}, "model": model, "priors": priors or {}}
    return load_study({"method": "truncated_count", **written})


def frequencies(*counts):
    return pd.DataFrame({"times_seen": range(1, len(counts) + 1), "count": counts})


def verdicts(done):
    return {check.check: check.verdict for check in done.checks}


@pytest.fixture(scope="module")
def real(reference_data):
    return lambda name, **model: study(reference_data / "frequencies" / f"{name}.csv", **model)


@pytest.fixture(scope="module")
def peer(reference_data):
    datasets = json.loads((reference_data / "reference.json").read_text())["datasets"]
    return lambda name: {result["estimator"]: result for result in datasets[name]["results"]}


@pytest.fixture(scope="module")
def bundled():
    return bayes_idu.fit("truncated_count_synthetic")


@pytest.mark.parametrize("inflation", [0, 0.3])
@pytest.mark.parametrize(
    ("dispersion", "floor"), [(0, None), (0.2, None), (1, None), (7, None), (1, 0.3), (40, 0.8)]
)
def test_probabilities_are_scipys_truncated(dispersion, floor, inflation):
    """With a floor, the counts are the sum of a Poisson and a negative binomial."""
    times, rate, shape = np.arange(1, 60), 1.7, Shape(dispersion, inflation, floor)
    steady = rate * (floor or 0)
    varying = (
        stats.nbinom(1 / dispersion, 1 / (1 + dispersion * (rate - steady)))
        if dispersion
        else stats.poisson(rate)
    )
    plain = np.convolve(stats.poisson.pmf(range(60), steady), varying.pmf(range(60)))
    expected = inflation * (times == 1) + (1 - inflation) * plain[times] / (1 - plain[0])
    found = families.log_probability(times, rate, shape)
    assert np.exp(found) == pytest.approx(expected, rel=1e-9)
    classes = [*expected[:2], expected[2:5].sum(), 1 - expected[:5].sum()]
    starts = np.array([1, 2, 3, 6])
    assert families.class_probabilities(starts, rate, shape) == pytest.approx(classes)

    rng, people = np.random.default_rng(1), 20_000
    everyone = families.draw_times(np.full(people, rate), shape, rng)
    assert stats.binomtest((everyone == 0).sum(), people, plain[0]).pvalue > 1e-4
    only_seen = families.draw_times_of_seen(rate, shape, rng, people)
    for seen in (everyone[everyone > 0], only_seen):
        drawn = np.bincount(np.digitize(seen, starts) - 1)
        assert stats.chisquare(drawn, len(seen) * np.array(classes)).pvalue > 1e-4


def test_a_count_far_in_the_tail_keeps_its_weight():
    found = families.log_probability(np.array([1, 900]), 0.5, Shape(0, 0))
    assert found == pytest.approx(stats.poisson.logpmf([1, 900], 0.5) - stats.poisson.logsf(0, 0.5))
    steady, varying, parts = stats.poisson(0.95), stats.nbinom(1, 1 / 1.05), np.arange(366)
    exact = logsumexp(steady.logpmf(parts) + varying.logpmf(365 - parts))
    exact -= np.log1p(-steady.pmf(0) * varying.pmf(0))
    assert families.log_probability(np.array([365]), 1, Shape(1, 0, 0.95)) == pytest.approx(exact)


@pytest.mark.parametrize("name", [BANGKOK, DUTCH, ROTTERDAM, COTTONTAIL, DUTCH_COVARIATES])
def test_classical_estimators_match_singlercapture(real, peer, name):
    covariates = ["gender", "age", "nation"] if name == DUTCH_COVARIATES else []
    data = method_of(real(name, covariates=covariates)).data.frequencies
    shared = {key: result for key, result in peer(name).items() if key in PEER}
    assert len(shared) >= 3
    for key, result in shared.items():
        fit = PEER[key](data)
        row = classical.as_row(key, fit, data, 0.95)
        if "caution" in result:
            assert np.isnan(row.estimate)
            assert "exist" in row.interval
        else:
            expected = [result["N"], *result["interval"]]
            assert [row.estimate, row.lower, row.upper] == pytest.approx(expected, rel=1e-3)
            assert fit.log_likelihood == pytest.approx(result["logLik"], abs=0.01)


def test_chao_and_zelterman_are_their_closed_forms():
    data = method_of(study(frequencies(300, 50, 10))).data.frequencies
    assert classical.chao(data).size == pytest.approx(360 + 300**2 / 100)
    assert classical.zelterman(data).size == pytest.approx(360 / (1 - np.exp(-100 / 300)))


def test_no_classical_estimate_where_a_level_has_no_repeats():
    table = pd.concat([frequencies(300, 50, 10).assign(town="a"), frequencies(40).assign(town="b")])
    data = method_of(study(table, covariates="town")).data.frequencies
    rows = classical.estimators(data, Family("poisson"), classical.fit_families(data), 0.95)
    assert np.isnan([row.estimate for row in rows]).all()
    check = checks.repeats_check(data, Family("poisson"))
    assert check.verdict == "warn"
    assert "town: b" in check.advice
    assert "town: a" not in check.advice


@pytest.mark.long
def test_posterior_is_that_of_the_untruncated_model_with_a_one_over_n_prior():
    counts = np.array([40, 12, 4, 1])
    seen, contacts = counts.sum(), counts @ np.arange(1, 5)
    size, rate = np.arange(seen, 1500)[:, None], np.exp(np.linspace(-5, 1.5, 800))
    log_mass = stats.norm.logpdf(np.log(rate), 0, 2.5) + contacts * np.log(rate) - size * rate
    log_mass += np.log(size - np.arange(1, seen)).sum(axis=1, keepdims=True)  # N! / (N - n)! / N
    mass = np.exp(log_mass - log_mass.max()).sum(axis=1)
    row = estimate(method_of(study(frequencies(*counts), family="poisson")), Run(1)).estimates.iloc[
        0
    ]
    exact = np.average(size.ravel(), weights=mass)
    assert row["mean"] == pytest.approx(exact, abs=4 * row["sd"] / np.sqrt(row["ess_bulk"]))
    below = np.interp(row[["lower", "upper"]].tolist(), size.ravel(), mass.cumsum() / mass.sum())
    assert below == pytest.approx([0.025, 0.975], abs=4 * np.sqrt(0.025 / row["ess_tail"]))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "model", "key", "warned"),
    [
        (ROTTERDAM, {"family": "geometric"}, "ztgeom", set()),
        (ROTTERDAM, {"family": "negative_binomial"}, "ztnegbin", set()),
        (BANGKOK, POISSON, "ztpoisson", {"family_fits", "no_rival_family", "above_chao"}),
        (DUTCH, POISSON | {"one_inflated": True}, "oiztpoisson", {"no_rival_family"}),
        (COTTONTAIL, POISSON, "ztpoisson", {"no_rival_family"}),
    ],
)
def test_posterior_and_warnings_on_real_counts(real, peer, name, model, key, warned):
    done, result = estimate(method_of(real(name, **model)), Run(1)), peer(name)[key]
    assert {check for check, verdict in verdicts(done).items() if verdict != "pass"} == warned
    # A posterior median and a maximum differ by the prior and the skew: a fraction of an error.
    assert done.estimates["median"][0] == pytest.approx(result["N"], abs=result["se"] / 4)


@pytest.mark.long
@pytest.mark.parametrize("name", [BANGKOK, DUTCH, ROTTERDAM, COTTONTAIL])
def test_the_default_reaches_chaos_bound_on_real_counts(real, peer, name):
    done = estimate(method_of(real(name)), Run(1))
    size, found = done.estimates.iloc[0], verdicts(done)
    assert size["upper"] > peer(name)["chao"]["N"]
    assert "fail" not in found.values()
    assert (found["dispersion_bounded"] == "warn") == (name in (COTTONTAIL, DUTCH))
    if name == COTTONTAIL:
        assert size["lower"] < 135 < size["upper"]


@pytest.mark.long
def test_no_chain_of_the_default_settles_in_a_minor_mode():
    many = {"sampler.chains": 16, "sampler.tune": 150, "sampler.draws": 60}
    default = load_study("truncated_count_synthetic", many | {"model.family": "delaporte"})
    by_chain = estimate(method_of(default), Run(1)).fitted.posterior["size"].median("draw")
    assert by_chain.max() < 1.5 * 4000


@pytest.mark.long
def test_the_default_against_quadrature():
    """With the dispersion and the floor known, the posterior is one of the rate alone."""
    counts, times = np.array([60, 15, 6, 3]), np.arange(5)
    rate = np.exp(np.linspace(-4, 1.5, 600))
    parts = zip(
        stats.poisson.pmf(times, 0.4 * rate[:, None]),
        stats.nbinom.pmf(times, 0.5, 1 / (1 + 2 * 0.6 * rate[:, None])),
        strict=True,
    )
    chances = np.array([np.convolve(*pair)[:5] for pair in parts])
    seen = 1 - chances[:, 0]
    mass = np.exp(np.log(chances[:, 1:] / seen[:, None]) @ counts) * stats.norm.pdf(
        np.log(rate), 0, 2.5
    )
    known = study(frequencies(*counts), {"dispersion": 2, "floor": 0.4})
    row = estimate(method_of(known), Run(1)).estimates.iloc[0]
    exact = np.average(counts.sum() / seen, weights=mass)
    assert row["mean"] == pytest.approx(exact, abs=4 * row["sd"] / np.sqrt(row["ess_bulk"]))


@pytest.mark.long
def test_chaos_bound_stands_beside_the_estimate(bundled):
    bound = bundled.classical.query("estimator == 'Chao' and group.isna()")["estimate"].item()
    assert re.search(rf"Chao's [^.]* {bound:,.0f}\b", " ".join(repr(bundled).split()))


def test_twelve_thousand_people_may_each_have_their_own_covariates():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"times_seen": 1 + rng.poisson(0.5, 12_000), "x": rng.random(12_000)})
    assert method_of(study(people, covariates="x")).cells == 12_000


@pytest.mark.long
def test_the_negative_binomial_runs_away_on_the_dutch_immigrants(real):
    found = verdicts(estimate(method_of(real(DUTCH, family="negative_binomial")), Run(1)))
    assert found["dispersion_bounded"] == "warn"
    assert "fail" not in found.values()


def test_bundled_data_come_from_their_seed():
    pd.testing.assert_frame_equal(
        pd.read_csv(BUNDLED / "data/synthetic_contacts.csv"), synthetic_contacts()
    )


@pytest.mark.long
def test_bundled_study_recovers_its_truth(bundled):
    assert (bundled.checks["verdict"] == "pass").all()
    sizes = bundled.estimates.query("quantity == 'size'")
    assert list(sizes["group"][1:]) == ["sex: female", "sex: male"]
    assert (abs(sizes["median"] - [4000, 1000, 3000]) < 3 * sizes["sd"]).all()
    ratio = bundled.tables["rate_ratios"].iloc[0]
    assert ratio["comparison"] == "sex: female"
    assert ratio["lower"] < 0.5 / 0.9 < ratio["upper"]
    rootogram = bundled.tables["rootogram"]
    assert rootogram["expected"].sum() == pytest.approx(synthetic_contacts()["count"].sum())
    assert "cell" not in bundled.idata["posterior"].dims


@pytest.mark.long
def test_simulated_data_are_a_valid_study_with_their_truth(bundled):
    base = load_study("truncated_count_synthetic")
    truth = bundled.idata["posterior"].to_dataset().isel(chain=0, draw=0)
    simulation = method_of(base).simulate(truth, np.random.default_rng(1))
    data = method_of(base.with_changes(simulation.changes)).data.frequencies
    fit = classical.horvitz_thompson(data, Family("geometric"))
    assert fit.size == pytest.approx(
        simulation.truth["size", None, None], abs=4 * fit.variance**0.5
    )


@pytest.mark.long
def test_the_slope_of_a_number_is_recovered():
    ages = pd.DataFrame({"age": np.arange(18, 65)})
    rate = 6 * np.exp(-0.05 * ages["age"].to_numpy())
    table = simulate_frequencies(
        ages, np.full(47, 100), rate, Shape(0, 0), np.random.default_rng(1)
    )
    fit = bayes_idu.fit(study(table, covariates=["age"], **POISSON))
    size, ratio = fit.estimates.iloc[0], fit.tables["rate_ratios"].iloc[0]
    assert size["median"] == pytest.approx(4700, abs=3 * size["sd"])
    step, error = float(ratio["comparison"].split()[1]), np.log(ratio["upper"] / ratio["lower"]) / 4
    assert np.log(ratio["estimate"]) == pytest.approx(-0.05 * step, abs=3 * error)


def test_the_plain_model_draws_counts_of_people_seen():
    model = study(
        frequencies(9, 5, 2),
        {"rate": {"dist": "LogNormal", "mu": np.log(2), "sigma": 1e-3}},
        **POISSON,
    ).build()
    times = pm.draw(model["times_seen"], 300, random_seed=1, mode="FAST_COMPILE")
    assert times.shape == (300, 3)
    assert times.mean() == pytest.approx(2 / (1 - np.exp(-2)), abs=4 * times.std() / 30)


def test_one_row_a_person_reads_as_the_frequencies():
    people = pd.DataFrame({"Times seen": 2 * [1, 2, 1, 1, 3], "age": 2 * [20, 30, 40, 20, 50]})
    method = method_of(study(people, covariates=["age"]))
    assert method.data.frequencies.by_class.to_dict() == {"1": 6, "2": 2, "3": 2, "4+": 0}
    assert method.data.frequencies.design.ravel() == pytest.approx(
        (np.arange(20, 60, 10) - 32) / 136**0.5
    )
    assert "one person" in method.understood.notes[0]
    assert re.search("'age'.*linear", method.understood.notes[1])


@pytest.mark.parametrize(
    ("table", "model", "message"),
    [
        (
            pd.DataFrame({"times_seen": [0, 1, 2], "count": [9, 5, 2]}),
            {},
            "'times_seen', row 1:.* 0 times",
        ),
        (
            pd.DataFrame({"times_seen": ["1", "2+"], "count": [9, 5]}),
            {},
            "'times_seen', row 2:.*open class",
        ),
        (frequencies(9, 5).rename(columns={"count": "clients"}), {}, 'count = "clients"'),
        (frequencies(9, -1), {}, "'count', row 2:.*below 0"),
        (frequencies(90, 0), {}, "more than once"),
        (frequencies(9, 5), {"family": "binomial"}, "model.family"),
        (frequencies(9, 5), {"covariates": ["sex"]}, "no column 'sex'"),
        (frequencies(9, 5), {"covariates": ["count"]}, r"model\.covariates.*times_seen.*count"),
        (frequencies(9, 5).assign(a=["x", ""]), {"covariates": ["a"]}, "'a', row 2: no value"),
        (frequencies(9, 5).assign(a="x"), {"covariates": ["a"]}, r"model\.covariates.*same.*'a'"),
        (
            frequencies(9, 5).assign(a=["x", "y"], b=[1, 2]),
            {"covariates": "a + b"},
            "model.covariates.*collinear",
        ),
    ],
)
def test_refusals(table, model, message):
    with pytest.raises(InputError, match=message):
        study(table, **model)


@pytest.mark.parametrize("priors", [{"rate": 2}, {"inflation": 1}])
def test_priors_that_leave_nothing_to_estimate_are_refused(priors):
    with pytest.raises(InputError, match=f"priors.{next(iter(priors))} is"):
        study(frequencies(9, 5), priors, one_inflated=True)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"model.family": "negative_binomial"}])
def test_intervals_cover(changes):
    short = load_study(
        "truncated_count_synthetic", changes | {"sampler.chains": 2, "sampler.draws": 500}
    )
    row = bayes_idu.calibrate(short, 100, workers=1).summary.iloc[0]
    assert stats.binomtest(round(100 * row["coverage"]), 100, 0.95).pvalue > 0.001


def test_a_row_of_nobody_is_harmless_and_an_open_class_is_refused():
    def study(times, count):
        table = pd.DataFrame({"times_seen": times, "count": count})
        return load_study({"method": "truncated_count", "data": {"frequencies": table}})

    padded, plain = (study(*rows).build() for rows in (([0, 1, 2], [0, 9, 4]), ([1, 2], [9, 4])))
    assert padded["times"].get_value().tolist() == plain["times"].get_value().tolist() == [1, 2]
    with pytest.raises(bayes_idu.InputError, match=r"'times_seen', row 2:.*open class"):
        study(["1", "2+"], [9, 4])


@pytest.mark.long
def test_the_default_is_sampled_again_however_short_of_draws_it_fell(monkeypatch):
    """One chain that lingers at a floor near 0 can leave an effective sample size of 30."""
    few = Check("ess_tail", "Tail ESS", "", "sampler")
    verdicts = [[few.fail_if(True, 30, 400, "Too few draws.")], []]
    monkeypatch.setattr("bayes_idu.inference.fitting.sampler_checks", lambda *_: verdicts.pop(0))
    changes = {"model.family": "delaporte", "sampler.chains": 2}
    method = method_of(load_study("truncated_count_synthetic", changes))
    assert estimate(method, Run(1)).fitted.posterior.sizes["draw"] == 4_000
