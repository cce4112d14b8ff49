"""Jolly-Seber: one source over several periods, while people join and leave."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from bayes_idu.errors import InputError
from bayes_idu.io.record import Listing, Record
from bayes_idu.methods.base import BY_GROUP, Fitted, Method, cells, flat
from bayes_idu.methods.open_population.classical import jolly_seber
from bayes_idu.methods.open_population.histories import read_histories
from bayes_idu.methods.open_population.process import draw_population
from bayes_idu.methods.open_population.simulator import simulate_histories
from bayes_idu.methods.results import Check, Classical, Finding, Simulation
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import COUNT, POSITIVE, PROPORTION
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

MOST_SIMULATED = 5_000_000
_UNIFORM = {"dist": "Beta", "alpha": 1, "beta": 1}
_PARAMETERS = ("capture" + BY_GROUP, "survival" + BY_GROUP, "entry_share")


class Data(Section):
    histories: Written = Field(description="Table: one 0/1 column a period, in order, and `count`")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Priors(Section):
    capture: Written = Field(
        _UNIFORM, description="Quantity: the chance of being seen in a typical period"
    )
    capture_sd: Written = Field(
        0.75, description="Quantity: sd of its log odds between periods; 0 holds it constant"
    )
    survival: Written = Field(
        _UNIFORM, description="Quantity: the typical chance of staying until the next period"
    )
    survival_sd: Written = Field(
        0.75, description="Quantity: sd of its log odds between periods; 0 holds it constant"
    )
    entries_sd: Written = Field(
        1.0, description="Quantity: sd of the log entries between periods; 0 holds them constant"
    )


class OpenPopulationStudy(StudyFile):
    data: Data
    priors: Priors = Priors()


class OpenPopulation(Method):
    schema = OpenPopulationStudy
    reported = ("size", "per_1000", "entries", "survival", "capture")
    assumptions = (
        "Everyone present in a period has the same chance of being seen, and of staying.",
        "People join and leave between periods, and nobody who has left comes back.",
        "The first and last periods are like the others in capture, survival and entries.",
        "Every contact is matched to the right person.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        table = inputs.table("data.histories")
        self.data = read_histories(table)
        self.priors = {
            name: inputs.quantity(
                f"priors.{name}", COUNT if name.endswith("_sd") else PROPORTION, grid=Grid()
            )
            for name in Priors.model_fields
        }
        for name in ("capture", "survival"):
            if self.priors[name].point.item() == 1:
                raise InputError(
                    f"priors.{name} is exactly 1, which has no log odds. Give less than 1; for a "
                    "population that nobody leaves, use capture_recapture."
                )
        self.inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=Grid())
        periods, count = self.data.periods, table.find("count")
        notes = [f"The periods, in the order of time: {', '.join(periods)}."]
        if count is None:
            notes.append(f"{table.name} has no column 'count', so each row is one person.")
        if unused := [name for name in table.columns if name not in (*periods, count)]:
            notes.append(f"Not periods, so not used: {', '.join(unused)}.")
        summary = self.data.summary()
        listing = Listing("People by period", summary, tuple(summary.columns[1:]))
        figures: dict[str, int | float | str] = {
            "periods": len(periods),
            "seen": int(self.data.count.sum()),
        }
        self.record = Record(figures, ("seen",), (listing,), tuple(notes))

    def build(self) -> pm.Model:
        from bayes_idu.methods.open_population.model import build_model

        return build_model(self.data, self.priors, self.inhabitants)

    def complete(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        capture, survival, entry_share = (flat(draws[name]) for name in _PARAMETERS)
        unseen, like = flat(draws["unseen"]), draws["entry_share"]
        drawn = draw_population(self.data, unseen, capture, survival, entry_share, rng)
        entries, present = (like.copy(data=people.reshape(like.shape)) for people in drawn)
        draws = draws.assign({"entries" + BY_GROUP: entries, "size" + BY_GROUP: present})
        if self.inhabitants is not None:
            draws["per_1000" + BY_GROUP] = draws["per_1000"] * present / draws["size"]
        return draws

    def classical(self, fitted: Fitted) -> list[Classical]:
        return jolly_seber(self.data, self.interval)

    def checks(self, fitted: Fitted) -> list[Check]:
        from bayes_idu.methods.open_population import criticism

        return [
            criticism.identified_check(self.data, self._varies("capture")),
            criticism.repeats_check(self.data),
            criticism.transience_check(self.data),
            criticism.habit_check(self.data),
        ]

    def findings(self, fitted: Fitted) -> list[Finding]:
        from bayes_idu.methods.open_population import criticism

        charts = [
            criticism.by_period(
                name, flat(fitted.posterior[name + BY_GROUP]), self.data, self.interval
            )
            for name in ("size", "survival")
        ]
        varies = self._varies("capture"), self._varies("survival")
        return [*charts, criticism.identified_table(self.data, *varies)]

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """The data tie the parameters together, so the variance cannot be shared among them."""
        return {}

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        total = int(truth["size"])
        if total > MOST_SIMULATED:
            raise InputError(
                f"The posterior reaches above {MOST_SIMULATED:,} people, too many to simulate. "
                "Fit the study and heed its warnings first."
            )
        capture, survival, entry_share = (truth[name].values for name in _PARAMETERS)
        entries = rng.multinomial(total, entry_share)
        table, present = simulate_histories(self.data.periods, entries, survival, capture, rng)
        drawn = {"size" + BY_GROUP: ("group", present), "entries" + BY_GROUP: ("group", entries)}
        known = cells(truth.assign(drawn), ("size", "entries", "survival", "capture"))
        return Simulation({"data.histories": table}, {cell: float(v) for cell, v in known})

    def _varies(self, name: str) -> bool:
        return not self.priors[f"{name}_sd"].is_zero
