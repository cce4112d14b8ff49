"""Warnings of any method's estimates that were drawn well but are easy to misread."""

import pandas as pd

from bayes_idu.methods.base import Method
from bayes_idu.methods.results import Check, warn_if

SMALL_BENCHMARK = 20
"""Below this, chance in the count alone is about as large as the error of a usual survey."""


def plausibility_checks(method: Method, estimates: pd.DataFrame) -> list[Check]:
    rows = dict(iter(estimates.groupby("quantity")))
    checks = [_finite_mean(method), _zero_size(rows["size"])]
    checks += [_within_inhabitants(rows["per_1000"])] if "per_1000" in rows else []
    return checks + ([_small_benchmark(rows["benchmark"])] if "benchmark" in rows else [])


def _finite_mean(method: Method) -> Check:
    order = method.tail_order
    lacking = "no finite mean" if order <= 1 else "no finite standard deviation"
    advice = (
        f"The posterior of size has {lacking}, so that is written as inf. Quote the median and "
        f"the interval. {method.tail_advice}"
    )
    return warn_if(order <= 2, "finite_mean", order, 2, advice)


def _zero_size(sizes: pd.DataFrame) -> Check:
    empty = int((sizes["upper"] == 0).sum())
    advice = (
        "Where nobody was counted the estimate is 0 with no interval, which is no evidence that "
        "nobody is there. Leave that year or group out, or merge it with another."
    )
    return warn_if(empty > 0, "zero_size", empty, 0, advice)


def _within_inhabitants(rates: pd.DataFrame) -> Check:
    highest = rates["median"].max()
    advice = (
        "An estimate exceeds the number of inhabitants. Check the units of every input, and that "
        "all refer to the same area."
    )
    return warn_if(highest > 1000, "within_inhabitants", highest, 1000, advice)


def _small_benchmark(benchmarks: pd.DataFrame) -> Check:
    """Size is benchmark over share, as if exactly that share of so few people had been counted."""
    last = benchmarks.groupby("group", dropna=False).tail(1)
    without_noise = last["sd"] ** 2 < last["median"] / 2
    small = int((without_noise & (last["median"] < SMALL_BENCHMARK)).sum())
    advice = (
        f"The latest benchmark, in total or in a group, is under {SMALL_BENCHMARK}. Chance in so "
        "small a count is not in the interval, which is therefore too narrow. Merge groups, or "
        "cover a larger area."
    )
    return warn_if(small > 0, "small_benchmark", small, 0, advice)
