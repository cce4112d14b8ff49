"""Each case's stage of infection at diagnosis: its stratum of CD4 count, or AIDS."""

from collections.abc import Mapping, Sequence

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
from bayes_idu.io.register.cd4.columns import columns_of_counts
from bayes_idu.io.register.cd4.previous_positives import (
    find_previous_positives,
    read_previous_positives,
)
from bayes_idu.io.register.elapsed import days_after
from bayes_idu.io.register.layout import Layout
from bayes_idu.io.register.log import ReadingLog, missing_code_advice
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.dates import Dates
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import is_missing

AT_DIAGNOSIS = 3 * 31
"""Three months, within which a CD4 count, or AIDS, is taken to be at diagnosis."""
LONG_BEFORE = 12 * 31
"""A count may precede the date on which the diagnosis was confirmed, but not by over a year."""
NO_COUNT = "read as missing"
FEWEST_TO_QUOTE = 3
"""Text that fewer cases share could identify one of them."""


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
    days = days_after(dates["cd4_date"], dates["year"])
    for when, is_untimely in (
        ("more than three months after", days > AT_DIAGNOSIS),
        ("more than a year before", days < -LONG_BEFORE),
    ):
        log.adjust(f"CD4 count taken {when} diagnosis", "not used", is_untimely & ~np.isnan(stage))
        stage[is_untimely] = np.nan
    stage[days_after(dates["aids_year"], dates["year"]) <= AT_DIAGNOSIS] = AIDS
    header = layout.first("previous_positive")
    if header is None and "previous_positive" not in layout.stated:
        header = find_previous_positives(table, layout.unused(table))
    if header:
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
    _log_faulty_cells(table, header, cells, is_impossible, codes, log)
    counts[is_impossible] = np.nan
    n_results = (~np.isnan(counts) | cells.has_percent_sign).sum()

    unused = layout.unused(table)
    is_percentage = cells.has_percent_sign | units.named_percentages(table, unused, counts)
    if small_cd4 != "counts":
        is_percentage |= units.coded_percentages(table, unused, counts)
    log.adjust("CD4 result that is marked as a percentage", NO_COUNT, is_percentage)
    counts[is_percentage] = np.nan
    if small_cd4 != "counts":
        counts = _in_cells_a_microlitre(table, layout, cells, counts, years, small_cd4, log)
        has_bands = not np.isnan(cells.stratum_of_band).all()
        if n_results >= units.FEWEST_TO_JUDGE and not (has_bands or any(counts > HIGHEST_PERCENT)):
            log.refusals.append(_no_counts(table, header, unused))
    codes.ask_about_a_spike(counts)
    return np.where(np.isnan(counts), cells.stratum_of_band, np.digitize(counts, CD4_CUTS))


def _in_cells_a_microlitre(
    table: Table,
    layout: Layout,
    cells: Cd4Cells,
    numbers: np.ndarray,
    years: np.ndarray,
    small_cd4: str | None,
    log: ReadingLog,
) -> np.ndarray:
    """Convert the values per litre, and put NaN for the percentages that nothing marks."""
    header = layout.headers["cd4"][0]
    is_stated = small_cd4 is not None
    has_decimals = units.with_telling_decimals(cells, numbers)
    is_percentage = units.decimal_percentages(numbers, has_decimals)
    decimal_percentages = numbers[is_percentage]
    if is_stated:
        has_decimals = has_decimals | (numbers % 1 > 0)
    counts = np.where(is_percentage, np.nan, numbers)

    is_small = units.too_small_for_counts(counts, has_decimals, years)
    if is_small.any() and small_cd4 is None:
        names_litres = units.names_litres(table, header, layout.unused(table))
        if names_litres or units.are_per_litre(counts[is_small]):
            small_cd4 = "per_litre"
        elif units.are_low_counts(counts[is_small]):
            is_small[:] = False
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
    if is_stated:
        return counts
    if units.may_hide_percentages(counts):
        finding = f"unusually many values in '{header}' lie between 11 and 45"
    elif units.may_leave_whole_percentages(decimal_percentages, counts):
        finding = f"'{header}' holds percentages such as 24.5, and whole numbers of the same size"
    else:
        return counts
    has_percentages = is_percentage.any() or in_low_years.any()
    in_effect = small_cd4 or ("fractions" if has_percentages else "counts")
    table.reading.doubt(
        f"{finding}, so some of the whole numbers may be CD4 percentages. For now they are read "
        "as counts under 200, which raises the estimated number of undiagnosed people. Empty each "
        "cell that holds a percentage, or put the sign % after its number.",
        ("If those whole numbers are counts", units.LINE.format(in_effect)),
    )
    return counts


def _log_faulty_cells(
    table: Table,
    header: str,
    cells: Cd4Cells,
    is_impossible: np.ndarray,
    codes: Codes,
    log: ReadingLog,
) -> None:
    column = table.column(header)
    is_read = ~np.isnan(cells.stratum) | cells.has_percent_sign
    is_unread = ~is_read & ~column.where(is_missing)
    is_word = ~column.where(lambda text: any(map(str.isdigit, text)))
    for rows in (is_unread, is_impossible):
        remedy = (
            f"Give the number of cells per microlitre, from 0 to {HIGHEST_CD4:,}, or a band that "
            "lies within 0-199, 200-349, 350-499 or 500+. If the text means that there is no "
            "count, empty the cell or list the text in the table's option missing"
        )
        times = np.bincount(column.take(rows).codes)
        are_codes = rows.any() and (is_word | is_impossible)[rows].all() and is_read.any()
        if are_codes and times.min() >= FEWEST_TO_QUOTE:
            line = table.source.line(missing=codes.missing_with(rows))
            remedy = f"If those cells mean that there is no count, write\n{line}"
        remedy = missing_code_advice(table, header, rows) or remedy
        log.faults.append(Fault(header, rows, "not a CD4 count", remedy))


def _no_counts(table: Table, header: str, unused: Sequence[str]) -> Fault:
    cause = (
        "no value is above 100, so these seem to be codes, percentages or values per litre, and "
        "not CD4 counts per microlitre"
    )
    remedy = (
        "If another column holds the counts, name it as cd4 under [data.columns]. To do without "
        'CD4 counts, write cd4 = "" there. '
        f"{units.AS_PER_LITRE[0]}, write\n{units.AS_PER_LITRE[1]}"
    )
    for other in columns_of_counts(table, unused):
        remedy += (
            f"\nIf '{other}' holds the counts, write\n"
            f"cd4 = {as_toml(other)}  # under [data.columns]"
        )
    return Fault(header, np.zeros(len(table), dtype=bool), cause, remedy)
