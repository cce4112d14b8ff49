"""The truncated-count method: its data, model, checks and findings."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlogy

from bayes_idu.check import Check
from bayes_idu.errors import InputError
from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.methods.truncated_count import checks, classical, families
from bayes_idu.methods.truncated_count.checks import Predicted
from bayes_idu.methods.truncated_count.classical import Maximum
from bayes_idu.methods.truncated_count.data import TruncatedCountData, describe, read_data
from bayes_idu.methods.truncated_count.description import assumptions, describe_model
from bayes_idu.methods.truncated_count.keys import TruncatedCountStudy
from bayes_idu.methods.truncated_count.simulate import simulate_frequencies
from bayes_idu.modelling import abilities, contract
from bayes_idu.modelling.description import Assumption, Description
from bayes_idu.modelling.draws import draws_of, flat, true_values
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import Classical, Finding, Simulation
from bayes_idu.modelling.reported import SIZES, Reported
from bayes_idu.modelling.sampler_hints import SamplerHints
from bayes_idu.modelling.sources.evidence import Evidence
from bayes_idu.study.inputs import Inputs

MOST_PREDICTIONS = 200_000
"""Draws times cells. Beyond it, predictions use every second draw, or third, and so on."""
MOST_RATES = 200
"""With more cells than this, predictions merge those of nearly the same rate."""
LONGER_RUNS = (4_000, 12_000)
"""A floor near 0 can hold a little of the posterior, which chains are slow to enter and leave."""
MOST_SIMULATED = 20_000_000


class TruncatedCount(
    contract.Method,
    abilities.LatentVariables,
    abilities.OwnPredictions,
    abilities.ConfidentialLikelihood,
    abilities.OffersEvidence,
):
    schema = TruncatedCountStudy
    data: TruncatedCountData
    reported = Reported((*SIZES, "share_seen", "rate", "dispersion", "floor", "inflation"))
    parameters_of_cells = ("effects",)

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.data = read_data(inputs)
        self.record = describe(self.data.frequencies)
        self._hints = SamplerHints()
        if self.data.floor and self.cells <= MOST_RATES:
            self._hints = SamplerHints(longer_runs=LONGER_RUNS, chains_linger=True)

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(self.data.frequencies.groups)

    @property
    def estimated_quantities(self) -> tuple[str, ...]:
        data = self.data
        priors = {"dispersion": data.dispersion, "floor": data.floor, "inflation": data.inflation}
        fixed = [name for name, prior in priors.items() if prior is None or prior.is_fixed]
        return tuple(name for name in super().estimated_quantities if name not in fixed)

    @property
    def cells(self) -> int:
        return len(self.data.frequencies.cells)

    def sampler_hints(self) -> SamplerHints:
        """From a rate far too high, a chain can settle in a minor mode of extreme dispersion."""
        frequencies, prior = self.data.frequencies, self.data.rate.beliefs[0]
        repeats = np.average(frequencies.times - 1, weights=frequencies.count)
        rate = float(np.clip(repeats, *prior.quantile(np.array([0.001, 0.999]))))
        return replace(self._hints, initial_values={"rate": rate})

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
        """That of the classes of counts, as if everyone had the rate of an average person seen."""
        frequencies, shape = self.data.frequencies, self.data.parameters(draws)[1]
        starts, people = frequencies.class_starts, frequencies.by_class.to_numpy()
        chances = families.class_probabilities(starts, flat(draws_of(self.data.rate, draws)), shape)
        total = xlogy(people, np.maximum(chances, np.finfo(float).tiny)).sum(axis=-1)
        like = draws["rate"].transpose("chain", "draw")
        return like.copy(data=np.reshape(total, like.shape)).to_dataset(name="times_seen")

    @property
    def description(self) -> Description:
        return describe_model(self.data)

    def assumptions(self, fitted: contract.Fitted) -> list[Assumption]:
        return assumptions(self.data, self._family_fits, fitted)

    def classical(self, fitted: contract.Fitted) -> list[Classical]:
        return classical.estimators(
            self.data.frequencies, self.data.family, self._fits, self.interval
        )

    def checks(self, fitted: contract.Fitted) -> list[Check]:
        frequencies, family = self.data.frequencies, self.data.family
        predicted = self._predicted(self._thinned(fitted.posterior), fitted.rng)
        _, lower, upper = median_and_limits(fitted.posterior["size"].values.ravel(), self.interval)
        found = [
            checks.fit_check(frequencies, family, predicted),
            checks.rivals_check(self._family_fits, family, lower, upper),
            *([] if family.one_inflated else checks.chao_check(self._chao, upper)),
            checks.repeats_check(frequencies, family),
        ]
        if not self.data.dispersion.is_fixed:
            found.append(checks.dispersion_check(frequencies, family, self._fits[family]))
        return found

    def findings(self, fitted: contract.Fitted) -> list[Finding]:
        frequencies, family = self.data.frequencies, self.data.family
        predicted = self._predicted(self._thinned(fitted.posterior), fitted.rng)
        findings = [
            checks.rootogram(frequencies, family, predicted),
            checks.family_table(self._family_fits),
        ]
        if frequencies.design.size:
            effects = flat(fitted.posterior["effects"])
            findings.append(checks.rate_ratios(frequencies, effects, self.interval))
        return findings

    def beside_answer(self, fitted: contract.Fitted) -> str:
        """Extra people seen once raise Chao's estimate, so that it is then no lower bound."""
        if self.data.family.one_inflated or not self._chao.estimate >= SMALLEST_SHOWN:
            return ""
        return f". Chao's lower bound for the size is {self._chao.estimate:,.0f} people."

    def evidence(self, year: int | None) -> Evidence:
        return Evidence(
            likelihood=(
                "a binomial likelihood for the number of people seen, together with a likelihood "
                "for their numbers of contacts"
            )
        )

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        one = truth.expand_dims(["chain", "draw"])
        (rate,), by_draw = self.data.parameters(one)
        shape = by_draw.at(0)
        seen = self.data.frequencies.seen
        people = seen + rng.negative_binomial(seen, families.chance_seen(rate, shape))
        if people.sum() > MOST_SIMULATED:
            raise InputError(
                f"The posterior includes sizes above {MOST_SIMULATED:,} people, which are too "
                "large to simulate. Fit the study first, and follow the advice in its warnings."
            )
        table = simulate_frequencies(self.data.frequencies.cells, people, rate, shape, rng)
        known = true_values(truth, "dispersion", "floor", "inflation")
        known["size", None, None] = float(people.sum())
        for group, members in self.data.frequencies.groups.items():
            known["size", None, group] = float(people[members].sum())
        covariates = list(self.data.frequencies.cells.columns)
        return Simulation({"data.frequencies": table, "model.covariates": covariates}, known)

    @cached_property
    def _family_fits(self) -> pd.DataFrame:
        return checks.sizes_by_family(self.data.frequencies, self._fits, self.interval)

    @cached_property
    def _fits(self) -> dict[families.Family, Maximum]:
        return classical.fit_families(self.data.frequencies)

    @cached_property
    def _chao(self) -> Classical:
        return classical.as_row(
            "Chao", classical.chao(self.data.frequencies), self.data.frequencies, self.interval
        )

    def _thinned(self, draws: xr.Dataset) -> xr.Dataset:
        work = draws.sizes["chain"] * draws.sizes["draw"] * min(self.cells, MOST_RATES)
        return draws.thin(draw=-(-work // MOST_PREDICTIONS))

    def _predicted(self, draws: xr.Dataset, rng: np.random.Generator) -> Predicted:
        rate, shape = self.data.parameters(draws)
        rate, seen = _merged(rate, self.data.frequencies.seen)
        shares = families.class_probabilities(
            self.data.frequencies.class_starts, rate, shape.at((..., None))
        )
        return Predicted(
            (seen[..., None] * shares).sum(axis=1), rng.multinomial(seen, shares).sum(axis=1)
        )


def _merged(rate: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(draw, run of cells): the mean rate and the people, with the cells in order of their rate."""
    order = np.argsort(rate, axis=1)
    starts = np.unique(np.linspace(0, len(seen), MOST_RATES, endpoint=False).astype(int))
    people = np.add.reduceat(seen[order], starts, axis=1)
    return np.add.reduceat(
        np.take_along_axis(rate * seen, order, 1), starts, axis=1
    ) / people, people
