"""Synthetic regions and anchors about a known line."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.methods.indicator.data import IndicatorData
from bayes_idu.methods.indicator.draws import line_of
from bayes_idu.methods.indicator.regions import Z
from bayes_idu.modelling.draws import BY_GROUP
from bayes_idu.modelling.outputs import Simulation
from bayes_idu.modelling.replication import true_values


def simulate_anchors(
    data: IndicatorData, truth: xr.Dataset, rng: np.random.Generator
) -> Simulation:
    """New regions about the true line, and new estimates of the anchors among them."""
    effect = rng.normal(size=len(data.regions.names))
    log_odds = data.unanchored.log_odds(line_of(data, truth), truth["spread"].values, effect)
    true = data.estimands(log_odds)
    at, error = data.anchors.at, data.anchors.error
    measured = rng.normal(log_odds[at], error) + np.outer([0, -Z, Z], error)
    anchors = pd.DataFrame(data.anchor_sizes(measured).T, columns=["estimate", "lower", "upper"])
    sizes = truth.assign(size=true["size"], size_by_group=("group", true["size" + BY_GROUP]))
    return Simulation(
        {"data.anchors": anchors.assign(region=data.anchor_names)},
        true_values(sizes, "size"),
    )
