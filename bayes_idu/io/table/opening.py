"""From a file to its table: the rows and columns that are data, and that the study asks for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.formats import read_raw_table
from bayes_idu.io.formats.columns import Column, RawTable
from bayes_idu.io.source import Source
from bayes_idu.io.table.blocks import in_one_block
from bayes_idu.io.table.fill_down import (
    filled_down_with_a_note,
    first_column_of_figures,
    with_labels_filled,
)
from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.margins import (
    MOST_ROWS_PRINTED,
    guess_sections,
    without_last_total,
    without_margins,
)
from bayes_idu.io.table.reading import Reading
from bayes_idu.io.table.tables import NamedColumn, Table
from bayes_idu.io.table.years import years_among
from bayes_idu.io.words import fold, header_key

SECTION = "section"
_SERIES = re.compile(r"diagnoses|no_cd4|cd4_\w*\d\d\w*|aids_at_diagnosis|aids_cases|deaths")
"""The names in a table by CD4 stratum. There, a series may be a column or a row."""


def read_table(source: Source) -> Table:
    """Read a table as its user saved it.

    Examples
    --------
    >>> import pandas as pd
    >>> table = read_table(Source(pd.DataFrame({"Times seen": ["1", "2"]})))
    >>> table.numbers(table.require("times_seen"), whole=True)
    array([1., 2.])
    """
    raw, checksum = read_raw_table(source)
    return _opened(Reading(source, []), raw, checksum, keep_last_total=False)


def with_last_total(table: Table) -> Table:
    """Open a table again with its last row of totals, for a method that needs those totals."""
    if not table.last_total:
        return table
    table.reading.notes.clear()
    table.reading.guessed.clear()
    return _opened(table.reading, table.file, table.checksum, keep_last_total=True)


def _opened(reading: Reading, raw: RawTable, checksum: str, keep_last_total: bool) -> Table:
    source = reading.source
    reading.notes += raw.notes
    named = _named_columns(raw, [*(source.unused or ()), *(source.columns or {}).values()])
    table = in_one_block(without_margins(Table(reading, raw, checksum, named, raw.rows)))
    if not keep_last_total:
        table = without_last_total(table)
    table = _with_missing_codes(table)
    limits.check_shape(table.name, len(table))
    if not len(table):
        raise InputError(
            f"{table.name} has no rows. It needs a row of column names, then the data."
        )
    table = _with_sections(table, reading.settle("sections", lambda: guess_sections(table)))
    table = _with_stated_names(table, source.columns or {})
    table = filled_down_with_a_note(table, source.fill_down or ())
    if source.where and len(table) <= MOST_ROWS_PRINTED:
        # The rows that `where` leaves out may hold the labels of those that it keeps.
        table = with_labels_filled(table, [], first_column_of_figures(table))
    for name, wanted in (source.where or {}).items():
        if header_key(name) == "year" and not table.find(name) and _years_of_columns(table):
            table = _columns_of_years(table, wanted)
        else:
            table = _rows_holding(table, table.require(name), wanted)
    return table.without(map(table.require, source.unused or ()))


def _with_stated_names(table: Table, names: Mapping[str, str]) -> Table:
    """Carry out the option `columns`."""
    renamed = {}
    for new, old in names.items():
        may_be_a_row = _SERIES.fullmatch(new) and not table.find(str(old))
        searched = table.distinct_columns if may_be_a_row else []
        column = next((name for name in searched if str(old) in table.column(name).labels), None)
        if column is None:
            renamed[table.require(str(old))] = new
        else:
            labels = {text: text for text in table.column(column).labels} | {str(old): new}
            table = table.relabelled(column, labels.__getitem__)
    return table.renamed(renamed)


def _years_of_columns(table: Table) -> dict[str, int]:
    """Return the year of each column that has one in its heading."""
    parts = [(name, part) for name in table.columns for part in table.heading(name)]
    years = years_among([*dict.fromkeys(part for _, part in parts)])
    return {name: years[part] for name, part in parts if part in years}


def _columns_of_years(table: Table, wanted: Sequence[str]) -> Table:
    """Carry out the option `where` for years that run across the top."""
    years = _years_of_columns(table)
    if not wanted or not set(wanted) <= set(map(str, years.values())):
        raise InputError(
            f"{table.name}: the option `where` must name years that the table has. "
            f"{table.inventory()}"
        )
    table.note(f"The option `where` selects years of {table.name}. The other years are left out.")
    return table.without(name for name, year in years.items() if str(year) not in wanted)


def _named_columns(raw: RawTable, stated: Sequence[str]) -> list[NamedColumn]:
    """An unnamed column is left out if it is empty, or numbers the rows.

    Otherwise it is named by its place, as is any column that the study has `stated` so.
    """
    columns = []
    for at, printed in enumerate(raw.names):
        name, cells = (
            " ".join(printed.split()),
            cache(lambda at=at: raw.column(at).take(slice(None))),
        )
        by_place, heading = f"column {at + 1}", raw.headings[at] if raw.headings else ()
        if not name or re.fullmatch(r"Unnamed: \d+", name):
            is_index = at == 0 and by_place not in stated and any(cells().labels)
            if not any(cells().labels) or (is_index and _numbers_rows(cells())):
                continue
            name = by_place
        elif by_place in stated and header_key(by_place) not in map(header_key, raw.names):
            name, heading = by_place, ()
        columns.append(NamedColumn(name, cells, heading, printed, at in raw.merged, by_place))
    return columns


def _numbers_rows(cells: Column) -> bool:
    filled = cells.codes[cells.where(bool)]
    distinct = len(np.unique(filled)) == len(filled)
    # A column of years is also distinct and whole, but does not start near the first row.
    whole = [int(label) for label in cells.labels if label.isdecimal() and len(label) < 10]
    return distinct and len(whole) == sum(map(bool, cells.labels)) and min(whole) < 1000


def _with_missing_codes(table: Table) -> Table:
    given = table.source.missing or {}
    by_column = (
        given if isinstance(given, Mapping) else dict.fromkeys(table.distinct_columns, given)
    )
    emptied = {
        table.require(name): table.column(name).emptied(set(map(fold, codes)))
        for name, codes in by_column.items()
    }
    return table.with_columns(emptied)


def _with_sections(table: Table, headings: Sequence[str]) -> Table:
    """The label of each heading goes into a column of its own, for the rows below it."""
    if not headings:
        return table
    cells = table.named[0].cells()
    if absent := [text for text in headings if not cells.holds(text).any()]:
        raise InputError(
            f"{table.name}: the option `sections` names '{absent[0]}', but no row has that label "
            "in its first column. Correct its spelling, or remove it from the option."
        )
    heads = cells.holds(*headings)
    above = np.maximum.accumulate(np.where(heads, np.arange(len(table)), -1))
    codes = np.append(cells.codes, len(cells.labels))[above]
    section = NamedColumn(SECTION, lambda: Column.from_labels([*cells.labels, ""], codes))
    table.note(
        "read as section headings. The rows below each heading get its label in a new column, "
        f"'{SECTION}'.",
        heads,
    )
    return replace(table, named=[section, *table.named]).subset(~heads)


def _rows_holding(table: Table, name: str, wanted: Sequence[str]) -> Table:
    """A column that is then empty or a total throughout splits nothing, and goes."""
    cells = table.column(name)
    for value in wanted:
        if not cells.holds(value).any():
            raise InputError(
                f"{table.name}: the option `where` asks for rows with '{value}' in the column "
                f"'{name}', but there are none. Check the spelling of the value."
            )
    if not wanted:
        raise InputError(
            f"{table.name}: the option `where` has no value for the column '{name}'. Give one or "
            "more values."
        )
    if not (kept := cells.holds(*wanted)).all():
        table.note(
            f"The option `where` selects rows of {table.name} by the column '{name}'. The other "
            "rows are left out."
        )
    splits_nothing = len(wanted) == 1 and (not wanted[0] or is_called_total(wanted[0]))
    return table.subset(kept).without([name] if splits_nothing else [])
