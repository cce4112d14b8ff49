"""What a register can and cannot tell: refusals, notes, warnings and assumptions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.methods.register.candidates import Candidates
from bayes_idu.methods.register.cells import Cells
from bayes_idu.methods.register.keys import MOST_YEARS, Model
from bayes_idu.methods.register.survival import Cohorts
from bayes_idu.methods.results import Check, warn_if
from bayes_idu.study.schema import MARKOV_DRAWS

if TYPE_CHECKING:
    from bayes_idu.methods.register.method import RegisterMethod

MOST_EXPLICIT = 2_000
MOST_NUMBERS = 50_000_000
LATE_START = 1996
MOSTLY_UNKNOWN = 0.5
INCOMPLETE = 0.5
LINKED = 0.2
_BUILT_IN = ("year", "age", "sex", "nationality")
_FOLLOW_UP = {
    "aids": "Every death and departure after AIDS is recorded. Other cases die unrecorded at the "
    "rate of priors.mortality, whatever their age or the year, and none of them emigrates.",
    "events": "Cases with no later recorded event die unrecorded at the rate of priors.mortality, "
    "counted from registration, and none of them emigrates unrecorded.",
    "all": "The register records every death and every departure.",
}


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


def limit_draws(study: RegisterMethod) -> None:
    sampler, who = study.spec.sampler, study.candidates
    rows = len(study.grid.years) * (1 + sum(who.group_shape) + len(study.cohorts.cuts))
    if (numbers := sampler.chains * (sampler.draws or MARKOV_DRAWS) * rows) > MOST_NUMBERS:
        raise InputError(
            f"Each quantity would have {numbers:,} draws over all years and groups; at most "
            f"{MOST_NUMBERS:,} fit in memory. Lower sampler.draws, or ask for fewer of those."
        )


def samples_routes(model: Model, candidates: Candidates) -> bool:
    unknown = candidates.count[candidates.route_unknown].sum()
    if model.latent == "explicit" and unknown > MOST_EXPLICIT:
        raise InputError(
            f'model.latent = "explicit" visits each of {unknown:,} unknown routes in every draw, '
            f"which would take hours; it allows {MOST_EXPLICIT:,}. Remove the key: the default "
            "has the same posterior."
        )
    return model.latent == "explicit" and bool(unknown)


def notes(study: RegisterMethod) -> tuple[str, ...]:
    said = []
    if study.cohorts.ages is None and study.spec.model.ages != "all":
        said.append("No case has an age, so the estimates are for all ages.")
    if not study.candidates.need_route_model:
        said.append("Nothing that the estimates need is missing, so no route model is fitted.")
    if study.cases["death_year"].isna().all():
        said.append(
            "The register records no death, so priors.mortality should cover deaths from AIDS too."
        )
    return tuple(said)


def checks(study: RegisterMethod) -> list[Check]:
    cases, last, rule = study.cases, study.grid.years[-1], study.spec.model.follow_up
    first_case, last_case = cases["year"].min(), cases["year"].max()
    unknown = np.average(cases["route"].isna(), weights=cases["count"])
    dead = cases[cases["death_year"].notna()]
    without_aids = np.average(dead["aids_year"].isna(), weights=dead["count"]) if len(dead) else 0
    followed = {"aids": cases["aids_year"].notna().any(), "events": False, "all": True}[rule]
    by_year = cases.groupby("year")["count"].sum()
    latest = by_year.iloc[-1] / by_year.iloc[-4:-1].mean() if len(by_year) > 1 else 1
    return [
        warn_if(
            first_case > LATE_START,
            "register_first_year",
            first_case,
            LATE_START,
            f"The register begins in {first_case}, long after HIV reached injectors in most "
            "countries. Anyone diagnosed earlier is missing from the benchmark, which makes the "
            "size too low. Add the earlier cases, or use the method hiv_incidence.",
        ),
        warn_if(
            last > last_case,
            "register_last_year",
            last_case,
            last,
            f"The register ends in {last_case}, so the estimates up to {last} lack the later "
            "diagnoses. End model.years with the register.",
        ),
        warn_if(
            latest < INCOMPLETE and last >= last_case,
            "last_year_complete",
            latest,
            INCOMPLETE,
            f"{last_case} has less than half the cases of the years before it, and may not be "
            "fully reported. If so, end model.years a year earlier.",
        ),
        warn_if(
            unknown > MOSTLY_UNKNOWN,
            "routes_unknown",
            unknown,
            MOSTLY_UNKNOWN,
            "Most routes are unknown, so the estimate leans on their being missing at random. "
            "Give priors.route_shift a distribution.",
        ),
        warn_if(
            dead.empty and followed,
            "deaths_recorded",
            not dead.empty,
            1,
            "No death is recorded, yet model.follow_up takes some cases to be alive unless one "
            "is, which makes the size too high. Name the column of deaths under [data.columns], "
            'or set model.follow_up = "events" with a mortality for all causes.',
        ),
        warn_if(
            without_aids > LINKED and rule != "all",
            "deaths_without_aids",
            without_aids,
            LINKED,
            "Many recorded deaths have no AIDS date, so the register may be linked to death "
            "records, and priors.mortality would count those deaths twice. If it is, set "
            'model.follow_up = "all".',
        ),
    ]


def assumptions(study: RegisterMethod) -> tuple[str, ...]:
    prevalence = study.prevalence
    stated = [
        "The register holds every HIV-positive person who ever injected. Those never diagnosed, "
        "or diagnosed before it began, make the size too low.",
        "Recorded routes are true: nobody who injected is recorded under another route.",
        "Given year, age, sex, nationality and any further covariates, a case with an unknown "
        "route is as likely to have injected as one with a known route"
        + ("" if study.shift.is_zero else ", apart from priors.route_shift")
        + ", and AIDS or death says nothing more about the route.",
        _FOLLOW_UP[study.spec.model.follow_up],
        "The HIV prevalence in the survey is that of all who ever injected, including those who "
        "stopped long ago or were never in treatment or prison.",
    ]
    if not (prevalence.drifts or prevalence.level.grid.years):
        stated.append("That prevalence is the same in every year.")
    if study.spec.model.by:
        stated.append(
            "That prevalence is the same in every group. A group in which HIV is commoner is "
            "overestimated, and the others underestimated."
        )
    return tuple(stated)
