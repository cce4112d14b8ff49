"""The effects on route as arrays. They are data to the model, so one graph serves every register.

Effects on the same covariates add up in a small table of their levels. A case's log odds are then
a sum of one entry from each table, and no matrix has a row for each cell.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy

from bayes_idu.methods.register.bases import MOST_INTERACTING
from bayes_idu.methods.register.cells import IDU, OTHER, Cells, Completed
from bayes_idu.methods.register.covariates import Covariate
from bayes_idu.methods.register.effects import FIXED, Effect, RouteEffects, Spread

Covariates = tuple[Covariate, ...]


@dataclass(frozen=True, eq=False)
class RouteDesign:
    """The coefficients are the three of FIXED, and then the pooled ones."""

    cells: Cells
    tables: dict[Covariates, np.ndarray]
    """For each table, the (level, ...) array of the entries that its levels have."""
    entries: np.ndarray
    """(entry, coefficient). Entry 0 is all zeros."""
    spreads: tuple[Spread, ...]
    block: np.ndarray
    """(pooled coefficient): its place in `spreads`."""
    information: np.ndarray
    """(pooled coefficient): roughly, the precision that the known routes give it."""
    main_effects: np.ndarray
    """(level of each covariate in turn, coefficient): what that level alone adds."""

    @classmethod
    def of(cls, cells: Cells, effects: RouteEffects) -> Self:
        every = [*effects.fixed, *effects.pooled]
        tables, entries = _tabulate(every)
        blocks = {effect.spread: None for effect in effects.pooled if effect.spread}
        spreads = tuple(blocks)
        block = np.concatenate(
            [np.full(e.basis.shape[-1], spreads.index(e.spread)) for e in effects.pooled]
        )
        main_effects = _main_effects(cells, every)
        plain = cls(cells, tables, entries, spreads, block, block * 0, main_effects)
        return plain._rotated()

    @property
    def level_names(self) -> list[str]:
        return [f"{c.name}: {level}" for c in self.cells.covariates.values() for level in c.levels]

    @property
    def by_state(self) -> np.ndarray:
        """(table, state): the entries of the tables that hold no outcome."""
        return self._entries_of(self._kinds[0], self.cells.by_state, self.cells.states)

    @property
    def by_course(self) -> np.ndarray:
        """(table, course): those of the tables of outcomes, alone or with the year."""
        return self._entries_of(self._kinds[1], self.cells.by_course, len(self.cells.courses))

    @property
    def by_crossing(self) -> np.ndarray:
        """(table, crossing): those of the tables that cross an outcome with a covariate."""
        levels = np.indices([len(covariate.levels) for covariate in self._crossed])
        codes = dict(zip(self._crossed, (level.ravel() for level in levels), strict=True))
        return self._entries_of(self._kinds[2], codes.__getitem__, 1)

    def crossing(self, pairs: Completed) -> np.ndarray:
        """(pair): its combination of the levels in those tables."""
        place = np.zeros(len(pairs.owner), dtype=int)
        for covariate in self._crossed:
            place = place * len(covariate.levels) + self.cells.by_pair(covariate, pairs)
        return place

    @property
    def _crossed(self) -> list[Covariate]:
        return list(dict.fromkeys(covariate for table in self._kinds[2] for covariate in table))

    @cached_property
    def _kinds(self) -> tuple[list[Covariates], ...]:
        outcomes, year = set(self.cells.outcomes), self.cells.year
        of_state = [table for table in self.tables if outcomes.isdisjoint(table)]
        rest = [table for table in self.tables if table not in of_state]
        of_course = [table for table in rest if set(table) <= {*outcomes, year}]
        return of_state, of_course, [table for table in rest if table not in of_course]

    def _entries_of(
        self, tables: list[Covariates], codes: Callable[[Covariate], np.ndarray], length: int
    ) -> np.ndarray:
        found = [self.tables[table][tuple(map(codes, table))] for table in tables]
        return np.array(found or [np.zeros(length, dtype=int)])

    def _rotated(self) -> Self:
        """Independent normals stay so when rotated. Take the rotation that the data keep apart.

        That changes the parametrisation and not the model, and gives each coefficient an
        information of its own, by which the model scales it for NUTS.
        """
        medians = np.array([spread.median for spread in self.spreads])[self.block]
        # Given the intercept and the slopes: a spread that rescaled what the data tie to those
        # would bend the posterior, and NUTS would diverge.
        fixed = len(FIXED)
        precision = self._rough_information()[fixed:, fixed:] + np.diag(medians**-2)
        covariance = np.linalg.inv(precision)
        rotation, information = np.eye(fixed + len(medians)), np.zeros(len(self.block))
        for number, spread in enumerate(self.spreads):
            own = np.flatnonzero(self.block == number)
            variances, vectors = np.linalg.eigh(covariance[np.ix_(own, own)])
            rotation[np.ix_(fixed + own, fixed + own)] = vectors
            information[own] = np.maximum(1 / variances - spread.median**-2, 0)
        return replace(
            self,
            entries=self.entries @ rotation,
            main_effects=self.main_effects @ rotation,
            information=information,
        )

    def _rough_information(self) -> np.ndarray:
        """(coefficient, coefficient). A logit learns about as much as its rarer class has cases."""
        cells = self.cells
        other, idu = np.bincount(cells.route, cells.count, 2)[:2]
        rarer = np.flatnonzero(cells.route == (OTHER if other < idu else IDU))
        pairs = cells.completed(rarer)
        weight = (cells.count[rarer] / np.bincount(pairs.owner))[pairs.owner]
        used = self._entries_of(list(self.tables), partial(cells.by_pair, pairs=pairs), 0)
        pair = np.tile(np.arange(len(weight)), len(used))
        shape = len(weight), len(self.entries)
        rows = scipy.sparse.csr_array((np.sqrt(weight)[pair], (pair, used.ravel())), shape)
        share_of_commoner = max(other, idu) / (other + idu)
        return share_of_commoner * self.entries.T @ ((rows.T @ rows) @ self.entries)


def _tabulate(effects: list[Effect]) -> tuple[dict[Covariates, np.ndarray], np.ndarray]:
    """Put each effect in the first table that has its covariates; merge entries that are alike."""
    homes: dict[Covariates, list[int]] = {}
    for number in sorted(range(len(effects)), key=lambda i: -len(effects[i].covariates)):
        own = effects[number].covariates
        shared = [t for t in homes if set(own) <= set(t) and _is_small(t)]
        homes.setdefault(shared[0] if shared else own, []).append(number)
    ends = np.cumsum([effect.basis.shape[-1] for effect in effects])
    tables, blocks = {}, [np.zeros((1, ends[-1]))]
    for table, members in homes.items():
        levels = dict(zip(table, np.indices([len(c.levels) for c in table]), strict=True))
        values = [
            effects[i].basis[tuple(levels[c] for c in effects[i].covariates)] for i in members
        ]
        joined = np.concatenate(values, axis=-1)
        rows, entry = np.unique(joined.reshape(-1, joined.shape[-1]), axis=0, return_inverse=True)
        tables[table] = sum(map(len, blocks)) + entry.reshape(joined.shape[:-1])
        columns = [np.arange(ends[i] - effects[i].basis.shape[-1], ends[i]) for i in members]
        blocks.append(np.zeros((len(rows), ends[-1])))
        blocks[-1][:, np.concatenate(columns)] = rows
    return tables, np.vstack(blocks)


def _is_small(table: Covariates) -> bool:
    """A main effect of many levels would keep those of its interaction from being merged."""
    return all(c.positions is not None or len(c.levels) <= MOST_INTERACTING + 1 for c in table)


def _main_effects(cells: Cells, effects: list[Effect]) -> np.ndarray:
    """The intercept, which is the first effect, belongs to no level."""

    def of(covariate: Covariate, effect: Effect) -> np.ndarray:
        if effect.covariates == (covariate,) and effect is not effects[0]:
            return effect.basis
        return np.zeros((len(covariate.levels), effect.basis.shape[-1]))

    return np.block([[of(c, effect) for effect in effects] for c in cells.covariates.values()])
