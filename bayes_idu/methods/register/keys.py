"""The keys of a register study."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from bayes_idu.modelling.contract import Injectors
from bayes_idu.modelling.proportions.proportion import ProportionModel, ProportionPriors
from bayes_idu.study.register_keys import RegisterTable, Values
from bayes_idu.study.schema import ONE_OR_MORE, Range, Section, StudyFile, Written

MOST_YEARS = 100
SMOOTH_SPREAD = 0.6
"""The default `route_spread` of `route_model = "paper"`."""
FollowUp = Literal["competing", "aids", "events", "all"]
RouteModel = Literal["full", "linear", "paper"]
Missing = Literal["none", "completely_at_random", "at_random", "not_at_random"]
Feature = Literal[
    "deaths",
    "faster_aids",
    "outbreak",
    "migrants",
    "early_gap",
    "ageing_mortality",
    "older_injectors",
    "prevalence",
]


class Data(RegisterTable):
    hiv_prevalence: Written = Field(
        description="Quantity, or list of surveys: the share of injectors who have HIV"
    )
    surveyed: Injectors | None = Field(
        None,
        description='Whom that survey sampled: all who "ever" injected, or "current" injectors',
    )
    corrections: list[Written] = Field(
        [], description="List of quantities that multiply the benchmark"
    )
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Model(ProportionModel):
    years: Range | None = Field(
        None, description="First and last year to estimate; by default, those of registration"
    )
    ages: Range | Literal["all"] = Field(
        (18, 64), description='Ages counted, in the year estimated and both included; or "all"'
    )
    follow_up: FollowUp = Field(
        "competing",
        description='Deaths are recorded after AIDS ("competing", or the paper\'s "aids"), '
        'sometimes ("events") or always ("all")',
    )
    covariates: Values = Field([], description="Further categorical columns that predict route")
    by: Values = Field([], description='Estimate also by these: "age", "sex" or any covariate')
    age_bands: list[int] = Field([25, 35, 45, 55], description='Where the bands of "age" start')
    route_model: RouteModel = Field(
        "full",
        description='"linear" is the paper\'s model; "paper" has only smooth main effects',
    )
    growth_until: int | None = Field(
        None,
        description='With `diagnosed_share = "cd4"`: the last year of the epidemic\'s initial '
        "growth from near zero, or 0 for no such phase",
    )
    latent: Literal["summed_out", "explicit"] = Field(
        "summed_out", description='"explicit" has a Bernoulli node for each unknown route'
    )
    held_out: float = Field(
        0, ge=0, le=0.5, description="Share of known routes to hide and predict, in a second fit"
    )
    ice_runs: int = Field(
        0, ge=0, le=10_000, description="Runs of the paper's own Monte Carlo, for classical.csv"
    )


class Priors(ProportionPriors):
    unstated: Literal["paper", "wide"] = Field(
        "paper", description='What stands in for a prior that is not given: "paper" or "wide"'
    )
    mortality: Written = Field(
        {"dist": "PERT", "min": 0.0058, "mode": 0.0108, "max": 0.0158},
        description="Quantity, or table by age, year, sex: yearly risk of an unrecorded death",
    )
    early_mortality: Written = Field(
        None, description="Quantity: that risk before 1996, if it was another"
    )
    mortality_ratio: Written = Field(1, description="Quantity: multiplies that risk")
    emigration: Written = Field(
        0, description="Quantity, for all or by nationality: yearly chance of leaving unrecorded"
    )
    diagnosed_share: Written = Field(
        1, description='Quantity: the share of HIV-positive injectors who are diagnosed; or "cd4"'
    )
    current_share: Written = Field(None, description="Quantity: ever-injectors who inject now")
    still_injecting: Written = Field(
        {"dist": "Beta", "alpha": 2, "beta": 2},
        description='Quantity: the benchmark\'s share who inject now, with surveyed = "current"',
    )
    route_shift: Written = Field(
        0, description="Quantity: added to the log odds of injecting where the route is unknown"
    )
    route_spread: float = Field(
        1.5,
        gt=0,
        le=5,
        description='Prior median spread of each main effect on route; 0.6 under "paper"',
    )


class SimulationKeys(Section):
    missing: Missing = Field(
        "at_random",
        description='How routes go missing: "completely_at_random", "at_random", "not_at_random"',
    )
    cases: int | None = Field(
        None, ge=100, le=1_000_000, description="Cases to simulate; by default, as in the register"
    )
    features: Annotated[list[Feature], ONE_OR_MORE] = Field(
        [], description="What makes the simulated registers awkward, as in `simulate_register`"
    )
    routes: Literal["simulator", "prior"] = Field(
        "simulator", description='"prior" draws the true routes from the model\'s own prior'
    )


class RegisterStudy(StudyFile):
    data: Data
    model: Model = Model()
    priors: Priors = Priors()
    simulation: SimulationKeys = SimulationKeys()

    @model_validator(mode="before")
    @classmethod
    def _smooth_prior(cls, written: dict[str, Any]) -> dict[str, Any]:
        model, priors = written.get("model", {}), written.get("priors", {})
        if (
            isinstance(model, dict)
            and isinstance(priors, dict)
            and model.get("route_model") == "paper"
        ):
            return written | {"priors": {"route_spread": SMOOTH_SPREAD} | priors}
        return written
