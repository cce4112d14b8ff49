"""Reading `data.first_injection`, and the keys of a model of careers. Nothing is fitted."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bundled_data import careers_country

from bayes_idu import InputError, load_study
from bayes_idu.api.study import method_of
from bayes_idu.methods.synthesis.careers.checks import identified_check
from bayes_idu.methods.synthesis.careers.predictions import table_again
from bayes_idu.study.files import BUNDLED

pytestmark = pytest.mark.usefixtures("untried_lines")
SIZE = {"estimate": 9000, "lower": 7400, "upper": 10_950}
"""Its standard error on the log scale is 0.1."""
SOURCE = {"size": SIZE, "year": 2016, "population": "current"}
DURATIONS = np.arange(23)
PEOPLE = np.array([9, 21, 30, *[40] * 5, *[22] * 5, *[9] * 5, 3, 2, 2, 1, 1])
CLASSES = {"0": 9, "1": 21, "2": 30, "3-7": 200, "8-12": 110, "13-17": 45, "18+": 9}
TABLE = pd.DataFrame({"year": 2016, "first_year": 2016 - DURATIONS, "count": PEOPLE})


def read(table=TABLE, changes=None, **sources):
    data = {"sources": sources or {"count": SOURCE}, "first_injection": table}
    written = {"method": "synthesis", "data": data, "model": {"dynamics": "careers"}}
    return method_of(load_study(written, changes))


def classes(method):
    (survey,) = method.data.careers.surveys
    return dict(zip(survey.labels, survey.people.tolist(), strict=True))


def warnings(method):
    return {check.check for check in method.understood.cautions if check.verdict == "warn"}


def in_bands(column, counts):
    return pd.DataFrame({"year": 2016, column: [*counts], "count": [*counts.values()]})


def as_people():
    durations = np.repeat(DURATIONS, PEOPLE)
    first_age = 17 + np.arange(len(durations)) % 9
    return pd.DataFrame({"year": 2016, "age": first_age + durations, "first_age": first_age})


LAYOUTS = {
    "counts": TABLE,
    "years injecting": in_bands("years_injecting", dict(zip(DURATIONS, PEOPLE, strict=True))),
    "a row for each person": TABLE.loc[TABLE.index.repeat(PEOPLE)].drop(columns="count"),
    "the two ages": as_people(),
    "a survey of three years": TABLE.assign(year="2015-2017"),
    "people who started in its last year": TABLE.replace({"first_year": {2016: 2017}}).assign(
        year="2015-2017"
    ),
    "fiscal years": TABLE.assign(
        year="2016/17", first_year=[f"{year}/{(year + 1) % 100:02}" for year in 2016 - DURATIONS]
    ),
    "dates": pd.DataFrame(
        {
            "year": "30/09/2016",
            "first_year": [f"{2016 - duration}-03-15" for duration in DURATIONS.repeat(PEOPLE)],
        }
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_classes(layout):
    method = read(LAYOUTS[layout])
    assert classes(method) == CLASSES
    assert warnings(method) == set()


def test_surveys_may_stand_side_by_side():
    table = pd.DataFrame({"first_year": 2012 - DURATIONS, "2012": PEOPLE, "2016": PEOPLE[::-1]})
    surveys = read(table).data.careers.surveys
    assert [(survey.year, survey.people.sum()) for survey in surveys] == [(2012, 424), (2016, 424)]
    assert surveys[0].people.tolist() == [*CLASSES.values()]


@pytest.mark.parametrize(
    "earliest", ["<2000", "before 2000", "1999 or earlier", "up to 1999", "1999 (or earlier)"]
)
def test_bands_of_years_are_kept_whole(earliest):
    bands = {earliest: 30, "2000-2004": 60, "2005-09": 90, "2010–2014": 120, "2015+": 50}
    expected = {"0-1": 50, "2-6": 120, "7-11": 90, "12-16": 60, "17+": 30}
    assert classes(read(in_bands("first_year", bands))) == expected


@pytest.mark.parametrize("earliest", ["1980s", "1980s or earlier", "1970s-1980s"])
def test_a_decade_is_a_band_of_ten_years(earliest):
    bands = {earliest: 20, "1990s": 90, "2000s": 200, "2010s": 150}
    expected = {"0-6": 150, "7-16": 200, "17-26": 90, "27+": 20}
    assert classes(read(in_bands("first_year", bands))) == expected


def test_each_survey_may_have_its_own_bands():
    earlier = in_bands("first_year", {"<2001": 40, "2001-2005": 80, "2006-2010": 70})
    later = in_bands("first_year", {"<2005": 30, "2005-2009": 60, "2010-2016": 90})
    surveys = read(pd.concat([earlier.assign(year=2010), later])).data.careers.surveys
    assert [survey.labels for survey in surveys] == [["0-4", "5-9", "10+"], ["0-6", "7-11", "12+"]]


def test_bands_of_the_years_since_the_first_injection():
    bands = {"<2 years": 40, "2-4 years": 70, "5-9 years": 90, "10+ years": 210}
    expected = {"0-1": 40, "2-4": 70, "5-9": 90, "10+": 210}
    assert classes(read(in_bands("years_injecting", bands))) == expected


def test_bands_of_age_share_a_duration_between_two_classes():
    """From an age that is uniform in a five-year band, 7 years lead 1 or 2 bands on, as 3 to 2."""
    rows = [
        (2016, f"{first}-{first + 4}", f"{first + later}-{first + later + 4}", people)
        for first in (15, 20, 25)
        for later, people in zip((0, 5, 10, 15), (31, 52, 23, 7), strict=True)
    ]
    method = read(pd.DataFrame(rows, columns=["year", "first_age", "age", "count"]))
    (survey,) = method.data.careers.surveys
    assert survey.people.tolist() == [93, 156, 69, 21]
    np.testing.assert_allclose(survey.weights[:, 7], [0, 0.6, 0.4, 0])
    np.testing.assert_allclose(survey.weights.sum(axis=0), 1)


def banded(ages, starts):
    inner = [f"{start}-{after - 1}" for start, after in pairwise(starts)]
    return np.array([f"<{starts[0]}", *inner, f"{starts[-1]}+"])[np.digitize(ages, starts)]


def register_in_bands(age_starts, mean_first_age=22, n_people=20_000):
    """Return the table, and the true number of its people by duration."""
    rng = np.random.default_rng(1)
    duration = rng.gamma(2, 5, n_people).astype(int).clip(max=30)
    first_age = (11 + rng.gamma(3, (mean_first_age - 11) / 3, n_people)).astype(int).clip(max=50)
    age = banded(first_age + duration, age_starts) if age_starts else first_age + duration
    people = pd.DataFrame({"year": 2016, "first_age": banded(first_age, [15, 20, 25]), "age": age})
    return people.value_counts().reset_index(), np.bincount(duration, minlength=110)


@pytest.mark.parametrize("mean_first_age", [20, 26])
@pytest.mark.parametrize("age_starts", [None, range(15, 46, 5), [25, 35]])
def test_open_bands_of_age_put_people_where_the_model_expects_them(age_starts, mean_first_age):
    """Chance alone misplaces up to 1% of the people, and whole years for the mean age 1% more."""
    table, by_duration = register_in_bands(age_starts, mean_first_age)
    (survey,) = read(table).data.careers.surveys
    misplaced = np.abs(survey.weights @ by_duration - survey.people).sum() / 2
    assert misplaced < 0.02 * by_duration.sum()
    assert len(set(survey.labels)) == len(survey.labels)


def test_bands_of_age_are_not_simulated_as_if_they_were_durations():
    careers = read(register_in_bands([25, 35])[0]).data.careers
    with pytest.raises(InputError, match="cannot be simulated"):
        table_again(careers, xr.Dataset(), np.random.default_rng(1))


def test_impossible_ages_without_people_do_no_harm():
    table = as_people().value_counts().reset_index()
    empty = pd.DataFrame({"year": 2016, "age": [0, 99], "first_age": [0, 20], "count": 0})
    assert classes(read(pd.concat([table, empty]))) == CLASSES


def test_rounding_to_multiples_of_five_moves_nobody_to_another_class():
    rounded = np.where(DURATIONS > 2, 5 * np.round(DURATIONS / 5), DURATIONS).astype(int)
    table = TABLE.assign(first_year=2016 - rounded).groupby(["year", "first_year"]).sum()
    assert classes(read(table.reset_index())) == CLASSES


def test_no_class_has_fewer_than_five_people():
    table = in_bands("years_injecting", {0: 1, 1: 2, 2: 30, 5: 80, 10: 3, 15: 40, 20: 9, 41: 1})
    assert classes(read(table)) == {"0-2": 33, "3-12": 83, "13-17": 40, "18+": 10}


def test_a_year_of_too_few_people_is_left_out_with_a_note():
    method = read(pd.concat([TABLE, TABLE.head(2).assign(year=2019, count=2)]))
    assert classes(method) == CLASSES
    assert any("2019 are not used" in note for note in method.understood.notes)


@pytest.mark.parametrize(("unknown", "warned"), [(30, set()), (200, {"first_injection_known"})])
def test_unknown_answers_are_left_out_with_a_note(unknown, warned):
    method = read(pd.concat([TABLE, in_bands("first_year", {"unknown": unknown})]))
    assert classes(method) == CLASSES
    assert any("cannot be dated" in note for note in method.understood.notes)
    assert warnings(method) == warned


def test_a_table_that_is_cut_off_gets_a_warning():
    assert warnings(read(TABLE.head(11))) == {"first_injection_complete"}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.assign(first_year=TABLE["first_year"] + 1), "after the survey"),
        (as_people().assign(first_age=99), "option `missing`"),
        (as_people().replace({"first_age": {17: 0}}), "option `missing`"),
        (in_bands("years_injecting", {"<6 months": 30, "6+ years": 90}), "in years"),
        (TABLE.assign(year="2013-2015"), "after the survey"),
        (TABLE.assign(first_year=DURATIONS), "1990-1994"),
        (TABLE.rename(columns={"first_year": "began"}), "'first_year'"),
        (as_people().drop(columns="age"), "no column 'age'"),
        (TABLE.head(1), "at least 5 people"),
        (in_bands("years_injecting", {"0-5": 30, "5-10": 40, "10-15": 20}), "one band only"),
        (as_people().assign(id=np.arange(PEOPLE.sum()) // 2 + 1001), "same identifier"),
    ],
)
def test_a_faulty_table_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        read(table)


def test_the_ages_in_the_table_centre_the_prior_for_the_first_age():
    assert read(as_people()).data.careers.priors["first_age"].point.item() == pytest.approx(21)
    stated = read(as_people(), {"priors.first_age": 28})
    assert stated.data.careers.priors["first_age"].point.item() == 28


def test_first_admissions_come_later_than_any_contact():
    for first_contact, years in ((False, 2), (True, 4)):
        prior = read(changes={"data.first_contact": first_contact}).data.careers.priors
        median = prior["contact_delay"].beliefs[0].quantile(np.array([0.5]))
        assert median.item() == pytest.approx(years, rel=0.01)


def test_the_years_begin_where_the_surveys_or_the_inhabitants_do():
    assert read().years == tuple(range(1999, 2017))
    inhabitants = dict.fromkeys(range(2010, 2017), 3_000_000)
    assert read(changes={"data.inhabitants": inhabitants}).years == tuple(range(2010, 2017))


def test_a_survey_after_the_last_size_is_no_projection():
    method = read(changes={"model.years": [2010, 2020]}, count=SOURCE | {"year": 2011})
    assert method.reported.projection == (2016, 2016)


@pytest.mark.parametrize(
    ("changes", "source", "words"),
    [
        ({"model.dynamics": "random_walk"}, {}, 'dynamics = "careers"'),
        ({}, {"population": None}, "population"),
        ({}, {"year": None}, "year"),
        ({"priors.excess_mortality": 2.35}, {}, "0.02"),
        ({"priors.incidence_drift": 15}, {}, "at most 2"),
        ({"priors.future_starts": 50, "model.years": [2010, 2020]}, {}, "at most 10"),
        (
            {"priors.future_starts": {"2017": 1, "2018": 50}, "model.years": [2010, 2018]},
            {},
            "at most 10",
        ),
        ({"priors.first_age": 8}, {}, "at least 13"),
        ({"model.injecting_from": 2005}, {}, "started before"),
        ({"model.years": [1950, 2016]}, {}, "injecting_from"),
        ({"model.ages": [0, 12]}, {}, "almost nobody"),
        ({"data.first_contact": True, "priors.contact_delay": 0}, {}, "cannot be 0"),
    ],
)
def test_keys_that_cannot_work_are_refused(changes, source, words):
    with pytest.raises(InputError, match=words):
        read(changes=changes, count=SOURCE | source)


def test_keys_of_the_other_dynamics_get_a_note():
    notes = read(changes={"priors.current_share": 0.4}).understood.notes
    assert any(note.startswith("priors.current_share is not used") for note in notes)
    walk = read(None, {"model.dynamics": "random_walk", "priors.stopping": 0.1})
    assert any(note.startswith("priors.stopping is not used") for note in walk.understood.notes)
    assert walk.inputs.settings["priors"]["pausing"] is None


def test_first_contact_without_a_table_gets_a_note():
    notes = read(None, {"data.first_contact": True}).understood.notes
    assert any(note.startswith("data.first_contact is not used") for note in notes)


def test_a_model_of_careers_counts_all_who_ever_injected_when_it_is_a_source():
    source = {"study": "careers_synthetic", "year": 2016}
    assert read(None, earlier=source).data.sources[0].population == "ever"
    with pytest.raises(InputError, match="ever injected"):
        read(None, earlier=source | {"population": "current"})


def test_a_model_of_careers_is_a_source_for_one_year_only():
    with pytest.raises(InputError, match="one year only"):
        read(None, {"model.dynamics": "random_walk"}, earlier={"study": "careers_synthetic"})


def test_the_projection_of_a_source_is_no_evidence():
    walk = {"method": "synthesis", "data": {"sources": {"count": SOURCE}}}
    walk["model"] = {"years": [2016, 2026]}
    method = read(
        None, {"priors.future_starts": 0.5}, walk={"study": walk, "population": "current"}
    )
    assert method.data.sources[0].years == (2016,)
    assert method.data.careers.future == range(2017, 2027)
    assert method.data.careers.future_starts.point.item() == 0.5


def test_a_survey_that_is_applied_to_projected_cases_is_refused():
    changes = {"model.years": [2008, 2015], "data.inhabitants": None}
    with pytest.raises(InputError, match="which end in 2010"):
        read(None, register={"study": "belgium", "changes": changes})


def test_the_ages_are_those_of_the_register_unless_the_study_says():
    register = {"study": "belgium", "year": 2010}
    careers = read(None, count=SOURCE, register=register).data.careers
    assert careers.ages == (18, 64)
    method = read(None, {"model.ages": "all"}, count=SOURCE, register=register)
    assert [method.data.careers.ages_of(s) for s in method.data.sources] == ["all", (18, 64)]
    with pytest.raises(InputError, match=r"model\.ages"):
        read(None, count=SOURCE | {"ages": [15, 64]}, register=register)


def test_a_register_without_ages_counts_all_ages():
    assert read(None, count=SOURCE, register={"study": "norway"}).data.careers.ages == "all"


def by_year(*years):
    return {"size": dict.fromkeys(years, SIZE), "population": "current"}


@pytest.mark.parametrize(
    ("sources", "bias", "error", "verdict"),
    [
        ([SOURCE], 0, 1, "warn"),
        ([by_year(2015, 2016)], 0, 0.1 * 2**0.5, "warn"),
        ([by_year(2006, 2016)], 0.6, 0.1 * 2**0.5 / 10, "pass"),
        ([by_year(2006), by_year(2016)], 0.6, (2 * 0.37) ** 0.5 / 10, "warn"),
        ([by_year(2016), by_year(2015) | {"population": "ever"}], 0.6, 0, "pass"),
    ],
)
def test_the_length_of_careers_needs_a_trend_or_both_populations(sources, bias, error, verdict):
    method = read(**{f"source {number}": own for number, own in enumerate(sources)})
    check = identified_check(method.data.sources, bias)
    assert (check.verdict, check.value) == (verdict, pytest.approx(error, rel=0.01))


def test_two_populations_with_large_biases_get_a_note():
    sources = read(current=by_year(2016), ever=by_year(2015) | {"population": "ever"}).data.sources
    assert "source_bias" in identified_check(sources, 0.6).advice
    assert identified_check(sources, 0.1).advice == ""


@pytest.mark.long
def test_the_bundled_study_comes_from_its_seed():
    country = careers_country()
    table = pd.read_csv(BUNDLED / "data/careers_synthetic_surveys.csv")
    pd.testing.assert_frame_equal(table, country.first_injection())
    (source,) = method_of(load_study("careers_synthetic")).data.sources
    assert source.keys.size == {str(year): size for year, size in country.sizes().items()}
    truth = country.truth.loc[2016, ["ever_of_all_ages", "current_of_all_ages"]]
    assert truth.tolist() == [18_963, 8_746]
