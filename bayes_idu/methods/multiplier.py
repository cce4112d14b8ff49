"""The benchmark-multiplier method: a known part of the population over its share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from bayes_idu.io.record import Record
from bayes_idu.methods import terms
from bayes_idu.methods.base import Fitted
from bayes_idu.methods.formula import FormulaMethod
from bayes_idu.methods.plug_in import Limits, PlugIn
from bayes_idu.methods.proportion import Proportion, ProportionModel, ProportionPriors
from bayes_idu.methods.results import Check, Classical, Simulation
from bayes_idu.study.beliefs import Rate
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import COUNT, POSITIVE, PROPORTION
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class Data(Section):
    benchmark: Written = Field(description="Quantity: the known part, once or by year or group")
    proportion: Written = Field(
        description="Quantity, or list of surveys: the share in it, or its events a person-year"
    )
    corrections: list[Written] = Field([], description="List of quantities that multiply it")
    coverage: Written = Field(None, description="Quantity: the share of the benchmark recorded")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class MultiplierStudy(StudyFile):
    data: Data
    model: ProportionModel = ProportionModel()
    priors: ProportionPriors = ProportionPriors()


class Recorded(Quantity):
    """The benchmark as written. It leaves the name `benchmark` to the corrected total."""

    @property
    def name(self) -> str:
        return "recorded_benchmark"


class Multiplier(FormulaMethod):
    schema = MultiplierStudy
    estimator = "multiplier"
    reported = ("size", "per_1000", "benchmark", "multiplier")
    case_counts = ("benchmark",)
    other_counts = ()
    assumptions = (
        "The benchmark is complete, once corrected.",
        "The sample behind the proportion represents the whole population.",
        "The benchmark and the proportion define a case, the place and the period alike.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        written = terms.read_leading(inputs, "data.benchmark", COUNT)
        benchmark = inputs.remember(Recorded(**vars(written)))
        self.grid = grid = benchmark.grid
        role = terms.rate_or(PROPORTION, inputs, "data.proportion")
        self.proportion = Proportion.read(inputs, "data.proportion", grid, role)
        self.counted = {
            "benchmark": benchmark,
            **terms.read_corrections(inputs, grid),
            **terms.read_terms(inputs, grid, coverage=PROPORTION),
        }
        self.share = {"proportion": self.proportion.level, "drift": self.proportion.drift}
        self.terms = self.counted | self.share
        self.inhabitants = terms.read_terms(inputs, grid, inhabitants=POSITIVE).get("inhabitants")
        self.record = Record(notes=self.proportion.notes)
        self.trend_rests_on = self.proportion.trend_rests_on
        self._set_tails(terms.tail_order(self.counted, ["coverage"]), self.proportion.tail_order)

    def formula(self, values: terms.Values) -> dict[str, Any]:
        return {"size": terms.corrected(values["benchmark"], values) * self._inverse(values)}

    def build(self) -> pm.Model:
        import pymc as pm

        from bayes_idu.methods.proportion_model import add_multiplier
        from bayes_idu.methods.variables import add_quantity, add_size, add_total

        with pm.Model(coords=self.grid.coords) as model:
            values = {name: add_quantity(term) for name, term in self.counted.items()}
            benchmark = terms.corrected(values["benchmark"], values)
            add_total("benchmark", benchmark, self.grid)
            add_size(benchmark * add_multiplier(self.proportion), self.grid, self.inhabitants)
        return model

    def tail_order_in(self, year: int | None, group: str | None) -> float:
        of_benchmark = terms.tail_order(self.counted, ["coverage"])
        return min(of_benchmark, self.proportion.level.order_at_zero_in(year, group))

    def intervals(self, plug_in: PlugIn, rng: np.random.Generator) -> dict[str, Limits]:
        # With a drift, size is no longer a ratio to the surveyed proportion.
        fieller = {} if self.proportion.drifts else {"Fieller": plug_in.fieller("proportion")}
        return super().intervals(plug_in, rng) | fieller

    def classical(self, fitted: Fitted) -> list[Classical]:
        if not self.proportion.has_plug_in:
            return []
        grid = Grid(self.grid.years) if self.proportion.drifts else self.proportion.level.grid
        inverse = PlugIn(self._inverse, self.share, grid, self.interval)
        rows = inverse.rows(self.estimator, "multiplier", self.intervals(inverse, fitted.rng))
        # The groups' multipliers do not add up to one for the whole.
        return super().classical(fitted) + [row for row in rows if row.group or not grid.groups]

    def checks(self, fitted: Fitted) -> list[Check]:
        is_rate = any(isinstance(belief, Rate) for belief in self.proportion.level.beliefs)
        noise = [self.count_noise("benchmark")] if is_rate else []
        return super().checks(fitted) + self.proportion.checks(fitted.posterior) + noise

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        again = super().simulate(truth, rng)
        return Simulation(again.changes | self.proportion.replicate(truth, rng), again.truth)

    def _inverse(self, values: terms.Values) -> Any:
        if not self.proportion.drifts:
            return 1 / values["proportion"]
        years = np.array(self.grid.years)[:, None]
        return 1 / self.proportion.at_years(values["proportion"], values["drift"], years)

    def _set_tails(self, of_benchmark: float, of_multiplier: float) -> None:
        self.tail_order = min(of_benchmark, of_multiplier)
        orders = {"benchmark": of_benchmark, "multiplier": of_multiplier}
        heaviest = [name for name, order in orders.items() if order <= max(self.tail_order, 2)]
        self.heavy_tailed = ("size", "per_1000", *heaviest)
