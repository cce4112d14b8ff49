"""Running a model's graph over all draws at once, in NumPy, so that nothing has to be compiled."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import compile as compile_with_seed
from pytensor.graph import clone_replace, graph_replace, rewrite_graph, vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.type_other import NoneTypeT

from bayes_idu.modelling.draws import flat

UNCOMPILED = "FAST_COMPILE"
Draws = dict[str, np.ndarray]
"""Values by variable, with one leading axis for the draws."""


def parents(model: pm.Model, variables: Iterable[Any]) -> list[Any]:
    """The free random variables that any of `variables` depends on."""
    above = set(ancestors([given for variable in variables for given in variable.owner.inputs]))
    return [variable for variable in model.free_RVs if variable in above]


def evaluate(
    outputs: Sequence[Any], given: Mapping[Any, np.ndarray], count: int
) -> list[np.ndarray]:
    """The value of each output in each of `count` draws of the `given` variables."""
    if not outputs:
        return []
    batch = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in given}
    needed = set(ancestors(outputs, blockers=list(batch)))
    used = {variable: stand_in for variable, stand_in in batch.items() if variable in needed}
    function = pytensor.function(
        list(used.values()),
        vectorize_graph(list(outputs), used),
        mode=UNCOMPILED,
        on_unused_input="ignore",
    )
    with np.errstate(all="ignore"):
        values = function(*(np.asarray(given[v], dtype=v.dtype) for v in used))
    return [
        np.array(np.broadcast_to(value, (count, *value.shape[value.ndim - output.ndim :])))
        for output, value in zip(outputs, map(np.asarray, values), strict=True)
    ]


def draw_forward(
    model: pm.Model, variables: Sequence[Any], draws: Draws, count: int, rng: np.random.Generator
) -> Draws:
    """Draw each of `variables` from its distribution, given `draws` and the earlier ones."""
    new: Draws = {}
    for variable in variables:
        given = {parent: (draws | new)[parent.name] for parent in parents(model, [variable])}
        new[variable.name] = _draw(variable, given, count, rng)
    return new


def _draw(
    variable: Any, given: Mapping[Any, np.ndarray], count: int, rng: np.random.Generator
) -> Any:
    node = variable.owner
    if isinstance(node.op, RandomVariable):
        # PyTensor's own vectorising of a random variable heeds only its first parameter.
        batch_shape = pt.as_tensor(
            node.op.size_param(node) if _is_sized(node) else [], dtype="int64"
        )
        shape, *parameters = evaluate([batch_shape, *node.op.dist_params(node)], given, count)
        size = (count, *shape[0]) if _is_sized(node) else None
        return np.asarray(node.op.rng_fn(rng, *parameters, size), dtype=variable.dtype)
    stand_ins = {parent: parent.type() for parent in given}
    once = compile_with_seed(
        list(stand_ins.values()),
        graph_replace(variable, stand_ins) if given else variable,
        mode=UNCOMPILED,
        random_seed=int(rng.integers(2**31)),
    )
    return np.array([once(*(values[i] for values in given.values())) for i in range(count)])


def _is_sized(node: Any) -> bool:
    return not isinstance(node.op.size_param(node).type, NoneTypeT)


def deterministics(model: pm.Model, names: Sequence[str], draws: Draws, count: int) -> Draws:
    values = evaluate([model[name] for name in names], _given(model, draws), count)
    return dict(zip(names, values, strict=True))


def log_densities(model: pm.Model, variables: Sequence[Any], draws: Draws, count: int) -> Draws:
    """The log density of each free variable at its draws, or of each observed one at its data."""
    given, terms = _given(model, draws), []
    for variable in variables:
        observed = variable in model.observed_RVs
        value = model.rvs_to_values[variable] if observed else variable.type()
        given |= {} if observed else {value: draws[variable.name]}
        terms.append(pm.logp(variable, value, warn_rvs=False))
    # Rewriting in place would change the model, so stand-ins take the variables' places first.
    free = {variable: variable.type() for variable in given}
    terms = clone_replace(terms, free)
    terms = rewrite_graph(terms, include=["local_remove_check_parameter"])
    values = evaluate(terms, {free[v]: array for v, array in given.items()}, count)
    return {variable.name: value for variable, value in zip(variables, values, strict=True)}


def observed_values(model: pm.Model) -> xr.Dataset:
    values = [model.rvs_to_values[variable] for variable in model.observed_RVs]
    draws = dict(zip((v.name for v in model.observed_RVs), evaluate(values, {}, 1), strict=True))
    return labelled(model, draws, chains=1).isel(chain=0, draw=0, drop=True)


def labelled(model: pm.Model, draws: Draws, chains: int) -> xr.Dataset:
    """Draws as a (chain, draw, ...) dataset with the model's dims and coords."""
    variables, coords = {}, {}
    for name, values in draws.items():
        named = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 1)
        dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named[: values.ndim - 1])]
        values = values.reshape(chains, len(values) // chains, *values.shape[1:])
        variables[name] = (["chain", "draw", *dims], values)
        for dim, length in zip(variables[name][0], values.shape, strict=True):
            coords[dim] = list(model.coords.get(dim) or range(length))
    return xr.Dataset(variables, coords)


def stacked(dataset: xr.Dataset) -> Draws:
    return {str(name): flat(draws) for name, draws in dataset.items()}


def _given(model: pm.Model, draws: Draws) -> dict[Any, np.ndarray]:
    return {variable: draws[variable.name] for variable in model.free_RVs if variable.name in draws}
