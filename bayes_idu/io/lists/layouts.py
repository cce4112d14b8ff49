"""Histories, and rows for each person and source, turned into a column for each list or period."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.lists.flags import flag_columns, read_flags
from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.io.table.identifiers import find_identifier, people_of_rows
from bayes_idu.io.table.shape import cells_of, combined, repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import header_key, is_missing

MOST_OCCASIONS = 40
STRAY = 0.02
"""A source with under this share of the rows, and only a few, is taken for a slip."""
_HISTORY = re.compile(r"[01]+")
_SOURCE = r"source|fuente|fonte|quelle|bron|occasion|sample|capture|round|wave"
_OCCASION = {
    "list": re.compile(rf"{_SOURCE}|list[ae]?|regist\w+|agency|service"),
    "period": re.compile(rf"{_SOURCE}|period\w*|year|month|quarter|week"),
}


def as_flag_columns(table: Table, occasion: str, strata: Sequence[str]) -> tuple[Table, str | None]:
    """Return the table with a column for each occasion, and its column of identifiers."""
    identifier = find_identifier(table)
    others = [name for name in table.distinct_columns if name not in (*strata, identifier)]
    histories = [name for name in others if _holds_histories(table.column(name))]
    if len(histories) == 1 and len(flag_columns(table, [*strata, *histories])) < 2:
        return _split_histories(table, histories[0], occasion), identifier
    if len(flag_columns(table, strata)) < 2 and table.source.id != "":
        named = any(_OCCASION[occasion].fullmatch(header_key(name)) for name in others[1:])
        person = identifier or (others[0] if len(others) == 2 or named else None)
        if person and (source := _source_column(table, person, others, occasion)):
            return _pivoted(table, person, source, strata), None
    return table, identifier


def _holds_histories(cells: Column) -> bool:
    texts = [label.removeprefix("'") for label in cells.labels]
    return all(map(_HISTORY.fullmatch, texts)) and len(set(texts)) > 2 and max(map(len, texts)) > 1


def _split_histories(table: Table, column: str, occasion: str) -> Table:
    cells = table.column(column)
    texts = [label.removeprefix("'") for label in cells.labels]
    length = max(map(len, texts))
    short = cells.spread([len(text) < length for text in texts], bool)
    if short.any() and any(text.startswith("0") and len(text) > 1 for text in texts):
        cause = "the capture history is shorter than the others"
        table.refuse(column, short, cause, f"Give each history a 0 or a 1 for every {occasion}")
    digits = zip(*(text.zfill(length) for text in texts), strict=True)
    columns = {
        f"{occasion}_{at}": Column.from_labels(own, cells.codes) for at, own in enumerate(digits, 1)
    }
    note = f"The digits of '{column}' are read as {occasion}_1 to {occasion}_{length}."
    if short.any():
        note += (
            " Shorter histories are assumed to have lost their leading zeros, as happens in a "
            "spreadsheet."
        )
    table.note(note)
    return table.without([column, *columns]).with_columns(columns)


def _source_column(table: Table, person: str, others: Sequence[str], occasion: str) -> str | None:
    """Return the column that names a row's occasion, where people have several rows."""
    people = table.column(person).level_count
    flags = flag_columns(table)
    varying = [
        name
        for name in others
        if 2 <= table.column(name).level_count <= min(MOST_OCCASIONS, people - 1)
        and repeats_in(table, [person, name]) < len(table) - people
    ]
    named = [name for name in varying if _OCCASION[occasion].fullmatch(header_key(name))]
    found = named or [name for name in varying if name not in flags]
    return found[0] if len(found) == 1 and people > len(table) / MOST_OCCASIONS else None


def _pivoted(table: Table, identifier: str, source: str, strata: Sequence[str]) -> Table:
    for name in (identifier, source):
        if (empty := table.column(name).where(is_missing)).any():
            table.refuse(
                name,
                empty,
                "no value",
                "Fill in the value, because each row must name a person and a source",
            )
    if counts := table.find(table.source.count or "count"):
        raise InputError(
            f"{table.name} has one row for each person and source, so its column of counts, "
            f"'{counts}', cannot be used. Remove that column."
        )
    person, first = people_of_rows(table, identifier, strata)
    sources = table.column(source)
    occasion = cells_of(table, [source])
    rows = np.bincount(occasion)[occasion]
    if (rare := (rows < SMALLEST_SHOWN) & (rows < STRAY * len(table))).any():
        remedy = "If the name is misspelt, correct it. If it is a separate source, remove its rows"
        table.refuse(source, rare, "very few rows name this source", remedy)
    names = [
        sources.labels[code] for code in sources.codes[np.unique(occasion, return_index=True)[1]]
    ]
    flags = np.zeros((len(first), len(names)), dtype=int)
    on, saying_so = _presence(table, person, source)
    flags[person[on], occasion[on]] = 1
    columns = {
        name: Column.from_labels(["0", "1"], own) for name, own in zip(names, flags.T, strict=True)
    }
    note = (
        f"{table.name} is read as one row for each person and source. The column '{identifier}' "
        f"identifies the person, and '{source}' names the source."
    )
    table.note(note)
    table.note_unused([identifier, source, *strata, *saying_so])
    return table.without(set(table.columns) - set(strata)).subset(first).with_columns(columns)


def _presence(table: Table, person: np.ndarray, source: str) -> tuple[np.ndarray, list[str]]:
    """Return the rows whose person is on their source, and the column that says so, if any.

    Reshaping a wide table gives everyone a row for every source, and a column of yes and no.
    """
    pairs = len(np.unique(combined([person, table.column(source).levels], len(table))))
    for name in flag_columns(table, [source]):
        on = read_flags(table, name)
        if len(np.unique(2 * person + on)) == person.max() + 1:
            continue  # it describes the person
        if pairs < (person.max() + 1) * table.column(source).level_count:
            raise InputError(
                f"{table.name}: the column '{name}' differs between the rows of one person, so it "
                f"may say whether the person was recorded by the source in '{source}'. If it "
                "does, remove the rows that say no. In either case, then remove the column "
                f"'{name}'."
            )
        return on, [name]
    return np.ones(len(table), dtype=bool), []
