"""A column as its distinct values, so that each is parsed once however many rows hold it."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_idu.io.words import fold, tidy

BLANKS = " \t\r\n\v\f\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff\x1a"
FOOTER_ROWS = 200
"""The most rows of notes that may stand below a table."""
EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)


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
        values = [*distinct.tolist(), *([None] if (codes < 0).any() else [])]
        stored = np.array([float(v) if isinstance(v, Real) else np.nan for v in values])
        return cls(codes % len(values), [as_text(value) for value in values], stored)

    @classmethod
    def from_labels(cls, labels: Sequence[str], codes: np.ndarray) -> Self:
        return cls(codes, list(labels), np.full(len(labels), np.nan))

    @cached_property
    def levels(self) -> np.ndarray:
        """For each row, a number that is the same wherever the text is, whatever its case."""
        return pd.factorize(np.array(list(map(tidy, self.labels)), dtype=object))[0][self.codes]

    @cached_property
    def level_count(self) -> int:
        return len(np.unique(self.levels))

    @property
    def typed(self) -> list[str]:
        """The labels that the file held as text."""
        return [self.labels[at] for at in np.flatnonzero(np.isnan(self.stored))]

    @property
    def texts(self) -> list[str]:
        """The text of each row."""
        return self.spread(self.labels, object).tolist()

    def at(self, row: int | np.integer) -> str:
        return self.labels[self.codes[row]]

    def emptied(self, codes: set[str]) -> Self:
        """Return the column with some folded values made empty."""
        empty = np.array([fold(label) in codes for label in self.labels], dtype=bool)
        labels = ["" if gone else label for label, gone in zip(self.labels, empty, strict=True)]
        return type(self)(self.codes, labels, np.where(empty, np.nan, self.stored))

    def take(self, rows: np.ndarray | slice) -> Self:
        """Keep some rows, by mask or by place, and only the labels that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        if used.all():
            return replace(self, codes=codes)
        labels = [label for label, kept in zip(self.labels, used.tolist(), strict=True) if kept]
        return type(self)((np.cumsum(used) - 1)[codes], labels, self.stored[used])

    def spread(self, by_label: Sequence[Any], dtype: type = float) -> np.ndarray:
        """Turn one result for each label into one for each row."""
        return np.array(by_label, dtype=dtype)[self.codes]

    def holds(self, *values: str) -> np.ndarray:
        """Return the mask of rows with one of some values, whatever their case and accents."""
        keys = set(map(fold, values))
        return self.where(lambda text: fold(text) in keys)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Return the mask of rows whose text passes a test."""
        return self.spread([bool(test(label)) for label in self.labels], bool)


@dataclass(frozen=True)
class RawTable:
    """What a format's reader found: names, and columns that are only built when asked for.

    `headings` holds, for a header of two rows, each column's upper and lower part. `day_zero` is
    the day from which the file itself says that its dates are counted.
    """

    names: list[str]
    column: Callable[[int], Column]
    rows: np.ndarray
    notes: tuple[str, ...] = ()
    separator: str | None = None
    day_zero: datetime.date | None = None
    headings: Sequence[tuple[str, ...]] = ()
    merged: Sequence[int] = ()
    """The columns that have a cell merged over several rows."""
    title: str = ""
    overlong: Mapping[int, str] = field(default_factory=dict)
    """Last rows with more cells than there are names, each with its refusal. They may be notes."""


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
