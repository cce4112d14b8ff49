"""The keys of a study under `truncated_count`."""

from typing import Any, Literal

from pydantic import Field, field_validator

from bayes_idu.study.schema import Section, StudyFile, Written


class Data(Section):
    frequencies: Written = Field(
        description=(
            "Table of how often people were seen, with the columns `times_seen`, `count` and any "
            "covariates"
        )
    )
    inhabitants: Written = Field(
        None,
        description="Quantity: the number of inhabitants, which is the denominator of `per_1000`",
    )


class Model(Section):
    family: Literal["delaporte", "poisson", "geometric", "negative_binomial"] = Field(
        "delaporte", description="The distribution of the number of times that a person is seen"
    )
    one_inflated: bool = Field(
        False, description="Whether some people never return after their first contact"
    )
    covariates: list[str] = Field(
        [], description="The columns on which a person's rate of contact depends"
    )

    @field_validator("covariates", mode="before")
    @classmethod
    def _split(cls, written: Any) -> Any:
        """Take "sex + age" too, which is easier to type after --set."""
        return [name.strip() for name in written.split("+")] if type(written) is str else written


class Priors(Section):
    rate: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": 2.5},
        description=(
            "Quantity: the mean number of contacts per person, including people who were never "
            "seen, at the average covariates"
        ),
    )
    dispersion: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": 1},
        description=(
            "Quantity: how much the rate varies between people, as the squared coefficient of "
            "variation of its part above the floor. Without a floor, 0 gives the Poisson "
            "distribution and 1 the geometric"
        ),
    )
    floor: Written = Field(
        {"dist": "Beta", "alpha": 0.4, "beta": 0.6},
        description=(
            "Quantity: in the Delaporte family, the share of the mean rate that everyone has"
        ),
    )
    inflation: Written = Field(
        {"dist": "Beta", "alpha": 1, "beta": 1},
        description=(
            "Quantity: with `one_inflated`, the share of people who never return after their "
            "first contact"
        ),
    )
    effect_sd: float = Field(
        1,
        gt=0,
        description="The prior standard deviation of the covariates' effects on the log rate",
    )


class TruncatedCountStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
