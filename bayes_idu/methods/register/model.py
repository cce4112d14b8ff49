"""The paper's three steps as one PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_idu.methods.register.candidates import Candidates
from bayes_idu.methods.register.cells import MISSING
from bayes_idu.methods.register.chances import RouteModel
from bayes_idu.methods.register.data import RegisterData
from bayes_idu.methods.register.design import FIXED, FIXED_MEAN, FIXED_SD, SPREAD_SIGMA, MixDesign
from bayes_idu.methods.register.survival import chance_alive
from bayes_idu.modelling.proportion_model import add_multiplier
from bayes_idu.modelling.variables import Tensor, add_quantity


def build_model(data: RegisterData) -> pm.Model:
    """With the discrete variables summed out, steps 2 and 3 give expected numbers.

    `latent.py` then draws the numbers themselves, for every draw of this model.
    """
    candidates, routes = data.candidates, data.routes
    explicit = data.spec.model.latent == "explicit" and candidates.route_unknown.any()
    with pm.Model(coords={"year": data.grid.years}) as model:
        # Step 1. The route of each case, and its sex, nationality and age where they are missing.
        injectors, completed = pt.as_tensor(candidates.count.astype(float)), None
        if candidates.need_route_model:
            mix = _case_mix(routes.mix)
            log_odds = _route_log_odds(routes)
            _observe_cells(routes, mix, pt.sigmoid(log_odds))
            chance, completed = _given_what_is_known(
                candidates, mix, log_odds, add_quantity(data.shift)
            )
            injectors = _add_routes(candidates, chance) if explicit else injectors * chance

        # Step 2. Those of them who are alive, and of an age to be counted.
        alive = _chance_alive(candidates, add_quantity(data.mortality)) * _chance_counted(
            candidates, completed
        )
        benchmark = pm.Deterministic("expected_benchmark", injectors @ alive, dims="year")

        # Step 3. The benchmark over the HIV prevalence among injectors.
        multiplier = pt.flatten(add_multiplier(data.prevalence)[..., None])
        pm.Deterministic("expected_size", benchmark * multiplier, dims="year")
        for quantity in filter(None, (data.current_share, data.inhabitants)):
            add_quantity(quantity)
    return model


def _route_log_odds(routes: RouteModel) -> Tensor:
    """(context, completion): a line and a curve in year and in age, and pooled level effects."""
    design = routes.route
    coords = {"route_term": FIXED, "route_block": design.blocks, "level": design.effect_names}
    pm.modelcontext(None).add_coords(coords)
    fixed = pm.Normal("route_fixed", FIXED_MEAN, FIXED_SD, dims="route_term")
    median = pm.Data("route_spread_log_median", np.log(routes.spread))
    spread = pm.LogNormal("route_spread", median, SPREAD_SIGMA, dims="route_block")
    # Each pooled coefficient is Normal(0, spread); `centring` only splits that scale in two.
    log_spread = pt.log(spread)[pm.Data("route_block_of", design.block)]
    centring = pm.Data("route_centring", design.centring)
    pooled = pm.Normal("route_pooled", 0, pt.exp(centring * log_spread), shape=centring.shape)
    scaled = pooled * pt.exp((1 - centring) * log_spread)
    coefficients = pm.Deterministic("route_coefficients", pt.concatenate([fixed, scaled]))
    pm.Deterministic("route_effect", design.effects @ coefficients, dims="level")
    of_context = pm.Data("route_context", design.context) @ coefficients
    return (
        of_context[:, None] + (pm.Data("route_completion", design.completion) @ coefficients)[None]
    )


def _case_mix(design: MixDesign) -> Tensor:
    """(context, completion): the chance of the covariates that can be missing, given the rest."""
    sd = pm.Data("mix_sd", design.sd)
    terms = pm.Normal("case_mix", 0, sd, shape=sd.shape)
    alone = pm.Data("mix_alone", design.alone)
    paired = pm.Data("mix_context", design.context) @ terms[pm.Data("mix_pairing", design.pairing)]
    log_weight = paired @ pm.Data("mix_completion", design.completion.T)
    return pt.special.softmax(log_weight + (alone @ terms[: alone.shape[1]])[None], axis=1)


def _observe_cells(routes: RouteModel, mix: Tensor, injecting: Tensor) -> None:
    """A cell's chance is the sum over its completions, and over both routes if that is unknown."""
    cells = routes.cells
    cell, state = cells.pairs
    by_route = pt.concatenate(
        [(mix * (1 - injecting)).ravel(), (mix * injecting).ravel(), mix.ravel()]
    )
    terms = by_route[pm.Data("pair_state", cells.route[cell] * cells.states + state)]
    count = pm.Data("cell_count", cells.count)
    chance = pt.zeros(count.shape)[pm.Data("pair_cell", cell)].inc(terms)
    # All n cases of a cell fell in it: Binomial(n, chance) at n, without its costly constant.
    pm.CustomDist("cases", count, chance, dist=_binomial, logp=_all_of, observed=count)


def _binomial(count: Tensor, chance: Tensor, size: Tensor) -> Tensor:
    return pm.Binomial.dist(count, pt.minimum(chance, 1), size=size)


def _all_of(value: Tensor, count: Tensor, chance: Tensor) -> Tensor:
    return value * pt.log(chance)


def _given_what_is_known(
    candidates: Candidates, mix: Tensor, log_odds: Tensor, shift: Tensor
) -> tuple[Tensor, Tensor]:
    """Each candidate's chance of having injected, and of each completion if so."""
    cells = candidates.cells
    context, unknown = cells.context[candidates.cell], candidates.route_unknown[:, None]
    possible = mix[context] * pt.as_tensor(cells.allowed)[cells.pattern[candidates.cell]]
    injected = possible * pt.sigmoid(log_odds[context] + shift * unknown)
    chance = pt.switch(unknown[:, 0], injected.sum(axis=1) / possible.sum(axis=1), 1)
    return chance, injected / injected.sum(axis=1, keepdims=True)


def _add_routes(candidates: Candidates, chance: Tensor) -> Tensor:
    """Keep one Bernoulli node for each case whose route is unknown."""
    unknown = np.flatnonzero(candidates.route_unknown)
    owner = np.repeat(np.arange(len(unknown)), candidates.count[unknown])
    route = pm.Bernoulli("route", chance[unknown[owner]], shape=len(owner))
    imputed = pm.Deterministic("imputed", pt.zeros(len(unknown))[owner].inc(route))
    return pt.as_tensor(candidates.count.astype(float))[unknown].set(imputed)


def _chance_alive(candidates: Candidates, mortality: Tensor) -> Tensor:
    """(candidate, year): 1 or 0 where the register says, else (1 - mortality)^(t - year)."""
    years = candidates.cohorts.years
    surely, possibly = (chance_alive(candidates.history, years, risk) for risk in (1, 0))
    elapsed = np.maximum(years - candidates.history.year[:, None], 0)
    return surely + (possibly - surely) * (1 - mortality) ** elapsed


def _chance_counted(candidates: Candidates, completed: Tensor | None) -> Tensor:
    """(candidate, year): whether the age is in range, or the chance of it if the age is missing."""
    counted = pt.as_tensor(candidates.cohorts.counted.sum(axis=2)[candidates.cohort])
    ageless = np.flatnonzero(candidates.cohort == MISSING)
    if completed is None or not len(ageless):
        return counted
    bands = (
        completed[ageless] @ np.eye(len(candidates.age_counts))[candidates.cells.completed("age")]
    )
    by_band = candidates.chance_counted(candidates.history.year[ageless])
    return counted[ageless].set((bands[:, :, None] * by_band).sum(axis=1))
