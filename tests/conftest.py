import os
from pathlib import Path

import pytest
from hypothesis import settings

import bayes_idu

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's data, which is read in place."""
    folder = os.environ.get("BAYES_IDU_REFERENCE_DATA")
    if not folder:
        pytest.skip("BAYES_IDU_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def belgium():
    """The bundled synthetic register, fitted at the defaults."""
    return bayes_idu.fit("belgium")
