"""Plots of the sampler's work and of the priors."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_idu.inference.estimates import headline
from bayes_idu.inference.result import Result
from bayes_idu.report.style import BLUE, ORANGE, WIDTH, Plot, literal, panels

MOST_PARAMETERS = 9
_LONGEST_VECTOR = 4


def key_parameters(result: Result) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Prior and posterior draws of the scalars and short vectors among the parameters."""
    prior, posterior = result.group("prior"), result.group("posterior")
    found = {}
    for name in result.stored("parameters"):
        if name not in prior or name not in posterior:
            continue
        before, after = prior[name], posterior[name]
        if after.ndim == 2:
            found[name] = before.values, after.values
        elif after.ndim == 3 and after.shape[2] <= _LONGEST_VECTOR:
            for i, label in enumerate(after[after.dims[2]].values):
                found[f"{name}[{label}]"] = before.values[..., i], after.values[..., i]
    return dict(list(found.items())[:MOST_PARAMETERS])


def prior_posterior(result: Result) -> Figure:
    parameters = key_parameters(result)
    title = f"{result.title}. Prior (outline) and posterior (filled), at equal height"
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


def trace(result: Result) -> Figure:
    from arviz_plots import plot_trace

    return _by_arviz(
        plot_trace, result, "Trace of each chain", visuals={"trace": {"linewidth": 0.4}}
    )


def rank(result: Result) -> Figure:
    from arviz_plots import plot_rank

    return _by_arviz(plot_rank, result, "Ranks of each chain, as departure from uniform")


def energy(result: Result) -> Figure:
    from arviz_plots import plot_energy

    collection = plot_energy(result.idata, backend="matplotlib", figure_kwargs=_figure(2.8))
    return _taken_from_pyplot(collection, f"{result.title}. Energy")


def _by_arviz(draw: Any, result: Result, title: str, **options: Any) -> Figure:
    """Size and the first parameters; `fit.idata` serves ArviZ for any others."""
    shown = {"size": headline(result.group("posterior")).values}
    shown |= {
        literal(name, 40): after for name, (_, after) in list(key_parameters(result).items())[:3]
    }
    posterior = xr.Dataset(
        {name.replace("/", " "): (("chain", "draw"), x) for name, x in shown.items()}
    )
    posterior = posterior.assign_coords({dim: range(n) for dim, n in posterior.sizes.items()})
    tree = xr.DataTree.from_dict(
        {"posterior": posterior, "sample_stats": result.group("sample_stats")}
    )
    layout = _figure(0.4 + 1.9 * -(-len(shown) // 2))
    collection = draw(tree, backend="matplotlib", col_wrap=2, figure_kwargs=layout, **options)
    return _taken_from_pyplot(collection, f"{result.title}. {title}")


def _figure(height: float) -> dict[str, Any]:
    return {"figsize": (WIDTH, height), "layout": "constrained", "FigureClass": Plot}


def _taken_from_pyplot(collection: Any, title: str) -> Figure:
    from matplotlib import pyplot

    figure = collection.viz["figure"].item()
    pyplot.close(figure)
    figure.suptitle(literal(title, 85), x=0.01, ha="left")
    return figure
