"""The keys of a study under `linked_events`."""

from typing import Annotated

from pydantic import Field

from bayes_idu.study.schema import ONE_OR_MORE, Section, StudyFile, Written


class Data(Section):
    strata: Written = Field(description="Table with a row for each year and stratum")
    events: Annotated[list[str], ONE_OR_MORE] = Field(
        description="Their names; each has the columns NAME_on, NAME_off and NAME_extra"
    )


class Model(Section):
    covariates: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The columns that define the strata"
    )
    each_event: bool = Field(True, description="Also fit each event alone, and compare them")


class Priors(Section):
    ratio: Written = Field(
        1, description="Quantity: the event rates outside the cohort, over those off treatment"
    )
    spread: float = Field(
        0.3, gt=0, description="Scale of the half-normal prior on the sd of each pooled term"
    )


class LinkedEventsStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
