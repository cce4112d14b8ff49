"""Size is the corrected benchmark times the multiplier."""

import pymc as pm

from bayes_idu.methods.multiplier.data import MultiplierData
from bayes_idu.modelling.factors import corrected
from bayes_idu.modelling.proportion_model import add_multiplier, add_size_over_time
from bayes_idu.modelling.variables import add_quantity, add_size, add_total


def build_model(data: MultiplierData) -> pm.Model:
    with pm.Model(coords=data.grid.coords) as model:
        values = {name: add_quantity(factor) for name, factor in data.counted.items()}
        benchmark = corrected(values["benchmark"], values)
        add_total("benchmark", benchmark, data.grid)
        if data.proportion.size_drift is None:
            size = benchmark * add_multiplier(data.proportion)
        else:
            total = model["benchmark"]
            surveyed = [data.grid.years.index(survey.year) for survey in data.proportion.surveys]
            walking = add_size_over_time(data.proportion, total, total[surveyed])
            size = benchmark * (walking / total)[:, None]
        add_size(size, data.grid, data.inhabitants)
    return model
