"""Generated sentences read as English, and the main plot agrees with the text below it."""

import re
from datetime import date
from math import nan

import pandas as pd
import pytest

import bayes_idu
from bayes_idu.methods import METHODS, find_method
from bayes_idu.report import wording
from bayes_idu.report.in_brief import IN_BRIEF
from bayes_idu.report.key_names import NAMES, in_words, name_of, name_with_scale
from bayes_idu.report.masking import Masked
from bayes_idu.report.page import render
from bayes_idu.report.paragraph import methods_paragraph
from bayes_idu.study.schema import sections

BY_YEAR = {"data.benchmark": {2008: 400, 2009: 600, 2010: 800}}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_and_each_of_its_inputs_has_plain_words(method):
    tables = sections(find_method(method).schema)
    keys = {
        key for name in ("data", "priors") if name in tables for key in tables[name].model_fields
    }
    assert keys - set(NAMES) == set()
    assert method in IN_BRIEF


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("priors.still_injecting is 1.", "The share of registered people who still inject is 1."),
        ("It is low. `data.hiv_prevalence` is high.", "It is low. The HIV prevalence is high."),
        ("Check the key priors.mortality.", "Check the mortality."),
        ('With model.follow_up = "all" it ends.', 'With the setting follow_up = "all" it ends.'),
        ("See data.csv and the model. It fits.", "See data.csv and the model. It fits."),
        (
            "Half is from data.sources.drug deaths.data.corrections.1.",
            'Half is from the first correction factor in the source "drug deaths".',
        ),
    ],
)
def test_keys_are_put_into_words(text, expected):
    assert in_words(text) == expected


def test_a_row_of_the_priors_is_named_without_its_year_and_group():
    assert name_of("data.hiv_prevalence.2 2005 women") == "the HIV prevalence in survey 2"
    assert "log odds ratio" in name_with_scale("data.sources.a.priors.survey_bias", {})


def test_mortality_is_a_rate_in_careers_and_a_probability_in_a_register():
    careers = {"model": {"dynamics": "careers"}}
    assert "per person-year" in name_with_scale("priors.mortality", careers)
    assert "annual probability" in name_with_scale("priors.mortality", {"model": {}})
    assert "annual probability" in name_with_scale("data.sources.a.priors.mortality", careers)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ((12, 3, 22), "rose by 12% (95% credible interval 3% to 22%)."),
        ((-12, -22, -3), "fell by 12% (95% credible interval 3% to 22%)."),
        ((0.2, -19, 27), "from a fall of 19% to a rise of 27%."),
        ((50, 50, 50), "rose by 50%."),
        ((0, 0, 0), "did not change."),
    ],
)
def test_a_change_has_a_direction_only_if_its_interval_has_one(change, expected):
    rows = [
        ("size", 2000, 1, 1, 1),
        ("size", 2010, 1, 1, 1),
        ("size_change_percent", None, *change),
    ]
    estimates = pd.DataFrame(rows, columns=["quantity", "year", "median", "lower", "upper"])
    assert wording.trend(estimates.astype({"year": "Int64"})).endswith(expected)


@pytest.mark.parametrize(
    ("percent", "estimate", "expected"),
    [
        (11.1, "24,000", "If A fails, the estimate would be about 24,000 (11% higher)."),
        (-15.2, "", "If A fails, the estimate would be about 15% lower."),
        (0.3, "24,000", "If A fails, the estimate would change by less than 1%."),
        (nan, "", "If A fails."),
    ],
)
def test_a_departure_is_a_whole_sentence(percent, estimate, expected):
    assert wording.what_if("A fails", percent, estimate) == expected


def test_the_main_plot_shows_years_only_if_the_data_measure_a_change(multiplier):
    assumed = bayes_idu.fit(multiplier(BY_YEAR))
    (panel,) = assumed.plot().axes
    size = assumed.estimates.query("quantity == 'size'")["median"].iloc[-1]
    assert "2010" in panel.get_title("left") and panel.lines[0].get_xdata()[0] == size
    assert "assumed" in assumed.plot("by_year").axes[0].texts[0].get_text()
    surveys = {year: {"count": 20, "of": 639} for year in (2008, 2009, 2010)}
    panel = bayes_idu.fit(multiplier(BY_YEAR | {"data.proportion": surveys})).plot().axes[0]
    assert list(panel.lines[0].get_xdata()) == [2008, 2009, 2010] and not panel.texts


def test_the_first_screen_has_the_date_and_the_first_assumption(multiplier):
    fit = bayes_idu.fit(multiplier())
    first_screen = render(Masked(fit._result), {}).split("</section>")[0].replace("&#39;", "'")
    assert f"{date.today():%B %Y}" in first_screen
    assert fit.tables["assumptions"]["assumption"][0] in first_screen


def test_the_paragraph_gives_each_kind_of_input_in_a_sentence(multiplier):
    corrections = [
        1.25,
        {"dist": "PERT", "min": 1, "mode": 1.1, "max": 1.4},
        {"dist": "LogNormal", "mu": 0, "sigma": 0.2},
        {"estimate": 1.5, "lower": 1.2, "upper": 1.9},
    ]
    changes = {"data.corrections": corrections, "data.benchmark": {"events": 80, "person_years": 1}}
    paragraph, _ = methods_paragraph(Masked(bayes_idu.fit(multiplier(changes))._result))
    for phrase in (
        "the benchmark, we used a count of 80, which gave a Gamma(80.5, 1) distribution.",
        "a survey result of 20 of 639, which gave a Beta(21, 620) distribution.",
        "We fixed the first correction factor at 1.25",
        "a PERT prior with minimum 1, mode 1.1 and maximum 1.4.",
        "a log-normal prior with log-scale mean 0 and log-scale standard deviation 0.2.",
        "the fourth correction factor, we used an estimate of 1.5 (95% interval 1.2 to 1.9).",
    ):
        assert phrase in paragraph
    assert re.search(r"estimate was [\d,]+ people.*\(95% credible interval", paragraph)


@pytest.mark.parametrize(
    ("benchmark", "varies_by"),
    [
        ({2019: 400, 2020: 500}, "year."),
        ({"north east": 400, "south": 500}, "group."),
        ({2019: {"a": 400, "b": 300}, 2020: {"a": 500, "b": 200}}, "year and group."),
    ],
)
def test_the_paragraph_says_how_an_input_varies(multiplier, benchmark, varies_by):
    fit = bayes_idu.fit(multiplier({"data.benchmark": benchmark}))
    paragraph, _ = methods_paragraph(Masked(fit._result))
    assert f"the benchmark, we used a separate value for each {varies_by}" in paragraph
