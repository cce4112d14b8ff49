"""The rates of an injecting career, the years that it is followed over, and the surveys."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.results.record import Record
from bayes_idu.methods.synthesis.careers.ages import OLDEST_AGE, OLDEST_START, YOUNGEST_START
from bayes_idu.methods.synthesis.careers.first_injections import TABLE, FirstInjections
from bayes_idu.methods.synthesis.careers.keys import DELAY_TO_FIRST_ADMISSION, Ages, CareersPriors
from bayes_idu.methods.synthesis.careers.surveys import DurationSurvey
from bayes_idu.methods.synthesis.sources import SizeSource
from bayes_idu.modelling.description import listed
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity, inline_quantity
from bayes_idu.study.roles import COUNT, POSITIVE, REAL

EARLY_GROWTH, GROWTH_YEARS = 0.25, 25
"""The log number who start is expected to rise by this much in the first year, and then by less
each year, until no rise is expected."""
LONGEST_CAREER = 75
_RATE = replace(
    COUNT,
    name="a yearly rate of 0 or more",
    suggestion="0.05 or { estimate = 0.05, lower = 0.02, upper = 0.12 }",
)
_FIRST_AGE = replace(POSITIVE, suggestion="22 or { estimate = 22, lower = 19, upper = 25 }")
_YEARS = replace(POSITIVE, name="a number of years above 0", suggestion="12")
_CORRELATION = replace(POSITIVE, suggestion="0.002")
ROLES = {
    "pausing": _RATE,
    "relapse": _RATE,
    "stopping": _RATE,
    "stopping_change": REAL,
    "excess_mortality": _RATE,
    "mortality": _RATE,
    "mortality_doubling": _YEARS,
    "emigration": _RATE,
    "first_age": _FIRST_AGE,
    "incidence_drift": replace(POSITIVE, suggestion="0.2"),
}
_OF_SURVEYS = {
    "contact_delay": replace(COUNT, name="a number of years, 0 or more", suggestion="2"),
    "overdispersion": _CORRELATION,
}
_PLAUSIBLE = {
    **dict.fromkeys(("pausing", "relapse"), (0, 3)),
    "stopping": (0, 1),
    **dict.fromkeys(("excess_mortality", "mortality", "emigration"), (0, 0.2)),
    "mortality_doubling": (4, inf),
    "first_age": (YOUNGEST_START + 2, 45),
    "incidence_drift": (0, 2),
    "overdispersion": (0, 1),
    "future_starts": (0, 10),
}
"""A median outside these limits is most likely in the wrong unit."""


@dataclass(frozen=True)
class Careers:
    history: range
    """The years in which people start, up to the last year on which any data bear."""
    future: range
    """The later years that are estimated."""
    priors: dict[str, Quantity]
    future_starts: Quantity | None
    ages: Ages
    surveys: tuple[DurationSurvey, ...]
    is_first_contact: bool
    record: Record

    @property
    def durations(self) -> np.ndarray:
        """The years since the first injection over which a cohort is followed."""
        return np.arange(max(len(self.history) + len(self.future), LONGEST_CAREER))

    @property
    def people_by_class(self) -> np.ndarray:
        """(survey, class). A survey with fewer classes than another ends with empty ones."""
        n_classes = max(len(survey.people) for survey in self.surveys)
        return np.array([np.pad(s.people, (0, n_classes - len(s.people))) for s in self.surveys])

    def ages_of(self, source: SizeSource) -> Ages:
        return source.ages or self.ages


def read_careers(
    inputs: Inputs, sources: list[SizeSource], table: FirstInjections, years: tuple[int, ...]
) -> Careers:
    """`years` are those to estimate."""
    first = inputs.value("model.injecting_from")
    last = max({year for source in sources for year in source.years} | table.years)
    if years[0] < first or last == first:
        raise InputError(
            f"The estimates begin in {years[0]}, but model.injecting_from says that people only "
            f"began to inject in {first}. Set that key to an earlier year, or set model.years."
        )
    if max(last, years[-1]) - first >= OLDEST_AGE:
        raise InputError(
            f"Careers can be followed for at most {OLDEST_AGE} years from model.injecting_from, "
            f"which is {first}. End model.years earlier, or set that key to a later year."
        )
    roles = ROLES | (_OF_SURVEYS if table.surveys else {})
    priors = {}
    for name, role in roles.items():
        priors[name] = inputs.quantity(f"priors.{name}", role, grid=Grid())
        _refuse_implausible(priors[name])
    if table.mean_first_age and "priors.first_age" not in inputs.stated_keys:
        priors["first_age"] = _first_age_near(inputs, table.mean_first_age)
    is_first_contact = inputs.value("data.first_contact")
    if table.surveys and is_first_contact and "priors.contact_delay" not in inputs.stated_keys:
        priors["contact_delay"] = _default(inputs, "contact_delay", DELAY_TO_FIRST_ADMISSION)
    if table.surveys and is_first_contact and priors["contact_delay"].is_zero:
        raise InputError(
            "With data.first_contact, priors.contact_delay cannot be 0, because everyone would "
            "then be seen in their first year. Remove priors.contact_delay."
        )
    future = range(last + 1, years[-1] + 1)
    future_starts = None
    if future:
        grid = Grid(tuple(future))
        future_starts = inputs.quantity("priors.future_starts", COUNT, grid=grid)
        _refuse_implausible(future_starts)
        own_grid = replace(future_starts.grid, year_dim="future_year")
        future_starts = inputs.remember(replace(future_starts, grid=own_grid))
    _note_unused(inputs)
    return Careers(
        range(first, last + 1),
        future,
        priors,
        future_starts,
        _ages(inputs, sources),
        table.surveys,
        is_first_contact,
        table.record,
    )


def _first_age_near(inputs: Inputs, mean: int) -> Quantity:
    """Those who started in other decades may have been some years younger or older."""
    inputs.notes.append(
        f"priors.first_age is centred on the mean age at first injection in {TABLE}."
    )
    written = {"dist": "PERT", "min": mean - 4, "mode": mean, "max": mean + 4}
    return _default(inputs, "first_age", written)


def _default(inputs: Inputs, name: str, written: dict[str, Any]) -> Quantity:
    """A prior that takes the place of the schema's default."""
    key = f"priors.{name}"
    inputs.settled[key] = written
    return inputs.remember(inline_quantity(written, POSITIVE, key))


def _refuse_implausible(prior: Quantity) -> None:
    lowest, highest = _PLAUSIBLE.get(prior.name, (-inf, inf))
    for belief in prior.beliefs:
        median = belief.quantile(np.array([0.5])).item()
        if lowest <= median <= highest:
            continue
        limit = f"at least {lowest}" if median < lowest else f"at most {highest}"
        raise InputError(
            f"{prior.key} is about {median:.3g}, but it must be {limit}. Check its unit: ages and "
            "durations are in years, and 2%, or 2 per 100 person-years, is written as 0.02."
        )


def _note_unused(inputs: Inputs) -> None:
    reasons = {
        "size_drift": "careers decide how the size changes",
        "current_share": "careers decide the share who currently inject",
        "future_starts": "model.years does not go beyond the data",
    }
    reasons |= dict.fromkeys(_OF_SURVEYS, f"the study has no {TABLE}")
    for name, reason in reasons.items():
        key = f"priors.{name}"
        if key in inputs.stated_keys and key not in inputs.quantities:
            inputs.notes.append(f"{key} is not used, because {reason}.")
    if inputs.value("data.first_contact") and inputs.value(TABLE) is None:
        inputs.notes.append(f"data.first_contact is not used, because the study has no {TABLE}.")


def _ages(inputs: Inputs, sources: list[SizeSource]) -> Ages:
    of_sources = {source.ages for source in sources if source.ages}
    stated = inputs.value("model.ages")
    if stated is None and len(of_sources) > 1:
        raise InputError(
            "The sources count different ages, so it is not clear which ages to estimate. Set "
            'model.ages, as in [15, 64] or "all".'
        )
    ages: Ages = stated or (next(iter(of_sources)) if of_sources else "all")
    inputs.settled["model.ages"] = ages if ages == "all" else list(ages)
    for own in {ages, *of_sources}:
        if own != "all" and (own[1] < YOUNGEST_START + 4 or own[0] > OLDEST_START):
            raise InputError(
                f"The ages {own[0]} to {own[1]} hold almost nobody who injects. Widen model.ages, "
                "or the `ages` of the source."
            )
    unstated = [f"'{source.name}'" for source in sources if not source.ages]
    if unstated and ages != "all":
        inputs.notes.append(
            f"The estimates are for ages {ages[0]} to {ages[1]}, and so is, by assumption, the "
            f"size in {listed(unstated)}. If a source counts other ages, give it the key `ages`."
        )
    return ages


def refuse_keys_of_careers(inputs: Inputs) -> None:
    """For a random walk, which can use neither the surveys nor the ages."""
    stated = [key for key in (TABLE, "model.ages") if inputs.value(key) is not None]
    for name, source in inputs.value("data.sources").items():
        if isinstance(source, dict) and source.get("ages") is not None:
            stated.append(f"data.sources.{name}.ages")
    if stated:
        raise InputError(
            f"{listed(stated)} can be used only by the model of injecting careers. Add dynamics = "
            '"careers" under [model], or remove what it alone uses.'
        )
    keys = [f"priors.{name}" for name in CareersPriors.model_fields]
    for key in [*keys, "model.injecting_from", "data.first_contact"]:
        if key in inputs.stated_keys:
            inputs.notes.append(f'{key} is not used, because model.dynamics is not "careers".')
        else:
            inputs.settled[key] = None
