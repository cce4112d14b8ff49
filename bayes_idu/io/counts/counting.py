"""From a table to its people, for every method: guess, apply, verify."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_idu.io import limits
from bayes_idu.io.counts import applying
from bayes_idu.io.counts.counted import MOST_PEOPLE, Counted, read_counts, try_counts
from bayes_idu.io.counts.guessing import across as wide
from bayes_idu.io.counts.guessing.count import ask_about_namesakes, guess_count, guess_fill_down
from bayes_idu.io.counts.guessing.totals import guess_totals
from bayes_idu.io.counts.shape import classifying_columns
from bayes_idu.io.counts.verifying import measures, overlaps
from bayes_idu.io.faults import listed
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import years_among

COUNT = "count"
"""The name of the counts, once they no longer run across the top."""


def count_column(table: Table, used: Sequence[str], known_by_name: str | None = None) -> str | None:
    """Return None if each row is one person. `used` are the columns that the method reads."""
    if table.unfolded:
        return COUNT
    column = table.reading.settle("count", lambda: guess_count(table, used, known_by_name))
    return table.require(column) if column else None


def read_counted(table: Table, used: Sequence[str]) -> Counted:
    """Return the rows that count different people, and the people of each."""
    return count_people(table, used, count_column(table, used), used)


def count_people(
    table: Table, used: Sequence[str], column: str | None, needed: Sequence[str]
) -> Counted:
    """As `read_counted`, once the column of counts is settled. `needed` is as in `Counted`."""
    ask_about_namesakes(table, column)
    if column is None:
        _ask_about_options_for_counts(table)
        table.note(f"Each row of {table.name} is read as one person.")
        table.reading.people = (len(table),)
        return Counted(table, None, np.ones(len(table), dtype=np.int64), used)
    if names := table.reading.settle("fill_down", lambda: guess_fill_down(table, used, column)):
        table.note(f"An empty cell in {listed(names)} takes the label above it.")
    filled = table.filled_down(names)
    stated = map(filled.require, table.source.sum_over or ())
    keys = classifying_columns(filled, [*dict.fromkeys([*used, *stated])], [column])
    added = [name for name in keys if name not in used]
    people = np.nan_to_num(try_counts(filled, column)[0])
    counted = Counted(filled, column, people, keys, added, needed=needed)
    measures.refuse_other_measures(counted)  # before a rate is refused as no whole number
    counted = replace(counted, people=read_counts(filled, column))
    measures.refuse_percentages(counted)  # before a share of 50 is taken for a total
    counted = overlaps.verify(counted_once(counted))
    measures.refuse_percentages(counted)
    measures.ask_about_running_totals(counted)
    limits.check_people(table.name, int(counted.people.sum()), MOST_PEOPLE)
    table.note(
        f"{table.name} is read as a table of counts, with the people of each row in '{column}'."
    )
    if added := [name for name in added if counted.table.column(name).level_count > 1]:
        table.note(f"The counts are added over {listed(added)}.")
        table.reading.settle("sum_over", lambda: added)
    return counted


def _ask_about_options_for_counts(table: Table) -> None:
    """A study that states one of them may have meant its rows to be counts."""
    given = {name: getattr(table.source, name) for name in ("totals", "rest", "unit")}
    if idle := [name for name, value in given.items() if value and value != "as_is"]:
        finding = f"only a table of counts has a use for {listed(idle)}, and it is not read as one."
        without = {"count": ""} | dict.fromkeys(idle)
        table.reading.doubt(finding, ("If each row is one person", without))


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
    counted = overlaps.verify(counted_once(counted))
    overlaps.ask_about_groups(counted, keys)
    return counted.table


def with_counts_down(table: Table, across: Sequence[str], labels: Mapping[str, list[str]]) -> Table:
    """Give each count of the columns `across` a row. `labels` are as for `applying.unfolded`."""
    table.reading.settle("empty", lambda: wide.guess_empty(table, across))
    counts = applying.counts_across(table, across)
    return applying.unfolded(wide.without_other_numbers(table, across), labels, counts, COUNT)


def with_groups_down(table: Table) -> Table:
    """Return the table with a column "group", if the study names columns of counts `across`."""
    across = [table.require(name) for name in table.source.across or ()]
    name = (table.source.headings or ["group"])[-1]
    return with_counts_down(table, across, {name: across}) if across else table


def with_years_down(table: Table, across: Sequence[str], name: str) -> Table:
    """For any numbers, and gaps among them. They come to stand in the column `name`."""
    years = years_among([part for column in across for part in table.heading(column)])
    labels = [max(table.heading(column)[::-1], key=years.__contains__) for column in across]
    table = wide.without_other_numbers(table, across)
    values = {column: table.numbers(column, empty_ok=True) for column in across}
    return applying.unfolded(table, {"year": labels}, values, name)
