"""Cases that the route model cannot tell apart, gathered into cells.

Covariates that every case has make up its *context*. A *completion* gives a value to each
covariate that some case lacks, and a *pattern* says which of those values a case is known to
have. A cell is a context, a pattern and a route: other, injecting or unknown.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Self

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError

OTHER, IDU, UNKNOWN = 0, 1, 2
MISSING = -1
AGE_BANDS = np.array([0, 15, 20, 25, 30, 35, 40, 50, 60])
MOST_STATES = 200_000
_MOST_PAIRS = 20_000_000


@dataclass(frozen=True)
class Covariate:
    """A column as codes into `levels`. Year and age also have `positions`, to be smooth in."""

    name: str
    levels: tuple[str, ...]
    codes: np.ndarray
    positions: np.ndarray | None = None


def covariates_of(cases: pd.DataFrame, names: list[str]) -> list[Covariate]:
    """Year, age band and the named columns, leaving out any that no case has."""
    years, codes = np.unique(cases["year"], return_inverse=True)
    found = [Covariate("year", tuple(map(str, years)), codes, years.astype(float)), _age(cases)]
    for name in names:
        column = cases[name].cat
        found.append(Covariate(name, tuple(column.categories), column.codes.to_numpy(int)))
    return [covariate for covariate in found if covariate.levels]


def _age(cases: pd.DataFrame) -> Covariate:
    known = cases["age"].notna().to_numpy()
    ages, weights = cases["age"].to_numpy()[known], cases["count"].to_numpy()[known]
    bands, within = np.unique(np.digitize(ages, AGE_BANDS) - 1, return_inverse=True)
    codes = np.full(len(cases), MISSING)
    codes[known] = within
    ends = [f"-{start - 1}" for start in AGE_BANDS[1:]] + ["+"]
    means = np.bincount(within, ages * weights) / np.bincount(within, weights)
    return Covariate("age", tuple(f"{AGE_BANDS[b]}{ends[b]}" for b in bands), codes, means)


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


@dataclass(frozen=True)
class Cells:
    complete: tuple[Covariate, ...]
    incomplete: tuple[Covariate, ...]
    contexts: np.ndarray
    """(context, complete covariate) codes."""
    completions: np.ndarray
    """(completion, incomplete covariate) codes."""
    patterns: np.ndarray
    """(pattern, incomplete covariate) codes, or MISSING."""
    context: np.ndarray
    pattern: np.ndarray
    route: np.ndarray
    count: np.ndarray
    of_case: np.ndarray
    """The cell of each row of the register."""

    @classmethod
    def gather(cls, cases: pd.DataFrame, names: list[str]) -> Self:
        covariates = covariates_of(cases, names)
        incomplete = [c for c in covariates if (c.codes == MISSING).any()]
        complete = [c for c in covariates if not (c.codes == MISSING).any()]
        contexts, context = distinct([c.codes for c in complete], len(cases))
        patterns, pattern = distinct([c.codes for c in incomplete], len(cases))
        sizes = [len(c.levels) for c in incomplete]
        states = len(contexts) * prod(sizes)
        if states > MOST_STATES or len(patterns) * prod(sizes) > _MOST_PAIRS:
            largest = max(covariates[1:], key=lambda covariate: len(covariate.levels))
            raise InputError(
                f"The covariates combine into too many model cells ({states:,}; at most "
                f"{MOST_STATES:,}, and fewer if several are incomplete). Group the "
                f"{len(largest.levels)} levels of '{largest.name}' under "
                f"[data.groups.{largest.name}], or name fewer in model.covariates."
            )
        completions = np.array(list(np.ndindex(*sizes)), dtype=int).reshape(prod(sizes), len(sizes))
        route = cases["route"].fillna(UNKNOWN).to_numpy(int)
        keys, of_case = distinct([context, pattern, route], len(cases))
        count = np.bincount(of_case, cases["count"]).astype(int)
        return cls(
            tuple(complete),
            tuple(incomplete),
            contexts,
            completions,
            patterns,
            keys[:, 0],
            keys[:, 1],
            keys[:, 2],
            count,
            of_case,
        )

    @property
    def covariates(self) -> dict[str, Covariate]:
        return {covariate.name: covariate for covariate in self.complete + self.incomplete}

    @property
    def states(self) -> int:
        """How many pairs of context and completion there are."""
        return len(self.contexts) * len(self.completions)

    @cached_property
    def allowed(self) -> np.ndarray:
        """(pattern, completion): whether the completion agrees with what is known."""
        known = self.patterns[:, None, :]
        return ((known == MISSING) | (known == self.completions)).all(axis=2)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Every cell with every state that completes it, as two index arrays."""
        options = [np.flatnonzero(row) for row in self.allowed]
        cell = np.repeat(np.arange(len(self.count)), self.allowed.sum(axis=1)[self.pattern])
        completion = np.concatenate([options[pattern] for pattern in self.pattern])
        return cell, self.context[cell] * len(self.completions) + completion

    def codes(self, name: str) -> np.ndarray:
        """A covariate's code in each cell, or MISSING."""
        column = list(self.covariates).index(name)
        return np.hstack([self.contexts[self.context], self.patterns[self.pattern]])[:, column]

    def completed(self, name: str) -> np.ndarray:
        """A covariate's code in each completion, or MISSING if it belongs to the context."""
        column = list(self.covariates).index(name) - len(self.complete)
        return (
            self.completions[:, column] if column >= 0 else np.full(len(self.completions), MISSING)
        )
