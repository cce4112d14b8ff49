"""The event-based multiplier: events counted, over events a person from reweighted interviews."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_idu.io.record import Listing, Record
from bayes_idu.methods import terms
from bayes_idu.methods.base import Fitted, Method
from bayes_idu.methods.event_rate.interviews import read_interviews
from bayes_idu.methods.plug_in import named_interval, percentiles, resample
from bayes_idu.methods.results import Check, Classical, Simulation, warn_if
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import COUNT, POSITIVE, PROPORTION
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

RESAMPLES = 1_000
FEWEST_EFFECTIVE = 50
MOST_UNSEEN = 0.1


class Data(Section):
    events: Written = Field(description="Quantity: the events counted in the period")
    interviews: Written = Field(
        description="Table: `events` and `visits`; or `events`, `venue` and a column a venue"
    )
    coverage: Written = Field(None, description="Quantity: the share of the events recorded")
    reach: Written = Field(
        None, description="Quantity: the share of the population that attends any of the venues"
    )
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class EventRateStudy(StudyFile):
    data: Data


class EventRate(Method):
    schema = EventRateStudy
    reported = ("size", "per_1000", "rate")
    assumptions = (
        "At each venue, every visit was equally likely to lead to an interview.",
        "Respondents recall their visits and events rightly, over the period of the count.",
        "Every event counted befell a member of the population who attends one of the venues.",
        "Everyone attends a venue in the period, unless data.reach says what share does.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        self.terms = {"events": terms.read_leading(inputs, "data.events", COUNT, Grid())}
        self.terms |= terms.read_terms(
            inputs, Grid(), coverage=PROPORTION, reach=PROPORTION, inhabitants=POSITIVE
        )
        self.interviews, unused = read_interviews(inputs.table("data.interviews"))
        with_events = self.interviews.counts[self.interviews.events > 0].sum()
        self.tail_order = min(terms.tail_order(self.terms, ["coverage", "reach"]), with_events)
        venues = pd.DataFrame(
            {"venue": self.interviews.venues, "interviews": self.interviews.sizes.astype(int)}
        )
        self.record = Record(
            {"interviews": int(self.interviews.sizes.sum()), "venues": len(venues)},
            ("interviews",),
            (Listing("Interviews by venue", venues, ("interviews",)),),
            (f"data.interviews: columns not used: {', '.join(unused)}.",) if unused else (),
        )

    def build(self) -> pm.Model:
        import pymc as pm
        import pytensor.tensor as pt
        from pytensor import wrap_py

        from bayes_idu.methods.variables import add_quantity

        @wrap_py(itypes=[pt.dvector], otypes=[pt.dscalar])
        def reweighted_rate(weights: np.ndarray) -> np.ndarray:
            return np.asarray(self.interviews.rates(weights[None])[0])

        counts = self.interviews.counts
        with pm.Model(coords={"answer": range(len(counts))}) as model:
            # Scaled to add up within a venue, these Gamma variables are its Dirichlet posterior.
            weights = pm.Gamma("weights", pm.Data("answers", counts), 1, dims="answer")
            values = {name: add_quantity(term) for name, term in self.terms.items()}
            for name, value in _results(values, reweighted_rate(weights)).items():
                pm.Deterministic(name, value)
        return model

    def draw_exactly(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        """The weights are not kept: they are many, and each stands for a respondent."""
        import xarray as xr

        count = shape[0] * shape[1]
        values = {name: terms.draw(term, count, rng).ravel() for name, term in self.terms.items()}
        draws = values | _results(values, self.interviews.posterior_rates(count, rng))
        variables = {name: (("chain", "draw"), x.reshape(shape)) for name, x in draws.items()}
        coords = {"chain": range(shape[0]), "draw": range(shape[1])}
        return {"posterior": xr.Dataset(variables, coords)}

    def classical(self, fitted: Fitted) -> list[Classical]:
        interviews, rng = self.interviews, fitted.rng
        points = {name: term.point.item() for name, term in self.terms.items()}
        again = {name: resample(term, RESAMPLES, rng).ravel() for name, term in self.terms.items()}
        with np.errstate(all="ignore"):
            sizes = _results(again, interviews.resampled_rates(RESAMPLES, rng))["size"]
            reweighted, unweighted = (
                float(_results(points, np.float64(rate))["size"])
                for rate in (
                    interviews.rate,
                    np.average(interviews.events, weights=interviews.counts),
                )
            )
        lower, upper = map(float, percentiles(sizes, self.interval))
        kind = named_interval(self.interval, "bootstrap")
        return [
            Classical(
                estimator="reweighted", estimate=reweighted, lower=lower, upper=upper, interval=kind
            ),
            Classical(estimator="unweighted", estimate=unweighted),
        ]

    def checks(self, fitted: Fitted) -> list[Check]:
        unseen = [] if "reach" in self.terms else [self._unseen()]
        return [self._effective(), *unseen]

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        return super().sources(posterior) | {"data.interviews": posterior["rate"]}

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        """Interview the reweighted population anew. Its rate is the true one."""
        changes = super().simulate(truth, rng).changes
        changes["data.interviews"] = self.interviews.repeated(rng).to_frame()
        size = float(truth["size"] * truth["rate"]) / self.interviews.rate
        return Simulation(changes, {("size", None, None): size})

    def _effective(self) -> Check:
        kish = 1 / np.sum(self.interviews.population**2 / self.interviews.counts)
        advice = (
            "A few respondents who seldom attend carry most of the weight, and the interval is "
            "then likely to be too narrow. Interview more people, or at more venues."
        )
        return warn_if(
            kish < FEWEST_EFFECTIVE, "effective_interviews", kish, FEWEST_EFFECTIVE, advice
        )

    def _unseen(self) -> Check:
        """Chao's lower bound on those who never attend, from those who do once and twice."""
        visits = self.interviews.visits.sum(axis=1)
        once, twice = (self.interviews.population[visits == times].sum() for times in (1, 2))
        share = once**2 / (once**2 + 2 * twice) if once else 0.0
        advice = (
            f"So many attend only once that {share:.0%} or more of the population may never "
            "attend. They are missing from size. Give data.reach, or add venues."
        )
        return warn_if(share > MOST_UNSEEN, "never_attend", share, MOST_UNSEEN, advice)


def _results(values: terms.Values, rate: Any) -> dict[str, Any]:
    size = terms.corrected(values["events"], values) / rate / values.get("reach", 1)
    per_1000 = {"per_1000": 1000 * size / values["inhabitants"]} if "inhabitants" in values else {}
    return {"size": size, "rate": rate} | per_1000
