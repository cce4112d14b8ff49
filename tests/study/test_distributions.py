"""Any continuous distribution of PyMC is a quantity, by its name or as an object."""

import json
import subprocess
import sys
from math import inf

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of
from bayes_idu.engine import graph
from bayes_idu.inference.resuming import fingerprint
from bayes_idu.modelling.variables import add_quantity
from bayes_idu.study.quantities import inline_quantity
from bayes_idu.study.roles import COUNT, PROPORTION, REAL, RISK
from bayes_idu.study.scenarios import expand_scenarios

FAMILIES = [
    ("AsymmetricLaplace", {"q": 0.2, "mu": 0, "b": 2}, stats.laplace_asymmetric(0.5, 0, 0.5)),
    ("Beta", {"mu": 0.25, "nu": 8}, stats.beta(2, 6)),
    ("Cauchy", {"alpha": 1, "beta": 2}, stats.cauchy(1, 2)),
    ("ChiSquared", {"nu": 5}, stats.chi2(5)),
    ("ExGaussian", {"mu": 1, "sigma": 2, "nu": 3}, stats.exponnorm(1.5, 1, 2)),
    ("Exponential", {"scale": 4}, stats.expon(scale=4)),
    ("Gamma", {"alpha": 2, "beta": 200}, stats.gamma(2, scale=0.005)),
    ("Gumbel", {"mu": 1, "beta": 2}, stats.gumbel_r(1, 2)),
    ("HalfCauchy", {"beta": 2}, stats.halfcauchy(scale=2)),
    ("HalfNormal", {"tau": 4}, stats.halfnorm(scale=0.5)),
    ("HalfStudentT", {"nu": 1, "sigma": 2}, stats.halfcauchy(scale=2)),
    (
        "Interpolated",
        {"x_points": [0.1, 0.2, 0.5], "pdf_points": [0, 3, 0]},
        stats.triang(0.25, 0.1, 0.4),
    ),
    ("InverseGamma", {"mu": 1, "sigma": 1}, stats.invgamma(3, scale=2)),
    ("Kumaraswamy", {"a": 1, "b": 30}, stats.beta(1, 30)),
    ("Laplace", {"mu": 1, "b": 2}, stats.laplace(1, 2)),
    ("LogNormal", {"mu": 1, "tau": 4}, stats.lognorm(0.5, scale=np.e)),
    ("Logistic", {"mu": 1, "s": 2}, stats.logistic(1, 2)),
    ("LogitNormal", {"mu": -3, "sigma": 0.5}, stats.johnsonsb(6, 2)),
    ("Moyal", {"mu": 1, "sigma": 2}, stats.moyal(1, 2)),
    ("Normal", {"sigma": 2}, stats.norm(0, 2)),
    ("Pareto", {"alpha": 3, "m": 500}, stats.pareto(3, scale=500)),
    ("Rice", {"nu": 3, "sigma": 2}, stats.rice(1.5, scale=2)),
    ("SkewNormal", {"mu": 1, "sigma": 2, "alpha": 3}, stats.skewnorm(3, 1, 2)),
    ("SkewStudentT", {"a": 2, "b": 3, "mu": 1, "sigma": 2}, stats.jf_skew_t(2, 3, 1, 2)),
    ("StudentT", {"nu": 4, "lam": 4}, stats.t(4, 0, 0.5)),
    ("Triangular", {"lower": 1, "c": 2, "upper": 5}, stats.triang(0.25, 1, 4)),
    (
        "TruncatedNormal",
        {"mu": 1, "sigma": 2, "lower": 0, "upper": 4},
        stats.truncnorm(-0.5, 1.5, 1, 2),
    ),
    ("TruncatedNormal", {"mu": 1, "tau": 0.25, "lower": 0}, stats.truncnorm(-0.5, inf, 1, 2)),
    (
        "TruncatedNormal",
        {"mu": 1, "sigma": 2, "lower": -inf, "upper": 0},
        stats.truncnorm(-inf, -0.5, 1, 2),
    ),
    ("Uniform", {"upper": 3}, stats.uniform(0, 3)),
    ("VonMises", {"mu": 0, "kappa": 2}, stats.vonmises(2)),
    ("Wald", {"mu": 2, "lam": 4}, stats.invgauss(0.5, scale=4)),
    ("Weibull", {"alpha": 0.7, "beta": 2}, stats.weibull_min(0.7, scale=2)),
]
PROBABILITIES = np.array([1e-6, 0.025, 0.5, 0.975, 1 - 1e-6])
COUNT_OF_DRAWS = 1000


def belief_of(written, role=REAL):
    return inline_quantity(written, role, "data.x").beliefs[0]


def model_of(written, role=REAL):
    quantity = inline_quantity(written, role, "data.x")
    with pm.Model(coords=quantity.grid.coords) as model:
        add_quantity(quantity)
    return model


def draws_from(model):
    rng = np.random.default_rng(1)
    draws = graph.draw_forward(model, model.free_RVs, {}, COUNT_OF_DRAWS, rng)
    return graph.deterministics(model, ["x"], draws, COUNT_OF_DRAWS)["x"]


def test_the_families_tested_are_all_that_pymc_has():
    untested = set(pm.distributions.continuous.__all__) - {name for name, _, _ in FAMILIES}
    assert untested == {"Flat", "HalfFlat", "PolyaGamma"}  # The last needs a further package.


@pytest.mark.parametrize(("name", "keywords", "expected"), FAMILIES)
def test_every_family_has_its_quantiles_mean_draws_and_pymcs_density(name, keywords, expected):
    written = {"dist": name, **keywords}
    belief = belief_of(written)
    as_object = getattr(pm, name).dist(**{k: np.array(v, float) for k, v in keywords.items()})
    assert belief_of(as_object) == belief
    # The table is interpolated, and is right to one part in 10,000 of each tail's probability.
    found = belief.quantile(PROBABILITIES)
    assert expected.cdf(found) == pytest.approx(PROBABILITIES, rel=1e-4)
    assert expected.sf(found) == pytest.approx(1 - PROBABILITIES, rel=1e-4)
    if np.isfinite(expected.mean()):
        assert belief.point == pytest.approx(expected.mean(), rel=1e-6, abs=1e-6)

    model = model_of(written)
    assert stats.kstest(draws_from(model), expected.cdf).pvalue > 1e-3 / len(FAMILIES)
    density = graph.log_densities(model, [model["x"]], {"x": found}, len(found))["x"]
    assert density == pytest.approx(pm.logp(as_object, found).eval(mode="FAST_COMPILE"))


@pytest.mark.long
def test_a_truncated_distribution_and_a_mixture_are_read_as_objects():
    gamma, first, second = stats.gamma(2, scale=0.25), stats.beta(2, 200), stats.beta(30, 70)
    parts = [pm.Beta.dist(2, 200), pm.Beta.dist(30, 70)]
    cases = [
        (pm.Truncated.dist(pm.Gamma.dist(2, 4), upper=1), lambda x: gamma.cdf(x) / gamma.cdf(1)),
        (pm.Mixture.dist([0.7, 0.3], parts), lambda x: 0.7 * first.cdf(x) + 0.3 * second.cdf(x)),
    ]
    for distribution, cdf in cases:
        belief = belief_of(distribution, PROPORTION)
        assert belief.support == (0, 1)
        assert belief.order_at_zero == 2
        assert cdf(belief.quantile(PROBABILITIES)) == pytest.approx(PROBABILITIES, rel=1e-4)
        assert stats.kstest(draws_from(model_of(distribution)), cdf).pvalue > 1e-3
    assert belief_of(pm.NormalMixture.dist([0.5, 0.5], [0, 3], [1, 2])).point == pytest.approx(1.5)


def test_an_interpolated_density_may_span_a_wide_range():
    written = {"dist": "Interpolated", "x_points": [1e4, 3e4, 9e4], "pdf_points": [0, 1, 0]}
    expected = stats.triang(0.25, 1e4, 8e4)
    assert stats.kstest(draws_from(model_of(written)), expected.cdf).pvalue > 1e-3


def with_wrong_draws():
    def random(rng, size):
        return rng.normal(0.3, 1, size)

    return pm.CustomDist.dist(logp=lambda x: pm.logp(pm.Normal.dist(), x), random=random)


@pytest.mark.long
def test_one_object_in_two_years_gives_independent_values():
    mixture = pm.Mixture.dist([0.5, 0.5], [pm.Beta.dist(2, 20), pm.Beta.dist(20, 2)])
    one_sided = {"dist": "TruncatedNormal", "mu": 5, "sigma": 1, "lower": 4}
    written = {2000: mixture, 2001: mixture, 2002: one_sided, 2003: one_sided | {"upper": 5}}
    draws = draws_from(model_of(written))
    assert abs(np.corrcoef(draws[:, 0], draws[:, 1])[0, 1]) < 4 / np.sqrt(COUNT_OF_DRAWS)
    assert draws[:, 3].max() < 5 < draws[:, 2].max()


def in_another_model():
    with pm.Model():
        return pm.Beta("elsewhere", 2, 200)


@pytest.mark.parametrize(
    ("written", "role", "reason"),
    [
        (lambda: {"dist": "StudentT", "nu": 4}, PROPORTION, "-inf to inf"),
        (lambda: {"dist": "TruncatedNormal", "mu": 0.5, "lower": 0}, PROPORTION, "0 to inf"),
        (lambda: {"dist": "Pareto", "alpha": 3, "m": 0.01}, RISK, "yearly risk"),
        (lambda: pm.Normal.dist(0.03, 0.001), PROPORTION, "-inf to inf"),
        (lambda: {"dist": "TruncatedNormal", "lower": 1, "upper": 0}, REAL, "lower < upper"),
        (lambda: {"dist": "Weibull", "alpha": -1, "beta": 1}, REAL, "alpha > 0"),
        (lambda: pm.Beta.dist(-1, 2), REAL, "alpha > 0"),
        (lambda: {"dist": "Weibull", "alpha": 1}, REAL, "beta"),
        (lambda: {"dist": "Weibull", "alpha": [1, 2], "beta": 1}, REAL, "one number"),
        (lambda: {"dist": "Weibull", "alpha": "1", "beta": 1}, REAL, "finite number"),
        (lambda: {"dist": "StudentT", "nu": 4, "shape": 3}, REAL, "unknown key 'shape'"),
        (lambda: {"dist": "Gamma", "alpha": 1, "beta": 2, "mu": 3}, REAL, "ignore mu"),
        (lambda: {"dist": "Poisson", "mu": 3}, COUNT, "continuous.*Weibull"),
        (lambda: {"dist": "sample"}, REAL, "Choose from"),
        (lambda: {"dist": "HalfFlat"}, COUNT, "improper"),
        (pm.Flat.dist, REAL, "improper"),
        (lambda: pm.Poisson.dist(3), COUNT, "discrete"),
        (lambda: pm.Dirichlet.dist([1, 1]), PROPORTION, "multivariate"),
        (lambda: pm.Beta.dist(pm.Exponential.dist(1), 2), PROPORTION, "random variable"),
        (lambda: pm.Censored.dist(pm.Normal.dist(), 0, 1), PROPORTION, "not continuous"),
        (lambda: 2 * pm.HalfNormal.dist(), COUNT, "not a distribution"),
        (lambda: pm.Beta, PROPORTION, "class"),
        (with_wrong_draws, REAL, "draws do not follow"),
        (in_another_model, PROPORTION, "'elsewhere'.*another model"),
    ],
)
def test_what_is_no_such_distribution_is_refused(written, role, reason):
    with pytest.raises(InputError, match=f"data.x.*{reason}"):
        belief_of(written(), role)


TRUNCATED = {"dist": "TruncatedNormal", "mu": 0.03, "sigma": 0.005, "lower": 0, "upper": 1}


@pytest.mark.parametrize(
    ("changes", "order"),
    [
        ({"data.proportion": TRUNCATED}, 1),
        ({"data.proportion": TRUNCATED | {"lower": 0.01}}, inf),
        ({"data.proportion": {"dist": "Kumaraswamy", "a": 1.5, "b": 100}}, 1.5),
        ({"data.benchmark": {"dist": "Pareto", "alpha": 2, "m": 500}}, 2),
        ({"data.benchmark": {"dist": "InverseGamma", "alpha": 3, "beta": 1600}}, 3),
        ({"data.benchmark": {"dist": "Weibull", "alpha": 3, "beta": 800}}, 21),
        ({"priors.survey_bias": {"dist": "StudentT", "nu": 30, "sigma": 0.1}}, 0),
        ({"priors.survey_bias": {"dist": "SkewStudentT", "a": 2, "b": 3, "sigma": 0.1}}, 0),
        ({"priors.survey_bias": {"dist": "Laplace", "mu": 0, "b": 0.25}}, 4),
        ({"priors.survey_bias": {"dist": "HalfCauchy", "beta": 0.1}}, 0),
        (
            {
                "data.benchmark": {"2000": 800, "2010": 800},
                "priors.prevalence_drift": {"dist": "Logistic", "mu": 0, "s": 0.1},
            },
            2,
        ),
    ],
)
def test_the_order_of_the_finite_moments_follows_from_the_tails(multiplier, changes, order):
    """Without a change, the order is 21, that of one over Beta(21, 620)."""
    assert method_of(multiplier(changes)).tails.order_in() == pytest.approx(order)


def test_a_mean_that_does_not_exist_is_not_given_as_a_number(multiplier):
    fit = bayes_idu.fit(multiplier({"data.proportion": TRUNCATED}))
    size = fit.estimates.set_index("quantity").loc["size"]
    assert size["mean"] == size["sd"] == inf
    below = stats.norm(0.03, 0.005).sf(800 / size["median"])
    assert below == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(4000))


@pytest.mark.usefixtures("blank_pictures")
def test_an_object_gives_the_fit_and_the_record_of_the_study_file(multiplier, tmp_path):
    written = {"dist": "Gamma", "alpha": 6, "beta": 200}
    by_name = bayes_idu.fit(multiplier({"data.proportion": written}))
    study = multiplier({"data.proportion": pm.Gamma.dist(6, 200)})
    assert study.settings["data"]["proportion"] == written
    bayes_idu.fit(study).save(tmp_path)
    assert bayes_idu.load_fit(tmp_path).estimates.equals(by_name.estimates)


def test_swept_objects_have_their_own_names_and_fingerprints(multiplier):
    shapes = [[1, 2, 1], [1, 3, 1]]
    values = [pm.Interpolated.dist(np.array([0.01, 0.03, 0.05]), np.array(y)) for y in shapes]
    values.append(pm.Beta.dist(2, 200))
    names = list(expand_scenarios({}, [], {"data.proportion": values}, False).scenarios)
    assert len(names) == 3
    assert json.dumps({"dist": "Beta", "alpha": 2, "beta": 200}) in names[2]
    methods = [method_of(multiplier({"data.proportion": value})) for value in values]
    assert len({fingerprint(method, 1) for method in methods}) == 3


@pytest.mark.long
def test_the_common_families_are_read_without_pymc():
    script = """
import sys
from bayes_idu.study.families import SCIPY_PARAMETERS
from bayes_idu.study.quantities import inline_quantity
from bayes_idu.study.roles import REAL
for family, names in SCIPY_PARAMETERS.items():
    inline_quantity({"dist": family, **dict(zip(names, (1, 2, 3)))}, REAL, "data.x").point
assert "pytensor" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
