"""What every method supplies. Reading, sampling, checking and reporting are done elsewhere."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayes_idu.io.record import Record
from bayes_idu.methods.results import Cell, Check, Classical, Finding, Simulation
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Quantity
from bayes_idu.study.schema import StudyFile

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

BY_GROUP = "_by_group"
"""A reported variable `size` holds totals, by year or not, and `size_by_group` their parts."""


@dataclass(frozen=True)
class Fitted:
    """The posterior, as a method gets it back for its checks and findings."""

    posterior: xr.Dataset
    rng: np.random.Generator
    refit: Callable[[Method], xr.Dataset]
    """Draws the posterior of a variant of the method, with the same sampler settings."""


@dataclass(frozen=True)
class Borrowed:
    """The fit of another study, for a method that builds on it."""

    posterior: xr.Dataset
    study: dict[str, Any]
    checksums: dict[str, str]
    checks: list[Check]


class Method(ABC):
    """One study under one method. The constructor reads and validates, and never imports PyMC."""

    schema: ClassVar[type[StudyFile]]

    reported: tuple[str, ...] = ("size", "per_1000")
    """The variables that go into the estimates, in order, where the posterior has them."""
    case_counts: tuple[str, ...] = ()
    """The reported variables that count cases, which a report masks when small."""
    assumptions: tuple[str, ...] = ()
    """What the estimate rests on and the data cannot test, in sentences."""
    record: Record = Record()
    """The data as understood."""
    tail_order: float = inf
    """Only moments of `size` below this order are finite: at 1 or less it has no mean."""
    heavy_tailed: tuple[str, ...] = ("size", "per_1000")
    """The reported variables that `tail_order` speaks of."""
    tail_advice: str = "More data, or a prior that keeps the divisor away from 0, would mend it."
    trend_rests_on: str = ""
    """A sentence to go with the change over the years, if that rests on an assumption."""
    gibbs: bool = False
    """Sample the whole model with PyMC's own steps, its discrete variables too."""
    nested: Mapping[str, Path] = MappingProxyType({})
    """Study files or saved fits whose posteriors this method needs, by label."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.interval = inputs.spec.interval

    @abstractmethod
    def build(self) -> pm.Model:
        """The model. Data and hyperparameters go in `pm.Data`, so that compiled code is reused.

        NUTS samples the variables that an observed one depends on; the rest are drawn directly.
        `pm.Potential` is not allowed, as it would be hidden from the analysis of sensitivity.
        """

    def tail_order_in(self, year: int | None, group: str | None) -> float:
        """`tail_order` for one row of the estimates, where the rows differ in it."""
        return self.tail_order

    def receive(self, fits: Mapping[str, Borrowed]) -> None:
        """Take the posteriors of the studies in `nested`, before the model is built."""
        raise NotImplementedError

    def draw_exactly(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, xr.Dataset] | None:
        """Independent (chain, draw) draws of the model's posterior, where a formula gives them.

        The model is then not built, so "posterior" must hold every reported variable. Other
        groups, as "prior" and "log_prior", are optional.
        """
        return None

    def stored(self, model: pm.Model) -> list[str]:
        """The deterministic variables to compute for every draw."""
        return [variable.name for variable in model.deterministics]

    def complete(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """Add what was summed out of the model, and the quantities that follow from it."""
        return draws

    def observed(self) -> xr.Dataset | None:
        """Data to hold `predict` against, each of one dimension. None: the observed variables."""
        return None

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """New values of `observed` for each draw, from the prior or the posterior."""
        raise NotImplementedError

    def log_likelihood(self, draws: xr.Dataset) -> xr.Dataset | None:
        """For the observed variables it names, a log likelihood in parts that are safe to save."""
        return None

    def classical(self, fitted: Fitted) -> list[Classical]:
        """The literature's estimators on the same data."""
        return []

    def checks(self, fitted: Fitted) -> list[Check]:
        """Checks of this method's own, beside those of the sampler."""
        return []

    def findings(self, fitted: Fitted) -> list[Finding]:
        """Tables and charts of this method's own, for the report."""
        return []

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """Draws of the independent inputs among which the variance of `size` is shared out."""
        uncertain = [q for q in self.inputs.quantities.values() if not q.is_fixed]
        return {q.key: posterior[q.name] for q in uncertain if q.name in posterior}

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        """New data from one draw of the posterior. This one repeats every survey and estimate."""
        changes: dict[str, Any] = {
            key: quantity.replicate(truth[quantity.name].values, rng)
            for key, quantity in self.inputs.quantities.items()
            if not quantity.is_fixed and quantity.name in truth
        }
        return Simulation(changes, {cell: float(v) for cell, v in cells(truth, ("size",))})


def cells(draws: xr.Dataset, names: tuple[str, ...]) -> Iterator[tuple[Cell, np.ndarray]]:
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
    import xarray as xr

    if quantity.name in draws:
        return draws[quantity.name]
    coords = quantity.grid.coords
    point = quantity.point.reshape([len(labels) for labels in coords.values()])
    return xr.DataArray(point, coords).expand_dims(chain=draws["chain"], draw=draws["draw"])


def flat(draws: xr.DataArray) -> np.ndarray:
    """Chain and draw as one axis."""
    return draws.values.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])
