"""One Bayesian log-linear model, whose coefficients are partly pooled over the strata."""

from __future__ import annotations

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.methods.capture_recapture.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.terms import Terms, design, term_name
from bayes_idu.study.beliefs import Named
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import REAL, Role

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayes_idu.methods.variables import Tensor

SPREAD = Role("0 or more", 0, inf, '{ dist = "HalfNormal", sigma = 0.5 }')


class LogLinear:
    """A study with a formula, or with strata."""

    def __init__(
        self, inputs: Inputs, overlaps: Overlaps, inhabitants: Quantity | None, terms: Terms
    ) -> None:
        self.overlaps, self.inhabitants, self.terms = overlaps, inhabitants, terms
        lists = len(overlaps.lists)
        self.design = design(terms, lists)[1:, 1:]
        self.interactions = [term_name(term, overlaps.lists) for term in terms[lists:]]
        self.main_prior = _normal(inputs, "priors.main_effect")
        self.interaction_prior = _normal(inputs, "priors.interaction") if self.interactions else {}
        self.spread = None
        if len(overlaps.groups) > 1:
            self.spread = inputs.quantity("priors.strata_spread", SPREAD, grid=Grid())
        self.keys = tuple(inputs.quantities)

    def build(self) -> pm.Model:
        """With prior 1/N in each stratum, the size sums out and leaves a multinomial.

        NUTS fits the patterns of the people seen; the hidden are then negative binomial.
        """
        import pymc as pm
        import pytensor.tensor as pt

        from bayes_idu.methods.variables import add_size

        overlaps, grid = self.overlaps, Grid(groups=self.overlaps.groups)
        coords = {
            "list": overlaps.lists,
            "pattern": overlaps.pattern_labels,
            "stratum": overlaps.groups or ["all"],
        }
        with pm.Model(coords=coords | grid.coords) as model:
            log_odds = pt.dot(pm.Data("design", self.design), self._add_coefficients())[None, :]
            if self.spread is None:
                log_odds = pt.broadcast_to(log_odds, overlaps.counts.shape)
            else:
                log_odds += self._add_differences(self.spread)
            share = pm.Deterministic(
                "pattern_share", pt.special.softmax(log_odds, axis=1), dims=("stratum", "pattern")
            )
            seen = pm.Data("seen", overlaps.counts.sum(axis=1))
            observed = pm.Data("counts", overlaps.counts)
            pm.Multinomial("people", seen, share, observed=observed, dims=("stratum", "pattern"))
            # Each pattern's log odds are against pattern 0.
            chance = pt.sigmoid(pt.logsumexp(log_odds, axis=1))
            chance = pm.Deterministic("chance_seen", chance, dims="stratum")
            hidden = pm.NegativeBinomial("hidden", n=seen, p=chance, dims="stratum")
            add_size((seen + hidden)[None, :], grid, self.inhabitants)
        return model

    def chances(self, draws: xr.Dataset, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """By draw and stratum: the chance of being seen, and each pattern's share of those seen."""
        strata, patterns = self.overlaps.counts.shape
        return (
            draws["chance_seen"].values.reshape(-1, strata),
            draws["pattern_share"].values.reshape(-1, strata, patterns),
        )

    def _add_coefficients(self) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        def normal(name: str, prior: dict[str, float], dim: str) -> Tensor:
            mu, sigma = (pm.Data(f"{name}_{p}", prior[p]) for p in ("mu", "sigma"))
            return pm.Normal(name, mu, sigma, dims=dim)

        main = normal("main_effect", self.main_prior, "list")
        if not self.interactions:
            return main
        pm.modelcontext(None).add_coord("term", self.interactions)
        return pt.concatenate([main, normal("interaction", self.interaction_prior, "term")])

    def _add_differences(self, prior: Quantity) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        from bayes_idu.methods.capture_recapture.pooling import KINDS, pooling
        from bayes_idu.methods.variables import add_quantity

        parts = pooling(self.overlaps, self.design)
        used, kind = np.unique(parts.kind, return_inverse=True)
        spreads = [add_quantity(replace(prior, key=f"priors.spread_{KINDS[k]}")) for k in used]
        spread = pt.stack(spreads)[pm.Data("difference_kind", kind)]
        # Each difference is Normal(0, spread). It is sampled in units of its rough posterior
        # deviation, so that neither sparse strata nor large ones make a funnel.
        stretch = pt.sqrt(1 + spread**2 * pm.Data("difference_information", parts.information))
        differences = (
            pm.Normal("scaled_difference", 0, stretch, shape=kind.shape) * spread / stretch
        )
        contrasts = pm.Data("contrasts", parts.contrasts)
        return contrasts @ differences @ pm.Data("features", parts.features.T)


def _normal(inputs: Inputs, key: str) -> dict[str, float]:
    belief = inputs.quantity(key, REAL, grid=Grid()).beliefs[0]
    if not isinstance(belief, Named) or belief.family != "Normal":
        raise InputError(f"{key} must be a Normal distribution, as in {REAL.suggestion}.")
    return belief.parameters
