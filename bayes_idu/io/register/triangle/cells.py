"""Bring a table that may be a reporting triangle into long form, with one cell in each row."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_idu.io.counts.applying import total_rows
from bayes_idu.io.counts.counted import try_counts
from bayes_idu.io.counts.counting import count_column
from bayes_idu.io.counts.guessing.headings import rows_of_heading
from bayes_idu.io.counts.long_form import COUNT, settle_headings, with_figures_down
from bayes_idu.io.faults import listed
from bayes_idu.io.register.layout import Layout, find_layout
from bayes_idu.io.register.options import DELAY_ROLES, ROLES, RegisterOptions
from bayes_idu.io.register.published import with_a_row_for_each_count
from bayes_idu.io.register.timeline import parts_beside
from bayes_idu.io.register.triangle import times
from bayes_idu.io.register.triangle.times import Periods
from bayes_idu.io.table.fill_down import with_labels_filled
from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.numbers import bare_count, is_gap, is_numeric, looks_like_number
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold, header_key, is_missing

REPORTED = "reported"
_DELAY_HEADING = re.compile(r"delay|^(reporting)?lag|^dev(elopment)?(year|quarter|month|period)?$")
_UNIT_IN_TITLE = re.compile(r"delays?\W+(?:in )?(\w+)")


@dataclass(frozen=True)
class TriangleCells:
    """A table with one row for each cell. It has either a `delay` or a period of `report`."""

    table: Table
    options: RegisterOptions
    """They name the table's columns for `year` and `count`, but not those in `later`."""
    diagnosis: Periods
    diagnosis_columns: tuple[str, ...]
    """The column of dates, then any column that gives their quarter or month."""
    later: tuple[str, ...]
    """The same for the dates of report, and any column of delays."""
    report: Periods | None = None
    delay: np.ndarray | None = None
    unit: float | None = None
    """The unit of the delays in months, if the table or the study names it."""

    @property
    def count_column(self) -> str:
        return self.options.columns["count"]

    @property
    def counts(self) -> np.ndarray:
        """An empty or faulty cell is NaN."""
        return try_counts(self.table, self.count_column)[0]


def find_cells(table: Table, options: RegisterOptions, is_trial: bool) -> TriangleCells | None:
    """Return None unless the table has periods of diagnosis, counts, and delays or reports.

    A trial only looks at the table's shape, so it passes over any cell that is not a number.
    """
    for role in DELAY_ROLES:
        if options.columns.get(role):
            table = table.renamed({table.require(options.columns[role]): role})
    columns = {role: name for role, name in options.columns.items() if role not in DELAY_ROLES}
    if columns.get(REPORTED) == "":
        del columns[REPORTED]
    options = replace(options, columns=columns, further=(*options.further, REPORTED))
    if "id" in find_layout(table, options).headers:
        return None
    table, options = _with_periods_down(table, options, is_trial)
    layout = find_layout(table, options)
    later = layout.first(REPORTED) or _delay_column(table, layout)
    if later is None or later in map(table.find, table.source.sum_over or ()):
        return None
    if not table.unfolded and options.needs_route:
        table, options = _with_routes_down(table, options, later)
    return _from_long_form(table, options, later)


def _with_routes_down(
    table: Table, options: RegisterOptions, later: str
) -> tuple[Table, RegisterOptions]:
    """As a covariate, the column of delays cannot be mistaken for the counts of a route."""
    as_covariate = replace(options, covariates=(*options.covariates, later))
    table, unfolded = with_a_row_for_each_count(table, as_covariate)
    return table, replace(options, columns=unfolded.columns)


def _delay_column(table: Table, layout: Layout) -> str | None:
    for name in table.distinct_columns:
        is_one_delay = any(map(str.isdigit, name))
        is_free = name not in layout.used()
        if _DELAY_HEADING.search(header_key(name)) and is_free and not is_one_delay:
            return name
    return None


def _with_periods_down(
    table: Table, options: RegisterOptions, is_trial: bool
) -> tuple[Table, RegisterOptions]:
    """Unfold any delays or periods that run across the top. Return another table as it is."""
    layout = find_layout(table, options)
    names = [table.require(name) for name in table.source.across or table.distinct_columns]
    dated = _dated_columns(table, names)
    delayed = [name for name in names if _is_delay_heading(table, name) and name not in dated]
    no_delay = _column_of_no_delay(table, layout, delayed) if len(delayed) > 1 else []
    if REPORTED in layout.headers or _delay_column(table, layout) not in (None, *no_delay):
        role, across = "year", dated
    elif len(dated) > len(delayed):
        role, across = REPORTED, dated
    else:
        role, across = "delay", [*no_delay, *delayed]
    if len(across) < 2 or table.source.across == ():
        return table, options
    if role != "year" and _diagnosis_column(table, layout, across) is None:
        return table, options
    if table.source.across:
        across = names
    else:
        across = [name for name in names if name in across or is_missing(name)]
        table.reading.settle("across", lambda: across)
        _ask_about_other_counts(table, layout, across)

    def guess(rows: list[list[str]]) -> list[str]:
        return [role if any(map(str.isdigit, "".join(row))) else "route" for row in rows]

    labels = settle_headings(table, across, guess, list(layout.headers))
    for own, row in zip(labels, rows_of_heading(table, across), strict=True):
        if own in ("year", REPORTED) and all(map(times.date_in, row)):
            labels[own] = [times.date_in(text) for text in row]  # with their quarters or months
    for name in across:
        table = table.relabelled(name, _number_or_nothing if is_trial else _plain_count)
    made = {own: own for own in labels if own in (*ROLES, REPORTED)}
    options = replace(options, columns={**options.columns, **made, "count": COUNT})
    return with_figures_down(table, across, labels, COUNT, of_people=True), options


def _dated_columns(table: Table, names: list[str]) -> list[str]:
    """A heading such as "Reported in 2014" counts only if the table has a triangle's shape.

    The first or the last of those columns is then mostly empty, unlike "Age in 2014".
    """
    plain = [name for name in names if any(map(times.is_date, table.heading(name)))]
    dated = [name for name in names if any(map(times.date_in, table.heading(name)))]
    if len(plain) > 1 or len(dated) < 2:
        return plain
    if table.source.headings:
        return dated
    fewer, more = sorted(table.column(dated[at]).where(_is_positive).sum() for at in (0, -1))
    return dated if 2 * fewer <= more else plain


def _column_of_no_delay(table: Table, layout: Layout, across: list[str]) -> list[str]:
    """Find the delay 0 under a heading such as "Same year", just before the delay 1.

    It is the only column in which the latest period has a count.
    """
    place = table.distinct_columns.index(across[0])
    before = table.distinct_columns[place - 1]
    is_classifying = before in layout.classifying() or before in _all_parts(table, layout, across)
    if place == 0 or is_classifying or is_called_total(before):
        return []
    if not any(times.delay_in(part) for part in table.heading(across[0])):
        return []
    has_cases = [table.column(name).where(_is_positive) for name in (before, *across)]
    is_alone = has_cases[0] & ~np.any(has_cases[1:], axis=0)
    return [before] if is_alone.any() else []


def _all_parts(table: Table, layout: Layout, across: list[str]) -> list[str]:
    """Return the columns that give the period of diagnosis."""
    year = _diagnosis_column(table, layout, across) or ""
    return [year, *(parts_beside(table, year) or _plain_parts(table, year)).values()]


def _is_positive(text: str) -> bool:
    return bool(_number_or_nothing(text).strip("0."))


def _is_delay_heading(table: Table, name: str) -> bool:
    return any(times.delay_in(part) is not None for part in table.heading(name))


def _plain_count(text: str) -> str:
    return "" if is_missing(text) or is_gap(text) else bare_count(text)


def _number_or_nothing(text: str) -> str:
    return bare_count(text) if looks_like_number(text) and text[0].isdigit() else ""


def _ask_about_other_counts(table: Table, layout: Layout, across: list[str]) -> None:
    """A column of numbers to the right of the triangle may hold its longest delays."""
    after = table.distinct_columns[table.distinct_columns.index(across[0]) :]
    others = [name for name in after if name not in (*across, *layout.used())]
    others = [name for name in others if is_numeric(table.column(name))]
    if others := [name for name in others if not is_called_total(name)]:
        table.reading.doubt(
            f"the numbers in {listed(others)} are left out, because the heading is not a delay or "
            "a date. If they are further cases, give the column such a heading.",
            ("If they are not further cases", {"unused": others}),
        )


def _from_long_form(table: Table, options: RegisterOptions, later: str) -> TriangleCells | None:
    layout = find_layout(table, options)
    year = _diagnosis_column(table, layout, [later])
    if year is None:
        return None
    parts = parts_beside(table, year) or _plain_parts(table, year)
    if not parts and REPORTED not in layout.headers:
        parts = _parts_by_shape(table, layout, year, later)
    later_parts = parts_beside(table, later) if REPORTED in layout.headers else {}
    of_diagnosis, of_later = (year, *parts.values()), (later, *later_parts.values())
    if REPORTED in layout.headers and (repeated := _delay_column(table, layout)):
        of_later = (*of_later, repeated)  # the period of report already gives the delay
    used = [*dict.fromkeys([*layout.classifying(), *of_diagnosis, *of_later])]
    count = layout.first("count")
    if "count" not in layout.stated:
        count = count_column(table, used, count)
    if count is None:
        return None
    table = _without_totals(with_labels_filled(table, used, count), [*of_diagnosis, *of_later])
    diagnosis = times.read_periods(table, year, parts)
    if diagnosis is None:
        return None
    options = replace(options, columns={**options.columns, "year": year, "count": count})
    cells = TriangleCells(table, options, diagnosis, of_diagnosis, of_later)
    if REPORTED in layout.headers:
        report = times.read_periods(table, later, later_parts)
        return replace(cells, report=report) if report else None
    delay = times.read_delays(table.column(later), diagnosis, cells.counts > 0)
    return None if delay is None else replace(cells, delay=delay, unit=_unit(table, later))


def _diagnosis_column(table: Table, layout: Layout, taken: list[str]) -> str | None:
    free = [name for name in table.distinct_columns if name not in (*taken, *layout.used())]
    dated = [name for name in free if table.column(name).where(times.is_date).mean() > 0.5]
    return layout.first("year") or next(iter(dated), None)


def _plain_parts(table: Table, year: str) -> dict[str, str]:
    """Return the column that is simply headed "month" or "quarter"."""
    for part in ("month", "quarter"):
        name = table.find(part)
        if name and name != year:
            return {part: name}
    return {}


def _parts_by_shape(table: Table, layout: Layout, year: str, later: str) -> dict[str, str]:
    """Find the column after the year that numbers its half-years, quarters or months.

    Unlike a code for sex or region, it shortens the last year's delays as it rises, down to 0.
    """
    after_year = table.distinct_columns[table.distinct_columns.index(year) + 1 :]
    name = next((own for own in after_year if own not in (later, *layout.used())), None)
    if name is None:
        return {}
    texts = {"year": year, "part": name, "delay": later}
    cells = pd.DataFrame({key: table.column(own).texts for key, own in texts.items()})
    cells = cells.assign(year=cells["year"].replace("", None).ffill())
    cells = cells.map(_whole_number)
    if count := layout.first("count"):
        cells = cells[table.column(count).where(_is_positive)]
    cells = cells.dropna()
    n_parts = cells["part"].max()
    part = {2: "half-year", 4: "quarter", 12: "month"}.get(n_parts)
    longest = cells[cells["year"] == cells["year"].max()].groupby("part")["delay"].max()
    if part is None or cells["part"].nunique() != n_parts or len(longest) < 2:
        return {}
    shortens = longest.iloc[0] > longest.iloc[-1] == cells["delay"].min()
    return {part: name} if shortens else {}


def _whole_number(text: object) -> float:
    digits = re.search(r"\d+", str(text))
    return float(digits[0]) if digits else np.nan


def _without_totals(table: Table, time_columns: list[str]) -> Table:
    """A total over the periods or the delays has no date of report, so it must go first."""
    is_total = np.any([table.column(name).where(is_called_total) for name in time_columns], axis=0)
    if table.source.totals:
        is_total |= total_rows(table, table.source.totals)
        table.reading.guessed["totals"] = []  # none is left for the later steps to find
    table.note("the counts are totals of others, and are left out.", is_total)
    return table.subset(~is_total)


def _unit(table: Table, column: str) -> float | None:
    """Look in the column's heading, then in its cells, then in the headings above the table."""
    above = [table.file.title, *table.unfolded.get(column, ()), *table.columns]
    in_title = [word for text in above for word in _UNIT_IN_TITLE.findall(fold(text))]
    for text in (column, " ".join(table.column(column).labels), " ".join(in_title)):
        if unit := times.unit_in(text):
            return unit
    return None
