"""Simulate from a known truth, refit, and see how often the intervals hold it."""

import hashlib
import json
from collections.abc import Iterator
from importlib.metadata import version
from math import isnan, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binomtest, kstest

from bayes_idu.errors import InputError
from bayes_idu.inference.fitting import estimate, quiet_libraries
from bayes_idu.inference.progress import Progress
from bayes_idu.inference.workers import available_cores, run_all
from bayes_idu.io.journal import Journal
from bayes_idu.methods.base import cells
from bayes_idu.methods.loading import Study, method_of
from bayes_idu.methods.results import Cell

POSTERIOR = "posterior"
KEYS = ["estimator", "quantity", "year", "group"]
_COLUMNS = ["replicate", *KEYS, "truth", "estimate", "lower", "upper", "rank", "passed"]
Row = dict[str, Any]


def run_replicates(
    study: Study,
    replicates: int,
    seed: int,
    folder: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> tuple[pd.DataFrame, dict[int, str]]:
    """One row for each replicate and estimate, and the reasons why any replicate was refused.

    A replicate depends only on the seed and its number, so neither the workers nor an
    interruption change it.
    """
    # Fitted first, since that adds the inputs of any study it builds on to its fingerprint.
    truths = estimate(study, seed, progress=progress).fitted.posterior
    journal = Journal(folder and folder / "replicates.jsonl", _fingerprint(study, seed))
    done = {entry["replicate"]: entry for entry in journal.entries}
    if wanted := [number for number in range(replicates) if number not in done]:
        workers = min(available_cores(), len(wanted)) if workers is None else workers
        jobs = _simulated(study, truths, wanted, seed)
        for finished, entry in enumerate(run_all(_refit, jobs, workers, scheduler), 1):
            journal.add(entry)
            done[entry["replicate"]] = entry
            progress("Replicates", finished / len(wanted))
    entries = [done[number] for number in range(replicates)]
    rows = [row | {"replicate": entry["replicate"]} for entry in entries for row in entry["rows"]]
    refused = {entry["replicate"]: entry["refused"] for entry in entries if entry["refused"]}
    if not rows:
        raise InputError(f"Every simulated data set was refused, the first because: {refused[0]}")
    numbers = dict.fromkeys(("truth", "estimate", "lower", "upper", "rank"), float)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.astype(numbers | {"year": "Int64", "group": "str"}), refused


def summarise(replicates: pd.DataFrame) -> pd.DataFrame:
    """Bias, coverage and rank uniformity for each estimator and quantity."""
    parts = replicates.groupby(KEYS, dropna=False, sort=False)
    rows = [dict(zip(KEYS, key, strict=True)) | _score(part) for key, part in parts]
    return pd.DataFrame(rows).astype({"year": "Int64", "group": "str"})


def _score(rows: pd.DataFrame) -> Row:
    error = 100 * (rows["estimate"] / rows["truth"].where(rows["truth"] != 0) - 1)
    bounded = rows.dropna(subset=["lower", "upper"])
    held = int(bounded["truth"].between(bounded["lower"], bounded["upper"]).sum())
    limits = (
        binomtest(held, len(bounded)).proportion_ci(method="wilson") if len(bounded) else (nan, nan)
    )
    ranks = rows["rank"].dropna()
    return {
        "replicates": len(rows),
        "bias_percent": error.mean(),
        "median_bias_percent": error.median(),
        "coverage": held / len(bounded) if len(bounded) else nan,
        "coverage_lower": limits[0],
        "coverage_upper": limits[1],
        "rank_p": kstest(ranks, "uniform").pvalue if len(ranks) else nan,
        "failed_checks": int((~rows["passed"]).sum()),
    }


def _simulated(
    study: Study, truths: xr.Dataset, numbers: list[int], seed: int
) -> Iterator[tuple[Any, ...]]:
    """Data are simulated here, so that workers need none of the study's files."""
    for number in numbers:
        rng = np.random.default_rng([seed, 4, number])
        truth = truths.isel({dim: rng.integers(truths.sizes[dim]) for dim in ("chain", "draw")})
        simulation = method_of(study).simulate(truth, rng)
        try:
            again: Study | str = study.with_changes({**simulation.changes, "scenarios": None})
        except InputError as error:
            again = str(error)
        yield number, again, simulation.truth, int(rng.integers(2**31))


def _refit(number: int, study: Study | str, truth: dict[Cell, float], seed: int) -> Row:
    try:
        if isinstance(study, str):
            raise InputError(study)
        return {"replicate": number, "refused": "", "rows": _scored_rows(study, truth, seed)}
    except InputError as error:
        return {"replicate": number, "refused": str(error), "rows": []}


def _scored_rows(study: Study, truth: dict[Cell, float], seed: int) -> list[Row]:
    method, done = method_of(study), estimate(study, seed, cores=1)
    tail, rng = (1 - method.interval) / 2, np.random.default_rng(seed)
    passed = all(check.verdict != "fail" for check in done.checks)
    found: list[Any] = []
    for cell, draws in cells(done.fitted.posterior, method.reported):
        if cell in truth:
            # Counts tie with the truth; breaking ties at random keeps the ranks uniform.
            ties = np.isclose(draws, truth[cell], rtol=1e-12, atol=0)
            below = np.sum((draws < truth[cell]) & ~ties) + rng.uniform() * (ties.sum() + 1)
            limits = np.quantile(draws, [0.5, tail, 1 - tail])
            found.append((POSTERIOR, cell, *limits, below / (draws.size + 1), passed))
    with quiet_libraries():
        for row in method.classical(done.fitted):
            # Where an estimator gives nothing, its count of replicates falls short.
            if (cell := (row.quantity, row.year, row.group)) in truth and not isnan(row.estimate):
                name = f"{row.estimator}, {row.interval}" if row.interval else row.estimator
                found.append((name, cell, row.estimate, row.lower, row.upper, nan, True))
    return [
        dict(zip(_COLUMNS[1:], (name, *cell, truth[cell], *map(float, values), ok), strict=True))
        for name, cell, *values, ok in found
    ]


def _fingerprint(study: Study, seed: int) -> str:
    checksums = method_of(study).inputs.checksums
    described = json.dumps([study.settings, checksums, seed, version("bayes-idu")], sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()
