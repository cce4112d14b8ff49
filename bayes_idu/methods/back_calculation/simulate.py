"""Synthetic deaths from a known stock."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.methods.back_calculation.data import BackCalculationData


def simulate_deaths(
    data: BackCalculationData, truth: xr.Dataset, rng: np.random.Generator
) -> pd.DataFrame:
    dispersion = data.priors["overdispersion"]
    shape = float(truth.get(dispersion.name, dispersion.point.item())) ** -2
    deaths = rng.negative_binomial(shape, shape / (shape + truth["expected_deaths"].values))
    return pd.DataFrame({"year": data.grid.years, "deaths": deaths})
