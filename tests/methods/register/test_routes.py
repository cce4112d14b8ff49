"""Step 1: the summed-out likelihood, and the exact draws of what was summed out."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.modelling import graph

TINY = pd.DataFrame(
    [
        (2000, 22, "female", "A", "idu"),
        (2000, 22, "female", "A", "idu"),
        (2000, 31, "male", "B", "other"),
        (2001, 45, "male", "A", None),
        (2001, None, "male", "B", "idu"),
        (2002, 31, None, None, None),
        (2002, None, "female", "A", None),
        (2002, 45, None, "B", "other"),
    ],
    columns=["year", "age", "sex", "nationality", "route"],
)
LEVELS = {
    "age": [22, 31, 45],
    "sex": ["female", "male"],
    "nationality": ["A", "B"],
    "route": ["other", "idu"],
}
BANDS = {22: "20-24", 31: "30-34", 45: "40-49"}


@pytest.fixture(scope="module")
def tiny(study_of):
    """The tiny study, one draw of its prior, and each complete case's chance under that draw."""
    changes = {"priors.route_shift": 0.8, "priors.mortality": 0, "model.ages": [18, 32]}
    study = study_of(TINY, changes | {"model.by": ["sex"]})
    model, rng = study.build(), np.random.default_rng(5)
    draws = graph.draw_forward(model, model.free_RVs, {}, 1, rng)
    draws["route_fixed"], draws["case_mix"] = np.array([[0.3, -1, 0.4]]), draws["case_mix"] / 4
    draws |= graph.deterministics(model, [v.name for v in model.deterministics], draws, 1)
    effect = dict(zip(model.coords["level"], draws["route_effect"][0], strict=True))
    mix, terms = method_of(study).data.routes.mix, draws["case_mix"][0]
    profiles = list(itertools.product(LEVELS["age"], LEVELS["sex"], LEVELS["nationality"]))

    def chance(year, age, sex, nationality, route, shift=0.0):
        paired = mix.context[year - 2000] @ terms[mix.pairing] @ mix.completion.T
        weights = np.exp(mix.alone @ terms[: mix.alone.shape[1]] + paired)
        levels = f"year: {year}", f"age: {BANDS[age]}", f"sex: {sex}", f"nationality: {nationality}"
        idu = expit(0.3 + shift + sum(effect[level] for level in levels))
        share = weights[profiles.index((age, sex, nationality))] / weights.sum()
        return share * (idu if route == "idu" else 1 - idu)

    return study, model, draws, chance


def completions(case):
    options = [LEVELS[name] if pd.isna(case[name]) else [case[name]] for name in LEVELS]
    return [(case["year"], *values) for values in itertools.product(*options)]


def test_the_summed_out_likelihood_equals_enumeration_of_whole_registers(tiny):
    study, model, draws, chance = tiny
    options = [[chance(*done) for done in completions(case)] for _, case in TINY.iterrows()]
    registers = list(itertools.product(*options))
    assert len(registers) == 2 * 3 * 8 * 6 * 2
    enumerated = np.log(np.prod(registers, axis=1).sum())
    in_graph = graph.log_densities(model, model.observed_RVs, draws, 1)["cases"].sum()
    saved = method_of(study).summed_log_likelihood(graph.labelled(model, draws, 1))["cases"].sum()
    assert in_graph == pytest.approx(enumerated, rel=1e-10)
    assert float(saved) == pytest.approx(enumerated, rel=1e-10)


def test_the_drawn_counts_have_the_enumerated_means(tiny):
    study, model, draws, chance = tiny
    expected = pd.DataFrame(0.0, [2000, 2001, 2002], LEVELS["sex"])
    for _, case in TINY.iterrows():
        shift = 0.8 * pd.isna(case["route"])
        weights = {done: chance(*done, shift) for done in completions(case)}
        for (year, age, sex, _, route), weight in weights.items():
            for t in range(year, 2003):
                if route == "idu" and age + t - year <= 32:
                    expected.loc[t, sex] += weight / sum(weights.values())
    np.testing.assert_allclose(draws["expected_benchmark"][0], expected.sum(axis=1))
    many = graph.labelled(model, {name: x.repeat(20_000, axis=0) for name, x in draws.items()}, 1)
    drawn = method_of(study).data.counts(many, np.random.default_rng(1))["benchmark_by_group"][0]
    error = drawn.std("draw").values / np.sqrt(20_000)
    assert np.all(np.abs(drawn.mean("draw").values - expected.values) <= 4 * error + 1e-9)


def test_explicit_routes_give_the_same_posterior(study_of):
    cases = bayes_idu.simulate_register(90, years=(1990, 1992), idu_share=0.3).cases
    cases = cases[["year", "sex", "route", "age"]]
    changes = {"priors.route_shift": 0.5, "model.ages": [18, 35], "sampler.chains": 2}
    summed = bayes_idu.fit(study_of(cases, changes))
    study = study_of(cases, changes | {"model.latent": "explicit", "sampler.draws": 700})
    assert type(study.build()["route"].owner.op).__name__ == "BernoulliRV"
    explicit = bayes_idu.fit(study)
    assert "route" not in explicit.idata["posterior"]
    a, b = (
        f.estimates.query("quantity in ('registered', 'benchmark')") for f in (summed, explicit)
    )
    error = np.sqrt(a["sd"] ** 2 / a["ess_bulk"] + b["sd"] ** 2 / b["ess_bulk"])
    assert np.all(np.abs(a["mean"] - b["mean"]) < 4 * error)
    assert np.all(np.abs(a["sd"] - b["sd"]) < 4 * error)


def test_row_order_and_counts_do_not_change_the_numbers(study_of):
    cases = bayes_idu.simulate_register(400, years=(1990, 1993), idu_share=0.2).cases
    counted = cases.value_counts(dropna=False).reset_index().sample(frac=1, random_state=1)
    first, second = (bayes_idu.fit(study_of(table)) for table in (cases, counted))
    pd.testing.assert_frame_equal(first.estimates, second.estimates)
