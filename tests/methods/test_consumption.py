import numpy as np
import pytest
from scipy import stats

import bayes_idu
from bayes_idu import InputError, load_study


def study(**data):
    given = {"sold": 100 * 40 * 365, "daily_dose": 40, "in_treatment": 0.25} | data
    return load_study({"method": "consumption", "data": given})


def test_sales_over_dose_are_the_patients_of_each_region():
    sold = {"north": 100 * 40 * 365, "capital": 60 * 50 * 365}
    fit = bayes_idu.fit(study(sold=sold, daily_dose={"north": 40, "capital": 50}))
    expected = [640, 400, 240, 160, 100, 60]
    assert fit.estimates["median"].tolist() == pytest.approx(expected)
    assert fit.classical["estimate"].tolist() == pytest.approx(expected)


def test_a_population_is_recovered_from_what_it_took():
    # Of 1,000 people, 250 are dispensed 40 mg on 9 days in 10, and 150 others take 10 mg a day.
    taken = 365 * (250 * 40 * 0.9 + 150 * 10)
    written = study(sold=0.8 * taken, coverage=0.8, adherence=0.9, outside_use=0.2, outside_dose=10)
    assert bayes_idu.fit(written).estimates["median"].tolist() == pytest.approx([1000, 250])


def test_a_surveyed_share_in_treatment_leaves_the_patients_certain():
    draws = bayes_idu.fit(study(in_treatment={"count": 30, "of": 120})).idata["posterior"]
    assert stats.kstest(100 / draws["size"].values.ravel(), stats.beta(31, 91).cdf).pvalue > 0.001
    np.testing.assert_allclose(draws["patients"], 100)


def test_use_outside_treatment_keeps_the_mean_finite():
    nobody = {"count": 0, "of": 20}
    alone = bayes_idu.fit(study(in_treatment=nobody)).estimates
    assert alone["mean"].tolist() == pytest.approx([np.inf, 100])
    both = bayes_idu.fit(study(in_treatment=nobody, outside_use=0.2, outside_dose=10)).estimates
    expected = stats.beta(1, 21).expect(lambda t: 4000 / (40 * t + 2 * (1 - t)))
    assert both["mean"][0] == pytest.approx(expected, abs=4 * both["sd"][0] / np.sqrt(20_000))


def test_the_bundled_study_passes_every_check():
    assert set(bayes_idu.fit("consumption_synthetic").checks["verdict"]) == {"pass"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"outside_use": 0.2}, "data.outside_use and data.outside_dose"),
        ({"in_treatment": 0}, "data.in_treatment"),
        ({"sold": -1}, "data.sold"),
        ({"adherence": 80}, r"data\.adherence: 80 .*fraction"),
        ({"sold": {"a": 1, "b": 2}, "daily_dose": {"a": 40}}, r"data\.daily_dose.*group b\b"),
    ],
)
def test_bad_input_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        study(**data)
