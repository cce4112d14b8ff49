"""The pooled estimates of meta-analysis."""

from math import exp

from bayes_idu.methods.consensus.exact import LogEstimates
from bayes_idu.modelling.intervals import named_interval
from bayes_idu.modelling.outputs import Classical
from bayes_idu.study.normal import critical_value


def pooled_estimates(estimates: LogEstimates, interval: float) -> list[Classical]:
    z = critical_value(interval)
    spreads = {"Inverse variance": 0.0, "DerSimonian-Laird": estimates.moment_spread}
    return [
        Classical(
            estimator=name,
            estimate=exp(mean),
            lower=exp(mean - z * error),
            upper=exp(mean + z * error),
            interval=named_interval(interval, "Wald, log scale"),
        )
        for name, (mean, error) in zip(
            spreads, map(estimates.pooled, spreads.values()), strict=True
        )
    ]
