"""The keys of a study under `truncated_count`."""

from typing import Any, Literal

from pydantic import Field, field_validator

from bayes_idu.study.schema import Section, StudyFile, Written


class Data(Section):
    frequencies: Written = Field(description="Table: `times_seen`, `count` and any covariates")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Model(Section):
    family: Literal["delaporte", "poisson", "geometric", "negative_binomial"] = Field(
        "delaporte", description="The distribution of the times that a person is seen"
    )
    one_inflated: bool = Field(False, description="Some people stay away after a first contact")
    covariates: list[str] = Field([], description="Columns that the rate of being seen depends on")

    @field_validator("covariates", mode="before")
    @classmethod
    def _split(cls, written: Any) -> Any:
        """Take "sex + age" too, which is easier to type after --set."""
        return [name.strip() for name in written.split("+")] if type(written) is str else written


class Priors(Section):
    rate: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": 2.5},
        description="Quantity: mean times seen, zeros included, at the average covariates",
    )
    dispersion: Written = Field(
        {"dist": "LogNormal", "mu": 0, "sigma": 1},
        description="Quantity: of the rate that varies; 0 is the Poisson and 1 the geometric",
    )
    floor: Written = Field(
        {"dist": "Beta", "alpha": 0.4, "beta": 0.6},
        description="Quantity: the Delaporte's share of the mean rate that everyone has",
    )
    inflation: Written = Field(
        {"dist": "Beta", "alpha": 1, "beta": 1},
        description="Quantity: with `one_inflated`, the share who stay away after one contact",
    )
    effect_sd: float = Field(1, gt=0, description="Prior sd of covariates' effects on the log rate")


class TruncatedCountStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
