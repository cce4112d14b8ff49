"""The register method on the common path."""

from dataclasses import replace
from math import inf

import numpy as np
import xarray as xr

from bayes_idu.methods.register.checks import assumptions, notes, register_checks
from bayes_idu.methods.register.classical import classical_estimates
from bayes_idu.methods.register.data import RegisterData, read_data
from bayes_idu.methods.register.findings import (
    held_out,
    known_injectors,
    log_likelihood_by_year,
    predicted_injectors,
    shift_curve,
)
from bayes_idu.methods.register.keys import RegisterStudy
from bayes_idu.methods.register.simulate import simulate_study
from bayes_idu.modelling.contract import (
    ConfidentialLikelihood,
    Fitted,
    IndependentInputs,
    LatentVariables,
    Method,
    OwnPredictions,
    Reported,
    Tails,
)
from bayes_idu.modelling.draws import BY_GROUP, draws_of
from bayes_idu.modelling.outputs import Check, Classical, Finding, Simulation
from bayes_idu.study.inputs import Inputs

_COUNTS = ("registered", "benchmark")
_SIZES = ("size", "per_1000", "current_size", "current_per_1000")


class RegisterMethod(
    Method, LatentVariables, OwnPredictions, ConfidentialLikelihood, IndependentInputs
):
    schema = RegisterStudy
    data: RegisterData
    withheld = ("expected_benchmark", "expected_size")

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.data, record = read_data(inputs)
        prevalence = self.data.prevalence
        self.reported = Reported((*_COUNTS, *_SIZES), _COUNTS, prevalence.trend_rests_on)
        advice = "A survey with more HIV-positive injectors, or a prior for it, would mend that."
        self.tails = Tails(inf, _SIZES, advice, prevalence.level)
        self.assumptions = assumptions(self.data)
        self.record = replace(record, notes=record.notes + notes(self.data) + prevalence.notes)

    def complete(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        # Routes by cell would be rows of the register, so they go no further.
        done = draws.drop_vars(["route", "imputed"], errors="ignore").merge(
            self.data.counts(draws, rng)
        )
        for part in ("", BY_GROUP) if "group" in done.dims else ("",):
            done[f"size{part}"] = done[f"benchmark{part}"] * done["multiplier"]
            if self.data.current_share:
                done[f"current_size{part}"] = done[f"size{part}"] * draws_of(
                    self.data.current_share, draws
                )
        for kind in ("", "current_") if self.data.current_share else ("",):
            if self.data.inhabitants:
                done[f"{kind}per_1000"] = (
                    1000 * done[f"{kind}size"] / draws_of(self.data.inhabitants, draws)
                )
        return done

    def observed(self) -> xr.Dataset | None:
        return known_injectors(self.data.cells) if self.data.candidates.need_route_model else None

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        return predicted_injectors(self.data.routes, draws, rng)

    def summed_log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        return (
            log_likelihood_by_year(self.data.routes, draws)
            if self.data.candidates.need_route_model
            else xr.Dataset()
        )

    def classical(self, fitted: Fitted) -> list[Classical]:
        return classical_estimates(self.data, fitted)

    def checks(self, fitted: Fitted) -> list[Check]:
        return register_checks(self.data) + self.data.prevalence.checks(fitted.posterior)

    def findings(self, fitted: Fitted) -> list[Finding]:
        found = [shift_curve(self.data, fitted)] if self.data.candidates.route_unknown.any() else []
        return found + ([held_out(self.data, fitted)] if self.data.spec.model.held_out else [])

    def variance_sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        given_routes = posterior["benchmark_given_routes"]
        survival = posterior["benchmark"].isel(year=-1) / given_routes.where(given_routes > 0, 1)
        others = super().variance_sources(posterior)
        of_prevalence = {key: others[key] for key in others if "prevalence" in key}
        return {"unknown routes": given_routes, "survival": survival} | of_prevalence

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        return simulate_study(self.data, truth, rng)
