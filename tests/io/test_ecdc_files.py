"""The input of ECDC's HIV Modelling Tool, with one file for each series. All are synthetic."""

import shutil
import tomllib
from pathlib import Path

import pytest

import bayes_idu
from bayes_idu import InputError
from bayes_idu.api.study import method_of

YEARS = range(2010, 2016)
MEN = {"HIV": 90, "HIV_CD4_1": 25, "HIV_CD4_2": 15, "HIV_CD4_3": 12, "HIV_CD4_4": 10}
MEN |= {"HIVAIDS": 8, "AIDS": 14, "Dead": 6}
NAMES = {
    "HIV": "diagnoses",
    "HIV_CD4_1": "cd4_500_plus",
    "HIV_CD4_2": "cd4_350_499",
    "HIV_CD4_3": "cd4_200_349",
    "HIV_CD4_4": "cd4_under_200",
    "HIVAIDS": "aids_at_diagnosis",
}


def write_series(folder, populations):
    """`populations` gives the factor by which each population's counts exceed those of MEN."""
    folder.mkdir()
    for series, count in MEN.items():
        rows = [["Year", *populations]]
        for year in YEARS:
            rows.append([year, *(factor * (count + year % 2) for factor in populations.values())])
        text = "".join(",".join(map(str, row)) + "\n" for row in rows)
        (folder / f"{series}.csv").write_text(text)
    return folder


def read(path, **options):
    data = {"cases": {"file": str(path), **options}}
    return method_of(bayes_idu.load_study({"method": "undiagnosed", "data": data}))


def assert_counts(method, factor):
    counts = method.data.counts.by_year.loc[2010]
    assert {name: counts[name] for name in NAMES.values()} == {
        name: factor * MEN[series] for series, name in NAMES.items()
    }


@pytest.mark.parametrize("packed", ["folder", "zip", "zip with a folder in it"])
def test_the_files_are_read_as_they_are_kept(packed, tmp_path):
    path = write_series(tmp_path / "input", {"PWID": 1})
    if packed == "zip":
        path = shutil.make_archive(tmp_path / "packed", "zip", path)
    elif packed != "folder":
        path = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "input")
    method = read(path)
    assert_counts(method, 1)
    assert "TO CONFIRM" not in "".join(method.understood.warnings)


def test_several_populations_are_asked_about_and_one_can_be_chosen(tmp_path):
    folder = write_series(tmp_path / "input", {"PWID": 1, "MSM": 3})
    assert 'where = { population = "PWID" }' in "".join(read(folder).understood.warnings)
    assert_counts(read(folder, where={"population": "PWID"}), 1)
    assert_counts(read(folder, sum_over=["population"]), 4)


def test_a_missing_stratum_is_named(tmp_path):
    folder = write_series(tmp_path / "input", {"PWID": 1})
    (folder / "HIV_CD4_3.csv").unlink()
    with pytest.raises(InputError, match="'HIV_CD4_3'"):
        read(folder)


def test_files_with_different_populations_are_refused(tmp_path):
    folder = write_series(tmp_path / "input", {"PWID": 1})
    (folder / "Dead.csv").write_text("Year,MSM\n2010,4\n")
    with pytest.raises(InputError, match=r"Dead .*'MSM'.*'PWID'"):
        read(folder)


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "cases.csv").write_text("year,cd4\n2010,300\n")
    with pytest.raises(InputError, match=r"\bfolder\b.*HIV\.csv"):
        read(tmp_path)


def test_init_drafts_a_study_for_the_folder(cli):
    write_series(Path("input"), {"PWID": 1})
    assert cli("init", "input")[0] == 0
    assert tomllib.loads(Path("input.toml").read_text())["method"] == "undiagnosed"
    assert_counts(method_of(bayes_idu.load_study("input.toml")), 1)
