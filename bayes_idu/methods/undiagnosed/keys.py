"""The keys of a study under `undiagnosed`."""

from typing import Literal

from pydantic import Field

from bayes_idu.modelling.cd4.counts import DIAGNOSIS_STEP, INFECTION_STEP, PROGRESSION_SD
from bayes_idu.study.register_keys import RegisterTable
from bayes_idu.study.schema import Range, Section, StudyFile, Written


class Data(RegisterTable):
    cases: Written = Field(description="Table: a line list, or diagnoses by year and CD4 stratum")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Model(Section):
    years: Range | None = Field(
        None, description="First and last year to report; by default, those of the data"
    )
    route: Literal["all", "idu", "other"] = Field(
        "all", description='The cases of a line list to use: "all", "idu" or "other"'
    )
    complete_from: int | None = Field(
        None, description="The first year with every diagnosis; the earlier ones are modelled"
    )
    complete_to: int | None = Field(
        None, description="The last year to use, if later ones are short"
    )
    growth_until: int | None = Field(
        None,
        description="The last year of the epidemic's initial growth from near zero, or 0 for no "
        "such phase. By default 1983, or later if the data show that the epidemic began later",
    )
    infection_step: float = Field(
        INFECTION_STEP, gt=0, le=2, description="The usual yearly change in log infections"
    )
    diagnosis_step: float = Field(
        DIAGNOSIS_STEP,
        gt=0,
        le=1,
        description="The usual yearly change in the log rates of diagnosis",
    )


class Priors(Section):
    progression: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": PROGRESSION_SD},
        description="Quantity: multiplies the published rates at which CD4 counts fall",
    )
    undiagnosed_mortality: Written = Field(
        None,
        description="Quantity: their yearly risk of dying or leaving: 0, or 0.02 for injectors",
    )
    mortality: Written = Field(
        0, description="Quantity: the same for the diagnosed, beyond what the data record"
    )


class UndiagnosedStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
