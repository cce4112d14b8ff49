"""Whether each row is one person or a count of people."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_idu.io.counts.counted import try_counts
from bayes_idu.io.faults import listed
from bayes_idu.io.table import shape
from bayes_idu.io.table.fill_down import guess_fill_down
from bayes_idu.io.table.headings import (
    describes_a_person,
    is_called_count,
    is_called_total,
    is_no_count,
    is_surely_count,
    may_count_people,
)
from bayes_idu.io.table.identifiers import is_named_identifier, numbers_the_rows
from bayes_idu.io.table.numbers import is_numeric
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.shape import MOST_ROWS_JUDGED, cells_of, classifying_columns, repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import year_named
from bayes_idu.io.words import header_key, is_missing

FEWEST_ROWS_TRUSTED, MOST_CODES = 4, 50
# The rows from which numbers that all rise, or that all differ, are no counts.
FEWEST_RISING = 10
FEWEST_DISTINCT = 50
_MAY_BE_COUNT = re.compile(r"weight|frequency\d+")


def guess_count(table: Table, used: Sequence[str], known_by_name: str | None) -> str:
    """Return the column of counts, or "" for a row a person.

    Counts taken for people, or the reverse, change every result. So the shape of the table
    decides, and a name only confirms it.
    """
    numeric = [n for n in table.distinct_columns if n not in used and _could_count(table, n)]
    by_shape = _beside_cross_classification(table, used, numeric)
    for name in [name for name in numeric if name not in by_shape]:
        if _holds_record_numbers(table, name):
            table.note(f"The column '{name}' seems to hold record numbers, and is not used.")
            numeric.remove(name)
    count = table.find("count") or ""
    if not count or count in used or not may_hold_counts(table, count):
        count = known_by_name or _choose(table, used, numeric, by_shape)
        if count in numeric and count not in by_shape and _may_describe_people(table, count):
            _doubt(
                table,
                f"the column '{count}' is read as the number of people in each row, but it may "
                "instead describe one person, such as how often they inject.",
                count,
                "",
            )
    if len(table) <= MOST_ROWS_JUDGED:
        _ask_about_other_numbers(table, used, numeric, count)
    return count


def may_hold_counts(table: Table, column: str) -> bool:
    """Tell whether a column holds numbers, or ought to, as "12 cases" does and "daily" does not."""
    cells = table.column(column)
    is_words = cells.where(lambda text: text[:1].isalpha() and not is_missing(text)).mean() > 0.5
    return is_numeric(cells) or not (is_words or lists_people(table, column))


def lists_people(table: Table, column: str) -> bool:
    """Tell whether the rows are plainly people, whatever `column` is called."""
    others = [name for name in table.distinct_columns if name != column]
    return len(table) <= MOST_ROWS_JUDGED and (
        bool(_identifiers(table)) or repeats_in(table, others) > len(table) / 2
    )


def ask_about_namesakes(table: Table, count: str | None) -> None:
    """No guess sees the columns that share a name, and their numbers may be people."""
    for name in dict.fromkeys(n for n in table.columns if n not in table.distinct_columns):
        twins = [column for column in table.named if column.name == name]
        if (is_no_count(name) or is_called_total(name)) if count else lists_people(table, name):
            continue
        if any(is_numeric(column.cells()) for column in twins):
            finding, answers = table.namesakes(name)
            left_out = f"If none of the columns named '{name}' counts people", {"unused": [name]}
            table.reading.doubt(finding, left_out, *answers)


def _choose(table: Table, used: Sequence[str], numeric: list[str], by_shape: list[str]) -> str:
    """Refuse a table that its shape, or a name, suggests is one of counts, unless both agree."""
    confirmed = [name for name in by_shape if is_called_count(name)]
    rivals = [name for name in by_shape if _is_whole(table, name) and not is_no_count(name)]
    is_plain = (
        len(confirmed) == 1 and set(rivals) <= set(confirmed) and len(table) >= FEWEST_ROWS_TRUSTED
    )
    if is_plain and not repeats_in(table, classifying_columns(table, used, confirmed)):
        return confirmed[0]
    named = [name for name in numeric if is_surely_count(name) or is_called_count(name)]
    named = [name for name in named if not lists_people(table, name)]
    if not (
        doubtful := [*dict.fromkeys([*confirmed, *(rivals if confirmed else by_shape), *named])]
    ):
        return ""
    first, *others = doubtful
    finding = f"the column '{first}' may be the number of people in each row."
    answers = [_as_count(first)]
    if others := [name for name in others if not is_no_count(name)]:
        each = (
            f"If the columns {listed([first, *others])} count different people, such as men and "
            "women"
        )
        answers += [(each, {"across": [first, *others]}), *map(_as_count, others[:3])]
    withheld = (f for f in try_counts(table, first)[1] if "suppressed" in f.cause and f.mask.any())
    if fault := next(withheld, None):
        table.refuse(
            first,
            fault.mask,
            fault.cause,
            f"{finding} If it is, the suppressed counts are needed. {fault.remedy}",
        )
    table.reading.doubt(finding, _as_count(""), *answers, refuse=True)
    return first if (table.source.total or 0) > len(table) else ""  # that total must then agree


def _ask_about_other_numbers(
    table: Table, used: Sequence[str], numeric: list[str], count: str
) -> None:
    """Any column of whole numbers that is left over could be the people of each row."""
    has_ones = bool(count) and table.column(count).labels == ["1"]
    # The rows of a table of counts may be numbered, but have no identifiers of their own.
    are_named = not all(numbers_the_rows(table.column(name)) for name in _identifiers(table))
    if (has_ones and lists_people(table, count)) or (are_named and not count):
        return None
    keys = classifying_columns(table, used, [count]) if count else used
    coarse = [n for n in table.distinct_columns if n in used or not _is_measurement(table, n)]
    for name in numeric:
        if (
            name in (count, *keys)
            or is_no_count(name)
            or not _is_whole(table, name)
            or _is_code(table, name, keys)
        ):
            continue
        # A table of counts has no two rows with the same labels.
        alike = repeats_in(table, [*set(coarse) - {name, *_identifiers(table)}])
        are_people = alike > max(len(table) / 50, 1) or (alike and lists_people(table, name))
        if count or not are_people or (_has_name_of_count(name) and not _identifiers(table)):
            return _doubt(
                table,
                f"the column '{name}' is not used, but it holds whole numbers, which could be "
                "numbers of people.",
                count,
                name,
            )
    return None


def _holds_record_numbers(table: Table, name: str) -> bool:
    """Record numbers may have gaps, but they rise from row to row, or at least never repeat.

    The counts of rows that do not cross-classify are small, and so repeat.
    """
    cells = table.column(name)
    is_called_so = is_called_count(name) and not is_surely_count(name)
    if not is_called_so or table.source.total not in (None, len(table)):
        return False
    if cells.level_count < len(table) or not all(map(str.isdecimal, cells.labels)):
        return False
    is_rising = bool((np.diff(try_counts(table, name)[0]) > 0).all())
    return len(table) >= (FEWEST_RISING if is_rising else FEWEST_DISTINCT)


def _doubt(table: Table, finding: str, assumed: str, other: str) -> None:
    table.reading.doubt(finding, _as_count(assumed), _as_count(other))


def _as_count(name: str) -> Answer:
    condition = (
        f"If '{name}' is the number of people in each row" if name else "If each row is one person"
    )
    return condition, {"count": name}


def _may_describe_people(table: Table, name: str) -> bool:
    """A frequency may be that of injecting, where the other columns are those of a line list."""
    return header_key(name).startswith("freq") and any(map(describes_a_person, table.columns))


def _is_measurement(table: Table, name: str) -> bool:
    return table.column(name).level_count > MOST_CODES and is_numeric(table.column(name))


def _has_name_of_count(name: str) -> bool:
    return is_called_count(name) or _MAY_BE_COUNT.fullmatch(header_key(name)) is not None


def _identifiers(table: Table) -> list[str]:
    named = filter(is_named_identifier, table.distinct_columns)
    return [name for name in named if table.column(name).level_count > len(table) / 2]


def _beside_cross_classification(
    table: Table, used: Sequence[str], numeric: list[str]
) -> list[str]:
    """Return the numeric columns that are left over, if the other columns cross-classify."""
    if len(table) > MOST_ROWS_JUDGED or not numeric:
        return []
    table = table.filled_down(guess_fill_down(table, used, numeric[0]))
    identifiers = _identifiers(table)
    used = [name for name in used if name not in identifiers]
    apart = numeric if len(numeric) == 1 else [*filter(_has_name_of_count, numeric)]
    keys = classifying_columns(table, used, [*apart, *identifiers])
    of_people = identifiers or any(map(describes_a_person, table.columns))
    filled = shape.NEARLY_FULL if identifiers else shape.FILLED
    if not shape.cross_classifies(table, keys, filled) and (
        of_people or not shape.is_balanced(table, used)
    ):
        return []
    left = [name for name in numeric if name not in keys and not _is_code(table, name, keys)]
    return sorted(left, key=lambda name: (not _is_whole(table, name), is_no_count(name)))


def _could_count(table: Table, name: str) -> bool:
    cells = table.column(name)
    if describes_a_person(name) or (is_named_identifier(name) and not may_count_people(name)):
        return False
    above_one = not set(cells.labels) <= {"", "0", "1"} or is_surely_count(name)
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
