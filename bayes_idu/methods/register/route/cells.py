"""Cases that the route model cannot tell apart, gathered into cells."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.methods.register.route.covariates import (
    MISSING,
    Covariate,
    Outcomes,
    covariates_of,
    exact_age_of,
    outcomes_of,
)

OTHER, IDU, UNKNOWN = 0, 1, 2
MOST_COMBINATIONS = 200_000
_MOST_COMPARED = 20_000_000


def distinct(columns: list[np.ndarray], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of integer columns, sorted, and the index of each row among them."""
    index = np.zeros(rows, dtype=np.int64)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        index = np.unique(index * len(values) + codes, return_inverse=True)[1]
    first = np.unique(index, return_index=True)[1]
    return np.array([column[first] for column in columns], dtype=int).reshape(
        len(columns), len(first)
    ).T, index


class Completions(NamedTuple):
    """Some cells, each once for every combination of covariates that agrees with its record."""

    cell: np.ndarray
    """(completion): its cell's place among those that were asked for."""
    combination: np.ndarray
    outcome_row: np.ndarray

    def take(self, chosen: np.ndarray) -> "Completions":
        return Completions(*(column[chosen] for column in self))

    def shuffled(self) -> "Completions":
        """Sums over them are faster when neighbours seldom add to the same total."""
        return self.take(np.random.default_rng(0).permutation(len(self.cell)))


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell is a route and a row of each of three tables. The tables hold codes of levels.

    The combinations are each row of `complete_table` with each row of `incomplete_table`.
    """

    complete: tuple[Covariate, ...]
    """The covariates that every case has. The year is the first."""
    incomplete: tuple[Covariate, ...]
    outcomes: Outcomes
    exact_age: Covariate | None
    """If the route model takes the age by the year, and not only by its band."""
    complete_table: np.ndarray
    """(row, complete covariate): the values that occur."""
    incomplete_table: np.ndarray
    """(row, incomplete covariate): all the values that could."""
    recorded_table: np.ndarray
    """(row, incomplete covariate): the values as they were recorded, some of them MISSING."""
    outcome_table: np.ndarray
    """(row, each of `with_outcomes`): the values that occur."""
    complete_row: np.ndarray
    recorded_row: np.ndarray
    outcome_row: np.ndarray
    route: np.ndarray
    count: np.ndarray
    of_case: np.ndarray
    """The cell of each row of the register."""

    @classmethod
    def gather(cls, cases: pd.DataFrame, names: list[str], by_exact_age: bool) -> Self:
        covariates, outcomes = covariates_of(cases, names), outcomes_of(cases)
        exact_age = exact_age_of(cases) if by_exact_age else None
        incomplete = tuple(c for c in covariates if (c.codes == MISSING).any())
        complete = tuple(c for c in covariates if c not in incomplete)
        with_outcomes = filter(None, (covariates[0], *outcomes, exact_age))
        (complete_table, complete_row), (recorded_table, recorded_row), (outcome_table, row) = (
            distinct([covariate.codes for covariate in group], len(cases))
            for group in (complete, incomplete, with_outcomes)
        )
        sizes = [len(covariate.levels) for covariate in incomplete]
        combinations = len(complete_table) * prod(sizes)
        if combinations > MOST_COMBINATIONS or len(recorded_table) * prod(sizes) > _MOST_COMPARED:
            largest = max(covariates[1:], key=lambda covariate: len(covariate.levels))
            raise InputError(
                f"The covariates have too many combinations of levels: they make {combinations:,} "
                f"model cells. The limit is {MOST_COMBINATIONS:,}, or lower if several covariates "
                f"have missing values. Group the {len(largest.levels)} levels of '{largest.name}' "
                f"under [data.groups.{largest.name}], or name fewer columns in model.covariates."
            )
        incomplete_table = np.indices(sizes).reshape(len(sizes), prod(sizes)).T
        route = cases["route"].fillna(UNKNOWN).to_numpy(int)
        rows, of_case = distinct([complete_row, recorded_row, row, route], len(cases))
        variables = complete, incomplete, outcomes, exact_age
        tables = complete_table, incomplete_table, recorded_table, outcome_table
        count = np.bincount(of_case, cases["count"]).astype(int)
        return cls(
            *variables, *tables, rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3], count, of_case
        )

    @property
    def covariates(self) -> dict[str, Covariate]:
        return {covariate.name: covariate for covariate in self.complete + self.incomplete}

    @property
    def year(self) -> Covariate:
        return self.complete[0]

    @property
    def with_outcomes(self) -> tuple[Covariate, ...]:
        """What the route depends on beside the combination, and the year, which the two share."""
        return tuple(filter(None, (self.year, *self.outcomes, self.exact_age)))

    @property
    def combinations(self) -> int:
        return len(self.complete_table) * len(self.incomplete_table)

    def codes(self, covariate: Covariate) -> np.ndarray:
        """(cell): a covariate's code, or MISSING."""
        return covariate.codes[self._a_case]

    def totals(self, covariate: Covariate, *routes: int) -> np.ndarray:
        """(level): the cases with any of these routes; by default, all."""
        counted = np.isin(self.route, routes or (OTHER, IDU, UNKNOWN))
        return replace(covariate, codes=self.codes(covariate)).totals(self.count * counted)

    def by_combination(self, covariate: Covariate) -> np.ndarray:
        if covariate in self.complete:
            codes = self.complete_table[:, self.complete.index(covariate)]
            return codes.repeat(len(self.incomplete_table))
        codes = self.incomplete_table[:, self.incomplete.index(covariate)]
        return np.tile(codes, len(self.complete_table))

    def by_outcome_row(self, covariate: Covariate) -> np.ndarray:
        return self.outcome_table[:, self.with_outcomes.index(covariate)]

    def by_completion(self, covariate: Covariate, completions: Completions) -> np.ndarray:
        if covariate in self.with_outcomes:
            return self.by_outcome_row(covariate)[completions.outcome_row]
        return self.by_combination(covariate)[completions.combination]

    def completions(self, chosen: np.ndarray) -> Completions:
        recorded_row, incomplete_row = self._agreeing_rows
        cell, place = expand(recorded_row, self.recorded_row[chosen])
        first_combination = self.complete_row[chosen][cell] * len(self.incomplete_table)
        combination = first_combination + incomplete_row[place]
        return Completions(cell, combination, self.outcome_row[chosen][cell])

    @cached_property
    def _a_case(self) -> np.ndarray:
        return np.unique(self.of_case, return_index=True)[1]

    @cached_property
    def _agreeing_rows(self) -> tuple[np.ndarray, ...]:
        """Each row of `recorded_table` with each row of `incomplete_table` that it could be."""
        known = self.recorded_table[:, None, :]
        return np.nonzero(((known == MISSING) | (known == self.incomplete_table)).all(axis=2))


def expand(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join each wanted value to all its places in the sorted `keys`: two arrays of places."""
    start, stop = (np.searchsorted(keys, wanted, side) for side in ("left", "right"))
    in_wanted = np.repeat(np.arange(len(wanted)), stop - start)
    before = np.cumsum(stop - start) - stop
    return in_wanted, np.arange(len(in_wanted)) - before[in_wanted]
