"""The files of statistical packages: Stata, SPSS, SAS and R. Each needs an extra."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from itertools import chain
from typing import Any

import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.formats.columns import RawTable
from bayes_idu.io.formats.frames import damaged, from_frame, limit_labels
from bayes_idu.io.formats.package_dates import as_dates
from bayes_idu.io.formats.r_files import read_r
from bayes_idu.io.source import Source

_STARTS = {
    "sav": re.compile(rb"\$FL[23]"),
    "dta": re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "xport": re.compile(rb"HEADER RECORD\*{7}LIB"),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "rds": re.compile(rb"X\n\0\0\0[\x02\x03]|A\n[23]\n"),
    "rda": re.compile(rb"RD[XA][23]\n"),
}
_PACKAGES = {
    "sav": "SPSS",
    "dta": "Stata",
    "xport": "SAS",
    "sas7bdat": "SAS",
    "rds": "R",
    "rda": "R",
}
_EXTRAS = {"SPSS": "stata-spss", "Stata": "stata-spss", "SAS": "sas", "R": "r"}
_XPORT_DATA, _XPORT_HEADER_AND_PADDING = b"HEADER RECORD*******OBS", 160
_DBASE = re.compile(
    rb"[\x02-\x05\x30-\x32\x43\x63\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{39}[A-Z]", re.S
)


def kind_of(content: bytes) -> str | None:
    return next((kind for kind, start in _STARTS.items() if start.match(content)), None)


def refuse_dbase(content: bytes, name: str) -> None:
    if _DBASE.match(content):
        raise InputError(
            f"{name} is a dBase file, which cannot be read. Convert it to CSV with LibreOffice or "
            "with R's foreign::read.dbf. For the .dbc files of DATASUS, use R's read.dbc."
        )


def read(content: bytes, source: Source, kind: str) -> RawTable:
    """Read with value labels in place of codes, and missing codes as empty."""
    package = _PACKAGES[kind]
    try:
        library = import_module("rdata" if package == "R" else "pyreadstat")
    except ImportError:
        raise InputError(
            f"{source.name} is in {package} format, which needs an optional library that is not "
            f'installed. In your clone of bayes-idu, run: pip install ".[{_EXTRAS[package]}]". Or '
            "save the table as CSV."
        ) from None
    reader = read_r if package == "R" else _by_readstat
    frame = reader(library, content, source, kind)
    note = (
        f"{source.name} was read with its value labels in place of the codes. Codes that the file "
        "declares as missing are read as empty cells."
    )
    return replace(from_frame(frame, source.name), notes=() if package == "SAS" else (note,))


def _by_readstat(pyreadstat: Any, content: bytes, source: Source, kind: str) -> pd.DataFrame:
    def read_rows(**options: Any) -> tuple[Any, Any]:
        read_file = getattr(pyreadstat, f"read_{kind}")
        options |= {"encoding": source.encoding, "disable_datetime_conversion": True}
        return read_file(io.BytesIO(content), **options)

    try:
        _, about = read_rows(metadataonly=True)
        rows = _stated_rows(content, kind, about)
        limits.check_shape(source.name, rows, about.number_columns)
        limits.check_bytes(source.name, 8 * rows * about.number_columns)
        # An SPSS file need not state its rows, so no more are read than it takes to refuse it.
        most = min(limits.MAX_ROWS, limits.MAX_BYTES // (8 * max(about.number_columns, 1)))
        most_text = _most_text_in_a_row(content, kind, about)
        _limit_text(read_rows, source.name, rows if rows > 0 else most + 1, most_text)
        frame, about = read_rows(row_limit=0 if rows > 0 else most + 1)
        limits.check_shape(source.name, len(frame))
        limits.check_bytes(source.name, 8 * frame.size)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError):
        raise damaged(source.name, _PACKAGES[kind]) from None
    for name, column in frame.items():
        shown = as_dates(column, _PACKAGES[kind], about.original_variable_types.get(name) or "")
        limit_labels(source.name, column, about.variable_value_labels.get(name, {}))
        labels = column.map(about.variable_value_labels.get(name, {})).replace("", None)
        frame[name] = labels.astype(object).fillna(shown) if labels.notna().any() else shown
    return frame


def _stated_rows(content: bytes, kind: str, about: Any) -> int:
    """A transport file does not state its rows, but they all have one width."""
    if kind != "xport":
        return about.number_rows or 0
    data = len(content) - content.find(_XPORT_DATA) - _XPORT_HEADER_AND_PADDING
    return data // max(sum(about.variable_storage_width.values()), 1)


def _most_text_in_a_row(content: bytes, kind: str, about: Any) -> int:
    """The bytes of text that one row could hold, if the file can store them in less space.

    Stata stores a long string once, however often it occurs. SPSS and SAS compress their rows.
    """
    if kind == "xport":
        return 0
    if kind == "dta":
        stored = content[content.find(b"<strls>") : content.rfind(b"</strls>")].split(b"GSO")[1:]
        return max(map(len, stored), default=0) * about.number_columns
    types, widths = about.readstat_variable_types, about.variable_storage_width
    return sum(widths[name] for name in widths if types[name] == "string")


def _limit_text(read_rows: Callable[..., Any], name: str, rows: int, most_in_a_row: int) -> None:
    """Measure a file's text, some rows at a time, if it could pass the limit.

    The declared widths cannot decide, because many files declare wide strings and hold short ones.
    """
    if most_in_a_row * rows <= limits.MAX_BYTES:
        return
    step = max(limits.MAX_BYTES // (2 * most_in_a_row), 1)
    size = 0
    for start in range(0, rows, step):
        rows_found, text_found = _measure_rows(read_rows, start, step)
        size += text_found
        limits.check_bytes(name, size)
        if rows_found < step:
            return


def _measure_rows(read_rows: Callable[..., Any], start: int, count: int) -> tuple[int, int]:
    """Return how many of these rows there are, and the length of their text."""
    columns, _ = read_rows(row_offset=start, row_limit=count, output_format="dict")
    cells = chain.from_iterable(columns.values())
    length = sum(len(cell) for cell in cells if isinstance(cell, str))
    return max(map(len, columns.values())), length
