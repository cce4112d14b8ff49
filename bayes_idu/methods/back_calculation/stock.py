"""From those who start each year to those who are using, on arrays or tensors."""

from typing import Any

import numpy as np


def mean_stock(initial: Any, starts: Any, exit_rate: Any, years: int) -> Any:
    """The mean number in each year, if people start evenly through it and leave at `exit_rate`.

    This solves dN/dt = starts - exit_rate N from `initial` on the first day, without a loop. The
    rate may differ by year.
    """
    exit_rate = exit_rate * np.ones(years)
    kept = (1 - np.e**-exit_rate) / exit_rate
    growth = np.e ** (exit_rate.cumsum(axis=-1) - exit_rate)
    carried = starts * kept * growth * np.e**exit_rate
    on_first_day = (initial + carried.cumsum(axis=-1) - carried) / growth
    return on_first_day * kept + starts * (1 - kept) / exit_rate


def smooth_basis(years: int, time_scale: float) -> np.ndarray:
    """B such that B z, for standard normal z, is a Matern 5/2 process of unit variance."""
    distance = np.sqrt(5) * np.abs(np.subtract.outer(range(years), range(years))) / time_scale
    values, vectors = np.linalg.eigh((1 + distance + distance**2 / 3) * np.exp(-distance))
    return (vectors * np.sign(vectors[-1] + 1e-12) * np.sqrt(np.maximum(values, 0)))[:, ::-1].copy()
