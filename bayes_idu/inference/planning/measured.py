"""Which quantity of a study each candidate measures. `check` needs this without a fit."""

from collections.abc import Mapping, Sequence

from bayes_idu.errors import InputError, nearest
from bayes_idu.modelling.measurable import Measurable
from bayes_idu.study.candidates import Candidate

NEW_SOURCE = ("size", "current_size")
"""What a candidate measures if it is a new source."""


def find_measured(
    candidates: Mapping[str, Candidate], measurable: Sequence[Measurable]
) -> dict[str, Measurable]:
    """Return what each candidate measures, or refuse one that does not suit the study."""
    by_key = {each.key: each for each in measurable}
    found = {}
    for name, candidate in candidates.items():
        key = f"plan.{name}"
        if candidate.measures not in by_key:
            raise InputError(f"{key} {_why_not_measurable(candidate.measures, list(by_key))}")
        found[name] = by_key[candidate.measures]
        design = found[name].design
        if design == "mean" and candidate.sd is None:
            raise InputError(
                f"{key} measures {candidate.measures}, which is neither a proportion nor a rate, "
                "so the sample alone does not give its precision. Add sd, the standard deviation "
                "of one observation."
            )
        if not (candidate.shares_bias or isinstance(found[name].survey_bias, str)):
            raise InputError(
                f"{key}.shares_bias applies only to the survey of a multiplier or a register with "
                'an uncertain priors.survey_bias. Remove it. A new source measures "size".'
            )
        usable = {"source": ("proportion", "rate", "sd"), "mean": ("sd",)}.get(design, ())
        for unused in {"proportion", "rate", "sd"}.difference(usable):
            if getattr(candidate, unused) is not None:
                raise InputError(
                    f"{key}.{unused} does not apply to a study of {candidate.measures}. Remove it."
                )
    return found


def _why_not_measurable(key: str, choices: list[str]) -> str:
    if key == "size":
        return (
            "is a new source, which needs a model for the biases of several sources. Use the "
            "method synthesis or consensus. If a synthesis has only one source, also give "
            "priors.source_bias."
        )
    if not choices:
        return f"measures '{key}', but this study has no uncertain input that a study can measure."
    return (
        f"measures '{key}', which is not an uncertain input that a new study can measure. "
        f"{nearest(key, choices)} If the study gives it as one number, it is treated as exact, so "
        "give it a distribution first."
    )
