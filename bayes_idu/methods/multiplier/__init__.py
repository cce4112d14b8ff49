"""The benchmark-multiplier method: a known part of the population over its share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from bayes_idu.io.record import Record
from bayes_idu.methods.base import Fitted, Method
from bayes_idu.methods.proportion import Proportion, ProportionModel, ProportionPriors
from bayes_idu.methods.results import Check, Simulation
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.roles import COUNT, POSITIVE
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class Data(Section):
    benchmark: Written = Field(description="Quantity: the known part, once or by year or group")
    proportion: Written = Field(description="Quantity, or list of surveys: the share in it")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class MultiplierStudy(StudyFile):
    data: Data
    model: ProportionModel = ProportionModel()
    priors: ProportionPriors = ProportionPriors()


class Multiplier(Method):
    schema = MultiplierStudy
    assumptions = (
        "The benchmark is complete.",
        "The sample behind the proportion represents the whole population.",
        "The benchmark and the proportion define a case, the place and the period alike.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.benchmark = inputs.quantity("data.benchmark", COUNT)
        self.grid = self.benchmark.grid
        self.proportion = Proportion.read(inputs, "data.proportion", self.grid)
        self.inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=self.grid)
        self.record = Record(notes=self.proportion.notes)
        self.tail_order = self.proportion.tail_order
        self.trend_rests_on = self.proportion.trend_rests_on

    def build(self) -> pm.Model:
        import pymc as pm

        from bayes_idu.methods.proportion_model import add_multiplier
        from bayes_idu.methods.variables import add_quantity, add_size

        with pm.Model(coords=self.grid.coords) as model:
            size = add_quantity(self.benchmark) * add_multiplier(self.proportion)
            add_size(size, self.grid, self.inhabitants)
        return model

    def checks(self, fitted: Fitted) -> list[Check]:
        return self.proportion.checks()

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        again = super().simulate(truth, rng)
        return Simulation(again.changes | self.proportion.replicate(truth, rng), again.truth)
