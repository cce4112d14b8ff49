"""Capture-recapture on the common path."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayes_idu.methods.capture_recapture import classical, ranking
from bayes_idu.methods.capture_recapture.averaging import Averaging
from bayes_idu.methods.capture_recapture.checks import (
    averaging_checks,
    chance_matches_check,
    existence_check,
    fit_check,
    strata_check,
)
from bayes_idu.methods.capture_recapture.data import read_data
from bayes_idu.methods.capture_recapture.findings import averaging_findings, log_linear_findings
from bayes_idu.methods.capture_recapture.keys import CaptureRecaptureStudy
from bayes_idu.methods.capture_recapture.likelihood import MaximumLikelihood, maximise
from bayes_idu.methods.capture_recapture.log_linear import LogLinear
from bayes_idu.methods.capture_recapture.reading import read_rows
from bayes_idu.modelling.contract import ExactDraws, Fitted, Method, OwnPredictions, Tails
from bayes_idu.modelling.draws import BY_GROUP
from bayes_idu.modelling.outputs import Check, Classical, Finding, Simulation
from bayes_idu.modelling.replication import true_values
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.schema import MARKOV_DRAWS

FIT_DRAWS = 1_000
DECOMPOSABLE = (
    "The lists depend on each other as in a decomposable graph. If some people are more visible "
    'to every list they do not, and the average can be far too low: compare terms = ".^2".'
)

TAIL_ADVICE = (
    "Give priors.max_size or priors.size; with three lists or more, model.saturated = false "
    "may mend it too."
)


class CaptureRecapture(Method, ExactDraws, OwnPredictions):
    schema = CaptureRecaptureStudy
    usual_draws = MARKOV_DRAWS
    data: Averaging | LogLinear
    assumptions: tuple[str, ...] = (
        "Nobody joins or leaves the population while the lists are gathered.",
        "Everyone on a list belongs to the population, and everyone in it could be listed.",
        "Records of one person are always matched, and records of different people never.",
        "The dependence between lists among the people seen also holds for those on no list: "
        "the interaction of all the lists is absent. Two lists must be independent.",
    )
    tails = Tails(advice=TAIL_ADVICE)

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        rows = read_rows(inputs)
        self.chance_share = rows.chance_share
        self.data, self.record = read_data(inputs, rows)
        self.overlaps = self.data.overlaps
        self.terms = self.data.terms if isinstance(self.data, LogLinear) else None
        if isinstance(self.data, Averaging):
            order = self.data.likelihood_order + self.data.prior.thinning
            self.tails = replace(self.tails, order=order)
            self.assumptions += (DECOMPOSABLE,) if len(self.overlaps.lists) > 2 else ()

    @property
    def cells(self) -> int:
        return self.overlaps.counts.size

    def draw_exactly(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, xr.Dataset] | None:
        if isinstance(self.data, Averaging):
            return {"posterior": self.data.draw(shape, rng)}
        return None

    def observed(self) -> xr.Dataset:
        return self._summaries(self.overlaps.counts, ())

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """New patterns for as many people as were seen."""
        counts = self.overlaps.counts
        again = rng.multinomial(counts.sum(axis=1), self.data.chances(draws, rng)[1])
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
        if isinstance(self.data, Averaging):
            checks = averaging_checks(self.data)
        else:
            checks = [existence_check(self.data), *strata_check(self.overlaps)]
        some = fitted.posterior.isel(draw=slice(FIT_DRAWS))
        patterns = self.data.chances(some, fitted.rng)[1]
        checks.append(fit_check(self.overlaps.counts, patterns, fitted.rng))
        if self.chance_share is not None:
            checks.append(chance_matches_check(self.chance_share))
        return checks

    def findings(self, fitted: Fitted) -> list[Finding]:
        if isinstance(self.data, Averaging):
            own = averaging_findings(self.data, self.interval)
        else:
            own = log_linear_findings(self.data, fitted, self.interval)
        if len(self.overlaps.lists) == 2:
            return own
        tested = self._reference
        return own + ranking.ranking_findings(self.overlaps, self._ranked, tested, self.interval)

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        """List a population of the true size again, under the true chances."""
        sizes = truth["size" + BY_GROUP if self.overlaps.groups else "size"].values.ravel()
        chance, share = self.data.chances(truth, rng)
        counts = rng.multinomial(rng.binomial(sizes.astype(np.int64), chance[0]), share[0])
        return Simulation(
            {"data.lists": self.overlaps.as_table(counts), "data.match": None},
            true_values(truth, "size"),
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
        shown = self.overlaps.summaries(counts)
        return xr.Dataset(
            {name: ((*leading, dim), values) for name, (dim, _, values) in shown.items()},
            {dim: labels for dim, labels, _ in shown.values()},
        )
