"""NUTS by nutpie, compiling each distinct graph once in a process."""

import dataclasses
from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr
from pymc.model.transform.basic import prune_vars_detached_from_observed
from pytensor.compile import SharedVariable
from pytensor.graph import graph_inputs
from pytensor.graph.basic import Constant, equal_computations
from threadpoolctl import threadpool_limits

from bayes_idu.errors import InputError
from bayes_idu.inference.graph import UNCOMPILED, Draws, evaluate
from bayes_idu.inference.progress import Progress
from bayes_idu.study.schema import Sampler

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


@dataclass
class _Compiled:
    """Compiled code, what identifies its graph, and the last run made with it."""

    logp: Any
    shapes: dict[str, tuple[int, ...]]
    code: Any
    last_run: tuple[Any, dict[str, np.ndarray], xr.DataTree] | None = None


_KEPT: deque[_Compiled] = deque(maxlen=8)


def sample_nuts(
    model: pm.Model, sampler: Sampler, seed: int, cores: int | None, progress: Progress
) -> tuple[Draws, xr.Dataset]:
    """Sample the variables that the data bear on; return their draws and the sampler's record."""
    fitted = prune_vars_detached_from_observed(model)
    with pytensor.config.change_flags(mode=UNCOMPILED):
        start = fitted.initial_point()
        start = {value.name: start[value.name] for value in fitted.value_vars}
        logp = fitted.logp()
        compiled = _compile(fitted, logp, {name: x.shape for name, x in start.items()}, progress)
    data = {v.name: v.get_value() for v in _inputs(logp) if isinstance(v, SharedVariable)}
    centre = np.concatenate([x.ravel() for x in start.values()])
    settings = (sampler, seed, centre.tobytes())
    if not _is_last_run(compiled, settings, data):
        kept = {variable.name for variable in compiled.code.shared_var_keys}
        code = compiled.code.with_data(**{name: data[name] for name in kept})
        # Start from this model's point, not the compiled one's: the same seed, the same draws.
        code = dataclasses.replace(code, initial_point_func=partial(_jitter, centre))
        compiled.last_run = (settings, data, _run(code, sampler, seed, cores, progress))
    assert compiled.last_run is not None
    trace = compiled.last_run[2]
    statistics = trace["sample_stats"].to_dataset()[list(_STATISTICS)].rename(_STATISTICS)
    return _constrained(fitted, trace), statistics.copy(deep=True).drop_attrs()


def _compile(
    model: pm.Model, logp: Any, shapes: dict[str, tuple[int, ...]], progress: Progress
) -> _Compiled:
    for compiled in _KEPT:
        if list(compiled.shapes.items()) == list(shapes.items()) and _same(compiled.logp, logp):
            return compiled
    progress("Compiling the model", None)
    code = nutpie.compile_pymc_model(model, var_names=[])
    # Labels are added later, from the model at hand.
    code = dataclasses.replace(code, dims={}, _coords={}, reparameterized_names=[])
    _KEPT.append(_Compiled(logp, shapes, code))
    return _KEPT[-1]


def _inputs(logp: Any) -> list[Any]:
    return [variable for variable in graph_inputs([logp]) if not isinstance(variable, Constant)]


def _same(kept: Any, new: Any) -> bool:
    """Whether two graphs differ only in the values of their named data."""
    old_inputs, new_inputs = _inputs(kept), _inputs(new)
    return [(v.name, v.type) for v in old_inputs] == [
        (v.name, v.type) for v in new_inputs
    ] and equal_computations([kept], [new], old_inputs, new_inputs)


def _is_last_run(compiled: _Compiled, settings: Any, data: dict[str, np.ndarray]) -> bool:
    """A prior that the data do not inform can change without changing what NUTS draws."""
    if compiled.last_run is None or compiled.last_run[0] != settings:
        return False
    return all(np.array_equal(value, compiled.last_run[1][name]) for name, value in data.items())


def _jitter(centre: np.ndarray, seed: int) -> np.ndarray:
    return centre + np.random.default_rng(seed).uniform(-1, 1, centre.shape)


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


def _constrained(model: pm.Model, trace: xr.DataTree) -> Draws:
    """Undo PyMC's transforms here: it spares nutpie a second compiled function of any size."""
    posterior = trace["posterior"]
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    given = {
        value: posterior[value.name].values.reshape(count, *posterior[value.name].shape[2:])
        for value in model.value_vars
    }
    values = evaluate(model.replace_rvs_by_values(model.free_RVs), given, count)
    return {variable.name: x for variable, x in zip(model.free_RVs, values, strict=True)}
