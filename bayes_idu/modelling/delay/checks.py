"""Checks of the correction for reporting delay. They use all the cases, of every route."""

import datetime

import numpy as np
import pandas as pd

from bayes_idu.check import Check
from bayes_idu.modelling.delay.dates import YEAR
from bayes_idu.modelling.delay.estimate import Delays, Unreported
from bayes_idu.modelling.delay.history import FEWEST_REPORTS, REMEDY, UPDATES

RECENT_YEARS = 3
LARGEST_RISE = 1.3
MOST_ADDED = 2 / 3
"""The unreported cases of all years, as a share of one year's diagnoses."""
LARGEST_UNCERTAINTY = 0.15
"""The standard deviation of the correction, beyond Poisson's, as a share of the year's cases."""
MOST_UNSEEN = 0.02
"""The largest share of the reports that may have the longest visible delay."""
USUAL_LONG_DELAYS = 0.05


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
    """For a method that reports a year even if the register was cut within it."""
    months = YEAR * (extracted.year - last_year) + extracted.month - 1 + extracted.day / 31
    check = Check("last_year_whole", "Length of the last year", "Its months before the cut.")
    problem = (
        f"{last_year} is only partly observed: the register was cut on {extracted}. The figures "
        "for that year hold the diagnoses up to that day, and must not be read as a fall."
    )
    remedy = f"For whole years only, end model.years in {last_year - 1}."
    is_partial = extracted.year == last_year and extracted < datetime.date(last_year, 12, 28)
    return check.warn_if(is_partial, np.clip(months, 0, YEAR), YEAR, problem, remedy)


def steady_delays_check(delays: Delays, cases: pd.DataFrame, last_year: int = 9999) -> Check:
    """Whether the latest reports alone would complete the last years in the same way."""
    usual = _until(delays.unreported(cases), last_year)
    lately = _until(delays.of_last(RECENT_YEARS * YEAR).unreported(cases), last_year)
    gap = lately.mean.sum() - usual.mean.sum()
    value = abs(gap) / np.sqrt(max(usual.variance.sum(), 1))
    check = Check("steady_delays", "Delays in reporting", "The change in them, in sd.")
    remedy = "Do not rest a trend on the last year."
    if delays.changed is not None and delays.changed > delays.extracted.year - RECENT_YEARS:
        problem = (
            f"The delays in reporting changed in about {delays.changed}, and may not have settled "
            "since. The diagnoses that are not yet reported are less certain than they appear."
        )
        return check.warn_if(True, value, 2, problem, remedy)
    problem = (
        f"Reports have been {'slower' if gap > 0 else 'faster'} in the last {RECENT_YEARS} years, "
        f"so the diagnoses that are not yet reported are {'under' if gap > 0 else 'over'}estimated."
    )
    return check.warn_if(value > 2, value, 2, problem, remedy)


def _until(late: Unreported, last_year: int) -> Unreported:
    kept = late.years <= last_year
    return Unreported(late.years[kept], late.mean[kept], late.variance[kept], late.share[kept])


def _dates_check(delays: Delays) -> Check:
    check = Check("dates_of_report", "Dates of report", "The share of delays over three years.")
    share = delays.share_of_long_delays
    if delays.history.is_copied:
        problem = (
            "The dates of report are copies of the dates of diagnosis, so nothing is corrected "
            "for delay. Unless every case is reported on its day, the last years are too low."
        )
        return check.warn_if(True, share, USUAL_LONG_DELAYS, problem, REMEDY)
    problem = (
        f"By the dates of report, {share:.0%} of the cases are reported over three years after "
        f"their diagnosis. {UPDATES} If so, the cases that are added do not exist."
    )
    return check.warn_if(share > USUAL_LONG_DELAYS, share, USUAL_LONG_DELAYS, problem, REMEDY)


def _size_check(late: Unreported, recorded: pd.Series) -> Check:
    """The correction may restore the level of the years before, but should not create a rise."""
    meaning = "The last completed year over the busiest of it as recorded and the three before."
    check = Check("large_correction", "Size of the correction", meaning, of_few_cases=True)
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
            "of the years before. Reports that have become faster would have the same effect."
        )
    else:
        problem = (
            "The correction for reporting delay adds over two thirds of a year's diagnoses, so "
            "the last years rest on it more than on reported cases."
        )
    remedy = f"Check the dates of report and data.extracted, or end the study in {year - 1}."
    found = is_rise or late.mean.sum() > MOST_ADDED * max(level, completed[year]) + np.sqrt(level)
    return check.warn_if(found, ratio, LARGEST_RISE, problem, remedy)


def _precision_check(delays: Delays, late: Unreported, recorded: pd.Series) -> Check:
    meaning = "Its standard deviation beyond chance, as a share of the year's diagnoses."
    check = Check("uncertain_correction", "Precision of the correction", meaning, of_few_cases=True)
    if not late:
        return check.warn_if(False, 0, LARGEST_UNCERTAINTY)
    year = int(late.years[-1])
    # The last year may be only a few months long, so the one before it also gives the scale.
    completed = max(recorded.get(year, 0) + late.mean[-1], recorded.get(year - 1, 0))
    deviation = np.sqrt(max(late.variance[-1] - late.mean[-1], 0))
    value = deviation / completed
    triangle = delays.triangle
    is_history_short = len(triangle.lags_used) < 3 and late.mean[-1] >= FEWEST_REPORTS / 4
    if delays.share_at_horizon > MOST_UNSEEN:
        problem = (
            "The history of reports is too short to show the longest delays, so the diagnoses "
            "that are not yet reported are underestimated."
        )
    elif is_history_short:
        problem = (
            "The delays in reporting are estimated from fewer than three periods, which cannot "
            "show how much they vary. The unreported diagnoses are less certain than they appear."
        )
    else:
        problem = (
            f"The correction for reporting delay is poorly determined: it leaves the diagnoses of "
            f"{year} uncertain by about {2 * value:.0%} either way."
        )
    found = value > LARGEST_UNCERTAINTY and deviation > 3
    found = found or is_history_short or delays.share_at_horizon > MOST_UNSEEN
    return check.warn_if(found, value, LARGEST_UNCERTAINTY, problem, "Do not rest a trend on it.")
