"""Labels that a table prints only in the first row of their block."""

from collections.abc import Sequence

from bayes_idu.io.faults import listed
from bayes_idu.io.table.numbers import is_numeric
from bayes_idu.io.table.shape import MOST_ROWS_JUDGED, repeats_in
from bayes_idu.io.table.tables import Table


def with_labels_filled(table: Table, used: Sequence[str], figures: str) -> Table:
    """Repeat those labels, as the option `fill_down` says or as `guess_fill_down` finds."""
    if table.reading.settled("fill_down"):
        return table  # it was done when the table was opened, or before its figures were unfolded
    names = table.reading.settle("fill_down", lambda: guess_fill_down(table, used, figures))
    return filled_down_with_a_note(table, names)


def filled_down_with_a_note(table: Table, names: Sequence[str]) -> Table:
    if names:
        table.note(f"An empty cell in {listed(names)} is read as repeating the label above it.")
    return table.filled_down(names)


def guess_fill_down(table: Table, used: Sequence[str], figures: str) -> list[str]:
    """Return the first columns, if only the labels above their empty cells tell the rows apart.

    `used` are columns that classify the rows, and `figures` is the first column of figures.
    """
    if figures not in table.distinct_columns or len(table) > MOST_ROWS_JUDGED:
        return []
    leading = table.distinct_columns[: table.distinct_columns.index(figures)]
    if not repeats_in(table, [*leading, *used]):
        return []
    gappy = [name for name in leading[:-1] if has_gaps_below_labels(table, name)]
    for length in range(1, len(gappy) + 1):
        if not repeats_in(table.filled_down(gappy[:length]), [*leading, *used]):
            return gappy[:length]
    return []


def has_gaps_below_labels(table: Table, name: str) -> bool:
    cells = table.column(name)
    return bool(cells.at(0)) and "" in cells.labels


def first_column_of_figures(table: Table) -> str:
    """Return the first of the columns of numbers with which the table ends, or "" if none."""
    first = ""
    for name in reversed(table.distinct_columns):
        if not is_numeric(table.column(name)) or table.year_column([name]):
            break
        first = name
    return first
