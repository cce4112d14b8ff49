"""One Bayesian log-linear model, whose coefficients are partly pooled over the strata."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np
import xarray as xr

from bayes_idu.errors import InputError
from bayes_idu.methods.capture_recapture.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.terms import Terms, design, term_name
from bayes_idu.study.beliefs import Named
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import REAL, Role

SPREAD = Role("0 or more", 0, inf, '{ dist = "HalfNormal", sigma = 0.5 }')


@dataclass(frozen=True)
class LogLinear:
    """A study with a formula, or with strata."""

    overlaps: Overlaps
    inhabitants: Quantity | None
    terms: Terms
    main_prior: dict[str, float]
    interaction_prior: dict[str, float]
    spread: Quantity | None
    """Of the coefficients among strata, if there are several."""
    keys: tuple[str, ...]
    """The priors that this model uses."""

    @classmethod
    def read(
        cls, inputs: Inputs, overlaps: Overlaps, inhabitants: Quantity | None, terms: Terms
    ) -> Self:
        main = _normal(inputs, "priors.main_effect")
        interacts = len(terms) > len(overlaps.lists)
        interaction = _normal(inputs, "priors.interaction") if interacts else {}
        spread = None
        if len(overlaps.groups) > 1:
            spread = inputs.quantity("priors.strata_spread", SPREAD, grid=Grid())
        return cls(
            overlaps, inhabitants, terms, main, interaction, spread, tuple(inputs.quantities)
        )

    @property
    def design(self) -> np.ndarray:
        """(pattern, term), without pattern 0 and the intercept."""
        return design(self.terms, len(self.overlaps.lists))[1:, 1:]

    @property
    def interactions(self) -> list[str]:
        lists = self.overlaps.lists
        return [term_name(term, lists) for term in self.terms[len(lists) :]]

    def chances(self, draws: xr.Dataset, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """By draw and stratum: the chance of being seen, and each pattern's share of those seen."""
        strata, patterns = self.overlaps.counts.shape
        return (
            draws["chance_seen"].values.reshape(-1, strata),
            draws["pattern_share"].values.reshape(-1, strata, patterns),
        )


def _normal(inputs: Inputs, key: str) -> dict[str, float]:
    belief = inputs.quantity(key, REAL, grid=Grid()).beliefs[0]
    if not isinstance(belief, Named) or belief.family != "Normal":
        raise InputError(f"{key} must be a Normal distribution, as in {REAL.suggestion}.")
    return belief.parameters
