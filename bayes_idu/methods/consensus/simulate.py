"""Synthetic sources about a known size."""

import numpy as np
import xarray as xr

from bayes_idu.methods.consensus.data import ConsensusData, as_table
from bayes_idu.methods.consensus.exact import LogEstimates
from bayes_idu.modelling.outputs import LIMITS, Simulation


def simulate_sources(
    data: ConsensusData, truth: xr.Dataset, rng: np.random.Generator
) -> Simulation:
    """Every source, fitted or published, comes back as a published estimate."""
    size = float(truth["size"])
    spread = float(truth["spread"]) if "spread" in truth else data.spread.point.item()
    table = as_table(data.sources).drop(columns="year")
    errors = LogEstimates.of(data.sources).weights(spread) ** -0.5
    ratio = size * np.exp(rng.normal(0, errors)) / table["estimate"]
    table[LIMITS] = table[LIMITS].mul(ratio, axis=0)
    return Simulation({"data.estimates": table, "data.studies": None}, {("size", None, None): size})
