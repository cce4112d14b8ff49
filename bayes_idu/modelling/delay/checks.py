"""Checks of the correction for reporting delay. They use all the cases, of every route."""

import datetime

import numpy as np
import pandas as pd

from bayes_idu.check import Check
from bayes_idu.modelling.delay.dates import YEAR
from bayes_idu.modelling.delay.estimate import Delays, Unreported
from bayes_idu.modelling.delay.history import FEWEST_REPORTS, REMEDY, UPDATES

RECENT_YEARS = 3
LARGEST_DRIFT = 1.3
"""In standard deviations of the unreported. The two estimates share reports, so it is below 2."""
LARGEST_RISE = 1.3
MOST_ADDED = 2 / 3
"""The unreported cases of all years, as a share of one year's diagnoses."""
LARGEST_UNCERTAINTY = 0.15
"""The standard deviation of the correction, beyond Poisson's, as a share of the year's cases."""
MOST_UNSEEN = 0.02
"""The largest share of the reports that may have the longest visible delay."""
USUAL_LONG_DELAYS = 0.05
NO_TREND = "Do not draw conclusions about a trend from the last year."


def delay_checks(delays: Delays | None, cases: pd.DataFrame, last_year: int) -> list[Check]:
    """`last_year` is the last one that the study estimates. Later years raise no warning."""
    if delays is None:
        return []
    cases = cases[cases["year"] <= last_year]
    late = _until(delays.unreported(cases), last_year)
    recorded = cases.groupby("year")["count"].sum().astype(float)
    return [
        steady_delays_check(delays, cases, last_year),
        _dates_check(delays),
        _size_check(late, recorded),
        _precision_check(delays, late, recorded),
    ]


def whole_year_check(extracted: datetime.date, last_year: int) -> Check:
    """For a method that reports a year even if the data were extracted within it."""
    months = YEAR * (extracted.year - last_year) + extracted.month - 1 + extracted.day / 31
    meaning = "The number of months of the last estimated year that the data cover."
    check = Check("last_year_whole", "Length of the last year", meaning)
    problem = (
        f"{last_year} is only partly observed, because the data end on {extracted}. The estimates "
        "for that year include only the diagnoses up to that day, so they may show a false fall."
    )
    remedy = f"To estimate whole years only, end model.years in {last_year - 1}."
    is_partial = extracted.year == last_year and extracted < datetime.date(last_year, 12, 28)
    return check.warn_if(is_partial, np.clip(months, 0, YEAR), YEAR, problem, remedy)


def steady_delays_check(delays: Delays, cases: pd.DataFrame, last_year: int = 9999) -> Check:
    """Whether the latest reports alone would give the same number of unreported cases."""
    usual = _until(delays.unreported(cases), last_year)
    lately = _until(delays.of_last(RECENT_YEARS * YEAR).unreported(cases), last_year)
    gap = lately.mean.sum() - usual.mean.sum()
    value = abs(gap) / np.sqrt(max(usual.variance.sum(), 1))
    meaning = (
        f"The change in the unreported cases if only the reports of the last {RECENT_YEARS} years "
        "are used, in standard deviations."
    )
    check = Check("steady_delays", "Stability of the reporting delays", meaning)
    if delays.changed is not None and delays.changed > delays.extracted.year - RECENT_YEARS:
        problem = (
            f"The reporting delays changed in about {delays.changed}, and may still be changing. "
            "The number of unreported diagnoses is more uncertain than its interval shows."
        )
        return check.warn_if(True, value, LARGEST_DRIFT, problem, NO_TREND)
    problem = (
        f"Reporting has been {'slower' if gap > 0 else 'faster'} in the last {RECENT_YEARS} years "
        "than before, so the number of unreported diagnoses is probably "
        f"{'underestimated' if gap > 0 else 'overestimated'}."
    )
    return check.warn_if(value > LARGEST_DRIFT, value, LARGEST_DRIFT, problem, NO_TREND)


def _until(late: Unreported, last_year: int) -> Unreported:
    kept = late.years <= last_year
    return Unreported(late.years[kept], late.mean[kept], late.variance[kept], late.share[kept])


def _dates_check(delays: Delays) -> Check:
    meaning = "The estimated proportion of cases that are reported over three years late."
    check = Check("dates_of_report", "Plausibility of the dates of report", meaning)
    share = delays.share_of_long_delays
    if delays.history.is_copied:
        problem = (
            "The dates of report are copies of the dates of diagnosis, so no correction is made "
            "for reporting delay. Unless every case really is reported on the day of diagnosis, "
            "the estimates for the last years are too low."
        )
        return check.warn_if(True, share, USUAL_LONG_DELAYS, problem, REMEDY)
    problem = (
        f"The dates of report imply that {share:.0%} of the cases are reported over three years "
        f"after their diagnosis. {UPDATES} If so, the correction for reporting delay adds cases "
        "that do not exist."
    )
    return check.warn_if(share > USUAL_LONG_DELAYS, share, USUAL_LONG_DELAYS, problem, REMEDY)


def _size_check(late: Unreported, recorded: pd.Series) -> Check:
    """The correction may restore the level of the years before, but should not create a rise."""
    meaning = (
        "The last year's corrected diagnoses, divided by the larger of its reported diagnoses and "
        "the diagnoses of the busiest of the three years before it."
    )
    title = "Size of the correction for reporting delay"
    check = Check("large_correction", title, meaning, of_few_cases=True)
    if not late:
        return check.warn_if(False, 1, LARGEST_RISE)
    year = int(late.years[-1])
    completed = recorded.add(pd.Series(late.mean, late.years), fill_value=0)
    level = max(completed.reindex(range(year - 3, year), fill_value=0).max(), recorded.get(year, 1))
    ratio = completed[year] / level
    is_rise = completed[year] > LARGEST_RISE * level + 2 * np.sqrt(level)
    if is_rise:
        problem = (
            f"The correction for reporting delay raises the diagnoses of {year} well above those "
            "of the years before. The rise may be real, but it would also appear if reporting had "
            "become faster."
        )
    else:
        problem = (
            "The correction for reporting delay adds more than two thirds of a year's diagnoses, "
            "so the estimates for the last years depend heavily on it."
        )
    remedy = f"Check the dates of report and data.extracted, or end model.years in {year - 1}."
    found = is_rise or late.mean.sum() > MOST_ADDED * max(level, completed[year]) + np.sqrt(level)
    return check.warn_if(found, ratio, LARGEST_RISE, problem, remedy)


def _precision_check(delays: Delays, late: Unreported, recorded: pd.Series) -> Check:
    meaning = (
        "The standard deviation of the last year's unreported cases, beyond Poisson variation, as "
        "a proportion of a year's diagnoses."
    )
    title = "Precision of the correction for reporting delay"
    check = Check("uncertain_correction", title, meaning, of_few_cases=True)
    if not late:
        return check.warn_if(False, 0, LARGEST_UNCERTAINTY)
    year = int(late.years[-1])
    # The last year may be only a few months long, so the one before it also gives the scale.
    completed = max(recorded.get(year, 0) + late.mean[-1], recorded.get(year - 1, 0))
    deviation = np.sqrt(max(late.variance[-1] - late.mean[-1], 0))
    value = deviation / completed
    triangle = delays.triangle
    is_history_short = triangle.n_periods_compared < 3 and late.mean[-1] >= FEWEST_REPORTS / 4
    is_under_a_year = triangle.longest_delay * triangle.length < YEAR
    hides_long_delays = is_under_a_year or delays.share_at_horizon > MOST_UNSEEN
    if hides_long_delays:
        problem = (
            "The reports cover too short a time to show the longest reporting delays, so the "
            "number of unreported diagnoses is probably underestimated."
        )
    elif is_history_short:
        problem = (
            "The reporting delays are estimated from fewer than three periods, which cannot show "
            "how much the delays vary. The number of unreported diagnoses is more uncertain than "
            "its interval shows."
        )
    else:
        problem = (
            f"The correction for reporting delay is poorly determined. The diagnoses of {year} "
            f"could be about {2 * value:.0%} higher or lower than estimated."
        )
    found = value > LARGEST_UNCERTAINTY and deviation > 3
    found = found or is_history_short or hides_long_delays
    return check.warn_if(found, value, LARGEST_UNCERTAINTY, problem, NO_TREND)
