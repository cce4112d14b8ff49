"""From a table to its people, for every method: guess, apply, verify."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.counts import applying
from bayes_idu.io.counts.counted import MOST_PEOPLE, Counted, read_counts, try_counts
from bayes_idu.io.counts.guessing.count import ask_about_namesakes, guess_count
from bayes_idu.io.counts.guessing.totals import guess_totals
from bayes_idu.io.counts.long_form import COUNT
from bayes_idu.io.counts.verifying import measures, overlaps
from bayes_idu.io.faults import listed
from bayes_idu.io.table.fill_down import with_labels_filled
from bayes_idu.io.table.shape import classifying_columns
from bayes_idu.io.table.tables import Table


class Measure(Enum):
    """What a table's figures are. It decides which rules can verify them."""

    NEW_PEOPLE = auto()
    """People who are each counted in one year only, such as diagnoses or deaths."""
    PEOPLE = auto()
    """People who may be counted in every year, such as clients in treatment."""
    INHABITANTS = auto()
    SAMPLE = auto()
    """The size of a survey or a cohort, which may well be 100 in every year."""
    OTHER = auto()
    """Figures that need not add up, such as prevalences."""


def count_column(table: Table, used: Sequence[str], known_by_name: str | None = None) -> str | None:
    """Return None if each row is one person. `used` are the columns that the method reads."""
    if table.unfolded:
        return COUNT
    column = table.reading.settle("count", lambda: guess_count(table, used, known_by_name))
    return table.require(column) if column else None


def read_counted(table: Table, used: Sequence[str]) -> Counted:
    """Return the rows that count different people, and the people of each."""
    return count_people(table, used, count_column(table, used), needed=used, stated_labels={})


def count_people(
    table: Table,
    used: Sequence[str],
    column: str | None,
    needed: Sequence[str],
    stated_labels: Mapping[str, Sequence[str]],
) -> Counted:
    """Do as `read_counted` does, once the column of counts is settled.

    `needed` and `stated_labels` are explained in `Counted`.
    """
    ask_about_namesakes(table, column)
    if column is None:
        _ask_about_options_for_counts(table)
        table.note(f"Each row of {table.name} is read as one person.")
        table.reading.people = (len(table),)
        return Counted(table, None, np.ones(len(table), dtype=np.int64), used)
    filled = with_labels_filled(table, used, column)
    stated = map(filled.require, table.source.sum_over or ())
    keys = classifying_columns(filled, [*dict.fromkeys([*used, *stated])], [column])
    added = [name for name in keys if name not in used]
    people = np.nan_to_num(try_counts(filled, column)[0])
    counted = Counted(
        filled, column, people, keys, added, needed=needed, stated_labels=stated_labels
    )
    if table.source.unit not in (None, "as_is"):
        raise InputError(
            f"{table.name} must hold exact numbers of people, so its counts cannot have a unit. "
            "Remove the option `unit`."
        )
    measures.refuse_other_measures(counted)  # before a rate is refused as no whole number
    counted = replace(counted, people=read_counts(filled, column))
    counted = verified(counted, Measure.NEW_PEOPLE)
    limits.check_people(table.name, int(counted.people.sum()), MOST_PEOPLE)
    table.note(
        f"{table.name} is read as a table of counts. The column '{column}' gives the number of "
        "people in each row."
    )
    if added := [name for name in added if counted.table.column(name).level_count > 1]:
        table.note(f"The counts are added over the values of {listed(added)}.")
        table.reading.settle("sum_over", lambda: added)
    return counted


def _ask_about_options_for_counts(table: Table) -> None:
    """A study that states one of them may have meant its rows to be counts."""
    given = {name: getattr(table.source, name) for name in ("totals", "rest", "unit")}
    if idle := [name for name, value in given.items() if value and value != "as_is"]:
        finding = (
            f"the study sets {listed(idle)} for this table, but each row was read as one person. "
            "Such options apply only to a table of counts."
        )
        without = {"count": ""} | dict.fromkeys(idle)
        table.reading.doubt(finding, ("If each row is one person", without))


def verified(counted: Counted, measure: Measure) -> Counted:
    """Return the rows that count different people. What cannot be right is refused or asked about.

    This is the one step in which every kind of table loses its totals, and is tested for overlaps,
    percentages and running totals.
    """
    may_be_shares = measure in (Measure.NEW_PEOPLE, Measure.PEOPLE)
    if may_be_shares:
        measures.refuse_percentages(counted)  # before a share of 50 is taken for a total
    counted = counted_once(counted, additive=measure is not Measure.OTHER)
    if measure not in (Measure.SAMPLE, Measure.OTHER):
        counted = overlaps.verify(counted)
    if may_be_shares:
        measures.refuse_percentages(counted)
    if measure is Measure.NEW_PEOPLE:
        measures.ask_about_running_totals(counted)
    return counted


def counted_once(counted: Counted, additive: bool = True) -> Counted:
    """Leave out the totals and the repeats.

    Numbers that need not be `additive`, as prevalences, only lose the rows that are sums.
    """
    reading = counted.table.reading
    if reading.source.rest:
        counted = applying.with_rest(counted, **reading.source.rest)
    totals = reading.settle("totals", lambda: guess_totals(counted, additive))
    counted = applying.without_totals(counted, totals)
    if reading.source.repeated in ("first", "last"):
        counted = applying.without_repeats(counted, reading.source.repeated)
    reading.people = (counted.people.sum(),)
    return counted


def rows_of_different_people(table: Table, inhabitants: str, keys: Sequence[str]) -> Table:
    """For a table with several numbers to a row. Its inhabitants show the totals and overlaps."""
    counted = Counted(
        table, inhabitants, table.numbers(inhabitants, minimum=1), keys, has_more_numbers=True
    )
    counted = verified(counted, Measure.INHABITANTS)
    overlaps.ask_about_groups(counted, keys)
    return counted.table
