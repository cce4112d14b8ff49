"""Sources whose columns have names and types: DataFrames and Parquet."""

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.columns import Column, RawTable, as_text
from bayes_idu.io.formats.arrow_memory import arrow_reader
from bayes_idu.io.source import Source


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
        file = pyarrow.parquet.ParquetFile(arrow_reader(content))
        about = file.metadata
        limits.check_shape(source.name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_bytes(source.name, sum(group.total_byte_size for group in groups))
    except (pa.ArrowException, OSError, UnicodeError):
        raise damaged(source.name, "Parquet") from None
    names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]

    def column(at: int) -> Column:
        try:
            return Column.from_values(file.read([names[at]]).column(0).to_pandas())
        except (pa.ArrowException, OSError, UnicodeError):
            raise damaged(source.name, "Parquet") from None

    return RawTable([as_text(name) for name in names], column, np.arange(about.num_rows) + 1)


def damaged(name: str, kind: str) -> InputError:
    return InputError(
        f"{name} is a damaged or unsupported {kind} file. Export it again, or save it as CSV."
    )
