"""Whether a model could have made the table that it was fitted to."""

import numpy as np

from bayes_idu.methods.results import Check, warn_if

MISFIT = 0.01


def fit_check(counts: np.ndarray, share: np.ndarray, rng: np.random.Generator) -> Check:
    """A posterior predictive p-value of the Freeman-Tukey distance, which suits empty cells.

    `share` holds draws of each (stratum, pattern)'s share of the people seen in the stratum.
    """
    seen = counts.sum(axis=1)
    root, again = np.sqrt(seen[:, None] * share), rng.multinomial(seen, share)
    actual, repeated = (((np.sqrt(x) - root) ** 2).sum(axis=(1, 2)) for x in (counts, again))
    p = float((repeated >= actual).mean())
    advice = (
        "The model does not fit the overlaps between the lists, so its estimate is likely biased "
        "and its interval too narrow. Write model.terms with more interactions; the table of "
        "models shows which."
    )
    return warn_if(p < MISFIT, "model_fit", p, MISFIT, advice)
