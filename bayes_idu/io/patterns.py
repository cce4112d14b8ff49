"""Which lists each person is on, or in which periods they were seen, from any usual layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.columns import Column
from bayes_idu.io.counts import note_unused, read_counted
from bayes_idu.io.faults import name_rows
from bayes_idu.io.flags import flag_columns, has_blank_for_no, other_codes, read_flags
from bayes_idu.io.identifiers import is_named_identifier, refuse_false_repeats
from bayes_idu.io.record import Caution
from bayes_idu.io.shape import cells_of, repeats
from bayes_idu.io.tables import Table
from bayes_idu.io.wide import with_groups_down
from bayes_idu.io.words import header_key, is_missing

MOST_OCCASIONS = 40
LAYOUTS = (
    "a column of 0 and 1 for each {0}; one column of histories such as 101; MARK's .inp; or a row "
    "for each person and {0}, with a column 'id' and a column 'source'"
)
_HISTORY = re.compile(r"[01]+")
_OCCASION = re.compile(
    r"source|list|list[ae]|fuente|fonte|quelle|bron|regist\w+|period\w*|occasion|round|wave|year"
    r"|month|sample|capture"
)


@dataclass(frozen=True)
class Patterns:
    """`people[i]` people have row i of `flags`, which has a column for each of `names`.

    `table` has the same rows, for their strata. `chosen` are the names that the study uses.
    """

    names: list[str]
    chosen: list[str]
    flags: np.ndarray
    people: np.ndarray
    table: Table
    count_column: str | None
    cautions: tuple[Caution, ...]

    @property
    def chosen_flags(self) -> np.ndarray:
        return self.flags[:, [self.names.index(name) for name in self.chosen]]


def read_patterns(
    table: Table, occasion: str, fewest: int, wanted: Sequence[str] = (), strata: Sequence[str] = ()
) -> Patterns:
    """Read lists or periods, as `occasion` calls them: those `wanted`, or else all.

    A row of zeros is allowed only with a count of 0, and is then returned like any other.
    """
    table = with_groups_down(table)
    apart = [table.require(name) for name in strata]
    table, identifier = as_flag_columns(table, occasion, apart)
    chosen = [table.require(name) for name in wanted]
    not_flags = [*apart, identifier, table.find(table.source.count or "count")]
    if both := set(chosen) & set(not_flags):
        raise InputError(f"'{both.pop()}' is a stratum or the count, and no {occasion}. Remove it.")
    names = list(dict.fromkeys([*chosen, *flag_columns(table, not_flags)]))
    if len(names) < 2:
        raise _too_few(table, occasion, names, not_flags)
    counted = read_counted(table, [*names, *apart])
    table, people = counted.table, counted.people
    flags = np.column_stack([read_flags(table, name) for name in names])
    used = [*names, *apart, counted.column, identifier]
    _refuse_unseen(table, occasion, names, ~flags.any(axis=1) & (people > 0), used)
    if marked := [name for name in names if has_blank_for_no(table, name)]:
        table.notes.append(f"In {table.listed(marked)}, an empty cell is read as no.")
    cautions: tuple[Caution, ...] = ()
    if counted.column is None:
        table, flags, repeated = _one_row_a_person(table, flags, identifier, used, apart)
        people, cautions = people[: len(table)], (repeated,)
    if not chosen:
        chosen, everyone = _without_constants(table, occasion, fewest, names, flags, people)
        cautions += (everyone,)
    note_unused(table, used)
    return Patterns(
        names,
        chosen,
        flags,
        people,
        table,
        counted.column,
        cautions,
    )


def as_flag_columns(table: Table, occasion: str, strata: Sequence[str]) -> tuple[Table, str | None]:
    """Return the table with a column for each occasion, and its column of identifiers."""
    identifier = _identifier(table)
    others = [name for name in table.distinct_columns if name not in (*strata, identifier)]
    histories = [name for name in others if _holds_histories(table.column(name))]
    if len(histories) == 1 and len(flag_columns(table, [*strata, *histories])) < 2:
        return _split_histories(table, histories[0], occasion), identifier
    if len(flag_columns(table, strata)) < 2 and table.source.id != "":
        person = identifier or (others[0] if len(others) == 2 else None)
        if person and (source := _source_column(table, person, others)):
            return _pivoted(table, person, source, strata), None
    return table, identifier


def _identifier(table: Table) -> str | None:
    if table.source.id is not None:
        return table.require(table.source.id) if table.source.id else None
    named = (name for name in table.distinct_columns if is_named_identifier(name))
    return next((name for name in named if len(table.column(name).labels) > 2), None)


def _holds_histories(cells: Column) -> bool:
    texts = [label.removeprefix("'") for label in cells.labels]
    return all(map(_HISTORY.fullmatch, texts)) and len(set(texts)) > 2 and max(map(len, texts)) > 1


def _split_histories(table: Table, column: str, occasion: str) -> Table:
    cells = table.column(column)
    texts = [label.removeprefix("'") for label in cells.labels]
    length = max(map(len, texts))
    short = cells.spread([len(text) < length for text in texts], bool)
    if short.any() and any(text.startswith("0") and len(text) > 1 for text in texts):
        cause = "a history that is shorter than the others"
        table.refuse(column, short, cause, f"Give it a 0 or 1 for every {occasion}")
    digits = zip(*(text.zfill(length) for text in texts), strict=True)
    columns = {
        f"{occasion}_{at}": Column.from_labels(own, cells.codes) for at, own in enumerate(digits, 1)
    }
    note = f"The digits of '{column}' are read as {occasion}_1 to {occasion}_{length}."
    note += " Short ones have lost their first zeros, as in a spreadsheet." * bool(short.any())
    columns |= {name: table.column(name) for name in table.distinct_columns if name != column}
    table.notes.append(note)
    return table.reshaped(columns, np.arange(len(table)))


def _source_column(table: Table, person: str, others: Sequence[str]) -> str | None:
    """Return the column that names a row's occasion, where people have several rows."""
    people = table.column(person).level_count
    varying = [
        name
        for name in others
        if 2 <= table.column(name).level_count <= min(MOST_OCCASIONS, people - 1)
        and repeats(cells_of(table, [person, name])) < len(table) - people
    ]
    named = [name for name in varying if _OCCASION.fullmatch(header_key(name))]
    found = named or varying
    return found[0] if len(found) == 1 and people > len(table) / MOST_OCCASIONS else None


def _pivoted(table: Table, identifier: str, source: str, strata: Sequence[str]) -> Table:
    for name in (identifier, source):
        if (empty := table.column(name).where(is_missing)).any():
            table.refuse(name, empty, "no value", "Fill it in")
    if counts := table.find(table.source.count or "count"):
        raise InputError(
            f"{table.name} has a column '{counts}', but a row for each person and source has no "
            "counts. Remove the column."
        )
    person, first = _people(table, identifier, strata)
    sources = table.column(source)
    occasion = cells_of(table, [source])
    names = [
        sources.labels[code] for code in sources.codes[np.unique(occasion, return_index=True)[1]]
    ]
    flags = np.zeros((len(first), len(names)), dtype=int)
    flags[person, occasion] = 1
    columns = {
        name: Column.from_labels(["0", "1"], own) for name, own in zip(names, flags.T, strict=True)
    }
    columns |= {name: table.column(name).take(first) for name in strata}
    note = f"{table.name} has a row for each person, by '{identifier}', and each '{source}'."
    table.notes.append(note)
    note_unused(table, [identifier, source, *strata])
    return table.reshaped(columns, first)


def _people(table: Table, identifier: str, strata: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's person, and each person's first row. A row without identifier is one."""
    cells = table.column(identifier)
    exact = pd.factorize(np.array([label.casefold() for label in cells.labels], dtype=object))[0]
    alone = -1 - np.arange(len(table))
    person = pd.factorize(np.where(cells.where(is_missing), alone, exact[cells.codes]))[0]
    first = np.unique(person, return_index=True)[1]
    repeated = first[person] != np.arange(len(table))
    remedy = f"or if each row is another person, write\n{table.source.line(id='')}"
    refuse_false_repeats(table, identifier, person, repeated, remedy)
    for name in strata:
        levels = table.column(name).levels
        if (differs := levels != levels[first[person]]).any():
            cause = "the same identifier has another value in an earlier row"
            table.refuse(name, differs, cause, f"Give each person one value, {remedy}")
    return person, first


def _one_row_a_person(
    table: Table,
    flags: np.ndarray,
    identifier: str | None,
    used: Sequence[str | None],
    strata: Sequence[str],
) -> tuple[Table, np.ndarray, Caution]:
    """Merge the rows that share an identifier."""
    if identifier is None:
        _ask_about_identifiers(table, used)
        return table, flags, Caution("repeated_identifiers", 0, 0)
    person, first = _people(table, identifier, strata)
    merged = np.zeros((len(first), flags.shape[1]), dtype=bool)
    np.logical_or.at(merged, person, flags)
    if len(first) == len(table):
        return table, flags, Caution("repeated_identifiers", 0, 0)
    advice = (
        f"Identifiers repeat in '{identifier}', and the rows of each were merged into one person. "
        "If different people can share one, as in two places, set the table's "
        'option id to "".'
    )
    kept = np.isin(np.arange(len(table)), first)
    table.notes.append(f"{table.name}, {name_rows(table.rows[~kept])}: merged into earlier rows.")
    caution = Caution("repeated_identifiers", 1, 0, "" if table.source.id else advice)
    return table.subset(kept), merged, caution


def _ask_about_identifiers(table: Table, used: Sequence[str | None]) -> None:
    """A first column that nearly tells the rows apart may be identifiers under another name."""
    name, rows = table.columns[0], len(table)
    if name in used or table.source.id is not None or rows < 10:
        return
    cells = table.column(name)
    filled = ~cells.where(is_missing)
    if 0.6 * rows <= len(np.unique(cells.levels[filled])) < filled.sum():
        raise InputError(
            f"{table.name}: '{name}' may be an identifier, and some of its values repeat. If rows "
            f"that share one are one person, write\n{table.source.line(id=name)}\n"
            f"If each row is another person, write\n{table.source.line(id='')}"
        )


def _without_constants(
    table: Table,
    occasion: str,
    fewest: int,
    names: list[str],
    flags: np.ndarray,
    people: np.ndarray,
) -> tuple[list[str], Caution]:
    """A column of ones would say that nobody was missed. Mostly it is something else, as a wave."""
    seen = flags[people > 0]
    full = seen.all(axis=0)
    constant = [name for name, everyone in zip(names, full, strict=True) if everyone]
    if constant and (~full).sum() >= fewest and seen[:, ~full].any(axis=1).all():
        note = f"Everyone has a 1 in {table.listed(constant)}, which is not taken for a {occasion}."
        table.notes.append(note)
        names, constant = [n for n in names if n not in constant], []
    advice = (
        f"Everyone who was seen is in {table.listed(constant)}. If that is no {occasion} of its "
        "own, or the others were drawn from it, the size is far too low: leave it out."
    )
    return names, Caution("holds_everyone", len(constant), 0, advice if constant else "")


def _too_few(
    table: Table, occasion: str, names: list[str], apart: Sequence[str | None]
) -> InputError:
    if table.lacks_header():
        return InputError(f"{table.name}: {table.inventory()} Add one.")
    others = [name for name in table.distinct_columns if name not in (*names, *apart)]
    codes = other_codes(table, others) if len(others) + len(names) > 1 else ""
    return InputError(
        f"{table.name} has {len(names)} column{'s' * (len(names) != 1)} of 0 and 1, which is too "
        f"few. {table.inventory()} These layouts are read: {LAYOUTS.format(occasion)}. "
        f"{codes}".strip()
    )


def _refuse_unseen(
    table: Table, occasion: str, names: list[str], unseen: np.ndarray, used: Sequence[str | None]
) -> None:
    """Such rows are more often people whose column was not understood than people never seen."""
    if not unseen.any():
        return
    unused = [name for name in table.distinct_columns if name not in used]
    marking = [name for name in unused if table.column(name).take(unseen).where(bool).all()]
    alike = [name for name in marking if table.column(name).take(unseen).level_count == 1]
    remedy = "Remove the row: their number is the estimate"
    if marking:
        remedy = (
            f"If {table.listed(alike or marking)} is a further {occasion}, write it as 0 and 1. "
            f"Remove the rows only if their people are in none. {other_codes(table, alike)}"
        ).strip()
    cause = "0 here and in every other 0/1 column, but people never seen cannot be counted"
    table.refuse(names[0], unseen, cause, remedy)
