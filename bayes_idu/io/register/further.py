"""Each case's stage of infection at diagnosis, and the dates of its diagnosis and report."""

from collections.abc import Mapping

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.register.cd4.stages import read_stages
from bayes_idu.io.register.elapsed import days_after
from bayes_idu.io.register.layout import Layout
from bayes_idu.io.register.log import ReadingLog
from bayes_idu.io.register.options import EVENTS, RegisterOptions
from bayes_idu.io.table.dates import Dates
from bayes_idu.io.table.tables import Table

FURTHER_COLUMNS = (
    *("at: stage", "at: quarter", "at: month", "at: day"),
    *("at: reported year", "at: reported quarter", "at: reported month", "at: reported day"),
)
"""Named so that no covariate can be mistaken for one."""


def read_further(
    table: Table,
    layout: Layout,
    options: RegisterOptions,
    dates: Mapping[str, Dates],
    log: ReadingLog,
) -> dict[str, np.ndarray]:
    diagnosis, report, stage = dates["year"], dates["reported"], np.full(len(table), np.nan)
    if "cd4" in options.further:
        stage = read_stages(table, layout, options, dates, log)
    if header := layout.first("reported"):
        is_early = days_after(report, diagnosis, by_quarter=True) < 0
        remedy = "Correct the date of notification or the date of diagnosis"
        log.faults.append(Fault(header, is_early, "reported before diagnosis", remedy))
    if cut := options.extracted:
        year, month, day = np.array([[cut.year], [cut.month], [100 * cut.month + cut.day]])
        extracted = Dates(year, month, day, np.array([False]), [])
        for role in ("year", "reported", *EVENTS):
            is_late = days_after(dates[role], extracted, by_quarter=True) > 0
            remedy = "Correct the date, or set data.extracted to the day of the extraction"
            log.faults.append(
                Fault(layout.first(role) or "", is_late, "the date is after data.extracted", remedy)
            )
    reported = np.where(np.isnan(diagnosis.year), np.nan, report.year)
    found = stage, *_within_year(diagnosis), reported, *_within_year(report)
    return dict(zip(FURTHER_COLUMNS, found, strict=True))


def _within_year(dates: Dates) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the quarter from 0, the month from 1 and the day of the month, or NaN for each."""
    return (dates.month - 1) // 3, dates.month, dates.day % 100
