"""The average over graphs as a PyMC model. Fitting needs none; this is for reading and reuse."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import softmax

from bayes_idu.methods.capture_recapture.exact import log_prior_mass
from bayes_idu.methods.variables import Tensor, add_size
from bayes_idu.study.quantities import Grid

if TYPE_CHECKING:
    from bayes_idu.methods.capture_recapture.averaging import Averaging


def averaging_model(average: Averaging) -> pm.Model:
    """A graph, a size, and the chance of the table with the cell probabilities summed out."""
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
