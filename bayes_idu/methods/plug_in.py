"""A formula at its inputs' point values, with the literature's three kinds of interval."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from bayes_idu.methods.results import Classical
from bayes_idu.methods.terms import Terms, Values
from bayes_idu.study.beliefs import Belief, Rate, Survey
from bayes_idu.study.quantities import Grid, Quantity

RESAMPLES = 4_000
_STEP = 1e-30

Limits = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class PlugIn:
    """A formula of independent terms. Its arrays have a row a year: the total, then each group."""

    formula: Callable[[Values], Any]
    terms: Terms
    grid: Grid
    level: float

    @cached_property
    def estimate(self) -> np.ndarray:
        return self.with_total(self._at({}))

    def with_total(self, cells: Any) -> np.ndarray:
        cells = cells + np.zeros(self.grid.shape)
        total = cells.sum(axis=-1, keepdims=True)
        return np.concatenate([total, cells], axis=-1) if self.grid.groups else total

    def variance(self, without: str = "") -> np.ndarray:
        """First-order propagation of each term's variance."""
        parts = (self._variance_from(name) for name in self.terms if name != without)
        return sum(parts, np.zeros_like(self.estimate))

    def delta(self) -> Limits:
        margin = self._z * np.sqrt(self.variance())
        return self.estimate - margin, self.estimate + margin

    def fieller(self, divisor: str) -> Limits:
        """The ratios that a normal test accepts. Groups with their own divisors have no total."""
        below = self.terms[divisor]
        with np.errstate(all="ignore"):
            top = self._z**2 * np.nan_to_num(self.variance(without=divisor) / self.estimate**2)
            bottom = self._z**2 * below.variance / below.point**2
            if below.grid.groups:
                bottom = np.hstack([np.full((len(bottom), 1), np.nan), bottom])
            root = 1 + np.sqrt(np.maximum(1 - (1 - top) * (1 - bottom), 0))
            # A divisor that cannot be told from 0 leaves the interval open above.
            upper = np.where(bottom >= 1, np.inf, self.estimate * root / (1 - bottom))
            return self.estimate * np.maximum(1 - top, 0) / root, upper

    def bootstrap(self, rng: np.random.Generator) -> Limits:
        """Percentiles over repeats of every survey and count."""
        again = {name: resample(term, RESAMPLES, rng) for name, term in self.terms.items()}
        return percentiles(self.with_total(self._at(again)), self.level)

    def rows(
        self,
        estimator: str,
        quantity: str,
        intervals: dict[str, Limits],
        factor: np.ndarray | float = 1.0,
    ) -> list[Classical]:
        """A row for each interval and place that has one; a divisor of 0 leaves no estimate."""
        places = [(y, g) for y in self.grid.years or [None] for g in (None, *self.grid.groups)]
        if exact := all(term.is_fixed for term in self.terms.values()):
            intervals = {"": (np.nan * self.estimate, np.nan * self.estimate)}
        found = []
        for kind, limits in intervals.items():
            columns = (np.ravel(factor * array).tolist() for array in (self.estimate, *limits))
            found += [
                Classical(
                    estimator=estimator,
                    quantity=quantity,
                    year=year,
                    group=group,
                    estimate=estimate,
                    lower=lower,
                    upper=upper,
                    interval="" if exact else named_interval(self.level, kind),
                )
                for (year, group), estimate, lower, upper in zip(places, *columns, strict=True)
                if np.isfinite(estimate) and (exact or not np.isnan(lower))
            ]
        return found

    @property
    def _z(self) -> float:
        return NormalDist().inv_cdf(0.5 + self.level / 2)

    @cached_property
    def _points(self) -> dict[str, np.ndarray]:
        return {name: term.point for name, term in self.terms.items()}

    def _at(self, changed: Values) -> Any:
        with np.errstate(all="ignore"):
            return self.formula({**self._points, **changed})

    def _variance_from(self, name: str) -> np.ndarray:
        term = self.terms[name]
        # A complex step gives the derivative without a difference's rounding error.
        slope = np.imag(self._at({name: self._points[name] + _STEP * 1j})) / _STEP
        with np.errstate(all="ignore"):
            error = slope * np.sqrt(term.variance)
            # Groups that share one value of a term err together; otherwise independently.
            return self.with_total(error**2) if term.grid.groups else self.with_total(error) ** 2


def named_interval(level: float, kind: str) -> str:
    return f"{100 * level:.4g}% {kind}"


def percentiles(draws: np.ndarray, level: float) -> Limits:
    """Equal-tailed limits along the first axis. A resample with no answer counts against both."""
    tail, unknown = (1 - level) / 2, np.isnan(draws)
    lower, upper = (
        np.quantile(np.where(unknown, worst, draws), share, axis=0, method="inverted_cdf")
        for worst, share in ((0, tail), (np.inf, 1 - tail))
    )
    return lower, upper


def resample(quantity: Quantity, count: int, rng: np.random.Generator) -> np.ndarray:
    """Point values from repeats of the studies behind a quantity, shaped (repeat, year, group)."""
    columns = [_resample(belief, count, rng) for belief in quantity.beliefs]
    return np.stack(columns, axis=-1).reshape(count, *quantity.grid.shape)


def _resample(belief: Belief, count: int, rng: np.random.Generator) -> np.ndarray:
    if isinstance(belief, Survey):
        size = max(round(belief.effective_size), 1)
        return rng.binomial(size, belief.point, count) / size
    if isinstance(belief, Rate):
        return rng.poisson(belief.events, count) / belief.person_years
    return belief.quantile(rng.uniform(size=count))
