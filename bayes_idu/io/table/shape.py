"""Whether a table's rows cross-classify, as those of a table of counts do and people's do not."""

from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd

from bayes_idu.io.table.tables import Table

MOST_ROWS_JUDGED = 200_000
"""No table of counts is longer, so a longer one is judged by its names alone."""
FILLED = 1 / 3
"""A table without repeats that holds this share of all combinations is a cross-classification."""
NEARLY_FULL = 3 / 4
"""So is one with a few repeats that holds this share."""
FEWEST_BALANCED, MOST_BALANCED, MOST_ALIKE = 8, 200, 4
REPEATS_EXPECTED = 4
"""So is one in which people would have given this many more pairs of alike rows."""


def cells_of(table: Table, columns: Sequence[str]) -> np.ndarray:
    """Number the rows from 0, alike where they agree in all these columns."""
    return combined([table.column(name).levels for name in columns], len(table))


def combined(levels: Sequence[np.ndarray], rows: int) -> np.ndarray:
    cell = np.zeros(rows, dtype=np.int64)
    for level in levels:
        cell = pd.factorize(cell * (level.max(initial=0) + 1) + level)[0]
    return cell


def repeats_in(table: Table, columns: Sequence[str]) -> int:
    """The rows that are like an earlier one in all these columns."""
    return len(table) - int(cells_of(table, columns).max(initial=-1)) - 1


def classifying_columns(table: Table, used: Sequence[str], apart: Sequence[str] = ()) -> list[str]:
    """Return `used`, and the fewest further columns of categories that tell the rows apart."""
    keys, left = list(used), repeats_in(table, used)
    others = [name for name in table.distinct_columns if left and name not in (*used, *apart)]
    coarse = [name for name in others if len(table.column(name).labels) <= len(table) / 2 + 2]
    for name in sorted(coarse, key=lambda name: table.column(name).level_count):
        if left and (fewer := repeats_in(table, [*keys, name])) < left:
            keys, left = [*keys, name], fewer
    for name in keys[len(used) : -1] if not left else []:
        if not repeats_in(table, without := [other for other in keys if other != name]):
            keys = without
    return keys


def cross_classifies(table: Table, columns: Sequence[str], filled: float = FILLED) -> bool:
    """Tell whether the rows repeat each other in these columns far less than people would."""
    rows, found = len(table), repeats_in(table, columns)
    sizes = [np.bincount(table.column(name).levels) for name in columns]
    share = (rows - found) / prod(int(np.count_nonzero(size)) for size in sizes)
    of_flags = rows > 2 and all(len(size) <= 2 for size in sizes) and filled == FILLED
    if (not found and (share >= filled or of_flags)) or (
        found <= rows / 7 and share >= NEARLY_FULL
    ):
        return True
    pairs = rows * (rows - 1) / 2
    expected = pairs * prod(float(size @ (size - 1)) / 2 / max(pairs, 1) for size in sizes)
    return found <= rows / 20 and expected >= REPEATS_EXPECTED + 5 * found


def is_balanced(table: Table, columns: Sequence[str]) -> bool:
    """Tell whether each level of the first column has the very same rows, a few of them alike.

    A table of counts looks so when two categories were given one label, or a column was lost.
    """
    if len(columns) < 2 or not FEWEST_BALANCED <= len(table) <= MOST_BALANCED:
        return False
    rows = pd.crosstab(table.column(columns[0]).levels, cells_of(table, columns[1:])).to_numpy()
    return len(rows) > 1 and rows.max() <= MOST_ALIKE and bool((rows == rows[0]).all())
