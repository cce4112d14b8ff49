import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_idu
from bayes_idu import InputError, load_study

Z = stats.norm.ppf(0.975)
SURVEY = {"count": 55, "of": 170}


def study(**data):
    return load_study({"method": "multiplier", "data": {"benchmark": 1000, **data}})


def fit(**data):
    return bayes_idu.fit(study(**data))


def limits(fitted, kind, quantity="size"):
    rows = fitted.classical.query(f"quantity == '{quantity}' and interval == '95% {kind}'")
    return rows[["estimate", "lower", "upper"]].to_numpy()


def verdict(fitted, check):
    return fitted.checks.set_index("check").loc[check, "verdict"]


def assert_divides(fitted, numerator, divisor):
    """The limits and the median of size are those of `numerator` over the distribution."""
    row, count = fitted.estimates.iloc[0], fitted.idata["posterior"]["size"].size
    for column, p in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        error = np.sqrt(p * (1 - p) / count)
        assert divisor.sf(numerator / row[column]) == pytest.approx(p, abs=4 * error)


@pytest.fixture(scope="module")
def parker():
    return bayes_idu.fit("parker_nomination")


def test_toronto_gives_17600_and_no_interval():
    toronto = bayes_idu.fit("toronto")
    assert round(toronto.estimates["median"][0], -2) == 17_600
    assert toronto.classical["estimate"].tolist() == pytest.approx([4050 / 0.23, 1 / 0.23])
    assert toronto.classical["lower"].isna().all()


def test_parker_gives_a_multiplier_of_3_1(parker):
    assert round(limits(parker, "Fieller", "multiplier")[0, 0], 1) == 3.1
    assert round(parker.estimates.set_index("quantity").loc["multiplier", "median"], 1) == 3.1
    assert_divides(parker, 100, stats.beta(56, 116))
    assert set(parker.checks["verdict"]) == {"pass"}


def test_a_design_effect_shrinks_the_survey():
    fitted = fit(proportion={"count": 60, "of": 200, "design_effect": 4})
    assert_divides(fitted, 1000, stats.beta(16, 36))
    margin = Z * 1000 / 0.3**2 * np.sqrt(0.3 * 0.7 / 50)
    assert limits(fitted, "delta method")[0, 2] == pytest.approx(1000 / 0.3 + margin)


@pytest.mark.parametrize("events", [47, 2000])
def test_a_rate_divides_too_even_above_1(events):
    fitted = fit(proportion={"events": events, "person_years": 1224})
    assert_divides(fitted, 1000, stats.gamma(events + 0.5, scale=1 / 1224))


def test_corrections_multiply_and_coverage_divides():
    fitted = fit(proportion=0.1, corrections=[1.2, 1.5], coverage=0.6, inhabitants=1e6)
    found = fitted.estimates.set_index("quantity")["median"].to_dict()
    assert found == pytest.approx(
        {"size": 30_000, "per_1000": 30, "benchmark": 3000, "multiplier": 10}
    )


def test_sartors_form_has_the_textbook_intervals():
    """n p1 / p2, with Fieller's limits found as the roots of his test."""
    fitted = fit(corrections=[{"count": 30, "of": 300}], proportion={"count": 12, "of": 400})
    top, top_variance, p, variance = 100, 1e6 * 0.09 / 300, 0.03, 0.03 * 0.97 / 400
    ratio = top / p
    margin = Z * ratio * np.sqrt(top_variance / top**2 + variance / p**2)
    assert limits(fitted, "delta method")[0] == pytest.approx(
        [ratio, ratio - margin, ratio + margin]
    )

    def excess(r):
        return (top - r * p) ** 2 - Z**2 * (top_variance + r**2 * variance)

    roots = [optimize.brentq(excess, 0, ratio), optimize.brentq(excess, ratio, 1e7)]
    assert limits(fitted, "Fieller")[0, 1:] == pytest.approx(roots)
    mean = fitted.estimates.iloc[0]
    assert mean["mean"] == pytest.approx(1000 * 31 / 302 * 401 / 12, abs=4 * mean["sd"] / 141)


def test_bootstrap_limits_are_binomial_quantiles(parker):
    _, lower, upper = limits(parker, "bootstrap")[0]
    error = 4 * np.sqrt(0.025 * 0.975 / 4000)
    for limit, p in ((upper, 0.025), (lower, 0.975)):
        least, most = stats.binom.ppf([p - error, p + error], 170, 55 / 170)
        assert least <= round(100 * 170 / limit) <= most


def test_few_positives_leave_the_intervals_open():
    fitted = fit(proportion={"count": 1, "of": 100})
    assert limits(fitted, "Fieller")[0, 2] == limits(fitted, "bootstrap")[0, 2] == np.inf
    check = fitted.checks.set_index("check").loc["finite_mean"]
    assert check["value"] <= 2
    assert check["advice"]


def test_no_positives_give_no_mean_and_no_classical_estimate():
    fitted = fit(
        benchmark={"estimate": 9, "lower": 8, "upper": 10}, proportion={"count": 0, "of": 9}
    )
    means = fitted.estimates.set_index("quantity")["mean"]
    assert means["size"] == means["multiplier"] == np.inf
    assert np.isfinite(means["benchmark"])
    assert fitted.classical.empty


def test_groups_that_share_a_survey_err_together():
    benchmark = {"2009": {"men": 300, "women": 100}, "2010": {"men": 600, "women": 400}}
    shared = fit(benchmark=benchmark, proportion=SURVEY, inhabitants=1e6)
    own = fit(benchmark=benchmark, proportion={"men": SURVEY, "women": SURVEY})
    error = Z * np.sqrt(115 / 55 / 170) * 170 / 55
    for fitted, weight in ((shared, 1000), (own, np.hypot(600, 400))):
        estimate, _, upper = limits(fitted, "delta method")[3]
        assert (estimate, upper - estimate) == pytest.approx((1000 * 170 / 55, weight * error))
    assert len(limits(shared, "Fieller")) == 6
    assert len(limits(own, "Fieller")) == 4
    assert len(limits(shared, "Fieller", "per_1000")) == 2
    counted = own.estimates.query("quantity == 'benchmark'")["median"]
    assert counted.tolist() == [400, 1000, 300, 600, 100, 400]


def test_the_classical_estimate_follows_a_drift():
    data = {"benchmark": {"2008": 100, "2010": 100}, "proportion": SURVEY | {"year": 2008}}
    drifting = {"method": "multiplier", "data": data, "priors": {"prevalence_drift": 0.1}}
    estimates = limits(bayes_idu.fit(drifting), "delta method")[:, 0]
    assert estimates == pytest.approx(100 * (1 + 115 / 55 * np.exp([0, -0.2])))


def test_a_small_count_of_events_taken_as_exact_is_warned_of():
    rate = {"events": 200, "person_years": 20_000}
    assert verdict(fit(benchmark=12, proportion=rate), "count_noise") == "warn"
    counted = fit(benchmark={"events": 12, "person_years": 1}, proportion=rate)
    assert verdict(counted, "count_noise") == "pass"


def test_an_empty_group_and_an_impossible_size_are_warned_of():
    fitted = fit(benchmark={"a": 0, "b": 500}, proportion=SURVEY, inhabitants=1000)
    assert verdict(fitted, "zero_size") == verdict(fitted, "within_inhabitants") == "warn"


def test_values_that_are_not_used_are_noted():
    fitted = fit(benchmark={"a": 5}, proportion={"a": 0.1, "b": 0.2})
    assert re.search(r"data\.proportion:[^.]*group b\b", fitted.idata.attrs["record"])


def test_calibrate_repeats_every_survey():
    written = study(proportion=SURVEY, corrections=[1.1, SURVEY], coverage=SURVEY)
    done = bayes_idu.calibrate(written.with_changes({"sampler.draws": 200}), 4, workers=1)
    assert not done.refused
    assert done.replicates.query("estimator == 'posterior'")["estimate"].nunique() == 4


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"proportion": 0}, "data.proportion: 0 .*above 0"),
        ({"proportion": 23}, r"data\.proportion: 23 .*fraction"),
        (
            {"proportion": {"dist": "Gamma", "mu": 0.8, "sigma": 0.3}},
            r"data\.proportion.*at most 1.*Gamma",
        ),
        ({"benchmark": -5}, "data.benchmark: -5 .*0 or more"),
        ({"benchmark": 0}, "data.benchmark is 0"),
        ({"coverage": 1.2}, "data.coverage"),
        ({"corrections": [1.2, 0]}, "data.corrections.2"),
        ({"corrections": 1.2}, r"data\.corrections: .*\blist\b"),
        ({"proportion": {"a": 0.1, "b": 0.2}}, r"data\.proportion.*by group"),
        (
            {
                "benchmark": pd.DataFrame({"year": [2009, 2010], "benchmark": [5, 6]}),
                "proportion": {"2010": 0.1, "2011": 0.2},
            },
            r"data\.proportion.*year 2009",
        ),
    ],
)
def test_bad_input_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        study(**{"proportion": 0.2} | data)
