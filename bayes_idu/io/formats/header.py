"""Finding the row of column names, or the two rows, below any title."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from bayes_idu.errors import InputError
from bayes_idu.io.source import Source
from bayes_idu.io.table.periods import period_named
from bayes_idu.io.table.years import yearly_dates_among, years_among
from bayes_idu.io.words import NO, YES, fold, is_missing

ROWS_SEARCHED = 200
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_VALUE = re.compile(
    rf"\W*\d[\d\W]*|\d{{4}}\W?[QW]\d+|\d{{4}}-\d\d-\d\d.*|\d*\W?{_MONTH}\W*\d\d[\d\W]*",
    re.IGNORECASE,
)

type Row = Sequence[str]


@dataclass(frozen=True)
class Header:
    """`last_row` is the index of its last row. With two, `headings` has each column's parts."""

    names: list[str]
    last_row: int
    headings: Sequence[tuple[str, ...]] = ()
    title: str = ""


def is_value(text: str) -> bool:
    """Tell whether text is a number or a date, and so unlikely to be a name."""
    return _VALUE.fullmatch(text) is not None


def find_header(head: Sequence[Row], source: Source) -> Header:
    """Find the header among a table's first rows of trimmed text."""
    if source.header and not any(map(any, head[source.header - 1 : source.header])):
        raise InputError(
            f"{source.name}: the option `header` points to an empty row. Give the number of the "
            "row that holds the column names."
        )
    at = source.header - 1 if source.header else _fullest_names(head, source.name)
    width = max(map(len, head[max(at - 1, 0) : at + 2]))
    rows = [[*row, *[""] * (width - len(row))][:width] for row in head]
    found = Header(list(head[at]), at)
    if at + 2 < len(rows) and _continues_below(rows[at], rows[at + 1], rows[at + 2 :]):
        found = _joined(rows[at], rows[at + 1], at + 1)
    elif at and not source.header and _completes_from_above(rows[at - 1], rows[at]):
        found = _joined(rows[at - 1], rows[at], at)
    return replace(found, title=" ".join(cell for row in head[:at] for cell in row if cell))


def _continues_below(upper: Row, lower: Row, body: Sequence[Row]) -> bool:
    """Whether the row under the names holds more names: words, above columns of values."""
    names = [cell for cell in upper if cell]
    gaps = any(below and not above for above, below in zip(upper[1:], lower[1:], strict=True))
    if not (gaps or len(set(names)) < len(names) or (upper[0] and not lower[0])):
        return False
    full = [row for row in body if sum(map(bool, row)) > 1]
    over_values = [
        cell
        for cell, *column in zip(lower, *full, strict=True)
        if cell and 2 * sum(map(_is_datum, column)) > len(column) > 0
    ]
    # Words beside the years, as Total and Per cent, are names too.
    years = years_among(over_values) | yearly_dates_among(over_values)
    times = {years.get(cell) or period_named(cell) for cell in over_values if _is_dated(cell)}
    is_repeated = len(set(names)) < len(names)
    if (gaps or is_repeated) and None not in times and len(times) > 1:
        return not (lower[0] and upper[0])
    return bool(over_values) and not any(
        is_value(cell) or (cell and is_missing(cell)) or (_is_datum(cell) and len(cell) > 1)
        for cell in lower
    )


def _is_dated(text: str) -> bool:
    """Whether a cell must be a year or a period, if its row is to be one of names."""
    return any(map(str.isdigit, text)) or _is_datum(text) or is_missing(text)


def _is_datum(text: str) -> bool:
    return is_value(text) or fold(text) in YES or fold(text) in NO


def _completes_from_above(upper: Row, lower: Row) -> bool:
    """Whether the row over the names fills their gaps, or tells their repeats apart."""
    names = [cell for cell in lower if cell]
    fills = any(above and not below for above, below in zip(upper, lower, strict=True))
    is_title = not any(upper[1:]) or upper[0].endswith(":") or upper[0].startswith(("#", "sep="))
    return not is_title and (fills or len(set(names)) < len(names))


def _joined(upper: Row, lower: Row, last_row: int) -> Header:
    """An upper name runs on over the empty cells to its right, as a merged cell does."""
    pairs = list(zip(upper, lower, strict=True))
    spread = accumulate(pairs, lambda left, own: (own[0] or (own[1] and left[0]), own[1]))
    headings = [tuple(filter(None, pair)) for pair in spread]
    times = Counter(part for parts in headings for part in set(parts))
    names = [next((p for p in parts if times[p] == 1), " ".join(parts)) for parts in headings]
    return Header(names, last_row, headings)


def _fullest_names(head: Sequence[Row], name: str) -> int:
    rows = {at: [cell for cell in row if cell] for at, row in enumerate(head) if any(row)}
    if not rows:
        raise InputError(f"{name} is empty. It needs a row of column names, then the data.")
    rows = _above_footnotes(rows) if len(head) < ROWS_SEARCHED else rows
    width = max(map(len, rows.values()))
    if width == 1:
        return _last_name(rows)
    first = next(at for at, row in rows.items() if len(row) > max(1, width / 2))
    header, *below = [at for at, row in rows.items() if at >= first and len(row) > 1]
    for at in below:
        set_off = at > header + 1 and _heads(rows[at], rows.get(at + 1, []))
        if not _is_title(rows[header], rows[at], set_off=set_off):
            break
        header = at
    return header


def _above_footnotes(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Leave off the notes below a table, since their commas may make them wider than its header.

    Such notes follow figures and an empty row. Unlike a table, they have no two rows of one width.
    """
    for gap in (at for at in rows if at and at - 1 not in rows):
        above = {at: row for at, row in rows.items() if at < gap}
        last = list(above.values())[-3:]
        if len(last) < 3 or not 1 < len(last[0]) == len(last[1]) == len(last[2]):
            continue
        has_figures = all(is_value(row[-1]) and not row[0].endswith(":") for row in last[1:])
        widths = [len(row) for at, row in rows.items() if at >= gap]
        is_table = any(one == other > 1 for one, other in pairwise(widths))
        if has_figures and not is_table and widths.count(max(widths)) == 1:
            return above
    return rows


def _last_name(rows: dict[int, list[str]]) -> int:
    """In a table of one column, the header is the text just above the first number."""
    places = list(rows)
    first_value = next((n for n, at in enumerate(places) if is_value(rows[at][0])), 0)
    return places[max(0, first_value - 1)]


def _heads(row: list[str], following: list[str]) -> bool:
    return len(row) >= len(following) and any(map(is_value, following))


def _is_title(row: list[str], following: list[str], *, set_off: bool) -> bool:
    """Tell whether a row is a title, which needs the following one to be all distinct names."""
    if any(map(is_value, following)) or len(set(following)) < len(following):
        return False
    marked = row[0].endswith(":") or row[0].startswith("#")
    return set_off or marked or len(following) > len(row)
