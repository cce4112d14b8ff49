"""Size is the corrected benchmark times the multiplier."""

import pymc as pm

from bayes_idu.methods.multiplier.data import MultiplierData
from bayes_idu.modelling.factors import corrected
from bayes_idu.modelling.proportion_model import add_multiplier
from bayes_idu.modelling.variables import add_quantity, add_size, add_total


def build_model(data: MultiplierData) -> pm.Model:
    with pm.Model(coords=data.grid.coords) as model:
        values = {name: add_quantity(factor) for name, factor in data.counted.items()}
        benchmark = corrected(values["benchmark"], values)
        add_total("benchmark", benchmark, data.grid)
        add_size(benchmark * add_multiplier(data.proportion), data.grid, data.inhabitants)
    return model
