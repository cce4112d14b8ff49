"""Truncated counts on the common path."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.errors import InputError
from bayes_idu.methods.truncated_count import families
from bayes_idu.methods.truncated_count.checks import (
    Predicted,
    dispersion_check,
    family_table,
    fit_check,
    fit_families,
    rate_ratios,
    repeats_check,
    rivals_check,
    rootogram,
)
from bayes_idu.methods.truncated_count.classical import estimators
from bayes_idu.methods.truncated_count.data import TruncatedCountData, describe, read_data
from bayes_idu.methods.truncated_count.keys import TruncatedCountStudy
from bayes_idu.methods.truncated_count.simulate import simulate_frequencies
from bayes_idu.modelling.contract import (
    SIZES,
    ConfidentialLikelihood,
    Fitted,
    LatentVariables,
    Method,
    OwnPredictions,
    Reported,
)
from bayes_idu.modelling.draws import draws_of, flat
from bayes_idu.modelling.outputs import Check, Classical, Finding, Simulation
from bayes_idu.modelling.replication import true_values
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.schema import MARKOV_DRAWS

MOST_PREDICTIONS = 200_000
"""Draws times cells. Beyond it, predictions use every second draw, or third, and so on."""
MOST_SIMULATED = 20_000_000


class TruncatedCount(Method, LatentVariables, OwnPredictions, ConfidentialLikelihood):
    schema = TruncatedCountStudy
    usual_draws = MARKOV_DRAWS
    data: TruncatedCountData
    reported = Reported((*SIZES, "share_seen", "rate", "dispersion", "inflation"))
    assumptions = (
        "The family that fits the people seen also gives the share never seen.",
        "Everyone could have been seen: people who would never use the source are not counted.",
        "Nobody joined or left the population during the period.",
        "A contact does not change the rate of later ones, except as one-inflation allows.",
        "Every contact is matched to the right person.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.data = read_data(inputs)
        self.record = describe(self.data.frequencies)

    @property
    def cells(self) -> int:
        return len(self.data.frequencies.cells)

    def complete(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """A cell may be one person, so its size is not kept."""
        return draws.drop_dims("cell")

    def observed(self) -> xr.Dataset:
        return self.data.frequencies.by_class.to_frame("people").to_xarray()

    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        draws = self._thinned(draws)
        people = self._predicted(draws, rng).drawn.reshape(
            *draws_of(self.data.rate, draws).shape, -1
        )
        coords = {"chain": draws["chain"], "draw": draws["draw"], **self.observed().coords}
        return xr.Dataset({"people": (("chain", "draw", "times"), people)}, coords)

    def summed_log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """One total a draw, since a row may be one person."""
        frequencies = self.data.frequencies
        total = [
            frequencies.count
            @ families.log_probability(frequencies.times, rate[frequencies.cell], *shape)
            for rate, *shape in zip(*self.data.parameters(draws), strict=True)
        ]
        like = draws["size"].transpose("chain", "draw")
        return like.copy(data=np.reshape(total, like.shape)).to_dataset(name="times_seen")

    def classical(self, fitted: Fitted) -> list[Classical]:
        return estimators(self.data.frequencies, self.data.family, self.interval)

    def checks(self, fitted: Fitted) -> list[Check]:
        predicted = self._predicted(self._thinned(fitted.posterior), fitted.rng)
        checks = [
            fit_check(self.data.frequencies, self.data.family, predicted),
            rivals_check(self._family_fits, self.data.family),
            repeats_check(self.data.frequencies, self.data.family),
        ]
        if not self.data.dispersion.is_fixed:
            checks.append(dispersion_check(self.data.frequencies, self.data.family))
        return checks

    def findings(self, fitted: Fitted) -> list[Finding]:
        predicted = self._predicted(self._thinned(fitted.posterior), fitted.rng)
        findings = [
            rootogram(self.data.frequencies, self.data.family, predicted),
            family_table(self._family_fits),
        ]
        if self.data.frequencies.design.size:
            effects = flat(fitted.posterior["effects"])
            findings.append(rate_ratios(self.data.frequencies, effects, self.interval))
        return findings

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        one = truth.expand_dims(["chain", "draw"])
        rate, dispersion, inflation = (values[0] for values in self.data.parameters(one))
        seen = self.data.frequencies.seen
        people = seen + rng.negative_binomial(seen, families.chance_seen(rate, dispersion))
        if people.sum() > MOST_SIMULATED:
            raise InputError(
                f"The posterior reaches above {MOST_SIMULATED:,} people, too many to simulate. "
                "Fit the study and heed its warnings first."
            )
        table = simulate_frequencies(
            self.data.frequencies.cells, people, rate, dispersion, inflation, rng
        )
        known = true_values(truth, "dispersion", "inflation")
        known["size", None, None] = float(people.sum())
        for group, members in self.data.frequencies.groups.items():
            known["size", None, group] = float(people[members].sum())
        return Simulation({"data.frequencies": table}, known)

    @cached_property
    def _family_fits(self) -> pd.DataFrame:
        return fit_families(self.data.frequencies, self.interval)

    def _thinned(self, draws: xr.Dataset) -> xr.Dataset:
        work = (
            draws.sizes["chain"] * draws.sizes["draw"] * min(len(self.data.frequencies.cells), 500)
        )
        return draws.thin(draw=-(-work // MOST_PREDICTIONS))

    def _predicted(self, draws: xr.Dataset, rng: np.random.Generator) -> Predicted:
        rate, dispersion, inflation = self.data.parameters(draws)
        shares = families.class_probabilities(
            self.data.frequencies.class_starts, rate, dispersion[:, None], inflation[:, None]
        )
        seen = self.data.frequencies.seen
        return Predicted(seen @ shares, rng.multinomial(seen, shares).sum(axis=1))
