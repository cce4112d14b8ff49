"""Tables whose counts run across the top, turned into a row for each count."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.columns import Column
from bayes_idu.io.counts import is_numeric, read_counts, try_counts
from bayes_idu.io.formats.header import year_named
from bayes_idu.io.margins import is_called_total
from bayes_idu.io.tables import Table
from bayes_idu.io.words import fold, is_missing

_NO_COUNT = re.compile(
    r"%|‰|percent|pct|porcent|prozent|\b(rate|tasa|taux|taxa|tasso|share|ratio|ci)\b|\bper ?1"
    r"|100[ ,.]?000|popula|poblac|inhabit|einwohn|habitant"
)
_SEVERAL_YEARS = re.compile(
    r"(19|20)\d\d\s?(-|–|/|to)\s?\d\d|[<≤>≥].*\d{4}|(pre|bef|until|up to).*\d{4}"
)


def counting_columns(table: Table, among: Sequence[str]) -> list[str]:
    """Return the columns of numbers that are no rates or percentages."""
    return [
        name
        for name in among
        if not _NO_COUNT.search(fold(" ".join(table.heading(name))))
        and (is_numeric(table.column(name)) or table.column(name).where(is_missing).all())
    ]


def years_across(table: Table) -> dict[str, int]:
    """Return the year of each column that has one in its heading."""
    years = {name: _year_in(table.heading(name)) for name in table.distinct_columns}
    found = {name: year for name, year in years.items() if year}
    spans = [name for name in table.columns if name not in found and _SEVERAL_YEARS.search(name)]
    spans = [name for name in spans if not is_called_total(name) and "cumul" not in fold(name)]
    if found and spans and table.source.across is None:
        raise InputError(
            f"{table.name}: the column '{spans[0]}' covers several years. If its people are in no "
            "other column, split it by year, or name it after its middle year. If it sums other "
            "columns, remove it."
        )
    return found


def unfold(table: Table, across: Sequence[str], labels: Mapping[str, Sequence[str]]) -> Table:
    """Give each cell of the columns `across` a row, with its number in a column "count".

    `labels` are the new columns that say where it stood, each with a label for each of `across`.
    """
    counts = np.column_stack(_counts(table, across)).ravel()
    return _long(table, across, labels, "count", counts)


def with_years_down(table: Table, name: str) -> Table:
    """Return a table of any numbers with a row for each year, if its years ran across the top."""
    if table.find("year") or len(years := years_across(table)) < 2:
        return table
    values = np.column_stack([table.numbers(column) for column in years]).ravel()
    return _long(table, list(years), {"year": list(map(str, years.values()))}, name, values)


def with_groups_down(table: Table) -> Table:
    """Return the table with a column "group", if the study names columns of counts `across`."""
    if not table.source.across:
        return table
    across = [table.require(name) for name in table.source.across]
    return unfold(table, across, {"group": across})


def _year_in(heading: Sequence[str]) -> int | None:
    return next(filter(None, map(year_named, heading)), None)


def _counts(table: Table, across: Sequence[str]) -> list[np.ndarray]:
    """An empty cell or a dash may mean none or not known. It is 0 where a total proves that."""
    read = {name: try_counts(table, name)[0] for name in across}
    totals = [name for name in table.distinct_columns if is_called_total(name)]
    parts = np.nansum([counts for name, counts in read.items() if name not in totals], axis=0)
    proved = np.any([try_counts(table, name)[0] == parts for name in totals], axis=0)
    for name, counts in read.items():
        zero = proved & table.column(name).where(is_missing)
        counts[zero] = 0
        if np.isnan(counts).any():
            read_counts(table.subset(~zero), name)
    return list(read.values())


def _long(
    table: Table,
    across: Sequence[str],
    labels: Mapping[str, Sequence[str]],
    name: str,
    values: np.ndarray,
) -> Table:
    rows, places = np.divmod(np.arange(len(values)), len(across))
    others = [column for column in table.distinct_columns if column not in across]
    measures = [column for column in others if _is_measure(table, column)]
    columns = {c: table.column(c).take(rows) for c in others if c not in measures}
    columns |= {new: Column.from_labels(texts, places) for new, texts in labels.items()}
    columns[name] = Column.from_values(pd.Series(values))
    note = f"{table.name} has its {' and '.join(labels)} across the top: {table.listed(across)}."
    left = f" These columns of numbers are not used: {table.listed(measures)}." * bool(measures)
    table.notes.append(note + left)
    return table.reshaped(columns, rows)


def _is_measure(table: Table, name: str) -> bool:
    heading = " ".join(table.heading(name))
    measured = is_called_total(name) or _NO_COUNT.search(fold(heading)) or "cumul" in fold(name)
    return bool(measured) and is_numeric(table.column(name))
