"""Rival log-linear models: ranked by AIC, and tested against their neighbours."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayes_idu.io.results.record import Listing
from bayes_idu.methods.capture_recapture.lists.overlaps import FEW_LISTS, Overlaps
from bayes_idu.methods.capture_recapture.loglinear import terms as models
from bayes_idu.methods.capture_recapture.loglinear.likelihood import (
    MaximumLikelihood,
    maximise,
    wald_interval,
)
from bayes_idu.methods.capture_recapture.loglinear.terms import Terms
from bayes_idu.modelling.outputs import Finding

CLOSE_AIC = 4
DRAWN = 12


def rank_models(overlaps: Overlaps, own: Terms | None) -> list[MaximumLikelihood]:
    """Every model for up to four lists. For more: a forward search over pairs, and all pairs."""
    lists, counts = len(overlaps.lists), overlaps.pooled
    if lists <= FEW_LISTS:
        fits = {terms: maximise(terms, counts) for terms in models.every_model(lists)}
    else:
        fits = {fit.terms: fit for fit in _forward_search(counts, lists)}
    for terms in (models.up_to(min(2, lists - 1), lists), own):
        if terms and terms not in fits:
            fits[terms] = maximise(terms, counts)
    return sorted(fits.values(), key=lambda fit: fit.aic)


def ranking_findings(
    overlaps: Overlaps, ranked: list[MaximumLikelihood], tested: MaximumLikelihood, level: float
) -> list[Finding]:
    frame = pd.DataFrame([_row(fit, overlaps, level) for fit in ranked])
    frame.insert(frame.columns.get_loc("bic"), "delta_aic", frame["aic"] - frame["aic"].min())
    scope = ", strata ignored" if overlaps.groups else ""
    searched = (
        "Every hierarchical log-linear model was fitted by maximum likelihood."
        if len(overlaps.lists) <= FEW_LISTS
        else "These models were fitted by maximum likelihood: each step of a forward selection of "
        "pairwise interactions, the model with all pairwise interactions, and the study's "
        "own model."
    )
    text = (
        f"{searched} A lower value of Akaike's information criterion (AIC) is better. The limits "
        "are those of Wald confidence intervals, which ignore the uncertainty about which model "
        "is right."
    )
    findings = [Finding("models", Listing(f"Log-linear models by AIC{scope}", frame), text)]
    best = frame.dropna(subset="estimate").head(DRAWN)
    if len(best):
        # A formula is too long to label a row of the chart.
        place = [f"{i + 1}: AIC +{more:.1f}" for i, more in best["delta_aic"].items()]
        listing = Listing(
            f"Estimates of the models with the lowest AIC{scope}",
            best.assign(rank=place)[["rank", "model", "estimate", "lower", "upper"]],
        )
        findings.append(Finding("best_models", listing, _spread(frame), "forest", "people"))
    name = models.formula(tested.terms, overlaps.lists)
    text = (
        f"Each row removes one term from the model {name}, or adds one term to it. A small "
        "p-value is evidence that the term is needed. The p-values use a chi-squared "
        "approximation, which is poor if some counts are near zero."
    )
    listing = Listing(f"Likelihood-ratio tests{scope}", _tests(overlaps, tested))
    return [*findings, Finding("likelihood_ratio_tests", listing, text)]


def _forward_search(counts: np.ndarray, lists: int) -> list[MaximumLikelihood]:
    path = [maximise(models.up_to(1, lists), counts)]
    while True:
        last = path[-1]
        pairs = [pair for pair in models.up_to(2, lists) if pair not in last.terms]
        steps = [maximise(models.closure([*last.terms, pair]), counts) for pair in pairs]
        better = [fit for fit in steps if fit.aic < last.aic]
        if not better:
            return path
        path.append(min(better, key=lambda fit: fit.aic))


def _row(fit: MaximumLikelihood, overlaps: Overlaps, level: float) -> dict[str, object]:
    lower, upper = wald_interval(fit, level)
    return {
        "model": models.formula(fit.terms, overlaps.lists),
        "estimate": fit.size,
        "lower": lower,
        "upper": upper,
        "deviance": round(fit.deviance, 8),
        "df": fit.df,
        "aic": fit.aic,
        "bic": fit.bic,
        "remark": None if fit.exists else str(fit.existence),
    }


def _spread(frame: pd.DataFrame) -> str:
    close = frame.loc[frame["delta_aic"] <= CLOSE_AIC, "estimate"]
    text = (
        "Some of the best-fitting models have no maximum-likelihood estimate. "
        if close.isna().any()
        else ""
    )
    if close.count() > 1:
        text += (
            f"The data can hardly distinguish between models whose AIC is within {CLOSE_AIC} of "
            f"the lowest. Their estimates range from {close.min():,.0f} to {close.max():,.0f} "
            "people."
        )
    return text.strip()


def _tests(overlaps: Overlaps, fit: MaximumLikelihood) -> pd.DataFrame:
    changes = [("drop", term) for term in models.droppable(fit.terms)]
    changes += [("add", term) for term in models.addable(fit.terms, len(overlaps.lists))]
    rows = []
    for verb, term in changes:
        other = maximise(models.closure(set(fit.terms) ^ {term}), overlaps.pooled)
        statistic = round(abs(other.deviance - fit.deviance), 8)
        change = f"{verb} {models.term_name(term, overlaps.lists)}"
        rows.append((change, statistic, 1, float(chdtrc(1, statistic)), other.size))
    return pd.DataFrame(rows, columns=["change", "statistic", "df", "p", "estimate"])
