"""The years and levels in which almost no route is known."""

import numpy as np

from bayes_idu.methods.register.cells import IDU, OTHER, UNKNOWN, Cells
from bayes_idu.methods.register.covariates import Covariate

FEW_KNOWN = 0.1
FEWEST_UNKNOWN = 20
"""Fewer matter little to the estimate, and to name their level could point at them."""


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
