"""Each case's stage of infection at diagnosis, and the quarters of its diagnosis and report."""

from collections.abc import Mapping

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.register.layout import Layout
from bayes_idu.io.register.log import ReadingLog, missing_code_advice
from bayes_idu.io.register.options import EVENTS, RegisterOptions
from bayes_idu.io.table.bands import spans_among
from bayes_idu.io.table.dates import Dates
from bayes_idu.io.table.tables import Table

CD4_CUTS = (500, 350, 200)
"""Stages 0 to 3 are the strata of CD4 count that these divide."""
AIDS = 4
HIGHEST_CD4 = 5_000
AT_DIAGNOSIS = 3 * 31
"""Three months, within which a CD4 count, or AIDS, is taken to be at diagnosis."""
FURTHER_COLUMNS = ("at: stage", "at: quarter", "at: reported year", "at: reported quarter")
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
        stage = _strata(table, header, log) if (header := layout.first("cd4")) else stage
        is_later = ~np.isnan(stage) & (_days_after(dates["cd4_date"], diagnosis) > AT_DIAGNOSIS)
        log.adjust("CD4 count over three months after diagnosis", "not used", is_later)
        stage[is_later] = np.nan
        stage[_days_after(dates["aids_year"], diagnosis) <= AT_DIAGNOSIS] = AIDS
    if header := layout.first("reported"):
        is_early = _days_after(report, diagnosis, by_quarter=True) < 0
        log.faults.append(Fault(header, is_early, "reported before diagnosis", "Correct a date"))
    if cut := options.extracted:
        year, month, day = np.array([[cut.year], [cut.month], [100 * cut.month + cut.day]])
        extracted = Dates(year, month, day, np.array([False]), [])
        for role in ("year", "reported", *EVENTS):
            is_late = _days_after(dates[role], extracted, by_quarter=True) > 0
            remedy = "Correct the date, or that key"
            log.faults.append(
                Fault(layout.first(role) or "", is_late, "after data.extracted", remedy)
            )
    reported = np.where(np.isnan(diagnosis.year), np.nan, report.year)
    found = stage, (diagnosis.month - 1) // 3, reported, (report.month - 1) // 3
    return dict(zip(FURTHER_COLUMNS, found, strict=True))


def stratum_of(band: str) -> float:
    """The stratum that holds a band; or NaN, if no one stratum does."""
    if not (limits := spans_among([band]).get(band)):
        return np.nan
    lowest, highest = np.digitize([limits[0] + 1, limits[1] - 1], CD4_CUTS)
    return float(lowest) if lowest == highest else np.nan


def _strata(table: Table, header: str, log: ReadingLog) -> np.ndarray:
    cells = table.column(header)
    counts, faults = table.try_numbers(header, minimum=0, maximum=HIGHEST_CD4)
    of_band = cells.spread([stratum_of(label) for label in cells.labels])
    for fault in faults:
        mask = fault.mask & np.isnan(of_band)
        remedy = missing_code_advice(table, header, mask) or (
            "Give the cells in a cubic millimetre, or a band within 0-199, 200-349, 350-499 or 500+"
        )
        log.faults.append(Fault(header, mask, "not a CD4 count", remedy))
    is_count = ~np.isnan(counts)
    if is_count.sum() >= 10 and np.nanmax(counts) <= 100:
        cause = "no value is above 100, so these are codes, percentages or thousands of cells"
        remedy = 'Name the column of counts as cd4 under [data.columns], or write cd4 = "" there'
        log.refusals.append(Fault(header, np.zeros(len(table), dtype=bool), cause, remedy))
    values, times = np.unique(counts[is_count], return_counts=True)
    if len(values) > 20 and times.max() > max(is_count.sum() / 10, 5 * np.sort(times)[-2]):
        _ask_about_a_code(table, header, counts == values[times.argmax()])
    return np.where(is_count, np.digitize(counts, CD4_CUTS), of_band)


def _ask_about_a_code(table: Table, header: str, rows: np.ndarray) -> None:
    stated, codes = table.source.missing or {}, table.column(header).take(rows).labels
    if isinstance(stated, Mapping) and header not in stated:
        table.reading.doubt(
            f"far more cases have {codes[0]} in '{header}' than any other count.",
            ("If that is a true count", {"missing": {**stated, header: []}}),
            ("If it is the code for none", {"missing": {**stated, header: codes}}),
        )


def _days_after(later: Dates, earlier: Dates, by_quarter: bool = False) -> np.ndarray:
    """In months of 31 days, and in the finest unit that both have.

    A month without a day may stand for its quarter, so `by_quarter` trusts no more than that.
    """
    years, months = later.year - earlier.year, later.month - earlier.month
    days = 31 * months + later.day % 100 - earlier.day % 100
    if by_quarter:
        months = 3 * ((later.month - 1) // 3 - (earlier.month - 1) // 3)
    within = np.where(np.isnan(days), 31 * months, days)
    return 12 * 31 * years + np.nan_to_num(within)
