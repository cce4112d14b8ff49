import json
from pathlib import Path

import pytest

import bayes_idu

GLASGOW = Path(__file__).parents[3] / "data" / "glasgow_lists.csv"


@pytest.fixture(scope="session")
def study_of():
    """A study of a table, with dotted keys changed."""

    def load(lists, changes=None):
        written = {"method": "capture_recapture", "data": {"lists": lists}}
        return bayes_idu.load_study(written, changes)

    return load


@pytest.fixture(scope="session")
def peers(reference_data):
    """A reference table's path, and what one R package gives on it."""
    datasets = json.loads((reference_data / "reference.json").read_text())["datasets"]

    def find(name, peer):
        path = GLASGOW if name == "glasgow_1990" else reference_data / datasets[name]["file"]
        return path, [result for result in datasets[name]["results"] if result["peer"] == peer]

    return find


@pytest.fixture(scope="session")
def warnings_of():
    def names(fit):
        return set(fit.checks.loc[fit.checks["verdict"] != "pass", "check"])

    return names
