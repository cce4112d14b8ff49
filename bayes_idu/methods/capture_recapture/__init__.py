"""Capture-recapture: the overlaps between lists tell how many people are on none."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_idu.methods.base import BY_GROUP, Fitted, Method, cells
from bayes_idu.methods.capture_recapture import classical, ranking
from bayes_idu.methods.capture_recapture.averaging import Averaging
from bayes_idu.methods.capture_recapture.averaging_review import (
    averaging_checks,
    averaging_findings,
)
from bayes_idu.methods.capture_recapture.choice import choose_terms, unused_keys
from bayes_idu.methods.capture_recapture.fit_check import fit_check
from bayes_idu.methods.capture_recapture.keys import AVERAGE, CaptureRecaptureStudy
from bayes_idu.methods.capture_recapture.likelihood import MaximumLikelihood, maximise
from bayes_idu.methods.capture_recapture.log_linear import LogLinear
from bayes_idu.methods.capture_recapture.log_linear_review import (
    existence_check,
    log_linear_findings,
    strata_check,
)
from bayes_idu.methods.capture_recapture.reading import read_rows, tabulate
from bayes_idu.methods.capture_recapture.terms import formula, up_to
from bayes_idu.methods.results import Check, Classical, Finding, Simulation, warn_if
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import POSITIVE

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

CHANCE_MATCHES = 0.05
FIT_DRAWS = 1_000
DECOMPOSABLE = (
    "The lists depend on each other as in a decomposable graph. If some people are more visible "
    'to every list they do not, and the average can be far too low: compare terms = ".^2".'
)


class CaptureRecapture(Method):
    schema = CaptureRecaptureStudy
    assumptions: tuple[str, ...] = (
        "Nobody joins or leaves the population while the lists are gathered.",
        "Everyone on a list belongs to the population, and everyone in it could be listed.",
        "Records of one person are always matched, and records of different people never.",
        "The dependence between lists among the people seen also holds for those on no list: "
        "the interaction of all the lists is absent. Two lists must be independent.",
    )
    tail_advice = (
        "Give priors.max_size or priors.size; with three lists or more, model.saturated = false "
        "may mend it too."
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        rows = read_rows(inputs)
        self.chance_share = rows.chance_share
        self.overlaps, record = tabulate(rows)
        overlaps, lists = self.overlaps, self.overlaps.lists
        people = inputs.optional("data.inhabitants", POSITIVE, grid=Grid(groups=overlaps.groups))
        self.terms, notes = choose_terms(inputs.value("model.terms"), overlaps)
        self.model: Averaging | LogLinear
        if self.terms is None:
            self.model = Averaging(inputs, overlaps, people)
            self.tail_order = self.model.likelihood_order + self.model.prior.thinning
            name = AVERAGE if len(lists) > 2 else formula(up_to(1, 2), lists)
            self.assumptions += (DECOMPOSABLE,) if len(lists) > 2 else ()
        else:
            self.model = LogLinear(inputs, overlaps, people, self.terms)
            name = formula(self.terms, lists)
        self.record = replace(
            record,
            figures=record.figures | {"terms": name},
            notes=(*record.notes, *notes, *unused_keys(inputs, self.model.keys)),
        )

    def build(self) -> pm.Model:
        return self.model.build()

    def draw_exactly(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, xr.Dataset] | None:
        if isinstance(self.model, Averaging):
            return {"posterior": self.model.draw(shape, rng)}
        return None

    def observed(self) -> xr.Dataset:
        return self._summaries(self.overlaps.counts, ())

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """New patterns for as many people as were seen."""
        counts = self.overlaps.counts
        again = rng.multinomial(counts.sum(axis=1), self.model.chances(draws, rng)[1])
        again = again.reshape(draws.sizes["chain"], draws.sizes["draw"], *counts.shape)
        summaries = self._summaries(again, ("chain", "draw"))
        return summaries.assign_coords(chain=draws["chain"], draw=draws["draw"])

    def classical(self, fitted: Fitted) -> list[Classical]:
        overlaps, level, rows = self.overlaps, self.interval, []
        name = "Log-linear" if self.terms or len(overlaps.lists) == 2 else "Log-linear, lowest AIC"
        if len(overlaps.lists) == 2:
            rows += classical.two_lists(overlaps.pooled, level)
        rows += classical.log_linear(name, self._reference, level, fitted.rng)
        if not overlaps.groups:
            return rows
        rows = [replace(row, estimator=f"{row.estimator}, strata ignored") for row in rows]
        return rows + classical.stratum_by_stratum(overlaps, self._reference.terms, level)

    def checks(self, fitted: Fitted) -> list[Check]:
        if isinstance(self.model, Averaging):
            checks = averaging_checks(self.model)
        else:
            checks = [existence_check(self.model), *strata_check(self.overlaps)]
        some = fitted.posterior.isel(draw=slice(FIT_DRAWS))
        patterns = self.model.chances(some, fitted.rng)[1]
        checks.append(fit_check(self.overlaps.counts, patterns, fitted.rng))
        if (share := self.chance_share) is None:
            return checks
        advice = (
            f"Different people with the same keys could make {min(share, 1):.0%} of the matches, "
            "and false matches lower the estimate. Add a key column to data.match."
        )
        found = share > CHANCE_MATCHES
        return [*checks, warn_if(found, "chance_matches", share, CHANCE_MATCHES, advice)]

    def findings(self, fitted: Fitted) -> list[Finding]:
        if isinstance(self.model, Averaging):
            own = averaging_findings(self.model, self.interval)
        else:
            own = log_linear_findings(self.model, fitted, self.interval)
        if len(self.overlaps.lists) == 2:
            return own
        tested = self._reference
        return own + ranking.ranking_findings(self.overlaps, self._ranked, tested, self.interval)

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """None: the coefficients are correlated, so the variance has no shares among them."""
        return {}

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        """List a population of the true size again, under the true chances."""
        sizes = truth["size" + BY_GROUP if self.overlaps.groups else "size"].values.ravel()
        chance, share = self.model.chances(truth, rng)
        counts = rng.multinomial(rng.binomial(sizes.astype(np.int64), chance[0]), share[0])
        return Simulation(
            {"data.lists": self.overlaps.as_table(counts), "data.match": None},
            {cell: float(value) for cell, value in cells(truth, ("size",))},
        )

    @cached_property
    def _ranked(self) -> list[MaximumLikelihood]:
        return ranking.rank_models(self.overlaps, self.terms)

    @cached_property
    def _reference(self) -> MaximumLikelihood:
        """The classical counterpart of the posterior: its own model, or the one AIC picks."""
        if self.terms is None:
            return self._ranked[0]
        return maximise(self.terms, self.overlaps.pooled)

    def _summaries(self, counts: np.ndarray, leading: tuple[str, ...]) -> xr.Dataset:
        import xarray as xr

        shown = self.overlaps.summaries(counts)
        return xr.Dataset(
            {name: ((*leading, dim), values) for name, (dim, _, values) in shown.items()},
            {dim: labels for dim, labels, _ in shown.values()},
        )
