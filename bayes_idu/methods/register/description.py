"""The register model in words: notes on how its study was taken, its formulas and assumptions."""

import numpy as np

from bayes_idu.methods.register.criticism.findings import EXTRA_EXITS, Departures
from bayes_idu.methods.register.data import TILT_SD, RegisterData
from bayes_idu.methods.register.survival.life_table import LifeTable
from bayes_idu.methods.register.unstated import TREATMENT_FROM, records_deaths
from bayes_idu.methods.register.unused import notes_on_unused_keys, unused_keys
from bayes_idu.modelling import references
from bayes_idu.modelling.cd4 import criticism as cd4
from bayes_idu.modelling.delay import DELAY_FORMULA, DELAY_SENTENCE, delay_assumption
from bayes_idu.modelling.description import FIFTH, INJECTORS, TENTH, Assumption, Description
from bayes_idu.modelling.proportions import description
from bayes_idu.modelling.proportions.reading import keys_for_bias
from bayes_idu.study.quantities import Quantity, inline_quantity
from bayes_idu.study.roles import REAL

_UNRECORDED = {
    "competing": "Every death and departure after AIDS is recorded. Before, cases die unrecorded",
    "aids": "Every death and departure after AIDS is recorded. Other cases die unrecorded",
    "events": "From their diagnosis on, cases with no later recorded event die unrecorded",
}
_STILL_INJECTING = Assumption(
    "The stated share of the living injectors in the register inject now, in the survey's sense.",
    "that share is a fifth lower",
    1 - FIFTH,
    "priors.still_injecting",
)
_FROM_CD4 = (
    "The undiagnosed were back-calculated from the injectors' CD4 counts at diagnosis, after van "
    "Sighem and others (2015)."
)
_LIKE_THE_DIAGNOSED = Assumption(
    "The diagnosed share is the same in every group, and in current and former injectors.",
    "it is lower in one; that one is then underestimated",
)
_AS_IN_THE_PAPER = {
    "mortality": "Belgium's, from the paper of 2013",
    "early_mortality": "as in later years",
    "emigration": "none",
    "diagnosed_share": "all are diagnosed",
    "survey_bias": "none",
    "route_shift": "none",
}


def as_assumed(data: RegisterData, name: str) -> str:
    """What stands in for a prior that the study does not give."""
    if not data.is_wide:
        return _AS_IN_THE_PAPER[name]
    belief = inline_quantity(getattr(data.spec.priors, name), REAL, f"priors.{name}").beliefs[0]
    limits = belief.quantile(np.array([0.5, 0.025, 0.975]))
    if belief.family == "Normal":
        return "an odds ratio of {:.2g} ({:.2g} to {:.2g})".format(*np.exp(limits))
    yearly = " a year" * (name != "diagnosed_share")
    return "{:.2g}% ({:.2g} to {:.2g})".format(*100 * limits) + yearly


def on_unstated(data: RegisterData) -> tuple[str, ...]:
    """For a model that builds on this one, and so has no wide interval of its own."""
    if not data.unstated or data.is_wide:
        return ()
    taken = (f"{name.replace('_', ' ')} ({as_assumed(data, name)})" for name in data.unstated)
    return (
        f"The interval assumes what the register's study does not give: {', '.join(taken)}. "
        'To allow for doubt in those, set priors.unstated = "wide" in that study.',
    )


def notes(data: RegisterData) -> tuple[str, ...]:
    said = notes_on_unused_keys(data)
    rule = data.spec.model.follow_up
    if data.classes.cohorts.ages is None and data.spec.model.ages != "all":
        said.append("No case has an age, so the estimates are for all ages.")
    if not data.candidates.need_route_model:
        said.append("Nothing that the estimates need is missing, so no route model is fitted.")
    has_wide_mortality = "mortality" in data.unstated and data.is_wide
    if data.cases["death_year"].isna().all() and not has_wide_mortality and rule != "all":
        said.append(
            "The register records no death, so priors.mortality should cover deaths from AIDS too."
        )
    one_for_all = isinstance(data.mortality, Quantity) and not data.early_mortality
    is_early = data.classes.cohorts.calendar[0] < TREATMENT_FROM < data.years[-1]
    if one_for_all and is_early and rule != "all" and not records_deaths(data.cases):
        said.append(
            f"priors.mortality also serves the years before {TREATMENT_FROM}, when AIDS killed "
            "far more. If it is a figure for later years, give priors.early_mortality too."
        )
    if data.spec.data.surveyed is None:
        said.append("data.surveyed is not given, so the survey is taken to be of ever-injectors.")
    return tuple(said)


def describe_model(data: RegisterData) -> Description:
    ages, imputes = data.classes.cohorts.ages, data.candidates.need_route_model
    counted = INJECTORS[data.spec.data.surveyed or "ever"]
    is_delayed, is_staged = bool(data.unseen.unreported), bool(data.unseen.staged)
    sentences = [
        "We used the benchmark-multiplier method of Bollaerts, Aerts and Sasse (2013), with its "
        "steps joined in one Bayesian model.",
        *(_route_sentences(data) if imputes else []),
        "The benchmark was the number of registered injectors who were alive in each year, "
        f"{_deaths(data)}.",
        *(
            f"The cases of the period {period} were spread over it with an uncertain trend."
            for period in data.earlier_periods
        ),
        *[DELAY_SENTENCE] * is_delayed,
        *[_FROM_CD4] * is_staged,
        f"{_positives(data)} share of the size was the prevalence of HIV among people {counted.who}"
        + ("." if data.prevalence.bias.is_zero else ", which the survey measured with a bias."),
    ]
    summary = " ".join(sentences) + description.over_time(data.prevalence, "prevalence")
    positives = "benchmark" + " × still injecting" * data.counts_current
    positives += " / diagnosed share" * bool(data.diagnosed_share)
    derived = "ever size = size /" if data.counts_current else "current size = size ×"
    formulas = [
        *(_route_formulas(data) if imputes else []),
        *_survival_formulas(data),
        *[DELAY_FORMULA] * is_delayed,
        *(*cd4.FORMULAS, "diagnosed share = benchmark / (benchmark + undiagnosed)") * is_staged,
        *description.size_formulas(data.prevalence, positives, "HIV prevalence"),
        *[f"{derived} current share"] * bool(data.current_share),
    ]
    aged = f" aged {ages[0]} to {ages[1]}" if ages else " of any age"
    cited = (references.BOLLAERTS, *[references.ENGLAND] * is_delayed)
    cited, population = cited + (references.VAN_SIGHEM,) * is_staged, f"people{aged} {counted.who}"
    unused = tuple(unused_keys(data))
    testable = _fit_is_testable(data)
    return Description(
        summary, tuple(formulas), cited, population, testable, unused, size_label=counted.label
    )


def _deaths(data: RegisterData) -> str:
    if data.spec.model.follow_up == "all":
        return "taking every death to be recorded"
    return "allowing for unrecorded deaths" + ", which competed with AIDS" * _risks_compete(data)


def _risks_compete(data: RegisterData) -> bool:
    history = data.candidates.paths.history
    return bool((history.followed_from != history.year).any())


def _positives(data: RegisterData) -> str:
    """The opening of the sentence on step 3."""
    steps = ["added the undiagnosed"] * bool(data.diagnosed_share)
    steps += ["kept those who still injected"] * data.counts_current
    return f"We {' and '.join(steps)}. Their" if steps else "Its"


def _route_sentences(data: RegisterData) -> list[str]:
    route = "A missing route of transmission in the HIV register was a latent variable, with"
    if not data.candidates.route_unknown.any():
        route = "The route of transmission in the HIV register had"
    latent = ["Missing covariates were latent."] * bool(data.cells.incomplete)
    return [f"{route} a logistic regression on {_predictors(data)}.", *latent]


def _fit_is_testable(data: RegisterData) -> bool:
    """Routes by year alone cannot contradict a model with an effect for each year."""
    cells = data.cells
    beyond_year = len(cells.covariates) > 1 or cells.outcomes.events.codes.any()
    of_routes = beyond_year or data.spec.model.route_model != "full"
    of_others = len(data.prevalence.surveys) > 1 or bool(data.unseen.staged)
    return bool(data.candidates.need_route_model and of_routes) or of_others


def _predictors(data: RegisterData) -> str:
    """Only those that this register gives the route model."""
    blocks = [spread.block for spread in data.route_layout.design.spreads]
    terms = list(data.cells.covariates)
    if any(block.startswith(("year x", "pairs")) for block in blocks):
        terms.append("their interactions")
    if "outcomes" in blocks:
        names = {"aids_year": "AIDS", "death_year": "death", "lost_year": "loss"}
        events = [name for event, name in names.items() if data.cases[event].notna().any()]
        terms.append(f"any later {' or '.join(events)}")
    return " and ".join(filter(None, [", ".join(terms[:-1]), terms[-1]]))


def _route_formulas(data: RegisterData) -> list[str]:
    shift = "" if data.shift.is_zero else ", + route shift if the route is unknown"
    return [
        "injected[i] ~ Bernoulli(chance[i]), which is latent where the route is unknown",
        f"logit chance[i] = effects of {_predictors(data)}{shift}",
        "effects ~ Normal(0, a spread that is estimated for each block of them)"
        if data.route_layout.design.estimates_spreads
        else "year and age act linearly; the effects of levels ~ Normal(0, route spread)",
        *["missing covariates ~ a log-linear model of all the covariates"]
        * bool(data.cells.incomplete),
    ]


def _survival_formulas(data: RegisterData) -> list[str]:
    staying = []
    if data.spec.model.follow_up != "all":
        risk = "mortality" + "[age, year, sex]" * isinstance(data.mortality, LifeTable)
        risk += f"[before {TREATMENT_FROM}, since]" * bool(data.early_mortality)
        staying.append(f"(1 − {risk}{' × mortality ratio' * bool(data.mortality_ratio)})")
    staying += ["(1 − emigration)"] * bool(data.emigration)
    chance = staying[0] if len(staying) == 1 else f"({' × '.join(staying)})"
    yearly = f"there a year later ~ Bernoulli{chance}, if not followed up"
    competing = "cases run that risk until AIDS; the exits that they escaped fall on the others"
    tilted = f"log diagnoses within a period = a line in the year, with tilt ~ Normal(0, {TILT_SD})"
    return [
        *[yearly] * bool(staying),
        *[competing] * _risks_compete(data),
        *[tilted] * bool(data.earlier_periods),
        "benchmark = injectors who are alive and there" + " × corrections" * bool(data.corrections),
    ]


def assumptions(data: RegisterData, factors: Departures) -> list[Assumption]:
    whom = (
        "all who inject now, including those who are"
        if data.counts_current
        else "all who ever injected, including those who stopped long ago or were"
    )
    stated = [
        Assumption(
            f"The HIV prevalence in the survey is that of {whom} never in treatment or prison"
            + ("." if data.prevalence.bias.is_zero else ", apart from the bias allowed for."),
            "their prevalence is a fifth lower than the survey's",
            1 / (1 - FIFTH),
            ", ".join(["data.hiv_prevalence", *keys_for_bias(data.prevalence)]),
        ),
        *[_STILL_INJECTING] * data.counts_current,
        *description.assumptions_on_time(data.prevalence, "HIV prevalence"),
        Assumption(
            f"The register holds the {'estimated' if data.unseen.staged else 'stated'} share of "
            "the HIV-positive people who ever injected."
            if data.diagnosed_share
            else "The register holds every HIV-positive person who ever injected.",
            f"a {'further ' * bool(data.diagnosed_share)}fifth of them were never diagnosed",
            1 / (1 - FIFTH),
            "priors.diagnosed_share",
        ),
        Assumption(
            "Nobody who injected is recorded under another route"
            + (", beyond what was corrected for." if data.corrections else "."),
            "a tenth of the injectors are",
            1 / (1 - TENTH),
            "data.corrections",
        ),
    ]
    if data.candidates.route_unknown.any():
        stated.append(
            Assumption(
                "A case whose route is unknown is as likely to have injected as a like case whose "
                "route is known" + ("." if data.shift.is_zero else ", apart from a stated shift."),
                "its odds of having injected are 2.7 times as high",
                factors.hidden_routes,
                "priors.route_shift",
            )
        )
    stated += [delay_assumption(True)] * bool(data.unseen.unreported)
    stated += [*cd4.ASSUMPTIONS, _LIKE_THE_DIAGNOSED] * bool(data.unseen.staged)
    return [*stated, *_of_exits(data, factors), *_of_groups(data)]


def _of_exits(data: RegisterData, factors: Departures) -> list[Assumption]:
    rule, more = data.spec.model.follow_up, f"{EXTRA_EXITS:.0%} a year"
    if rule == "all":
        deaths = Assumption(
            "The register records every death.",
            f"{more} die unrecorded",
            factors.extra_exits,
            "model.follow_up",
        )
    else:
        rule = rule if data.cases["aids_year"].notna().any() else "events"
        alike = ", whatever their age" + ("" if data.early_mortality else " or the year")
        alike = "" if isinstance(data.mortality, LifeTable) else alike
        deaths = Assumption(
            f"{_UNRECORDED[rule]} at the stated rate{alike}.",
            f"a further {more} of them die",
            factors.extra_exits,
            "priors.mortality, priors.mortality_ratio",
        )
    emigration = Assumption(
        "Cases who are not followed up leave the country at the stated rate, and none returns."
        if data.emigration
        else "Nobody leaves the country unrecorded.",
        f"{'a further ' * bool(data.emigration)}{more} of those not followed up leave",
        factors.extra_exits,
        "priors.emigration",
    )
    return [deaths, emigration]


def _of_groups(data: RegisterData) -> list[Assumption]:
    surveyed = data.prevalence.level.grid.groups
    if len(data.classes.groups) <= bool(surveyed):
        return []
    text = "The HIV prevalence is the same in every group"
    text += ", apart from those that it is given for." if surveyed else "."
    departure = "it differs; the total holds, but a group in which HIV is commoner is overestimated"
    return [Assumption(text, departure, keys="data.hiv_prevalence")]
