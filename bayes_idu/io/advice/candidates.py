"""The options that might make a refused table readable, each with the condition that it states.

They follow from the table's shape alone. None changes what the study states, and none is offered
until it has been tried.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

from bayes_idu.errors import InputError
from bayes_idu.io.counts.answers import MOST_OFFERED, is_the_place
from bayes_idu.io.counts.counted import try_counts
from bayes_idu.io.counts.guessing.headings import UNKNOWN_ROLE, role_of_headings
from bayes_idu.io.faults import listed
from bayes_idu.io.register.routes import KNOWN, classes_of
from bayes_idu.io.source import DATE_ORDERS, UNITS, Source
from bayes_idu.io.table.disclosure import identifies
from bayes_idu.io.table.fill_down import has_gaps_below_labels
from bayes_idu.io.table.headings import is_called_total, is_no_count
from bayes_idu.io.table.numbers import MARKS, is_numeric
from bayes_idu.io.table.opening import read_table
from bayes_idu.io.table.shape import cross_classifies, repeats_in
from bayes_idu.io.table.tables import Table

type Candidate = tuple[str, Mapping[str, Any]]

ROWS_OF_TITLE = 12
MOST_BLOCKS = 4
MOST_COLUMNS = 12
MOST_BESIDE_A_SAMPLE = 4
MOST_YEARS_PRINTED = 50
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars"}
_HEADINGS = {"year": "years", "route": "routes", "sex": "sexes", "age": "ages", "group": "groups"}
_LABELS = {"year": "the year", "age": "the age", "sex": "the sex", "group": "the group"}
_FIGURES = {
    "value": "the figures to read",
    "mortality": "the risk of dying within a year",
    "qx": "the risk of dying within the whole age band",
    "diagnoses": "all the diagnoses of a year",
    "no_cd4": "the cases without a CD4 count",
}
_MERGED_OPTIONS = ("columns", "where", "unused", "sum_over")
"""A further entry in one of these leaves the study's own entries as they are."""


def candidates(source: Source, has_faulty_cells: bool) -> Iterator[Candidate]:
    """The likeliest come first.

    Faulty cells are never answered by leaving them out, or by reading other columns.
    """
    table = _opened(replace(source, where=None))
    kinds = [] if table is None else [_of_cells(table)]
    if table is not None and not has_faulty_cells:
        kinds += [_of_rows(table), _of_columns(table), _of_figures_across(table)]
    kinds.append(_of_the_file(source, table))
    for kind in kinds:
        for condition, options in kind:
            if all(getattr(source, name) is None or name in _MERGED_OPTIONS for name in options):
                yield condition, options


def _opened(source: Source) -> Table | None:
    try:
        return read_table(source)
    except InputError:
        return None


def _of_the_file(source: Source, table: Table | None) -> Iterator[Candidate]:
    separator = table.file.separator if table is not None else ""
    for mark, name in _SEPARATORS.items() if separator is not None else ():
        other = _opened(replace(source, separator=mark)) if mark != separator else None
        if other is not None and len(other.columns) > 1:
            yield f"If its cells are separated by {name}", {"separator": mark}
    first_row = table.file.rows[0] if table is not None else 0
    for row in range(1, ROWS_OF_TITLE + 1):
        other = _opened(replace(source, header=row, where=None)) if row != first_row - 1 else None
        if other is not None and not other.lacks_header() and other.rows[0] != first_row:
            yield f"If the column names are in row {row}", {"header": row}
    for blocks in range(2, MOST_BLOCKS + 1):
        if _opened(replace(source, blocks=blocks)) is not None:
            yield f"If the table is printed in {blocks} blocks", {"blocks": blocks}


def _of_cells(table: Table) -> Iterator[Candidate]:
    labels = _label_columns(table)
    gappy = [name for name in labels if has_gaps_below_labels(table, name)]
    for length in range(1, len(gappy) + 1):
        if not repeats_in(table.filled_down(gappy[:length]), labels):
            condition = (
                f"If an empty cell in {listed(gappy[:length])} stands for the label above it"
            )
            yield condition, {"fill_down": gappy[:length]}
    yield "If an empty cell means 0", {"empty": 0}
    for mark in MARKS:
        yield f"If decimals follow '{mark}'", {"decimal": mark}
    for order in DATE_ORDERS:
        yield f"If dates have the {order.replace('_', ' ')}", {"dates": order}


def _of_rows(table: Table) -> Iterator[Candidate]:
    """The labels of a line list are never quoted, since they may be those of one case."""
    labels = _label_columns(table)
    if labels and cross_classifies(table, labels):
        for name in labels:
            cells = table.column(name)
            if cells.level_count < 2 or table.year_column([name]) or identifies(name, cells):
                continue
            if table.source.key == "cases" and "idu" in classes_of(cells.labels, KNOWN):
                continue  # a register needs all routes, because it imputes the unknown ones
            own = sorted(filter(None, cells.labels), key=lambda text: not is_the_place(table, text))
            for label in own[:MOST_OFFERED]:
                yield (
                    f"If you want only the rows where '{name}' is '{label}'",
                    {"where": {name: label}},
                )
            yield f"If nobody is counted under two values of '{name}'", {"sum_over": [name]}
    yield "If no row is a total of other rows", {"totals": []}
    yield "If no row is a heading over other rows", {"sections": []}
    for unit, factor in UNITS.items():
        if factor != 1:
            yield f"If the figures' unit is {unit.replace('_', ' ')}", {"unit": unit}


def _of_columns(table: Table) -> Iterator[Candidate]:
    if table.lacks_header():
        return
    labels = _label_columns(table)[:MOST_COLUMNS]
    figures = [name for name in table.distinct_columns if name not in labels][:MOST_COLUMNS]
    for name in labels:
        roles = ["year"] if table.year_column([name]) else ["age", "sex", "group"]
        for role in roles:
            if not table.find(role):
                yield f"If '{name}' holds {_LABELS[role]}", {"columns": {role: name}}
    if figures and figures[0] == table.columns[0] and not table.find("age"):
        yield f"If '{figures[0]}' holds the age", {"columns": {"age": figures[0]}}
    if not table.file.names[0] and "column 1" not in table.columns and not table.find("age"):
        yield "If the unnamed first column holds the age", {"columns": {"age": "column 1"}}
    limits = (table.find("lower"), table.find("upper"))
    values = [name for name in figures if name not in limits]
    yield from _of_samples(table, values)
    for name in values:
        yield f"If '{name}' holds the number of people in each row", {"count": name}
    for role, meaning in _FIGURES.items():
        for name in values if not table.find(role) else ():
            yield f"If '{name}' holds {meaning}", {"columns": {role: name}}
    for name in [*figures, *labels]:
        if not table.year_column([name]):
            yield f"If the column '{name}' is not needed", {"unused": [name]}


def _of_samples(table: Table, figures: list[str]) -> Iterator[Candidate]:
    """Any two columns of counts, of which one is never the larger, may be a survey's result."""
    if len(figures) > MOST_BESIDE_A_SAMPLE or table.source.key == "cases":
        return
    counts = {name: try_counts(table, name)[0] for name in figures if not is_no_count(name)}
    for part, whole in permutations(counts, 2):
        if (counts[part] <= counts[whole]).all():
            condition = f"If '{part}' is a number of people out of the sample in '{whole}'"
            yield condition, {"columns": {"count": part, "of": whole}}


def _of_figures_across(table: Table) -> Iterator[Candidate]:
    labels = _label_columns(table)
    figures = [name for name in table.distinct_columns[1:] if name not in labels]
    across = [name for name in figures if not is_called_total(name)]
    has_flags = any(set(table.column(name).labels) == {"0", "1"} for name in across)
    if len(across) < 2 or (has_flags and len(table) > MOST_YEARS_PRINTED):
        return  # a long table with a column of 0 and 1 is a line list
    n_rows = max(len(table.heading(name)) for name in across)
    likely = role_of_headings(across) if n_rows == 1 else UNKNOWN_ROLE
    possible = [role for role in _HEADINGS if role != "route" or table.source.key == "cases"]
    if n_rows == 1 and table.source.key != "cases":
        possible = ["group"] if likely == UNKNOWN_ROLE else [likely, "group"]
    for roles in permutations(possible, n_rows):
        if n_rows == 1 or "year" in roles:
            condition = (
                f"If the columns stand for {' and '.join(map(_HEADINGS.__getitem__, roles))}"
            )
            yield condition, {"across": across, "headings": list(roles)}


def _label_columns(table: Table) -> list[str]:
    """The columns that classify the rows: those of words, and those of years."""
    return [
        name
        for name in table.distinct_columns
        if not is_numeric(table.column(name)) or table.year_column([name])
    ]
