"""Step 1 over many draws at once: the chance of each cell, and of each route within it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.special import expit, softmax

from bayes_idu.methods.base import flat
from bayes_idu.methods.register.cells import IDU, OTHER, UNKNOWN, Cells
from bayes_idu.methods.register.design import MixDesign, RouteDesign

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class RouteModel:
    cells: Cells
    spread: float

    @cached_property
    def route(self) -> RouteDesign:
        return RouteDesign.of(self.cells, self.spread)

    @cached_property
    def mix(self) -> MixDesign:
        return MixDesign.of(self.cells)

    @cached_property
    def completing(self) -> sparse.csr_array:
        """(cell, state): sums a value over the states that complete each cell."""
        cell, state = self.cells.pairs
        shape = len(self.cells.count), self.cells.states
        return sparse.csr_array((np.ones(len(cell)), (cell, state)), shape)

    def states(self, draws: xr.Dataset, at: slice) -> tuple[np.ndarray, np.ndarray]:
        """(state, draw): the chance of the completion in its context, and the route's log odds."""
        route, mix = self.route, self.mix
        beta, gamma = (flat(draws[name])[at] for name in ("route_coefficients", "case_mix"))
        log_odds = (route.context @ beta.T)[:, None] + route.completion @ beta.T
        paired = mix.completion @ np.tensordot(mix.context, gamma.T[mix.pairing], 1)
        weight = softmax(paired + mix.alone @ gamma.T[: mix.alone.shape[1]], axis=1)
        return weight.reshape(-1, len(beta)), log_odds.reshape(-1, len(beta))

    def chances(self, draws: xr.Dataset) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(cell, draw), in batches: the chance of its covariates, and then of injecting."""
        for at in batches(draws, self.cells.states + len(self.cells.count)):
            weight, log_odds = self.states(draws, at)
            covariates = self.completing @ weight
            yield (
                covariates,
                np.clip(self.completing @ (weight * expit(log_odds)) / covariates, 0, 1),
            )

    def log_likelihood(self, draws: xr.Dataset) -> np.ndarray:
        """(draw, year of registration). Any finer, it would hold the register's rows."""
        route, year = self.cells.route[:, None], self.cells.codes("year")
        by_year = sparse.csr_array((self.cells.count, (year, np.arange(len(year)))))
        parts = []
        for covariates, idu in self.chances(draws):
            of_route = np.select(
                [route == IDU, route == OTHER, route == UNKNOWN], [idu, 1 - idu, 1]
            )
            parts.append(by_year @ np.log(covariates * of_route))
        return np.hstack(parts).T


def batches(draws: xr.Dataset, numbers_a_draw: int) -> Iterator[slice]:
    """Runs of draws short enough that memory follows the cells alone."""
    count, step = (
        draws.sizes["chain"] * draws.sizes["draw"],
        max(_NUMBERS_AT_ONCE // numbers_a_draw, 1),
    )
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
