"""A column as its distinct values, so that each is parsed once however many rows hold it."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

BLANKS = " \t\r\n\v\f\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff\x1a"


@dataclass(frozen=True)
class Column:
    """Row i holds `labels[codes[i]]`, as trimmed text.

    `stored` is, for each label, the number that the file held as a number, and NaN for text.
    Such a number needs no decimal mark to be guessed. Labels may repeat, or be in no row.
    """

    codes: np.ndarray
    labels: list[str]
    stored: np.ndarray

    @classmethod
    def from_text(cls, column: pa.ChunkedArray) -> Self:
        """Take a dictionary-encoded column of text."""
        whole = column.unify_dictionaries().combine_chunks()
        labels = pc.utf8_trim(whole.dictionary, BLANKS).to_pylist()
        return cls(whole.indices.to_numpy(), labels, np.full(len(labels), np.nan))

    @classmethod
    def from_values(cls, column: pd.Series) -> Self:
        """Take a column of any type."""
        try:
            codes, distinct = pd.factorize(column)
        except (TypeError, NotImplementedError):  # lists and other nested values
            codes, distinct = pd.factorize(column.map(str))
        values = [*distinct.tolist(), None]
        stored = np.array([float(v) if isinstance(v, Real) else np.nan for v in values])
        return cls(codes % len(values), [as_text(value) for value in values], stored)

    def take(self, rows: np.ndarray) -> Self:
        """Keep some rows, and only the labels that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        if used.all():
            return replace(self, codes=codes)
        labels = [label for label, kept in zip(self.labels, used.tolist(), strict=True) if kept]
        return type(self)((np.cumsum(used) - 1)[codes], labels, self.stored[used])

    def spread(self, by_label: Sequence[Any], dtype: type = float) -> np.ndarray:
        """Turn one result for each label into one for each row."""
        return np.array(by_label, dtype=dtype)[self.codes]

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Return the mask of rows whose text passes a test."""
        return self.spread([bool(test(label)) for label in self.labels], bool)


@dataclass(frozen=True)
class RawTable:
    """What a format's reader found: names, and columns that are only built when asked for."""

    names: list[str]
    column: Callable[[int], Column]
    rows: np.ndarray
    notes: tuple[str, ...] = ()
    separator: str | None = None
    day_zero: datetime.date = datetime.date(1899, 12, 30)


def as_text(value: object) -> str:
    """Write a typed value as a person would type it."""
    if isinstance(value, str):
        return value.strip(BLANKS)
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip(BLANKS)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value).strip(BLANKS)
