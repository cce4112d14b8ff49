"""Truncated counts in words."""

import numpy as np
import pandas as pd

from bayes_idu.methods.truncated_count.checks import AS_GOOD
from bayes_idu.methods.truncated_count.data import TruncatedCountData
from bayes_idu.modelling import references
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.description import FIFTH, TENTH, Assumption, Description

_OWN_RATE = {
    "poisson": "mean rate",
    "geometric": "mean rate × Exponential(mean 1)",
    "negative_binomial": "mean rate × Gamma(mean 1, variance dispersion)",
    "delaporte": "mean rate × (floor + (1 − floor) × Gamma(mean 1, variance dispersion))",
}


def describe_model(data: TruncatedCountData) -> Description:
    family, has_covariates = data.family, bool(data.frequencies.design.size)
    formulas = ["mean rate = rate × exp(covariates · effects)"] * has_covariates
    formulas += [
        f"a person's rate = {_OWN_RATE[family.name]}",
        "times seen ~ Poisson(a person's rate), observed only if above 0",
        *["a share of the people (inflation) never return after their first contact"]
        * family.one_inflated,
        "people never seen ~ NegativeBinomial(people seen, probability of being seen)",
        "size = people seen + people never seen",
        "prior on size: 1 / size",
    ]
    return Description(
        f"We fitted a zero-truncated {family} distribution to the number of times that each "
        "person was seen, and used the fitted distribution to estimate the number of people who "
        "were never seen (van der Heijden and others, 2003). The lower-bound estimator of Chao "
        "(1987) was computed for comparison.",
        tuple(formulas),
        (references.CHAO, references.VAN_DER_HEIJDEN),
    )


def assumptions(
    data: TruncatedCountData, by_family: pd.DataFrame, fitted: Fitted
) -> list[Assumption]:
    """The number never seen goes roughly as once² / twice, whatever the family."""
    frequencies = data.frequencies
    share_unseen = 1 - frequencies.seen.sum() / fitted.estimate
    once, twice = (frequencies.count[frequencies.times == times].sum() for times in (1, 2))
    unmatched = twice * TENTH / (1 - TENTH)
    truly_once = max(1 - 2 * unmatched / max(once, 1), 0)
    return [
        _of_family(data, by_family, fitted.estimate),
        Assumption(
            "Everyone in the population could have been seen by the service or source that "
            "supplied the data.",
            "20% of the population would never be seen by this source",
            1 / (1 - FIFTH),
        ),
        Assumption(
            "Nobody joined or left the population during the period.",
            "people were present for 80% of the period on average, and the aim is to count those "
            "present at any one time",
            1 - FIFTH,
        ),
        Assumption(
            "Being seen once does not change how often a person is seen afterwards"
            + (", except that some people never return." if data.family.one_inflated else "."),
            "people are seen 20% more often after their first contact",
            1 + share_unseen * FIFTH,
            "model.one_inflated",
        ),
        Assumption(
            "Every contact is matched to the right person.",
            "10% of the people who were seen twice were recorded as two different people",
            1 + share_unseen * (truly_once**2 * (1 - TENTH) - 1) - unmatched / fitted.estimate,
        ),
    ]


def _of_family(data: TruncatedCountData, by_family: pd.DataFrame, estimate: float) -> Assumption:
    """Of the other families that fit about as well as any, the one that differs most."""
    text = (
        "The distribution that describes how often people were seen also gives the right share of "
        "people who were never seen."
    )
    others = by_family[by_family["family"] != str(data.family)].dropna(subset="estimate")
    if others.empty:
        departure = (
            "the numbers of contacts follow another distribution, the estimate is too high or too "
            "low by an unknown amount"
        )
        return Assumption(text, departure, keys="model.family")
    as_good = others[others["AIC"] <= max(by_family["AIC"].min() + AS_GOOD, others["AIC"].min())]
    rival = as_good.loc[np.log(as_good["estimate"] / estimate).abs().idxmax()]
    departure = f"the numbers of contacts follow the {rival['family']} distribution"
    return Assumption(text, departure, rival["estimate"] / estimate, "model.family")
