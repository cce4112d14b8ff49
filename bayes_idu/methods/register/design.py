"""The design matrices of step 1: route given the covariates, and the covariates that may lack.

All of it is data to the PyMC model, so that one compiled graph serves every register.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.linalg import block_diag, helmert

from bayes_idu.methods.register.cells import IDU, MISSING, UNKNOWN, Cells, Covariate

FIXED = ("intercept", "year", "age")
FIXED_MEAN = np.array([-2.0, 0.0, 0.0])
FIXED_SD = np.array([2.0, 1.0, 1.0])
SPREAD_SIGMA = 0.5
YEARS_A_UNIT = 10
MIX_MAIN_SD, MIX_INTERACTION_SD = 2.0, 0.7
_MOST_CURVES = 10
_MOST_INTERACTING = 6


@dataclass(frozen=True)
class RouteDesign:
    """log odds = context @ coefficients + completion @ coefficients.

    The coefficients are the three of FIXED, then the pooled ones, each in one of `blocks`.
    """

    context: np.ndarray
    completion: np.ndarray
    blocks: tuple[str, ...]
    block: np.ndarray
    centring: np.ndarray
    """For each pooled coefficient, from 0 (not centred) to 1 (centred)."""
    effects: np.ndarray
    """(level, coefficient): what each level of each covariate adds to the log odds."""
    effect_names: tuple[str, ...]

    @classmethod
    def of(cls, cells: Cells, spread: float) -> Self:
        covariates = list(cells.covariates.values())
        pooled = [_pooled_basis(c, _information(cells, c)) for c in covariates]
        slopes = [
            np.column_stack([_slope(c, cells) * (c.name == n) for n in FIXED]) for c in covariates
        ]
        effects = np.hstack([np.vstack(slopes), block_diag(*(basis for basis, _ in pooled))])
        starts = np.cumsum([0, *(len(c.levels) for c in covariates)])
        split = len(cells.complete)
        context = effects[cells.contexts + starts[:split]].sum(axis=1)
        context[:, 0] = 1
        # NUTS does best with a coefficient centred where the data outweigh its prior, and not
        # centred where they do not. This changes the parametrisation, and not the model. Too little
        # centring diverges when the spread is large, so it is judged at the top of its prior.
        weight = (
            np.concatenate([information for _, information in pooled])
            * (spread * np.exp(2.33 * SPREAD_SIGMA)) ** 2
        )
        widths = {
            c.name: b.shape[1] for c, (b, _) in zip(covariates, pooled, strict=True) if b.size
        }
        return cls(
            context,
            effects[cells.completions + starts[split:-1]].sum(axis=1),
            tuple(widths),
            np.repeat(np.arange(len(widths)), list(widths.values())),
            weight / (1 + weight),
            effects,
            tuple(f"{c.name}: {level}" for c in covariates for level in c.levels),
        )


def _totals(cells: Cells, covariate: Covariate, chosen: np.ndarray) -> np.ndarray:
    codes = cells.codes(covariate.name)
    keep = chosen & (codes != MISSING)
    return np.bincount(codes[keep], cells.count[keep], len(covariate.levels))


def _information(cells: Cells, covariate: Covariate) -> np.ndarray:
    """Roughly, the precision with which the known routes give each level's log odds."""
    known, idu = (
        _totals(cells, covariate, c) for c in (cells.route != UNKNOWN, cells.route == IDU)
    )
    share = (idu + 0.5) / (known + 1)
    return known * share * (1 - share) + 1e-6


def _slope(covariate: Covariate, cells: Cells) -> np.ndarray:
    if covariate.positions is None:
        return np.zeros(len(covariate.levels))
    mean = np.average(covariate.positions, weights=_totals(cells, covariate, cells.count > 0))
    return (covariate.positions - mean) / YEARS_A_UNIT


def _pooled_basis(covariate: Covariate, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A (level, coefficient) basis for independent normal coefficients, and their information."""
    if covariate.positions is None:
        basis = helmert(len(covariate.levels)).T
    else:
        basis = _curves(covariate.positions)
    if covariate.name == "year" and not basis.size:
        basis = np.zeros((len(covariate.levels), 1))  # the graph needs one pooled coefficient
    # Independent normals stay so when rotated. Take the rotation that the data also keep apart,
    # once the intercept and any slope have taken their part.
    line = (
        np.vander(_standard(covariate.positions), 2)
        if covariate.positions is not None
        else np.ones((len(basis), 1))
    )
    root = np.sqrt(information)[:, None]
    residual = root * basis - (root * line) @ np.linalg.lstsq(root * line, root * basis)[0]
    values, vectors = np.linalg.eigh(residual.T @ residual)
    return basis @ vectors, np.maximum(values, 0)


def _curves(positions: np.ndarray) -> np.ndarray:
    """The main shapes of a cubic smoothing spline, free of any line, with mean variance 1."""
    count = min(len(positions) - 2, _MOST_CURVES)
    if count < 1:
        return np.zeros((len(positions), 0))
    x = _standard(positions)
    line = np.vander(x, 2)
    off_line = np.eye(len(x)) - line @ np.linalg.pinv(line)
    values, vectors = np.linalg.eigh(off_line @ np.abs(x[:, None] - x) ** 3 @ off_line)
    basis = vectors[:, -count:] * np.sqrt(np.maximum(values[-count:], 0))
    return basis / np.sqrt((basis**2).sum(axis=1).mean())


def _standard(positions: np.ndarray) -> np.ndarray:
    return (positions - positions.mean()) / (positions.std() or 1)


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
    totals = _totals(cells, covariate, cells.count > 0)
    if covariate.positions is not None:
        degree = min(len(totals) - 1, 3 if covariate.name == "year" else 2)
        powers = np.vander(_standard(covariate.positions), degree + 1, increasing=True)
        q, r = np.linalg.qr(powers)
        features = (q * np.sign(np.diag(r)))[:, 1:] * np.sqrt(len(totals))
    else:
        commonest = np.argsort(-totals, kind="stable")[: min(len(totals) - 1, _MOST_INTERACTING)]
        features = np.eye(len(totals))[:, commonest]
    return features - np.average(features, axis=0, weights=totals)
