"""The correction for reporting delay in words, for the report."""

from bayes_idu.modelling.description import Assumption

DELAY_SENTENCE = (
    "The number of diagnoses that had not yet been reported was estimated from earlier reporting "
    "delays, with an overdispersed Poisson chain-ladder model."
)
DELAY_FORMULA = "unreported(t) ~ NegativeBinomial, with the chain ladder's mean and variance"


def delay_assumption(is_corrected: bool) -> Assumption:
    if is_corrected:
        return Assumption(
            "Recent diagnoses take as long to be reported as earlier diagnoses did.",
            "reporting has become slower, the estimates for the last years are too low",
        )
    return Assumption(
        "Every diagnosis has already been reported to the register.",
        "some reports have not yet arrived, the estimates for the last years are too low",
        keys="data.extracted",
    )
