"""Doing a study's surveys and published estimates again, for calibration."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_idu.modelling.draws import by_estimand
from bayes_idu.modelling.outputs import Estimand
from bayes_idu.study.inputs import Inputs


def repeated_inputs(inputs: Inputs, truth: xr.Dataset, rng: np.random.Generator) -> dict[str, Any]:
    """The changed keys of a study whose every source reported anew, if `truth` held."""
    return {
        key: quantity.replicate(truth[quantity.name].values, rng)
        for key, quantity in inputs.quantities.items()
        if not quantity.is_fixed and quantity.name in truth
    }


def true_values(truth: xr.Dataset, *quantities: str) -> dict[Estimand, float]:
    return {estimand: float(value) for estimand, value in by_estimand(truth, quantities)}
