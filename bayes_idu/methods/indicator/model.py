"""The regression on the anchors as a PyMC model. Fitting needs none."""

import pymc as pm
import pytensor.tensor as pt

from bayes_idu.methods.indicator.data import IndicatorData
from bayes_idu.methods.indicator.regression import INTERCEPT
from bayes_idu.modelling.variables import add_quantity


def build_model(data: IndicatorData) -> pm.Model:
    regression, anchors = data.regression, data.anchors
    with pm.Model(coords=data.coords | {"anchor": data.anchor_names}) as model:
        intercept = pm.Normal("intercept", *INTERCEPT)
        slope = pm.Normal(
            "slope", regression.prior_mean[1], regression.prior_sd[1], dims="component"
        )
        missing = (
            pm.Normal("missing_indicator", dims="missing") if "missing" in data.coords else None
        )
        line = regression.line(pt.concatenate([intercept[None], slope]), missing)
        spread = add_quantity(data.spread)
        pm.Normal(
            "anchor_log_odds",
            line[anchors.at],
            pt.sqrt(spread**2 + pm.Data("anchor_error", anchors.error) ** 2),
            observed=pm.Data("anchor_estimates", anchors.log_odds),
            dims="anchor",
        )
        log_odds = regression.log_odds(line, spread, pm.Normal("effect", dims="group"))
        for name, value in data.estimands(log_odds).items():
            pm.Deterministic(name, value, dims="group" if value.ndim else None)
    return model
