"""The consensus in words."""

from collections.abc import Mapping

from bayes_idu.methods.consensus.data import ConsensusData
from bayes_idu.modelling import references
from bayes_idu.modelling.description import Assumption, Description
from bayes_idu.modelling.sources.nested import SHARED_BIAS, without_most_influential


def describe_model(data: ConsensusData) -> Description:
    return Description(
        f"We combined {len(data.sources)} estimates of the population size in a Bayesian "
        "random-effects meta-analysis on the log scale, analogous to that of DerSimonian and "
        "Laird (1986). Each estimate had its own bias, drawn from a normal distribution with mean "
        "zero. The standard error of each log estimate was divided by a weight of at most 1 that "
        "expressed our confidence in the design of its study.",
        (
            "error[i] = standard error of log estimate[i] / confidence[i]",
            "log estimate[i] ~ Normal(log size, √(error[i]² + spread²))",
            "prior on size: " + str(data.size_prior or "1 / size"),
        ),
        (references.DERSIMONIAN,),
    )


def assumptions(factors_without: Mapping[str, float]) -> list[Assumption]:
    text = "Every source estimates the size of the same population, in the same place and period."
    departure = "some sources use the same data, the credible interval is too narrow"
    independent = Assumption(
        "The errors of the sources are independent: an error in one source says nothing about the "
        "error in another.",
        departure,
    )
    return [without_most_influential(text, factors_without), independent, SHARED_BIAS]
