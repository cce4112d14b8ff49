"""The priors that a study left to us, and the interval that wide ones give."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_idu.inference.estimates import headline
from bayes_idu.inference.sensitivity import variance_findings
from bayes_idu.io.results.record import Listing
from bayes_idu.modelling.contract import Fitted, Method, UnstatedPriors
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import Finding

ASSUMED, WIDE_INTERVAL, WIDE_VARIANCE = "assumed_priors", "wide_interval", "wide_variance"


def unstated_findings(method: Method, fitted: Fitted) -> list[Finding]:
    if not isinstance(method, UnstatedPriors) or not method.unstated:
        return []
    title = "Priors that the study does not give"
    if method.is_wide:
        rows = pd.DataFrame(method.unstated.items(), columns=["prior", "assumed"])
        text = (
            "The study file does not give these priors, so wide default priors were used. The "
            "table gives the median and the central 95% interval of each."
        )
        return [Finding(ASSUMED, Listing(title, rows), text, place="depends_on")]
    wide, posterior = method.under_wide_priors(fitted)
    assert isinstance(wide, UnstatedPriors)
    rows = pd.DataFrame({"assumed": method.unstated, "wide prior": wide.unstated})
    text = (
        "The study file does not give these priors, so the values of Bollaerts and others (2013) "
        "were used. For comparison, the table gives the median and the central 95% interval of a "
        "wide prior for each."
    )
    found = [
        Finding(ASSUMED, Listing(title, rows.reset_index(names="prior")), text, place="depends_on")
    ]
    size = headline(posterior)
    if not (posterior.attrs.get("passed", True) and np.isfinite(size).all()):
        return found
    limits = {
        priors: median_and_limits(draws.values.ravel(), method.interval)
        for priors, draws in (("as fitted", fitted.size), ("wide", size))
    }
    rows = pd.DataFrame.from_dict(limits, "index", columns=["estimate", "lower", "upper"])
    title = "The size with wide priors in place of the default values"
    found.append(
        Finding(WIDE_INTERVAL, Listing(title, rows.reset_index(names="priors")), place="depends_on")
    )
    title = "Where the uncertainty comes from, with wide priors"
    for shares in variance_findings(wide, posterior, size, [])[:1]:
        listing = replace(shares.listing, title=title)
        found.append(replace(shares, name=WIDE_VARIANCE, listing=listing, in_terminal=False))
    return found
