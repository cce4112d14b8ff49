"""Excel and OpenDocument workbooks."""

import io
import struct
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlrd.compdoc import CompDocError

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.faults import ROWS_SHOWN
from bayes_idu.io.formats.columns import Column, RawTable, as_text
from bayes_idu.io.formats.header import ROWS_SEARCHED, find_header
from bayes_idu.io.formats.packing import DAMAGE
from bayes_idu.io.formats.sheet_survey import Place, SheetSurvey, survey_legacy, survey_zipped
from bayes_idu.io.source import Source
from bayes_idu.io.words import fold

ZIPPED, LEGACY = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (*DAMAGE, ParseError, LookupError, struct.error, xlrd.XLRDError, CompDocError)
MOST_SHEETS_OFFERED = 8


def recognises(content: bytes) -> bool:
    return content.startswith((ZIPPED, LEGACY))


def read(content: bytes, source: Source) -> RawTable:
    name = source.name
    try:
        survey = (
            survey_zipped(content, name)
            if content.startswith(ZIPPED)
            else survey_legacy(content, name)
        )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _choose(book, source)
        rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    except InputError:
        raise
    except (CalamineError, *_DAMAGE):
        raise InputError(
            f"{name} is damaged, has a password or is not a workbook. "
            "Open it and save it again without a password, or as CSV."
        ) from None
    unseen = survey.sheets.get(sheet.name, SheetSurvey())
    notes: tuple[str, ...] = ()
    if len(book.sheet_names) > 1:
        notes = (f"The sheet '{sheet.name}' of {name} was read.",)
    notes += _account_for_formulas(rows, unseen, name)
    header = find_header([[as_text(cell) for cell in row] for row in rows[:ROWS_SEARCHED]], source)
    limits.check_shape(name, len(rows), len(header.names))
    merged = _fill_merged(rows, sheet.merged_cell_ranges or unseen.merged, header.last_row)
    body = rows[header.last_row + 1 :]

    def column(at: int) -> Column:
        return Column.from_values(pd.Series([row[at] for row in body], dtype=object))

    numbers = np.arange(len(body)) + header.last_row + 2
    of_header = header.headings, merged, header.title
    return RawTable(header.names, column, numbers, notes, None, survey.day_zero, *of_header)


def _account_for_formulas(rows: list[list[Any]], unseen: SheetSurvey, name: str) -> tuple[str, ...]:
    """Refuse formulas without a value. Make error cells empty, and return a note of them."""
    if unseen.uncomputed:
        raise InputError(
            f"{name}, {_name_cells(unseen.uncomputed)}: a formula has no stored value, which "
            "happens when a program wrote the workbook. Open the workbook in a spreadsheet "
            "program and save it again."
        )
    for row, column in unseen.errors:
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = ""
    if not unseen.errors:
        return ()
    return (
        f"{name}, {_name_cells(unseen.errors)}: a spreadsheet error such as #N/A is read as an "
        "empty cell.",
    )


def _name_cells(places: list[Place]) -> str:
    shown = ", ".join(xlrd.cellname(*place) for place in places[:ROWS_SHOWN])
    more = f" and {len(places) - ROWS_SHOWN:,} more" if len(places) > ROWS_SHOWN else ""
    return f"{'cell' if len(places) == 1 else 'cells'} {shown}{more}"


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
        offers = [
            f"If the table is on the sheet '{sheet.name}', write\n{source.line(sheet=sheet.name)}"
            for sheet in tables[:MOST_SHEETS_OFFERED]
        ]
        raise InputError(
            f"{source.name} has tables on several sheets: "
            f"{', '.join(repr(sheet.name) for sheet in tables)}. Choose one with the table's "
            "option `sheet`.\n" + "\n".join(offers)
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
        f"{source.name} has no sheet {wanted!r}. Give one of {', '.join(map(repr, names))}, or "
        "the number of the sheet, counting from 1."
    )


def _fill_merged(rows: list[list[Any]], ranges: list[Any], header: int) -> list[int]:
    """A cell merged over several rows holds its value for each of them. Return their columns."""
    columns = set()
    for (top, left), (bottom, _) in ranges:
        if header < top < len(rows) and left < len(rows[header]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
                columns.add(left)
    return sorted(columns)
