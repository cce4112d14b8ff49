"""The common path: sample, summarise, check, and gather all of it into a `Result`."""

import json
import platform
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.errors import InputError
from bayes_idu.inference.checks import sampler_checks
from bayes_idu.inference.estimates import estimates_table, with_change
from bayes_idu.inference.plausibility import plausibility_checks
from bayes_idu.inference.predictive import further_groups, predictive_check
from bayes_idu.inference.progress import Progress, silent
from bayes_idu.inference.result import Result, finding_to_json, frame_to_json
from bayes_idu.inference.sampling import Sampled, sample
from bayes_idu.inference.sensitivity import sensitivity_findings
from bayes_idu.io.saved import FORMAT, read_fit
from bayes_idu.methods.base import Borrowed, Fitted, Method
from bayes_idu.methods.loading import Study, load_study, method_of, priors_listing, understood
from bayes_idu.methods.results import Check, Classical

_LIBRARIES = ("bayes-idu", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas")


@dataclass(frozen=True)
class Estimated:
    """A checked posterior: all that a scenario or a replicate needs."""

    sampled: Sampled
    estimates: pd.DataFrame
    checks: list[Check]
    fitted: Fitted


def estimate(
    study: Study,
    seed: int,
    cores: int | None = None,
    progress: Progress = silent,
    within: tuple[Path, ...] = (),
) -> Estimated:
    method = method_of(study)

    def refit(variant: Method) -> xr.Dataset:
        return sample(variant, seed, cores, progress).groups["posterior"]

    with quiet_libraries():
        if method.nested:
            _lend(method, seed, cores, progress, within)
        sampled = sample(method, seed, cores, progress)
        progress("Checking", None)
        posterior = sampled.groups["posterior"] = with_change(sampled.groups["posterior"])
        estimates = estimates_table(method, posterior)
        fitted = Fitted(posterior, np.random.default_rng([seed, 1]), refit)
        statistics = sampled.groups.get("sample_stats")
        checks = sampler_checks(posterior, sampled.chained, statistics, estimates)
        return Estimated(
            sampled,
            estimates,
            [*checks, *plausibility_checks(method, estimates), *method.checks(fitted)],
            fitted,
        )


def fit_study(study: Study, seed: int, progress: Progress = silent) -> Result:
    method = method_of(study)
    done = estimate(study, seed, progress=progress)
    with quiet_libraries():
        groups = further_groups(method, done.sampled, np.random.default_rng([seed, 2]))
        progress("Classical estimators", None)
        classical = method.classical(done.fitted)
        progress("Sensitivity", None)
        findings = sensitivity_findings(method, groups, done.sampled.chained)
        findings += method.findings(done.fitted)
    settings, model = study.settings, done.sampled.model
    settings["sampler"] |= {"seed": seed, "draws": groups["posterior"].sizes["draw"]}
    if "sample_stats" in groups:
        settings["sampler"] |= groups["sample_stats"].attrs
    stored = {
        "study": settings,
        "checksums": method.inputs.checksums,
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
        "record": understood(study).to_json(),
        "priors": priors_listing(study, masked=True).to_json(),
        "estimates": frame_to_json(done.estimates),
        "checks": frame_to_json(as_frame(done.checks + predictive_check(groups), Check)),
        "classical": frame_to_json(as_frame(classical, Classical)),
        "findings": [finding_to_json(finding) for finding in findings],
        "assumptions": method.assumptions,
        "trend_rests_on": method.trend_rests_on,
        "case_counts": method.case_counts,
        "parameters": [v.name.removesuffix("_unit") for v in model.free_RVs] if model else [],
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format": FORMAT, "seed": seed} | {k: json.dumps(v) for k, v in stored.items()}
    return Result(tree)


def as_frame(rows: list[Any], kind: type) -> pd.DataFrame:
    return pd.DataFrame([asdict(row) for row in rows], columns=[f.name for f in fields(kind)])


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """What matters in the libraries' warnings is said by the checks, in words and with advice."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _lend(
    method: Method, seed: int, cores: int | None, progress: Progress, within: tuple[Path, ...]
) -> None:
    """Fit or open the studies that a method builds on, each with a random stream of its own."""
    fits = {}
    seeds = np.random.SeedSequence([seed, 3]).generate_state(len(method.nested))
    for (label, path), own in zip(method.nested.items(), seeds, strict=True):
        if path.resolve() in within:
            raise InputError(f"{path.name} builds on itself. Remove it from data.studies.")
        if path.is_dir() or path.suffix == ".nc":
            saved = Result(read_fit(path))
            checks = [Check(**row) for row in saved.checks.to_dict("records")]
            posterior = saved.group("posterior")
            fits[label] = Borrowed(posterior, saved.study, saved.stored("checksums"), checks)
        else:
            study = load_study(path)
            done = estimate(study, int(own), cores, progress, (*within, path.resolve()))
            checksums = method_of(study).inputs.checksums
            fits[label] = Borrowed(done.fitted.posterior, study.settings, checksums, done.checks)
    method.receive(fits)
