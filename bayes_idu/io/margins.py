"""The rows and columns around a table that are not its data."""

import re
from collections.abc import Callable

import numpy as np

from bayes_idu.io.columns import Column, RawTable
from bayes_idu.io.faults import name_rows
from bayes_idu.io.formats.header import is_value
from bayes_idu.io.numbers import parse_either
from bayes_idu.io.words import fold

FOOTER_ROWS = 20
TOTALS = {"total", "totals", "grand total", "sum", "totaal", "totale", "summe", "gesamt"}
_NOTE = re.compile(r"#\s|\*|©|```|(source|note|fuente|nota|quelle|bron)s?\s?:|\(\d+ rows", re.I)

type ColumnAt = Callable[[int], Column]


def data_columns(raw: RawTable, column: ColumnAt) -> dict[int, str]:
    """Return the names by place, without unnamed columns that are empty or number the rows."""
    names = {}
    for at, name in enumerate(raw.names):
        if name and not re.fullmatch(r"Unnamed: \d+", name):
            names[at] = " ".join(name.split())
        elif any(column(at).labels) and not (at == 0 and _numbers_rows(column(at))):
            names[at] = f"column {at + 1}"
    return names


def data_rows(
    raw: RawTable, column: ColumnAt, places: list[int], name: str
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the mask of rows that hold data, and a note on each kind of row left out."""
    empty = _rows_equal_to(dict.fromkeys(places, ""), column, len(raw.rows))
    repeated = _rows_equal_to({at: raw.names[at] for at in places}, column, len(raw.rows))
    repeated &= ~empty & (not all(is_value(raw.names[at]) for at in places[1:] or places))
    keep = ~empty & ~repeated
    footer = _footer(keep, column, places)
    keep[footer] = False
    total = _total(keep, column, places)
    keep[total] = False
    kinds: dict[str, np.ndarray | list[int]] = {
        "the column names again": repeated,
        "a note": footer,
        "a total": total,
    }
    left_out = {kind: raw.rows[rows] for kind, rows in kinds.items()}
    return keep, tuple(
        f"{name}, {name_rows(rows)}: left out as {kind}."
        for kind, rows in left_out.items()
        if len(rows)
    )


def _numbers_rows(cells: Column) -> bool:
    filled = cells.codes[cells.where(bool)]
    distinct = len(np.unique(filled)) == len(filled)
    # A column of years is also distinct and whole, but does not start near the first row.
    whole = [int(label) for label in cells.labels if label.isdecimal() and len(label) < 10]
    return distinct and len(whole) == sum(map(bool, cells.labels)) and min(whole) < 1000


def _rows_equal_to(texts: dict[int, str], column: ColumnAt, length: int) -> np.ndarray:
    mask = np.ones(length, dtype=bool)
    for at, text in texts.items():
        if not mask.any():
            break
        mask &= column(at).where(text.__eq__)
    return mask


def _text(column: ColumnAt, at: int, row: int) -> str:
    return column(at).labels[column(at).codes[row]]


def _footer(keep: np.ndarray, column: ColumnAt, places: list[int]) -> list[int]:
    """Return the last rows that hold one remark each, marked as notes or set off by a gap."""
    remarks: list[int] = []
    start = 0
    for row in np.flatnonzero(keep)[:0:-1][:FOOTER_ROWS]:
        first = _text(column, places[0], row)
        if not re.search(r"[\s:`]", first) or any(_text(column, at, row) for at in places[1:]):
            break
        remarks.append(row)
        if _NOTE.match(first) or (len(places) > 1 and not keep[row - 1] and not is_value(first)):
            start = len(remarks)
    return remarks[:start][::-1]


def _total(keep: np.ndarray, column: ColumnAt, places: list[int]) -> list[int]:
    """Return the last row if it is called a total and holds the sum of a column above it."""
    rows = np.flatnonzero(keep)
    if len(rows) < 3 or fold(_text(column, places[0], rows[-1])).rstrip(":") not in TOTALS:
        return []
    for at in places[1:]:
        values = column(at).spread([parse_either(label) for label in column(at).labels])
        if values[rows[-1]] > 0 and np.isclose(np.nansum(values[rows[:-1]]), values[rows[-1]]):
            return [rows[-1]]
    return []
