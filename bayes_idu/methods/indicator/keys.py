"""The keys of a study under `indicator`."""

from pydantic import Field

from bayes_idu.study.schema import Section, StudyFile, Written


class Data(Section):
    indicators: Written = Field(
        description="Table: `region`, `inhabitants`, and a column of counts for each indicator"
    )
    anchors: Written = Field(description="Quantity, for two or more regions: their estimated size")


class Model(Section):
    components: int = Field(1, ge=1, description="Principal components to regress on")


class Priors(Section):
    slope: Written = Field(
        {"dist": "Normal", "mu": 0, "sigma": 1},
        description="Normal: change in log odds for a standard deviation of a component",
    )
    spread: Written = Field(
        {"dist": "HalfNormal", "sigma": 0.5},
        description="Quantity: standard deviation of the regions' log odds about the line",
    )


class IndicatorStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
