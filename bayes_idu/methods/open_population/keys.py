"""The keys of a study under `open_population`."""

from pydantic import Field

from bayes_idu.study.schema import Section, StudyFile, Text, Written

_UNIFORM = {"dist": "Beta", "alpha": 1, "beta": 1}


class Data(Section):
    histories: Written = Field(description="Table: in which periods each person was seen")
    periods: list[Text] = Field(
        [], description="The periods to use, in order; by default all, in the order of their names"
    )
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
