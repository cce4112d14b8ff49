"""Columns that say which rows are one person. Their values never leave the reader."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_idu.io.formats.columns import Column
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold, header_key, is_missing

MOST_ROWS_A_PERSON = 50
LONG_RUN = 6
_WHO = (
    "nationalrecord|record|case|patient|person|client|subject|participant|individual|respondent"
    "|unique|paciente|persona|pessoa|personne|usuario|klient"
)
_IDENTIFIER = re.compile(
    rf"({_WHO})(id|code|number|no|nr)|(id|code|codigo)({_WHO})|(u|p|uu)?id|uic"
    r"|identifi(er|ant|cador|cativo|catie|cacion|cacao|cation|kator)"
    r"|patient|person|client|subject|participant|individual|идентификатор|编号"
)
_ROUNDED = re.compile(r"\d[.,]\d+e\+\d+", re.IGNORECASE)


def is_named_identifier(header: str) -> bool:
    return _IDENTIFIER.fullmatch(header_key(header)) is not None


def numbers_the_rows(cells: Column) -> bool:
    """Tell whether a column runs 1, 2, 3 and so on; or from any number, if it is long."""
    if len(cells.codes) < 3 or not all(label.isdecimal() for label in cells.labels):
        return False
    values = cells.spread([float(fold(label)) for label in cells.labels])
    return bool((values[0] <= 1 or len(values) >= LONG_RUN) and (np.diff(values) == 1).all())


def find_identifier(table: Table) -> str | None:
    """Return the column that the study names as identifiers, or else one that is called so."""
    if table.source.id is not None:
        return table.require(table.source.id) if table.source.id else None
    counts = table.find(table.source.count) if table.source.count else None
    for name in filter(is_named_identifier, table.distinct_columns):
        if name != counts and len(table.column(name).labels) > 2:
            table.reading.guessed["id"] = name
            return name
    return None


def ask_about_repeats(table: Table, header: str, rule: str, is_stated: bool, unlike: bool) -> None:
    """Identifiers may be numbers that different people share, above all if their rows are `unlike`.

    Those that the study names are trusted until then, and refused only if they plainly restart.
    """
    if is_stated and (table.source.repeated or not unlike):
        return
    is_role = is_stated and table.source.id is None
    table.reading.doubt(
        f"identifiers repeat in the column '{header}', and {rule}.",
        (
            f"If rows with the same value in '{header}' are one person",
            {"id": header, "repeated": "last" if unlike else None},
        ),
        (
            f"If each row is a different person (for example, because the numbers in '{header}' "
            "start again each year)",
            'id = ""  # under [data.columns]' if is_role else {"id": ""},
        ),
        refuse=unlike and (restarts_each_year(table, header) or not is_stated),
    )


def restarts_each_year(table: Table, header: str) -> bool:
    """Tell whether the rows are numbered 1, 2, 3 and so on within each year."""
    numbers = pd.Series(table.try_numbers(header)[0])
    year = table.year_column([name for name in table.distinct_columns if name != header])
    return bool(year and (numbers.groupby(table.text(year)).rank("first") == numbers).all())


def people_of_rows(
    table: Table, identifier: str, constant: Sequence[str] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's person, and each person's first row. A row without identifier is one.

    A person must have one value in each of the columns `constant`.
    """
    cells = table.column(identifier)
    exact = pd.factorize(np.array([label.casefold() for label in cells.labels], dtype=object))[0]
    alone = -1 - np.arange(len(table))
    person = pd.factorize(np.where(cells.where(is_missing), alone, exact[cells.codes]))[0]
    first = np.unique(person, return_index=True)[1]
    repeated = first[person] != np.arange(len(table))
    remedy = _or_no_identifier(table)
    refuse_false_repeats(table, identifier, person, repeated, remedy)
    held = set(cells.labels)
    if (
        padded := cells.where(lambda t: t.isdecimal() and t[0] == "0" and t.lstrip("0") in held)
    ).any():
        cause = "another row has the same identifier without its leading zeros"
        table.refuse(
            identifier,
            padded,
            cause,
            f"Write each person's identifier in the same way in every row, {remedy}",
        )
    for name in constant:
        levels = table.column(name).levels
        if (differs := levels != levels[first[person]]).any():
            cause = "an earlier row with the same identifier has a different value"
            table.refuse(
                name, differs, cause, f"Give each person the same value in all their rows, {remedy}"
            )
    return person, first


def refuse_repeated_people(table: Table, remedy: str) -> None:
    """For a table that must have one row for each person."""
    if identifier := find_identifier(table):
        person, first = people_of_rows(table, identifier)
        if (again := first[person] != np.arange(len(table))).any():
            cause = "the same identifier is in an earlier row"
            table.refuse(identifier, again, cause, f"{remedy}, {_or_no_identifier(table)}")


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
            f"more than {MOST_ROWS_A_PERSON} rows share one identifier, which is too many for one "
            "person"
        )
        table.refuse(header, shared, cause, f"Empty these cells, {remedy}")


def _or_no_identifier(table: Table) -> str:
    line = table.source.line(id="")
    return (
        "or state that the table has no identifiers. If each row is a different person, write\n"
        f"{line}"
    )
