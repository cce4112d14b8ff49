"""Messages about rows. They give row numbers, and never what a row holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_idu.errors import InputError

ROWS_SHOWN, NAMES_SHOWN = 8, 40
LISTS_TO_FILL = "Put these lines in the study, and move each value of those rows into its list:"


class FaultyCells(InputError):
    """Some cells of a table cannot be read."""


class UnclassedValues(InputError):
    """The table reads, but the study has yet to say what some of its values mean."""


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the rows in `mask`, or with the column if there are none."""

    column: str
    mask: np.ndarray
    cause: str
    remedy: str

    def describe(self, rows: np.ndarray) -> str:
        found = rows[np.flatnonzero(self.mask)]
        place = f"column '{self.column}'" + (f", {name_rows(found)}" if len(found) else "")
        remedy = self.remedy[:1].upper() + self.remedy[1:]
        stop = "" if "\n" in remedy or remedy.endswith((".", "?")) else "."
        return f"{place}: {self.cause.rstrip('.')}. {remedy}{stop}"


def name_rows(rows: Sequence[int] | np.ndarray) -> str:
    rows = list(dict.fromkeys(np.asarray(rows).tolist()))
    shown = ", ".join(str(row) for row in rows[:ROWS_SHOWN])
    more = f" and {len(rows) - ROWS_SHOWN:,} more" if len(rows) > ROWS_SHOWN else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {shown}{more}"


def name_columns(names: Sequence[str]) -> str:
    """Return "the column 'a'", or "the columns 'a', 'b'"."""
    return f"the {'column' if len(names) == 1 else 'columns'} {listed(names)}"


def listed(texts: Iterable[str]) -> str:
    """Return some names in quotation marks, cut short if they are many."""
    names = [repr(text[:60]) for text in texts]
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def refusal(name: str, rows: np.ndarray, faults: Sequence[Fault], closing: str = "") -> InputError:
    """Put all of a file's faults in one error."""
    lines = [fault.describe(rows) for fault in faults]
    if len(lines) == 1:
        message = f"{name}, {lines[0]}"
    else:
        message = f"{name} has {len(lines)} faults:\n" + "\n".join(f"- {line}" for line in lines)
    needs_classes = all(LISTS_TO_FILL in fault.remedy for fault in faults)
    kind = UnclassedValues if needs_classes else FaultyCells
    return kind(f"{message}\n{closing}".rstrip())
