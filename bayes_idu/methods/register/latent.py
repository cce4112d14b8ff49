"""Drawing the summed-out variables from their exact distribution, for every posterior draw."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import expit

from bayes_idu.methods.register.candidates import Candidates
from bayes_idu.methods.register.cells import MISSING, UNKNOWN, distinct
from bayes_idu.methods.register.chances import RouteModel, in_batches
from bayes_idu.methods.register.survival import People, chance_alive, follow
from bayes_idu.modelling.draws import BY_GROUP, flat

AT_MEAN_MORTALITY = "benchmark_given_routes"


@dataclass(frozen=True)
class Latent:
    """Route, then any missing age and group given the route, then survival."""

    routes: RouteModel
    candidates: Candidates

    def counts(
        self, draws: xr.Dataset, mortality: np.ndarray, shift: np.ndarray, rng: np.random.Generator
    ) -> xr.Dataset:
        """`registered` and `benchmark` by year, and by group if that was asked for."""
        candidates, cohorts = self.candidates, self.candidates.cohorts
        groups = prod(candidates.group_shape)
        width = (
            2 * candidates.cells.states
            + len(candidates.count)
            + cohorts.counted[..., 0].size * groups
        )
        alive_at_end = cohorts.counted[:, -1].sum(axis=1)

        def batch(at: slice, rng: np.random.Generator) -> dict[str, np.ndarray]:
            people = self._injectors(draws, at, shift[at], rng)
            counts = follow(people, mortality[at], cohorts, groups, rng)
            alive = chance_alive(people.history, cohorts.years[-1:], mortality.mean())[:, 0]
            weights = people.count * alive * alive_at_end[people.cohort]
            expected = np.bincount(people.draw, weights, at.stop - at.start)
            return self._margins(counts) | {AT_MEAN_MORTALITY: expected}

        parts = in_batches(draws, width + self._completing[0].shape[0], batch, rng)
        return self._labelled(
            draws, {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
        )

    def _injectors(
        self, draws: xr.Dataset, at: slice, shift: np.ndarray, rng: np.random.Generator
    ) -> People:
        candidates = self.candidates
        injectors = np.tile(candidates.count, (len(shift), 1))
        if candidates.need_route_model:
            weight, log_odds = self.routes.states(draws, at)
            shifted = weight * expit(log_odds + shift)
            if "imputed" in draws:
                injectors[:, candidates.route_unknown] = flat(draws["imputed"])[at]
            else:
                sums, index = self._unknown_cells
                chance = np.minimum((sums @ shifted) / (sums @ weight), 1).T[:, index]
                injectors[:, candidates.route_unknown] = rng.binomial(
                    candidates.count[candidates.route_unknown], chance
                )
        draw, row = np.nonzero(injectors * ~candidates.needs_completing)
        entries = [draw, row, injectors[draw, row], candidates.cohort[row], candidates.levels[row]]
        if candidates.needs_completing.any():
            joint = np.vstack([weight * expit(log_odds), shifted])
            filled = self._fill_in(injectors * candidates.needs_completing, joint, rng)
            entries = [np.concatenate(pair) for pair in zip(entries, filled, strict=True)]
        draw, row, count, cohort, levels = entries
        group = (
            np.ravel_multi_index(tuple(levels.T), candidates.group_shape)
            if candidates.by
            else np.zeros_like(row)
        )
        return People(draw, count, candidates.history.take(row), cohort, np.asarray(group))

    def _fill_in(
        self, injectors: np.ndarray, joint: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Share out injectors over the ages and groups that their known covariates allow."""
        candidates, (sums, index, outcomes) = self.candidates, self._completing
        draw, row = np.nonzero(injectors)
        weights = (sums @ joint).reshape(-1, len(outcomes), joint.shape[1])[index[row], :, draw]
        entry, outcome, count = _split(injectors[draw, row], weights, rng)
        draw, row, band, drawn = (
            draw[entry],
            row[entry],
            outcomes[outcome, 0],
            outcomes[outcome, 1:],
        )
        levels = np.where(candidates.levels[row] == MISSING, drawn, candidates.levels[row])
        ageless = np.flatnonzero(candidates.cohort[row] == MISSING)
        ages, weights = self._ages_in_band
        entry, choice, parts = _split(count[ageless], weights[band[ageless]], rng)
        split = ageless[entry]
        born = candidates.history.year[row[split]] - ages[band[split], choice]
        whole = np.flatnonzero(candidates.cohort[row] != MISSING)
        order = np.concatenate([whole, split])
        cohort = np.concatenate([candidates.cohort[row[whole]], candidates.cohorts.of(born)])
        return [
            draw[order],
            row[order],
            np.concatenate([count[whole], parts]),
            cohort,
            levels[order],
        ]

    @cached_property
    def _unknown_cells(self) -> tuple[sparse.csr_array, np.ndarray]:
        cells, index = np.unique(
            self.candidates.cell[self.candidates.route_unknown], return_inverse=True
        )
        return self.routes.completing[cells], index

    @cached_property
    def _completing(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """A matrix that sums states into (cell, outcome), each candidate's cell, and the outcomes.

        An outcome is an age band and a level of each of `by`. The states come twice: for a known
        route, and with the shift for an unknown one.
        """
        candidates, cells = self.candidates, self.candidates.cells
        width = len(cells.completions)
        bands = (
            cells.completed("age") if (candidates.cohort == MISSING).any() else np.zeros(width, int)
        )
        outcomes, outcome = distinct([bands, *map(cells.completed, candidates.by)], width)
        needed = np.unique(candidates.cell[candidates.needs_completing])
        cell, state = self.routes.completing[needed].nonzero()
        place = cell * len(outcomes) + outcome[state % width]
        state = state + cells.states * (cells.route[needed][cell] == UNKNOWN)
        shape = len(needed) * len(outcomes), 2 * cells.states
        return (
            sparse.csr_array((np.ones(len(cell)), (place, state)), shape),
            np.searchsorted(needed, candidates.cell),
            outcomes,
        )

    @cached_property
    def _ages_in_band(self) -> tuple[np.ndarray, np.ndarray]:
        """(band, choice): the ages that occur in each band, commonest first, and their counts."""
        counts = self.candidates.age_counts
        ages = np.argsort(-counts, axis=1, kind="stable")[:, : (counts > 0).sum(axis=1).max()]
        return ages, np.take_along_axis(counts, ages, axis=1)

    def _margins(self, counts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        candidates = self.candidates
        margins = {name: count.sum(axis=(2, 3)) for name, count in counts.items()}
        for name in ("registered", "benchmark") if self.group_labels else ():
            table = counts[name].reshape(*counts[name].shape[:3], *candidates.group_shape)
            axes = range(2 if candidates.cohorts.cuts else 3, table.ndim)
            parts = [table.sum(axis=tuple(set(range(2, table.ndim)) - {axis})) for axis in axes]
            margins[name + BY_GROUP] = np.concatenate(parts, axis=2)
        return margins

    @cached_property
    def group_labels(self) -> list[str]:
        candidates = self.candidates
        bands = (
            [f"age: {band}" for band in candidates.cohorts.labels]
            if candidates.cohorts.cuts
            else []
        )
        return bands + [
            f"{n}: {level}"
            for n in candidates.by
            for level in candidates.cells.covariates[n].levels
        ]

    def _labelled(self, draws: xr.Dataset, counts: dict[str, np.ndarray]) -> xr.Dataset:
        lead, dims = (draws.sizes["chain"], draws.sizes["draw"]), ("chain", "draw", "year", "group")
        arrays = {
            n: (dims[: x.ndim + 1], x.reshape(*lead, *x.shape[1:])) for n, x in counts.items()
        }
        coords = {
            "chain": draws["chain"],
            "draw": draws["draw"],
            "year": self.candidates.cohorts.years,
        }
        return xr.Dataset(
            arrays, coords | ({"group": self.group_labels} if self.group_labels else {})
        )


def _split(
    counts: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One multinomial draw for each row, as the row, the choice and the count of each part."""
    parts = rng.multinomial(counts, weights / weights.sum(axis=1, keepdims=True))
    row, choice = np.nonzero(parts)
    return row, choice, parts[row, choice]
