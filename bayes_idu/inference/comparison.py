"""Fitting a study's scenarios beside its base."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_idu.inference.fitting import as_frame, estimate, fit_method
from bayes_idu.inference.progress import Progress
from bayes_idu.inference.result import Result, frame_to_json
from bayes_idu.inference.sampled import Run
from bayes_idu.inference.workers import available_cores, run_all
from bayes_idu.modelling.contract import Method
from bayes_idu.modelling.outputs import Check
from bayes_idu.study.scenarios import BASE
from bayes_idu.study.stored import plain, without_private


def compare_scenarios(
    method: Method,
    scenarios: Mapping[str, Method],
    changes: Mapping[str, Mapping[str, Any]],
    seed: int,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Result:
    """The base's fit, with every scenario's estimates and checks stored in it.

    All use one seed, so that chance moves them together and their differences stand out.
    """
    base = fit_method(method, Run(seed, progress=progress))
    # A fit keeps a core busy for each chain, and a new process has to compile again.
    spare = available_cores() // method.inputs.spec.sampler.chains
    workers = max(min(spare, len(scenarios)), 1) if workers is None else workers
    done = {BASE: (base.estimates, base.checks)}
    progress("Scenarios", 0)
    jobs = ((name, variant, seed) for name, variant in scenarios.items())
    for name, tables in run_all(_fit_scenario, jobs, workers, scheduler):
        done[name] = tables
        progress("Scenarios", (len(done) - 1) / len(scenarios))
    for position, attribute in enumerate(("comparison", "comparison_checks")):
        table = pd.concat(done[name][position].assign(scenario=name) for name in (BASE, *scenarios))
        base.idata.attrs[attribute] = json.dumps(frame_to_json(table))
    private = method.inputs.private.union(*(m.inputs.private for m in scenarios.values()))
    base.idata.attrs["scenarios"] = json.dumps(without_private(plain(changes), private))
    checksums = {
        f"{key} of a scenario ({number})": digest
        for number, variant in enumerate(scenarios.values(), 1)
        for key, digest in variant.inputs.checksums.items()
    }
    base.idata.attrs["scenario_checksums"] = json.dumps(checksums)
    return base


def _fit_scenario(
    name: str, method: Method, seed: int
) -> tuple[str, tuple[pd.DataFrame, pd.DataFrame]]:
    done = estimate(method, Run(seed))
    return name, (done.estimates, as_frame(done.checks, Check))
