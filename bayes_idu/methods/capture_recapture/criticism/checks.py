"""What could mislead: a misfit, chance matches, or an estimate that rests on the prior."""

from dataclasses import replace

import numpy as np

from bayes_idu.check import Check
from bayes_idu.methods.capture_recapture.average.averaging import Averaging
from bayes_idu.methods.capture_recapture.average.exact import ExactPosterior, exact_posterior
from bayes_idu.methods.capture_recapture.average.size_prior import SizePrior
from bayes_idu.methods.capture_recapture.keys import CEILING
from bayes_idu.methods.capture_recapture.lists.overlaps import Overlaps
from bayes_idu.methods.capture_recapture.loglinear import terms as models
from bayes_idu.methods.capture_recapture.loglinear.bayesian import LogLinear
from bayes_idu.methods.capture_recapture.loglinear.existence import Existence, existence
from bayes_idu.methods.capture_recapture.loglinear.terms import design

WEIGHTY = 0.1
DEEP_VALLEY = 0.5
CUT_OFF = 0.001
SLIGHT = 0.001
MISFIT = 0.01
CHANCE_MATCHES = 0.05
_EXISTS = Check(
    "estimate_exists",
    "Existence of the estimate",
    "1 if the model has no maximum-likelihood estimate, and otherwise 0. For the average over "
    "graphs, the posterior probability of the graphs that have no such estimate.",
)
_REASONS = {
    Existence.INFINITE: (
        "The maximum-likelihood estimate does not exist: some combinations of lists have a count "
        "of zero, and the likelihood keeps rising with the size."
    ),
    Existence.ZERO: (
        "The maximum-likelihood estimate does not exist: some combinations of lists have a count "
        "of zero, and the likelihood is highest if everyone was seen."
    ),
    Existence.NOT_IDENTIFIED: "The model is not identified: every size fits the data equally well.",
}


def fit_check(counts: np.ndarray, share: np.ndarray, rng: np.random.Generator) -> Check:
    """A posterior predictive p-value of the Freeman-Tukey distance, which suits empty cells.

    `share` holds draws of each (stratum, pattern)'s share of the people seen in the stratum.
    """
    seen = counts.sum(axis=1)
    root, again = np.sqrt(seen[:, None] * share), rng.multinomial(seen, share)
    actual, repeated = (((np.sqrt(x) - root) ** 2).sum(axis=(1, 2)) for x in (counts, again))
    p = float((repeated >= actual).mean())
    check = Check(
        "model_fit",
        "Goodness of fit",
        "The posterior predictive p-value of the overlaps between the lists.",
        "fit",
    )
    problem = (
        "The model does not fit the overlaps between the lists, so the estimate is probably "
        "biased and its credible interval too narrow."
    )
    remedy = (
        "Add interactions to model.terms. The table of log-linear models shows which interactions "
        "improve the fit."
    )
    return check.warn_if(p < MISFIT, p, MISFIT, problem, remedy)


def chance_matches_check(share: float) -> Check:
    check = Check(
        "chance_matches",
        "False matches",
        "The share of the matches that could be between different people with the same "
        "identifying details.",
    )
    problem = (
        "Different people who have the same identifying details could account for "
        f"{min(share, 1):.0%} of the matches between the lists. False matches make the estimate "
        "too low."
    )
    remedy = "Add another identifying column to data.match."
    return check.warn_if(share > CHANCE_MATCHES, share, CHANCE_MATCHES, problem, remedy)


def existence_check(model: LogLinear) -> Check:
    """Judged over all strata together: a sparse stratum borrows from the others by design.

    The default model's priors are made for tables with empty cells, so there it is only a note,
    unless not even independence has an estimate.
    """
    overlaps, known = model.overlaps, ~model.overlaps.is_upper_bound
    rows = design(model.terms, len(overlaps.lists))[1:][known]
    main_effects = rows[:, : 1 + len(overlaps.lists)]
    state, simplest = (existence(own, overlaps.pooled[known]) for own in (rows, main_effects))
    found = state is not Existence.EXISTS
    if overlaps.censored and existence(rows, np.ones(len(rows))) is not Existence.EXISTS:
        problem = (
            "Because some lists are censored, too few counts are known exactly to estimate the "
            "dependence between the lists. The estimated size therefore depends on the priors for "
            "that dependence."
        )
        remedy = "Add a list, or remove interactions from model.terms if you can justify doing so."
        return _EXISTS.warn_if(True, 1, 0, problem, remedy)
    if model.visibility and simplest is Existence.EXISTS:
        remark = (
            "Some combinations of lists have a count of zero, so the model with all pairwise "
            "interactions has no maximum-likelihood estimate. The credible interval relies partly "
            "on the priors for the dependence between the lists."
        )
        return _EXISTS.note_if(found, found, 0, remark)
    problem = (
        f"{_REASONS.get(state)} The result is therefore determined by the priors, not by the "
        "data. Do not quote it without saying so."
    )
    remedy = (
        "Remove an interaction from model.terms, or check how the records were matched. The "
        "priors concerned are priors.main_effect and priors.interaction."
    )
    return _EXISTS.warn_if(found, found, 0, problem, remedy)


def strata_check(overlaps: Overlaps) -> list[Check]:
    """A stratum in which nobody is on two lists sets no upper limit to its own size."""
    if not overlaps.groups:
        return []
    repeats = overlaps.counts[:, overlaps.flags.sum(axis=1) > 1].sum(axis=1)
    alone = [group for group, count in zip(overlaps.groups, repeats, strict=True) if not count]
    check = Check(
        "strata_identified",
        "Sparse strata",
        "The number of strata in which nobody is on two or more lists.",
    )
    problem = (
        f"Nobody is on two or more lists in: {', '.join(alone)}. The data of such a stratum set "
        "no upper limit to its size, so its estimate comes from the other strata and the priors."
    )
    remedy = "Merge each such stratum with another."
    return [check.warn_if(bool(alone), len(alone), 0, problem, remedy)]


def averaging_checks(average: Averaging) -> list[Check]:
    checks = [_estimates_exist(average), _cut_off(average)]
    if len(average.graphs) > 1:
        checks += [_one_mode(average.posterior), _saturated(average)]
    return checks


def notes_on_average(average: Averaging) -> list[Check]:
    """Where the average is only shown for comparison, its checks do not touch the estimate."""
    remark = (
        "The average over graphs does not pass the check {}. That average is shown only for "
        "comparison, so the estimate is not affected."
    )
    return [
        c
        if c.verdict == "pass"
        else replace(c, verdict="pass", problem=remark.format(c.check), remedy="")
        for c in (_cut_off(average), _one_mode(average.posterior), _saturated(average))
    ]


def _estimates_exist(average: Averaging) -> Check:
    """The saturated graph never has an estimate, and has a check of its own."""
    lists, counts = len(average.overlaps.lists), average.overlaps.pooled
    without_estimate = sum(
        weight
        for graph, weight in zip(average.graphs, average.posterior.by_graph, strict=True)
        if weight > SLIGHT / 10
        and not graph.is_saturated
        and existence(models.design(graph.terms, lists)[1:], counts) is not Existence.EXISTS
    )
    where = ""
    if lists > 2:
        where = f" under graphs that have {without_estimate:.0%} of the posterior probability"
    problem = (
        f"The maximum-likelihood estimate does not exist or is not identified{where}, because "
        "some combinations of lists have a count of zero. The result therefore depends on the "
        "prior. Do not quote it without saying so."
    )
    remedy = (
        "Check how the records were matched, add a list, or state what you know about the size in "
        "priors.size."
    )
    return _EXISTS.warn_if(without_estimate > WEIGHTY, without_estimate, WEIGHTY, problem, remedy)


def _cut_off(average: Averaging) -> Check:
    """The share that would lie beyond the prior's end if 1/N went on."""
    end, seen = average.prior.highest, average.overlaps.seen
    if end == CEILING and average.likelihood_order >= 1:
        beyond = float(average.posterior.by_size[average.posterior.sizes > end / 10].sum())
    else:
        free = exact_posterior(average.likelihood, average.weights, SizePrior(seen, 10 * CEILING))
        beyond = 1 - float(np.interp(end + 1, free.edges, np.r_[0, free.by_size.cumsum()]))
    mean_rests_on_end = end < CEILING and average.likelihood_order <= 1
    check = Check(
        "tail_cut_off",
        "Truncation by the prior",
        "The posterior probability that would lie above the prior's upper bound.",
    )
    problem = (
        f"The prior allows no size above {end:,} people. Under the prior 1/N without that bound, "
        f"larger sizes would have a posterior probability of {beyond:.1g}. The mean, and perhaps "
        "the upper credible limit, therefore depend on the bound and not on the data. Quote the "
        "median, and give your reason for the bound."
    )
    found = beyond > CUT_OFF or mean_rests_on_end
    return check.warn_if(found, max(beyond, 0), 0 if mean_rests_on_end else CUT_OFF, problem)


def _one_mode(posterior: ExactPosterior) -> Check:
    """The deepest valley within the central 90%, as a share of the lower peak beside it."""
    mass, below = posterior.by_size, posterior.by_size.cumsum()
    central = (below > 0.05) & (below - mass < 0.95)
    density, sizes = (mass / np.diff(posterior.edges))[central], posterior.sizes[central]
    left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    depth = density / np.minimum(left, right)
    valley = int(depth.argmin())
    peaks = sizes[density[: valley + 1].argmax()], sizes[valley + density[valley:].argmax()]
    check = Check(
        "several_modes",
        "Multimodality",
        "The lowest posterior density between two modes, divided by the density at the lower mode.",
    )
    problem = (
        f"The posterior distribution of the size has several modes, near {peaks[0]:,.0f} and "
        f"{peaks[1]:,.0f} people, because models that fit about equally well give different "
        "sizes. No single number summarises it. Show the plot of the posterior and the table of "
        "graphs."
    )
    return check.warn_if(depth[valley] < DEEP_VALLEY, depth[valley], DEEP_VALLEY, problem)


def _saturated(average: Averaging) -> Check:
    weight = average.posterior.by_graph @ [graph.is_saturated for graph in average.graphs]
    check = Check(
        "saturated_graph",
        "Saturated graph",
        "The posterior probability of the graph that has every edge.",
    )
    problem = (
        f"The saturated graph, in which every list depends on all the others, has {weight:.0%} of "
        "the posterior probability. Under that graph, the data say nothing about the number of "
        "people on no list. That part of the posterior comes from the prior, and is often far too "
        "low."
    )
    remedy = 'Compare the result with the default model, model.terms = "visibility".'
    return check.warn_if(weight > WEIGHTY, weight, WEIGHTY, problem, remedy)
