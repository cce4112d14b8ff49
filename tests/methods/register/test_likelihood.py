"""The full model against a plain sum, case by case; and the gradients of its kernels."""

import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.model_graph import ModelGraph
from pytensor.graph import Constant, graph_inputs
from scipy.special import expit

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.engine import compiling, graph
from bayes_idu.engine.parts import independent_parts
from bayes_idu.engine.run import Run
from bayes_idu.engine.vectorised import UNCOMPILED
from bayes_idu.inference.fitting import estimate
from bayes_idu.methods import register
from bayes_idu.methods.register.route.design import RouteDesign
from bayes_idu.methods.register.route.effects import effects_on_route


def random_register(seed, size=60):
    """With a fifth of each covariate missing, and every kind of outcome."""
    rng = np.random.default_rng(seed)
    cases = bayes_idu.simulate_register(size, years=(1990, 1995), idu_share=0.4, seed=seed).cases
    cases["clinic"] = rng.choice(["north", "south", "west"], size)
    for name in rng.permutation(["age", "sex", "nationality", "clinic"])[: rng.integers(1, 5)]:
        cases[name] = cases[name].mask(rng.uniform(size=size) < 0.2)
    return cases


def prior_draws(model, count, seed):
    draws = graph.draw_forward(model, model.free_RVs, {}, count, np.random.default_rng(seed))
    return draws | graph.deterministics(model, ["route_coefficients"], draws, count)


def case_by_case(data, coefficients, case_mix):
    """Each case's probability, summed over every value that it lacks. It uses no cells."""
    cells, mix = data.cells, data.route_layout.mix
    effects = [*itertools.chain(*effects_on_route(cells, 1.5, data.spec.model.route_model))]
    own = np.split(coefficients, np.cumsum([effect.basis.shape[-1] for effect in effects])[:-1])
    matrix = np.zeros((mix.complete.shape[1], mix.incomplete.shape[1]))
    matrix.flat[mix.place] = case_mix
    every = list(itertools.product(*(range(len(c.levels)) for c in cells.incomplete)))
    for case, route in enumerate(data.cases["route"]):
        codes = {c: c.codes[case] for c in (*cells.covariates.values(), *cells.with_outcomes)}
        row = cells.complete_table.tolist().index([codes[c] for c in cells.complete])
        weights, probability = np.exp(mix.complete[row] @ matrix @ mix.incomplete.T), 0
        for weight, values in zip(weights / weights.sum(), every, strict=True):
            filled = codes | dict(zip(cells.incomplete, values, strict=True))
            if all(codes[c] in (-1, filled[c]) for c in cells.incomplete):
                terms = (e.basis[tuple(filled[c] for c in e.covariates)] for e in effects)
                injected = expit(sum(map(np.dot, terms, own)))
                probability += weight * (
                    1 if pd.isna(route) else injected if route else 1 - injected
                )
        yield probability


@pytest.mark.parametrize(("route_model", "seed"), [("linear", 1), *(("full", s) for s in range(4))])
def test_the_likelihood_is_a_plain_sum_over_what_each_case_lacks(
    study_of, monkeypatch, route_model, seed
):
    monkeypatch.setattr(RouteDesign, "_rotated", lambda design: design)  # tested below
    changes = {"model.route_model": route_model, "model.covariates": ["clinic"]}
    study = study_of(random_register(seed), changes)
    model, data = study.build(), method_of(study).data
    assert data.cells.incomplete and data.cases["aids_year"].notna().any()
    draws = prior_draws(model, 3, seed)
    found = graph.log_densities(model, [model["cases"]], draws, 3)["cases"].sum(axis=1)
    plain = [
        np.log(list(case_by_case(data, *point))).sum()
        for point in zip(draws["route_coefficients"], draws["case_mix"], strict=True)
    ]
    assert np.ptp(plain) > 1
    assert np.ptp(found - plain) < 1e-6


def test_rotating_the_coefficients_leaves_each_blocks_prior_as_it_was(study_of, monkeypatch):
    rotated = method_of(study_of(random_register(1))).data.route_layout.design
    monkeypatch.setattr(RouteDesign, "_rotated", lambda design: design)
    plain = method_of(study_of(random_register(1))).data.route_layout.design
    assert not np.allclose(rotated.entries, plain.entries)
    for block in range(-1, len(plain.spreads)):
        columns = np.flatnonzero(np.r_[[-1] * 3, plain.block] == block)
        before, after = (design.entries[:, columns] for design in (plain, rotated))
        np.testing.assert_allclose(after @ after.T, before @ before.T, atol=1e-10)


TABLE = pd.DataFrame({"year": [2000, 2000, 2001, 2001], "route": ["idu", "other", "idu", None]})
SHORT_CHAINS = {"sampler.chains": 2, "sampler.draws": 100, "sampler.target_accept": 0.75}
KINDS = {
    "full": (random_register(1, 300), {"model.by": ["sex", "clinic"]}),
    "paper": (random_register(2), {"model.route_model": "paper"}),
    "linear": (random_register(3), {"model.route_model": "linear"}),
    "table": (TABLE.assign(count=[12, 80, 9, 30]), {}),
    "linear table": (TABLE.assign(count=[12, 80, 9, 30]), {"model.route_model": "linear"}),
    "every route known": (random_register(4).dropna(subset="route"), {"model.by": ["sex"]}),
}


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_the_gradients_of_the_kernels_are_the_slopes_of_their_values(study_of, kind):
    """Under a drift of the size, the density also depends on the imputations and on step 2."""
    cases, changes = KINDS[kind]
    year = int(cases["year"].max())
    drifting = {
        "data.hiv_prevalence": [{"count": 20, "of": 639, "year": y} for y in (year - 1, year)],
        "priors.size_drift": 0.03,
        "priors.route_shift": {"dist": "Normal", "mu": 0.5, "sigma": 0.5},
    }
    (part,) = independent_parts(study_of(cases, changes | drifting).build())
    logp = part.logp()
    density = pytensor.function(part.values, [logp, *pt.grad(logp, part.values)], mode=UNCOMPILED)
    rng = np.random.default_rng(1)
    point = [rng.normal(0, 0.5, value.shape) for value in part.start({})]
    for number, gradient in enumerate(density(*point)[1:]):
        step = rng.normal(0, 1e-5, gradient.shape)
        ends = []
        for sign in (1, -1):
            moved = [np.array(x + sign * step) if i == number else x for i, x in enumerate(point)]
            ends.append(density(*moved)[0])
        assert (ends[0] - ends[1]) / 2 == pytest.approx(np.sum(gradient * step), 1e-5, 1e-11)


def test_the_compiled_density_is_the_models_and_its_cache_holds_no_data(study_of):
    for kind in ("full", "table"):
        (part,) = independent_parts(study_of(*KINDS[kind]).build())
        rng = np.random.default_rng(1)
        point = [rng.normal(0, 0.5, value.shape) for value in part.start({})]
        logp = part.logp()
        outputs = [logp, *pt.grad(logp, part.values)]
        expected, *gradients = pytensor.function(part.values, outputs, mode=UNCOMPILED)(*point)
        value, gradient = compiling.density_of(logp, part.values, point)(np.concatenate(point))
        assert value == pytest.approx(expected)
        np.testing.assert_allclose(gradient, np.concatenate(gradients), atol=1e-9)
        # Only constants are compiled into the code. The longest are priors of three slopes.
        constants = [v for v in graph_inputs([logp]) if isinstance(v, Constant)]
        assert max(np.size(constant.data) for constant in constants) == 3


@pytest.mark.long
def test_a_sampler_in_jax_gets_the_same_density(study_of):
    jax = pytest.importorskip("jax", reason="JAX is no dependency of the package")
    get_jaxified_logp = pytest.importorskip("pymc.sampling.jax").get_jaxified_logp
    model = study_of(*KINDS["full"]).build()
    rng = np.random.default_rng(1)
    point = [rng.normal(0, 0.5, value.shape) for value in model.initial_point().values()]
    logp = model.logp()
    outputs = [logp, *pt.grad(logp, model.value_vars)]
    expected = pytensor.function(model.value_vars, outputs, mode=UNCOMPILED)(*point)
    value, gradients = jax.jit(jax.value_and_grad(get_jaxified_logp(model)))(point)
    for found, wanted in zip([value, *gradients], expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-8)


def test_the_categories_of_each_stratum_have_probabilities_that_sum_to_one(study_of):
    study = study_of(*KINDS["full"])
    model, table = study.build(), method_of(study).data.multinomials
    found = graph.ModelEvaluator(model).value("category_probability", prior_draws(model, 3, 1), 3)
    assert len(table.open_strata) and found.min() > -1e-12
    for probability in found:
        np.testing.assert_allclose(np.bincount(table.stratum, probability), 1)


def test_the_model_shows_only_data_that_have_a_meaning_and_dimensions(study_of):
    cases, changes = KINDS["full"]
    model = study_of(cases, changes | {"priors.unstated": "wide"}).build()
    arrays = [variable.name for variable in model.data_vars if variable.ndim]
    assert arrays and all(model.named_vars_to_dims.get(name) for name in arrays)


def test_the_graph_shows_the_three_steps(study_of):
    parents = ModelGraph(study_of(*KINDS["table"]).build()).make_compute_graph()
    assert parents["cases"] == {"route_coefficients", "case_mix"}
    assert {"route_coefficients", "mortality"} < parents["expected_benchmark"]
    assert parents["expected_size"] == {"expected_benchmark", "multiplier"}


def test_the_worked_example_counts_what_the_code_does(unmerged_study_of):
    rows = [(2000, "male", "idu")] * 2 + [(2000, "male", "other"), (2000, None, None)]
    cases = pd.DataFrame([*rows, (2001, "female", None)], columns=["year", "sex", "route"])
    cases["death_year"] = [None, None, None, 2001, None]
    data = method_of(unmerged_study_of(cases, {"model.years": [2000, 2002]})).data
    cells, table, candidates = data.cells, data.multinomials, data.candidates
    readme = Path(register.__file__).with_name("README.md").read_text("utf-8")
    counts = re.findall(r"^\| (\w+) \|.*\| there (?:is|are) (\d)", readme.lower(), re.M)
    assert dict(counts) == {
        "cell": str(len(cells.count)),
        "combination": str(cells.combinations),
        "completion": str(len(cells.completions(np.arange(len(cells.count))).cell)),
        "margin": str(len(table.margin)),
        "pattern": str(len(table.pattern)),
        "imputation": str(len(candidates.imputations.cell)),
        "candidate": str(len(candidates.count)),
        "path": str(len(candidates.paths)),
        "pool": str(len(np.unique(candidates.paths.pool))),
    }


@pytest.mark.parametrize("kind", ["full", "linear"])
def test_every_posterior_variable_has_named_dims(study_of, kind):
    cases, changes = KINDS[kind]
    shares = dict.fromkeys(range(1990, 1995), 0.9) | {1995: {"count": 80, "of": 100}}
    study = study_of(cases, changes | {"priors.diagnosed_share": shares} | SHORT_CHAINS)
    posterior = estimate(method_of(study), Run(1)).fitted.posterior
    assert [dim for dim in posterior.dims if "_dim_" in dim] == []
    assert posterior["route_coefficients"]["route_coefficient"][0] == "intercept"
    assert all(index.is_unique for index in posterior.indexes.values())
