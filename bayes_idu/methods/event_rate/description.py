"""The event-based multiplier in words."""

from bayes_idu.methods.event_rate.data import EventRateData
from bayes_idu.modelling import references
from bayes_idu.modelling.description import FIFTH, TENTH, Assumption, Description


def describe_model(data: EventRateData) -> Description:
    divisors = "".join(f" / {name}" for name in ("coverage", "reach") if name in data.factors)
    return Description(
        "We used an event-based multiplier method (Hickman and others, 2002). The number of "
        "recorded events was divided by the mean number of events per person, which was estimated "
        "from interviews at venues. Respondents were weighted by the inverse of their probability "
        "of being interviewed. Uncertainty in the mean number of events was estimated with the "
        "Bayesian bootstrap (Rubin, 1981).",
        (
            "weight[i] ∝ Dirichlet[i] / Σ over venues of interviews × visits[i] / mean visits",
            "rate = Σ weight[i] × events[i]",
            f"size = events counted / rate{divisors}",
        ),
        (references.HICKMAN, references.RUBIN),
    )


def assumptions() -> list[Assumption]:
    return [
        Assumption(
            "At each venue, every visit was equally likely to lead to an interview.",
            "people with many events agreed to be interviewed more often, and the true number of "
            "events per person is 20% lower",
            1 / (1 - FIFTH),
        ),
        Assumption(
            "Respondents correctly recall their visits and their events during the period in "
            "which the events were counted.",
            "respondents forget 20% of their events",
            1 - FIFTH,
        ),
        Assumption(
            "Every event that was counted happened to a member of the population who attends one "
            "of the venues.",
            "10% of the counted events happened to people outside the population",
            1 - TENTH,
            "data.events",
        ),
        Assumption(
            "Everyone in the population attends a venue during the period, unless the study gives "
            "the proportion who attend, in which case that proportion is correct.",
            "the venues reach 20% fewer of the population than assumed",
            1 / (1 - FIFTH),
            "data.reach",
        ),
    ]
