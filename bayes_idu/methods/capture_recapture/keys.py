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
        description="Table that says who is on which lists. With `match`, one table for each list"
    )
    match: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The columns that identify a person, on which separate lists are matched"
    )
    inhabitants: Written = Field(
        None,
        description="Quantity: the number of inhabitants, which is the denominator of `per_1000`",
    )


class Model(Section):
    terms: str | None = Field(
        None,
        description=(
            'The model: a formula such as "a + b*c", "average" for the average over graphs, or '
            '"visibility", which is the default for three lists or more'
        ),
    )
    strata: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The column or columns that divide the population into strata"
    )
    lists: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The names of the lists to use. By default, all lists are used"
    )
    censored: Annotated[list[str], ONE_OR_MORE] = Field(
        [], description="The names of any lists that also include people outside the population"
    )
    hold_out_lists: bool = Field(
        True,
        description=(
            "Whether to test the model by estimating the known size of each list from the other "
            "lists. This needs four lists or more"
        ),
    )
    saturated: bool = Field(
        True, description="Average over graphs: whether to include the graph that has every edge"
    )


class Priors(Section):
    size: Written = Field(
        RECIPROCAL, description='Average over graphs: the prior on the size, "1/N" or a quantity'
    )
    max_size: int = Field(
        CEILING,
        gt=0,
        le=CEILING,
        description="Average over graphs: the largest size that the prior allows",
    )
    cell: float | None = Field(
        None,
        ge=1e-6,
        le=1e6,
        description=(
            "Average over graphs: the Dirichlet weight of each pattern. By default, 2^-K for K "
            "lists"
        ),
    )
    edge: float = Field(
        0.5,
        gt=0,
        lt=1,
        description=(
            "Average over graphs: the prior probability of each edge. With 0.5, all graphs are "
            "equally probable"
        ),
    )
    main_effect: Written = Field(
        {"dist": "Normal", "mu": -2.0, "sigma": 3.0},
        description="Normal prior on the log odds of being on a list",
    )
    interaction: Written = Field(
        {"dist": "Normal", "mu": 0.0, "sigma": 1.0},
        description=(
            "Normal prior on the log odds ratio between each pair of lists. In the default model, "
            "its `sigma` is 0.6 unless you set this key"
        ),
    )
    visibility: Written = Field(
        {"dist": "Normal", "mu": 0.4, "sigma": 0.3},
        description=(
            "Default model: Normal prior on the log odds ratio that all pairs of lists share"
        ),
    )
    visibility_shape: Written = Field(
        {"dist": "Normal", "mu": -0.1, "sigma": 0.25},
        description=(
            "Default model: Normal prior on the interaction that all triples of lists share"
        ),
    )
    strata_spread: Written = Field(
        {"dist": "HalfNormal", "sigma": 0.5},
        description="Quantity: the standard deviation of the coefficients between strata",
    )


class CaptureRecaptureStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
