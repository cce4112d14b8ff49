"""Tables of 0/1 patterns: which lists a person is on, or in which periods they were seen."""

from collections.abc import Sequence

import numpy as np

from bayes_idu.io.tables import Table
from bayes_idu.io.words import NO, YES, fold

MOST_PEOPLE = 10**9


def flag_columns(table: Table, others: Sequence[str] = ()) -> list[str]:
    """The 0/1 columns, in the table's order, leaving out `count` and `others`.

    A column in which most rows are flags is one too, so that `read_patterns` refuses a stray
    or empty cell in it and the column is not lost in silence.
    """
    taken = {table.find(name) for name in ("count", *others)}
    return [name for name in table.columns if name not in taken and _holds_flags(table, name)]


def read_patterns(table: Table, columns: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The (row, column) flags, and the people in each row: its `count`, or else one.

    A row of zeros is allowed only with a count of 0, and is then returned like any other.
    """
    flags = np.column_stack([table.flags(column) for column in columns])
    counts = np.ones(len(table), dtype=np.int64)
    if count := table.find("count"):
        counts = table.numbers(count, whole=True, minimum=0, maximum=MOST_PEOPLE).astype(np.int64)
    if (unseen := ~flags.any(axis=1) & (counts > 0)).any():
        cause = "0 here and in every other 0/1 column, but people never seen cannot be counted"
        table.refuse(columns[0], unseen, cause, "Remove the row: their number is the estimate")
    return flags, counts


def _holds_flags(table: Table, column: str) -> bool:
    cells = table.column(column)
    is_flag = cells.where(lambda text: fold(text) in YES | NO)
    filled = cells.where(bool)
    # One value beside others, as F beside M or 1 beside 2, is a code and not a flag.
    has_both = all(any(fold(label) in words for label in cells.labels) for words in (YES, NO))
    only_flags = bool(filled.any() and is_flag[filled].all())
    return only_flags or (has_both and bool(is_flag[filled].mean() > 0.5))
