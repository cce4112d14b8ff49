"""Each case's stage of infection at diagnosis: its stratum of CD4 count, or AIDS."""

from collections.abc import Mapping

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.register.cd4 import units
from bayes_idu.io.register.cd4.cells import (
    AIDS,
    CD4_CUTS,
    HIGHEST_CD4,
    HIGHEST_PERCENT,
    PREVIOUS_POSITIVE,
    Cd4Cells,
    parse_cells,
)
from bayes_idu.io.register.cd4.codes import Codes
from bayes_idu.io.register.cd4.previous_positives import read_previous_positives
from bayes_idu.io.register.elapsed import days_after
from bayes_idu.io.register.layout import Layout
from bayes_idu.io.register.log import ReadingLog, missing_code_advice
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.table.dates import Dates
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import is_missing

AT_DIAGNOSIS = 3 * 31
"""Three months, within which a CD4 count, or AIDS, is taken to be at diagnosis."""
NO_COUNT = "read as missing"


def read_stages(
    table: Table,
    layout: Layout,
    options: RegisterOptions,
    dates: Mapping[str, Dates],
    log: ReadingLog,
) -> np.ndarray:
    """Return each case's stage at diagnosis, or NaN where it is not known."""
    stage = np.full(len(table), np.nan)
    if "cd4" in layout.headers:
        stage = _read_strata(table, layout, options.small_cd4, dates["year"].year, log)
    is_later = ~np.isnan(stage) & (days_after(dates["cd4_date"], dates["year"]) > AT_DIAGNOSIS)
    log.adjust("CD4 count taken more than three months after diagnosis", "not used", is_later)
    stage[is_later] = np.nan
    stage[days_after(dates["aids_year"], dates["year"]) <= AT_DIAGNOSIS] = AIDS
    if header := layout.first("previous_positive"):
        stage[read_previous_positives(table, header, log)] = PREVIOUS_POSITIVE
    return stage


def _read_strata(
    table: Table, layout: Layout, small_cd4: str | None, years: np.ndarray, log: ReadingLog
) -> np.ndarray:
    header = layout.headers["cd4"][0]
    cells = parse_cells(table.column(header))
    log.adjust(
        "CD4 count with a thousands separator", "1,015 is read as 1015", cells.has_thousands_mark
    )

    codes = Codes(table, header, sorted(layout.used()), log)
    counts = np.where(codes.usual_codes(cells.number), np.nan, cells.number)
    is_impossible = (counts < 0) | (counts > HIGHEST_CD4)
    _log_faulty_cells(table, header, cells, is_impossible, log)
    counts[is_impossible] = np.nan
    n_results = (~np.isnan(counts) | cells.has_percent_sign).sum()

    unused = layout.unused(table)
    is_percentage = cells.has_percent_sign | units.percentages_by_kind(table, unused, counts)
    log.adjust("CD4 result that is marked as a percentage", NO_COUNT, is_percentage)
    counts[is_percentage] = np.nan
    if small_cd4 != "counts":
        counts = _in_cells_a_microlitre(table, header, cells, counts, years, small_cd4, log)
        has_bands = not np.isnan(cells.stratum_of_band).all()
        if n_results >= units.FEWEST_TO_JUDGE and not (has_bands or any(counts > HIGHEST_PERCENT)):
            log.refusals.append(_no_counts(table, header))
    codes.ask_about_a_spike(counts)
    return np.where(np.isnan(counts), cells.stratum_of_band, np.digitize(counts, CD4_CUTS))


def _in_cells_a_microlitre(
    table: Table,
    header: str,
    cells: Cd4Cells,
    numbers: np.ndarray,
    years: np.ndarray,
    small_cd4: str | None,
    log: ReadingLog,
) -> np.ndarray:
    """Convert the values per litre, and put NaN for the percentages that nothing marks."""
    has_decimals = units.with_telling_decimals(cells, numbers)
    is_percentage = units.decimal_percentages(numbers, has_decimals)
    counts = np.where(is_percentage, np.nan, numbers)

    is_small = units.too_small_for_counts(counts, has_decimals, years)
    if is_small.any() and small_cd4 is None:
        if units.are_per_litre(counts[is_small]):
            small_cd4 = "per_litre"
        else:
            finding = (
                f"some values in '{header}' are too small to be CD4 counts per microlitre. For "
                f"now they are {NO_COUNT}."
            )
            table.reading.doubt(finding, units.AS_FRACTIONS, units.AS_PER_LITRE, units.AS_COUNTS)
    if small_cd4 == "per_litre":
        log.adjust("CD4 count in 10^9 cells per litre", "multiplied by 1,000", is_small)
        counts[is_small] = np.round(1000 * counts[is_small])
    else:
        is_percentage |= is_small
    log.adjust("Small CD4 value with decimals, taken for a percentage", NO_COUNT, is_percentage)
    counts[is_percentage] = np.nan

    in_low_years = units.percentages_by_year(counts, years)
    log.adjust(
        "CD4 value in years with none above 100, taken for a percentage", NO_COUNT, in_low_years
    )
    counts[in_low_years] = np.nan
    if units.may_hide_percentages(counts):
        table.reading.doubt(
            f"unusually many values in '{header}' lie between 11 and 45, so some may be CD4 "
            "percentages. For now they are read as counts under 200, which raises the estimated "
            "number of undiagnosed people. Empty each cell that holds a percentage, or put the "
            "sign % after its number.",
            units.AS_COUNTS,
        )
    return counts


def _log_faulty_cells(
    table: Table, header: str, cells: Cd4Cells, is_impossible: np.ndarray, log: ReadingLog
) -> None:
    is_read = ~np.isnan(cells.number) | ~np.isnan(cells.stratum_of_band) | cells.has_percent_sign
    is_unread = ~is_read & ~table.column(header).where(is_missing)
    for rows in (is_unread, is_impossible):
        remedy = missing_code_advice(table, header, rows) or (
            f"Give the number of cells per microlitre, from 0 to {HIGHEST_CD4:,}, or a band that "
            "lies within 0-199, 200-349, 350-499 or 500+. If the text means that there is no "
            "count, empty the cell or list the text in the table's option missing"
        )
        log.faults.append(Fault(header, rows, "not a CD4 count", remedy))


def _no_counts(table: Table, header: str) -> Fault:
    cause = (
        "no value is above 100, so these seem to be codes, percentages or values per litre, and "
        "not CD4 counts per microlitre"
    )
    remedy = (
        "If another column holds the counts, name it as cd4 under [data.columns]. To do without "
        'CD4 counts, write cd4 = "" there. '
        f"{units.AS_PER_LITRE[0]}, write\n{units.AS_PER_LITRE[1]}"
    )
    return Fault(header, np.zeros(len(table), dtype=bool), cause, remedy)
