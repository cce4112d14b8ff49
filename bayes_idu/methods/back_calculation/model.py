"""The PyMC model: a smooth incidence, the stock that it builds up, and its deaths."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_idu.methods.back_calculation.data import EXITS, BackCalculationData, people_behind
from bayes_idu.methods.back_calculation.stock import mean_stock, smooth_basis
from bayes_idu.modelling.variables import Tensor, add_quantity, add_size, add_total

VAGUE = 1.5
"""Standard deviation of the log levels, whose priors are centred on the size of the counts."""
TAILS = 4
"""Degrees of freedom of mortality's yearly steps: a drought or a new drug can make a large one."""


def build_model(data: BackCalculationData) -> pm.Model:
    """The stock is sampled in deaths a year at the usual mortality, and then scaled.

    The data measure those deaths. So the level of size rests on overdose mortality alone, as it
    must, and NUTS meets no ridge between the two.
    """
    years = len(data.deaths)
    usual_starts = data.deaths.mean() * sum(data.priors[name].point.mean() for name in EXITS)
    with pm.Model(
        coords=data.grid.coords | {"wave": range(years), "step": data.grid.years[1:]}
    ) as model:
        values = {
            name: add_quantity(factor) for name, factor in (data.priors | data.corrections).items()
        }
        first = pm.Data("usual_initial", np.log(data.deaths[0] + 1))
        initial = pm.Normal("log_initial", first, VAGUE)
        level = pm.Normal("log_level", pm.Data("usual_level", np.log(usual_starts)), VAGUE)
        basis = pm.Data("basis", smooth_basis(years, data.time_scale))
        path = values["incidence_spread"] * (basis @ pm.Normal("waves", dims="wave"))
        starts = pm.Deterministic("scaled_starts", pm.math.exp(level + path), dims="year")
        stated = _by_year(values["overdose_mortality"], years)
        values["overdose_mortality"] = usual = pt.exp(pt.log(stated).mean())
        relative = stated / usual * pt.exp(_drift(values["mortality_drift"]) if data.drifts else 0)
        mortality = pm.Deterministic("overdose_mortality_by_year", usual * relative, dims="year")
        exit_rate = mortality + values["other_mortality"] + values["cessation"]
        stock = mean_stock(pm.math.exp(initial), starts, exit_rate, years)
        pm.NegativeBinomial(
            "deaths",
            mu=pm.Deterministic("expected_deaths", stock * relative, dims="year"),
            alpha=values["overdispersion"] ** -2,
            observed=pm.Data("recorded_deaths", data.deaths),
            dims="year",
        )
        add_size(people_behind(stock[:, None], values), data.grid, data.inhabitants)
        add_total("incidence", people_behind(starts[:, None], values), data.grid)
    return model


def _drift(scale: Tensor) -> Tensor:
    """(year): a random walk about its own mean, so that the stated mortality is the usual one."""
    steps = scale * pm.StudentT("mortality_step", nu=TAILS, dims="step")
    walk = pt.concatenate([[0.0], pt.cumsum(steps)])
    return walk - walk.mean()


def _by_year(values: Tensor, years: int) -> Tensor:
    """(year), from one value for all years or one for each."""
    values = pt.flatten(values)
    return values[pt.arange(years) % values.size]
