"""Each year's deaths over the overdose mortality."""

import numpy as np

from bayes_idu.methods.back_calculation.data import BackCalculationData, people_behind
from bayes_idu.modelling.outputs import Classical
from bayes_idu.modelling.plug_in import PlugIn
from bayes_idu.study.beliefs import Rate
from bayes_idu.study.quantities import Quantity
from bayes_idu.study.roles import COUNT


def mortality_multiplier(
    data: BackCalculationData, interval: float, rng: np.random.Generator
) -> list[Classical]:
    counts = tuple(Rate(float(count), 1) for count in data.deaths)
    given = data.scaling | {"deaths": Quantity("data.deaths", COUNT, counts, data.grid)}
    size = PlugIn(lambda v: people_behind(v["deaths"], v), given, data.grid, interval)
    return size.rows("mortality multiplier", "size", {"bootstrap": size.bootstrap(rng)})
