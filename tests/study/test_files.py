import pickle

import pandas as pd
import pytest

import bayes_idu
from bayes_idu import InputError
from bayes_idu.study.overrides import parse_override
from bayes_idu.study.scenarios import expand_scenarios

TEXT = 'title = "Liège"\nmethod = "multiplier"\n[data]\nbenchmark = 10\nproportion = 0.5\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_study_opens_however_an_editor_saved_it(tmp_path, encoding, ending):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert bayes_idu.load_study(tmp_path / "s.toml").settings["title"] == "Liège"


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (TEXT.encode("cp1252"), "UTF-8"),
        (TEXT.replace("0.5", "0,5").encode(), "line 5"),
        (b"format = 2\n" + TEXT.encode(), "format = 2.*format 1"),
        (b"", "method.*missing"),
        (b"method = 'multiplier'\ndata = 3", "data"),
    ],
)
def test_a_faulty_file_is_refused_by_name(tmp_path, content, reason):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"s.toml.*{reason}"):
        bayes_idu.load_study(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"priors.mortalty": 0.1}, "'mortality'"),
        ({"model.mortality": 0.1}, r"model\.mortality.*\[priors\]"),
        ({"method": "registr"}, "'register'"),
        ({"interval": 95, "model.follow_up": "none"}, "(?s)interval.*follow_up"),
        ({"model.years": 2010}, "model.years: .*square brackets"),
        ({"model.years": [2010]}, "model.years: .*too few"),
        ({"model.years": [2008, 2009, 2010]}, "model.years: .*limit is 2"),
        ({"sampler.chains": 2.5}, "sampler.chains: .*whole number"),
        ({"data.cases": "absent.csv"}, "no file 'absent.csv'"),
        ({"data.hiv_prevalence": "0.03"}, "hiv_prevalence.*'0.03'.*quotes"),
        ({"data.hiv_prevalence": None}, r"hiv_prevalence.*missing.*\[data\]"),
        ({"priors.current_share.max": 1}, "priors.current_share .*'max'"),
        ({"scenarios.odd": {"priors.mortalty": 1}}, "scenario 'odd'.*mortality"),
    ],
)
def test_wrong_keys_name_the_remedy(changes, reason):
    with pytest.raises(InputError, match=reason):
        bayes_idu.load_study("belgium", changes)


def test_part_of_a_default_can_be_changed_and_the_original_stays():
    study = bayes_idu.load_study("belgium", {"priors.mortality": None})
    changed = study.with_changes({"priors.mortality.max": 0.03})
    pert = {"dist": "PERT", "min": 0.0058, "mode": 0.0108}
    assert changed.settings["priors"]["mortality"] == pert | {"max": 0.03}
    assert study.settings["priors"]["mortality"] == pert | {"max": 0.0158}
    assert "PERT(min 0.0058, mode 0.0108, max 0.03)" in repr(pickle.loads(pickle.dumps(changed)))


def test_an_item_of_a_list_can_be_changed(multiplier):
    study = multiplier({"data.corrections": [1.1, 1.2]}).with_changes({"data.corrections.2": 1.5})
    assert study.settings["data"]["corrections"] == [1.1, 1.5]


def test_lists_of_people_written_inline_are_not_stored():
    lists = {
        name: [{"initials": f"QX{i}"} for i in range(start, start + 30)]
        for name, start in (("a", 0), ("b", 20))
    }
    study = bayes_idu.load_study(
        {"method": "capture_recapture", "data": {"lists": lists, "match": ["initials"]}}
    )
    other = {"data.lists.b": lists["a"][5:] + lists["b"][15:]}
    sweep = {"data.lists.b": [lists["b"], pd.DataFrame(lists["b"]), pd.DataFrame(lists["b"][1:])]}
    comparison = bayes_idu.compare(study.with_changes({"scenarios.other": other}), sweep=sweep)
    assert comparison.estimates["scenario"].nunique() == 5
    assert "qx" not in str(comparison.base.idata.attrs).lower()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("k=0.02", 0.02),
        ("k = [1, 2]", [1, 2]),
        ('k="all"', "all"),
        ("k=all", "all"),
        ("k={ a = 1 }", {"a": 1}),
    ],
)
def test_an_override_is_toml(text, value):
    assert parse_override(text) == ("k", value)


@pytest.mark.parametrize("text", ["k", "k=", "k={a=}"])
def test_a_broken_override_is_refused(text):
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_override(text)


def test_scenarios_combine_and_sweep():
    named = {"a": {"priors": {"x": 1}}, "b": {"data.y": 2}, "c": {"data.y.of": 3}}
    variants = expand_scenarios(named, [["a", "b"]], {"data.z": [4]}, grid=False).scenarios
    assert variants["a+b"] == {"priors.x": 1, "data.y": 2}
    assert variants["data.z=4"] == {"data.z": 4}
    with pytest.raises(InputError, match=r"b\+c.*data\.y\.of"):
        expand_scenarios(named, [["b", "c"]], {}, grid=False)
