"""CSV and its relatives. Arrow reads a regular file; `csv` reads any other, row by row."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import batched, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.faults import name_rows
from bayes_idu.io.formats.arrow_memory import arrow_reader
from bayes_idu.io.formats.columns import BLANKS, FOOTER_ROWS, Column, RawTable
from bayes_idu.io.formats.decoding import to_utf8
from bayes_idu.io.formats.dialect import find_separator
from bayes_idu.io.formats.header import ROWS_SEARCHED, find_header
from bayes_idu.io.source import Source

TEXT = pa.dictionary(pa.int32(), pa.string())
SMALL_TEXT = pa.dictionary(pa.int8(), pa.string())  # a quarter of the memory, for wide exports
SAMPLE = 2**17
BATCH = 2_000
QUOTE_REMEDY = "Remove the stray quotation mark, or export the table again."

type Body = list[list[pa.DictionaryArray]]
"""For each column, its chunks of rows."""


def read(content: bytes, source: Source) -> RawTable:
    name = source.name
    content, notes = to_utf8(content, source)
    lines = max(content.count(b"\n"), content.count(b"\r") - content.count(b"\r\r\n"))
    limits.check_shape(name, lines - ROWS_SEARCHED)
    separator = source.delimiter or find_separator(content[:SAMPLE].decode(errors="ignore"))
    head = list(islice(_records(content, separator, name), ROWS_SEARCHED))
    head = [[cell.strip(BLANKS) for cell in row] for row in head]
    found = find_header(head, source)
    header, names = found.last_row, found.names
    limits.check_shape(name, 0, len(names))
    body = _read_regular(content, separator, len(names), header + 1)
    overlong: dict[int, str] = {}
    if body is None:
        body, widths, filled = _read_irregular(content, separator, name, len(names), header + 1)
        overlong = _judge_long_rows(widths, filled, len(names), header + 2, source, separator)
        if ((widths < len(names)) & (filled > 1)).any():
            notes += (
                f"{name} has rows with fewer cells than there are column names. The missing cells "
                "at the end of those rows are read as empty.",
            )
        _refuse_cut_off(content, widths, len(names), header + 2, name)
    rows = np.arange(sum(map(len, body[0]))) + header + 2
    if b'"' in content:
        _refuse_swallowed_rows(body, rows, separator, name)

    def column(at: int) -> Column:
        return Column.from_text(pa.chunked_array([chunk.cast(TEXT) for chunk in body[at]], TEXT))

    return RawTable(
        names,
        column,
        rows,
        notes,
        separator,
        headings=found.headings,
        title=found.title,
        overlong=overlong,
    )


def _records(content: bytes, separator: str, name: str) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            yield record
            done += 1
    except csv.Error:
        raise InputError(
            f"{name}, row {done + 1}: a cell does not end, probably because a quotation mark is "
            f"never closed. {QUOTE_REMEDY}"
        ) from None


def _read_regular(content: bytes, separator: str, width: int, skip: int) -> Body | None:
    """Read a file whose rows all have `width` cells, but for notes at its end. Else return None."""
    quotes_after_spaces = (f'{separator} "'.encode(), b'  "', b'\n "')
    if separator == " " or (b'"' in content and any(q in content for q in quotes_after_spaces)):
        return None
    end = _start_of_notes(content, separator) if width > 1 else len(content)
    names = [str(at) for at in range(width)]
    body: Body = [[] for _ in names]
    try:
        for batch in pyarrow.csv.open_csv(
            arrow_reader(memoryview(content)[:end]),
            pyarrow.csv.ReadOptions(
                column_names=names, skip_rows_after_names=skip, block_size=2**23, use_threads=False
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT)),
        ):
            for chunks, chunk in zip(body, batch.columns, strict=True):
                chunks.append(chunk.cast(SMALL_TEXT) if len(chunk.dictionary) < 128 else chunk)
    except pa.ArrowInvalid:
        return None
    _append(body, [[line] for line in content[end:].decode().splitlines()])
    return body


def _start_of_notes(content: bytes, separator: str) -> int:
    """Return where the last lines begin that hold neither a separator nor a quotation mark."""
    last = max(content.rfind(separator.encode()), content.rfind(b'"'))
    return content.find(b"\n", last + 1) + 1 or len(content)


def _append(body: Body, rows: Sequence[list[str]]) -> None:
    width = len(body)
    even = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]
    for chunks, cells in zip(body, zip(*even, strict=True), strict=False):
        chunks.append(pa.array(cells, pa.string()).dictionary_encode())


def _read_irregular(
    content: bytes, separator: str, name: str, width: int, skip: int
) -> tuple[Body, np.ndarray, np.ndarray]:
    """Return the cells, and for each row its width and the place of its last filled cell."""
    body: Body = [[] for _ in range(width)]
    widths: list[int] = []
    filled: list[int] = []
    for batch in batched(islice(_records(content, separator, name), skip, None), BATCH):
        widths += map(len, batch)
        filled += map(_last_filled, batch)
        _append(body, batch)
    return body, np.array(widths, dtype=int), np.array(filled, dtype=int)


def _last_filled(row: list[str]) -> int:
    place = len(row)
    while place and not row[place - 1].strip(BLANKS):
        place -= 1
    return place


def _judge_long_rows(
    widths: np.ndarray,
    filled: np.ndarray,
    width: int,
    first_row: int,
    source: Source,
    separator: str,
) -> dict[int, str]:
    """Refuse rows whose cells may have slid into the next column.

    Those near the end may be footnotes, and are returned with that refusal.
    """
    is_long = filled > width
    if ((widths == width) & (filled > 1)).any():
        is_long |= (widths > width) & (filled == width)
    if not is_long.any():
        return {}
    places = np.flatnonzero(is_long)
    refusal = (
        f"{source.name}, {name_rows(places + first_row)}: there are more cells than the {width} "
        f"column names in row {first_row - 1}, so values may be in the wrong columns. Name every "
        f"column, and put quotation marks around any cell that holds {separator!r}."
    )
    if len(filled) - places[0] > FOOTER_ROWS:
        raise InputError(refusal)
    return dict.fromkeys((places + first_row).tolist(), refusal)


def _refuse_cut_off(
    content: bytes, widths: np.ndarray, width: int, first_row: int, name: str
) -> None:
    only_last = len(widths) > 2 and 1 < widths[-1] < width and (widths[:-1] >= width).all()
    if only_last and not content.endswith((b"\n", b"\r")):
        raise InputError(
            f"{name}, row {first_row + len(widths) - 1}: the file ends in the middle of a row, "
            "so it may be incomplete. Copy or export it again, or complete the row."
        )


def _refuse_swallowed_rows(body: Body, rows: np.ndarray, separator: str, name: str) -> None:
    """Refuse a cell that holds whole rows, which is what an unclosed quotation mark makes."""
    mark = f"\\x{ord(separator):02x}"
    whole_row = rf"[\r\n]([^\r\n{mark}]*{mark}){{{min(len(body) - 1, 999)}}}"
    for chunks in body:
        start = 0
        for chunk in chunks:
            broken = pc.match_substring_regex(chunk.dictionary, whole_row)
            if pc.any(broken).as_py():
                at = np.flatnonzero(broken.take(chunk.indices).to_numpy(zero_copy_only=False))
                raise InputError(
                    f"{name}, row {rows[start + at[0]]}: a quotation mark opens a cell that "
                    f"runs over the rows below it. {QUOTE_REMEDY}"
                )
            start += len(chunk)
