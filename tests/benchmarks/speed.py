"""Time whole processes beside R's mice. Run it on a quiet machine: `make benchmark`.

The unit is one mice imputation, of 10 cycles, of the same synthetic register of 25,000 cases.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import pandas as pd

import bayes_idu

CASES, REPEATS = 25_000, 3
STUDY = """method = "register"
synthetic = true
[data]
cases = "{name}.csv"
hiv_prevalence = {{ count = 20, of = 639 }}
[model]
years = [2000, 2010]
"""
MICE = """
cases <- read.csv("same.csv", na.strings = "", stringsAsFactors = TRUE)
cases <- cases[c("year", "age", "sex", "nationality", "route")]
suppressMessages(library(mice))
cat(system.time(mice(cases, m = 1, maxit = 10, printFlag = FALSE, seed = 1))[["elapsed"]])
"""
ANOTHER_PRIOR = """
import time, bayes_idu
study = bayes_idu.load_study("same.toml")
bayes_idu.fit(study)
start = time.perf_counter()
bayes_idu.fit(study.with_changes({{"{key}": {value}}}))
print(time.perf_counter() - start)
"""
SCENARIOS = [
    "--sweep",
    "priors.mortality=[0.005, 0.01, 0.02]",
    "--sweep",
    "priors.route_shift=[0.5, 1]",
]
REFITTED = ["--sweep", "priors.route_spread=[0.2, 0.4, 0.8, 1.0, 1.5]"]


def write_study(folder, name, **options):
    bayes_idu.simulate_register(**options).cases.to_csv(folder / f"{name}.csv", index=False)
    (folder / f"{name}.toml").write_text(STUDY.format(name=name))


def run(folder, *command):
    """Seconds, peak GiB where the system tells it, and standard output."""
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={(folder / 'cache').as_posix()}"}
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | flags, stdout=output, stderr=subprocess.DEVNULL
        )
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            peak = usage.ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)
        else:
            status, peak = process.wait(), float("nan")
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"{command} failed")
        output.seek(0)
        return seconds, peak, output.read()


def mice_seconds(folder):
    found = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(mice)"], capture_output=True).returncode
    )
    if not found:
        print("Skipped mice: R with that package is not installed (Debian: r-cran-mice).")
        return float("nan")
    return median(float(run(folder, "Rscript", "-e", MICE)[2]) for _ in range(REPEATS))


def measure(folder):
    def timed(*arguments, repeats=REPEATS):
        runs = [run(folder, sys.executable, "-m", "bayes_idu", *arguments) for _ in range(repeats)]
        return median(r[0] for r in runs), max(r[1] for r in runs)

    def fit(name, repeats=REPEATS):
        figures = timed("fit", f"{name}.toml", "--out", "out", repeats=repeats)
        table = pd.read_csv(folder / "out" / "estimates.csv").query(
            "quantity in ('size', 'benchmark')"
        )
        return *figures, table[["ess_bulk", "ess_tail"]].min(axis=None)

    def again(key, value):
        return (
            float(run(folder, sys.executable, "-c", ANOTHER_PRIOR.format(key=key, value=value))[2]),
        )

    yield "fit, empty cache", fit("same", 1)
    yield "fit, warm cache", fit("same")
    yield "fit, warm cache, a register not seen before", fit("other", 1)
    yield "fit, ten times the rows", fit("large")
    yield "another mortality in the same process", again("priors.mortality", 0.02)
    yield "another route_spread in the same process", again("priors.route_spread", 1.0)
    yield "compare: base and five scenarios", timed("compare", "same.toml", *SCENARIOS, repeats=1)
    yield "compare: five that each need NUTS", timed("compare", "same.toml", *REFITTED, repeats=1)
    yield "fit spain, which is drawn directly", timed("fit", "spain")[:1]
    yield "--help", timed("--help")[:1]
    yield "check", timed("check", "same.toml")[:1]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder, "same", cases=CASES, seed=1)
        write_study(folder, "other", cases=CASES, years=(1988, 2012), seed=2)
        write_study(folder, "large", cases=10 * CASES, seed=3)
        unit = mice_seconds(folder)
        print(f"{'one mice imputation':<46}{unit:7.1f} s")
        for label, (seconds, *more) in measure(folder):
            extras = "".join(
                f.format(x) for f, x in zip((" {:5.2f} GiB", "  ESS {:.0f}"), more, strict=False)
            )
            print(
                f"{label:<46}{seconds:7.1f} s {seconds / unit:5.2f} imputations{extras}", flush=True
            )


if __name__ == "__main__":
    main()
