"""The tables that show where a posterior's weight lies, and how the lists depend on each other."""

import numpy as np
import pandas as pd

from bayes_idu.io.results.record import Listing
from bayes_idu.methods.capture_recapture.average.averaging import Averaging
from bayes_idu.methods.capture_recapture.criticism.checks import SLIGHT
from bayes_idu.methods.capture_recapture.loglinear import terms as models
from bayes_idu.methods.capture_recapture.loglinear.bayesian import LogLinear
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.intervals import median_and_limits
from bayes_idu.modelling.outputs import Finding

GRAPHS_SHOWN = 10


def averaging_findings(average: Averaging, level: float) -> list[Finding]:
    if len(average.graphs) == 1:
        return []
    posterior, lists = average.posterior, average.overlaps.lists
    weight, levels = posterior.by_graph, [0.5, 0.5 - level / 2, 0.5 + level / 2]
    shown = [int(g) for g in np.argsort(-weight)[:GRAPHS_SHOWN] if weight[g] > SLIGHT]
    names = {g: models.formula(average.graphs[g].terms, lists) for g in shown}
    rows = [(name, weight[g], *posterior.quantiles(levels, g)) for g, name in names.items()]
    graphs = pd.DataFrame(rows, columns=["graph", "probability", "estimate", "lower", "upper"])
    text = (
        "Each graph is a model of which lists depend on each other. The average is over "
        f"{len(weight)} graphs, and the graphs shown have {graphs['probability'].sum():.1%} of "
        "the posterior probability. Each row gives the median and credible interval of the size "
        "under that graph alone."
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
            "Each row gives the posterior probability that two lists depend directly on each "
            "other, according to the average over graphs.",
        ),
    ]


def log_linear_findings(model: LogLinear, fitted: Fitted, level: float) -> list[Finding]:
    if not model.interactions:
        return []
    draws = np.exp(fitted.posterior["interaction"].values).reshape(-1, len(model.interactions))
    median, lower, upper = median_and_limits(draws, level, axis=0)
    frame = pd.DataFrame(
        {"term": model.interactions, "estimate": median, "lower": lower, "upper": upper}
    )
    text = (
        "For a pair of lists, the value is the odds ratio between them among people who are on no "
        "other list. A value above 1 means that being on one list makes a person more likely to "
        "be on the other. For three lists or more, the value is the factor by which being on one "
        "of the lists multiplies the interaction between the rest."
    )
    listing = Listing("Dependence between the lists", frame)
    return [Finding("odds_ratios", listing, text, "forest", "odds ratio")]
