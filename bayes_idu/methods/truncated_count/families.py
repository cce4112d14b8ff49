"""How often a person is seen: one formula for the four families, in NumPy or PyTensor.

All are Poisson counts. Everyone has a share `floor` of the mean rate, and the rest varies between
people as a Gamma, with squared coefficient of variation `dispersion`. That is the Delaporte.
Without a floor, a dispersion of 0 is the Poisson, 1 the geometric, and any the negative binomial.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

DISPERSION = {"poisson": 0.0, "geometric": 1.0, "negative_binomial": None, "delaporte": None}
"""What each family fixes it at. None is estimated."""


@dataclass(frozen=True)
class Family:
    name: str
    one_inflated: bool = False

    @property
    def dispersion(self) -> float | None:
        return DISPERSION[self.name]

    @property
    def has_floor(self) -> bool:
        return self.name == "delaporte"

    @property
    def informative_from(self) -> int:
        """The dispersion and the inflation each use up one more of the lowest frequencies."""
        return 2 + (self.dispersion is None) + self.one_inflated

    def __str__(self) -> str:
        name = self.name.replace("_", " ").replace("pois", "Pois").replace("dela", "Dela")
        return f"one-inflated {name}" if self.one_inflated else name


class Shape(NamedTuple):
    """The parameters beside the mean rate. `floor` is None in a family that has none."""

    dispersion: Any
    inflation: Any
    floor: Any = None

    def at(self, index: Any) -> "Shape":
        return Shape(*(None if values is None else values[index] for values in self))

    def parts(self, rate: Any) -> tuple[Any, Any]:
        """The rate that everyone has, and the mean of the rate that varies."""
        return (
            (0 * rate, rate) if self.floor is None else (rate * self.floor, rate * (1 - self.floor))
        )


def log_never_seen(rate: Any, shape: Shape, xp: Any = np) -> Any:
    steady, varying = shape.parts(rate)
    # log1p keeps its precision, so a dispersion this small gives the Poisson to the last digit.
    dispersion = xp.maximum(shape.dispersion, 1e-30)
    return -steady - xp.log1p(dispersion * varying) / dispersion


def chance_seen(rate: Any, shape: Shape, xp: Any = np) -> Any:
    """The probability of being seen at all. One-inflation acts only after a first contact."""
    return -xp.expm1(log_never_seen(rate, shape, xp))


def log_probability(times: Any, rate: Any, shape: Shape, xp: Any = np) -> Any:
    """The log probability of being seen `times` times, for someone who was seen."""
    plain = (
        _log_odds_against_never(times, rate + xp.zeros_like(times), shape, xp)
        + log_never_seen(rate, shape, xp)
        - xp.log(chance_seen(rate, shape, xp))
    )
    once, inflation = xp.where(times < 2, plain, 0.0), shape.inflation
    return xp.where(
        times < 2, xp.log(inflation + (1 - inflation) * xp.exp(once)), xp.log1p(-inflation) + plain
    )


def _log_odds_against_never(times: Any, rate: Any, shape: Shape, xp: Any) -> Any:
    """With a floor, that is a sum over how many of the contacts came from the steady rate."""
    counts = xp.arange(times.max() + 1)
    # Running sums, since the usual gamma functions of 1 / dispersion fail at the Poisson.
    log_factorial = xp.cumsum(xp.log(xp.maximum(counts, 1)))
    rising = xp.cumsum(xp.log1p(shape.dispersion * xp.maximum(counts - 1, 0))) - log_factorial

    def log_step(mean: Any) -> Any:
        return xp.log(mean) - xp.log1p(shape.dispersion * mean)

    without_floor = rising[times] + times * log_step(rate)
    if shape.floor is None:
        return without_floor
    steady, varying = shape.parts(rate)
    row = xp.repeat(xp.arange(times.shape[0]), times + 1)
    of_varying = xp.cumsum(times + 1)[row] - 1 - xp.arange(row.shape[0])
    of_steady = times[row] - of_varying
    terms = of_steady * xp.log(steady)[row] - log_factorial[of_steady]
    terms = terms + rising[of_varying] + of_varying * log_step(varying)[row]
    # Any number near the answer keeps the exponentials within range.
    all_steady, as_poisson = (times * xp.log(r) - log_factorial[times] for r in (steady, rate))
    at_an_end = xp.maximum(all_steady, rising[times] + times * log_step(varying))
    near = xp.maximum(at_an_end, xp.minimum(without_floor, as_poisson))
    scaled = xp.exp(terms - near[row])
    summed = np.bincount(row, scaled) if xp is np else xp.zeros_like(near)[row].inc(scaled)
    return near + xp.log(summed)


def class_probabilities(starts: np.ndarray, rate: Any, shape: Shape) -> Any:
    """For someone seen, the probability of each class of counts, along a new last axis.

    The classes begin at `starts`, which run 1, 2 and on; the last has no end. Each count's
    probability follows from the two before it, in logarithms so that no rate is too high.
    """
    steady, varying = shape.parts(np.asarray(rate, dtype=float))
    first = varying / (1 + shape.dispersion * varying)
    decay = shape.dispersion * first
    log_chance = log_never_seen(rate, shape) - np.log(chance_seen(rate, shape))
    classes, ratio = np.zeros((len(starts), *np.shape(log_chance))), steady + first
    for count, place in enumerate(np.digitize(np.arange(1, starts[-1]), starts) - 1, 1):
        log_chance = log_chance + np.log(ratio)
        classes[place] += np.exp(log_chance)
        ratio = (steady + first + decay * (count - steady / ratio)) / (count + 1)
        ratio = np.maximum(ratio, steady / (count + 1) + 1e-300)
    classes[-1] = np.maximum(1 - classes.sum(axis=0), 0)
    classes *= (1 - shape.inflation) / classes.sum(axis=0)
    classes[0] += shape.inflation
    return np.moveaxis(classes, 0, -1)


def draw_times(rate: np.ndarray, shape: Shape, rng: np.random.Generator) -> Any:
    """How often each of some people is seen, 0 included."""
    (steady, varying), dispersion = shape.parts(rate), np.maximum(shape.dispersion, 1e-12)
    times = rng.poisson(steady + varying * rng.gamma(1 / dispersion, dispersion, rate.shape))
    return np.where(rng.random(rate.shape) < shape.inflation, np.minimum(times, 1), times)


def draw_times_of_seen(rate: Any, shape: Shape, rng: Any, size: Any) -> Any:
    """How often each of some people is seen, given that they are, by the inverse distributions."""
    (steady, varying), dispersion = shape.parts(rate), np.maximum(shape.dispersion, 1e-7)
    beyond = (1 - rng.random(size)) * chance_seen(rate, shape)
    of_steady = np.maximum(scipy.stats.poisson.isf(beyond, np.maximum(steady, 1e-300)), 0)
    at_most = np.where(of_steady > 0, 1, chance_seen(varying, Shape(dispersion, 0)))
    of_varying = scipy.stats.nbinom.isf(
        (1 - rng.random(size)) * at_most, 1 / dispersion, 1 / (1 + dispersion * varying)
    )
    times = np.maximum(of_steady + np.maximum(of_varying, 0), 1)
    return np.where(rng.random(size) < shape.inflation, 1, times).astype(int)
