"""The multivariate indicator method: from regions with an estimate to those with indicators."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_idu.errors import InputError
from bayes_idu.io.record import Listing, Record
from bayes_idu.methods.base import BY_GROUP, Fitted, Method, cells
from bayes_idu.methods.indicator import criticism
from bayes_idu.methods.indicator.classical import least_squares
from bayes_idu.methods.indicator.regions import Z, principal_components, read_anchors, read_regions
from bayes_idu.methods.indicator.regression import INTERCEPT, Regression, inverse_logit
from bayes_idu.methods.results import Check, Classical, Finding, Simulation
from bayes_idu.study.beliefs import Named
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import POSITIVE, REAL
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

PRIOR_DRAWS = 1_000


class Data(Section):
    indicators: Written = Field(
        description="Table: `region`, `inhabitants`, and a column of counts for each indicator"
    )
    anchors: Written = Field(description="Quantity, for two or more regions: their estimated size")


class Model(Section):
    components: int = Field(1, ge=1, description="Principal components to regress on")


class Priors(Section):
    slope: Written = Field(
        {"dist": "Normal", "mu": 0, "sigma": 1},
        description="Normal: change in log odds for a standard deviation of a component",
    )
    spread: Written = Field(
        {"dist": "HalfNormal", "sigma": 0.5},
        description="Quantity: standard deviation of the regions' log odds about the line",
    )


class IndicatorStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()


class Indicator(Method):
    schema = IndicatorStudy
    assumptions = (
        "The indicators relate to prevalence in the other regions as they do in the anchors.",
        "Each indicator is recorded alike in all regions.",
        "The anchors are unbiased and err independently: a bias they share passes to the total.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.regions = read_regions(inputs.table("data.indicators"))
        self.anchors = read_anchors(inputs.quantity("data.anchors", POSITIVE), self.regions)
        self.anchor_names = [self.regions.names[at] for at in self.anchors.at]
        self.number = inputs.value("model.components")
        self.components = principal_components(self.regions.log_rates, self.number)
        design = self.components.design
        if np.linalg.matrix_rank(design[self.anchors.at], tol=1e-8) <= self.number:
            raise InputError(
                f"model.components = {self.number} needs at least {self.number + 1} anchors whose "
                "indicators differ. Add anchors, or use fewer components."
            )
        slope = inputs.quantity("priors.slope", REAL, grid=Grid()).beliefs[0]
        if not isinstance(slope, Named) or slope.family != "Normal":
            raise InputError(f"priors.slope must be a Normal. Write it as in {REAL.suggestion}.")
        self.spread = inputs.quantity("priors.spread", POSITIVE, grid=Grid())
        self.regression = Regression.of(design, self.anchors, slope, self.spread.beliefs[0])
        self.coords = {"group": list(self.regions.names), "component": range(1, self.number + 1)}
        self.record = Record(
            {
                "regions": len(self.regions.names),
                "anchors": len(self.anchor_names),
                "indicators": ", ".join(self.regions.indicators),
            }
        )

    def build(self) -> pm.Model:
        import pymc as pm
        import pytensor.tensor as pt

        from bayes_idu.methods.variables import add_quantity

        line, anchors = self.regression, self.anchors
        with pm.Model(coords=self.coords | {"anchor": self.anchor_names}) as model:
            intercept = pm.Normal("intercept", *INTERCEPT)
            slope = pm.Normal("slope", line.prior_mean[1], line.prior_sd[1], dims="component")
            coefficients = pt.concatenate([intercept[None], slope])
            spread = add_quantity(self.spread)
            pm.Normal(
                "anchor_log_odds",
                pm.Data("anchor_design", line.design[anchors.at]) @ coefficients,
                pt.sqrt(spread**2 + pm.Data("anchor_error", anchors.error) ** 2),
                observed=pm.Data("anchor_estimates", anchors.log_odds),
                dims="anchor",
            )
            log_odds = line.log_odds(coefficients, spread, pm.Normal("effect", dims="group"))
            for name, value in self._results(log_odds).items():
                pm.Deterministic(name, value, dims="group" if value.ndim else None)
        return model

    def draw_exactly(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        return {
            "posterior": self._draw(self.regression, shape, rng),
            "prior": self._draw(self._unanchored, (1, PRIOR_DRAWS), rng),
        }

    def observed(self) -> xr.Dataset:
        import xarray as xr

        measured = self._anchor_sizes(self.anchors.log_odds)
        return xr.Dataset({"anchor_size": ("anchor", measured)}, {"anchor": self.anchor_names})

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """What new regions with the anchors' indicators would be measured at."""
        import xarray as xr

        line = _coefficients(draws) @ self.regression.design[self.anchors.at].T
        new = rng.normal(line, np.hypot(draws["spread"].values[..., None], self.anchors.error))
        return xr.Dataset(
            {"anchor_size": (("chain", "draw", "anchor"), self._anchor_sizes(new))},
            {"chain": draws["chain"], "draw": draws["draw"], "anchor": self.anchor_names},
        )

    def classical(self, fitted: Fitted) -> list[Classical]:
        return least_squares(self.regions, self.anchors, self.number, self.interval)

    def checks(self, fitted: Fitted) -> list[Check]:
        sizes = fitted.posterior["size" + BY_GROUP].median(("chain", "draw")).values
        return [
            criticism.left_out_check(self._left_out(fitted.rng)),
            criticism.spare_check(self.regression),
            criticism.explained_check(self.components.explained),
            criticism.beyond_check(self.regression, sizes),
        ]

    def findings(self, fitted: Fitted) -> list[Finding]:
        loadings = pd.DataFrame(self.components.loadings, columns=self.coords["component"])
        loadings = loadings.add_prefix("component ")
        loadings.insert(0, "indicator", self.regions.indicators)
        return [
            Finding(
                "anchors_left_out",
                Listing("Each anchor, predicted from the others", self._left_out(fitted.rng)),
                "An anchor's own estimate should lie in the 95% interval that the others predict.",
                "forest",
                "per 1,000 inhabitants; diamonds are the anchors' own estimates",
            ),
            Finding(
                "loadings",
                Listing("Each indicator's weight in the components", loadings),
                f"They hold {self.components.explained:.0%} of the variance of the log rates.",
            ),
        ]

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        return {}  # the line and the regions' departures from it are not independent

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        """New regions about the true line, and new estimates of the anchors among them."""
        effect = rng.normal(size=len(self.regions.names))
        log_odds = self._unanchored.log_odds(_coefficients(truth), truth["spread"].values, effect)
        true = self._results(log_odds)
        at, error = self.anchors.at, self.anchors.error
        measured = rng.normal(log_odds[at], error) + np.outer([0, -Z, Z], error)
        anchors = pd.DataFrame(
            self._anchor_sizes(measured).T, columns=["estimate", "lower", "upper"]
        )
        sizes = truth.assign(size=true["size"], size_by_group=("group", true["size" + BY_GROUP]))
        return Simulation(
            {"data.anchors": anchors.assign(region=self.anchor_names)},
            {cell: float(size) for cell, size in cells(sizes, ("size",))},
        )

    @property
    def _unanchored(self) -> Regression:
        return self.regression.given(np.zeros(len(self.anchor_names), dtype=bool))

    def _anchor_sizes(self, log_odds: np.ndarray) -> np.ndarray:
        return self.regions.inhabitants[self.anchors.at] * inverse_logit(log_odds)

    def _left_out(self, rng: np.random.Generator) -> pd.DataFrame:
        predictions = criticism.left_out(self.regression, rng)
        predictions.insert(0, "anchor", self.anchor_names)
        return predictions

    def _results(self, log_odds: Any) -> dict[str, Any]:
        prevalence, people = inverse_logit(log_odds), self.regions.inhabitants
        total = (prevalence * people).sum(axis=-1)
        return {
            "size": total,
            "size" + BY_GROUP: prevalence * people,
            "per_1000": 1000 * total / people.sum(),
            "per_1000" + BY_GROUP: 1000 * prevalence,
        }

    def _draw(
        self, regression: Regression, shape: tuple[int, int], rng: np.random.Generator
    ) -> xr.Dataset:
        import xarray as xr

        coefficients, spread = regression.draw(shape[0] * shape[1], rng)
        effect = rng.normal(size=(len(spread), len(self.regions.names)))
        draws = {"intercept": coefficients[:, 0], "slope": coefficients[:, 1:], "spread": spread}
        draws |= self._results(regression.log_odds(coefficients, spread[:, None], effect))
        variables = {}
        for name, values in draws.items():
            dims = ("chain", "draw", "component" if name == "slope" else "group")
            variables[name] = (dims[: values.ndim + 1], values.reshape(*shape, *values.shape[1:]))
        coords = {"chain": range(shape[0]), "draw": range(shape[1])}
        return xr.Dataset(variables, coords | self.coords)


def _coefficients(draws: xr.Dataset) -> np.ndarray:
    return np.concatenate([draws["intercept"].values[..., None], draws["slope"].values], axis=-1)
