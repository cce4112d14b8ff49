"""NUTS, by nutpie."""

from collections import deque
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.model.transform.basic import prune_vars_detached_from_observed
from threadpoolctl import threadpool_limits

from bayes_idu.errors import InputError
from bayes_idu.inference.compiling import Density, density_of
from bayes_idu.inference.progress import Progress
from bayes_idu.modelling.graph import UNCOMPILED, Draws, evaluate
from bayes_idu.study.schema import Sampler

TARGETS = (0.85, 0.98)
"""Long steps are enough for most posteriors; one that diverges is sampled again with short ones."""
_STATISTICS = {
    "diverging": "diverging",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}
_RUNS: deque[tuple[Density, Any, xr.DataTree]] = deque(maxlen=4)
"""A prior that the data do not inform can change without changing what NUTS draws."""


def sample_nuts(
    model: pm.Model, sampler: Sampler, seed: int, cores: int | None, progress: Progress
) -> tuple[Draws, xr.Dataset]:
    """Sample the variables that the data bear on; return their draws and the sampler's record."""
    progress("Compiling the model", None)
    fitted = prune_vars_detached_from_observed(model)
    with pytensor.config.change_flags(mode=UNCOMPILED):
        initial = fitted.initial_point()
    start = [initial[value.name] for value in fitted.value_vars]
    density, centre = density_of(fitted, start), np.concatenate([x.ravel() for x in start])
    for target in [sampler.target_accept] if sampler.target_accept else TARGETS:
        attempt = sampler.model_copy(update={"target_accept": target})
        trace = _trace(density, centre, attempt, seed, cores, progress)
        statistics = trace["sample_stats"].to_dataset()[list(_STATISTICS)].rename(_STATISTICS)
        if not statistics["diverging"].any():
            break
    statistics = statistics.copy(deep=True).drop_attrs().assign_attrs(target_accept=target)
    points = trace["posterior"].to_dataset()["point"].values.reshape(-1, len(centre))
    return _constrained(fitted, start, points), statistics


def _trace(
    density: Density,
    centre: np.ndarray,
    sampler: Sampler,
    seed: int,
    cores: int | None,
    progress: Progress,
) -> xr.DataTree:
    settings = (sampler, seed, centre.tobytes())
    for earlier, its_settings, trace in _RUNS:
        if settings == its_settings and density.equals(earlier):
            return trace
    trace = _run(_for_nutpie(density, centre), sampler, seed, cores, progress)
    _RUNS.append((density, settings, trace))
    return trace


def _for_nutpie(density: Density, centre: np.ndarray) -> Any:
    return from_pyfunc(
        len(centre),
        make_logp_fn=lambda: density,
        make_expand_fn=lambda *seeds: lambda point: {"point": point.copy()},
        expanded_dtypes=[centre.dtype],
        expanded_shapes=[centre.shape],
        expanded_names=["point"],
        make_initial_point_fn=lambda seed: (
            centre + np.random.default_rng(seed).uniform(-1, 1, len(centre))
        ),
    )


def _run(code: Any, sampler: Sampler, seed: int, cores: int | None, progress: Progress) -> Any:
    def report(chains: list[Any]) -> None:
        done = sum(chain.finished_draws for chain in chains)
        progress("Sampling", done / max(sum(chain.total_draws for chain in chains), 1))

    progress("Sampling", 0)
    with threadpool_limits(1):
        running = nutpie.sample(
            code,
            draws=sampler.draws,
            tune=sampler.tune,
            chains=sampler.chains,
            cores=cores,
            seed=seed,
            target_accept=sampler.target_accept,
            maxdepth=sampler.max_depth,
            adaptation="low_rank",
            save_warmup=False,
            progress_bar=False,
            progress_callback=report,
            blocking=False,  # when blocking, nutpie answers Ctrl-C with a partial trace
        )
        try:
            return running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
        except RuntimeError as error:
            raise InputError(
                f"The sampler could not run ({str(error).splitlines()[0]}). This happens when "
                "priors rule out the data; widen them, or check the data's scale."
            ) from None


def _constrained(model: pm.Model, start: list[np.ndarray], points: np.ndarray) -> Draws:
    """Split the flat points by variable, and undo PyMC's transforms."""
    parts = np.split(points, np.cumsum([x.size for x in start])[:-1], axis=1)
    given = {
        value: part.reshape(len(points), *x.shape)
        for value, part, x in zip(model.value_vars, parts, start, strict=True)
    }
    values = evaluate(model.replace_rvs_by_values(model.free_RVs), given, len(points))
    return {variable.name: x for variable, x in zip(model.free_RVs, values, strict=True)}
