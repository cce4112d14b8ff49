"""The keys of a study under `open_population`."""

from pydantic import Field

from bayes_idu.study.schema import Section, StudyFile, Text, Written

_UNIFORM = {"dist": "Beta", "alpha": 1, "beta": 1}


class Data(Section):
    histories: Written = Field(description="Table that says in which periods each person was seen")
    periods: list[Text] = Field(
        [],
        description=(
            "The periods to use, from first to last. By default, all are used, in the order that "
            "their names imply"
        ),
    )
    inhabitants: Written = Field(
        None,
        description="Quantity: the number of inhabitants, which is the denominator of `per_1000`",
    )


class Priors(Section):
    capture: Written = Field(
        _UNIFORM,
        description=(
            "Quantity: the probability that a person who is present is seen, in a typical period"
        ),
    )
    capture_sd: Written = Field(
        0.75,
        description=(
            "Quantity: the standard deviation of the log odds of being seen, between periods. "
            "With 0, the probability is the same in every period"
        ),
    )
    survival: Written = Field(
        _UNIFORM,
        description=(
            "Quantity: the probability of staying in the population until the next period, in a "
            "typical period"
        ),
    )
    survival_sd: Written = Field(
        0.75,
        description=(
            "Quantity: the standard deviation of the log odds of staying, between periods. With "
            "0, the probability is the same in every period"
        ),
    )
    entries_sd: Written = Field(
        1.0,
        description=(
            "Quantity: the standard deviation of the log of the expected entries, between "
            "periods. With 0, they are the same in every period"
        ),
    )


class OpenPopulationStudy(StudyFile):
    data: Data
    priors: Priors = Priors()
