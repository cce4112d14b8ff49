"""Whether the deaths follow the model, and how little they say of recent incidence."""

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from bayes_idu.check import Check
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.back_calculation.data import BackCalculationData
from bayes_idu.modelling.draws import draws_of, flat
from bayes_idu.modelling.intervals import limits_table
from bayes_idu.modelling.outputs import Finding

WIDEST_RATIO = 10
FALSE_ALARMS = 0.05


def expected_deaths(data: BackCalculationData, posterior: xr.Dataset) -> Finding:
    frame = limits_table("year", data.grid.years, flat(posterior["expected_deaths"]), 0.95)
    frame.insert(1, "observed", data.deaths)
    text = (
        "The diamonds show the recorded number of deaths in each year. The band shows the 95% "
        "credible interval of the number that the model expects."
    )
    listing = Listing("Recorded and expected deaths", frame, ("observed",))
    return Finding("deaths", listing, text, "band", "deaths")


def residual_check(data: BackCalculationData, posterior: xr.Dataset) -> Check:
    """The largest lasting shift of the residuals: two years against the two before them.

    The residuals are those about the size at the stated mortality. The fitted overdispersion
    would grow to hold a jump, so the scale comes from the other years' changes. Over these four
    years the usual drift adds the variance of one step more than those changes show.
    """
    stated = draws_of(data.priors["overdose_mortality"], posterior)
    relative = (posterior["overdose_mortality_by_year"] / stated).median(["chain", "draw"])
    expected = posterior["expected_deaths"].median(["chain", "draw"]).values / relative.values
    residuals, poisson = np.log((data.deaths + 0.5) / (expected + 0.5)), 1 / (expected + 0.5)
    contrasts = _after_less_before(len(residuals))
    change = contrasts @ residuals
    worst = int(np.argmax(change**2 / (contrasts**2 @ (poisson + np.median(residuals**2)))))
    others = np.arange(len(change)) != worst
    excess = (np.diff(residuals) ** 2 - poisson[1:] - poisson[:-1])[others] / 2
    drift = data.priors["mortality_drift"].point.item()
    variance = contrasts[worst] ** 2 @ (poisson + max(excess.mean(), 0)) + drift**2
    value = abs(change[worst]) / np.sqrt(variance)
    threshold = scipy.stats.t.isf(FALSE_ALARMS / 2 / len(change), others.sum())
    taken = (
        "partly to a change in overdose mortality and partly to a change in the number of people"
        if data.drifts
        else "to random variation and to a change in the number of people"
    )
    check = Check(
        "deaths_residuals",
        "Residuals of deaths",
        "The largest sudden change in the residuals, in standard deviations.",
        "fit",
    )
    problem = (
        f"The deaths {'rise' if change[worst] > 0 else 'fall'} more sharply in "
        f"{data.grid.years[worst + 1]} than a change in the number of people can explain. This can "
        "happen when the drug supply or the coding of deaths changes. The model attributes the "
        f"change {taken}, so the estimated trend around that year may be wrong."
    )
    remedy = (
        "Give priors.overdose_mortality by year, or fit the years before and after the change "
        "separately."
    )
    return check.warn_if(value > threshold, value, threshold, problem, remedy)


def _after_less_before(years: int) -> np.ndarray:
    """(turn of the year, year): the mean of up to two years after it, less that of two before."""
    distance = np.arange(years) - np.arange(years - 1)[:, None] - 0.5
    after, before = ((side > 0) & (side < 2) for side in (distance, -distance))
    return after / after.sum(axis=1, keepdims=True) - before / before.sum(axis=1, keepdims=True)


def runs_check(data: BackCalculationData, posterior: xr.Dataset) -> Check:
    """The residuals' autocorrelation at one year. The model takes them to be independent."""
    expected = posterior["expected_deaths"].median(["chain", "draw"]).values
    overdispersion = float(draws_of(data.priors["overdispersion"], posterior).median())
    residuals = (data.deaths - expected) / np.sqrt(expected + (overdispersion * expected) ** 2)
    products = residuals[1:] * residuals[:-1]
    value = products.sum() / (residuals @ residuals)
    threshold = scipy.stats.norm.isf(FALSE_ALARMS) / np.sqrt(len(residuals))
    worst = int(products.argmax())
    check = Check(
        "deaths_runs",
        "Runs of residuals",
        "The autocorrelation of the residuals between one year and the next.",
        "fit",
    )
    problem = (
        "The deaths stay on one side of their expected number for several years in a row, most "
        f"clearly {'above' if residuals[worst] > 0 else 'below'} that number in "
        f"{data.grid.years[worst]} and {data.grid.years[worst + 1]}. Random variation is unlikely "
        "to explain this. The risk of a fatal overdose probably changed, for example with the drug "
        "supply, so the estimated trend may be wrong."
    )
    remedy = "Raise priors.mortality_drift, or give priors.overdose_mortality by year."
    return check.warn_if(value > threshold, value, threshold, problem, remedy)


def level_check(data: BackCalculationData) -> list[Check]:
    """Values by year err independently, so their errors cancel from the level of size."""
    if not data.priors["overdose_mortality"].grid.years:
        return []
    found = all(factor.is_fixed for factor in data.corrections.values())
    check = Check(
        "mortality_level",
        "Level of mortality",
        "1 if the overall level of overdose mortality is treated as known, and otherwise 0.",
    )
    problem = (
        "Overdose mortality is given by year, and the model treats the errors of the yearly values "
        "as independent. The credible interval therefore leaves out any error that all years "
        "share, and may be too narrow."
    )
    remedy = (
        "Allow for a shared error with an uncertain correction factor, for example: "
        'data.corrections = [{ dist = "LogNormal", mu = 0, sigma = 0.2 }].'
    )
    return [check.warn_if(found, found, 0, problem, remedy)]


def recent_incidence_check(posterior: xr.Dataset) -> Check:
    ratio = _interval_ratio(posterior)[-1]
    check = Check(
        "recent_incidence",
        "Recent incidence",
        "The upper credible limit of the last year's incidence, divided by the lower limit.",
    )
    problem = (
        "The deaths say little about how many people started using drugs in the last year. Even "
        "if the overall level of overdose mortality were known, the upper credible limit would be "
        f"{ratio:.0f} times the lower limit. Do not report a recent trend in incidence from this "
        "fit."
    )
    return check.note_if(ratio > WIDEST_RATIO, ratio, WIDEST_RATIO, problem)


def recent_years(data: BackCalculationData, posterior: xr.Dataset) -> Finding:
    ratio = _interval_ratio(posterior)
    frame = pd.DataFrame({"year": data.grid.years, "uncertain by a factor": ratio})
    text = (
        "People who started using drugs recently have had little time in which to die of an "
        "overdose, so the deaths say little about recent incidence. Even if the overall level of "
        "overdose mortality were known, the upper limit of the 95% credible interval of incidence "
        f"would be {ratio[-1]:.1f} times the lower limit in {data.grid.years[-1]}. This ratio is "
        f"smallest in {data.grid.years[ratio.argmin()]}, when it is {ratio.min():.1f}."
    )
    listing = Listing("Uncertainty of the incidence in each year", frame)
    return Finding(
        "recent_years",
        listing,
        text,
        "line",
        "upper credible limit divided by lower limit",
        in_terminal=True,
    )


def _interval_ratio(posterior: xr.Dataset) -> np.ndarray:
    """Upper over lower 95% limit of each year's incidence, with overdose mortality known."""
    lower, upper = np.quantile(posterior["scaled_starts"].values, [0.025, 0.975], axis=(0, 1))
    return upper / lower
