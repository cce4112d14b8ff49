"""What a register can and cannot tell: notes, warnings and assumptions."""

import numpy as np

from bayes_idu.methods.register.data import RegisterData
from bayes_idu.modelling.outputs import Check, warn_if

LATE_START = 1996
MOSTLY_UNKNOWN = 0.5
INCOMPLETE = 0.5
LINKED = 0.2
_FOLLOW_UP = {
    "aids": "Every death and departure after AIDS is recorded. Other cases die unrecorded at the "
    "rate of priors.mortality, whatever their age or the year, and none of them emigrates.",
    "events": "Cases with no later recorded event die unrecorded at the rate of priors.mortality, "
    "counted from registration, and none of them emigrates unrecorded.",
    "all": "The register records every death and every departure.",
}


def notes(data: RegisterData) -> tuple[str, ...]:
    said = []
    if data.cohorts.ages is None and data.spec.model.ages != "all":
        said.append("No case has an age, so the estimates are for all ages.")
    if not data.candidates.need_route_model:
        said.append("Nothing that the estimates need is missing, so no route model is fitted.")
    if data.cases["death_year"].isna().all():
        said.append(
            "The register records no death, so priors.mortality should cover deaths from AIDS too."
        )
    return tuple(said)


def register_checks(data: RegisterData) -> list[Check]:
    cases, last, rule = data.cases, data.grid.years[-1], data.spec.model.follow_up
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


def assumptions(data: RegisterData) -> tuple[str, ...]:
    prevalence = data.prevalence
    stated = [
        "The register holds every HIV-positive person who ever injected. Those never diagnosed, "
        "or diagnosed before it began, make the size too low.",
        "Recorded routes are true: nobody who injected is recorded under another route.",
        "Given year, age, sex, nationality and any further covariates, a case with an unknown "
        "route is as likely to have injected as one with a known route"
        + ("" if data.shift.is_zero else ", apart from priors.route_shift")
        + ", and AIDS or death says nothing more about the route.",
        _FOLLOW_UP[data.spec.model.follow_up],
        "The HIV prevalence in the survey is that of all who ever injected, including those who "
        "stopped long ago or were never in treatment or prison.",
    ]
    if not (prevalence.drifts or prevalence.level.grid.years):
        stated.append("That prevalence is the same in every year.")
    if data.spec.model.by:
        stated.append(
            "That prevalence is the same in every group. A group in which HIV is commoner is "
            "overestimated, and the others underestimated."
        )
    return tuple(stated)
