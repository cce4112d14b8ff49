"""Capture-recapture in words."""

import numpy as np

from bayes_idu.methods.capture_recapture.average.averaging import Averaging
from bayes_idu.methods.capture_recapture.lists.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.loglinear.bayesian import LogLinear
from bayes_idu.methods.capture_recapture.loglinear.likelihood import maximise
from bayes_idu.methods.capture_recapture.loglinear.terms import Terms, formula, up_to
from bayes_idu.modelling import references
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.description import FIFTH, TENTH, Assumption, Description

MORE_DEPENDENT = 1.5
"""The interaction of all the lists multiplies the people on none, and changes no other count."""


def describe_model(data: Averaging | LogLinear) -> Description:
    lists = len(data.overlaps.lists)
    opening = (
        "We estimated the size of the population by capture-recapture (Fienberg, 1972), using "
        f"{lists} linked lists. "
    )
    if isinstance(data, LogLinear):
        return _log_linear(data, opening)
    summary = opening + (
        "The posterior distribution of the size was averaged over the decomposable graphical "
        "models of dependence between the lists (Madigan and York, 1997)."
        if lists > 2
        else "The two lists were assumed to be independent, and the probabilities of appearing on "
        "them were given Dirichlet priors (Madigan and York, 1997)."
    )
    formulas = (
        "people with each pattern of lists, including none ~ Multinomial(size, probabilities)",
        f"probabilities ~ hyper-Dirichlet(weight {data.likelihood.cell:g} per pattern), under "
        + (f"one of {len(data.graphs)} graphs" if lists > 2 else "independence"),
        "prior on size: " + str(data.prior.belief or "1 / size"),
    )
    cited = (references.FIENBERG, references.MADIGAN)
    return Description(summary, formulas, cited, fit_is_testable=lists > 2)


def _log_linear(data: LogLinear, summary: str) -> Description:
    overlaps, cited = data.overlaps, [references.FIENBERG]
    terms = formula(data.terms, overlaps.lists)
    formulas = [f"log odds of a pattern of lists, against being on no list = {terms}"]
    if data.visibility:
        summary += (
            "We fitted a Bayesian log-linear model that included all pairwise interactions "
            "between the lists, and allowed for heterogeneity between people in the probability "
            "of being listed (Darroch and others, 1993)."
        )
        formulas += [
            "    + one interaction shared by all triples of lists, one by all quadruples, and so "
            "on",
            "interaction of a pair = visibility, which all pairs share + the pair's own deviation",
        ]
        cited.append(references.DARROCH)
    else:
        summary += f"We fitted a Bayesian log-linear model with the terms {terms}."
    if data.spread:
        summary += f" The coefficients were partially pooled across {len(overlaps.groups)} strata."
        formulas.append("coefficient in a stratum = common coefficient + Normal(0, strata spread)")
    formulas += [
        "people with each pattern ~ Multinomial(people seen, probability of the pattern if seen)",
        "people on no list ~ NegativeBinomial(people seen, probability of being seen)",
        "prior on size: 1 / size",
    ]
    if overlaps.censored:
        summary += (
            " The numbers of people who appeared only on lists that also included people outside "
            "the population were treated as censored, that is, as upper bounds (Overstall and "
            "others, 2014)."
        )
        formulas.append(
            "members of the population who are only on censored lists ≤ the number recorded"
        )
        cited.append(references.OVERSTALL)
    # Of the patterns of lists, one is unseen and one is fixed by the number of people seen.
    has_spare_counts = len(data.terms) < 2 ** len(overlaps.lists) - 2 or bool(overlaps.groups)
    return Description(summary, tuple(formulas), tuple(cited), fit_is_testable=has_spare_counts)


def assumptions(data: Averaging | LogLinear, terms: Terms, fitted: Fitted) -> list[Assumption]:
    """`terms` are those of the model's classical counterpart, which works out the departures."""
    overlaps = data.overlaps
    share_unlisted = max(1 - overlaps.members.sum() / fitted.estimate, 0)
    counts, alone = overlaps.pooled, overlaps.flags.sum(axis=1) == 1
    unmatched = counts * ~alone * TENTH / (1 - TENTH)
    matched = counts + unmatched
    matched[alone] = np.maximum(counts[alone] - unmatched @ overlaps.flags, 0)
    return [
        Assumption(
            _dependence(data),
            "the lists depend on each other more strongly, so that 50% more people are on no list",
            1 + share_unlisted * (MORE_DEPENDENT - 1),
            "model.terms, priors.interaction, priors.visibility_shape",
        ),
        Assumption(
            "Everyone in the population could appear on at least one of the lists.",
            "20% of the population could never appear on any list",
            1 / (1 - FIFTH),
        ),
        Assumption(
            "People on a list that also includes outsiders (a censored list) belong to the "
            "population if they are also on a list that is not censored."
            if overlaps.censored
            else "Everyone on a list belongs to the population.",
            "10% of the people who are on only one list do not belong to the population",
            _factor(overlaps, terms, counts * (1 - TENTH * alone)),
            "model.censored",
        ),
        Assumption(
            "Records of the same person are always matched between the lists, and records of "
            "different people are never matched.",
            "the records of 10% of the people who are on several lists were not matched",
            _factor(overlaps, terms, matched),
        ),
        Assumption(
            "Nobody joins or leaves the population while the lists are compiled.",
            "10% of the population is replaced by newcomers between one list and the next",
            1 - TENTH,
        ),
    ]


def _dependence(data: Averaging | LogLinear) -> str:
    if isinstance(data, LogLinear) and data.visibility:
        return (
            "Any two lists may be related. Any further relation between three or more lists "
            "arises only because some people are more likely than others to be listed, and is "
            "about as strong as in other studies."
        )
    if len(data.overlaps.lists) == 2:
        if isinstance(data, LogLinear) and data.interactions:
            return (
                "Being on one of the two lists changes a person's probability of being on the "
                "other only as much as the study's prior allows."
            )
        return (
            "The two lists are independent: being on one list makes a person neither more nor "
            "less likely to be on the other."
        )
    if isinstance(data, Averaging):
        return (
            "The relations between the lists follow one of the simple structures (decomposable "
            "graphs) that the model considers. This is not so if some people are more likely than "
            "others to be on every list, and the estimate can then be far too low."
        )
    return (
        "The relations between the lists that are found among the people seen also hold for the "
        "people who are on no list."
    )


def _factor(overlaps: Overlaps, terms: Terms, true_counts: np.ndarray) -> float:
    """By maximum likelihood; under independence, if the model itself has no estimate."""
    for model in (terms, up_to(1, len(overlaps.lists))):
        before, after = (maximise(model, counts) for counts in (overlaps.pooled, true_counts))
        if before.exists and after.exists:
            return after.size / before.size
    return np.nan
