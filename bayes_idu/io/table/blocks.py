"""A table that is printed in several blocks, below or beside each other, made into one."""

import re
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
"""From one column or block to the next, so that a year may be missing."""


def in_one_block(table: Table) -> Table:
    """Blocks beside each other have the same columns, and blocks below each other the same rows."""
    if len(years_among(table.columns)) > 1:
        table.reading.settle("blocks", lambda: guess_blocks(table))
    blocks = table.reading.settled("blocks") or 1
    if blocks == 1:
        return table
    table.note(f"{table.name} is printed in {blocks} blocks, which are read as one table.")
    return _stacked(table) if blocks == table.repeats_of_header() else _widened(table, blocks)


def guess_blocks(table: Table) -> int:
    """A further block starts with a run of the next years, and has labels that stood above it."""
    if len(table) > MOST_ROWS_PRINTED:
        return 1
    years, labels, headers = years_among(table.columns), table.named[0].cells(), list[int]()
    seen, first = [*years.values()], table.named[table.columns.index(next(iter(years)))].cells()
    for row in np.flatnonzero(first.where(lambda text: re.search(r"\d\d\D*\d\d", text))).tolist():
        if not (own := sorted(_years_heading(table, row))) or not 0 < row < len(table) - 1:
            continue
        steps, apart = np.diff(own), max(own[0] - max(seen), min(seen) - own[-1])
        goes_on = steps.all() and max([apart, *steps]) <= MOST_YEARS_APART
        if goes_on and np.isin(labels.levels[row + 1 :], labels.levels[:row]).any():
            seen, headers = [*seen, *own], [*headers, row]
    # A row with a label of its own may hold counts that look like years.
    is_plain = labels.take(np.array(headers, int)).holds("", table.columns[0]).all()
    is_regular = all(labels.levels[row + 1] == labels.levels[0] for row in headers)
    is_regular &= bool(headers) and len(table) - headers[-1] - 1 in (headers[0], headers[0] - 1)
    return len(headers) + 1 if is_plain or is_regular else 1


def _years_heading(table: Table, row: int) -> list[int]:
    """The years of a row that can head a block: it has no other words than a header's."""
    cells = [(column.name, column.cells().at(row)) for column in table.named[1:]]
    texts = [text for name, text in cells if text and not is_called_total(text)]
    years = years_among(texts) if years_among(texts[-2:]) else {}
    are_names = all(text in years or (text, text) in cells for text in texts)
    return [years[text] for text in texts if text in years] if are_names else []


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
    codes, labels = pd.factorize(np.array([text for part in parts for text in part.texts], object))
    stored = np.full(len(labels), np.nan)
    stored[codes] = np.concatenate([part.stored[part.codes] for part in parts])
    return Column(codes, labels.tolist(), stored)


def _widened(table: Table, blocks: int) -> Table:
    """Every block but the first starts with its own row of column names, below any caption."""
    labels, *others = (column.cells() for column in table.named)
    is_caption = np.bincount(labels.levels)[labels.levels] == 1
    is_caption &= ~np.any([cells.where(bool) for cells in others], axis=0)
    table.note("left out as a caption.", is_caption)
    table, has_caption = table.subset(~is_caption), is_caption.any()
    if (len(table) + 1) % blocks or len(table) < blocks or len(years_among(table.columns)) < 2:
        _refuse(table, blocks)
    (_, *first), *later = np.arange(-1, len(table)).reshape(blocks, -1)
    whole = table.subset(np.array(first))
    named = [*whole.named]
    for header, *rows in later:
        if not _years_heading(table, header):
            _refuse(table, blocks)
        has_caption |= not table.named[0].cells().holds("", table.columns[0])[header]
        block = table.subset(np.array(rows))
        for above, own, printed in zip(whole.named, block.named, table.named, strict=True):
            name = printed.cells().at(header)
            is_of_labels = own is block.named[0] or name in ("", above.name)
            if not is_of_labels or is_called_total(name):
                named.append(NamedColumn(name, own.cells, (), name, own.is_merged))
            elif any(own.cells().labels) and own.cells().texts != above.cells().texts:
                _refuse(table, blocks)
    if has_caption and table.source.blocks is None:
        further = [column.name for column in named[len(whole.named) :]]
        table.reading.doubt(
            "the table is printed in several blocks, and a later block has its own caption or "
            "corner label. That block may therefore hold a different measure.",
            ("If all the blocks hold figures of the same kind", {"blocks": blocks}),
            ("If you want only the first block", {"blocks": blocks, "unused": further}),
        )
    return replace(whole, named=named)


def _refuse(table: Table, blocks: int) -> NoReturn:
    finding = (
        f"the table cannot be read as {blocks} blocks. Blocks that are below each other need the "
        "same rows, and blocks that are side by side need the same columns. Correct the blocks in "
        "the file."
    )
    raise InputError(
        table.reading.question(finding, ("If the table is a single block", {"blocks": 1}))
    )
