"""The regression of the anchors' log odds on the components, and its exact posterior.

Given the spread between regions the model is linear and normal. So the spread is integrated on
a grid, and the coefficients follow in closed form: there is no funnel for a chain to stick in,
however few or exact the anchors are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from bayes_idu.methods.indicator.regions import Anchors
from bayes_idu.study.beliefs import Belief

INTERCEPT = (-5.3, 1.5)
"""Mean and standard deviation of the mean region's log odds: 5 per 1,000, likely 0.3 to 90."""
_SCORES = np.linspace(-5, 7, 2401)
"""The grid, in normal scores of the spread's prior, so that it reaches far into both tails."""


@dataclass(frozen=True)
class Regression:
    design: np.ndarray
    anchors: Anchors
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    spreads: np.ndarray

    @classmethod
    def of(cls, design: np.ndarray, anchors: Anchors, slope: Belief, spread: Belief) -> Self:
        slopes = [(slope.parameters["mu"], slope.parameters["sigma"])] * (design.shape[1] - 1)
        mean, sd = np.array([INTERCEPT, *slopes]).T
        grid = spread.quantile(np.array([NormalDist().cdf(score) for score in _SCORES]))
        return cls(design, anchors, mean, sd, np.maximum(grid, 1e-6))

    def given(self, kept: np.ndarray) -> Self:
        """The same regression on some of the anchors. With none, its posterior is its prior."""
        fields = {name: values[kept] for name, values in vars(self.anchors).items()}
        return replace(self, anchors=Anchors(**fields))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Posterior draws of the coefficients and the spread."""
        probability, means, covariances = self._on_grid
        at = rng.choice(len(probability), count, p=probability)
        noise = rng.normal(size=(count, means.shape[1], 1))
        return means[at] + (np.linalg.cholesky(covariances)[at] @ noise)[..., 0], self.spreads[at]

    def log_odds(self, coefficients: Any, spread: Any, effect: Any) -> Any:
        """Each region's log odds from a standard normal `effect`, on arrays or tensors.

        An anchor lies between the line and its own estimate, nearer the one that is surer.
        """
        is_anchor, measured, error = np.zeros((3, len(self.design)))
        at = self.anchors.at
        is_anchor[at], measured[at], error[at] = 1, self.anchors.log_odds, self.anchors.error
        line = coefficients @ self.design.T
        trust = is_anchor * spread**2 / (spread**2 + error**2)
        return line + trust * (measured - line) + spread * (1 - trust) ** 0.5 * effect

    @cached_property
    def _on_grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each spread: its posterior probability, and the coefficients' mean and covariance."""
        x = self.design[self.anchors.at]
        y = self.anchors.log_odds - x @ self.prior_mean
        weights = 1 / (self.spreads[:, None] ** 2 + self.anchors.error**2)
        precision = np.tensordot(weights, x[:, :, None] * x[:, None, :], 1)
        precision += np.diag(self.prior_sd**-2)
        shift = np.linalg.solve(precision, ((weights * y) @ x)[..., None])[..., 0]
        deviance = (
            np.sum(weights * (y - shift @ x.T) ** 2 - np.log(weights), axis=1)
            + np.sum((shift / self.prior_sd) ** 2, axis=1)
            + np.linalg.slogdet(precision)[1]
            + _SCORES**2
        )
        density = np.exp((deviance.min() - deviance) / 2)
        return density / density.sum(), self.prior_mean + shift, np.linalg.inv(precision)


def inverse_logit(log_odds: Any) -> Any:
    return 1 / (1 + np.e**-log_odds)
