"""The HIV-positive injectors whom the register lacks: the unreported, and the undiagnosed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayes_idu.check import Check
from bayes_idu.errors import InputError
from bayes_idu.io.reader import Register
from bayes_idu.methods.register.keys import RegisterStudy
from bayes_idu.methods.register.survival.classes import Cohorts
from bayes_idu.modelling.cd4 import criticism
from bayes_idu.modelling.cd4.counts import StagedCounts, count_by_stage, newly_diagnosed, of_route
from bayes_idu.modelling.delay import Unreported, delay_checks, read_delays, whole_year_check
from bayes_idu.study.beliefs import Fixed
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import PROPORTION

INJECTED = 1.0


@dataclass(frozen=True, eq=False)
class Unseen:
    """Each is None unless the study asks for it."""

    risk: float
    """The yearly one with which they die of other causes, or leave."""
    unreported: Unreported | None
    still_counted: np.ndarray
    """(year, incomplete year): the share of a year's unreported who count in a year estimated."""
    staged: StagedCounts | None
    of_age: np.ndarray
    """(year): the share of the undiagnosed who are of an age to be counted."""
    checks: tuple[Check, ...]

    @classmethod
    def of(cls, inputs: Inputs, register: Register, cohorts: Cohorts, risk: float) -> Self:
        spec, cases = inputs.spec, register.diagnoses
        assert isinstance(spec, RegisterStudy)
        extracted, notes = register.extracted, inputs.notes
        delays = read_delays(register, spec.data.first_reports, notes)
        injectors = of_route(cases, INJECTED) if delays or from_cd4(spec) else cases
        late = delays.unreported(injectors) if delays else None
        last_year = int(cohorts.years[-1])
        checks = delay_checks(delays, cases, last_year)
        if extracted:
            checks.append(whole_year_check(delays.extracted if delays else extracted, last_year))
        staged, of_age, counted = None, [], []
        if late:
            unrecorded = 0 if spec.model.follow_up == "all" else risk
            counted = [_still_counted(injectors, cohorts, year, unrecorded) for year in late.years]
        if from_cd4(spec):
            if "cd4" not in register.further:
                raise InputError(
                    'priors.diagnosed_share is "cd4", but no column holds the CD4 count at '
                    f"diagnosis. {criticism.how_to_name_cd4(register.unused)}"
                )
            staged = count_by_stage(cases, register.periods, INJECTED, extracted, delays, notes)
            staged = replace(staged, unused_columns=register.unused)
            if staged.years[-1] < cohorts.years[-1]:
                notes.append(
                    f"After {staged.years[-1]}, the number of undiagnosed people is assumed to "
                    "stay constant."
                )
            checks += [criticism.measured_check(staged)]
            checks += criticism.abroad_checks(injectors, spec.place)
            of_age = [_of_age(newly_diagnosed(injectors), cohorts, year) for year in cohorts.years]
        return cls(risk, late, np.transpose(counted), staged, np.array(of_age), tuple(checks))


def from_cd4(spec: RegisterStudy) -> bool:
    share = spec.priors.diagnosed_share
    return isinstance(share, str) and share.lower() == "cd4"


def estimated_share(grid: Grid) -> Quantity:
    """Stand in for a diagnosed share that the model estimates, under its posterior name."""
    return Quantity("priors.diagnosed_share", PROPORTION, (Fixed(1),) * len(grid.years), grid)


def _still_counted(injectors: pd.DataFrame, cohorts: Cohorts, year: int, risk: float) -> np.ndarray:
    """(year estimated): the unreported of a year fare as its reported ones do."""
    like, since = injectors[injectors["year"] == year], cohorts.years - year
    left = like[["death_year", "lost_year"]].min(axis=1).to_numpy()[:, None] < cohorts.years
    counts = ~left & _is_of_age(like["age"].to_numpy()[:, None] + since, cohorts)
    share = np.average(counts, axis=0, weights=like["count"]) if len(like) else 1
    return (since >= 0) * share * (1 - risk) ** np.abs(since)


def _of_age(injectors: pd.DataFrame, cohorts: Cohorts, year: int) -> float:
    """The undiagnosed are taken to be as old as the newly diagnosed of the years about then."""
    like = injectors[(abs(injectors["year"] - year) < criticism.RECENT) & injectors["age"].notna()]
    if like.empty:
        return 1
    return float(np.average(_is_of_age(like["age"].to_numpy(), cohorts), weights=like["count"]))


def _is_of_age(age: np.ndarray, cohorts: Cohorts) -> np.ndarray:
    lowest, highest = cohorts.ages or (-np.inf, np.inf)
    return ~((age < lowest) | (age > highest))
