"""The strata, the events that are fitted, and the priors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import header_key
from bayes_idu.io.results.record import Listing, Record
from bayes_idu.methods.linked_events.strata import (
    OTHER_DEATHS,
    PARTS,
    Strata,
    merge_rare_strata,
    read_strata,
)
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import POSITIVE


@dataclass(frozen=True, eq=False)
class LinkedEventsData:
    strata: Strata
    events: tuple[str, ...]
    ratio: Quantity
    spread: float

    def counts(self, part: str) -> np.ndarray:
        """(event, year, group)."""
        return np.array([self.strata.columns[f"{event}_{part}"] for event in self.events])

    @property
    def fitted_columns(self) -> list[str]:
        names = [f"{event}_{part}" for event in self.events for part in PARTS]
        return names + [OTHER_DEATHS] * (OTHER_DEATHS in self.strata.columns)

    def alone(self, event: str) -> Self:
        return replace(self, events=(event,))


def read_data(inputs: Inputs) -> LinkedEventsData:
    # The model knows the column deaths_extra by that name, however the study spells it.
    events = tuple(
        "deaths" if header_key(n) == "deaths" else n for n in inputs.value("data.events")
    )
    if not 0 < len(events) == len({*map(header_key, events)}):
        raise InputError(
            "data.events must name at least one kind of event, and no kind twice. For example, "
            'write events = ["deaths"].'
        )
    strata = read_strata(inputs.table("data.strata"), events, inputs.value("model.covariates"))
    strata, notes = merge_rare_strata(strata)
    inputs.notes += notes
    ratio = inputs.quantity("priors.ratio", POSITIVE, grid=Grid())
    return LinkedEventsData(strata, events, ratio, inputs.value("priors.spread"))


def describe(data: LinkedEventsData) -> Record:
    strata, names = data.strata, ("cohort", *data.fitted_columns)
    by_year = {"year": strata.years} | {name: strata.columns[name].sum(axis=1) for name in names}
    figures: dict[str, int | float | str] = {
        "first_year": strata.years[0],
        "last_year": strata.years[-1],
        "strata": len(strata.levels),
        "events": ", ".join(data.events),
    }
    listing = Listing("The cohort and the events", pd.DataFrame(by_year), names)
    note = (
        f"The table has no column '{OTHER_DEATHS}', so the model assumes that nobody outside the "
        "cohort dies of other causes."
    )
    return Record(figures, (), (listing,), () if OTHER_DEATHS in strata.columns else (note,))
