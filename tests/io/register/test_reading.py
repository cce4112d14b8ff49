"""The rules of a register, on small synthetic files."""

import json
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from bayes_idu.errors import InputError
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import read_register
from bayes_idu.io.source import Source


@pytest.fixture
def read(tmp_path):
    def write_and_read(*lines, **options):
        path = tmp_path / "cases.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_register(Source(path), RegisterOptions(**options))

    return write_and_read


def refusal_of(read, *lines, **options):
    with pytest.raises(InputError) as refusal:
        read(*lines, **options)
    return str(refusal.value)


def values(register, column):
    return [None if pd.isna(value) else value for value in register.cases[column]]


def listing(register, title):
    return next(found.frame for found in register.record.listings if found.title == title)


def adjustments(register):
    return listing(register, "Adjustments").set_index("found")["cases"].to_dict()


def test_only_year_and_route_are_needed(read):
    register = read("year,route", "2010,idu", "2010,idu", "2011,")
    assert register.cases.dtypes.astype(str).to_dict() == {
        **{"year": "int64", "age": "float64", "sex": "category", "nationality": "category"},
        **dict.fromkeys(["route", "aids_year", "death_year", "lost_year"], "float64"),
        "count": "int64",
    }
    assert values(register, "route") == [1, 1, None]
    assert register.cases.drop(columns=["year", "route", "count"]).isna().all(axis=None)


def test_an_epipulse_export(read):
    register = read(
        "NationalRecordId,ReportingCountry,Status,DateOfHIVDiagnosis,Age,Gender,RegionOfOrigin,"
        "ModeOfTransmission,ModeOfTransmissionPartner,DateOfAIDSDiagnosis,DateOfDeath,Outcome",
        "ZX901,BE,NEW/UPDATE,2010-Q1,30,M,REPCOUNTRY,UNK,,,,A",
        "ZX902,BE,NEW/UPDATE,2010-W05,31,F,SUBAFR,HETERO,PIDU,2009,,A",
        "ZX903,BE,NEW/UPDATE,2011-03,32,OTH,UNK,IDU,,,,A",
        "ZX901,BE,NEW/UPDATE,2010-03-17,30,M,REPCOUNTRY,IDU,,2012-01,,DIEDAIDS",
        "ZX901,NL,NEW/UPDATE,2012,40,T,WESTEUR,GBMSM,,,2014,DIEDUNK",
        "ZX903,BE,DELETE,,,,,,,,,",
        "ZX904,BE,NEW/UPDATE,,50,M,CAR,IDU,,,,A",
    )
    assert values(register, "year") == [2010, 2010, 2012]
    assert values(register, "route") == [0, 1, 0]
    assert values(register, "sex") == ["female", "male", "other"]
    assert values(register, "aids_year") == [2010, 2012, None]
    assert values(register, "death_year") == [None, 2012, 2014]
    assert list(register.cases["nationality"].cat.categories) == ["REPCOUNTRY", "SUBAFR", "WESTEUR"]
    assert adjustments(register) == {
        "Identifier repeated in a later row": 2,
        "Record withdrawn (DELETE)": 1,
        "No year of diagnosis": 1,
        "AIDS in a year before diagnosis": 1,
        "Death without a date": 1,
    }
    assert register.record.figures["set_aside"] == 1
    assert "ZX9" not in json.dumps(register.record.to_json())


def test_rows_without_an_identifier_are_different_people(read):
    assert len(read("id,year,route", ",2010,idu", ",2010,idu", *["NA,2010,idu"] * 2).cases) == 4


@pytest.mark.parametrize(
    ("rows", "cause"), [(["5.15E+11,2010,idu"] * 2, "rounded"), (["0,2010,idu"] * 60, "share one")]
)
def test_identifiers_that_different_people_share_are_refused(read, rows, cause):
    assert cause in refusal_of(read, "id,year,route", *rows)
    assert len(read("id,year,route", *rows, columns={"id": ""}).cases) == len(rows)


def test_counts_weigh_every_figure(read):
    register = read(
        "year,route,age,aids_year,death_year,count",
        "2009,idu,30,,,0",
        "2010,idu,,2011,2012,3",
        "2010,other,30,,,10",
        "2011,,30,2011,,4",
        ",idu,30,,,2",
    )
    assert register.record.figures == {
        **{"cases": 17, "idu": 3, "route_unknown": 4, "aids": 7, "deaths": 3, "lost": 0},
        **{"set_aside": 2, "first_year": 2010, "last_year": 2011},
    }
    missing = listing(register, "Missing values by year")[["year", "cases", "age", "route"]]
    assert missing.to_numpy().tolist() == [[2010, 13, 3, 0], [2011, 4, 0, 4]]
    assert listing(register, "Routes").to_numpy().tolist() == [
        ["idu", "idu", 3],
        ["other", "other", 10],
        ["(empty)", "unknown", 4],
    ]


def test_a_column_that_may_be_a_count_must_be_decided(read):
    lines = ("year,route,n", "2010,idu,5")
    assert 'count = "n"' in refusal_of(read, *lines)
    assert read(*lines, columns={"count": "n"}).record.figures["cases"] == 5
    assert read(*lines, columns={"count": ""}).record.figures["cases"] == 1


@pytest.mark.parametrize("row", ["B;2011;idu", '"B,2011,idu"'])
def test_an_unsplit_row_is_not_taken_for_a_case_without_a_year(read, row):
    assert re.search("row 3: .*one cell", refusal_of(read, "id,year,route", "A,2010,idu", row))


def test_a_faulty_count_is_never_set_aside(read):
    lines = ("year,route,count", "2010,idu,2", "2010,idu,<5")
    assert re.search("row 3: .*suppressed.*<5", refusal_of(read, *lines, invalid_rows="set_aside"))


FAULTY = (
    "id,year,route,age,aids_year,death_year,lost_year",
    "ZX901,2010,idu,30,,,",
    "ZX902,2010,idu,999,,2008,",
    "ZX903,sometime,idu,30,,,",
    "ZX904,2010,idu,30,2014,2012,",
    "ZX905,2010,idu,30,,,2001",
    "ZX906,1010,idu,30,,,",
)


def test_all_faults_come_in_one_message_without_contents(read):
    message = refusal_of(read, *FAULTY, "ZX907,2010,tattoo,30,,,")
    for part in (
        r"cases\.csv.* 7 faults",
        "'age', row 3: .*125",
        "'death_year', row 3: .*before diagnosis",
        "'year', row 4: not a date",
        "'death_year', row 5: .*before AIDS",
        "'lost_year', row 6: .*before diagnosis",
        "'year', row 7: .*1970",
        r"'route', row 8: .*\n\[data\.routes\]",
        "over 3%",
    ):
        assert re.search(part, message)
    assert not any(content in message for content in ("ZX9", "999", "sometime"))


def test_faulty_rows_set_aside_are_counted_once(read):
    register = read(*FAULTY, invalid_rows="set_aside")
    assert (register.record.figures["cases"], register.record.figures["set_aside"]) == (1, 5)
    assert sum(adjustments(register).values()) == 5


@pytest.mark.parametrize("row", [",idu,", "x,idu,", "2010,idu,DELETE"])
def test_a_register_with_no_case_left(read, row):
    assert "No case" in refusal_of(read, "year,route,status", row, invalid_rows="set_aside")


@pytest.mark.parametrize(
    ("cell", "route"),
    [
        *[
            (cell, 1)
            for cell in ("MSM/IDU", "hetero; idu", "IDU + tattoo", "MSM and IDU", "UNK/IDU")
        ],
        ("MSM/HETERO", 0),
        *[(cell, None) for cell in ("N/A", "Other/unknown")],
    ],
)
def test_several_routes_in_a_cell(read, cell, route):
    assert values(read("year,route", f'2010,"{cell}"'), "route") == [route]


@pytest.mark.parametrize("cell", ["non-IDU", "PIDU", "IDU/partner of", "IDU?", "MSM/tattoo", "1"])
def test_an_unrecognised_route_is_refused_even_under_set_aside(read, cell):
    message = refusal_of(read, "year,route", "2010,idu", f"2010,{cell}", invalid_rows="set_aside")
    assert f'# "{cell}",' in message
    assert "routes" in tomllib.loads(message[message.index("[data.routes]") :])["data"]


def test_the_study_classes_routes_and_overrules_ours(read):
    routes = {"idu": ["Inyección", "1"], "unknown": ["other"]}
    register = read("year,route", "2010,INYECCION", "2010,1.0", "2010,Other", routes=routes)
    assert values(register, "route") == [1, 1, None]


def test_a_column_that_asks_about_injecting(read):
    assert values(read("year,IDU", "2010,yes", "2010,0", "2010,"), "route") == [1, 0, None]


def test_age_from_birth(read):
    register = read(
        "year,route,age,date of birth",
        "2010-03-17,idu,,1980-03-17",
        "2010-03-17,idu,,1980-03-18",
        "2010-03-17,idu,,1980",
        "2010-03-17,idu,,25/12/55",
        "2010-03-17,idu,41.9,1980",
    )
    assert values(register, "age") == [30, 29, 30, 54, 41]
    assert adjustments(register) == {"Age from date of birth": 3, "Age from year of birth": 1}


def test_impossible_and_ambiguous_births(read):
    message = refusal_of(read, "year,route,dob", "2010,idu,17-Mar-05", "2010,idu,2011")
    assert re.search("row 2: .*century", message)
    assert re.search("row 3: .*after diagnosis", message)


def test_a_date_is_taken_from_the_first_column_that_holds_it(read):
    lines = ("DateOfHIVDiagnosis,DateOfDiagnosisYear,Transmission", "2010-03,2010,IDU", ",2011,IDU")
    assert values(read(*lines), "year") == [2010, 2011]


def test_an_exact_name_beats_a_vague_one(read):
    register = read("Year,Diagnosis year,Age,Age at diagnosis,route", "2020,2010,40,30,idu")
    assert (values(register, "year"), values(register, "age")) == ([2010], [30])


def test_a_likely_column_that_was_not_used_is_pointed_out(read):
    assert 'death_year = "Died on"' in read("year,route,Died on", "2010,idu,2012").record.notes[0]


def test_a_status_column_may_hold_the_outcome(read):
    lines = ("year,route,Status", "2010,idu,Dead", "2010,idu,alive")
    assert values(read(*lines), "death_year") == [2010, None]
    message = refusal_of(read, *lines, "2010,idu,moved")
    assert "'Status', row 4" in message and "[data.outcomes]" in message


@pytest.mark.parametrize(
    ("codes", "levels"),
    [
        ("HM", ["male", "female"]),
        ("fM", ["female", "male"]),
        ("HF", ["male", "female"]),
        ("HMF", ["h", "m", "female"]),
        ("12", ["1", "2"]),
    ],
)
def test_sex(read, codes, levels):
    assert values(read("year,route,sex", *[f"2010,idu,{code}" for code in codes]), "sex") == levels


def test_nationality_is_the_best_filled_column_and_region_in_a_tie(read):
    lines = ("year,route,CountryOfBirth,RegionOfOrigin", "2010,idu,FR,WESTEUR")
    assert values(read(*lines), "nationality") == ["WESTEUR"]
    fuller = read(*lines, "2010,idu,BE,UNK")
    assert values(fuller, "nationality") == ["FR", "BE"]
    assert re.search("'CountryOfBirth'.*nationality.*'RegionOfOrigin'", fuller.record.notes[0])
    assert values(read(*lines, columns={"nationality": "countryofbirth"}), "nationality") == ["FR"]


def test_groups_and_covariates(read):
    register = read(
        "year,route,sex,nationality,Age band",
        *("2010,idu,1,España,<40", "2010,idu,2,Peru,>40", "2010,idu,9,ZZ,<40", "2010,idu,1,,"),
        columns={"band": "age band"},
        covariates=["band", "sex"],
        groups={
            "nationality": {"Spanish": ["ESPANA"], "foreign": ["*"], "unknown": ["zz"]},
            "sex": {"male": ["1"], "female": ["2"], "unknown": ["9"]},
        },
    )
    assert values(register, "nationality") == ["Spanish", "foreign", None, None]
    assert values(register, "sex") == ["male", "female", None, "male"]
    assert values(register, "band") == ["<40", ">40", "<40", None]


def test_a_mistyped_group_does_not_make_everyone_foreign(read):
    groups = {"nationality": {"Spanish": ["Spain"], "foreign": ["*"]}}
    message = refusal_of(read, "year,route,nationality", "2010,idu,España", groups=groups)
    assert "'Spain'" in message and "data.groups.nationality.Spanish" in message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"rout": "x"}}, "data.columns: 'rout'.*'route'"),
        ({"columns": {"route": "risk"}}, "no column 'risk'.*route ="),
        ({"columns": {"age": "year", "year": "year"}}, "'year'.*age and year"),
        ({"covariates": ["region"]}, "no column 'region'"),
        ({"covariates": ["id"]}, "model.covariates: 'id'"),
        ({"routes": {"others": ["x"]}}, "data.routes: 'others'.*'other'"),
        ({"routes": {"idu": ["x"], "other": ["X"]}}, "data.routes: 'X'.*idu and other"),
        ({"groups": {"nation": {}}}, "data.groups: 'nation'.*'nationality'"),
        ({"invalid_rows": "set aside"}, "data.invalid_rows: 'set aside'.*'set_aside'"),
    ],
)
def test_faulty_options(read, options, message):
    assert re.search(message, refusal_of(read, "year,route", "2010,idu", **options))


def test_a_file_without_a_header_is_not_quoted(read):
    message = refusal_of(read, "Jansen,2010,idu", "Peeters,2011,idu")
    assert re.search("first row.*column names", message)
    assert "Jansen" not in message


@pytest.mark.parametrize("role", ["route", "sex", "nationality"])
@pytest.mark.parametrize(
    ("header", "people"),
    [("ref", ["ZX1", "ZX2", "ZX3"]), ("Surname", ["ZXa", "ZXa"]), ("ref", np.arange(98700, 98740))],
)
def test_identifiers_named_as_categories_are_refused_unquoted(read, role, header, people):
    rows = [f"2010,idu,{person}" for person in people]
    message = refusal_of(read, f"year,route,{header}", *rows, columns={role: header})
    assert "identif" in message
    assert str(people[0]) not in message
