"""The Spanish HIV multiplier: new cases over incidence give the seronegative, and so the rest."""

from typing import Any

from pydantic import Field

from bayes_idu.errors import InputError
from bayes_idu.methods import terms
from bayes_idu.methods.base import Fitted
from bayes_idu.methods.formula import FormulaMethod
from bayes_idu.methods.results import Check
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.roles import COUNT, POSITIVE, SHARE
from bayes_idu.study.schema import Section, StudyFile, Written


class Data(Section):
    new_cases: Written = Field(
        description="Quantity: a year's new HIV cases from injecting, once or by year or group"
    )
    corrections: list[Written] = Field([], description="List of quantities that multiply them")
    incidence: Written = Field(description="Quantity: infections a seronegative person-year")
    hiv_prevalence: Written = Field(description="Quantity: the share of injectors who have HIV")
    scale: Written = Field(None, description="Quantity: from the register's area to the whole")
    inhabitants: Written = Field(None, description="Quantity: those of the whole, for `per_1000`")


class HivIncidenceStudy(StudyFile):
    data: Data


class HivIncidence(FormulaMethod):
    schema = HivIncidenceStudy
    estimator = "HIV multiplier"
    assumptions: tuple[str, ...] = (
        "The year's new diagnoses, once corrected, equal the year's new infections.",
        "The cohort's incidence holds for all seronegative injectors, in the year estimated.",
        "The sample behind the HIV prevalence represents all injectors.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        cases = terms.read_leading(inputs, "data.new_cases", COUNT)
        self.grid = grid = cases.grid
        rate = terms.rate_or(terms.RATE, inputs, "data.incidence")
        self.terms = {
            "new_cases": cases,
            **terms.read_corrections(inputs, grid),
            **terms.read_terms(inputs, grid, incidence=rate, hiv_prevalence=SHARE, scale=POSITIVE),
        }
        self.inhabitants = terms.read_terms(inputs, grid, inhabitants=POSITIVE).get("inhabitants")
        prevalence = self.terms["hiv_prevalence"].beliefs
        if any(belief.support[0] == 1 for belief in prevalence):
            raise InputError(
                "data.hiv_prevalence is 1, so nobody is left to infect. Give a share below 1."
            )
        self.tail_order = min(
            terms.tail_order(self.terms, ["incidence"]), *map(terms.order_at_one, prevalence)
        )
        if "scale" in self.terms:
            self.reported = self.heavy_tailed = (*self.reported, "covered_size")
            self.assumptions += ("Injecting is as common outside the register's area as in it.",)
        if not self.terms["incidence"].grid.years:
            self.trend_rests_on = (
                "This rests on constant HIV incidence: with one value for all years, its "
                "uncertainty cancels, and a fall in incidence would be read as a fall in size."
            )

    def formula(self, values: terms.Values) -> dict[str, Any]:
        seronegative = terms.corrected(values["new_cases"], values) / values["incidence"]
        covered = seronegative / (1 - values["hiv_prevalence"])
        if "scale" not in values:
            return {"size": covered}
        return {"size": covered * values["scale"], "covered_size": covered}

    def checks(self, fitted: Fitted) -> list[Check]:
        return [*super().checks(fitted), self.count_noise("new_cases")]
