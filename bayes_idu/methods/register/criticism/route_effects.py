"""What the imputation rests on: the effect of each covariate on the odds of injecting."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.io.results.record import Listing
from bayes_idu.methods.register.data import RegisterData
from bayes_idu.methods.register.route.cells import IDU, OTHER
from bayes_idu.modelling.draws import flat
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import LIMITS, Finding

FEWEST_KNOWN = 20
"""A level with fewer known routes is not shown: it says little, and might point at a few people."""
MOST_LEVELS, MOST_YEARS = 9, 6


def route_effects(data: RegisterData, posterior: xr.Dataset) -> list[Finding]:
    cells, rows = data.cells, []
    periods = [str(period.middle) for period in data.periods]
    for name, covariate in cells.covariates.items():
        known = cells.totals(covariate, IDU) + cells.totals(covariate, OTHER)
        shown = np.flatnonzero((known >= FEWEST_KNOWN) & ~np.isin(covariate.levels, periods))
        if len(shown) < 2:
            continue
        if name == "year":
            shown = shown[np.unique(np.linspace(0, len(shown) - 1, MOST_YEARS).round().astype(int))]
        shown = np.sort(shown[np.argsort(-known[shown], kind="stable")[:MOST_LEVELS]])
        base = shown[-1] if name == "year" else shown[known[shown].argmax()]
        effect = flat(
            posterior["route_effect"].sel(level=[f"{name}: {v}" for v in covariate.levels])
        )
        for at in shown[shown != base]:
            ratio = np.exp(effect[:, at] - effect[:, base])
            label = f"{name}: {covariate.levels[at]}, compared with {covariate.levels[base]}"
            rows.append((label, *median_and_limits(ratio, data.spec.interval)))
    if not rows:
        return []
    text = (
        "Each odds ratio compares the odds of having injected drugs between two cases that differ "
        "in only one covariate. The ratios are estimated from the cases whose route of "
        "transmission is known. Unknown routes are imputed from these main effects"
        + (
            ", and from any interactions and later events, such as death, which are not shown."
            if data.spec.model.route_model == "full"
            else "."
        )
    )
    listing = Listing(
        "Effects of the covariates on the odds of having injected",
        pd.DataFrame(rows, columns=["effect", *LIMITS]),
    )
    return [Finding("route_effects", listing, text, "forest", "odds ratio", place="from_the_data")]
