"""A table that is printed in several blocks, below or beside each other, made into one."""

from dataclasses import replace
from functools import cache, partial
from typing import NoReturn

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.margins import MOST_ROWS_PRINTED
from bayes_idu.io.table.tables import NamedColumn, Table
from bayes_idu.io.table.years import years_among

MOST_YEARS_APART = 2
"""From one block to the next, so that a year may be missing between them."""


def in_one_block(table: Table) -> Table:
    """Blocks beside each other have the same columns, and blocks below each other the same rows."""
    if has_years_across := len(years_among(table.columns)) > 1:
        table.reading.settle("blocks", lambda: guess_blocks(table))
    blocks = table.reading.settled("blocks") or 1
    if blocks == 1:
        return table
    table.note(f"{table.name} is printed in {blocks} blocks, which are read as one table.")
    if blocks == table.repeats_of_header():
        return _stacked(table)
    return _widened(table, blocks) if has_years_across else _refuse(table, blocks)


def guess_blocks(table: Table) -> int:
    """A further block starts with a run of the next years, and has labels that stood above it."""
    if len(table) > MOST_ROWS_PRINTED:
        return 1
    years, blocks = [*years_among(table.columns).values()], 1
    labels, *others = (column.cells() for column in table.named)
    for row in range(1, len(table) - 1):
        numbers = [cells.at(row) for cells in others if any(map(str.isdigit, cells.at(row)))]
        own = sorted(years_among(numbers).values()) if years_among(numbers[:2]) else []
        is_run = len(own) == len(numbers) > 0 and own == [*range(own[0], own[-1] + 1)]
        goes_on = is_run and max(own[0] - max(years), min(years) - own[-1]) <= MOST_YEARS_APART
        if goes_on and np.isin(labels.levels[row + 1 :], labels.levels[:row]).any():
            years, blocks = [*years, *own], blocks + 1
    return blocks


def _stacked(table: Table) -> Table:
    """The last block may be shorter than the others."""
    named = []
    for name in dict.fromkeys(table.columns):
        parts = [column for column in table.named if column.name == name]
        cells = cache(partial(_end_to_end, [part.cells() for part in parts]))
        is_merged = any(part.is_merged for part in parts)
        named.append(replace(parts[0], cells=cells, is_merged=is_merged))
    table = replace(table, named=named, rows=np.tile(table.rows, table.repeats_of_header()))
    return table.subset(np.any([column.cells().where(bool) for column in named], axis=0))


def _end_to_end(parts: list[Column]) -> Column:
    texts = np.concatenate([part.spread(part.labels, object) for part in parts])
    codes, labels = pd.factorize(texts)
    stored = np.full(len(labels), np.nan)
    stored[codes] = np.concatenate([part.stored[part.codes] for part in parts])
    return Column(codes, labels.tolist(), stored)


def _widened(table: Table, blocks: int) -> Table:
    """Every block but the first starts with its own row of column names, below any caption."""
    labels, *others = (column.cells() for column in table.named)
    is_caption = np.bincount(labels.levels)[labels.levels] == 1
    is_caption &= ~np.any([cells.where(bool) for cells in others], axis=0)
    table.note("left out as a caption.", is_caption)
    table = table.subset(~is_caption)
    if (len(table) + 1) % blocks or len(table) < blocks:
        _refuse(table, blocks)
    (_, *first), *later = np.arange(-1, len(table)).reshape(blocks, -1)
    whole = table.subset(np.array(first))
    named = [*whole.named]
    for header, *rows in later:
        block = table.subset(np.array(rows))
        for above, own, printed in zip(whole.named, block.named, table.named, strict=True):
            name = printed.cells().at(header)
            is_of_labels = own is block.named[0] or name in ("", above.name)
            if not is_of_labels or is_called_total(name):
                named.append(NamedColumn(name, own.cells, (), name, own.is_merged))
            elif any(own.cells().labels) and _texts(own) != _texts(above):
                _refuse(table, blocks)
    return replace(whole, named=named)


def _texts(column: NamedColumn) -> list[str]:
    return column.cells().spread(column.cells().labels, object).tolist()


def _refuse(table: Table, blocks: int) -> NoReturn:
    finding = (
        f"to be read as {blocks} blocks, it needs the same rows under each row of years, or "
        "the same columns side by side. Make them alike in the file."
    )
    raise InputError(table.reading.question(finding, ("If it is one block", {"blocks": 1})))
