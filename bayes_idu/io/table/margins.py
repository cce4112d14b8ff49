"""The rows around and within a table that are not its data: notes, headings, a last total."""

import re
from dataclasses import replace

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.formats.columns import FOOTER_ROWS, Column
from bayes_idu.io.formats.header import is_value
from bayes_idu.io.table.disclosure import identifies
from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.identifiers import is_named_identifier
from bayes_idu.io.table.numbers import (
    bare_count,
    is_numeric,
    is_suppressed,
    looks_like_number,
    parse_either,
)
from bayes_idu.io.table.tables import Table

MOST_ROWS_PRINTED = 2_000
_LABELLED_NOTE = re.compile(
    r"(sources?|notes?|fuente|fonte|notas?|quelle|anmerkung|bron|źródło|zdroj|källa|kilde|kaynak"
    r"|источник|примечание|джерело|来源|资料来源|注)\s?[:：]|[*†‡§¶©]+\s?[^\W\d]",
    re.IGNORECASE,
)
_MARKED_NOTE = re.compile(r"#\s|```|-{3,}$|\(\d+ rows|[¹²³⁴-⁹ᵃᵇᶜᵈ]|[(\[]?[a-z\d][)\]]? [A-Z]\w+ \w")


def without_margins(table: Table) -> Table:
    """The footnotes join the title."""
    empty = _rows_equal_to(table, [""] * len(table.named))
    names = [column.printed for column in table.named]
    again = _rows_equal_to(table, names) & ~empty & (not all(map(is_value, names[1:] or names)))
    notes_apart = _notes_below_an_empty_row(table, empty)
    footer = notes_apart | _footer(table, ~empty & ~again & ~notes_apart)
    for row, refusal in table.file.overlong.items():
        if row not in table.rows[footer]:
            raise InputError(refusal)
    table.note("left out as a repeat of the column names.", again)
    table.note("left out as a note.", footer)
    footnotes = [table.named[0].cells().at(row) for row in np.flatnonzero(footer)]
    file = replace(table.file, title=" ".join([table.file.title, *footnotes]).strip())
    return replace(table, file=file).subset(~empty & ~again & ~footer)


def _rows_equal_to(table: Table, texts: list[str]) -> np.ndarray:
    mask = np.ones(len(table), dtype=bool)
    for column, text in zip(table.named, texts, strict=True):
        if mask.any():
            mask &= column.cells().where(text.__eq__)
    return mask


def _notes_below_an_empty_row(table: Table, empty: np.ndarray) -> np.ndarray:
    """Return the last rows, if they are set off from the table and have nothing in common with it.

    Such notes start with a single cell of words, as "Footnotes:". They may then have several cells
    each, but none holds a label of the table, or a number in one of its columns of figures.
    """
    none = np.zeros(len(table), dtype=bool)
    if len(table) > MOST_ROWS_PRINTED:
        return none
    columns = [column.cells() for column in table.named]
    for start in np.flatnonzero(empty[:-1] & ~empty[1:]) + 1:
        is_below = np.arange(len(table)) >= start
        above = ~empty & ~is_below
        first, *rest = (cells.at(start) for cells in columns)
        if any(rest) or is_value(first) or not above.any() or is_below.sum() > FOOTER_ROWS:
            continue
        notes = is_below & ~empty
        of_figures = [cells for cells in columns[1:] if is_numeric(cells.take(above))]
        has_figures = any(cells.take(notes).where(_is_figure).any() for cells in of_figures)
        has_labels = any(_share_a_label(cells.take(above), cells.take(notes)) for cells in columns)
        if of_figures and not has_figures and not has_labels:
            return notes if any(cells.where(bool)[notes].any() for cells in columns[1:]) else none
    return none


def _is_figure(text: str) -> bool:
    return looks_like_number(text) or is_suppressed(text)


def _share_a_label(table: Column, notes: Column) -> bool:
    """The numbers of footnotes, such as 1 and 2, are no labels."""
    shared = set(table.labels) & set(notes.labels)
    return any(len(label) > 2 or label.isalpha() for label in shared)


def _footer(table: Table, keep: np.ndarray) -> np.ndarray:
    """Return the last rows that hold one remark each, from the first that is surely a note."""
    rows, remarks = np.flatnonzero(keep), dict[int, str]()
    for row in rows[:0:-1][:FOOTER_ROWS]:
        first, *rest = (column.cells().at(row) for column in table.named)
        # In a CSV file, the commas of a sentence spill it over the next cells.
        if not first or is_value(first) or (any(rest) and not _LABELLED_NOTE.match(first)):
            break
        remarks = {row: first} | remarks
    above = [table.named[0].cells().at(row) for row in rows[: len(rows) - len(remarks)][-50:]]
    longest = max(map(len, above), default=0)
    under_values = 2 * sum(map(is_value, above)) > len(above)
    for row, text in remarks.items():
        unlike_data = not keep[row - 1] or under_values or len(text) > 2 * longest
        has_words = len(text.split()) > 1 or ":" in text or (len(text) > 5 and not text.isascii())
        marked = _LABELLED_NOTE.match(text) or _MARKED_NOTE.match(text)
        if marked or (len(table.named) > 1 and has_words and unlike_data):
            return keep & (np.arange(len(table)) >= row)
    return np.zeros(len(table), dtype=bool)


def without_last_total(table: Table) -> Table:
    """Any kind of table may end with a row that is called a total, and is that in some column."""
    if len(table) < 3 or not is_called_total(label := table.named[0].cells().at(-1)):
        return table
    rest, where = table.source.rest, table.source.where or {}
    is_asked_for = any(label in labels for labels in where.values())
    is_asked_for |= bool(rest and table.find(rest["column"]) == table.columns[0])
    values = [_numbers(column.cells()) for column in table.named]
    adds_up = [np.isclose(np.nansum(v[:-1]), v[-1]).item() if v[-1] > 0 else None for v in values]
    if not any(adds_up) or is_asked_for:
        return table
    last = np.arange(len(table)) == len(table) - 1
    table.note("left out as a total.", last)
    named = [replace(c, adds_up=own) for c, own in zip(table.named, adds_up, strict=True)]
    return replace(table, named=named, last_total=label).subset(~last)


def guess_sections(table: Table) -> list[str]:
    """Return the labels that head the rows below them: each stands alone, or has their sums."""
    if len(table.named) < 2 or len(table) > MOST_ROWS_PRINTED:
        return []
    labels, *others = (column.cells() for column in table.named)
    if identifies(table.columns[0], labels) or is_named_identifier(table.columns[0]):
        return []
    alone = ~np.any([cells.where(bool) for cells in others], axis=0)
    heads = alone if alone.sum() > 1 else _sums_of_rows_below(labels, others)
    headings, below = labels.take(heads).labels, labels.take(~heads)
    if len(headings) < 2 or not set(headings).isdisjoint(below.labels):
        return []
    start_it = labels.take(np.arange(heads.argmax())).where(is_called_total).all()
    # The same labels under each heading, or else words that each have several rows under them.
    is_long = np.diff(np.flatnonzero([*heads, True])).min() > 2 and not any(map(is_value, headings))
    are_counts = all(is_numeric(cells) and cells.level_count > 3 for cells in others)
    are_sections = below.level_count < len(below.codes) or (
        is_long and heads is alone and are_counts
    )
    return headings if start_it and are_sections else []


def _sums_of_rows_below(labels: Column, others: list[Column]) -> np.ndarray:
    """The rows that head blocks which add up to them, if the whole table is such blocks."""
    rows, heads = np.flatnonzero(~labels.where(is_called_total)), np.zeros(len(labels.codes), bool)
    values = np.nan_to_num(np.column_stack([_numbers(cells) for cells in others]))
    while len(rows) > 2:
        head, *below = rows
        agreeing = (values[below].cumsum(axis=0) == values[head]) & (values[head] > 0)
        # A column of percentages or of years need not add up.
        ends = np.flatnonzero(agreeing.sum(axis=1) >= max((values[head] > 0).sum() / 2, 1))
        if not ends.any():
            break
        heads[head], rows = True, rows[ends[-1] + 2 :]
    return heads & (not len(rows))


def _numbers(cells: Column) -> np.ndarray:
    return cells.spread([parse_either(bare_count(label)) for label in cells.labels])
