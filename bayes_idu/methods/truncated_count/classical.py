"""Chao's, Zelterman's and the Horvitz-Thompson estimator, with covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan

import numpy as np
import scipy
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from bayes_idu.methods.truncated_count.families import (
    DISPERSION,
    Family,
    Shape,
    chance_seen,
    log_probability,
)
from bayes_idu.methods.truncated_count.frequencies import Frequencies
from bayes_idu.modelling.intervals import named_interval
from bayes_idu.modelling.outputs import Classical
from bayes_idu.study.beliefs import critical_value

EDGE = 1 - 1e-6
FLAT = 10
"""A standard error this large, on the log scale, means that the likelihood has no peak."""
Function = Callable[[np.ndarray], float]


@dataclass(frozen=True)
class Maximum:
    """A maximised likelihood. Without a peak, `size` and `variance` are NaN."""

    log_likelihood: float
    parameters: int
    size: float
    variance: float

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)


def fit_families(frequencies: Frequencies) -> dict[Family, Maximum]:
    every = [Family(name, inflated) for name in DISPERSION for inflated in (False, True)]
    return {family: horvitz_thompson(frequencies, family) for family in every}


def estimators(
    frequencies: Frequencies, family: Family, fits: dict[Family, Maximum], interval: float
) -> list[Classical]:
    found = {
        "Chao": chao(frequencies),
        "Zelterman": zelterman(frequencies),
        f"Horvitz-Thompson, {family}": fits[family],
    }
    if family.has_floor:  # what the literature prints, and the default is to be held against
        poisson = Family("poisson", family.one_inflated)
        found[f"Horvitz-Thompson, {poisson}"] = fits[poisson]
    return [as_row(name, fit, frequencies, interval) for name, fit in found.items()]


def as_row(name: str, fit: Maximum, frequencies: Frequencies, interval: float) -> Classical:
    """The interval is log-normal in the number unseen, so it stays above the number seen."""
    if np.isnan(fit.size):
        hint = (
            ": merge levels in which few people were seen twice" if frequencies.design.size else ""
        )
        return Classical(name, nan, interval=f"the estimate does not exist{hint}")
    seen = frequencies.seen.sum()
    unseen = max(fit.size - seen, 1e-9)
    z = critical_value(interval)
    factor = np.exp(z * np.sqrt(np.log1p(fit.variance / unseen**2)))
    return Classical.with_unseen(name, seen, unseen, factor, named_interval(interval, "log-normal"))


def horvitz_thompson(frequencies: Frequencies, family: Family, limit: bool = False) -> Maximum:
    """Each person seen stands for 1 / P(seen). `limit` holds the dispersion near infinity."""
    design = _with_intercept(frequencies)
    fixed = EDGE if limit else None if family.dispersion is None else family.dispersion / 2
    bounds = [(0.0, EDGE) if fixed is None else (fixed, fixed), (0.0, EDGE * family.one_inflated)]
    bounds.append((0.0, EDGE * family.has_floor))

    def natural(x: np.ndarray) -> tuple[np.ndarray, Shape]:
        # With dispersion / (1 + dispersion) as the parameter, and the rate scaled to match,
        # a negative binomial that runs away reaches a bound instead of creeping on for ever.
        spread, inflation, steady = x[-3], x[-2], max(x[-1], 1e-100) * family.has_floor
        mean = steady + (1 - steady) * (1 - spread)
        shape = Shape(spread / (1 - spread), inflation, steady / mean if family.has_floor else None)
        return np.exp(design @ x[:-3]) * mean, shape

    def log_likelihood(x: np.ndarray) -> float:
        rate, shape = natural(x)
        return frequencies.count @ log_probability(frequencies.times, rate[frequencies.cell], shape)

    def chance(x: np.ndarray) -> np.ndarray:
        return chance_seen(*natural(x))

    return _maximise(
        log_likelihood,
        lambda x: frequencies.seen @ (1 / chance(x)),
        lambda x: frequencies.seen @ ((1 - chance(x)) / chance(x) ** 2),
        frequencies,
        bounds,
    )


def zelterman(frequencies: Frequencies) -> Maximum:
    """Horvitz-Thompson for everyone, at the Poisson rate of those seen once or twice."""

    def chance(x: np.ndarray) -> np.ndarray:
        return chance_seen(_rate(frequencies, x), Shape(0, 0))

    return _maximise(
        _twice_or_once(frequencies),
        lambda x: frequencies.seen @ (1 / chance(x)),
        lambda x: frequencies.seen @ ((1 - chance(x)) / chance(x) ** 2),
        frequencies,
    )


def chao(frequencies: Frequencies) -> Maximum:
    """Only those seen once or twice stand for the unseen. Without covariates, n + f1² / 2 f2."""
    rare = frequencies.seen - frequencies.seen_at_least(3)

    def odds(x: np.ndarray) -> np.ndarray:
        return 1 / (_rate(frequencies, x) + _rate(frequencies, x) ** 2 / 2)

    def sampling_variance(x: np.ndarray) -> float:
        return rare @ ((1 - np.exp(-_rate(frequencies, x)) / odds(x)) * (1 + odds(x)) ** 2)

    return _maximise(
        _twice_or_once(frequencies),
        lambda x: frequencies.seen.sum() + rare @ odds(x),
        sampling_variance,
        frequencies,
    )


def _twice_or_once(frequencies: Frequencies) -> Function:
    """A logistic regression: under a Poisson, the odds of two against one are half the rate."""
    rare = frequencies.seen - frequencies.seen_at_least(3)
    twice = frequencies.seen_at_least(2) - frequencies.seen_at_least(3)
    return lambda x: (
        twice @ np.log(_rate(frequencies, x) / 2) - rare @ np.log1p(_rate(frequencies, x) / 2)
    )


def _rate(frequencies: Frequencies, x: np.ndarray) -> np.ndarray:
    return np.exp(_with_intercept(frequencies) @ x)


def _with_intercept(frequencies: Frequencies) -> np.ndarray:
    return np.column_stack([np.ones(len(frequencies.cells)), frequencies.design])


def _maximise(
    log_likelihood: Function,
    size: Function,
    sampling_variance: Function,
    frequencies: Frequencies,
    further: list[tuple[float, float]] | None = None,
) -> Maximum:
    """The variance is that of who gets seen, plus that of the parameters by the delta method."""
    bounds = np.array([(-25.0, 25.0)] * (1 + frequencies.design.shape[1]) + (further or []))
    with np.errstate(all="ignore"):
        peak = scipy.optimize.minimize(
            lambda x: -log_likelihood(x) / frequencies.seen.sum(),
            bounds.mean(axis=1),
            method="L-BFGS-B",
            jac="3-point",
            bounds=bounds,
            options={"ftol": 1e-15, "gtol": 1e-10, "maxfun": 100_000},
        ).x
        variance = _delta_variance(log_likelihood, size, peak, bounds) + sampling_variance(peak)
    estimated = int((bounds[:, 0] < bounds[:, 1]).sum())
    estimate = nan if np.isnan(variance) else float(size(peak))
    return Maximum(float(log_likelihood(peak)), estimated, estimate, float(variance))


def _delta_variance(
    log_likelihood: Function, size: Function, peak: np.ndarray, bounds: np.ndarray
) -> float:
    """NaN where there is no peak. A shape parameter that came to rest at 0 is held there."""
    lower, upper = bounds.T
    free = (lower < upper) & ~((lower == 0) & (peak < 1e-6))
    if (free & ((peak > upper - 1e-4) | (peak <= lower))).any():
        return nan

    def of_free(function: Function) -> Function:
        return lambda x: function(peak + np.eye(len(peak))[:, free] @ (x - peak[free]))

    information = -approx_hess3(peak[free], of_free(log_likelihood), epsilon=5e-5)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min() < FLAT**-2:
        return nan
    slope = approx_fprime(peak[free], of_free(size), centered=True).ravel()
    return float(slope @ np.linalg.solve(information, slope))
