"""Back-calculation: the smooth incidence and the prevalence that explain the overdose deaths."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_idu.io.record import Listing, Record
from bayes_idu.methods import terms
from bayes_idu.methods.back_calculation.deaths import read_deaths
from bayes_idu.methods.back_calculation.stock import mean_stock, smooth_basis
from bayes_idu.methods.base import Fitted, Method, cells
from bayes_idu.methods.plug_in import PlugIn
from bayes_idu.methods.results import Check, Classical, Finding, Simulation, warn_if
from bayes_idu.study.beliefs import Rate
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import COUNT, POSITIVE
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

EXITS = ("overdose_mortality", "other_mortality", "cessation")
EXIT = replace(terms.RATE, name="a rate a person-year from 0 to 1", zero_allowed=True)
VAGUE = 1.5
"""Standard deviation of the log levels, whose priors are centred on the size of the counts."""
WIDEST_FOLD = 10


class Data(Section):
    deaths: Written = Field(description="Table, or whole numbers by year: overdose deaths")
    column: str | None = Field(None, description="The column of deaths, if the table has several")
    corrections: list[Written] = Field([], description="List of quantities that multiply them")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Model(Section):
    time_scale: float = Field(
        8, ge=1, le=100, description="Years over which incidence changes; longer is smoother"
    )


class Priors(Section):
    overdose_mortality: Written = Field(description="Quantity: overdose deaths a person-year")
    other_mortality: Written = Field(description="Quantity: other deaths a person-year")
    cessation: Written = Field(description="Quantity: lasting cessations a person-year")
    incidence_spread: Written = Field(
        1, description="Quantity: standard deviation of log incidence over the long run"
    )
    overdispersion: Written = Field(
        {"dist": "Gamma", "alpha": 2, "beta": 20},
        description="Quantity: a year's chance departure from overdose mortality, as a share",
    )


class BackCalculationStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Field(default_factory=dict, validate_default=True)


class BackCalculation(Method):
    schema = BackCalculationStudy
    reported = heavy_tailed = ("size", "per_1000", "incidence")
    assumptions = (
        "Overdose mortality has no trend, and is the same however long a person has used.",
        "The deaths, once corrected, are all those of the population and no others.",
        "Other mortality and cessation are constant, and nobody who has ceased returns.",
        "Incidence is smooth. In the last years it rests on that more than on the deaths.",
    )
    trend_rests_on = (
        "This rests on constant overdose mortality: stronger drugs, an ageing population or "
        "fuller recording would each be read as a rise in size."
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        years, self.deaths = read_deaths(inputs)
        self.grid = Grid(years)
        roles = {
            "overdose_mortality": terms.RATE,
            "other_mortality": EXIT,
            "cessation": EXIT,
            "incidence_spread": POSITIVE,
            "overdispersion": POSITIVE,
        }
        priors = {n: inputs.quantity(f"priors.{n}", role, grid=Grid()) for n, role in roles.items()}
        corrections = terms.read_corrections(inputs, Grid())
        self.terms = priors | corrections
        self.factors = {"overdose_mortality": priors["overdose_mortality"]} | corrections
        given = terms.read_terms(inputs, self.grid, inhabitants=POSITIVE)
        self.inhabitants = given.get("inhabitants")
        self.tail_order = terms.tail_order(self.factors, ["overdose_mortality"])
        self.record = Record(
            {"deaths": int(self.deaths.sum()), "first_year": years[0], "last_year": years[-1]},
            ("deaths",),
            notes=(
                "The deaths say little of incidence in the last years, as those who started then "
                "have had little time to die. The report's table of recent years shows how little.",
            ),
        )

    def build(self) -> pm.Model:
        """The stock is sampled in deaths a year, which the data measure, and then scaled.

        So the level of size rests on overdose mortality alone, as it must, and NUTS meets no
        ridge between the two.
        """
        import pymc as pm

        from bayes_idu.methods.variables import add_quantity, add_size, add_total

        years = len(self.deaths)
        usual_starts = self.deaths.mean() * sum(self.terms[name].point.item() for name in EXITS)
        with pm.Model(coords=self.grid.coords | {"wave": range(years)}) as model:
            values = {name: add_quantity(term) for name, term in self.terms.items()}
            first = pm.Data("usual_initial", np.log(self.deaths[0] + 1))
            initial = pm.Normal("log_initial", first, VAGUE)
            level = pm.Normal("log_level", pm.Data("usual_level", np.log(usual_starts)), VAGUE)
            basis = pm.Data("basis", smooth_basis(years, self.inputs.value("model.time_scale")))
            path = values["incidence_spread"] * (basis @ pm.Normal("waves", dims="wave"))
            starts = pm.Deterministic("scaled_starts", pm.math.exp(level + path), dims="year")
            exit_rate = sum(values[name] for name in EXITS)
            stock = mean_stock(pm.math.exp(initial), starts, exit_rate, years)
            pm.NegativeBinomial(
                "deaths",
                mu=pm.Deterministic("expected_deaths", stock, dims="year"),
                alpha=values["overdispersion"] ** -2,
                observed=pm.Data("recorded_deaths", self.deaths),
                dims="year",
            )
            add_size(_people(stock[:, None], values), self.grid, self.inhabitants)
            add_total("incidence", _people(starts[:, None], values), self.grid)
        return model

    def classical(self, fitted: Fitted) -> list[Classical]:
        counts = tuple(Rate(float(count), 1) for count in self.deaths)
        given = self.factors | {"deaths": Quantity("data.deaths", COUNT, counts, self.grid)}
        size = PlugIn(lambda v: _people(v["deaths"], v), given, self.grid, self.interval)
        return size.rows("mortality multiplier", "size", {"bootstrap": size.bootstrap(fitted.rng)})

    def checks(self, fitted: Fitted) -> list[Check]:
        fold = _fold(fitted.posterior)[-1]
        advice = (
            f"The deaths leave the last year's incidence uncertain by a factor of {fold:.0f}. "
            "Do not read a recent trend in incidence from this fit."
        )
        recent = warn_if(fold > WIDEST_FOLD, "recent_incidence", fold, WIDEST_FOLD, advice)
        return [recent]

    def findings(self, fitted: Fitted) -> list[Finding]:
        fold = _fold(fitted.posterior)
        frame = pd.DataFrame({"year": self.grid.years, "uncertain by a factor": fold})
        text = (
            "Those who started lately have had little time to die, so the deaths say little of "
            "them. Even if overdose mortality were known, the 95% interval of incidence would "
            f"span a factor of {fold[-1]:.1f} in {self.grid.years[-1]}, against {fold.min():.1f} "
            f"in {self.grid.years[fold.argmin()]}, the year best known."
        )
        listing = Listing("How little the deaths tell of each year's incidence", frame)
        return [Finding("recent_years", listing, text, "line", "upper limit over lower limit")]

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        dispersion = self.terms["overdispersion"]
        shape = float(truth.get(dispersion.name, dispersion.point.item())) ** -2
        deaths = rng.negative_binomial(shape, shape / (shape + truth["expected_deaths"].values))
        changes = super().simulate(truth, rng).changes
        table = pd.DataFrame({"year": self.grid.years, "deaths": deaths})
        return Simulation(
            changes | {"data.deaths": table, "data.column": None},
            {cell: float(value) for cell, value in cells(truth, ("size", "incidence"))},
        )


def _fold(posterior: xr.Dataset) -> np.ndarray:
    """Upper over lower 95% limit of each year's incidence, apart from the doubt about its scale."""
    lower, upper = np.quantile(posterior["scaled_starts"].values, [0.025, 0.975], axis=(0, 1))
    return upper / lower


def _people[T](deaths: T, values: terms.Values) -> T:
    return terms.corrected(deaths, values) / values["overdose_mortality"]
