"""Linked events in words."""

from bayes_idu.methods.linked_events.data import LinkedEventsData
from bayes_idu.methods.linked_events.strata import OTHER_DEATHS, PARTS
from bayes_idu.modelling import references
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.description import FIFTH, TENTH, Assumption, Description

UNLINKED = 0.05


def describe_model(data: LinkedEventsData) -> Description:
    exits = ["other deaths off treatment ~ Poisson(death rate × person-years off treatment)"]
    return Description(
        "We estimated the size of the population by multi-parameter estimation of prevalence "
        "(Jones and others, 2020). A cohort of people known from drug treatment was linked to "
        f"records of {' and '.join(data.events)}. The number of people outside the cohort was "
        "estimated from the number of events outside the cohort and the event rates of cohort "
        "members while they were off treatment.",
        (
            "events off treatment ~ Poisson(rate × person-years off treatment), for each kind",
            "events on treatment ~ Poisson(rate × treatment effect × person-years on treatment)",
            *(exits if OTHER_DEATHS in data.strata.columns else []),
            "events outside the cohort ~ Poisson(ratio × rate × person-years outside it)",
            "log rate and logit prevalence outside it = year + covariates + pooled interactions",
            "size = cohort + people outside the cohort",
        ),
        (references.JONES,),
    )


def assumptions(data: LinkedEventsData, fitted: Fitted) -> list[Assumption]:
    share_outside = 1 - data.strata.columns["cohort"][-1].sum() / fitted.estimate
    on, off, outside = (data.counts(part)[:, -1].sum() for part in PARTS)
    # A missed link takes an event from the cohort's rate, and adds it to those outside.
    truly_outside = max(1 - (on + off) * UNLINKED / (1 - UNLINKED) / max(outside, 1), 0)

    def if_outside(times: float) -> float:
        return 1 + share_outside * (times - 1)

    return [
        Assumption(
            "People outside the treatment cohort have each kind of event at the same rate as "
            "similar cohort members who are off treatment, or at the multiple of that rate which "
            "the study states.",
            "the event rates outside the cohort are 20% lower than assumed",
            if_outside(1 / (1 - FIFTH)),
            "priors.ratio",
        ),
        Assumption(
            "Only members of the population have these events, and everyone in the cohort belongs "
            "to the population.",
            "10% of the events outside the cohort happened to people who are not in the population",
            if_outside(1 - TENTH),
        ),
        Assumption(
            "Every event that happens to a member of the cohort is linked to that person.",
            "5% of the events of cohort members are not linked to them",
            if_outside(truly_outside * (1 - UNLINKED)),
        ),
    ]
