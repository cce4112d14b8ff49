"""The terms of the regressions, as columns with a row for each year and group."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd
import scipy

from bayes_idu.methods.linked_events.strata import Strata


@dataclass(frozen=True)
class Regressors:
    columns: np.ndarray
    """(year and group, coefficient). The first is the intercept."""
    pooled: tuple[str, ...]
    """The terms whose coefficients have a standard deviation that is estimated."""
    term: np.ndarray
    """For each coefficient, 0 if it is not pooled, and otherwise its place in `pooled`, from 1."""

    @classmethod
    def of(cls, rows: int, fixed: dict[str, np.ndarray], pooled: dict[str, np.ndarray]) -> Self:
        blocks = [np.hstack([np.ones((rows, 1)), *fixed.values()]), *pooled.values()]
        term = np.repeat(range(len(blocks)), [block.shape[1] for block in blocks])
        return cls(np.hstack(blocks), tuple(pooled), term)


def with_pooled_interactions(strata: Strata) -> Regressors:
    rows, main = _main_effects(strata)
    pairs = {
        f"{a}:{b}": (main[a][:, :, None] * main[b][:, None, :]).reshape(rows, -1)
        for a, b in combinations(main, 2)
    }
    return Regressors.of(rows, main, pairs)


def with_pooled_main_effects(strata: Strata) -> Regressors:
    rows, main = _main_effects(strata)
    return Regressors.of(rows, {}, main)


def _main_effects(strata: Strata) -> tuple[int, dict[str, np.ndarray]]:
    """Orthonormal contrasts give every level the same prior, whichever comes first."""
    table, main = strata.as_table(), {}
    for name in ("year", *strata.levels.columns):
        codes, levels = pd.factorize(table[name])
        if len(levels) > 1:
            main[name] = scipy.linalg.helmert(len(levels)).T[codes]
    return len(table), main
