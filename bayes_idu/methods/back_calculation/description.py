"""Back-calculation in words."""

from bayes_idu.methods.back_calculation.data import BackCalculationData, people_behind
from bayes_idu.modelling import references
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.description import FIFTH, TENTH, Assumption, Description


def describe_model(data: BackCalculationData) -> Description:
    walk = " + a random walk with Student t steps" if data.drifts else ""
    corrections = " / corrections" if data.corrections else ""
    unit = "year" if data.time_scale == 1 else "years"
    return Description(
        "We used back-calculation to estimate, from the yearly numbers of overdose deaths, how "
        "many people started using drugs in each year and the size of the resulting population "
        "(Law and others, 2001; Hickman and others, 2002). The logarithm of incidence was "
        "modelled as a Gaussian process. People left the population through death from overdose, "
        "death from other causes or permanent cessation of drug use.",
        (
            "log incidence(t) = level + a Matérn 5/2 Gaussian process with a length scale of "
            f"{data.time_scale:g} {unit}",
            f"log mortality(t) = log overdose mortality{walk}",
            "d size / dt = incidence(t) − (mortality(t) + other mortality + cessation) × size",
            f"deaths(t) ~ NegativeBinomial(mean = mortality(t) × size(t){corrections}, "
            "overdispersion)",
        ),
        (references.HICKMAN, references.LAW),
    )


def assumptions(data: BackCalculationData, fitted: Fitted) -> list[Assumption]:
    points = {name: quantity.point for name, quantity in data.scaling.items()}
    by_last_deaths = people_behind(data.deaths[:, None], points)[-1].item()
    return [
        Assumption(
            "The risk of a fatal overdose is close to the value given in the study, changes "
            "little over the years, and does not depend on how long a person has used drugs.",
            "the risk of a fatal overdose has slowly risen and is now 20% higher than assumed",
            1 / (1 + FIFTH),
            "priors.overdose_mortality, priors.mortality_drift",
        ),
        Assumption(
            "After any corrections, the data count every overdose death in this population, and "
            "no deaths of other people.",
            "10% of the overdose deaths are not recorded",
            1 / (1 - TENTH),
            "data.corrections",
        ),
        Assumption(
            "The rates at which people die of other causes or stop using drugs are constant, and "
            "nobody who has stopped starts again.",
            "people die of other causes or stop using drugs at different rates than assumed, the "
            "estimated number who start each year is wrong, but the estimated size hardly changes",
            keys="priors.other_mortality, priors.cessation",
        ),
        Assumption(
            "The number of people who start using drugs changes smoothly from year to year.",
            "the size is calculated from the last year's deaths alone, without smoothing over the "
            "years",
            by_last_deaths / fitted.estimate,
            "model.time_scale",
        ),
    ]
