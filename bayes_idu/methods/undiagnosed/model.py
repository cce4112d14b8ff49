"""The PyMC model: the back-calculation, and all who live with HIV at the end of each year."""

from functools import lru_cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_idu.engine.graph import ModelEvaluator
from bayes_idu.methods.undiagnosed.data import UndiagnosedData
from bayes_idu.modelling.cd4.model import Steps, add_back_calculation
from bayes_idu.modelling.variables import add_quantity, add_size, add_unreported


def build_model(data: UndiagnosedData) -> pm.Model:
    counts, keys = data.counts, data.spec.model
    years = counts.years
    with pm.Model(coords=data.grid.coords) as model:
        infections, expected, undiagnosed = add_back_calculation(
            counts,
            add_quantity(data.progression),
            add_quantity(data.undiagnosed_mortality),
            Steps(keys.infection_step, keys.diagnosis_step, keys.growth_until),
        )
        is_modelled = pm.Data("is_modelled", years < data.modelled_before)
        expected += pm.Data("previous_positives", data.by_year("previous_positives"))
        diagnoses = pt.switch(is_modelled, expected, pm.Data("recorded", data.by_year("recorded")))
        if late := counts.unreported:
            in_year = pm.Data("in_year", 1.0 * (years[:, None] == late.years))
            diagnoses += in_year @ add_unreported(late)

        since = pm.Data("years_since", years[:, None] - years)
        staying = (since >= 0) * (1 - add_quantity(data.mortality)) ** pt.abs(since)
        diagnosed = pt.maximum(staying @ (diagnoses - pm.Data("left", data.by_year("deaths"))), 0)
        reported = {
            "infections": infections,
            "diagnoses": diagnoses,
            "undiagnosed": undiagnosed,
            "diagnosed_share": diagnosed / (diagnosed + undiagnosed),
        }
        at = pm.Data("reported_at", np.searchsorted(years, data.grid.years))
        for name, values in reported.items():
            pm.Deterministic(name, values[at], dims="year")
        add_size((diagnosed + undiagnosed)[at][:, None], data.grid, data.inhabitants)
    return model


@lru_cache(maxsize=2)
def evaluator(data: UndiagnosedData) -> ModelEvaluator:
    return ModelEvaluator(build_model(data))
