"""How far a larger survey would narrow the interval of the size."""

import numpy as np
import pandas as pd

from bayes_idu.io.results.record import Listing
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import Finding

LARGER = (1, 2, 4, 10, np.inf)
_POINTS_OF_SURVEY = 200
_POINTS_OF_REST = 2000


def larger_survey(log_size: np.ndarray, part: np.ndarray, key: str, interval: float) -> Finding:
    """The interval with a larger sample for `key`, whose contribution to `log_size` is `part`.

    Both arrays are (draw). The median stays as it is, since a survey that is yet to be done is as
    likely to raise it as to lower it. The first row is the fit's own interval.
    """
    median, lower, upper = median_and_limits(np.exp(log_size), interval)
    distances = np.log([lower / median, upper / median])
    limits = median * np.exp(distances * _shrinkage(log_size - part, part, interval))
    frame = pd.DataFrame(limits, columns=["lower", "upper"])
    width = frame["upper"] - frame["lower"]
    frame["percent of today's width"] = percent = 100 * width / width[0]
    labels = ["as it is", *(f"{k} times as large" for k in LARGER[1:-1]), "without sampling error"]
    frame.insert(0, "sample", labels)
    text = (
        f"If the sample for {key} were four times as large and gave the same result, the credible "
        f"interval would have about {percent[2]:.0f}% of its present width. Even without any "
        f"sampling error it would have {percent.iloc[-1]:.0f}% of that width. A larger sample does "
        "not correct a bias in who is sampled."
    )
    listing = Listing("The credible interval with a larger survey", frame)
    return Finding("larger_survey", listing, text, place="depends_on", in_terminal=True)


def _shrinkage(rest: np.ndarray, part: np.ndarray, interval: float) -> np.ndarray:
    """(sample, limit): the share of each limit's distance from the median that would remain.

    With a sample k times as large, log size = rest + part / sqrt(k). The two terms are independent,
    so every quantile of one is paired with every quantile of the other. The pairs that happened
    to be drawn would give limits whose Monte Carlo error exceeds the gain from a large sample.
    """
    rest = _quantiles(rest, _POINTS_OF_REST)
    part = _quantiles(part, _POINTS_OF_SURVEY)
    distances = []
    for factor in LARGER:
        sums = np.add.outer(rest, part / np.sqrt(factor))
        median, lower, upper = median_and_limits(sums.ravel(), interval)
        distances.append([median - lower, upper - median])
    # Less sampling error does not widen an interval, so any rise that is left is Monte Carlo error.
    return np.minimum.accumulate(distances) / distances[0]


def _quantiles(draws: np.ndarray, count: int) -> np.ndarray:
    return np.quantile(draws, (np.arange(count) + 0.5) / count)
