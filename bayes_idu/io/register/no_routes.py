"""What stands in the routes' place and is no route: a heading, AIDS cases, deaths."""

import re
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from bayes_idu.check import Check
from bayes_idu.errors import InputError
from bayes_idu.io.counts.counted import try_counts
from bayes_idu.io.counts.guessing.totals import LIKELY, NEAR
from bayes_idu.io.faults import listed
from bayes_idu.io.register.layout import MOST_ROUTES, Layout
from bayes_idu.io.register.options import IGNORE
from bayes_idu.io.register.routes import KNOWN, classes_of, classify, vocabulary
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold

type RouteLists = Mapping[str, Sequence[str]]
type ByYear = Mapping[str, np.ndarray]
"""The cases of each label, in the table's order."""
_OF_A_PART = re.compile(r"sub|sous|zwischen|adult|known")


def ignored_rows(table: Table, header: str, routes: RouteLists) -> np.ndarray:
    if not routes.get(IGNORE):
        return np.zeros(len(table), dtype=bool)
    cells = table.column(header)
    classes = classes_of(cells.labels, vocabulary(header, routes))
    return cells.spread([name == IGNORE for name in classes], bool)


def without_ignored_columns(table: Table, routes: RouteLists) -> Table:
    """For a table with its routes across the top."""
    ignored = set(map(fold, routes.get(IGNORE, ())))
    names = [name for name in table.columns if ignored & set(map(fold, table.heading(name)))]
    if not names:
        return table
    table.note(f"The columns {listed(names)} are left out, because data.routes.ignore lists them.")
    return table.without(names)


def with_only_routes(table: Table, header: str, across: Sequence[str], routes: RouteLists) -> Table:
    """For a table with its routes down the side, and its counts in several columns."""
    cells, known = table.column(header), vocabulary(header, routes)
    ignored = ignored_rows(table, header, routes)
    counts = [name for name in table.distinct_columns if name in across or is_called_total(name)]
    filled = [table.column(name).where(bool) for name in counts]
    headings = ~np.any(filled, axis=0) & cells.where(
        lambda text: not (text and classify(text, known))
    )
    reasons = (ignored, "listed in data.routes.ignore"), (headings, "a heading with no count")
    for rows, why in reasons:
        if not rows.all():
            table.note(f"left out ({why}): {listed(cells.take(rows).labels)}.", rows)
    kept = ~ignored & ~headings
    return table.subset(kept) if kept.any() else table


def beyond_total(table: Table, layout: Layout, routes: RouteLists) -> list[Check]:
    """Refuse what only "*" makes a route, if it stands outside a total that holds the injectors.

    If the study names such a value itself, that gets a warning.
    """
    header, count = layout.headers["route"][0], layout.first("count")
    cells, years = table.column(header), table.column(layout.headers["year"][0])
    if count is None or len(cells.labels) > MOST_ROUTES:
        return []
    people = np.zeros((len(cells.labels), len(years.labels)))
    np.add.at(people, (cells.codes, years.codes), np.nan_to_num(try_counts(table, count)[0]))
    sums = {cells.labels[code]: people[code] for code in dict.fromkeys(cells.codes.tolist())}
    known = vocabulary(header, routes)
    classes = dict(zip(sums, classes_of(list(sums), known), strict=True))
    total = max(sums, key=lambda label: sums[label].sum())
    within = _parts_of(total, sums)
    may_be_chance = (
        not is_called_total(total)
        and (sums[total] / (1 + 2 * NEAR * sums[total])).clip(min=1).prod() < LIKELY**2
    )
    if may_be_chance or not {"idu", "other"} <= {classes[label] for label in within}:
        return []
    outside = [
        label
        for label in sums
        if sums[label].any() and label not in (total, *within) and fold(label) not in KNOWN
        if classes[label] in ("idu", "other")
    ]
    if not outside:
        return []
    finding = (
        f"{listed(outside)} would be counted among the routes, although the total '{total}' does "
        "not include those cases. If the same people are counted again there, as happens with AIDS "
        "cases and deaths, write\n"
        f"{IGNORE} = {as_toml([*routes.get(IGNORE, ()), *outside])}  # under [data.routes]"
    )
    if any(not classify(label, known) for label in outside) and not _OF_A_PART.search(fold(total)):
        raise InputError(
            f"{table.name}: {finding}\nIf a label is a route, list it as idu or other under "
            "[data.routes]."
        )
    meaning = "The number of routes that the table's total does not include."
    check = Check("within_total", "The table's own total", meaning)
    problem = (
        "Some labels are counted as routes although the table's own total does not include them, "
        "so some people may be counted twice."
    )
    remedy = (
        "If those labels count the same people again, as AIDS cases and deaths do, move them to "
        "the list ignore under [data.routes]."
    )
    return [check.warn_if(True, len(outside), 0, problem, remedy)]


def _parts_of(total: str, sums: ByYear) -> list[str]:
    """The run of labels next to a total that adds up to it, with any that split one of those."""
    labels = list(sums)
    at = labels.index(total)
    for side, outwards in ((labels[at + 1 :], 1), (labels[:at], -1)):
        run, parts = side[::outwards], _without_splits(side, sums)[::outwards]
        if length := _adding_up_to(total, parts, sums, NEAR):
            return run[: run.index(parts[length])] if length < len(parts) else run
    return []


def _without_splits(labels: Sequence[str], sums: ByYear) -> list[str]:
    """Leave out each run of two or more labels that adds up to the one before it."""
    kept, at = [], 0
    while at < len(labels):
        kept.append(labels[at])
        at += 1 + _adding_up_to(labels[at], labels[at + 1 :], sums)
    return kept


def _adding_up_to(total: str, labels: Sequence[str], sums: ByYear, missed: float = 0) -> int:
    """How many of the first labels, at least two, add up to a total in every year; or 0.

    A printed total may be off by the share `missed`.
    """
    errors = [np.abs(run - sums[total]) for run in accumulate(sums[label] for label in labels)]
    fitting = [at for at in range(1, len(errors)) if (errors[at] <= missed * sums[total]).all()]
    return min(fitting, key=lambda at: errors[at].sum(), default=-1) + 1
