"""Columns that say which rows are one person. Their values never leave the reader."""

import re

import numpy as np

from bayes_idu.io.columns import Column
from bayes_idu.io.tables import Table
from bayes_idu.io.words import fold, header_key

MOST_ROWS_A_PERSON = 50
_WHO = (
    "nationalrecord|record|case|patient|person|client|subject|participant|individual|respondent"
    "|unique|paciente|persona|pessoa|personne|usuario|klient"
)
_IDENTIFIER = re.compile(
    rf"({_WHO})(id|code|number|no|nr)|(id|code|codigo)({_WHO})|(u|p|uu)?id|uic|identifi\w+"
    r"|patient|person|client|subject|participant|individual|идентификатор|编号"
)
_ROUNDED = re.compile(r"\d[.,]\d+e\+\d+", re.IGNORECASE)


def is_named_identifier(header: str) -> bool:
    return _IDENTIFIER.fullmatch(header_key(header)) is not None


def numbers_the_rows(cells: Column) -> bool:
    """Tell whether a column runs 1, 2, 3 and so on, from 0 or 1."""
    if len(cells.codes) < 3 or not all(label.isdecimal() for label in cells.labels):
        return False
    values = cells.spread([float(fold(label)) for label in cells.labels])
    return bool(values[0] <= 1 and (np.diff(values) == 1).all())


def refuse_false_repeats(
    table: Table, header: str, person: np.ndarray, repeated: np.ndarray, remedy: str
) -> None:
    """Refuse identifiers that different people share, or all but one of them would be lost."""
    rounded = repeated & table.column(header).where(_ROUNDED.fullmatch)
    if rounded.any():
        cause = "a spreadsheet has rounded long identifiers, so that they no longer differ"
        table.refuse(header, rounded, cause, f"Export the column as text, {remedy}")
    values, further_rows = np.unique(person[repeated], return_counts=True)
    if further_rows.max(initial=0) >= MOST_ROWS_A_PERSON:
        shared = np.isin(person, values[further_rows >= MOST_ROWS_A_PERSON])
        cause = (
            f"more than {MOST_ROWS_A_PERSON} rows share one identifier, so it is not one person's"
        )
        table.refuse(header, shared, cause, f"Empty these cells, {remedy}")
