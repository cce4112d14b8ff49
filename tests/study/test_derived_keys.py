"""Reading `[derived]` and `[citations]`: what is refused before any fit, and why."""

import pytest

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of
from bayes_idu.study.arithmetic import parse_formula
from bayes_idu.study.citations import all_citations
from bayes_idu.study.files import bundled_studies

BY_YEAR = {"data.benchmark": {2019: 700, 2020: 800, 2021: 900}}


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').getcwd()",
        "size.real",
        "().__class__",
        "size[0]",
        "lambda x",
        "size if size else 1",
        "not size",
        "size and 1",
        "open(size)",
        "max(*size, 1)",
        "max(**size)",
        "max(size, 1,000)",
        "exp(size)(size)",
        "336,000 / size",
        "size # * 2",
        "size ^ 2",
        "size // 2",
        "2 size",
        "True * size",
        "1j * size",
        "...",
        "1e999 * size",
        "9" * 400,
        "size / 0",
        "size\0",
        "",
        "size + " * 100 + "1",
        "-" * 490 + "1",
        "(" * 240 + "1" + ")" * 240,
        "total(size * total(size))",
    ],
    ids=lambda formula: repr(formula[:20]),
)
def test_anything_but_short_arithmetic_is_refused(formula):
    with pytest.raises(InputError):
        parse_formula(formula)


def x(formula, **keys):
    return {"derived.x": {"formula": formula, **keys}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (x("2 * sise"), "derived.x.formula: 'sise'.*Did you mean 'size'"),
        (x("1 / current_size"), "priors.current_share"),
        (x("per_1000"), "data.inhabitants"),
        (x("size + " * 100 + "1"), "derived.x.formula: the formula is too long"),
        (x("x + 1"), "x uses x"),
        (x("y") | {"derived.y.formula": "z", "derived.z.formula": "x"}, "x uses y uses z uses x"),
        (x("size", inputs={"a": 5}), "inputs.a is not used"),
        (x("size", inputs={"size": 5}), "already has a quantity called 'size'"),
        ({"derived.proportion.formula": "size"}, "already has a quantity"),
        ({"derived.year.formula": "size"}, "reserved"),
        ({"derived.a b.formula": "size"}, "cannot be used in a formula"),
        ({"derived.x.title": "X"}, "derived.x.formula: this key is missing"),
        (x("size", input={}), "Unknown key 'derived.x.input'. Did you mean 'inputs'"),
        (x("size", target={"least": 1}), "Did you mean 'at_least'"),
        (x("size", target={"at_least": 1, "at_most": 2}), "exactly one"),
        (x("size", target=200), "derived.x.target: the value must be a table"),
        (x("a * size", inputs={"a": {"count": 9, "of": 3}}), "derived.x.inputs.a: these values"),
        (x("a * size", inputs={"a": len}), "cannot be a function"),
        (x("total(size)"), "nothing to add up"),
        (x("a / size", inputs={"a": {2020: 50}}), "not made by year"),
        (
            BY_YEAR | x("a / size", inputs={"a": {1999: 50}}),
            "estimate has 2019 to 2021; a has 1999",
        ),
        (
            BY_YEAR | x("a * b / size", inputs={"a": {2019: 50, 2020: 60}, "b": {2020: 70}}),
            "years do not match",
        ),
        (x("a * b", inputs={"a": {"n": 9, "s": 9}, "b": {"n": 9, "w": 9}}), "groups do not match"),
        ({"citations.data.proprotion": "A"}, "Did you mean 'data.proportion'"),
        ({"citations.derived.need": "A"}, "has no input 'derived.need'"),
        ({"citations.data.benchmark": 2020}, "citations.data.benchmark: a source must be text"),
    ],
)
def test_a_fault_is_explained_when_the_study_is_read(multiplier, changes, message):
    with pytest.raises(InputError, match=message):
        multiplier(changes)


def test_a_long_chain_of_formulas_is_refused_before_it_exhausts_the_stack(multiplier):
    chain = {f"derived.d{n}.formula": "-" * 90 + f"d{n + 1}" for n in range(20)}
    with pytest.raises(InputError, match="too long"):
        multiplier(chain | {"derived.d20.formula": "size"})


def test_a_register_has_current_size_only_with_the_share_who_still_inject(register_study):
    with pytest.raises(InputError, match=r"priors\.current_share"):
        register_study.with_changes(x("9 / current_size"))
    study = register_study.with_changes(x("9 / current_size") | {"priors.current_share": 0.4})
    assert method_of(study).inputs.derived["x"].grid.years == method_of(study).years


def test_check_shows_the_years_of_an_input_that_is_a_table(cli, tmp_path):
    (tmp_path / "services.csv").write_text("year,syringes,staff\n2010,9000,70\n2011,9500,80\n")
    changes = ["derived.x.formula=syringes/size", "derived.x.inputs.syringes=services.csv"]
    options = [word for change in changes for word in ("--set", change)]
    status, output, _ = cli("check", "belgium_published", *options)
    assert status == 0
    assert "9,000" in output
    assert "the values for 2011 are not used" in output


def test_an_input_can_be_removed_from_the_settings_of_a_study_that_cites_it():
    """A program for release 0.3.0, whose bundled studies had no citations, may do this."""
    settings = bayes_idu.load_study("spain").settings
    assert "data.inhabitants" in settings["citations"]
    settings["data"]["inhabitants"] = None
    inputs = method_of(bayes_idu.load_study(settings)).inputs
    assert any("no input 'data.inhabitants'" in note for note in inputs.notes)
    assert set(all_citations(inputs)) == set(settings["citations"]) - {"data.inhabitants"}


def test_a_citation_does_not_outlive_the_value_that_it_cites(multiplier):
    cited = {"data.benchmark": "A", "data.proportion": "B", "data.proportion.of": "C"}
    study = multiplier({"citations": cited})

    def after(changes):
        return study.with_changes(changes).settings["citations"]

    assert after({"interval": 0.9}) == cited
    assert after({"data.proportion": 0.1}) == {"data.benchmark": "A"}
    assert after({"data.proportion.count": 9})["data.proportion"] == "Changed in part from: B"
    assert after({"citations.data.benchmark": "D", "data.benchmark": 9})["data.benchmark"] == "D"
    assert "data.benchmark" not in after({"citations.data.benchmark": None})


def test_every_bundled_real_study_cites_its_data():
    real = [name for name in bundled_studies() if "synthetic" not in name]
    for name in real:
        inputs = method_of(bayes_idu.load_study(name)).inputs
        for key in {key for key in inputs.stated_keys if key.startswith("data.")} - {
            "data.surveyed"
        }:
            assert any(cited.startswith(key) for cited in inputs.spec.citations), (name, key)
    assert len(real) >= 10
