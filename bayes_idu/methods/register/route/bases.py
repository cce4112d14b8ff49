"""The (level, coefficient) bases through which a covariate acts, with independent coefficients."""

import numpy as np
from scipy.linalg import helmert

from bayes_idu.methods.register.route.cells import IDU, OTHER, UNKNOWN, Cells
from bayes_idu.methods.register.route.covariates import Covariate
from bayes_idu.methods.register.route.few_routes import FEWEST_UNKNOWN

MOST_CURVES = 10
MOST_INTERACTING = 6
FEW_KNOWN = 0.1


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


def numbered(blocks: list[str]) -> list[str]:
    """A label for each coefficient, from that of its block: "sex 1", "age 1", "age 2"."""
    return [f"{block} {blocks[: at + 1].count(block)}" for at, block in enumerate(blocks)]


def gaps(cells: Cells, covariate: Covariate) -> np.ndarray:
    """(level): whether many routes are unknown there, and hardly any known.

    Neighbouring years or ages count together, as a small register has few cases in each.
    """
    unknown, cases = cells.totals(covariate, UNKNOWN), cells.totals(covariate)
    few_known = cases - unknown < FEW_KNOWN * cases
    if covariate.positions is not None:
        run = np.cumsum(~few_known)
        unknown = np.bincount(run, unknown * few_known)[run]
    return few_known & (unknown >= FEWEST_UNKNOWN)


def gap_basis(cells: Cells, covariate: Covariate) -> np.ndarray:
    """(level, run of gaps): a run strays as one, and further the further it is from the data."""
    is_gap = gaps(cells, covariate)
    informed = np.flatnonzero(~is_gap & (cells.totals(covariate, OTHER, IDU) > 0))
    if not len(informed):
        return np.zeros((len(is_gap), 0))
    levels = np.arange(len(is_gap))
    distance = np.abs(levels[:, None] - informed).min(axis=1)
    run = np.searchsorted(informed, levels)
    return (run[:, None] == np.unique(run[is_gap])) * np.sqrt(distance)[:, None]
