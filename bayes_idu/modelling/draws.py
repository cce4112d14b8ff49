"""Posterior draws as labelled arrays, whose first two dims are chain and draw."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from bayes_idu.modelling.outputs import Estimand
from bayes_idu.study.quantities import Quantity

BY_GROUP = "_by_group"
"""A reported variable `size` holds totals, by year or not, and `size_by_group` their parts."""


def by_estimand(draws: xr.Dataset, names: tuple[str, ...]) -> Iterator[tuple[Estimand, np.ndarray]]:
    """The draws behind each row of the estimates: totals first, then groups."""
    for name in names:
        for variable in (name, name + BY_GROUP):
            if variable not in draws:
                continue
            array = draws[variable]
            labels = {d: array[d].values.tolist() for d in ("group", "year") if d in array.dims}
            values = array.transpose(*labels, ...).values
            for index in np.ndindex(values.shape[: len(labels)]):
                at = {dim: labels[dim][i] for dim, i in zip(labels, index, strict=True)}
                yield (name, at.get("year"), at.get("group")), values[index]


def draws_of(quantity: Quantity, draws: xr.Dataset) -> xr.DataArray:
    """A quantity's draws. One that the model does not draw is repeated at its point value."""
    if quantity.name in draws:
        return draws[quantity.name]
    coords = quantity.grid.coords
    point = quantity.point.reshape([len(labels) for labels in coords.values()])
    return xr.DataArray(point, coords).expand_dims(chain=draws["chain"], draw=draws["draw"])


def flat(draws: xr.DataArray) -> np.ndarray:
    """Chain and draw as one axis."""
    return draws.values.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def as_chains(draws: Mapping[str, np.ndarray], shape: tuple[int, int]) -> xr.Dataset:
    """Independent draws of some scalars, dealt out to (chain, draw) of this shape."""
    variables = {name: (("chain", "draw"), values.reshape(shape)) for name, values in draws.items()}
    return xr.Dataset(variables, {"chain": range(shape[0]), "draw": range(shape[1])})
