"""Tables as reports and statistics offices print them. All the figures are synthetic."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of

STRATA = pd.DataFrame(
    {
        "year": range(2014, 2020),
        "500+": [120, 90, 140, 150, 75, 130],
        "350-499": [80, 66, 110, 95, 50, 100],
        "200-349": [60, 54, 70, 85, 35, 90],
        "<200": [60, 33, 80, 70, 40, 80],
        "Unknown": [80, 57, 100, 100, 50, 100],
        "Total": [400, 300, 500, 500, 250, 500],
    }
)
BANDS = ["500+", "350-499", "200-349", "<200"]
SHARES = STRATA.assign(**100 * STRATA[[*BANDS, "Unknown"]].div(STRATA["Total"], axis=0))
CASES = pd.DataFrame(
    {"year": [2019, 2020] * 4, "route": ["IDU"] * 4 + ["MSM"] * 4, "age": 30, "count": 20}
).assign(sex=["male", "male", "female", "female"] * 2)
AGES = np.arange(96)
RISK = (0.0004 + 0.00003 * np.exp(0.09 * AGES)).round(6)
CLIENTS = {"2019": 800, "2020": 820}


def read_strata(written):
    method = method_of(bayes_idu.load_study({"method": "undiagnosed", "data": {"cases": written}}))
    by_year = method.data.counts.by_year.loc[STRATA["year"]]
    return [*by_year["diagnoses"], *by_year["cd4_under_200"]], method


def read_risks(written):
    data = {"cases": CASES, "hiv_prevalence": 0.05}
    study = {"method": "register", "data": data, "priors": {"mortality": written}}
    method = method_of(bayes_idu.load_study(study | {"model": {"ages": "all"}}))
    return method.data.mortality.risk.max(axis=(1, 2))[: len(AGES)].tolist(), method


def quantity_reader(key):
    def read(written):
        data = {"benchmark": CLIENTS, "proportion": 0.25, key: written}
        method = method_of(bayes_idu.load_study({"method": "multiplier", "data": data}))
        return method.inputs.quantities[f"data.{key}"].point.ravel().tolist(), method

    return read


def questions(method):
    return "\n".join(own for own in method.understood.warnings if "TO CONFIRM" in own)


def readings_offered(read, written):
    """Return the reading under each line that the refusal or the question offers."""
    try:
        message = questions(read(written)[1])
    except InputError as error:
        message = str(error)
    lines = re.findall(r"^\w+ = (\{.*\})", message, re.MULTILINE)
    options = [tomllib.loads(f"table = {line}")["table"] for line in lines]
    return [read(own | {"file": written["file"]})[0] for own in options]


def across(table):
    return table.set_index("year").T.rename_axis("CD4 count").reset_index()


@pytest.fixture
def saved(tmp_path):
    def save(table, **options):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "t.csv").write_text(text)
        return {"file": str(tmp_path / "t.csv"), **options}

    return save


RIGHT_STRATA = [*STRATA["Total"], *STRATA["<200"]]


@pytest.mark.parametrize(
    "table",
    [
        SHARES.rename(columns={"Unknown": "Ei tietoa"}),
        across(SHARES.rename(columns={"Unknown": "Ei tietoa"})),
        STRATA.assign(Total=STRATA["Total"].cumsum()),
        STRATA.rename(columns={"500+": "500 ja enemmän"}),
        STRATA.assign(**{"<350": STRATA["<200"] + STRATA["200-349"]}),
        STRATA.drop(columns="Unknown").melt("year", var_name="CD4 group", value_name="n"),
    ],
)
def test_strata_that_the_numbers_settle_are_read_without_a_question(table, saved):
    found, method = read_strata(saved(table))
    assert found == RIGHT_STRATA
    assert not questions(method)


@pytest.mark.parametrize(
    "table",
    [
        SHARES.drop(columns="Unknown"),
        SHARES.drop(columns="Unknown").round(),
        SHARES.drop(columns="Unknown").assign(**SHARES[BANDS] / 100),
        STRATA.assign(**100 * STRATA[BANDS].div(STRATA[BANDS].sum(axis=1), axis=0)),
        across(STRATA.drop(columns="Unknown").rename(columns={"Total": "Ilmoitetut"})),
    ],
)
def test_doubtful_strata_are_offered_the_line_that_reads_them(table, saved):
    assert RIGHT_STRATA in readings_offered(read_strata, saved(table))


def test_small_counts_that_follow_their_total_are_not_taken_for_percentages(saved):
    table = STRATA.drop(columns="Unknown")
    table = table.assign(**table[[*BANDS, "Total"]] // 4)
    assert not questions(read_strata(saved(table))[1])


def test_ecdc_files_are_read_from_an_unpacked_zip_with_row_numbers(tmp_path):
    (tmp_path / "Data").mkdir()
    files = {"Total": "HIV"} | {band: f"HIV_CD4_{n}" for n, band in enumerate(BANDS, 1)}
    for column, name in files.items():
        series = STRATA[["year", column]].rename(columns={column: "all"})
        series.to_csv(tmp_path / "Data" / f"{name}.csv")
    assert read_strata(str(tmp_path))[0] == RIGHT_STRATA


@pytest.mark.parametrize(
    "columns",
    [
        {"age": AGES, "qx male": RISK, "qx_f": RISK / 2},
        {"Âge révolu": AGES, "2019": RISK, "2020": RISK / 2},
        {"age": AGES, "2017-2019": RISK, "2018-2020": RISK / 2},
        {"age": AGES, "X2019": RISK, "X2020": RISK / 2},
        {"age": AGES, "2019": RISK, "2020": RISK / 2, "2021": ":"},
        {"age": [*AGES, "All ages"], "qx": [*RISK, 0.009]},
    ],
)
def test_life_tables_are_read_as_they_are_published(columns, saved):
    found, method = read_risks(saved(pd.DataFrame(columns)))
    assert found == pytest.approx(RISK)
    assert not questions(method)


def test_one_of_several_life_tables_is_offered(saved):
    one = pd.DataFrame({"country": "Here", "age": AGES, "qx": RISK})
    both = pd.concat([one, one.assign(country="There", qx=RISK * 2)])
    assert pytest.approx(RISK) in readings_offered(read_risks, saved(both))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,inhabitants,adults\n2019,6000000,5138400\n2020,6100000,5201700\n", options)
        for options in ({"columns": {"value": "adults"}}, {"count": "adults"})
    ]
    + [
        ("Stichtag;Einwohner\n31.12.2019;5138400\n31.12.2020;5201700\n", {}),
        ("year,men,women,total\n2019,2538400,2600000,5138400\n2020,2601700,2600000,5201700\n", {}),
        ("year,Population (1 January),Growth (%)\n2019,5138400,0.8\n2020,5201700,1.2\n", {}),
        ("year,inhabitants\n2019,5138400\n2020,5201700\nSource: office, table 7, 2021\n", {}),
        ("year,inhabitants\n2019,5138400\n2020,5201700\n\nNotes:\nA,b,c,d,as of 1 July\n", {}),
        ("Area,2018,2019,2020\nHere,5000000,5138400,5201700\n", {"where": {"year": [2019, 2020]}}),
    ],
)
def test_inhabitants_are_read_without_a_question(text, options, saved):
    found, method = quantity_reader("inhabitants")(saved(text, **options))
    assert found == [5138400, 5201700]
    assert not questions(method)


@pytest.mark.parametrize(
    "text",
    [
        "year,male,female\n2019,2538400,2600000\n2020,2601700,2600000\n",
        "country,2019,2020\nHere,5138400,5201700\n"
        + "".join(f"{name},{n**3}000000,{n**3}100000\n" for n, name in enumerate("ABCDEF", 2)),
    ],
)
def test_the_line_that_reads_the_inhabitants_is_offered(text, saved):
    assert [5138400, 5201700] in readings_offered(quantity_reader("inhabitants"), saved(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("part,2019,2020\ncount,1000,1200\nof,4000,4000\n", {}),
        ("measure,2019,2020\nIn treatment,25%,30%\n", {"unit": "percent"}),
    ],
)
def test_proportions_are_read_with_years_across_the_top(text, options, saved):
    found, _ = quantity_reader("proportion")(saved(text, **options))
    assert np.round(found, 2).tolist() == [0.25, 0.3]


def test_two_columns_of_counts_are_offered_as_a_survey(saved):
    written = saved("year,positive,tested\n2019,1000,4000\n2020,1200,4000\n")
    offered = readings_offered(quantity_reader("proportion"), written)
    assert [0.25, 0.3] in np.round(offered, 2).tolist()


def test_the_flags_of_a_line_list_are_not_offered_as_routes(reader):
    rng = np.random.default_rng(1)
    dates = pd.date_range("2015-01-01", periods=150, freq="13D").strftime("%Y-%m-%d")
    table = pd.DataFrame({"id": range(150), "fecha": dates})
    table = table.assign(hombre=rng.integers(0, 2, 150), tar=rng.integers(0, 2, 150))
    table["via"] = rng.choice(["UDI", "HSH", "Heterosexual"], 150)
    message = reader.refusal("register", table, data__columns__year="fecha")
    assert "across = " not in message
