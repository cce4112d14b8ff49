"""The keys of a study under `back_calculation`."""

from pydantic import Field

from bayes_idu.study.schema import Section, StudyFile, Written


class Data(Section):
    deaths: Written = Field(description="Table, or whole numbers by year: overdose deaths")
    column: str | None = Field(None, description="The column of deaths, if the table has several")
    corrections: list[Written] = Field([], description="List of quantities that multiply them")
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Model(Section):
    time_scale: float = Field(
        8, ge=1, le=100, description="Years over which incidence changes; longer is smoother"
    )


class Priors(Section):
    overdose_mortality: Written = Field(
        description="Quantity, for all years or by year: overdose deaths a person-year"
    )
    mortality_drift: Written = Field(
        0.05, description="Quantity: the usual yearly change in log overdose mortality; 0 for none"
    )
    other_mortality: Written = Field(description="Quantity: other deaths a person-year")
    cessation: Written = Field(description="Quantity: lasting cessations a person-year")
    incidence_spread: Written = Field(
        1, description="Quantity: standard deviation of log incidence over the long run"
    )
    overdispersion: Written = Field(
        {"dist": "Gamma", "alpha": 2, "beta": 20},
        description="Quantity: a year's chance departure from overdose mortality, as a share",
    )


class BackCalculationStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Field(default_factory=dict, validate_default=True)
