from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

import bayes_idu
from bayes_idu import InputError, load_study
from bayes_idu.api.study import method_of
from bayes_idu.methods.indicator.missing import LatentIndicators

DATA = Path(__file__).parents[2] / "data"
PER_PERSON = {"offences": 0.3, "deaths": 0.01, "treated": 0.4, "hiv": 0.02, "prisoners": 0.08}


def synthetic_country(seed, regions=24, anchors=8):
    """The tables of indicators and anchors, and each region's true size.

    Indicators are noisy counts of the true sizes: they come from no regression on components.
    """
    rng = np.random.default_rng(seed)
    names = [f"region_{number:02}" for number in range(1, regions + 1)]
    people = np.round(rng.lognormal(np.log(400_000), 0.4, regions), -3).astype(int)
    sizes = people * rng.lognormal(np.log(0.004), 0.55, regions)
    table = pd.DataFrame({"region": names, "inhabitants": people})
    for name, rate in PER_PERSON.items():
        table[name] = rng.poisson(sizes * rate * rng.lognormal(0, 0.25, regions))
    at = np.sort(rng.choice(regions, anchors, replace=False))
    error = rng.uniform(0.08, 0.2, anchors)
    limits = sizes[at] * np.exp(rng.normal(0, error) + np.outer([0, -1.96, 1.96], error))
    estimates = pd.DataFrame(limits.T.round().astype(int), columns=["estimate", "lower", "upper"])
    estimates.insert(0, "region", table["region"][at].tolist())
    return table, estimates, sizes


REGIONS, ANCHORS, SIZES = synthetic_country(1)


def study(regions=REGIONS, anchors=ANCHORS, **changes):
    written = {"method": "indicator", "data": {"indicators": regions, "anchors": anchors}}
    return load_study(written | {"sampler": {"draws": 500}} | changes)


def sizes(fit):
    return fit.estimates.query("quantity == 'size'").reset_index()


def verdict(fit, check):
    return fit.checks.set_index("check").loc[check, "verdict"]


@pytest.fixture(scope="module")
def bundled():
    return bayes_idu.fit("indicator_synthetic")


def test_bundled_data_come_from_the_simulator():
    pd.testing.assert_frame_equal(pd.read_csv(DATA / "indicator_synthetic_regions.csv"), REGIONS)
    pd.testing.assert_frame_equal(pd.read_csv(DATA / "indicator_synthetic_anchors.csv"), ANCHORS)


def test_recovers_the_simulated_regions_and_their_total(bundled):
    rows = sizes(bundled)
    held = (rows["lower"] < [SIZES.sum(), *SIZES]) & (rows["upper"] > [SIZES.sum(), *SIZES])
    assert held[0]
    assert held[1:].sum() >= stats.binom.ppf(0.01, 24, 0.95)
    assert rows["mean"][0] == pytest.approx(rows["mean"][1:].sum())
    assert set(bundled.checks["verdict"]) == {"pass"}


@pytest.mark.parametrize("components", [1, 2])
def test_classical_equals_statsmodels(components):
    import statsmodels.api as sm

    table = REGIONS.set_index("region")
    people, known = table.pop("inhabitants"), ANCHORS.set_index("region")["estimate"]
    design = sm.add_constant(sm.PCA(table.div(people, axis=0), ncomp=components).factors)
    line = sm.OLS(known / people[known.index], design.loc[known.index]).fit()
    others = design.drop(known.index)
    expected = line.get_prediction(others).summary_frame().mul(people[others.index], axis=0)
    found = bayes_idu.fit(study(model={"components": components})).classical
    np.testing.assert_allclose(
        found.set_index("group").loc[others.index, ["estimate", "lower", "upper"]],
        expected[["mean", "obs_ci_lower", "obs_ci_upper"]],
    )
    total, weights = found.iloc[0], people[others.index]
    variance = (
        line.t_test((weights @ others).values).sd.item() ** 2 + line.scale * weights @ weights
    )
    assert total["estimate"] == pytest.approx(expected["mean"].sum() + known.sum())
    assert total["upper"] - total["estimate"] == pytest.approx(
        stats.t.ppf(0.975, line.df_resid) * np.sqrt(variance)
    )


def test_posterior_equals_importance_sampling_from_the_prior():
    """Three anchors, with the model as the docs state it: their true values are not summed out."""
    rng, count = np.random.default_rng(1), 1_000_000
    anchors, table = ANCHORS.head(3).set_index("region"), REGIONS.set_index("region")
    people = table.pop("inhabitants")
    rates = np.log((table["treated"] + 0.5) / people)
    score = ((rates - rates.mean()) / rates.std(ddof=0))[anchors.index].values
    measured = logit(anchors.div(people[anchors.index], axis=0))
    spread = abs(rng.normal(0, 0.5, (count, 1)))
    true = rng.normal(
        rng.normal(-5.3, 1.5, (count, 1)) + rng.normal(size=(count, 1)) * score, spread
    )
    error = (measured["upper"] - measured["lower"]).values / 3.92
    weight = stats.norm.pdf(measured["estimate"].values, true, error).prod(axis=1)
    one = study(REGIONS[["region", "inhabitants", "treated"]], ANCHORS.head(3), sampler={})
    posterior = bayes_idu.fit(one).idata["posterior"]
    noise = np.sqrt((weight**2).sum() / weight.sum() ** 2 + 1 / 20_000)
    for found, prior in (
        (posterior["spread"].values, spread[:, 0]),
        (
            posterior["per_1000_by_group"].sel(group=anchors.index[0]).values,
            1000 * expit(true[:, 0]),
        ),
    ):
        mean = np.average(prior, weights=weight)
        sd = np.sqrt(np.average((prior - mean) ** 2, weights=weight))
        assert found.mean() == pytest.approx(mean, abs=4 * sd * noise)
        assert found.std() == pytest.approx(sd, rel=4 * noise)


def test_exact_anchors_keep_their_size_and_vague_ones_widen_the_total(bundled):
    exact = sizes(bayes_idu.fit(study(anchors=ANCHORS[["region", "estimate"]]))).set_index("group")
    np.testing.assert_allclose(exact.loc[ANCHORS["region"], "lower"], ANCHORS["estimate"])
    vague = ANCHORS.assign(lower=ANCHORS["estimate"] / 3, upper=ANCHORS["estimate"] * 3)
    assert sizes(bayes_idu.fit(study(anchors=vague)))["sd"][0] > 2 * sizes(bundled)["sd"][0]


def test_a_wrong_anchor_is_found_by_leaving_it_out():
    wrong = ANCHORS.copy()
    wrong.loc[3, ["estimate", "lower", "upper"]] *= 6
    fit = bayes_idu.fit(study(anchors=wrong))
    assert verdict(fit, "anchor_left_out") == "warn"
    assert wrong["region"][3] in fit.checks.set_index("check").loc["anchor_left_out", "advice"]


def test_two_low_anchors_fit_with_warnings_and_no_classical_interval():
    lowest = np.argsort(SIZES / REGIONS["inhabitants"])[:2]
    fit = bayes_idu.fit(study(anchors={REGIONS["region"][at]: SIZES[at] for at in lowest}))
    assert fit.passed
    assert verdict(fit, "spare_anchors") == verdict(fit, "beyond_anchors") == "warn"
    assert fit.classical["lower"].isna().all()


def test_indicators_that_disagree_get_a_note():
    noise = np.random.default_rng(1).uniform(0, 0.01, (3, 24)) * REGIONS["inhabitants"].values
    fit = bayes_idu.fit(study(REGIONS.assign(a=noise[0], b=noise[1], c=noise[2])))
    assert "model.components" in fit.checks.set_index("check").loc["variance_explained", "advice"]


@pytest.mark.long
def test_a_missing_indicator_is_latent():
    unanchored = ~REGIONS["region"].isin(ANCHORS["region"])
    place = REGIONS.index[unanchored][0]
    gaps = REGIONS.astype({"hiv": float, "deaths": float, "treated": float})
    gaps.loc[place, ["hiv", "deaths", "treated"]] = np.nan
    gaps.loc[REGIONS.index[~unanchored][0], "hiv"] = np.nan
    fit = bayes_idu.fit(study(gaps))
    assert fit.passed
    assert fit.idata["posterior"].sizes["missing"] == 4
    own = fit.estimates.query("quantity == 'size'").iloc[1 + place]
    assert own["lower"] < SIZES[place] < own["upper"]
    draws, name = fit.idata["posterior"], REGIONS["region"][place]
    latent = draws["missing_indicator"].sel(missing=f"{name}: deaths").values.ravel()
    follows = stats.spearmanr(latent, draws["size_by_group"].sel(group=name).values.ravel())
    assert follows.statistic > 4 / np.sqrt(latent.size)
    assert "missing_indicator" in study(gaps).build().named_vars


def test_a_missing_value_has_the_conditional_normal():
    rng = np.random.default_rng(1)
    values = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 4000)
    values[0] = 2, np.nan
    completed = LatentIndicators.of(values)
    found = completed.mean[0, 1], completed.deviations[0, 0, 1]
    assert found == pytest.approx([0.8 * 2, 0.6], abs=4 * 0.6 * np.sqrt(5 / 4000))


def test_calibrate_scores_the_total_and_every_region():
    done = bayes_idu.calibrate(study(), 3, workers=1)
    rows = done.replicates.query("estimator == 'posterior'")
    assert len(rows) == 3 * 25
    assert np.corrcoef(np.log(rows[["truth", "estimate"]].T))[0, 1] > 0.9


def test_the_pymc_model_has_the_density_that_the_docs_state():
    model = study(REGIONS[["region", "inhabitants", "treated"]], ANCHORS[["region", "estimate"]])
    model = model.build()
    table = REGIONS.set_index("region")
    rates = np.log((table["treated"] + 0.5) / table["inhabitants"])
    score = ((rates - rates.mean()) / rates.std(ddof=0))[ANCHORS["region"]]
    measured = logit(ANCHORS["estimate"].values / table["inhabitants"][ANCHORS["region"]])
    point = {"intercept": -5.0, "slope": [0.4], "spread_log__": np.log(0.3)}
    found = model.observedlogp.eval(point, mode="FAST_COMPILE")
    assert found == pytest.approx(stats.norm.logpdf(measured, -5 + 0.4 * score, 0.3).sum())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"anchors": ANCHORS.head(1)}, r"data\.anchors.* two\b"),
        ({"anchors": 500}, r"data\.anchors.* two\b"),
        ({"anchors": {"region_01": 900, "atlantis": 800}}, r"'atlantis'.*data\.indicators"),
        (
            {"anchors": {"region_01": 900, "region_02": 1e8}},
            "data.anchors: .*'region_02'.* inhabitants",
        ),
        (
            {"anchors": ANCHORS.head(2), "model": {"components": 2}},
            r"model\.components.* 3 anchors",
        ),
        ({"model": {"components": 6}}, r"model\.components.* 6\b.* 5\b"),
        (
            {"regions": REGIONS.assign(hiv=REGIONS["hiv"].shift(20))},
            "(?s)'hiv', rows 1, .*too few.*empty = 0",
        ),
        ({"regions": REGIONS.assign(hiv=-REGIONS["hiv"])}, "'hiv', rows 1, .*below 0"),
        ({"regions": REGIONS.assign(hiv=0)}, r'(?s)same rate.*unused = \["hiv"\]'),
        ({"regions": REGIONS.assign(year=2020)}, "other columns.*'year'"),
        ({"regions": REGIONS.replace("region_02", "region_01")}, "'region', row 2:.*repeated"),
        ({"priors": {"slope": 1}}, r"priors\.slope.*Normal"),
    ],
)
def test_bad_input_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        study(**changes)


@pytest.mark.slow
def test_nuts_on_the_pymc_model_agrees_with_the_exact_draws(bundled):
    import arviz as az
    import pymc as pm

    with load_study("indicator_synthetic").build():
        trace = pm.sample(chains=4, cores=1, target_accept=0.95, random_seed=1, progressbar=False)
    for name in ("size", "spread"):
        exact = bundled.idata["posterior"][name].values
        error = np.hypot(float(az.mcse(trace, var_names=name)[name]), exact.std() / exact.size**0.5)
        assert float(trace["posterior"][name].mean()) == pytest.approx(exact.mean(), abs=4 * error)


@pytest.mark.slow
def test_intervals_cover_over_new_countries():
    held = 0
    for seed in range(100):
        regions, anchors, true = synthetic_country(seed)
        total = sizes(bayes_idu.fit(study(regions, anchors))).iloc[0]
        held += total["lower"] < true.sum() < total["upper"]
    assert held >= stats.binom.ppf(0.005, 100, 0.95)


def test_an_empty_indicator_may_mean_none():
    regions = REGIONS.astype({"deaths": object})
    regions.loc[3, "deaths"] = "-"
    assert method_of(study({"file": regions, "empty": 0})).data.regions.counts[3, 1] == 0


def test_the_rest_of_a_total_is_not_taken_from_the_inhabitants_alone():
    total = (REGIONS.select_dtypes("number").sum() * 3).to_frame().T.assign(region="Total")
    regions = pd.concat([REGIONS, total])
    with pytest.raises(InputError, match=r"(?s)'Total'.*row 25.*totals = \[\]") as refusal:
        study(regions)
    assert "rest = " not in str(refusal.value)
    with pytest.raises(InputError, match=r"`rest`.*column of counts"):
        study({"file": regions, "rest": {"column": "region", "of": "Total", "name": "other"}})
