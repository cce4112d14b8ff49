"""From the register and the study's keys to all that the three steps need."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.engine.memory import remembered
from bayes_idu.errors import InputError
from bayes_idu.io.reader import Period, Register, read_table
from bayes_idu.methods.register.by_level import by_levels
from bayes_idu.methods.register.keys import MOST_YEARS, Model, Priors, RegisterStudy, RouteModel
from bayes_idu.methods.register.route.cells import Cells
from bayes_idu.methods.register.route.covariates import BUILT_IN, notes_on_few_routes
from bayes_idu.methods.register.route.design import RouteDesign
from bayes_idu.methods.register.route.effects import effects_on_route
from bayes_idu.methods.register.route.few_routes import merge_rare_levels
from bayes_idu.methods.register.route.imputations import Imputations
from bayes_idu.methods.register.route.layout import RouteLayout
from bayes_idu.methods.register.route.multinomial import Multinomials
from bayes_idu.methods.register.survival.candidates import Candidates
from bayes_idu.methods.register.survival.classes import Classes, Cohorts
from bayes_idu.methods.register.survival.life_table import LifeTable, read_mortality
from bayes_idu.methods.register.unseen import Unseen, from_cd4, share_from_cd4
from bayes_idu.methods.register.unstated import wide_priors, with_wide_priors
from bayes_idu.modelling.draws import flat, on_grid
from bayes_idu.modelling.formulas.factors import Factors, read_corrections
from bayes_idu.modelling.proportions.proportion import Proportion, without_bias
from bayes_idu.modelling.proportions.reading import read_proportion
from bayes_idu.modelling.rare_levels import Merging
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.register_keys import read_cases
from bayes_idu.study.roles import COUNT, POSITIVE, PROPORTION, REAL, RISK, SHARE, Role
from bayes_idu.study.stored import private_levels

MOST_GROUPS = 1_000
MOST_DRAWN_SINGLY = 2_000_000
PERIOD_TILT, TILT_SD = "period_tilt", 4
"""That prior leaves the mean year of a period's diagnoses anywhere in its middle three quarters."""


@dataclass(frozen=True, eq=False)
class RegisterData:
    spec: RegisterStudy
    cases: pd.DataFrame
    periods: tuple[Period, ...]
    """A case that is known only to be of one has its middle year in `cases`."""
    unstated: tuple[str, ...]
    """The priors that the study does not give, and for which the paper's or wide ones stand in."""
    cells: Cells
    classes: Classes
    # Step 1
    shift: Quantity
    # Step 2
    mortality: Quantity | LifeTable
    early_mortality: Quantity | None
    mortality_ratio: Quantity | None
    emigration: Quantity | None
    # Step 3
    unseen: Unseen
    corrections: Factors
    diagnosed_share: Quantity | None
    """If it comes from CD4 counts, this only names the posterior's variable."""
    still_injecting: Quantity | None
    """Only if the survey is of current injectors."""
    prevalence: Proportion
    current_share: Quantity | None
    inhabitants: Quantity | None

    @property
    def years(self) -> tuple[int, ...]:
        return self.prevalence.grid.years

    @property
    def earlier_periods(self) -> list[Period]:
        """Those that end before the last year estimated, so that their cases run some risk."""
        return [period for period in self.periods if period.last < self.years[-1]]

    @property
    def is_wide(self) -> bool:
        """Whether wide priors stand in for the unstated ones, and not the paper's."""
        return self.spec.priors.unstated == "wide"

    @property
    def counts_current(self) -> bool:
        """Whether the size is of those who inject now, and not of all who ever did."""
        return self.still_injecting is not None

    def positives_per_case(self, value_of: Callable[[Quantity], Any]) -> Any:
        """The HIV-positive in the population that was surveyed, for each one in the benchmark."""
        diagnosed = value_of(self.diagnosed_share) if self.diagnosed_share else 1
        return (value_of(self.still_injecting) if self.still_injecting else 1) / diagnosed

    @cached_property
    def candidates(self) -> Candidates:
        follow_up = self.spec.model.follow_up
        return remembered(Candidates.gather)(self.cases, self.cells, self.classes, follow_up)

    @cached_property
    def route_layout(self) -> RouteLayout:
        spread, route_model = self.spec.priors.route_spread, self.spec.model.route_model
        return _lay_out(self.cells, self.candidates.imputations, spread, route_model)

    @property
    def multinomials(self) -> Multinomials:
        return self.route_layout.table

    def with_cases(self, cases: pd.DataFrame) -> Self:
        """The same study of other cases, whose covariates have the same levels."""
        cells = _gather(cases, categorical(self.spec.model), self.cells.exact_age is not None)
        return replace(self, cases=cases, cells=cells)


_gather = remembered(Cells.gather)


@remembered
def _lay_out(cells: Cells, imputed: Imputations, spread: float, model: RouteModel) -> RouteLayout:
    design = RouteDesign.of(cells, effects_on_route(cells, spread, model))
    return RouteLayout.of(design, Multinomials.of(cells), imputed)


def read_register(inputs: Inputs) -> Register:
    spec = inputs.spec
    assert isinstance(spec, RegisterStudy)
    options = spec.data.options(from_cd4(spec), covariates=categorical(spec.model)[2:])
    return read_cases(inputs, read_table(inputs.source("data.cases")), options)


def read_data(inputs: Inputs, register: Register) -> RegisterData:
    """Wide priors, if the study asks for them, become part of `inputs.spec`."""
    spec = inputs.spec
    assert isinstance(spec, RegisterStudy)
    merged = merge_rare_levels(register.cases, categorical(spec.model))
    cases = merged.cases
    inputs.notes += merged.notes + notes_on_few_routes(cases)
    for merging in merged.mergings.values():
        inputs.private |= private_levels(merging.hidden)
    unstated = tuple(wide_priors(spec, cases))
    if spec.priors.unstated == "wide":
        spec = inputs.spec = with_wide_priors(spec, cases)
    model, is_current = spec.model, spec.data.surveyed == "current"
    cohorts = _cohorts(cases, register.periods, model)
    cells = _gather(cases, categorical(model), model.route_model == "linear")
    grid = Grid(tuple(cohorts.years.tolist()))
    by = _grouping(model, cells)
    levels = {name: cells.covariates[name].levels for name in by}
    mergings = {name: own.with_prefix(f"{name}: ") for name, own in merged.mergings.items()}
    groups = {
        name: mergings.get(name) or Merging({label: (label,) for label in labels})
        for name, labels in Classes(cohorts, levels, by, ()).groups.items()
    }

    prevalence = _read_prevalence(inputs, grid, groups)
    mortality = read_mortality(inputs, register.cases)
    emigration = _read_emigration(inputs, mergings["nationality"])
    risks_by: tuple[str, ...] = ("nationality",) if emigration and emigration.grid.groups else ()
    if isinstance(mortality, LifeTable):
        mortality = _for_merged_sexes(mortality, merged.mergings["sex"])
        cohorts = replace(cohorts, risk_cuts=tuple(mortality.ages[1:]))
        risks_by += ("sex",) if mortality.sexes else ()
    levels |= {name: cells.covariates[name].levels for name in risks_by}
    ratio = _unless_default(inputs, "mortality_ratio", COUNT, Grid())
    risk = _usual_risk(mortality, ratio, emigration)
    data = RegisterData(
        spec,
        cases,
        register.periods,
        unstated,
        cells,
        Classes(cohorts, levels, by, risks_by),
        shift=inputs.quantity("priors.route_shift", REAL, grid=Grid()),
        mortality=mortality,
        early_mortality=_read_early_mortality(inputs, mortality),
        mortality_ratio=ratio,
        emigration=emigration,
        unseen=Unseen.of(inputs, register, cohorts, risk),
        corrections=read_corrections(inputs, grid),
        diagnosed_share=(
            share_from_cd4(grid)
            if from_cd4(spec)
            else _unless_default(inputs, "diagnosed_share", PROPORTION, grid)
        ),
        still_injecting=(
            inputs.quantity("priors.still_injecting", PROPORTION, grid=grid) if is_current else None
        ),
        prevalence=prevalence,
        current_share=inputs.optional(
            "priors.current_share", PROPORTION if is_current else SHARE, grid=grid
        ),
        inhabitants=_read_inhabitants(inputs, grid, groups),
    )
    _limit_single_draws(data)
    if model.latent == "explicit" and (data.unseen.staged or data.unseen.unreported):
        raise InputError(
            'model.latent = "explicit" cannot be combined with data.extracted or with '
            'priors.diagnosed_share = "cd4". Remove model.latent, which does not change the '
            "posterior."
        )
    if prevalence.size_drift is not None:
        _need_benchmark_when_surveyed(data)
    return data


def categorical(model: Model) -> list[str]:
    """Sex, nationality, and the further covariates."""
    named = dict.fromkeys(model.covariates + model.by)
    return ["sex", "nationality", *(name for name in named if name not in BUILT_IN)]


def _unless_default(inputs: Inputs, name: str, role: Role, grid: Grid) -> Quantity | None:
    """A factor that is left at its default changes nothing, and is left out of the model."""
    return inputs.quantity(f"priors.{name}", role, grid=grid) if _is_set(inputs, name) else None


def _is_set(inputs: Inputs, name: str) -> bool:
    written = inputs.value(f"priors.{name}")
    return not isinstance(written, int | float) or written != Priors.model_fields[name].default


def _usual_risk(
    mortality: Quantity | LifeTable, ratio: Quantity | None, emigration: Quantity | None
) -> float:
    """One yearly risk of an unrecorded exit: from a life table, the latest at the age of 35."""
    if isinstance(mortality, LifeTable):
        death = mortality.risk[np.digitize(35, mortality.ages[1:]), -1].mean()
    else:
        death = mortality.point.mean()
    death *= ratio.point.mean() if ratio else 1
    return min(death + (emigration.point.mean() if emigration else 0), 0.9)


def _for_merged_sexes(table: LifeTable, merging: Merging) -> LifeTable:
    """A merged level runs the risks of its largest member."""
    if not table.sexes:
        return table
    places = [table.sexes.index(members[0]) for members in merging.members.values()]
    return replace(table, sexes=tuple(merging.members), risk=table.risk[..., places])


def _read_prevalence(inputs: Inputs, grid: Grid, groups: dict[str, Merging]) -> Proportion:
    def by_level(quantity: Quantity) -> Quantity:
        return by_levels(inputs, quantity, grid.years, groups, "surveyed_group")

    return read_proportion(inputs, "data.hiv_prevalence", grid, by_level)


def _read_early_mortality(inputs: Inputs, later: Quantity | LifeTable) -> Quantity | None:
    early = inputs.optional("priors.early_mortality", RISK, grid=Grid())
    if early and isinstance(later, LifeTable):
        raise InputError(
            "priors.early_mortality cannot be combined with a life table in priors.mortality. "
            "Remove priors.early_mortality, and give the life table a column 'year' instead."
        )
    return early


def _read_emigration(inputs: Inputs, nationalities: Merging) -> Quantity | None:
    if not _is_set(inputs, "emigration"):
        return None
    quantity = inputs.written("priors.emigration").read(RISK)
    if quantity.grid.years:
        raise InputError(
            "priors.emigration is given by year, but the model uses one probability for all "
            "years. Give one value, or one for each nationality."
        )
    groups = {"nationality": nationalities}
    remedy = "Give one value, or one for each nationality in the register."
    return by_levels(inputs, quantity, (), groups, "emigrating_group", remedy)


def _read_inhabitants(inputs: Inputs, grid: Grid, groups: dict[str, Merging]) -> Quantity | None:
    if inputs.value("data.inhabitants") is None:
        return None
    written = inputs.written("data.inhabitants").read(POSITIVE)
    kept = by_levels(inputs, written, grid.years, groups, "inhabited_group", combine=Merging.summed)
    members = {label: own for merging in groups.values() for label, own in merging.members.items()}
    expected = [member for label in kept.grid.groups for member in members[label]]
    if len(expected) < len(written.grid.groups):
        raise InputError(
            "data.inhabitants includes groups that are not estimated, so it is unclear which "
            f"inhabitants make up the total. Give exactly these groups: {', '.join(expected)}."
        )
    return kept


def _cohorts(cases: pd.DataFrame, periods: tuple[Period, ...], model: Model) -> Cohorts:
    """The years and ages to estimate, if the register can speak of them."""
    if not (cases["route"] == 1).any():
        raise InputError(
            "No case in the register is recorded as infected through injecting, so there is no "
            "benchmark. If there are such cases, list the values that mean injecting under "
            '[data.routes], as in idu = ["your value"]. Otherwise, use another method.'
        )
    first, last = years_to_estimate(cases["year"], periods, model.years)
    ages = None if model.ages == "all" else model.ages
    if cases["age"].isna().all():
        if ages and "ages" in model.model_fields_set:
            raise InputError(
                'model.ages is set, but no case has an age. Set model.ages = "all", or name the '
                "column of ages under [data.columns]."
            )
        ages = None
    lowest, highest = ages or (0, np.inf)
    cuts = sorted(
        {cut for cut in model.age_bands if lowest < cut <= highest} if "age" in model.by else []
    )
    if "age" in model.by and not cuts:
        raise InputError(
            "No age in model.age_bands divides the range of model.ages, so there would be only "
            "one age band. Give model.age_bands ages within that range."
        )
    calendar = np.arange(min(first, cases["year"].min(), *(p.first for p in periods)), last + 1)
    return Cohorts(np.arange(first, last + 1), calendar, ages, tuple(cuts))


def _grouping(model: Model, cells: Cells) -> tuple[str, ...]:
    for name in model.by:
        if name not in cells.covariates:
            raise InputError(
                f"model.by includes '{name}', but no case has a value for it. Name its column "
                "under [data.columns], or remove it from model.by."
            )
    by = tuple(name for name in dict.fromkeys(model.by) if name not in ("age", "year"))
    if (groups := prod(len(cells.covariates[name].levels) for name in by)) > MOST_GROUPS:
        raise InputError(
            f"The columns in model.by have {groups:,} combinations of levels, and the limit is "
            f"{MOST_GROUPS:,}. Name fewer columns, or group their levels under [data.groups]."
        )
    return by


def _limit_single_draws(data: RegisterData) -> None:
    """Explicit routes, and the values that step 2 needs and a case lacks, cost by the person."""
    cases, is_explicit = data.cases, data.spec.model.latent == "explicit"
    needed = [*data.classes.levels, *["age"] * (len(data.classes.cohorts) > 1)]
    singly = cases[needed].isna().any(axis=1) | (cases["route"].isna() & is_explicit)
    if cases.loc[singly & (cases["route"] != 0), "count"].sum() > MOST_DRAWN_SINGLY:
        remedy = (
            "Remove model.latent" if is_explicit else 'Set model.ages = "all", and remove model.by'
        )
        raise InputError(
            "The number of cases that would have to be imputed one by one is over the limit of "
            f"{MOST_DRAWN_SINGLY:,}. {remedy}."
        )


def _need_benchmark_when_surveyed(data: RegisterData) -> None:
    for year in {survey.year for survey in data.prevalence.surveys if survey.year}:
        if not len(data.candidates.paths.spells([year]).path):
            raise InputError(
                "priors.size_drift compares each survey with the benchmark of its year, but in "
                f"{year} the register has no living case who injected drugs. Remove the survey of "
                f"{year}."
            )


def prevalence_draws(data: RegisterData, draws: xr.Dataset) -> np.ndarray:
    """(draw, year, surveyed group): the population's, with length 1 where it does not differ."""
    if "hiv_prevalence_by_year" in draws:
        return flat(draws["hiv_prevalence_by_year"])[..., None]
    return without_bias(on_grid(data.prevalence.level, draws), on_grid(data.prevalence.bias, draws))


def by_surveyed_group(data: RegisterData, by_subgroup: np.ndarray) -> np.ndarray:
    """Sum the last axis into the groups that have a prevalence of their own, or into one."""
    if surveyed := data.prevalence.level.grid.groups:
        return by_subgroup @ data.classes.membership(surveyed)
    return by_subgroup.sum(axis=-1, keepdims=True)


def known_living(data: RegisterData, year: float) -> int:
    """The known injectors who had been registered by a year, and are not known to have left."""
    idu = data.cases[data.cases["route"] == 1]
    registered = 1.0 * (idu["year"] <= year)
    for period in data.periods:
        share = np.clip((year + 1 - period.first) / len(period.years), 0, 1)
        registered = registered.mask(idu["year"] == period.middle, share)
    left = idu[["death_year", "lost_year"]].min(axis=1) < year
    return round((idu["count"] * registered)[~left].sum())


def years_to_estimate(
    registered: pd.Series, periods: Sequence[Period], asked: tuple[int, int] | None
) -> tuple[int, int]:
    """The first and the last. By default, the latest run of years that no period breaks."""
    usual = _latest_run(registered, periods)
    first, last = asked or usual
    if last - first >= MOST_YEARS:
        raise InputError(
            f"The years {first} to {last} span more than {MOST_YEARS} years, which is the limit. "
            "Give a shorter range in model.years."
        )
    for period in periods:
        if any(map(period.holds, range(first, last + 1))):
            raise InputError(
                f"model.years overlaps the period {period}. The register gives only a total for "
                f"that period, so no year in it can be estimated. Write years = {list(usual)} "
                "under [model]."
            )
    if last < registered.min():
        raise InputError(
            f"model.years ends in {last}, before the first case in {registered.min()}, so there "
            "is nothing to estimate. Choose years that the register covers."
        )
    return first, last


def _latest_run(registered: pd.Series, periods: Sequence[Period]) -> tuple[int, int]:
    dated = registered[~registered.isin([period.middle for period in periods])]
    if dated.empty:
        after = max(period.last for period in periods) + 1
        return after, after
    last = int(dated.max())
    after_periods = [period.last + 1 for period in periods if period.last < last]
    return max(after_periods, default=int(dated.min())), last


def diagnoses_by_year(cases: pd.DataFrame, periods: Sequence[Period]) -> pd.Series:
    """The cases of each year that has any, with those of a period spread evenly over it."""
    by_year = cases.groupby("year")["count"].sum().astype(float).to_dict()
    for period in periods:
        if period.middle in by_year:
            by_year |= dict.fromkeys(period.years, by_year[period.middle] / len(period.years))
    return pd.Series(by_year, dtype=float).sort_index()
