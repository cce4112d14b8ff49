"""models/joint_model.py, case by case in plain PyMC, is the proof of the fast model."""

import ast
import itertools
import runpy

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy.special import logsumexp

import bayes_idu
from bayes_idu.engine import graph
from bayes_idu.engine.vectorised import UNCOMPILED
from bayes_idu.study.files import BUNDLED

SCRIPT = BUNDLED / "models" / "joint_model.py"
joint_model = runpy.run_path(str(SCRIPT))["joint_model"]
YEAR = 2005
AS_IN_THE_PAPER = {
    "model.route_model": "linear",
    "model.follow_up": "aids",
    "model.years": [YEAR, YEAR],
}


def with_complete_covariates(cases, seed):
    register = bayes_idu.simulate_register(cases, idu_share=0.35, missing_share=0.3, seed=seed)
    return register.complete.drop(columns="last_year_alive").assign(route=register.cases["route"])


def test_it_fits_on_a_screen_and_imports_nothing_of_ours():
    tree = ast.parse(SCRIPT.read_text("utf-8"))
    function = next(node for node in tree.body if isinstance(node, ast.FunctionDef))
    assert function.end_lineno - function.lineno < 70
    assert sum(isinstance(node, ast.With) for node in ast.walk(function)) == 1
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert "bayes_idu" not in "".join(map(ast.unparse, imports))


def test_it_refuses_what_it_cannot_model():
    cases = pd.read_csv(BUNDLED / "data" / "belgium_synthetic_register.csv")
    with pytest.raises(ValueError, match="'age', 'sex', 'nationality'"):
        joint_model(cases, YEAR)
    with pytest.raises(ValueError, match="Recode"):
        joint_model(with_complete_covariates(20, 1).assign(route="IDU"), YEAR)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_linear_model_is_the_plain_one_with_routes_and_survival_summed_out(
    unmerged_study_of, seed
):
    cases = with_complete_covariates(11, seed)
    plain = remove_value_transforms(joint_model(cases, YEAR))
    fast = unmerged_study_of(cases, AS_IN_THE_PAPER).build()
    (benchmark,) = plain.replace_rvs_by_values([plain["benchmark"]])
    of_plain = plain.compile_fn([plain.logp(), benchmark], mode=UNCOMPILED)
    routes, lives = (len(plain.coords[dim]) for dim in ("unknown", "not_followed"))
    assert routes and lives

    draws = graph.draw_forward(fast, fast.free_RVs, {}, 3, np.random.default_rng(seed))
    draws["case_mix"][:] = 0  # it is idle, as no covariate is missing
    draws |= graph.deterministics(fast, ["route_effect", "expected_benchmark"], draws, 3)
    densities = graph.log_densities(fast, fast.basic_RVs, draws, 3)
    of_fast = sum(density.reshape(3, -1).sum(axis=1) for density in densities.values())
    effects = pd.DataFrame(draws["route_effect"], columns=[*map(str.lower, fast.coords["level"])])

    summed_out = []
    for draw in range(3):
        point = {name: draws[name][draw] for name in ("mortality_unit", "hiv_prevalence")}
        point |= {
            "intercept": draws["route_fixed"][draw, 0],
            "slope": draws["route_fixed"][draw, 1:],
        }
        for name in ("sex", "nationality"):
            point[f"by_{name}"] = effects.loc[
                draw, [f"{name}: {x}" for x in plain.coords[name]]
            ].values
        log_density, people = np.transpose(
            [
                of_plain(
                    point | {"route": np.array(both[:routes]), "alive": np.array(both[routes:])}
                )
                for both in itertools.product([0, 1], repeat=routes + lives)
            ]
        )
        summed_out.append(logsumexp(log_density))
        expected = np.exp(log_density - summed_out[-1]) @ people
        assert draws["expected_benchmark"][draw, 0] == pytest.approx(expected, rel=1e-9)
    assert np.ptp(summed_out) > 1
    assert np.ptp(of_fast - summed_out) < 1e-8


@pytest.mark.long
def test_the_two_posteriors_agree(unmerged_study_of):
    cases = with_complete_covariates(150, 1)
    fast = bayes_idu.fit(unmerged_study_of(cases, AS_IN_THE_PAPER)).idata["posterior"].to_dataset()
    fast = fast.isel(year=0).assign(intercept=fast["route_fixed"].sel(route_term="intercept"))
    options = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    plain = pm.sample(1500, tune=500, model=joint_model(cases, YEAR), **options)["posterior"]
    for name in ("intercept", "mortality", "hiv_prevalence", "benchmark", "size"):
        both = [posterior[name].values.astype(float) for posterior in (plain, fast)]
        for method, summary in (("mean", np.mean), ("sd", np.std)):
            error = np.hypot(*(az.mcse(draws, method=method) for draws in both))
            assert abs(summary(both[0]) - summary(both[1])) < 4 * error, (name, method)


@pytest.mark.long
def test_single_years_of_age_are_in_no_output(study_of):
    """They would point at the few oldest cases."""
    study = study_of(with_complete_covariates(150, 1), AS_IN_THE_PAPER)
    tree = bayes_idu.fit(study).idata
    ages = [level for level in tree["posterior"]["level"].values if level.startswith("age")]
    assert len(ages) == tree["observed_data"].sizes["age_registered"] <= 9
