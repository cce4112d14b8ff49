"""One source: those seen once, twice and more often say how many were never seen."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayes_idu.errors import InputError
from bayes_idu.io.record import Listing, Record
from bayes_idu.methods.base import Fitted, Method, cells, draws_of, flat
from bayes_idu.methods.results import Check, Classical, Finding, Simulation
from bayes_idu.methods.truncated_count import families
from bayes_idu.methods.truncated_count.frequencies import read_frequencies
from bayes_idu.methods.truncated_count.simulator import simulate_frequencies
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity, inline_quantity
from bayes_idu.study.roles import COUNT, POSITIVE, SHARE, Role
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes_idu.methods.truncated_count.criticism import Predicted

MOST_PREDICTIONS = 200_000
"""Draws times cells. Beyond it, predictions use every second draw, or third, and so on."""
MOST_SIMULATED = 20_000_000


class Data(Section):
    frequencies: Written = Field(description="Table: `times_seen`, `count` and any covariates")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Model(Section):
    family: Literal["poisson", "geometric", "negative_binomial"] = Field(
        "poisson", description="The distribution of the times that a person is seen"
    )
    one_inflated: bool = Field(False, description="Some people stay away after a first contact")
    covariates: list[str] = Field([], description="Columns that the rate of being seen depends on")

    @field_validator("covariates", mode="before")
    @classmethod
    def _split(cls, written: Any) -> Any:
        """Take "sex + age" too, which is easier to type after --set."""
        return [name.strip() for name in written.split("+")] if type(written) is str else written


class Priors(Section):
    rate: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": 2.5},
        description="Quantity: mean times seen, zeros included, at the average covariates",
    )
    dispersion: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": 1},
        description="Quantity: the negative binomial's; 0 is the Poisson and 1 the geometric",
    )
    inflation: Written = Field(
        {"dist": "Beta", "alpha": 1, "beta": 1},
        description="Quantity: with `one_inflated`, the share who stay away after one contact",
    )
    effect_sd: float = Field(1, gt=0, description="Prior sd of covariates' effects on the log rate")


class TruncatedCountStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()


class TruncatedCount(Method):
    schema = TruncatedCountStudy
    reported = ("size", "per_1000", "share_seen", "rate", "dispersion", "inflation")
    assumptions = (
        "The family that fits the people seen also gives the share never seen.",
        "Everyone could have been seen: people who would never use the source are not counted.",
        "Nobody joined or left the population during the period.",
        "A contact does not change the rate of later ones, except as one-inflation allows.",
        "Every contact is matched to the right person.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.family = families.Family(*map(inputs.value, ("model.family", "model.one_inflated")))
        table = inputs.table("data.frequencies")
        self.data = read_frequencies(table, inputs.value("model.covariates"))
        self.priors = [
            self._prior("priors.rate", POSITIVE, None),
            self._prior("priors.dispersion", COUNT, self.family.dispersion),
            self._prior("priors.inflation", SHARE, None if self.family.one_inflated else 0),
        ]
        if self.priors[0].is_fixed:
            raise InputError(
                "priors.rate is known exactly, which leaves the counts nothing to estimate. "
                "Give it a distribution, or use the method event_rate."
            )
        if self.priors[2].point.item() == 1:
            raise InputError("priors.inflation is 1, but some were seen again. Give less than 1.")
        self.inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=Grid())
        self.record = self._record()

    def build(self) -> pm.Model:
        from bayes_idu.methods.truncated_count.model import build_model

        effect_sd = float(self.inputs.value("priors.effect_sd"))
        return build_model(self.data, self.priors, effect_sd, self.inhabitants)

    def complete(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """A cell may be one person, so its size is not kept."""
        return draws.drop_dims("cell")

    def observed(self) -> xr.Dataset:
        return self.data.by_class.to_frame("people").to_xarray()

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        import xarray as xr

        draws = self._thinned(draws)
        people = self._predicted(draws, rng).drawn.reshape(
            *draws_of(self.priors[0], draws).shape, -1
        )
        coords = {"chain": draws["chain"], "draw": draws["draw"], **self.observed().coords}
        return xr.Dataset({"people": (("chain", "draw", "times"), people)}, coords)

    def log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """One total a draw, since a row may be one person."""
        data = self.data
        total = [
            data.count @ families.log_probability(data.times, rate[data.cell], *shape)
            for rate, *shape in zip(*self._parameters(draws), strict=True)
        ]
        like = draws["size"].transpose("chain", "draw")
        return like.copy(data=np.reshape(total, like.shape)).to_dataset(name="times_seen")

    def classical(self, fitted: Fitted) -> list[Classical]:
        from bayes_idu.methods.truncated_count.classical import estimators

        return estimators(self.data, self.family, self.interval)

    def checks(self, fitted: Fitted) -> list[Check]:
        from bayes_idu.methods.truncated_count import criticism

        predicted = self._predicted(self._thinned(fitted.posterior), fitted.rng)
        checks = [
            criticism.fit_check(self.data, self.family, predicted),
            criticism.rivals_check(self._family_fits, self.family),
            criticism.repeats_check(self.data, self.family),
        ]
        if not self.priors[1].is_fixed:
            checks.append(criticism.dispersion_check(self.data, self.family))
        return checks

    def findings(self, fitted: Fitted) -> list[Finding]:
        from bayes_idu.methods.truncated_count import criticism

        predicted = self._predicted(self._thinned(fitted.posterior), fitted.rng)
        findings = [
            criticism.rootogram(self.data, self.family, predicted),
            criticism.family_table(self._family_fits),
        ]
        if self.data.design.size:
            effects = flat(fitted.posterior["effects"])
            findings.append(criticism.rate_ratios(self.data, effects, self.interval))
        return findings

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """The counts tie the parameters together, so the variance cannot be shared among them."""
        return {}

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        one = truth.expand_dims(["chain", "draw"])
        rate, dispersion, inflation = (values[0] for values in self._parameters(one))
        seen = self.data.seen
        people = seen + rng.negative_binomial(seen, families.chance_seen(rate, dispersion))
        if people.sum() > MOST_SIMULATED:
            raise InputError(
                f"The posterior reaches above {MOST_SIMULATED:,} people, too many to simulate. "
                "Fit the study and heed its warnings first."
            )
        table = simulate_frequencies(self.data.cells, people, rate, dispersion, inflation, rng)
        known = {cell: float(value) for cell, value in cells(truth, ("dispersion", "inflation"))}
        known["size", None, None] = float(people.sum())
        for group, members in self.data.groups.items():
            known["size", None, group] = float(people[members].sum())
        return Simulation({"data.frequencies": table}, known)

    @cached_property
    def _family_fits(self) -> pd.DataFrame:
        from bayes_idu.methods.truncated_count.criticism import fit_families

        return fit_families(self.data, self.interval)

    def _prior(self, key: str, role: Role, fixed: float | None) -> Quantity:
        if fixed is None:
            return self.inputs.quantity(key, role, grid=Grid())
        if self.inputs.value(key) != Priors.model_fields[key.split(".")[1]].default:
            self.inputs.notes.append(f"{key} is not used by the {self.family} family.")
        return inline_quantity(fixed, role, key)

    def _record(self) -> Record:
        data = self.data
        figures = {"seen": data.seen.sum(), "seen_again": data.seen_at_least(2).sum()}
        frame = data.by_class.rename_axis("times seen").reset_index(name="people")[:-1]
        listing = Listing("People by times seen", frame, ("people",))
        return Record(
            {k: int(v) for k, v in figures.items()}, tuple(figures), (listing,), data.notes
        )

    def _parameters(self, draws: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rate by draw and cell, and the dispersion and the inflation by draw."""
        rate, dispersion, inflation = (draws_of(q, draws).values.ravel() for q in self.priors)
        ratio = np.exp(flat(draws["effects"]) @ self.data.design.T) if self.data.design.size else 1
        return rate[:, None] * ratio, dispersion, inflation

    def _thinned(self, draws: xr.Dataset) -> xr.Dataset:
        work = draws.sizes["chain"] * draws.sizes["draw"] * min(len(self.data.cells), 500)
        return draws.thin(draw=-(-work // MOST_PREDICTIONS))

    def _predicted(self, draws: xr.Dataset, rng: np.random.Generator) -> Predicted:
        from bayes_idu.methods.truncated_count.criticism import Predicted

        rate, dispersion, inflation = self._parameters(draws)
        shares = families.class_probabilities(
            self.data.class_starts, rate, dispersion[:, None], inflation[:, None]
        )
        seen = self.data.seen
        return Predicted(seen @ shares, rng.multinomial(seen, shares).sum(axis=1))
