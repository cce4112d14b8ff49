"""Whether the anchors and the indicators can carry an extrapolation."""

import numpy as np
import pandas as pd

from bayes_idu.methods.indicator.regression import Regression, inverse_logit
from bayes_idu.methods.results import Check, warn_if

ADEQUATE = 0.75
FEWEST_SPARE = 3
MOST_BEYOND = 0.5
SURPRISE = 0.05
_DRAWS = 4_000


def left_out(regression: Regression, rng: np.random.Generator) -> pd.DataFrame:
    """Each anchor per 1,000, its prediction from the others alone, and a two-sided p-value."""
    from scipy.special import ndtr

    anchors, rows = regression.anchors, []
    for number, (at, measured) in enumerate(zip(anchors.at, anchors.log_odds, strict=True)):
        others = regression.given(np.arange(len(anchors.at)) != number)
        coefficients, spread = others.draw(_DRAWS, rng)
        line, sd = coefficients @ regression.design[at], np.hypot(spread, anchors.error[number])
        below = ndtr((measured - line) / sd).mean()
        limits = np.quantile(rng.normal(line, sd), [0.5, 0.025, 0.975])
        rows.append([*1000 * inverse_logit(np.append(measured, limits)), 2 * min(below, 1 - below)])
    return pd.DataFrame(rows, columns=["observed", "estimate", "lower", "upper", "p"])


def left_out_check(predictions: pd.DataFrame) -> Check:
    worst = predictions.loc[predictions["p"].idxmin()]
    p = min(worst["p"] * len(predictions), 1)  # Bonferroni, as the worst of several is picked
    advice = (
        f"The other anchors do not predict '{worst['anchor']}', so regions without an anchor may "
        "be as far off. Check its estimate and its indicators, or try another component."
    )
    return warn_if(p < SURPRISE, "anchor_left_out", p, SURPRISE, advice)


def explained_check(explained: float) -> Check:
    advice = (
        f"The components hold only {explained:.0%} of the indicators' variance. Raise "
        "model.components, or remove an indicator that does not go with the others."
    )
    return warn_if(explained < ADEQUATE, "variance_explained", explained, ADEQUATE, advice)


def spare_check(regression: Regression) -> Check:
    spare = len(regression.anchors.at) - regression.design.shape[1]
    advice = (
        "The anchors are too few to show how far regions stray from the line, so the interval "
        "rests on priors.spread. Add anchors, or compare other values of that prior."
    )
    return warn_if(spare < FEWEST_SPARE, "spare_anchors", spare, FEWEST_SPARE, advice)


def beyond_check(regression: Regression, sizes: np.ndarray) -> Check:
    scores = regression.design[:, 1:]
    anchored = scores[regression.anchors.at]
    beyond = ((scores < anchored.min(axis=0)) | (scores > anchored.max(axis=0))).any(axis=1)
    share = sizes[beyond].sum() / sizes.sum()
    advice = (
        f"{share:.0%} of the total lies in regions whose indicators are beyond those of every "
        "anchor, where nothing tests the line. Add an anchor among them."
    )
    return warn_if(share > MOST_BEYOND, "beyond_anchors", share, MOST_BEYOND, advice)
