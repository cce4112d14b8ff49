"""Each case's stage of infection at diagnosis: its stratum of CD4 count, or AIDS."""

from collections.abc import Mapping

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.register.elapsed import days_after
from bayes_idu.io.register.layout import Layout
from bayes_idu.io.register.log import ReadingLog, missing_code_advice
from bayes_idu.io.table.bands import spans_among
from bayes_idu.io.table.dates import Dates
from bayes_idu.io.table.tables import Table

CD4_CUTS = (500, 350, 200)
"""Stages 0 to 3 are the strata of CD4 count that these divide."""
AIDS = 4
HIGHEST_CD4 = 5_000
AT_DIAGNOSIS = 3 * 31
"""Three months, within which a CD4 count, or AIDS, is taken to be at diagnosis."""


def read_stages(
    table: Table, layout: Layout, dates: Mapping[str, Dates], log: ReadingLog
) -> np.ndarray:
    """Return each case's stage at diagnosis, or NaN where it is not known."""
    header = layout.first("cd4")
    stage = _strata(table, header, log) if header else np.full(len(table), np.nan)
    is_later = ~np.isnan(stage) & (days_after(dates["cd4_date"], dates["year"]) > AT_DIAGNOSIS)
    log.adjust("CD4 count over three months after diagnosis", "not used", is_later)
    stage[is_later] = np.nan
    stage[days_after(dates["aids_year"], dates["year"]) <= AT_DIAGNOSIS] = AIDS
    return stage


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
