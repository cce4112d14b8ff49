"""The keys of a capture-recapture study."""

from typing import Annotated

from pydantic import Field

from bayes_idu.study.schema import ONE_OR_MORE, Section, StudyFile, Written

AVERAGE = "average"
VISIBILITY = "visibility"
RECIPROCAL = "1/N"
CEILING = 10**10
"""More people than are alive: where the prior 1/N ends unless the study ends it sooner."""


class Data(Section):
    lists: Written = Field(
        description="Table of who is on which lists; or, with `match`, a table for each list"
    )
    match: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="Key columns on which separate lists are matched"
    )
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Model(Section):
    terms: str | None = Field(
        None,
        description='"a + b*c", "average", or the default "visibility" (all pairs and more)',
    )
    strata: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="Column, or columns, that split the population"
    )
    lists: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The lists to use; all of them if empty"
    )
    censored: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="Lists that also hold people outside the population"
    )
    hold_out_lists: bool = Field(
        True, description="With four lists or more, estimate each list's size from the others"
    )
    saturated: bool = Field(True, description="Averaging: include the graph with every edge")


class Priors(Section):
    size: Written = Field(RECIPROCAL, description='Averaging: prior on size, "1/N" or a quantity')
    max_size: int = Field(
        CEILING, gt=0, le=CEILING, description="Averaging: the largest size that the prior allows"
    )
    cell: float | None = Field(
        None, ge=1e-6, le=1e6, description="Averaging: Dirichlet weight a cell; 2^-K for K lists"
    )
    edge: float = Field(
        0.5, gt=0, lt=1, description="Averaging: chance of each edge; 0.5 weighs graphs equally"
    )
    main_effect: Written = Field(
        {"dist": "Normal", "mu": -2.0, "sigma": 3.0},
        description="Normal prior on the log odds of being on a list",
    )
    interaction: Written = Field(
        {"dist": "Normal", "mu": 0.0, "sigma": 1.0},
        description="Normal prior on each pair's log odds ratio; the default model has sigma 0.6",
    )
    visibility: Written = Field(
        {"dist": "Normal", "mu": 0.4, "sigma": 0.3},
        description="Default model: Normal prior on the log odds ratio that all pairs share",
    )
    visibility_shape: Written = Field(
        {"dist": "Normal", "mu": -0.1, "sigma": 0.25},
        description="Default model: Normal prior on the interaction that all triples share",
    )
    strata_spread: Written = Field(
        {"dist": "HalfNormal", "sigma": 0.5},
        description="Quantity: standard deviation of the coefficients among strata",
    )


class CaptureRecaptureStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
