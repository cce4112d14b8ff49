"""Sources whose columns have names and types: DataFrames, Parquet, Stata and SPSS."""

import hashlib
import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.columns import Column, RawTable, as_text
from bayes_idu.io.source import Source

PERIODS_A_YEAR = {"%tw": 52, "%tm": 12, "%tq": 4, "%th": 2}
_OLD_STATA = re.compile(rb"[\x68-\x73][\x01\x02]\x01")


def from_frame(frame: pd.DataFrame, name: str) -> RawTable:
    """Take a DataFrame, with any named index as columns. Its rows count from 1."""
    limits.check_shape(name, *frame.shape)
    named = [level for level in frame.index.names if level is not None and level not in frame]
    frame = frame.reset_index(named) if named else frame.copy(deep=False)
    names = [as_text(column) for column in frame.columns]
    return RawTable(
        names, lambda at: Column.from_values(frame.iloc[:, at]), np.arange(len(frame)) + 1
    )


def checksum(raw: RawTable) -> str:
    digest = hashlib.sha256(repr(raw.names).encode())
    for at in range(len(raw.names)):
        cells = raw.column(at)
        digest.update(pd.util.hash_array(np.array(cells.labels, dtype=object))[cells.codes].data)
    return digest.hexdigest()


def read_parquet(content: bytes, source: Source) -> RawTable:
    try:
        about = pyarrow.parquet.read_metadata(pa.BufferReader(content))
        limits.check_shape(source.name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_bytes(source.name, sum(group.total_byte_size for group in groups))
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    except (pa.ArrowException, OSError, UnicodeError):
        raise _damaged(source.name, "Parquet") from None
    names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]

    def column(at: int) -> Column:
        try:
            return Column.from_values(file.read([names[at]]).column(0).to_pandas())
        except (pa.ArrowException, OSError, UnicodeError):
            raise _damaged(source.name, "Parquet") from None

    return RawTable([as_text(name) for name in names], column, np.arange(about.num_rows) + 1)


def statistical_kind(content: bytes) -> str | None:
    if content.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    return "Stata" if content.startswith(b"<stata_dta>") or _OLD_STATA.match(content) else None


def read_statistical(content: bytes, source: Source, kind: str) -> RawTable:
    """Read Stata or SPSS, with value labels in place of codes, and missing codes as empty."""
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{source.name} is in {kind} format, which needs an extra. In the clone of bayes-idu, "
            'run: pip install ".[stata-spss]". Or save the table as CSV.'
        ) from None
    read: Any = pyreadstat.read_sav if kind == "SPSS" else pyreadstat.read_dta
    try:
        _, about = read(io.BytesIO(content), metadataonly=True, encoding=source.encoding)
        limits.check_shape(source.name, about.number_rows or 0, about.number_columns)
        limits.check_bytes(source.name, 8 * (about.number_rows or 0) * about.number_columns)
        frame, about = read(io.BytesIO(content), encoding=source.encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError):
        raise _damaged(source.name, kind) from None
    for column in frame:
        frame[column] = _as_shown(frame[column], about)
    note = f"{source.name} was read with its value labels. Codes declared missing count as empty."
    return replace(from_frame(frame, source.name), notes=(note,))


def _as_shown(column: pd.Series, about: Any) -> pd.Series:
    if labels := about.variable_value_labels.get(column.name):
        return column.map({code: labels.get(code) or code for code in column.dropna().unique()})
    periods = PERIODS_A_YEAR.get((about.original_variable_types.get(column.name) or "")[:3])
    if periods and pd.api.types.infer_dtype(column) in ("integer", "floating"):
        return 1960 + column.astype(float) // periods
    return column


def _damaged(name: str, kind: str) -> InputError:
    return InputError(
        f"{name} is a damaged or unsupported {kind} file. Export it again, or save it as CSV."
    )
