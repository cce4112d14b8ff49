"""Whether the sources can be pooled: their agreement, years, data and influence."""

from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from bayes_idu.check import Check
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.consensus.exact import LogEstimates
from bayes_idu.methods.consensus.sources import SourceEstimate
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import LIMITS, Finding
from bayes_idu.modelling.sources.nested import SEPARATE_DATA, may_share_survey
from bayes_idu.study.beliefs import Belief

CONFLICT = 0.05


def conflict_check(sources: list[SourceEstimate]) -> Check:
    """Cochran's test, which no prior enters, on the errors as widened by the confidence."""
    estimates = LogEstimates.of(sources)
    pooled = estimates.pooled(0)
    p = float(pooled.p_of_agreement)
    variance = np.maximum(estimates.error**2 - pooled.error**2, 1e-300)
    apart = np.abs(estimates.centre - pooled.mean) / np.sqrt(variance)
    furthest = ""
    if len(sources) > 2:
        furthest = f", and '{sources[apart.argmax()].name}' is furthest from the others"
    check = Check(
        "sources_agree",
        "Agreement of sources",
        "The p-value of Cochran's Q test that all sources estimate the same size.",
        "fit",
    )
    problem = (
        f"The sources differ by more than their intervals allow{furthest}. At least one source is "
        "biased or counts a different population, and the model cannot tell which. Report the "
        "sources side by side, and look for the reason before you quote a single number."
    )
    return check.warn_if(p < CONFLICT, p, CONFLICT, problem)


def prior_check(sources: list[SourceEstimate], prior: Belief) -> Check:
    """The two-sided tail probability of the pooled estimate, if the prior were right."""
    estimates = LogEstimates.of(sources)
    pooled = estimates.pooled(estimates.moment_spread)
    sizes = prior.quantile((np.arange(2000) + 0.5) / 2000)
    below = float(scipy.special.ndtr((pooled.mean - np.log(sizes)) / pooled.error).mean())
    p = 2 * min(below, 1 - below)
    check = Check(
        "prior_agrees",
        "Prior-data conflict",
        "The prior predictive p-value of the pooled estimate.",
        "fit",
    )
    problem = (
        "The sources give a size that is very unlikely under the prior for the size. The "
        "consensus is therefore a compromise that neither the sources nor the prior support."
    )
    remedy = "Check the scale and units of priors.size, or remove it."
    return check.warn_if(p < CONFLICT, p, CONFLICT, problem, remedy)


def year_check(sources: list[SourceEstimate]) -> Check:
    """The value is the years between the earliest and the latest source that names one."""
    dated = {source.name: source.year for source in sources if source.year is not None}
    span = max(dated.values(), default=0) - min(dated.values(), default=0)
    listed = ", ".join(f"'{name}' {year}" for name, year in dated.items())
    check = Check(
        "same_year",
        "Years of the sources",
        "The number of years between the earliest source and the latest.",
    )
    problem = (
        f"The sources refer to different years ({listed}). If the size of the population changed "
        "in that time, the consensus may describe none of those years."
    )
    remedy = "Use sources from one year, or lower the `confidence` of the older sources."
    return check.warn_if(span > 0, span, 0, problem, remedy)


def shared_data_check(sources: list[SourceEstimate]) -> Check:
    shared, doubtful = [], []
    for first, second in combinations(sources, 2):
        if first.data & second.data:
            shared.append(f"'{first.name}' and '{second.name}'")
        elif may_share_survey(first.samples, second.samples):
            doubtful.append(f"'{first.name}' and '{second.name}'")
    found = [f"{'; '.join(shared)} share data."] if shared else []
    found += [f"{'; '.join(doubtful)} seem to use the same survey."] if doubtful else []
    problem = (
        f"{' '.join(found)} The model treats the sources as independent, so it counts shared data "
        "twice, and the credible interval is then too narrow."
    )
    remedy = "Keep only one source of each such pair."
    if doubtful:
        remedy += (
            " If the surveys are different, give each a name of its own in its item of "
            'data.studies, as in data = "2019".'
        )
    return SEPARATE_DATA.warn_if(bool(found), len(shared) + len(doubtful), 0, problem, remedy)


def forest(sources: list[SourceEstimate], size: np.ndarray, interval: float) -> Finding:
    rows: list[tuple] = [
        (s.name, s.estimate, s.lower, s.upper, s.level, s.confidence) for s in sources
    ]
    rows.append(("Consensus", *median_and_limits(size, interval), interval, np.nan))
    frame = pd.DataFrame(rows, columns=["source", *LIMITS, "level", "confidence"])
    text = (
        "Each source is shown with its own interval. The model divides the standard error of each "
        "source by the confidence in its design, and also allows each source to have its own bias."
    )
    listing = Listing("The sources and their consensus", frame)
    return Finding("forest", listing, text, "forest", "people", place="depends_on")


def influence(
    sources: list[SourceEstimate],
    size: np.ndarray,
    spread: np.ndarray,
    without: list[np.ndarray],
    interval: float,
) -> Finding:
    """`without` holds the draws of the size with each source left out in turn."""
    weights = LogEstimates.of(sources).weights(spread.ravel())
    frame = pd.DataFrame([median_and_limits(draws, interval) for draws in without], columns=LIMITS)
    frame.insert(0, "left out", [source.name for source in sources])
    frame["percent change"] = 100 * (frame["estimate"] / np.median(size) - 1)
    frame["percent of weight"] = 100 * (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
    most = frame.loc[frame["percent change"].abs().idxmax()]
    text = (
        f"Leaving out '{most['left out']}' changes the estimate most, by "
        f"{most['percent change']:+.0f}%. The weights are each source's share of the total weight "
        "of the sources, and do not include the prior."
    )
    listing = Listing("The consensus with each source left out", frame)
    return Finding("influence", listing, text, "forest", "people", place="depends_on")
