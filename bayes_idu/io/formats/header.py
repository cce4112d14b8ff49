"""Finding the row of column names below any title, and the notes below a table."""

import re
from collections.abc import Sequence

from bayes_idu.errors import InputError

ROWS_SEARCHED = 200
_VALUE = re.compile(r"[\d\W]*\d[\d\W]*|\d{4}\W?[QW]\d+|\d{4}-\d\d-\d\d.*", re.IGNORECASE)


def is_value(text: str) -> bool:
    """Tell whether text is a number or a date, and so unlikely to be a name."""
    return _VALUE.fullmatch(text) is not None


def find_header(head: Sequence[Sequence[str]], name: str) -> int:
    """Return the index of the header among a table's first rows of trimmed text."""
    filled = {at: [cell for cell in row if cell] for at, row in enumerate(head) if any(row)}
    if not filled:
        raise InputError(f"{name} is empty. It needs a row of column names, then the data.")
    uncommented = {at: row for at, row in filled.items() if not _is_comment(head[at])}
    rows = uncommented or filled
    width = max(map(len, rows.values()))
    if width == 1:
        return _last_name(rows)
    header, *below = [at for at in rows if at >= _first_wide(rows, width)]
    for at in below:
        if not _is_title(rows[header], rows[at], gap=at > header + 1):
            break
        header = at
    return header


def _is_comment(row: Sequence[str]) -> bool:
    return bool(re.match(r"#+\s*\w+\W*\s\w", row[0])) and not all(row[1:] or [""]) if row else False


def _first_wide(rows: dict[int, list[str]], width: int) -> int:
    return next(at for at, row in rows.items() if len(row) > max(1, width / 2))


def _last_name(rows: dict[int, list[str]]) -> int:
    """In a table of one column, the header is the text just above the first number."""
    places = list(rows)
    first_value = next((n for n, at in enumerate(places) if is_value(rows[at][0])), 0)
    return places[max(0, first_value - 1)]


def _is_title(row: list[str], following: list[str], *, gap: bool) -> bool:
    if any(map(is_value, following)) or len(set(following)) < len(following):
        return False
    if len(following) > len(row):
        return True
    labelled = row[0].endswith(":") or (gap and any(map(is_value, row)))
    return len(following) == len(row) and labelled
