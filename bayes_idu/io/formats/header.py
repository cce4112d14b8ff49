"""Finding the row of column names below any title."""

import re
from collections.abc import Sequence

from bayes_idu.errors import InputError

ROWS_SEARCHED = 200
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_VALUE = re.compile(
    rf"\W*\d[\d\W]*|\d{{4}}\W?[QW]\d+|\d{{4}}-\d\d-\d\d.*|\d*\W?{_MONTH}\W*\d\d[\d\W]*",
    re.IGNORECASE,
)


def is_value(text: str) -> bool:
    """Tell whether text is a number or a date, and so unlikely to be a name."""
    return _VALUE.fullmatch(text) is not None


def find_header(head: Sequence[Sequence[str]], name: str) -> int:
    """Return the index of the header among a table's first rows of trimmed text."""
    rows = {at: [cell for cell in row if cell] for at, row in enumerate(head) if any(row)}
    if not rows:
        raise InputError(f"{name} is empty. It needs a row of column names, then the data.")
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
