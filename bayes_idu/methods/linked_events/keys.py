"""The keys of a study under `linked_events`."""

from typing import Annotated

from pydantic import Field

from bayes_idu.study.schema import ONE_OR_MORE, Section, StudyFile, Written


class Data(Section):
    strata: Written = Field(description="Table with a row for each year and stratum")
    events: Annotated[list[str], ONE_OR_MORE] = Field(
        description=(
            "The names of the kinds of event. For each NAME, the table has the columns NAME_on, "
            "NAME_off and NAME_extra"
        )
    )


class Model(Section):
    covariates: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The columns that define the strata"
    )
    each_event: bool = Field(
        True, description="Whether to also fit each kind of event alone, and compare the results"
    )


class Priors(Section):
    ratio: Written = Field(
        1,
        description=(
            "Quantity: the event rate outside the cohort, divided by the rate in the cohort while "
            "off treatment"
        ),
    )
    spread: float = Field(
        0.3,
        gt=0,
        description=(
            "The scale of the half-normal prior on the standard deviation of each partially "
            "pooled term"
        ),
    )


class LinkedEventsStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
