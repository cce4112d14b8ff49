"""The common path of every method: sample, summarise and check."""

from contextlib import AbstractContextManager
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.check import Check
from bayes_idu.engine.run import Run
from bayes_idu.inference.checks import need_only_more_draws, plausibility_checks, sampler_checks
from bayes_idu.inference.estimates import (
    estimates_table,
    headline,
    with_change,
)
from bayes_idu.inference.own_model import as_fitted, known_groups, qualified
from bayes_idu.inference.predictive import own_predictions
from bayes_idu.inference.result import Result
from bayes_idu.inference.sampled import Sampled
from bayes_idu.inference.unknown_tails import tail_check, without_doubtful_moments
from bayes_idu.io.process_settings import borrowed_settings
from bayes_idu.io.pytensor_cache import explain_cache_errors, load_pytensor
from bayes_idu.io.results.saved import read_fit
from bayes_idu.modelling import abilities, contract
from bayes_idu.modelling.custom.method import CustomMethod
from bayes_idu.modelling.divisors import divisor_checks
from bayes_idu.study.beliefs import UNKNOWN_ORDER
from bayes_idu.study.scenarios import BASE
from bayes_idu.study.schema import DIRECT_DRAWS

_HARMLESS = (
    "PyTensor could not link to a BLAS",  # the compiled models do not use that link
    "DataTree.ds is deprecated",  # within ArviZ
)


@dataclass(frozen=True)
class Estimated:
    """A checked posterior: all that a scenario or a replicate needs."""

    sampled: Sampled
    estimates: pd.DataFrame
    checks: list[Check]
    fitted: contract.Fitted


def estimate(method: contract.Method, run: Run, trace: Any = None) -> Estimated:
    """`trace` holds draws that were made outside."""
    with quiet_libraries(), explain_cache_errors():
        return _estimate(method, run, trace)


def _estimate(method: contract.Method, run: Run, trace: Any) -> Estimated:
    def refit(data: Any) -> xr.Dataset:
        variant = copy(method)
        variant.data = data
        again, _, checks = _sampled_enough(variant, run)
        passed = all(check.verdict != "fail" for check in checks)
        return again.groups["posterior"].assign_attrs(passed=passed)

    if isinstance(method, abilities.NestedStudies):
        fit_nested(method, run)
    sampled, estimates, checks = _sampled_enough(method, run, trace)
    posterior = sampled.groups["posterior"]
    size = headline(posterior, method.reported.leading_groups, method.reported.year)
    fitted = contract.Fitted(posterior, np.random.default_rng([run.seed, 1]), refit, size)
    checks += divisor_checks(as_fitted(method, sampled).divisors, method.interval)
    checks += plausibility_checks(method, estimates)
    checks += qualified(method.checks(fitted), sampled)
    if sampled.own or (method.inputs.sub_models and method.tails.order_in() == UNKNOWN_ORDER):
        checks = [tail_check(posterior) if c.check == "finite_mean" else c for c in checks]
    checks += method.understood.cautions
    checks += [sampled.outside.check] if sampled.outside else []
    return Estimated(sampled, estimates, checks, fitted)


def _sampled_enough(
    method: contract.Method, run: Run, trace: Any = None
) -> tuple[Sampled, pd.DataFrame, list[Check]]:
    """The draws, their estimates and the sampler's checks. A near miss is sampled again."""
    sampled = sample(method, run, trace)
    run.progress("Checking", None)
    posterior = sampled.groups["posterior"] = with_change(sampled.groups["posterior"])
    estimates = estimates_table(as_fitted(method, sampled), posterior)
    if sampled.own:
        estimates = without_doubtful_moments(estimates, posterior)
    checks = sampler_checks(sampled.chains, estimates)
    hints = method.sampler_hints()
    longer = [draws for draws in hints.longer_runs if draws > run.markov_draws]
    may_go_on = method.inputs.spec.sampler.draws is None and trace is None and sampled.chained
    if may_go_on and longer:
        gain = np.inf if hints.chains_linger else longer[-1] / run.markov_draws
        if need_only_more_draws(checks, gain):
            return _sampled_enough(method, replace(run, markov_draws=longer[0]))
    return sampled, estimates, checks


def sample(method: contract.Method, run: Run, trace: Any = None) -> Sampled:
    """Draw the posterior by the cheapest exact way. A method's own draws need no PyMC."""
    sampler = method.inputs.spec.sampler
    run.progress("Building the model", None)
    if isinstance(method, CustomMethod):
        load_pytensor()
        from bayes_idu.inference.custom import sample_custom

        return sample_custom(method, run, trace)
    if trace is not None:
        load_pytensor()
        from bayes_idu.inference.outside import take_trace

        return take_trace(method, trace, run)
    if isinstance(method, abilities.ExactDraws):
        shape = sampler.chains, sampler.draws or DIRECT_DRAWS
        if exact := method.draw_exactly(shape, np.random.default_rng(run.seed)):
            return Sampled(exact)
    load_pytensor()
    from bayes_idu.inference.sampling import sample_model

    return sample_model(method, run)


def all_groups(
    method: contract.Method, sampled: Sampled, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    if sampled.model is None:
        return sampled.groups | (own_predictions(method, sampled.groups, rng) or {})
    if isinstance(method, CustomMethod):
        from bayes_idu.inference.custom import custom_groups

        return known_groups(custom_groups(method, sampled, rng), sampled)
    from bayes_idu.inference.arviz_groups import model_groups

    return known_groups(model_groups(method, sampled, rng), sampled)


def quiet_libraries() -> AbstractContextManager[None]:
    return borrowed_settings(*_HARMLESS)


def fit_nested(method: abilities.NestedStudies, run: Run) -> None:
    """Fit or open the studies that a method builds on, each with a random stream of its own."""
    nested, fits = method.nested, {}
    seeds = np.random.SeedSequence([run.seed, 3]).generate_state(len(nested))
    for (label, study), own in zip(nested.items(), seeds, strict=True):
        if isinstance(study, Path):
            saved = Result(read_fit(study))
            checks = [
                Check(**row) for row in saved.checks.drop(columns="advice").to_dict("records")
            ]
            posterior = saved.group("posterior")
            checksums, leading = saved.stored("checksums"), saved.lead.groups
            unbounded = saved.lead.unbounded.get(BASE)
            fits[label] = abilities.NestedFit(
                posterior, saved.study, checksums, checks, leading, saved.lead.year, unbounded
            )
        else:
            done = estimate(study, replace(run, seed=int(own)))
            settings, checksums = study.inputs.settings, study.inputs.checksums
            posterior, leading = done.fitted.posterior, study.reported.leading_groups
            fits[label] = abilities.NestedFit(
                posterior,
                settings,
                checksums,
                done.checks,
                leading,
                study.reported.year,
                study.unbounded,
            )
    method.receive(fits)
