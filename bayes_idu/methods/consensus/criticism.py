"""Whether the sources can be pooled: their agreement, years, data and own checks."""

from itertools import combinations

import numpy as np
from scipy.special import chdtrc, ndtr

from bayes_idu.methods.consensus.pooling import Evidence
from bayes_idu.methods.consensus.sources import Source
from bayes_idu.methods.results import Check, warn_if
from bayes_idu.study.beliefs import Belief

CONFLICT = 0.05


def conflict_check(sources: list[Source]) -> Check:
    """Cochran's test, which no prior enters, on the errors as widened by the confidence."""
    evidence = Evidence.of(sources)
    p = float(chdtrc(len(sources) - 1, evidence.cochran_q))
    mean, error = evidence.pooled(0)
    apart = np.abs(evidence.centre - mean) / np.sqrt(
        np.maximum(evidence.error**2 - error**2, 1e-300)
    )
    furthest = f"; '{sources[apart.argmax()].name}' lies furthest out" if len(sources) > 2 else ""
    advice = (
        f"The sources differ by more than their intervals allow{furthest}. At least one is biased "
        "or counts other people, and the consensus cannot tell which. Report them side by side, "
        "and look for the reason before quoting one number."
    )
    return warn_if(p < CONFLICT, "sources_agree", p, CONFLICT, advice)


def prior_check(sources: list[Source], prior: Belief) -> Check:
    """The two-sided tail probability of the pooled estimate, if the prior were right."""
    evidence = Evidence.of(sources)
    mean, error = evidence.pooled(evidence.moment_spread)
    sizes = prior.quantile((np.arange(2000) + 0.5) / 2000)
    below = float(ndtr((mean - np.log(sizes)) / error).mean())
    p = 2 * min(below, 1 - below)
    advice = (
        "The sources lie where priors.size says that the size is not, so the consensus is a "
        "compromise that neither supports. Check the prior's scale, or remove it."
    )
    return warn_if(p < CONFLICT, "prior_agrees", p, CONFLICT, advice)


def year_check(sources: list[Source]) -> Check:
    """The value is the years between the earliest and the latest source that names one."""
    dated = {source.name: source.year for source in sources if source.year is not None}
    span = max(dated.values(), default=0) - min(dated.values(), default=0)
    listed = ", ".join(f"'{name}' {year}" for name, year in dated.items())
    advice = (
        f"The sources are for different years ({listed}), so the consensus stands for none of "
        "them if the population changed. Choose one year, or lower the confidence in old sources."
    )
    return warn_if(span > 0, "same_year", span, 0, advice)


def shared_data_check(sources: list[Source]) -> Check:
    pairs = [f"'{a.name}' and '{b.name}'" for a, b in combinations(sources, 2) if a.data & b.data]
    advice = (
        f"{'; '.join(pairs)} share data. The model takes them as independent, so it counts that "
        "evidence twice and its interval is too narrow. Keep one of them."
    )
    return warn_if(bool(pairs), "separate_data", len(pairs), 0, advice)


def shape_check(sources: list[Source]) -> Check:
    names = [f"'{source.name}'" for source in sources if not source.is_log_normal]
    advice = (
        f"The uncertainty of {', '.join(names)} is lopsided or has several peaks, which the "
        "log-normal that stands for it here does not show. See its influence, or leave it out."
    )
    return warn_if(bool(names), "sources_log_normal", len(names), 0, advice)


def synthetic_check(sources: list[Source], declared: bool) -> Check:
    names = [f"'{source.name}'" for source in sources if source.synthetic and not declared]
    advice = (
        f"The data of {', '.join(names)} are synthetic, so the consensus describes no real "
        "population. Leave that out, or set synthetic = true."
    )
    return warn_if(bool(names), "synthetic_declared", len(names), 0, advice)


def inherited_check(sources: list[Source]) -> Check:
    """A source's failure fails the consensus, and its warnings are repeated."""
    for verdict in ("fail", "warn"):
        found = [
            f"In '{source.name}': {check.advice}"
            for source in sources
            for check in source.checks
            if check.verdict == verdict
        ]
        if found:
            return Check("source_checks", len(found), 0, verdict, " ".join(found))
    return Check("source_checks", 0, 0, "pass")
