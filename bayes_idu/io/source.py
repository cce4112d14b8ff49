"""Where a table is, and its reading: how it was saved, and what its columns and labels mean."""

import codecs
import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_idu.errors import InputError

DATE_ORDERS = ("day_first", "month_first", "year_first")
UNITS = {"as_is": 1, "thousands": 1e3, "millions": 1e6}
UNITS |= {"percent": 1e-2, "per_1000": 1e-3, "per_100000": 1e-5}
_CHOICES: dict[str, tuple[object, ...]] = {
    "decimal": (".", ","),
    "dates": DATE_ORDERS,
    "unit": tuple(UNITS),
    "empty": (0,),
    "repeated": ("add", "first", "last"),
    "risk_over": ("year", "band"),
}
_LISTS = ("across", "headings", "sum_over", "unused", "sections", "fill_down", "yes", "no")
_BY_COLUMN = ("totals", "missing", "where")
_TABLES = {
    "where": 'name columns and their values, such as { unit = "cases" }',
    "columns": 'pair each new name with a name in the file, such as { year = "Año" }',
    "rest": 'be written as { column = "route", of = "Total", name = "Unknown" }',
}
_REST = {"column", "of", "name"}
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True)
class Source:
    """A file or a DataFrame. Each field is a table option; one that is None is guessed.

    Examples
    --------
    >>> Source(Path("cases.xlsx"), sheet="2020", dates="day_first").name
    'cases.xlsx'
    """

    origin: Path | pd.DataFrame
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    day_zero: str | None = None
    count: str | None = None
    id: str | None = None
    across: Sequence[str] | None = None
    totals: Sequence[str] | Mapping[str, Sequence[str]] | None = None
    yes: Sequence[str] | None = None
    no: Sequence[str] | None = None
    missing: Sequence[str] | Mapping[str, Sequence[str]] | None = None
    where: Mapping[str, Sequence[str]] | None = None
    header: int | None = None
    columns: Mapping[str, str] | None = None
    sections: Sequence[str] | None = None
    unused: Sequence[str] | None = None
    sum_over: Sequence[str] | None = None
    repeated: str | None = None
    empty: int | None = None
    unit: str | None = None
    total: float | None = None
    headings: Sequence[str] | None = None
    fill_down: Sequence[str] | None = None
    rest: Mapping[str, str] | None = None
    risk_over: str | None = None
    blocks: int | None = None
    key: str = "cases"
    """The study's key for the table. With `path_in_study`, it makes advice ready to paste."""
    path_in_study: str | None = None
    place: str = ""
    """The place of the study. In a table of several places, its rows are offered first."""

    def __post_init__(self) -> None:
        self._read_codes()
        for option in ("encoding", "separator", "count", "id"):
            if not isinstance(getattr(self, option), str | None):
                raise InputError(
                    f"{self.name}: the option `{option}` must be text. Put its value in quotation "
                    "marks."
                )
        if not isinstance(self.sheet, str | int | None):
            raise InputError(
                f"{self.name}: the option `sheet` must be the name or the number of a sheet."
            )
        for option, choices in _CHOICES.items():
            if (given := getattr(self, option)) not in (None, *choices):
                allowed = " or ".join(map(as_toml, choices))
                raise InputError(
                    f'{self.name}: the option `{option}` must be {allowed}, not "{given}".'
                )
        for option, kind in (("header", Integral), ("blocks", Integral), ("total", Real)):
            given = getattr(self, option)
            if given is not None and (
                given is True or not isinstance(given, kind) or not float(given) > 0
            ):
                raise InputError(
                    f"{self.name}: the option `{option}` must be a number above 0, written "
                    "without quotation marks."
                )
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise InputError(
                f'{self.name}: the option `separator` must be one character, such as ";" or "\\t".'
            )
        if self.encoding is not None and not _is_text_encoding(self.encoding):
            raise InputError(
                f'{self.name}: "{self.encoding}" is not a known encoding. Common encodings are '
                '"utf-8", "utf-16", "cp1252", "cp1250" and "cp1251".'
            )

    @property
    def name(self) -> str:
        """The file's name without its folder."""
        return "DataFrame" if isinstance(self.origin, pd.DataFrame) else Path(self.origin).name

    @property
    def delimiter(self) -> str | None:
        """The separator as a character, where it was given by name."""
        return (
            None if self.separator is None else SEPARATOR_NAMES.get(self.separator, self.separator)
        )

    def line(self, **options: Any) -> str:
        """The study's whole line for this table, with some options added or changed."""
        given = {name: getattr(self, name) for name in OPTIONS}
        for name, value in options.items():
            if name in ("unused", "sum_over"):
                value = [*dict.fromkeys([*(given[name] or ()), *value])]
            given[name] = (
                {**(given[name] or {}), **value} if name in ("where", "columns") else value
            )
        written = {name: value for name, value in given.items() if value is not None}
        path = self.path_in_study or self.name
        value = as_toml({"file": path} | written if written else path)
        key, _, item = self.key.partition(".")
        return (
            f"{value}  # as item {item} of {key}" if item.isdecimal() else f"{self.key} = {value}"
        )

    def _read_codes(self) -> None:
        """Take numbers for their text, a single value for a list, and a date in either form."""
        for option, form in _TABLES.items():
            given = getattr(self, option)
            is_table = isinstance(given, Mapping)
            if given is not None and not (is_table and (option != "rest" or set(given) == _REST)):
                raise InputError(f"{self.name}: the option `{option}` must {form}.")
        for option in (*_LISTS, *_BY_COLUMN):
            given = getattr(self, option)
            if option in _BY_COLUMN and isinstance(given, Mapping):
                given = {str(name): self._texts(option, codes) for name, codes in given.items()}
            elif given is not None:
                given = self._texts(option, given)
            object.__setattr__(self, option, given)
        if self.rest:
            object.__setattr__(self, "rest", {key: str(text) for key, text in self.rest.items()})
        if self.day_zero is not None:
            try:
                day = datetime.date.fromisoformat(str(self.day_zero))
            except ValueError:
                raise InputError(
                    f'{self.name}: the option `day_zero` must be a date, such as "1960-01-01" for '
                    'SAS and Stata, "1970-01-01" for R, or "1899-12-30" for Excel.'
                ) from None
            object.__setattr__(self, "day_zero", day.isoformat())

    def _texts(self, option: str, given: object) -> tuple[str, ...]:
        values = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(value, str | int | float | datetime.date) for value in values):
            raise InputError(
                f'{self.name}: the option `{option}` must be a list of values, such as ["a", 9].'
            )
        return tuple(dict.fromkeys(map(str, values)))


_NOT_OPTIONS = ("origin", "key", "path_in_study", "place")
OPTIONS = [field.name for field in fields(Source) if field.name not in _NOT_OPTIONS]


def as_toml(value: object) -> str:
    """Write text, a number, a list or a table as a study file does."""
    if isinstance(value, Mapping):
        keys = (key if key.isascii() and key.isidentifier() else as_toml(key) for key in value)
        pairs = (f"{key} = {as_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _is_text_encoding(encoding: str) -> bool:
    try:
        codecs.lookup(encoding)
        "a".encode(encoding)
    except (LookupError, ValueError):
        return False
    return True
