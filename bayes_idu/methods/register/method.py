"""The register method on the common path."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_idu.io.register import RegisterOptions, read_register
from bayes_idu.methods.base import BY_GROUP, Fitted, Method, draws_of, flat
from bayes_idu.methods.proportion import Proportion
from bayes_idu.methods.register import scope
from bayes_idu.methods.register.candidates import Candidates
from bayes_idu.methods.register.cells import Cells
from bayes_idu.methods.register.keys import RegisterStudy
from bayes_idu.methods.results import Check, Classical, Finding, Simulation
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import POSITIVE, REAL, RISK, SHARE

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes_idu.methods.register.routes import RouteModel

_SIZES = ("size", "per_1000", "current_size", "current_per_1000")


class RegisterMethod(Method):
    schema = RegisterStudy
    reported = ("registered", "benchmark", *_SIZES)
    case_counts = ("registered", "benchmark")
    heavy_tailed = _SIZES
    tail_advice = "A survey with more HIV-positive injectors, or a prior for it, would mend that."

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        assert isinstance(inputs.spec, RegisterStudy)
        self.spec = spec = inputs.spec
        self.further = scope.further_covariates(spec.model)
        data = spec.data
        options = RegisterOptions(
            data.columns, data.routes, data.groups, self.further, data.invalid_rows
        )
        register = read_register(inputs.source("data.cases"), options)
        inputs.checksums["data.cases"] = register.checksum
        self.cohorts = scope.cohorts(register.cases, spec.model)
        self.grid = Grid(tuple(self.cohorts.years.tolist()))
        self.use_cases(register.cases)
        self.prevalence = Proportion.read(inputs, "data.hiv_prevalence", self.grid)
        self.mortality = inputs.quantity("priors.mortality", RISK, grid=Grid())
        self.shift = inputs.quantity("priors.route_shift", REAL, grid=Grid())
        self.current_share = inputs.optional("priors.current_share", SHARE, grid=self.grid)
        self.inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=self.grid)
        scope.limit_draws(self)
        self.gibbs = scope.samples_routes(spec.model, self.candidates)
        self.tail_order = self.prevalence.tail_order
        self.trend_rests_on = self.prevalence.trend_rests_on
        self.assumptions = scope.assumptions(self)
        notes = register.record.notes + scope.notes(self) + self.prevalence.notes
        self.record = replace(register.record, notes=notes)

    def use_cases(self, cases: pd.DataFrame) -> None:
        model = self.spec.model
        cells = Cells.gather(cases, ["sex", "nationality", *self.further])
        by = scope.grouping(model, cells)
        self.cases, self.cells = cases, cells
        self.candidates = Candidates.gather(cases, cells, self.cohorts, by, model.follow_up)

    @property
    def routes(self) -> RouteModel:
        from bayes_idu.methods.register.routes import RouteModel

        return RouteModel(self.cells, self.spec.priors.route_spread)

    def build(self) -> pm.Model:
        from bayes_idu.methods.register.joint import joint_model

        return joint_model(self)

    def tail_order_in(self, year: int | None, group: str | None) -> float:
        return self.prevalence.level.order_at_zero_in(year, None)

    def stored(self, model: pm.Model) -> list[str]:
        return [name for name in super().stored(model) if not name.startswith("expected_")]

    def counts(
        self, draws: xr.Dataset, rng: np.random.Generator, shift: float | None = None
    ) -> xr.Dataset:
        """Steps 1 and 2 for each draw, at the study's route shift unless another is given."""
        from bayes_idu.methods.register.latent import Latent

        mortality = flat(draws_of(self.mortality, draws))
        shifts = (
            flat(draws_of(self.shift, draws)) if shift is None else np.full(len(mortality), shift)
        )
        return Latent(self.routes, self.candidates).counts(draws, mortality, shifts, rng)

    def prevalence_draws(self, draws: xr.Dataset) -> np.ndarray:
        """(draw, year), or (draw, 1) where the prevalence is the same in all years."""
        drifted = draws.get("hiv_prevalence_by_year")
        values = flat(draws_of(self.prevalence.level, draws) if drifted is None else drifted)
        return values.reshape(len(values), -1)

    def complete(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        # Routes by cell would be rows of the register, so they go no further.
        done = draws.drop_dims("imputed_dim_0", errors="ignore").merge(self.counts(draws, rng))
        for part in ("", BY_GROUP) if "group" in done.dims else ("",):
            done[f"size{part}"] = done[f"benchmark{part}"] * done["multiplier"]
            if self.current_share:
                done[f"current_size{part}"] = done[f"size{part}"] * draws_of(
                    self.current_share, draws
                )
        for kind in ("", "current_") if self.current_share else ("",):
            if self.inhabitants:
                done[f"{kind}per_1000"] = (
                    1000 * done[f"{kind}size"] / draws_of(self.inhabitants, draws)
                )
        return done

    def observed(self) -> xr.Dataset | None:
        from bayes_idu.methods.register.criticism import known_injectors

        return known_injectors(self.cells) if self.candidates.need_route_model else None

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        from bayes_idu.methods.register.criticism import predicted_injectors

        return predicted_injectors(self.routes, draws, rng)

    def log_likelihood(self, draws: xr.Dataset) -> xr.Dataset | None:
        from bayes_idu.methods.register.criticism import log_likelihood_by_year

        return (
            log_likelihood_by_year(self.routes, draws) if self.candidates.need_route_model else None
        )

    def classical(self, fitted: Fitted) -> list[Classical]:
        from bayes_idu.methods.register.classical import classical_estimates

        return classical_estimates(self, fitted)

    def checks(self, fitted: Fitted) -> list[Check]:
        return scope.checks(self) + self.prevalence.checks(fitted.posterior)

    def findings(self, fitted: Fitted) -> list[Finding]:
        from bayes_idu.methods.register.criticism import held_out, shift_curve

        found = [shift_curve(self, fitted)] if self.candidates.route_unknown.any() else []
        return found + ([held_out(self, fitted)] if self.spec.model.held_out else [])

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        given_routes = posterior["benchmark_given_routes"]
        survival = posterior["benchmark"].isel(year=-1) / given_routes.where(given_routes > 0, 1)
        others = super().sources(posterior)
        of_prevalence = {key: others[key] for key in others if "prevalence" in key}
        return {"unknown routes": given_routes, "survival": survival} | of_prevalence

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        from bayes_idu.methods.register.simulator import simulate_study

        return simulate_study(self, truth, rng)
