"""The keys of a study under `indicator`."""

from pydantic import Field

from bayes_idu.study.schema import Section, StudyFile, Written


class Data(Section):
    indicators: Written = Field(
        description="Table with the columns `region` and `inhabitants`, and a column of counts "
        "for each indicator"
    )
    anchors: Written = Field(
        description="Quantity, by region: the existing estimates of the size in two or more regions"
    )


class Model(Section):
    components: int = Field(
        1, ge=1, description="The number of principal components in the regression"
    )


class Priors(Section):
    slope: Written = Field(
        {"dist": "Normal", "mu": 0, "sigma": 1},
        description="Normal distribution: the change in the log odds of prevalence when a "
        "component rises by one standard deviation",
    )
    spread: Written = Field(
        {"dist": "HalfNormal", "sigma": 0.5},
        description="Quantity: the standard deviation of the regions' log odds around the "
        "regression line",
    )


class IndicatorStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
