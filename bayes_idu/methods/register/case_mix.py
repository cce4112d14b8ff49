"""The design of the covariates that can be missing, given those that cannot."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.linalg import helmert

from bayes_idu.methods.register.bases import commonest, standardised
from bayes_idu.methods.register.cells import Cells
from bayes_idu.methods.register.covariates import Covariate

MIX_MAIN_SD, MIX_INTERACTION_SD = 2.0, 0.7


@dataclass(frozen=True)
class MixDesign:
    """A log-linear model of the completion, given the context.

    log weight = alone @ c[:k] + context @ c[pairing] @ completion.T, with k the width of `alone`.
    """

    alone: np.ndarray
    context: np.ndarray
    completion: np.ndarray
    pairing: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, cells: Cells) -> Self:
        def features(covariates: tuple[Covariate, ...], codes: np.ndarray) -> list[np.ndarray]:
            return [_features(c, cells)[codes[:, i]] for i, c in enumerate(covariates)]

        def joined(blocks: list[np.ndarray], rows: int) -> np.ndarray:
            matrix = np.hstack([np.zeros((rows, 0)), *blocks])
            return matrix if matrix.size else np.zeros((rows, 1))  # keeps the graph the same

        width = len(cells.completions)
        incomplete = features(cells.incomplete, cells.completions)
        mains = [
            helmert(len(c.levels)).T[cells.completions[:, i]]
            for i, c in enumerate(cells.incomplete)
        ]
        products = [
            (a[:, :, None] * b[:, None]).reshape(width, -1) for a, b in combinations(incomplete, 2)
        ]
        alone, completion = joined(mains + products, width), joined(incomplete, width)
        context = joined(
            features(cells.complete, cells.contexts) if width > 1 else [], len(cells.contexts)
        )
        pairing = alone.shape[1] + np.arange(context.shape[1] * completion.shape[1])
        sd = np.full(pairing[-1] + 1, MIX_INTERACTION_SD)
        sd[: sum(main.shape[1] for main in mains)] = MIX_MAIN_SD
        return cls(alone, context, completion, pairing.reshape(context.shape[1], -1), sd)


def _features(covariate: Covariate, cells: Cells) -> np.ndarray:
    """The (level, feature) terms through which a covariate goes with the others."""
    totals = cells.totals(covariate)
    if covariate.positions is not None:
        degree = min(len(totals) - 1, 3 if covariate.name == "year" else 2)
        powers = np.vander(standardised(covariate.positions), degree + 1, increasing=True)
        q, r = np.linalg.qr(powers)
        features = (q * np.sign(np.diag(r)))[:, 1:] * np.sqrt(len(totals))
    else:
        features = np.eye(len(totals))[:, commonest(totals)]
    return features - np.average(features, axis=0, weights=totals)
