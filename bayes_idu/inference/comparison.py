"""Fitting a study's scenarios beside its base."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.inference.fitting import as_frame, estimate, fit_study
from bayes_idu.inference.progress import Progress
from bayes_idu.inference.result import Result, frame_to_json
from bayes_idu.inference.workers import available_cores, run_all
from bayes_idu.methods.loading import Study
from bayes_idu.methods.results import Check
from bayes_idu.study.scenarios import BASE
from bayes_idu.study.stored import plain


def compare_scenarios(
    study: Study,
    variants: Mapping[str, Mapping[str, Any]],
    seed: int,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Result:
    """The base's fit, with every scenario's estimates and checks stored in it.

    All use one seed, so that chance moves them together and their differences stand out.
    """
    studies = _load_all(study, variants)
    base = fit_study(study, seed, progress)
    # A fit keeps a core busy for each chain, and a new process has to compile again.
    spare = available_cores() // study.settings["sampler"]["chains"]
    workers = max(min(spare, len(studies)), 1) if workers is None else workers
    done = {BASE: (base.estimates, base.checks)}
    progress("Scenarios", 0)
    jobs = ((name, variant, seed) for name, variant in studies.items())
    for name, tables in run_all(_fit_scenario, jobs, workers, scheduler):
        done[name] = tables
        progress("Scenarios", (len(done) - 1) / len(studies))
    for position, attribute in enumerate(("comparison", "comparison_checks")):
        table = pd.concat(done[name][position].assign(scenario=name) for name in (BASE, *studies))
        base.idata.attrs[attribute] = json.dumps(frame_to_json(table))
    base.idata.attrs["scenarios"] = json.dumps(plain(variants))
    return base


def _load_all(study: Study, variants: Mapping[str, Mapping[str, Any]]) -> dict[str, Study]:
    """Find a fault in any scenario before the first fit starts."""
    if not variants:
        raise InputError(
            f"{study.name} has no scenarios to compare. Add a [scenarios.NAME] table, or sweep a "
            "key, as in --sweep 'priors.mortality=[0.005, 0.02]'."
        )
    studies = {}
    for name, changes in variants.items():
        try:
            studies[name] = study.with_changes({**changes, "scenarios": None})
        except InputError as error:
            raise InputError(f"In scenario '{name}': {error}") from None
    return studies


def _fit_scenario(
    name: str, study: Study, seed: int
) -> tuple[str, tuple[pd.DataFrame, pd.DataFrame]]:
    done = estimate(study, seed)
    return name, (done.estimates, as_frame(done.checks, Check))
