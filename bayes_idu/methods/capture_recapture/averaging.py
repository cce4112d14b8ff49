"""The average over decomposable graphs, and two independent lists as its simplest case."""

from __future__ import annotations

from math import comb
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from bayes_idu.methods.capture_recapture.exact import NEGLIGIBLE, Evidence, exact_posterior
from bayes_idu.methods.capture_recapture.graphs import decomposable_graphs
from bayes_idu.methods.capture_recapture.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.size_prior import SizePrior
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Quantity

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

MOST_AVERAGED = 5


class Averaging:
    """The exact posterior of a study without strata."""

    keys = ("model.saturated", "priors.size", "priors.max_size", "priors.cell", "priors.edge")

    def __init__(self, inputs: Inputs, overlaps: Overlaps, inhabitants: Quantity | None) -> None:
        self.overlaps, self.inhabitants = overlaps, inhabitants
        lists, edge = len(overlaps.lists), inputs.value("priors.edge")
        # With two lists nothing in the data bears on their dependence, so none is averaged over.
        saturated = inputs.value("model.saturated") and lists > 2
        self.graphs = decomposable_graphs(lists)[: None if saturated else -1]
        edges = np.array([len(graph.edges) for graph in self.graphs])
        self.weights = softmax(edges * np.log(edge) + (comb(lists, 2) - edges) * np.log1p(-edge))
        cell = inputs.value("priors.cell") or 2.0**-lists
        self.evidence = Evidence(overlaps.pooled, self.graphs, cell)
        self.prior = SizePrior.read(inputs, overlaps.seen)
        self.posterior = exact_posterior(self.evidence, self.weights, self.prior)
        heaviest = self.evidence.tail_orders[self.posterior.by_graph > NEGLIGIBLE].min()
        self.likelihood_order = round(float(heaviest), 6)

    def build(self) -> pm.Model:
        from bayes_idu.methods.capture_recapture.averaging_model import averaging_model

        return averaging_model(self)

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> xr.Dataset:
        import xarray as xr

        size, graph = self.posterior.draw(shape[0] * shape[1], rng)
        draws = {"size": size, "graph": graph}
        if self.inhabitants is not None:
            people = self.inhabitants.beliefs[0].quantile(rng.uniform(size=len(size)))
            draws["per_1000"] = 1000 * size / people
        return xr.Dataset(
            {name: (("chain", "draw"), values.reshape(shape)) for name, values in draws.items()},
            {"chain": range(shape[0]), "draw": range(shape[1])},
        )

    def chances(self, draws: xr.Dataset, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """By draw and stratum: the chance of being seen, and each pattern's share of those seen."""
        size, graph = (draws[name].values.ravel() for name in ("size", "graph"))
        cells = self.evidence.cell_chances(graph, size - self.evidence.seen, rng)[:, None, 1:]
        seen = cells.sum(axis=-1)
        return np.minimum(seen, 1), cells / seen[..., None]
