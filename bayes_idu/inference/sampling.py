"""From a method to its posterior draws, by the cheapest exact way."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_idu.inference.progress import Progress, silent
from bayes_idu.methods.base import Method
from bayes_idu.study.schema import DIRECT_DRAWS, MARKOV_DRAWS, Sampler

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Sampled:
    """ArviZ's groups, the model they came from, and which variables a Markov chain sampled."""

    groups: dict[str, xr.Dataset]
    model: pm.Model | None = None
    chained: list[str] = field(default_factory=list)


def sample(
    method: Method, seed: int, cores: int | None = None, progress: Progress = silent
) -> Sampled:
    """Draw the posterior. NUTS gets the variables that the data inform; the rest are direct."""
    sampler = method.inputs.spec.sampler
    rng = np.random.default_rng(seed)
    progress("Building the model", None)
    if exact := method.draw_exactly((sampler.chains, sampler.draws or DIRECT_DRAWS), rng):
        return Sampled(exact)

    from bayes_idu.inference import graph

    model = method.build()
    draws: graph.Draws = {}
    groups = {}
    default = MARKOV_DRAWS if model.observed_RVs else DIRECT_DRAWS
    sampler = sampler.model_copy(update={"draws": (length := sampler.draws or default)})
    if method.gibbs:
        progress("Sampling with Gibbs steps", None)
        draws, groups["sample_stats"] = _sample_gibbs(model, method.stored(model), sampler, seed)
    elif graph.parents(model, model.observed_RVs):
        from bayes_idu.inference.nuts import sample_nuts

        draws, groups["sample_stats"] = sample_nuts(model, sampler, seed, cores, progress)
    chained = [variable.name for variable in model.free_RVs if variable.name in draws]
    progress("Drawing the estimates", None)
    if not method.gibbs:
        count = sampler.chains * length
        remaining = [variable for variable in model.free_RVs if variable.name not in draws]
        draws |= graph.draw_forward(model, remaining, draws, count, rng)
        draws |= graph.deterministics(model, method.stored(model), draws, count)
    posterior = graph.labelled(model, draws, sampler.chains)
    posterior = posterior.assign_coords(chain=range(sampler.chains), draw=range(length))
    return Sampled({"posterior": method.complete(posterior, rng), **groups}, model, chained)


def _sample_gibbs(
    model: pm.Model, stored: list[str], sampler: Sampler, seed: int
) -> tuple[dict[str, np.ndarray], xr.Dataset]:
    import pymc as pm

    from bayes_idu.inference.graph import stacked

    continuous = [variable for variable in model.free_RVs if variable.dtype.startswith("float")]
    discrete = [variable for variable in model.free_RVs if variable not in continuous]
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with model:
            nuts = pm.NUTS(
                continuous,
                target_accept=sampler.target_accept or 0.9,
                max_treedepth=sampler.max_depth,
            )
            trace = pm.sample(
                sampler.draws,
                tune=sampler.tune,
                chains=sampler.chains,
                cores=1,
                step=[nuts, pm.BinaryGibbsMetropolis(discrete)],
                var_names=[variable.name for variable in continuous] + stored,
                random_seed=seed,
                progressbar=False,
                compute_convergence_checks=False,
            )
    finally:
        logger.setLevel(level)
    posterior = trace["posterior"].to_dataset()
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (sampler.chains, sampler.draws):
        raise KeyboardInterrupt  # PyMC answers Ctrl-C with a partial trace
    kept = ["diverging", "tree_depth", "reached_max_treedepth", "energy", "lp", "step_size"]
    return stacked(posterior), trace["sample_stats"].to_dataset()[kept].drop_attrs()
