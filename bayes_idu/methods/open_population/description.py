"""The Jolly-Seber model in words."""

from bayes_idu.methods.open_population.data import OpenPopulationData
from bayes_idu.modelling import references
from bayes_idu.modelling.description import FIFTH, TENTH, Assumption, Description

VARIATION = 0.5
"""A coefficient of variation c in the chance of being seen divides the estimate by 1 + c²."""


def describe_model(data: OpenPopulationData) -> Description:
    def by_period(name: str) -> str:
        if data.varies(name):
            return f"logit {name}[t] ~ Normal(logit {name}, {name} sd)"
        return f"{name}[t] = {name}"

    return Description(
        "We fitted an open-population capture-recapture model (Jolly, 1965; Seber, 1965) to "
        f"individual capture histories over {len(data.histories.periods)} periods. The capture "
        "probabilities, the probabilities of remaining in the population and the numbers of "
        "people entering it were partially pooled across the periods.",
        (
            "each of the N people ever present enters in one period; prior on N: 1 / N",
            "still present in t + 1 ~ Bernoulli(survival[t]), for those present in t",
            "seen in t ~ Bernoulli(capture[t]), for those present in t",
            by_period("capture"),
            by_period("survival"),
            "log expected entries[t] ~ Normal(a common level, entries sd), after the first period",
        ),
        (references.JOLLY, references.SEBER),
    )


def assumptions(data: OpenPopulationData) -> list[Assumption]:
    if data.varies("capture"):
        ends = Assumption(
            "The first and last periods resemble the other periods in how likely people are to be "
            "seen, how likely they are to stay, and how many people join.",
            "the first and last periods differ from the others, the estimates for those two "
            "periods and for the total are biased, but the estimates for the periods between them "
            "hardly change",
            keys="priors.capture_sd",
        )
    else:
        ends = Assumption(
            "The probability of being seen is the same in every period.",
            "the probability of being seen differs between periods, the estimated number of "
            "people ever present is too high or too low by an unknown amount",
            keys="priors.capture_sd",
        )
    return [
        Assumption(
            "Everyone who is present in a period has the same probability of being seen, and the "
            "same probability of staying in the population.",
            "the probability of being seen varies between people, with a standard deviation of "
            "half its mean",
            1 + VARIATION**2,
        ),
        Assumption(
            "People join and leave the population only between periods, and nobody who has left "
            "comes back.",
            "20% of the population is temporarily away in each period, and the aim is to count "
            "only the people who are present",
            1 - FIFTH,
        ),
        ends,
        Assumption(
            "Every contact is matched to the right person.",
            "10% of the people who are seen again are not recognised",
            1 - TENTH,
        ),
    ]
