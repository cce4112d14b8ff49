"""The keys of a study under `back_calculation`."""

from pydantic import Field

from bayes_idu.study.schema import Section, StudyFile, Written


class Data(Section):
    deaths: Written = Field(
        description="Table, or whole numbers by year: the number of overdose deaths in each year"
    )
    column: str | None = Field(
        None,
        description="The column that holds the deaths, if the table has several columns of numbers",
    )
    corrections: list[Written] = Field(
        [],
        description="List of quantities: correction factors that multiply the deaths of every year",
    )
    inhabitants: Written = Field(
        None,
        description="Quantity: the number of inhabitants, which is the denominator of `per_1000`",
    )


class Model(Section):
    time_scale: float = Field(
        8,
        ge=1,
        le=100,
        description="The time scale, in years, over which incidence changes. A larger value gives "
        "a smoother curve",
    )


class Priors(Section):
    overdose_mortality: Written = Field(
        description="Quantity, for all years or by year: the rate of overdose deaths per "
        "person-year"
    )
    mortality_drift: Written = Field(
        0.05,
        description="Quantity: the typical size of a yearly change in log overdose mortality. "
        "With 0, mortality stays at its stated value",
    )
    other_mortality: Written = Field(
        description="Quantity: the rate of deaths from other causes per person-year"
    )
    cessation: Written = Field(
        description="Quantity: the rate per person-year at which people stop using drugs "
        "permanently"
    )
    incidence_spread: Written = Field(
        1, description="Quantity: the long-run standard deviation of log incidence"
    )
    overdispersion: Written = Field(
        {"dist": "Gamma", "alpha": 2, "beta": 20},
        description="Quantity: the coefficient of variation of a year's deaths, beyond their "
        "Poisson variation",
    )


class BackCalculationStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Field(default_factory=dict, validate_default=True)
