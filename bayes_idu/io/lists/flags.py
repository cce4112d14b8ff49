"""Columns that say yes or no: as 0 and 1, in words, or as a mark and an empty cell."""

from collections.abc import Sequence

import numpy as np

from bayes_idu.io.faults import Fault, name_columns, refusal
from bayes_idu.io.table.headings import is_called_count, is_surely_count
from bayes_idu.io.table.shape import repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import NO, YES, fold, folded

MARKS = folded("x, ×, ✓, ✔, √, +, х")
ACCEPTED = "0 and 1; no and yes in a common language; or an empty cell and a mark such as x"


def flag_columns(table: Table, apart: Sequence[str | None] = ()) -> list[str]:
    """Return the columns of flags, in the table's order.

    A column in which most rows are flags is one too, so that a stray or empty cell in it is
    refused, and the column is not lost in silence.
    """
    return [name for name in table.columns if name not in apart and _holds_flags(table, name)]


def read_flags(table: Table, column: str) -> np.ndarray:
    yes, no = _yes_and_no(table, column)
    if (unread := ~yes & ~no).any():
        remedy = f"Use one of these codings in the whole column: {ACCEPTED}"
        raise refusal(table.name, table.rows, [Fault(column, unread, "neither 0 nor 1", remedy)])
    return yes


def has_blank_for_no(table: Table, column: str) -> bool:
    return bool((_yes_and_no(table, column)[1] & ~table.column(column).where(bool)).any())


def other_codes(table: Table, columns: Sequence[str]) -> str:
    """Return advice if some columns look like flags in codes that are not known, or nothing."""
    values = {name: sorted({*map(fold, table.column(name).labels)}) for name in columns}
    pairs = {name: pair for name, pair in values.items() if len(pair) == 2}
    codes = max(pairs.values(), key=list(pairs.values()).count, default=[])
    alike = [name for name, pair in pairs.items() if pair == codes]
    if not alike:
        return ""
    rows = {code: np.array([table.column(c).holds(code) for c in alike]) for code in codes}
    # Nobody is on no list, so the code that fills some row throughout means yes.
    no, yes = sorted(codes, key=lambda code: (rows[code].all(axis=0).any(), -rows[code].sum()))
    source = table.source
    line = source.line(yes=[*(source.yes or ()), yes], no=[*(source.no or ()), no])
    return (
        f"In {name_columns(alike)}, the values are '{codes[0]}' and '{codes[1]}', but only these "
        f"codings are recognised: {ACCEPTED}. If '{yes}' means yes, write\n{line}"
    )


def reversed_codes(table: Table, columns: Sequence[str]) -> str:
    """Return advice if O and X are the codes, and no row is all X: in East Asia, X means no."""
    codes = {label for name in columns for label in table.column(name).labels}
    everywhere = np.all([_yes_and_no(table, name)[0] for name in columns], axis=0)
    crosses = sorted(code for code in codes if fold(code) in MARKS)
    if everywhere.any() or not crosses or not (rings := sorted(codes & {"o", "O"})):
        return ""
    return f"If '{rings[0]}' means yes, write\n{table.source.line(yes=rings, no=crosses)}"


def _yes_and_no(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    cells = table.column(column)
    held = {fold(label) for label in cells.labels}
    stated_yes, stated_no = (
        {*map(fold, codes or ())} for codes in (table.source.yes, table.source.no)
    )
    yes, no = set(YES | MARKS), set(NO)
    if "n" in held and len(held - {""}) == 2:  # sim, ja and oui by their first letters
        yes |= {"s", "j", "o"}
    elif held & MARKS:
        no |= {"-", "–", "o"}
    yes, no = (yes - stated_no) | stated_yes, (no - stated_yes) | stated_no
    if not held & no:
        no.add("")
    return cells.holds(*yes & held), cells.holds(*no & held)


def _counts_people(table: Table, column: str) -> bool:
    """A column "cases" of 0 and 1 is a list, if another has the counts or the rows are people."""
    if not is_surely_count(column) or table.column(column).level_count != 2:
        return is_surely_count(column)
    others = [name for name in table.distinct_columns if name != column]
    counts = table.find(table.source.count or "count")
    coarse = [name for name in others if table.column(name).level_count <= 2]
    is_counted = counts in others or any(map(is_called_count, others))
    return not is_counted and repeats_in(table, coarse) <= len(table) / 2


def _holds_flags(table: Table, column: str) -> bool:
    labels = table.column(column).labels
    if len(labels) > 100 or _counts_people(table, column) or {*map(fold, labels)} == {"f"}:
        return False
    (yes, no), filled = _yes_and_no(table, column), table.column(column).where(bool)
    # One value beside others, as F beside M or 1 beside 2, is a code and not a flag.
    has_both = yes.any() and (no & filled).any()
    flagged = (yes | no)[filled]
    return bool(filled.any() and (flagged.all() or (has_both and flagged.mean() > 0.5)))
