"""A table's columns by name, as text, numbers or years."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NoReturn, Self

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.faults import Fault, listed, name_rows, refusal
from bayes_idu.io.formats.columns import Column, RawTable
from bayes_idu.io.formats.header import is_value
from bayes_idu.io.source import Source, as_toml
from bayes_idu.io.table import numbers
from bayes_idu.io.table.periods import period_named
from bayes_idu.io.table.reading import Answer, Reading
from bayes_idu.io.table.years import year_named, years_among, years_of_parts
from bayes_idu.io.words import header_key, is_missing

NAMES_JUDGED, MOST_YEARS, LABELS_SEARCHED, MOST_NAMESAKES = 40, 300, 2_000, 4


@dataclass(frozen=True)
class NamedColumn:
    name: str
    cells: Callable[[], Column]
    """They are only built when asked for."""
    heading: tuple[str, ...] = ()
    """The upper and the lower part, where the header has two rows."""
    printed: str = ""
    """Its name in the file, which may give a unit."""
    is_merged: bool = False
    """Whether one cell of a sheet stands for several of its rows."""
    place: str = ""
    """Its name by its place in the file, as "column 4"."""
    adds_up: bool | None = None
    """Whether its number in the table's `last_total` is its sum; None if it has none there."""


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` are the row numbers that a user sees in `file`. A faulty cell raises InputError."""

    reading: Reading
    file: RawTable
    checksum: str
    named: Sequence[NamedColumn]
    rows: np.ndarray
    last_total: str = ""
    """The label of a last row of totals, which is no longer among the rows."""
    unfolded: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """The columns that were made from headings, with the label of each column of `across`."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def source(self) -> Source:
        return self.reading.source

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def columns(self) -> list[str]:
        return [column.name for column in self.named]

    @cached_property
    def distinct_columns(self) -> list[str]:
        """The columns that can be read: those whose name no other has."""
        return [name for name, times in Counter(self.columns).items() if times == 1]

    def note(self, text: str, rows: np.ndarray | None = None) -> None:
        """Put a sentence in the record of the data. With a mask, it is about those rows, if any."""
        if rows is None:
            self.reading.notes.append(text)
        elif rows.any():
            self.reading.notes.append(f"{self.name}, {name_rows(self.rows[rows])}: {text}")

    def note_unused(self, used: Sequence[str | None]) -> None:
        if unused := [name for name in self.columns if name not in used]:
            self.note(f"Columns that are not used: {listed(unused)}.")

    def subset(self, rows: np.ndarray) -> Self:
        """Return some rows, by mask or by place. They keep their numbers."""
        if rows.dtype == bool and rows.all():
            return self
        named = [replace(c, cells=cache(lambda c=c: c.cells().take(rows))) for c in self.named]
        return replace(self, named=named, rows=self.rows[rows])

    def without(self, names: Iterable[str]) -> Self:
        gone = set(names)
        return replace(self, named=[column for column in self.named if column.name not in gone])

    def with_columns(self, columns: Mapping[str, Column]) -> Self:
        """Return the table with other cells in some columns. A new one comes last."""
        cells = {name: (lambda own=own: own) for name, own in columns.items()}
        named = [
            replace(column, cells=cells.get(column.name, column.cells)) for column in self.named
        ]
        named += [NamedColumn(name, cells[name]) for name in cells if name not in self.columns]
        return replace(self, named=named)

    def relabelled(self, column: str, label: Callable[[str], str]) -> Self:
        cells = self.column(column)
        return self.with_columns({column: replace(cells, labels=[*map(label, cells.labels)])})

    def filled_down(self, names: Iterable[str]) -> Self:
        """An empty cell in these columns takes the label above it."""
        filled = {}
        for name in map(self.require, names):
            rows = np.where(self.column(name).where(bool), np.arange(len(self)), 0)
            filled[name] = self.column(name).take(np.maximum.accumulate(rows))
        return self.with_columns(filled)

    def renamed(self, names: Mapping[str, str]) -> Self:
        named = [
            replace(c, name=names[c.name], heading=()) if c.name in names else c for c in self.named
        ]
        return replace(self, named=named)

    def find(self, *names: str) -> str | None:
        """Return the header that is the first of `names`, ignoring case, spaces and punctuation."""
        for name in names:
            if name in self.columns:
                return name
            found = list(dict.fromkeys(self._headers.get(header_key(name), [])))
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: the columns {' and '.join(map(repr, found))} could each be "
                    f"'{name}', because their names are so similar. List the columns that you do "
                    "not need in the table's option `unused`."
                )
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> str:
        """Return what `find` does, or refuse the table."""
        found = self.find(*names)
        if found is None:
            example = as_toml({names[0]: "name in the file"})
            remedy = (
                "Check the spelling, or add the column. If the file has it under another name, "
                f"give that name in the table's option `columns`, as in {example}."
            )
            raise InputError(f"{self.name} has no column '{names[0]}'. {self.inventory()} {remedy}")
        return found

    def inventory(self) -> str:
        """Return a sentence that lists the columns, unless their names may be someone's data."""
        if self.lacks_header():
            return "Its first row looks like data, where there should be a row of column names."
        return f"Its columns are {listed(self.columns)}."

    def lacks_header(self) -> bool:
        """Tell whether the column names look like a row of data."""
        first = [c for c in self.named[:NAMES_JUDGED] if c.name not in (self.source.across or ())]
        if self._years_run_across():
            first = [column for column in first if not is_value(column.name)]
        return any(is_value(c.name) or c.name in c.cells().labels for c in first)

    def about(self, column: str) -> NamedColumn:
        header = self.require(column)
        if self.columns.count(header) > 1:
            finding, answers = self.namesakes(header)
            raise InputError(self.reading.question(finding, *answers))
        return self.named[self.columns.index(header)]

    def namesakes(self, header: str) -> tuple[str, list[Answer]]:
        """For columns of one name: the finding, and each way to tell them apart by their places."""
        places = [column.place for column in self.named if column.name == header]
        finding = f"the table has {len(places)} columns named '{header}'."
        if 1 < (blocks := self.repeats_of_header()) < len(self.columns):
            later = [column.place for column in self.named[len(self.named) // blocks :]]
            return finding, [
                (
                    f"If the table continues in {blocks} blocks that are printed side by side",
                    {"blocks": blocks},
                ),
                ("If you want only the first block of columns", {"unused": later}),
            ]
        if not all(places):
            return f"{finding} Remove or rename all but one of them.", []
        if header == self.columns[0] != self.columns[1]:
            labels = {tuple(c.cells().texts) for c in self.named if c.name == header}
            if len(labels) > 1:
                return (
                    f"{finding} Each of them starts a block of columns, but the blocks have "
                    "different rows. Give all the blocks the same rows, in the same order.",
                    [],
                )
        answers: list[Answer] = [
            (
                f"If {own} is the '{header}' that you want",
                {"unused": [p for p in places if p != own]},
            )
            for own in places[:MOST_NAMESAKES]
        ]
        if not year_named(header):
            names = {f"{header} {n}": place for n, place in enumerate(places, start=1)}
            answers.append(
                (
                    f"If you want all the columns named '{header}', each under a new name",
                    {"columns": names},
                )
            )
        return finding, answers

    def repeats_of_header(self) -> int:
        """Return how often the same run of column names stands side by side."""
        times = self.columns.count(self.columns[0])
        return times if self.columns == [*dict.fromkeys(self.columns)] * times else 1

    def heading(self, column: str) -> tuple[str, ...]:
        """Return a column's name, or its upper and lower part where the header has two rows."""
        return self.named[self.columns.index(column)].heading or (column,)

    def said_of(self, column: str | None) -> str:
        """Return the words that may give a column's unit: title, footnotes, constant columns."""
        others = (other.cells().labels for other in self.named if other.name != column)
        constant = [labels[0] for labels in others if len(labels) == 1 < len(self)]
        return " ".join([self.file.title, *constant]).strip()

    def column(self, column: str) -> Column:
        """Return a column as its distinct values."""
        return self.about(column).cells()

    def text(self, column: str) -> pd.Series:
        """Return trimmed text, with "" for an empty cell."""
        cells = self.column(column)
        labels = [unicodedata.normalize("NFC", text).replace("\xa0", " ") for text in cells.labels]
        return pd.Series(cells.spread(labels, object), dtype=str, name=column)

    def year_column(self, among: Sequence[str]) -> str | None:
        """Return the first column in which most rows hold a year."""
        for name in among:
            cells = self.column(name)
            if cells.where(years_among(cells.labels[:MOST_YEARS]).get).mean() > 0.5:
                return name
        return None

    def with_plain_years(self, column: str) -> Self:
        """Return the table with each year as a number, however `years_among` finds it written."""
        years = years_among(self.column(column).labels)
        if any(not text.isdecimal() for text in years):
            self.note(
                f"In the column '{column}', any text beside a year is ignored, and a fiscal year "
                "such as 2016/17 is read as its first year."
            )
        if of_parts := years_of_parts(self.column(column).labels):
            self.note(
                f"In the column '{column}', only the year of each month, quarter or week is used."
            )
            years = of_parts
        return self.relabelled(column, lambda text: str(years.get(text, text)))

    def years(self, column: str, **rules: float) -> np.ndarray:
        plain = self.with_plain_years(column)
        return plain.numbers(column, whole=True, empty_ok=False, **rules).astype(int)

    def numbers(self, column: str, *, empty_ok: bool = False, **rules: float) -> np.ndarray:
        """Return floats under the `rules` of `try_numbers`, with NaN for an empty cell or NA."""
        values, faults = self.try_numbers(column, **rules)
        if not empty_ok:
            empty = self.column(column).where(is_missing)
            faults.append(Fault(column, empty, "no value", "Fill in a number or remove the row"))
        self.refuse_any(faults)
        return values

    def try_numbers(
        self,
        column: str,
        *,
        whole: float = False,
        minimum: float = -np.inf,
        maximum: float = np.inf,
    ) -> tuple[np.ndarray, list[Fault]]:
        """Return the numbers, with NaN for empty and faulty cells, and the faults."""
        cells, mark = self.column(column), self.source.decimal
        if mark is None and any(map(numbers.is_two_way, cells.typed)):
            others = (other.cells().typed[:LABELS_SEARCHED] for other in self.named)
            mark = numbers.infer_mark(cells.typed, others, bool(whole), self.file.separator)
        values, faults = numbers.read_column(column, cells, mark, self.source)
        broken = (np.abs(values - values.round()) > 1e-9) & bool(whole)
        values = values.round() if whole else values
        for rows, cause in (
            (broken, "not a whole number"),
            (values < minimum, f"below {minimum:g}"),
            (values > maximum, f"above {maximum:g}"),
        ):
            faults.append(Fault(column, rows, cause, "Correct the value"))
            values[rows] = np.nan
        return values, faults

    def refuse(self, column: str, mask: np.ndarray, cause: str, remedy: str) -> NoReturn:
        """Refuse the rows in `mask` under a rule of the caller's."""
        fault = Fault(column, np.asarray(mask, dtype=bool), cause, remedy)
        raise refusal(self.name, self.rows, [fault])

    def refuse_any(self, faults: Iterable[Fault]) -> None:
        if found := [fault for fault in faults if fault.mask.any()]:
            raise refusal(self.name, self.rows, found)

    @cached_property
    def _headers(self) -> dict[str, list[str]]:
        headers: dict[str, list[str]] = {}
        for column in self.named:
            for name in (column.name, " ".join(column.heading) or column.name):
                headers.setdefault(header_key(name), []).append(column.name)
        return headers

    def _years_run_across(self) -> bool:
        """Whether the names hold years, where a row of data would have more of them below."""
        years = years_among(self.columns)
        dated = [c for c in self.named if c.name in years or period_named(c.name)]
        if len(dated) < 2 or sum(map(is_value, self.columns)) > len(dated) + 1:
            return False
        steps = {b - a for a, b in pairwise(years[c.name] for c in dated if c.name in years)}
        below = [label for column in dated for label in column.cells().labels[:LABELS_SEARCHED]]
        more_below = any(year_named(label) or period_named(label) for label in below)
        return steps in ({1}, {-1}) or (any(below) and not more_below)
