"""Whether maximum likelihood has an answer. With empty cells it may not, and a fit will not say."""

from enum import StrEnum

import numpy as np
import scipy


class Existence(StrEnum):
    """What the likelihood makes of the hidden number."""

    EXISTS = "exists"
    INFINITE = "does not exist: the best fit has an infinite size"
    ZERO = "does not exist: the best fit has nobody unseen"
    NOT_IDENTIFIED = "not identified"


def supported_cells(design: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The cells whose fitted count stays above 0. The others are fitted by a limit.

    One linear programme finds every empty cell that some direction of the coefficients drives
    to 0 while it leaves the filled cells as they are.
    """
    filled = counts > 0
    if np.linalg.matrix_rank(design[filled]) == design.shape[1] or filled.all():
        return np.ones(len(counts), dtype=bool)
    empty, width = int((~filled).sum()), design.shape[1]
    solved = scipy.optimize.linprog(
        np.r_[np.zeros(width), -np.ones(empty)],
        A_ub=np.hstack([design[~filled], np.eye(empty)]),
        b_ub=np.zeros(empty),
        A_eq=np.hstack([design[filled], np.zeros((filled.sum(), empty))]),
        b_eq=np.zeros(filled.sum()),
        bounds=[(None, None)] * width + [(0, 1)] * empty,
    )
    supported = filled.copy()
    supported[~filled] = solved.x[width:] < 0.5
    return supported


def existence(design: np.ndarray, counts: np.ndarray) -> Existence:
    """Judge the intercept. Other coefficients may be infinite and do it no harm."""
    if _fixes_intercept(design[counts > 0]):
        return Existence.EXISTS
    supported = supported_cells(design, counts)
    if _fixes_intercept(design[supported]):
        return Existence.EXISTS
    rises, falls = (_can_move(design, supported, sign) for sign in (1, -1))
    if rises and falls:
        return Existence.NOT_IDENTIFIED
    return Existence.INFINITE if rises else Existence.ZERO


def _fixes_intercept(rows: np.ndarray) -> bool:
    return bool(np.linalg.matrix_rank(rows) > np.linalg.matrix_rank(rows[:, 1:]))


def _can_move(design: np.ndarray, supported: np.ndarray, sign: int) -> bool:
    """Whether the intercept can go this way along a direction that attains the maximum."""
    intercept = (1, None) if sign > 0 else (None, -1)
    solved = scipy.optimize.linprog(
        np.zeros(design.shape[1]),
        A_ub=design[~supported],
        b_ub=-np.ones((~supported).sum()),
        A_eq=design[supported],
        b_eq=np.zeros(supported.sum()),
        bounds=[intercept] + [(None, None)] * (design.shape[1] - 1),
    )
    return bool(solved.success)
