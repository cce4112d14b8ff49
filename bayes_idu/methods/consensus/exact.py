"""log estimate ~ Normal(log size, error² + spread²), by formula.

Given the spread, a flat or log-normal prior on the size is conjugate. That leaves one dimension
to integrate, so the draws are independent and there is no funnel for a sampler to fall into.
"""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Self

import numpy as np

from bayes_idu.methods.consensus.sources import SourceEstimate
from bayes_idu.study.beliefs import Belief

_LOG_ODDS = np.linspace(-20, 33, 8_000)
"""Nodes in the log odds of the spread's prior quantile, so as to reach far into its tail."""


@dataclass(frozen=True)
class LogEstimates:
    """The log estimates and their standard errors, widened by the confidence in each design."""

    centre: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, sources: list[SourceEstimate]) -> Self:
        return cls(np.log([s.estimate for s in sources]), np.array([s.error for s in sources]))

    def weights(self, spread: np.ndarray | float) -> np.ndarray:
        """The precision of each source, along a new last axis."""
        return 1 / (self.error**2 + np.asarray(spread)[..., None] ** 2)

    def pooled(self, spread: float) -> tuple[float, float]:
        """The weighted mean and its standard error."""
        weights = self.weights(spread)
        return float(np.average(self.centre, weights=weights)), float(weights.sum() ** -0.5)

    @property
    def cochran_q(self) -> float:
        return float(self.weights(0) @ (self.centre - self.pooled(0)[0]) ** 2)

    @property
    def moment_spread(self) -> float:
        """DerSimonian and Laird's estimate."""
        weights = self.weights(0)
        excess = max(self.cochran_q - (len(weights) - 1), 0)
        return sqrt(excess / (weights.sum() - weights @ weights / weights.sum()))


def log_normal(prior: Belief | None) -> tuple[float, float] | None:
    """The mean and precision of a prior on the log size, if it is normal or flat."""
    if prior is None:
        return 0.0, 0.0
    if prior.family != "LogNormal":
        return None
    return prior.parameters["mu"], prior.parameters["sigma"] ** -2


def draw_pooled(
    estimates: LogEstimates,
    size_prior: tuple[float, float],
    spread_prior: Belief,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Draws of the size and the spread, or None if the data pull the spread beyond the nodes."""
    quantile = 1 / (1 + np.exp(-_LOG_ODDS))
    spread = spread_prior.quantile(quantile)
    weights, (prior_mean, prior_precision) = estimates.weights(spread), size_prior
    precision = weights.sum(axis=1) + prior_precision
    mean = (weights @ estimates.centre + prior_precision * prior_mean) / precision
    squares = (weights * (estimates.centre - mean[:, None]) ** 2).sum(axis=1)
    squares += prior_precision * (mean - prior_mean) ** 2
    log_mass = (np.log(weights).sum(axis=1) - np.log(precision) - squares) / 2
    log_mass += 2 * np.log(quantile) - _LOG_ODDS
    mass = np.exp(log_mass - log_mass.max())
    if mass[-1] > 1e-4:
        return None
    node = rng.choice(len(mass), shape, p=mass / mass.sum())
    return np.exp(rng.normal(mean[node], precision[node] ** -0.5)), spread[node]


def tail_order(size_prior: Belief | None, spread_prior: Belief, sources: int) -> float:
    """Under a flat prior, E[size^r] is finite where E[exp(r² spread² / 2 sources)] is."""
    if size_prior is not None or spread_prior.support[1] < inf:
        return inf
    if spread_prior.family == "HalfNormal":
        return sqrt(sources) / spread_prior.parameters["sigma"]
    return 0.0
