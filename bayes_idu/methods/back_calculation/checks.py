"""How little the deaths say of recent incidence."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.io.record import Listing
from bayes_idu.methods.back_calculation.data import BackCalculationData
from bayes_idu.modelling.outputs import Check, Finding, warn_if

WIDEST_RATIO = 10


def recent_incidence_check(posterior: xr.Dataset) -> Check:
    ratio = _interval_ratio(posterior)[-1]
    advice = (
        f"The deaths leave the last year's incidence uncertain by a factor of {ratio:.0f}. "
        "Do not read a recent trend in incidence from this fit."
    )
    return warn_if(ratio > WIDEST_RATIO, "recent_incidence", ratio, WIDEST_RATIO, advice)


def recent_years(data: BackCalculationData, posterior: xr.Dataset) -> Finding:
    ratio = _interval_ratio(posterior)
    frame = pd.DataFrame({"year": data.grid.years, "uncertain by a factor": ratio})
    text = (
        "Those who started lately have had little time to die, so the deaths say little of "
        "them. Even if overdose mortality were known, the 95% interval of incidence would "
        f"span a factor of {ratio[-1]:.1f} in {data.grid.years[-1]}, against {ratio.min():.1f} "
        f"in {data.grid.years[ratio.argmin()]}, the year best known."
    )
    listing = Listing("How little the deaths tell of each year's incidence", frame)
    return Finding("recent_years", listing, text, "line", "upper limit over lower limit")


def _interval_ratio(posterior: xr.Dataset) -> np.ndarray:
    """Upper over lower 95% limit of each year's incidence, apart from the doubt about its scale."""
    lower, upper = np.quantile(posterior["scaled_starts"].values, [0.025, 0.975], axis=(0, 1))
    return upper / lower
