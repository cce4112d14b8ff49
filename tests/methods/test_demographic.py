import numpy as np
import pytest
from scipy import stats

import bayes_idu
from bayes_idu import InputError, load_study


def study(**data):
    given = {"incidence": 0.025, "duration": 10, "inhabitants": 1000} | data
    return load_study({"method": "demographic", "data": given})


@pytest.mark.parametrize(
    "data",
    [
        {},
        {"duration": None, "latency": 4, "episodes": 2, "gap": 1.5},
        {"incidence": 0.02, "coverage": 0.8},
    ],
)
def test_odds_of_a_quarter_are_a_fifth_of_the_inhabitants(data):
    fit = bayes_idu.fit(study(**data))
    assert fit.estimates["median"].tolist() == pytest.approx([200, 200])
    assert fit.classical["estimate"].tolist() == pytest.approx([200, 200])


def test_a_counted_incidence_gives_gamma_odds_and_the_delta_interval():
    fit = bayes_idu.fit(study(incidence={"events": 25, "person_years": 1000}))
    size = fit.idata["posterior"]["size"].values.ravel()
    assert stats.kstest(size / (1000 - size), stats.gamma(25.5, scale=0.01).cdf).pvalue > 0.001
    margin = stats.norm.ppf(0.975) * 1000 * 10 / 1.25**2 * np.sqrt(25) / 1000
    assert fit.classical["upper"][0] == pytest.approx(200 + margin)


def test_groups_add_up():
    fit = bayes_idu.fit(study(incidence={"a": 0.025, "b": 0.1}, inhabitants={"a": 1000, "b": 100}))
    assert fit.estimates["median"].tolist() == pytest.approx([250, 200, 50, 250 / 1.1, 200, 500])


def test_the_bundled_study_passes_every_check():
    assert set(bayes_idu.fit("demographic_synthetic").checks["verdict"]) == {"pass"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"latency": 4}, r"data\.duration.* duration, latency\."),
        ({"duration": None, "latency": 4, "gap": 1}, r"data\.episodes.* latency, gap\."),
        ({"duration": 0}, "data.duration: 0 "),
        ({"incidence": 900}, "data.incidence: 900 .*person-year"),
        ({"incidence": {"a": 0.01, "b": 0.02}}, r"data\.incidence.*group.*data\.inhabitants"),
        (
            {"inhabitants": {"estimate": 10, "lower": 9, "upper": 11}},
            "data.inhabitants .*exact numbers",
        ),
        (
            {"incidence": {"2009": 0.01}, "inhabitants": {"2010": 1000}},
            r"data\.inhabitants.*year 2009",
        ),
    ],
)
def test_bad_input_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        study(**data)
