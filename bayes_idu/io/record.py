"""What was understood of a study's data: shown by `check`, stored in the fit and reported."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

SMALLEST_SHOWN = 5
"""A report masks counts of people from 1 up to, and not including, this one."""


@dataclass(frozen=True)
class Listing:
    """A small table. `counts` names the columns that count people, which a report masks."""

    title: str
    frame: pd.DataFrame
    counts: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        rows = json.loads(self.frame.to_json(orient="values", double_precision=15))
        columns = [str(name) for name in self.frame.columns]
        return {"title": self.title, "columns": columns, "rows": rows, "counts": list(self.counts)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        frame = pd.DataFrame(stored["rows"], columns=stored["columns"])
        return cls(stored["title"], frame, tuple(stored["counts"]))


@dataclass(frozen=True)
class Record:
    """The data as understood. It never holds a case's row or identifier.

    `figures` are the top-level keys of `check --json`, and `counts` names those that count
    people. `notes` are sentences; they are never masked, so they hold no counts of people.
    """

    figures: dict[str, int | float | str] = field(default_factory=dict)
    counts: tuple[str, ...] = ()
    listings: tuple[Listing, ...] = ()
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "figures": self.figures,
            "counts": list(self.counts),
            "listings": [listing.to_json() for listing in self.listings],
            "notes": list(self.notes),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        listings = tuple(Listing.from_json(listing) for listing in stored["listings"])
        return cls(stored["figures"], tuple(stored["counts"]), listings, tuple(stored["notes"]))
