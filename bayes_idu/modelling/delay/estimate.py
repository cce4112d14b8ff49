"""From a register's dates to its delays, and from those to the cases that are not yet reported."""

import datetime
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.modelling.delay.dates import (
    EPSILON,
    QUARTER,
    YEAR,
    day_ending_at,
    end_of_day,
    on_time_axis,
    period_start,
    share_of_cases,
    width,
)
from bayes_idu.modelling.delay.history import (
    FEWEST_REPORTS,
    REMEDY,
    UPDATES,
    YEARS_USED,
    ReportHistory,
    read_history,
)
from bayes_idu.modelling.delay.ladder import Triangle
from bayes_idu.modelling.delay.rhythm import (
    Cut,
    find_cut,
    has_quarters,
    is_seasonal,
    periods_since_change,
)

LONG_DELAY = 3 * YEAR
MOST_LONG_DELAYS, MOST_IF_LEVEL = 0.3, 0.1
"""If a larger share of the delays is over LONG_DELAY, the dates are taken for those of updates.

The second limit holds if the reports do not become rarer as the years pass, for updates do not.
"""
MOST_AT_HORIZON = 0.1
"""If a larger share of the reports has the longest visible delay, too many are longer still."""
MOST_YEARS_UNREPORTED = 3
"""The unreported cases cannot exceed so many times the busiest year that is recorded."""
_INTERPOLATION_ERROR = 0.25
"""The further relative uncertainty, if the dates are too coarse to show the cut."""
_NEGLIGIBLE = 0.002
"""A year that lacks less than this share of its diagnoses is left as it is."""
_HARDLY_SEEN, _FORECAST_SHAPE = 0.1, 4
"""A period with a smaller share reported is a forecast, whose gamma prior has this shape."""


@dataclass(frozen=True, eq=False)
class Unreported:
    """For each year that is incomplete."""

    years: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    share: np.ndarray
    """Of the year's diagnoses, those reported so far."""

    def __len__(self) -> int:
        return len(self.years)

    @property
    def shape(self) -> np.ndarray:
        """Of the negative binomial that has this mean and variance."""
        return self.mean**2 / np.maximum(self.variance - self.mean, 1e-6 * self.mean**2)

    @property
    def log_share_sd(self) -> np.ndarray:
        """The uncertainty of log `share`: the variance beyond that of a thinned Poisson count."""
        beyond_chance = np.maximum(self.variance - self.mean / self.share, 0)
        return np.minimum(np.sqrt(beyond_chance) * (1 - self.share) / self.mean, 1)


@dataclass(frozen=True, eq=False)
class Delays:
    history: ReportHistory
    cut: Cut
    triangle: Triangle
    last_year: int
    """The last year that has a case. No later year is predicted."""
    is_seasonal: bool = False
    changed: int | None = None
    """The year in which the delays changed, if only the reports since then are used."""

    @classmethod
    def fit(
        cls, cases: pd.DataFrame, extracted: datetime.date, first_reports: bool = False
    ) -> Self:
        """Estimate the delays of a register's `diagnoses`, or refuse dates that show none.

        `first_reports` says that the study has ruled out dates of updates.
        """
        stated = end_of_day(extracted)
        history = read_history(on_time_axis(cases), stated)
        informative = history.informative()
        if informative.empty:
            raise _too_few(history)
        cut = find_cut(informative, stated)
        delays = cls(history, cut, _triangle(history, cut, YEAR), int(cases["year"].max()))
        if has_quarters(informative):
            delays = delays._at_the_rhythm_of_reports()
        elif years := periods_since_change(delays.triangle):
            delays = delays._since(years * YEAR)
        if history.is_copied:
            return replace(delays, triangle=delays.triangle.only(np.zeros(1, dtype=bool)))
        delays._refuse_if_not_shown(cases, first_reports)
        return delays

    def _at_the_rhythm_of_reports(self) -> Self:
        """Use quarters, unless the delays depend on the time of year."""
        by_quarter = replace(self, triangle=_triangle(self.history, self.cut, QUARTER))
        quarters = periods_since_change(by_quarter.triangle)
        if quarters:
            by_quarter = by_quarter._since(quarters * QUARTER)
        if not is_seasonal(by_quarter.triangle, self.history, self.cut):
            return by_quarter
        by_year = replace(self, is_seasonal=True)
        if not quarters:
            return by_year
        # The first year's reports are of a backlog that built up under the earlier rhythm.
        years = max(quarters // 4 - 1, 1)
        return replace(by_year._since(years * YEAR), changed=by_quarter.changed)

    def _since(self, months: int) -> Self:
        changed = day_ending_at(self.cut.reports - months + 1).year
        return replace(self.of_last(months), changed=changed)

    def of_last(self, months: int) -> Self:
        """Return the delays of the reports that arrived in the last so many months."""
        triangle = self.triangle
        return replace(self, triangle=triangle.only(triangle.lag < months // triangle.length))

    def _refuse_if_not_shown(self, cases: pd.DataFrame, first_reports: bool) -> None:
        triangle, causes = self.triangle, self.history.causes
        if not len(triangle.lags_used) or triangle.cases_compared < FEWEST_REPORTS:
            raise _too_few(self.history)
        limit = MOST_IF_LEVEL if self._is_level() else MOST_LONG_DELAYS
        if self.share_of_long_delays > limit and not first_reports:
            raise InputError(
                f"The dates of report imply that {self.share_of_long_delays:.0%} of the cases are "
                "reported over three years after their diagnosis, which is unusual. "
                f"{UPDATES} {REMEDY} But if you know that these are the dates of first reports, "
                "write first_reports = true under [data]."
            )
        if causes and self.share_at_horizon > MOST_AT_HORIZON:
            raise InputError(
                f"{causes} The time since then is too short to estimate the reporting delays. "
                f"{REMEDY}"
            )
        busiest = cases.groupby("year")["count"].sum().max()
        if self.unreported(cases).mean.sum() > MOST_YEARS_UNREPORTED * busiest + FEWEST_REPORTS:
            raise InputError(
                "The dates of report imply that the unreported cases are more than "
                f"{MOST_YEARS_UNREPORTED} times the diagnoses of the busiest year, which is not "
                "plausible. The way of reporting may have changed recently, or the column may "
                f"hold some other date. {REMEDY}"
            )

    def _is_level(self) -> bool:
        """Tell whether reports after five years are at least half as frequent as after 2 to 4."""
        triangle = self.triangle
        years = np.arange(triangle.longest_delay + 1) * triangle.length / YEAR
        hazard = triangle.hazard[: len(years)]
        earlier, later = hazard[(years > 2) & (years <= 4)], hazard[years > 5]
        return len(later) > 0 and bool(later.mean() >= 0.5 * earlier.mean())

    @property
    def extracted(self) -> datetime.date:
        """As stated; or, if the reports end well before that, the end of the last one's period."""
        return day_ending_at(self.cut.diagnoses)

    @property
    def dispersion(self) -> float:
        return self.triangle.dispersion

    @property
    def share_of_long_delays(self) -> float:
        return 1 - float(self.triangle.share_reported[LONG_DELAY // self.triangle.length])

    @property
    def share_at_horizon(self) -> float:
        """The hazard of the longest visible delay. Unless it is small, longer ones are common."""
        return float(self.triangle.hazard[self.triangle.longest_delay])

    def unreported(self, cases: pd.DataFrame) -> Unreported:
        """Predict the unreported among some cases that share these delays.

        For each period t, with the share F[t] reported and the dispersion phi:

            rate[t] ~ Gamma(a + reported[t] / phi, a / mean rate of the year before + F[t] / phi)
            unreported[t] has the mean rate[t] * (1 - F[t]) and the variance phi times that.

        The variance of the rate and that of each hazard are added by the delta method. The counts
        of `cases` need not be whole.
        """
        triangle, phi = self.triangle, self.dispersion
        per_year = YEAR // triangle.length
        years = np.arange(self.extracted.year - YEARS_USED, self.extracted.year + 1)
        starts = np.arange(years[0] * YEAR, (years[-1] + 1) * YEAR, triangle.length)
        age = (self.cut.diagnoses - starts) / triangle.length
        elapsed = np.clip(age, 0, 1)
        share, lacking, slope = self._shares(age)
        rate, rate_variance, data_weight = _rates(
            _by_period(cases, years, per_year), share, triangle.cell_dispersion, per_year
        )
        # Slow and fast periods widen the part of a rate that comes from its own reports.
        rate_variance *= 1 + data_weight * (phi / triangle.cell_dispersion - 1)

        def by_year(values: np.ndarray) -> np.ndarray:
            return values.reshape(len(years), per_year, *values.shape[1:]).sum(axis=1)

        mean = by_year(rate * lacking)
        variance = phi * mean + by_year(rate_variance * lacking**2)
        # An error in one hazard changes log F alike in all the periods that have yet to meet it.
        sensitivity = rate * (slope * share + lacking * data_weight)
        is_to_come = np.ceil(age - EPSILON)[:, None] <= np.arange(len(triangle.hazard))
        log_variance = phi * triangle.hazard / (1 - triangle.hazard) / triangle.reports.clip(min=1)
        variance += by_year(sensitivity[:, None] * is_to_come) ** 2 @ log_variance
        if _is_interpolated(self.history, self.cut, triangle.length):
            variance += (_INTERPOLATION_ERROR * mean) ** 2
        whole = by_year(rate * elapsed).clip(min=EPSILON)
        kept = (mean > _NEGLIGIBLE * whole) & (years <= self.last_year)
        share_of_year = np.clip(1 - mean / whole, 1e-3, 1)
        return Unreported(years[kept], mean[kept], variance[kept], share_of_year[kept])

    def _shares(self, age: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For periods that began `age` periods before the cut, return three arrays.

        They are the share of a whole period's diagnoses that is reported, the share that is made
        but not reported, and the fall in the second for each unit of rise in the first.
        """
        by_delay = self.triangle.share_reported
        elapsed = np.clip(age, 0, 1)
        slope = 1.0 * (elapsed > 0)
        if _is_interpolated(self.history, self.cut, self.triangle.length):
            share = elapsed * _interpolated_share(age, by_delay)
            return share, elapsed - share, slope
        whole_periods = np.ceil(age - EPSILON).astype(int) - 1
        share = by_delay[whole_periods.clip(0, len(by_delay) - 1)] * (whole_periods >= 0)
        lacking = np.maximum(elapsed - share, 0)
        early = self._early_share_of_late_cases()
        if early is not None:
            lacking[whole_periods == 0] = early * (1 - by_delay[0])
            slope[whole_periods == 0] = early
        return share, lacking, slope

    def _early_share_of_late_cases(self) -> float | None:
        """For a cut within a period, divide the earlier periods at the same point.

        Of their cases that were reported after that point, return the share that had been
        diagnosed before it. Return None if the cut ends a period, or the dates are too coarse.
        """
        length = self.triangle.length
        if self.cut.diagnoses % length < EPSILON:
            return None
        reports = self.history.informative()
        latest = period_start(self.cut.diagnoses, length)
        age = -np.floor((reports["diagnosed"] - latest) / length + EPSILON)
        earlier_cut = self.cut.diagnoses - age * length
        is_late = reports["reported"] >= self.cut.reports - age * length - EPSILON
        is_late &= age.isin(self.triangle.lags_used + 1) & (width(reports, "diagnosed") <= length)
        is_early = reports["diagnosed_end"] <= earlier_cut + EPSILON
        is_unclear = ~is_early & (reports["diagnosed"] < earlier_cut - EPSILON)
        if not is_late.any() or share_of_cases(reports, is_unclear) > 0.02:
            return None
        return share_of_cases(reports[is_late], is_early[is_late])


def _too_few(history: ReportHistory) -> InputError:
    if history.causes:
        return InputError(
            f"{history.causes} Too few reports have arrived since then to estimate the reporting "
            f"delays. {REMEDY}"
        )
    return InputError(
        f"The reporting delays cannot be estimated, because fewer than {FEWEST_REPORTS} cases of "
        f"the {YEARS_USED} years before data.extracted have been followed for long enough. Check "
        'that date, or write reported = "" under [data.columns] to make no correction.'
    )


def _is_interpolated(history: ReportHistory, cut: Cut, length: int) -> bool:
    """Tell whether the cut falls within a period, and the reports are dated only by period."""
    if cut.is_between_returns or cut.reports % length < EPSILON:
        return False
    return share_of_cases(history.reports, width(history.reports, "reported") >= length) > 0.5


def _triangle(history: ReportHistory, cut: Cut, length: int) -> Triangle:
    if _is_interpolated(history, cut, length):
        last_whole_period = period_start(cut.reports, length)
        return Triangle.of(history, length, last_whole_period, last_whole_period)
    return Triangle.of(history, length, cut.diagnoses, cut.reports)


def _rates(
    reported: np.ndarray, share: np.ndarray, dispersion: float, per_year: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each period's posterior mean rate, its variance, and the weight of its own data.

    The prior is a gamma distribution whose mean is the mean rate of the year before. It is
    exponential, and so has little weight, unless hardly any of the period's cases are reported.
    """
    rate = reported.copy()
    variance = np.zeros(len(rate))
    data_weight = np.ones(len(rate))
    for at in range(per_year, len(rate)):
        shape = _FORECAST_SHAPE if share[at] < _HARDLY_SEEN else 1
        prior_mean = max(rate[at - per_year : at].mean(), 0.1)
        precision = shape / prior_mean + share[at] / dispersion
        rate[at] = (shape + reported[at] / dispersion) / precision
        variance[at] = rate[at] / precision
        data_weight[at] = share[at] / dispersion / precision
    return rate, variance, data_weight


def _interpolated_share(age: np.ndarray, by_delay: np.ndarray) -> np.ndarray:
    """Return the share reported of the diagnoses so far, in periods that began `age` periods ago.

    Between whole periods, and within the first, the delays are taken to be exponential.
    """
    log_lacking = np.log((1 - by_delay).clip(min=1e-6))
    later = -np.expm1(np.interp(age, np.arange(len(by_delay)) + 1, log_lacking))
    rates = np.geomspace(1e-4, 1e6, 500)
    so_far = np.interp(by_delay[0], 1 + np.expm1(-rates) / rates, rates) * age.clip(min=1e-9)
    return np.where(age < 1, 1 + np.expm1(-so_far) / so_far, later)


def _by_period(cases: pd.DataFrame, years: np.ndarray, per_year: int) -> np.ndarray:
    """A case without a quarter is shared out as those of its year are."""
    in_year = cases.groupby("year")["count"].sum().reindex(years, fill_value=0).to_numpy(float)
    if per_year == 1:
        return in_year
    by_quarter = cases.groupby(["year", "quarter"])["count"].sum().unstack()
    counts = by_quarter.reindex(index=years, columns=range(4)).fillna(0).to_numpy() + 1e-9
    return (in_year[:, None] * counts / counts.sum(axis=1, keepdims=True)).ravel()
