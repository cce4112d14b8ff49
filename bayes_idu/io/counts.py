"""Whether each row of a table is one person or a count of people, for every method."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io import numbers
from bayes_idu.io.columns import Column
from bayes_idu.io.faults import Fault, refusal
from bayes_idu.io.formats.header import year_named
from bayes_idu.io.identifiers import is_named_identifier, numbers_the_rows
from bayes_idu.io.shape import cells_of, classifying_columns, cross_classifies, repeats
from bayes_idu.io.tables import Table
from bayes_idu.io.totals import without_totals
from bayes_idu.io.words import folded, header_key, is_missing, unmarked

MOST_PEOPLE = 10**9
MOST_ROWS_JUDGED = 200_000
"""No table of counts is longer, so a longer one is judged by its names alone."""
FEWEST_ROWS_TRUSTED = 4
_LABELS_JUDGED = 200
_COUNT_NAMES = folded(
    "n, num, number, total, counts, ncases, persons, people, cases, freq, frequency, casos, cas",
    "casi, fälle, anzahl, aantal, antal, effectif, frecuencia, frequência, fréquence, häufigkeit",
    "liczba, počet, количество, число, 人数, 例数",
)
_MAY_BE_COUNT = re.compile(r"weight|frequency\d+")
_OF_A_PERSON = re.compile(
    r"^age(?!nc)|age$|^alter|edad|idade|^eta$|leeftijd|wiek|^vek|возраст|вік|年龄|cd[48]|viral|^vl"
    r"|bmi|height|birth|naci|nasc|naiss|gebur|geboor|^yob$"
)


@dataclass(frozen=True)
class Counted:
    """A table without its totals, and the people in each row. Without `column`, that is one."""

    table: Table
    column: str | None
    people: np.ndarray


def read_counted(table: Table, used: Sequence[str]) -> Counted:
    """Read the people in each row. `used` are the columns that the method reads."""
    return count_people(table, choose_count(table, used), used)


def count_people(table: Table, column: str | None, used: Sequence[str]) -> Counted:
    if column is None:
        table.notes.append(f"Each row of {table.name} is read as one person.")
        return Counted(table, None, np.ones(len(table), dtype=np.int64))
    table = _filled_down(table, used)
    people = read_counts(table, column)
    table, kept = without_totals(table, people, classifying_columns(table, used, [column]))
    table.notes.append(
        f"{table.name} is read as a table of counts, with the people of each row in '{column}'."
    )
    return Counted(table, column, people[kept])


def note_unused(table: Table, used: Sequence[str | None]) -> None:
    if unused := [name for name in table.columns if name not in used]:
        table.notes.append(f"Columns that are not used: {table.listed(unused)}.")


def choose_count(
    table: Table, used: Sequence[str], line: Callable[[str], str] | None = None
) -> str | None:
    """Return the column of counts, or None for a row a person. Where in doubt, ask.

    Counts taken for people, or the reverse, change every result. So the shape of the table
    decides, and a name only confirms it. `line` writes the study's line for an answer.
    """
    if table.source.count is not None:
        return table.require(table.source.count) if table.source.count else None
    if (plain := table.find("count")) and plain not in used:
        return plain
    unused = [name for name in table.distinct_columns if name not in used]
    named = [name for name in unused if _has_name_of_count(name) and _could_count(table, name)]
    by_shape = _beside_cross_classification(table, used, unused)
    confirmed = [name for name in by_shape if header_key(unmarked(name)) in _COUNT_NAMES]
    if len(confirmed) == 1 and len(table) >= FEWEST_ROWS_TRUSTED:
        return confirmed[0]
    if doubtful := confirmed or by_shape or ([] if _names_people(table) else named):
        raise _question(table, doubtful, line or (lambda name: table.source.line(count=name)))
    return None


def is_numeric(cells: Column) -> bool:
    """Tell whether a column holds numbers, but for a few cells and any that are suppressed."""
    texts = [numbers.bare_count(t) for t in cells.labels[:_LABELS_JUDGED] if not is_missing(t)]
    read = [not np.isnan(numbers.parse_either(text)) for text in texts]
    return any(read) and sum(read) + sum(map(numbers.is_suppressed, texts)) >= 0.75 * len(texts)


def read_counts(table: Table, column: str) -> np.ndarray:
    """A faulty count is never set aside, since no one could say how many people were."""
    people, faults = try_counts(table, column)
    remedy = "Write the number of people, or 0 if there were none"
    faults.append(Fault(column, table.column(column).where(is_missing), "no count", remedy))
    if found := [fault for fault in faults if fault.mask.any()]:
        raise refusal(table.name, table.rows, found)
    return people.astype(np.int64)


def try_counts(table: Table, column: str) -> tuple[np.ndarray, list[Fault]]:
    """Return the counts, with NaN for empty and faulty cells, and the faults."""
    cells = table.column(column)
    bare = [numbers.bare_count(label) for label in cells.labels]
    if bare != cells.labels:
        table = table.replaced({column: replace(cells, labels=bare)})
    return table.try_numbers(column, whole=True, minimum=0, maximum=MOST_PEOPLE)


def _has_name_of_count(name: str) -> bool:
    key = header_key(unmarked(name))
    return key in _COUNT_NAMES or _MAY_BE_COUNT.fullmatch(key) is not None


def _names_people(table: Table) -> bool:
    identifiers = filter(is_named_identifier, table.distinct_columns)
    return any(not numbers_the_rows(table.column(name)) for name in identifiers)


def _beside_cross_classification(
    table: Table, used: Sequence[str], unused: Sequence[str]
) -> list[str]:
    """Return the numeric columns that are left over, if the other columns cross-classify."""
    if len(table) > MOST_ROWS_JUDGED or _names_people(table):
        return []
    numeric = [name for name in unused if _could_count(table, name)]
    if not numeric:
        return []
    keys = classifying_columns(table, used, numeric if len(numeric) == 1 else [])
    if not cross_classifies(table, keys):
        return []
    left = [name for name in numeric if name not in keys and not _is_code(table, name, keys)]
    return sorted(left, key=lambda name: not _is_whole(table, name))


def _could_count(table: Table, name: str) -> bool:
    cells = table.column(name)
    if _OF_A_PERSON.search(header_key(name)) or is_named_identifier(name):
        return False
    above_one = not set(cells.labels) <= {"", "0", "1"}
    filled = (label for label in cells.labels if not is_missing(label))
    of_years = all(1970 <= (year_named(label) or 0) <= 2050 for label in filled)
    return above_one and not of_years and is_numeric(cells) and not numbers_the_rows(cells)


def _is_code(table: Table, name: str, keys: Sequence[str]) -> bool:
    """Whether a column only repeats another in numbers, as a code does beside its label."""
    levels = table.column(name).level_count
    return not _has_name_of_count(name) and any(
        levels == table.column(key).level_count == cells_of(table, [key, name]).max() + 1
        for key in keys
        if 1 < table.column(key).level_count < len(table)
    )


def _is_whole(table: Table, name: str) -> bool:
    return not np.isnan(try_counts(table, name)[0]).any()


def _question(table: Table, doubtful: Sequence[str], line: Callable[[str], str]) -> InputError:
    first = doubtful[0]
    lines = [
        f"{table.name}: '{first}' may be the number of people in each row. If it is, write",
        line(first),
    ]
    if len(doubtful) > 1:
        lines += [
            f"or name another of {table.listed(doubtful)}. If each of those counts other people,",
            table.source.line(across=list(doubtful)),
        ]
    withheld = [fault for fault in try_counts(table, first)[1] if "suppressed" in fault.cause]
    if withheld[0].mask.any():
        return InputError("\n".join([*lines, f"But mind {withheld[0].describe(table.rows)}"]))
    return InputError("\n".join([*lines, "Only if each row is one person, write", line("")]))


def _filled_down(table: Table, used: Sequence[str]) -> Table:
    """A printed table gives a label once, and leaves it empty in the rows below."""
    filled = {}
    for name in table.distinct_columns[: len(used)]:
        cells = table.column(name)
        present = cells.where(bool)
        if not present[0] or present.mean() > 0.6:
            break
        above = np.maximum.accumulate(np.where(present, np.arange(len(table)), 0))
        filled[name] = cells.take(above)
    if not filled:
        return table
    keys, whole = [*dict.fromkeys([*filled, *used])], table.replaced(filled)
    if repeats(cells_of(whole, keys)) or not repeats(cells_of(table, keys)):
        return table
    table.notes.append(f"An empty cell in {table.listed(filled)} takes the label above it.")
    return whole
