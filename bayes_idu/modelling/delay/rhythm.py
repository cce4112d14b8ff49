"""The rhythm in which reports arrive: when they ended, how long a period is, and any change."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayes_idu.modelling.delay.dates import (
    DAY,
    EPSILON,
    QUARTER,
    YEAR,
    period_start,
    share_of_cases,
    width,
)
from bayes_idu.modelling.delay.history import FEWEST_REPORTS, ReportHistory
from bayes_idu.modelling.delay.ladder import Triangle

SEASON_LEVEL, CHANGE_LEVEL = 0.005, 0.0005
"""The levels of the tests. The test for a change is made at each of up to 30 quarters."""
SMALLEST_CHANGE = 1.6
"""Earlier reports are dropped only if a change alters the outstanding cases by this factor."""
_SHORTEST_GAP = 20 * DAY
"""Returns are at least this far apart."""
_DISPERSION_IF_UNKNOWN = 2


@dataclass(frozen=True)
class Cut:
    """When the register ends, in months."""

    diagnoses: float
    """The cases that were diagnosed by this time are estimated."""
    reports: float
    """The register holds the reports that arrived by this time."""
    is_between_returns: bool = False


def find_cut(reports: pd.DataFrame, stated: float) -> Cut:
    """Allow for returns, and for a file that was closed some time before it was extracted.

    Between two returns, the reports are taken to end midway. Earlier years are then compared at a
    time that is far from any return, so it does not matter that a return's day varies.
    """
    by_date = reports.groupby(["reported", "reported_end"], as_index=False)["count"].sum()
    last = float(by_date["reported_end"].max())
    lately = by_date[by_date["reported"] >= last - 2 * YEAR - QUARTER]
    gaps = lately["reported"].to_numpy()[1:] - lately["reported_end"].to_numpy()[:-1]
    silence = stated - last
    missed = silence * lately["count"].sum() / (2 * YEAR + QUARTER)
    is_closed = missed >= 8 and silence > 1.5 * gaps.max(initial=0)
    diagnoses = stated
    if is_closed:
        length = max(QUARTER, int(width(by_date, "reported").iloc[-1]))
        diagnoses = min(stated, period_start(last, length) + length)
    if len(gaps) >= 2 and gaps[-2:].min() >= _SHORTEST_GAP and lately["count"].iloc[-3:].sum() >= 9:
        return Cut(diagnoses, last + float(gaps[-2:].min()) / 2, is_between_returns=True)
    return Cut(diagnoses, min(last, stated) if is_closed else stated)


def has_quarters(reports: pd.DataFrame) -> bool:
    """Tell whether four fifths of the cases have both dates to the quarter or better."""
    longest = np.maximum(width(reports, "diagnosed"), width(reports, "reported"))
    return share_of_cases(reports, longest <= QUARTER) >= 0.8


def is_seasonal(quarters: Triangle, history: ReportHistory, cut: Cut) -> bool:
    """Tell whether the delays depend on the time of year, as they do with yearly returns."""
    if len(quarters.lags_used) < 4:
        # Less than a year cannot show a season, but it can show that the reports came at once.
        reports = history.informative()
        since = cut.reports - QUARTER * (quarters.lags_used.max(initial=0) + 1)
        reports = reports[reports["reported"] >= since]
        by_month = reports["count"].groupby(np.floor(reports["reported"] + EPSILON)).sum()
        if by_month.max() > 0.7 * by_month.sum():
            return True
    return _p_value(quarters, quarters.lag % 4, np.zeros_like(quarters.lag)) < SEASON_LEVEL


def periods_since_change(triangle: Triangle) -> int | None:
    """Return for how many periods the delays have been as they are now, if they changed before.

    Each split of the periods of report is tested, with at least a year after it. The hazards may
    depend on the quarter of the year on both sides. The search is repeated on the later part.
    """
    per_year = YEAR // triangle.length
    season = triangle.lag % per_year
    found = None
    while True:
        p_values = {}
        for periods in range(per_year, triangle.lags_used.max(initial=0) + 1):
            is_recent = triangle.lag < periods
            if triangle.only(is_recent).cases_compared >= 2 * FEWEST_REPORTS:
                p_values[periods] = _p_value(triangle, 2 * season + is_recent, season)
        periods = min(p_values, key=p_values.__getitem__, default=0)
        if not periods or p_values[periods] >= CHANGE_LEVEL:
            return found
        recent = triangle.only(triangle.lag < periods)
        if not _differ_enough(recent, triangle.only(triangle.lag >= periods), season):
            return found
        triangle, found = recent, periods


def _differ_enough(recent: Triangle, earlier: Triangle, season: np.ndarray) -> bool:
    """Compare the periods' worth of cases that are outstanding, in each season."""
    for each in np.unique(season):
        now, before = (
            (1 - part.only(season == each).share_reported).sum() for part in (recent, earlier)
        )
        if max(now, before) > SMALLEST_CHANGE * min(now, before):
            return True
    return False


def _p_value(triangle: Triangle, groups: np.ndarray, coarser: np.ndarray) -> float:
    """The quasi-binomial F test of hazards by group, against hazards by coarser group.

    F = (fall in deviance / its degrees of freedom) / (Pearson's dispersion within the groups).
    Only the delays within a year of the shortest are compared, as they hold most of the cases.
    """
    delays = np.arange(len(triangle.new))
    shortest = np.argmax(triangle.reports > 0)
    triangle = triangle.only(delays <= shortest + YEAR // triangle.length)
    deviance, parameters, statistic, freedom = _fit_by_group(triangle, groups)
    coarser_deviance, coarser_parameters, _, _ = _fit_by_group(triangle, coarser)
    tested = parameters - coarser_parameters
    if tested <= 0:
        return 1
    fall = coarser_deviance - deviance
    if freedom < 4:
        return float(scipy.stats.chi2.sf(fall / _DISPERSION_IF_UNKNOWN, tested))
    dispersion = max(statistic / freedom, 1)
    return float(scipy.stats.f.sf(fall / tested / dispersion, tested, freedom))


def _fit_by_group(triangle: Triangle, groups: np.ndarray) -> tuple[float, int, float, int]:
    """Give each group of cells its own hazards.

    Return -2 log-likelihood, the number of hazards, and Pearson's statistic with its freedom.
    """
    cells = triangle.so_far > 0
    new, so_far = triangle.new[cells], triangle.so_far[cells]
    delay = np.nonzero(cells)[1]
    _, own = np.unique(groups[cells] * len(triangle.new) + delay, return_inverse=True)
    hazards = np.clip(np.bincount(own, new) / np.bincount(own, so_far), 0, 1)
    hazard = hazards[own]
    earlier = np.maximum(so_far - new, 0)
    log_likelihood = scipy.special.xlogy(new, hazard) + scipy.special.xlogy(earlier, 1 - hazard)
    variance = so_far * hazard * (1 - hazard)
    varies = variance > EPSILON
    statistic = ((new - so_far * hazard)[varies] ** 2 / variance[varies]).sum()
    freedom = int(varies.sum()) - len(np.unique(own[varies]))
    return -2 * float(log_likelihood.sum()), len(hazards), float(statistic), freedom
