"""Warnings of any method's estimates that were drawn well but are easy to misread."""

import numpy as np
import pandas as pd

from bayes_idu.io.record import Record
from bayes_idu.modelling.contract import Method
from bayes_idu.modelling.outputs import WIDENING, Check, note_if, warn_if
from bayes_idu.study.normal import critical_value


def plausibility_checks(method: Method, estimates: pd.DataFrame) -> list[Check]:
    rows = dict(iter(estimates.groupby("quantity")))
    checks = [_finite_mean(method), _zero_size(rows["size"])]
    checks += [_within_inhabitants(rows["per_1000"])] if "per_1000" in rows else []
    return checks + (
        [_small_benchmark(rows["benchmark"], rows["size"], method.interval)]
        if "benchmark" in rows
        else []
    )


def _finite_mean(method: Method) -> Check:
    order = method.tails.order_in()
    absent = "no finite mean" if order <= 1 else "no finite standard deviation"
    advice = (
        f"The posterior of size has {absent}, so that is written as inf. Quote the median and "
        "the interval."
    )
    return note_if(order <= 2, "finite_mean", order, 2, advice)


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


def _small_benchmark(benchmarks: pd.DataFrame, sizes: pd.DataFrame, interval: float) -> Check:
    """Size is benchmark over share, as if exactly that share of the people had been counted."""
    rows = benchmarks.merge(sizes, on=["year", "group"], suffixes=("", "_of_size"))
    by_group = rows.groupby("group", dropna=False)
    rows = pd.concat([by_group.tail(1), rows[rows["group"].isna()].head(1)]).drop_duplicates()
    rows = rows[
        (rows["median"] > 0) & (rows["sd"] ** 2 < rows["median"] / 2) & (rows["sd_of_size"] > 0)
    ]
    z = critical_value(interval)
    present = (np.log(rows["upper_of_size"] / rows["lower_of_size"]) / (2 * z)) ** 2
    binomial = (1 - rows["median"] / rows["median_of_size"]) / rows["median"]
    small = int((1 + binomial / present > WIDENING**2).sum())
    advice = (
        "A benchmark (the first, the last or a group's) is so small that chance in the count "
        "would widen its interval by over a quarter. That chance is left out, which is right only "
        "if the survey sampled these very people. Otherwise merge groups, or cover a larger area."
    )
    return warn_if(small > 0, "small_benchmark", small, 0, advice)


def reading_checks(record: Record) -> list[Check]:
    return [
        warn_if(bool(c.advice), c.check, c.value, c.threshold, c.advice) for c in record.cautions
    ]
