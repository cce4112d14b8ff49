"""Which rows are a register's current records: not withdrawn, and not replaced by a later row."""

import re

import numpy as np
import pandas as pd

from bayes_idu.io.register.layout import WITHDRAWN, Layout
from bayes_idu.io.register.log import Adjustment
from bayes_idu.io.tables import Table
from bayes_idu.io.words import fold, is_missing

MAX_VERSIONS = 50
_ROUNDED = re.compile(r"\d[.,]\d+e\+\d+", re.IGNORECASE)


def outdated_rows(table: Table, layout: Layout) -> list[Adjustment]:
    """Return the rows to leave out, under each rule."""
    withdrawn = np.zeros(len(table), dtype=bool)
    if status := layout.first("status"):
        withdrawn = table.column(status).where(lambda text: fold(text) in WITHDRAWN)
    replaced = _replaced(table, layout)
    return [
        Adjustment("Identifier repeated in a later row", "only the last row counts", replaced),
        Adjustment("Record withdrawn (DELETE)", "left out", withdrawn & ~replaced),
    ]


def _replaced(table: Table, layout: Layout) -> np.ndarray:
    header = layout.first("id")
    if header is None:
        return np.zeros(len(table), dtype=bool)
    cells = table.column(header)
    person = _same(cells.labels)[cells.codes]
    if country := layout.first("reporting_country"):
        countries = table.column(country)
        codes = _same([fold(label) for label in countries.labels])[countries.codes]
        person = person * len(countries.labels) + codes
    identified = ~cells.where(is_missing)
    replaced = pd.Series(person).duplicated(keep="last").to_numpy() & identified
    if replaced.any():
        _refuse_false_repeats(table, header, person, replaced)
    return replaced


def _same(labels: list[str]) -> np.ndarray:
    return pd.factorize(np.array(labels, dtype=object))[0]


def _refuse_false_repeats(
    table: Table, header: str, person: np.ndarray, replaced: np.ndarray
) -> None:
    """Refuse identifiers that different people share, or all but one of them would be lost."""
    remedy = 'or write id = "" under [data.columns] to take each row as another person'
    rounded = replaced & table.column(header).where(_ROUNDED.fullmatch)
    if rounded.any():
        cause = "a spreadsheet has rounded long identifiers, so that they no longer differ"
        table.refuse(header, rounded, cause, f"Export the column as text, {remedy}")
    values, versions = np.unique(person[replaced], return_counts=True)
    if versions.max() >= MAX_VERSIONS:
        shared = np.isin(person, values[versions >= MAX_VERSIONS])
        cause = f"more than {MAX_VERSIONS} rows share one identifier, so it is not one person's"
        table.refuse(header, shared, cause, f"Empty these cells, {remedy}")
