"""The back-calculation of the undiagnosed in words."""

from bayes_idu.methods.undiagnosed.data import UndiagnosedData
from bayes_idu.modelling import references
from bayes_idu.modelling.cd4.criticism import ASSUMPTIONS, FORMULAS
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.delay import DELAY_FORMULA, DELAY_SENTENCE, delay_assumption
from bayes_idu.modelling.description import FIFTH, TENTH, Assumption, Description

_WHO = {"all": "", "idu": " who ever injected drugs", "other": " who never injected drugs"}


def describe_model(data: UndiagnosedData) -> Description:
    summary = (
        "We estimated the number of people living with undiagnosed HIV by back-calculation from "
        "the yearly numbers of HIV diagnoses, classified by CD4 count and AIDS at diagnosis (van "
        "Sighem and others, 2015). Infected people progressed through four strata of CD4 count to "
        "AIDS, at rates whose priors were centred on published estimates. The yearly number of "
        "infections and the rates of diagnosis were modelled as random walks on the log scale."
    )
    formulas = list(FORMULAS)
    sources = [references.VAN_SIGHEM]
    if data.counts.unreported:
        summary += f" {DELAY_SENTENCE}"
        formulas.append(DELAY_FORMULA)
        sources.append(references.ENGLAND)
    formulas.append("size = cumulative diagnoses − cumulative deaths and departures + undiagnosed")
    return Description(
        summary,
        tuple(formulas),
        tuple(sources),
        f"people living with HIV{_WHO[data.spec.model.route]}",
        size_label="Living with HIV",
    )


def assumptions(data: UndiagnosedData, fitted: Fitted) -> list[Assumption]:
    diagnosed = float(fitted.posterior["diagnosed_share"].isel(year=-1).median())
    exits = "Every diagnosed person who has died or left the country is recorded as such."
    if not data.mortality.is_zero:
        exits = (
            "Diagnosed people who have died or left the country are either recorded as such, or "
            "allowed for by the yearly risk given in the study."
        )
    return [
        Assumption(
            "Without treatment, CD4 counts fall about as fast as they did in the European cohort "
            "studies on which the model is based.",
            "CD4 counts take 20% longer to fall",
            1 + FIFTH * (1 - diagnosed),
            "priors.progression",
        ),
        *ASSUMPTIONS,
        delay_assumption(bool(data.counts.unreported)),
        Assumption(
            exits,
            "10% of the diagnosed people who are counted have in fact died or left the country",
            1 - TENTH * diagnosed,
            "priors.mortality",
        ),
    ]
