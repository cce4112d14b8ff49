"""The Jolly-Seber model, as a population of all who are ever present."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_idu.methods.open_population.data import OpenPopulationData
from bayes_idu.methods.open_population.process import stays_unseen, upper_triangle
from bayes_idu.modelling.draws import BY_GROUP
from bayes_idu.modelling.variables import Tensor, add_quantity, add_size
from bayes_idu.study.quantities import Grid, Quantity


def build_model(data: OpenPopulationData) -> pm.Model:
    histories = data.histories
    periods = histories.periods
    parts = {"from": periods[:-1], "within": periods[1:-1], "to": periods[1:]}
    with pm.Model(coords={"group": periods, "period": periods, **parts}) as model:
        capture, survival, entry_share = _parameters(data.priors)
        next_seen = stays_unseen(capture, survival, upper_triangle(len(periods)), pt) * capture
        ever_seen = next_seen.sum(axis=1)
        first_seen = entry_share @ next_seen

        # The likelihood of the histories factors into these three.
        people = pm.Data("people_seen", histories.count.sum())
        pm.Multinomial(
            "seen_first",
            people,
            first_seen / first_seen.sum(),
            observed=pm.Data("new", histories.new),
            dims="period",
        )
        pm.Binomial(
            "seen_also_later",
            pm.Data("seen", histories.seen[:-1]),
            survival[:-1] * ever_seen[1:],
            observed=pm.Data("returned", histories.returned[:-1]),
            dims="from",
        )
        pm.Binomial(
            "seen_also_before",
            pm.Data("known_present", (histories.known + histories.missed)[1:-1]),
            (capture / ever_seen)[1:-1],
            observed=pm.Data("known", histories.known[1:-1]),
            dims="within",
        )
        # Under a prior of 1/N on the total, the number never seen is negative binomial.
        unseen = pm.NegativeBinomial("unseen", n=people, p=first_seen.sum())
        add_size(people + unseen, Grid(), data.inhabitants)
    return model


def _parameters(priors: dict[str, Quantity]) -> tuple[Tensor, Tensor, Tensor]:
    """By period: the chance of being seen, that of staying, and the share of all who enter then.

    Those not yet seen when the second period begins are new, or were there before and missed.
    The data give their sum and nothing on the split, so the split is a parameter of its own.
    """
    split = pm.Normal("log_odds_missed_to_new", 1.5, 2)
    typical = {name: pm.math.logit(add_quantity(priors[name])) for name in ("capture", "survival")}
    capture = pt.sigmoid(
        typical["capture"] + _deviations(priors["capture_sd"], "group", -pt.softplus(-split))
    )
    survival = pt.sigmoid(typical["survival"] + _deviations(priors["survival_sd"], "group"))
    entries = pt.exp(_deviations(priors["entries_sd"], "to", pt.softplus(split)))
    at_start = entries[0] * pt.exp(split) / ((1 - capture[0]) * survival[0])
    entries = pt.concatenate([at_start[None], entries])
    return (
        pm.Deterministic("capture" + BY_GROUP, capture, dims="group"),
        pm.Deterministic("survival" + BY_GROUP, survival, dims="group"),
        pm.Deterministic("entry_share", entries / entries.sum(), dims="group"),
    )


def _deviations(prior: Quantity, dim: str, known_with: Tensor | None = None) -> Tensor:
    """Normal(0, sd) for each period. That tie is what estimates the first and last periods.

    Where the data fix only the first deviation plus `known_with`, NUTS moves in that sum. The
    shift is taken off again, so the model is the same, but a bent ridge has become straight.
    """
    sd, name = add_quantity(prior), prior.name.replace("_sd", "_deviation")
    if known_with is None:
        return sd * pm.Normal(name, dims=dim)
    is_first = np.arange(len(pm.modelcontext(None).coords[dim])) == 0
    shift = is_first * known_with * sd / (sd**2 + 0.01)
    return sd * (pm.Normal(name, shift, dims=dim) - shift)
