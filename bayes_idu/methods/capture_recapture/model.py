"""The PyMC models: one log-linear model, or the average over graphs."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import softmax

from bayes_idu.methods.capture_recapture.averaging import Averaging
from bayes_idu.methods.capture_recapture.exact import log_prior_mass
from bayes_idu.methods.capture_recapture.log_linear import LogLinear
from bayes_idu.methods.capture_recapture.pooling import KINDS, pooling
from bayes_idu.modelling.variables import Tensor, add_quantity, add_size
from bayes_idu.study.quantities import Grid, Quantity


def build_model(data: Averaging | LogLinear) -> pm.Model:
    return _averaging_model(data) if isinstance(data, Averaging) else _log_linear_model(data)


def _log_linear_model(data: LogLinear) -> pm.Model:
    """With prior 1/N in each stratum, the size sums out and leaves a multinomial.

    NUTS fits the patterns of the people seen; the hidden are then negative binomial.
    """
    overlaps, grid = data.overlaps, Grid(groups=data.overlaps.groups)
    coords = {
        "list": overlaps.lists,
        "pattern": overlaps.pattern_labels,
        "stratum": overlaps.groups or ["all"],
    }
    with pm.Model(coords=coords | grid.coords) as model:
        log_odds = pt.dot(pm.Data("design", data.design), _add_coefficients(data))[None, :]
        if data.spread is None:
            log_odds = pt.broadcast_to(log_odds, overlaps.counts.shape)
        else:
            log_odds += _add_differences(data, data.spread)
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
        add_size((seen + hidden)[None, :], grid, data.inhabitants)
    return model


def _add_coefficients(data: LogLinear) -> Tensor:
    def normal(name: str, prior: dict[str, float], dim: str) -> Tensor:
        mu, sigma = (pm.Data(f"{name}_{p}", prior[p]) for p in ("mu", "sigma"))
        return pm.Normal(name, mu, sigma, dims=dim)

    main = normal("main_effect", data.main_prior, "list")
    if not data.interactions:
        return main
    pm.modelcontext(None).add_coord("term", data.interactions)
    return pt.concatenate([main, normal("interaction", data.interaction_prior, "term")])


def _add_differences(data: LogLinear, prior: Quantity) -> Tensor:
    parts = pooling(data.overlaps, data.design)
    used, kind = np.unique(parts.kind, return_inverse=True)
    spreads = [add_quantity(replace(prior, key=f"priors.spread_{KINDS[k]}")) for k in used]
    spread = pt.stack(spreads)[pm.Data("difference_kind", kind)]
    # Each difference is Normal(0, spread). It is sampled in units of its rough posterior
    # deviation, so that neither sparse strata nor large ones make a funnel.
    stretch = pt.sqrt(1 + spread**2 * pm.Data("difference_information", parts.information))
    differences = pm.Normal("scaled_difference", 0, stretch, shape=kind.shape) * spread / stretch
    contrasts = pm.Data("contrasts", parts.contrasts)
    return contrasts @ differences @ pm.Data("features", parts.features.T)


def _averaging_model(average: Averaging) -> pm.Model:
    """A graph, a size, and the chance of the table with the cell probabilities summed out.

    Fitting draws from the exact posterior; this model is for reading and reuse.
    """
    posterior, counts = average.posterior, average.overlaps.pooled
    margin, members = _margin_cells(len(counts) + 1)
    weight = average.evidence.cell * members.sum(axis=1)

    def log_chance(people: Tensor, size: Tensor, powers: Tensor) -> Tensor:
        table = pt.concatenate([[size - people.sum()], people])
        powers = pt.concatenate([[-powers.sum()], powers])  # the empty margin is the total
        dirichlet = pt.gammaln(pt.dot(members, table) + weight) - pt.gammaln(weight)
        return pt.gammaln(size + 1) - pt.gammaln(table + 1).sum() + powers[margin] @ dirichlet

    with pm.Model(coords={"pattern": average.overlaps.pattern_labels}) as model:
        graph = pm.Categorical("graph", pm.Data("graph_weights", average.weights))
        size_bin = pm.Categorical(
            "size_bin",
            pm.Data("size_weights", softmax(log_prior_mass(posterior.edges, average.prior))),
            initval=int(posterior.by_size.argmax()),
        )
        size = pm.Data("bin_sizes", posterior.sizes)[size_bin]
        pm.CustomDist(
            "people",
            size,
            pm.Data("margin_powers", average.evidence.powers)[graph],
            logp=log_chance,
            signature="(),(p)->(p)",
            observed=counts,
            dims="pattern",
        )
        add_size(size, Grid(), average.inhabitants)
    return model


def _margin_cells(patterns: int) -> tuple[np.ndarray, np.ndarray]:
    """For every cell of every margin: the margin's set of lists, and the patterns that it sums."""
    each = np.arange(patterns)
    margin, cell = np.nonzero(each[:, None] & each == each)
    return margin, (margin[:, None] & each == cell[:, None]).astype(float)
