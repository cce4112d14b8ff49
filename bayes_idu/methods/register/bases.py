"""The (level, coefficient) bases through which a covariate acts, with independent coefficients."""

import numpy as np
from scipy.linalg import helmert

MOST_CURVES = 10
MOST_INTERACTING = 6


def standardised(positions: np.ndarray) -> np.ndarray:
    return (positions - positions.mean()) / (positions.std() or 1)


def spline(positions: np.ndarray) -> np.ndarray:
    """The main shapes of a cubic smoothing spline, free of any line, with mean variance 1."""
    count = min(len(positions) - 2, MOST_CURVES)
    if count < 1:
        return np.zeros((len(positions), 0))
    x = standardised(positions)
    line = np.vander(x, 2)
    off_line = np.eye(len(x)) - line @ np.linalg.pinv(line)
    values, vectors = np.linalg.eigh(off_line @ np.abs(x[:, None] - x) ** 3 @ off_line)
    basis = vectors[:, -count:] * np.sqrt(np.maximum(values[-count:], 0))
    return basis / np.sqrt((basis**2).sum(axis=1).mean())


def contrasts(levels: int) -> np.ndarray:
    """Exchangeable effects that sum to zero."""
    return helmert(levels).T


def waves(levels: int, most: int) -> np.ndarray:
    """The main shapes of a random walk about its mean. Unlike a spline, it can follow a step."""
    order = np.arange(1, min(levels - 1, most) + 1)
    return np.cos(np.pi * order * (np.arange(levels)[:, None] + 0.5) / levels) / order


def commonest(totals: np.ndarray) -> np.ndarray:
    """The levels that are given interactions. The others, at least one, are their reference."""
    return np.argsort(-totals, kind="stable")[: min(len(totals) - 1, MOST_INTERACTING)]
