"""The forest plot, each source's influence, and the classical pooled estimates."""

from math import exp
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayes_idu.io.record import Listing
from bayes_idu.methods.consensus.pooling import Evidence
from bayes_idu.methods.consensus.sources import Source
from bayes_idu.methods.results import Classical, Finding

LIMITS = ["estimate", "lower", "upper"]


def pooled_estimates(evidence: Evidence, interval: float) -> list[Classical]:
    z = NormalDist().inv_cdf(0.5 + interval / 2)
    spreads = {"Inverse variance": 0.0, "DerSimonian-Laird": evidence.moment_spread}
    return [
        Classical(
            estimator=name,
            estimate=exp(mean),
            lower=exp(mean - z * error),
            upper=exp(mean + z * error),
            interval=f"{100 * interval:g}% Wald, log scale",
        )
        for name, (mean, error) in zip(spreads, map(evidence.pooled, spreads.values()), strict=True)
    ]


def forest(sources: list[Source], size: np.ndarray, interval: float) -> Finding:
    rows: list[tuple] = [
        (s.name, s.estimate, s.lower, s.upper, s.level, s.confidence) for s in sources
    ]
    rows.append(("Consensus", *_limits(size, interval), interval, np.nan))
    frame = pd.DataFrame(rows, columns=["source", *LIMITS, "level", "confidence"])
    text = (
        "Each source with the interval that it states. The model divides its standard error by "
        "the confidence in its design, and lets methods differ by the spread."
    )
    listing = Listing("The sources and their consensus", frame)
    return Finding("forest", listing, text, "forest", "people")


def influence(
    sources: list[Source],
    size: np.ndarray,
    spread: np.ndarray,
    without: list[np.ndarray],
    interval: float,
) -> Finding:
    """`without` holds the draws of the size with each source left out in turn."""
    weights = Evidence.of(sources).weights(spread.ravel())
    frame = pd.DataFrame([_limits(draws, interval) for draws in without], columns=LIMITS)
    frame.insert(0, "left out", [source.name for source in sources])
    frame["percent change"] = 100 * (frame["estimate"] / np.median(size) - 1)
    frame["percent of weight"] = 100 * (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
    most = frame.loc[frame["percent change"].abs().idxmax()]
    text = (
        f"Leaving out '{most['left out']}' moves the median most, by "
        f"{most['percent change']:+.0f}%. The weights are among the sources, without the prior."
    )
    listing = Listing("The consensus with each source left out", frame)
    return Finding("influence", listing, text, "forest", "people")


def _limits(draws: np.ndarray, interval: float) -> np.ndarray:
    tail = (1 - interval) / 2
    return np.quantile(draws, [0.5, tail, 1 - tail])
