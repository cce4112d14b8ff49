"""ArviZ's other groups: the prior, the predictive draws and the log densities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.inference.sampling import Sampled
from bayes_idu.io.record import Listing
from bayes_idu.methods.base import Method
from bayes_idu.methods.results import Check, warn_if

if TYPE_CHECKING:
    import pymc as pm

PRIOR_DRAWS = 1_000
MISFIT = 0.01


def further_groups(
    method: Method, sampled: Sampled, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """Everything beside the posterior that ArviZ's functions ask for."""
    groups = dict(sampled.groups)
    model = sampled.model
    if model is not None and model.free_RVs:
        groups |= _prior_groups(model, method, groups["posterior"], rng)
    if (observed := method.observed()) is not None:
        groups["observed_data"] = observed
        for source in ("posterior", "prior"):
            if source in groups:
                groups[f"{source}_predictive"] = method.predict(groups[source], rng)
    elif model is not None and sampled.chained:
        groups |= _model_predictive(model, groups, rng)
    own = method.log_likelihood(groups["posterior"]) or xr.Dataset()
    observed_variables = model.observed_RVs if model is not None and sampled.chained else []
    if others := [variable for variable in observed_variables if variable.name not in own]:
        own = own.merge(_log_density(model, others, groups["posterior"]))
    return groups | ({"log_likelihood": own} if own else {})


def _prior_groups(
    model: pm.Model, method: Method, posterior: xr.Dataset, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    from bayes_idu.inference import graph

    kept = [variable for variable in model.free_RVs if variable.name in posterior]
    informed = graph.parents(model, model.observed_RVs)
    parameters = [v for v in kept if v in informed or not graph.parents(model, [v])]
    draws = graph.draw_forward(model, parameters, {}, PRIOR_DRAWS, rng)
    stored = [name for name in method.stored(model) if name in posterior]
    known = [name for name in stored if _needs_only(model, name, parameters)]
    draws |= graph.deterministics(model, known, draws, PRIOR_DRAWS)
    return {
        "prior": graph.labelled(model, draws, chains=1),
        "log_prior": _log_density(model, parameters, posterior),
    }


def _needs_only(model: pm.Model, name: str, parameters: list[object]) -> bool:
    from bayes_idu.inference.graph import parents

    return set(parents(model, [model[name]])) <= set(parameters)


def _log_density(model: pm.Model, variables: list[object], posterior: xr.Dataset) -> xr.Dataset:
    from bayes_idu.inference import graph

    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    values = graph.log_densities(model, variables, graph.stacked(posterior), chains * length)
    return graph.labelled(model, values, chains)


def _model_predictive(
    model: pm.Model, groups: dict[str, xr.Dataset], rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    from bayes_idu.inference import graph

    new = {"observed_data": graph.observed_values(model)}
    for source in ("posterior", "prior"):
        chains, length = groups[source].sizes["chain"], groups[source].sizes["draw"]
        given = graph.stacked(groups[source])
        draws = graph.draw_forward(model, model.observed_RVs, given, chains * length, rng)
        new[f"{source}_predictive"] = graph.labelled(model, draws, chains)
    return new


def predictive_listing(observed: xr.DataArray, predicted: xr.DataArray) -> Listing:
    """Each observation beside the median and 95% interval of its predictive draws."""
    draws = predicted.values.reshape(predicted.sizes["chain"] * predicted.sizes["draw"], -1)
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0, method="nearest")
    labelled = observed.ndim == 1
    frame = pd.DataFrame(
        {
            observed.dims[0] if labelled else "item": (
                observed[observed.dims[0]].values if labelled else np.arange(observed.size) + 1
            ),
            "observed": observed.values.ravel(),
            "estimate": median,
            "lower": lower,
            "upper": upper,
        }
    )
    return Listing(str(observed.name).replace("_", " "), frame, ("observed",))


def predictive_check(groups: dict[str, xr.Dataset]) -> list[Check]:
    """Warn when more observations lie outside their 95% predictive intervals than chance allows."""
    if "posterior_predictive" not in groups:
        return []
    from scipy.stats import binom

    frame = pd.concat(
        predictive_listing(observed, groups["posterior_predictive"][name]).frame.iloc[:, 1:]
        for name, observed in groups["observed_data"].items()
    )
    outside = int((~frame["observed"].between(frame["lower"], frame["upper"])).sum())
    allowed = binom.ppf(1 - MISFIT, len(frame), 0.05)
    advice = (
        f"{outside} of {len(frame)} observations lie outside their 95% predictive intervals, so "
        "the model does not fit the data. See the predictive plots, and try a richer model."
    )
    return [warn_if(outside > allowed, "predictive_outside", outside, allowed, advice)]
