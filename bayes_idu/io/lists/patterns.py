"""Which lists each person is on, or in which periods they were seen, from any usual layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_idu.check import Check
from bayes_idu.errors import InputError
from bayes_idu.io.counts.counting import read_counted
from bayes_idu.io.counts.long_form import with_groups_down
from bayes_idu.io.counts.verifying.overlaps import ask_about_groups
from bayes_idu.io.faults import listed, name_columns
from bayes_idu.io.lists.false_lists import Marks, ask_if_lists, without_constants, without_traits
from bayes_idu.io.lists.flags import (
    flag_columns,
    has_blank_for_no,
    other_codes,
    read_flags,
    reversed_codes,
)
from bayes_idu.io.lists.layouts import as_flag_columns
from bayes_idu.io.table.headings import describes_a_person, is_called_count
from bayes_idu.io.table.identifiers import ask_about_repeats, people_of_rows, restarts_each_year
from bayes_idu.io.table.shape import repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import is_missing

FEWEST_LISTS = 2
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b")
LAYOUTS = (
    "a column of 0 and 1 for each {0}; one column of histories such as 101; MARK's .inp; or a row "
    "for each person and {0}, with a column 'id' and a column 'source'"
)


@dataclass(frozen=True)
class Patterns:
    """`people[i]` people have row i of `flags`, which has a column for each of `names`.

    `table` has the same rows, for their strata. `chosen` are the names that the study uses.
    """

    names: list[str]
    chosen: list[str]
    flags: np.ndarray
    people: np.ndarray
    table: Table
    count_column: str | None
    cautions: tuple[Check, ...]

    @property
    def chosen_flags(self) -> np.ndarray:
        return self.flags[:, [self.names.index(name) for name in self.chosen]]


def read_patterns(
    table: Table, occasion: str, fewest: int, wanted: Sequence[str] = (), strata: Sequence[str] = ()
) -> Patterns:
    """Read lists or periods, as `occasion` calls them: those `wanted`, or else all.

    A row of zeros is allowed only with a count of 0, and is then returned like any other.
    """
    table = with_groups_down(table)
    apart = [table.require(name) for name in strata]
    table, identifier = as_flag_columns(table, occasion, apart)
    chosen = [table.require(name) for name in wanted]
    not_flags = [*apart, identifier, table.find(table.source.count or "count")]
    if both := set(chosen) & set(not_flags):
        raise InputError(
            f"'{both.pop()}' is named as a {occasion}, but that column holds the strata, the "
            f"identifiers or the counts. Remove it from the {occasion}s in the study."
        )
    names = list(dict.fromkeys([*chosen, *flag_columns(table, not_flags)]))
    if len(names) < 2:
        raise _too_few(table, occasion, names, not_flags)
    names = names if chosen else _without_further_counts(table, occasion, names, apart)
    counted = read_counted(_without_unknown_cell(table, names), [*names, *apart])
    table, people = counted.table, counted.people
    flags = np.column_stack([read_flags(table, name) for name in names])
    used = [*names, *apart, counted.column, identifier]
    _refuse_unseen(table, occasion, names, ~flags.any(axis=1) & (people > 0), used)
    if marked := [name for name in names if has_blank_for_no(table, name)]:
        table.note(f"In {listed(marked)}, an empty cell is read as no.")
    cautions: tuple[Check, ...] = ()
    if counted.column is None:
        table, flags, repeated = _one_row_a_person(table, flags, identifier, used, apart)
        people, cautions = people[: len(table)], (repeated,)
        table.reading.people = (len(table),)
    else:
        ask_about_groups(counted, apart)
    if not chosen:
        seen = Marks(table, occasion, fewest, names, flags[people > 0], people[people > 0])
        seen, everyone = without_constants(seen)
        seen, alone = without_traits(seen)
        chosen, cautions = seen.names, (*cautions, everyone, alone)
    table.note_unused(used)
    return Patterns(names, chosen, flags, people, table, counted.column, cautions)


def _without_further_counts(
    table: Table, occasion: str, names: list[str], strata: list[str]
) -> list[str]:
    """A further count, as of the deaths in each pattern, may happen to be 0 or 1 throughout.

    Unlike a list it then tells no two rows apart, and nobody is in it alone.
    """
    for name in names if len(names) > FEWEST_LISTS else ():
        others = [other for other in names if other != name]
        on_others = np.any([read_flags(table, other) for other in others], axis=0)
        if len(table) < 7 or repeats_in(table, [*others, *strata]) or not on_others.all():
            continue
        if not read_flags(table, name).any():
            continue
        finding = (
            f"the column '{name}' holds only 0 and 1, but the other columns already give each row "
            "a different pattern. It may therefore be a further count, such as the number of "
            f"deaths, and not a {occasion}"
        )
        stands_apart = table.columns.index(name) > table.columns.index(others[-1]) + 1
        ask_if_lists(table, occasion, finding, names, [name], stands_apart)
        if stands_apart:
            return others
    return names


def _one_row_a_person(
    table: Table,
    flags: np.ndarray,
    identifier: str | None,
    used: Sequence[str | None],
    strata: Sequence[str],
) -> tuple[Table, np.ndarray, Check]:
    """Merge the rows that share an identifier."""
    check = Check(
        "repeated_identifiers", "Duplicates", "Whether any identifier occurs in more than one row."
    )
    if identifier is None:
        _ask_about_identifiers(table, used)
        return table, flags, check
    person, first = people_of_rows(table, identifier, strata)
    merged = np.zeros((len(first), flags.shape[1]), dtype=bool)
    np.logical_or.at(merged, person, flags)
    if len(first) == len(table):
        return table, flags, check
    # Rows that each hold a whole pattern are no records of one person on several lists.
    unlike = flags.sum(axis=1).max() > 1 and restarts_each_year(table, identifier)
    if unlike and not table.source.id:
        table.reading.doubt(
            f"the numbers in '{identifier}' start again from 1 each year, so they do not seem to "
            "identify people. Each row was read as a different person.",
            ("If each row is a different person", {"id": ""}),
            (
                f"If rows with the same value in '{identifier}' are one person",
                {"id": identifier, "repeated": "last"},
            ),
        )
        return table, flags, check
    ask_about_repeats(
        table,
        identifier,
        "the rows with the same identifier are merged into one person",
        bool(table.source.id),
        unlike,
    )
    kept = np.isin(np.arange(len(table)), first)
    table.note("merged into an earlier row with the same identifier.", ~kept)
    problem = (
        f"Identifiers repeat in '{identifier}', and rows with the same identifier were merged. If "
        "different people share an identifier, too few people are counted."
    )
    is_open = not table.source.id and not table.source.total
    return table.subset(kept), merged, check.warn_if(is_open, 1, 0, problem)


def _ask_about_identifiers(table: Table, used: Sequence[str | None]) -> None:
    """A first column that nearly tells the rows apart may be identifiers under another name."""
    name, rows = table.columns[0], len(table)
    if name in used or table.source.id is not None or rows < 10 or describes_a_person(name):
        return
    cells = table.column(name)
    filled = ~cells.where(is_missing)
    texts = cells.take(filled).labels
    if all(map(_DATE.match, texts)) or all(t.isdecimal() and 10 <= int(t) < 100 for t in texts):
        return  # days or ages
    if 0.6 * rows <= len(np.unique(cells.levels[filled])) < filled.sum():
        finding = (
            f"the column '{name}' may be an identifier, and some of its values repeat. One person "
            "may therefore have several rows."
        )
        one = f"If rows with the same value in '{name}' are one person"
        apart = "If each row is a different person"
        raise InputError(table.reading.question(finding, (one, {"id": name}), (apart, {"id": ""})))


def _without_unknown_cell(table: Table, names: list[str]) -> Table:
    """Tables made for R often end with the people on no list, and NA as their number."""
    named = table.source.count or "count"
    counts = table.find(named) or next(filter(is_called_count, table.distinct_columns), None)
    if counts is None or counts in names:
        return table
    on_none = np.all([table.column(name).holds("0") for name in names], axis=0)
    unknown = on_none & table.column(counts).where(is_missing)
    if not unknown.any() or unknown.all():
        return table
    table.note(
        "left out, because the number of people who were never seen is what the method estimates.",
        unknown,
    )
    return table.subset(~unknown)


def _too_few(
    table: Table, occasion: str, names: list[str], apart: Sequence[str | None]
) -> InputError:
    if table.lacks_header():
        return InputError(f"{table.name}: {table.inventory()} Add that row.")
    others = [name for name in table.distinct_columns if name not in (*names, *apart)]
    codes = other_codes(table, others) if len(others) + len(names) > 1 and len(table) > 2 else ""
    found = "1 column" if len(names) == 1 else f"{len(names)} columns"
    return InputError(
        (
            f"{table.name} has {found} of 0 and 1, but at least 2 {occasion}s are needed. "
            f"{table.inventory()} The table can have any of these layouts: "
            f"{LAYOUTS.format(occasion)}. {codes}"
        ).strip()
    )


def _refuse_unseen(
    table: Table, occasion: str, names: list[str], unseen: np.ndarray, used: Sequence[str | None]
) -> None:
    """Such rows are more often people whose column was not understood than people never seen."""
    if not unseen.any():
        return
    unused = [name for name in table.distinct_columns if name not in used]
    marking = [name for name in unused if table.column(name).take(unseen).where(bool).all()]
    alike = [name for name in marking if table.column(name).take(unseen).level_count == 1]
    remedy = "Remove such rows, because the method estimates the number of these people"
    if reverse := reversed_codes(table, names):
        remedy = reverse
    elif marking:
        remedy = (
            f"A further {occasion} may be recorded in {name_columns(alike or marking)}. In that "
            "case, recode it as 0 and 1. Remove the rows only if their people appear in no "
            f"{occasion}. {other_codes(table, alike)}"
        ).strip()
    cause = (
        f"this column and every other {occasion} hold 0, but people who were never seen cannot be "
        "counted"
    )
    table.refuse(names[0], unseen, cause, remedy)
