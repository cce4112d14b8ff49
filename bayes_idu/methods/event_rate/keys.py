"""The keys of a study under `event_rate`."""

from pydantic import Field

from bayes_idu.study.schema import Section, StudyFile, Written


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
