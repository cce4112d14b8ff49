"""The one normal quantile that intervals need."""

from statistics import NormalDist


def critical_value(level: float) -> float:
    """The z such that a standard normal lies within ±z with probability `level`: 1.96 for 0.95."""
    return NormalDist().inv_cdf(0.5 + level / 2)
