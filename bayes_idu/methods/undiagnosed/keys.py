"""The keys of a study under `undiagnosed`."""

from typing import Literal

from pydantic import Field

from bayes_idu.modelling.cd4.counts import DIAGNOSIS_STEP, INFECTION_STEP, PROGRESSION_SD
from bayes_idu.study.register_keys import RegisterTable
from bayes_idu.study.schema import Range, Section, StudyFile, Written


class Data(RegisterTable):
    cases: Written = Field(
        description="Table: a line list with CD4 counts, or the numbers of diagnoses by year and "
        "CD4 stratum"
    )
    inhabitants: Written = Field(
        None,
        description="Quantity: the number of inhabitants, which is the denominator of `per_1000`",
    )


class Model(Section):
    years: Range | None = Field(
        None, description="The first and last year to report. By default, all the years of the data"
    )
    route: Literal["all", "idu", "other"] = Field(
        "all",
        description='Which cases of a line list to use: "all", "idu" (infected through injecting '
        'drugs) or "other" (infected by any other route)',
    )
    complete_from: int | None = Field(
        None,
        description="The first year in which the data include every diagnosis. The diagnoses of "
        "earlier years are estimated by the model",
    )
    complete_to: int | None = Field(
        None, description="The last year of data to use. Set it if later years are incomplete"
    )
    growth_until: int | None = Field(
        None,
        description="The last year of the epidemic's initial growth from near zero, or 0 for no "
        "such phase. By default 1983, or later if the data show that the epidemic began later",
    )
    infection_step: float = Field(
        INFECTION_STEP,
        gt=0,
        le=2,
        description="The standard deviation of the yearly change in the log of the number of "
        "infections, outside an outbreak",
    )
    diagnosis_step: float = Field(
        DIAGNOSIS_STEP,
        gt=0,
        le=1,
        description="The standard deviation of the yearly change in the log of the rates of "
        "diagnosis, outside an outbreak",
    )


class Priors(Section):
    progression: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": PROGRESSION_SD},
        description="Quantity: a factor that multiplies the published rates at which CD4 counts "
        "fall",
    )
    undiagnosed_mortality: Written = Field(
        None,
        description="Quantity: the yearly probability that an undiagnosed person leaves the "
        "country or dies of a cause other than AIDS. By default 0, or 0.02 if `model.route` is "
        '"idu"',
    )
    mortality: Written = Field(
        0,
        description="Quantity: the yearly probability that a diagnosed person dies or leaves the "
        "country without this being recorded in the data",
    )


class UndiagnosedStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
