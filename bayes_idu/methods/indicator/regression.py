"""The regression of the anchors' log odds on the components, and its exact posterior.

Given the spread between regions the model is linear and normal. So the spread is integrated on
a grid, and the coefficients follow in closed form: there is no funnel for a chain to stick in,
however few or exact the anchors are.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from bayes_idu.methods.indicator.regions import Anchors, Components
from bayes_idu.study.beliefs import Belief

INTERCEPT = (-5.3, 1.5)
"""Mean and standard deviation of the mean region's log odds: 5 per 1,000, likely 0.3 to 90."""
_SCORES = np.linspace(-5, 7, 2401)
"""The grid, in normal scores of the spread's prior, so that it reaches far into both tails."""
_COMPLETIONS = 400


@dataclass(frozen=True)
class Regression:
    design: np.ndarray
    anchors: Anchors
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    spreads: np.ndarray
    deviations: np.ndarray
    """(missing indicator, region, component): how each moves the scores."""

    @classmethod
    def of(cls, components: Components, anchors: Anchors, slope: Belief, spread: Belief) -> Self:
        design = components.design
        slopes = [(slope.parameters["mu"], slope.parameters["sigma"])] * (design.shape[1] - 1)
        mean, sd = np.array([INTERCEPT, *slopes]).T
        grid = spread.quantile(np.array([NormalDist().cdf(score) for score in _SCORES]))
        return cls(design, anchors, mean, sd, np.maximum(grid, 1e-6), components.deviations)

    def given(self, kept: np.ndarray) -> Self:
        """The same regression on some of the anchors. With none, its posterior is its prior."""
        fields = {name: values[kept] for name, values in vars(self.anchors).items()}
        return replace(self, anchors=Anchors(**fields))

    def draw(
        self, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Posterior draws of the coefficients, the spread and the missing indicators.

        Those that anchors lack are drawn from a sample of their prior, weighted by the evidence.
        """
        missing = rng.normal(size=(count, len(self.deviations)))
        of_anchors = self.deviations[:, self.anchors.at].any(axis=(1, 2))
        tried = np.zeros((1, len(of_anchors)))
        if of_anchors.any():
            tried = rng.normal(size=(_COMPLETIONS, len(of_anchors))) * of_anchors
        deviances = np.array([self._on_grid(completion)[0] for completion in tried])
        density = np.exp((deviances.min() - deviances) / 2).ravel()
        chosen, at = np.divmod(
            rng.choice(density.size, count, p=density / density.sum()), len(_SCORES)
        )
        coefficients = rng.normal(size=(count, len(self.prior_mean)))
        for number in np.unique(chosen):
            _, means, precisions = self._on_grid(tried[number])
            own = chosen == number
            root = np.linalg.cholesky(np.linalg.inv(precisions[at[own]]))
            coefficients[own] = means[at[own]] + (root @ coefficients[own, :, None])[..., 0]
        return coefficients, self.spreads[at], np.where(of_anchors, tried[chosen], missing)

    def line(self, coefficients: Any, missing: Any) -> Any:
        """(..., region): the log odds that the indicators predict, on arrays or tensors."""
        line = coefficients @ self.design.T
        for component in range(self.deviations.shape[2] if len(self.deviations) else 0):
            line = line + coefficients[..., 1 + component, None] * (
                missing @ self.deviations[..., component]
            )
        return line

    def log_odds(self, line: Any, spread: Any, effect: Any) -> Any:
        """Each region's log odds from a standard normal `effect`, on arrays or tensors.

        An anchor lies between the line and its own estimate, nearer the one that is surer.
        """
        is_anchor, measured, error = np.zeros((3, len(self.design)))
        at = self.anchors.at
        is_anchor[at], measured[at], error[at] = 1, self.anchors.log_odds, self.anchors.error
        trust = is_anchor * spread**2 / (spread**2 + error**2)
        return line + trust * (measured - line) + spread * (1 - trust) ** 0.5 * effect

    def _on_grid(self, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each spread: its posterior deviance, and the coefficients' mean and precision."""
        x = self.design[self.anchors.at]
        x[:, 1:] += np.tensordot(missing, self.deviations[:, self.anchors.at], 1)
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
        return deviance, self.prior_mean + shift, precision


def inverse_logit(log_odds: Any) -> Any:
    return 1 / (1 + np.e**-log_odds)
