"""The plot of the priors against the posterior."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_idu.report.masking import Masked
from bayes_idu.report.style import BLUE, ORANGE, literal, panels

MOST_PARAMETERS = 9
_LONGEST_VECTOR = 4


def key_parameters(fit: Masked) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Prior and posterior draws of the scalars and short vectors among the parameters."""
    prior, posterior = fit.draws("prior"), fit.draws("posterior")
    found = {}
    for name in fit.stated("parameters"):
        if name not in prior or name not in posterior:
            continue
        before, after = prior[name], posterior[name]
        if after.ndim == 2:
            found[name] = before.values, after.values
        elif after.ndim == 3 and after.shape[2] <= _LONGEST_VECTOR:
            for i, label in enumerate(after[after.dims[2]].values):
                found[f"{name}[{label}]"] = before.values[..., i], after.values[..., i]
    return dict(list(found.items())[:MOST_PARAMETERS])


def prior_posterior(fit: Masked) -> Figure:
    parameters = key_parameters(fit)
    title = f"{fit.title}. Prior (outline) and posterior (filled), at equal height"
    figure, axes = panels(len(parameters), 1.6, title, columns=3)
    for panel, (name, (before, after)) in zip(axes, parameters.items(), strict=True):
        # A vague prior on a positive number would squeeze the posterior out of sight.
        log = bool(
            min(before.min(), after.min()) > 0 and np.quantile(before, 0.99) > 30 * np.median(after)
        )
        for draws, look in (
            (before, {"color": ORANGE}),
            (after, {"color": BLUE, "fill": True, "alpha": 0.55}),
        ):
            limits = np.quantile(draws, [0.003, 0.99])
            bins = np.geomspace(limits[0], limits[1], 26) if log else 25
            counts, edges = np.histogram(draws, bins, (limits[0], limits[1]))
            panel.stairs(counts / counts.max(), edges, **look)
        panel.set(title=literal(name, 32), yticks=[])
        if log:
            panel.set_xscale("log")
        else:
            panel.xaxis.set_major_locator(MaxNLocator(4))
    return figure
