import json
import re
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest

from bayes_idu import InputError, fit
from bayes_idu.api.study import load_study, method_of
from bayes_idu.io.drafts.study import draft_study
from bayes_idu.io.lists.flags import flag_columns
from bayes_idu.io.source import Source
from bayes_idu.io.table.opening import read_table

COUNTS = pd.DataFrame(
    {"a": [1, 0, 1, 0, 1], "b": [0, 1, 1, 0, 0], "c": [0, 0, 0, 1, 1], "count": [40, 30, 6, 20, 9]}
)
BY_PATTERN = [40, 30, 6, 20, 9, 0, 0]
PEOPLE = COUNTS.loc[COUNTS.index.repeat(COUNTS["count"])].drop(columns="count")
KEYS = {"data.match": ["initials", "born", "sex"]}


def counts_of(study):
    return method_of(study).overlaps.counts.tolist()


def described(study):
    return json.dumps(method_of(study).understood.to_json())


@pytest.fixture
def separate():
    """The people of COUNTS as three lists with keys."""
    number = np.arange(len(PEOPLE))
    people = PEOPLE.assign(
        initials=[f"{'QXZJW'[i % 5]}{chr(65 + i % 23)}" for i in number],
        born=pd.date_range("1961-03-01", periods=len(number), freq="37D").strftime("%Y-%m-%d"),
        sex=np.where(number % 2, "m", "f"),
    ).reset_index(drop=True)
    return {name: people.loc[people[name] == 1, KEYS["data.match"]].copy() for name in "abc"}


def test_three_forms_of_input_give_one_table(study_of, separate):
    with_ids = PEOPLE.assign(id=range(len(PEOPLE)))
    studies = [study_of(COUNTS), study_of(with_ids), study_of(separate, KEYS)]
    assert [counts_of(study) for study in studies] == [[BY_PATTERN]] * 3
    assert re.search(r"\brow\b[^.]*one person", described(studies[1]))


def test_repeated_patterns_add_up(study_of):
    assert counts_of(study_of(pd.concat([COUNTS, COUNTS]))) == [[2 * n for n in BY_PATTERN]]


def test_leaving_a_list_out_is_recorded(study_of):
    study = study_of(COUNTS, {"model.lists": ["a", "b"]})
    assert counts_of(study) == [[49, 30, 6]]
    assert method_of(study).understood.figures["left_out"] == 20


def test_a_stray_cell_does_not_hide_a_list_and_a_code_is_no_list():
    frame = pd.DataFrame({"a": [1, 0, 1, 7], "b": [1, "", "", 1], "sex": list("FFFM")})
    assert flag_columns(read_table(Source(frame))) == ["a", "b"]


@pytest.mark.usefixtures("no_search_for_lines")
@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        (COUNTS.assign(c=[0, 0, 0, 0, 1]), {}, "row 4:.*never seen"),
        (COUNTS.assign(c=[0, 2, 0, 1, 1]), {}, "'c', row 2:.*0 and 1"),
        (COUNTS.assign(count=[1, 2, -3, 4, 5]), {}, "'count', row 3:.*below 0"),
        (COUNTS.assign(d=0), {}, r"Nobody.*'d'.*model\.lists"),
        (COUNTS.rename(columns={"count": "k"}), {}, 'count = "k"'),
        (COUNTS[["a", "count"]], {}, r"\b1 column.* 2 lists"),
        (COUNTS.assign(**dict.fromkeys("defghi", COUNTS["a"])), {}, "9 lists"),
        (COUNTS, {"data.match": "a"}, "data.lists and data.match"),
        (COUNTS, {"model.strata": "town"}, "no column 'town'"),
        (
            COUNTS.assign(town=["x", "x", "", "y", "y"]),
            {"model.strata": "town"},
            "'town', row 3:.*empty",
        ),
        (COUNTS, {"model.terms": "a + b"}, r'model\.terms.* c\b.*"a \+ b \+ c"'),
        (COUNTS, {"model.terms": "a + b + c + a:b:c"}, r"model\.terms.* a:b, a:c, b:c"),
        (COUNTS, {"model.terms": "averge"}, "'averge'.*'average'"),
        (COUNTS, {"model.terms": "a + b + c - 1"}, "intercept"),
        (COUNTS, {"model.terms": "a + (b"}, r'model\.terms.*"a \+ b\*c"'),
        (COUNTS, {"model.terms": "count ~ a + b + c"}, r'model\.terms.*"a \+ b\*c"'),
        (COUNTS, {"model.terms": "(a + b + c)^99"}, "model.terms.*power.* 4"),
        (COUNTS, {"model.terms": "a + b*c", "priors.max_size": 900}, "priors.max_size.*1/N"),
        (
            COUNTS,
            {"model.terms": "a + b*c", "priors.interaction": 0.3},
            r"priors\.interaction.*Normal",
        ),
        (COUNTS, {"priors.max_size": 50}, "priors.size and priors.max_size"),
        (COUNTS, {"priors.size": 500}, r"priors\.size.*fixed"),
        (COUNTS, {"priors.size": "flat"}, r"priors\.size.*1/N"),
    ],
)
def test_bad_input_is_refused(study_of, table, changes, message):
    with pytest.raises(InputError, match=message):
        study_of(table, changes)


def test_a_formula_is_not_run(study_of, tmp_path):
    target = tmp_path / "made"
    with pytest.raises(InputError, match=r"model\.terms.*function"):
        study_of(COUNTS, {"model.terms": f"a + b + c + open('{target}', 'w')"})
    assert not target.exists()


def test_an_idle_key_is_noted(study_of):
    study = study_of(COUNTS, {"model.terms": "A + b*c", "priors.cell": 1})
    assert re.search(r"priors\.cell[^.]*no effect", described(study))
    assert "no effect" not in described(study_of(COUNTS, {"priors.cell": 1}))


@pytest.mark.parametrize(
    ("lists", "strata", "terms"),
    [
        (2, [], "a + b"),
        (2, "town", "a + b"),
        (3, [], "(a + b + c)^2 + visibility"),
        (5, [], "(a + b + c + d + e)^2 + visibility"),
        (3, "town", "(a + b + c)^2 + visibility"),
        (8, [], "(a + b + c + d + e + f + g + h)^2 + visibility"),
    ],
)
def test_default_terms(study_of, lists, strata, terms):
    table = pd.DataFrame(list(product((1, 0), repeat=lists))[:-1], columns=list("abcdefgh"[:lists]))
    table = pd.concat([table.assign(town=town, count=9) for town in ("east", "west")])
    assert method_of(study_of(table, {"model.strata": strata})).understood.figures["terms"] == terms
    if lists > 5 or strata:
        with pytest.raises(InputError, match=r"model\.terms.*average.* 5 lists"):
            study_of(table, {"model.strata": strata, "model.terms": "average"})


def test_a_drafted_study_loads(tmp_path):
    table = pd.concat([COUNTS.assign(town=town) for town in ("East", "west", "east")])
    table.to_csv(tmp_path / "lists.csv", index=False)
    draft = draft_study(Source(tmp_path / "lists.csv"), "lists.csv")
    (tmp_path / "study.toml").write_text(draft.replace("# strata", "strata"))
    study = load_study(tmp_path / "study.toml")
    assert counts_of(study) == [[2 * n for n in BY_PATTERN], BY_PATTERN]
    assert re.search(r"'town'[^.]*\bcase\b", described(study))


def test_matching_ignores_case_and_repeats(study_of, separate):
    separate["a"] = pd.concat([separate["a"], separate["a"].head(7)])
    separate["b"]["initials"] = separate["b"]["initials"].str.lower()
    separate["b"].iloc[0, 0] = "NA"  # someone's initials, on this list alone
    study = study_of(separate, KEYS)
    assert counts_of(study) == [BY_PATTERN]
    assert method_of(study).understood.listings[0].frame.iloc[0].tolist() == ["a", 62, 55]


def test_a_key_may_be_a_stratum(study_of, separate):
    counts = np.array(counts_of(study_of(separate, KEYS | {"model.strata": "sex"})))
    assert counts.sum(axis=1).tolist() == [53, 52]
    assert counts.sum(axis=0).tolist() == BY_PATTERN


def respell(lists, formats):
    for name, written in formats.items():
        lists[name]["born"] = pd.to_datetime(lists[name]["born"]).dt.strftime(written)


def assign(lists, **columns):
    for name in lists:
        lists[name] = lists[name].assign(**{key: by[name] for key, by in columns.items()})


@pytest.mark.parametrize(
    ("spoil", "changes", "message"),
    [
        (lambda x: respell(x, {"b": "%d-%m-%Y"}), {}, "'born'.*'a' and 'b'"),
        (
            lambda x: respell(x, {"a": "%d/%m/%Y", "b": "%m/%d/%Y", "c": "%d/%m/%Y"}),
            {},
            "'born'.*day.*month",
        ),
        (
            lambda x: x["c"].update(x["c"]["sex"].map({"m": "male", "f": "female"})),
            {},
            r"data\.match.*'sex'.*list 'c'",
        ),
        (
            lambda x: x["a"].update(x["a"]["born"].head(2).map(lambda _: "NA")),
            {},
            "'born', rows 1, 2:.*missing",
        ),
        (lambda x: x["a"].pop("sex"), {}, "no column 'sex'"),
        (lambda x: None, {"model.strata": "born"}, "'born'.*identify"),
        (lambda x: None, {"model.strata": "initials"}, "'initials'.*identify"),
        (
            lambda x: assign(x, town={"a": "east", "b": "west", "c": "east"}),
            {"model.strata": "town"},
            "'town', rows 31, .*same person",
        ),
    ],
)
def test_faulty_keys_are_refused_and_not_quoted(study_of, separate, spoil, changes, message):
    spoil(separate)
    with pytest.raises(InputError, match=message) as refusal:
        study_of(separate, KEYS | changes)
    keys = pd.concat(separate.values())[["initials", "born"]].to_numpy().ravel()
    assert not any(key in str(refusal.value) for key in keys)


@pytest.mark.long
def test_no_key_reaches_the_fit(study_of, separate, warnings_of):
    result = fit(study_of(separate, KEYS))
    stored = str(result.idata.attrs) + str(result.idata)
    assert not any(born in stored for frame in separate.values() for born in frame["born"])
    assert "QA" not in stored
    assert "chance_matches" in set(result.checks["check"]) - warnings_of(result)


@pytest.mark.long
def test_weak_keys_are_warned_of(study_of, separate, warnings_of):
    weak = study_of(separate, {"data.match": ["initials", "sex"]})
    assert "chance_matches" not in warnings_of(fit(weak))  # these initials are all different
    for frame in separate.values():
        frame["year"] = frame["born"].str[:4]
        frame["initials"] = frame["initials"].str[1]
    weak = study_of(separate, {"data.match": ["initials", "year", "sex"]})
    assert "chance_matches" in warnings_of(fit(weak))


@pytest.mark.long
def test_reading_imports_nothing_heavy():
    heavy = "{'pymc', 'statsmodels', 'scipy.stats'}"
    code = (
        f"import sys, bayes_idu; bayes_idu.load_study('glasgow'); print({heavy} & {{*sys.modules}})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_formula_may_name_the_strata(study_of):
    table = pd.concat([COUNTS.assign(town=town) for town in ("east", "west")])
    study = study_of(table, {"model.strata": "town", "model.terms": "a*town + b*c"})
    assert method_of(study).understood.figures["terms"] == "a + b*c"
    assert re.search(r"model\.strata[^.]*model\.terms", described(study))
