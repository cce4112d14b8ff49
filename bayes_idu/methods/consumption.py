"""The consumption method: methadone sold, over what one member of the population takes."""

from typing import Any

from pydantic import Field

from bayes_idu.errors import InputError
from bayes_idu.methods import terms
from bayes_idu.methods.formula import FormulaMethod
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.roles import COUNT, POSITIVE, PROPORTION, SHARE
from bayes_idu.study.schema import Section, StudyFile, Written

DAYS = 365
IN_TREATMENT = ("in_treatment", "adherence", "daily_dose")
OUTSIDE = ("outside_use", "outside_dose")


class Data(Section):
    sold: Written = Field(description="Quantity: mg sold in a year, once or by year or group")
    coverage: Written = Field(None, description="Quantity: the share of the sales recorded")
    daily_dose: Written = Field(description="Quantity: a patient's mean daily dose, in mg")
    adherence: Written = Field(None, description="Quantity: the share of days a dose is dispensed")
    in_treatment: Written = Field(
        description="Quantity: the share of the population on methadone treatment on a given day"
    )
    outside_use: Written = Field(
        None, description="Quantity: of those not in treatment, the share who take methadone"
    )
    outside_dose: Written = Field(
        None, description="Quantity: the mg that they take a day, averaged over all days"
    )
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class ConsumptionStudy(StudyFile):
    data: Data


class Consumption(FormulaMethod):
    schema = ConsumptionStudy
    estimator = "consumption"
    reported = ("size", "per_1000", "patients")
    assumptions = (
        "Methadone is taken in the region and the year of its sale, and none of it for pain.",
        "The doses are means over all patients, including those of general practitioners.",
        "The sample behind the share in treatment represents the whole population.",
        "The population is that of opioid users, whether or not they inject.",
    )

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        sold = terms.read_leading(inputs, "data.sold", COUNT)
        self.grid = grid = sold.grid
        self.terms = {"sold": sold} | terms.read_terms(
            inputs,
            grid,
            coverage=PROPORTION,
            daily_dose=POSITIVE,
            adherence=PROPORTION,
            in_treatment=PROPORTION,
            outside_use=SHARE,
            outside_dose=POSITIVE,
        )
        if ("outside_use" in self.terms) != ("outside_dose" in self.terms):
            raise InputError("data.outside_use and data.outside_dose go together. Give both.")
        self.inhabitants = terms.read_terms(inputs, grid, inhabitants=POSITIVE).get("inhabitants")
        self._set_tails()
        if constant := [n for n in ("daily_dose", "in_treatment") if not self.terms[n].grid.years]:
            self.trend_rests_on = (
                f"This rests on one value of {' and of '.join(constant)} for all years: a rise "
                "there would be read as a rise in size."
            )

    def formula(self, values: terms.Values) -> dict[str, Any]:
        treated = values["in_treatment"]
        inside = treated * values.get("adherence", 1) * values["daily_dose"]
        outside = (1 - treated) * values.get("outside_use", 0) * values.get("outside_dose", 0)
        size = terms.corrected(values["sold"], values) / (DAYS * (inside + outside))
        return {"size": size, "patients": size * treated}

    def _set_tails(self) -> None:
        counted = {name: q for name, q in self.terms.items() if name in ("sold", "coverage")}
        # The divisor is a sum, which nears 0 only as both its parts do: their orders add.
        divisor = self._order_at_zero(IN_TREATMENT) + self._order_at_zero(OUTSIDE)
        of_sales = terms.tail_order(counted, ["coverage"])
        self.tail_order = min(of_sales, divisor)
        # Patients are size times the share in treatment, so that share cannot make them many.
        per_patient = self._order_at_zero(IN_TREATMENT[1:]) + self._order_at_zero(OUTSIDE)
        if min(of_sales, per_patient) <= 2:
            self.heavy_tailed = self.reported

    def _order_at_zero(self, names: tuple[str, ...]) -> float:
        factors = [self.terms[name] for name in names if name in self.terms]
        if not factors or any(b.support[1] == 0 for factor in factors for b in factor.beliefs):
            return 0
        return min(factor.order_at_zero for factor in factors)
