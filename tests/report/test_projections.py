"""A size after the last data is called a projection, and a synthesis does not answer with it."""

import re

import pandas as pd
import pytest

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.inference.result import Result
from bayes_idu.report import terminal
from bayes_idu.report.masking import Masked
from bayes_idu.report.page import render

EARLIER = {"size": {"estimate": 20000, "lower": 15000, "upper": 27000}, "year": 2003}
LATER = {"size": {"estimate": 24000, "lower": 18000, "upper": 32000}, "year": 2005}
SYNTHESIS = {
    "method": "synthesis",
    "data": {"sources": {"earlier": EARLIER, "later": LATER}},
    "model": {"years": [2003, 2012]},
    "priors": {"size_drift": 0.1, "source_bias": 0},
}


@pytest.fixture(scope="module")
def comparison():
    return bayes_idu.compare(SYNTHESIS, {"newer": {"data.sources.later.year": 2008}}, workers=1)


@pytest.fixture(scope="module")
def saved(comparison, tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthesis")
    comparison.base.idata.to_netcdf(folder / "posterior.nc", engine="h5netcdf")
    return folder


def years_answered(text):
    return re.findall(r"The estimate in (\d{4})", text)


def marks_on(figure):
    return [text.get_text() for panel in figure.axes for text in panel.texts]


def size_in(fit, year):
    return fit.estimates.query("quantity == 'size' and year == @year").iloc[0]


@pytest.mark.long
def test_a_synthesis_answers_with_its_last_year_of_data(comparison, saved, capsys):
    fit = bayes_idu.load_fit(saved)
    terminal.show_fit(Result(fit.idata), verbose=True)
    printed = capsys.readouterr().out
    assert years_answered(printed) == years_answered(repr(fit)) == ["2005"]
    assert re.findall(r"(\d{4}) .* projection *\n", printed)[:7] == [*map(str, range(2006, 2013))]
    assert years_answered(render(Masked(fit._result), {})) == ["2005"] * 2  # with the paragraph
    (mark,) = marks_on(fit.plot())
    assert re.search("projection.* 2005", mark)
    assert fit.tables["influence"]["upper"][0] == pytest.approx(size_in(fit, 2005)["upper"])


@pytest.mark.long
def test_each_scenario_answers_with_its_own_last_year_of_data(comparison):
    labels = [text.get_text() for text in comparison.plot().axes[0].get_yticklabels()]
    assert labels == ["base (2005)", "newer (2008)"]


@pytest.mark.long
def test_a_projection_is_no_data_for_another_study(comparison, saved):
    data = {"studies": [{"study": str(saved), "name": "ours"}, "spain"]}
    consensus = bayes_idu.fit({"method": "consensus", "data": data, "sampler": {"draws": 500}})
    source = consensus._result.record.listings[0].frame.set_index("name").loc["ours"]
    assert source["year"] == 2005
    assert source["upper"] == pytest.approx(size_in(comparison.base, 2005)["upper"])
    again = bayes_idu.load_study({"method": "synthesis", "data": {"sources": {"a": str(saved)}}})
    assert method_of(again).reported.year == 2005


@pytest.mark.long
def test_a_fit_of_an_earlier_release_is_called_a_projection(comparison):
    tree = comparison.base.idata.copy()
    del tree.attrs["projections"]
    answer = terminal.answer(Result(tree))
    assert years_answered(answer) == ["2012"] and re.search("projection.* 2005", answer)


def projection_of(study, changes=None):
    return method_of(bayes_idu.load_study(study, changes)).reported.projection


def test_only_years_after_the_data_are_a_projection():
    assert projection_of(SYNTHESIS) == (2005, 2005)
    assert projection_of(SYNTHESIS, {"model.years": [2000, 2005]}) is None
    assert projection_of("belgium_published") is None
    walk = {"priors.size_drift": 0.03, "data.proportion.year": 2005}
    assert projection_of("belgium_published", walk) == (2005, 2010)
    assert projection_of("belgium_published", walk | {"data.proportion.year": 2010}) is None
    cases = pd.DataFrame({"year": [2008, 2009], "route": ["IDU", "MSM"], "count": 100})
    register = {"method": "register", "data": {"cases": cases, "hiv_prevalence": 0.1}}
    assert projection_of(register) is None
    assert projection_of(register, {"model.years": [2008, 2012]}) == (2009, 2012)
