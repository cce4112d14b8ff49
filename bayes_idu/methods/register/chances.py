"""Step 1 over many draws at once: the chance of each cell, and of each route within it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy import sparse
from scipy.special import expit, softmax
from threadpoolctl import threadpool_limits

from bayes_idu.methods.register.cells import IDU, UNKNOWN, Cells
from bayes_idu.methods.register.design import MixDesign, RouteDesign
from bayes_idu.modelling.draws import flat

_NUMBERS_AT_ONCE = 1_000_000
_MOST_THREADS = 4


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

    def over_chances[T](
        self,
        draws: xr.Dataset,
        use: Callable[[np.ndarray, np.ndarray, Generator], T],
        rng: Generator,
    ) -> list[T]:
        """Hand `use` batches of (cell, draw): the chance of the covariates, then of injecting."""

        def batch(at: slice, rng: Generator) -> T:
            weight, log_odds = self.states(draws, at)
            covariates = self.completing @ weight
            injecting = self.completing @ (weight * expit(log_odds)) / covariates
            return use(covariates, np.clip(injecting, 0, 1), rng)

        return in_batches(draws, self.cells.states + len(self.cells.count), batch, rng)

    def log_likelihood(self, draws: xr.Dataset) -> np.ndarray:
        """(draw, year of registration). Any finer, it would hold the register's rows."""
        route, year = self.cells.route[:, None], self.cells.codes("year")
        by_year = sparse.csr_array((self.cells.count, (year, np.arange(len(year)))))

        def summed(covariates: np.ndarray, idu: np.ndarray, _: Generator) -> np.ndarray:
            of_route = np.where(route == UNKNOWN, 1, np.where(route == IDU, idu, 1 - idu))
            return by_year @ np.log(covariates * of_route)

        return np.hstack(self.over_chances(draws, summed, np.random.default_rng(0))).T


def in_batches[T](
    draws: xr.Dataset, numbers_a_draw: int, work: Callable[[slice, Generator], T], rng: Generator
) -> list[T]:
    """Work on runs of draws short enough that memory follows the cells alone.

    Each run has its own random stream, so the number of threads does not change the result.
    """
    count = draws.sizes["chain"] * draws.sizes["draw"]
    step = max(_NUMBERS_AT_ONCE // numbers_a_draw, 1)
    runs = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        with threadpool_limits(1):
            return list(threads.map(work, runs, rng.spawn(len(runs))))
    finally:
        threads.shutdown(cancel_futures=True)
