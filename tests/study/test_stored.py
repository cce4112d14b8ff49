"""What is withheld from a study before it is saved."""

import pytest

from bayes_idu.study.stored import private_levels, without_private


@pytest.mark.parametrize(
    "key", ["priors.emigration.{}", "data.hiv_prevalence.{}.count", "data.inhabitants.sex: {}.2010"]
)
def test_a_scenarios_key_is_withheld_wherever_it_names_a_rare_level(key):
    changes = {key.format("XY"): 1, key.format("national"): 2}
    stored = without_private({"scenarios": {"other": changes}}, private_levels(["XY"]))
    assert stored == {"scenarios": {"other": {key.format("national"): 2}}}
