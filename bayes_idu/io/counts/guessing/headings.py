"""What the headings stand for, where a table's figures run across the top."""

from collections.abc import Sequence

from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.periods import period_named
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import A_YEAR, years_among
from bayes_idu.io.words import SEXES, fold, is_missing

UNKNOWN_ROLE = "heading"
"""The role of a row of headings that are not years, sexes or ages."""


def rows_of_heading(table: Table, across: Sequence[str]) -> list[list[str]]:
    """Return the one or two rows of headings over some columns.

    A row that is the same throughout is a title. A heading that spans both rows, as Total often
    does, belongs to the upper row.
    """
    headings = [table.heading(name) for name in across]
    split = [parts for parts in headings if len(parts) > 1]
    varying = [at for at in (0, 1) if len({parts[at] for parts in split}) > 1]
    if len(varying) == 2:
        return [[(*parts, "")[at] for parts in headings] for at in varying]
    return [[parts[0 if varying == [0] else -1] for parts in headings]]


def guess_roles(rows: list[list[str]]) -> list[str]:
    return [role_of_headings(row) for row in rows]


def role_of_headings(row: Sequence[str], may_be_sexes: bool = True) -> str:
    """Return "year", "sex", "age" or UNKNOWN_ROLE."""
    named = [text for text in row if text and not is_called_total(text)]
    if not named:
        return UNKNOWN_ROLE
    years = years_among(named)
    if all(text in years or A_YEAR.search(text) for text in named):
        return "year"
    if may_be_sexes and any(fold(text) in SEXES and fold(text) != "other" for text in named):
        return "sex"
    if all(any(map(str.isdigit, text)) or is_missing(text) for text in named):
        return "age"
    return UNKNOWN_ROLE


def year_labels(row: Sequence[str]) -> list[str]:
    """In a row that is known to be of years, a heading with one year in it stands for that year."""
    plain = {*years_among(row), *filter(period_named, row)}
    labels = []
    for text in row:
        years = A_YEAR.findall(text)
        labels.append(years[0] if len(years) == 1 and text not in plain else text)
    return labels
