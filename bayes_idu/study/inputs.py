"""A method's way to its study: keys, tables and quantities, each read once and remembered."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_idu.errors import InputError, nearest
from bayes_idu.io.tables import Source, Table, read_table
from bayes_idu.study.quantities import Grid, Quantity, inline_quantity, table_quantity
from bayes_idu.study.roles import Role
from bayes_idu.study.schema import StudyFile

_OPTIONS = [option.name for option in fields(Source) if option.name != "origin"]


@dataclass
class Inputs:
    """The validated study, with a memory of the files and quantities read from it."""

    spec: StudyFile
    folder: Path
    checksums: dict[str, str] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What the reader did to the tables: a total row left out, a code page guessed."""

    def value(self, key: str) -> Any:
        """What is written under a dotted key; `data.corrections.1` is a list's first item."""
        section, name, *parts = key.split(".")
        value = getattr(getattr(self.spec, section), name)
        for part in parts:
            value = value[part] if isinstance(value, Mapping) else value[int(part) - 1]
        return value

    def path(self, key: str, written: str | PathLike[str]) -> Path:
        """A path of the study, which is relative to the study file."""
        as_given = self.folder / Path(written).expanduser()
        path = as_given if as_given.exists() else self.folder / str(written).replace("\\", "/")
        if not path.exists():
            numeric = str(written).strip("0123456789.,%_ ") == ""
            remedy = (
                "Write a number without quotes" if numeric else "Paths are relative to the study"
            )
            raise InputError(f"{key}: there is no file '{written}'. {remedy}.")
        return path

    def source(self, key: str, written: Any = None) -> Source:
        """Where a table comes from: a path, a DataFrame, or `{ file = ..., sheet = ... }`."""
        written = self.value(key) if written is None else written
        options = dict(written) if isinstance(written, Mapping) else {"file": written}
        origin = options.pop("file", None)
        if not isinstance(origin, str | PathLike | pd.DataFrame):
            raise InputError(
                f'{key} must name a table, as "cases.csv" or {{ file = "cases.csv" }}.'
            )
        for option, value in options.items():
            if option not in _OPTIONS:
                raise InputError(f"Unknown key '{key}.{option}'. {nearest(option, _OPTIONS)}")
            if not isinstance(value, str | int):
                raise InputError(f"{key}.{option} must be text or a whole number.")
        return Source(
            origin if isinstance(origin, pd.DataFrame) else self.path(key, origin), **options
        )

    def table(self, key: str, written: Any = None) -> Table:
        """Read a table: a file, a DataFrame, or a list of inline rows."""
        written = self.value(key) if written is None else written
        if isinstance(written, list) and all(isinstance(row, Mapping) for row in written):
            written = pd.DataFrame(written)
        table = read_table(self.source(key, written))
        self.checksums[key] = table.checksum
        self.notes += [f"{key}: {note}" for note in table.notes]
        return table

    def quantity(self, key: str, role: Role, *, grid: Grid | None = None) -> Quantity:
        """Read a quantity. With `grid`, keep its years and groups; `Grid()` asks for one value."""
        written = self.value(key)
        if isinstance(written, pd.Series):
            written = written.to_dict()
        if isinstance(written, Quantity):
            quantity = replace(written, key=key)
        elif is_table(written):
            quantity = table_quantity(self.table(key), role, key, self.notes)
        else:
            quantity = inline_quantity(written, role, key)
        kept = quantity if grid is None else quantity.on(grid)
        for dim, labels in quantity.grid.coords.items():
            if unused := [str(label) for label in labels if label not in kept.grid.coords[dim]]:
                self.notes.append(
                    f"{key}: the values for {dim} {', '.join(unused)} are not used, as the "
                    f"estimate has no such {dim}."
                )
        return self.remember(kept)

    def optional(self, key: str, role: Role, *, grid: Grid | None = None) -> Quantity | None:
        return None if self.value(key) is None else self.quantity(key, role, grid=grid)

    def remember(self, quantity: Quantity) -> Quantity:
        """Have a quantity listed among the priors, and in the analysis of sensitivity."""
        self.quantities[quantity.key] = quantity
        return quantity


def is_table(written: Any) -> bool:
    if isinstance(written, Mapping):
        return "file" in written
    return isinstance(written, str | PathLike | pd.DataFrame)
