"""What could mislead in an averaged posterior, and the tables that show where its weight lies."""

import numpy as np
import pandas as pd

from bayes_idu.io.record import Listing
from bayes_idu.methods.capture_recapture import terms as models
from bayes_idu.methods.capture_recapture.averaging import Averaging
from bayes_idu.methods.capture_recapture.exact import ExactPosterior, exact_posterior
from bayes_idu.methods.capture_recapture.existence import Existence, existence
from bayes_idu.methods.capture_recapture.keys import CEILING
from bayes_idu.methods.capture_recapture.size_prior import SizePrior
from bayes_idu.methods.results import Check, Finding, warn_if

WEIGHTY = 0.1
DEEP_VALLEY = 0.5
CUT_OFF = 0.001
SLIGHT = 0.001
GRAPHS_SHOWN = 10


def averaging_checks(average: Averaging) -> list[Check]:
    checks = [_estimates_exist(average), _cut_off(average)]
    if len(average.graphs) > 1:
        checks += [_one_mode(average.posterior), _saturated(average)]
    return checks


def averaging_findings(average: Averaging, level: float) -> list[Finding]:
    if len(average.graphs) == 1:
        return []
    posterior, lists = average.posterior, average.overlaps.lists
    weight, levels = posterior.by_graph, [0.5, 0.5 - level / 2, 0.5 + level / 2]
    shown = [int(g) for g in np.argsort(-weight)[:GRAPHS_SHOWN] if weight[g] > SLIGHT]
    graphs = pd.DataFrame(
        [
            (
                models.formula(average.graphs[g].terms, lists),
                weight[g],
                *posterior.quantiles(levels, g),
            )
            for g in shown
        ],
        columns=["graph", "probability", "estimate", "lower", "upper"],
    )
    text = (
        f"The estimate is averaged over {len(weight)} graphs. These hold "
        f"{graphs['probability'].sum():.1%} of the weight; each has its own median and interval."
    )
    pairs = models.up_to(2, len(lists))[len(lists) :]
    joined = [weight @ [pair in graph.edges for graph in average.graphs] for pair in pairs]
    edges = pd.DataFrame(
        {"pair": [models.term_name(pair, lists) for pair in pairs], "probability": joined}
    )
    return [
        Finding("graphs", Listing("The most probable graphs", graphs), text, "forest", "people"),
        Finding(
            "dependence",
            Listing("Which lists depend on each other", edges.round(6)),
            "The posterior probability that the graph joins each pair of lists.",
        ),
    ]


def _estimates_exist(average: Averaging) -> Check:
    """The saturated graph never has an estimate, and has a check of its own."""
    lists, counts = len(average.overlaps.lists), average.overlaps.pooled
    lacking = sum(
        weight
        for graph, weight in zip(average.graphs, average.posterior.by_graph, strict=True)
        if weight > SLIGHT / 10
        and not graph.is_saturated
        and existence(models.design(graph.terms, lists)[1:], counts) is not Existence.EXISTS
    )
    where = "" if lists == 2 else f" under graphs that hold {lacking:.0%} of the weight"
    advice = (
        f"The maximum-likelihood estimate does not exist or is not identified{where}, because "
        "some patterns have nobody. The posterior rests on the prior there. Do not quote it "
        "alone: check the matching, add a list, or state what you know in priors.size."
    )
    return warn_if(lacking > WEIGHTY, "estimate_exists", lacking, WEIGHTY, advice)


def _cut_off(average: Averaging) -> Check:
    """The share that would lie beyond the prior's end if 1/N went on."""
    end, seen = average.prior.highest, average.overlaps.seen
    if end == CEILING and average.likelihood_order >= 1:
        beyond = float(average.posterior.by_size[average.posterior.sizes > end / 10].sum())
    else:
        free = exact_posterior(average.evidence, average.weights, SizePrior(seen, 10 * CEILING))
        beyond = 1 - float(np.interp(end + 1, free.edges, np.r_[0, free.by_size.cumsum()]))
    mean_rests_on_end = end < CEILING and average.likelihood_order <= 1
    advice = (
        f"The prior ends at {end:,}, which cuts off a tail that under 1/N would hold {beyond:.1g} "
        "of the posterior. The mean, and perhaps the upper limit, rest on that end and not on "
        "the data. Quote the median, and give your reason for the end."
    )
    found = beyond > CUT_OFF or mean_rests_on_end
    return warn_if(
        found, "tail_cut_off", max(beyond, 0), 0 if mean_rests_on_end else CUT_OFF, advice
    )


def _one_mode(posterior: ExactPosterior) -> Check:
    """The deepest valley within the central 90%, as a share of the lower peak beside it."""
    mass, below = posterior.by_size, posterior.by_size.cumsum()
    central = (below > 0.05) & (below - mass < 0.95)
    density, sizes = (mass / np.diff(posterior.edges))[central], posterior.sizes[central]
    left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    depth = density / np.minimum(left, right)
    valley = int(depth.argmin())
    peaks = sizes[density[: valley + 1].argmax()], sizes[valley + density[valley:].argmax()]
    advice = (
        f"The posterior has several modes, near {peaks[0]:,.0f} and {peaks[1]:,.0f}, because "
        "graphs that fit about equally well disagree. No one number sums it up: show its plot "
        "and the table of graphs."
    )
    return warn_if(depth[valley] < DEEP_VALLEY, "several_modes", depth[valley], DEEP_VALLEY, advice)


def _saturated(average: Averaging) -> Check:
    weight = average.posterior.by_graph @ [graph.is_saturated for graph in average.graphs]
    advice = (
        f"The saturated graph takes {weight:.0%} of the weight. Under it the data say nothing of "
        "the hidden number, so that share of the posterior is the prior's, and is apt to be far "
        'too low. Compare terms = ".^2", which joins every pair, and model.saturated = false.'
    )
    return warn_if(weight > WEIGHTY, "saturated_graph", weight, WEIGHTY, advice)
