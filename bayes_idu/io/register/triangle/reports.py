"""The period in which each cell of a triangle was reported, and where the triangle ends."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from bayes_idu.io.register.triangle import times
from bayes_idu.io.register.triangle.cells import TriangleCells
from bayes_idu.io.register.triangle.times import Periods

FEWEST_PERIODS = 3


@dataclass(frozen=True)
class Reports:
    periods: Periods
    unit: float | None = None
    """The unit of the delays in months, if the triangle is by delay."""
    is_rounded: bool = False
    """Whether the delays were rounded up to whole periods of diagnosis."""
    starts_at_one: bool = False
    """Whether the delay 1 stands for the period of diagnosis itself, as it does for actuaries."""


def reports_of(cells: TriangleCells, extracted: datetime.date | None) -> Reports:
    """A delay counts calendar periods: a case of December that is reported in January has 1.

    A delay that is not a whole number of periods is rounded up. Each class of delay is then either
    wholly observed by the end of a period of report, or is not used at all.
    """
    if cells.report:
        return Reports(cells.report)
    assert cells.delay is not None
    diagnosis = cells.diagnosis
    unit = cells.unit or _unit_by_steps(cells.delay, diagnosis.length)
    length = int(max(unit, diagnosis.length))
    first = diagnosis.start // length * length
    exact = np.round(cells.delay * unit / length, 6)
    periods = Periods(first + length * np.ceil(exact), length, first + length * exact)
    if np.nansum(exact % 1) > 0 or times.has_bands(cells.table.column(cells.later[0])):
        return Reports(periods, unit, is_rounded=True)
    end = np.nanmax(first) + length
    last_report = np.nanmax(periods.start[cells.counts > 0], initial=0)
    # Numbered from 0, the last cells would be of a period that had not ended at the extraction.
    ends_with_diagnoses = extracted is None or extracted < times.last_day(end + length)
    if np.nanmin(exact) == 1 and last_report == end and ends_with_diagnoses:
        earlier = replace(periods, start=periods.start - length, order=periods.order - length)
        return Reports(earlier, unit, starts_at_one=True)
    return Reports(periods, unit)


def _unit_by_steps(delay: np.ndarray, length: int) -> int:
    """Delays without a unit are in periods of diagnosis, unless they step like 0, 3, 6 months."""
    return times.MONTH if np.nansum(delay % length) == 0 < np.nanmax(delay) else length


def has_empty_corner(
    diagnosis: Periods, reports: Reports, counts: np.ndarray, extracted: datetime.date | None = None
) -> bool:
    """Tell whether the latest diagnoses lack the long delays, and the reports end together.

    A small register may have too few cases to show that they end together. It is then enough that
    they end by the day of extraction, if the longest delay would reach beyond that day.
    """
    length = max(diagnosis.length, reports.periods.length)
    diagnosed, reported = diagnosis.start // length, reports.periods.start // length
    has_cases = (counts > 0) & ~np.isnan(diagnosed + reported)
    diagnosed, reported = diagnosed[has_cases], reported[has_cases]
    if len(np.unique(diagnosed)) < FEWEST_PERIODS or (reported - diagnosed).min() not in (0, 1):
        return False
    periods_beyond = reported.max() - diagnosed.max()
    if periods_beyond >= (reported - diagnosed).max():
        return False
    if extracted:
        last_period = (times.end_of_month(extracted) - 1) // length
        if reported.max() <= last_period < diagnosed.max() + (reported - diagnosed).max():
            return True
    on_last_diagonal = len(np.unique(diagnosed[reported == reported.max()]))
    return bool(periods_beyond <= int(reports.is_rounded) or on_last_diagonal >= FEWEST_PERIODS)


def edge_of(diagnosis: Periods, reports: Reports, counts: np.ndarray) -> float:
    """Return the end of the last period of report that is wholly observed."""
    length = reports.periods.length
    last_diagnosis = np.nanmax(diagnosis.start[counts > 0]) // length * length
    last_report = np.nanmax(reports.periods.start[counts > 0], initial=0)
    if reports.is_rounded:
        last_report -= length
    return float(max(last_diagnosis, last_report) + length)
