"""The Bayesian bootstrap of the interviews as a PyMC model. Fitting needs none."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import wrap_py

from bayes_idu.methods.event_rate.data import EventRateData, estimands
from bayes_idu.modelling.variables import add_quantity


def build_model(data: EventRateData) -> pm.Model:
    @wrap_py(itypes=[pt.dvector], otypes=[pt.dscalar])
    def reweighted_rate(weights: np.ndarray) -> np.ndarray:
        return np.asarray(data.interviews.rates(weights[None])[0])

    counts = data.interviews.counts
    with pm.Model(coords={"answer": range(len(counts))}) as model:
        # Scaled to add up within a venue, these Gamma variables are its Dirichlet posterior.
        weights = pm.Gamma("weights", pm.Data("answers", counts), 1, dims="answer")
        values = {name: add_quantity(factor) for name, factor in data.factors.items()}
        for name, value in estimands(values, reweighted_rate(weights)).items():
            pm.Deterministic(name, value)
    return model
