"""The indicator method in words."""

from bayes_idu.methods.indicator.data import IndicatorData
from bayes_idu.modelling import references
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.description import FIFTH, Assumption, Description
from bayes_idu.modelling.draws import BY_GROUP


def describe_model(data: IndicatorData) -> Description:
    return Description(
        "We used the multivariate indicator method (Sartor and Walckiers, 2001). The log odds of "
        f"prevalence in {len(data.regions.names)} regions were regressed on principal components "
        "of regional indicators of drug use. The regression was fitted to existing estimates for "
        f"{len(data.anchor_names)} of these regions (the anchors), allowing for the uncertainty "
        "of those estimates. The regional sizes were summed to give the total.",
        (
            "scores[r] = principal components of the standardised log rates of the indicators",
            "logit prevalence[r] ~ Normal(intercept + slope · scores[r], spread)",
            "logit of anchor r's estimate ~ Normal(logit prevalence[r], its standard error)",
            "size = Σ inhabitants[r] × prevalence[r]",
        ),
        (references.SARTOR,),
    )


def assumptions(data: IndicatorData, fitted: Fitted) -> list[Assumption]:
    anchored = fitted.posterior["size" + BY_GROUP].sel(group=list(data.anchor_names)).sum("group")
    elsewhere = 1 - float((anchored / fitted.size).median())
    return [
        Assumption(
            "The indicators are recorded in the same way in every region. They relate to the "
            "prevalence of drug use in the same way in regions with and without an estimate of "
            "their own.",
            "the regions without an estimate of their own have 20% fewer people who use drugs "
            "than their indicators suggest",
            1 - FIFTH * elsewhere,
            "priors.spread",
        ),
        Assumption(
            "The existing regional estimates (the anchors) are unbiased, and their errors are "
            "independent. A bias that they all share would carry over to the total.",
            "all the existing regional estimates are 20% too high",
            1 / (1 + FIFTH),
            "data.anchors",
        ),
    ]
