"""How often a person is seen: one formula for the three families, in NumPy or PyTensor.

All are Poisson counts whose rate varies between people with squared coefficient of variation
`dispersion`: 0 is the Poisson, 1 the geometric, and any other the negative binomial.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

DISPERSION = {"poisson": 0.0, "geometric": 1.0, "negative_binomial": None}
"""What each family fixes it at. None is estimated."""


@dataclass(frozen=True)
class Family:
    name: str
    one_inflated: bool = False

    @property
    def dispersion(self) -> float | None:
        return DISPERSION[self.name]

    @property
    def informative_from(self) -> int:
        """Each parameter beyond the rate uses up one more of the lowest frequencies."""
        return 2 + (self.dispersion is None) + self.one_inflated

    def __str__(self) -> str:
        name = self.name.replace("_", " ").replace("poisson", "Poisson")
        return f"one-inflated {name}" if self.one_inflated else name


def log_never_seen(rate: Any, dispersion: Any, xp: Any = np) -> Any:
    # log1p keeps its precision, so a dispersion this small gives the Poisson to the last digit.
    dispersion = xp.maximum(dispersion, 1e-30)
    return -xp.log1p(dispersion * rate) / dispersion


def chance_seen(rate: Any, dispersion: Any, xp: Any = np) -> Any:
    """The probability of being seen at all. One-inflation acts only after a first contact."""
    return -xp.expm1(log_never_seen(rate, dispersion, xp))


def log_probability(times: Any, rate: Any, dispersion: Any, inflation: Any, xp: Any = np) -> Any:
    """The log probability of being seen `times` times, for someone who was seen."""
    earlier = xp.arange(times.max())
    # A running sum, since the usual gamma functions of 1 / dispersion fail at the Poisson.
    rising = xp.cumsum(xp.log1p(dispersion * earlier) - xp.log1p(earlier))[times - 1]
    plain = (
        rising
        + times * (xp.log(rate) - xp.log1p(dispersion * rate))
        + log_never_seen(rate, dispersion, xp)
        - xp.log(chance_seen(rate, dispersion, xp))
    )
    once = xp.where(times < 2, plain, 0.0)
    return xp.where(
        times < 2, xp.log(inflation + (1 - inflation) * xp.exp(once)), xp.log1p(-inflation) + plain
    )


def class_probabilities(starts: np.ndarray, rate: Any, dispersion: Any, inflation: Any) -> Any:
    """For someone seen, the probability of each class of counts, along a new last axis.

    The classes begin at `starts`, which run 1, 2 and on; the last has no end.
    """
    rate, dispersion, inflation = (np.asarray(x)[..., None] for x in (rate, dispersion, inflation))
    if np.all(dispersion == 0):
        at_least = scipy.stats.poisson.sf(starts - 1, rate)
    else:
        dispersion = np.maximum(dispersion, 1e-7)
        at_least = scipy.stats.nbinom.sf(starts - 1, 1 / dispersion, 1 / (1 + dispersion * rate))
    beyond = (1 - inflation) * at_least[..., 1:] / np.maximum(at_least[..., :1], 1e-300)
    return np.maximum(-np.diff(beyond, prepend=1, append=0), 0)


def draw_times(rate: np.ndarray, dispersion: Any, inflation: Any, rng: np.random.Generator) -> Any:
    """How often each of some people is seen, 0 included."""
    dispersion = np.maximum(dispersion, 1e-12)
    times = rng.poisson(rate * rng.gamma(1 / dispersion, dispersion, rate.shape))
    return np.where(rng.random(rate.shape) < inflation, np.minimum(times, 1), times)


def draw_times_of_seen(rate: Any, dispersion: Any, inflation: Any, rng: Any, size: Any) -> Any:
    """How often each of some people is seen, given that they are, by the inverse distribution."""
    dispersion = np.maximum(dispersion, 1e-7)
    beyond = (1 - rng.random(size)) * chance_seen(rate, dispersion)
    times = np.maximum(
        scipy.stats.nbinom.isf(beyond, 1 / dispersion, 1 / (1 + dispersion * rate)), 1
    )
    return np.where(rng.random(size) < inflation, 1, times).astype(int)
