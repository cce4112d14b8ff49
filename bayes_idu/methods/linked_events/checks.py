"""Whether each part of the model fits, whether the events agree, and what the ratio does."""

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from bayes_idu.check import Check
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.linked_events.data import LinkedEventsData
from bayes_idu.methods.linked_events.simulate import expected_counts
from bayes_idu.modelling.draws import draws_of, flat, thinned
from bayes_idu.modelling.intervals import limits_table, median_and_limits
from bayes_idu.modelling.outputs import LIMITS, Finding
from bayes_idu.modelling.sources.pooling import Pooled

FALSE_ALARMS = 0.05
RATIOS = (0.5, 0.67, 0.8, 1, 1.25, 1.5, 2)

_DRAWS = 1_000

type Alone = dict[str, xr.Dataset]
"""The posterior from each event alone."""


def residuals(data: LinkedEventsData, posterior: xr.Dataset) -> pd.DataFrame:
    """For each part, the count that the posterior predicts worst, and its two-sided p-value."""
    grid, rows = data.strata.grid, []
    for name, mean in expected_counts(data, thinned(posterior, _DRAWS)).items():
        counts = data.strata.columns[name]
        at_most = scipy.special.pdtr(counts, mean).mean(axis=(0, 1))
        at_least = np.where(counts > 0, scipy.special.pdtrc(counts - 1, mean).mean(axis=(0, 1)), 1)
        tail = np.minimum(at_most, at_least).ravel()
        worst = int(tail.argmin())
        place = ", ".join(str(label) for label in grid.places[worst] if label is not None)
        side = "too few" if at_most.ravel()[worst] == tail[worst] else "too many"
        rows.append((name, place, side, min(2 * tail[worst] * tail.size, 1)))
    return pd.DataFrame(rows, columns=["part", "worst place", "recorded", "p"])


def fit_check(worst_of_each: pd.DataFrame) -> Check:
    worst = worst_of_each.loc[worst_of_each["p"].idxmin()]
    p = min(worst["p"] * len(worst_of_each), 1)
    check = Check(
        "parts_fit",
        "Goodness of fit",
        "The p-value of the count that the model predicts worst, after a Bonferroni correction.",
        "fit",
    )
    problem = (
        f"The model does not fit the count of {worst['part']} in {worst['worst place']}: "
        f"{worst['recorded']} events were recorded, compared with the model's prediction."
    )
    remedy = "Check that count and how its records were linked, or raise priors.spread."
    return check.warn_if(p < FALSE_ALARMS, p, FALSE_ALARMS, problem, remedy)


def residuals_finding(worst_of_each: pd.DataFrame) -> Finding:
    text = (
        "For each kind of count, the table names the year and stratum that the model predicts "
        "worst. The p-value has a Bonferroni correction, because the worst of many counts was "
        "chosen."
    )
    return Finding(
        "residuals", Listing("The fit of the model to each kind of count", worst_of_each), text
    )


def agreement_check(data: LinkedEventsData, alone: Alone) -> Check:
    """Cochran's test, by year, on the log of the people outside the cohort at a known ratio.

    The last year is the answer, and is tested by itself. The others share half as much again.
    """
    logs = [np.log(flat(p["extra"] * draws_of(data.ratio, p))) for p in alone.values()]
    centre = np.array([draws.mean(axis=0) for draws in logs])
    p = Pooled(centre.T, 1 / np.array([draws.var(axis=0) for draws in logs]).T).p_of_agreement
    p[:-1] = np.minimum(2 * p[:-1] * (len(p) - 1), 1)
    years, worst = np.array(data.strata.years)[p < FALSE_ALARMS], int(p.argmin())
    highest, lowest = (data.events[pick(centre[:, worst])] for pick in (np.argmax, np.argmin))
    check = Check(
        "events_agree",
        "Agreement of events",
        "The p-value of a test that the kinds of event give the same size, in the year in which "
        "they differ most.",
        "fit",
    )
    problem = (
        f"The kinds of event disagree in {', '.join(map(str, years))}. When each is fitted alone, "
        f"{highest} give a larger population than {lowest}, by more than random variation "
        "explains. For at least one kind of event, the rate outside the cohort is therefore not "
        "as assumed, and the credible interval is too narrow. Report the size from each kind of "
        "event."
    )
    return check.warn_if(len(years) > 0, p.min(), FALSE_ALARMS, problem)


def refits_check(alone: Alone) -> Check:
    failed = [event for event, posterior in alone.items() if not posterior.attrs["passed"]]
    check = Check(
        "events_sampled",
        "Convergence of the refits",
        "The number of fits to one kind of event in which the sampler failed its checks.",
    )
    problem = (
        "The sampler failed its checks when the model was fitted to "
        f"{' alone and to '.join(failed)} alone, so do not rely on the comparison between the "
        "kinds of event."
    )
    remedy = "Raise sampler.draws."
    return check.warn_if(bool(failed), len(failed), 0, problem, remedy)


def events_findings(posterior: xr.Dataset, alone: Alone, level: float) -> list[Finding]:
    parts = []
    for name, draws in ({"all events": posterior} | alone).items():
        parts.append(limits_table("year", draws["year"].values, flat(draws["size"]), level))
        parts[-1].insert(0, "event", name)
    by_year = pd.concat(parts, ignore_index=True)
    year = by_year["year"].max()
    last = by_year[by_year["year"] == year].drop(columns="year").reset_index(drop=True)
    text = (
        "Each kind of event is used to estimate the same population. If the estimates clearly "
        "differ, one of the assumptions does not hold."
    )
    listing = Listing(f"The size in {year} from each kind of event alone", last)
    return [
        Finding("events", listing, text, "forest", "people", place="depends_on"),
        Finding(
            "events_by_year", Listing("The size in each year from each kind of event", by_year)
        ),
    ]


def ratio_finding(data: LinkedEventsData, posterior: xr.Dataset, level: float) -> Finding:
    """The people outside the cohort go as the inverse of the ratio, but for the few who die."""
    last = posterior.isel(year=-1)
    at_one = (last["extra"] * draws_of(data.ratio, posterior)).values.ravel()
    cohort = data.strata.columns["cohort"][-1].sum()
    rows = [(ratio, *median_and_limits(cohort + at_one / ratio, level)) for ratio in RATIOS]
    frame = pd.DataFrame(rows, columns=["ratio of rates", *LIMITS])
    text = (
        "The data cannot show whether people outside the cohort have these events as often as "
        "cohort members who are off treatment. The last year's size is shown here for several "
        "values of the ratio of the two rates. A ratio of 0.5 means that people outside the "
        "cohort have the events half as often."
    )
    listing = Listing("How the size depends on the event rate outside the cohort", frame)
    return Finding("ratio", listing, text, "band", "people", place="depends_on")
