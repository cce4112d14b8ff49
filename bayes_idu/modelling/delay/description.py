"""The correction for reporting delay in words, for the report."""

from bayes_idu.modelling.description import Assumption

DELAY_SENTENCE = (
    "Diagnoses that were not yet reported came from an overdispersed Poisson model of the delays."
)
DELAY_FORMULA = "unreported(t) ~ NegativeBinomial, with the chain ladder's mean and variance"


def delay_assumption(is_corrected: bool) -> Assumption:
    if is_corrected:
        departure = "they have grown longer; the last years are then too low"
        return Assumption("Delays in reporting are as they have been.", departure)
    departure = "some are still to come; the last years then show a fall that is false"
    return Assumption("Every diagnosis has been reported.", departure, keys="data.extracted")
