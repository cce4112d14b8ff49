"""Indicators that a region lacks, as latent values that its other indicators predict."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_MOST_STEPS = 500


@dataclass(frozen=True)
class LatentIndicators:
    """The values are `mean + z @ deviations`, with a standard normal z for each missing one."""

    mean: np.ndarray
    """(region, indicator)."""
    deviations: np.ndarray
    """(missing value, region, indicator)."""

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        """Fit a multivariate normal by EM, and condition each region on what it has.

        The covariance is pulled towards its diagonal by the weight of one region,
        so that a few regions cannot make a prediction seem certain.
        """
        missing, (regions, indicators) = np.isnan(values), values.shape
        filled = np.where(missing, np.nanmean(values, axis=0), values)
        prior, unexplained = (
            np.diag(np.nanvar(values, axis=0)),
            np.zeros((regions, indicators, indicators)),
        )
        for _ in range(_MOST_STEPS if missing.any() else 0):
            centre, before = filled.mean(axis=0), filled.copy()
            scatter = (filled - centre).T @ (filled - centre) + unexplained.sum(axis=0)
            precision = np.linalg.inv((scatter + prior) / regions)
            for region in np.flatnonzero(missing.any(axis=1)):
                lacks, has = missing[region], ~missing[region]
                covariance = np.linalg.inv(precision[np.ix_(lacks, lacks)])
                pull = precision[np.ix_(lacks, has)] @ (values[region] - centre)[has]
                filled[region, lacks] = centre[lacks] - covariance @ pull
                unexplained[region][np.ix_(lacks, lacks)] = covariance
            if np.allclose(filled, before, rtol=0, atol=1e-9):
                break
        deviations = np.zeros((missing.sum(), regions, indicators))
        for number, (region, indicator) in enumerate(np.argwhere(missing)):
            lacks = missing[region]
            root = np.linalg.cholesky(unexplained[region][np.ix_(lacks, lacks)])
            deviations[number, region, lacks] = root[:, lacks[:indicator].sum()]
        return cls(filled, deviations)
