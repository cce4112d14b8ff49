"""Every public name has a full numpydoc docstring, and a place in the API reference."""

import inspect
import re
from pathlib import Path

import pytest
from numpydoc.validate import validate

import bayes_idu

NOT_REQUIRED = {
    "GL01",  # Our summaries start on the line of the opening quotes.
    "GL02",  # A docstring may have one line.
    "ES01",  # An extended summary.
    "SA01",  # A section "See Also".
    "EX01",  # Examples. test_docs.py requires them of the functions, and runs them.
}
PARAMETERS_NOT_DOCUMENTED = "PR01"


def public_names():
    for name in bayes_idu.__all__:
        yield name
        public = getattr(bayes_idu, name)
        if inspect.isclass(public):
            yield from (f"{name}.{member}" for member in vars(public) if not member.startswith("_"))


@pytest.mark.parametrize("name", list(public_names()))
def test_the_docstring_is_complete(name):
    errors = dict(validate(f"bayes_idu.{name}")["errors"])
    if inspect.isclass(getattr(bayes_idu, name, None)):  # Constructors are not public.
        errors.pop(PARAMETERS_NOT_DOCUMENTED, None)
    assert {code: text for code, text in errors.items() if code not in NOT_REQUIRED} == {}


def test_the_api_reference_lists_every_public_name():
    reference = (Path(__file__).parent.parent / "docs" / "api.rst").read_text("utf-8")
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", reference, re.M)
    assert sorted(listed) == sorted(bayes_idu.__all__)
