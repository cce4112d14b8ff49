"""The demographic method: in a steady state, the odds of use are incidence times duration."""

from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from bayes_idu.errors import InputError
from bayes_idu.modelling.contract import Reported
from bayes_idu.modelling.factors import RATE, Values, corrected, read_factors
from bayes_idu.modelling.formula import Formula, FormulaMethod
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import COUNT, POSITIVE, PROPORTION
from bayes_idu.study.schema import Section, StudyFile, Written

PARTS = ("latency", "episodes", "gap")
CENSORING = 2
"""On average a person is interviewed halfway through their treatment history."""
TREND = (
    "Each year is estimated as if it were a steady state, which a change contradicts: the "
    "real population follows a change in incidence only over many years."
)


class Data(Section):
    incidence: Written = Field(
        description="Quantity: first treatment demands, or first contacts, an inhabitant a year"
    )
    coverage: Written = Field(None, description="Quantity: the share of first demands recorded")
    duration: Written = Field(None, description="Quantity: mean years of use; or give its parts")
    latency: Written = Field(None, description="Quantity: mean years of use before first treatment")
    episodes: Written = Field(None, description="Quantity: mean number of treatments so far")
    gap: Written = Field(None, description="Quantity: mean years between two treatments")
    inhabitants: Written = Field(description="Number, once or by year or group: the inhabitants")


class DemographicStudy(StudyFile):
    data: Data


class Demographic(FormulaMethod):
    schema = DemographicStudy
    estimator = "demographic"
    assumptions = (
        "The population is in a steady state: as many start each year as stop.",
        "Everyone who starts makes a first demand in the end, and is counted once.",
        "The mean duration holds for all who start, and leaves out spells of abstinence.",
    )
    reported = Reported(trend_rests_on=TREND)

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        grid = _grid(inputs)
        factors = read_factors(
            inputs,
            grid,
            incidence=RATE,
            coverage=PROPORTION,
            duration=POSITIVE,
            latency=POSITIVE,
            episodes=COUNT,
            gap=COUNT,
        )
        given = tuple(name for name in ("duration", *PARTS) if name in factors)
        if given not in (("duration",), PARTS):
            raise InputError(
                "Give either data.duration, or all of data.latency, data.episodes and data.gap. "
                f"The study has {', '.join(given) or 'none of them'}."
            )
        inhabitants = read_factors(inputs, grid, inhabitants=POSITIVE)["inhabitants"]
        people = partial(_people, inhabitants=inhabitants.point)
        self.data = Formula(people, factors, grid, inhabitants)


def _grid(inputs: Inputs) -> Grid:
    incidence = inputs.quantity("data.incidence", RATE).grid
    inhabitants = inputs.quantity("data.inhabitants", POSITIVE)
    if not inhabitants.is_fixed:
        raise InputError("data.inhabitants must be known exactly here. Give plain numbers.")
    if incidence.groups and not inhabitants.grid.groups:
        raise InputError(
            "data.incidence is given by group, but data.inhabitants is not, so the groups cannot "
            "be added up. Give the inhabitants of each group."
        )
    return Grid(
        incidence.years or inhabitants.grid.years, incidence.groups or inhabitants.grid.groups
    )


def _people(values: Values, inhabitants: np.ndarray) -> dict[str, Any]:
    if "duration" in values:
        duration = values["duration"]
    else:
        duration = values["latency"] + CENSORING * values["episodes"] * values["gap"]
    odds = corrected(values["incidence"], values) * duration
    return {"size": odds / (1 + odds) * inhabitants}
