"""What could mislead in the posterior of one log-linear model, and its odds ratios."""

import numpy as np
import pandas as pd

from bayes_idu.io.record import Listing
from bayes_idu.methods.base import Fitted
from bayes_idu.methods.capture_recapture.existence import Existence, existence
from bayes_idu.methods.capture_recapture.log_linear import LogLinear
from bayes_idu.methods.capture_recapture.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.terms import design
from bayes_idu.methods.results import Check, Finding, warn_if

_REASONS = {
    Existence.INFINITE: "The maximum-likelihood estimate does not exist: some patterns have "
    "nobody, and the likelihood keeps rising with the size.",
    Existence.ZERO: "The maximum-likelihood estimate does not exist: some patterns have nobody, "
    "and the likelihood is highest with nobody hidden.",
    Existence.NOT_IDENTIFIED: "The model is not identified: every size fits the data equally well.",
}


def log_linear_findings(model: LogLinear, fitted: Fitted, level: float) -> list[Finding]:
    if not model.interactions:
        return []
    draws = np.exp(fitted.posterior["interaction"].values).reshape(-1, len(model.interactions))
    median, lower, upper = np.quantile(draws, [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
    frame = pd.DataFrame(
        {"term": model.interactions, "estimate": median, "lower": lower, "upper": upper}
    )
    text = (
        "For a pair, the odds ratio among people on no other list: above 1, being on one list "
        "makes the other more likely. A higher term multiplies the odds ratios of its parts."
    )
    listing = Listing("Dependence between the lists", frame)
    return [Finding("odds_ratios", listing, text, "forest", "odds ratio")]


def existence_check(model: LogLinear) -> Check:
    """Judged over all strata together: a sparse stratum borrows from the others by design."""
    overlaps = model.overlaps
    state = existence(design(model.terms, len(overlaps.lists))[1:], overlaps.pooled)
    advice = (
        f"{_REASONS.get(state)} The posterior then rests on priors.main_effect and "
        "priors.interaction, not on the data. Do not quote it alone: drop an interaction from "
        "model.terms, or check the matching."
    )
    found = state is not Existence.EXISTS
    return warn_if(found, "estimate_exists", found, 0, advice)


def strata_check(overlaps: Overlaps) -> list[Check]:
    """A stratum in which nobody is on two lists sets no upper limit to its own size."""
    if not overlaps.groups:
        return []
    repeats = overlaps.counts[:, overlaps.flags.sum(axis=1) > 1].sum(axis=1)
    alone = [group for group, count in zip(overlaps.groups, repeats, strict=True) if not count]
    advice = (
        f"Nobody is on two lists in: {', '.join(alone)}. The size there is borrowed from the other "
        "strata and the priors, and its own data do not bound it. Merge it with another stratum."
    )
    return [warn_if(bool(alone), "strata_identified", len(alone), 0, advice)]
