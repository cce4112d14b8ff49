"""From the register and the study's keys to all that the three steps need."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.errors import InputError
from bayes_idu.io.record import Record
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import read_register
from bayes_idu.methods.register.candidates import Candidates
from bayes_idu.methods.register.cells import Cells
from bayes_idu.methods.register.chances import RouteModel
from bayes_idu.methods.register.keys import MOST_YEARS, Model, RegisterStudy
from bayes_idu.methods.register.latent import Latent
from bayes_idu.methods.register.survival import Cohorts
from bayes_idu.modelling.draws import draws_of, flat
from bayes_idu.modelling.proportion import Proportion
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import POSITIVE, REAL, RISK, SHARE
from bayes_idu.study.schema import MARKOV_DRAWS

MOST_NUMBERS = 50_000_000
_BUILT_IN = ("year", "age", "sex", "nationality")


@dataclass(frozen=True)
class RegisterData:
    spec: RegisterStudy
    cases: pd.DataFrame
    candidates: Candidates
    grid: Grid
    prevalence: Proportion
    mortality: Quantity
    shift: Quantity
    current_share: Quantity | None
    inhabitants: Quantity | None

    @property
    def cells(self) -> Cells:
        return self.candidates.cells

    @property
    def cohorts(self) -> Cohorts:
        return self.candidates.cohorts

    @property
    def further(self) -> list[str]:
        return further_covariates(self.spec.model)

    @cached_property
    def routes(self) -> RouteModel:
        return RouteModel(self.cells, self.spec.priors.route_spread)

    def with_cases(self, cases: pd.DataFrame) -> Self:
        return replace(self, cases=cases, candidates=_gather(cases, self.cohorts, self.spec.model))

    def counts(
        self, draws: xr.Dataset, rng: np.random.Generator, shift: float | None = None
    ) -> xr.Dataset:
        """Steps 1 and 2 for each draw, at the study's route shift unless another is given."""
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


def read_data(inputs: Inputs) -> tuple[RegisterData, Record]:
    spec = inputs.spec
    assert isinstance(spec, RegisterStudy)
    keys = spec.data
    options = RegisterOptions(
        keys.columns, keys.routes, keys.groups, further_covariates(spec.model), keys.invalid_rows
    )
    register = read_register(inputs.source("data.cases"), options)
    inputs.checksums["data.cases"] = register.checksum
    counted = cohorts(register.cases, spec.model)
    grid = Grid(tuple(counted.years.tolist()))
    data = RegisterData(
        spec,
        register.cases,
        _gather(register.cases, counted, spec.model),
        grid,
        Proportion.read(inputs, "data.hiv_prevalence", grid),
        inputs.quantity("priors.mortality", RISK, grid=Grid()),
        inputs.quantity("priors.route_shift", REAL, grid=Grid()),
        inputs.optional("priors.current_share", SHARE, grid=grid),
        inputs.optional("data.inhabitants", POSITIVE, grid=grid),
    )
    limit_draws(data)
    return data, register.record


def _gather(cases: pd.DataFrame, cohorts: Cohorts, model: Model) -> Candidates:
    cells = Cells.gather(cases, ["sex", "nationality", *further_covariates(model)])
    return Candidates.gather(cases, cells, cohorts, grouping(model, cells), model.follow_up)


def further_covariates(model: Model) -> list[str]:
    return [name for name in dict.fromkeys(model.covariates + model.by) if name not in _BUILT_IN]


def cohorts(cases: pd.DataFrame, model: Model) -> Cohorts:
    """The years and ages to estimate, if the register can speak of them."""
    if not (cases["route"] == 1).any():
        raise InputError(
            "No case is known to have injected, so there is no benchmark. If some did, name the "
            "values that say so under [data.routes]; otherwise use another method."
        )
    first, last = model.years or (cases["year"].min(), cases["year"].max())
    if last - first >= MOST_YEARS:
        raise InputError(f"{first} to {last} is more than {MOST_YEARS} years. Narrow model.years.")
    if last < cases["year"].min():
        raise InputError(
            f"model.years ends in {last}, before the first case in {cases['year'].min()}. Move it."
        )
    ages = None if model.ages == "all" else model.ages
    if cases["age"].isna().all():
        if ages and "ages" in model.model_fields_set:
            raise InputError(
                'model.ages is set, but no case has an age. Set ages = "all", or name the column '
                "of ages under [data.columns]."
            )
        ages = None
    lowest, highest = ages or (0, np.inf)
    cuts = sorted(
        {cut for cut in model.age_bands if lowest < cut <= highest} if "age" in model.by else []
    )
    if "age" in model.by and not cuts:
        raise InputError("model.age_bands does not divide model.ages. Give ages within that range.")
    return Cohorts(np.arange(first, last + 1), ages, tuple(cuts))


def grouping(model: Model, cells: Cells) -> tuple[str, ...]:
    for name in model.by:
        if name not in cells.covariates:
            raise InputError(
                f"model.by names '{name}', which no case has. Name its column under "
                "[data.columns], or remove it."
            )
    return tuple(name for name in dict.fromkeys(model.by) if name not in ("age", "year"))


def limit_draws(data: RegisterData) -> None:
    sampler, candidates = data.spec.sampler, data.candidates
    rows = len(data.grid.years) * (1 + sum(candidates.group_shape) + len(data.cohorts.cuts))
    if (numbers := sampler.chains * (sampler.draws or MARKOV_DRAWS) * rows) > MOST_NUMBERS:
        raise InputError(
            f"Each quantity would have {numbers:,} draws over all years and groups; at most "
            f"{MOST_NUMBERS:,} fit in memory. Lower sampler.draws, or ask for fewer of those."
        )
