"""The overdispersed Poisson chain ladder (England and Verrall, 2002), in reverse time.

The cases of period t that are reported with delay d have the mean alpha[t] * p[d]. The same model
is fitted by the reverse-time hazards

    hazard[d] = P(delay = d | delay <= d) = sum_t new[t, d] / sum_t so_far[t, d],

where `so_far` is the cumulative sum of `new` over the delays. Each cell contributes by itself, so
any set of cells can be left out.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_idu.modelling.delay.dates import EPSILON, YEAR, period_start, width
from bayes_idu.modelling.delay.history import YEARS_USED, ReportHistory


@dataclass(frozen=True, eq=False)
class Triangle:
    """Cases by (age, delay) in periods. The period of diagnosis that holds the cut has age 0.

    Periods of diagnosis are calendar periods. Periods of report are counted back from the end of
    the reports, so every period of diagnosis is seen at the same ages as the latest ones are now.
    """

    length: int
    """Of a period, in months."""
    new: np.ndarray
    used: np.ndarray
    """The cells that are observed and show a delay. None has the delay 0."""

    @classmethod
    def of(cls, history: ReportHistory, length: int, cut: float, reports_end: float) -> Self:
        size = YEARS_USED * YEAR // length
        latest = period_start(cut, length)
        reports = history.reports
        reports = reports[
            (width(reports, "diagnosed") <= length) & (width(reports, "reported") <= length)
        ]
        age = -np.floor((reports["diagnosed"].to_numpy() - latest) / length + EPSILON).astype(int)
        start, end = reports["reported"].to_numpy(), reports["reported_end"].to_numpy()
        lag = np.ceil((reports_end - start) / length - EPSILON).astype(int) - 1
        # A month or quarter of report may lie in two periods, and is then shared between them.
        in_next = np.clip((end - (reports_end - lag * length)) / (end - start), 0, 1) * (lag > 0)
        new = np.zeros((size, size))
        for own_lag, weight in ((lag, 1 - in_next), (lag - 1, in_next)):
            rows = (age >= 0) & (age < size) & (own_lag >= 0) & (weight > EPSILON)
            cells = age[rows], np.maximum(age - own_lag, 0)[rows]
            np.add.at(new, cells, (reports["count"].to_numpy() * weight)[rows])

        ages, delays = np.indices(new.shape)
        used = (delays > 0) & (delays <= ages)
        diagnosed_from = latest - ages * length
        reported_from = reports_end - (ages - delays + 1) * length
        for blackout in history.blackouts:
            is_hidden = blackout.is_total | (reported_from < blackout.until - EPSILON)
            used &= ~(is_hidden & (diagnosed_from < blackout.diagnosed_before - EPSILON))
        return cls(length, new, used)

    @cached_property
    def lag(self) -> np.ndarray:
        """(age, delay): how many periods before the latest one the cell's reports arrived."""
        n_ages, n_delays = self.new.shape
        return np.subtract.outer(np.arange(n_ages), np.arange(n_delays))

    @cached_property
    def so_far(self) -> np.ndarray:
        """(age, delay): the cases reported with at most that delay, or 0 in an unused cell."""
        return self.new.cumsum(axis=1) * self.used

    @cached_property
    def reports(self) -> np.ndarray:
        """(delay): the cases that each hazard is a share of."""
        return self.so_far.sum(axis=0)

    @cached_property
    def hazard(self) -> np.ndarray:
        """(delay). Half a case is added to the denominator, so that no hazard is 1."""
        return (self.new * self.used).sum(axis=0) / (self.reports + 0.5)

    @cached_property
    def share_reported(self) -> np.ndarray:
        """(delay): P(delay <= d), which is the product of 1 - hazard over the longer delays."""
        return np.append(np.cumprod(1 - self.hazard[:0:-1])[::-1], 1)

    @property
    def lags_used(self) -> np.ndarray:
        """The periods of report that inform the hazard of the shortest delay."""
        return np.flatnonzero(self.used[1:, 1])

    @property
    def n_periods_compared(self) -> int:
        """The periods of diagnosis that have cases, and inform the hazard of the shortest delay."""
        return int(np.count_nonzero(self.new[self.lags_used + 1].sum(axis=1)))

    @property
    def cases_compared(self) -> float:
        """The most cases that inform the hazard of any delay of up to three years."""
        return float(self.reports[: 3 * YEAR // self.length + 1].max())

    @property
    def longest_delay(self) -> int:
        """The longest delay that the cases in the used cells could have shown."""
        return int(np.flatnonzero(self.reports).max(initial=0))

    def only(self, cells: np.ndarray) -> Self:
        return replace(self, used=self.used & cells)

    @cached_property
    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """(age, delay): observed less expected reports, and their binomial variance."""
        expected = self.so_far * self.hazard
        return self.new * self.used - expected, expected * (1 - self.hazard)

    @cached_property
    def cell_dispersion(self) -> float:
        """Pearson's statistic over its degrees of freedom, in the cells that are not sparse."""
        residual, variance = self.residuals
        cells = variance >= 1
        freedom = int(cells.sum() - cells.any(axis=0).sum())
        statistic = float((residual[cells] ** 2 / variance[cells]).sum())
        return max(statistic / freedom, 1) if freedom > 0 else 1

    @cached_property
    def dispersion(self) -> float:
        """The larger of Pearson's dispersion among the cells and among the periods of report.

        The second is larger when whole periods are slow or fast. It is that kind of variation
        which matters, because all the unreported cases depend on the latest few periods.
        """
        residual, variance = (
            np.bincount(self.lag[self.used], values[self.used]) for values in self.residuals
        )
        periods = variance >= 1
        among_periods = 1.0
        if periods.sum() > 1:
            among_periods = (residual[periods] ** 2 / variance[periods]).sum() / (periods.sum() - 1)
        return float(max(self.cell_dispersion, among_periods))
