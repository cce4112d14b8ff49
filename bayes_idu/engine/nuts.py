"""NUTS, by nutpie."""

import ctypes
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Event
from timeit import repeat
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr
from cachetools import LRUCache
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.initial_point import make_initial_point_fn
from pymc.model.transform.basic import prune_vars_detached_from_observed
from threadpoolctl import threadpool_limits

from bayes_idu.engine.chains import STATISTICS, Chains
from bayes_idu.engine.compiling import density_of
from bayes_idu.engine.forms import Density, OwnDensity
from bayes_idu.engine.graph import evaluate, parents
from bayes_idu.engine.memory import digest
from bayes_idu.engine.run import Run
from bayes_idu.engine.structure import Structure
from bayes_idu.engine.vectorised import UNCOMPILED
from bayes_idu.engine.whitening import Whitened
from bayes_idu.errors import InputError
from bayes_idu.study.schema import Sampler

TARGETS = (0.85, 0.98, 0.995)
"""Long steps are enough for most posteriors; one that diverges is sampled again with short ones."""
WHITENED_TARGETS = (0.75, 0.9, 0.98, 0.995, 0.999)
"""A posterior that has been made round takes longer steps still, and half as many. But a table of
a few years says little of the spreads, and then needs the shortest."""
_SECONDS_A_LOOK = 0.25
_SECONDS_WORTH_THREADS = 1.2e-4
_RUNS: LRUCache[Hashable, Chains] = LRUCache(4)
"""A prior that the data do not inform can change without changing what NUTS draws."""


def sample_nuts(
    model: pm.Model,
    sampler: Sampler,
    run: Run,
    near_normal: bool = False,
    begin: Mapping[str, float] | None = None,
    own: OwnDensity | None = None,
) -> Chains:
    """Sample the variables that the data bear on. The result must not be changed."""
    if sampler.tune == 0:
        raise InputError(
            "sampler.tune is 0, but the sampler (NUTS) needs warm-up steps to adjust itself. "
            "Remove the key to use the default number of steps."
        )
    key = _what_nuts_sees(model), sampler, run.seed, near_normal, digest(dict(begin or {}))
    if key not in _RUNS:
        _RUNS[key] = _sample(model, sampler, run, near_normal, begin or {}, own)
    return _RUNS[key]


def _what_nuts_sees(model: pm.Model) -> Hashable:
    """The graph above the observed variables, with its data."""
    sampled, observed = parents(model, model.observed_RVs), model.observed_RVs
    structure = Structure.of([*sampled, *observed, *map(model.rvs_to_values.get, observed)], ())
    values = tuple(model.rvs_to_values[variable].name for variable in sampled)
    return structure.operations, values, digest(structure.values)


def _sample(
    model: pm.Model,
    sampler: Sampler,
    run: Run,
    near_normal: bool,
    begin: Mapping[str, float],
    own: OwnDensity | None,
) -> Chains:
    run.progress("Compiling the model", None)
    fitted = prune_vars_detached_from_observed(model)
    if own and set(own.variables) != {variable.name for variable in fitted.free_RVs}:
        own = None
    names = own.variables if own else tuple(variable.name for variable in fitted.free_RVs)
    with pytensor.config.change_flags(mode=UNCOMPILED):
        stated = {v: begin[v.name] for v in fitted.free_RVs if v.name in begin}
        initial = make_initial_point_fn(model=fitted, overrides=stated, return_transformed=True)(0)
    start = {name: initial[fitted.rvs_to_values[fitted[name]].name] for name in names}
    density = own or density_of(fitted, list(start.values()))
    if density is None:
        trace, record = _until_smooth(nutpie.compile_pymc_model(fitted), sampler, run, False)
        return Chains({n: trace[n].values for n in names}, record.assign_attrs(compiler="nutpie"))
    centre = np.concatenate([x.ravel() for x in start.values()])
    if not is_worth_threads(density, centre):
        run = replace(run, cores=1)
    if near_normal:
        with threadpool_limits(1):
            whitened = Whitened.of(density, centre)
        # Within 2 standard deviations each way, the starts are spread wider than the posterior.
        trace, record = _until_smooth(_for_nutpie(whitened, 0 * centre, 2), sampler, run, True)
        return Chains(_constrained(fitted, start, whitened.points(trace["point"].values)), record)
    trace, record = _until_smooth(_for_nutpie(density, centre, 1), sampler, run, False)
    return Chains(_constrained(fitted, start, trace["point"].values), record)


def is_worth_threads(density: Density, point: np.ndarray) -> bool:
    """Whether the chains gain by running side by side. Their draws are the same either way.

    Each thread takes Python's lock for every gradient. If a gradient is cheap, handing the lock
    over costs more than the gradient does, and two cores are slower than one.
    """
    return min(repeat(lambda: density(point), number=1, repeat=20)) > _SECONDS_WORTH_THREADS


def _for_nutpie(density: Density, centre: np.ndarray, jitter: float) -> Any:
    def for_one_chain() -> Density:
        # nutpie calls this on the chain's own thread, which is not one of Python's. Unless it is
        # made known for good, Python sets such a thread up anew for every gradient, which takes
        # longer than a small model's gradient. The price is some kilobytes that are never freed.
        ctypes.pythonapi.PyGILState_Ensure()
        return density

    return from_pyfunc(
        len(centre),
        make_logp_fn=for_one_chain,
        make_expand_fn=lambda *seeds: lambda point: {"point": point.copy()},
        expanded_dtypes=[centre.dtype],
        expanded_shapes=[centre.shape],
        expanded_names=["point"],
        make_initial_point_fn=lambda seed: (
            centre + np.random.default_rng(seed).uniform(-jitter, jitter, len(centre))
        ),
    )


def _until_smooth(
    code: Any, sampler: Sampler, run: Run, whitened: bool
) -> tuple[xr.Dataset, xr.Dataset]:
    """The draws and the record of the first run that does not diverge, or else of the last."""
    default = WHITENED_TARGETS if whitened else TARGETS
    targets = (sampler.target_accept,) if sampler.target_accept else default
    for target in targets:
        attempt, last = sampler.model_copy(update={"target_accept": target}), target == targets[-1]
        trace = _run(code, attempt, run, "diag" if whitened else "low_rank", may_give_up=not last)
        if last or (trace is not None and not trace["sample_stats"]["diverging"].any()):
            break
    record = trace["sample_stats"].to_dataset()[list(STATISTICS)].rename(STATISTICS)
    return trace["posterior"].to_dataset(), record.drop_attrs().assign_attrs(target_accept=target)


def _run(code: Any, sampler: Sampler, run: Run, adaptation: str, may_give_up: bool) -> Any:
    """The trace; or None as soon as it has diverged, if it may be given up."""
    diverged = Event()

    def report(chains: list[Any]) -> None:
        done = sum(chain.finished_draws for chain in chains)
        run.progress("Sampling", done / max(sum(chain.total_draws for chain in chains), 1))
        if any(chain.divergences for chain in chains):
            diverged.set()

    run.progress("Sampling", 0)
    with threadpool_limits(1):
        running = nutpie.sample(
            code,
            draws=sampler.draws,
            tune=sampler.tune,
            chains=sampler.chains,
            cores=run.cores,
            seed=run.seed,
            target_accept=sampler.target_accept,
            maxdepth=sampler.max_depth,
            adaptation=adaptation,
            save_warmup=False,
            progress_bar=False,
            progress_callback=report,
            blocking=False,  # when blocking, nutpie answers Ctrl-C with a partial trace
        )
        try:
            while not (may_give_up and diverged.is_set()):
                with suppress(TimeoutError):
                    return running.wait(timeout=_SECONDS_A_LOOK)
            running.cancel()
            return None
        except KeyboardInterrupt:
            running.cancel()
            raise
        except RuntimeError as error:
            raise InputError(
                f"The sampler could not run ({str(error).splitlines()[0]}). This can happen when "
                "the data are impossible under the priors. Check the units of the data, or use "
                "wider priors."
            ) from None


def _constrained(
    model: pm.Model, start: dict[str, np.ndarray], points: np.ndarray
) -> dict[str, np.ndarray]:
    """Split the (chain, draw, coordinate) points as `start` is, and undo PyMC's transforms."""
    by_chain, count = points.shape[:2], points.shape[0] * points.shape[1]
    parts = np.split(points, np.cumsum([x.size for x in start.values()])[:-1], axis=-1)
    given = {
        model.rvs_to_values[model[name]]: part.reshape(count, *x.shape)
        for (name, x), part in zip(start.items(), parts, strict=True)
    }
    values = evaluate(model.replace_rvs_by_values([model[name] for name in start]), given, count)
    return {name: x.reshape(*by_chain, *x.shape[1:]) for name, x in zip(start, values, strict=True)}
