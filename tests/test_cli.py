import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bayes_idu.report.key_names import name_of
from bayes_idu.study.files import BUNDLED, bundled_studies

QUICK = ("--set", "sampler.draws=500")


def test_fit_prints_writes_and_reports_again(cli):
    status, printed, progress = cli("fit", "belgium_published", *QUICK, "--set", 'title="[red]A"')
    folder = Path("results", "belgium_published")
    median = pd.read_csv(folder / "estimates.csv").query("quantity == 'size'")["median"].iloc[-1]
    assert status == 0
    assert printed.startswith("[red]A")
    assert f"The estimate for Belgium in 2010 is {round(median, -3):,.0f} people" in printed
    assert "Checking..." in progress
    page = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    assert cli("report", folder)[0] == 0
    assert (folder / "report.html").read_bytes() == page


@pytest.mark.long
def test_fit_prints_the_estimate_first_and_about_one_screen(cli):
    status, printed, progress = cli("fit", "norway", "--out", "out")
    assert status == 0 and len((progress + printed).split()) < 250
    _title, estimate, *_ = filter(None, printed.splitlines())
    assert "Norway in 2016" in estimate and "95% credible interval" in estimate
    assert "converged" in printed and "report.html" in printed
    assert name_of("priors.survey_bias") in printed


@pytest.mark.usefixtures("blank_pictures")
def test_verbose_prints_the_rest_and_only_check_says_how_a_file_was_read(cli):
    Path("counts.csv").write_text("group,2019,2020\nnorth,300,320\nsouth,500,510\n")
    data = 'benchmark = "counts.csv"\nproportion = { count = 20, of = 100 }\ninhabitants = 90000'
    Path("study.toml").write_text(f'method = "multiplier"\n[data]\n{data}\n')
    notes = json.loads(cli("check", "study.toml", "--json")[1])["notes"]
    (note, *_) = [note for note in notes if "counts.csv" in note]
    brief, verbose = (cli("fit", "study.toml", *QUICK, *flag)[1] for flag in ([], ["--verbose"]))
    assert note in cli("check", "study.toml")[1] and note not in brief + verbose
    assert "bayes-idu check study.toml" in brief
    for further in ("1,000 inhabitants", "% higher"):
        assert further in verbose and further not in brief


@pytest.mark.usefixtures("blank_pictures")
def test_failed_checks_exit_3_with_advice_and_results(cli):
    status, printed, _ = cli(
        "fit",
        "toronto",
        "--set",
        "data.proportion={ count = 9, of = 40 }",
        "--set",
        "sampler.draws=20",
        "--out",
        "out",
    )
    assert status == 3
    assert "Do not use" in printed.splitlines()[3]
    assert re.search(r"Failed: .*sampler\.draws", printed)
    assert "Do not use" in Path("out", "report.html").read_text("utf-8")


@pytest.mark.usefixtures("blank_pictures")
def test_compare_writes_its_table_and_report(cli):
    arguments = "--sweep", "data.proportion.count=[10]", "--combine", "as_table_2", "--out", "out"
    status, printed, _ = cli("compare", "belgium_published", *QUICK, *arguments)
    assert status == 0
    assert "usual bias" in printed
    scenarios = list(pd.read_csv("out/comparison.csv")["scenario"].unique())
    assert scenarios == ["base", "as_table_2", "equation_2_as_printed", "data.proportion.count=10"]
    page = Path("out", "report.html").read_text("utf-8")
    assert "data.proportion.count=10" in page
    assert "as_table_2 (90% interval)" in page


def test_calibrate_prints_coverage(cli):
    status, printed, _ = cli(
        "calibrate", "belgium_published", *QUICK, "--replicates", 2, "--workers", 1
    )
    assert status == 0
    assert "coverage (%)" in printed
    assert " 2 synthetic" in printed


def test_check_counts_the_register(cli):
    cases = pd.read_csv(BUNDLED / "data" / "belgium_synthetic_register.csv")
    expected = {
        "cases": len(cases),
        "idu": (cases["route"] == "idu").sum(),
        "route_unknown": cases["route"].isna().sum(),
        "aids": cases["aids_year"].count(),
        "deaths": cases["death_year"].count(),
        "first_year": 1985,
        "last_year": 2010,
    }
    assert json.loads(cli("check", "belgium", "--json")[1]).items() >= expected.items()
    assert re.search("year +cases +age +sex +nationality +route", cli("check", "belgium")[1])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("fit", "belgum"), "'belgium'"),
        (("fit", "cases.csv"), "bayes-idu init cases.csv"),
        (("fit", "toronto", "--out", "cases.csv"), "not a folder"),
        (("fit", "toronto", "--seed", "-1"), "seed"),
        (("compare", "toronto", "--sweep", "data.benchmark=3"), "data.benchmark=["),
        (("report", "."), "no saved fit"),
        (("init", "absent.csv"), "no file"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, arguments, reason):
    Path("cases.csv").write_text("year,route\n2000,idu\n")
    status, printed, error = cli(*arguments)
    assert (status, printed) == (2, "")
    assert error.startswith("Error: ")
    assert reason in error


def test_init_and_copy_never_overwrite(cli):
    Path("cases.csv").write_text("year,route\n2000,idu\n")
    assert cli("init", "cases.csv")[0] == 0
    assert cli("check", "cases.toml", "--set", "data.hiv_prevalence=0.1")[0] == 0
    assert cli("examples", "--copy", "mine")[0] == 0
    assert cli("check", "mine/models/belgium.toml")[0] == 0
    for path, arguments in (
        ("cases.toml", ("init", "cases.csv")),
        ("mine/models/belgium.toml", ("examples", "--copy", "mine")),
    ):
        Path(path).write_text("# edited")
        assert cli(*arguments)[0] == 2
        assert Path(path).read_text() == "# edited"


@pytest.mark.long
def test_help_and_check_do_not_wait_for_pymc():
    script = f"""
import contextlib, sys
from bayes_idu.cli import main
with contextlib.suppress(SystemExit): main(["--help"])
assert "pandas" not in sys.modules
for study in {list(bundled_studies())}:
    try: main(["check", study])
    except SystemExit as ended: assert ended.code == 0, study
assert "pymc" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def start(folder, *arguments, **options):
    command = [sys.executable, "-m", "bayes_idu", "fit", "belgium", "--out", folder, *arguments]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_while_sampling_stops_cleanly_and_keeps_earlier_results(tmp_path):
    (tmp_path / "estimates.csv").write_text("earlier")
    listening = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start(tmp_path, "--set", "sampler.draws=20000", **listening)
    assert "Sampling...\n" in process.stderr
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(1)
    process.send_signal(signal.SIGINT)
    printed, error = process.communicate()
    assert (process.returncode, printed) == (130, "")
    assert "Traceback" not in error
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "estimates.csv": "earlier"
    }


@pytest.mark.slow
def test_two_fits_at_once_share_an_empty_cache(tmp_path):
    shared = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={(tmp_path / 'cache').as_posix()}"}
    for process in [start(tmp_path / name, env=shared) for name in "ab"]:
        error = process.communicate()[1]
        assert process.returncode == 0, error
        assert all(line.endswith("...") for line in error.splitlines())
    assert (tmp_path / "a/estimates.csv").read_text() == (tmp_path / "b/estimates.csv").read_text()
