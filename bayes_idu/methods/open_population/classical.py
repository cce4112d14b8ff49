"""Jolly and Seber's estimators, for the periods in which they exist."""

from math import nan
from statistics import NormalDist

import numpy as np

from bayes_idu.methods.open_population.histories import Histories
from bayes_idu.methods.results import Classical


def jolly_seber(data: Histories, interval: float) -> list[Classical]:
    """In Jolly's letters: n seen, m of them before, r of them later, z missed in between."""
    n, m, r, z = data.seen, data.known, data.returned, data.missed
    with np.errstate(all="ignore"):
        marked = np.where(r > 0, m + n * z / r, nan)
        size = np.where(m > 0, n * marked / m, nan)
        survival = np.append(marked[1:] / (marked - m + n)[:-1], nan)
        entries = np.append(nan, size[1:] - (survival * size)[:-1])
        relative = (marked - m + n) / marked * (1 / r - 1 / n) + (size - marked) / (size * m)
        # Log-normal in the number unseen, so that the interval stays above the number seen.
        spread = np.sqrt(np.log1p(size * relative / (size - n)))
    factor = np.exp(NormalDist().inv_cdf(0.5 + interval / 2) * spread)
    rows = [
        Classical(
            estimator="Jolly-Seber",
            group=data.periods[t],
            estimate=size[t],
            lower=n[t] + (size[t] - n[t]) / factor[t],
            upper=n[t] + (size[t] - n[t]) * factor[t],
            interval=f"{100 * interval:g}% log-normal",
        )
        for t in np.flatnonzero(np.isfinite(size))
    ]
    others = {"entries": entries, "survival": survival, "capture": n / size}
    return rows + [
        Classical(estimator="Jolly-Seber", quantity=name, group=data.periods[t], estimate=values[t])
        for name, values in others.items()
        for t in np.flatnonzero(np.isfinite(values))
    ]
