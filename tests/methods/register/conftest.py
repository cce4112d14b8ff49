import pytest

import bayes_idu
from bayes_idu.methods.register.route import few_routes


@pytest.fixture(scope="session")
def study_of():
    """A register study of some cases, with further dotted keys."""

    def build(cases, changes=None):
        data = {"cases": cases, "hiv_prevalence": {"count": 20, "of": 639}}
        return bayes_idu.load_study({"method": "register", "data": data}, changes)

    return build


@pytest.fixture(scope="session")
def unmerged_study_of(study_of):
    """The same without merging rare levels, for registers that are small enough to enumerate."""

    def build(cases, changes=None):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(few_routes, "SMALLEST_SHOWN", 1)
            return study_of(cases, changes)

    return build


@pytest.fixture(scope="session")
def by_year():
    """One column of the estimates of a total, indexed by year."""

    def pick(fit, quantity, column="mean"):
        rows = fit.estimates
        rows = rows[(rows["quantity"] == quantity) & rows["group"].isna()]
        return rows.set_index("year")[column]

    return pick
