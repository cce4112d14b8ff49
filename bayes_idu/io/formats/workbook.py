"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.columns import Column, RawTable, as_text
from bayes_idu.io.formats.header import ROWS_SEARCHED, find_header
from bayes_idu.io.formats.packing import DAMAGE
from bayes_idu.io.source import Source, setting
from bayes_idu.io.words import fold

ZIPPED, LEGACY = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SPAN = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def recognises(content: bytes) -> bool:
    return content.startswith((ZIPPED, LEGACY))


def read(content: bytes, source: Source) -> RawTable:
    try:
        day_zero = (
            _inspect(content, source.name) if content.startswith(ZIPPED) else RawTable.day_zero
        )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _choose(book, source)
        rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    except InputError:
        raise
    except (CalamineError, *DAMAGE):
        raise InputError(
            f"{source.name} is damaged, has a password or is not a workbook. "
            "Open it and save it again without a password, or as CSV."
        ) from None
    head = [[as_text(cell) for cell in row] for row in rows[:ROWS_SEARCHED]]
    header = find_header(head, source.name)
    limits.check_shape(source.name, len(rows), len(head[header]))
    _fill_merged(rows, sheet.merged_cell_ranges or [], header)
    body = rows[header + 1 :]

    def column(at: int) -> Column:
        return Column.from_values(pd.Series([row[at] for row in body], dtype=object))

    notes = (f"The sheet '{sheet.name}' of {source.name} was read.",) * (len(book.sheet_names) > 1)
    return RawTable(
        head[header], column, np.arange(len(body)) + header + 2, notes, day_zero=day_zero
    )


def _inspect(content: bytes, name: str) -> datetime.date:
    """Check the workbook's size before it is opened. Return the day its dates count from."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check_bytes(name, sum(member.file_size for member in archive.infolist()))
    day_zero = RawTable.day_zero
    for member in archive.namelist():
        if re.fullmatch(r"xl/(workbook|worksheets/[^/]+)\.xml", member):
            with archive.open(member) as stream:
                start = stream.read(8192)
            if re.search(rb'date1904="(1|true)"', start):
                day_zero = datetime.date(1904, 1, 1)
            if span := _SPAN.search(start):
                columns = sum((ch - 64) * 26**at for at, ch in enumerate(reversed(span[1])))
                limits.check_sheet(name, columns * int(span[2]))
    return day_zero


def _choose(book: Any, source: Source) -> Any:
    if source.sheet is not None:
        return book.get_sheet_by_name(_named(book.sheet_names, source))
    sheets = [
        book.get_sheet_by_name(about.name)
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]
    filled = [sheet for sheet in sheets if sheet.height]
    tables = [sheet for sheet in filled if sheet.height > 1 and sheet.width > 1] or filled
    if len(tables) > 1:
        example = setting(source.name, f'sheet = "{tables[0].name}"')
        raise InputError(
            f"{source.name} has tables on several sheets: "
            f"{', '.join(repr(sheet.name) for sheet in tables)}. "
            f"Choose one in the study: {example}."
        )
    return tables[0] if tables else book.get_sheet_by_index(0)


def _named(names: list[str], source: Source) -> str:
    wanted = source.sheet
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return names[wanted - 1]
    for name in sorted(names, key=lambda name: name != wanted):
        if fold(name) == fold(str(wanted)):
            return name
    raise InputError(
        f"{source.name} has no sheet {wanted!r}. Give one of {', '.join(map(repr, names))}, "
        "or its number counting from 1."
    )


def _fill_merged(rows: list[list[Any]], ranges: list[Any], header: int) -> None:
    """A cell merged over several rows holds its value for each of them."""
    for (top, left), (bottom, _) in ranges:
        if top > header and left < len(rows[header]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
