"""A reporting triangle, rewritten as counts by period of diagnosis and period of report.

The rest of the reader then treats it as it does any table of counts with dates of report.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.counts.counted import read_counts
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.register.layout import find_layout
from bayes_idu.io.register.options import DELAY_ROLES, RegisterOptions
from bayes_idu.io.register.triangle import times
from bayes_idu.io.register.triangle.cells import REPORTED, TriangleCells, find_cells
from bayes_idu.io.register.triangle.cumulative import new_reports, seems_cumulative
from bayes_idu.io.register.triangle.reports import Reports, edge_of, has_empty_corner, reports_of
from bayes_idu.io.table.reading import Reading
from bayes_idu.io.table.shape import cells_of, classifying_columns
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import is_missing

MOST_ROWS = 50_000
"""A longer table is read as a triangle only if the study says that it is one."""
_UNIT_NAMES = {months: name for name, months in times.MONTHS_IN.items()} | times.PERIOD_NAMES


def read_triangle(table: Table, options: RegisterOptions) -> tuple[Table, RegisterOptions] | None:
    """Return the rewritten table and the options that read it, or None for any other table."""
    if not is_triangle(table, options):
        delay = _unnamed_delay(table, options)
        if delay is None:
            return None
        options = _with_delay(options, delay)
        table.reading.doubt(
            f"the column '{delay}' is read as the reporting delay, because its high values are "
            "missing for the latest diagnoses, as in a reporting triangle.",
            ("If it is the reporting delay", f'delay = "{delay}"  # under [data.columns]'),
            ("If it is something else", 'reported = ""  # under [data.columns]'),
        )
    cells = find_cells(table, options, is_trial=False)
    if cells is None or not np.any((cells.counts > 0) & ~np.isnan(cells.diagnosis.start)):
        raise InputError(
            f"{table.name} cannot be read as a reporting triangle. A triangle needs periods of "
            "diagnosis, numbers of cases, and either delays as whole numbers or periods of report. "
            "Name these columns under [data.columns], with the keys `year`, `count`, and `delay` "
            "or `reported`. If each row is one person, name the date of report with the key "
            f"`reported`, and remove the keys `delay` and `data.triangle`. {table.inventory()}"
        )
    reports = reports_of(cells, options.extracted)
    is_corrected = options.columns.get(REPORTED) != ""
    if is_corrected:
        _check_delays(cells, reports)
    table, edge = _rewritten(cells, reports, is_corrected)
    columns = {**cells.options.columns, REPORTED: REPORTED if is_corrected else ""}
    if not is_corrected:
        return table, replace(options, columns=columns)
    if options.extracted is None:
        _ask_about_the_edge(table, edge)
    extracted = options.extracted or times.last_day(edge)
    further = tuple(dict.fromkeys([*options.further, REPORTED]))
    return table, replace(options, columns=columns, further=further, extracted=extracted)


def is_triangle(table: Table, options: RegisterOptions) -> bool:
    if set(DELAY_ROLES) & set(options.covariates):
        return False
    return _is_stated(table, options) or _is_evident(table, options)


def _unnamed_delay(table: Table, options: RegisterOptions) -> str | None:
    """If the study asks for the correction, find the one column that makes the table a triangle."""
    if options.extracted is None or REPORTED in options.columns or len(table) > MOST_ROWS:
        return None
    layout = find_layout(table, replace(options, further=(*options.further, REPORTED)))
    if REPORTED in layout.headers or "id" in layout.headers:
        return None
    taken = [*layout.used(), *map(table.find, table.source.sum_over or ())]
    found = []
    for name in table.distinct_columns:
        labels = set(table.column(name).labels)
        may_be_delay = "0" in labels and len(labels) > 2 and all(map(str.isdecimal, labels))
        if may_be_delay and name not in taken and _is_evident(table, _with_delay(options, name)):
            found.append(name)
    return found[0] if len(found) == 1 else None


def _with_delay(options: RegisterOptions, column: str) -> RegisterOptions:
    return replace(options, columns={**options.columns, "delay": column})


def _is_stated(table: Table, options: RegisterOptions) -> bool:
    named = [role for role, name in options.columns.items() if name]
    named += [*(table.source.columns or ()), *(table.source.headings or ())]
    is_reported_across = REPORTED in (table.source.headings or ())
    return bool(options.triangle or is_reported_across or set(named) & set(DELAY_ROLES))


def _is_evident(table: Table, options: RegisterOptions) -> bool:
    """Try a copy of the table, so that no note or guess is left behind if it is no triangle."""
    if len(table) > MOST_ROWS:
        return False
    trial = replace(table, reading=Reading(table.source, [], dict(table.reading.guessed)))
    try:
        cells = find_cells(trial, options, is_trial=True)
    except InputError:
        return False  # the usual reading of a register will name the fault
    if cells is None or not np.any((cells.counts > 0) & ~np.isnan(cells.diagnosis.start)):
        return False
    reports = reports_of(cells, options.extracted)
    edge = edge_of(cells.diagnosis, reports, cells.counts)
    observed = _observed(cells, reports, edge)
    counts = cells.counts
    trial.reading.doubts.clear()
    if seems_cumulative(trial, observed):
        return bool(cells.report) or _has_corner_once_undone(cells, reports, observed)
    is_plain = not (cells.table.unfolded or trial.reading.doubts or np.isnan(counts).any())
    has_further_times = len(cells.diagnosis_columns) > 1 or len(cells.later) > 1
    if cells.report and is_plain and not (has_further_times and options.extracted):
        return False  # it is an ordinary table of counts with dates of report
    # The cells of a small register show the corner better than its cases do.
    is_filled = np.where(np.isnan(counts), 0, 1)
    return any(
        has_empty_corner(cells.diagnosis, reports, own, options.extracted)
        for own in (counts, is_filled)
    )


def _has_corner_once_undone(cells: TriangleCells, reports: Reports, observed: pd.DataFrame) -> bool:
    """A cumulative triangle may repeat its last counts in the corner that is not yet observed."""
    new = new_reports(cells.table, observed).reindex(range(len(cells.table))).to_numpy()
    return any(has_empty_corner(cells.diagnosis, reports, own) for own in (cells.counts, new))


def _check_delays(cells: TriangleCells, reports: Reports) -> None:
    name, period = cells.table.name, times.PERIOD_NAMES[cells.diagnosis.length]
    if reports.unit is None:
        cells.table.note(f"{name} is read as a reporting triangle, by period of report.")
        return
    is_unread = np.isnan(reports.periods.start) & ~np.isnan(cells.diagnosis.start)
    is_unread &= ~cells.table.column(cells.later[0]).where(is_missing)
    if is_unread.any():
        remedy = "Write a whole number, or leave the cell empty if the delay is unknown"
        cells.table.refuse(cells.later[0], is_unread, "not a delay", remedy)
    unit = _UNIT_NAMES[reports.unit]
    if reports.unit > cells.diagnosis.length:
        raise InputError(
            f"{name} has its diagnoses by {period} but its delays in {unit}s, which does not show "
            f"in which {period} a case was reported. Give both in the same unit, or give the "
            "period of each report. To make no correction for reporting delay, write\n"
            'reported = ""  # under [data.columns]'
        )
    rule = f"The delay 0 means a report in the {period} of diagnosis."
    if reports.starts_at_one:
        rule = f"The shortest delay means a report in the {period} of diagnosis."
    elif reports.is_rounded:
        rule = f"Each delay is rounded up to whole {period}s."
    cells.table.note(f"{name} is read as a reporting triangle, with its delays in {unit}s. {rule}")


def _observed(cells: TriangleCells, reports: Reports, edge: float) -> pd.DataFrame:
    """Return the dated cells that hold a number, in order of report. The index is their row."""
    table = cells.table
    time_columns = [*cells.diagnosis_columns, *cells.later]
    keys = classifying_columns(table, time_columns, [cells.count_column])
    frame = pd.DataFrame(
        {
            "series": cells_of(table, [name for name in keys if name not in cells.later]),
            "diagnosed": cells.diagnosis.order,
            "reported": reports.periods.order,
            "count": cells.counts,
        }
    )
    is_observed = (frame["count"] > 0) | ~_is_outside(cells, reports, edge)
    return frame[is_observed].dropna().sort_values("reported", kind="stable")


def _is_outside(cells: TriangleCells, reports: Reports, edge: float) -> np.ndarray:
    """Mark the cells that are reported after the triangle's edge, or before their diagnosis."""
    report = reports.periods
    return (report.start >= edge) | (report.start + report.length <= cells.diagnosis.start)


def _rewritten(cells: TriangleCells, reports: Reports, is_corrected: bool) -> tuple[Table, float]:
    """Return the table of new reports, and the edge of the triangle."""
    table, counts = cells.table, cells.counts
    is_empty = table.column(cells.count_column).where(is_missing)
    read_counts(table.subset(~is_empty), cells.count_column)
    edge = edge_of(cells.diagnosis, reports, counts)
    observed = _observed(cells, reports, edge)
    stated = cells.options.triangle
    if stated == "cumulative" or (stated is None and seems_cumulative(table, observed)):
        was_cornered = has_empty_corner(cells.diagnosis, reports, counts)
        counts[observed.index] = new_reports(table, observed)
        if not (cells.report or was_cornered):
            edge = edge_of(cells.diagnosis, reports, counts)
    is_outside = _is_outside(cells, reports, edge)
    delay = reports.periods.start - cells.diagnosis.start
    is_inside = ~is_outside & (delay <= np.nanmax(delay[counts > 0], initial=0))
    if (is_empty & is_inside).any() and table.source.empty is None:
        finding = "some cells inside the reporting triangle are empty."
        table.reading.doubt(finding, ("If they mean that no case was reported", {"empty": 0}))
    kept = ~is_empty & ~(is_outside & (counts == 0))
    is_partial = kept & (reports.periods.start >= edge)
    if is_corrected and is_partial.any():
        table.note(
            f"The last cell of each row of {table.name} was only partly observed by "
            f"{times.last_day(edge)}, so it is left out. Its cases are estimated together with "
            "the cases that are not yet reported. A year that has no other cell is not estimated."
        )
        kept &= ~is_partial
    return _with_new_labels(cells, reports, counts, kept, is_corrected), edge


def _with_new_labels(
    cells: TriangleCells, reports: Reports, counts: np.ndarray, kept: np.ndarray, is_corrected: bool
) -> Table:
    """Label each row with its periods, and add up the rows that then have the same labels.

    A date that cannot be read keeps its text, and rows that were alike already are not added up.
    The later steps of the reader refuse these, or ask about them.
    """
    table, count = cells.table.subset(kept), cells.count_column
    year, *parts = cells.diagnosis_columns
    repeat = pd.Series(counts[kept]).groupby(_alike(table, count)).cumcount()
    diagnosed = cells.diagnosis.labels()[kept]
    labels = {year: np.where(diagnosed == "", table.column(year).texts, diagnosed)}
    if is_corrected:
        reported = reports.periods.labels(by_last_quarter=True)[kept]
        unread = table.column(cells.later[0]).texts if cells.report else ""
        labels[REPORTED] = np.where(reported == "", unread, reported)
    table = table.without([*parts, *cells.later])
    table = table.with_columns({n: Column.from_values(pd.Series(own)) for n, own in labels.items()})
    alike = pd.Series(counts[kept]).groupby([_alike(table, count), repeat])
    table = table.with_columns({count: Column.from_values(alike.transform("sum"))})
    return table.subset((alike.cumcount() == 0).to_numpy())


def _alike(table: Table, count: str) -> np.ndarray:
    return cells_of(table, [name for name in table.distinct_columns if name != count])


def _ask_about_the_edge(table: Table, edge: float) -> None:
    day = times.last_day(edge)
    table.reading.doubt(
        f"it is a reporting triangle, and is taken to hold all the reports up to {day}. If the "
        "data were extracted earlier, give that day as data.extracted. Otherwise too few "
        "unreported cases are added.",
        ("If it does hold all those reports", f'extracted = "{day}"  # under [data]'),
    )
