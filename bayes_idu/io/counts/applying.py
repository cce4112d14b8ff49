"""Each option of a reading, carried out. Nothing here guesses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.counts.counted import Counted, read_counts, try_counts
from bayes_idu.io.faults import listed
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import header_key, is_missing

type Totals = Sequence[str] | Mapping[str, Sequence[str]]
"""Labels by column, or labels that are totals in any."""


def unfolded(
    table: Table, labels: Mapping[str, Sequence[str]], values: Mapping[str, np.ndarray], name: str
) -> Table:
    """Give each of `values` a row, with its number in the column `name`.

    `labels` are the new columns that say where it stood. Each has a label for each of `values`.
    """
    rows, places = np.divmod(np.arange(len(table) * len(values)), len(values))
    made = {new: Column.from_labels(texts, places) for new, texts in labels.items()}
    made[name] = Column.from_values(pd.Series(np.column_stack([*values.values()]).ravel()))
    table.note(
        f"{table.name} has a separate column for each {' and '.join(labels)}: {listed(values)}."
    )
    *named, numbers = table.without([*values, *made]).subset(rows).with_columns(made).named
    add_up = [table.about(column).adds_up for column in values]
    numbers = replace(numbers, adds_up=False not in add_up if table.last_total else None)
    stood = {new: dict(zip(values, texts, strict=True)) for new, texts in labels.items()}
    return replace(table, named=[*named, numbers], rows=table.rows[rows], unfolded=stood)


def counts_across(
    table: Table, across: Sequence[str], refuse: bool = True
) -> dict[str, np.ndarray]:
    """A cell without a number is 0 where the total beside or below it adds up without it."""
    counts = {name: try_counts(table, name)[0] for name in across}
    totals = [name for name in table.distinct_columns if is_called_total(name)]
    parts = np.nansum([own for name, own in counts.items() if name not in totals], axis=0)
    row_adds_up = np.any([try_counts(table, name)[0] == parts for name in totals], axis=0)
    for name, own in counts.items():
        zero = (row_adds_up | bool(table.about(name).adds_up)) & table.column(name).where(
            is_missing
        )
        own[zero] = 0
        if refuse:
            read_counts(table.subset(~zero), name)
    return counts


def total_rows(table: Table, totals: Totals) -> np.ndarray:
    rows = np.zeros(len(table), dtype=bool)
    for name, labels in totals.items() if isinstance(totals, Mapping) else [("", totals)]:
        if header_key(name) in map(header_key, table.source.where or ()):
            labels = [t for t in labels if table.find(name) and table.column(name).holds(t).any()]
        for label in labels:
            names = [name] if name else table.distinct_columns
            held = np.any([table.column(own).holds(label) for own in names], axis=0)
            if not held.any() and label != table.last_total:
                raise InputError(
                    f"{table.name}: the option `totals` names '{label}', but no row has that "
                    "label. Correct its spelling, or remove it from the option."
                )
            rows |= held
    return rows


def without_totals(counted: Counted, totals: Totals) -> Counted:
    """The result knows the keys over which those totals add up."""
    table, is_total = counted.table, total_rows(counted.table, totals)
    if is_total.all():
        raise InputError(
            f"{table.name}: the option `totals` leaves out every row. Name only the labels of "
            "rows that are sums of other rows."
        )
    levels = {name: table.column(name).levels for name in counted.keys}
    summed = {name: ~np.isin(own, own[~is_total]) for name, own in levels.items()}
    labels = {
        text for name, rows in summed.items() for text in table.column(name).take(rows).labels
    }
    whose = f" for {listed(sorted(labels - {''}))}" if labels - {""} else ""
    table.note(f"left out, because the counts{whose} are totals of other rows.", is_total)
    # One label, or one row, that has exactly the people who are left shows that none is twice.
    everyone, proved = counted.people[~is_total].sum(), set(counted.proved)
    for name, rows in summed.items():
        alone = rows & (sum(summed.values()) == 1)
        of_labels = np.bincount(levels[name][alone], counted.people[alone])
        proved |= (
            {name} if np.isclose([*of_labels, *counted.people[rows]], everyone).any() else set()
        )
    return replace(counted.subset(~is_total), proved=frozenset(proved))


def rest_of(counted: Counted, name: str, label: str) -> np.ndarray | None:
    """What each row of a label has beyond the other labels of its column; None if not a rest."""
    if counted.has_more_numbers:
        return None
    cell, is_whole = counted.cells(name), counted.table.column(name).holds(label)
    rest = counted.people - np.bincount(cell, counted.people * ~is_whole)[cell]
    is_once_in_each = (np.bincount(cell, is_whole) == 1).all()
    return (
        rest[is_whole] if counted.column and is_once_in_each and rest[is_whole].min() >= 0 else None
    )


def with_rest(counted: Counted, column: str, of: str, name: str) -> Counted:
    """The rows of a total become those of the people whom its parts lack."""
    table, column, people = counted.table, counted.table.require(column), counted.people.copy()
    if (rest := rest_of(counted, column, of)) is None:
        raise InputError(
            f"{table.name}: the option `rest` cannot be applied. It needs a table with one column "
            "of counts. For each combination of the other columns, exactly one row must have "
            f"'{of}' in '{column}', and its count must be at least the sum of the other rows. "
            "Correct or remove the option."
        )
    is_whole = table.column(column).holds(of)
    people[is_whole], spellings = rest, table.column(column).take(is_whole).labels
    table = table.relabelled(column, lambda text: name if text in spellings else text)
    table.note(
        f"the people who are counted in '{of}' but in no other row are given the label '{name}'.",
        is_whole,
    )
    table = table.with_columns({str(counted.column): Column.from_values(pd.Series(people))})
    return replace(counted, table=table, people=people, proved=counted.proved | {column})


def without_repeats(counted: Counted, kept: str) -> Counted:
    """Keep the "first" or the "last" of the rows that are alike in every label."""
    again = pd.Series(counted.cells()).duplicated("first" if kept == "first" else "last").to_numpy()
    counted.table.note(
        f"left out, because only the {kept} of the rows with the same labels is counted.", again
    )
    return counted.subset(~again)
