"""What a register's estimate rests on, and notes on how its study was taken."""

from bayes_idu.methods.register.data import RegisterData
from bayes_idu.methods.register.life_table import LifeTable

_FOLLOW_UP = {
    "aids": "Every death and departure after AIDS is recorded. Other cases die unrecorded {rate}.",
    "events": "Cases with no later recorded event die unrecorded {rate}, counted from "
    "registration.",
    "all": "The register records every death.",
}


def notes(data: RegisterData) -> tuple[str, ...]:
    said, rule = [], data.spec.model.follow_up
    if data.classes.cohorts.ages is None and data.spec.model.ages != "all":
        said.append("No case has an age, so the estimates are for all ages.")
    if not data.candidates.need_route_model:
        said.append("Nothing that the estimates need is missing, so no route model is fitted.")
    if data.cases["death_year"].isna().all():
        said.append(
            "The register records no death, so priors.mortality should cover deaths from AIDS too."
        )
    if rule == "all" and (isinstance(data.mortality, LifeTable) or data.mortality_ratio):
        said.append(
            'With model.follow_up = "all" nobody dies unrecorded, so mortality is not used.'
        )
    return tuple(said)


def assumptions(data: RegisterData) -> tuple[str, ...]:
    prevalence, model = data.prevalence, data.spec.model
    as_in_paper = model.route_model == "paper"
    rate = "at the rate of priors.mortality"
    if not isinstance(data.mortality, LifeTable):
        rate += ", whatever their age or the year"
    stated = [
        "The register holds the share priors.diagnosed_share of the HIV-positive people who "
        "ever injected."
        if data.diagnosed_share
        else "The register holds every HIV-positive person who ever injected. Those never "
        "diagnosed, or diagnosed before it began, make the size too low.",
        "Recorded routes are true: nobody who injected is recorded under another route"
        + (", beyond what data.corrections allows for." if data.corrections else "."),
        "Given year, age, sex, nationality, any further covariates"
        + ("" if as_in_paper else " and what happened to it")
        + ", a case with an unknown route is as likely to have injected as one with a known route"
        + ("" if data.shift.is_zero else ", apart from priors.route_shift")
        + (", and AIDS or death says nothing more about the route." if as_in_paper else "."),
        _FOLLOW_UP[model.follow_up].format(rate=rate),
        "Cases who are not followed up emigrate at the rate of priors.emigration, and none returns."
        if data.emigration
        else "Nobody leaves the country unrecorded.",
        "The HIV prevalence in the survey is that of all who ever injected, including those who "
        "stopped long ago or were never in treatment or prison.",
    ]
    if prevalence.size_drift is not None:
        stated.append("The size changes from year to year only as priors.size_drift allows.")
    elif not (prevalence.drifts or prevalence.level.grid.years):
        stated.append("That prevalence is the same in every year.")
    if len(data.classes.groups) > bool(prevalence.level.grid.groups):
        stated.append(
            "That prevalence is the same in every group"
            + (", apart from those that it is given for" if prevalence.level.grid.groups else "")
            + ". A group in which HIV is commoner is overestimated, and the others underestimated."
        )
    return tuple(stated)
