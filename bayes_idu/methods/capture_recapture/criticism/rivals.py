"""The estimate against other models', and against the lists' own known sizes."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from bayes_idu.check import Check
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.capture_recapture.average.averaging import Averaging
from bayes_idu.methods.capture_recapture.lists.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.loglinear import likelihood
from bayes_idu.methods.capture_recapture.loglinear.terms import up_to
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import LIMITS, Finding

REJECTED = 0.05
FEWEST_HELD_OUT = 20
"""People of a list who are on others. Fewer make no test."""

OWN = "This model"


def rival_estimates(
    overlaps: Overlaps,
    size: xr.DataArray,
    average: Averaging | None,
    best: likelihood.MaximumLikelihood,
    level: float,
) -> pd.DataFrame:
    """This model first. The others ignore any strata."""
    rows = [(OWN, *median_and_limits(size.values.ravel(), level), "")]
    if average is not None:
        limits = average.posterior.quantiles([0.5, 0.5 - level / 2, 0.5 + level / 2])
        rows.append(("Average over graphs", *limits, ""))
    independent = likelihood.maximise(up_to(1, len(overlaps.lists)), overlaps.pooled)
    for name, fit in (("Independence", independent), ("Lowest AIC", best)):
        rejected = fit.df > 0 and scipy.special.chdtrc(fit.df, fit.deviance) < REJECTED
        remark = "does not fit the table" * bool(rejected) if fit.exists else str(fit.existence)
        rows.append((name, fit.size, *likelihood.wald_interval(fit, level), remark))
    return pd.DataFrame(rows, columns=["model", "estimate", "lower", "upper", "remark"])


def agreement_check(rivals: pd.DataFrame) -> Check:
    """A model that the table rejects may well differ, so only the others count.

    An estimate outside this interval is common in sound data, and gets only a note.
    """
    own, others = rivals.iloc[0], rivals[1:].query("remark == ''")
    outside = others[~others["estimate"].between(own["lower"], own["upper"])]
    apart = others[(others["upper"] < own["lower"]) | (others["lower"] > own["upper"])]
    check = Check(
        "models_agree",
        "Agreement of models",
        "The number of other models that fit the data and whose intervals do not overlap the "
        "credible interval.",
    )
    if apart.empty:
        remark = (
            f"The estimate of at least one other model ({_named(outside)}) lies outside this "
            "model's credible interval."
        )
        return check.note_if(not outside.empty, 0, 0, remark)
    problem = (
        "The credible interval does not overlap the interval of at least one other model "
        f"({_named(apart)}). The other models allow less dependence between the lists, so the "
        "estimated size depends on what is assumed about that dependence. Report the comparison "
        "of models with the estimate."
    )
    return check.warn_if(True, len(apart), 0, problem)


def _named(rivals: pd.DataFrame) -> str:
    return "; ".join(rivals["model"])


def rivals_finding(rivals: pd.DataFrame, has_strata: bool) -> Finding:
    text = (
        "The other models allow less dependence between the lists, so their intervals are "
        "narrower. On real tables of known size, their estimates were too low more often than "
        "those of this model."
    )
    if has_strata:
        text += " The other models ignore the strata."
    listing = Listing("The size under other models", rivals, tuple(LIMITS))
    return Finding("rival_models", listing, text, "forest", "people", place="depends_on")


def held_out_lists(
    overlaps: Overlaps, refit: Callable[[Overlaps], xr.Dataset], level: float
) -> list[Finding]:
    """Take each list as a population of known size, and estimate it from the other lists."""
    columns = ["list", "observed", *LIMITS, "remark"]
    frame = pd.DataFrame(_estimated_lists(overlaps, refit, level), columns=columns)
    if frame.empty:
        return []
    held = frame["observed"].between(frame["lower"], frame["upper"])
    text = (
        "As a test of the model, each list in turn was treated as a population of known size, and "
        "that size was estimated from the other lists. The credible interval contained the true "
        f"size (the diamond) for {held.sum()} of {len(frame)} lists. The median ratio of the "
        f"estimate to the true size was {np.median(frame['estimate'] / frame['observed']):.2f}. "
        "The number of people on a list may be easier to estimate than the whole population."
    )
    if failed := (frame["remark"] != "").sum():
        text += (
            f" The sampler failed its checks in {failed} of these fits. Do not rely on a row that "
            "has this remark."
        )
    listing = Listing(
        "The size of each list, estimated from the other lists", frame, ("observed", *LIMITS)
    )
    return [Finding("lists_held_out", listing, text, "forest", "people")]


def _estimated_lists(
    overlaps: Overlaps, refit: Callable[[Overlaps], xr.Dataset], level: float
) -> Iterator[tuple[object, ...]]:
    for name, people in zip(overlaps.lists, overlaps.pooled @ overlaps.flags, strict=True):
        if name in overlaps.censored:
            continue
        among = overlaps.among(name)
        if len(among.lists) >= 3 and among.seen >= FEWEST_HELD_OUT:
            posterior = refit(among)
            remark = "" if posterior.attrs["passed"] else "the sampler failed its checks"
            yield name, people, *median_and_limits(posterior["size"].values.ravel(), level), remark
