"""The cases who injected or may have, merged wherever steps 1 and 2 treat them alike."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Self

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.methods.register.cells import IDU, MISSING, OTHER, Cells, distinct
from bayes_idu.methods.register.keys import FollowUp
from bayes_idu.methods.register.survival import OLDEST, Cohorts, History, histories

MOST_GROUPS = 1_000


@dataclass(frozen=True)
class Candidates:
    cells: Cells
    cohorts: Cohorts
    by: tuple[str, ...]
    """The covariates, other than age, to give estimates by."""
    age_counts: np.ndarray
    """(age band, age): the known ages, from which a missing one is drawn within its band."""
    count: np.ndarray
    cell: np.ndarray
    """The cell of the route model, or MISSING if step 1 has nothing to add."""
    history: History
    cohort: np.ndarray
    levels: np.ndarray
    """(candidate, covariate in `by`) codes. These and `cohort` may be MISSING."""

    @classmethod
    def gather(
        cls,
        cases: pd.DataFrame,
        cells: Cells,
        cohorts: Cohorts,
        by: tuple[str, ...],
        rule: FollowUp,
    ) -> Self:
        groups = prod(len(cells.covariates[name].levels) for name in by)
        if groups > MOST_GROUPS:
            raise InputError(
                f"model.by makes {groups:,} combinations, over the limit of {MOST_GROUPS:,}. "
                "Name fewer columns, or group their levels under [data.groups]."
            )
        year, age = cases["year"].to_numpy(int), cases["age"].fillna(MISSING).to_numpy(int)
        cohort = cohorts.of(year - age)
        if len(cohorts.counted) > 1:
            cohort[age == MISSING] = MISSING
        levels = [cells.covariates[name].codes for name in by]
        route = cells.route[cells.of_case]
        settled = (route == IDU) & (np.min([cohort, *levels], axis=0) != MISSING)
        cell = np.where(settled, MISSING, cells.of_case)
        keep = (route != OTHER) & (year <= cohorts.years[-1])
        columns = [cell, *histories(cases, rule, cohorts.years[-1]), cohort, *levels]
        keys, index = distinct([column[keep] for column in columns], int(keep.sum()))
        count = np.bincount(index, cases["count"].to_numpy()[keep]).astype(int)
        history = History(keys[:, 1], keys[:, 2], keys[:, 3].astype(bool))
        return cls(
            cells,
            cohorts,
            by,
            _age_counts(cases, cells),
            count,
            keys[:, 0],
            history,
            keys[:, 4],
            keys[:, 5:],
        )

    @property
    def group_shape(self) -> tuple[int, ...]:
        return tuple(len(self.cells.covariates[name].levels) for name in self.by)

    @cached_property
    def route_unknown(self) -> np.ndarray:
        return (self.cell != MISSING) & (self.cells.route[self.cell] != IDU)

    @cached_property
    def needs_completing(self) -> np.ndarray:
        """Whether an age or a group that the estimates need is missing."""
        return (self.cohort == MISSING) | (self.levels == MISSING).any(axis=1)

    @property
    def need_route_model(self) -> bool:
        return bool((self.cell != MISSING).any())

    def chance_counted(self, year: np.ndarray) -> np.ndarray:
        """(case, age band, year estimated): the chance of a counted age, if the age is missing."""
        years, index = np.unique(year, return_inverse=True)
        cohort = self.cohorts.of(years[:, None] - np.arange(OLDEST + 1))
        shares = self.age_counts / self.age_counts.sum(axis=1, keepdims=True)
        return (shares @ self.cohorts.counted.sum(axis=2)[cohort])[index]


def _age_counts(cases: pd.DataFrame, cells: Cells) -> np.ndarray:
    if "age" not in cells.covariates:
        return np.ones((1, OLDEST + 1))
    band = cells.covariates["age"]
    known = band.codes != MISSING
    counts = np.zeros((len(band.levels), OLDEST + 1))
    ages = np.minimum(cases["age"].to_numpy()[known], OLDEST).astype(int)
    np.add.at(counts, (band.codes[known], ages), cases["count"].to_numpy()[known])
    return counts
