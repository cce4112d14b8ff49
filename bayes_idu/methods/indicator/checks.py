"""Whether the anchors and the indicators can carry an extrapolation."""

import numpy as np
import pandas as pd
import scipy

from bayes_idu.check import Check
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.indicator.data import IndicatorData
from bayes_idu.methods.indicator.regression import Regression, inverse_logit
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import Finding

ADEQUATE = 0.75
FEWEST_SPARE = 3
MOST_BEYOND = 0.5
SURPRISE = 0.05
_DRAWS = 4_000


def left_out(data: IndicatorData, rng: np.random.Generator) -> pd.DataFrame:
    """Each anchor per 1,000, its prediction from the others alone, and a two-sided p-value."""
    regression, anchors, rows = data.regression, data.anchors, []
    for number, (at, measured) in enumerate(zip(anchors.at, anchors.log_odds, strict=True)):
        others = regression.given(np.arange(len(anchors.at)) != number)
        coefficients, spread, missing = others.draw(_DRAWS, rng)
        line, sd = (
            others.line(coefficients, missing)[:, at],
            np.hypot(spread, anchors.error[number]),
        )
        below = scipy.special.ndtr((measured - line) / sd).mean()
        limits = median_and_limits(rng.normal(line, sd), 0.95)
        rows.append([*1000 * inverse_logit(np.append(measured, limits)), 2 * min(below, 1 - below)])
    predictions = pd.DataFrame(rows, columns=["observed", "estimate", "lower", "upper", "p"])
    predictions.insert(0, "anchor", data.anchor_names)
    return predictions


def left_out_check(predictions: pd.DataFrame) -> Check:
    worst = predictions.loc[predictions["p"].idxmin()]
    p = min(worst["p"] * len(predictions), 1)  # Bonferroni, as the worst of several is picked
    check = Check(
        "anchor_left_out",
        "Leave-one-out",
        "The p-value of the anchor that the other anchors predict worst, after a Bonferroni "
        "correction.",
        "fit",
    )
    problem = (
        f"The existing estimate for '{worst['anchor']}' is far from the value that the other "
        "regions' estimates predict for it. The predictions for regions without an estimate of "
        "their own may be equally wrong."
    )
    remedy = "Check that region's estimate and indicators, or raise model.components."
    return check.warn_if(p < SURPRISE, p, SURPRISE, problem, remedy)


def explained_check(explained: float) -> Check:
    check = Check(
        "variance_explained",
        "Variance explained",
        "The proportion of the indicators' variance that the principal components explain.",
    )
    problem = (
        f"The principal components explain only {explained:.0%} of the variance of the indicators. "
        "This does no harm if the components predict the anchors well."
    )
    remedy = "If the anchors are predicted poorly, raise model.components."
    return check.note_if(explained < ADEQUATE, explained, ADEQUATE, problem, remedy)


def spare_check(regression: Regression) -> Check:
    spare = len(regression.anchors.at) - regression.design.shape[1]
    check = Check(
        "spare_anchors",
        "Degrees of freedom",
        "The number of anchors minus the number of regression coefficients.",
    )
    problem = (
        "Too few regions have an estimate of their own to show how much regions vary around the "
        "regression line. The width of the credible interval therefore depends mostly on the prior "
        "for that variation."
    )
    remedy = "Add regions to data.anchors, or compare other values of priors.spread."
    return check.warn_if(spare < FEWEST_SPARE, spare, FEWEST_SPARE, problem, remedy)


def beyond_check(regression: Regression, sizes: np.ndarray) -> Check:
    scores = regression.design[:, 1:]
    anchored = scores[regression.anchors.at]
    beyond = ((scores < anchored.min(axis=0)) | (scores > anchored.max(axis=0))).any(axis=1)
    share = sizes[beyond].sum() / sizes.sum()
    check = Check(
        "beyond_anchors",
        "Extrapolation",
        "The proportion of the total that is in regions whose component scores are outside the "
        "range of the anchors' scores.",
    )
    problem = (
        f"{share:.0%} of the total is in regions whose indicators are higher or lower than those "
        "of every region with an estimate of its own. The estimates for those regions are "
        "extrapolations, which the data cannot test."
    )
    remedy = "Add an estimate for one of those regions to data.anchors."
    return check.warn_if(share > MOST_BEYOND, share, MOST_BEYOND, problem, remedy)


def anchor_findings(data: IndicatorData, rng: np.random.Generator) -> list[Finding]:
    loadings = pd.DataFrame(data.components.loadings, columns=data.coords["component"])
    loadings = loadings.add_prefix("component ")
    loadings.insert(0, "indicator", data.regions.indicators)
    return [
        Finding(
            "anchors_left_out",
            Listing("Each anchor, predicted from the other anchors", left_out(data, rng)),
            "An anchor is a region that has an estimate of its own. Each anchor was left out in "
            "turn and predicted from the other anchors. Its own estimate should usually lie "
            "within the 95% predictive interval.",
            "forest",
            "per 1,000 inhabitants; diamonds are the anchors' own estimates",
        ),
        Finding(
            "loadings",
            Listing("The weight of each indicator in the principal components", loadings),
            f"The principal components explain {data.components.explained:.0%} of the variance of "
            "the indicators' log rates.",
        ),
    ]
