"""Every line that a message offers has been tried. All the figures are synthetic."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of

OTHER_KEYS = {
    "benchmark": ("multiplier", {"proportion": 0.25}),
    "inhabitants": ("multiplier", {"proportion": 0.25, "benchmark": {"2019": 800, "2020": 820}}),
    "cases": ("register", {"hiv_prevalence": 0.05}),
}
COUNTRIES = """\
country,2019,2020
World,7700000000,7800000000
Aland,2100000,2150000
Bland,5138400,5189784
Lenders total,900000000,910000000
Cland,64000000,64100000
"""
UNCLEAR = {
    "an aggregate among countries": ("inhabitants", COUNTRIES),
    "a row given twice": ("benchmark", "year,value\n2018,410\n2019,380\n2019,391\n"),
    "two columns of figures": ("benchmark", "year,asiakkaat,käynnit\n2018,410,9100\n2019,380,8700"),
    "a total that is too large": (
        "cases",
        "year,IDU,MSM,Total\n2017,21,60,95\n2018,25,64,99\n2019,19,70,104\n",
    ),
    "a year beside its quarters": (
        "cases",
        "year,route,count\n2018,IDU,40\n2018-Q1,IDU,11\n2018-Q2,IDU,9\n2018,MSM,80\n"
        "2018-Q1,MSM,19\n2018-Q2,MSM,23\n2019,IDU,44\n2019-Q1,IDU,8\n2019,MSM,75\n2019-Q1,MSM,21",
    ),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(key, written="t.csv", **labels):
    method, data = OTHER_KEYS[key]
    study = {"method": method, "data": data | {key: written}, **labels}
    return method_of(bayes_idu.load_study(study))


def offered(key, text, **labels):
    """Return the value of each line that a refusal or a question offers for the table's key."""
    Path("t.csv").write_text(text, "utf-8")
    try:
        message = "\n".join(read(key, **labels).understood.warnings)
    except InputError as refusal:
        message = str(refusal)
    lines = re.findall(rf"^{key} = .*", message, re.MULTILINE)
    return [tomllib.loads(line)[key] for line in lines]


def values(method, key):
    return method.inputs.quantities[f"data.{key}"].point.ravel().tolist()


@pytest.mark.parametrize("name", UNCLEAR)
def test_the_table_reads_under_every_line_that_is_offered(name):
    key, text = UNCLEAR[name]
    lines = offered(key, text)
    assert lines
    for written in lines:
        assert read(key, written).understood


def test_the_studys_own_place_is_offered_first_among_countries():
    first, *_ = offered("inhabitants", COUNTRIES, place="Bland")
    assert values(read("inhabitants", first), "inhabitants") == [5138400, 5189784]


def test_an_option_that_no_rule_offers_is_found_by_trial():
    lines = offered(*UNCLEAR["two columns of figures"])
    readings = [values(read("benchmark", written), "benchmark") for written in lines]
    assert [410, 380] in readings
    assert [9100, 8700] in readings


def test_a_faulty_cell_is_never_answered_by_leaving_it_out():
    text = "year,route,area,count\n2018,IDU,north,<5\n2018,IDU,south,31\n2019,IDU,south,28\n"
    assert offered("cases", text) == []
    with pytest.raises(InputError, match="'count', row 2"):
        read("cases")


def test_no_line_quotes_the_labels_of_a_line_list():
    rows = "".join(f"{2010 + at % 5},IDU,clinic {at},{at + 1}.5.x\n" for at in range(12))
    Path("t.csv").write_text(f"year,route,clinic,age\n{rows}")
    with pytest.raises(InputError) as refusal:
        read("cases")
    assert "clinic 1" not in str(refusal.value)


def test_init_drafts_a_register_for_a_cohorts_line_list(cli):
    rng = np.random.default_rng(3)
    cohort = pd.DataFrame(
        {
            "patient": [f"p{number}" for number in range(90)],
            "male_y": rng.integers(0, 2, 90),
            "recart_y": rng.integers(0, 2, 90),
            "enrol_d": "2021-06-01",
            "hiv_pos_d": pd.date_range("2015-01-01", periods=90, freq="23D"),
            "mode": ["IDU", "MSM", "HETERO"] * 30,
        }
    )
    cohort.to_csv("cohort.csv", index=False)
    assert cli("init", "cohort.csv")[0] == 0
    draft = Path("cohort.toml").read_text()
    assert tomllib.loads(draft)["method"] == "register"
    assert 'year = "hiv_pos_d"' in draft


@pytest.mark.parametrize("file_name", ["t", "cases"])
def test_a_refusal_of_the_model_is_not_answered_by_leaving_out_routes(file_name, tmp_path):
    """The first name is part of a word of the message, and the second is a whole word of it."""
    path = tmp_path / file_name
    path.write_text("year,route,count\n2010,IDU,9000\n2010,MSM,90000\n2010,,50000000\n")
    study = {"method": "register", "data": {"cases": path, "hiv_prevalence": 0.1}}
    with pytest.raises(InputError, match=r"model\.latent") as refusal:
        bayes_idu.load_study(study, {"model.latent": "explicit"})
    assert "where" not in str(refusal.value)


def test_a_lone_limit_of_an_interval_is_never_offered_as_the_value():
    table = pd.DataFrame({"year": [2019, 2020], "a": [5.1e6, 5.2e6], "lower": [5e6, 5.1e6]})
    method, data = OTHER_KEYS["inhabitants"]
    with pytest.raises(InputError, match=r'unused = \["lower"\]') as refusal:
        bayes_idu.load_study({"method": method, "data": data | {"inhabitants": table}})
    assert 'value = "lower"' not in str(refusal.value)
